"""The lognormal margin: G(t) = Phi(-shape log t)."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ._law import Hazards
from ._named import NamedMargin
from ._normal import (
    LOG_ROOT_2_PI,
    normal_hazards,
    normal_log_cumulative,
    normal_log_odds,
    normal_score,
    upper_score,
)
from ._special import LOG_2, log1mexp, log_ceiling


def _score(u: Array, shape: Array) -> Array:
    """The normal score, limited so that its square stays finite."""
    z = shape * u
    limit = math.exp(log_ceiling(z) / 2)
    return jnp.clip(z, -limit, limit)


class LogNormal(NamedMargin):
    name = "lognormal"
    label = "lognormal"

    def log_density(self, u: Array, shape: Array) -> Array:
        return jnp.log(shape) - _score(u, shape) ** 2 / 2 - LOG_ROOT_2_PI

    def hazards(self, u: Array, shape: Array) -> Hazards:
        return Hazards(*normal_hazards(_score(u, shape)))

    def log_hazard_scale(self, shape: Array) -> Array:
        return jnp.log(shape)

    def log_quantile(self, hazard: Array, shape: Array) -> Array:
        upper = hazard > LOG_2
        z = upper_score(jnp.where(upper, hazard, -log1mexp(hazard)))
        return jnp.where(hazard == 0, -jnp.inf, jnp.where(upper, z, -z) / shape)

    def log_odds(self, u: Array, shape: Array) -> Array:
        return normal_log_odds(_score(u, shape))

    def log_cumulative(self, u: Array, shape: Array) -> Array:
        return normal_log_cumulative(_score(u, shape))

    def log_time_at_odds(self, log_odds: Array, shape: Array) -> Array:
        return normal_score(log_odds) / shape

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
