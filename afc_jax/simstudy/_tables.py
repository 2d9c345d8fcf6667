"""A study's summary as text, Markdown, LaTeX and a figure."""

import math
import textwrap
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from tabulate import LATEX_ESCAPE_RULES, tabulate

_SHOWN = "n estimator parameter truth mean sd lower upper bias rmse coverage pearson failed".split()
_WITHOUT_UNITS = ("coverage", "pearson")
_HEADINGS = {"sd": "SE", "lower": "mean-1.96SE", "upper": "mean+1.96SE", "pearson": "PC"}
_LEGEND = (
    "SE is the spread of the estimates, and coverage that of Wald's 95 percent intervals. PC is "
    "the samples' mean Pearson correlation."
)
_STYLES = {
    "text": ("simple", "{}"),
    "markdown": ("pipe", "## {}\n"),
    "latex": ("latex", "\\subsection*{{{}}}"),
}


def _cells(row: dict[str, Any]) -> list[str]:
    """Four decimals, unless those would hide a parameter or its spread."""
    sizes = [abs(row["truth"]), 10 * row["sd"]]
    is_plain = not any(0 < size < 0.01 or size >= 1e7 for size in sizes)

    def cell(name: str, value: Any) -> str:
        if not isinstance(value, float):
            return str(value)
        if math.isnan(value):
            return "-"
        return format(value, ".4f" if is_plain or name in _WITHOUT_UNITS else ".4e")

    return [cell(name, value) for name, value in row.items()]


def format_tables(summary: pd.DataFrame, style: str = "text") -> str:
    """One table per family, laid out like the paper's."""
    table_format, title = _STYLES[style]
    parts = []
    for family, rows in summary.groupby("family", sort=False):
        shown = rows[[*_SHOWN, "not_finite"] if rows.not_finite.any() else _SHOWN]
        cells = [_cells(row) for row in shown.to_dict("records")]
        headings = [_HEADINGS.get(name, name) for name in shown.columns]
        sides = ["left" if name in ("estimator", "parameter") else "right" for name in shown]
        table = tabulate(cells, headings, table_format, disable_numparse=True, colalign=sides)
        parts.append(f"{title.format(f'{family}: {rows.replicates.max()} replicates')}\n{table}\n")
    return "\n".join([*parts, textwrap.fill(_LEGEND, 96) + "\n"])


def _with_error(value: float, error: float) -> str:
    """To the second digit of its Monte Carlo error."""
    if not math.isfinite(value) or not 0 < error < math.inf:
        return "-" if math.isnan(value) else f"{value:.4g}"
    places = 1 - math.floor(math.log10(error))
    if 0 <= places <= 6:
        return f"{value:.{places}f} ({error:.{places}f})"
    return f"{value:.4g} ({error:.2g})"


def format_performance(summary: pd.DataFrame, level: float, style: str = "text") -> str:
    """One table per scenario."""
    (table_format, title), parts = _STYLES[style], []
    measures = ["bias", "sd", "mean_se", "coverage", "width", "power"]
    for name, rows in summary.groupby("scenario", sort=False):
        cells = [
            [str(row[k]) for k in ("n", "fit", "target")]
            + [_with_error(row["truth"], 0)]
            + [_with_error(row[k], row[f"mcse_{k}"]) for k in measures]
            + [str(row["failed"])]
            for row in rows.to_dict("records")
        ]
        headings = ["n", "fit", "target", "truth", *measures, "failed"]
        sides = ["left" if each in ("fit", "target") else "right" for each in headings]
        table = tabulate(cells, headings, table_format, disable_numparse=True, colalign=sides)
        heading = f"{name}: {rows.replicates.max()} replicates"
        if style == "latex":
            heading = "".join(LATEX_ESCAPE_RULES.get(each, each) for each in heading)
        parts.append(f"{title.format(heading)}\n{table}\n")
    legend = (
        "In brackets are Monte Carlo standard errors. The sd is the estimates' spread, beside "
        f"their mean standard error. Coverage and width are of Wald's {100 * level:g} percent "
        "intervals, and power is the share that rejects no effect, or independence. A dash is what "
        "a fit lacks."
    )
    return "\n".join([*parts, textwrap.fill(legend, 96) + "\n"])


def paper_figure(summary: pd.DataFrame) -> Figure:
    """Relative to the truth and on log scales, or one wild parameter would flatten the rest."""
    size = summary.truth.abs().replace(0, 1)
    summary = summary.assign(bias=summary.bias / size, sd=summary.sd / size)
    families = summary.groupby("family", sort=False)
    # A layout engine would take as long again as the drawing.
    figure = Figure(figsize=(12, height := 0.9 + 2.2 * len(families)))
    figure.subplots_adjust(0.075, 1.25 / height, 0.985, 1 - 0.35 / height, 0.28, 0.55)
    colours = {name: f"C{k}" for k, name in enumerate(summary.parameter.unique())}
    panels = (
        ("bias", "relative bias", 0),
        ("sd", "relative SE", None),
        ("coverage", "Wald coverage", 0.95),
    )
    for axes, (family, rows) in zip(
        figure.subplots(len(families), 3, squeeze=False), families, strict=True
    ):
        for ax, (column, label, target) in zip(axes, panels, strict=True):
            for (estimator, name), line in rows.groupby(["estimator", "parameter"], sort=False):
                style = "o-" if estimator == "mle" else "x--"
                ax.plot(
                    line.n, line[column], style, color=colours[name], label=f"{name}, {estimator}"
                )
            if target is not None:
                ax.axhline(target, color="grey", linewidth=0.7)
            ax.set_xlabel("n")
            ax.set_title(f"{family}: {label}", y=1)
        axes[0].set_yscale("symlog", linthresh=1e-3)
        axes[0].autoscale()
        axes[1].set_yscale("log" if (rows.sd > 0).any() else "linear")
    lines = {
        line.get_label(): line for ax in figure.axes for line in ax.get_legend_handles_labels()[0]
    }
    figure.legend(handles=list(lines.values()), loc="lower center", ncols=6)
    return figure
