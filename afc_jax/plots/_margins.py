"""One lifetime at a time: its fitted law against the data."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..data import as_numbers, column_number, kaplan_meier
from ..fitting import FitResult
from ..kernels import in_float64
from . import _axes

_FEWEST_FOR_A_CURVE = 10


def _column(result: FitResult, column: int | str) -> tuple[Any, np.ndarray, np.ndarray, str, str]:
    """Its fitted margin, times, event flags, name and family."""
    sample, d, remark = _axes.at_mean_covariates(result)
    k = column_number(sample.names, column)
    margin, family = (
        (d.marginal_x, d.marginal_y)[k],
        _axes.require_fit(result).law.members[k].margin.label,
    )
    name = sample.names[k] + f" ({remark})" * bool(remark)
    return margin, sample.xy[:, k], ~sample.flags[:, k], name, family


@in_float64
def marginal(
    result: FitResult, column: int | str = "x", ax: Axes | None = None, *, log: bool | None = None
) -> Axes:
    """A column's fitted density over its histogram; if censored, survival over Kaplan-Meier.

    >>> from afc_jax import fit
    >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
    >>> marginal(result, "y").get_ylabel()
    'density'
    """
    margin, times, events, name, family = _column(result, column)
    ax, log = _axes.axes_or_new(ax), _axes.wants_log(times, log)
    points = _axes.span(times, log)
    if events.all():
        values = np.log(times) if log else times
        heights, edges = np.histogram(values, int(np.clip(len(times) ** 0.5, 5, 50)), density=True)
        edges = np.exp(edges) if log else edges
        ax.stairs(heights, edges, fill=True, color=_axes.DATA, alpha=0.45, label="data")
        curve = np.exp(margin.log_prob(points)) * points**log
        ax.set_ylim(0, 1.15 * np.clip(curve.max(), heights.max(), 2 * heights.max()))
        quantity = "density of the logarithm" if log else "density"
    else:
        _axes.draw_kaplan_meier(ax, times, events, color=_axes.DATA, label="Kaplan-Meier")
        curve, quantity = np.exp(margin.log_survival(points)), "survival"
    ax.plot(points, curve, color=_axes.MODEL, label=f"fitted {family}")
    _axes.set_scale(ax, "x", points, log)
    _axes.label(ax, name, quantity)
    ax.legend(fontsize="small")
    return ax


@in_float64
def qq(
    result: FitResult, column: int | str = "x", ax: Axes | None = None, *, log: bool | None = None
) -> Axes:
    """A column's observed failures against fitted quantiles, at Kaplan-Meier plotting positions.

    >>> from afc_jax import fit
    >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
    >>> qq(result).get_xlabel()
    'fitted exponential quantile'
    """
    margin, times, events, name, family = _column(result, column)
    steps, survival = kaplan_meier(times, events)
    shown = _axes.thinned(len(steps))
    positions = 1 - (np.append(1.0, survival[:-1]) + survival) / 2
    fitted = np.asarray(margin.icdf(positions[shown]))
    both = np.append(fitted, steps[shown])
    ax, log = _axes.axes_or_new(ax), _axes.wants_log(both, log)
    points = _axes.span(both[(both > 0) & np.isfinite(both)], log)
    ax.plot(points, points, color=_axes.MODEL, linewidth=1)
    ax.scatter(fitted, steps[shown], s=12, c=_axes.DATA, linewidths=0, rasterized=True)
    for which in "xy":
        _axes.set_scale(ax, which, points, log)
    _axes.label(ax, f"fitted {family} quantile", name)
    return ax


@in_float64
def conditional_survival(
    result: FitResult,
    ax: Axes | None = None,
    *,
    at: Sequence[float] | None = None,
    log: bool | None = None,
) -> Axes:
    """P(Y > y | X > x) for each x in `at`, by default 0 and the data's median and upper quintile.

    Thin steps are Kaplan-Meier curves of the rows known to have X > x.

    >>> from afc_jax import fit
    >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
    >>> [line.get_label() for line in conditional_survival(result, at=[0, 5]).lines]
    ['all', '> 5']
    """
    _, times, events, name, _ = _column(result, 1)
    sample, d, _ = _axes.at_mean_covariates(result)
    ax, log, xs = _axes.axes_or_new(ax), _axes.wants_log(times, log), sample.xy[:, 0]
    points = _axes.span(times, log)
    ages = np.unique([0, *np.quantile(xs, [0.5, 0.8])]) if at is None else as_numbers(at, "at")
    for k, x in enumerate(ages):
        curve = np.exp(d.given_survival(float(x)).log_survival(points))
        ax.plot(points, curve, color=f"C{k}", label=f"> {x:.5g}" if x else "all")
        if (rows := xs > x).sum() >= _FEWEST_FOR_A_CURVE:
            _axes.draw_kaplan_meier(ax, times[rows], events[rows], color=f"C{k}", linewidth=0.6)
    _axes.set_scale(ax, "x", points, log)
    _axes.label(ax, name, "survival", f"given {result.names[0]}")
    ax.legend(fontsize="small")
    return ax
