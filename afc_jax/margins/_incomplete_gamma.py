"""-log Q(a, z) and the gamma hazard: finite in both tails and twice differentiable.

With D the log density of log Z, the regularised incomplete gamma functions are

    Q = e^D * integral over s > 0 of exp( a s - z (e^s - 1))
    P = e^D * integral over s > 0 of exp(-a s - z (e^-s - 1)).

Gauss-Legendre quadrature takes the smaller of the two at a cost that does not depend on a, and
the mean and variance of s under the integrand are the derivatives in a. Small z uses the power
series of P instead.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._promotion import with_standard_promotion
from ._special import capped, last_derivative, log1mexp, stirling_remainder

_TERMS = {"float64": 28, "float32": 14}
_Sums = tuple[Array, Array, Array]


class GammaTail(NamedTuple):
    """-log Q, log(z h(z)), and the first two derivatives of -log Q in a; or the same of P."""

    cumulative: Array
    log_rate: Array
    slope: Array
    curvature: Array


@jax.custom_jvp
def _log_kernel(u: Array, a: Array) -> Array:
    """a u - z, measured from its peak at z = a so that large shapes keep their digits."""
    v = capped(u) - jnp.log(a)
    return -a * (jnp.expm1(v) - v)


@_log_kernel.defjvp
@with_standard_promotion
def _log_kernel_jvp(primals, tangents):  # type: ignore[no-untyped-def]
    (u, a), (du, da) = primals, tangents
    v = capped(u) - jnp.log(a)
    return _log_kernel(u, a), v * da - a * jnp.expm1(v) * du


def _log_peak(a: Array) -> Array:
    return 0.5 * jnp.log(a / (2 * math.pi)) - stirling_remainder(a, 0)


@jax.jit
def gamma_log_density(u: Array, a: Array) -> Array:
    """Log density of u = log Z for Z gamma distributed with shape a."""
    return _log_kernel(u, a) + _log_peak(a)


@jax.jit
def _log_density_in_shape(u: Array, a: Array) -> _Sums:
    """D and its first two derivatives in a."""
    slope = capped(u) - jnp.log(a) + 0.5 / a - stirling_remainder(a, 1)
    return gamma_log_density(u, a), slope, -(1 + 0.5 / a) / a - stirling_remainder(a, 2)


def _integration_end(a: Array, z: Array, gap: Array, direction: Array) -> Array:
    """The signed s at which the integrand, exp(-gap s - z (e^s - 1 - s)), is negligible."""
    drop = 4 - math.log(jnp.finfo(z.dtype).eps)
    slope = direction * gap
    end = 2 * drop / (slope + jnp.sqrt(slope**2 + 2 * drop * z))
    end = jnp.where(direction > 0, jnp.minimum(end, jnp.log1p((drop + a * end) / z)), -end)
    for _ in range(2):
        growth = jnp.expm1(end)
        end -= (gap * end + z * (growth - end) - drop) / (gap + z * growth)
    return end


@jax.jit
def _smaller_tail(u: Array, a: Array) -> tuple[GammaTail, Array]:
    """Q or P at z = e^u, whichever was integrated, and whether that is Q."""
    u, a = lax.stop_gradient((capped(u), a))
    log_density, density_slope, density_curvature = _log_density_in_shape(u, a)
    dtype = log_density.dtype
    # Out here the hazard is 1 to every digit, and z squared would soon overflow.
    near_u = jnp.minimum(u, 0.4 * math.log(jnp.finfo(dtype).max))
    z, gap = jnp.exp(near_u), a * jnp.expm1(near_u - jnp.log(a))
    by_series = z < 1 + a / 4
    upper = ~by_series & (gap > -2)
    end = _integration_end(a, z, gap, jnp.where(upper, 1, -1).astype(dtype))

    def add_term(sums: _Sums, term: tuple[Array, ...]) -> tuple[_Sums, None]:
        (total, first, second), (node, weight, index) = sums, term
        s = end * node
        mass = weight * jnp.exp(-gap * s - z * (jnp.expm1(s) - s))
        q = 1 / (a + index)
        return (
            jnp.where(by_series, 1 + z * q * total, total + mass),
            jnp.where(by_series, z * q * (first - q * total), first + mass * s),
            jnp.where(
                by_series, z * q * (second - 2 * q * (first - q * total)), second + mass * s * s
            ),
        ), None

    count = _TERMS[dtype.name]
    nodes, weights = np.polynomial.legendre.leggauss(count)
    terms = [(nodes + 1) / 2, weights / 2, np.arange(count, 0, -1)]
    zeros = jnp.zeros_like(log_density)
    (total, first, second), _ = lax.scan(
        add_term, (zeros, zeros, zeros), tuple(jnp.asarray(term, dtype) for term in terms)
    )

    # The log of Q (upper) or of P (otherwise), with its derivatives in a.
    log_integral = jnp.log(total * jnp.where(by_series, 1 / a, jnp.abs(end))) - (u - near_u)
    log_tail = log_density + log_integral
    mean = first / total
    slope = density_slope + mean - jnp.where(by_series, 1 / a, 0.0)
    curvature = density_curvature + second / total - mean**2 + jnp.where(by_series, a**-2, 0.0)

    return GammaTail(-log_tail, -log_integral, -slope, -curvature), upper


@jax.jit
def gamma_tail(u: Array, a: Array) -> GammaTail:
    """Q at z = e^u, as plain numbers; `differentiable` attaches the derivatives."""
    tail, upper = _smaller_tail(u, a)
    from_cdf = -log1mexp(tail.cumulative)
    odds = jnp.exp(from_cdf - tail.cumulative)
    cdf_slope = -odds * tail.slope
    of_cdf = GammaTail(
        from_cdf,
        lax.stop_gradient(gamma_log_density(u, a)) + from_cdf,
        cdf_slope,
        cdf_slope * (cdf_slope - tail.slope) - odds * tail.curvature,
    )
    return GammaTail._make(jnp.where(upper, *pair) for pair in zip(tail, of_cdf, strict=True))


def gamma_log_odds(u: Array, a: Array) -> Array:
    """log(P / Q)."""
    tail, upper = _smaller_tail(u, a)
    sign = jnp.where(upper, 1, -1).astype(tail.cumulative.dtype)
    cumulative = differentiable(u, a, tail, sign)[0]
    return sign * (cumulative + log1mexp(cumulative))


@jax.custom_jvp
def differentiable(u: Array, a: Array, tail: GammaTail, sign: Array | float) -> tuple[Array, Array]:
    """The first two fields of `tail` as functions of u and a. `sign` is 1 for Q and -1 for P."""
    return tail.cumulative, tail.log_rate


@differentiable.defjvp
@with_standard_promotion
def _differentiable_jvp(primals, tangents):  # type: ignore[no-untyped-def]
    (u, a, tail, sign), (du, da, *_) = primals, tangents
    cumulative, log_rate = differentiable(u, a, tail, sign)
    change = sign * jnp.exp(log_rate) * du + _slope(u, a, tail, sign) * da
    density_change = jax.jvp(gamma_log_density, (u, a), (du, da))[1]
    return (cumulative, log_rate), (change, density_change + change)


@jax.custom_jvp
def _slope(u: Array, a: Array, tail: GammaTail, sign: Array | float) -> Array:
    return tail.slope


@_slope.defjvp
@with_standard_promotion
def _slope_jvp(primals, tangents):  # type: ignore[no-untyped-def]
    (u, a, tail, sign), (du, da, *_) = primals, tangents
    density_slope = _log_density_in_shape(u, a)[1]
    mixed = sign * jnp.exp(tail.log_rate) * (density_slope + tail.slope)
    return tail.slope, mixed * du + last_derivative(tail.curvature, u, a) * da
