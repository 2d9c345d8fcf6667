"""The log-logistic margin: G(t) = 1 / (1 + t^shape)."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..kernels import horner
from ._law import Hazards
from ._named import TimeMargin
from ._roots import solve_increasing
from ._special import LOG_2, log_expm1, sigmoids, softpluses

_TANGENT_SERIES = [1 / 3, 2 / 15, 17 / 315, 62 / 2835, 1382 / 155925, 21844 / 6081075]


def _tangent_excess(angle: Array) -> Array:
    """tan(angle) / angle - 1."""
    series = angle**2 * horner(_TANGENT_SERIES, angle**2)
    return jnp.where(angle < 0.1, series, jnp.tan(angle) / angle - 1)


class LogLogistic(TimeMargin):
    name = "loglogistic"
    label = "log-logistic"
    heavy_tailed = True
    allows_positive = True

    def log_density(self, u: Array, shape: Array) -> Array:
        above, below = softpluses(shape * u)
        return jnp.log(shape) - above - below

    def hazards(self, u: Array, shape: Array) -> Hazards:
        above, below = softpluses(shape * u)
        return Hazards(above, -below)

    def log_hazard_scale(self, shape: Array) -> Array:
        return jnp.log(shape)

    def log_quantile(self, hazard: Array, shape: Array) -> Array:
        return log_expm1(hazard) / shape

    def log_odds(self, u: Array, shape: Array) -> Array:
        return shape * u

    def log_time_at_odds(self, log_odds: Array, shape: Array) -> Array:
        return log_odds / shape

    def exponent(self, shape: Array, positive: Array) -> Array:
        return (1 - 2 * positive) / shape

    def mean_log_time_density(self, shape: Array) -> Array:
        return shape / 6

    def log_tilt(self, u: Array, shape: Array, positive: Array) -> Array:
        above, below = softpluses(shape * u)
        return LOG_2 - jnp.where(positive, above, below)

    def second_part(self, u: Array, log_uniform: Array, shape: Array, positive: Array) -> Array:
        other = self.log_quantile(-log_uniform, shape)
        return jnp.where(positive, jnp.minimum(u, other), jnp.maximum(u, other))

    def second_hazard(self, u: Array, shape: Array) -> Array:
        cdf = sigmoids(shape * u)[0]
        lower_tail = -jnp.log1p(-(jnp.where(u < 0, cdf, 0.0) ** 2))
        return jnp.where(u < 0, lower_tail, softpluses(shape * u)[0] - jnp.log1p(cdf))

    def positive_log_survival_ratio(self, u: Array, shape: Array) -> Array:
        return -softpluses(shape * u)[0]

    def positive_second_moments(self, shape: Array) -> tuple[Array, Array]:
        def moment(order: int) -> Array:
            # Gamma(1 + k) Gamma(2 - k), in the form that is smooth at k = 1.
            k = order / shape
            return jnp.where(k < 2, k / jnp.sinc(1 - jnp.where(k < 2, k, 1.0)), jnp.inf)

        return moment(1), moment(2)

    def log_mean(self, shape: Array) -> Array:
        finite = shape > 1
        return jnp.where(finite, -jnp.log(jnp.sinc(1 / jnp.where(finite, shape, 2.0))), jnp.inf)

    def squared_cv(self, shape: Array) -> Array:
        finite = shape > 2
        return jnp.where(finite, _tangent_excess(math.pi / jnp.where(finite, shape, 4.0)), jnp.inf)

    def shape_from_squared_cv(self, squared_cv: Array) -> Array:
        def excess(log_angle: Array) -> Array:
            return jnp.log(_tangent_excess(jnp.exp(log_angle)) / squared_cv)

        guess = -0.5 * jnp.log(1 / (3 * squared_cv) + 4 / math.pi**2)
        top = math.log(math.pi / 2)
        return math.pi * jnp.exp(-solve_increasing(excess, -40.0, top, guess, top - guess))

    def tail_index(self, shape: Array) -> Array:
        return shape

    def bulk(self, shape: Array) -> tuple[Array, Array]:
        return jnp.zeros_like(shape), 1 / shape

    def starting_shape(self, log_variance: np.ndarray, log_mean_ratio: np.ndarray) -> np.ndarray:
        return math.pi / np.sqrt(3 * log_variance)

    def starting_strength(self, hazard_share: np.ndarray, shape: np.ndarray) -> np.ndarray:
        return 2**hazard_share - 1
