"""Life against a stress, from the levels of an accelerated test to the conditions of use."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from .._progress import progress
from ..data import Placement, column_number, listed
from ..estimation import (
    Conditions,
    FitRecord,
    adjusted_sample,
    columns_read,
    conditions_of,
    places_of,
)
from ..fitting import MOST_LEVELS, FitResult, Request, answers_of
from ..kernels import in_float64
from ..model import Member, Values
from ..uncertainty import meaning_of
from . import _axes

_POINTS, _ABSOLUTE_ZERO = 25, -273.15
_LINES = {"median": "-", "B10": "--"}


def use_conditions(fit: FitRecord, use: Any) -> Conditions:
    if use is None:
        return Conditions(pd.DataFrame(index=range(1)))
    if len(table := conditions_of(fit.sample, use).table) > 1:
        raise ValueError(f"use has {len(table)} rows. Give one set of conditions.")
    return Conditions(table.reset_index(drop=True))


def conditions_in_words(table: pd.DataFrame) -> str:
    values = {name: table[name].iloc[0] for name in table}
    return ", ".join(
        f"{k} {v:g}" if isinstance(v, float) else f"{k} {v}" for k, v in values.items()
    )


def values_under(fit: FitRecord, table: pd.DataFrame) -> Values:
    return fit.spec.values(fit.estimates.coefficients, places_of(fit.sample, Conditions(table))[1])


def _adjusted_times(
    fit: FitRecord, table: pd.DataFrame, stress: str, stresses: np.ndarray
) -> np.ndarray:
    """To the `table`'s other covariates, each at its own stress. The table's stresses rise."""

    def between(terms: np.ndarray) -> np.ndarray:
        if not terms.size:
            return np.zeros((len(stresses), 0))
        return np.apply_along_axis(lambda k: np.interp(stresses, table[stress], k), 0, terms)

    places = {
        name: Placement(between(each.coordinates), np.zeros(len(stresses)), between(each.offset))
        for name, each in places_of(fit.sample, Conditions(table))[1].items()
    }
    return adjusted_sample(fit, fit.spec.values(fit.estimates.coefficients, places)).middles


def _straighten(ax: Axes, fit: FitRecord, member: Member, stress: str) -> str:
    """Give the stress the scale on which its term is a line, and name that."""
    formulas = [effect.formula for k, effect in fit.sample.effects.items() if k in member.names]
    terms = ["".join(k.label.split()) for each in formulas for k in each.sources]
    spellings = stress, f"`{stress}`".replace(" ", "")
    if any(f"arrhenius({k})" in terms for k in spellings):
        to_scale = (lambda k: -1 / (k - _ABSOLUTE_ZERO), lambda k: _ABSOLUTE_ZERO - 1 / k)
        ax.set_xscale("function", functions=to_scale)
        return ", on an Arrhenius scale"
    if any(f"{log}({k})" in terms for k in spellings for log in ("log", "np.log", "log10")):
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
    return ""


@progress("Plotting")
@in_float64
def life_stress(
    result: FitResult,
    stress: str,
    column: int | str = "x",
    ax: Axes | None = None,
    *,
    use: Any = None,
    level: float | None = 0.95,
) -> Axes:
    """A member's median and B10 life against a stress, with bands, over the times observed.

    The stress has the scale of its `arrhenius` or `log` term, so that those are straight lines.

    Parameters
    ----------
    result
        A fit with a formula.
    stress
        A numeric covariate of that member's formulas.
    column
        The member: its name, "x", "y", 0 or 1.
    ax
        The matplotlib axes to draw on; by default new ones.
    use
        Conditions such as {"temp": 80}. The lines go on to them. Any other covariate is held as it
        is there, or else at its mean, and the times are adjusted to that.
    level
        The bands' confidence level at each stress. None leaves them out.

    Returns
    -------
    Axes
        The plot's.

    Examples
    --------
    >>> from afc_jax import Pairs, fit
    >>> xy, temp = [(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], [90, 90, 90, 70, 70, 70]
    >>> pairs = Pairs(xy, covariates={"temp": temp})
    >>> result = fit(pairs, "exponential", formula="arrhenius(temp)", dependence="none")
    >>> life_stress(result, "temp", use={"temp": 40}).get_xlabel()
    'temp, on an Arrhenius scale'
    """
    fit = _axes.require_fit(result)
    sample, k = fit.sample, column_number(fit.sample.names, column)
    read = columns_read(sample, member := fit.model.members[k])
    own = sample.covariates.of(k)[read] if sample.covariates else pd.DataFrame()
    if stress not in (numeric := list(own.select_dtypes("number"))):
        raise ValueError(
            f"{stress!r} is no number that a formula of {sample.names[k]} reads. Those are: "
            f"{listed(numeric, 30) or 'none'}."
        )
    conditions, stresses = use_conditions(fit, use).table, own[stress].to_numpy(float)
    marks = np.unique([*stresses, *conditions.get(stress, ())])
    ticks = marks if len(marks) <= MOST_LEVELS else marks[:0]
    grid = np.unique([*np.linspace(marks[0], marks[-1], _POINTS), *ticks])
    table = conditions.iloc[[0] * len(grid)].reset_index(drop=True).assign(**{stress: grid})
    answers, ax = answers_of(result, level, None, 999, 0), _axes.axes_or_new(ax)
    lives = {what: answers.predict(Request(what, None, Conditions(table), k)) for what in _LINES}
    for what, found in lives.items():
        ax.plot(grid, found.estimate, _LINES[what], color=_axes.MODEL, label=f"fitted {what}")
        ax.fill_between(grid, found.lower, found.upper, color=_axes.MODEL, alpha=0.12, linewidth=0)

    times = (_adjusted_times(fit, table, stress, stresses) if read[1:] else sample.middles)[:, k]
    shown = np.random.default_rng(0).permutation(np.flatnonzero(times > 0))[: _axes.MAX_POINTS]
    for name, marker, colour in (("failed", "o", _axes.DATA), ("suspended", "^", _axes.CENSORED)):
        if len(rows := shown[sample.flags[shown, k] == (name == "suspended")]):
            style: dict[str, Any] = {"alpha": 0.5, "linewidths": 0, "rasterized": True}
            ax.scatter(stresses[rows], times[rows], 16, colour, marker=marker, label=name, **style)
    if stress in conditions:
        ax.axvline(conditions[stress].iloc[0], color="black", linestyle=":", label="use")
    scale = _straighten(ax, fit, member, stress)
    if len(ticks) and np.diff(ticks).min(initial=np.inf) > np.ptp(ticks) / 14:
        ax.set_xticks(ticks, [f"{each:g}" for each in ticks])
        ax.xaxis.set_minor_locator(NullLocator())
    heights = np.concatenate([times[shown], *(each.estimate for each in lives.values())])
    _axes.set_scale(ax, "y", _axes.span(heights[np.isfinite(heights)], True), True)
    ax.grid(linewidth=0.4, alpha=0.6)
    life = f"life of {sample.names[k]}"
    if sample.terminal.censors(k):
        life += f", {meaning_of(sample, 'quantile', k)}"
    remarks = [f"{100 * level:g}% intervals"] if level else []
    if others := [name for name in read if name != stress]:
        remarks.append(f"times adjusted for {listed(others)}")
    _axes.label(ax, stress + scale, life, "; ".join(remarks))
    _axes.legend(ax)
    return ax
