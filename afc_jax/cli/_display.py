"""The models, estimates and tests as tables, and a fit as the terminal shows it."""

import itertools
import math
import re
import textwrap

import numpy as np

from ..estimation import Terms
from ..fitting import Candidate, ranking_table, wording_of, wrapped_notes
from ._findings import Findings
from ._life_tables import figures_table, heading_of, reliability_tables
from ._option_words import in_options
from ._risk_tables import risk_tables
from ._tables import Table, number, with_interval
from ._terminal import printable
from ._verdict import p_text, verdict

_MEANINGS = {"kendall_tau": "rank correlation", "rho": "Pearson correlation"}


def ranking(candidates: list[Candidate]) -> Table:
    styles = {"loglik": ".2f", "aic": ".2f", "bic": ".2f", "weight": ".3f", "kendall_tau": ".3f"}
    rows = [
        [
            str(model),
            *(format(row[k], style) if row.converged else "-" for k, style in styles.items()),
        ]
        + [row.at_boundary if row.converged else f"FAILED: {in_options(row.notes)}"]
        for model, row in ranking_table(candidates).iterrows()
    ]
    headings = ["model", "log-lik.", "AIC", "BIC", "AIC weight", "Kendall's tau", "on a boundary"]
    return Table("Models, best first", headings, rows, range(1, 6))


def _limits(findings: Findings) -> dict[str, list[float]]:
    if findings.intervals is None:
        return {name: [value, math.nan, math.nan] for name, value in findings.result.params.items()}
    return {str(name): list(row) for name, row in findings.intervals.iterrows()}


def _with_level(title: str, findings: Findings) -> str:
    kind = f" with {100 * findings.enquiry.level:g}% {findings.interval_method} intervals"
    return title if findings.intervals is None else title + kind.replace("wald", "Wald")


def estimates(findings: Findings) -> Table:
    def meaning(label: str) -> str:
        name, _, term = label.partition(":")
        words = _MEANINGS.get(name) or wording_of(findings.result).meaning(name)
        if name == "kendall_tau" and findings.fit.sample.terminal.hides_second_failures:
            words += ", which first failures cannot confirm"
        if not term:
            return words
        scale = findings.fit.model.declared[name].scale
        return f"term of the log {words}" if scale == f"log {name}" else f"term of {scale}: {words}"

    rows = [
        [printable(label), with_interval(limits, lambda value: number(value, 5)), meaning(label)]
        for label, limits in _limits(findings).items()
    ]
    return Table(_with_level("Estimates", findings), ["", "estimate", "meaning"], rows, [1])


@np.errstate(over="ignore")
def effects(findings: Findings) -> Table:
    rows, terms = [], Terms(findings.fit.spec, findings.fit.sample.effects)
    ratios = list(itertools.compress(terms.labels, terms.are_log_hazard_ratios))
    for label, limits in _limits(findings).items():
        name, _, term = label.partition(":")
        if term not in ("", "Intercept"):
            factor = np.exp(limits)
            life = with_interval(list(1 / factor[[0, 2, 1]]), lambda value: number(value, 3))
            clear = "-" if math.isnan(limits[1]) else "yes" if limits[1] * limits[2] > 0 else "no"
            parameter, acts_on = (
                findings.fit.model.declared[name],
                wording_of(findings.result).meaning(name),
            )
            effect = with_interval(list(factor), lambda value: number(value, 3))
            if parameter.is_signed:
                effect = f"adds {with_interval(limits, lambda value: number(value, 3))}"
            if parameter.scale != f"log {name}":
                acts_on += (
                    f", as {parameter.scale if parameter.is_signed else parameter.scale[4:-1]}"
                )
            rows.append(
                [
                    printable(term),
                    acts_on,
                    effect,
                    life if name in findings.fit.model.rates else "",
                    clear,
                ]
            )
    remark = (
        "A factor is for one more unit of a number, or for a level [T.name] beside the reference "
        "level. A rate's factor above 1 shortens life. A clear effect's interval leaves out 1."
    )
    headings = ["term", "acts on the", "factor", "life is multiplied by", "clear"]
    if len(ratios) == len(rows):
        headings[2:4], rows = ["hazard ratio"], [[*row[:3], row[4]] for row in rows]
        remark = remark.replace("A factor", "A hazard ratio").replace("A rate's factor", "One")
    elif findings.fit.model.splines:
        remark += (
            " A factor on a spline's hazard is a hazard ratio; but for a term that also changes "
            "the spline, it is the ratio of the cumulative hazards at time 1."
        )
    for k in filter((sample := findings.fit.sample).terminal.censors, range(2)):
        remark += f" The effects are on the life of {heading_of(sample, k)}."
    title = _with_level("Effects of the covariates", findings)
    return Table(title, headings, rows, range(2, len(headings) - 1), remark)


def tests(findings: Findings) -> Table:
    rows = [
        [test.hypothesis, test.method, number(test.statistic), p_text(test)]
        for test in findings.tests
    ]
    title = "Tests (a small p-value speaks against the hypothesis)"
    return Table(title, ["hypothesis", "test", "statistic", "p-value"], rows, (2, 3))


def _summary(findings: Findings) -> str:
    """With its notes in the command line's words."""
    fitted = findings.bayes or findings.result
    body = re.split(r"\nNote: ", fitted.summary(), maxsplit=1)[0]
    notes = wrapped_notes(tuple(map(in_options, fitted.notes)))
    return "\n".join([*map(printable, body.split("\n")), *notes])


def fit_text(findings: Findings) -> str:
    parts: list[object] = [_summary(findings)]
    if findings.candidates:
        parts.insert(0, ranking(findings.candidates))
    if findings.intervals is not None and not findings.bayes:
        parts.append(estimates(findings))
    parts += risk_tables(findings)
    if lives := findings.lives:
        parts += [figures_table(findings, lives), *reliability_tables(findings, lives)]
    if findings.tests:
        said = textwrap.fill(f"Verdict: {' '.join(verdict(findings))}", 96, break_on_hyphens=False)
        parts += [tests(findings), said]
    return "\n\n".join(map(str, parts))
