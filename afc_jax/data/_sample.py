"""A user's pairs, checked."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ._basis import Placement
from ._effect import Effect
from ._flags import censoring_flags, given_flags
from ._labels import labels_of_pairs, listed
from ._numbers import as_numbers

if TYPE_CHECKING:
    from ._covariates import Covariates

#: Stands in for log 0 and keeps every derivative finite.
LOG_ZERO = -1e20


class Sample(NamedTuple):
    """Valid pairs of shape (n, 2), their flags if any are censored, and the columns' names.

    `labels` is the rows' pandas index, if they came with one. `effects` is by parameter.
    """

    xy: np.ndarray
    censored: np.ndarray | None
    names: tuple[str, str]
    labels: Any = None
    covariates: "Covariates | None" = None
    effects: Mapping[str, Effect] = {}

    @property
    def places(self) -> dict[str, Placement]:
        return {name: effect.placement for name, effect in self.effects.items()}

    @property
    def flags(self) -> np.ndarray:
        """`censored`, as an array even where nothing is."""
        return np.zeros(self.xy.shape, bool) if self.censored is None else self.censored

    def logs(self) -> np.ndarray:
        """The log times, with LOG_ZERO for a member that is censored at time zero."""
        return np.log(self.xy, out=np.full(self.xy.shape, LOG_ZERO), where=self.xy > 0)

    def rows(self, which: slice | np.ndarray) -> "Sample":
        return Sample(
            self.xy[which],
            None if self.censored is None else self.censored[which],
            self.names,
            None if self.labels is None else self.labels[which],
            self.covariates and self.covariates.rows(which),
            {k: v._replace(placement=v.placement.rows(which)) for k, v in self.effects.items()},
        )

    def swapped(self) -> "Sample":
        """Without the effects, whose parameters change their names."""
        flags = None if self.censored is None else self.censored[:, ::-1]
        covariates = self.covariates and self.covariates.swapped()
        return Sample(self.xy[:, ::-1], flags, self.names[::-1], self.labels, covariates)


def _name_rows(wrong: np.ndarray, labels: Any) -> str:
    rows = np.flatnonzero(wrong)
    if labels is None:
        return f"row{'s' * (len(rows) > 1)} {listed(rows)} (counting from 0)"
    return f"{labels.name or 'row' + 's' * (len(rows) > 1)} {listed(labels[rows])}"


def checked_sample(
    xy: Any, censored: Any = None, observed: Any = None, names: Any = None, index: Any = None
) -> Sample:
    """From an array, a list of pairs or a pandas, polars or Arrow table."""
    values, labels = as_numbers(xy, "The data"), labels_of_pairs(xy)
    if values.ndim != 2 or values.shape[1] != 2:
        raise ValueError(
            f"The data must have one (x, y) pair per row, shape (n, 2), but have shape "
            f"{values.shape}. Use np.column_stack([x, y]), or select two columns."
        )
    index = labels.rows if index is None else index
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
        f"Column {name!r} has {what} in {_name_rows(wrong[:, k], index)}. {remedy}"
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
    return Sample(values, flags.copy() if flags.any() else None, (x_name, y_name), index)
