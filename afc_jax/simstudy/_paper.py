"""The study's data as the paper draws them."""

import functools
from collections.abc import Callable

import jax
import numpy as np
from jax import Array

from ..distributions import (
    Law,
    Parameters,
    Values,
    draw_lambert_w,
    draw_metropolis,
    draw_t_copula,
    solve_latent,
)
from ..estimation import Rows, dataset_key, simulate, typical_exposure
from ..kernels import BLOCK, Batch, pack

_DEGREES_OF_FREEDOM = 4


def _lambert_sampler(law: Law, p: Parameters, setting: Array) -> Callable[[Array], Rows]:
    return lambda key: Rows(*draw_lambert_w(law, p, key, (BLOCK,)))


def _copula_sampler(law: Law, p: Parameters, latent: Array) -> Callable[[Array], Rows]:
    return lambda key: Rows(*draw_t_copula(law, p, key, (BLOCK,), latent, _DEGREES_OF_FREEDOM))


@functools.cache
def _latent(law: Law, *values: float) -> float:
    latent = float(solve_latent(law, law.parameters(Values._make(values)), _DEGREES_OF_FREEDOM))
    if np.isnan(latent):
        raise ValueError(
            f"No t copula has this {law.label} model's correlation. Use --sampler exact."
        )
    return latent


@jax.jit(static_argnums=(0, 1))
def _chain(law: Law, n: int, values: Values, stream: Array, index: Array) -> Rows:
    p = law.parameters(values)
    return Rows(
        *draw_metropolis(law, p, dataset_key(stream, index), (n,), typical_exposure(law, p))[:2]
    )


def draw_as_the_paper(
    law: Law, values: Values, n: int, stream: np.ndarray, indices: range, estimator: str
) -> Batch[Rows]:
    """Lambert W for the exponential; else a copula for moments and a Markov chain for MLEs."""
    if law == Law.of("exponential"):
        return simulate(law, values, n, stream, indices, _lambert_sampler)
    if estimator == "mme":
        latent = _latent(law, *map(float, values))
        return simulate(law, values, n, stream, indices, _copula_sampler, latent)
    chains = [_chain(law, n, values, stream, index) for index in indices]
    return pack(jax.tree.map(lambda *parts: np.stack(parts), *chains))
