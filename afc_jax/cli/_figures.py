"""The report's plots, with captions that are true of how the data were observed."""

import base64
import contextlib
import io
import itertools
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine
from matplotlib.ticker import PercentFormatter

from .. import plots
from ..estimation import columns_read
from ..fitting import MOST_LEVELS
from ..margins import FlexibleMargin
from ..uncertainty import SYSTEMS
from ._conditions import kinds_of
from ._findings import Findings
from ._life_tables import heading_of
from ._lives import Lives
from ._tables import number


class Picture(NamedTuple):
    """`image` is SVG in base 64."""

    image: str
    caption: str


def _picture(caption: str, plot: Callable[..., Any], *arguments: Any, **options: Any) -> Picture:
    """The browser sets the text, so that names in any script show."""
    figure, image = Figure(figsize=(5.2, options.pop("height", 4))), io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        plot(*arguments, ax=figure.subplots(), **options)
        # A layout engine left on the figure would have it drawn twice.
        TightLayoutEngine(pad=0.4).execute(figure)
        figure.savefig(image, format="svg", dpi=150, metadata={"Date": None})
    return Picture(base64.b64encode(image.getvalue()).decode(), caption)


def _reliability(lives: Lives, which: range, names: list[str], time_label: str, ax: Axes) -> None:
    lines, labels = [], []
    for k in which:
        curve, marks = lives.curves[k], lives.reliability[k]
        lines += ax.plot(curve["at"], curve.estimate, color=f"C{k}")
        labels.append(names[k])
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
    sample = findings.fit.sample
    names = [heading_of(sample, 0), heading_of(sample, 1), *SYSTEMS]
    if sample.terminal.hides_second_failures:
        captions[range(2)] += " They hold only at this model's dependence."
    if findings.table.one_clock and not sample.terminal.members:
        captions[range(2, 4)] = "The two systems. The gap to a dashed line is what dependence does."
    return [
        _picture(text, _reliability, lives, which, names, label) for which, text in captions.items()
    ]


def _stresses(findings: Findings, column: int) -> list[str]:
    """A member's covariates that were set; or if none was, its temperatures."""
    terms = findings.terms
    energies = itertools.compress(terms.sources, terms.are_activation_energies)
    wanted = {*findings.use.table} or {name for each in energies for name in each.reads}
    fit = findings.fit
    return [name for name in columns_read(fit.sample, fit.model.members[column]) if name in wanted]


def _stress_pictures(findings: Findings) -> list[Picture]:
    found, result, sample = [], findings.result, findings.fit.sample
    options = {"use": findings.use.table if findings.has_settings else None}
    options["level"] = findings.enquiry.level
    for k, name in enumerate(result.names[: 1 if sample.is_pairwise else 2]):
        if not (stresses := _stresses(findings, k)):
            continue
        assert sample.covariates
        for stress in (each for each in stresses if kinds_of(sample)[each] in ("float", "int")):
            caption = f"The life of {name} against {stress}. The lines should follow the failures."
            with contextlib.suppress(ValueError):  # the formula takes its numbers as levels
                found.append(_picture(caption, plots.life_stress, result, stress, k, **options))
        levels = len(sample.covariates.of(k)[stresses].drop_duplicates())
        if levels <= MOST_LEVELS and (findings.shows_each_member or not sample.terminal.censors(k)):
            caption = (
                f"Probability plot of {name} at each {' and '.join(stresses)}. Points that lie "
                "steeper than their line, or beside it, speak against the formula."
            )
            found.append(_picture(caption, plots.probability, result, k, by=stresses, **options))
    return found


def _effect_pictures(findings: Findings) -> list[Picture]:
    terms = findings.terms
    has_factors = [term != "Intercept" for _, term in terms.names] & ~terms.are_activation_energies
    if findings.bayes or not has_factors.any():
        return []
    caption = "Each term's factor, with Wald's interval."
    if findings.fit.model.splines:
        caption += " On a spline's hazard it is a hazard ratio."
    options = {"level": findings.enquiry.level, "height": 1.2 + 0.42 * max(has_factors.sum(), 2)}
    return [_picture(caption, plots.coefficients, findings.result, **options)]


def _probability_pictures(findings: Findings) -> list[Picture]:
    found = []
    for k, name in enumerate(findings.result.names):
        caption = f"Probability plot of {name}: if the family is right, the points follow the line."
        if findings.fit.sample.terminal.censors(k):
            if not findings.shows_each_member:
                continue
            caption = f"The share in which {name} failed first: the points should follow the curve."
        found.append(_picture(caption, plots.probability, findings.result, k))
    return found


def _risk_pictures(findings: Findings) -> list[Picture]:
    if not findings.risks:
        return []
    result, found = findings.result, []
    if findings.shows_each_member:
        caption = "Who failed first: the model should stay near the data's own steps."
        found.append(_picture(caption, plots.incidence, result, level=findings.enquiry.level))
    return [*found, _picture("Who has failed by each time, by the model.", plots.states, result)]


def _sensitivity_pictures(findings: Findings) -> list[Picture]:
    if not findings.risks or (table := findings.risks.sensitivity) is None:
        return []
    found, time = [], number(table["at"].iloc[-1], 6)
    for what, label in {"B10": "B10 life", "reliability": f"reliability at {time}"}.items():
        own = table[table.what == what]
        own.attrs["what"] = label
        caption = f"The {label}, by the assumed dependence. The data cannot choose among these."
        found.append(_picture(caption, plots.sensitivity, own))
    return found


def _joint_pictures(findings: Findings) -> list[Picture]:
    result, sample = findings.result, findings.fit.sample
    x, y = result.names
    if sample.terminal.hides_second_failures:
        return []
    if sample.terminal.members:
        caption = (
            "Contours of the fitted lifetimes if no failure ended the follow-up, over the data."
        )
        return [_picture(caption, plots.density, result)]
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
    return [*found, _picture(caption, plots.conditional_survival, result)]


def _other_pictures(findings: Findings) -> list[Picture]:
    result, sample, found = findings.result, findings.fit.sample, _joint_pictures(findings)
    for k, name in enumerate(result.names):
        if sample.terminal.censors(k):
            caption = f"The hazard of {name} while both work: fitted, and smoothed from the data."
            with contextlib.suppress(ValueError):  # too few failures, or too far between visits
                found.append(_picture(caption, plots.hazard, result, k))
            continue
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
    has_profile = findings.fit.spec.profiled and not sample.terminal.hides_second_failures
    if (
        result.method == "mle"
        and has_profile
        and findings.can_afford_a_profile
        and not result.robust
    ):
        caption = "How well each strength of dependence fits."
        if findings.fit.spec.profiled == "tau" and not findings.fit.model.link.is_signed:
            caption += " A tau below 0 is positive dependence."
        found.append(_picture(caption, plots.profile, result, level=findings.enquiry.level))
    return found


def pictures(findings: Findings) -> dict[str, list[Picture]]:
    """By their names in the report's template. None depends on the tests."""
    assert findings.lives
    return {
        "risk_pictures": _risk_pictures(findings),
        "sensitivity_pictures": _sensitivity_pictures(findings),
        "reliability_pictures": _reliability_pictures(findings, findings.lives),
        "stress_pictures": _stress_pictures(findings),
        "effect_pictures": _effect_pictures(findings),
        "probability_pictures": _probability_pictures(findings),
        "other_pictures": _other_pictures(findings),
    }
