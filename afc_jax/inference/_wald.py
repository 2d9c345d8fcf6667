"""Wald limits for a function of the model: its extremes over the estimates' confidence ellipsoid.

The ellipsoid is drawn in each margin's (location / width, 1 / width) of log lifetimes. There a
censored likelihood is close to quadratic and an extrapolation is linear, so for a Weibull survival
this is the delta method on log(-log S). The limits stay in the function's range, and follow any
monotone change of it.
"""

import math
from collections.abc import Callable

import numpy as np

from ..distributions._law import Law
from ._data import Sample
from ._estimates import Estimates
from ._objective import STRENGTH, log_centres
from ._targets import Target

# With two or three failures the ellipsoid reaches an infinite width. Stop at this many times ours.
_WIDEST = 50.0
_LARGEST_LOG = 600.0
_MAX_TURNS = 25
_Heights = Callable[[np.ndarray], np.ndarray]


def _unit(vector: np.ndarray) -> np.ndarray:
    """Of length 1, or else zero."""
    vector = np.nan_to_num(vector, posinf=1e300, neginf=-1e300)
    return vector / (np.hypot.reduce(vector) or 1.0)


class Ellipsoid:
    """The models within `radius` standard errors of a fit, as points of the unit ball."""

    def __init__(
        self,
        law: Law,
        sample: Sample,
        estimates: Estimates,
        moving: np.ndarray,
        tau_range: tuple[int, int],
        radius: float,
    ) -> None:
        self._law, self._centre, self._tau_range = law, estimates.log_values, tau_range
        events = np.ones(sample.xy.shape, bool) if sample.censored is None else ~sample.censored
        self._event_centres = sample.logs().mean(axis=0, where=events)
        covariance = estimates.covariance[np.ix_(moving, moving)]
        errors = np.sqrt(np.diag(covariance))
        variances, axes = np.linalg.eigh(covariance / np.outer(errors, errors))
        self._axes = np.zeros((len(moving), len(self._centre)))
        self._axes[:, moving] = radius * (axes * np.sqrt(np.maximum(variances, 0))).T * errors

    def _models(self, points: np.ndarray) -> np.ndarray:
        shifts = points @ self._axes
        rows = self._centre + shifts
        for k, margin in enumerate((self._law.x, self._law.y)):
            rate, shape = 2 * k, 2 * k + 1
            power = margin.narrowing(math.exp(self._centre[shape])) if margin.has_shape else 0
            if not power:
                continue
            centre, slope = log_centres(margin, self._centre[[shape]])
            location = centre - self._centre[rate] - self._event_centres[k]
            narrower = 1 + power * shifts[:, shape]
            scaled_location = location * narrower + slope * shifts[:, shape] - shifts[:, rate]
            narrower = np.maximum(narrower, 1 / _WIDEST)
            rows[:, shape] = self._centre[shape] + np.log(narrower) / power
            rows[:, rate] = log_centres(margin, rows[:, shape])[0] - self._event_centres[k]
            rows[:, rate] -= scaled_location / narrower
        rows[:, STRENGTH] = np.clip(rows[:, STRENGTH], *self._tau_range)
        return np.clip(rows, -_LARGEST_LOG, _LARGEST_LOG)

    def _highest(self, height_at: _Heights, point: np.ndarray, height: float) -> float:
        """Turn along the surface until the gradient points straight out of it."""
        steps = 1e-6 * np.eye(len(point))
        for _ in range(_MAX_TURNS):
            turn = _unit(height_at(point + steps) - height) - point
            if not np.linalg.norm(turn) > 2e-3:
                break
            for share in (1.0, 0.25, 0.06):
                trial = _unit(point + share * turn)
                if (trial_height := height_at(trial[None])[0]) > height:
                    break
            else:
                break
            point, height = trial, trial_height
        return height

    @np.errstate(all="ignore")
    def limits(self, target: Target) -> tuple[float, float]:
        """The lowest and the highest value, among the models for which the target exists."""

        def values_at(points: np.ndarray) -> np.ndarray:
            return target.values(self._models(points))

        # Whole steps along the axes find the way even where the estimate has rounded to 0 or 1.
        axes = np.eye(len(self._axes))
        points = np.vstack([axes, -axes, 0 * axes[:1]])
        values = values_at(points)
        direction = _unit(np.subtract(*np.split(values[:-1], 2)))
        points = np.vstack([points, direction, -direction])
        values = np.append(values, values_at(points[-2:]))
        low, high = np.nanargmin(values), np.nanargmax(values)
        return (
            -self._highest(lambda points: -values_at(points), points[low], -values[low]),
            self._highest(values_at, points[high], values[high]),
        )
