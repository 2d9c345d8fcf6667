"""Ranking models by AIC. A list of families and the automatic search both end here."""

import contextlib
import itertools
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._progress import progress
from ..data import Sample
from ..estimation import (
    FitRecord,
    Formulas,
    Specification,
    as_formulas,
    as_switch,
    estimate,
    estimate_together,
    fixed_values,
    for_groups,
    require_information,
    with_effects,
)
from ..kernels import in_float64, on_threads
from ..margins import PAPER_FAMILIES, MarginLaw
from ..model import LINKS, Link, Model, link_of, twin_of
from ._candidates import Candidate
from ._result import FitResult, record_of, wording_of

#: On so few rows a fit's cost is mostly Python's, and it takes about this many seconds at most.
_FEW_ROWS, _HEAD_START = 2000, 0.3
_FAILURES = (ValueError, ArithmeticError, RuntimeError)
#: The user's column, and a margin.
_ColumnsMargin = tuple[int, MarginLaw]


class Choices(NamedTuple):
    """What all the models in a ranking have in common. A link of None is each model's own."""

    dependence: str = "any"
    fixed: dict[str, float] = {}
    shared: bool = False
    formula: Formulas = None
    links: tuple[Link[Any] | None, ...] = (None,)

    @classmethod
    def of(
        cls, dependence: str, fixed: Any, shared: bool, formula: Formulas, links: Iterable[Any]
    ) -> "Choices":
        """From a user's arguments."""
        found = (*dict.fromkeys(map(link_of, links)),) or (None,)
        return cls(dependence, fixed_values(fixed), as_switch(shared), formula, found)


class Option(NamedTuple):
    """A model to try. Its `margins` are X's and Y's, and if `swapped` X is the second column."""

    margins: tuple[MarginLaw, MarginLaw]
    link: Link[Any] | None
    swapped: bool
    independent: bool = False

    @property
    def by_column(self) -> list[_ColumnsMargin]:
        return [(column ^ self.swapped, margin) for column, margin in enumerate(self.margins)]


def models_for(families: Any, shared: bool = False) -> list[Model]:
    if isinstance(families, str) and families.strip().lower() == "all":
        pairs = itertools.product(PAPER_FAMILIES, repeat=2)
        return [Model.of((x, y)) for x, y in pairs if x == y or not shared]
    if isinstance(families, str) or not isinstance(families, Iterable | None):
        families = [families]
    models = list(dict.fromkeys(map(Model.of, PAPER_FAMILIES if families is None else families)))
    if not models:
        raise ValueError("No family was given. Leave `families` out to compare the six.")
    return models


class Ranking:
    """A margin's fit alone is the same in every pair and in either order, so it is made once."""

    def __init__(self, sample: Sample, choices: Choices) -> None:
        self.sample, self.choices, self._lock = sample, choices, threading.Lock()
        self._samples: dict[Any, Sample] = {}
        self._alone: dict[_ColumnsMargin, np.ndarray] = {}
        self._is_small = len(sample.times) <= _FEW_ROWS

    def run_each(self, work: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
        return on_threads(work, tasks, _HEAD_START if self._is_small else 0.0)

    def prepared(self, option: Option) -> tuple[Specification, Sample]:
        """Raises if the choices do not suit it. What is said of a margin goes with its column."""
        choices, model = self.choices, Model.of(option.margins, option.link)

        def followed(by_parameter: Any) -> Any:
            if not isinstance(by_parameter, Mapping):
                return by_parameter
            # Without dependence only the margins' parameters count, and only they have twins.
            kept = {
                k: v
                for k, v in by_parameter.items()
                if twin_of(str(k)) != k or not option.independent
            }
            return {twin_of(str(k)): v for k, v in kept.items()} if option.swapped else kept

        dependence = "none" if option.independent else choices.dependence
        spec = Specification.of(model, dependence, followed(choices.fixed), choices.shared)
        spec = for_groups(spec, self.sample)
        formulas = as_formulas(followed(choices.formula), model, choices.shared)
        key = option.swapped, *formulas.items()
        with self._lock:
            if key not in self._samples:
                arranged = self.sample.swapped() if option.swapped else self.sample
                self._samples[key] = with_effects(arranged, formulas, spec)
        return spec.with_effects(self._samples[key].effects), self._samples[key]

    def allows_dependence(self, models: Sequence[Model]) -> bool:
        """Raises for a fault that no family could mend, which is no table of failures."""
        options = [Option((m.x, m.y), link, False) for m in models for link in self.choices.links]
        if not any(model.definitions for model in models):  # the roomiest model names that fault
            lomax, roomy = Model.of("lomax").x, [LINKS["frailty"], LINKS["odds"]]
            link = next(
                each for each in (*roomy, *self.choices.links) if each in self.choices.links
            )
            options.insert(0, Option((lomax, lomax), link, False))
        refusals = []
        for option in options:
            try:
                require_information(*(prepared := self.prepared(option)))
                return not prepared[0].is_independent
            except ValueError as error:
                refusals.append(error)
        raise refusals[0]

    def attempt(self, option: Option, find: Callable[[], FitRecord] | None = None) -> Candidate:
        model = Model.of(option.margins)
        dependence = "none" if option.independent else self.choices.dependence
        described = model, option.swapped, dependence, (option.link or model.link).name
        try:
            result = FitResult(fit := find() if find else estimate(*self.prepared(option)))
            if result.converged:
                if not fit.spec.is_independent:
                    result.notes, result.kendall_tau  # noqa: B018 (compiled here, on the pool)
                return Candidate(*described, result, "")
            failure = wording_of(result).warnings[0]
        except _FAILURES as error:
            failure = str(error)
        return Candidate(*described, None, failure)

    def _known(self, option: Option) -> list[np.ndarray]:
        keys = option.by_column
        return [self._alone[key] for key in keys] if set(keys) <= set(self._alone) else []

    def _in_each_order(self, options: list[Option], leads: bool) -> list[Candidate]:
        """One that `leads` searches as `fit` does, so the usual six agree with it exactly."""
        alone = [[] if leads else self._known(each) for each in options]
        if len(options) > 1:
            # One order's refusal must not cost the other its fit.
            with contextlib.suppress(*_FAILURES):
                specs, samples = zip(*map(self.prepared, options), strict=True)
                fits = iter(estimate_together(specs[0], samples, alone))
                return [self.attempt(each, fits.__next__) for each in options]
        return [
            self.attempt(option, lambda: estimate(*self.prepared(option), "mle", own))  # noqa: B023
            for option, own in zip(options, alone, strict=True)
        ]

    def _run(self, job: list[Option], leads: bool) -> dict[Option, Candidate]:
        found: dict[Option, Candidate] = {}
        for options in _grouped(job, lambda each: (each.link, each.independent)):
            found |= zip(options, self._in_each_order(options, leads), strict=True)
        for option, tried in found.items():
            if leads and option.independent and tried.result:
                fit = record_of(tried.result)
                for key, member in zip(option.by_column, fit.model.members, strict=True):
                    self._alone[key] = fit.estimates.coefficients[fit.spec.indices_of(member)]
        return found

    def of(self, options: list[Option], count: Callable[[int], Any]) -> list[Candidate]:
        """Best first. Beside models with dependence, only the best of those without is kept."""
        jobs = first = [[each] for each in options]
        if sum(each.independent for each in options) > 1:
            # The two orders can share their calls.
            at_once = self._is_small and not (self.choices.fixed or self.choices.formula)
            jobs = _grouped(options, lambda each: (each.margins, at_once or each.swapped))
            first = _leaders(jobs)
        found: dict[Option, Candidate] = {}

        def run(job: list[Option]) -> None:
            found.update(self._run(job, job in first))
            count(len(job))

        self.run_each(run, first)
        self.run_each(run, [job for job in jobs if job not in first])
        candidates = [found[option] for option in options if not option.independent]
        independent = [found[option] for option in options if option.independent]
        candidates += (
            [min(independent, key=lambda k: round(k.aic, 6))] if candidates else independent
        )
        return sorted(candidates, key=lambda candidate: candidate.aic)


def _grouped(options: list[Option], key: Callable[[Option], Any]) -> list[list[Option]]:
    groups: dict[Any, list[Option]] = {}
    for option in options:
        groups.setdefault(key(option), []).append(option)
    return list(groups.values())


def _leaders(jobs: list[list[Option]]) -> list[list[Option]]:
    """Jobs that share no margin. They compile most of what is needed."""
    leaders, taken = list[list[Option]](), set[_ColumnsMargin]()
    for job in sorted(jobs, key=lambda job: len(set(job[0].margins))):
        margins = [each for option in job for each in option.by_column]
        if taken.isdisjoint(margins):
            leaders.insert(0, job)  # gamma, the slowest, comes last in the lists
            taken.update(margins)
    return leaders


@in_float64
def rank(
    sample: Sample, models: list[Model], both_orders: bool, choices: Choices
) -> list[Candidate]:
    """Every model and the best independent one, best first."""
    ranking, pairs = Ranking(sample, choices), [(model.x, model.y) for model in models]
    links = choices.links if ranking.allows_dependence(models) else ()
    # Independence is the same under every link, so it takes a built-in one that is compiled anyway.
    plain = next((each for each in choices.links if each in list(LINKS.values())[1:]), None)
    options = []
    for margins, swapped in itertools.product(pairs, (False, True)[: 1 + both_orders]):
        if not (swapped and links and margins[::-1] in pairs):  # or else it would be a repeat
            options.append(Option(margins, plain, swapped, independent=True))
        options += [Option(margins, link, swapped) for link in links]
    with progress("Models", len(options)) as count:
        return ranking.of(options, count)
