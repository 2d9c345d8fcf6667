"""Elementary functions whose values and derivatives stay accurate in the tails."""

import functools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from .._promotion import with_standard_promotion
from ..kernels import AnyArray, horner

LOG_2 = math.log(2)
EULER = 0.5772156649015329
#: A Weibull law's shape times its standard deviation of log T.
WEIBULL_SPREAD = math.pi / math.sqrt(6)


#: A value, and its slope in each argument but any flags that follow.
Sloped = tuple[Array, tuple[Array, ...]]


def with_slopes(function: Callable[..., Sloped]) -> Callable[..., Array]:
    """An elementwise function that gives its own slopes, from what its value needs anyway."""
    value_of = jax.custom_jvp(lambda *arguments: function(*arguments)[0])

    @value_of.defjvp
    @with_standard_promotion
    def _(primals, tangents):  # type: ignore[no-untyped-def]
        value, slopes = function(*primals)
        return value, functools.reduce(jnp.add, map(jnp.multiply, slopes, tangents))

    return value_of


def log_ceiling(like: AnyArray) -> float:
    """Log of the largest hazard carried; the headroom above it keeps gradients finite."""
    return 0.9 * math.log(jnp.finfo(jnp.result_type(like)).max)


def capped(exponent: Array) -> Array:
    """Limit an exponent so that its exponential stays finite."""
    ceiling = log_ceiling(exponent)
    return jnp.where(exponent > ceiling, ceiling, exponent)


def finite_exp(log_value: Array) -> Array:
    """An exponential that stays positive and finite, as lifetimes and rates must."""
    limits = jnp.finfo(log_value.dtype)
    return jnp.exp(jnp.clip(log_value, math.log(limits.tiny) + 1, math.log(limits.max) - 1))


def met_the_ceiling(log_probability: AnyArray) -> AnyArray:
    """Whether a log probability is so low that a `capped` hazard has entered it."""
    return log_probability < -0.25 * math.exp(log_ceiling(log_probability))


def underflow_to_zero(log_probability: Array) -> Array:
    """Turn a log probability that met the ceiling into -inf."""
    return jnp.where(met_the_ceiling(log_probability), -jnp.inf, log_probability)


@jax.custom_jvp
def sigmoids(u: Array) -> tuple[Array, Array]:
    """The logistic function and its complement, each to full relative precision."""
    small = jnp.exp(-jnp.abs(u))
    large = 1 / (1 + small)
    return jnp.where(u > 0, large, small * large), jnp.where(u > 0, small * large, large)


@sigmoids.defjvp
@with_standard_promotion
def _sigmoids_jvp(primals, tangents):  # type: ignore[no-untyped-def]
    rising, falling = sigmoids(*primals)
    change = rising * falling * tangents[0]
    return (rising, falling), (change, -change)


@jax.custom_jvp
def softpluses(u: Array) -> tuple[Array, Array]:
    """log(1 + e^u) and log(1 + e^-u), from one logarithm."""
    excess = jnp.log1p(jnp.exp(-jnp.abs(u)))
    return jnp.maximum(u, 0) + excess, jnp.maximum(-u, 0) + excess


@softpluses.defjvp
@with_standard_promotion
def _softpluses_jvp(primals, tangents):  # type: ignore[no-untyped-def]
    rising, falling = sigmoids(*primals)
    return softpluses(*primals), (rising * tangents[0], -falling * tangents[0])


@with_slopes
def exp_less_one(x: Array) -> Sloped:
    """`expm1`, whose slope needs no second exponential, and so has only absolute precision."""
    value = jnp.expm1(x)
    return value, (value + 1,)


def log1mexp(x: Array) -> Array:
    """log(1 - e^-x) for x > 0."""
    # XLA may round x anew for each use of this test, so the stand-ins must be right at a tie.
    small = x < LOG_2
    return jnp.where(
        small,
        jnp.log(-jnp.expm1(-jnp.where(small, x, LOG_2))),
        jnp.log1p(-jnp.exp(-jnp.where(small, LOG_2, x))),
    )


def log_expm1(x: Array) -> Array:
    """log(e^x - 1) for x > 0."""
    return x + jnp.log(-jnp.expm1(-x))


def smallest_safe(like: Array) -> float:
    """The logarithm of anything above this has finite second derivatives."""
    return float(jnp.finfo(like.dtype).tiny) ** 0.45


def log_failure(hazard: Array, log_if_minute: Array) -> Array:
    """log(1 - e^-hazard). A hazard too small to carry it is known by its logarithm instead."""
    minute = hazard < smallest_safe(hazard)
    return jnp.where(minute, log_if_minute, log1mexp(jnp.where(minute, 1.0, hazard)))


def exp_remainder(x: Array) -> Array:
    """e^x - 1 - x."""
    small = jnp.abs(x) < 0.1
    near = jnp.where(small, x, jnp.where(x < 0, -0.1, 0.1))
    series = near**2 * horner([1 / math.factorial(k) for k in range(2, 12)], near)
    return jnp.where(small, series, jnp.expm1(x) - x)


BERNOULLI_TERMS = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156]


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
@jax.jit(static_argnums=1)
def stirling_remainder(a: Array, order: int) -> Array:
    """log Gamma(a) - ((a - 1/2) log a - a + log(2 pi) / 2), or its derivative of some order.

    Subtracting from lgamma loses the result at large a, and its derivatives compile slowly.
    """
    shift = 10
    small = a < shift
    low, inverse = jnp.where(small, a, 1.0), 1 / jnp.where(small, a + shift, a)
    terms = [c * math.perm(2 * k + order, order) for k, c in enumerate(BERNOULLI_TERMS)]
    series = (-1) ** order * horner(terms, inverse**2) * inverse ** (order + 1)
    if order == 0:
        # (a + k)(a + 10 - k) = a (a + 10) + k (10 - k) halves the rising factorial.
        paired = low * (low + shift)
        rising = (paired + 9) * (paired + 16) * (paired + 21) * (paired + 24) * (low + 5)
        ends = (low + shift - 0.5) * jnp.log(low + shift) - (low + 0.5) * jnp.log(low)
        return series + jnp.where(small, ends - jnp.log(rising) - shift, 0.0)
    # What is left is the error of the trapezium rule for x^-order between a and a + 10.
    powers = [(low + k) ** -order for k in range(shift + 1)]
    trapezium = sum(powers[1:-1]) + (powers[0] + powers[-1]) / 2
    if order == 1:
        integral = jnp.log1p(shift / low)
    else:
        integral = (low ** (1 - order) - (low + shift) ** (1 - order)) / (order - 1)
    recurrence = (-1) ** order * math.factorial(order - 1) * (trapezium - integral)
    return series + jnp.where(small, recurrence, 0.0)


@stirling_remainder.defjvp
@with_standard_promotion
def _stirling_remainder_jvp(order, primals, tangents):  # type: ignore[no-untyped-def]
    (a,), (da,) = primals, tangents
    return stirling_remainder(a, order), stirling_remainder(a, order + 1) * da


@jax.custom_jvp
def last_derivative(value: Array, *inputs: Array) -> Array:
    """A second derivative in these inputs that is known only as a number."""
    return value


@last_derivative.defjvp
def _last_derivative_jvp(primals, tangents):  # type: ignore[no-untyped-def]
    raise NotImplementedError(
        "A gamma margin has first and second derivatives only. For higher orders, take finite "
        "differences of the Hessian."
    )


def rough_digamma(a: Array) -> Array:
    """The digamma function to about 0.01: enough to centre coordinates."""
    return jnp.log(a + 0.5) - 1 / a + 1 / (24 * (a + 0.5) ** 2 + 4)


def open_uniform(key: Array, size: tuple[int, ...], like: Array) -> Array:
    """Uniform draws that are never 0 or 1."""
    dtype = jnp.result_type(like)
    return jax.random.uniform(key, size, dtype) + float(jnp.finfo(dtype).eps) / 2
