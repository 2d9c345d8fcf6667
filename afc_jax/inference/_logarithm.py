"""Float64 logarithms that vectorise. JAX 0.10 calls the C library for each element instead."""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..margins._special import LOG_2, horner

_FRACTION_BITS = 52
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
# 2 atanh(s) / s in powers of s^2, which stays under 0.03.
_SERIES = [2 / (2 * k + 1) for k in range(11)]


def _log(x: Array, excess: Array | None) -> Array:
    """log x, where `excess` is x - 1 before rounding, if that is known."""
    bits = lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> _FRACTION_BITS
    f = lax.bitcast_convert_type(bits - (exponent << _FRACTION_BITS), jnp.float64) - 1
    if excess is not None:
        f = jnp.where(exponent == 0, excess, f)
    s = f / (2 + f)
    # AVX2 converts 32-bit integers only.
    result = exponent.astype(jnp.int32).astype(x.dtype) * LOG_2 + s * horner(_SERIES, s * s)
    edge = jnp.where(x == 0, -math.inf, jnp.where(x > 0, math.inf, math.nan))
    return jnp.where((x > 0) & (x < math.inf), result, edge)


@jax.jit
def log(x: Array) -> Array:
    return _log(x, None)


@jax.jit
def log1p(x: Array) -> Array:
    return _log(1 + x, x)


#: By the name of the primitive that each replaces.
SUBSTITUTES = {"log": log, "log1p": log1p} if jax.__version_info__ < (0, 12) else {}
