"""A user's pairs, checked."""

from typing import Any, NamedTuple

import numpy as np

from ..distributions._flags import censoring_flags
from ._batch import Batch, Rows, pack, take

MIN_ROWS = 4
_ONE_OFF_ROWS = 2**13


class Sample(NamedTuple):
    """Valid pairs of shape (n, 2), their flags if any are censored, and the columns' names."""

    xy: np.ndarray
    censored: np.ndarray | None
    names: tuple[str, str]

    def batch(self) -> Batch:
        """As a batch of one. Needs float64."""
        flags = None if self.censored is None else (self.censored[:, 0], self.censored[:, 1])
        batch = pack(take(Rows(np.log(self.xy[:, 0]), np.log(self.xy[:, 1]), flags), None))
        return batch._replace(one_off=batch.n <= _ONE_OFF_ROWS)

    def swapped(self) -> "Sample":
        flags = None if self.censored is None else self.censored[:, ::-1]
        return Sample(self.xy[:, ::-1], flags, self.names[::-1])


def _name_rows(wrong: np.ndarray, labels: Any) -> str:
    rows = np.flatnonzero(wrong)
    shown = ", ".join(str(row if labels is None else labels[row]) for row in rows[:10])
    more = f" and {len(rows) - 10} more" if len(rows) > 10 else ""
    return f"row{'s' * (len(rows) > 1)} {shown}{more}" + " (counting from 0)" * (labels is None)


def _as_numbers(xy: Any) -> np.ndarray:
    try:
        if hasattr(xy, "iloc"):
            if any(dtype.kind in "mMc" for dtype in np.atleast_1d(xy.dtypes)):
                raise TypeError("dates, durations and complex values have no plain unit")
            return xy.to_numpy(dtype=float, na_value=np.nan, copy=True)
        if np.asarray(xy).dtype.kind in "mMc":
            raise TypeError("dates, durations and complex values have no plain unit")
        return np.ma.filled(np.ma.array(xy, dtype=float, copy=True), np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"The data must be two columns of numbers ({error}). Select the two columns and "
            "convert them to numbers."
        ) from None


def as_sample(xy: Any, censored: Any = None, observed: Any = None, names: Any = None) -> Sample:
    """From an array, a list of pairs or a data frame."""
    values = _as_numbers(xy)
    if values.ndim != 2 or values.shape[1] != 2:
        raise ValueError(
            f"The data must have one (x, y) pair per row, shape (n, 2), but have shape "
            f"{values.shape}. Use np.column_stack([x, y]), or select two columns."
        )
    x_name, y_name = (str(name) for name in names or getattr(xy, "columns", ("x", "y")))
    labels = xy.index if hasattr(xy, "iloc") else None
    finite = np.isfinite(values)
    faults = [
        f"Column {name!r} has {what} in {_name_rows(wrong[:, k], labels)}. {remedy}"
        for wrong, what, remedy in (
            (np.isnan(values), "missing values (NaN)", "Drop those rows."),
            (np.isinf(values), "infinite values", "Drop them, or censor them at a finite time."),
            (
                finite & (values <= 0),
                "zero or negative values",
                "Lifetimes must be positive: drop those rows or correct them.",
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

    flags = censoring_flags(censored, observed)
    if flags is not None and flags.shape not in ((2,), values.shape):
        raise ValueError(
            f"The flags have shape {flags.shape} but the data {values.shape}. Give one pair of "
            "flags per row."
        )
    flags = np.broadcast_to(False if flags is None else flags, values.shape)
    for column, hidden, name in zip(values.T, flags.T, (x_name, y_name), strict=True):
        if hidden.all():
            raise ValueError(
                f"Column {name!r} has no events: every row is censored, so no estimate exists. "
                "Check the flags: censored=True means censored, observed=True a failure seen."
            )
        if column.max() - column.min() <= 1e-13 * column.max():
            raise ValueError(
                f"Column {name!r} is constant: all rows hold {column[0]:g}, so no estimate "
                "exists. Choose a column that varies."
            )
    return Sample(values, flags.copy() if flags.any() else None, (x_name, y_name))
