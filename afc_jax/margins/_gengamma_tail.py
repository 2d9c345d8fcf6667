"""The generalised gamma's density and tails, with two derivatives that are smooth through q = 0.

The incomplete gamma function's would cancel there, as its shape is q^-2. So all is written in the
score w, whose log density is -g(w) less a constant, with g(w) = (e^(q w) - 1 - q w) / q^2. The
smaller tail is the density times Mills' ratio,

    the integral over s > 0 of exp(g(w) - g(w ± s)),

which Gauss-Legendre quadrature takes. Far towards the end at which g is linear, the incomplete
gamma function's power series does.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._promotion import with_standard_promotion
from ..kernels import horner
from ._normal import LOG_ROOT_2_PI
from ._special import BERNOULLI_TERMS, last_derivative, log_ceiling, stirling_remainder

_TERMS = {"float64": 30, "float32": 16}
#: Of (e^x - 1 - x) / x^2, for x up to `_NEAR` in size.
_NEAR, _REMAINDER_SERIES = 0.25, [1 / math.factorial(n) for n in range(2, 14)]


def _exponent(w: Array, q: Array) -> Array:
    """q w, limited so that g stays under the ceiling."""
    x, size = q * w, jnp.maximum(jnp.abs(lax.stop_gradient(q)), jnp.finfo(w.dtype).eps)
    ceiling = log_ceiling(x) + 2 * jnp.log(size)
    return jnp.where(x > ceiling, ceiling, x)


def _g(w: Array, q: Array, x: Array) -> Array:
    """At x = q w."""
    near = jnp.abs(x) < _NEAR
    series = jnp.where(near, w, 0.0) ** 2 * horner(_REMAINDER_SERIES, jnp.where(near, x, 0.0))
    return jnp.where(near, series, (jnp.expm1(x) - x) * jnp.where(near, 1.0, q) ** -2)


def _g_slope(w: Array, q: Array, x: Array) -> Array:
    return jnp.where(x < -1, jnp.expm1(x) / jnp.where(x < -1, q, 1.0), w + q * _g(w, q, x))


def stirling_term(inverse: Array) -> Array:
    """`stirling_remainder` of 1 / inverse, which may be infinite."""
    small = inverse < 0.02
    near = jnp.where(small, inverse, 0.0)
    rest = stirling_remainder(1 / jnp.where(small, 1.0, inverse), 0)
    return jnp.where(small, near * horner(BERNOULLI_TERMS[:5], near**2), rest)


@jax.jit
def log_density_of_score(w: Array, q: Array) -> Array:
    return -_g(w, q, _exponent(w, q)) - stirling_term(q**2) - LOG_ROOT_2_PI


class _Mills(NamedTuple):
    """The log of Mills' ratio and its derivatives in q, as plain numbers."""

    value: Array
    slope: Array
    curvature: Array
    side: Array  # 1 for the upper tail, and -1 for the lower


def _integration_end(slope: Array, z: Array, q: Array) -> Array:
    """The s at which the integrand, exp(-slope s - z g(s)), is negligible."""
    drop = 4 - math.log(jnp.finfo(z.dtype).eps)
    end = 2 * drop / (slope + jnp.hypot(slope, jnp.sqrt(2 * drop * z)))
    steep = jnp.maximum(q, 1e-3)
    by_growth = jnp.log1p(steep * (drop * steep + end) / z) / steep
    end = jnp.where(q > 1e-3, jnp.minimum(end, by_growth), end)
    for _ in range(2):
        g = _g(end, q, q * end)
        end -= (slope * end + z * g - drop) / (slope + z * (end + q * g))
    return end


@jax.jit
def _mills(w: Array, q: Array) -> _Mills:
    w, q = jnp.broadcast_arrays(*lax.stop_gradient((w, q)))
    sign, x = jnp.where(q < 0, -1, 1).astype(w.dtype), _exponent(w, q)
    by_series = jnp.exp(x) < q**2 + 0.25
    is_steep_side = ~by_series & (sign * _g_slope(w, q, x) > -2 * jnp.abs(q))
    side = jnp.where(is_steep_side, sign, -sign)
    # The rows that one method does not serve give it harmless values.
    outward, x_of_series = jnp.where(by_series, 0.0, side * w), jnp.where(by_series, x, -2.0)
    turn = jnp.where(by_series, 0.0, side)

    def exponential_parts(q: Array) -> tuple[Array, Array]:
        x = _exponent(outward, q)
        return _g_slope(outward, q, x), jnp.exp(x)

    end = _integration_end(*exponential_parts(turn * q), turn * q)
    count = _TERMS[w.dtype.name]
    nodes, weights = np.polynomial.legendre.leggauss(count)
    terms = [jnp.asarray(k, w.dtype) for k in ((nodes + 1) / 2, weights / 2, range(count, 0, -1))]

    def log_ratio(at: Array) -> Array:
        (slope, z), ratio = exponential_parts(turn * at), jnp.exp(x_of_series + (at - q) * w)

        def add_term(total: Array, term: list[Array]) -> tuple[Array, None]:
            node, weight, index = term
            s = end * node
            mass = weight * jnp.exp(-slope * s - z * _g(s, turn * at, turn * at * s))
            return jnp.where(by_series, 1 + ratio * total / (1 + index * at**2), total + mass), None

        total = lax.scan(add_term, jnp.zeros_like(w), terms)[0]
        return jnp.log(total * jnp.where(by_series, sign * at, end))

    def with_slope(at: Array) -> tuple[Array, Array]:
        return jax.jvp(log_ratio, (at,), (jnp.ones_like(at),))

    (value, slope), (_, curvature) = jax.jvp(with_slope, (q,), (jnp.ones_like(q),))
    return _Mills(value, jnp.nan_to_num(slope), jnp.nan_to_num(curvature), side)


def _slope_in_w(w: Array, q: Array, mills: _Mills) -> Array:
    """Far out its two terms cancel, and it is nothing beside the density's."""
    is_far = mills.value < 0.5 * math.log(jnp.finfo(w.dtype).eps)
    log_ratio, w = jnp.where(is_far, 0.0, _log_ratio(w, q, mills)), jnp.where(is_far, 0.0, w)
    slope = _g_slope(w, q, _exponent(w, q)) - mills.side * jnp.exp(-log_ratio)
    return jnp.where(is_far, -q, slope)


@jax.custom_jvp
def _log_ratio(w: Array, q: Array, mills: _Mills) -> Array:
    return mills.value


@_log_ratio.defjvp
@with_standard_promotion
def _log_ratio_jvp(primals, tangents):  # type: ignore[no-untyped-def]
    dw, dq, _ = tangents
    return _log_ratio(*primals), _slope_in_w(*primals) * dw + _slope_in_q(*primals) * dq


@jax.custom_jvp
def _slope_in_q(w: Array, q: Array, mills: _Mills) -> Array:
    return mills.slope


@_slope_in_q.defjvp
@with_standard_promotion
def _slope_in_q_jvp(primals, tangents):  # type: ignore[no-untyped-def]
    (w, q, mills), (dw, dq, _) = primals, tangents
    mixed = jax.jvp(lambda at: _slope_in_w(w, at, mills), (q,), (jnp.ones_like(q),))[1]
    return _slope_in_q(*primals), mixed * dw + last_derivative(mills.curvature, w, q) * dq


def smaller_tail(w: Array, q: Array) -> tuple[Array, Array, Array]:
    """-log of a tail that is not near 1, the log of the density over it, and if it is the upper."""
    mills = _mills(w, q)
    log_ratio = _log_ratio(w, q, mills)
    hazard, least = -log_density_of_score(w, q) - log_ratio, jnp.finfo(log_ratio.dtype).eps
    return jnp.where(hazard < least, least, hazard), -log_ratio, mills.side > 0
