"""One member's failures as the data give it unaided, and what the fit expects of that."""

import abc
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..data import (
    Cells,
    Sample,
    aalen_johansen,
    column_number,
    first_failures,
    logs_of,
    require_first_failures,
    start_of_incidences,
    unaided_estimate,
)
from ..estimation import member_hazards
from ..model import Values
from ..uncertainty import expected_first_failures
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


class Shown(abc.ABC):
    """What a plot shows of one member: the data's `cells` from a `start`, and the fit's curve.

    `times` are for the axis to span. Needs float64.
    """

    cells: Cells
    times: np.ndarray
    estimator: str
    start: float
    failed = "failed"
    #: The margin's cumulative hazard at the `start`.
    spent = 0.0

    def __init__(self, result: object, column: int | str) -> None:
        self._fit = _axes.require_fit(result)
        self.number = column_number(self._fit.sample.names, column)
        self.member, self.name = (
            self._fit.model.members[self.number],
            self._fit.sample.names[self.number],
        )

    @property
    @abc.abstractmethod
    def given(self) -> str: ...

    @property
    @abc.abstractmethod
    def fitted_label(self) -> str: ...

    @abc.abstractmethod
    def fitted_hazard(self, times: np.ndarray) -> np.ndarray: ...

    def fitted_times(self, hazards: np.ndarray) -> np.ndarray:
        """The inverse of `fitted_hazard`."""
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


class Column(Shown):
    """One member's margin, at the mean covariates or else at these `values`."""

    def __init__(self, result: object, column: int | str, values: Values | None = None) -> None:
        super().__init__(result, column)
        self.sample, self.distribution, remark = _axes.at_mean_covariates(result, values)
        self._values = values or self._fit.values
        self.margin = (self.distribution.marginal_x, self.distribution.marginal_y)[self.number]
        if remark:
            self.name += f" ({remark})"
        self.cells, self.start = unaided_estimate(self.sample, self.number)
        if self.start:
            self.spent = -float(self.margin.log_survival(self.start))
        times, lower = self.sample.times[:, self.number], self.sample.lower_ends[:, self.number]
        has_intervals = (lower < times).any()
        self.estimator = "Turnbull" if has_intervals else "Kaplan-Meier"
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
            fit.model, self._values, self.member, logs_of(grid) + 0 * partners, partners
        )
        at_risk = (sample.entry[:, [k]] < grid[1:]) & (sample.middles[:, [k]] >= grid[:-1])
        weights = at_risk + 1e-9  # where nobody is, all count
        steps = np.average(np.diff(hazards), axis=0, weights=weights)
        return np.interp(times, grid, np.append(0, np.cumsum(steps)))

    def fitted_times(self, hazards: np.ndarray) -> np.ndarray:
        if self.sample.entry is None:
            return np.asarray(self.margin.icdf(-np.expm1(-hazards)))
        return super().fitted_times(hazards)


class FirstToFail(Shown):
    """One member's incidence, among all the pairs together. Its hazard is -log(1 - incidence)."""

    estimator, fitted_label, failed = "Aalen-Johansen", "fitted incidence", "failed first"

    def __init__(self, result: object, column: int | str) -> None:
        super().__init__(result, column)
        sample = self._fit.sample
        require_first_failures(sample, "Plots beside the data", "Judge the fit by test_joint.")
        self._first, self.start = first_failures(sample), start_of_incidences(sample)
        self.seen = aalen_johansen(self._first, self.start)
        self.times = np.append(self._first.time[self._first.time > self.start], self.start)
        incidence = self.seen.estimate[:, self.number].clip(max=1 - 1e-15)
        self.cells = Cells(self.seen.times[1:], self.seen.times[1:], -np.log1p(-incidence))

    @property
    def given(self) -> str:
        parts = [f"given that both work at {self.start:.4g}"] if self.start else []
        parts += ["times since entry"] if self._fit.sample.terminal.from_entry else []
        return "; ".join([*parts, *(["all pairs together"] if self._fit.spec.slopes else [])])

    def expected(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cumulative cause-specific hazard and the incidence, from the `start`."""
        fit, later = self._fit, times[times > self.start] - self.start
        early = np.geomspace(later.min() / 1e4, later.max(), _GRID)
        failures = np.quantile(self.times, np.linspace(0, 1, _GRID))
        grid = np.unique([self.start, *self.start + early, *self.start + later, *failures])
        found = expected_first_failures(fit.model, fit.pair_values, fit.sample, self._first, grid)
        hazard, incidence = (np.interp(times, grid, each[:, self.number]) for each in found)
        return hazard, incidence

    def fitted_hazard(self, times: np.ndarray) -> np.ndarray:
        return -np.log1p(-self.expected(times)[1].clip(max=1 - 1e-15))


def as_seen(result: object, column: int | str, values: Values | None = None) -> Shown:
    """A member's margin; or where its partner's failure censors it, its incidence."""
    sample = _axes.require_fit(result).sample
    is_censored = sample.terminal.censors(column_number(sample.names, column))
    return FirstToFail(result, column) if is_censored else Column(result, column, values)
