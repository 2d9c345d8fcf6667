"""The rows in which a failure stopped the partner's follow-up, and whether chance explains them.

Death ends the watch for a relapse, and the first of two failure modes stops a machine. The partner
is then censored at the failure's own time, far more often than follow-up ends there by chance.
"""

import numpy as np

from ._sample import Sample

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


class Stops:
    """What became of the partner when the member in this `column` failed.

    It was `stopped` there, or its follow-up `went_on`, or neither is known. Times count from age 0,
    or `from_entry`.
    """

    def __init__(self, sample: Sample, column: int, from_entry: bool) -> None:
        origin, other, flags = sample.entries * from_entry, 1 - column, sample.flags
        lower, upper = sample.lower_ends - origin, sample.times - origin
        self._sample, self._column, self._lower = sample, column, lower
        #: Times that were converted or nudged apart by this much still count as one.
        self.slack = 1e-3 * np.ptp(np.quantile(upper[:, column], [0.1, 0.9]))
        self.slack += 1e-6 * upper[:, column]
        # A partner that is inspected stops at its last visit before a failure that is seen.
        is_interval = sample.lower_ends < sample.times
        widths = (upper - lower)[is_interval[:, other], other]
        self._gap = np.quantile(widths, 0.9) * ~is_interval[:, column] if widths.size else 0.0
        #: The stretch in which a partner that was stopped is censored.
        self.first = lower[:, column] - self._gap - self.slack
        self._last = upper[:, column] + self.slack

        known = ~flags[:, column] & (sample.times > sample.entries)[:, other]
        is_later = upper[:, other] > self._last
        #: The rows in which the partner is censored where this member fails or is censored.
        self.ends_with = flags[:, other] & (upper[:, other] >= self.first) & ~is_later
        self.stopped = known & self.ends_with
        #: Whether any partner was watched after this member had been censored.
        self.outlasts = bool((flags[:, column] & (lower[:, other] > self._last)).any())
        self.went_on = known & is_later & (lower[:, other] >= upper[:, column] - self.slack)

    @property
    def share(self) -> float:
        """Of the failures with a known sequel, those that stopped the partner."""
        stopped, went_on = map(self._sample.counted, (self.stopped, self.went_on))
        return stopped / max(stopped + went_on, 1)

    @property
    def are_beyond_chance(self) -> bool:
        sample, column, other = self._sample, self._column, 1 - self._column
        lower, flags = self._lower, sample.flags
        # One inspection for all, as in current status data, stops nothing.
        at_risk = (self.stopped | self.went_on) & (sample.lower_ends > sample.entries)[:, column]
        stretches = np.stack([self.first, self._last + self._gap])[:, at_risk]
        # The pair's follow-up may end there by chance, and so may a follow-up of the partner's own.
        # That one is judged only up to this member's failure, which is the suspect.
        suspect = ~flags[:, column] & (lower[:, other] >= self.first)
        partner_outlived = np.where(suspect, self.first - self.slack, lower[:, other])
        chances = np.maximum(
            _chances_of_stopping(lower[:, column], flags[:, column], sample.counts, stretches),
            _chances_of_stopping(
                partner_outlived, flags[:, other] & ~suspect, sample.counts, stretches
            ),
        )
        counts = sample.counts[at_risk]
        excess = sample.counted(self.stopped & at_risk) - counts @ chances
        share = _LEAST_SHARE if sample.lower is None else _LEAST_SHARE_IF_INSPECTED
        error = np.sqrt(2 * counts @ (chances * (1 - chances)))  # the chances are estimates too
        return bool(excess > max(_LEAST_STOPS, _CLEAR * error, share * counts.sum()))
