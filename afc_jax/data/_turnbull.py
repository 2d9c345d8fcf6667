"""One lifetime's survival without a model: Turnbull's estimate, with late entry and counts.

Where no time is known only by an interval, it is Kaplan and Meier's. SciPy has neither intervals
nor late entry, and lifelines does not have the two together.
"""

from typing import NamedTuple

import numpy as np

from ._sample import Sample

# The hazard of a cell that nobody is known to survive. Those who enter later are unaffected.
_CERTAIN = 50.0
_MOST_STEPS, _SETTLED_GAIN = 2000, 1e-13


class Cells(NamedTuple):
    """Failures lie in (lower, upper], or at a time where those are equal.

    `hazard` is the cumulative one before the first cell and after each.
    """

    lower: np.ndarray
    upper: np.ndarray
    hazard: np.ndarray

    def before(self, times: np.ndarray | float) -> np.ndarray:
        return self.hazard[np.searchsorted(self.upper, times)]

    def after(self, times: np.ndarray | float) -> np.ndarray:
        return self.hazard[np.searchsorted(self.upper, times, side="right")]

    def reaching(self, hazards: np.ndarray) -> np.ndarray:
        """The times at which the cumulative hazard passes these; inf if it never does."""
        return np.append(self.upper, np.inf)[np.searchsorted(self.hazard[1:], hazards, "right")]


class _Rows(NamedTuple):
    """How many cells lie before each row's entry, its lower end and its upper end."""

    entry: np.ndarray
    low: np.ndarray
    high: np.ndarray


def _covering(start: np.ndarray, stop: np.ndarray, weights: np.ndarray, size: int) -> np.ndarray:
    """For each cell, the weight of the ranges that hold it."""
    changes = np.bincount(start, weights, size + 1) - np.bincount(stop, weights, size + 1)
    return np.cumsum(changes)[:size]


@np.errstate(all="ignore")
def _maximised(
    low: np.ndarray, high: np.ndarray, counts: np.ndarray, survivors: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """The cells' hazards, by EM steps in turn with those of the iterative convex minorant."""
    from scipy.optimize import isotonic_regression

    size, hazards, best = len(start), start, -np.inf

    def within(hazards: np.ndarray) -> np.ndarray:
        total = np.append(0, np.cumsum(hazards))
        return total[high] - total[low]

    def loglik(hazards: np.ndarray) -> float:
        return counts @ np.log(-np.expm1(-within(hazards))) - survivors @ hazards

    exposed = survivors + _covering(low, high, counts, size)
    for _ in range(_MOST_STEPS):
        hazards = (
            hazards * _covering(low, high, counts / -np.expm1(-within(hazards)), size) / exposed
        )
        hazards = hazards.clip(0)
        odds, reached = 1 / np.expm1(within(hazards)), loglik(hazards)
        slopes = _covering(low, high, counts * odds, size) - survivors
        bends = sum(
            np.bincount(end, counts * odds * (1 + odds), size + 1)[1:] for end in (low, high)
        )
        bends = np.maximum(bends, 1e-3)
        wanted = np.cumsum(hazards) - np.diff(slopes, append=0) / bends
        step = np.diff(isotonic_regression(wanted, weights=bends).x.clip(0), prepend=0) - hazards
        for share in 0.5 ** np.arange(12):
            if (value := loglik(hazards + share * step)) > reached:
                hazards, reached = hazards + share * step, value
                break
        if not reached - best > _SETTLED_GAIN * counts.sum():
            break
        best = reached
    return hazards


def _hazards(rows: _Rows, counts: np.ndarray, size: int) -> np.ndarray:
    survivors = _covering(rows.entry, rows.low, counts, size)
    # An interval that holds a cell without survivors is certain to end in a failure.
    certain = np.append(0, np.cumsum(survivors == 0))
    telling = (rows.high > rows.low) & (certain[rows.high] == certain[rows.low])
    low, high, counts = rows.low[telling], rows.high[telling], counts[telling]
    kept, failures = survivors > 0, _covering(low, high, counts / (high - low), size).clip(0)
    hazards = np.full(size, _CERTAIN)
    hazards[kept] = np.log1p(failures[kept] / survivors[kept])
    if (high - low > 1).any():
        low, high = low - certain[low], high - certain[high]
        hazards[kept] = _maximised(low, high, counts, survivors[kept], hazards[kept])
    return hazards


def _estimate(
    lower: np.ndarray, upper: np.ndarray, entry: np.ndarray | None, counts: np.ndarray | None
) -> tuple[Cells, _Rows]:
    failed, n = upper < np.inf, len(lower)
    ends = [lower, np.where(failed, upper, lower), *([] if entry is None else [entry])]
    times, ranks = np.unique(ends, return_inverse=True)
    if (failed & (lower < upper)).any():
        # Where intervals overlap by a rounding error, all their failures would be put there.
        distinct = np.append(True, np.diff(times) > 1e-12 * np.abs(times[1:]))
        times, ranks = times[distinct], (np.cumsum(distinct) - 1)[ranks]
    # Twice the ranks, which leaves room just below a time that is seen.
    low, high, *entered = 2 * ranks.reshape(-1, n) + 2
    low = low - (failed & (low == high))
    start = np.minimum(entered[0], low) if entered else np.zeros(n, int)

    # The likelihood gains as hazard moves up past a lower end, or down past an upper or an entry.
    size = 2 * len(times) + 2
    opens = np.bincount(low, minlength=size) > 0
    closes = np.bincount(np.append(high[failed], start), minlength=size) > 0
    marks = np.flatnonzero(opens | closes)
    first, last = marks[:-1], marks[1:]
    covered = _covering(low, high, np.ones(n), size)[first] > 0
    first, last = (each[opens[first] & closes[last] & covered] for each in (first, last))

    passed = np.cumsum(np.bincount(last, minlength=size))
    rows = _Rows(passed[start], passed[low], passed[high])
    hazards = _hazards(rows, np.ones(n) if counts is None else counts, len(last))
    cells = Cells(times[(first - 1) // 2], times[last // 2 - 1], np.append(0, np.cumsum(hazards)))
    return cells, rows


def turnbull(
    lower: np.ndarray,
    upper: np.ndarray,
    entry: np.ndarray | None = None,
    counts: np.ndarray | None = None,
) -> Cells:
    """For lifetimes in (lower, upper], each known to have survived its entry."""
    return _estimate(lower, upper, entry, counts)[0]


def first_age_shown(sample: Sample, entries: np.ndarray) -> float:
    """Before a tenth have entered, or 200, one failure can halve an estimate or end it."""
    entries = np.sort(entries[sample.units(2**16)])
    return float(entries[min(len(entries) // 10, 200)])


def unaided_estimate(sample: Sample, column: int) -> tuple[Cells, float]:
    """Of one member, with the age that it starts from."""
    lower, upper = sample.lower_ends[:, column], sample.upper_ends[:, column]
    if sample.entry is None:
        return turnbull(lower, upper, None, sample.masses), 0.0
    start = first_age_shown(sample, sample.entry[:, column])
    cells = turnbull(lower, upper, sample.entry[:, column], sample.masses)
    later = np.searchsorted(cells.upper, start, side="right")
    hazard = cells.hazard[later:] - cells.hazard[later]
    return Cells(cells.lower[later:].clip(start), cells.upper[later:], hazard), start


def rank_scores(sample: Sample, column: int) -> np.ndarray:
    """Of those that entered as a row did, the share that failed before it less that outlived it."""
    lower, upper = sample.lower_ends[:, column], sample.upper_ends[:, column]
    entry = None if sample.entry is None else sample.entry[:, column]
    cells, rows = _estimate(lower, upper, entry, sample.masses)
    before, after = (
        np.exp(cells.hazard[rows.entry] - cells.hazard[k]) for k in (rows.low, rows.high)
    )
    return 1 - before - np.where(upper < np.inf, after, 0.0)
