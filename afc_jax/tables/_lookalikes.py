"""Columns and values that are numbers, but no lifetimes: ids, statuses and codes for missing."""

import collections
import re

import numpy as np

from ._cells import Column, is_missing, meaning
from ._status import FLAGS

_ID_NAME = re.compile(
    r"(?i:(.*[ _.-])?(id|idx|index|serial|no|nr|number|rownames?)\.?|unnamed: \d+|#|s/?n"
    r"|unit|subject|patient|pair|case|item|row|obs|key|name|specimen|sample)|.*[a-z](I[Dd]|N[or]|Number|Index)"
)
_STATUS_NAME = re.compile(r"status|state|event|cens|fail|susp|dead|died|death|delta", re.IGNORECASE)
_STATUS_WORD = re.compile(r"[fsc]|(fail|susp|cens|dead|died|alive|runn|surviv)\w*")
_FEWEST_ROWS = 6


def is_id_name(name: str) -> bool:
    return bool(_ID_NAME.fullmatch(name.strip()))


def _whole_numbers(cells: list[str]) -> list[int] | None:
    values = [meaning(cell) for cell in cells if not is_missing(cell)]
    whole = [int(each) for each in values if isinstance(each, float) and each.is_integer()]
    return whole if len(whole) == len(values) else None


def counts_the_rows(cells: list[str]) -> bool:
    values = _whole_numbers(cells) or []
    return len(values) >= _FEWEST_ROWS and bool((np.diff(values) == 1).all())


def likeness(name: str, cells: list[str]) -> str | None:
    """What a column seems to hold in place of lifetimes, from its first cells."""
    if not (values := _whole_numbers(cells)):
        return None
    repeats = collections.Counter(values)
    few = len(repeats) <= 3 and len(values) >= _FEWEST_ROWS
    if max(map(abs, values)) < 10 and (few or _STATUS_NAME.search(name)):
        return "a status"
    enough = len(values) >= _FEWEST_ROWS
    # The last pair may be cut off.
    in_twos = enough and sum(count != 2 for count in repeats.values()) <= 1 < len(repeats)
    is_dense = enough and len(repeats) == len(values) == max(values) - min(values) + 1
    return "an id" if is_id_name(name) or in_twos or is_dense else None


def looks_like_flags(name: str, cells: list[str], clearly: bool) -> bool:
    """`clearly` asks for more than the yes and no that a covariate may hold."""
    codes = {meaning(cell) for cell in cells if not is_missing(cell)}
    if not 0 < len(codes) <= 4:
        return False
    varies = len(codes) > 1 or any(map(is_missing, cells))
    return bool(
        _STATUS_NAME.search(name)
        or (len(codes) > 1 and all(_STATUS_WORD.fullmatch(str(code)) for code in codes))
        or (not clearly and varies and (codes <= set(FLAGS) or codes == {1.0, 2.0}))
    )


def sentinel_warnings(column: Column, values: np.ndarray) -> list[str]:
    """A largest value such as 9999 that stands apart from the rest."""
    largest = np.max(values, initial=0, where=np.isfinite(values))
    if not re.fullmatch(
        r"9{2,}(\.9+)?|9{2,}[78]|8{3,}|7{3,}|32767|65535|1e\+\d+", f"{largest:.12g}"
    ):
        return []
    rest = np.max(values, initial=0, where=values < largest)
    if not 0 < rest < largest / 1.25 and not (largest > 900 and (values == largest).sum() > 1):
        return []
    return [
        f"{column.quote(int((values == largest).argmax()))}, which looks like a code but is fitted "
        "as a time. If it means that the part still worked, write the age that it had reached with "
        f"a plus, as in 120+. If nothing is known of it, give --na {largest:.12g}."
    ]
