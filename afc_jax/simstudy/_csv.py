"""A study's millions of numbers as text, which pandas is slow to write."""

import numpy as np
import orjson
import pandas as pd

# JSON has no infinity, and no estimate is as large as this.
_INFINITY = np.finfo(float).max


def csv_rows(table: pd.DataFrame) -> bytes:
    """Without a header. Every float is the shortest text that reads back the same."""
    first = next(k for k, kind in enumerate(table.dtypes) if kind == "float64")
    labels = table.iloc[:, :first].to_csv(index=False, header=False).encode().splitlines()
    numbers = np.ascontiguousarray(table.iloc[:, first:]).clip(-_INFINITY, _INFINITY)
    text = orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY)
    rows = text[2:-2].replace(b"null", b"").replace(orjson.dumps(float(_INFINITY)), b"inf")
    return b"".join(b"%s,%s\n" % pair for pair in zip(labels, rows.split(b"],["), strict=True))
