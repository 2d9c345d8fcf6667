"""The lognormal margin: G(t) = Phi(-shape log t)."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._promotion import with_standard_promotion
from ..kernels import horner
from ._law import Hazards
from ._named import NamedMargin
from ._special import LOG_2, log1mexp, log_ceiling, softpluses

_LOG_ROOT_2_PI = math.log(2 * math.pi) / 2
# From here on the asymptotic series of Mills' ratio is exact, and erfc may soon underflow.
_FAR = 10.0
_MILLS_SERIES = [(-1.0) ** k * math.prod(range(1, 2 * k, 2)) for k in range(21)]


def _score(u: Array, shape: Array) -> Array:
    """The normal score, limited so that its square stays finite."""
    z = shape * u
    limit = math.exp(log_ceiling(z) / 2)
    return jnp.clip(z, -limit, limit)


@jax.custom_jvp
def _hazards(z: Array) -> tuple[Array, Array]:
    """The standard normal's cumulative hazard, and the log of its hazard."""
    size, log_density = jnp.abs(z), -z * z / 2 - _LOG_ROOT_2_PI
    far, near_tail = size > _FAR, lax.erfc(size / math.sqrt(2)) / 2
    logarithm = jnp.log(jnp.where(far, horner(_MILLS_SERIES, size**-2) / size, near_tail))
    log_tail = jnp.where(far, log_density + logarithm, logarithm)
    cumulative = jnp.where(z > 0, -log_tail, -jnp.log1p(-jnp.exp(log_tail)))
    return cumulative, jnp.where(far & (z > 0), -logarithm, log_density + cumulative)


@_hazards.defjvp
@with_standard_promotion
def _hazards_jvp(primals, tangents):  # type: ignore[no-untyped-def]
    (z,), (dz,) = primals, tangents
    cumulative, log_rate = _hazards(z)
    rate = jnp.exp(log_rate)
    return (cumulative, log_rate), (rate * dz, (rate - z) * dz)


def _upper_score(hazard: Array) -> Array:
    """The z at which the cumulative hazard is this, for hazards from log 2 on."""
    z = lax.stop_gradient(jnp.sqrt(2 * hazard))
    z -= (2.30753 + 0.27061 * z) / horner([1, 0.99229, 0.04481], z)  # Hastings: within 0.003
    for _ in range(3):
        cumulative, log_rate = _hazards(z)
        z -= (cumulative - hazard) * jnp.exp(-log_rate)
    return z


class LogNormal(NamedMargin):
    name = "lognormal"
    label = "lognormal"

    def log_density(self, u: Array, shape: Array) -> Array:
        return jnp.log(shape) - _score(u, shape) ** 2 / 2 - _LOG_ROOT_2_PI

    def hazards(self, u: Array, shape: Array) -> Hazards:
        return Hazards(*_hazards(_score(u, shape)))

    def log_hazard_scale(self, shape: Array) -> Array:
        return jnp.log(shape)

    def log_quantile(self, hazard: Array, shape: Array) -> Array:
        upper = hazard > LOG_2
        z = _upper_score(jnp.where(upper, hazard, -log1mexp(hazard)))
        return jnp.where(hazard == 0, -jnp.inf, jnp.where(upper, z, -z) / shape)

    def log_odds(self, u: Array, shape: Array) -> Array:
        z = _score(u, shape)
        cumulative = _hazards(jnp.where(z > 0, z, -z))[0]
        return jnp.where(z > 0, 1, -1) * (cumulative + jnp.log1p(-jnp.exp(-cumulative)))

    def log_time_at_odds(self, log_odds: Array, shape: Array) -> Array:
        z = _upper_score(jnp.where(log_odds > 0, *softpluses(log_odds)))
        return jnp.where(log_odds > 0, z, -z) / shape

    def draw(self, key: Array, shape: Array, size: tuple[int, ...]) -> Array:
        return jax.random.normal(key, size, shape.dtype) / shape

    def log_mean(self, shape: Array) -> Array:
        return 0.5 / shape**2

    def squared_cv(self, shape: Array) -> Array:
        return jnp.expm1(shape**-2)

    def shape_from_squared_cv(self, squared_cv: Array) -> Array:
        return jnp.log1p(squared_cv) ** -0.5

    def bulk(self, shape: Array) -> tuple[Array, Array]:
        return shape**-2, 1 / shape

    def dependence_power(self, shape: Array) -> Array:
        return 2 * shape

    def starting_shape(self, log_variance: np.ndarray, log_mean_ratio: np.ndarray) -> np.ndarray:
        return log_variance**-0.5

    def starting_strength(self, hazard_share: np.ndarray, shape: np.ndarray) -> np.ndarray:
        return hazard_share**1.4
