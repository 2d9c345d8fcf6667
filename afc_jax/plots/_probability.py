"""Probability plots: of all the pairs, or one line for each level of a stress."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from .._progress import progress
from ..data import column_number, listed
from ..estimation import Conditions, FitRecord, columns_read, member_log_times
from ..fitting import MOST_LEVELS, FitResult, Request, answers_of
from ..kernels import in_float64
from . import _axes
from ._stress import conditions_in_words, use_conditions, values_under
from ._unaided import Shown, as_seen

_PERCENTS = np.array(
    [*10.0 ** np.arange(-7, 0), 1, 2, 5, 10, 20, 30, 50, 70, 80, 90, 95, 99, 99.9, 99.99]
)


class _Paper:
    """Axes on which a member's margin at the mean covariates is a straight line."""

    def __init__(self, fit: FitRecord, column: int, ax: Axes | None) -> None:
        self.ax, self._fit, self._member = _axes.axes_or_new(ax), fit, fit.model.members[column]
        self._times, self._least = list[float](), 1.0

    def heights(self, hazards: np.ndarray) -> np.ndarray:
        if not hazards.size:
            return hazards
        return member_log_times(self._fit.values, self._member, hazards)

    def line(self, times: np.ndarray, hazards: np.ndarray, **style: Any) -> None:
        self.ax.plot(times, self.heights(hazards), **{"linewidth": 1, **style})
        self._times += [*times[:1], *times[-1:]]

    def draw(self, own: Shown, line: dict[str, Any], points: dict[str, Any]) -> None:
        """The fit's line and the data's points, each in its style."""
        times, hazards = own.positions()
        grid = _axes.span(times if times.size > 1 else own.times, True)
        grid = grid[grid > own.start]
        self.line(grid, own.spent + own.fitted_hazard(grid), **line)
        heights = self.heights(own.spent + hazards)
        self.ax.plot(times, heights, "o", markersize=3.5, rasterized=True, **points)
        self._least = hazards.min(initial=self._least)

    def finish(self, spent: float, x: str, failed: str, title: str) -> None:
        """The percentages count from where the cumulative hazard is `spent`."""
        ax, percents = self.ax, _PERCENTS[_PERCENTS > 20 * self._least]
        _axes.set_scale(ax, "x", np.sort(self._times), True)
        (low, high), ticks = ax.get_ylim(), dict[str, float]()
        heights = self.heights(spent - np.log1p(-percents / 100))
        for percent, height in zip(percents, heights, strict=True):
            if max([low, *(each + (high - low) / 18 for each in ticks.values())]) <= height <= high:
                ticks[f"{percent:g}"] = height
        ax.set_yticks(list(ticks.values()), list(ticks))
        ax.yaxis.set_minor_locator(NullLocator())
        ax.grid(linewidth=0.4, alpha=0.6)
        _axes.label(ax, x, f"percent {failed}, on {self._member.margin.label} paper", title)


def _levels(fit: FitRecord, column: int, by: list[str]) -> list[tuple[pd.DataFrame, np.ndarray]]:
    """Each setting as a table of one row, and the pairs that had it."""
    table = fit.sample.covariates.of(column) if fit.sample.covariates else pd.DataFrame()
    if missing := [name for name in by if name not in table]:
        raise ValueError(
            f"There is no covariate {missing[0]!r}. The fit has: "
            f"{listed(table.columns, 30) or 'none'}."
        )
    known = pd.Series(fit.sample.times[:, column] > 0)
    table = table[by].reset_index(drop=True)[known]
    groups = table.groupby(by, observed=True)
    if groups.ngroups > MOST_LEVELS:
        raise ValueError(
            f"{listed(by)} has {groups.ngroups} settings, and at most {MOST_LEVELS} can have a "
            "line each. Use plots.life_stress, or a column that groups them."
        )
    return [(rows[:1], rows.index.to_numpy()) for _, rows in groups]


def _draw_use(paper: _Paper, result: FitResult, k: int, use: Conditions, level: Any) -> None:
    answers = answers_of(result, level, None, 999, 0)
    first, last = answers.predict(Request("quantile", [0.01, 0.9], use, k)).estimate
    times = np.geomspace(first, last, 40)
    what = "incidence" if answers.sample.terminal.censors(k) else "failure"
    shares = answers.predict(Request(what, times, use, k))[["estimate", "lower", "upper"]]
    hazards = -np.log1p(-shares.to_numpy().T)
    label = f"use: {conditions_in_words(use.table)}"
    paper.line(times, hazards[0], color="black", linestyle="--", label=label)
    limits = paper.ax.get_ylim()
    paper.ax.fill_between(times, *paper.heights(hazards[1:]), color="black", alpha=0.1, linewidth=0)
    paper.ax.set_ylim(limits)


@progress("Plotting")
@in_float64
@np.errstate(all="ignore")
def probability(
    result: FitResult,
    column: int | str = "x",
    ax: Axes | None = None,
    *,
    by: str | Sequence[str] | None = None,
    use: Any = None,
    level: float | None = 0.95,
) -> Axes:
    """A probability plot: the share failed against log time, on paper that makes the fitted margin
    a straight line. The points are at Kaplan-Meier or Turnbull positions. For a member that its
    partner's failure censors, they and the line show its incidence, which bends on that paper.

    Parameters
    ----------
    result
        A fit.
    column
        The member: its name, "x", "y", 0 or 1.
    ax
        The matplotlib axes to draw on; by default new ones.
    by
        A covariate, or several. Each of their settings, such as the temperatures of an accelerated
        test, gets its own points and line.
    use, level
        With `by`: conditions such as {"temp": 80}, for a dashed line, and its band's level.

    Returns
    -------
    Axes
        The plot's.

    Examples
    --------
    >>> from afc_jax import fit
    >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
    >>> probability(result).get_ylabel()
    'percent failed, on exponential paper'
    """
    fit = _axes.require_fit(result)
    k, by = column_number(fit.sample.names, column), [by] if isinstance(by, str) else list(by or ())
    if not by:
        if use is not None:
            raise ValueError("use= goes with by=. Name the stress, as in by='temp'.")
        own, paper = as_seen(result, k), _Paper(fit, k, ax)
        line = {"color": _axes.MODEL, "label": own.fitted_label}
        paper.draw(own, line, {"color": _axes.DATA, "label": own.estimator})
        paper.finish(own.spent, own.name, own.failed, own.given)
        paper.ax.legend(fontsize="small", loc="upper left")
        return paper.ax
    conditions, levels = use_conditions(fit, use), _levels(fit, k, by)
    paper, others = _Paper(fit, k, ax), conditions.table.drop(columns=by, errors="ignore")
    for colour, (setting, rows) in enumerate(levels):
        table = setting.reset_index(drop=True).join(others)
        values = {name: each.reshape(()) for name, each in values_under(fit, table).items()}
        own = as_seen(FitResult(fit._replace(sample=fit.sample.rows(rows))), k, values)
        label = conditions_in_words(setting)
        paper.draw(own, {"color": f"C{colour}", "label": label}, {"color": f"C{colour}"})
    if use is not None:
        _draw_use(paper, result, k, conditions, level)
    name, rest = fit.sample.names[k], {*columns_read(fit.sample, fit.model.members[k])} - {*by}
    if rest and not fit.sample.terminal.censors(k):
        name += f" (times adjusted for {listed(sorted(rest))})"
    paper.finish(0.0, name, own.failed, f"points by {own.estimator}, lines by the fit")
    _axes.legend(paper.ax)
    return paper.ax
