"""Choosing a spline's knots: the first and the last failure, and equal quantiles between them."""

from collections.abc import Sequence

import numpy as np

from ...data import Sample
from ...model import SplineMember
from .._rows import Rows

#: The failures that a spline needs for each of its coefficients, and so for each knot.
_FAILURES_PER_KNOT = 3


@np.errstate(all="ignore")
def _failures(rows: Rows, columns: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """Each data set's log times in order, with an interval at its middle, and their failures."""
    logs, counts = [], []
    for column in columns:
        log_t = rows.log_y if column else rows.log_x
        span = 0.0 if rows.spans is None else rows.spans[column]
        failed = True if rows.censored is None else ~rows.censored[column]
        counts.append(failed * (np.ones(log_t.shape) if rows.weights is None else rows.weights))
        logs.append(np.where(counts[-1] > 0, log_t + np.log1p(np.expm1(-span) / 2), np.inf))
    joined = np.hstack(logs)
    order = np.argsort(joined, axis=1)
    return np.take_along_axis(joined, order, 1), np.take_along_axis(np.hstack(counts), order, 1)


@np.errstate(all="ignore")
def knots_of(rows: Rows, columns: Sequence[int], count: int) -> np.ndarray:
    """A row of times for each data set, with `count` interior ones; NaN if it cannot carry them."""
    logs, counts = _failures(rows, columns)
    reached, knots = np.cumsum(counts, axis=1).round(9), []
    for share in np.linspace(0, 1, count + 2)[:-1]:  # as NumPy's quantiles, of the rows repeated
        place = share * (reached[:, -1:] - 1)
        low, high = (
            np.take_along_axis(logs, (reached <= rank).sum(axis=1, keepdims=True), 1)
            for rank in (np.floor(place), np.ceil(place).clip(max=reached[:, -1:] - 1))
        )
        knots.append(low + place % 1 * (high - low))
    found = np.hstack([*knots, np.where(logs < np.inf, logs, -np.inf).max(axis=1, keepdims=True)])
    distinct = 1 + ((np.diff(logs) > 1e-12) & (logs[:, 1:] < np.inf)).sum(axis=1)
    is_carried = (np.diff(found) > 1e-9).all(axis=1) & (distinct >= count + 2)
    is_carried &= reached[:, -1] >= _FAILURES_PER_KNOT * (count + 2)
    return np.where(is_carried[:, None], np.exp(found), np.nan)


def chosen_knots(sample: Sample, member: SplineMember, columns: Sequence[int]) -> dict[str, float]:
    """By name, from the failures in these columns."""
    rows, count = Rows.of(sample), member.margin.count
    if not np.isnan(knots := knots_of(rows, columns, count)[0]).any():
        return dict(zip(member.knots, knots.tolist(), strict=True))
    failures = sum(sample.counted(~sample.flags[:, k]) for k in columns)
    cause = "so many failures are tied that the knots would not differ"
    if failures < (needed := _FAILURES_PER_KNOT * (count + 2)):
        cause = f"they hold {failures} failures, and it needs {needed}"
    smaller = (k for k in range(count - 1, 0, -1) if not np.isnan(knots_of(rows, columns, k)).any())
    remedy = "They carry no spline: use a named margin, such as the Weibull"
    if most := next(smaller, 0):
        remedy = f"The largest that they carry is spline{most}"
    names = " and ".join(repr(sample.names[k]) for k in columns)
    raise ValueError(f"The data in {names} cannot carry {member.margin.name}: {cause}. {remedy}.")
