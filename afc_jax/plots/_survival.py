"""Both lifetimes' survival: the fitted law against the data."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .. import data
from .._progress import progress
from ..fitting import FitResult
from ..kernels import in_float64
from . import _axes
from ._unaided import Column, draw_survival

_FEWEST_FOR_A_CURVE = 10


@progress("Plotting")
@in_float64
def conditional_survival(
    result: FitResult,
    ax: Axes | None = None,
    *,
    at: Sequence[float] | None = None,
    log: bool | None = None,
) -> Axes:
    """P(Y > y | X > x), as a curve for each of some x.

    Thin steps are Kaplan-Meier curves of the rows known to have X > x. With interval censoring or
    late entry the thin lines come from the estimate in `joint_survival`.

    Parameters
    ----------
    result
        A fit.
    ax
        The matplotlib axes to draw on; by default new ones.
    at
        The x; by default 0 and the data's median and upper quintile.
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
    >>> [line.get_label() for line in conditional_survival(result, at=[0, 5]).lines]
    ['all', '> 5']
    """
    _axes.require_both_lives(result)
    own = Column(result, 1)
    sample, xs = own.sample, own.sample.repeated(_axes.MAX_POINTS).times[:, 0]
    ax, log = _axes.axes_or_new(ax), _axes.wants_log(own.times, log)
    points, joint = _axes.span(own.times, log), None
    ages = np.unique([0, *np.quantile(xs, [0.5, 0.8])]) if at is None else data.as_numbers(at, "at")
    if sample.lower is not None or sample.entry is not None:
        joint = data.joint_survival(sample, x_nodes=ages)
        ages = np.unique(ages.clip(joint.x[0])) if at is None else ages
    start = joint.y[0] if joint else 0.0
    for k, x in enumerate(ages):
        logs = own.distribution.given_survival(float(x)).log_survival(np.append(start, points))
        curve = np.exp(np.minimum(logs[1:] - logs[0], 0))
        ax.plot(points, curve, color=f"C{k}", label=f"> {x:.5g}" if x else "all")
        rows = np.flatnonzero(sample.lower_ends[:, 0] > x)
        if joint and x in joint.x:
            survival = joint.survival[np.searchsorted(joint.x, x)]
            first = survival[0] if survival[0] > 0 else np.nan
            ax.plot(joint.y, survival / first, ".-", color=f"C{k}", linewidth=0.6, markersize=3)
        elif not joint and sample.counts[rows].sum() >= _FEWEST_FOR_A_CURVE:
            draw_survival(ax, sample.rows(rows), 1, color=f"C{k}", linewidth=0.6)
    _axes.set_scale(ax, "x", points, log)
    y_label = f"survival from {start:.4g}" if start else "survival"
    _axes.label(ax, own.name, y_label, f"given {result.names[0]}")
    ax.legend(fontsize="small")
    return ax


@progress("Plotting")
@in_float64
def joint_survival(
    result: FitResult, ax: Axes | None = None, *, log: bool | tuple[bool, bool] | None = None
) -> Axes:
    """Contours of P(X > x, Y > y): the fitted ones, and dashed those that the data give unaided.

    The dashed ones stop where fewer than five pairs were watched.

    Parameters
    ----------
    result
        A fit.
    ax
        The matplotlib axes to draw on; by default new ones.
    log
        As in `density`.

    Returns
    -------
    Axes
        The plot's.

    Examples
    --------
    >>> from afc_jax import fit
    >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
    >>> joint_survival(result).get_title()
    'both survive'
    """
    _axes.require_both_lives(result)
    sample, d, remark = _axes.at_mean_covariates(result)
    ax, (*nodes, unaided) = _axes.axes_or_new(ax), data.joint_survival(sample)
    choices, start = log if isinstance(log, tuple) else (log, log), np.array([k[0] for k in nodes])

    def fitted_at(xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
        grid = np.maximum(np.stack(np.meshgrid(xs, ys), axis=-1), start)
        return np.exp(d.log_survival(grid) - d.log_survival(start))

    at_nodes = fitted_at(*nodes).T
    least: float = np.nanmin(np.append(unaided, at_nodes.mean()))
    levels = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(least, 1)
    levels = [level for level in levels if least < level < 1 - 1e-12]
    # The axes end just past the last contour, or an outlier would crowd all into a corner.
    is_within = np.fmax(unaided, at_nodes) >= min(levels, default=0)
    shown = nodes[0][: is_within[:, 0].sum() + 1], nodes[1][: is_within[0].sum() + 1]
    logs = [_axes.wants_log(each, choice) for each, choice in zip(shown, choices, strict=True)]
    xs, ys = (
        _axes.span(k if log else np.append(k, k[1] / 1e3 + k[0]), log, 100)
        for k, log in zip(shown, logs, strict=True)
    )
    lines = ax.contour(xs, ys, fitted_at(xs, ys), levels, colors=_axes.MODEL, linewidths=1.1)
    lows = float(xs[0]) / 2 * logs[0], float(ys[0]) / 2 * logs[1]
    inside = [each.clip(min=low) for each, low in zip(nodes, lows, strict=True)]
    ax.contour(*inside, unaided.T, levels, colors=_axes.DATA, linewidths=1.1, linestyles="--")
    _axes.set_scale(ax, "x", xs, logs[0])
    _axes.set_scale(ax, "y", ys, logs[1])
    ax.clabel(lines, fmt="%g", fontsize="x-small")
    ax.plot([], [], color=_axes.MODEL, label=f"fitted {_axes.require_fit(result).spec.label}")
    ax.plot([], [], "--", color=_axes.DATA, label="data alone")
    title = "both survive"
    if start.any():
        title += ", given survival to {:.4g} and {:.4g}".format(*start)
    _axes.label(ax, *sample.names, f"{title}; {remark}" if remark else title)
    ax.legend(fontsize="small", loc="upper right")
    return ax
