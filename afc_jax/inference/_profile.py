"""Profile likelihood: the extremes of a quantity over all the models that fit well enough."""

from functools import cached_property

import numpy as np
from scipy import optimize, stats

from ._batch import LOG_ZERO, concatenate, take
from ._extreme import extreme
from ._objective import (
    LEAST_STRENGTH,
    STRENGTH,
    Frame,
    frames,
    log_parameters,
)
from ._search import Peaks, Search, highest
from ._targets import Target

_GRID = np.linspace(0.125, 1, 8)


class Profile:
    """One data set's likelihood region at a confidence level. Needs float64."""

    def __init__(self, search: Search, sides: tuple[int, ...], level: float = 0.95) -> None:
        self.search, self.sides = search, sides
        self.independent = search.independent(np.arange(1))
        self.peaks = [search.dependent(self.independent, side) for side in sides]
        self.best = highest([self.independent, *self.peaks])
        self.cutoff = self.best.loglik[0] - stats.chi2.ppf(level, 1) / 2

    def _log_values(self, points: np.ndarray, frame: Frame) -> np.ndarray:
        return log_parameters(self.search.law, points, frame)[0]

    def at_tau(self, taus: np.ndarray, near: Peaks | None = None) -> Peaks:
        """The maximum over the other parameters, at each tau."""
        frame = take(frames(self.search.law, self.search.statistics, 1), np.zeros(len(taus), int))
        with np.errstate(divide="ignore"):
            log_taus = np.maximum(np.log(np.abs(taus)), LOG_ZERO)
        frame = frame._replace(side=np.sign(taus).astype(int), held_log_tau=log_taus)
        origins = (near or concatenate([self.independent, *self.peaks])).point
        return self.search.best_climb([np.tile(point, (len(taus), 1)) for point in origins], frame)

    @cached_property
    def _likely_taus(self) -> np.ndarray:
        """Sorted values of tau inside the region, both its ends among them."""
        peaks = concatenate([self.independent, *self.peaks])
        at_peaks = self._log_values(peaks.point, peaks.frame)[:, 4]
        taus = np.unique(np.concatenate([at_peaks, *(side * _GRID for side in self.sides)]))
        on_grid = self.at_tau(taus)
        inside = np.flatnonzero(on_grid.loglik >= self.cutoff)

        def end(inner: int, outer: int) -> float:
            if not 0 <= outer < len(taus):
                return taus[inner]

            def excess(tau: float) -> float:
                loglik = self.at_tau(np.array([tau]), take(on_grid, [inner, outer])).loglik[0]
                # The root of the drop is nearly linear in tau.
                drops = np.nan_to_num(self.best.loglik[0] - [self.cutoff, loglik], nan=np.inf)
                return -np.diff(np.sqrt(np.clip(drops, 0, 1e6)))[0]

            return optimize.brentq(excess, taus[inner], taus[outer], xtol=1e-30, rtol=1e-7)

        ends = [end(inside[0], inside[0] - 1), end(inside[-1], inside[-1] + 1)]
        return np.unique([*ends, *taus[inside]])

    @cached_property
    def _likely_models(self) -> Peaks:
        """The best model at each of `_likely_taus`, with tau free again unless it is minute."""
        if not self.sides:
            return self.best
        peaks, x = self.at_tau(self._likely_taus), self.search.law.x
        lam = np.exp(self._log_values(peaks.point, peaks.frame)[:, 1])
        strength = np.abs(self._likely_taus) ** np.asarray(x.dependence_power(lam))
        peaks.point[:, STRENGTH] = np.maximum(strength, LEAST_STRENGTH)
        peaks.frame.held_log_tau[strength >= LEAST_STRENGTH] = np.nan
        return peaks

    def _values(self, target: Target, points: np.ndarray, frame: Frame) -> np.ndarray:
        """With the bounds that stand for an infinite shape and for independence taken as such."""
        log_values = self._log_values(self.search.take_limits(points), frame)
        log_values[points[:, STRENGTH] < 10 * LEAST_STRENGTH, 4] = 0.0
        return target.values(log_values)

    def interval(self, target: Target) -> tuple[float, float, bool]:
        """The lowest and highest value in the region, and whether both searches settled."""
        if target.parameter == STRENGTH:
            return self._likely_taus[0], self._likely_taus[-1], True
        models = self._likely_models
        values = self._values(target, models.point, models.frame)
        ends, settled = [], True
        for sign in (-1, 1):
            # The likelihood has a kink at tau = 0, so each side is searched from its own best.
            scores = np.where(np.isnan(values), -np.inf, sign * values)
            found = [scores.max()]
            for side in self.sides or (0,):
                on_side = np.flatnonzero((models.frame.side == side) & ~np.isnan(values))
                if on_side.size:
                    start = take(models, on_side[[np.argmax(scores[on_side])]])
                    point, finished = extreme(self.search, start, self.cutoff, target, sign)
                    found.append(sign * self._values(target, point[None], start.frame)[0])
                    settled &= finished
            ends.append(sign * np.nanmax(found))
        return ends[0], ends[1], settled
