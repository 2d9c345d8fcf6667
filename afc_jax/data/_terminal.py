"""Recognising data in which one member's failure ends the other's follow-up.

Death ends the watch for a relapse, and the first of two failure modes stops a machine. The partner
is then censored at the failure's own time, far more often than follow-up ends there by chance.
"""

import numpy as np

from ._sample import Sample
from ._survivors import thinned

_MOST_ROWS = 2**16
# The stops beyond those that chance explains: as a count, in standard deviations, and as a share
# of the failures. Chance is known only roughly between inspections, so there the share is larger.
# In a trial, a tenth of the failures can be found at the patient's last visit.
_LEAST_STOPS, _CLEAR = 2.5, 4.0
_LEAST_SHARE, _LEAST_SHARE_IF_INSPECTED = 0.25, 0.4


def _counted_up_to(times: np.ndarray, counts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    order = np.argsort(times)
    return np.append(0, np.cumsum(counts[order]))[np.searchsorted(times[order], ends, "right")]


def _chances_of_stopping(
    outlived: np.ndarray, censored: np.ndarray, counts: np.ndarray, stretches: np.ndarray
) -> np.ndarray:
    """That a working member's follow-up ends within each stretch of time, having reached it."""
    stopped = np.diff(_counted_up_to(outlived, counts * censored, stretches), axis=0)[0]
    before, by_the_end = _counted_up_to(outlived, counts, stretches)
    # Where times are coarse enough to be tied, a stop is never out of the question.
    stopped = stopped + 0.5 * (by_the_end - before > 1)
    return stopped / np.maximum(stopped + counts.sum() - by_the_end, 0.5)


def _ends_the_others(sample: Sample, column: int, origin: np.ndarray) -> bool:
    """On the clocks that start at `origin`."""
    lower, upper, flags = sample.lower_ends - origin, sample.times - origin, sample.flags
    other, is_interval = 1 - column, sample.lower_ends < sample.times
    # Times that were converted or nudged apart still count as one.
    slack = 1e-3 * np.subtract(*np.quantile(upper[:, column], [0.9, 0.1])) + 1e-6 * upper[:, column]
    # A partner that is inspected stops at its last visit before a failure that is seen.
    widths = (upper - lower)[is_interval[:, other], other]
    gap = np.quantile(widths, 0.9) * ~is_interval[:, column] if widths.size else 0.0
    first, last = lower[:, column] - gap - slack, upper[:, column] + slack

    # One inspection for all, as in current status data, stops nothing.
    failed = ~flags[:, column] & (sample.lower_ends > sample.entries)[:, column]
    known = (sample.times > sample.entries)[:, other]
    stopped = failed & known & flags[:, other] & (upper[:, other] >= first)
    stopped &= upper[:, other] <= last
    went_on = (upper[:, other] > last) & (lower[:, other] >= upper[:, column] - slack)
    at_risk = stopped | (failed & went_on)
    stretches = np.stack([first, last + gap])[:, at_risk]
    # The pair's follow-up may end there by chance, and so may a follow-up of the partner's own.
    # That one is judged only up to this member's failure, which is the suspect.
    suspect = ~flags[:, column] & (lower[:, other] >= first)
    partner_outlived = np.where(suspect, first - slack, lower[:, other])
    chances = np.maximum(
        _chances_of_stopping(lower[:, column], flags[:, column], sample.counts, stretches),
        _chances_of_stopping(
            partner_outlived, flags[:, other] & ~suspect, sample.counts, stretches
        ),
    )
    counts = sample.counts[at_risk]
    excess = sample.counted(stopped) - counts @ chances
    share = _LEAST_SHARE_IF_INSPECTED if is_interval.any() else _LEAST_SHARE
    error = np.sqrt(2 * counts @ (chances * (1 - chances)))  # the chances are estimates too
    return bool(excess > max(_LEAST_STOPS, _CLEAR * error, share * counts.sum()))


def terminal_members(sample: Sample) -> tuple[int, ...]:
    """The columns whose failure plainly ends the other's follow-up."""
    if sample.censored is None:
        return ()
    sample = thinned(sample, _MOST_ROWS)
    # Members that entered at different ages are stopped at one time since their entry.
    origins = [np.zeros(sample.times.shape), *([] if sample.entry is None else [sample.entry])]
    return tuple(k for k in range(2) if any(_ends_the_others(sample, k, each) for each in origins))
