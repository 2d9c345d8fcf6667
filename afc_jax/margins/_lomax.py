"""The Lomax margin: G(t) = (1 + t)^-shape."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from ._exponential import Exponential
from ._law import Hazards
from ._named import TimeMargin
from ._special import EULER, exp_remainder, log_expm1, rough_digamma, sigmoids, softpluses


class Lomax(TimeMargin):
    name = "lomax"
    hazard_factor = "shape"
    label = "Lomax"
    special_cases = {"exponential": {}}
    heavy_tailed = True
    allows_positive = True
    limit = Exponential()
    least_spread = 1.0
    # The lower bound, a shape of a million, stands for the exponential limit. The least shape
    # is far below the share of rows that fail, which is about where rare early failures put it.
    coordinate_bounds = (1e-6, math.log(1e12))
    other_starting_shapes = (0.5, 20.0)

    def log_density(self, u: Array, shape: Array) -> Array:
        above, below = softpluses(u)
        return jnp.log(shape) - shape * above - below

    def hazards(self, u: Array, shape: Array) -> Hazards:
        above, below = softpluses(u)
        return Hazards(shape * above, -below)

    def log_hazard_scale(self, shape: Array) -> Array:
        return jnp.log(shape)

    def log_cumulative(self, u: Array, shape: Array) -> Array:
        minute = u < -40
        return jnp.log(shape) + jnp.where(
            minute, u, jnp.log(jnp.where(minute, 1, softpluses(u)[0]))
        )

    def log_quantile(self, hazard: Array, shape: Array) -> Array:
        return log_expm1(hazard / shape)

    def exponent(self, shape: Array, positive: Array) -> Array:
        return (1 - positive) - positive / shape

    def mean_log_time_density(self, shape: Array) -> Array:
        return shape / (4 * shape + 2)

    def log_tilt(self, u: Array, shape: Array, positive: Array) -> Array:
        above, below = softpluses(u)
        scale = jnp.log1p(jnp.where(positive, 1 / shape, shape))
        return scale - jnp.where(positive, above, below)

    def second_part(self, u: Array, log_uniform: Array, shape: Array, positive: Array) -> Array:
        log1p_t = softpluses(u)[0]
        return log_expm1(log1p_t - jnp.where(positive, log1p_t, log_uniform) / (shape + 1))

    def second_hazard(self, u: Array, shape: Array) -> Array:
        first = shape * exp_remainder(-softpluses(u)[0])
        return first + exp_remainder(jnp.log1p(shape * sigmoids(u)[0]))

    def positive_log_survival_ratio(self, u: Array, shape: Array) -> Array:
        return -softpluses(u)[0]

    def positive_second_moments(self, shape: Array) -> tuple[Array, Array]:
        return 1 / shape, (1 + self.squared_cv(shape + 1)) / shape**2

    def log_mean(self, shape: Array) -> Array:
        return jnp.where(shape > 1, -jnp.log(jnp.where(shape > 1, shape - 1, 1.0)), jnp.inf)

    def squared_cv(self, shape: Array) -> Array:
        return jnp.where(shape > 2, shape / jnp.where(shape > 2, shape - 2, 1.0), jnp.inf)

    def shape_from_squared_cv(self, squared_cv: Array) -> Array:
        return jnp.where(squared_cv > 1, 2 * squared_cv / (squared_cv - 1), jnp.nan)

    def lower_index(self, shape: Array) -> Array:
        return jnp.ones_like(shape)

    def tail_index(self, shape: Array) -> Array:
        return shape

    def bulk(self, shape: Array) -> tuple[Array, Array]:
        return -jnp.log(shape), jnp.ones_like(shape)

    def log_centre(self, shape: Array) -> Array:
        return -EULER - rough_digamma(shape)

    def log_anchor(self, shape: Array) -> Array:
        # A small shape's centre lies 1 / shape away, but its rate is set by the earliest failures.
        return self.log_centre(shape + 0.5)

    def dependence_power(self, shape: Array) -> Array:
        # Small shapes spread X over so many decades that a minute tau still matters.
        return (1 + (3 * shape) ** -2) ** -0.5

    def shape_at(self, coordinate: Array) -> Array:
        return 1 / jnp.expm1(coordinate)

    def coordinate_of(self, shape: np.ndarray) -> np.ndarray:
        return np.log1p(1 / shape)

    def starting_shape(self, log_variance: np.ndarray, log_mean_ratio: np.ndarray) -> np.ndarray:
        # The log mean ratio is EULER + digamma(shape) - log(shape - 1): efficient, but only for
        # lighter tails. The log variance is pi^2 / 6 + trigamma(shape).
        by_mean = 5 / 6 + 0.5 / np.maximum(log_mean_ratio - EULER, 0.01)
        trigamma = np.maximum(log_variance - math.pi**2 / 6, 0.02)
        by_variance = (1 + np.sqrt(1 + 3 * trigamma)) / (2 * trigamma)
        return np.where(by_mean > 1.8, by_mean, np.minimum(by_variance, 1.8))

    def starting_strength(self, hazard_share: np.ndarray, shape: np.ndarray) -> np.ndarray:
        log1p_t = np.minimum(0.6 / shape, 2.0)
        return np.expm1(hazard_share * log1p_t) / np.expm1(log1p_t)
