"""Functions that keep the copulas' formulas free of cancellation."""

import functools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from ..._promotion import with_standard_promotion
from ...margins import log1mexp, smallest_safe, softpluses
from .._interval_censoring import bounded, log_mean_decay
from .._mixture import Part


def _as_one_step(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """An elementwise function whose derivatives are worked out once, not for each direction.

    That halves the size of a Hessian's program, and the time to compile it.
    """
    step = jax.custom_jvp(jax.jit(function))

    @functools.cache
    def slope() -> Callable[[Array], Array]:
        return _as_one_step(lambda x: jax.jvp(function, (x,), (jnp.ones_like(x),))[1])

    @step.defjvp
    @with_standard_promotion
    def _(primals, tangents):  # type: ignore[no-untyped-def]
        return step(*primals), slope()(*primals) * tangents[0]

    return step


@_as_one_step
def log_hazard_at(log_odds: Array) -> Array:
    """log(log(1 + odds)), also where the hazard itself underflows."""
    least = math.log(jnp.finfo(log_odds.dtype).eps)
    minute = log_odds < least
    return jnp.where(minute, log_odds, jnp.log(softpluses(jnp.where(minute, least, log_odds))[0]))


@_as_one_step
def log_mean_exp(x: Array) -> Array:
    """log((e^x - 1) / x), for either sign."""
    return log_mean_decay(jnp.where(x > 0, x, -x)) + jnp.where(x > 0, x, 0.0)


@_as_one_step
def log_failure_at(log_hazard: Array) -> Array:
    """log(1 - e^-hazard), also where the hazard itself underflows."""
    least = math.log(jnp.finfo(log_hazard.dtype).eps)
    minute, hazard = log_hazard < least, jnp.exp(bounded(log_hazard, least, 7.0))
    return jnp.where(minute, log_hazard, log1mexp(hazard))


@_as_one_step
def _log_complement(less: Array) -> Array:
    # Only rounding, far out in a tail, makes it more than a half.
    return jnp.log1p(-jnp.exp(jnp.where(less < -0.1, less, -0.1)))


def log1p_times(factor: Array, log_size: Array) -> Array:
    """log(1 + factor size), with finite derivatives where the factor is 0."""
    most = -math.log(smallest_safe(log_size))
    is_huge = log_size > most
    total = jnp.log1p(factor * jnp.exp(jnp.where(is_huge, most, log_size)))
    return total + jnp.where(is_huge & (factor > 0), log_size - most, 0.0)


def complements(below: Array, above: Array) -> tuple[Array, Array]:
    """The logs of two probabilities that sum to 1, with the larger taken from the smaller."""
    is_less = below < above
    less = jnp.where(is_less, below, above)
    more = _log_complement(less)
    return jnp.where(is_less, less, more), jnp.where(is_less, more, less)


def part(first: Array, second: Array) -> Part:
    return Part(first, second - first)
