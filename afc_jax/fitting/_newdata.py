"""What new pairs ask of a fit that its data do not give."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..data import Sample, column_number, listed
from ..estimation import Conditions, Specification, covariates_of
from ..kernels import in_float64
from ..model import twin_of
from ..uncertainty import SYSTEMS, Question, under_each

MOST_LEVELS, _SOME_LEVELS = 12, 5


class Extrapolation(NamedTuple):
    """The labels of the pairs that lie beyond the data, and a warning about them if any do."""

    rows: list[Any]
    warnings: list[str]


def _ranges(sample: Sample, columns: Sequence[int]) -> dict[tuple[int, str], tuple[float, float]]:
    """By member and name, of the numbers that move these members. A shared formula saw both's."""
    ranges: dict[tuple[int, str], tuple[float, float]] = {}
    for parameter, effect in sample.effects.items():
        if effect.column not in columns and (twin_of(parameter) != parameter or len(columns) < 2):
            continue
        assert sample.covariates
        formula, others = effect.formula, sample.effects.values()
        sharing = {k.column for k in others if k.formula is formula} | {effect.column}
        seen = formula.inputs([sample.covariates.of(k) for k in sharing])
        for name in (name for name, kind in formula.kinds.items() if kind in ("float", "int")):
            ranges[effect.column, name] = seen[name].min(), seen[name].max()
    return ranges


def extrapolation(sample: Sample, newdata: Any, columns: Sequence[int] = (0, 1)) -> Extrapolation:
    """For an answer that rests on these members."""
    if newdata is None or not sample.effects:
        return Extrapolation([], [])
    new = covariates_of(sample, newdata)
    beyond, spans = np.zeros(len(new.x), bool), dict[str, None]()
    for (column, name), (low, high) in _ranges(sample, columns).items():
        if isinstance(newdata, Conditions) and name not in new.x:
            continue
        values = new.of(column)[name].to_numpy(float)
        slack = 1e-9 * np.abs(np.nan_to_num([low, high], posinf=0, neginf=0)).max()
        if (outside := (values < low - slack) | (values > high + slack)).any():
            beyond |= outside
            spans[f"{name!r} ran from {low:g} to {high:g}"] = None
    if not spans:
        return Extrapolation([], [])
    rows = new.x.index[beyond].tolist()
    which = f"for {len(rows)} of {len(beyond)} new pairs ({listed(rows)})"
    if isinstance(newdata, Conditions):
        which = "at these conditions"
    warning = (
        f"The answers {which} are extrapolated: in the fitted data {', and '.join(spans)}. Beyond "
        "that they rest on the formula alone, and their intervals do not allow for a wrong one. "
        "Check the units."
    )
    return Extrapolation(rows, [warning])


@in_float64
def beyond_the_knots(
    spec: Specification, coefficients: np.ndarray, question: Question
) -> np.ndarray:
    """Which answers, of shape (pairs, at), rest on times beyond a spline's last knot."""
    spans = np.inf if question.quantity == "mean" else question.at
    if question.quantity == "quantile":
        logs = under_each(question.merged(), spec, coefficients[None], np.arange(question.size))
        spans = question.back(logs).reshape(-1, len(question.at))
    ages = question.ages.max(axis=0, keepdims=True) if question.average else question.ages
    beyond = np.zeros((len(ages), len(question.at)), bool)
    for member in spec.model.splines:
        span = spans if member.column in question.members else 0.0
        beyond |= ages[:, [member.column]] + span > spec.constants[member.knots[-1]] * (1 + 1e-12)
    return beyond


def tested_conditions(sample: Sample, names: list[str]) -> Conditions:
    """The settings of these covariates in the data, in order; of many, some evenly spaced."""
    import pandas as pd

    assert sample.covariates
    tables = [k[names] for k in (sample.covariates.x, sample.covariates.y) if {*names} <= {*k}]
    if not tables:
        raise ValueError(f"No member has all of {listed(names)}. Give the stresses yourself.")
    found = pd.concat(tables).drop_duplicates().sort_values(names)
    if len(found) > MOST_LEVELS:
        found = found.iloc[np.linspace(0, len(found) - 1, _SOME_LEVELS).round().astype(int)]
    return Conditions(found.reset_index(drop=True))


def rows_naming(sample: Sample, newdata: Any) -> np.ndarray | None:
    """Whether the `member` column of each new pair names X, and Y; None if all name both rightly.

    A table with one row for a pair can hold only one member's value there.
    """
    layout = sample.covariates and sample.covariates.layout
    if newdata is None or isinstance(newdata, Conditions) or not (layout and layout.member):
        return None
    new = covariates_of(sample, newdata)
    if not (layout.member in new.x and layout.member in new.y):
        return None
    naming = np.array(
        [
            [value == label or str(value) == str(label) for value in new.of(k)[layout.member]]
            for k, label in enumerate(layout.labels)
        ]
    )
    return None if naming.all() else naming


def require_own_members(
    sample: Sample, naming: np.ndarray, of: int | str | None, is_shared: bool
) -> None:
    """Only under one margin can a member take the other's value, or one that neither had."""
    assert sample.covariates and sample.covariates.layout
    member, labels = sample.covariates.layout[1:]
    if of is None:
        if not naming.any(axis=0).all():
            raise ValueError(
                f"The column {member!r} says which member a row is, so it must hold {labels[0]} or "
                f"{labels[1]}. Correct it, or leave it out to get both members."
            )
        return
    columns = [sample.names.index(str(of))] if of in sample.names else []
    if not is_shared:
        columns = [0, 1] if of in SYSTEMS else [column_number(sample.names, of)]
    if not naming[columns].all():
        raise ValueError(
            f"The column {member!r} says which member a row is, and some rows are not what "
            f"{of!r} asks for. Leave the column out; or leave of= out, for each row's own member."
        )
