"""Maximum likelihood for a batch of data sets: which runs to make, and which maximum to believe."""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...data import Sample, with_survivors_counted
from ...kernels import Batch, concatenate, select_rows, with_rows
from .._rows import Rows, batch_of
from ..optimiser._coordinates import LEAST_STRENGTH, Frame
from ..optimiser._newton import CONVERGED, MAX_ITERATIONS, Problem, ascend
from ..optimiser._objective import Objective
from ..optimiser._row_objective import RowObjective
from ..specification._estimates import RIDGE_ERROR, Estimates
from ..specification._specification import Places, Specification
from ._rare import centred_on_rare_failures
from ._starts import Starts

# Tolerances on the last Newton step, in standard errors; what is left is about its square.
_TOLERANCE = 1e-4
_DIRECT_TOLERANCE = 0.1  # at 1000 rows; what is left also falls as 1 / sqrt(n)
_SHORT_RUN_TOLERANCE, _SHORT_RUN_STEPS = 0.3, 12
# One run is trusted only in a sample this large whose dependence is this many errors from none,
# or gains this much log-likelihood over none.
_DIRECT_ROWS = 500
_DIRECT_SCORE, _DIRECT_GAIN = 2.5, 2.0
_STARTING_STRENGTHS = {"tau": (0.03, 0.15, 0.55, 1.0), "theta": (0.03, 0.3, 0.7)}
_ROUGH_TOLERANCE, _TRIAL_STRENGTH = 3.0, 0.4
# Shares of a fixed tau's strength, by which it is approached where one leap fails.
_STAGES = (1e-8, 1e-6, 1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3, 1.0)
# Maxima closer than this in log-likelihood are one maximum.
TIE = 1e-6


class Maxima(NamedTuple):
    """Where runs ended, in the optimiser's coordinates."""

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

    def _run_optimiser(
        self,
        starts: np.ndarray,
        frame: Frame,
        tolerance: float = _TOLERANCE,
        max_iterations: int = MAX_ITERATIONS,
    ) -> Maxima:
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
        return Maxima(ascent.point, frame, ascent.at_point.value, ascent.covariance, converged)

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

    def best_run(
        self, starts: list[np.ndarray], frame: Frame, tolerance: float = _TOLERANCE
    ) -> Maxima:
        """For each row of `frame`, the best of the runs from several starts."""
        maxima = self._run_optimiser(
            np.concatenate(starts), concatenate([frame] * len(starts)), tolerance
        )
        return highest(_in_parts(maxima, len(starts)))

    def independent(self, which: np.ndarray, tolerance: float = _TOLERANCE) -> Maxima:
        """The maximum under independence for the data sets `which`."""
        if self.margins_alone is None:
            starts = [self._starts.usual(), *self._starts.others()]
        else:
            starts = [self.coordinates.points(self.margins_alone, self._frames)]
        frames = select_rows(self._frames, which)
        return self.best_run([start[which] for start in starts], frames, tolerance)

    def _on_sides(self, independent: Maxima, strengths: Sequence[float]) -> list[Maxima]:
        """The highest maximum on each side of independence, from several starts, all at once."""
        size, sides = len(independent.loglik), self.spec.sides
        independent = concatenate([independent] * len(sides))
        frame, starts = independent.frame.on_side(np.repeat(sides, size)), []
        for strength in strengths:
            starts.append(independent.point.copy())
            starts[-1][:, self.coordinates.strength] = self.coordinates.of_strength(strength)
        self._weaken(starts[0], frame, independent.loglik)
        others = [start[frame.dataset] for start in self._starts.others()]
        maxima = self.best_run(others + starts, frame)
        if self.spec.model.x.heavy_tailed and self.spec.strength == "tau":
            maxima = self._with_minute_taus(maxima, independent)
        return _in_parts(maxima, len(sides))

    def _weaken(self, starts: np.ndarray, frame: Frame, reference: np.ndarray) -> None:
        """An outlier can make even weak dependence hopeless: bring one start within reach."""
        which, strength = np.arange(len(starts)), _STARTING_STRENGTHS[self.spec.strength][0]
        while which.size and strength > 10 * LEAST_STRENGTH:
            value = self.objective(starts[which], select_rows(frame, which)).value
            which, strength = which[~(value > reference[which] - self._telling)], strength / 10
            starts[which, self.coordinates.strength] = self.coordinates.of_strength(strength)

    def _with_minute_taus(self, maxima: Maxima, independent: Maxima) -> Maxima:
        """An x far beyond even a heavy tail makes maxima at a tau that no other row feels."""
        x = self.coordinates.shape_functions(self.spec.model.members[0], independent.point)
        log_alpha = self.coordinates.parameter_jets(independent.point, independent.frame)[
            "log_alpha"
        ]
        # -log strength at the tau that brings the largest x back to X's centre.
        depth = (
            maxima.frame.x_range[:, 1] + log_alpha.value - x.centre.value
        ) / x.inverse_power.value
        far = np.flatnonzero(depth > np.log(100 * self.objective.n))
        if not far.size:
            return maxima
        depth, starts = depth[far], []
        frame = select_rows(maxima.frame, far)._replace(stretch=depth / np.log(100))
        for log_strength in (1 - depth, 4 - depth, -0.7 * depth):
            starts.append(independent.point[far])
            starts[-1][:, self.coordinates.strength] = np.exp(log_strength / frame.stretch)
        return with_rows(
            maxima, far, highest([select_rows(maxima, far), self.best_run(starts, frame)])
        )

    def _at_fixed_tau(self, independent: Maxima, tau: float) -> Maxima:
        """From the independent model, by stages where the data make one leap overflow."""
        frame = independent.frame.holding(tau)
        others = [start[frame.dataset] for start in self._starts.others()]
        maxima = self.best_run([independent.point, *others], frame)
        if (failed := np.flatnonzero(~maxima.converged)).size:
            staged = select_rows(independent, failed)
            for share in _STAGES:
                root = self.coordinates.inverse_power(staged.point).value
                staged = self._run_optimiser(staged.point, staged.frame.holding(tau * share**root))
            maxima = with_rows(maxima, failed, highest([select_rows(maxima, failed), staged]))
        return maxima

    def local_maxima(self, independent: Maxima, drawn_so: bool = False) -> list[Maxima]:
        """Each candidate for the maximum. The likelihood has a kink at independence.

        Data that were `drawn_so` have theta's maximum near there, and need no other start for it.
        """
        if not self.spec.sides:
            tau = self.spec.constants["tau"]
            return [self._at_fixed_tau(independent, tau) if tau else independent]
        strengths = _STARTING_STRENGTHS[self.spec.strength]
        if drawn_so and self.spec.strength == "theta" and not self.spec.varies("theta"):
            strengths = strengths[:1]
        return [independent, *self._on_sides(independent, strengths)]

    def thorough(self, which: np.ndarray) -> Maxima:
        """The maximum for the data sets `which`."""
        return highest(self.local_maxima(self.independent(which)))

    def _suggested(self) -> tuple[np.ndarray, Frame]:
        """A start for each data set, on the side that it suggests."""
        if self.batch.rows.is_plain:
            starts, side = self._starts.dependent()
            return starts, self._frames.on_side(side)
        # Censoring intervals and late entry leave the sample's moments far from the model's.
        size, sides = self.batch.size, np.array(self.spec.sides)
        starts = self.independent(np.arange(size), _ROUGH_TOLERANCE).point
        starts[:, self.coordinates.strength] = self.coordinates.of_strength(_TRIAL_STRENGTH)
        frames = concatenate([self._frames.on_side(side) for side in sides])
        values = self.objective(np.tile(starts, (len(sides), 1)), frames).value.reshape(-1, size)
        return starts, self._frames.on_side(
            sides[np.nan_to_num(values, nan=-np.inf).argmax(axis=0)]
        )

    def _direct(self, starts: np.ndarray, frame: Frame, tolerance: float) -> Maxima:
        """One run; `converged` marks the maxima that are clear-cut."""
        maxima = self._run_optimiser(starts, frame, tolerance, max_iterations=15)
        if not self.spec.sides:
            return maxima
        index = self.coordinates.strength
        strength, variance = maxima.point[:, index], maxima.covariance[:, index, index]
        # The error of a logarithm is relative already.
        size = strength if self.coordinates.cautious[index] else 1.0
        clear = (strength == 1) | ((variance > 0) & (size**2 > _DIRECT_SCORE**2 * variance))
        converged = maxima.converged & ~self._on_ridge(maxima.covariance)
        # The likelihood can be flat towards a strong dependence, yet fall steeply towards none.
        if (unsure := np.flatnonzero(converged & ~clear & (variance > 0))).size:
            some = select_rows(maxima, unsure)
            without = self._run_optimiser(
                some.point, some.frame.holding(0.0), _SHORT_RUN_TOLERANCE, _SHORT_RUN_STEPS
            )
            clear[unsure] = without.converged & (some.loglik - without.loglik > _DIRECT_GAIN)
        return maxima._replace(converged=converged & clear)

    def rough_logliks(self, margins: Sequence[np.ndarray], sides: Sequence[int]) -> np.ndarray:
        """For one data set: roughly the highest log-likelihood on each side, by one short run.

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
        return self._run_optimiser(starts, frame, _SHORT_RUN_TOLERANCE, _SHORT_RUN_STEPS).loglik

    @property
    def _least_for_one_run(self) -> float:
        """Theta's likelihood seldom has two maxima. Rare failures suggest no side to start on."""
        if self.spec.has_rare_failures:
            return np.inf
        return _DIRECT_ROWS / 5 if self.spec.strength == "theta" else _DIRECT_ROWS

    @property
    def trusts_one_run(self) -> bool:
        """For a user's own data: under theta, or where each run costs much more."""
        model, rows, is_tau = self.spec.model, self.batch.rows, self.spec.strength == "tau"
        # Rare failures may leave the dependence open. These margins' maxima differ with it, or lie
        # at a tau that one row alone feels.
        if (
            self.spec.has_rare_failures
            or model.has_several_maxima
            or (is_tau and model.x.heavy_tailed)
        ):
            return False
        return rows.spans is not None or rows.entry is not None or not (is_tau or self.spec.slopes)

    def quick(self, near: np.ndarray | None = None, exact: bool = False) -> Maxima:
        """What `thorough` finds, many times faster: one run where the data leave no doubt.

        It starts `near` the coefficients that the data were drawn at, if those are given.
        """
        spec, everything = self.spec, np.arange(self.batch.size)
        if near is not None and not spec.sides:
            frame = self._frames.holding(spec.constants["tau"])
            starts = self.coordinates.points(near, frame)
        elif near is not None and (side := int(np.sign(near[self.coordinates.strength]))):
            frame = self._frames.on_side(side)
            starts = self.coordinates.points(near, frame)
        elif spec.sides and self.objective.n >= self._least_for_one_run:
            starts, frame = self._suggested()
        else:
            return self.thorough(everything)
        rough = _DIRECT_TOLERANCE * min((self.objective.n / 1000) ** 0.25, 2.0)
        # A small sample's maximum is far from quadratic, and its run is cheap.
        exact |= self.objective.n < _DIRECT_ROWS and self.batch.rows.spans is None
        exact |= spec.has_rare_failures
        maxima = self._direct(starts, frame, _TOLERANCE if exact else rough)
        if (doubtful := np.flatnonzero(~maxima.converged)).size:
            maxima = with_rows(maxima, doubtful, self.thorough(doubtful))
        return maxima

    def maximise(self, near: np.ndarray | None = None) -> Estimates:
        return self.estimates(self.quick(near))

    def estimates(self, maxima: Maxima) -> Estimates:
        """Maxima as coefficients, with the boundaries that they sit on."""
        points, loglik = self.coordinates.at_limits(maxima.point), maxima.loglik.copy()
        at_boundary = np.abs(points - maxima.point) > 0
        if (moved := np.flatnonzero(at_boundary.any(axis=1))).size:
            loglik[moved] = self.objective(points[moved], select_rows(maxima.frame, moved)).value
        if (index := self.coordinates.strength) is not None:
            strongest = points[:, index] >= self.coordinates.upper[index]
            at_boundary[:, index] = (maxima.frame.side == 0) | strongest
            at_boundary[:, index] |= self._on_ridge(maxima.covariance)
        coefficients, jacobian = self.coordinates.coefficients(points, maxima.frame)
        with np.errstate(all="ignore"):
            covariance = jacobian @ maxima.covariance @ jacobian.mT
        events = self.statistics.events[maxima.frame.dataset]
        has_events = [
            events[:, columns].any(axis=1) for columns in self.spec.columns_with_estimates
        ]
        # A rate that no float can hold is a runaway too.
        representable = (np.abs(coefficients) < np.log(np.finfo(float).max) - 1).all(axis=1)
        converged = np.all([maxima.converged, representable, *has_events], axis=0)
        return Estimates(coefficients, covariance, at_boundary, loglik, converged)


def _in_parts(maxima: Maxima, count: int) -> list[Maxima]:
    size = len(maxima.loglik) // count
    return [select_rows(maxima, slice(k * size, (k + 1) * size)) for k in range(count)]


def highest(candidates: list[Maxima]) -> Maxima:
    """Row by row the highest maximum; ties go to a converged one, then to the earliest."""
    logliks = np.nan_to_num([maxima.loglik for maxima in candidates], nan=-np.inf, neginf=-np.inf)
    tied = logliks >= logliks.max(axis=0) - TIE
    choice = np.argmax(tied * (1 + np.array([maxima.converged for maxima in candidates])), axis=0)
    return select_rows(concatenate(candidates), choice * len(choice) + np.arange(len(choice)))
