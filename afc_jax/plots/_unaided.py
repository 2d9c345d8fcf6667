"""One member's survival as the data give it unaided, and what the fit expects of that."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..data import Sample, column_number, logs_of, unaided_estimate
from ..estimation import member_hazards
from . import _axes

_ROWS_AT_RISK, _GRID = 2000, 300


def draw_survival(ax: Axes, sample: Sample, column: int, **style: Any) -> None:
    """Steps; and a slope through each stretch in which the data do not say where the fall is."""
    (cells, start), times = unaided_estimate(sample, column), sample.times[:, column]
    shown = _axes.thinned(len(cells.upper))
    ends = np.column_stack([cells.lower, cells.upper])[shown].ravel()
    levels = np.exp(-np.append(0, cells.hazard[1:][shown])).repeat(2)
    first = start or times[times > 0].min(initial=np.inf) * 1e-3
    ax.plot([first, *ends.clip(first), times.max()], levels, **style)


class Column:
    """One member of a fit, at the mean covariates. Needs float64."""

    def __init__(self, result: object, column: int | str) -> None:
        self.sample, self.distribution, remark = _axes.at_mean_covariates(result)
        self._fit, self.number = _axes.require_fit(result), column_number(self.sample.names, column)
        self.member = self._fit.model.members[self.number]
        self.margin = (self.distribution.marginal_x, self.distribution.marginal_y)[self.number]
        self.name = self.sample.names[self.number]
        if remark:
            self.name += f" ({remark})"
        self.cells, self.start = unaided_estimate(self.sample, self.number)
        times, lower = self.sample.times[:, self.number], self.sample.lower_ends[:, self.number]
        has_intervals = (lower < times).any()
        self.estimator = "Turnbull" if has_intervals else "Kaplan-Meier"
        #: For the axis to span.
        self.times = np.concatenate(
            [times, lower, [self.start]] if has_intervals or self.start else [times]
        )
        self.times = self.times[self.times >= self.start]
        self.is_complete = self.sample.entry is None and not (
            has_intervals or self.sample.flags[:, self.number].any()
        )

    @property
    def given(self) -> str:
        return f"given survival to {self.start:.4g}" if self.start else ""

    @property
    def fitted_label(self) -> str:
        fitted = f"fitted {self.member.margin.label}"
        return fitted if self.sample.entry is None else f"{fitted}, for these entries"

    def fitted_hazard(self, times: np.ndarray) -> np.ndarray:
        """From the `start`, at rising times.

        A partner's entry tells of a member's life, so with late entry the data's estimate is not
        the margin's. It follows the mean hazard of those who are at risk.
        """
        fit, k, sample = self._fit, self.number, self.sample.repeated(_ROWS_AT_RISK)
        if sample.entry is None:
            return -np.asarray(self.margin.log_survival(times))
        grid = np.unique([self.start, *times.clip(self.start)])
        partners = logs_of(sample.entry[:, [1 - k]])
        hazards = member_hazards(
            fit.model, fit.values, self.member, logs_of(grid) + 0 * partners, partners
        )
        at_risk = (sample.entry[:, [k]] < grid[1:]) & (sample.middles[:, [k]] >= grid[:-1])
        weights = at_risk + 1e-9  # where nobody is, all count
        steps = np.average(np.diff(hazards), axis=0, weights=weights)
        return np.interp(times, grid, np.append(0, np.cumsum(steps)))

    def fitted_times(self, hazards: np.ndarray) -> np.ndarray:
        """The inverse of `fitted_hazard`."""
        if self.sample.entry is None:
            return np.asarray(self.margin.icdf(-np.expm1(-hazards)))
        times = self.times[self.times > 0]
        grid = np.geomspace(self.start or times.min() / 100, 2 * times.max() - self.start, _GRID)
        return np.interp(hazards, self.fitted_hazard(grid), grid, right=np.nan)

    def positions(self) -> tuple[np.ndarray, np.ndarray]:
        """Times, and the cumulative hazards to plot them at.

        A failure stands halfway up its step. Between intervals that meet, the share is known
        exactly.
        """
        (lower, upper, hazard), survival = self.cells, np.exp(-self.cells.hazard)
        meets = (lower < upper) & (np.append(lower[1:], upper[-1:]) == upper)
        levels = np.where(meets, survival[1:], (survival[:-1] + survival[1:]) / 2)
        kept = np.flatnonzero((np.diff(hazard) > 1e-7 * hazard[1:]) & (levels > 1e-18))
        shown = kept[_axes.thinned(len(kept))]
        return np.where(meets, upper, lower / 2 + upper / 2)[shown], -np.log(levels[shown])
