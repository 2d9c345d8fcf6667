"""The models, estimates and tests as tables, and a fit as the terminal shows it."""

import math
import re
import textwrap
from collections.abc import Iterable

import numpy as np

from ..fitting import Candidate, ranking_table, wording_of, wrapped_notes
from ..uncertainty import HypothesisTest
from ._findings import Findings
from ._life_tables import acceleration_table, figures_table, heading_of, reliability_tables
from ._option_words import in_options
from ._risk_tables import risk_tables
from ._tables import Table, number, with_interval
from ._terminal import printable
from ._verdict import p_text, verdict

_MEANINGS = {"kendall_tau": "rank correlation", "rho": "Pearson correlation"}
_PER_UNIT = "An effect is for one more unit, or for a level [T.name] beside the reference level."
#: In order, each with what the table's remark says of it.
_EFFECT_COLUMNS = {
    "term": [],
    "acts on the": [],
    "activation energy, eV": ["The higher an activation energy, the more heat shortens life."],
    "factor": [_PER_UNIT],
    "life is multiplied by": ["A rate's factor above 1 shortens life."],
    "hazard ratio": [_PER_UNIT, "A hazard ratio above 1 means more failures at every age."],
    "p-value": [],
}
_POSTERIOR_P = "The p-value is twice the posterior chance that the effect has the other sign."
_SPLINE_FACTOR = (
    "For a term that changes both a spline and its hazard, the latter's factor is the ratio of the "
    "cumulative hazards at time 1."
)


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
    robust = "robust " if findings.result.robust else ""
    kind = f" with {100 * findings.enquiry.level:g}% {robust}{findings.interval_method} intervals"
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
        if not (label == "tau" and findings.tau_is_a_sign)
    ]
    return Table(_with_level("Estimates", findings), ["", "estimate", "meaning"], rows, [1])


def _p_cell(p_value: float) -> str:
    return "<0.0001" if p_value < 1e-4 else number(p_value, 2)


def _effect_cells(findings: Findings, label: str, limits: list[float]) -> dict[str, str]:
    """By heading."""
    (name, _, term), terms = label.partition(":"), findings.terms
    parameter, k = findings.fit.model.declared[name], terms.labels.index(label)
    cells = {"term": printable(term), "acts on the": wording_of(findings.result).meaning(name)}
    if parameter.scale != f"log {name}":
        scale = parameter.scale if parameter.is_signed else parameter.scale[4:-1]
        cells["acts on the"] += f", as {scale}"

    def cell(values: Iterable[float]) -> str:
        return with_interval(list(values), lambda value: number(value, 3))

    factor, ratios = np.exp(limits), findings.hazard_ratios
    if terms.are_activation_energies[k]:
        return cells | {"activation energy, eV": cell(limits)}
    if parameter.is_signed:
        return cells | {"factor": f"adds {cell(limits)}"}
    if terms.are_log_hazard_ratios[k]:
        return cells | {"hazard ratio": cell(factor)}
    cells["factor"] = cell(factor)
    if name in findings.fit.model.rates:
        cells["life is multiplied by"] = cell(1 / factor[[0, 2, 1]])
    if ratios is not None and label in ratios.index:
        cells["hazard ratio"] = cell(ratios.loc[label])
    return cells


@np.errstate(over="ignore")
def effects(findings: Findings) -> Table:
    p_values = findings.p_values
    found = [
        _effect_cells(findings, label, limits) | {"p-value": _p_cell(p_values[label])}
        for label, limits in _limits(findings).items()
        if label.partition(":")[2] not in ("", "Intercept")
    ]
    headings = [each for each in _EFFECT_COLUMNS if any(each in cells for cells in found)]
    remarks = list(dict.fromkeys(k for each in headings for k in _EFFECT_COLUMNS[each]))
    remarks.append(_POSTERIOR_P if findings.bayes else "The p-value is Wald's, against no effect.")
    if findings.fit.model.splines and "factor" in headings:
        remarks.append(_SPLINE_FACTOR)
    for k in filter((sample := findings.fit.sample).terminal.censors, range(2)):
        remarks.append(f"The effects are on the life of {heading_of(sample, k)}.")
    rows = [[cells.get(each, "") for each in headings] for cells in found]
    title = _with_level("Effects of the covariates", findings)
    return Table(title, headings, rows, range(2, len(headings)), " ".join(remarks))


def tests(findings: Findings) -> Table:
    rows = [
        [printable(test.hypothesis), _method_of(test), number(test.statistic), p_text(test)]
        for test in (*findings.wald_tests, *findings.tests)
    ]
    title = "Tests (a small p-value speaks against the hypothesis)"
    return Table(title, ["hypothesis", "test", "statistic", "p-value"], rows, (2, 3))


def _method_of(test: HypothesisTest) -> str:
    return test.method if test.df is None else f"{test.method} on {test.df} df"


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
    parts += filter(None, [acceleration_table(findings)])
    if findings.tests or findings.wald_tests:
        parts.append(tests(findings))
    if findings.tests:
        said = f"Verdict: {' '.join(verdict(findings))}"
        parts.append(textwrap.fill(said, 96, break_on_hyphens=False))
    return "\n\n".join(map(str, parts))
