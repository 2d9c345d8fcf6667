"""Rows of totals, means and the like among the data."""

import collections
import functools
import re
import warnings
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from ._account import Account, named_lines

_CLEAR = (
    r"(sub-?)?totals?|sums?|summe|somme|gesamt|mean|average|avg|mittel(wert)?|moyenne|m[eé]diane?"
    r"|s\.?d|st(an)?d(ard)?[ ._]*(dev(iation)?|err(or)?)?(\.[sp])?|st\.? ?dev(\.[sp])?"
    r"|standardabweichung|[eé]cart[ -]type|variance|mtbf|mttf"
)
# These may as well be names, grades or units.
_DOUBTFUL = r"n|count|anzahl|min(imum)?|max(imum)?|range|var|se|cv|q[13]|iqr|(25|50|75)%"
_LABEL = re.compile(
    rf"(?:(?:\S+ ){{0,2}}(?P<clear>{_CLEAR})(?: \(.*\)| \w+)?|{_DOUBTFUL})[ .:=]*", re.IGNORECASE
)
_MOST_AT_AN_EDGE, _MOST_CHECKED = 12, 2000
_SUM_AND_MEAN = (np.nansum, np.nanmean)
_STATISTICS: tuple[Callable[..., Any], ...] = (
    *_SUM_AND_MEAN,
    *(np.nanmedian, np.nanmin, np.nanmax, np.nanstd),
    *(functools.partial(spread, ddof=1) for spread in (np.nanstd, np.nanvar)),
    lambda values, axis: np.isfinite(values).sum(axis),
)


class Label(NamedTuple):
    column: int
    word: str
    is_clear: bool


@functools.lru_cache(4096)
def _label(column: int, cell: str) -> Label | None:
    found = _LABEL.fullmatch(cell.strip()) if len(cell) < 50 else None
    return found and Label(column, cell.strip(" .:=").casefold(), bool(found["clear"]))


def label_in(cells: list[str]) -> Label | None:
    """A clear one, if the row has any."""
    found = None
    for column, cell in enumerate(cells):
        if (cell[:1].isalpha() or cell[-1:] == "%") and (label := _label(column, cell)):
            if label.is_clear:
                return label
            found = found or label
    return found


def labelled_edges(labels: dict[int, Label], size: int) -> np.ndarray:
    """The first and last rows that are called summaries, by words that no other row has."""
    counts, found = collections.Counter(labels.values()), np.zeros(size, bool)
    for edge in (range(size), range(size)[::-1]):
        block = []
        for row in edge[:_MOST_AT_AN_EDGE]:
            if row not in labels or counts[labels[row]] > 1:
                break
            block.append(row)
        if len(block) < size and (len(block) > 1 or any(labels[row].is_clear for row in block)):
            found[block] = True
    return found


def _summarises(
    row: np.ndarray, rows: np.ndarray, statistics: Iterable[Callable[..., Any]], tolerance: float
) -> bool:
    known = np.isfinite(row)
    with warnings.catch_warnings(action="ignore"):
        return bool(known.any() and len(rows) > 1) and any(
            np.allclose(row[known], statistic(rows, axis=0)[known], tolerance, 0)
            for statistic in statistics
        )


def _labelled_within(
    values: np.ndarray, labels: dict[int, Label], lines: np.ndarray, account: Account
) -> list[int]:
    """A word marks summaries if all its rows bear that out, for their group or for all above."""
    by_word, is_data = collections.defaultdict(list), np.ones(len(values), bool)
    for row, label in labels.items():
        by_word[label].append(row)
    rare = {
        k: rows for k, rows in by_word.items() if len(rows) <= min(len(values) / 3, _MOST_CHECKED)
    }
    is_data[[row for rows in rare.values() for row in rows]] = False
    starts = np.flatnonzero(np.diff(is_data.astype(int), prepend=0) == 1)

    def holds(row: int) -> bool:
        group = starts[starts < row].max(initial=0)
        above = (values[start:row][is_data[start:row]] for start in (group, 0))
        return any(_summarises(values[row], rows, _STATISTICS, 2e-3) for rows in above)

    found = []
    for label, rows in rare.items():
        if all(map(holds, rows)):
            found += rows
        elif label.is_clear and len(rows) <= max(len(values) / 10, 1):
            account.warnings.append(
                f"The word {label.word!r} stands in {named_lines(lines[rows])}, fitted as data. If "
                "that is a summary, delete it or put # before it."
            )
    return found


def _unlabelled_tail(values: np.ndarray, lines: np.ndarray, account: Account) -> list[int]:
    """A few rows that a blank row or a summary sets apart, or a last row of sums."""
    breaks = [*account.left_out.get("blank", ()), *account.left_out.get("a total", ())]
    starts = np.unique(np.searchsorted(lines, breaks))
    starts, last = starts[(starts > 0) & (starts < len(lines))], len(lines) - 1
    late = starts[starts >= max(len(lines) - _MOST_AT_AN_EDGE, 2 * len(lines) / 3)]
    if len(late) and len(starts) <= 3:  # more gaps than that are the table's own style
        data, tail = values[: late[0]], range(late[0], len(lines))
        found = [row for row in tail if _summarises(values[row], data, _STATISTICS, 2e-3)]
        doubtful, what = [row for row in tail if row not in found], "set apart after a gap"
    elif last >= 5:
        is_sum, is_mean = (
            _summarises(values[last], values[:last], [k], 1e-4) for k in _SUM_AND_MEAN
        )
        found, doubtful = [last] if is_sum else [], [last] if is_mean else []
        what = "the mean of the rows above"
    else:
        return []
    if doubtful:
        account.warnings.append(
            f"Check {named_lines(lines[doubtful])}: {what}, but fitted as data. If that is a "
            "summary, delete it or put # before it."
        )
    return found


def computed_rows(
    values: np.ndarray, labels: dict[int, Label], lines: np.ndarray, account: Account
) -> np.ndarray:
    """The rows whose times, of shape (n, members), are statistics of other rows."""
    found = np.zeros(len(values), bool)
    found[_labelled_within(values, labels, lines, account)] = True
    account.leave_out("a total", lines[found])
    rest = np.flatnonzero(~found)
    tail = rest[_unlabelled_tail(values[rest], lines[rest], account)]
    account.leave_out("a summary of the rows above, without a label", lines[tail])
    found[tail] = True
    return found
