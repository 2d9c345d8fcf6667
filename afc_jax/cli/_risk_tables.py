"""The incidences, the states and the sensitivity analysis as tables."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ._findings import Findings
from ._life_tables import in_unit, known_up_to
from ._lives import LIMITS
from ._risks import Risks
from ._tables import Table, number, percent, with_interval


def _cells(
    findings: Findings, table: pd.DataFrame, write: Callable[[float], str] = percent
) -> list[str]:
    """Of the model's shares, or with `number` of its lives."""
    times = table["estimate" if write is number else "at"]
    marks = np.where(times > known_up_to(findings).min(), "*", "")
    return list(map(with_interval, table[LIMITS].to_numpy(), itertools.repeat(write), marks))


def _table(title: str, columns: Sequence[tuple[str, list[str]]], remark: str) -> Table:
    headings, cells = zip(*columns, strict=True)
    rows = [list(row) for row in zip(*cells, strict=True)]
    if any("*" in cell for row in rows for cell in row):
        remark += " A figure with * is extrapolated beyond the data."
    return Table(title, list(headings), rows, range(len(headings)), remark)


def _times(findings: Findings, table: pd.DataFrame) -> tuple[str, list[str]]:
    return "time" + in_unit(findings), [number(time, 6) for time in table["at"].unique()]


def _where(findings: Findings) -> str:
    return f" The model's figures are for {findings.conditions}." if findings.conditions else ""


def incidence_table(findings: Findings, risks: Risks) -> Table:
    table, remark = risks.incidences, "The share that has failed, and before its partner did."
    columns, half = [_times(findings, table)], len(table) // 2
    for name, own in zip(findings.result.names, (table[:half], table[half:]), strict=True):
        if "data_estimate" in table:
            columns.append(
                (
                    f"{name}, data alone",
                    [with_interval(k, percent) for k in own.filter(like="data_").to_numpy()],
                )
            )
        columns.append((f"{name}, model", _cells(findings, own)))
    if "data_estimate" in table:
        remark += " Aalen and Johansen's estimate from the data alone is for all pairs together."
    return _table("Failed first", columns, remark + _where(findings))


def states_table(findings: Findings, risks: Risks) -> Table:
    columns = [
        (str(name), _cells(findings, own))
        for name, own in risks.states.groupby("state", sort=False)
    ]
    remark = "By the model. A failure that ends the follow-up is final." + _where(findings)
    return _table("Who has failed", [_times(findings, risks.states), *columns], remark)


def sensitivity_tables(findings: Findings, risks: Risks) -> list[Table]:
    if risks.sensitivity is None:
        return []
    fits = risks.sensitivity.drop_duplicates("kendall_tau")
    taus = "Kendall's tau", [f"{tau:g}" for tau in fits.kendall_tau]

    def columns(what: str, write: Callable[[float], str]) -> list[tuple[str, list[str]]]:
        assert risks.sensitivity is not None
        own = risks.sensitivity[risks.sensitivity.what == what].groupby("member", sort=False)
        return [
            (
                name if name == "series" else f"{name}, {each.meaning.iloc[0]}",
                _cells(findings, each, write),
            )
            for name, each in own
        ]

    lives = _table(
        f"B10 life{in_unit(findings)}, by the assumed dependence",
        [taus, *columns("B10", number), ("log-lik.", [f"{each:.2f}" for each in fits.loglik])],
        f"Each row is a new fit under the {risks.link} link. The log-likelihood differs only "
        "through the form of the margins, so it is no reason to prefer a row." + _where(findings),
    )
    reliability = _table(
        f"Reliability at {number(risks.sensitivity['at'].iloc[-1], 6)}, by the assumed dependence",
        [taus, *columns("reliability", percent)],
        "Only the series system's can be seen in these data. A parallel system's needs second "
        "failures: rely on it only as far as the rows agree.",
    )
    return [lives, reliability]


def risk_tables(findings: Findings) -> list[Table]:
    if not (risks := findings.risks):
        return []
    seen = [incidence_table(findings, risks), states_table(findings, risks)]
    return seen + sensitivity_tables(findings, risks)
