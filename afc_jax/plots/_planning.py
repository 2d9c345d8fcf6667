"""The results of a simulation study: power against n, and every replicate's interval."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from .._progress import progress
from ..data import listed
from . import _axes

_KEYS = ["scenario", "n", "fit", "target"]
_MOST_INTERVALS, _MOST_SIZES = 1000, 8
_STYLES = ("o-", "s--", "^:", "d-.")


def _require_table(table: Any, columns: list[str], source: str) -> None:
    if not isinstance(table, pd.DataFrame) or not {*_KEYS, *columns} <= {*table}:
        raise TypeError(f"This plot needs the table that {source} returns.")


@progress("Plotting")
def power(
    table: pd.DataFrame,
    ax: Axes | None = None,
    *,
    measure: str = "power",
    goal: float | None = None,
) -> Axes:
    """Power against the number of pairs, with a line for each scenario, fit and target.

    The bars are 95% Monte Carlo intervals.

    Parameters
    ----------
    table
        From `run_scenarios`, or the `table` of `sample_size`; or some of its rows.
    ax
        The matplotlib axes to draw on; by default new ones.
    measure
        "power", or another column that has a Monte Carlo error, such as "coverage" or "width".
    goal
        A value to mark with a dashed line, such as 0.8.

    Returns
    -------
    Axes
        The plot's.

    Examples
    --------
    >>> power(run_scenarios(scenarios, [50, 100, 200], fits, ["alpha:arm"]))  # doctest: +SKIP
    """
    _require_table(table, ["mcse_power"], "`run_scenarios`")
    if f"mcse_{measure}" not in table:
        known = [name.removeprefix("mcse_") for name in table if name.startswith("mcse_")]
        raise ValueError(f"Unknown measure {measure!r}. Choose from {listed(known)}.")
    if (table := table[table[measure].notna()]).empty:
        raise ValueError(f"No row has a {measure}. Choose another measure, such as 'width'.")
    ax, keys = _axes.axes_or_new(ax), [key for key in _KEYS if key != "n"]
    varying = [key for key in keys if table[key].nunique() > 1]
    for k, (_, rows) in enumerate(table.groupby(keys, sort=False)):
        rows, label = rows.sort_values("n"), ", ".join(str(rows[key].iloc[0]) for key in varying)
        colour, style = f"C{k % 10}", _STYLES[k // 10 % len(_STYLES)]
        ax.plot(rows.n, rows[measure], style, color=colour, markersize=4, label=label.lstrip("_"))
        reach = 1.96 * rows[f"mcse_{measure}"]
        ax.vlines(rows.n, rows[measure] - reach, rows[measure] + reach, color=colour)
    if goal is not None:
        ax.axhline(goal, color="grey", linewidth=0.8, linestyle="--")
    sizes = np.unique(table.n)
    if sizes[-1] > 12 * sizes[0]:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
    if len(sizes) <= _MOST_SIZES and np.all(sizes[1:] > 1.4 * sizes[:-1]):
        ax.set_xticks(sizes)
        ax.xaxis.set_minor_locator(NullLocator())
    if measure == "power":
        ax.set_ylim(0, 1.02)
    ax.grid(linewidth=0.4, alpha=0.6)
    title = ", ".join(str(table[key].iloc[0]) for key in keys if key not in varying)
    _axes.label(ax, "pairs", measure, title)
    if varying:
        _axes.legend(ax)
    return ax


@progress("Plotting")
def coverage(replicates: pd.DataFrame, ax: Axes | None = None, **which: Any) -> Axes:
    """A zip plot: each replicate's interval, ranked by how many standard errors it is off.

    Right intervals miss the truth only in the top 5%, and as often on either side.

    Parameters
    ----------
    replicates
        From `run_replicates`, or read from a study's estimates.csv.
    ax
        The matplotlib axes to draw on; by default new ones.
    **which
        The `scenario`, `n`, `fit` and `target` to show, where the table has several.

    Returns
    -------
    Axes
        The plot's.

    Examples
    --------
    >>> coverage(run_replicates(trial, [100], fits, ["alpha:arm"]), fit="naive")  # doctest: +SKIP
    """
    _require_table(replicates, ["replicate", "lower"], "`run_replicates`")
    table = replicates
    for key, value in which.items():
        if key not in _KEYS or value not in (known := table[key].unique().tolist()):
            offered = listed(known, 30) if key in _KEYS else listed(_KEYS)
            raise ValueError(f"The table has no {key}={value!r}. Choose from {offered}.")
        table = table[table[key] == value]
    if several := [key for key in _KEYS if table[key].nunique() > 1]:
        key = several[0]
        raise ValueError(f"Say which {key} to show, as in {key}={table[key].tolist()[0]!r}.")
    if (table := table.dropna(subset=["truth", "lower", "upper"])).empty:
        raise ValueError("No replicate has both an interval and a truth. Choose another target.")
    truth, ax = table.truth.iloc[0], _axes.axes_or_new(ax)
    # In units of the interval's own arm, so that all the misses come last.
    arm = np.where(table.estimate > truth, table.lower, table.upper) - table.estimate
    table = table.assign(off=(truth - table.estimate) / arm).sort_values("off")
    heights = 100 * (np.arange(len(table)) + 0.5) / len(table)
    covers = ((table.lower <= truth) & (truth <= table.upper)).to_numpy()
    is_shown = np.arange(len(table)) % -(-len(table) // _MOST_INTERVALS) == 0
    for name, colour, rows in (("covers", _axes.DATA, covers), ("misses", _axes.MODEL, ~covers)):
        own, label = table[rows & is_shown], f"{name}: {rows.mean():.1%}"
        ax.hlines(
            heights[rows & is_shown], own.lower, own.upper, colour, linewidth=0.6, label=label
        )
    ax.axvline(truth, color="black", linewidth=1)
    ends = np.quantile(table[["lower", "upper"]].clip(-1e300, 1e300), [0.002, 0.998])
    ax.set(ylim=(0, 100), xlim=ends + 0.05 * np.ptp(ends) * np.array([-1, 1]))
    title = "{}, n = {}, {}".format(*table[_KEYS[:3]].iloc[0])
    _axes.label(ax, str(table.target.iloc[0]), "replicates in percent, nearest first", title)
    _axes.legend(ax, loc="lower right")
    return ax
