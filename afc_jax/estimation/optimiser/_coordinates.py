"""The optimiser's coordinates: one for each of a specification's coefficients.

A rate's coordinate is a location: the model's typical log lifetime, measured from the data's in
units of the data's spread. It has no units and is nearly independent of the shape. A shape's is its
logarithm, unless the margin has a limit that the optimiser must be able to reach. That of the
signed strength s is |s|^p. For tau, X's margin chooses p so that independence is no false
stationary point; for theta it is 1. A theta with slopes is taken by its logarithm instead, in which
the ridge towards one independent group is straight; and so is one that rare failures can take over
many decades. A rate's slopes are in the location's unit, and the others are taken as they are.
"""

import math
from typing import NamedTuple

import numpy as np

from ...data import LOG_ZERO
from ...kernels import Jet, chain_rule
from ...model import Member, least_theta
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
        self._theta_in_logs = spec.strength == "theta" and (
            spec.varies("theta") or spec.most_theta > MOST_THETA
        )
        #: The coordinates that may approach zero only by stages, lest a step leap over a maximum.
        self.cautious = self.is_strength & (not self._theta_in_logs)
        bounds = [self._bounds(name) for name in spec.free]
        bounds += [(-np.inf, np.inf)] * (self.dimension - len(bounds))
        self.lower, self.upper = np.reshape(bounds, (-1, 2)).T
        self._fixed_shapes = {
            member: shape_functions(member.margin, np.log([spec.constants[member.shape]]), None)
            for member in spec.estimated_members
            if member.shape in spec.constants
        }

    def has_limit(self, member: Member) -> bool:
        """Whether the lower bound of the shape's coordinate stands for an infinite shape."""
        return member.margin.limit is not None and {member.rate, member.shape} <= {*self.spec.free}

    def _bounds(self, name: str) -> tuple[float, float]:
        for member in self.spec.estimated_members:
            if name == member.shape:
                free_rate = member.rate in self.spec.free
                return member.margin.coordinate_bounds if free_rate else _UNIT_BEARING_BOUNDS
        if name == "theta" and self._theta_in_logs:
            return _LEAST_LOG_THETA, math.log(self.spec.most_theta)
        if name == self.spec.strength:
            return LEAST_STRENGTH, self.spec.most_strength
        return -np.inf, np.inf

    def of_strength(self, strength: np.ndarray | float) -> np.ndarray:
        """The coordinate at which |s|^p is this."""
        strength = np.maximum(strength, LEAST_STRENGTH)
        coordinate = np.log(self.spec.theta_of(strength)) if self._theta_in_logs else strength
        return np.minimum(coordinate, self.upper[self.is_strength])

    def frames(self, statistics: Statistics) -> Frame:
        """One for each data set, at independence."""
        margins = statistics.pooled() if self.spec.shared else statistics
        size, unit = len(margins.log_centre), margins.log_spread.copy()
        for member in self.spec.estimated_members:
            # On data narrower than the model can be, their spread would make every step minute.
            least = member.margin.least_spread
            if member.margin.has_shape and member in self._fixed_shapes:
                least = self._fixed_shapes[member].width.value
            unit[:, member.column] = np.maximum(unit[:, member.column], least)
        x_range = np.stack([statistics.log_low[:, 0], statistics.log_high[:, 0]], axis=-1)
        side, held = np.zeros(size, int), np.full(size, LOG_ZERO)
        return Frame(np.arange(size), margins.log_centre, unit, x_range, side, held, np.ones(size))

    def slope_units(self, frame: Frame) -> np.ndarray:
        """For each point and coordinate, the slope that 1 stands for; 0 if it is no slope."""
        units = np.zeros((len(frame.unit), self.dimension))
        for member in self.spec.estimated_members:
            units[:, self.spec.slope_indices(member.rate)] = frame.unit[:, [member.column]]
            units[:, self.spec.slope_indices(member.shape)] = 1
        units[:, self.spec.slope_indices("theta")] = 1
        return units

    def shape_functions(self, member: Member, points: np.ndarray) -> ShapeFunctions:
        """For one of the `estimated_members`."""
        if member in self._fixed_shapes:
            return self._fixed_shapes[member]
        coordinates = points[:, self.spec.free.index(member.shape)]
        if not self.has_limit(member):
            return shape_functions(member.margin, coordinates, member.shape)
        scale = self.spec.hazard_scales[member.column]
        return shape_functions(member.margin, coordinates, member.shape, True, scale)

    def of_shape(self, member: Member, shape: np.ndarray) -> np.ndarray:
        """The coordinate at which the shape is this."""
        if not self.has_limit(member):
            return np.log(shape)
        return member.margin.coordinate_of(shape / self.spec.hazard_scales[member.column])

    def _log_rate(self, member: Member, anchor: Jet, points: np.ndarray, frame: Frame) -> Jet:
        if (index := self.spec.index(member.rate)) is None:
            return Jet.constant(math.log(self.spec.constants[member.rate]))
        centre, unit = frame.centre[:, member.column], frame.unit[:, member.column]
        return anchor + Jet(unit * points[:, index] - centre, {member.rate: unit}, {})

    def inverse_power(self, points: np.ndarray) -> Jet:
        """1 / p."""
        if self.spec.strength == "theta":
            return Jet.constant(np.ones(len(points)))
        return self.shape_functions(self.spec.model.members[0], points).inverse_power

    def _log_size(self, inverse_power: Jet, points: np.ndarray, frame: Frame) -> Jet:
        """log |s|, which is log(coordinate) * stretch / p unless it is held."""
        if self.strength is None:
            return Jet.constant(frame.held_log_size)
        name, strength = self.spec.strength, points[:, self.strength]
        is_free = np.isnan(frame.held_log_size)
        log_strength = Jet(np.log(strength), {name: 1 / strength}, {(name, name): -(strength**-2)})
        if self._theta_in_logs:
            rest = 2 / (np.exp(strength) + 2)
            log_strength = Jet(
                -np.log1p(2 * np.exp(-strength)), {name: rest}, {(name, name): rest * (rest - 1)}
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

    def _dependence_jets(
        self, x: ShapeFunctions, points: np.ndarray, frame: Frame
    ) -> dict[str, Jet]:
        constants, least = self.spec.constants, least_theta(float)
        if self.spec.strength == "tau":
            theta = Jet.constant(max(constants["theta"], least))
            return {"log_tau": self._log_size(x.inverse_power, points, frame), "theta": theta}
        log_size = self._log_size(self.inverse_power(points), points, frame)
        value = self.spec.theta_of(np.exp(log_size.value))
        slope = value * (1 + value / 2)
        outer = Jet(np.maximum(value, least), {"log": slope}, {("log", "log"): slope * (1 + value)})
        log_tau = np.where(frame.side == 0, LOG_ZERO, math.log(abs(constants.get("tau", 1))))
        return {"log_tau": Jet.constant(log_tau), "theta": chain_rule(outer, {"log": log_size})}

    @np.errstate(all="ignore")
    def parameter_jets(self, points: np.ndarray, frame: Frame) -> dict[str, Jet]:
        """The fields of `Parameters`, with their derivatives in the coordinates."""
        jets = {}
        for member in self.spec.estimated_members:
            functions = self.shape_functions(member, points)
            jets[f"log_{member.rate}"] = self._log_rate(member, functions.anchor, points, frame)
            jets[member.shape] = functions.shape
            if member.column == 0:
                jets |= self._dependence_jets(functions, points, frame)
        if self.spec.shared:
            jets["log_gamma"], jets["nu"] = jets["log_alpha"], jets["lam"]
        return jets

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
        for name in self.spec.free:
            if name == self.spec.strength:
                inner = self._log_size(self.inverse_power(points), points, frame)
                value = slope = frame.side * np.exp(inner.value)
            elif name in jets:  # a shape
                inner = jets[name]
                value, slope = np.log(inner.value), 1 / inner.value
            else:
                inner = jets[f"log_{name}"]
                value, slope = inner.value, 1.0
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
        for member in spec.estimated_members:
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
        for member in filter(self.has_limit, self.spec.estimated_members):
            index = self.spec.free.index(member.shape)
            on_bound = points[:, index] <= self.lower[index] * (1 + 1e-3)
            points[on_bound, index] = self.of_shape(member, np.array(LIMIT_SHAPE))
        return points

    def has_run_away(self, points: np.ndarray) -> np.ndarray:
        """Only a margin's limit is a maximum; other bounds on a shape or theta stop a runaway."""
        runaway = np.zeros(len(points), bool)
        if self.spec.strength == "theta":
            runaway |= (points >= self.upper)[:, self.strength]
        for member in self.spec.estimated_members:
            if (index := self.spec.index(member.shape)) is not None:
                runaway |= points[:, index] >= self.upper[index]
                runaway |= (points[:, index] <= self.lower[index]) & (not self.has_limit(member))
        return runaway
