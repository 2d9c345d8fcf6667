"""Schedules of inspections, pieced together from the intervals in which failures were found.

A schedule must be drawn without regard to the lifetime that it will hold. An interval borrowed from
a failure near that lifetime would favour some of its times, and so bias every refit.
"""

import numpy as np

_SCHEDULES, _NEIGHBOURS = 256, 8
# Closer inspections than this share of their age would tell no more, and take long to draw.
_LEAST_GAP = 1 / 512


class Schedules:
    """Each gap is the width of an interval that starts at that time, or failing any, near it."""

    def __init__(self, lower: np.ndarray, upper: np.ndarray) -> None:
        order, generator = np.argsort(lower), np.random.default_rng(0)
        starts, widths = lower[order], (upper - lower)[order]
        # The wider a gap, the more likely it is to catch a failure and so to be seen.
        weights = np.append(0, np.cumsum(1 / np.maximum(widths, np.quantile(widths, 0.1))))
        times = [np.zeros(_SCHEDULES)]
        while (now := times[-1]).min() < 2 * upper.max():
            first, last = (np.searchsorted(starts, now * k, "right") for k in (1 - 1e-9, 1 + 1e-9))
            first = np.where(now > 0, first, 0)
            reach = _NEIGHBOURS * (first == last)
            low, high = (weights[k.clip(0, len(starts))] for k in (first - reach, last + reach))
            donors = np.searchsorted(weights, generator.uniform(low, high), "right") - 1
            times.append(
                now + np.maximum(widths[donors.clip(max=len(starts) - 1)], _LEAST_GAP * now)
            )
        self._times = np.column_stack(
            [np.full(_SCHEDULES, -np.inf), *times[1:], np.full(_SCHEDULES, np.inf)]
        )
        # Complex numbers sort by the real part first, so one search serves all the schedules.
        self._keys = _paired(np.arange(_SCHEDULES)[:, None], self._times).ravel()

    def _around(self, which: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        places = np.searchsorted(self._keys, _paired(which, times))
        return self._times.ravel()[places - 1], self._times.ravel()[places]

    def intervals(
        self, uniforms: np.ndarray, times: np.ndarray, known: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Round each time, in a random schedule that is shifted to hold a `known` inspection.

        Before the first inspection the lower end is -inf, and after the last the upper is inf.
        """
        which = (uniforms * _SCHEDULES).astype(int)
        before, after = self._around(which, known)
        shift = known - np.where(known - before < after - known, before, after)
        lower, upper = self._around(which, times - shift)
        return lower + shift, upper + shift


def _paired(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    pairs = np.zeros(np.broadcast_shapes(first.shape, second.shape), complex)
    pairs.real, pairs.imag = first, second
    return pairs
