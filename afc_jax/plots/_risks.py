"""Competing risks: who fails first, the states over time, and what the dependence would change."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._progress import progress
from ..data import column_number
from ..fitting import FitResult
from ..kernels import in_float64
from ..uncertainty import check_level, incidence_limits
from . import _axes
from ._axes import CENSORED, DATA
from ._unaided import FirstToFail

_COLOURS = (DATA, CENSORED)
_MOST_LINES, _MOST_PAIRS = 10, 250


@progress("Plotting")
@in_float64
def incidence(
    result: FitResult,
    column: int | str | None = None,
    ax: Axes | None = None,
    *,
    level: float | None = 0.95,
    log: bool | None = None,
) -> Axes:
    """The chance of having failed first: the fitted one over Aalen and Johansen's estimate.

    With covariates both are those of all the pairs together; `curves` draws it for given ones.

    Parameters
    ----------
    result
        A fit.
    column
        A member: its name, "x", "y", 0 or 1. By default both.
    ax
        The matplotlib axes to draw on; by default new ones.
    level
        Of the band round the data's estimate, at each time. None leaves it out, as clusters and
        sampling weights do.
    log
        Whether times have a logarithmic axis; by default if they have a long tail.

    Returns
    -------
    Axes
        The plot's.

    Examples
    --------
    >>> from afc_jax import fit
    >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
    >>> [line.get_label() for line in incidence(result, "y").lines]
    ['y, Aalen-Johansen', 'y, fitted']
    """
    names = _axes.require_fit(result).sample.names
    if level is not None:
        check_level(level)
    if _axes.require_fit(result).sample.complication:  # which the data's own band would ignore
        level = None
    columns = range(2) if column is None else [column_number(names, column)]
    members, ax = [FirstToFail(result, k) for k in columns], _axes.axes_or_new(ax)
    log = _axes.wants_log(members[0].times, log)
    points = _axes.span(members[0].times, log)
    for own in members:
        k, last = own.number, own.times.max()
        steps = own.seen.at(np.append(own.seen.times[_axes.thinned(len(own.seen.times))], last))
        times, colour = steps.times.clip(points[0]), _COLOURS[k]
        style: dict[str, Any] = {"color": colour, "linewidth": 0.9, "where": "post"}
        ax.step(times, steps.estimate[:, k], label=f"{names[k]}, {own.estimator}", **style)
        fitted = -np.expm1(-own.fitted_hazard(points))
        ax.plot(points, fitted, "--", color=colour, linewidth=1.8, label=f"{names[k]}, fitted")
        if level:
            lower, upper = incidence_limits(steps, level)[..., k]
            ax.fill_between(times, lower, upper, step="post", color=colour, alpha=0.15, linewidth=0)
    _axes.set_scale(ax, "x", points, log)
    ax.set_ylim(0, min(ax.get_ylim()[1], 1.02))
    bands = f"{100 * level:g}% intervals from the data alone" if level else ""
    _axes.label(ax, "time", "share failed first", "; ".join(filter(None, (own.given, bands))))
    _axes.legend(ax)
    return ax


@progress("Plotting")
def states(
    result: FitResult, at: Any = None, newdata: Any = None, ax: Axes | None = None, **options: Any
) -> Axes:
    """`result.predict("states")`, stacked: neither has failed, one only, or both.

    Parameters
    ----------
    result
        A fit.
    at, newdata, **options
        As in `FitResult.predict`, for one pair or else the average: of the fitted ones, at most
        250. By default `at` spans the data's times.
    ax
        The matplotlib axes to draw on; by default new ones.

    Returns
    -------
    Axes
        The plot's.

    Examples
    --------
    >>> from afc_jax import fit
    >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
    >>> [area.get_label() for area in states(result).collections]
    ['both', 'y only', 'x only', 'neither']
    """
    fit = _axes.require_fit(result)
    at = _axes.last_time(fit) * np.linspace(0, 1, 41) ** 1.5 if at is None else at
    options["average"], title = True, ""
    if newdata is None and fit.spec.slopes:
        assert fit.sample.covariates
        title = "all pairs together"
        if (
            len(np.unique(np.hstack([k.coordinates for k in fit.sample.places.values()]), axis=0))
            > _MOST_PAIRS
        ):
            tables = fit.sample.covariates.rows(fit.sample.random_units(_MOST_PAIRS, seed=0))[:2]
            newdata = tuple(each.reset_index(drop=True) for each in tables)
            title = f"a random {_MOST_PAIRS} of the pairs together"
    table = result.predict("states", at, newdata, None, **options)
    ax, names = _axes.axes_or_new(ax), list(table.state.unique())
    chances = table.pivot_table("estimate", "at", "state")[names[::-1]]
    colours = ["#dfe5e9", *_COLOURS, "#55616b"][: len(names)][::-1]
    ax.stackplot(chances.index, chances.T, labels=chances.columns, colors=colours, alpha=0.85)
    ax.set_ylim(0, min(3 * (1 - chances["neither"].min()), 1) or 1)  # so that rare failures show
    ax.margins(x=0)
    _axes.label(ax, "time", "share of pairs, by who has failed", title)
    _axes.legend(ax, loc="upper left", reverse=True)
    return ax


@progress("Plotting")
def sensitivity(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """A prediction against the assumed Kendall's tau, with its intervals.

    Parameters
    ----------
    table
        From `FitResult.sensitivity`. Each of its rows, members and times gets a line.
    ax
        The matplotlib axes to draw on; by default new ones.

    Returns
    -------
    Axes
        The plot's.

    Examples
    --------
    >>> from afc_jax import fit
    >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
    >>> sensitivity(result.sensitivity("median", kendall_taus=[-0.5, 0])).get_ylabel()
    'median'
    """
    if not isinstance(table, pd.DataFrame) or "kendall_tau" not in table:
        raise TypeError("This plot needs the table that `result.sensitivity(...)` returns.")
    keys = [key for key in ("row", "member", "state", "at") if key in table]
    lines = table.groupby(keys, sort=False, dropna=False)
    if lines.ngroups > _MOST_LINES:
        raise ValueError(
            f"{lines.ngroups} lines are too many. Ask for at most {_MOST_LINES} figures: fewer "
            "times or rows, or average=True."
        )
    ax, varying = _axes.axes_or_new(ax), [key for key in keys if table[key].nunique() > 1]
    forms = {"row": "row {}", "at": "at {:g}"}
    for k, (_, line) in enumerate(lines):
        line = line.sort_values("kendall_tau")
        words = [forms.get(key, "{}").format(line[key].iloc[0]) for key in varying]
        label = ", ".join([*words, *line.get("meaning", line.index[:0])[:1]])
        taus = line.kendall_tau
        ax.plot(taus, line.estimate, "o-", color=f"C{k}", markersize=4, label=label.lstrip("_"))
        ax.fill_between(taus, line.lower, line.upper, color=f"C{k}", alpha=0.15, linewidth=0)
    ax.set_xticks(table.kendall_tau.unique()[:: -(-table.kendall_tau.nunique() // 8)])
    ax.grid(linewidth=0.4, alpha=0.6)
    _axes.label(ax, "assumed Kendall's tau", table.attrs.get("what", "estimate"))
    if label:
        _axes.legend(ax)
    return ax
