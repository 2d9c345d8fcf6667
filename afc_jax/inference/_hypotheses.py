"""Tests of independence and of fit, with parametric bootstrap p-values."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from jax import Array
from numpy.polynomial import legendre

from ..distributions._law import Law
from ..distributions._mixture import mixture_hazard
from ._batch import Rows, blocks_for, device_sizing
from ._bootstrap import bootstrap, estimator
from ._devices import in_float64
from ._estimates import law_parameters
from ._kernel import kernel
from ._loops import map_blocks
from ._search import TIE, Search, highest, sides_for

if TYPE_CHECKING:
    from ._result import FitResult

_SMOOTH_DEGREE = 4
#: From a batch to its fits under the hypothesis, and a column for each statistic (NaN on failure).
_Statistic = Callable[[Search], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class HypothesisTest:
    """A test's outcome. A small `p_value` speaks against the `hypothesis`.

    `replicates` counts the bootstrap fits that succeeded; 1 / (replicates + 1) is the least p.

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


@kernel(static_argnums=(0, 1))
def _rosenblatt_kernel(law: Law, width: int, rows: Rows, log_values: Array, count: Array) -> Any:
    def hazards(task: tuple[Rows, Array]) -> Rows:
        block, p = task[0], law_parameters(law, task[1])
        link = law.link(p, block.log_x)
        v = block.log_y + p.log_gamma + law.log_speedup(p, link)
        return Rows(link.hazard, mixture_hazard(law.y, v, p.nu, p.positive, link.log_ratio))

    return map_blocks(hazards, (rows, log_values), count, width)


def _rosenblatt_hazards(search: Search, log_values: np.ndarray) -> np.ndarray:
    """Shape (2, size, n): the cumulative hazards of X and of Y given X, unit exponentials."""
    batch, blocks = search.batch, blocks_for(search.batch.n)
    owners = np.minimum(np.arange(len(batch.rows.log_x)) // blocks, batch.size - 1)
    hazards = _rosenblatt_kernel(
        search.law, device_sizing().draw_width, batch.rows, log_values[owners], batch.size * blocks
    )
    return np.stack(batch._replace(rows=hazards).unpack()[:2])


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
    result: "FitResult",
    statistic: _Statistic,
    hypotheses: list[str],
    method: str,
    replicates: int,
    seed: int,
) -> list[HypothesisTest]:
    law, sample = result._law, result._sample
    null, observed = statistic(Search(law, sample.batch()))
    if np.isnan(observed).any():
        raise ValueError(f"The {law.label} fit did not converge, so it has no test. Try another.")
    simulated = bootstrap(
        lambda search: statistic(search)[1], law, null[0], sample, replicates, seed
    )
    simulated = simulated[~np.isnan(simulated).any(axis=1)]
    p_values = (1 + (simulated >= observed - 2 * TIE).sum(axis=0)) / (1 + len(simulated))
    return [
        HypothesisTest(hypothesis, method, float(value), float(p_value), len(simulated))
        for hypothesis, value, p_value in zip(hypotheses, observed[0], p_values, strict=True)
    ]


@in_float64
def independence(result: "FitResult", replicates: int, seed: int) -> HypothesisTest:
    sides = result._sides or sides_for(result._law, "any")

    def likelihood_ratio(search: Search) -> tuple[np.ndarray, np.ndarray]:
        null = search.independent(np.arange(search.batch.size))
        best = highest([null, *(search.dependent(null, side) for side in sides)])
        estimates = search.estimates(null, ())
        ratio = np.where(estimates.converged, 2 * (best.loglik - null.loglik), np.nan)
        return estimates.log_values, ratio[:, None]

    hypothesis = "{} and {} are independent".format(*result.names)
    return _run(result, likelihood_ratio, [hypothesis], "likelihood ratio", replicates, seed)[0]


def _distance(
    result: "FitResult", method: str, sides: tuple[int, ...], measure: Callable[[np.ndarray], Any]
) -> _Statistic:
    if result.censored is not None:
        raise ValueError(
            "Goodness-of-fit tests need uncensored data. Compare the fit with the Kaplan-Meier "
            "curves instead: afc_jax.plots.marginal."
        )

    def statistic(search: Search) -> tuple[np.ndarray, np.ndarray]:
        estimates = estimator(method, sides)(search)
        with np.errstate(all="ignore"):
            values = np.atleast_2d(measure(_rosenblatt_hazards(search, estimates.log_values)))
        return estimates.log_values, np.where(estimates.converged, values, np.nan).T

    return statistic


@in_float64
def margins(result: "FitResult", replicates: int, seed: int) -> list[HypothesisTest]:
    laws = (result._law.x, result._law.y)
    hypotheses = [f"{name} is {law.label}" for name, law in zip(result.names, laws, strict=True)]
    statistic = _distance(result, "mle", (), anderson_darling)
    return _run(result, statistic, hypotheses, "Anderson-Darling", replicates, seed)


@in_float64
def joint(result: "FitResult", replicates: int, seed: int) -> HypothesisTest:
    hypothesis = f"the pairs follow the {result._law.label} model"
    statistic = _distance(result, result.method, result._sides, neyman_smooth)
    return _run(result, statistic, [hypothesis], "Rosenblatt, Neyman smooth", replicates, seed)[0]
