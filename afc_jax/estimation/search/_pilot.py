"""A shortcut for a large regression, whose passes over the rows are costly."""

import numpy as np

from ...data import Sample
from ._runs import Maxima, highest
from ._search import Search

_LEAST_ROWS, _EVENTS_PER_COEFFICIENT = 2**14, 30
# A pilot with more than this share of the rows would save little.
_LARGEST_SHARE = 1 / 3


def led_by_a_pilot(search: Search, sample: Sample) -> Maxima | None:
    """Runs from the local maxima of a part of the sample, unless that would save little."""
    only, n, dimension = np.arange(search.batch.size), len(sample.times), search.spec.dimension
    events = max(search.statistics.events.min(), 1)
    size = max(_LEAST_ROWS, int(n * _EVENTS_PER_COEFFICIENT * dimension / events))
    if not search.spec.slopes or sample.is_weighted or size > _LARGEST_SHARE * n:
        return None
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
    return highest(sorted([best, *found], key=lambda each: abs(each.frame.side[0])))
