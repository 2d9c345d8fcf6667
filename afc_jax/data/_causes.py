"""A column that names the cause of each first failure."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ._labels import listed

_NO_FAILURE = re.compile(
    r"(right[ _-]?)?cens\w*|susp\w*|(still[ _-])?(alive|running|working|operating|in[ _-]service)"
    r"|surviv\w*|none|ok|no([ _-](failure|event))?|not[ _-]failed|0(\.0*)?|-*",
    re.IGNORECASE,
)


def means_no_failure(cause: Any) -> bool:
    return bool(_NO_FAILURE.fullmatch(str(cause).strip()))


def remark_on_other_causes(column: str, counts: Mapping[Any, int]) -> str:
    """`counts` are of the causes that are neither X nor Y. Empty if none is a failure."""
    found = [f"{str(k)!r} ({count:,})" for k, count in counts.items() if not means_no_failure(k)]
    if not found:
        return ""
    return (
        f"The other causes in column {column!r} count as suspensions of both members: "
        f"{listed(found, 6)}. That takes them to be independent of both, and the figures are those "
        "without them."
    )


def rows_of_causes(column: "pd.Series[Any]", x: Any, y: Any) -> np.ndarray:
    """Of shape (n, 2): where the cause is X, and where it is Y."""
    codes, causes = pd.factorize(column)
    found = []
    for argument, wanted in (("x", x), ("y", y)):
        own = [k for k, cause in enumerate(causes) if cause == wanted or str(cause) == str(wanted)]
        if not own:
            raise ValueError(
                f"{argument}= names a cause, but column {column.name!r} holds "
                f"{listed([repr(str(each)) for each in causes], 8)} and not {wanted!r}. Choose one "
                "of those."
            )
        found.append(np.isin(codes, own))
    if (found[0] & found[1]).any():
        raise ValueError(f"x and y both name the cause {x!r}. Choose two different ones.")
    return np.column_stack(found)
