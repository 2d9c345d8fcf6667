"""Where optimiser runs start."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import jax
import numpy as np
from jax import Array

from ...data import LOG_ZERO
from ...kernels import device_sizing, in_lanes, map_lanes
from ...margins import DerivedMargin, NamedMargin, TimeMargin
from ...model import Member, NamedMember
from .._rows import as_batch
from .._statistics import Statistics, describe
from ..optimiser._coordinates import Coordinates, Frame
from ..optimiser._objective import Objective
from ._rare import failures_in_the_tail, shape_from_the_tail


def rough_fit(objective: Objective) -> tuple[Statistics, np.ndarray]:
    """Each data set's statistics, and coefficients that are zero but for the rates' slopes.

    Those come by least squares on the log times, and the statistics are of what is left.
    """
    spec, batch, sums = objective.spec, objective.batch, objective.row_sums
    coefficients = np.zeros((batch.size, spec.dimension))
    if sums is None:
        return describe(batch), coefficients
    typical = sums.rows.typical()
    logs = [np.asarray(typical.log_x), np.asarray(typical.log_y)]
    for member in spec.estimated_members:
        # Where failures are rare, the times show only how long each pair was watched.
        if not (member.rate and spec.varies(member.rate)) or spec.fails_rarely(member):
            continue
        gram, products = 0.0, 0.0
        designs = {k: sums.design(spec.model.members[k].location) for k in spec.columns_of(member)}
        for column, design in designs.items():
            is_known = logs[column] > LOG_ZERO
            offset = objective.places[spec.model.members[column].location].offset
            logs[column] = logs[column] + is_known * offset
            counts = is_known if typical.weights is None else is_known * typical.weights[0]
            distinct = counts[:1] if (counts == counts[0]).all() else counts
            gram = gram + (distinct[:, None] * design) @ design.T
            products = products + (counts * logs[column]) @ design.T
        inverse = np.linalg.pinv(np.asarray(gram), 1e-13, hermitian=True)
        slopes = -(inverse @ np.asarray(products)[..., None])[:, 1:, 0]
        coefficients[:, spec.slope_indices(member.rate)] = slopes
        for column, design in designs.items():
            logs[column] = logs[column] + (logs[column] > LOG_ZERO) * (slopes @ design[1:])
    rest = typical._replace(log_x=logs[0], log_y=logs[1])
    return describe(as_batch(rest, batch.one_off or not sums.rows.is_plain)), coefficients


@jax.jit(static_argnums=(0, 1))
def _start_kernel(
    margin: DerivedMargin, width: int, held: Array, tasks: Any, count: Array
) -> Array:
    return map_lanes(lambda task: margin.starts(*task, held), tasks, count, width)


class _Guess(NamedTuple):
    """For a named margin: a shape, and the log time at which to centre it or rare failures."""

    shape: np.ndarray
    log_time: np.ndarray


class Starts:
    """Starting points for every data set of a batch, with a middling strength of dependence."""

    def __init__(
        self, coordinates: Coordinates, statistics: Statistics, frames: Frame, slopes: np.ndarray
    ) -> None:
        units = coordinates.slope_units(frames)
        self._blank = np.divide(slopes, units, out=np.zeros_like(slopes), where=units > 0)
        self._blank[:, coordinates.is_strength] = 0.5
        self._coordinates, self._frames, self._spec = coordinates, frames, coordinates.spec
        if self._spec.terminals:  # a time that was stopped would pass for one that failed too
            statistics = statistics._replace(upper_shift=0.5 * statistics.log_spread[:, 1])
        self._statistics = statistics
        self._margins = statistics.pooled() if self._spec.shared else statistics
        spec = self._spec
        #: Whether a margin's own likelihood can have several local maxima.
        self.are_several = any(each.margin.other_starting_shapes for each in spec.named_members)
        self._blank = self._with_start(self._blank, spec.model.link.starts[0])
        #: For each member, its usual guess and then any others.
        self._guesses: list[list[Any]] = [
            self._named_guesses(each)
            if isinstance(each, NamedMember)
            else self._plain_guesses(each)
            for each in spec.estimated_members
        ]

    def _later_centre(self, member: Member) -> np.ndarray:
        """Censored lives go on: as for a Weibull margin, whose 1 / shape is 0.78 of the spread."""
        margins, column = self._margins, member.column
        per_event = margins.timed[:, column] / np.maximum(margins.events[:, column], 1)
        return margins.log_centre[:, column] + 0.78 * margins.log_spread[:, column] * np.log(
            per_event
        )

    @np.errstate(all="ignore")
    def _plain_guesses(self, member: Member) -> list[np.ndarray]:
        """The coefficients of a margin that is not a named one."""
        seen, spread = (each[:, member.column] for each in self._margins[:2])
        centre, constants = self._later_centre(member), self._spec.constants
        if self._spec.fails_rarely(member):  # as in `failures_in_the_tail`, for a Weibull margin
            centre, spread = seen - (np.log(self._share(member)) - 0.42) * spread, spread / 0.78
        held = [
            each.coefficient(np.float64(constants.get(each.name, np.nan)))
            for each in member.parameters
        ]
        if member.margin.is_built_in:
            rows = np.tile(held, (len(centre), 1))
            for name in member.knots:
                rows[:, member.names.index(name)] = np.log(self._frames.knots[name])
            return list(member.margin.starts(centre, spread, seen, rows))
        run = functools.partial(_start_kernel, member.margin, device_sizing().width, np.array(held))
        return list(in_lanes(run, (centre, spread, seen)).swapaxes(0, 1))

    @np.errstate(all="ignore")
    def _named_guesses(self, member: NamedMember) -> list[_Guess]:
        margins, column, margin = self._margins, member.column, member.margin
        centre, spread = margins.log_centre[:, column], margins.log_spread[:, column]
        # Where a margin has several local maxima, a later start can miss the highest.
        if not ((is_rare := self._spec.fails_rarely(member)) or self.are_several):
            centre = self._later_centre(member)
        if held := self._spec.held_shape(member):
            shape = np.full_like(centre, held)
        elif is_rare:
            shape = shape_from_the_tail(margin, self._share(member), spread)
        else:
            shape = margin.starting_shape(spread**2, margins.log_mean_ratio[:, column])
        usual = _Guess(shape, centre)
        return [usual, *self._other_guesses(member, usual)]

    def _share(self, member: Member) -> np.ndarray:
        """That has failed."""
        return (self._margins.events.clip(1) / self._margins.timed)[:, member.column]

    def _other_guesses(self, member: NamedMember, usual: _Guess) -> list[_Guess]:
        """Where there can be several maxima, or a fixed value can overflow the usual guess."""
        constants, margin = self._spec.constants, member.margin
        latest = self._margins.log_high[:, member.column]
        if self._spec.held_shape(member):
            return [usual._replace(log_time=latest)] if margin.has_shape else []
        scale = self._spec.hazard_scales[member.column]
        shapes = [np.full_like(latest, scale * shape) for shape in margin.other_starting_shapes]
        if member.rate in constants:
            shapes.append(1 / (1 + np.abs(latest + np.log(constants[member.rate]))))
        guesses = [usual._replace(shape=shape) for shape in shapes]
        return [*guesses, usual._replace(log_time=latest)] if margin.steep_tailed else guesses

    @np.errstate(all="ignore")
    def _points(self, guesses: Sequence[Any]) -> np.ndarray:
        coordinates, frames = self._coordinates, self._frames
        points = self._blank.copy()
        for member, guess in zip(self._spec.estimated_members, guesses, strict=True):
            if not isinstance(member, NamedMember):
                free = [k for k, name in enumerate(member.names) if name in self._spec.free]
                points[:, self._spec.indices_of(member)[: len(free)]] = guess[:, free]
                continue
            if (index := self._spec.index(member.shape)) is not None:
                bounds = coordinates.lower[index], coordinates.upper[index]
                points[:, index] = np.clip(coordinates.of_shape(member, guess.shape), *bounds)
            if (index := self._spec.index(member.rate)) is not None:
                functions = coordinates.shape_functions(member, points)
                shift = frames.centre[:, member.column] - guess.log_time
                centre = functions.centre.value
                if self._spec.fails_rarely(member):
                    share, shape = self._share(member), functions.shape.value
                    centre = failures_in_the_tail(member.margin, share, shape)[0]
                shift += centre - functions.anchor.value
                points[:, index] = shift / frames.unit[:, member.column]
        return coordinates.unmixed(points, frames)

    def usual(self) -> np.ndarray:
        """From the moments of the log times."""
        return self._points([each[0] for each in self._guesses])

    def others(self) -> list[np.ndarray]:
        if not any(each[1:] for each in self._guesses):
            return []
        choices = [each[1:] or each for each in self._guesses]
        return [self._points(combination) for combination in itertools.product(*choices)]

    def _with_start(self, points: np.ndarray, start: np.ndarray) -> np.ndarray:
        """With the copula's parameters that are free at one of its `starts`."""
        spec, points = self._spec, points.copy()
        for parameter, coefficient in zip(spec.model.link.parameters, start, strict=True):
            if parameter in spec.copula_parameters:
                index, allowed = spec.free.index(parameter.name), spec.edges(parameter)
                points[:, index] = self._coordinates.of_coefficient(
                    index, np.clip(coefficient, *allowed)
                )
        return points

    def for_the_copula(self, point: np.ndarray) -> list[np.ndarray]:
        """`point`, and like ones at the other starts of the copula's parameters that are free."""
        others = self._spec.model.link.starts[1:] if self._spec.copula_parameters else ()
        return [point, *(self._with_start(point, start) for start in others)]

    def slowed(self, points: np.ndarray, share: float) -> np.ndarray:
        """From the plain copula's: only this share of the pairs is tied, but more tightly."""
        coordinates, index, points = (
            self._coordinates,
            self._spec.free.index("theta"),
            points.copy(),
        )
        position = coordinates.plain[index].position(
            coordinates.plain_coefficient(index, points).value
        )
        size = np.abs(position)
        tighter = np.minimum(size / share, 1 - (1 - size) * (1 + share) / 2)
        points[:, index] = coordinates.of_position(
            index, np.copysign(tighter.clip(0.4 * (1 - share)), position)
        )
        points[:, coordinates.strength] = share
        return points

    @np.errstate(all="ignore")
    def _correlation(self) -> np.ndarray:
        """As for normal logs, where the shift is 0.8 times the correlation and the spread."""
        return self._statistics.upper_shift / self._statistics.log_spread[:, 1] / 0.8

    def with_theta(self, side: int) -> np.ndarray:
        """`usual` with the theta that the data suggest, for a tau of this sign and of size 1."""
        points, index = self.usual(), self._spec.free.index("theta")
        kendall = (
            -side * np.arcsin(np.nan_to_num(self._correlation()).clip(-0.97, 0.97)) * 2 / np.pi
        )
        if not self._spec.model.link.is_signed:
            kendall = kendall.clip(0.02)
        points[:, index] = self._coordinates.of_position(index, kendall)
        return points

    @np.errstate(all="ignore")
    def dependent(self) -> tuple[np.ndarray, np.ndarray]:
        """`usual` with the strength that the data suggest, and its sign."""
        model, sides, statistics = self._spec.model, self._spec.sides, self._statistics
        side = np.where(statistics.upper_shift < 0, 1, -1)
        side = np.where(np.isin(side, sides), side, sides[0])
        if model.link.parameters:
            correlation = -side * self._correlation()
            share = 2 * correlation
        else:
            # Given X > x, log Y shifts by e log F0(|tau| x).
            exponent = cast(TimeMargin, model.y).exponent(self._guesses[-1][0].shape, side < 0)
            share = statistics.upper_shift / exponent / np.log(statistics.upper_share)
        strength = np.clip(share, 0.02, 0.97)
        if self._spec.theta:
            strength = np.arcsin(np.clip(correlation, 0.03, 0.97)) * 2 / np.pi
        elif isinstance(model.x, NamedMargin):
            strength = model.x.starting_strength(strength, self._guesses[0][0].shape)
        points = self.usual()
        points[:, self._coordinates.strength] = self._coordinates.of_strength(strength)
        return points, side
