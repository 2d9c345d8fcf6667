"""Ranking models by AIC."""

import itertools
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..data import Sample, as_sample
from ..distributions import Family, Law
from ..estimation import (
    Formulas,
    Specification,
    as_formulas,
    as_switch,
    estimate,
    fixed_values,
    require_information,
    with_effects,
)
from ..kernels import core_count, in_float64, on_device, usable_devices
from ..margins import MARGINS
from ._result import FitResult, wording_of
from ._warning import warn

_NUMBERS = ("loglik", "aic", "bic", "kendall_tau")


class Candidate(NamedTuple):
    """A model that was tried: its fit, or the reason that it has none."""

    law: Law
    swapped: bool
    dependence: str
    result: FitResult | None
    failure: str

    @property
    def aic(self) -> float:
        return self.result.aic if self.result else np.inf

    @property
    def label(self) -> str:
        prefix = "independent " * (self.dependence == "none")
        return f"{prefix}{self.law.name}{' (swapped)' * self.swapped}"


class Choices(NamedTuple):
    """What all the models in a ranking have in common."""

    dependence: str = "any"
    fixed: tuple[tuple[str, float], ...] = ()
    shared: bool = False
    formulas: tuple[tuple[str, str], ...] = ()

    def without_dependence(self) -> "Choices":
        return self._replace(
            dependence="none", fixed=tuple(pair for pair in self.fixed if pair[0] != "tau")
        )

    def specification(self, law: Law, swapped: bool) -> Specification:
        fixed = _following_columns(self.fixed, swapped)
        return Specification.of(law, self.dependence, fixed, self.shared)

    def arranged(self, sample: Sample, swapped: bool) -> Sample:
        """In this order of the columns, with its effects."""
        formulas = _following_columns(self.formulas, swapped and not self.shared)
        return with_effects(sample.swapped() if swapped else sample, formulas, self.shared)


def _following_columns(by_parameter: tuple[tuple[str, Any], ...], swapped: bool) -> dict[str, Any]:
    """What is said of a rate or a shape goes with its column."""
    twins = {"alpha": "gamma", "lam": "nu", "gamma": "alpha", "nu": "lam"} if swapped else {}
    return {twins.get(name, name): value for name, value in by_parameter}


def laws_for(families: str | Sequence[Family] | None, shared: bool = False) -> list[Law]:
    if isinstance(families, str):
        if families.strip().lower() == "all":
            pairs = itertools.product(MARGINS.values(), repeat=2)
            return [Law(x, y) for x, y in pairs if x == y or not shared]
        families = [families]
    laws = list(dict.fromkeys(map(Law.of, MARGINS if families is None else families)))
    if not laws:
        raise ValueError("No family was given. Leave `families` out to compare the six.")
    return laws


def _attempt(sample: Sample, law: Law, swapped: bool, choices: Choices) -> Candidate:
    try:
        spec = choices.specification(law, swapped).with_effects(sample.effects)
        result = FitResult(estimate(spec, sample))
        if result.converged:
            if not spec.is_independent:
                result.notes, result.kendall_tau  # noqa: B018 (compiled here, on the pool)
            return Candidate(law, swapped, choices.dependence, result, "")
        failure = wording_of(result).warnings[0]
    except (ValueError, ArithmeticError, RuntimeError) as error:
        failure = str(error)
    return Candidate(law, swapped, choices.dependence, None, failure)


@in_float64
def rank(sample: Sample, laws: list[Law], both_orders: bool, choices: Choices) -> list[Candidate]:
    """Every model and the best independent one, best first."""
    # A fault that no family could mend is an error, not a table of failures.
    roomiest = choices.specification(Law.of("lomax"), swapped=False)
    require_information(roomiest, sample)
    if roomiest.is_independent:
        choices = choices.without_dependence()
    orders = (False, True) if both_orders else (False,)
    samples = {swapped: choices.arranged(sample, swapped) for swapped in orders}

    def attempts(law: Law) -> list[Candidate]:
        variants = itertools.product(orders, dict.fromkeys((choices, choices.without_dependence())))
        return [_attempt(samples[swapped], law, swapped, each) for swapped, each in variants]

    # Most of the time goes to compiling, which threads share. The slowest, gamma, goes first.
    with ThreadPoolExecutor(min(core_count(), 8)) as pool:
        groups = list(pool.map(on_device(usable_devices()[0], attempts), laws[::-1]))
    tried = [each for group in groups[::-1] for each in group]
    candidates = [each for each in tried if each.dependence == choices.dependence]
    if choices.dependence != "none":
        independent = [each for each in tried if each.dependence == "none"]
        candidates.append(min(independent, key=lambda each: round(each.aic, 6)))
    return sorted(candidates, key=lambda each: each.aic)


def ranking_warnings(candidates: list[Candidate]) -> tuple[str, ...]:
    """What is wrong with even the best model that allows dependence."""
    fitted = [each for each in candidates if each.result]
    if not fitted:
        return (f"No model could be fitted. {candidates[0].failure}",)
    best = next((each for each in fitted if each.dependence != "none"), fitted[0]).result
    assert best is not None
    return wording_of(best).shortcomings


def ranking_table(candidates: list[Candidate]) -> pd.DataFrame:
    rows = []
    for each in candidates:
        # The yardstick names both margins, so that it is not mistaken for the family's own row.
        family = f"{each.law.x.name},{each.law.y.name}"
        row = {"family": family if each.dependence == "none" else each.law.name}
        row |= {"dependence": each.dependence, "swapped": each.swapped}  # type: ignore[dict-item]
        numbers = {name: getattr(each.result, name, np.nan) for name in _NUMBERS}
        remarks = {
            "converged": each.result is not None,
            "at_boundary": ", ".join(each.result.at_boundary) if each.result else "",
            "notes": " ".join(each.result.notes) if each.result else each.failure,
        }
        rows.append(row | numbers | remarks)
    table = pd.DataFrame(rows, pd.Index([each.label for each in candidates], name="model"))
    excess = table.aic - table.aic.min()
    table.insert(6, "delta_aic", excess)
    table.insert(7, "weight", np.exp(-excess / 2) / np.exp(-excess / 2).sum())
    return table


def compare(
    xy: Any,
    families: str | Sequence[Family] | None = None,
    *,
    both_orders: bool = False,
    censored: Any = None,
    observed: Any = None,
    dependence: str = "any",
    fixed: Mapping[str, float] | None = None,
    shared: bool = False,
    formula: Formulas = None,
) -> pd.DataFrame:
    """Fit several models by maximum likelihood and rank them by AIC, best first.

    `families` is a list, "all" for the 36 pairs, or by default the six. `both_orders` also tries
    each with the columns `swapped`. One more row holds the best of them under independence. A
    model that fails keeps its row, with the reason under `notes`. Other arguments are as in `fit`;
    a family fails if it lacks a parameter that is `fixed` or has a `formula`, and both of those
    stay with a swapped column.

    >>> xy = [(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 7)]
    >>> sorted(compare(xy, ["exponential", "weibull"]).index)
    ['exponential', 'independent weibull', 'weibull']
    """
    sample = as_sample(xy, censored, observed)
    formulas = tuple(as_formulas(formula, as_switch(shared)).items())
    choices = Choices(dependence, tuple(fixed_values(fixed).items()), shared, formulas)
    candidates = rank(sample, laws_for(families, shared), both_orders, choices)
    warn(ranking_warnings(candidates))
    return ranking_table(candidates)
