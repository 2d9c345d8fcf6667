"""Double-exponential quadrature rules, with nodes along a new first axis."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array


def _columns(nodes: np.ndarray, weights: np.ndarray, ndim: int, dtype: Any) -> tuple[Array, Array]:
    shape = (-1,) + (1,) * ndim
    return jnp.asarray(nodes, dtype).reshape(shape), jnp.asarray(weights, dtype).reshape(shape)


def line_rule(heavy_tailed: bool, ndim: int, dtype: Any) -> tuple[Array, Array]:
    """For the real line. The heavy rule follows e^(-u / 1000) down to rounding error."""
    step, first, last = (1 / 24, -4.5, 11.5) if heavy_tailed else (1 / 12, -4.2, 3.3)
    t = np.arange(first, last, step)
    return _columns(np.sinh(t), step * np.cosh(t), ndim, dtype)


def probability_rule(ndim: int, dtype: Any) -> tuple[Array, Array]:
    """For an expectation over a law; the nodes are cumulative hazards."""
    step = 1 / 24
    t = np.arange(-3.1, 3.1, step)
    logit = math.pi * np.sinh(t)
    weights = step * math.pi * np.cosh(t) / (2 + 2 * np.cosh(logit))
    return _columns(np.logaddexp(0, logit), weights, ndim, dtype)


def exponential_rule(step: float, heavy_tailed: bool, ndim: int, dtype: Any) -> tuple[Array, Array]:
    """For a moment over a law's quantiles: their log odds, and the logs of the weights.

    The heavy rule follows a tail index of 1.001 down to rounding error.
    """
    t = np.arange(-3.4, 10.6 if heavy_tailed else 4.7, step)
    hazards = np.exp(t - np.exp(-t))
    log_weights = np.log(step * hazards * (1 + np.exp(-t))) - hazards
    return _columns(hazards + np.log(-np.expm1(-hazards)), log_weights, ndim, dtype)
