"""Where optimiser runs start."""

import itertools
from typing import NamedTuple

import numpy as np

from ...model import Member
from .._statistics import Statistics
from ..optimiser._coordinates import Coordinates, Frame
from ._rare import failures_in_the_tail, shape_from_the_tail


class _Guess(NamedTuple):
    """For one member: a shape, and the log time at which to centre the margin or rare failures."""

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
        self._statistics = statistics
        self._margins = statistics.pooled() if self._spec.shared else statistics
        self._usual = [self._usual_guess(member) for member in self._spec.estimated_members]

    @np.errstate(all="ignore")
    def _usual_guess(self, member: Member) -> _Guess:
        margins, column = self._margins, member.column
        centre, spread = margins.log_centre[:, column], margins.log_spread[:, column]
        is_rare = self._spec.fails_rarely(member)
        # Censored lives go on: as for a Weibull margin, whose 1 / shape is 0.78 times the spread.
        # Where a margin has several local maxima, a later start can miss the highest.
        if not (self._spec.model.has_several_maxima or is_rare):
            per_event = margins.timed[:, column] / np.maximum(margins.events[:, column], 1)
            centre = centre + 0.78 * spread * np.log(per_event)
        if member.shape in self._spec.constants:
            return _Guess(np.full_like(centre, self._spec.constants[member.shape]), centre)
        if is_rare:
            return _Guess(shape_from_the_tail(member.margin, self._share(member), spread), centre)
        return _Guess(
            member.margin.starting_shape(spread**2, margins.log_mean_ratio[:, column]), centre
        )

    def _share(self, member: Member) -> np.ndarray:
        """That has failed."""
        return (self._margins.events.clip(1) / self._margins.timed)[:, member.column]

    def _other_guesses(self, member: Member, usual: _Guess) -> list[_Guess]:
        """Where there can be several maxima, or a fixed value can overflow the usual guess."""
        constants, margin = self._spec.constants, member.margin
        latest = self._margins.log_high[:, member.column]
        if member.shape in constants:
            return [usual._replace(log_time=latest)] if margin.has_shape else []
        scale = self._spec.hazard_scales[member.column]
        shapes = [np.full_like(latest, scale * shape) for shape in margin.other_starting_shapes]
        if member.rate in constants:
            shapes.append(1 / (1 + np.abs(latest + np.log(constants[member.rate]))))
        guesses = [usual._replace(shape=shape) for shape in shapes]
        return [*guesses, usual._replace(log_time=latest)] if margin.steep_tailed else guesses

    @np.errstate(all="ignore")
    def _points(self, guesses: list[_Guess] | tuple[_Guess, ...]) -> np.ndarray:
        coordinates, frames = self._coordinates, self._frames
        points = self._blank.copy()
        for member, guess in zip(self._spec.estimated_members, guesses, strict=True):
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
        return points

    def usual(self) -> np.ndarray:
        """From the moments of the log times."""
        return self._points(self._usual)

    def others(self) -> list[np.ndarray]:
        members = zip(self._spec.estimated_members, self._usual, strict=True)
        guesses = [self._other_guesses(member, usual) for member, usual in members]
        if not any(guesses):
            return []
        choices = [others or [usual] for others, usual in zip(guesses, self._usual, strict=True)]
        return [self._points(combination) for combination in itertools.product(*choices)]

    @np.errstate(all="ignore")
    def dependent(self) -> tuple[np.ndarray, np.ndarray]:
        """`usual` with the strength that the data suggest, and its sign."""
        model, sides, statistics = self._spec.model, self._spec.sides, self._statistics
        side = np.where(statistics.upper_shift < 0, 1, -1)
        side = np.where(np.isin(side, sides), side, sides[0])
        if model.link.has_theta:
            # As for normal logs, where the shift is 0.8 times the correlation and the spread.
            correlation = -side * statistics.upper_shift / statistics.log_spread[:, 1] / 0.8
            share = 2 * correlation
        else:
            # Given X > x, log Y shifts by e log F0(|tau| x).
            exponent = model.y.exponent(self._usual[-1].shape, side < 0)
            share = statistics.upper_shift / exponent / np.log(statistics.upper_share)
        if self._spec.strength == "theta":
            strength = np.arcsin(np.clip(correlation, 0.03, 0.97)) * 2 / np.pi
        else:
            strength = model.x.starting_strength(np.clip(share, 0.02, 0.97), self._usual[0].shape)
        points = self.usual()
        points[:, self._coordinates.strength] = self._coordinates.of_strength(strength)
        return points, side
