"""The study's data as the paper draws them."""

import functools
from collections.abc import Callable

import jax
import numpy as np
from jax import Array

from ..distributions import draw_lambert_w, draw_metropolis, draw_t_copula, solve_latent
from ..estimation import Rows, dataset_key, simulate, typical_exposure
from ..kernels import BLOCK, Batch, pack
from ..model import Model, Parameters, Values

_DEGREES_OF_FREEDOM = 4


def _lambert_sampler(model: Model, p: Parameters, setting: Array) -> Callable[[Array], Rows]:
    return lambda key: Rows(*draw_lambert_w(model, p, key, (BLOCK,)))


def _copula_sampler(model: Model, p: Parameters, latent: Array) -> Callable[[Array], Rows]:
    return lambda key: Rows(*draw_t_copula(model, p, key, (BLOCK,), latent, _DEGREES_OF_FREEDOM))


@functools.cache
def _latent(model: Model, **values: float) -> float:
    latent = float(solve_latent(model, model.parameters(values), _DEGREES_OF_FREEDOM))
    if np.isnan(latent):
        raise ValueError(
            f"No t copula has this {model.label} model's correlation. Use --sampler exact."
        )
    return latent


@jax.jit(static_argnums=(0, 1))
def _chain(model: Model, n: int, values: Values, stream: Array, index: Array) -> Rows:
    p = model.parameters(values)
    return Rows(
        *draw_metropolis(model, p, dataset_key(stream, index), (n,), typical_exposure(model, p))[:2]
    )


def draw_as_the_paper(
    model: Model, values: Values, n: int, stream: np.ndarray, indices: range, estimator: str
) -> Batch[Rows]:
    """Lambert W for the exponential; else a copula for moments and a Markov chain for MLEs."""
    if model == Model.of("exponential"):
        return simulate(model, values, n, stream, indices, _lambert_sampler)
    if estimator == "mme":
        latent = _latent(model, **values)
        return simulate(model, values, n, stream, indices, _copula_sampler, latent)
    chains = [_chain(model, n, values, stream, index) for index in indices]
    return pack(jax.tree.map(lambda *parts: np.stack(parts), *chains))
