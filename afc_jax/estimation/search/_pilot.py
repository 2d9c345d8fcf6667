"""Searching one sample with few passes over its rows, where those are costly."""

import numpy as np

from ...data import Sample
from ._search import Maxima, Search, highest

_LEAST_ROWS, _EVENTS_PER_COEFFICIENT = 2**14, 30
# A pilot with more than this share of the rows would save little.
_LARGEST_SHARE = 1 / 3


def maximum(search: Search, sample: Sample) -> Maxima:
    """What `search.thorough` finds. A large regression is led by the search of a part of it."""
    if search.trusts_one_run:
        return search.quick(exact=True)
    only, n, dimension = np.arange(search.batch.size), len(sample.times), search.spec.dimension
    events = max(search.statistics.events.min(), 1)
    size = max(_LEAST_ROWS, int(n * _EVENTS_PER_COEFFICIENT * dimension / events))
    if not search.spec.slopes or sample.weights is not None or size > _LARGEST_SHARE * n:
        return search.thorough(only)
    rows = np.sort(np.random.default_rng(0).choice(n, size, replace=False))
    pilot = search.on_part(sample._replace(covariates=None).rows(rows))
    first, *others = sorted(
        pilot.local_maxima(pilot.independent(only)), key=lambda each: -each.loglik[0]
    )
    best = search.best_run([first.point], first.frame)
    # A run from the pilot's maximum gains about n / size times half a chi-squared.
    most_gain, found = n / size * (dimension + 20), []
    for each in others:
        if not search.objective(each.point, each.frame).value[0] < best.loglik[0] - most_gain:
            found.append(search.best_run([each.point], each.frame))
    # Independence goes first, as it wins a tie.
    best = highest(sorted([best, *found], key=lambda each: abs(each.frame.side[0])))
    return best if best.converged[0] else search.thorough(only)
