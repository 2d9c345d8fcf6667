"""Predictions and contrasts over time."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._progress import progress
from ..data import column_number, listed
from ..estimation import FitRecord, columns_read, covariates_of
from ..fitting import CURVES, FitResult, rows_naming
from ..uncertainty import SYSTEMS
from . import _axes

if TYPE_CHECKING:
    from ..fitting import BayesResult

_MOST_CURVES = 12
_STYLES = ("-", "--")
_QUANTITIES = {
    "series": "both work",
    "parallel": "at least one works",
    "incidence": "failed first",
    "rmst": "restricted mean life",
}


def _row_names(fit: FitRecord, newdata: Any, rows: Sequence[Any]) -> list[str]:
    """Each row's label; where that is a mere position, the covariates that set it apart."""
    if newdata is None or set(rows) == {"average"}:
        if len(rows) == 1:
            return ["average" if fit.spec.slopes else ""]
        return [str(row) for row in rows]
    table = covariates_of(fit.sample, newdata).x
    read = columns_read(fit.sample)
    differing = [name for name in table if name in read and table[name].nunique() > 1]
    if not (differing and isinstance(table.index, pd.RangeIndex)):
        return [str(row) if len(rows) > 1 else "" for row in rows]
    return [", ".join(f"{k} {table[k].iloc[row]}" for k in differing) for row in range(len(table))]


def _points(fit: FitRecord, what: str, at: Any, log: bool) -> Any:
    if what not in CURVES:
        raise ValueError(f"{what!r} is no curve. Choose from {listed(CURVES)}.")
    if at is not None:
        return at
    if what == "quantile":
        return np.linspace(0.01, 0.99, 99)
    times = fit.sample.times[fit.sample.times > 0].clip(max=_axes.last_time(fit))
    if log:
        return np.geomspace(times.min(), times.max(), 100)
    return np.linspace(0, times.max(), 101)[1 if what == "hazard" else 0 :]


def _draw(
    fit: FitRecord, table: pd.DataFrame, size: int, newdata: Any, ax: Axes | None, log: bool
) -> Axes:
    """A table from `predict` or `contrast`, whose curves have this `size`."""
    # A row of a long table's members has one curve, and its label says whose.
    is_both = "member" in table and rows_naming(fit.sample, newdata) is None
    members = fit.sample.names if is_both else ("",)
    shape = (-1, len(members), size)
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
        owners = table["member"].iloc[::size]
        names = [", ".join(filter(None, pair)) for pair in zip(owners, names, strict=True)]
    for row, k in np.ndindex(len(points), len(members)):
        x, estimate, lower, upper = (each[row, k, order] for each in (points, *columns))
        colour, style = (f"C{k}", "-") if len(points) == 1 else (f"C{row}", _STYLES[k])
        latent = meanings[row, k, 0] if meanings[row, k, 0].startswith("if ") else ""
        label = ", ".join(filter(None, (members[k], latent, names[row])))
        ax.plot(x, estimate, style, color=colour, label=label.lstrip("_"))
        ax.fill_between(x, lower, upper, color=colour, alpha=0.15, linewidth=0)
    ax.set(
        xscale="log" if log else "linear",
        xlim=points[0, 0, order[[0, -1]]] if len(order) > 1 else None,
    )
    if len(points) * len(members) > 1 or latent:
        _axes.legend(ax)
    return ax


def _words(what: str, level: float | None, options: dict[str, Any]) -> tuple[str, str, str]:
    """For the two axes and the title."""
    since = "time from the present age" if options.get("ages") is not None else "time"
    quantity = {**_QUANTITIES, "quantile": since}.get(what, what)
    subject = "" if options.get("of") is None else f" of {options['of']}"
    title = f"{100 * level:g}% intervals at each point" if level else ""
    return "share failed" if what == "quantile" else since, quantity + subject, title


@progress("Plotting")
def curves(
    result: "FitResult | BayesResult",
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
        From `fit` or `fit_bayes`.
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
    fit = _axes.either_fit(result)
    at = _points(fit, what, at, log)
    options.setdefault("average", newdata is None and bool(fit.spec.slopes))
    table = result.predict(what, at, newdata, level, **options)  # type: ignore[arg-type]
    ax = _draw(fit, table, np.size(at), newdata, ax, log)
    ax.set_ylim(0, None if what in ("hazard", "quantile", "rmst") else 1.02)
    _axes.label(ax, *_words(what, level, options))
    return ax


def _side(fit: FitRecord, side: Any) -> str:
    """A member's name, or the covariates of a table of one row."""
    if side is None or isinstance(side, str | int):
        names = fit.sample.names
        return side or "" if side in (None, *SYSTEMS) else names[column_number(names, side)]
    table = covariates_of(fit.sample, side, members=False).x.filter(columns_read(fit.sample))
    return ", ".join(f"{k} {table[k].iloc[0]}" for k in table) if len(table) == 1 else ""


@progress("Plotting")
def contrast(
    result: "FitResult | BayesResult",
    what: str = "survival",
    at: Any = None,
    newdata: Any = None,
    versus: Any = None,
    ax: Axes | None = None,
    *,
    scale: str = "difference",
    level: float | None = 0.95,
    log: bool = False,
    **options: Any,
) -> Axes:
    """`result.contrast` over time, with its band and a dashed line at no difference.

    Parameters
    ----------
    result, ax, log
        As in `curves`.
    what, at, newdata, versus, scale, level, **options
        As in `FitResult.contrast`. `at` spans the data's times by default. Without `newdata`, the
        contrast is that of all the fitted pairs together.

    Returns
    -------
    Axes
        The plot's.

    Examples
    --------
    >>> from afc_jax import fit
    >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
    >>> contrast(result).get_ylabel()
    'difference in survival: x minus y'
    """
    fit, is_default = _axes.either_fit(result), at is None
    at = _points(fit, what, at, log)
    at = at[at > 0] if is_default else at  # where a ratio of failures would be 0 / 0
    options.setdefault("average", newdata is None and bool(fit.spec.slopes))
    table = result.contrast(what, at, newdata, versus, scale=scale, level=level, **options)  # type: ignore[arg-type]
    is_of_members = versus is None or isinstance(versus, str | int)
    has_one_row = table["row"].nunique() == 1
    ax = _draw(fit, table, np.size(at), None if has_one_row else newdata, ax, log)
    ax.axhline(1 if scale == "ratio" else 0, color="grey", linewidth=0.8, linestyle="--")
    sides = [_side(fit, options.pop("of", None) if is_of_members else newdata), _side(fit, versus)]
    for k in range(2 if is_of_members else 0):
        sides[k] = sides[k] or next(name for name in fit.sample.names if name != sides[1 - k])
    x, y, title = _words(what, level, options)
    y = f"ratio of {y}" if scale == "ratio" else f"difference in {y}"
    if sides[1]:
        compared = f"{sides[0] or 'each'} {'over' if scale == 'ratio' else 'minus'} {sides[1]}"
        y += ":" + (" " if len(y + compared) + 2 <= _axes.Y_LABEL_WIDTH else "\n") + compared
    if scale == "ratio":
        _axes.set_ratio_scale(ax, "y", table[["estimate", "lower", "upper"]].to_numpy())
    _axes.label(ax, x, y, title)
    return ax
