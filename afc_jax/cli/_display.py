"""The findings as tables of text, for the terminal and the report alike."""

import math
import textwrap
from typing import NamedTuple

import numpy as np
from tabulate import tabulate

from ..fitting import MEANINGS, Candidate, FitResult, ranking_table
from ._findings import Findings

_MEANINGS = MEANINGS | {"kendall_tau": "rank correlation", "rho": "Pearson correlation"}


class Table(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[str]]
    numeric: range

    def __str__(self) -> str:
        align = ["right" if k in self.numeric else "left" for k in range(len(self.headings))]
        body = tabulate(self.rows, self.headings, disable_numparse=True, colalign=align)
        return f"{self.title}\n{body}"


def _number(value: float, style: str = ".5g") -> str:
    return "-" if math.isnan(value) else format(value, style)


def data_table(result: FitResult) -> Table:
    censored = [0, 0] if result.censored is None else result.censored.sum(axis=0)
    rows = [
        [
            name,
            f"{result.n:,}",
            f"{count:,}",
            *map(_number, np.quantile(column, np.linspace(0, 1, 5))),
        ]
        for name, count, column in zip(result.names, censored, result.xy.T, strict=True)
    ]
    headings = ["column", "rows", "censored", "least", "25%", "median", "75%", "greatest"]
    return Table("Data", headings, rows, range(1, 8))


def ranking(candidates: list[Candidate]) -> Table:
    styles = {"loglik": ".2f", "aic": ".2f", "bic": ".2f", "weight": ".3f", "kendall_tau": ".3f"}
    rows = [
        [str(model), *(_number(row[name], style) for name, style in styles.items())]
        + [row.at_boundary if row.converged else f"FAILED: {row.notes}"]
        for model, row in ranking_table(candidates).iterrows()
    ]
    headings = ["model", "log-lik.", "AIC", "BIC", "AIC weight", "Kendall's tau", "on a boundary"]
    return Table("Models, best first", headings, rows, range(1, 6))


def estimates(findings: Findings) -> Table:
    names = dict(zip("xy", findings.result.names, strict=True))
    if findings.intervals is None:
        title = "Estimates"
        found = {
            name: [value, math.nan, math.nan] for name, value in findings.result.params.items()
        }
    else:
        title = f"Estimates with 95% {findings.interval_method} intervals"
        found = {str(name): list(row) for name, row in findings.intervals.iterrows()}
    rows = [[k, *map(_number, row), _MEANINGS[k].format(**names)] for k, row in found.items()]
    return Table(title, ["", "estimate", "lower", "upper", "meaning"], rows, range(1, 4))


def tests(findings: Findings) -> Table:
    rows = [
        [test.hypothesis, test.method, _number(test.statistic, ".4g"), f"{test.p_value:.3f}"]
        for test in findings.tests
    ]
    title = "Tests (a small p-value speaks against the hypothesis)"
    return Table(title, ["hypothesis", "test", "statistic", "p-value"], rows, range(2, 4))


def fit_text(findings: Findings) -> str:
    parts: list[object] = [(findings.bayes or findings.result).summary()]
    if findings.candidates:
        parts.insert(0, ranking(findings.candidates))
    if findings.intervals is not None and not findings.bayes:
        parts.append(estimates(findings))
    if findings.tests:
        parts += [tests(findings), textwrap.fill(f"Verdict: {' '.join(findings.verdict)}", 96)]
    return "\n\n".join(map(str, parts))
