"""The findings as one self-contained web page."""

import re
from importlib import resources
from typing import Any

import jinja2
from markupsafe import Markup

from .. import __version__
from ..fitting import sampling_lines
from . import _display, _life_tables, _risk_tables
from ._findings import Findings
from ._option_words import in_options
from ._terminal import printable
from ._verdict import dependence_remarks, verdict

_METHODS = {"mle": "maximum likelihood", "mme": "the method of moments"}


def _breakable(text: str) -> Markup:
    """A long name may be split between lines, so that no table outgrows a phone."""
    parts = re.sub(
        r"[^\s-]{12,}", lambda word: re.sub(r"(.{1,9}[:_]|.{10})(?=..)", "\\1\0", word[0]), text
    )
    return Markup("<wbr>").join(parts.split("\0"))


def _tone(findings: Findings) -> str:
    if findings.rejected or not (findings.bayes or findings.result).converged:
        return "bad"
    if findings.fit.sample.terminal.hides_second_failures:
        return "open"
    return (
        "good"
        if findings.goodness and not (findings.warnings or findings.table.warnings)
        else "open"
    )


def _answers(findings: Findings) -> dict[str, Any] | None:
    """What only a fit that converged has."""
    if not (lives := findings.lives):
        return None
    return {
        "risks": _risk_tables.risk_tables(findings),
        "figures": _life_tables.figures_table(findings, lives),
        "reliability": _life_tables.reliability_tables(findings, lives),
        "accelerations": _life_tables.acceleration_table(findings),
        "at_settings": _life_tables.at_settings(findings),
        "effects": _display.effects(findings),
        "dependence": dependence_remarks(findings),
        **findings.pictures,
    }


def render(findings: Findings) -> str:
    source = resources.files(__package__).joinpath("report.html").read_text("utf-8")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["breakable"] = _breakable
    said = verdict(findings)
    warnings = [*findings.table.warnings, *map(in_options, findings.warnings)]
    return environment.from_string(source).render(
        title=printable(findings.title),
        findings=findings,
        method="NUTS" if findings.bayes else _METHODS[findings.result.method],
        sampling=" ".join(sampling_lines(findings.fit.sample)),
        replicates=max((test.replicates for test in findings.tests), default=0),
        tone=_tone(findings),
        verdict=said,
        warnings=[printable(each) for each in warnings if each not in " ".join(said)],
        notes=[printable(note) for note in findings.notes if note not in warnings],
        remarks=list(map(printable, findings.table.remarks)),
        answers=_answers(findings),
        data=_life_tables.data_table(findings.fit.sample),
        ranking=findings.candidates and _display.ranking(findings.candidates),
        estimates=_display.estimates(findings),
        tests=_display.tests(findings),
        version=__version__,
    )
