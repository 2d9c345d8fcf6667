"""What the covariates do: predicted curves, coefficients and residuals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from .._progress import progress
from ..data import column_number, listed
from ..estimation import FitRecord, Terms, covariates_of
from ..fitting import CURVES, FitResult, rows_naming, wording_of
from ..uncertainty import meaning_of
from . import _axes

_MOST_CURVES = 12
_STYLES = ("-", "--")
_MEANS = 8
_QUANTITIES = {"series": "both work", "parallel": "at least one works", "incidence": "failed first"}


def _row_names(fit: FitRecord, newdata: Any, rows: Sequence[Any]) -> list[str]:
    """Each row's label; where that is a mere position, the covariates that set it apart."""
    if newdata is None or set(rows) == {"average"}:
        if len(rows) == 1:
            return ["average" if fit.spec.slopes else ""]
        return [str(row) for row in rows]
    table = covariates_of(fit.sample, newdata).x
    read = {name for effect in fit.sample.effects.values() for name in effect.formula.kinds}
    differing = [name for name in table if name in read and table[name].nunique() > 1]
    if not (differing and isinstance(table.index, pd.RangeIndex)):
        return [str(row) * (len(rows) > 1) for row in rows]
    return [", ".join(f"{k} {table[k].iloc[row]}" for k in differing) for row in range(len(table))]


@progress("Plotting")
def curves(
    result: FitResult,
    what: str = "survival",
    at: Any = None,
    newdata: Any = None,
    ax: Axes | None = None,
    *,
    level: float | None = 0.95,
    log: bool = False,
    **options: Any,
) -> Axes:
    """`result.predict` as curves with bands: one for each row of `newdata`, or else the average.

    Parameters
    ----------
    result
        A fit.
    what, at, newdata, level, **options
        As in `FitResult.predict`. `at` spans the data's times by default, as far as a spline's
        last knot.
    ax
        The matplotlib axes to draw on; by default new ones.
    log
        Whether time has a logarithmic axis.

    Returns
    -------
    Axes
        The plot's.

    Examples
    --------
    >>> from afc_jax import fit
    >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
    >>> [line.get_label() for line in curves(result).lines]
    ['x', 'y']
    """
    fit = _axes.require_fit(result)
    if what not in CURVES:
        raise ValueError(f"{what!r} is no curve. Choose from {listed(CURVES)}.")
    if at is None:
        times = fit.sample.times[fit.sample.times > 0].clip(max=_axes.last_time(fit))
        at = (
            np.geomspace(times.min(), times.max(), 100) if log else np.linspace(0, times.max(), 101)
        )
        at = (
            np.linspace(0.01, 0.99, 99)
            if what == "quantile"
            else at[at > 0]
            if what == "hazard"
            else at
        )
    options.setdefault("average", newdata is None and bool(fit.spec.slopes))
    table = result.predict(what, at, newdata, level, **options)
    # A row of a long table's members has one curve, and its label says whose.
    is_both = "member" in table and rows_naming(fit.sample, newdata) is None
    members = fit.sample.names if is_both else ("",)
    shape = (-1, len(members), np.size(at))
    points, *columns = (
        table[k].to_numpy().reshape(shape) for k in ("at", "estimate", "lower", "upper")
    )
    meanings = np.reshape(np.asarray(table.get("meaning", [""] * len(table))), shape)
    if len(points) > _MOST_CURVES:
        raise ValueError(
            f"{len(points)} rows are too many curves. Give at most {_MOST_CURVES} as newdata, or "
            "pass average=True."
        )
    ax, order = _axes.axes_or_new(ax), np.argsort(points[0, 0])
    names = _row_names(fit, newdata, table["row"].iloc[:: len(table) // len(points)].tolist())
    if "member" in table and not is_both:
        owners = table["member"].iloc[:: np.size(at)]
        names = [", ".join(filter(None, pair)) for pair in zip(owners, names, strict=True)]
    for row, k in np.ndindex(len(points), len(members)):
        x, (estimate, lower, upper) = (
            points[row, k, order],
            (each[row, k, order] for each in columns),
        )
        colour, style = (f"C{k}", "-") if len(points) == 1 else (f"C{row}", _STYLES[k])
        latent = meanings[row, k, 0] if meanings[row, k, 0].startswith("if ") else ""
        label = ", ".join(filter(None, (members[k], latent, names[row])))
        ax.plot(x, estimate, style, color=colour, label=label.lstrip("_"))
        ax.fill_between(x, lower, upper, color=colour, alpha=0.15, linewidth=0)
    ax.set(
        xscale="log" if log else "linear",
        xlim=points[0, 0, order[[0, -1]]] if len(order) > 1 else None,
    )
    ax.set_ylim(0, None if what in ("hazard", "quantile") else 1.02)
    since = "time from the present age" if options.get("ages") is not None else "time"
    quantity = {**_QUANTITIES, "quantile": since}.get(what, what)
    subject = "" if options.get("of") is None else f" of {options['of']}"
    title = f"{100 * level:g}% intervals at each point" if level else ""
    _axes.label(ax, "share failed" if what == "quantile" else since, quantity + subject, title)
    if len(points) * len(members) > 1 or latent:
        _axes.legend(ax)
    return ax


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
    table, ax = result.intervals(terms, method=method, level=level), _axes.axes_or_new(ax)
    meanings = [_moved(result, name) for name, _ in terms]
    alone = len(set(meanings)) == 1
    names = [
        term if alone else f"{of}: {term}" for of, (_, term) in zip(meanings, terms, strict=True)
    ]
    places, factors = np.arange(len(terms)), np.exp(table.where(np.isfinite(table)))
    ax.hlines(places, factors.lower, factors.upper, color=_axes.DATA)
    ax.plot(factors.estimate, places, "o", color=_axes.DATA)
    ax.axvline(1, color="grey", linewidth=0.8, linestyle="--")
    points = _axes.span(np.append(factors.stack().dropna(), [0.99, 1.01]), log=True)
    _axes.set_scale(ax, "x", points, log=True)
    if (ratio := points[-1] / points[0]) < 1000:
        ticks = MaxNLocator(6) if ratio < 5 else LogLocator(subs=(1, 2, 5))
        ax.xaxis.set(major_locator=ticks, minor_locator=NullLocator())
    names = [
        name if np.isfinite(k) else f"{name} (not finite)"
        for name, k in zip(names, table.estimate, strict=True)
    ]
    ax.set_yticks(places, names, parse_math=False)
    ax.set_ylim(len(terms) - 0.5, -0.5)
    meaning = f"factor on the {meanings[0]}" if alone else "factor"
    if dict(fit.spec.slopes).keys() <= set(fit.model.rates):
        meaning += " (above 1, life is shorter)"
    if (ratios := Terms(fit.spec, fit.sample.effects).are_log_hazard_ratios).sum() == len(terms):
        meaning = "hazard ratio" + (meanings[0].removeprefix("hazard") if alone else "")
    elif ratios.any():
        meaning += " (on a hazard, the hazard ratio)"
    title = f"{100 * level:g}% intervals"
    for k in filter(fit.sample.terminal.censors, range(2)):
        title += f"; {fit.sample.names[k]} {meaning_of(fit.sample, '', k)}"
    _axes.label(ax, meaning, "", title)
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
