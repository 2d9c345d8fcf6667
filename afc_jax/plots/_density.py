"""Contours of the joint density."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
from matplotlib.axes import Axes

from .._progress import progress
from ..data import Sample, as_sample, with_failures_apart, with_fewer_survivors
from ..distributions import AFCDistribution, distribution_of, model_of
from ..fitting import Choices, FitResult, models_for, rank
from ..kernels import in_float64
from ..model import Model
from . import _axes

_MASSES = (0.99, 0.95, 0.8, 0.5, 0.2)
_GRID = 150
_PAPER = {"alpha": 1.0, "lam": 3.0, "gamma": 2.0, "nu": 4.0, "tau": 0.5}
_KINDS = {
    (False, False): ("o", "both seen"),
    (True, False): (">", "X censored"),
    (False, True): ("^", "Y censored"),
    (True, True): ("x", "both censored"),
}


def _draw_data(ax: Axes, sample: Sample) -> None:
    if (apart := with_failures_apart(sample)) is None:
        sample = sample.repeated(2**20)
    else:  # pairs that were drawn at random would all be survivors
        sample = with_fewer_survivors(apart, _axes.MAX_POINTS // 2)
    generator = np.random.default_rng(0)
    shown = generator.permutation(len(sample.times))[: _axes.MAX_POINTS]
    shown = shown[(sample.times[shown] > 0).all(axis=1)]  # an unknown member has no place
    lower, censored = sample.lower_ends[shown], sample.flags[shown]
    # A failure lies anywhere in its interval; at one place in it, a thousand would look like one.
    xy = lower + (sample.times[shown] - lower) * generator.uniform(0.02, 0.98, lower.shape)
    size = np.clip(400 / np.sqrt(len(xy) or 1), 4, 22)
    for kind, (marker, name) in _KINDS.items():
        rows = xy[(censored == kind).all(axis=1)]
        if len(rows):
            style: dict[str, Any] = {"marker": marker, "linewidths": 0.9 * (marker == "x")}
            colour = _axes.CENSORED if any(kind) else _axes.DATA
            ax.scatter(
                rows[:, 0],
                rows[:, 1],
                s=size,
                c=colour,
                alpha=0.65,
                label=name.replace("seen", "seen" if sample.lower is None else "failed"),
                rasterized=True,
                zorder=1.5 - 0.1 * sum(kind),
                **style,
            )
    if not sample.is_complete:
        remarks = [] if sample.lower is None else ["scattered within their windows"]
        if sample.entry is not None:
            remarks.append("only pairs that lived to enter")
        ax.legend(
            fontsize="x-small", framealpha=0.7, title="\n".join(remarks), title_fontsize="x-small"
        )


@progress("Plotting")
@in_float64
def density(
    model: FitResult | AFCDistribution,
    ax: Axes | None = None,
    *,
    log: bool | tuple[bool, bool] | None = None,
) -> Axes:
    """Contours that enclose 20% to 99% of the probability.

    Parameters
    ----------
    model
        A distribution, or a fit, whose data are drawn too.
    ax
        The matplotlib axes to draw on; by default new ones.
    log
        Whether both axes are logarithmic, or X's and Y's; by default those whose data have a long
        tail. The density is then that of the logarithm.

    Returns
    -------
    Axes
        The plot's.

    Examples
    --------
    >>> from afc_jax import AFCExponential
    >>> density(AFCExponential(alpha=1.0, gamma=2.0, tau=0.5), log=True).get_xscale()
    'log'
    """
    sample, d, remark = None, model, ""
    if not isinstance(d, AFCDistribution):
        sample, d, remark = _axes.at_mean_covariates(model)
    if d.batch_shape:
        raise ValueError("Only one distribution can be drawn: give it scalar parameters.")
    ax, draws = _axes.axes_or_new(ax), np.asarray(d.sample(jax.random.key(0), (_GRID**2,)))
    seen = sample.times if sample else np.quantile(draws, [0.003, 0.5, 0.997], axis=0)
    choices = log if isinstance(log, tuple) else (log, log)
    in_view = np.vstack([seen, np.quantile(draws, [0.1, 0.9], axis=0)])
    if sample and sample.censored is not None:
        # Most of the model may lie far beyond the end of follow-up.
        logs = [_axes.wants_log(in_view[:, k], choices[k]) for k in range(2)]
        in_view = np.minimum(in_view, seen.max(axis=0) * np.where(logs, 10, 1.5))
    else:
        logs = [_axes.wants_log(seen[:, k], choices[k]) for k in range(2)]
    xs, ys = (_axes.span(in_view[:, k], logs[k], _GRID) for k in range(2))

    def heights(points: np.ndarray) -> np.ndarray:
        return np.asarray(d.log_prob(points)) + np.log(points) @ logs

    levels, first = np.unique(np.quantile(heights(draws), 1 - np.array(_MASSES)), return_index=True)
    grid = heights(np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)).reshape(_GRID, _GRID)
    if sample:
        _draw_data(ax, sample)
    _axes.set_scale(ax, "x", xs, logs[0])
    _axes.set_scale(ax, "y", ys, logs[1])
    grid = np.maximum(grid, levels[0] - 20)
    lines = ax.contour(xs, ys, grid, levels, colors=_axes.MODEL, linewidths=1.1, linestyles="-")
    names = {level: f"{_MASSES[k]:.0%}" for level, k in zip(levels, first, strict=True)}
    ax.clabel(lines, fmt=names, fontsize="x-small")
    title = model_of(d).label
    if sample:
        fit = _axes.require_fit(model)
        title, n = f"{fit.spec.label}, AIC {fit.aic:.1f}", fit.sample.size
        if n > _axes.MAX_POINTS:
            title += f" (at most {_axes.MAX_POINTS:,} of {n:,} rows)"
        if sample.terminal.members:
            title += "; if no failure ended the follow-up"
        if remark:
            title += f"; {remark}"
    _axes.label(ax, *(sample.names if sample else ("x", "y")), title)
    return ax


@progress("Plotting")
def gallery(
    xy: Any = None,
    ax: Any = None,
    *,
    censored: Any = None,
    observed: Any = None,
    log: bool | tuple[bool, bool] | None = None,
) -> Any:
    """`density` for the paper's six families.

    Parameters
    ----------
    xy, censored, observed
        Data to fit them to, as in `fit`. Without data they have the paper's parameters.
    ax
        An array of six axes; by default those of a new figure.
    log
        As in `density`.

    Returns
    -------
    ndarray of Axes
        The plots'.

    Examples
    --------
    >>> gallery().shape  # doctest: +SKIP
    (2, 3)
    """
    models = models_for(None)
    if ax is not None and np.size(ax) != len(models):
        raise ValueError(f"The gallery needs {len(models)} axes, as from plt.subplots(2, 3).")
    shown: Mapping[Model, FitResult | AFCDistribution | None]
    if xy is None:
        shown = {
            model: distribution_of(model, {name: _PAPER[name] for name in model.declared})
            for model in models
        }
    else:
        ranked = rank(as_sample(xy, censored, observed), models, False, Choices())
        shown = {each.model: each.result for each in ranked if each.dependence == "any"}
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(2, -(-len(models) // 2), figsize=(12, 7.5), layout="constrained")[1]
    for panel, model in zip(np.ravel(ax), models, strict=False):
        if (drawn := shown[model]) is None:
            _axes.label(panel, "", "", f"{model.label}: no fit")
        else:
            density(drawn, panel, log=log)
    return ax
