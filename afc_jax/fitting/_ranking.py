"""Ranking models by AIC."""

import contextlib
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._progress import progress
from ..data import Sample
from ..estimation import (
    FitRecord,
    Formulas,
    Specification,
    as_formulas,
    as_switch,
    check_link,
    estimate,
    estimate_together,
    fixed_values,
    require_information,
    with_effects,
)
from ..kernels import in_float64, on_threads
from ..margins import PAPER_FAMILIES
from ..model import Family, Model
from ._result import FitResult, record_of, wording_of

_FEW_ROWS = 2000
_NUMBERS = ("loglik", "aic", "bic", "kendall_tau")
_FAILURES = (ValueError, ArithmeticError, RuntimeError)
#: The user's column, and the name of a margin.
_ColumnsMargin = tuple[int, str]


class Candidate(NamedTuple):
    """A model that was tried: its fit, or the reason that it has none."""

    model: Model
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
        prefix = "independent " if self.dependence == "none" else ""
        remarks = [] if self.link == "time" or prefix else [self.link]
        if self.swapped:
            remarks.append("swapped")
        name = prefix + self.model.name
        return f"{name} ({', '.join(remarks)})" if remarks else name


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
        """From a user's arguments. Without `links` each model keeps its own."""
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
        self, model: Model, swapped: bool, link: str | None, arranged: Sample
    ) -> Specification:
        fixed = _following_columns(self.fixed, swapped)
        effects = dict(arranged.effects)
        if "theta" not in dict(self.formulas):
            effects.pop("theta", None)
        spec = Specification.of(model, self.dependence, fixed, self.shared, link)
        return spec.with_effects(effects)

    def checked(self, sample: Sample, models: Sequence[Model]) -> "Choices":
        """A fault that no family could mend is an error, not a table of failures."""
        roomy_link = next((each for each in ("frailty", "odds") if each in self.links), None)
        refusals = []
        for model, link in [
            (Model.of("lomax"), roomy_link),
            *itertools.product(models, self.links),
        ]:
            try:
                require_information(spec := self.specification(model, False, link, sample), sample)
                return self.without_dependence() if spec.is_independent else self
            except ValueError as error:
                refusals.append(error)
        raise refusals[0]

    def arranged(self, sample: Sample, swapped: bool) -> Sample:
        """In this order of the columns, with its effects."""
        formulas = _following_columns(self.formulas, swapped and not self.shared)
        return with_effects(sample.swapped() if swapped else sample, formulas, self.shared)


def _following_columns(by_parameter: tuple[tuple[str, Any], ...], swapped: bool) -> dict[str, Any]:
    """What is said of a rate or a shape goes with its column."""
    twins = {"alpha": "gamma", "lam": "nu", "gamma": "alpha", "nu": "lam"} if swapped else {}
    return {twins.get(name, name): value for name, value in by_parameter}


def models_for(families: str | Sequence[Family] | None, shared: bool = False) -> list[Model]:
    if isinstance(families, str):
        if families.strip().lower() == "all":
            pairs = itertools.product(PAPER_FAMILIES, repeat=2)
            return [Model.of((x, y)) for x, y in pairs if x == y or not shared]
        families = [families]
    models = list(dict.fromkeys(map(Model.of, PAPER_FAMILIES if families is None else families)))
    if not models:
        raise ValueError("No family was given. Leave `families` out to compare the six.")
    return models


def _candidate(
    model: Model, swapped: bool, link: str | None, choices: Choices, find: Callable[[], FitRecord]
) -> Candidate:
    described = model, swapped, choices.dependence, link or Specification(model).link
    try:
        result = FitResult(fit := find())
        if result.converged:
            if not fit.spec.is_independent:
                result.notes, result.kendall_tau  # noqa: B018 (compiled here, on the pool)
            return Candidate(*described, result, "")
        failure = wording_of(result).warnings[0]
    except _FAILURES as error:
        failure = str(error)
    return Candidate(*described, None, failure)


def attempt(
    sample: Sample,
    model: Model,
    swapped: bool,
    link: str | None,
    choices: Choices,
    alone: Sequence[np.ndarray] = (),
) -> Candidate:
    """`sample` is `arranged` already."""

    def find() -> FitRecord:
        return estimate(choices.specification(model, swapped, link, sample), sample, "mle", alone)

    return _candidate(model, swapped, link, choices, find)


class _Job(NamedTuple):
    """A model, in the orders of the columns that are fitted at once."""

    model: Model
    orders: tuple[bool, ...]

    def margins(self, swapped: bool) -> list[_ColumnsMargin]:
        return [(member.column ^ swapped, member.margin.name) for member in self.model.members]


class _Ranking:
    """A margin's fit alone is the same in every pair and in either order, so it is made once."""

    def __init__(
        self, sample: Sample, models: list[Model], orders: Sequence[bool], choices: Choices
    ) -> None:
        self._samples = {swapped: choices.arranged(sample, swapped) for swapped in orders}
        self._names, self._choices = {model.name for model in models}, choices
        # Independence is the same under every link, so it takes one that is compiled anyway.
        plain_link = next((link for link in choices.links if link != "time"), None)
        self._plain = plain_link, choices.without_dependence()
        self._alone: dict[_ColumnsMargin, np.ndarray] = {}

    def _known(self, job: _Job, swapped: bool) -> list[np.ndarray]:
        keys = job.margins(swapped)
        return [self._alone[key] for key in keys] if set(keys) <= set(self._alone) else []

    def _baseline(self, job: _Job, swapped: bool, is_first: bool) -> list[Candidate]:
        """The independent model, unless the other order's is the same."""
        model, known = job.model, self._known(job, swapped)
        is_repeat = swapped and Model.of((model.y.name, model.x.name)).name in self._names
        if known and is_repeat and self._choices.dependence != "none":
            return []
        tried = attempt(self._samples[swapped], model, swapped, *self._plain, known)
        if is_first and tried.result:
            fit = record_of(tried.result)
            for key, member in zip(job.margins(swapped), model.members, strict=True):
                self._alone[key] = fit.estimates.coefficients[fit.spec.indices_of(member)]
        return [tried]

    def _under(self, link: str | None, job: _Job, is_first: bool) -> list[Candidate]:
        model, choices = job.model, self._choices
        samples = [self._samples[swapped] for swapped in job.orders]
        # A leader searches as `fit` does, so that the usual six agree with it to the last digit.
        alone = [[] if is_first else self._known(job, swapped) for swapped in job.orders]
        if len(job.orders) > 1:
            # One order's refusal must not cost the other its fit.
            with contextlib.suppress(*_FAILURES):
                spec = choices.specification(model, False, link, samples[0])
                fits = iter(estimate_together(spec, samples, alone))
                return [
                    _candidate(model, each, link, choices, fits.__next__) for each in job.orders
                ]
        return [
            attempt(sample, model, swapped, link, choices, own)
            for sample, swapped, own in zip(samples, job.orders, alone, strict=True)
        ]

    def attempts(self, job: _Job, is_first: bool) -> list[Candidate]:
        tried = [each for swapped in job.orders for each in self._baseline(job, swapped, is_first)]
        links = () if self._choices.dependence == "none" else self._choices.links
        for link in links:
            tried += self._under(link, job, is_first)
        return sorted(tried, key=lambda each: each.swapped)


def _leaders(jobs: list[_Job]) -> list[_Job]:
    """Jobs that share no margin. They compile most of what is needed."""
    leaders, taken = list[_Job](), set[_ColumnsMargin]()
    for job in sorted(jobs, key=lambda job: job.model.x != job.model.y):
        margins = [each for swapped in job.orders for each in job.margins(swapped)]
        if taken.isdisjoint(margins):
            leaders.insert(0, job)  # gamma, the slowest, comes last in the lists
            taken.update(margins)
    return leaders


@in_float64
def rank(
    sample: Sample, models: list[Model], both_orders: bool, choices: Choices
) -> list[Candidate]:
    """Every model and the best independent one, best first."""
    choices, orders = choices.checked(sample, models), (False, True) if both_orders else (False,)
    ranking = _Ranking(sample, models, orders, choices)
    # On few rows the cost is Python's and each call's, which orders can share but threads not.
    is_small = len(sample.times) <= _FEW_ROWS
    at_once = is_small and not (choices.fixed or choices.formulas)
    groups = [orders] if at_once else [(swapped,) for swapped in orders]
    jobs = [_Job(model, group) for model in models for group in groups]
    first = _leaders(jobs)
    rest = [job for job in jobs if job not in first]

    with progress("Models", len(models) * len(orders)) as count:

        def attempts(job: _Job) -> list[Candidate]:
            tried = ranking.attempts(job, job in first)
            count(len(job.orders))
            return tried

        found = dict(zip(first, on_threads(attempts, first), strict=True))
        each = map if is_small and len(choices.links) == 1 else on_threads
        found |= zip(rest, each(attempts, rest), strict=True)
    tried = [candidate for job in jobs for candidate in found[job]]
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
        # The baseline names both margins, so that it is not mistaken for the family's own row.
        family = f"{each.model.x.name},{each.model.y.name}"
        row = {"family": family if each.dependence == "none" else each.model.name}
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
