"""A rule for integrals over p, in which strong dependence makes a step."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...margins import exponential_rule, softpluses

_STEP = 1 / 6


def rule_across(ridge: Array, heavy_tailed: bool) -> tuple[Array, Array]:
    """The log odds of p and the logs of their weights, along a new first axis.

    The line is cut at the median and at the log odds `ridge`. Each piece has a double-exponential
    rule, whose nodes crowd towards the cuts.
    """
    low, high = jnp.minimum(ridge, 0), jnp.maximum(ridge, 0)
    tail_odds, tail_weights = exponential_rule(_STEP, heavy_tailed, ridge.ndim, ridge.dtype)
    beyond = softpluses(tail_odds)[0]
    t = np.arange(-2.8, 2.8, _STEP).reshape(-1, *[1] * ridge.ndim)
    logit = math.pi * np.sinh(t)
    shares, weights = (
        jnp.asarray(each, ridge.dtype)
        for each in (
            1 / (1 + np.exp(logit)),
            _STEP * math.pi * np.cosh(t) / (2 + 2 * np.cosh(logit)),
        )
    )
    log_odds = jnp.concatenate([low - beyond, low + (high - low) * shares, high + beyond])
    in_tails = tail_weights + beyond + 0 * ridge
    between = jnp.log(jnp.maximum(high - low, jnp.finfo(ridge.dtype).eps ** 2) * weights)
    return log_odds, jnp.concatenate([in_tails, between, in_tails]) - sum(softpluses(log_odds))
