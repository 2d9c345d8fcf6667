"""Maximum likelihood for a batch of data sets: which runs to make, and which maximum to believe."""

import copy
from collections.abc import Sequence

import numpy as np

from ...data import Sample, with_survivors_counted
from ...kernels import Batch, concatenate, select_rows, with_rows
from ...model import NamedMember
from .._rows import Rows, batch_of
from ..optimiser._coordinates import LEAST_STRENGTH, Frame
from ..optimiser._newton import MAX_ITERATIONS
from ..optimiser._objective import Objective
from ..specification._estimates import Estimates
from ..specification._specification import Places, Specification
from ._runs import TOLERANCE, Maxima, Runs, highest, in_parts
from ._starts import Starts

# Like `TOLERANCE`.
_DIRECT_TOLERANCE = 0.1  # at 1000 rows; what is left also falls as 1 / sqrt(n)
_SHORT_RUN_TOLERANCE, _SHORT_RUN_STEPS = 0.3, 12
# One run is trusted only in a sample this large whose dependence is this many errors from none,
# or gains this much log-likelihood over none.
_DIRECT_ROWS, _COSTLY_ROWS = 500, 2000
_DIRECT_SCORE, _DIRECT_GAIN = 2.5, 2.0
_STARTING_TAUS, _STARTING_THETAS = (0.03, 0.15, 0.55, 1.0), (0.03, 0.3, 0.7)  # as strengths
_FIRST_FAILURE_THETAS = (*_STARTING_THETAS, 0.88)  # whose likelihood often has several maxima
_SLOWED_SHARES = (1.0, 0.85, 0.45)  # the starts of a slowed copula's tau, as strengths
_SLOWED_STEPS = 60
_ROUGH_TOLERANCE, _TRIAL_STRENGTH = 3.0, 0.4
# Shares of a fixed tau's strength, by which it is approached where one leap fails.
_STAGES = (1e-8, 1e-6, 1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3, 1.0)


class Search(Runs):
    """The whole search tries several starts on each side of independence. Shortcuts spare it."""

    def __init__(
        self, spec: Specification, batch: Batch[Rows], places: Places | None = None
    ) -> None:
        super().__init__(spec, batch, places or {})
        self._starts = Starts(self.coordinates, self.statistics, self._frames, self._rough_slopes)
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
        search.objective = Objective(self.spec, search.batch, search.places)
        return search

    def _near(self, coefficients: np.ndarray, frame: Frame) -> np.ndarray:
        """A start for each data set. A spline's coefficients mean little under other knots."""
        points = self.coordinates.points(coefficients, frame)
        for own in map(self.spec.indices_of, self.spec.open_splines):
            points[:, own] = self._starts.usual()[:, own]
        return points

    def independent(
        self, which: np.ndarray, tolerance: float = TOLERANCE, most_steps: int = MAX_ITERATIONS
    ) -> Maxima:
        """The maximum under independence for the data sets `which`."""
        if self.margins_alone is None:
            starts = [self._starts.usual(), *self._starts.others()]
        else:
            starts = [self._near(self.margins_alone, self._frames)]
        frames = select_rows(self._frames, which)
        return self.best_run(
            [start[which] for start in starts], frames, tolerance, None, most_steps
        )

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
        x = self.spec.model.members[0]
        if isinstance(x, NamedMember) and x.margin.heavy_tailed and not self.spec.theta:
            maxima = self._with_minute_taus(x, maxima, independent)
        return in_parts(maxima, len(sides))

    def _weaken(self, starts: np.ndarray, frame: Frame, reference: np.ndarray) -> None:
        """An outlier can make even weak dependence hopeless: bring one start within reach."""
        which, strength = np.arange(len(starts)), _STARTING_TAUS[0]
        while which.size and strength > 10 * LEAST_STRENGTH:
            value = self.objective(starts[which], select_rows(frame, which)).value
            which, strength = which[~(value > reference[which] - self._telling)], strength / 10
            starts[which, self.coordinates.strength] = self.coordinates.of_strength(strength)

    def _with_minute_taus(self, member: NamedMember, maxima: Maxima, independent: Maxima) -> Maxima:
        """An x far beyond even a heavy tail makes maxima at a tau that no other row feels."""
        x = self.coordinates.shape_functions(member, independent.point)
        log_rate = self.coordinates.parameter_jets(independent.point, independent.frame)[
            member.rate
        ]
        # -log strength at the tau that brings the largest x back to X's centre.
        depth = (
            maxima.frame.x_range[:, 1] + log_rate.value - x.centre.value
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
        maxima = self.best_run([*self._starts.for_the_copula(independent.point), *others], frame)
        if (failed := np.flatnonzero(~maxima.converged)).size:
            staged = select_rows(independent, failed)
            for share in _STAGES:
                root = self.coordinates.inverse_power(staged.point).value
                staged = self._run_optimiser(staged.point, staged.frame.holding(tau * share**root))
            maxima = with_rows(maxima, failed, highest([select_rows(maxima, failed), staged]))
        return maxima

    def _slowed(self, independent: Maxima) -> list[Maxima]:
        """On each side of independence, from about the plain copula's maximum.

        The likelihood may rise for ever towards a singular law, as a normal mixture's does. So a
        run that does not converge counts only where no other is as good as the plain copula.
        """
        size, sides = len(independent.loglik), self.spec.sides
        alone, side = concatenate([independent] * len(sides)), np.repeat(sides, size)
        frame, usual, index = alone.frame.holding(side), alone.point, self.spec.free.index("theta")
        suggested = [self._starts.with_theta(k)[independent.frame.dataset] for k in sides]
        usual[:, index] = np.concatenate(suggested)[:, index]
        others = [start[frame.dataset] for start in self._starts.others()]
        plain = self.best_run(
            [usual, *others], frame, _SHORT_RUN_TOLERANCE, most_steps=_SHORT_RUN_STEPS
        )
        starts = [self._starts.slowed(plain.point, share) for share in _SLOWED_SHARES]
        found = plain._replace(point=starts[0], frame=frame.on_side(side))
        # Where the plain copula gains nothing, only that ridge could.
        gains = (plain.loglik > alone.loglik) | (len(sides) == 1)
        if (which := np.flatnonzero(gains)).size:
            frames = concatenate([select_rows(found.frame, which)] * len(starts))
            points = np.concatenate([each[which] for each in starts])
            runs = self._run_optimiser(points, frames, max_iterations=_SLOWED_STEPS)
            least = np.tile(plain.loglik[which], len(starts)) - _SHORT_RUN_TOLERANCE**2
            is_sound = runs.converged & (runs.loglik > least)
            has_sound = np.isin(frames.dataset, frames.dataset[is_sound])
            runs = runs._replace(
                loglik=np.where(has_sound & ~is_sound, -np.inf, runs.loglik), converged=is_sound
            )
            found = with_rows(found, which, highest(in_parts(runs, len(starts))))
        return in_parts(found, len(sides))

    def local_maxima(self, independent: Maxima, drawn_so: bool = False) -> list[Maxima]:
        """Each candidate for the maximum. The likelihood has a kink at independence.

        Data that were `drawn_so` have theta's maximum near there, and need no other start for it.
        """
        if not self.spec.sides:
            tau = self.spec.constants["tau"]
            return [self._at_fixed_tau(independent, tau) if tau else independent]
        if self.spec.is_slowed:
            return [independent, *self._slowed(independent)]
        strengths: Sequence[float] = _STARTING_THETAS if self.spec.theta else _STARTING_TAUS
        if self.spec.theta and self.spec.terminals == 2:
            strengths = _FIRST_FAILURE_THETAS
        elif drawn_so and self.spec.theta and not self.spec.varies(self.spec.theta):
            strengths = strengths[:1]
        return [independent, *self._on_sides(independent, strengths)]

    def _suggested(self) -> tuple[np.ndarray, Frame]:
        """A start for each data set, on the side that it suggests."""
        if self.spec.has_signed_theta:
            tau, every = self.spec.constants["tau"], np.arange(self.batch.size)
            if self.batch.rows.is_plain:
                return self._starts.with_theta(int(np.sign(tau))), self._frames.holding(tau)
            return self.independent(every, _ROUGH_TOLERANCE).point, self._frames.holding(tau)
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
        converged = maxima.converged & ~self._ridges(maxima.covariance).any(axis=1)
        # The likelihood can be flat towards a strong dependence, yet fall steeply towards none.
        if (unsure := np.flatnonzero(converged & ~clear & (variance > 0))).size:
            some = select_rows(maxima, unsure)
            without = self._run_optimiser(
                some.point, some.frame.holding(0.0), _SHORT_RUN_TOLERANCE, _SHORT_RUN_STEPS
            )
            clear[unsure] = without.converged & (some.loglik - without.loglik > _DIRECT_GAIN)
        return maxima._replace(converged=converged & clear)

    def rough_maxima(
        self, margins: Sequence[np.ndarray], link: np.ndarray | None, sides: Sequence[int]
    ) -> Maxima:
        """For one data set: roughly the maximum on each side, by one short run.

        It starts from the members' own coordinates in `margins`, and from the `link`'s if a like
        model has given those. Side 0 is independence, or a fixed tau.
        """
        spec, starts = self.spec, np.zeros((len(sides), self.spec.dimension))
        frame = select_rows(self._frames, [0] * len(sides))
        if spec.model.link.is_signed and spec.sides:
            sides = [-abs(side) for side in sides]
        if spec.sides:
            free = np.flatnonzero(sides)
            frame = with_rows(frame, free, select_rows(frame.on_side(np.array(sides)), free))
        else:
            frame = frame.holding(spec.constants["tau"])
        if link is not None:
            starts[:, self.of_link] = link
        elif spec.is_slowed:
            plain = np.vstack([self._starts.with_theta(side) for side in sides])
            starts = self._starts.slowed(plain, _SLOWED_SHARES[1])
        elif spec.has_signed_theta:
            starts[:] = self._starts.with_theta(int(np.sign(spec.constants["tau"])))
        else:
            starts[:] = self._starts.usual()
            if spec.sides:
                suggested, side = self._starts.dependent()
                starts[np.equal(sides, side)] = suggested
        for member, own in zip(self.spec.estimated_members, margins, strict=False):
            starts[:, self.spec.indices_of(member)] = own
        return self._run_optimiser(starts, frame, _SHORT_RUN_TOLERANCE, _SHORT_RUN_STEPS)

    @property
    def _estimates_theta_alone(self) -> bool:
        return bool(self.spec.theta) or self.spec.has_signed_theta

    @property
    def _least_for_one_run(self) -> float:
        """Theta's likelihood seldom has two maxima. Rare or first failures suggest no start."""
        if self.spec.has_rare_failures or self.spec.is_slowed or self.spec.terminals == 2:
            return np.inf
        return _DIRECT_ROWS / 5 if self._estimates_theta_alone else _DIRECT_ROWS

    @property
    def is_large_enough_for_one_run(self) -> bool:
        has_strength = bool(self.spec.sides) or self.spec.has_signed_theta
        return has_strength and bool(self.objective.n >= self._least_for_one_run)

    @property
    def trusts_one_run(self) -> bool:
        """For a user's own data: under theta, or where each run costs much more."""
        spec, rows = self.spec, self.batch.rows
        # Rare failures may leave the dependence open. Some margins' maxima differ with it, or lie
        # at a tau that one row alone feels. Of a user's formulas nothing is known.
        if spec.has_rare_failures or self._starts.are_several or spec.model.definitions:
            return False
        if spec.is_slowed or (spec.model.x.heavy_tailed and not self._estimates_theta_alone):
            return False
        is_simple = self._estimates_theta_alone and not spec.slopes
        is_costly = spec.slopes and self.batch.n >= _COSTLY_ROWS
        is_costly = is_costly and not any(map(spec.varies, spec.model.dependence_names))
        return rows.spans is not None or rows.entry is not None or is_simple or bool(is_costly)

    def one_run(self, near: np.ndarray | None = None, exact: bool = False) -> Maxima | None:
        """A shortcut, unless the samples are too small for it.

        It starts `near` the coefficients that the data were drawn at, if those are given.
        """
        spec = self.spec
        if near is not None and not spec.sides:
            frame = self._frames.holding(spec.constants["tau"])
            starts = self._near(near, frame)
        elif near is not None and (side := int(np.sign(near[self.coordinates.strength]))):
            frame = self._frames.on_side(side)
            starts = self._near(near, frame)
        elif self.is_large_enough_for_one_run:
            starts, frame = self._suggested()
        else:
            return None
        n = float(self.objective.n)
        rough = _DIRECT_TOLERANCE * min((n / 1000) ** 0.25, 2.0)
        # A small sample's maximum is far from quadratic, and its run is cheap.
        exact |= n < _DIRECT_ROWS and self.batch.rows.spans is None
        exact |= spec.has_rare_failures
        return self._direct(starts, frame, TOLERANCE if exact else rough)

    def maximum(self, shortcut: Maxima | None = None) -> Maxima:
        """The highest of the `local_maxima`, wherever a `shortcut` has left any doubt."""
        doubtful = (
            np.arange(self.batch.size) if shortcut is None else np.flatnonzero(~shortcut.converged)
        )
        if shortcut is not None and not doubtful.size:
            return shortcut
        found = highest(self.local_maxima(self.independent(doubtful)))
        return found if shortcut is None else with_rows(shortcut, doubtful, found)

    def log_likelihoods(self, coefficients: np.ndarray) -> np.ndarray:
        """Of each data set, under one model."""
        index = self.coordinates.strength
        frame = self._frames.holding(
            self.spec.constants["tau"] if index is None else coefficients[index]
        )
        return self.objective(self.coordinates.points(coefficients, frame), frame).value

    def maximise(self, near: np.ndarray | None = None) -> Estimates:
        return self.estimates(self.maximum(self.one_run(near)))
