"""One lifetime at a time: its fitted law against the data."""

import numpy as np
from matplotlib.axes import Axes

from .._progress import progress
from ..fitting import FitResult
from ..kernels import in_float64
from . import _axes
from ._risks import incidence
from ._unaided import Column, as_seen, draw_survival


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
        heights, edges = np.histogram(values, bins, density=True, weights=own.sample.masses)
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
