"""The standard normal law, in both its tails."""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._promotion import with_standard_promotion
from ..kernels import horner
from ._special import smallest_safe, softpluses

LOG_ROOT_2_PI = math.log(2 * math.pi) / 2
# From here on the asymptotic series of Mills' ratio is exact, and erfc may soon underflow.
_FAR = 10.0
_MILLS_SERIES = [(-1.0) ** k * math.prod(range(1, 2 * k, 2)) for k in range(21)]


@jax.custom_jvp
def normal_hazards(z: Array) -> tuple[Array, Array]:
    """The standard normal's cumulative hazard, and the log of its hazard."""
    size, log_density = jnp.abs(z), -z * z / 2 - LOG_ROOT_2_PI
    far, near_tail = size > _FAR, lax.erfc(size / math.sqrt(2)) / 2
    logarithm = jnp.log(jnp.where(far, horner(_MILLS_SERIES, size**-2) / size, near_tail))
    log_tail = jnp.where(far, log_density + logarithm, logarithm)
    cumulative = jnp.where(z > 0, -log_tail, -jnp.log1p(-jnp.exp(log_tail)))
    return cumulative, jnp.where(far & (z > 0), -logarithm, log_density + cumulative)


@normal_hazards.defjvp
@with_standard_promotion
def _normal_hazards_jvp(primals, tangents):  # type: ignore[no-untyped-def]
    (z,), (dz,) = primals, tangents
    cumulative, log_rate = normal_hazards(z)
    rate = jnp.exp(log_rate)
    return (cumulative, log_rate), (rate * dz, (rate - z) * dz)


@jax.custom_jvp
def upper_score(hazard: Array) -> Array:
    """The z at which the cumulative hazard is this, for hazards from log 2 on."""
    z = jnp.sqrt(2 * hazard)
    z -= (2.30753 + 0.27061 * z) / horner([1, 0.99229, 0.04481], z)  # Hastings: within 0.003
    for _ in range(3):
        cumulative, log_rate = normal_hazards(z)
        z -= (cumulative - hazard) * jnp.exp(-log_rate)
    return z


@upper_score.defjvp
@with_standard_promotion
def _upper_score_jvp(primals, tangents):  # type: ignore[no-untyped-def]
    z = upper_score(*primals)
    return z, tangents[0] * jnp.exp(-normal_hazards(z)[1])


def normal_log_cumulative(z: Array) -> Array:
    """The log of the cumulative hazard, which is Phi(z) where it underflows."""
    cumulative = normal_hazards(z)[0]
    minute = cumulative < smallest_safe(z)
    inverse = 1 / jnp.where(minute, -z, _FAR)
    mills = horner(_MILLS_SERIES[:9], inverse**2) * inverse
    log_density = jnp.where(minute, -z * z / 2 - LOG_ROOT_2_PI, 0.0)
    return jnp.log(jnp.where(minute, mills, cumulative)) + log_density


def normal_log_odds(z: Array) -> Array:
    """log(Phi(z) / Phi(-z))."""
    cumulative = normal_hazards(jnp.where(z > 0, z, -z))[0]
    return jnp.where(z > 0, 1, -1) * (cumulative + jnp.log1p(-jnp.exp(-cumulative)))


def normal_score(log_odds: Array) -> Array:
    """The inverse of `normal_log_odds`."""
    z = upper_score(jnp.where(log_odds > 0, *softpluses(log_odds)))
    return jnp.where(log_odds > 0, z, -z)
