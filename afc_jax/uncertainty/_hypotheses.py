"""Tests of independence and of fit, with parametric bootstrap p-values."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jax import Array
from numpy.polynomial import legendre

from ..data import Sample
from ..distributions import Law, Values
from ..estimation import TIE, FitRecord, Rows, Search, Specification, highest
from ..kernels import (
    Batch,
    by_rows,
    in_float64,
    kernel,
    map_blocks,
    select_rows,
)
from ._bootstrap import bootstrap, refit

_SMOOTH_DEGREE = 4


class _Outcome(NamedTuple):
    """For each data set: its fit under the hypothesis, and a column for each statistic."""

    null: Values
    statistics: np.ndarray  # NaN where a fit failed


@dataclass(frozen=True)
class HypothesisTest:
    """A test's outcome. A small `p_value` speaks against the `hypothesis`.

    `replicates` counts the bootstrap fits that succeeded; 1 / (replicates + 1) is the least p. It
    is 0 for a chi-squared p-value. A test between two fits also has its degrees of freedom, `df`.

    >>> from afc_jax import fit
    >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
    >>> result.test_independence(replicates=99).hypothesis
    'x and y are independent'
    """

    hypothesis: str
    method: str
    statistic: float
    p_value: float
    replicates: int
    df: int | None = None


@kernel(static_argnums=(0, 1))
def _rosenblatt_kernel(
    law: Law, width: int, blocks: tuple[Rows, Values], count: Array
) -> list[Array]:
    def hazards(task: tuple[Any, Values]) -> list[Array]:
        block, p = task[0], law.parameters(task[1])
        x, v = law.exposure(p, block.log_x), block.log_y + p.log_gamma
        return [x.hazard, law.link.hazard_given_value(law.y, p, v, x)]

    return map_blocks(hazards, blocks, count, width)


def _rosenblatt_hazards(law: Law, batch: Batch[Rows], values: Values) -> np.ndarray:
    """Shape (2, size, n): the cumulative hazards of X and of Y given X, unit exponentials."""
    hazards: Any = by_rows(functools.partial(_rosenblatt_kernel, law), (batch.unpack(), values))
    return np.stack(hazards)


def anderson_darling(hazards: np.ndarray) -> np.ndarray:
    """A^2 along the last axis. Hazards keep the far tails that probabilities would round away."""
    hazards = np.sort(np.maximum(hazards, np.finfo(float).tiny), axis=-1)
    n = hazards.shape[-1]
    terms = np.log(-np.expm1(-hazards)) - hazards[..., ::-1]
    return -n - terms @ np.arange(1, 2 * n, 2) / n


def neyman_smooth(hazards: np.ndarray) -> np.ndarray:
    """The summed squared scores of the Legendre products on the unit square, to degree 4."""
    degrees = np.arange(_SMOOTH_DEGREE + 1)
    x, y = legendre.legvander(1 - 2 * np.exp(-hazards), _SMOOTH_DEGREE) * np.sqrt(2 * degrees + 1)
    total = degrees[:, None] + degrees
    sums = (x.swapaxes(-1, -2) @ y)[..., (total > 0) & (total <= _SMOOTH_DEGREE)]
    return (sums**2).sum(axis=-1) / hazards.shape[-1]


def _run(
    spec: Specification,
    sample: Sample,
    statistic: Callable[[Search], _Outcome],
    hypotheses: list[str],
    method: str,
    replicates: int,
    seed: int,
) -> list[HypothesisTest]:
    null, observed = select_rows(statistic(Search.of(spec, sample)), 0)
    if np.isnan(observed).any():
        raise ValueError(
            f"The {spec.law.label} fit did not converge, so it has no test. Try another."
        )
    simulated = bootstrap(
        lambda search: statistic(search).statistics, spec, null, sample, replicates, seed
    )
    simulated = simulated[~np.isnan(simulated).any(axis=1)]
    p_values = (1 + (simulated >= observed - 2 * TIE).sum(axis=0)) / (1 + len(simulated))
    return [
        HypothesisTest(hypothesis, method, float(value), float(p_value), len(simulated))
        for hypothesis, value, p_value in zip(hypotheses, observed, p_values, strict=True)
    ]


def _likelihood_ratio(search: Search) -> _Outcome:
    independent = search.independent(np.arange(search.batch.size))
    best, estimates = highest(search.peaks(independent)), search.estimates(independent)
    ratio = np.where(estimates.converged, 2 * (best.loglik - independent.loglik), np.nan)
    null = search.spec.values(estimates.coefficients, search.places)._replace(
        tau=np.zeros_like(ratio)
    )
    return _Outcome(null, ratio[:, None])


@in_float64
def independence_test(fit: FitRecord, replicates: int, seed: int) -> HypothesisTest:
    """Against the fit's own dependence, free or fixed; against its link's, if it has none."""
    spec = fit.spec.with_dependence("any") if fit.spec.is_independent else fit.spec
    hypothesis = "{} and {} are independent".format(*fit.sample.names)
    return _run(
        spec, fit.sample, _likelihood_ratio, [hypothesis], "likelihood ratio", replicates, seed
    )[0]


def _distance(
    fit: FitRecord, method: str, measure: Callable[[np.ndarray], np.ndarray]
) -> Callable[[Search], _Outcome]:
    if fit.sample.censored is not None:
        raise ValueError(
            "Goodness-of-fit tests need uncensored data. Compare the fit with the Kaplan-Meier "
            "curves instead: afc_jax.plots.marginal."
        )

    def statistic(search: Search) -> _Outcome:
        estimates = refit(method, search)
        values = search.spec.values(estimates.coefficients, search.places)
        with np.errstate(all="ignore"):
            distances = np.atleast_2d(measure(_rosenblatt_hazards(fit.law, search.batch, values)))
        return _Outcome(values, np.where(estimates.converged, distances, np.nan).T)

    return statistic


@in_float64
def margin_tests(fit: FitRecord, replicates: int, seed: int) -> list[HypothesisTest]:
    hypotheses = [f"{fit.sample.names[m.column]} is {m.margin.label}" for m in fit.law.members]
    distance = _distance(fit, "mle", anderson_darling)

    def statistic(search: Search) -> _Outcome:
        outcome = distance(search)
        if not fit.spec.shared:
            return outcome
        # A shared margin is fitted to both columns, so the statistics feel their dependence.
        return outcome._replace(null=select_rows(fit.pair_values, None))

    spec = fit.spec.with_dependence("none")
    return _run(spec, fit.sample, statistic, hypotheses, "Anderson-Darling", replicates, seed)


@in_float64
def joint_test(fit: FitRecord, replicates: int, seed: int) -> HypothesisTest:
    hypothesis, method = f"the pairs follow the {fit.spec.label} model", "Rosenblatt, Neyman smooth"
    statistic = _distance(fit, fit.method, neyman_smooth)
    return _run(fit.spec, fit.sample, statistic, [hypothesis], method, replicates, seed)[0]
