"""Files whose columns have types: Parquet, Arrow, and those of Stata, SPSS and SAS."""

import io
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ._reading import Reading, Row, cell_text, require_within_limits

#: A table, and by column the label of each value that has one.
_Labelled = tuple[pd.DataFrame, Mapping[str, Mapping[Any, str]]]


def _arrow(read: Callable[..., pd.DataFrame]) -> Callable[[bytes], _Labelled]:
    def labelled(data: bytes) -> _Labelled:
        frame = read(io.BytesIO(data))
        return frame.reset_index(drop=not any(frame.index.names), allow_duplicates=True), {}

    return labelled


def _stata(data: bytes) -> _Labelled:
    coded = pd.read_stata(io.BytesIO(data), convert_categoricals=False)
    shown = pd.read_stata(io.BytesIO(data))
    labelled = shown.select_dtypes("category")
    labels = {name: zip(coded[name], shown[name], strict=True) for name in labelled}
    return coded, {k: {a: b for a, b in each if isinstance(b, str)} for k, each in labels.items()}


def _spss(data: bytes) -> _Labelled:
    import pyreadstat

    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "table.sav")).write_bytes(data)
        frame, about = pyreadstat.read_sav(str(path))
    return frame, about.variable_value_labels


def _sas(data: bytes) -> _Labelled:
    if not data.startswith(b"HEADER"):
        return pd.read_sas(io.BytesIO(data), format="sas7bdat"), {}
    # pandas reads this format's zero as the least of IBM's floats.
    return pd.read_sas(io.BytesIO(data), format="xport").replace(16.0**-65, 0.0), {}


_FORMATS: dict[str, tuple[bytes, Callable[[bytes], _Labelled]]] = {
    "Parquet": (rb"PAR1\x15", _arrow(pd.read_parquet)),
    "Arrow": (rb"ARROW1\x00", _arrow(pd.read_feather)),
    "Stata": (rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", _stata),
    "SPSS": (rb"\$FL[23]@", _spss),
    "SAS": (rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}", _sas),
}


def frame_format(data: bytes) -> str | None:
    return next((name for name, (mark, _) in _FORMATS.items() if re.match(mark, data)), None)


def _texts(column: "pd.Series[Any]", labels: Mapping[Any, str]) -> Iterator[str]:
    if str(column.dtype).lower() == "float32":  # or 343.4 would become 343.399994
        column = pd.to_numeric(column.astype(str), errors="coerce")
    for value, missing in zip(column.tolist(), column.isna().tolist(), strict=True):
        yield "" if missing else (labels and labels.get(value)) or cell_text(value)


def frame_reading(data: bytes, name: str) -> Reading:
    """Its lines count as if it had been saved as CSV."""
    try:
        frame, labels = _FORMATS[name][1](data)
    except ImportError:
        raise ValueError(
            f"This is a {name} file. To read it install the extra 'formats', or save it as CSV."
        ) from None
    except Exception as error:  # each library refuses in its own ways
        raise ValueError(
            f"This {name} file cannot be read ({error}). Get a whole copy, or save it as CSV."
        ) from None
    require_within_limits(0, len(frame))

    def rows() -> Iterator[Row]:
        yield 1, list(map(str, frame.columns))
        columns = [
            _texts(column, labels.get(str(heading), {})) for heading, column in frame.items()
        ]
        yield from enumerate(map(list, zip(*columns, strict=True)), start=2)

    codes = {
        k: {label: cell_text(value) for value, label in labels[heading].items()}
        for k, heading in enumerate(frame.columns)
        if heading in labels
    }
    return Reading(rows, header=1, codes=codes)
