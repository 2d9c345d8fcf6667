"""Wald limits for a function of the model: its extremes over the estimates' confidence ellipsoid.

The ellipsoid is drawn in each margin's (location / width, 1 / width) of log lifetimes. There a
censored likelihood is close to quadratic and an extrapolation is linear, so for a Weibull survival
this is the delta method on log(-log S). The limits stay in the function's range, and follow any
monotone change of it.
"""

import math
from collections.abc import Callable

import numpy as np

from ..distributions import Member
from ..estimation import FitRecord, shape_functions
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

    def __init__(self, fit: FitRecord, radius: float) -> None:
        self._spec, self._centre = fit.spec, fit.estimates.coefficients
        errors = np.sqrt(np.diag(fit.estimates.covariance))
        variances, axes = np.linalg.eigh(fit.estimates.covariance / np.outer(errors, errors))
        self._axes = radius * (axes * np.sqrt(np.maximum(variances, 0))).T * errors
        logs, events = fit.sample.logs(), ~fit.sample.flags
        #: The members whose rate and shape both move, with the mean log time of their failures.
        self._event_centres = {
            member: logs[:, columns].mean(where=events[:, columns])
            for member in self._spec.estimated_members
            if {member.rate, member.shape} <= {*self._spec.free}
            for columns in [self._spec.columns_of(member)]
        }

    def _bend(self, member: Member, rows: np.ndarray) -> None:
        """Move a member's coefficients from straight lines onto lines in (location, 1) / width."""
        rate, shape = self._spec.free.index(member.rate), self._spec.free.index(member.shape)
        if not (power := member.margin.narrowing(math.exp(self._centre[shape]))):
            return
        shifts, origin = rows - self._centre, self._event_centres[member]
        centre = shape_functions(member.margin, self._centre[[shape]], "shape").centre
        narrower = 1 + power * shifts[:, shape]
        scaled_location = (centre.value - self._centre[rate] - origin) * narrower
        scaled_location += centre.slopes["shape"] * shifts[:, shape] - shifts[:, rate]
        narrower = np.maximum(narrower, 1 / _WIDEST)
        rows[:, shape] = self._centre[shape] + np.log(narrower) / power
        centre = shape_functions(member.margin, rows[:, shape], None).centre
        rows[:, rate] = centre.value - origin - scaled_location / narrower

    def _models(self, points: np.ndarray) -> np.ndarray:
        rows = self._centre + points @ self._axes
        for member in self._event_centres:
            self._bend(member, rows)
        if (tau := self._spec.index("tau")) is not None:
            rows[:, tau] = np.clip(rows[:, tau], *self._spec.tau_range)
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
