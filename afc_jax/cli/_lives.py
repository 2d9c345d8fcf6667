"""What an engineer asks of a fit: each member's life figures, and reliability over time.

With covariates they are those of a pair whose members have their own mean covariates.
"""

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ..data import Placement, Sample
from ..estimation import FitRecord, Places, Specification
from ..kernels import in_float64
from ..uncertainty import (
    SYSTEMS,
    Question,
    Region,
    Target,
    meaning_of,
    posterior_predictions,
    predictions,
)
from ._options import Enquiry

if TYPE_CHECKING:
    from ..fitting import BayesResult

LIMITS = ["estimate", "lower", "upper"]
_CURVE_POINTS = 121
#: From a question to its estimates and, if they are wanted, its lower and upper limits.
_Answer = Callable[[Question, bool], np.ndarray]


class Lives(NamedTuple):
    """`reliability` has X's table, Y's and each system's; `curves` the same on a fine grid."""

    figures: pd.DataFrame
    reliability: list[pd.DataFrame]
    curves: list[pd.DataFrame]
    method: str


def _typical_places(sample: Sample) -> Places:
    def mean(place: Placement) -> Placement:
        weights = sample.counts * (place.limit == 0)
        return Placement((weights @ place.coordinates / weights.sum())[None], np.zeros(1))

    return {name: mean(place) for name, place in sample.places.items()}


def _typical_value(spec: Specification, places: Places, name: str, rows: np.ndarray) -> np.ndarray:
    return np.reshape(spec.values(rows, places)[name], len(rows))


def typical_targets(spec: Specification, sample: Sample) -> list[Target]:
    """The rates and shapes that covariates move."""
    places = _typical_places(sample)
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
    """Answers for the typical pair, with intervals by the `method`."""

    def __init__(self, spec: Specification, sample: Sample, answer: _Answer, method: str) -> None:
        self._spec, self._sample, self._answer, self._method = spec, sample, answer, method
        self._places = _typical_places(sample)

    @in_float64
    def ask(self, quantity: str, of: int | str, at: Any, limits: bool = True) -> np.ndarray:
        """A row for each of `at`."""
        pair = np.zeros((1, 2)), False, False, np.ones(1, int)
        return self._answer(
            Question(quantity, of, np.array(at, float), self._places, *pair), limits
        ).T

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

    def usual_times(self) -> np.ndarray:
        """Round ones from the first failures to the last, as far as the data go."""
        ends = np.array([self.ask("quantile", k, [0.03, 0.9], False)[:, 0] for k in range(2)])
        longest, low, high = self._sample.times.max(), ends[:, 0].min(), ends[:, 1].max()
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

    def lives(self, parameters: pd.DataFrame, enquiry: Enquiry, one_clock: bool) -> Lives:
        """`parameters` has the intervals of the rates and shapes."""
        times = np.array(enquiry.times) if enquiry.times else self.usual_times()
        low, high = times[0], times[-1]
        if high > 30 * low > 0:
            grid = np.geomspace(low / 2, high * 1.2, _CURVE_POINTS)
        else:
            span = (high - low) or 3 * high or 1.0
            grid = np.linspace(max(low - span / 3, 0), high + span / 10, _CURVE_POINTS)
        table, curves = (self.reliability(at, one_clock, at is times) for at in (times, grid))
        return Lives(self.figures(parameters), table, curves, self._method)


@in_float64
def by_likelihood(fit: FitRecord, method: str | None, enquiry: Enquiry, doubts: list[str]) -> Asker:
    has_errors = not np.isnan(fit.estimates.covariance).all()
    method = method or (
        "wald" if fit.method == "mle" and has_errors and not fit.on_ridge else "bootstrap"
    )
    band = Region(fit, enquiry.level).band(method, enquiry.replicates, enquiry.seed, doubts)

    def answer(question: Question, limits: bool) -> np.ndarray:
        return predictions(fit, question, band if limits else None)

    return Asker(fit.spec, fit.sample, answer, method)


def by_posterior(result: "BayesResult", level: float) -> tuple[Asker, pd.DataFrame]:
    """With the intervals of the margins' parameters."""
    from ..fitting import posterior_of

    posterior = posterior_of(result)
    spec, draws, places = posterior.spec, posterior.draws, _typical_places(posterior.sample)
    parameters = {
        name: _typical_value(spec, places, name, draws)
        for member in spec.model.members
        for name in member.names
    }

    def answer(question: Question, _: bool) -> np.ndarray:
        return posterior_predictions(spec, draws, level, question)

    return Asker(spec, posterior.sample, answer, "posterior"), central_intervals(parameters, level)
