"""One lifetime at a time: its fitted law against the data."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from .._progress import progress
from ..estimation import member_log_times
from ..fitting import FitResult
from ..kernels import in_float64
from . import _axes
from ._risks import incidence
from ._unaided import Column, as_seen, draw_survival

_PERCENTS = np.array(
    [*10.0 ** np.arange(-7, 0), 1, 2, 5, 10, 20, 30, 50, 70, 80, 90, 95, 99, 99.9, 99.99]
)


@progress("Plotting")
@in_float64
def marginal(
    result: FitResult, column: int | str = "x", ax: Axes | None = None, *, log: bool | None = None
) -> Axes:
    """A column's fitted density over its histogram. For incomplete data, its survival over
    Kaplan and Meier's estimate, or where failures lie in intervals over Turnbull's. For a member
    that its partner's failure censors it is `incidence`.

    Parameters
    ----------
    result
        A fit.
    column
        The member: its name, "x", "y", 0 or 1.
    ax
        The matplotlib axes to draw on; by default new ones.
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
    >>> marginal(result, "y").get_ylabel()
    'density'
    """
    if not isinstance(own := as_seen(result, column), Column):
        return incidence(result, column, ax, log=log)
    ax, log = _axes.axes_or_new(ax), _axes.wants_log(own.times, log)
    points = _axes.span(own.times, log)
    if own.is_complete:
        values, bins = np.log(own.times) if log else own.times, int(np.clip(result.n**0.5, 5, 50))
        heights, edges = np.histogram(values, bins, density=True, weights=own.sample.counts)
        edges = np.exp(edges) if log else edges
        ax.stairs(heights, edges, fill=True, color=_axes.DATA, alpha=0.45, label="data")
        curve = np.exp(own.margin.log_prob(points)) * points**log
        ax.set_ylim(0, 1.15 * np.clip(curve.max(), heights.max(), 2 * heights.max()))
        quantity = "density of the logarithm" if log else "density"
    else:
        draw_survival(ax, own.sample, own.number, color=_axes.DATA, label=own.estimator)
        curve, quantity = np.exp(-own.fitted_hazard(points)), "survival"
    ax.plot(points, curve, color=_axes.MODEL, label=own.fitted_label)
    _axes.set_scale(ax, "x", points, log)
    _axes.label(ax, own.name, quantity, own.given)
    ax.legend(fontsize="small")
    return ax


@progress("Plotting")
@in_float64
def qq(
    result: FitResult, column: int | str = "x", ax: Axes | None = None, *, log: bool | None = None
) -> Axes:
    """A column's failures against fitted quantiles, at Kaplan-Meier or Turnbull positions.

    For a member that its partner's failure censors, they are those of its incidence.

    Parameters
    ----------
    result
        A fit.
    column
        The member: its name, "x", "y", 0 or 1.
    ax
        The matplotlib axes to draw on; by default new ones.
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
    >>> qq(result).get_xlabel()
    'fitted exponential quantile'
    """
    own = as_seen(result, column)
    times, hazards = own.positions()
    fitted = own.fitted_times(hazards)
    both = np.append(fitted, times if times.size else own.times)
    both = both[(both > 0) & np.isfinite(both)]
    ax, log = _axes.axes_or_new(ax), _axes.wants_log(both, log)
    points = _axes.span(both, log)
    ax.plot(points, points, color=_axes.MODEL, linewidth=1)
    ax.scatter(fitted, times, s=12, c=_axes.DATA, linewidths=0, rasterized=True)
    for which in "xy":
        _axes.set_scale(ax, which, points, log)
    law = own.member.margin.label if isinstance(own, Column) else "incidence's"
    _axes.label(ax, f"fitted {law} quantile", own.name, own.given)
    return ax


@progress("Plotting")
@in_float64
@np.errstate(all="ignore")
def probability(result: FitResult, column: int | str = "x", ax: Axes | None = None) -> Axes:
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
    own, values = as_seen(result, column), _axes.require_fit(result).values

    def heights(hazards: np.ndarray) -> np.ndarray:
        return member_log_times(values, own.member, own.spent + hazards)

    times, hazards = own.positions()
    ax, points = _axes.axes_or_new(ax), _axes.span(times if times.size > 1 else own.times, True)
    points = points[points > own.start]
    line = heights(own.fitted_hazard(points))
    ax.plot(points, line, color=_axes.MODEL, linewidth=1, label=own.fitted_label)
    style = {"color": _axes.DATA, "markersize": 3.5, "rasterized": True, "label": own.estimator}
    ax.plot(times, heights(hazards) if times.size else [], "o", **style)  # type: ignore[arg-type]
    _axes.set_scale(ax, "x", points, True)

    (low, high), ticks = ax.get_ylim(), dict[str, float]()
    percents = _PERCENTS[_PERCENTS > 20 * hazards.min(initial=1)]
    for percent, height in zip(percents, heights(-np.log1p(-percents / 100)), strict=True):
        if max([low, *(each + (high - low) / 18 for each in ticks.values())]) <= height <= high:
            ticks[f"{percent:g}"] = height
    ax.set_yticks(list(ticks.values()), list(ticks))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.grid(linewidth=0.4, alpha=0.6)
    _axes.label(
        ax, own.name, f"percent {own.failed}, on {own.member.margin.label} paper", own.given
    )
    ax.legend(fontsize="small", loc="upper left")
    return ax
