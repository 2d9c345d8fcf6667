"""Censoring intervals under Clayton's copula, in closed form.

The second difference of C is a sum of two positive terms. Every factor is taken relative to the
hazards within the two intervals, so that a time that is seen is the case in which its hazard is
zero.
"""

import math

import jax.numpy as jnp
from jax import Array

from ...kernels import horner
from ...margins import softpluses
from .._interval_censoring import log_mean_decay

# Of log(log(1 + x) / x), divided by x.
_LOG_RATIO_SERIES = [-1 / 2, 5 / 24, -1 / 8, 251 / 2880, -19 / 288, 19087 / 362880, -751 / 17280]
# No round data lie on it, as a tie could be decided both ways: see `log1mexp`.
_SMALL = math.exp(-4.6123)


def _log_stretch(log_weight: Array, a: Array) -> Array:
    """log(log(1 + weight (e^a - 1)) / a)."""
    log_slope = log_weight + a + log_mean_decay(a)
    small = log_slope + jnp.log(a) < math.log(_SMALL)
    x, rest = a * jnp.exp(jnp.where(small, log_slope, -jnp.inf)), jnp.where(small, 1.0, a)
    log_x = jnp.where(small, 0.0, log_slope) + jnp.log(rest)
    return jnp.where(
        small,
        log_slope + x * horner(_LOG_RATIO_SERIES, x),
        jnp.log(softpluses(log_x)[0]) - jnp.log(rest),
    )


def log_overlap(a: Array, b: Array) -> Array:
    """log(c / (a b)), where c = -log(1 - (1 - e^-a) (1 - e^-b))."""
    log_decays = log_mean_decay(a) + log_mean_decay(b)
    product = jnp.expm1(-a) * jnp.expm1(-b)
    small = product < _SMALL
    less = jnp.where(small, 1.0, jnp.where(a < b, a, b))
    more = jnp.where(small, 1.0, jnp.where(a < b, b, a))
    c = less - jnp.log1p(jnp.exp(less - more) - jnp.exp(-more))
    return log_decays + jnp.where(
        small,
        -product * horner(_LOG_RATIO_SERIES, -product),
        jnp.log(c / jnp.where(small, 1.0, product)),
    )


def moved_interval(log_weight: Array, within: Array, theta: Array) -> tuple[Array, Array]:
    """A member's hazard within its interval, given that the other has reached its own; and the log
    of the factor by which that changes the chance of failing there.
    """
    log_stretch = _log_stretch(log_weight, theta * within)
    moved = within * jnp.exp(log_stretch)
    return moved, log_stretch + (log_mean_decay(moved) - log_mean_decay(within))


def log_coincidence(x_moved: Array, y_moved: Array, theta: Array) -> Array:
    """log P(both fail within their intervals), over the product of their `moved_interval`s."""
    log_share = log_overlap(theta * y_moved, theta * x_moved)
    overlap = theta * y_moved * x_moved * jnp.exp(log_share)
    decays = log_mean_decay(overlap) - log_mean_decay(x_moved) - log_mean_decay(y_moved)
    return softpluses(jnp.log(theta) + log_share + decays - (x_moved + y_moved - overlap))[0]
