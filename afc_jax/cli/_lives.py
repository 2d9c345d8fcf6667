"""What an engineer asks of a fit: each member's life figures, and reliability over time.

With covariates they are those of one pair: under the conditions of --set, and otherwise with each
member's mean covariates.
"""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ..data import Sample
from ..estimation import (
    Conditions,
    FitRecord,
    Places,
    Specification,
    adjusted_sample,
    places_of,
    require_positive_hazards,
)
from ..fitting import Answers, FitResult, answers_of, record_of
from ..kernels import in_float64
from ..uncertainty import SYSTEMS, Question, Target, meaning_of, under_each
from ._options import Enquiry

if TYPE_CHECKING:
    from ..fitting import BayesResult

LIMITS = ["estimate", "lower", "upper"]
_CURVE_POINTS = 121


class Lives(NamedTuple):
    """`reliability` has X's table, Y's and each system's; `curves` the same on a fine grid."""

    figures: pd.DataFrame
    reliability: list[pd.DataFrame]
    curves: list[pd.DataFrame]
    method: str


@in_float64
def longest_times(fit: FitRecord, use: Conditions) -> np.ndarray:
    """Each member's. Under set conditions, what the data's times are worth there."""
    if use.table.columns.empty:
        return fit.sample.times.max(axis=0)
    values = fit.spec.values(fit.estimates.coefficients, places_of(fit.sample, use)[1])
    at_use = {name: np.reshape(each, ()) for name, each in values.items()}
    return adjusted_sample(fit, at_use).times.max(axis=0)


def _typical_value(spec: Specification, places: Places, name: str, rows: np.ndarray) -> np.ndarray:
    return np.reshape(spec.values(rows, places)[name], len(rows))


def typical_targets(spec: Specification, sample: Sample, use: Conditions) -> list[Target]:
    """The rates and shapes that covariates move."""
    places = places_of(sample, use)[1]
    shown = [name for each in spec.model.members if each.rate for name in each.names[:2]]
    names = [name for name in places if name in shown]
    return [Target(name, functools.partial(_typical_value, spec, places, name)) for name in names]


def central_intervals(draws: dict[str, np.ndarray], level: float) -> pd.DataFrame:
    shares = [0.5, 0.5 - level / 2, 0.5 + level / 2]
    return pd.DataFrame({k: np.quantile(each, shares) for k, each in draws.items()}, LIMITS).T


def _round_times(low: float, high: float) -> np.ndarray:
    if high > 30 * low:
        return np.unique([float(f"{time:.0e}") for time in np.geomspace(low, high, 6)])
    steps = np.array([1, 2, 2.5, 5, 10]) * 10 ** np.floor(np.log10((high - low) / 7))
    step = steps[steps >= (high - low) / 7][0]
    times = np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step
    return np.array([float(f"{time:.12g}") for time in times])


class Asker:
    """Answers for a pair under the conditions of `use`, with intervals by the `method`."""

    def __init__(self, answers: Answers, use: Conditions, method: str) -> None:
        self.answers, self._method = answers, method
        self._spec, self._sample = answers.spec, answers.sample
        self._places = places_of(self._sample, use)[1]
        require_positive_hazards(self._spec, answers.coefficients, ["of --set"], self._places)

    @in_float64
    def ask(self, quantity: str, of: int | str, at: Any, limits: bool = True) -> np.ndarray:
        """A row for each of `at`."""
        pair = np.zeros((1, 2)), False, False, np.ones(1, int)
        question = Question(quantity, of, np.array(at, float), self._places, *pair)
        if limits or self._method == "posterior":
            return self.answers.answer(question).T
        models, numbers = self.answers.coefficients[None], np.arange(question.size)
        with np.errstate(all="ignore"):
            found = question.back(under_each(question, self._spec, models, numbers))
        return found.T * [1, np.nan, np.nan]

    @np.errstate(divide="ignore")
    def figures(self, parameters: pd.DataFrame) -> pd.DataFrame:
        rows = []
        for member, name in zip(self._spec.model.members, self._sample.names, strict=True):
            found = dict(
                zip(("B10", "median"), self.ask("quantile", member.column, [0.1, 0.5]), strict=True)
            )
            found["mean"] = self.ask("mean", member.column, [np.nan])[0]
            if member.rate:
                found["scale"] = 1 / parameters.loc[member.rate].to_numpy()[[0, 2, 1]]
            if member.rate and member.names[1:]:
                shape = parameters.loc[member.names[1]].to_numpy()
                found["shape"] = (
                    1 / shape[[0, 2, 1]] if member.margin.name == "lognormal" else shape
                )
            rows += [(name, what, *limits) for what, limits in found.items()]
        table = pd.DataFrame(rows, columns=["member", "what", *LIMITS])
        return self._with_meaning(table, [self._sample.names.index(row[0]) for row in rows])

    def _with_meaning(self, table: pd.DataFrame, subjects: Sequence[int | str]) -> pd.DataFrame:
        if not self._sample.terminal.members:
            return table
        return table.assign(meaning=[meaning_of(self._sample, "survival", of) for of in subjects])

    def usual_times(self, longest: float) -> np.ndarray:
        """Round ones from the first failures to the last, as far as the data go."""
        ends = np.array([self.ask("quantile", k, [0.03, 0.9], False)[:, 0] for k in range(2)])
        low, high = float(ends[:, 0].min()), float(ends[:, 1].max())
        if not high < longest:
            low, high = min(low, longest / (5 if self._sample.entry is None else 1.2)), longest
        return _round_times(max(low, high * 1e-6), high)

    def reliability(self, times: np.ndarray, one_clock: bool, limits: bool) -> list[pd.DataFrame]:
        subjects: list[int | str] = [0, 1, *SYSTEMS * one_clock]
        found = [self.ask("survival", of, times, limits) for of in subjects]
        x, y = (each[:, 0] for each in found[:2])
        independent = [x, y, x * y, x + y - x * y]
        return [
            self._with_meaning(pd.DataFrame(each, columns=LIMITS), [of] * len(times)).assign(
                of=name, at=times, if_independent=apart
            )
            for of, name, each, apart in zip(
                subjects, (*self._sample.names, *SYSTEMS), found, independent, strict=False
            )
        ]

    def lives(self, parameters: pd.DataFrame, times: np.ndarray, one_clock: bool) -> Lives:
        """`parameters` has the intervals of the rates and shapes."""
        low, high = times[0], times[-1]
        if high > 30 * low > 0:
            grid = np.geomspace(low / 2, high * 1.2, _CURVE_POINTS)
        else:
            span = (high - low) or 3 * high or 1.0
            grid = np.linspace(max(low - span / 3, 0), high + span / 10, _CURVE_POINTS)
        table, curves = (self.reliability(at, one_clock, at is times) for at in (times, grid))
        return Lives(self.figures(parameters), table, curves, self._method)


def by_likelihood(
    result: FitResult, use: Conditions, method: str | None, enquiry: Enquiry, doubts: list[str]
) -> Asker:
    fit = record_of(result)
    has_errors = not np.isnan(fit.estimates.covariance).all()
    method = method or (
        "wald" if fit.method == "mle" and has_errors and not fit.on_ridge else "bootstrap"
    )
    answers = answers_of(result, enquiry.level, method, enquiry.replicates, enquiry.seed, doubts)
    return Asker(answers, use, method)


def by_posterior(
    result: "BayesResult", use: Conditions, level: float
) -> tuple[Asker, pd.DataFrame]:
    """With the intervals of the margins' parameters."""
    from ..fitting import posterior_answers, posterior_of

    posterior = posterior_of(result)
    spec, draws, places = posterior.spec, posterior.draws, places_of(posterior.sample, use)[1]
    parameters = {
        name: _typical_value(spec, places, name, draws)
        for member in spec.model.members
        for name in member.names
    }
    asker = Asker(posterior_answers(result, level), use, "posterior")
    return asker, central_intervals(parameters, level)
