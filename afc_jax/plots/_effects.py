"""What the covariates do: coefficients and residuals."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._progress import progress
from ..data import column_number, listed
from ..estimation import Terms
from ..fitting import FitResult, wording_of
from ..uncertainty import meaning_of
from . import _axes

_MEANS, _LABEL_WIDTH, _ELLIPSIS = 8, 26, "\u2026"


def _wrapped(name: str) -> str:
    """On two lines at most. A long one loses its middle, since a level stands at its end."""
    if len(name) <= _LABEL_WIDTH:
        return name
    cuts = [
        k for k in range(_LABEL_WIDTH + 1) if name[k] in " [" and len(name) - k <= _LABEL_WIDTH + 2
    ]
    if cuts:
        return f"{name[: cuts[-1]]}\n{name[cuts[-1] :].lstrip()}"
    start, rest = name[:_LABEL_WIDTH], name[_LABEL_WIDTH:]
    return f"{start}\n{rest if len(rest) <= _LABEL_WIDTH else _ELLIPSIS + rest[-_LABEL_WIDTH:]}"


def _moved(result: FitResult, name: str) -> str:
    """What the factors of a parameter's terms multiply."""
    parameter = _axes.require_fit(result).model.declared[name]
    if parameter.is_signed:
        return f"quantity exp({parameter.scale})"
    return "excess of theta over 1" if parameter.origin else wording_of(result).meaning(name)


@progress("Plotting")
def coefficients(
    result: FitResult, ax: Axes | None = None, *, level: float = 0.95, method: str = "wald"
) -> Axes:
    """Each term's factor, exp(coefficient), with its interval. Intercepts are left out.

    Parameters
    ----------
    result
        A fit with a formula.
    ax
        The matplotlib axes to draw on; by default new ones.
    level, method
        As in `FitResult.interval`.

    Returns
    -------
    Axes
        The plot's.

    Examples
    --------
    >>> from afc_jax import Pairs, fit
    >>> xy, hot = [(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], [1, 1, 1, 0, 0, 0]
    >>> result = fit(Pairs(xy, covariates={"hot": hot}), "exponential", formula="hot")
    >>> [each.get_text() for each in coefficients(result).get_yticklabels()]
    ['rate of x: hot', 'rate of y: hot']
    """
    fit = _axes.require_fit(result)
    terms = [each for each in result.coefficients.index if each[1] != "Intercept"]
    if not terms:
        raise ValueError("This fit has no covariates. Refit with a formula.")
    table = result.intervals(terms, method=method, level=level)
    ax = _axes.axes_or_new(ax, height=max(1.2 + 0.42 * len(terms), 3))
    meanings = [_moved(result, name) for name, _ in terms]
    alone = len(set(meanings)) == 1
    names = [
        term if alone else f"{of}: {term}" for of, (_, term) in zip(meanings, terms, strict=True)
    ]
    places, factors = np.arange(len(terms)), np.exp(table.where(np.isfinite(table)))
    ax.hlines(places, factors.lower, factors.upper, color=_axes.DATA)
    ax.plot(factors.estimate, places, "o", color=_axes.DATA)
    ax.axvline(1, color="grey", linewidth=0.8, linestyle="--")
    _axes.set_ratio_scale(ax, "x", factors.to_numpy())
    names = [
        name if np.isfinite(k) else f"{name} (not finite)"
        for name, k in zip(names, table.estimate, strict=True)
    ]
    ax.set_yticks(places, list(map(_wrapped, names)), parse_math=False, fontsize="small")
    ax.set_ylim(len(terms) - 0.5, -0.5)
    meaning = f"factor on the {meanings[0]}" if alone else "factor"
    if dict(fit.spec.slopes).keys() <= set(fit.model.rates):
        meaning += " (above 1, life is shorter)"
    ratios = Terms(fit.spec, fit.sample.effects).are_log_hazard_ratios & bool(fit.model.splines)
    if ratios.sum() == len(terms):
        meaning = "hazard ratio" + (meanings[0].removeprefix("hazard") if alone else "")
    elif ratios.any():
        meaning += " (on a hazard, the hazard ratio)"
    title = f"{100 * level:g}% intervals"
    for k in filter(fit.sample.terminal.censors, range(2)):
        title += f"; {fit.sample.names[k]} {meaning_of(fit.sample, '', k)}"
    _axes.label(ax, meaning, "", title, width=36)
    return ax


@progress("Plotting")
def residuals(
    result: FitResult, covariate: str, column: int | str = "x", ax: Axes | None = None
) -> Axes:
    """A member's martingale residuals against a covariate, with their means in groups.

    Means that stray from zero by more than their bars, of two standard errors, point to an effect
    that the formula lacks or has in the wrong form.

    Parameters
    ----------
    result
        A fit of a `Pairs` with covariates.
    covariate
        A column of those, which need not be in the formula.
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
    >>> from afc_jax import Pairs, fit
    >>> xy, hot = [(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], [1, 1, 1, 0, 0, 0]
    >>> residuals(fit(Pairs(xy, covariates={"hot": hot}), "exponential"), "hot").get_xlabel()
    'hot'
    """
    sample = _axes.require_fit(result).sample
    k = column_number(sample.names, column)
    table = sample.covariates.of(k) if sample.covariates else pd.DataFrame()
    if covariate not in table:
        raise ValueError(
            f"There is no covariate {covariate!r}. The fit has: "
            f"{listed(table.columns, 30) or 'none'}."
        )
    known = sample.units(2**20)
    known = known[(table[covariate].notna().to_numpy() & (sample.times[:, k] > 0))[known]]
    values, ax = table[covariate].iloc[known], _axes.axes_or_new(ax)
    found = result.residuals("martingale").to_numpy()[known, k]
    if pd.api.types.is_numeric_dtype(values):
        x = values.to_numpy(float)
        groups = (
            x
            if len(np.unique(x)) <= _MEANS
            else pd.qcut(x, _MEANS, labels=False, duplicates="drop")
        )
    else:
        groups, levels = pd.factorize(values, sort=True)
        x = groups + np.random.default_rng(0).uniform(-0.15, 0.15, len(groups))
        ax.set_xticks(range(len(levels)), list(map(str, levels)), parse_math=False)
    shown = np.random.default_rng(0).permutation(len(x))[: _axes.MAX_POINTS]
    ax.scatter(x[shown], found[shown], s=10, c=_axes.DATA, alpha=0.4, linewidths=0, rasterized=True)
    means = pd.DataFrame({"x": x, "residual": found}).groupby(groups)
    ax.errorbar(
        means.x.mean(), means.residual.mean(), 2 * means.residual.sem(), fmt="o", color=_axes.MODEL
    )
    ax.axhline(0, color="grey", linewidth=0.8, linestyle="--")
    _axes.label(ax, covariate, f"martingale residual of {sample.names[k]}")
    return ax
