"""Wald limits for functions of the model: their extremes over the estimates' confidence ellipsoid.

The ellipsoid is drawn in each margin's (location / width, 1 / width) of log lifetimes. There a
censored likelihood is close to quadratic and an extrapolation is linear, so for a Weibull survival
this is the delta method on log(-log S). The limits stay in the function's range, and follow any
monotone change of it. A user's margin has no known location or width, so its ellipsoid is drawn in
the log cumulative hazards at a few times; for a Weibull margin that is the same one. So is the
generalised gamma's. A spline's coefficients are linear in those already.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..data import logs_of
from ..estimation import FitRecord, shape_functions
from ..margins import Parameter
from ..model import NamedMember
from ._hazard_coordinates import WIDEST, HazardCoordinates

_LARGEST_LOG = 600.0
_MAX_TURNS, _MAX_PROJECTIONS = 25, 12
_STEP, _SETTLED_TURN = 1e-5, 5e-3
# A function that strays from its tangent by this share of its reach has its extremes within a
# hundredth of that reach of the tangent's. Among many functions that spares the search.
_FLAT, _PROBES, _MANY, _SEARCHES_AT_ONCE = 0.01, 2, 500, 2048
#: Gives, for rows of coefficients and the number of a function for each, those functions' values.
Functions = Callable[[np.ndarray, np.ndarray], np.ndarray]


def _unit(vectors: np.ndarray) -> np.ndarray:
    """Of length 1 along the last axis, or else zero."""
    vectors = np.nan_to_num(vectors, posinf=1e300, neginf=-1e300)
    lengths = np.hypot.reduce(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1.0)


class Ellipsoid:
    """The models within `radius` standard errors of a fit, as points of the unit ball."""

    def __init__(self, fit: FitRecord, radius: float) -> None:
        spec, covariance = fit.spec, np.nan_to_num(fit.estimates.covariance)
        self._spec, self._centre, self.dimension = spec, fit.estimates.coefficients, spec.dimension
        self.radius, errors = radius, np.sqrt(np.diag(covariance).clip(0))
        scale = np.where(errors > 0, errors, 1.0)
        variances, axes = np.linalg.eigh(covariance / np.outer(scale, scale))
        # The symmetric root, so that a direction means much the same in a like ellipsoid.
        self._axes = radius * (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T * errors
        logs, events = logs_of(fit.sample.middles), ~fit.sample.flags * fit.sample.masses[:, None]
        #: The members whose rate and shape both move, with the mean log time of their failures.
        self._event_centres = {
            member: np.average(logs[:, columns], weights=events[:, columns])
            for member in spec.named_members
            if {member.rate, member.shape} <= {*spec.free} - {*fit.at_boundary}
            for columns in [spec.columns_of(member)]
        }
        self._derived = [
            HazardCoordinates(fit, member, logs[:, columns], events[:, columns])
            for member in spec.estimated_members
            if member not in (*spec.named_members, *spec.splines)
            and {*member.names} & {*spec.free} - {*fit.at_boundary}
            for columns in [spec.columns_of(member)]
        ]

    def _bend(self, member: NamedMember, rows: np.ndarray) -> None:
        """Move a member's coefficients from straight lines onto lines in (location, 1) / width."""
        rate, shape = self._spec.free.index(member.rate), self._spec.free.index(member.shape)
        power = member.margin.narrowing(math.exp(self._centre[shape]))
        shifts, origin = rows - self._centre, self._event_centres[member]
        centre = shape_functions(member.margin, self._centre[[shape]], "shape").centre
        narrower = 1 + power * shifts[:, shape]
        scaled_location = (centre.value - self._centre[rate] - origin) * narrower
        scaled_location += centre.slopes["shape"] * shifts[:, shape] - shifts[:, rate]
        narrower = np.maximum(narrower, 1 / WIDEST)
        rows[:, shape] = self._centre[shape] + np.log(narrower) / power
        centre = shape_functions(member.margin, rows[:, shape], None).centre
        rows[:, rate] = centre.value - origin - scaled_location / narrower
        slopes = self._spec.slope_indices(member.rate)
        rows[:, slopes] = self._centre[slopes] + shifts[:, slopes] / narrower[:, None]

    def _bend_towards_limit(self, member: NamedMember, rows: np.ndarray) -> None:
        """For a margin with a limit: onto lines in the optimiser's coordinates, which reach it."""
        rate, shape = self._spec.free.index(member.rate), self._spec.free.index(member.shape)
        margin, shifts = member.margin, rows - self._centre
        scale = self._spec.hazard_scales[member.column]
        start = margin.coordinate_of(np.exp(self._centre[[shape]]) / scale)
        here = shape_functions(margin, start, "start", True, scale)
        step = shifts[:, shape] * here.shape.value / here.shape.slopes["start"]
        there = shape_functions(
            margin, np.clip(start + step, *margin.coordinate_bounds), None, True, scale
        )
        rows[:, shape] = np.log(there.shape.value)
        rows[:, rate] += there.anchor.value - here.anchor.value - here.anchor.slopes["start"] * step

    def _bend_in_range(self, parameter: Parameter, rows: np.ndarray) -> None:
        """A copula's parameter: unless it is signed, onto lines in its `position`."""
        index = self._spec.free.index(parameter.name)
        if parameter.is_signed:
            rows[:, index] = np.clip(rows[:, index], *self._spec.edges(parameter))
            return
        here = parameter.position(centre := self._centre[index])
        moved = here + here * (1 - here) * (rows[:, index] - centre)
        rows[:, index] = self._spec.coefficient_at(parameter, moved)

    def steps_in(self, moving: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """The centre and a short step in each of these coefficients; and their axes in the ball."""
        reach = np.linalg.norm(self._axes[:, moving], axis=0)
        steps = np.eye(self.dimension)[moving] * _STEP * reach[:, None]
        return self._centre + np.vstack([0 * steps[0], steps]), _unit(self._axes[:, moving].T)

    def models(self, points: np.ndarray) -> np.ndarray:
        rows = self._centre + points @ self._axes
        for member in self._event_centres:
            (self._bend_towards_limit if member.margin.limit else self._bend)(member, rows)
        for each in self._derived:
            each.bend(rows)
        for parameter in self._spec.copula_parameters:
            self._bend_in_range(parameter, rows)
        if (index := self._spec.index(self._spec.strength)) is not None:
            rows[:, index] = np.clip(rows[:, index], *self._spec.strength_range)
        return np.where(self._spec.are_logs, np.clip(rows, -_LARGEST_LOG, _LARGEST_LOG), rows)


class _Extremes:
    """The search over a union of ellipsoids. Arrays of points have shape (..., dimension)."""

    def __init__(self, ellipsoids: Sequence[Ellipsoid], functions: Functions) -> None:
        self._ellipsoids, self._functions = ellipsoids, functions
        self._axes = np.eye(ellipsoids[0].dimension)

    def _values(
        self, points: np.ndarray, owner: np.ndarray | int, number: np.ndarray
    ) -> np.ndarray:
        """The functions `number` at points of the ellipsoids `owner`."""
        shape = np.broadcast_shapes(points.shape[:-1], np.shape(owner), number.shape)
        points = np.broadcast_to(points, (*shape, len(self._axes))).reshape(-1, len(self._axes))
        owner, models = np.broadcast_to(owner, shape).ravel(), np.empty_like(points)
        for each in np.unique(owner):
            models[owner == each] = self._ellipsoids[each].models(points[owner == each])
        return self._functions(models, np.broadcast_to(number, shape).ravel()).reshape(shape)

    def _starts(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Promising points for each function, their ellipsoids, and the values there."""
        # Whole steps along the axes find the way even where the estimate has rounded to 0 or 1.
        steps, count = (
            np.vstack([self._axes, -self._axes, 0 * self._axes[:1]]),
            len(self._ellipsoids),
        )
        values = self._values(steps, 0, numbers[:, None])
        uphill = _unit(np.subtract(*np.split(values[:, :-1], 2, axis=1)))
        points = np.stack([uphill, -uphill] * count, axis=1)
        owners = np.arange(count).repeat(2)
        return (
            np.hstack([np.broadcast_to(steps, (len(numbers), *steps.shape)), points]),
            np.append(np.zeros(len(steps), int), owners),
            np.hstack([values, self._values(points, owners, numbers[:, None])]),
        )

    def limits(self, numbers: np.ndarray) -> np.ndarray:
        """Turn along the surface until the gradient points straight out of it."""
        points, owners, values = self._starts(numbers)
        sign, row = np.repeat([-1, 1], len(numbers)), np.tile(np.arange(len(numbers)), 2)
        heights: np.ndarray = np.nan_to_num(
            sign[:, None] * values[row], nan=-np.inf, posinf=np.inf, neginf=-np.inf
        )
        best: np.ndarray = heights.argmax(axis=1)
        point, owner = points[row, best], owners[best]
        height: np.ndarray = sign * values[row, best]

        def heights_at(points: np.ndarray, which: np.ndarray) -> np.ndarray:
            return sign[which] * self._values(points, owner[which], numbers[row[which]])

        turning = np.flatnonzero(np.isfinite(height))
        for _ in range(_MAX_TURNS):
            if not turning.size:
                break
            nearby = heights_at(point[turning, None] + _STEP * self._axes, turning[:, None])
            uphill = _unit(nearby - height[turning, None])
            turn = uphill - point[turning]
            far = (np.linalg.norm(turn, axis=1) > _SETTLED_TURN) & uphill.any(axis=1)
            trying, turn, risen = turning[far], turn[far], [turning[:0]]
            for share in (1.0, 0.25, 0.06):
                if trying.size:
                    trial = _unit(point[trying] + share * turn)
                    higher = (trial_height := heights_at(trial, trying)) > height[trying]
                    risen.append(trying[higher])
                    point[risen[-1]], height[risen[-1]] = trial[higher], trial_height[higher]
                    trying, turn = trying[~higher], turn[~higher]
            turning = np.concatenate(risen)
        return (sign * height).reshape(2, -1)


def tangents(
    ellipsoid: Ellipsoid, functions: Functions, points: np.ndarray, numbers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each function's value at its own point of the ball, and its gradient there."""
    steps = np.vstack([np.zeros(ellipsoid.dimension), _STEP * np.eye(ellipsoid.dimension)])
    models = ellipsoid.models((points[:, None] + steps).reshape(-1, ellipsoid.dimension))
    values = functions(models, numbers.repeat(len(steps))).reshape(len(numbers), -1)
    return values[:, 0], (values[:, 1:] - values[:, :1]) / _STEP


@np.errstate(all="ignore")
def distances_to_zero(
    ellipsoid: Ellipsoid, functions: Functions, numbers: np.ndarray
) -> np.ndarray:
    """From the centre to where each function is 0, in radii, by Hasofer and Lind's projections.

    Where those do not settle, the first stands, which is the delta method's.
    """
    points, moving = np.zeros((len(numbers), ellipsoid.dimension)), np.arange(len(numbers))
    for turn in range(_MAX_PROJECTIONS):
        value, slope = tangents(ellipsoid, functions, points[moving], numbers[moving])
        reach = (np.vecdot(slope, points[moving]) - value) / np.hypot.reduce(slope, axis=1)
        if not turn:
            distances = np.where(value == 0, 0.0, np.abs(reach))
        nearest = _unit(slope) * reach[:, None]
        settled = np.linalg.norm(nearest - points[moving], axis=1) < _SETTLED_TURN * np.abs(reach)
        distances[moving[settled]], points[moving] = np.abs(reach[settled]), nearest
        if not (moving := moving[~settled & np.isfinite(reach) & (reach != 0)]).size:
            break
    return distances


def _under_each(functions: Functions, models: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Of shape (models, numbers)."""
    if len(numbers) >= _SEARCHES_AT_ONCE:  # then no model need be copied
        shape = len(numbers), models.shape[1]
        return np.array([functions(np.broadcast_to(each, shape), numbers) for each in models])
    found = functions(models.repeat(len(numbers), axis=0), np.tile(numbers, len(models)))
    return found.reshape(len(models), -1)


def _limits_where_flat(
    ellipsoid: Ellipsoid, functions: Functions, numbers: np.ndarray, moving: list[int]
) -> np.ndarray:
    """At the ends of each function's gradient; NaN where it bends too much for that to do."""
    steps, to_ball = ellipsoid.steps_in(moving)
    probes = _unit(np.random.default_rng(0).normal(size=(_PROBES, len(moving))) @ to_ball)
    found = _under_each(functions, np.vstack([steps, ellipsoid.models(probes)]), numbers)
    centre, stepped, probed = found[0], found[1 : len(steps)], found[len(steps) :]
    gradient = (stepped - centre).T @ to_ball / _STEP
    reach, uphill = np.linalg.norm(gradient, axis=1), _unit(gradient)
    limits = np.array([functions(ellipsoid.models(k * uphill), numbers) for k in (-1, 1)])
    gaps = np.vstack([probed - probes @ gradient.T, limits - np.outer([-1, 1], reach)]) - centre
    return np.where(np.abs(gaps).max(axis=0) < _FLAT * reach, limits, np.nan)


@np.errstate(all="ignore")
def wald_limits(
    ellipsoids: Sequence[Ellipsoid],
    functions: Functions,
    numbers: np.ndarray,
    moving: list[int] | None = None,
) -> np.ndarray:
    """Each function's lowest value, then its highest, among the models for which it exists.

    `moving` are the coefficients that the functions depend on, if that is known.
    """
    limits = np.full((2, len(numbers)), np.nan)
    if moving and len(ellipsoids) == 1 and len(numbers) >= _MANY:
        limits = _limits_where_flat(ellipsoids[0], functions, numbers, moving)
    search, bent = _Extremes(ellipsoids, functions), np.flatnonzero(np.isnan(limits[0]))
    for start in range(0, len(bent), _SEARCHES_AT_ONCE):
        some = bent[start : start + _SEARCHES_AT_ONCE]
        limits[:, some] = search.limits(numbers[some])
    return limits
