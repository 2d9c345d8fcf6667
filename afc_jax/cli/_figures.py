"""The report's plots, with captions that are true of how the data were observed."""

import base64
import contextlib
import io
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine
from matplotlib.ticker import PercentFormatter

from .. import plots
from ..margins import FlexibleMargin
from ._findings import Findings
from ._lives import Lives


class Picture(NamedTuple):
    """`image` is SVG in base 64."""

    image: str
    caption: str


def _picture(caption: str, plot: Callable[..., Any], *arguments: Any, **options: Any) -> Picture:
    """The browser sets the text, so that names in any script show."""
    figure, image = Figure(figsize=(5.2, 4)), io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        plot(*arguments, ax=figure.subplots(), **options)
        # A layout engine left on the figure would have it drawn twice.
        TightLayoutEngine(pad=0.4).execute(figure)
        figure.savefig(image, format="svg", dpi=150, metadata={"Date": None})
    return Picture(base64.b64encode(image.getvalue()).decode(), caption)


def _reliability(lives: Lives, which: range, time_label: str, ax: Axes) -> None:
    lines, labels = [], []
    for k in which:
        curve, marks = lives.curves[k], lives.reliability[k]
        lines += ax.plot(curve["at"], curve.estimate, color=f"C{k}")
        labels.append(curve.of.iloc[0])
        ax.vlines(marks["at"], marks.lower, marks.upper, color=f"C{k}", alpha=0.45, linewidth=3)
        if k > 1:
            lines += ax.plot(curve["at"], curve.if_independent, "--", color=f"C{k}", linewidth=1)
            labels.append(f"{labels[-1]}, if independent")
    first, last = curve["at"].iloc[[0, -1]]
    ax.set(xscale="log" if curve["at"].median() < last / 3 else "linear", xlim=(first, last))
    ax.set(ylim=(max(ax.get_ylim()[0], 0), 1), ylabel="reliability")
    ax.set_xlabel(time_label, parse_math=False)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.grid(linewidth=0.4, alpha=0.6)
    for text in ax.legend(lines, [f" {label}" for label in labels], fontsize="small").get_texts():
        text.set(parse_math=False)


def _reliability_pictures(findings: Findings, lives: Lives) -> list[Picture]:
    label = f"time in {findings.table.unit}" if findings.table.unit else "time"
    captions = {range(2): "Each member alone. The bars are the table's intervals."}
    if findings.table.one_clock:
        captions[range(2, 4)] = "The two systems. The gap to a dashed line is what dependence does."
    return [_picture(text, _reliability, lives, which, label) for which, text in captions.items()]


def _effect_pictures(findings: Findings) -> list[Picture]:
    if not findings.fit.spec.slopes or findings.bayes:
        return []
    caption = "Each term's factor, with Wald's interval."
    if findings.fit.model.splines:
        caption += " On a spline's hazard it is a hazard ratio."
    return [_picture(caption, plots.coefficients, findings.result, level=findings.enquiry.level)]


def _probability_pictures(findings: Findings) -> list[Picture]:
    caption = "Probability plot of {}: if the family is right, the points follow the line."
    return [
        _picture(caption.format(name), plots.probability, findings.result, k)
        for k, name in enumerate(findings.result.names)
    ]


def _other_pictures(findings: Findings) -> list[Picture]:
    result, sample = findings.result, findings.fit.sample
    x, y = result.names
    if sample.is_complete:
        caption = "The data, and contours that should enclose the stated shares of them."
    else:
        caption = (
            "Contours of the fitted lifetimes, over the data as they were observed. A suspended "
            "part fails beyond its mark, so the contours need not enclose such shares of marks."
        )
    found = [_picture(caption, plots.density, result)]
    if not sample.is_complete:
        caption = "The chance that both survive: fitted, and estimated without a model."
        found.append(_picture(caption, plots.joint_survival, result))
    is_plain = sample.lower is None and sample.entry is None
    thin = (
        f"Thin steps are Kaplan-Meier curves of the pairs whose {x} is known to have."
        if is_plain
        else "Thin lines are estimated without a model."
    )
    caption = f"Survival of {y}, given that {x} has outlived a time. {thin}"
    found.append(_picture(caption, plots.conditional_survival, result))
    for k, name in enumerate(result.names):
        all_seen = sample.entry is None and (sample.lower_ends == sample.upper_ends)[:, k].all()
        what = (
            "density over its histogram"
            if all_seen
            else "survival beside the estimate without a model"
        )
        found.append(_picture(f"{name} on its own: the fitted {what}.", plots.marginal, result, k))
        if isinstance(findings.fit.model.members[k].margin, FlexibleMargin):
            caption = f"The hazard of {name}: fitted, and smoothed from the data without a model."
            with contextlib.suppress(ValueError):  # too few distinct failures to smooth
                level = findings.enquiry.level
                found.append(_picture(caption, plots.hazard, result, k, level=level))
    if result.method == "mle" and findings.fit.spec.profiled and findings.can_afford_a_profile:
        caption = "How well each strength of dependence fits."
        if findings.fit.spec.profiled == "tau" and not findings.fit.model.link.is_signed:
            caption += " A tau below 0 is positive dependence."
        found.append(_picture(caption, plots.profile, result, level=findings.enquiry.level))
    return found


def pictures(findings: Findings) -> dict[str, list[Picture]]:
    """By their names in the report's template. None depends on the tests."""
    assert findings.lives
    return {
        "reliability_pictures": _reliability_pictures(findings, findings.lives),
        "effect_pictures": _effect_pictures(findings),
        "probability_pictures": _probability_pictures(findings),
        "other_pictures": _other_pictures(findings),
    }
