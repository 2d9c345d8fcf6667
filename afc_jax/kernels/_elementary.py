"""Float64 functions that vectorise, where XLA would call the C library for each element.

docs/performance.md measures what each gains.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from ._joining import stored
from ._polynomials import horner

_FRACTION_BITS = 52
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
# 2 atanh(s) / s in powers of s^2, which stays under 0.03.
_LOG_SERIES = [2 / (2 * k + 1) for k in range(11)]
_ARCTANGENT_SERIES = [(-1) ** k / (2 * k + 1) for k in range(20)]
_SINE_SERIES = [(-1) ** k / math.factorial(2 * k + 1) for k in range(9)]
_COSINE_SERIES = [(-1) ** k / math.factorial(2 * k) for k in range(10)]


def _log(x: Array, excess: Array | None) -> Array:
    """log x, where `excess` is x - 1 before rounding, if that is known."""
    bits = lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> _FRACTION_BITS
    f = lax.bitcast_convert_type(bits - (exponent << _FRACTION_BITS), jnp.float64) - 1
    if excess is not None:
        f = jnp.where(exponent == 0, excess, f)
    s = f / (2 + f)
    # AVX2 converts 32-bit integers only.
    result = exponent.astype(jnp.int32).astype(x.dtype) * math.log(2) + s * horner(
        _LOG_SERIES, s * s
    )
    edge = jnp.where(x == 0, -math.inf, jnp.where(x > 0, math.inf, math.nan))
    return jnp.where((x > 0) & (x < math.inf), result, edge)


@jax.jit
def log(x: Array) -> Array:
    return _log(x, None)


@jax.jit
def log1p(x: Array) -> Array:
    return _log(1 + x, x)


@jax.jit
def arctan(x: Array) -> Array:
    # Subtracting the nearest multiple of pi / 4 leaves a tangent under 0.42.
    size = jnp.abs(x)
    low, high = size < math.sqrt(2) - 1, size > math.sqrt(2) + 1
    top = jnp.where(low, size, jnp.where(high, -1.0, size - 1))
    t = stored(top / jnp.where(low, 1.0, jnp.where(high, size, size + 1)))
    square = t * t
    even, odd = (horner(_ARCTANGENT_SERIES[start::2], square * square) for start in (0, 1))
    angle = jnp.where(low, 0.0, jnp.where(high, math.pi / 2, math.pi / 4)) + t * (
        even + square * odd
    )
    return jnp.where(x < 0, -angle, angle)


@jax.jit
def tan(x: Array) -> Array:
    def by_series(x: Array) -> Array:
        return x * horner(_SINE_SERIES, x * x) / horner(_COSINE_SERIES, x * x)

    return lax.cond(jnp.any(jnp.abs(x) > 0.8), jnp.tan, by_series, x)


#: By the name of the primitive that each replaces. JAX 0.12 vectorises most of them itself.
SUBSTITUTES = {"tan": tan, "log1p": log1p}
if jax.__version_info__ < (0, 12):
    SUBSTITUTES |= {"log": log, "atan": arctan}
