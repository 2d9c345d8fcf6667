"""Maximum likelihood for a batch of data sets: which climbs to make, and which peak to believe."""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..data import Sample, with_survivors_counted
from ..kernels import Batch, concatenate, select_rows, with_rows
from ._coordinates import LEAST_STRENGTH, Frame
from ._estimates import RIDGE_ERROR, Estimates
from ._newton import CONVERGED, MAX_ITERATIONS, Problem, ascend
from ._objective import Objective
from ._rare import centred_on_rare_failures
from ._row_objective import RowObjective
from ._rows import Rows, batch_of
from ._specification import Places, Specification
from ._starts import Starts

# Tolerances on the last Newton step, in standard errors; what is left is about its square.
_TOLERANCE = 1e-4
_DIRECT_TOLERANCE = 0.1  # at 1000 rows; what is left also falls as 1 / sqrt(n)
_GLANCE_TOLERANCE, _GLANCE_STEPS = 0.3, 12
# One climb is trusted only in a sample this large whose dependence is this many errors from none,
# or gains this much log-likelihood over none.
_DIRECT_ROWS = 500
_DIRECT_SCORE, _DIRECT_GAIN = 2.5, 2.0
_STARTING_STRENGTHS = {"tau": (0.03, 0.15, 0.55, 1.0), "theta": (0.03, 0.3, 0.7)}
_ROUGH_TOLERANCE, _TRIAL_STRENGTH = 3.0, 0.4
# Shares of a fixed tau's strength, by which it is approached where one leap fails.
_STAGES = (1e-8, 1e-6, 1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3, 1.0)
# Peaks closer than this in log-likelihood are one peak.
TIE = 1e-6


class Peaks(NamedTuple):
    """Where climbs ended, in the optimiser's coordinates."""

    point: np.ndarray
    frame: Frame
    loglik: np.ndarray
    covariance: np.ndarray
    converged: np.ndarray


class Search:
    """The likelihood of one specification for each data set of a batch. Needs float64."""

    def __init__(
        self, spec: Specification, batch: Batch[Rows], places: Places | None = None
    ) -> None:
        self.spec, self.batch, self.places = spec, batch, places or {}
        by_rows = spec.slopes or not batch.rows.is_plain
        self.objective = (
            RowObjective(spec, batch, self.places) if by_rows else Objective(spec, batch)
        )
        self.coordinates = self.objective.coordinates
        statistics, slopes = self.objective.rough_fit()
        self.statistics = centred_on_rare_failures(statistics, spec, batch)
        # The pairs, less the survivors that add next to nothing to the log-likelihood.
        self._telling = self.objective.n * max(spec.hazard_scales)
        self._frames = self.coordinates.frames(self.statistics)
        self._starts = Starts(self.coordinates, self.statistics, self._frames, slopes)
        #: Coefficients at which the margins are known to fit best alone, for all or each set.
        self.margins_alone: np.ndarray | None = None

    @classmethod
    def of(cls, spec: Specification, *samples: Sample) -> "Search":
        """For a user's data."""
        counted = [with_survivors_counted(each) for each in samples]
        return cls(spec, batch_of(*counted), counted[0].places)

    def on_part(self, part: Sample) -> "Search":
        """The search of some of a regression's rows, in the coordinates of the whole."""
        search = copy.copy(self)
        search.batch, search.places = batch_of(part), part.places
        search.objective = RowObjective(self.spec, search.batch, search.places)
        return search

    def _climb(
        self,
        starts: np.ndarray,
        frame: Frame,
        tolerance: float = _TOLERANCE,
        max_iterations: int = MAX_ITERATIONS,
    ) -> Peaks:
        """Ascend from each start, in its frame."""
        coordinates, size = self.coordinates, len(starts)
        lower, upper = np.tile(coordinates.lower, (size, 1)), np.tile(coordinates.upper, (size, 1))
        cautious = np.tile(coordinates.cautious, (size, 1))
        held = coordinates.is_strength & ~np.isnan(frame.held_log_size)[:, None]
        lower[held] = upper[held] = 0.5
        idle = frame.side == 0, self.spec.slope_indices("theta")
        lower[idle] = upper[idle] = 0.0
        ascent = ascend(
            lambda points, which: self.objective(points, select_rows(frame, which)),
            starts,
            Problem(
                lower,
                upper,
                cautious,
                np.full(size, tolerance),
                self._rounding_error(frame),
            ),
            max_iterations,
        )
        gradient = ascent.at_point.gradient
        with np.errstate(all="ignore"):
            level = np.einsum("pi,pij,pj->p", gradient, ascent.covariance, gradient) < _TOLERANCE**2
        converged = (ascent.status == CONVERGED) | (level & self._on_ridge(ascent.covariance))
        converged &= np.isfinite(ascent.at_point.value) & ~coordinates.has_run_away(ascent.point)
        return Peaks(ascent.point, frame, ascent.at_point.value, ascent.covariance, converged)

    @np.errstate(divide="ignore")
    def _rounding_error(self, frame: Frame) -> np.ndarray:
        """Roughly, of the log-likelihood: narrow data lose digits to their centre."""
        return 1e-13 * self._telling * ((3 + np.abs(frame.centre)) / frame.unit + 9).sum(-1)

    def _on_ridge(self, covariance: np.ndarray) -> np.ndarray:
        """Whether theta's slopes run off, as they do where one group of pairs is independent; or
        the strength itself is left open, as it is by rare failures of which no two are a pair's.
        """
        may_run = self.coordinates.is_strength & self.spec.has_rare_failures
        may_run[self.spec.slope_indices("theta")] = True
        variances = np.diagonal(covariance, axis1=1, axis2=2)[:, may_run]
        return variances.max(axis=1, initial=0) > RIDGE_ERROR**2

    def best_climb(
        self, starts: list[np.ndarray], frame: Frame, tolerance: float = _TOLERANCE
    ) -> Peaks:
        """For each row of `frame`, the best of the climbs from several starts."""
        peaks = self._climb(np.concatenate(starts), concatenate([frame] * len(starts)), tolerance)
        return highest(_in_parts(peaks, len(starts)))

    def independent(self, which: np.ndarray, tolerance: float = _TOLERANCE) -> Peaks:
        """The maximum under independence for the data sets `which`."""
        if self.margins_alone is None:
            starts = [self._starts.usual(), *self._starts.others()]
        else:
            starts = [self.coordinates.points(self.margins_alone, self._frames)]
        frames = select_rows(self._frames, which)
        return self.best_climb([start[which] for start in starts], frames, tolerance)

    def _on_sides(self, independent: Peaks, strengths: Sequence[float]) -> list[Peaks]:
        """The highest peak on each side of independence, from several starts, all at once."""
        size, sides = len(independent.loglik), self.spec.sides
        independent = concatenate([independent] * len(sides))
        frame, starts = independent.frame.on_side(np.repeat(sides, size)), []
        for strength in strengths:
            starts.append(independent.point.copy())
            starts[-1][:, self.coordinates.strength] = self.coordinates.of_strength(strength)
        self._weaken(starts[0], frame, independent.loglik)
        others = [start[frame.dataset] for start in self._starts.others()]
        peaks = self.best_climb(others + starts, frame)
        if self.spec.law.x.heavy_tailed and self.spec.strength == "tau":
            peaks = self._with_minute_taus(peaks, independent)
        return _in_parts(peaks, len(sides))

    def _weaken(self, starts: np.ndarray, frame: Frame, reference: np.ndarray) -> None:
        """An outlier can make even weak dependence hopeless: bring one start within reach."""
        which, strength = np.arange(len(starts)), _STARTING_STRENGTHS[self.spec.strength][0]
        while which.size and strength > 10 * LEAST_STRENGTH:
            value = self.objective(starts[which], select_rows(frame, which)).value
            which, strength = which[~(value > reference[which] - self._telling)], strength / 10
            starts[which, self.coordinates.strength] = self.coordinates.of_strength(strength)

    def _with_minute_taus(self, peaks: Peaks, independent: Peaks) -> Peaks:
        """An x far beyond even a heavy tail makes peaks at a tau that no other row feels."""
        x = self.coordinates.shape_functions(self.spec.law.members[0], independent.point)
        log_alpha = self.coordinates.parameter_jets(independent.point, independent.frame)[
            "log_alpha"
        ]
        # -log strength at the tau that brings the largest x back to X's centre.
        depth = (
            peaks.frame.x_range[:, 1] + log_alpha.value - x.centre.value
        ) / x.inverse_power.value
        far = np.flatnonzero(depth > np.log(100 * self.objective.n))
        if not far.size:
            return peaks
        depth, starts = depth[far], []
        frame = select_rows(peaks.frame, far)._replace(stretch=depth / np.log(100))
        for log_strength in (1 - depth, 4 - depth, -0.7 * depth):
            starts.append(independent.point[far])
            starts[-1][:, self.coordinates.strength] = np.exp(log_strength / frame.stretch)
        return with_rows(
            peaks, far, highest([select_rows(peaks, far), self.best_climb(starts, frame)])
        )

    def _at_fixed_tau(self, independent: Peaks, tau: float) -> Peaks:
        """From the independent model, by stages where the data make one leap overflow."""
        frame = independent.frame.holding(tau)
        others = [start[frame.dataset] for start in self._starts.others()]
        peaks = self.best_climb([independent.point, *others], frame)
        if (failed := np.flatnonzero(~peaks.converged)).size:
            staged = select_rows(independent, failed)
            for share in _STAGES:
                root = self.coordinates.inverse_power(staged.point).value
                staged = self._climb(staged.point, staged.frame.holding(tau * share**root))
            peaks = with_rows(peaks, failed, highest([select_rows(peaks, failed), staged]))
        return peaks

    def peaks(self, independent: Peaks, drawn_so: bool = False) -> list[Peaks]:
        """Each candidate for the maximum. The likelihood has a kink at independence.

        Data that were `drawn_so` have theta's peak near there, and need no other start for it.
        """
        if not self.spec.sides:
            tau = self.spec.constants["tau"]
            return [self._at_fixed_tau(independent, tau) if tau else independent]
        strengths = _STARTING_STRENGTHS[self.spec.strength]
        if drawn_so and self.spec.strength == "theta" and not self.spec.varies("theta"):
            strengths = strengths[:1]
        return [independent, *self._on_sides(independent, strengths)]

    def thorough(self, which: np.ndarray) -> Peaks:
        """The maximum for the data sets `which`."""
        return highest(self.peaks(self.independent(which)))

    def _suggested(self) -> tuple[np.ndarray, Frame]:
        """A start for each data set, on the side that it suggests."""
        if self.batch.rows.is_plain:
            starts, side = self._starts.dependent()
            return starts, self._frames.on_side(side)
        # Windows and late entry leave the sample's moments far from the model's.
        size, sides = self.batch.size, np.array(self.spec.sides)
        starts = self.independent(np.arange(size), _ROUGH_TOLERANCE).point
        starts[:, self.coordinates.strength] = self.coordinates.of_strength(_TRIAL_STRENGTH)
        frames = concatenate([self._frames.on_side(side) for side in sides])
        values = self.objective(np.tile(starts, (len(sides), 1)), frames).value.reshape(-1, size)
        return starts, self._frames.on_side(
            sides[np.nan_to_num(values, nan=-np.inf).argmax(axis=0)]
        )

    def _direct(self, starts: np.ndarray, frame: Frame, tolerance: float) -> Peaks:
        """One climb; `converged` marks the peaks that are clear-cut."""
        peaks = self._climb(starts, frame, tolerance, max_iterations=15)
        if not self.spec.sides:
            return peaks
        index = self.coordinates.strength
        strength, variance = peaks.point[:, index], peaks.covariance[:, index, index]
        # The error of a logarithm is relative already.
        size = strength if self.coordinates.cautious[index] else 1.0
        clear = (strength == 1) | ((variance > 0) & (size**2 > _DIRECT_SCORE**2 * variance))
        converged = peaks.converged & ~self._on_ridge(peaks.covariance)
        # The likelihood can be flat towards a strong dependence, yet fall steeply towards none.
        if (unsure := np.flatnonzero(converged & ~clear & (variance > 0))).size:
            some = select_rows(peaks, unsure)
            without = self._climb(
                some.point, some.frame.holding(0.0), _GLANCE_TOLERANCE, _GLANCE_STEPS
            )
            clear[unsure] = without.converged & (some.loglik - without.loglik > _DIRECT_GAIN)
        return peaks._replace(converged=converged & clear)

    def glance(self, margins: Sequence[np.ndarray], sides: Sequence[int]) -> np.ndarray:
        """For one data set: roughly the highest log-likelihood on each side, by one short climb.

        `margins` are the members' own coordinates under independence. Side 0 is independence, or a
        fixed tau.
        """
        starts = np.tile(self._starts.usual(), (len(sides), 1))
        frame = select_rows(self._frames, [0] * len(sides))
        if self.spec.sides:
            free = np.flatnonzero(sides)
            frame = with_rows(frame, free, select_rows(frame.on_side(np.array(sides)), free))
            suggested, side = self._starts.dependent()
            starts[np.equal(sides, side)] = suggested
        else:
            frame = frame.holding(self.spec.constants["tau"])
        for member, own in zip(self.spec.estimated_members, margins, strict=False):
            starts[:, self.spec.indices_of(member)] = own
        return self._climb(starts, frame, _GLANCE_TOLERANCE, _GLANCE_STEPS).loglik

    @property
    def _least_for_one_climb(self) -> float:
        """Theta's likelihood seldom has two peaks. Rare failures suggest no side to start on."""
        if self.spec.has_rare_failures:
            return np.inf
        return _DIRECT_ROWS / 5 if self.spec.strength == "theta" else _DIRECT_ROWS

    @property
    def trusts_one_climb(self) -> bool:
        """For a user's own data: under theta, or where each climb costs much more."""
        law, rows, is_tau = self.spec.law, self.batch.rows, self.spec.strength == "tau"
        # Rare failures may leave the dependence open. These margins' peaks differ with it, or lie
        # at a tau that one row alone feels.
        if self.spec.has_rare_failures or law.has_several_peaks or (is_tau and law.x.heavy_tailed):
            return False
        return rows.spans is not None or rows.entry is not None or not (is_tau or self.spec.slopes)

    def quick(self, near: np.ndarray | None = None, exact: bool = False) -> Peaks:
        """What `thorough` finds, many times faster: one climb where the data leave no doubt.

        It starts `near` the coefficients that the data were drawn at, if those are given.
        """
        spec, everything = self.spec, np.arange(self.batch.size)
        if near is not None and not spec.sides:
            frame = self._frames.holding(spec.constants["tau"])
            starts = self.coordinates.points(near, frame)
        elif near is not None and (side := int(np.sign(near[self.coordinates.strength]))):
            frame = self._frames.on_side(side)
            starts = self.coordinates.points(near, frame)
        elif spec.sides and self.objective.n >= self._least_for_one_climb:
            starts, frame = self._suggested()
        else:
            return self.thorough(everything)
        rough = _DIRECT_TOLERANCE * min((self.objective.n / 1000) ** 0.25, 2.0)
        # A small sample's peak is far from quadratic, and its climb is cheap.
        exact |= self.objective.n < _DIRECT_ROWS and self.batch.rows.spans is None
        exact |= spec.has_rare_failures
        peaks = self._direct(starts, frame, _TOLERANCE if exact else rough)
        if (doubtful := np.flatnonzero(~peaks.converged)).size:
            peaks = with_rows(peaks, doubtful, self.thorough(doubtful))
        return peaks

    def maximise(self, near: np.ndarray | None = None) -> Estimates:
        return self.estimates(self.quick(near))

    def estimates(self, peaks: Peaks) -> Estimates:
        """Peaks as coefficients, with the boundaries that they sit on."""
        points, loglik = self.coordinates.at_limits(peaks.point), peaks.loglik.copy()
        at_boundary = np.abs(points - peaks.point) > 0
        if (moved := np.flatnonzero(at_boundary.any(axis=1))).size:
            loglik[moved] = self.objective(points[moved], select_rows(peaks.frame, moved)).value
        if (index := self.coordinates.strength) is not None:
            strongest = points[:, index] >= self.coordinates.upper[index]
            at_boundary[:, index] = (peaks.frame.side == 0) | strongest
            at_boundary[:, index] |= self._on_ridge(peaks.covariance)
        coefficients, jacobian = self.coordinates.coefficients(points, peaks.frame)
        with np.errstate(all="ignore"):
            covariance = jacobian @ peaks.covariance @ jacobian.mT
        events = self.statistics.events[peaks.frame.dataset]
        has_events = [
            events[:, columns].any(axis=1) for columns in self.spec.columns_with_estimates
        ]
        # A rate that no float can hold is a runaway too.
        representable = (np.abs(coefficients) < np.log(np.finfo(float).max) - 1).all(axis=1)
        converged = np.all([peaks.converged, representable, *has_events], axis=0)
        return Estimates(coefficients, covariance, at_boundary, loglik, converged)


def _in_parts(peaks: Peaks, count: int) -> list[Peaks]:
    size = len(peaks.loglik) // count
    return [select_rows(peaks, slice(k * size, (k + 1) * size)) for k in range(count)]


def highest(candidates: list[Peaks]) -> Peaks:
    """Row by row the highest peak; ties go to a converged one, then to the earliest."""
    logliks = np.nan_to_num([peaks.loglik for peaks in candidates], nan=-np.inf, neginf=-np.inf)
    tied = logliks >= logliks.max(axis=0) - TIE
    choice = np.argmax(tied * (1 + np.array([peaks.converged for peaks in candidates])), axis=0)
    return select_rows(concatenate(candidates), choice * len(choice) + np.arange(len(choice)))
