"""The half-Cauchy margin: G(t) = (2 / pi) arccot t."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._promotion import with_standard_promotion
from ..kernels import horner
from ._law import Hazards
from ._named import RATE, TimeMargin
from ._special import LOG_2, log1mexp, sigmoids

_LOG_HALF_PI = math.log(math.pi / 2)
_ARCTANGENT_SERIES = [(-1) ** k / (2 * k + 1) for k in range(1, 9)]
# Beyond this u the tail is a pure power to double precision.
_FAR = 19.0


class _Parts(NamedTuple):
    """What the law needs at u, from one exponential and one arctangent."""

    cumulative: Array
    log_rate: Array
    rate: Array  # t h(t), which rises to 1
    shortfall: Array  # 1 less that
    above: Array  # log(1 + t^2)
    below: Array  # log(1 + t^-2)
    rising: Array  # t^2 / (1 + t^2)
    falling: Array  # 1 less that


@jax.custom_jvp
def _parts(u: Array) -> _Parts:
    upper = u > 0
    w = jnp.exp(-jnp.abs(u))  # t or 1 / t, whichever is smaller
    angle, square = jnp.arctan(w), w * w
    angle_excess = jnp.where(w < 0.1, square * horner(_ARCTANGENT_SERIES, square), angle / w - 1)
    excess = jnp.where(upper, angle_excess, -2 / math.pi * angle)
    log_factor, log_sum, large = jnp.log1p(excess), jnp.log1p(square), 1 / (1 + square)
    rate = jnp.where(upper, 1.0, 2 / math.pi * w) * large / (1 + excess)
    return _Parts(
        jnp.where(upper, u + _LOG_HALF_PI, 0.0) - log_factor,
        jnp.where(upper, 0.0, u - _LOG_HALF_PI) - log_factor - log_sum,
        rate,
        jnp.where(upper, rate * (square + excess * (1 + square)), 1 - rate),
        jnp.maximum(2 * u, 0) + log_sum,
        jnp.maximum(-2 * u, 0) + log_sum,
        jnp.where(upper, large, square * large),
        jnp.where(upper, square * large, large),
    )


@_parts.defjvp
@with_standard_promotion
def _parts_jvp(primals, tangents):  # type: ignore[no-untyped-def]
    at = _parts(*primals)
    growth, turn = 2 * at.falling - at.shortfall, 2 * at.rising * at.falling
    rise = at.rate * growth
    slopes = at.rate, growth, rise, -rise, 2 * at.rising, -2 * at.falling, turn, -turn
    return at, _Parts._make(each * tangents[0] for each in slopes)


class HalfCauchy(TimeMargin):
    name = "halfcauchy"
    label = "half-Cauchy"
    parameters = (RATE,)
    least_spread = 1.0
    heavy_tailed = True
    allows_positive = True
    has_variance = False

    def log_density(self, u: Array, shape: Array) -> Array:
        return u - _parts(u).above - _LOG_HALF_PI

    def hazards(self, u: Array, shape: Array) -> Hazards:
        return Hazards(*_parts(u)[:2])

    def log_cumulative(self, u: Array, shape: Array) -> Array:
        minute = u < -2 * _FAR
        cumulative = jnp.where(minute, 1.0, _parts(u).cumulative)
        return jnp.where(minute, u - _LOG_HALF_PI, jnp.log(cumulative))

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
        at = _parts(u)
        return LOG_2 - jnp.where(positive, at.above, at.below)

    def second_part(self, u: Array, log_uniform: Array, shape: Array, positive: Array) -> Array:
        rising, falling = sigmoids(2 * u)
        return jnp.where(jnp.exp(log_uniform) < jnp.where(positive, rising, falling), -u, u)

    def second_hazard(self, u: Array, shape: Array) -> Array:
        # t -> 1 / t swaps the two second parts, and each one's tails.
        mirrored = jnp.where(u < 0, -u, 0.0)
        log_cdf = self.positive_log_survival_ratio(mirrored, shape) - _parts(mirrored).cumulative
        at = _parts(u)
        return jnp.where(u < 0, -log1mexp(-log_cdf), at.cumulative - jnp.log1p(at.rate))

    def tilt_index(self, shape: Array) -> Array:
        return jnp.full_like(shape, 2.0)

    def positive_log_survival_ratio(self, u: Array, shape: Array) -> Array:
        at = _parts(u)
        odds = at.rate / jnp.where(u > _FAR, 1.0, at.shortfall)
        return jnp.where(u > _FAR, math.log(2 / 3) - 2 * u, -jnp.log1p(odds))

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
