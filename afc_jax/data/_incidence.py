"""Which member failed first, and Aalen and Johansen's estimate of the chance of that.

lifelines breaks tied times at random, and so gives another answer in each run.
"""

from typing import NamedTuple

import numpy as np

from ._sample import Sample
from ._stops import Stops
from ._turnbull import first_age_shown

#: Intervals up to this share of the times' range are mere rounding.
_ROUNDING = 0.05


class FirstFailures(NamedTuple):
    """Each pair worked from its `entry` to its `time`.

    `causes`, of shape (n, 2), is 1 for the member that then failed. Members that are timed from
    their entry had the `ages` at time 0. The `counts` give variances only if they `are_pairs` that
    were sampled independently.
    """

    time: np.ndarray
    causes: np.ndarray
    entry: np.ndarray
    ages: np.ndarray
    counts: np.ndarray
    are_pairs: bool


class Incidences(NamedTuple):
    """Steps from the first of `times` on. The others have a last axis for X and Y."""

    times: np.ndarray
    estimate: np.ndarray
    variance: np.ndarray

    def at(self, times: np.ndarray) -> "Incidences":
        steps = (np.searchsorted(self.times, times, side="right") - 1).clip(0)
        return Incidences(times, self.estimate[steps], self.variance[steps])


def shows_first_failures(sample: Sample) -> bool:
    """Inspections hide which of two failures came first, unless they are very close."""
    if sample.lower is None:
        return True
    failed = ~sample.flags
    spread = np.ptp(np.quantile(sample.times[failed], [0.1, 0.9]))
    widths = (sample.times - sample.lower)[sample.lower < sample.times]
    return bool(np.quantile(widths, 0.9) <= _ROUNDING * spread)


def require_first_failures(sample: Sample, results: str, remedy: str) -> None:
    if not shows_first_failures(sample):
        raise ValueError(
            f"{results} need to know which member failed first, and the inspections are too far "
            f"apart to show it. {remedy}"
        )


def first_failures(sample: Sample) -> FirstFailures:
    """A failure in an interval stands at its middle.

    Of two at one time, one that does not end the follow-up comes first. Otherwise each counts half.
    """
    terminal, failed = sample.terminal, ~sample.flags
    ages = sample.entries * terminal.from_entry
    times = sample.middles - ages
    is_first = failed & (times <= times[:, ::-1] * (1 + 1e-12))
    for k in terminal.members:
        is_first[:, k] |= Stops(sample, k, terminal.from_entry).stopped
    if len(terminal.members) == 1:
        (k,) = terminal.members
        is_first[:, k] &= ~is_first[:, 1 - k]
    time = np.where(is_first.any(axis=1), (times * is_first).max(axis=1), times.min(axis=1))
    entry = (sample.entries - ages).max(axis=1)
    causes = is_first / is_first.sum(axis=1, keepdims=True).clip(1) * (time > entry)[:, None]
    ended = np.maximum(time, entry)
    return FirstFailures(ended, causes, entry, ages, sample.masses, not sample.complication)


def start_of_incidences(sample: Sample) -> float:
    """The age from which enough pairs are at risk for a plot or a test."""
    if sample.entry is None or sample.terminal.from_entry:
        return 0.0
    return first_age_shown(sample, sample.entry.max(axis=1))


def aalen_johansen(first: FirstFailures, start: float = 0.0) -> Incidences:
    """For pairs that work at the `start`. The variances are the delta method's."""
    ended = first.causes.any(axis=1) & (first.time > start)
    times, step = np.unique(first.time[ended], return_inverse=True)
    counted = first.causes[ended].T * first.counts[ended]
    own = np.column_stack([np.bincount(step, each, len(times)) for each in counted])

    def before(ends: np.ndarray) -> np.ndarray:
        places = np.searchsorted(times, ends, side="right")
        return np.bincount(places, first.counts, len(times) + 1).cumsum()[:-1, None]

    at_risk, failures = before(first.entry) - before(first.time), own.sum(axis=1, keepdims=True)
    at_risk = np.maximum(at_risk, failures)  # which weights that are not whole may round below
    working = np.append(1, np.cumprod(1 - failures / at_risk))[:-1, None]
    estimate = np.cumsum(working * own / at_risk, axis=0)
    # Each step adds a (F(t) - F(step))^2 - 2 b (F(t) - F(step)) + c to the variance at a later t.
    a = failures / at_risk / np.where(at_risk > failures, at_risk - failures, np.inf)
    b = working * own / at_risk**2
    c = working * b * (1 - own / at_risk)
    by_power = (c + estimate * (2 * b + a * estimate), -2 * (b + a * estimate), a)
    variance = sum(np.cumsum(each, axis=0) * estimate**k for k, each in enumerate(by_power))
    variance = np.where(first.are_pairs, np.maximum(variance, 0), np.nan)
    padded = (np.vstack([[0, 0], each]) for each in (estimate, variance))
    return Incidences(np.append(start, times), *padded)
