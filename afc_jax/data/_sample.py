"""A user's pairs, checked."""

from typing import Any, NamedTuple

import numpy as np

from ._flags import censoring_flags, given_flags
from ._labels import labels_of_pairs
from ._numbers import as_numbers

MIN_ROWS = 4
#: Stands in for log 0 and keeps every derivative finite.
LOG_ZERO = -1e20


class Sample(NamedTuple):
    """Valid pairs of shape (n, 2), their flags if any are censored, and the columns' names."""

    xy: np.ndarray
    censored: np.ndarray | None
    names: tuple[str, str]

    @property
    def flags(self) -> np.ndarray:
        """`censored`, as an array even where nothing is."""
        return np.zeros(self.xy.shape, bool) if self.censored is None else self.censored

    def logs(self) -> np.ndarray:
        """The log times, with LOG_ZERO for a member that is censored at time zero."""
        return np.log(self.xy, out=np.full(self.xy.shape, LOG_ZERO), where=self.xy > 0)

    def rows(self, which: slice | np.ndarray) -> "Sample":
        flags = None if self.censored is None else self.censored[which]
        return Sample(self.xy[which], flags, self.names)

    def swapped(self) -> "Sample":
        flags = None if self.censored is None else self.censored[:, ::-1]
        return Sample(self.xy[:, ::-1], flags, self.names[::-1])


def _name_rows(wrong: np.ndarray, labels: Any) -> str:
    rows = np.flatnonzero(wrong)
    shown = ", ".join(str(row if labels is None else labels[row]) for row in rows[:10])
    more = f" and {len(rows) - 10} more" if len(rows) > 10 else ""
    return f"row{'s' * (len(rows) > 1)} {shown}{more}" + " (counting from 0)" * (labels is None)


def as_sample(xy: Any, censored: Any = None, observed: Any = None, names: Any = None) -> Sample:
    """From an array, a list of pairs or a pandas, polars or Arrow table."""
    values, labels = as_numbers(xy, "The data"), labels_of_pairs(xy)
    if values.ndim != 2 or values.shape[1] != 2:
        raise ValueError(
            f"The data must have one (x, y) pair per row, shape (n, 2), but have shape "
            f"{values.shape}. Use np.column_stack([x, y]), or select two columns."
        )
    x_name, y_name = (str(name) for name in names or labels.columns or ("x", "y"))
    argument, given = given_flags(censored, observed)
    flags = np.zeros(2, bool) if given is None else censoring_flags(given, argument, labels)
    if flags.shape not in ((2,), values.shape):
        raise ValueError(
            f"The flags have shape {flags.shape} but the data {values.shape}. Give one pair of "
            "flags per row."
        )
    flags = np.broadcast_to(flags, values.shape)
    faults = [
        f"Column {name!r} has {what} in {_name_rows(wrong[:, k], labels.rows)}. {remedy}"
        for wrong, what, remedy in (
            (np.isnan(values), "missing values (NaN)", "Drop those rows."),
            (np.isinf(values), "infinite values", "Drop them, or censor them at a finite time."),
            (
                np.isfinite(values) & ((values < 0) | (values == 0) & ~flags),
                "zero or negative values",
                "Lifetimes must be positive, and only a censored time may be zero. Correct them.",
            ),
        )
        for k, name in enumerate((x_name, y_name))
        if wrong[:, k].any()
    ]
    if faults:
        raise ValueError(" ".join(faults))
    if len(values) < MIN_ROWS:
        raise ValueError(
            f"Too few rows: {len(values)}. A fit needs more rows than parameters, so at least "
            f"{MIN_ROWS}; collect more data."
        )

    return Sample(values, flags.copy() if flags.any() else None, (x_name, y_name))
