"""Matching the rows and columns of two tables by their labels."""

import re
from typing import Any, NamedTuple

import numpy as np

from ._numbers import as_frame


class Labels(NamedTuple):
    """A pandas index of the rows, and the names of X's and Y's columns; None if unlabelled."""

    rows: Any = None
    columns: tuple[Any, ...] | None = None


def listed(labels: Any, most: int = 10) -> str:
    """For a message."""
    more = f" and {len(labels) - most} more" if len(labels) > most else ""
    return ", ".join(str(label) for label in labels[:most]) + more


def named_rows(which: np.ndarray, labels: Any) -> str:
    """The rows that are true here, for a message."""
    rows = np.flatnonzero(which)
    if labels is None:
        return f"row{'s' * (len(rows) > 1)} {listed(rows)} (counting from 0)"
    return f"{labels.name or 'row' + 's' * (len(rows) > 1)} {listed(labels[rows])}"


def _axes(table: Any) -> list[Any]:
    """The labels along each axis of a table; empty for a plain array."""
    if hasattr(table, "iloc"):
        return table.axes
    if hasattr(table, "dims") and hasattr(table, "indexes"):
        return [table.indexes.get(dim) for dim in table.dims]
    frame = as_frame(table) if hasattr(table, "schema") else None
    return [] if frame is None else [None, frame.columns]


def labels_of_pairs(table: Any) -> Labels:
    """For a table of pairs, or for a single labelled pair."""
    *_, rows, columns = None, None, *_axes(table)
    return Labels(rows, None if columns is None else tuple(columns))


def labels_of_column(column: Any) -> Labels:
    """For one value to a row."""
    axes = _axes(column)
    return Labels(axes[0] if len(axes) == 1 else None)


def column_number(names: tuple[str, str], column: int | str) -> int:
    """0 or 1, from a column's name, "x", "y" or the number itself."""
    places: dict[int | str, int] = {0: 0, 1: 1, "x": 0, "y": 1, names[1]: 1, names[0]: 0}
    if column not in places:
        raise ValueError(f"There is no column {column!r}. Choose 'x', 'y', 0, 1 or one of {names}.")
    return places[column]


def _words(name: Any) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    return set(re.findall(r"\d+|[^\W\d_]+", spaced.lower()))


def _look_swapped(columns: tuple[Any, ...], others: tuple[Any, ...]) -> bool:
    """As (pump, seal) do beside (seal_failed, pump_failed), or (t1, t2) beside (d2, d1)."""
    x, y = map(_words, columns)
    first, second = map(_words, others)
    x, y, first, second = x - y, y - x, first - second, second - first
    return bool(x & second or y & first) and not (x & first or y & second)


def column_order(wanted: Labels, given: Labels, name: str) -> slice:
    """What puts the columns of `given` in the order of `wanted`. Unrelated names keep theirs."""
    ours, theirs = wanted.columns, given.columns
    if not (ours and theirs and len(ours) == len(theirs) == 2) or ours == theirs:
        return slice(None)
    if ours == theirs[::-1]:
        return slice(None, None, -1)
    if _look_swapped(ours, theirs):
        raise ValueError(
            f"The columns of {name}, {theirs}, seem to be in the opposite order to the times', "
            f"{ours}. Reorder them, or give both tables the same column names."
        )
    return slice(None)


def row_order(wanted: Labels, given: Labels, name: str) -> slice | np.ndarray:
    """What puts the rows of `given` in the order of `wanted`."""
    ours, theirs = wanted.rows, given.rows
    # Unequal lengths are left to the check of shapes.
    if ours is None or theirs is None or len(ours) != len(theirs) or ours.equals(theirs):
        return slice(None)
    if ours.is_unique and theirs.is_unique and ours.nlevels == theirs.nlevels:
        order = theirs.get_indexer(ours)
        if (order >= 0).all():
            return order
    raise ValueError(
        f"The rows of {name} cannot be matched by label: the indexes differ, or repeat a label. "
        "Give the tables one index, or pass .to_numpy() to pair their rows by position."
    )


def merged_labels(known: Labels, given: Labels, name: str) -> Labels:
    """The labels of two inputs that will be paired by position, refusing any that disagree."""
    if known.rows is not None and len(known.rows) == 1:
        known = known._replace(rows=None)  # one row broadcasts to any others
    swapped = column_order(known, given, name) != slice(None)
    if swapped or not isinstance(row_order(known, given, name), slice):
        raise ValueError(
            f"The {'columns' if swapped else 'rows'} of {name} are labelled in another order than "
            "those of the distribution's flags or parameters. Put them in one order, for example "
            "with .loc or .reindex_like."
        )
    return Labels(given.rows if known.rows is None else known.rows, known.columns or given.columns)
