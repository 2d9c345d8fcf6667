"""The half-Cauchy margin: G(t) = (2 / pi) arccot t."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._promotion import with_standard_promotion
from ..kernels import horner
from ._law import Hazards
from ._named import RATE, TimeMargin
from ._special import LOG_2, log1mexp, sigmoids, softpluses

_LOG_HALF_PI = math.log(math.pi / 2)
_ARCTANGENT_SERIES = [(-1) ** k / (2 * k + 1) for k in range(1, 9)]
# Beyond this u the tail is a pure power to double precision.
_FAR = 19.0


@jax.custom_jvp
def _hazards(u: Array) -> tuple[Array, Array]:
    upper = u > 0
    w = jnp.exp(-jnp.abs(u))  # t or 1 / t, whichever is smaller
    angle = jnp.arctan(w)
    angle_excess = jnp.where(w < 0.1, w * w * horner(_ARCTANGENT_SERIES, w * w), angle / w - 1)
    log_factor = jnp.log1p(jnp.where(upper, angle_excess, -2 / math.pi * angle))
    cumulative = jnp.where(upper, u + _LOG_HALF_PI, 0.0) - log_factor
    return cumulative, jnp.where(upper, 0.0, u - _LOG_HALF_PI) - log_factor - jnp.log1p(w * w)


@_hazards.defjvp
@with_standard_promotion
def _hazards_jvp(primals, tangents):  # type: ignore[no-untyped-def]
    (u,), (du,) = primals, tangents
    cumulative, log_rate = _hazards(u)
    rate = jnp.exp(log_rate)
    rising, falling = sigmoids(2 * u)
    return (cumulative, log_rate), (rate * du, (rate + falling - rising) * du)


class HalfCauchy(TimeMargin):
    name = "halfcauchy"
    label = "half-Cauchy"
    parameters = (RATE,)
    least_spread = 1.0
    heavy_tailed = True
    allows_positive = True
    has_variance = False

    def log_density(self, u: Array, shape: Array) -> Array:
        return u - softpluses(2 * u)[0] - _LOG_HALF_PI

    def hazards(self, u: Array, shape: Array) -> Hazards:
        return Hazards(*_hazards(u))

    def log_quantile(self, hazard: Array, shape: Array) -> Array:
        lower, near = hazard < LOG_2, jnp.where(hazard > _FAR, _FAR, hazard)
        nearer_tail = jnp.where(lower, -jnp.expm1(-near), jnp.exp(-near))
        u = jnp.log(jnp.tan(math.pi / 2 * nearer_tail))
        return jnp.where(lower, u, hazard - near - u)

    def exponent(self, shape: Array, positive: Array) -> Array:
        return 1.0 - 2 * positive

    def mean_log_time_density(self, shape: Array) -> float:
        return 2 / math.pi**2

    def log_tilt(self, u: Array, shape: Array, positive: Array) -> Array:
        above, below = softpluses(2 * u)
        return LOG_2 - jnp.where(positive, above, below)

    def second_part(self, u: Array, log_uniform: Array, shape: Array, positive: Array) -> Array:
        rising, falling = sigmoids(2 * u)
        return jnp.where(jnp.exp(log_uniform) < jnp.where(positive, rising, falling), -u, u)

    def second_hazard(self, u: Array, shape: Array) -> Array:
        # t -> 1 / t swaps the two second parts, and each one's tails.
        mirrored = jnp.where(u < 0, -u, 0.0)
        log_cdf = self.positive_log_survival_ratio(mirrored, shape) - _hazards(mirrored)[0]
        cumulative, log_rate = _hazards(u)
        return jnp.where(u < 0, -log1mexp(-log_cdf), cumulative - softpluses(log_rate)[0])

    def tilt_index(self, shape: Array) -> Array:
        return jnp.full_like(shape, 2.0)

    def positive_log_survival_ratio(self, u: Array, shape: Array) -> Array:
        shortfall = jnp.where(u > _FAR, 1.0, -_hazards(u)[1])
        return jnp.where(u > _FAR, math.log(2 / 3) - 2 * u, log1mexp(shortfall))

    def positive_second_moments(self, shape: Array) -> tuple[Array, Array]:
        return jnp.full_like(shape, 2 / math.pi), jnp.ones_like(shape)

    def log_mean(self, shape: Array) -> Array:
        return jnp.full_like(shape, jnp.inf)

    def squared_cv(self, shape: Array) -> Array:
        return jnp.full_like(shape, jnp.inf)

    def tail_index(self, shape: Array) -> Array:
        return jnp.ones_like(shape)

    def bulk(self, shape: Array) -> tuple[Array, Array]:
        return jnp.zeros_like(shape), jnp.ones_like(shape)

    def starting_strength(self, hazard_share: np.ndarray, shape: np.ndarray) -> np.ndarray:
        return np.tan(math.pi / 2 * (1 - 2**-hazard_share))
