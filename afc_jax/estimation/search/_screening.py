"""Rough AICs of many models for one sample, each from its margins' fits alone."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...data import Sample, with_fewer_survivors, with_survivors_counted
from ...kernels import Batch
from .._rows import Rows, batch_of
from ..optimiser._newton import MAX_ITERATIONS
from ..specification._specification import Specification
from ._runs import highest
from ._search import Search

_MOST_ROWS, _TOLERANCE = 2**15, 0.3
# A generalised gamma's q may take hundreds of steps to run away.
_FLEXIBLE_STEPS = 15


class Alone(NamedTuple):
    """X's margin under independence: the whole model's AIC, and X's own coordinates."""

    aic: float
    coordinates: np.ndarray


class Rough(NamedTuple):
    """A joint fit's AIC, and the coordinates of its margins and of its link."""

    aic: float
    margins: Sequence[np.ndarray]
    link: np.ndarray | None


class Screen:
    """Of a large sample it looks at a part. It compiles by margin, not by pair. Needs float64."""

    def __init__(self, sample: Sample) -> None:
        size = sample.size
        # A part that was drawn at random would lose rare failures, so the survivors go first.
        sample = with_fewer_survivors(with_survivors_counted(sample), _MOST_ROWS // 2)
        if (n := len(sample.times)) > _MOST_ROWS:
            rows = np.sort(np.random.default_rng(0).choice(n, _MOST_ROWS, replace=False))
            sample = sample._replace(covariates=None).rows(rows)
        self._batch = batch_of(sample, one_off=True)
        self._sample, self._scale = sample, size / sample.size

    @functools.cached_property
    def _both_orders(self) -> Batch[Rows]:
        return batch_of(self._sample, self._sample.swapped(), one_off=True)

    def _search(self, spec: Specification) -> Search:
        return Search(spec.for_failures_of(self._sample), self._batch, self._sample.places)

    def _aic(self, spec: Specification, loglik: float) -> float:
        return 2 * spec.dimension - 2 * self._scale * loglik if math.isfinite(loglik) else math.inf

    def alone(self, spec: Specification, both_columns: bool = False) -> list[Alone]:
        """Of the first column. `both_columns` share each call, if nothing sets them apart."""
        if both_columns:
            search = Search(spec.for_failures_of(self._sample).with_open_knots, self._both_orders)
        else:
            search = self._search(spec)
        steps = _FLEXIBLE_STEPS if spec.model.is_flexible else MAX_ITERATIONS
        maxima = search.independent(np.arange(search.batch.size), _TOLERANCE, steps)
        logliks = np.where(maxima.converged, maxima.loglik, np.nan)
        own = maxima.point[:, spec.indices_of(spec.model.members[0])]
        return [Alone(self._aic(spec, k), point) for k, point in zip(logliks, own, strict=True)]

    def joint(
        self, spec: Specification, start: Rough, sides: Sequence[int], best: float
    ) -> list[Rough]:
        """As `Search.rough_maxima` takes the `sides`. Far behind the `best` AIC it is rougher."""
        searches, found = [*map(self._search, [spec] if spec.sides else spec.signs_to_choose)], []
        for search in searches:
            search.rival = (spec.dimension - best / 2) / self._scale
            found.append(search.rough_maxima(start.margins, start.link, sides))
        maxima, members = highest(found), [spec.indices_of(k) for k in spec.estimated_members]
        return [
            Rough(self._aic(spec, loglik), [point[k] for k in members], point[search.of_link])
            for loglik, point in zip(maxima.loglik, maxima.point, strict=True)
        ]
