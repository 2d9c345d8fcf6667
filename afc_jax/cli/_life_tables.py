"""The data, the life figures and the reliabilities as tables."""

import numpy as np

from ..data import Cells, Sample, unaided_estimate
from ..estimation import FitRecord
from ..fitting import knot_lines
from ..uncertainty import SYSTEMS, meaning_of
from ._conditions import settings_text
from ._findings import Findings
from ._lives import LIMITS, Lives
from ._tables import Table, number, percent, with_interval

_FIGURES = {
    "B10": "B10 life\n(10% have failed)",
    "median": "median life",
    "mean": "mean life",
    "scale": "scale",
    "shape": "shape",
}
_PARAMETERS = {
    "exponential": "An exponential's scale is its mean life.",
    "weibull": "A Weibull's scale is eta, by which 63.2% have failed, and its shape is beta: "
    "above 1 means wear-out.",
    "lognormal": "A lognormal's scale is its median, exp(mu), and its shape is sigma, the standard "
    "deviation of log life.",
    "loglogistic": "A log-logistic's reliability is 1 / (1 + (t / scale)^shape).",
    "lomax": "A Lomax's reliability is (1 + t / scale)^-shape.",
    "gamma": "A gamma's mean life is its scale times its shape.",
    "halfcauchy": "A half-Cauchy's scale is its median; its mean is infinite.",
    "gompertz": "A Gompertz's hazard is (shape / scale) exp(t / scale).",
    "gengamma": "A generalised gamma's scale is exp(mu) and its shape 1 / sigma. Its second shape, "
    "q, is among the estimates: 1 gives the Weibull and 0 the lognormal.",
}
_SYSTEMS = {"series": "In series: both work", "parallel": "In parallel: at least one works"}
_INDEPENDENT = (
    '"If independent" combines the two reliabilities alone, as though neither member told of the '
    "other. A system takes both times to run on one clock."
)
_BEYOND = (
    "A figure with * lies beyond the longest time in the data, and rests on the family's tail."
)
_BEYOND_AT_USE = (
    "A figure with * lies beyond what the longest time in the data is worth at these conditions, "
    "and rests on the family's tail."
)
_BEYOND_KNOTS = (
    "A figure with * is extrapolated beyond the longest time in the data, or a spline's last knot."
)


def _unaided_quantile(cells: Cells, share: float) -> str:
    hazard = -np.log1p(-share)
    k = int(np.searchsorted(cells.hazard[1:], hazard - 1e-9))
    if k == len(cells.upper):
        return "not reached"
    if cells.lower[k] < cells.upper[k]:
        return f"{number(cells.lower[k])} to {number(cells.upper[k])}"
    # Where the curve is level at just that share, the middle of the stretch, as for plain data.
    is_level = cells.hazard[k + 1] < hazard + 1e-9 and k + 1 < len(cells.upper)
    return number((cells.upper[k] + cells.lower[k + 1]) / 2 if is_level else cells.upper[k])


def data_table(sample: Sample) -> Table:
    if is_pooled := sample.is_pairwise:
        sample = sample.pooled()._replace(names=("all members", ""))
    has_intervals = sample.lower is not None
    counts = {"failures": ~sample.flags}
    counts |= (
        {"of them, between inspections": sample.lower_ends < sample.times} if has_intervals else {}
    )
    counts["suspensions"] = sample.flags
    counts |= {} if sample.entry is None else {"entered late": sample.entry > 0}
    rows = [[name, *(f"{k:,}" for k in sample.totals(which))] for name, which in counts.items()]
    estimates, starts = zip(*(unaided_estimate(sample, k) for k in range(2)), strict=True)
    if any(starts):
        rows.append(["counted from age", *map(number, starts)])
    for name, share in {"25% failed by": 0.25, "median": 0.5, "75% failed by": 0.75}.items():
        found = (_unaided_quantile(cells, share) for cells in estimates)
        rows.append(
            [name, *("-" if sample.terminal.censors(k) else each for k, each in enumerate(found))]
        )
    rows.append(["longest time", *map(number, sample.times.max(axis=0))])
    estimator = "Turnbull's" if has_intervals else "Kaplan and Meier's"
    remark = (
        f"The quartiles are {estimator} estimate, which allows for suspensions and needs no model."
    )
    if sample.terminal.members:
        remark += " It does not hold for a member that its partner's failure censors."
    if len(sample.terminal.members) == 2:
        rows, remark = [row for row in rows if row[1:] != ["-", "-"]], ""
    if sample.is_complete:
        remark = ""
    if sample.mean_weight != 1:
        remark += " The quartiles have the sampling weights, and the counts do not."
    headings, *rows = (row[: 2 if is_pooled else 3] for row in (["", *sample.names], *rows))
    return Table("The data", headings, rows, (1, 2), remark.strip())


def heading_of(sample: Sample, column: int) -> str:
    """Of a member's own life."""
    name = sample.names[column]
    return (
        f"{name}, {meaning_of(sample, 'survival', column)}"
        if sample.terminal.censors(column)
        else name
    )


def _on_latent_lives(fit: FitRecord) -> list[str]:
    if fit.sample.terminal.hides_second_failures:
        return [
            "These figures hold only at this model's dependence, which first failures cannot "
            "confirm. The sensitivity analysis shows how they change with it."
        ]
    if fit.sample.terminal.members:
        return ["A life if the other were removed is never seen whole, and rests on the model."]
    return []


def in_unit(findings: Findings) -> str:
    return f" in {findings.table.unit}" if findings.table.unit else ""


def at_settings(findings: Findings) -> str:
    return f" at {settings_text(findings.use.table)}" if findings.has_settings else ""


def known_up_to(findings: Findings) -> np.ndarray:
    """For each member, the time beyond which a figure is extrapolated."""
    knots, longest = findings.fit.knots, findings.longest_times
    return np.array([own[-1] if own else k for own, k in zip(knots, longest, strict=True)])


def _on_the_marks(findings: Findings) -> str:
    if findings.fit.model.splines:
        return _BEYOND_KNOTS
    return _BEYOND_AT_USE if findings.has_settings else _BEYOND


def figures_table(findings: Findings, lives: Lives) -> Table:
    fit, columns = findings.fit, []
    for member, name in zip(fit.model.members, fit.sample.names, strict=True):
        own, longest = (
            lives.figures[lives.figures.member == name],
            known_up_to(findings)[member.column],
        )
        cells = {}
        for what, *limits in own[["what", *LIMITS]].itertuples(index=False):
            is_beyond = what in ("B10", "median", "mean") and longest < limits[0] < np.inf
            is_beyond |= what == "mean" and bool(member.knots)
            cells[what] = with_interval(limits, mark="*" if is_beyond else "")
        columns.append([member.margin.label, *(cells.get(what, "-") for what in _FIGURES)])
    rows = [list(row) for row in zip(["family", *_FIGURES.values()], *columns, strict=True)]
    rows = rows if fit.model.rates else rows[:-2]  # splines have no scale or shape
    remarks = [f"In brackets are {100 * findings.enquiry.level:g}% intervals."]
    remarks += _on_latent_lives(fit)
    if findings.conditions:
        advice = "" if findings.has_settings else " --set chooses others."
        remarks.insert(0, f"The figures are for {findings.conditions}.{advice}")
    if fit.sample.entry is not None:
        remarks.append("Lives count from age 0, not from entry.")
    remarks += dict.fromkeys(_PARAMETERS[k.margin.name] for k in fit.model.members if k.rate)
    remarks += [f"{line}." for line in knot_lines(fit)]
    at_limit = np.isinf(lives.figures.estimate[lives.figures.what == "shape"]).any()
    if at_limit:
        remarks.append("An infinite shape and scale stand for the exponential.")
    if any("*" in cell for row in rows for cell in row):
        remarks.append(_on_the_marks(findings))
    title = "Life figures" + in_unit(findings) + at_settings(findings)
    return Table(
        title, ["", *(heading_of(fit.sample, k) for k in range(2))], rows, (1, 2), " ".join(remarks)
    )


def acceleration_table(findings: Findings) -> Table | None:
    if (found := findings.accelerations) is None:
        return None
    sample, stresses = findings.fit.sample, found.iloc[::2, : findings.use.table.shape[1]]
    stresses = stresses.set_axis(findings.use.table.columns, axis=1)
    cells = np.reshape([with_interval(each) for each in found[LIMITS].to_numpy()], (-1, 2))
    rows = [[settings_text(stresses[k:]), *map(str, row)] for k, row in enumerate(cells)]
    remark = (
        f"How many times longer the median life is{at_settings(findings)} than under each setting "
        "in the data."
    )
    headings = ["tested at", *(heading_of(sample, k) for k in range(2))]
    return Table("Acceleration factors", headings, rows, (1, 2), remark)


def reliability_tables(findings: Findings, lives: Lives) -> list[Table]:
    """Of the members alone, then of each system."""
    sample, (x, y, *systems) = findings.fit.sample, lives.reliability
    if sample.terminal.members:  # the states and the sensitivity analysis have them
        systems = []
    ends, heading = known_up_to(findings), "time" + in_unit(findings)
    times = [number(time, 6) for time in x["at"]]

    def cells(part: np.ndarray, longest: float) -> list[str]:
        return [with_interval(limits, percent, "*" if at > longest else "") for at, *limits in part]

    def table(title: str, headings: list[str], *columns: list[str]) -> Table:
        return Table(
            title, [heading, *headings], [*map(list, zip(times, *columns, strict=True))], (0, 1, 2)
        )

    wanted = ["at", *LIMITS]
    alone = (cells(each[wanted].to_numpy(), end) for each, end in zip((x, y), ends, strict=True))
    tables = [table("Each alone: still works", [heading_of(sample, k) for k in range(2)], *alone)]
    for name, each in zip(SYSTEMS, systems, strict=False):
        fitted, apart = (
            cells(each[wanted].to_numpy(), ends.min()),
            [*map(percent, each.if_independent)],
        )
        tables.append(table(_SYSTEMS[name], ["this model", "if independent"], fitted, apart))
    remarks = [_INDEPENDENT] if systems else _on_latent_lives(findings.fit)
    if x["at"].max() > ends.min():
        remarks.append(_on_the_marks(findings))
    if findings.conditions:
        remarks.insert(0, f"The figures are for {findings.conditions}.")
    return [*tables[:-1], tables[-1]._replace(remark=" ".join(remarks))]
