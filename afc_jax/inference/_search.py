"""Maximum likelihood for a batch of data sets: where to start, and which peak to believe."""

from typing import Any, NamedTuple

import numpy as np

from ..distributions._law import Law
from ._batch import Batch, concatenate, take, with_rows
from ._estimates import LIMIT_SHAPE, Estimates
from ._newton import CONVERGED, MAX_ITERATIONS, Problem, ascend
from ._objective import (
    LEAST_STRENGTH,
    SHAPES,
    STRENGTH,
    Frame,
    centred_location,
    coordinate_bounds,
    evaluate,
    frames,
    log_parameters,
    log_strength_of_outlier,
)
from ._statistics import Statistics, describe

# Tolerances on the last Newton step, in standard errors; what is left is about its square.
_TOLERANCE = 1e-4
_DIRECT_TOLERANCE = 0.1  # at 1000 rows; what is left also falls as 1 / sqrt(n)
# One climb is trusted only in a sample this large whose dependence is this many errors from none.
_DIRECT_ROWS = 500
_DIRECT_SCORE = 2.5
_STARTING_STRENGTHS = (0.03, 0.15, 0.55, 1.0)
# Peaks closer than this in log-likelihood are one peak.
TIE = 1e-6


class Peaks(NamedTuple):
    """Where climbs ended, in the optimiser's coordinates."""

    point: Any
    frame: Frame
    loglik: Any
    covariance: Any
    converged: Any


def sides_for(law: Law, dependence: str) -> tuple[int, ...]:
    """The signs of tau, besides zero, that a `dependence=` choice allows."""
    choices = {"any": (1, -1), "negative": (1,), "positive": (-1,), "none": ()}
    if dependence not in choices:
        raise ValueError(f"Unknown dependence {dependence!r}. Choose from {', '.join(choices)}.")
    if dependence == "positive" and not law.y.allows_positive:
        raise ValueError(law.refusal_of_positive())
    return tuple(side for side in choices[dependence] if side > 0 or law.y.allows_positive)


class Search:
    """The likelihood of one law for each data set of a batch. Needs float64."""

    def __init__(self, law: Law, batch: Batch, statistics: Statistics | None = None) -> None:
        self.law, self.batch = law, batch
        self.statistics = describe(batch) if statistics is None else statistics

    def climb(
        self,
        starts: np.ndarray,
        frame: Frame,
        tolerance: float = _TOLERANCE,
        max_iterations: int = MAX_ITERATIONS,
    ) -> Peaks:
        """Ascend from each start, in its frame."""
        lower, upper = (np.tile(bound, (len(starts), 1)) for bound in coordinate_bounds(self.law))
        held = np.tile(~np.array(self.law.used), (len(starts), 1))
        held[:, STRENGTH] = ~np.isnan(frame.held_log_tau)
        lower[held] = upper[held] = 0.5
        with np.errstate(divide="ignore"):
            noise = 1e-13 * self.batch.n * ((3 + np.abs(frame.centre)) / frame.spread + 9).sum(-1)
        ascent = ascend(
            lambda points, which: evaluate(self.law, self.batch, points, take(frame, which)),
            starts,
            Problem(lower, upper, np.full(len(starts), tolerance), noise),
            max_iterations,
        )
        # Only a margin's limit is a maximum; any other bound on a shape stops a runaway.
        converged = ascent.status == CONVERGED
        for k, margin in zip(SHAPES, (self.law.x, self.law.y), strict=True):
            if margin.has_shape:
                converged &= ascent.point[:, k] < upper[:, k]
                converged &= (ascent.point[:, k] > lower[:, k]) | (margin.limit is not None)
        return Peaks(ascent.point, frame, ascent.at_point.value, ascent.covariance, converged)

    def _starting_shapes(self) -> list[np.ndarray]:
        spread, ratio = self.statistics.log_spread, self.statistics.log_mean_ratio
        with np.errstate(all="ignore"):
            return [
                margin.starting_shape(spread[:, k] ** 2, ratio[:, k])
                if margin.has_shape
                else np.ones(len(spread))
                for k, margin in enumerate((self.law.x, self.law.y))
            ]

    def _starts(self, shapes: list[np.ndarray]) -> np.ndarray:
        starts = np.zeros((self.batch.size, 5))
        for k, margin, shape in zip(SHAPES, (self.law.x, self.law.y), shapes, strict=True):
            with np.errstate(all="ignore"):
                starts[:, k] = np.clip(margin.coordinate_of(shape), *margin.coordinate_bounds)
            spread = self.statistics.log_spread[:, k // 2]
            starts[:, k - 1] = centred_location(margin, starts[:, k], spread)
        starts[:, STRENGTH] = 0.5
        return starts

    def _other_starts(self) -> list[np.ndarray]:
        usual, x, y = self._starting_shapes(), self.law.x, self.law.y
        lams = [np.full_like(usual[0], s) for s in x.other_starting_shapes] or usual[:1]
        nus = [np.full_like(usual[1], s) for s in y.other_starting_shapes] or usual[1:]
        if not (x.other_starting_shapes or y.other_starting_shapes):
            return []
        return [self._starts([lam, nu]) for lam in lams for nu in nus]

    def independent(self, which: np.ndarray) -> Peaks:
        """The maximum at tau = 0 for the data sets `which`."""
        starts = [self._starts(self._starting_shapes()), *self._other_starts()]
        frame = take(frames(self.law, self.statistics, 0), which)
        return self.best_climb([start[which] for start in starts], frame)

    def dependent(self, independent: Peaks, side: int) -> Peaks:
        """The highest peak on one side of tau = 0, from several starts."""
        which = independent.frame.dataset
        frame = take(frames(self.law, self.statistics, side), which)
        starts = [start[which] for start in self._other_starts()]
        for strength in _STARTING_STRENGTHS:
            starts.append(independent.point.copy())
            starts[-1][:, STRENGTH] = strength
        self._weaken(starts[-len(_STARTING_STRENGTHS)], frame, independent.loglik)
        peaks = self.best_climb(starts, frame)
        return self._with_minute_taus(peaks, independent) if self.law.x.heavy_tailed else peaks

    def _with_minute_taus(self, peaks: Peaks, independent: Peaks) -> Peaks:
        """An x far beyond even a heavy tail makes peaks at a tau that no other row feels."""
        depth = -log_strength_of_outlier(self.law, independent.point, independent.frame)
        far = np.flatnonzero(depth > np.log(100 * self.batch.n))
        if not far.size:
            return peaks
        depth, starts = depth[far], []
        frame = take(peaks.frame, far)._replace(stretch=depth / np.log(100))
        for log_strength in (1 - depth, 4 - depth, -0.7 * depth):
            starts.append(independent.point[far])
            starts[-1][:, STRENGTH] = np.exp(log_strength / frame.stretch)
        return with_rows(peaks, far, highest([take(peaks, far), self.best_climb(starts, frame)]))

    def _weaken(self, starts: np.ndarray, frame: Frame, reference: np.ndarray) -> None:
        """An outlier can make even weak dependence hopeless: bring one start within reach."""
        which = np.arange(len(starts))
        while which.size:
            value = evaluate(self.law, self.batch, starts[which], take(frame, which)).value
            hopeless = ~(value > reference[which] - self.batch.n)
            which = which[hopeless & (starts[which, STRENGTH] > 10 * LEAST_STRENGTH)]
            starts[which, STRENGTH] /= 10

    def best_climb(self, starts: list[np.ndarray], frame: Frame) -> Peaks:
        """For each row of `frame`, the best of the climbs from several starts."""
        size = len(frame.dataset)
        peaks = self.climb(np.concatenate(starts), concatenate([frame] * len(starts)))
        return highest([take(peaks, slice(k * size, (k + 1) * size)) for k in range(len(starts))])

    def thorough(self, sides: tuple[int, ...], which: np.ndarray) -> Peaks:
        """The best of independence and each side of it; the likelihood has a kink between."""
        independent = self.independent(which)
        return highest([independent, *(self.dependent(independent, side) for side in sides)])

    def direct(self, sides: tuple[int, ...]) -> Peaks:
        """One climb from moment-like starts; `converged` marks the peaks that are clear-cut."""
        statistics, shapes = self.statistics, self._starting_shapes()
        side = np.where(statistics.upper_shift < 0, 1, -1)
        side = np.where(np.isin(side, sides), side, sides[0])
        # Given X > x, log Y shifts by e log F0(|tau| x).
        with np.errstate(all="ignore"):
            exponent = self.law.y.exponent(shapes[1], side < 0)
            share = statistics.upper_shift / exponent / np.log(statistics.upper_share)
            strength = self.law.x.starting_strength(np.clip(share, 0.02, 0.97), shapes[0])
        starts = self._starts(shapes)
        starts[:, STRENGTH] = strength
        frame = frames(self.law, statistics, 1)._replace(side=side)
        tolerance = _DIRECT_TOLERANCE * min((self.batch.n / 1000) ** 0.25, 2.0)
        peaks = self.climb(starts, frame, tolerance, max_iterations=15)
        strength, variance = peaks.point[:, STRENGTH], peaks.covariance[:, STRENGTH, STRENGTH]
        clear = (strength == 1) | ((variance > 0) & (strength**2 > _DIRECT_SCORE**2 * variance))
        return peaks._replace(converged=peaks.converged & clear)

    def maximise(self, sides: tuple[int, ...]) -> Estimates:
        """What `thorough` finds, by one climb where the data leave no doubt."""
        if not sides or self.batch.n < _DIRECT_ROWS:
            return self.estimates(self.thorough(sides, np.arange(self.batch.size)), sides)
        peaks = self.direct(sides)
        doubtful = np.flatnonzero(~peaks.converged)
        if doubtful.size:
            peaks = with_rows(peaks, doubtful, self.thorough(sides, doubtful))
        return self.estimates(peaks, sides)

    def take_limits(self, points: np.ndarray) -> np.ndarray:
        """Move each shape that sits on the bound standing for infinity all the way there."""
        points = points.copy()
        for k, margin in zip(SHAPES, (self.law.x, self.law.y), strict=True):
            if margin.limit is not None:
                on_bound = points[:, k] <= margin.coordinate_bounds[0] * (1 + 1e-3)
                points[on_bound, k] = margin.coordinate_of(np.array(LIMIT_SHAPE))
        return points

    def estimates(self, peaks: Peaks, sides: tuple[int, ...]) -> Estimates:
        """Peaks as parameters, with the boundaries they sit on."""
        points, loglik = self.take_limits(peaks.point), peaks.loglik.copy()
        at_boundary = np.abs(points - peaks.point) > 0
        moved = np.flatnonzero(at_boundary.any(axis=1))
        if moved.size:
            frame = take(peaks.frame, moved)
            loglik[moved] = evaluate(self.law, self.batch, points[moved], frame).value
        at_boundary[:, STRENGTH] = np.where(
            peaks.frame.side == 0, bool(sides), points[:, STRENGTH] == 1
        )
        log_values, jacobian = log_parameters(self.law, points, peaks.frame)
        with np.errstate(all="ignore"):
            covariance = jacobian @ peaks.covariance @ jacobian.transpose(0, 2, 1)
        has_events = (self.statistics.events[peaks.frame.dataset] > 0).all(axis=1)
        # A rate that no float can hold is a runaway too.
        representable = (np.abs(log_values) < np.log(np.finfo(float).max) - 1).all(axis=1)
        converged = peaks.converged & has_events & representable
        return Estimates(log_values, covariance, at_boundary, loglik, converged)


def highest(candidates: list[Peaks]) -> Peaks:
    """Row by row the highest peak; ties go to a converged one, then to the earliest."""
    logliks = np.nan_to_num([peaks.loglik for peaks in candidates], nan=-np.inf, neginf=-np.inf)
    tied = logliks >= logliks.max(axis=0) - TIE
    choice = np.argmax(tied * (1 + np.array([peaks.converged for peaks in candidates])), axis=0)
    return take(concatenate(candidates), choice * len(choice) + np.arange(len(choice)))
