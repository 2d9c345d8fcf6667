"""The findings as one self-contained web page."""

import base64
import functools
import io
import warnings
from collections.abc import Callable
from importlib import resources
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure

from .. import __version__, plots
from ..fitting import record_of
from ..uncertainty import sample_kendall
from . import _display
from ._findings import PROFILE_ROWS, Findings
from ._terminal import printable

_METHODS = {"mle": "maximum likelihood", "mme": "the method of moments"}


def _picture(plot: Callable[..., Any]) -> str:
    """As SVG whose text the browser sets, so that names in any script show."""
    figure, image = Figure(figsize=(5.2, 4), layout="constrained"), io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        plot(ax=figure.subplots())
        figure.savefig(image, format="svg", dpi=150, metadata={"Date": None})
    return base64.b64encode(image.getvalue()).decode()


def _figures(findings: Findings) -> list[tuple[str, str]]:
    result = findings.result
    if not result.converged:
        return []
    wanted: list[tuple[Callable[..., Any], tuple[int, ...], str]] = [
        (
            plots.density,
            (),
            "The data, and contours that should enclose the stated shares of them.",
        ),
        (
            plots.conditional_survival,
            (),
            "Survival of {1}, given that {0} exceeds a value. Thin steps are the data.",
        ),
    ]
    for k in range(2):
        wanted += [
            (plots.marginal, (k,), f"{{{k}}} on its own, and its fitted law."),
            (plots.qq, (k,), f"{{{k}}} against its fitted law: a good fit follows the line."),
        ]
    if result.method == "mle" and result.dependence != "none" and result.n <= PROFILE_ROWS:
        wanted.append((plots.profile, (), "How well each strength of dependence fits."))
    return [
        (_picture(functools.partial(plot, result, *column)), caption.format(*result.names))
        for plot, column, caption in wanted
    ]


def render(findings: Findings) -> str:
    result = findings.result
    source = resources.files(__package__).joinpath("report.html").read_text("utf-8")
    template = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined)
    sampled_well = findings.bayes is None or findings.bayes.converged
    return template.render(
        title=printable(findings.title),
        result=result,
        label=record_of(result).spec.label,
        method="NUTS" if findings.bayes else _METHODS[result.method],
        findings=findings,
        tone="bad"
        if findings.rejected or not (result.converged and sampled_well)
        else "good"
        if findings.goodness
        else "open",
        kendall=sample_kendall(record_of(result).sample),
        data=_display.data_table(result),
        ranking=_display.ranking(findings.candidates),
        estimates=_display.estimates(findings),
        tests=_display.tests(findings),
        figures=_figures(findings),
        version=__version__,
    )
