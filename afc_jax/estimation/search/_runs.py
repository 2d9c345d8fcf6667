"""Optimiser runs on a batch of data sets, and what their ends say."""

from typing import NamedTuple

import numpy as np

from ...data import Sample
from ...kernels import Batch, concatenate, select_rows, with_rows
from .._rows import Rows
from ..optimiser._coordinates import Frame
from ..optimiser._newton import CONVERGED, MAX_ITERATIONS, Problem, ascend
from ..optimiser._objective import Objective
from ..specification._estimates import RIDGE_ERROR, Estimates
from ..specification._knots import knots_of
from ..specification._specification import Places, Specification
from ._rare import centred_on_rare_failures
from ._starts import rough_fit

#: On the last Newton step, in standard errors; what is left is about its square.
TOLERANCE = 1e-4
# Maxima closer than this in log-likelihood are one maximum.
TIE = 1e-6
#: Beyond this Kendall's tau a slowed copula must tie this many pairs for each coefficient.
TIGHT, _TIED_PAIRS = 0.85, 3
#: Below this `least_slope` a spline's hazard is as good as zero at some time.
FLAT = 0.01
# The weights of the barrier, in turn. The last is about what the log-likelihood loses by it.
_BARRIERS, _BARRIER_STEPS = (0.3, 0.03, 3e-3, 4e-4, 5e-5), 40
# Where one row may bear it all, each has this many times its share, lest the edge be too sharp.
_UNEQUAL_SHARE = 10


class Maxima(NamedTuple):
    """Where runs ended, in the optimiser's coordinates."""

    point: np.ndarray
    frame: Frame
    loglik: np.ndarray
    covariance: np.ndarray
    converged: np.ndarray


class Runs:
    """The likelihood of one specification for each data set of a batch. Needs float64."""

    def __init__(self, spec: Specification, batch: Batch[Rows], places: Places) -> None:
        self.spec, self.batch, self.places = spec, batch, places
        self.objective = Objective(spec, batch, self.places)
        self.coordinates = self.objective.coordinates
        statistics, self._rough_slopes = rough_fit(self.objective)
        self.statistics = centred_on_rare_failures(statistics, spec, batch)
        # The pairs, less the survivors that add next to nothing to the log-likelihood.
        self._telling = self.objective.n * max(spec.hazard_scales)
        self._frames = self.coordinates.frames(self.statistics, self._knots())
        #: Another model's log-likelihood. A run that cannot come near it ends early.
        self.rival = -np.inf
        self.of_link = np.isin(range(spec.dimension), spec.indices_for(spec.model.dependence_names))

    def _knots(self) -> dict[str, np.ndarray]:
        """Each data set's."""
        spec, knots = self.spec, dict[str, np.ndarray]()
        for member in spec.splines:
            if member in spec.open_splines:
                found = knots_of(self.batch.unpack(), spec.columns_of(member), member.margin.count)
            else:
                found = np.tile([spec.constants[k] for k in member.knots], (self.batch.size, 1))
            knots |= zip(member.knots, found.T, strict=True)
        return knots

    def _run_optimiser(
        self,
        starts: np.ndarray,
        frame: Frame,
        tolerance: float = TOLERANCE,
        max_iterations: int = MAX_ITERATIONS,
        keeping: int | None = None,
        contests: int | None = None,
    ) -> Maxima:
        """`ascend` from each start, in its frame. The coordinate `keeping` stays at its start.

        Newton's steps stick where a spline would begin to fall. Such a run starts again behind a
        barrier that fades, and so slides along that edge.
        """
        if not self.spec.splines:
            return self._ascend(starts, frame, tolerance, max_iterations, keeping, 0.0, contests)
        steps = min(max_iterations, _BARRIER_STEPS)
        maxima = self._ascend(starts, frame, tolerance, steps, keeping)
        least = self.objective.least_slopes(maxima.point, frame)
        # A run takes its last step unchecked, and so may end beyond the edge.
        is_stuck = (least <= 0) | (~maxima.converged & (least < FLAT))
        if (which := np.flatnonzero(~maxima.converged & ~is_stuck)).size and max_iterations > steps:
            some, left = select_rows(maxima, which), max_iterations - steps
            some = self._run_optimiser(some.point, some.frame, tolerance, left, keeping)
            maxima = with_rows(maxima, which, some)
        if (which := np.flatnonzero(is_stuck)).size:
            some = self._behind_a_barrier(
                starts[which], select_rows(frame, which), tolerance, keeping
            )
            maxima = with_rows(maxima, which, some)
        return maxima

    def _behind_a_barrier(
        self, points: np.ndarray, frame: Frame, tolerance: float, keeping: int | None
    ) -> Maxima:
        """Every row has a share of its weight."""
        spec, n = self.spec, self.batch.n
        do_differ = any(spec.varies(name) for each in spec.splines for name in each.coefficients)
        weights = [each for each in _BARRIERS if each > tolerance**2 / 10] or _BARRIERS[:1]
        for weight in weights:
            of_a_row = weight / n * (_UNEQUAL_SHARE if do_differ else 1)
            # A last step this short cannot cross the barrier.
            enough = (of_a_row if do_differ else weight) ** 0.5 / 3
            enough = min(enough, tolerance) if weight == weights[-1] else enough
            maxima = self._ascend(points, frame, enough, _BARRIER_STEPS, keeping, of_a_row)
            points = maxima.point
        return maxima._replace(loglik=self.objective(points, frame).value)

    def _ascend(
        self,
        starts: np.ndarray,
        frame: Frame,
        tolerance: float,
        max_iterations: int,
        keeping: int | None,
        barrier: float = 0.0,
        contests: int | None = None,
    ) -> Maxima:
        coordinates, size = self.coordinates, len(starts)
        lower, upper = np.tile(coordinates.lower, (size, 1)), np.tile(coordinates.upper, (size, 1))
        cautious = np.tile(coordinates.cautious, (size, 1))
        held = coordinates.is_strength & ~np.isnan(frame.held_log_size)[:, None]
        lower[held] = upper[held] = 0.5
        idle = (frame.side == 0)[:, None] & self.of_link & ~coordinates.is_strength
        starts = np.where(idle & (np.arange(self.spec.dimension) >= len(self.spec.free)), 0, starts)
        idle |= np.arange(self.spec.dimension) == keeping
        lower[idle] = upper[idle] = starts[idle]
        ascent = ascend(
            lambda points, which: self.objective(points, select_rows(frame, which), barrier),
            starts,
            Problem(
                lower,
                upper,
                cautious,
                np.full(size, tolerance),
                self._rounding_error(frame),
                np.full(size, self.rival),
            ),
            max_iterations,
            contests,
        )
        gradient = ascent.at_point.gradient
        with np.errstate(all="ignore"):
            level = np.einsum("pi,pij,pj->p", gradient, ascent.covariance, gradient) < TOLERANCE**2
        converged = (ascent.status == CONVERGED) | (
            level & self._ridges(ascent.covariance).any(axis=1)
        )
        converged &= np.isfinite(ascent.at_point.value) & ~coordinates.has_run_away(ascent.point)
        if self.spec.is_slowed:
            converged &= ~self._is_on_the_singular_ridge(ascent.point, frame)
        return Maxima(ascent.point, frame, ascent.at_point.value, ascent.covariance, converged)

    def _is_on_the_singular_ridge(self, points: np.ndarray, frame: Frame) -> np.ndarray:
        """Whether so few pairs are tied, so tightly, that the margins can line them up."""
        coordinates, index = self.coordinates, self.spec.free.index("theta")
        kendall = coordinates.plain[index].position(
            coordinates.plain_coefficient(index, points).value
        )
        share = np.where(np.isnan(frame.held_log_size), points[:, coordinates.strength], 1.0)
        tied = share * self.statistics.events[frame.dataset].min(axis=1)
        return (np.abs(kendall) > TIGHT) & (share < 1) & (tied < _TIED_PAIRS * self.spec.dimension)

    @np.errstate(divide="ignore")
    def _rounding_error(self, frame: Frame) -> np.ndarray:
        """Roughly, of the log-likelihood: narrow data lose digits to their centre."""
        return 1e-13 * self._telling * ((3 + np.abs(frame.centre)) / frame.unit + 9).sum(-1)

    def _ridges(self, covariance: np.ndarray) -> np.ndarray:
        """The coordinates along which the likelihood is level, and yet at a maximum.

        A link's slopes run off where one group of pairs is independent. Rare failures of which no
        two are a pair's leave the strength open. A margin's parameter may fall to a closed bound.
        """
        spec = self.spec
        may_run = self.of_link & (np.arange(spec.dimension) >= len(spec.free))
        may_run |= self.coordinates.is_strength & spec.has_rare_failures
        may_run[[k for k, each in self.coordinates.plain.items() if each.closed]] = True
        return may_run & (np.diagonal(covariance, axis1=1, axis2=2) > RIDGE_ERROR**2)

    def best_run(
        self,
        starts: list[np.ndarray],
        frame: Frame,
        tolerance: float = TOLERANCE,
        keeping: int | None = None,
        most_steps: int = MAX_ITERATIONS,
    ) -> Maxima:
        """For each row of `frame`, the best of the runs from several starts."""
        maxima = self._run_optimiser(
            np.concatenate(starts),
            concatenate([frame] * len(starts)),
            tolerance,
            most_steps,
            keeping,
            contests=len(starts[0]),
        )
        return highest(in_parts(maxima, len(starts)))

    def score_covariance(self, maxima: Maxima, sample: Sample) -> np.ndarray:
        """The sandwich's filling, for data sets that were sampled as this one was."""
        moves = np.diagonal(maxima.covariance, axis1=1, axis2=2)[:, None] > 0
        scores = np.where(moves, self.objective.scores(maxima.point, maxima.frame), 0.0)
        totals = sample.cluster_totals(scores.swapaxes(0, 1)).swapaxes(0, 1)
        with np.errstate(all="ignore"):
            return totals.mT @ totals

    def estimates(self, maxima: Maxima, score_covariance: np.ndarray | None = None) -> Estimates:
        """Maxima as coefficients, with the boundaries that they sit on.

        With a `score_covariance` their errors are robust ones.
        """
        points, loglik = self.coordinates.at_limits(maxima.point), maxima.loglik.copy()
        at_boundary = np.abs(points - maxima.point) > 0
        if (moved := np.flatnonzero(at_boundary.any(axis=1))).size:
            loglik[moved] = self.objective(points[moved], select_rows(maxima.frame, moved)).value
        if (index := self.coordinates.strength) is not None:
            strongest = points[:, index] >= self.coordinates.upper[index]
            at_boundary[:, index] = (maxima.frame.side == 0) | strongest
        for index in self.coordinates.plain:
            own, (lower, upper) = points[:, index], (self.coordinates.lower, self.coordinates.upper)
            is_idle = self.of_link[index] & (maxima.frame.side == 0)
            at_boundary[:, index] = (own <= lower[index]) | (own >= upper[index]) | is_idle
        ridges = self._ridges(maxima.covariance)
        for index, name in enumerate(self.spec.free):
            at_boundary[:, index] |= ridges[:, self.spec.indices_for([name])].any(axis=1)
        coefficients, jacobian = self.objective.coefficients(points, maxima.frame)
        for index in self.coordinates.plain:  # on a bound, a parameter counts as known
            jacobian[ridges[:, index], index] = 0
        with np.errstate(all="ignore"):
            covariance = maxima.covariance
            if (
                score_covariance is not None
            ):  # the scores vanish along a ridge, and its error must not
                is_level = ridges[:, :, None] & ridges[:, None]
                sandwich = covariance @ score_covariance @ covariance
                covariance = np.where(is_level, covariance, sandwich)
            covariance = jacobian @ covariance @ jacobian.mT
        events = self.statistics.events[maxima.frame.dataset]
        has_events = [
            events[:, columns].any(axis=1) for columns in self.spec.columns_with_estimates
        ]
        # A rate that no float can hold is a runaway too.
        sizes = np.abs(coefficients[:, np.flatnonzero(self.spec.are_logs)])
        representable = (sizes < np.log(np.finfo(float).max) - 1).all(axis=1)
        converged = np.all([maxima.converged, representable, *has_events], axis=0)
        return Estimates(coefficients, covariance, at_boundary, loglik, converged)


def in_parts(maxima: Maxima, count: int) -> list[Maxima]:
    size = len(maxima.loglik) // count
    return [select_rows(maxima, slice(k * size, (k + 1) * size)) for k in range(count)]


def highest(candidates: list[Maxima]) -> Maxima:
    """Row by row the highest maximum; ties go to a converged one, then to the earliest."""
    logliks = np.nan_to_num([maxima.loglik for maxima in candidates], nan=-np.inf, neginf=-np.inf)
    tied = logliks >= logliks.max(axis=0) - TIE
    choice = np.argmax(tied * (1 + np.array([maxima.converged for maxima in candidates])), axis=0)
    return select_rows(concatenate(candidates), choice * len(choice) + np.arange(len(choice)))
