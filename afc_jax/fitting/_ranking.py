"""Ranking models by AIC."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._progress import progress
from ..data import Sample
from ..distributions import Family, Law
from ..estimation import (
    Formulas,
    Specification,
    as_formulas,
    as_switch,
    check_link,
    estimate,
    fixed_values,
    require_information,
    with_effects,
)
from ..kernels import in_float64, on_threads
from ..margins import PAPER_FAMILIES
from ._result import FitResult, record_of, wording_of

_FEW_ROWS = 2000
_NUMBERS = ("loglik", "aic", "bic", "kendall_tau")


class Candidate(NamedTuple):
    """A model that was tried: its fit, or the reason that it has none."""

    law: Law
    swapped: bool
    dependence: str
    link: str
    result: FitResult | None
    failure: str

    @property
    def aic(self) -> float:
        return self.result.aic if self.result else np.inf

    @property
    def label(self) -> str:
        prefix = "independent " * (self.dependence == "none")
        remarks = [self.link] * (self.link != "time" and not prefix) + ["swapped"] * self.swapped
        return prefix + self.law.name + f" ({', '.join(remarks)})" * bool(remarks)


class Choices(NamedTuple):
    """What all the models in a ranking have in common."""

    dependence: str = "any"
    fixed: tuple[tuple[str, float], ...] = ()
    shared: bool = False
    formulas: tuple[tuple[str, str], ...] = ()
    links: tuple[str | None, ...] = (None,)

    @classmethod
    def of(
        cls, dependence: str, fixed: Any, shared: bool, formula: Formulas, links: Sequence[str]
    ) -> "Choices":
        """From a user's arguments. Without `links` each law keeps its own."""
        formulas = tuple(as_formulas(formula, as_switch(shared)).items())
        for each in links:
            check_link(each)
        known = tuple(fixed_values(fixed).items())
        return cls(dependence, known, shared, formulas, (*dict.fromkeys(links),) or (None,))

    def without_dependence(self) -> "Choices":
        fixed = tuple(pair for pair in self.fixed if pair[0] not in ("tau", "theta"))
        formulas = tuple(pair for pair in self.formulas if pair[0] != "theta")
        return self._replace(dependence="none", fixed=fixed, formulas=formulas)

    def specification(
        self, law: Law, swapped: bool, link: str | None, arranged: Sample
    ) -> Specification:
        fixed = _following_columns(self.fixed, swapped)
        effects = dict(arranged.effects)
        if "theta" not in dict(self.formulas):
            effects.pop("theta", None)
        spec = Specification.of(law, self.dependence, fixed, self.shared, link)
        return spec.with_effects(effects)

    def checked(self, sample: Sample) -> "Choices":
        """A fault that no family could mend is an error, not a table of failures."""
        link = next((each for each in ("frailty", "odds") if each in self.links), None)
        roomiest = self.specification(Law.of("lomax"), False, link, sample)
        require_information(roomiest, sample)
        return self.without_dependence() if roomiest.is_independent else self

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
            pairs = itertools.product(PAPER_FAMILIES, repeat=2)
            return [Law.of((x, y)) for x, y in pairs if x == y or not shared]
        families = [families]
    laws = list(dict.fromkeys(map(Law.of, PAPER_FAMILIES if families is None else families)))
    if not laws:
        raise ValueError("No family was given. Leave `families` out to compare the six.")
    return laws


def attempt(
    sample: Sample,
    law: Law,
    swapped: bool,
    link: str | None,
    choices: Choices,
    alone: Sequence[np.ndarray] = (),
) -> Candidate:
    """`sample` is `arranged` already."""
    model = law, swapped, choices.dependence, link or Specification(law).link
    try:
        spec = choices.specification(law, swapped, link, sample)
        result = FitResult(estimate(spec, sample, "mle", alone))
        if result.converged:
            if not spec.is_independent:
                result.notes, result.kendall_tau  # noqa: B018 (compiled here, on the pool)
            return Candidate(*model, result, "")
        failure = wording_of(result).warnings[0]
    except (ValueError, ArithmeticError, RuntimeError) as error:
        failure = str(error)
    return Candidate(*model, None, failure)


class _Ranking:
    """A margin's fit alone is the same in every pair and in either order, so it is made once."""

    def __init__(self, sample: Sample, orders: Sequence[bool], choices: Choices) -> None:
        self._samples = {swapped: choices.arranged(sample, swapped) for swapped in orders}
        self._variants = [(link, choices) for link in choices.links if choices.dependence != "none"]
        # Independence is the same under every link, so it takes one that is compiled anyway.
        plain_link = next((link for link in choices.links if link != "time"), None)
        self._plain = plain_link, choices.without_dependence()
        self._alone: dict[tuple[int, str], np.ndarray] = {}

    @staticmethod
    def margins(law: Law, swapped: bool) -> list[tuple[int, str]]:
        """X's and Y's, each with the user's column."""
        return [(member.column ^ swapped, member.margin.name) for member in law.members]

    def attempts(self, law: Law, swapped: bool, with_yardstick: bool) -> list[Candidate]:
        sample, keys, tried = self._samples[swapped], self.margins(law, swapped), []
        alone = [self._alone[key] for key in keys] if set(keys) <= set(self._alone) else []
        if with_yardstick or not alone:
            tried.append(attempt(sample, law, swapped, *self._plain, alone))
        return tried + [attempt(sample, law, swapped, *each, alone) for each in self._variants]

    def remember(self, independent: Candidate) -> None:
        if independent.result:
            fit, keys = record_of(independent.result), self.margins(*independent[:2])
            for key, member in zip(keys, fit.law.members, strict=True):
                self._alone[key] = fit.estimates.coefficients[fit.spec.indices_of(member)]


@in_float64
def rank(
    sample: Sample, laws: list[Law], both_orders: bool, choices: Choices, shown: bool | None = None
) -> list[Candidate]:
    """Every model and the best independent one, best first. `shown` is for the progress bar."""
    choices, orders = choices.checked(sample), (False, True) if both_orders else (False,)
    ranking, models = _Ranking(sample, orders, choices), list(itertools.product(laws, orders))
    # Models that share no margin go first and on threads, as they compile most of what is needed.
    first, taken = list[tuple[Law, bool]](), set[tuple[int, str]]()
    for model in sorted(models, key=lambda model: model[0].x != model[0].y):
        if taken.isdisjoint(ranking.margins(*model)):
            first.insert(0, model)  # gamma, the slowest, comes last in the lists
            taken.update(ranking.margins(*model))
    rest = [model for model in models if model not in first]
    names = {law.name for law in laws}

    with progress("Models", len(models), shown) as count:

        def attempts(model: tuple[Law, bool]) -> list[Candidate]:
            law, swapped = model
            is_repeat = swapped and Law.of((law.y.name, law.x.name)).name in names
            found = ranking.attempts(law, swapped, choices.dependence == "none" or not is_repeat)
            count(1)
            return found

        found = dict(zip(first, on_threads(attempts, first), strict=True))
        for own in found.values():
            ranking.remember(own[0])
        # On few rows the work is Python's, and threads would only wait for each other.
        each = on_threads if len(sample.xy) > _FEW_ROWS or len(choices.links) > 1 else map
        found |= zip(rest, each(attempts, rest), strict=True)
    tried = [candidate for model in models for candidate in found[model]]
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
            "link": each.link,
        }
        rows.append(row | numbers | remarks)
    table = pd.DataFrame(rows, pd.Index([each.label for each in candidates], name="model"))
    excess = table.aic - table.aic.min()
    table.insert(6, "delta_aic", excess)
    table.insert(7, "weight", np.exp(-excess / 2) / np.exp(-excess / 2).sum())
    return table
