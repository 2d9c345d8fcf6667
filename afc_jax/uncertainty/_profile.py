"""Profile likelihood: the extremes of a quantity over all the models that fit well enough."""

from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np
from scipy import optimize

from ..estimation import (
    LEAST_STRENGTH,
    MOST_THETA,
    Estimates,
    FitRecord,
    Frame,
    Maxima,
    Search,
    highest,
)
from ..kernels import concatenate, select_rows
from ._extreme import extreme
from ._targets import Target

_GRID = np.linspace(0.125, 1, 8)
_FAR_GRID = np.array([0.97, 0.995, 1.0])


class Profile:
    """One fit's likelihood region at a confidence level. Needs float64.

    It is sliced along the strength. Where a copula's parameter is estimated in its place, that
    parameter's `position` serves as the strength; and so does a slowed copula's `along_theta`.
    """

    def __init__(self, fit: FitRecord, level: float = 0.95, along_theta: bool = False) -> None:
        if fit.method != "mle":
            raise ValueError(
                "A profile likelihood belongs to a maximum likelihood fit. Refit with "
                "method='mle', or use Wald or bootstrap intervals."
            )
        self._spec = spec = fit.spec
        self._fit, self._level, self._search = fit, level, Search.of(spec, fit.sample)
        #: The copula's parameter that stands for the strength, if any.
        self._parameter = None
        self._name, self.sides = spec.profiled, spec.sides
        if spec.copula_parameters and (along_theta or not spec.sides):
            self._parameter = parameter = spec.copula_parameters[0]
            signs = np.sign(spec.edges(parameter)[::-1]) if parameter.is_signed else [1]
            self._name, self.sides = parameter.name, tuple(int(k) for k in signs if k)
        self._index: Any = spec.index(self._name)
        self._coordinates = self._search.coordinates
        independent = self._search.independent(np.arange(1))
        maxima = self._search.local_maxima(independent)
        self._best = highest(maxima)
        if maxima[0] is not independent and not spec.copula_parameters:
            maxima.insert(0, independent)
        self._maxima = concatenate(maxima)
        self.cutoff = self._best.loglik[0] - NormalDist().inv_cdf(0.5 + level / 2) ** 2 / 2

    def at_strength(self, strengths: np.ndarray, near: Maxima | None = None) -> Maxima:
        """The maximum over the other parameters, at each signed strength."""
        frame = select_rows(self._best.frame, np.zeros(len(strengths), int))
        starts = [np.tile(point, (len(strengths), 1)) for point in (near or self._maxima).point]
        if self._parameter:
            for start in starts:
                start[:, self._index] = self._coordinates.of_position(self._index, strengths)
            if not self._spec.sides:
                return self._search.best_run(starts, frame, keeping=self._index)
            frames = [frame.holding(0.0), *map(frame.on_side, self._spec.sides)]
            return highest([self._search.best_run(starts, k, keeping=self._index) for k in frames])
        frame = frame.holding(strengths)
        if self._spec.varies(self._spec.theta):
            # Its slopes must move with it, or a start near a ridge would be far off.
            index, best = self._coordinates.strength, select_rows(self._best, 0)
            shifts = self._coordinates.of_strength(np.abs(strengths)) - best.point[index]
            path = best.covariance[index] / (best.covariance[index, index] or np.inf)
            starts = [
                np.tile(self._maxima.point[0], (len(strengths), 1)),
                best.point + np.outer(shifts, path),
            ]
        return self._search.best_run(starts, frame._replace(stretch=np.ones(len(strengths))))

    def _strengths_at(self, maxima: Maxima) -> np.ndarray:
        own = self._coordinates.coefficients(maxima.point, maxima.frame)[0][:, self._index]
        return self._parameter.position(own) if self._parameter else own

    @property
    def best_strength(self) -> float:
        return float(self._strengths_at(self._best)[0])

    def value_at(self, strengths: np.ndarray) -> np.ndarray:
        """Of the parameter that is profiled; the ends of its range stand for themselves."""
        spec, parameter = self._spec, self._parameter
        if parameter:
            coefficients = spec.coefficient_at(parameter, strengths)
            at_end = np.abs(strengths) > 1 - 3e-6
            if not parameter.is_signed:
                at_end |= strengths < 2e-6
            return parameter.value(
                np.where(at_end, np.copysign(np.inf, coefficients), coefficients)
            )
        if spec.theta:
            thetas = spec.theta_scale.theta_at(strengths)
            return np.where(thetas < spec.most_theta, thetas, np.inf)
        return strengths

    @cached_property
    def _likely_strengths(self) -> np.ndarray:
        """Sorted values of a free strength inside the region, both its ends among them."""
        grid = _GRID if self._name == "tau" else _GRID[:-1]
        lowest = [0.0] if self._parameter and len(self.sides) == 1 else []
        strengths = np.unique(
            [*self._strengths_at(self._maxima), *lowest, *np.outer(self.sides, grid).flat]
        )
        on_grid = self.at_strength(strengths)
        # Optimiser runs at a huge theta are long, so the grid goes there only if the region does.
        far = strengths[(on_grid.loglik >= self.cutoff) & (np.abs(strengths) >= grid[-1])]
        if far.size and grid[-1] < 1:
            strengths = np.unique([*strengths, *np.outer(np.sign(far), _FAR_GRID).flat])
            on_grid = self.at_strength(strengths)
        inside = np.flatnonzero(on_grid.loglik >= self.cutoff)

        def end(inner: int, outer: int) -> float:
            if not 0 <= outer < len(strengths):
                return strengths[inner]

            def excess(strength: float) -> float:
                loglik = self.at_strength(
                    np.array([strength]), select_rows(on_grid, [inner, outer])
                ).loglik[0]
                # The root of the drop is nearly linear in the strength.
                drops = np.nan_to_num(self._best.loglik[0] - [self.cutoff, loglik], nan=np.inf)
                return -np.diff(np.sqrt(np.clip(drops, 0, 1e6)))[0]

            # Along a ridge theta at the mean covariates falls to zero and loses nothing.
            faint = np.sign(strengths[inner]) * min(abs(strengths[inner]), LEAST_STRENGTH)
            if self._spec.varies(self._spec.theta) and strengths[outer] == 0 and excess(faint) > 0:
                return faint
            rtol = 1e-7 * MOST_THETA / self._spec.most_theta  # a huge theta is in the last digits
            return optimize.brentq(
                excess, strengths[inner], strengths[outer], xtol=1e-30, rtol=rtol
            )

        first, last = int(inside[0]), int(inside[-1])
        ends = [end(first, first - 1), end(last, last + 1)]
        return np.unique([*ends, *strengths[inside]])

    @cached_property
    def _likely_models(self) -> Maxima:
        """The best model at each of `_likely_strengths`, with it free again unless it is minute."""
        if not self.sides:
            return self._best
        maxima = self.at_strength(self._likely_strengths)
        if self._parameter:
            return maxima
        coordinates, index = self._coordinates, self._coordinates.strength
        root = coordinates.inverse_power(maxima.point).value
        strength = np.abs(self._likely_strengths) ** (1 / root)
        maxima.point[:, index] = coordinates.of_strength(strength)
        maxima.frame.held_log_size[strength >= LEAST_STRENGTH] = np.nan
        return maxima

    def slices(self) -> list[tuple[Estimates, float]]:
        """The region at several values of a free strength: the best fit at each, best first, and
        the radius that is left there for the other parameters, in their standard errors.
        """
        root = 1.0 if self._parameter else self._coordinates.inverse_power(self._best.point).value
        strengths = self._likely_strengths
        marks = np.append(self.best_strength, strengths[[0, -1]])
        best, *ends = np.sign(marks) * np.abs(marks) ** (1 / root)
        # Evenly spaced round the ellipse that the region would be in its coordinate.
        between = (
            best + np.outer(np.subtract(ends, best), np.sin(np.pi / 8 * np.arange(1, 4))).ravel()
        )
        maxima = self.at_strength(
            np.unique([*strengths, *np.sign(between) * np.abs(between) ** root])
        )
        estimates, room = self._search.estimates(maxima), maxima.loglik - self.cutoff
        return [
            (select_rows(estimates, k), float(np.sqrt(2 * max(room[k], 0))))
            for k in np.argsort(-room)
            if room[k] > -1e-3 and estimates.converged[k]
        ]

    def _values(self, target: Target, points: np.ndarray, frame: Frame) -> np.ndarray:
        """With the bounds that stand for an infinite shape and for independence taken as such."""
        coefficients = self._coordinates.coefficients(self._coordinates.at_limits(points), frame)[0]
        if (strength := self._coordinates.strength) is not None:
            faint = points[:, strength] < 10 * LEAST_STRENGTH
            coefficients[faint & self._coordinates.cautious[strength], strength] = 0.0
        return target.values(coefficients)

    @property
    def strength_interval(self) -> tuple[float, float]:
        return self._likely_strengths[0], self._likely_strengths[-1]

    @property
    def value_interval(self) -> tuple[float, float]:
        """Of the parameter that is profiled."""
        values = self.value_at(self._likely_strengths)
        return values.min(), values.max()

    def interval(self, target: Target) -> tuple[float, float, bool]:
        """The lowest and highest value in the region, and whether both searches settled."""
        if target.parameter == self._name:
            return *self.value_interval, True
        if target.parameter == "theta" and self._spec.is_slowed:
            return *Profile(self._fit, self._level, along_theta=True).value_interval, True
        models = self._likely_models
        values = self._values(target, models.point, models.frame)
        ends, settled = [], True
        for sign in (-1, 1):
            # The likelihood has a kink at independence, so each side is searched from its own best.
            scores = np.where(np.isnan(values), -np.inf, sign * values)
            found = [scores.max()]
            for side in self._spec.sides or models.frame.side[:1]:
                on_side = np.flatnonzero((models.frame.side == side) & ~np.isnan(values))
                if on_side.size:
                    start = select_rows(models, on_side[[np.argmax(scores[on_side])]])
                    point, finished = extreme(
                        self._search.objective, start, self.cutoff, target, sign
                    )
                    found.append(sign * self._values(target, point[None], start.frame)[0])
                    settled &= finished
            ends.append(sign * np.nanmax(found))
        return ends[0], ends[1], settled
