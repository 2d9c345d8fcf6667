"""The optimiser's coordinates: one for each of a specification's coefficients.

A named margin's rate has a location as its coordinate: the model's typical log lifetime, measured
from the data's in units of the data's spread. It has no units and is nearly independent of the
shape. A shape's is its logarithm, unless the margin has a limit that the optimiser must be able to
reach. That of the signed strength s is |s|^p. For tau, X's margin chooses p so that independence is
no false stationary point; for theta it is 1. A theta with slopes is taken by its logarithm instead,
in which the ridge towards one independent group is straight; and so is one that rare failures can
take over many decades. Frank's theta, which has no bounds, is taken by an inverse sinh. A rate's
slopes are in the location's unit. A spline's coefficients are nearly collinear and have any size,
so its coordinates are orthonormal in the log cumulative hazards at its knots. All other
coefficients are taken as they are.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...data import LOG_ZERO
from ...kernels import Jet, chain_rule
from ...model import NamedMember, SplineMember, stand_in_for_zero
from .._statistics import Statistics
from ..specification._estimates import LIMIT_SHAPE
from ..specification._specification import Specification
from ..specification._strength import MOST_THETA
from ._derivatives import Evaluation
from ._shapes import ShapeFunctions, shape_functions

LEAST_STRENGTH = 1e-9
_LEAST_LOG_THETA = -45.0
# Beside a fixed rate the shape alone must carry the data's units.
_UNIT_BEARING_BOUNDS = (math.log(1e-20), math.log(1e20))


class Frame(NamedTuple):
    """What gives coordinates their meaning, for each point."""

    dataset: np.ndarray
    centre: np.ndarray  # of X's and of Y's log times
    unit: np.ndarray  # of their locations
    x_range: np.ndarray
    side: np.ndarray  # the sign of tau
    held_log_size: np.ndarray  # log |s|; NaN where the coordinate decides it
    stretch: np.ndarray  # the coordinate is |s|^(p / stretch); above 1 it reaches minute taus
    knots: Mapping[str, np.ndarray]  # by name
    mixing: Mapping[int, np.ndarray]  # by column, from a spline's coordinates to its coefficients

    def holding(self, strength: np.ndarray | float) -> "Frame":
        """With the signed strength held at these values."""
        strength = np.broadcast_to(strength, self.side.shape)
        logs = np.log(np.abs(strength), out=np.full(strength.shape, LOG_ZERO), where=strength != 0)
        return self._replace(side=np.sign(strength).astype(int), held_log_size=logs)

    def on_side(self, side: np.ndarray | int) -> "Frame":
        """With the strength free on this side of zero."""
        shape = self.side.shape
        return self._replace(side=np.full(shape, side), held_log_size=np.full(shape, np.nan))


class Coordinates:
    """The map from points to parameters, for one specification. Needs float64."""

    def __init__(self, spec: Specification) -> None:
        self.spec, self.dimension = spec, spec.dimension
        #: The place of the strength's coordinate, if it has one.
        self.strength = spec.index(spec.strength)
        self.is_strength = np.arange(self.dimension) == self.strength
        self._theta_in_logs = bool(spec.theta) and (
            spec.varies(spec.theta) or spec.most_theta > MOST_THETA
        )
        #: The coordinates that may approach zero only by stages, lest a step leap over a maximum.
        self.cautious = self.is_strength & (not self._theta_in_logs)
        members = (*spec.named_members, *spec.splines)
        special = {spec.strength, *(name for each in members for name in each.names)}
        #: For each spline that has any, the places of its free parameters.
        self._mixed = {
            member: places
            for member in spec.splines
            if (places := [k for k, name in enumerate(spec.free) if name in member.names])
        }
        #: By their place, the parameters whose coordinate follows from their own coefficient alone.
        self.plain = {
            k: spec.model.declared[name] for k, name in enumerate(spec.free) if name not in special
        }
        #: Frank's theta, if it is among them.
        self._stretched = [k for k, each in self.plain.items() if each.halfway and not each.bounds]
        bounds = [self._bounds(name) for name in spec.free]
        bounds += [(-np.inf, np.inf)] * (self.dimension - len(bounds))
        self.lower, self.upper = np.reshape(bounds, (-1, 2)).T
        self._fixed_shapes = {
            member: shape_functions(member.margin, np.log([shape]), None)
            for member in spec.named_members
            if (shape := spec.held_shape(member))
        }

    def has_limit(self, member: NamedMember) -> bool:
        """Whether the lower bound of the shape's coordinate stands for an infinite shape."""
        return member.margin.limit is not None and {member.rate, member.shape} <= {*self.spec.free}

    def _bounds(self, name: str) -> tuple[float, float]:
        for member in self.spec.named_members:
            if name == member.shape:
                free_rate = member.rate in self.spec.free
                return member.margin.coordinate_bounds if free_rate else _UNIT_BEARING_BOUNDS
        if name == self.spec.theta and self._theta_in_logs:
            return _LEAST_LOG_THETA, self.spec.theta_scale.most_coefficient
        if name == self.spec.strength:
            return LEAST_STRENGTH, self.spec.most_strength
        if (index := self.spec.free.index(name)) not in self.plain:
            return -np.inf, np.inf
        low, high = self.of_coefficient(index, np.array(self.spec.edges(self.plain[index])))
        return low, high

    def of_coefficient(self, index: int, coefficient: np.ndarray) -> np.ndarray:
        """The coordinate of one of the `plain` parameters."""
        if index in self._stretched:
            return np.arcsinh(coefficient / self.plain[index].unit)
        return coefficient

    def of_position(self, index: int, position: np.ndarray) -> np.ndarray:
        """Likewise, from a copula's parameter's position."""
        return self.of_coefficient(index, self.spec.coefficient_at(self.plain[index], position))

    def plain_coefficient(self, index: int, points: np.ndarray) -> Jet:
        name, own = self.plain[index].name, points[:, index]
        if index not in self._stretched:
            return Jet.variable(name, own)
        value, slope = (self.plain[index].unit * each(own) for each in (np.sinh, np.cosh))
        return Jet(value, {name: slope}, {(name, name): value})

    def of_strength(self, strength: np.ndarray | float) -> np.ndarray:
        """The coordinate at which |s|^p is this."""
        strength = np.maximum(strength, LEAST_STRENGTH)
        if self._theta_in_logs:
            strength = np.log(self.spec.theta_scale.excess_at(strength))
        return np.minimum(strength, self.upper[self.is_strength])

    def _mixing(self, member: SplineMember, knots: Mapping[str, np.ndarray]) -> np.ndarray:
        levels = member.margin.levels_at_knots(np.column_stack([knots[k] for k in member.knots]))
        free = [member.names.index(self.spec.free[k]) for k in self._mixed[member]]
        has_knots = ~np.isnan(levels).any(axis=(1, 2))
        mixing = np.full((len(levels), len(free), len(free)), np.nan)
        mixing[has_knots] = np.linalg.inv(np.linalg.qr(levels[has_knots][..., free], "r"))
        return mixing

    def unmixed(self, points: np.ndarray, frame: Frame) -> np.ndarray:
        """From points in which a spline's places hold its coefficients."""
        for member, places in self._mixed.items():
            solved = np.linalg.solve(frame.mixing[member.column], points[:, places, None])
            points[:, places] = solved[..., 0]
        return points

    def frames(self, statistics: Statistics, knots: Mapping[str, np.ndarray]) -> Frame:
        """One for each data set, at independence."""
        margins = statistics.pooled() if self.spec.shared else statistics
        size, unit = len(margins.log_centre), margins.log_spread.copy()
        for member in self.spec.named_members:
            # On data narrower than the model can be, their spread would make every step minute.
            least = member.margin.least_spread
            if member.margin.has_shape and member in self._fixed_shapes:
                least = self._fixed_shapes[member].width.value
            unit[:, member.column] = np.maximum(unit[:, member.column], least)
        x_range = np.stack([statistics.log_low[:, 0], statistics.log_high[:, 0]], axis=-1)
        side, held = np.zeros(size, int), np.full(size, LOG_ZERO)
        mixing = {member.column: self._mixing(member, knots) for member in self._mixed}
        centre, stretch = margins.log_centre, np.ones(size)
        return Frame(np.arange(size), centre, unit, x_range, side, held, stretch, knots, mixing)

    def slope_units(self, frame: Frame) -> np.ndarray:
        """For each point and coordinate, the slope that 1 stands for; 0 if it is no slope."""
        units = np.zeros((len(frame.unit), self.dimension))
        units[:, len(self.spec.free) :] = 1
        for member in self.spec.named_members:
            units[:, self.spec.slope_indices(member.rate)] = frame.unit[:, [member.column]]
        return units

    def shape_functions(self, member: NamedMember, points: np.ndarray) -> ShapeFunctions:
        """For one of the `named_members`."""
        if member in self._fixed_shapes:
            return self._fixed_shapes[member]
        coordinates = points[:, self.spec.free.index(member.shape)]
        if not self.has_limit(member):
            return shape_functions(member.margin, coordinates, member.shape)
        scale = self.spec.hazard_scales[member.column]
        return shape_functions(member.margin, coordinates, member.shape, True, scale)

    def of_shape(self, member: NamedMember, shape: np.ndarray) -> np.ndarray:
        """The coordinate at which the shape is this."""
        if not self.has_limit(member):
            return np.log(shape)
        return member.margin.coordinate_of(shape / self.spec.hazard_scales[member.column])

    def _log_rate(self, member: NamedMember, anchor: Jet, points: np.ndarray, frame: Frame) -> Jet:
        if (index := self.spec.index(member.rate)) is None:
            return Jet.constant(math.log(self.spec.constants[member.rate]))
        centre, unit = frame.centre[:, member.column], frame.unit[:, member.column]
        return anchor + Jet(unit * points[:, index] - centre, {member.rate: unit}, {})

    def inverse_power(self, points: np.ndarray) -> Jet:
        """1 / p."""
        x = self.spec.model.members[0]
        if self.spec.theta or not isinstance(x, NamedMember):
            return Jet.constant(np.ones(len(points)))
        return self.shape_functions(x, points).inverse_power

    def _log_size(self, inverse_power: Jet, points: np.ndarray, frame: Frame) -> Jet:
        """log |s|, which is log(coordinate) * stretch / p unless it is held."""
        if self.strength is None:
            return Jet.constant(frame.held_log_size)
        name, strength = self.spec.strength, points[:, self.strength]
        is_free = np.isnan(frame.held_log_size)
        log_strength = Jet(np.log(strength), {name: 1 / strength}, {(name, name): -(strength**-2)})
        if self._theta_in_logs:
            unit = self.spec.theta_scale.parameter.unit
            rest = unit / (np.exp(strength) + unit)
            log_strength = Jet(
                -np.log1p(unit * np.exp(-strength)), {name: rest}, {(name, name): rest * (rest - 1)}
            )
        factor = frame.stretch * is_free
        product = Jet(
            np.where(
                is_free, factor * inverse_power.value * log_strength.value, frame.held_log_size
            ),
            {"log": factor * inverse_power.value, "root": factor * log_strength.value},
            {("log", "root"): factor},
        )
        return chain_rule(product, {"log": log_strength, "root": inverse_power})

    def _theta(self, log_size: Jet) -> Jet:
        scale = self.spec.theta_scale
        value = scale.excess_at(np.exp(log_size.value))
        odds, value_used = value / scale.parameter.unit, np.maximum(value, stand_in_for_zero(float))
        slope = value * (1 + odds)
        outer = Jet(value_used, {"log": slope}, {("log", "log"): slope * (1 + 2 * odds)})
        return chain_rule(outer, {"log": log_size})

    def _spline_jets(self, points: np.ndarray, frame: Frame) -> dict[str, Jet]:
        """The knots, and the coefficients that are free."""
        jets = {name: Jet.constant(each) for name, each in frame.knots.items()}
        for member, places in self._mixed.items():
            names, rows = [self.spec.free[k] for k in places], frame.mixing[member.column]
            for name, weights in zip(names, rows.swapaxes(0, 1), strict=True):
                value = (weights * points[:, places]).sum(axis=1)
                jets[name] = Jet(value, dict(zip(names, weights.T, strict=True)), {})
        return jets

    @np.errstate(all="ignore")
    def parameter_jets(self, points: np.ndarray, frame: Frame) -> dict[str, Jet]:
        """Every parameter as `Model.arranged` takes it, with derivatives in the coordinates."""
        spec, jets, inverse_power = self.spec, {}, Jet.constant(np.ones(len(points)))
        for name, value in spec.constants.items():
            is_zero = value == spec.model.declared[name].independence == 0
            excess = value - spec.model.declared[name].origin
            excess = math.log(value) if name in spec.model.logged else excess
            jets[name] = Jet.constant(stand_in_for_zero(float) if is_zero else excess)
        for index, parameter in self.plain.items():
            name, coefficient = parameter.name, self.plain_coefficient(index, points)
            value = parameter.from_origin.value(coefficient.value)
            slope, curvature = parameter.from_origin.derivatives(value)
            outer = Jet(value, {name: slope}, {(name, name): curvature})
            is_logged = name in spec.model.logged
            jets[name] = coefficient if is_logged else chain_rule(outer, {name: coefficient})
        jets |= self._spline_jets(points, frame)
        for member in spec.named_members:
            functions = self.shape_functions(member, points)
            jets[member.rate] = self._log_rate(member, functions.anchor, points, frame)
            jets[member.shape] = functions.shape
            if member.column == 0 and not spec.theta:
                inverse_power = functions.inverse_power
        jets[spec.strength] = self._log_size(inverse_power, points, frame)
        if spec.theta:
            log_tau = np.where(
                frame.side == 0, LOG_ZERO, math.log(abs(spec.constants.get("tau", 1)))
            )
            jets |= {"tau": Jet.constant(log_tau), spec.theta: self._theta(jets[spec.theta])}
        return {name: jets[spec.source(name)] for name in spec.model.declared}

    def stacked(self, jets: list[Jet], size: int) -> Evaluation:
        """Jets as dense arrays, with axes for the point, the jet and the `free` coordinates."""
        place = {name: index for index, name in enumerate(self.spec.free)}
        shape = (size, len(jets), len(place), len(place))
        values, slopes, curvatures = np.zeros(shape[:2]), np.zeros(shape[:3]), np.zeros(shape)
        for row, jet in enumerate(jets):
            values[:, row] = jet.value
            for name, slope in jet.slopes.items():
                slopes[:, row, place[name]] = slope
            for pair, curvature in jet.curvatures.items():
                first, second = (place[name] for name in pair)
                curvatures[:, row, first, second] = curvatures[:, row, second, first] = curvature
        return Evaluation(values, slopes, curvatures)

    @np.errstate(all="ignore")
    def coefficients(self, points: np.ndarray, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
        """The specification's coefficients at these points, and their Jacobian."""
        jets, coefficients = self.parameter_jets(points, frame), []
        for index, name in enumerate(self.spec.free):
            inner = self.plain_coefficient(index, points) if index in self.plain else jets[name]
            value, slope = inner.value, 1.0
            if name == self.spec.strength:
                inner = self._log_size(self.inverse_power(points), points, frame)
                value = slope = frame.side * np.exp(inner.value)
            elif any(name == each.shape for each in self.spec.named_members):
                value, slope = np.log(inner.value), 1 / inner.value
            coefficients.append(
                Jet(value, {key: slope * each for key, each in inner.slopes.items()}, {})
            )
        units, free = self.slope_units(frame), len(self.spec.free)
        values, jacobian = units * points, units[..., None] * np.eye(self.dimension)
        values[:, :free], jacobian[:, :free, :free], _ = self.stacked(coefficients, len(points))
        return values, jacobian

    def points(self, coefficients: np.ndarray, frame: Frame) -> np.ndarray:
        """The inverse of `coefficients`, for one model in all frames or one in each."""
        spec, units, coefficients = self.spec, self.slope_units(frame), np.atleast_2d(coefficients)
        models = slice(len(coefficients))
        points = np.divide(coefficients, units, out=np.zeros_like(units), where=units > 0)
        for place in self.plain:
            points[:, place] = self.of_coefficient(place, coefficients[:, place])
        for places in self._mixed.values():
            points[:, places] = coefficients[:, places]
        points = self.unmixed(points, frame)
        for member in spec.named_members:
            if (index := spec.index(member.shape)) is not None:
                points[:, index] = self.of_shape(member, np.exp(coefficients[:, index]))
            if (index := spec.index(member.rate)) is not None:
                shift = (
                    frame.centre[:, member.column]
                    - self.shape_functions(member, points[models]).anchor.value
                )
                points[:, index] = (coefficients[:, index] + shift) / frame.unit[:, member.column]
        if self.strength is not None:
            root = self.inverse_power(points[models]).value
            points[:, self.strength] = self.of_strength(
                abs(coefficients[:, self.strength]) ** (1 / root)
            )
        return points

    def at_limits(self, points: np.ndarray) -> np.ndarray:
        """With each shape that sits on the bound standing for infinity moved all the way there."""
        points = points.copy()
        for member in filter(self.has_limit, self.spec.named_members):
            index = self.spec.free.index(member.shape)
            on_bound = points[:, index] <= self.lower[index] * (1 + 1e-3)
            points[on_bound, index] = self.of_shape(member, np.array(LIMIT_SHAPE))
        return points

    def has_run_away(self, points: np.ndarray) -> np.ndarray:
        """A margin's limit or a finite end of a range is a maximum; other bounds stop a runaway."""
        runaway = np.zeros(len(points), bool)
        for place, parameter in self.plain.items():
            if len(parameter.bounds) == 1:
                runaway |= points[:, place] >= self.upper[place]
            elif parameter == self.spec.model.theta or parameter.runaway < math.inf:
                runaway |= np.abs(points[:, place]) >= max(self.upper[place], -self.lower[place])
        if self.spec.theta:
            runaway |= (points >= self.upper)[:, self.strength]
        for member in self.spec.named_members:
            if (index := self.spec.index(member.shape)) is not None:
                runaway |= points[:, index] >= self.upper[index]
                runaway |= (points[:, index] <= self.lower[index]) & (not self.has_limit(member))
        return runaway
