"""The Weibull margin: G(t) = exp(-t^shape)."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from ..kernels import horner
from ._law import Exposure, Hazards
from ._named import TimeMargin
from ._roots import solve_increasing
from ._special import EULER, capped, exp_remainder

# zeta(2), zeta(3), ...: the Taylor coefficients of log Gamma(1 + x).
_ZETA = (
    1.6449340668482264,
    1.2020569031595942,
    1.0823232337111381,
    1.0369277551433699,
    1.0173430619844492,
    1.0083492773819229,
    1.0040773561979444,
    1.0020083928260822,
    1.0009945751278181,
    1.0004941886041194,
    1.0002460865533080,
)
_MOMENT_RATIO_SERIES = [(-1) ** k * z * (2**k - 2) / k for k, z in enumerate(_ZETA, start=2)]


def _log_moment_ratio(shape: Array) -> Array:
    """log(E[T^2] / E[T]^2); the series spares large shapes a cancellation."""
    x = 1 / shape
    near = jnp.minimum(x, 0.05)
    series = near**2 * horner(_MOMENT_RATIO_SERIES, near)
    return jnp.where(x < 0.04, series, gammaln(1 + 2 * x) - 2 * gammaln(1 + x))


class Weibull(TimeMargin):
    name = "weibull"
    hazard_factor, hazard_exponent = "rate", "shape"
    label = "Weibull"
    special_cases = {"exponential": {}}

    def log_density(self, u: Array, shape: Array) -> Array:
        w = capped(shape * u)
        return jnp.log(shape) + w - jnp.exp(w)

    def hazards(self, u: Array, shape: Array) -> Hazards:
        w = capped(shape * u)
        return Hazards(jnp.exp(w), w)

    def log_hazard_scale(self, shape: Array) -> Array:
        return jnp.log(shape)

    def log_cumulative(self, u: Array, shape: Array) -> Array:
        return capped(shape * u)

    def log_quantile(self, hazard: Array, shape: Array) -> Array:
        return jnp.log(hazard) / shape

    def exposure(self, u: Array, log_tau: Array, shape: Array) -> Exposure:
        hazard, log_ratio = self.hazards(u, shape).cumulative, shape * log_tau
        return Exposure(hazard, hazard * jnp.exp(log_ratio), log_ratio)

    def exponent(self, shape: Array, positive: Array) -> Array:
        return 1 / shape

    def mean_log_time_density(self, shape: Array) -> Array:
        return shape / 4

    def log_tilt(self, u: Array, shape: Array, positive: Array) -> Array:
        return capped(shape * u)

    def second_part(self, u: Array, log_uniform: Array, shape: Array, positive: Array) -> Array:
        return jnp.log(jnp.exp(shape * u) - log_uniform) / shape

    def second_hazard(self, u: Array, shape: Array) -> Array:
        return exp_remainder(jnp.log1p(self.hazards(u, shape).cumulative))

    def log_mean(self, shape: Array) -> Array:
        return gammaln(1 + 1 / shape)

    def squared_cv(self, shape: Array) -> Array:
        return jnp.expm1(_log_moment_ratio(shape))

    def shape_from_squared_cv(self, squared_cv: Array) -> Array:
        target = jnp.log(jnp.log1p(squared_cv))

        def shortfall(log_shape: Array) -> Array:
            return target - jnp.log(_log_moment_ratio(jnp.exp(log_shape)))

        return jnp.exp(solve_increasing(shortfall, -8.0, 40.0, -0.5 * target))

    def bulk(self, shape: Array) -> tuple[Array, Array]:
        return jnp.log1p(1 / shape) / shape, 1 / jnp.sqrt(shape * (1 + shape))

    def log_centre(self, shape: Array) -> Array:
        return -EULER / shape

    def starting_shape(self, log_variance: np.ndarray, log_mean_ratio: np.ndarray) -> np.ndarray:
        return math.pi / np.sqrt(6 * log_variance)
