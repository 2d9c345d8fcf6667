"""One member's hazard without a model, by a local likelihood.

Kaplan and Meier's estimate, or Turnbull's, gives the failures and the time at risk. Round each time
the log hazard is fitted as a line in log time, under a normal kernel that holds a fixed share of
the failures.
"""

import numpy as np

from ._sample import Sample
from ._turnbull import unaided_estimate

_POINTS, _STEPS, _ITERATIONS = 50, 2000, 40
#: The share of the failures at each end that is too thin to show.
_THIN = 0.01
_FEWEST_TIMES, _FEWEST_AT_RISK = 4, 5


def _bandwidths(sample: Sample, column: int, distances: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """For each row of `distances`, and at least half the width of the usual censoring interval."""
    failed = ~sample.flags[:, column]
    order, share = np.argsort(distances, axis=1), min(0.7 * sample.counted(failed) ** -0.2, 0.9)
    nearest = (np.cumsum(mass[order], axis=1) < share * mass.sum()).sum(axis=1, keepdims=True)
    reach = np.take_along_axis(distances, np.take_along_axis(order, nearest, 1), 1)
    bounded = failed & (sample.lower_ends[:, column] > 0)
    spans = np.log(sample.times[bounded, column] / sample.lower_ends[bounded, column])
    # Where many failures are tied, the nearest may all lie at one time.
    return np.maximum(reach, max(np.median(spans) / 2 if spans.size else 0, np.median(reach) / 3))


def smoothed_hazard(sample: Sample, column: int) -> tuple[np.ndarray, np.ndarray]:
    """Times from the first failures to the last, and the hazard there."""
    (cells, start), failed = unaided_estimate(sample, column), ~sample.flags[:, column]
    failed &= sample.middles[:, column] > start
    times = sample.middles[failed, column]
    if len(np.unique(times)) < _FEWEST_TIMES or np.ptp(np.quantile(times, [0.1, 0.9])) == 0:
        raise ValueError(
            f"{sample.names[column]} has too few distinct failures to show a hazard without a "
            "model. Use curves(result, 'hazard') for the fitted one alone."
        )
    shares, counts = [_THIN, 0.5, 1 - _THIN], sample.masses[failed]
    first, middle, last = np.log(np.quantile(times, shares, weights=counts, method="inverted_cdf"))
    known, share = sample.lower_ends[:, column], max(1 - _FEWEST_AT_RISK / sample.size, 0)
    watched = np.quantile(known, share, weights=sample.masses, method="inverted_cdf")
    end = np.log(watched) if watched > np.exp(middle) else last
    logs = np.linspace(first, min(last, end), _POINTS)
    edges = np.linspace(2 * first - last, min(end, 2 * last - first) + 1e-9, _STEPS)
    grid, corners = np.exp(edges).clip(start), np.column_stack([cells.lower, cells.upper]).ravel()
    failure = np.interp(grid, corners, -np.expm1(-cells.hazard).repeat(2)[1:-1])
    mass, at_risk = np.diff(failure), (1 - failure[1:] / 2 - failure[:-1] / 2) * np.diff(grid)

    offsets = edges[1:] / 2 + edges[:-1] / 2 - logs[:, None]
    offsets /= _bandwidths(sample, column, np.abs(offsets), mass)
    kernel, slopes = np.exp(-(offsets**2) / 2), np.zeros((_POINTS, 1))
    wanted = np.average(offsets, 1, kernel * mass, keepdims=True)
    for _ in range(_ITERATIONS):  # by Newton's steps, until the failures have their expected mean
        expected = at_risk * np.exp(slopes * offsets - offsets**2 / 2)
        mean = np.average(offsets, 1, expected, keepdims=True)
        variance = np.average((offsets - mean) ** 2, 1, expected, keepdims=True)
        slopes += np.clip((wanted - mean) / variance, -0.5, 0.5)
    return np.exp(logs), kernel @ mass / expected.sum(axis=1)
