"""The gamma margin: G(t) = Q(shape, t)."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln, ndtri

from ._gamma_table import GammaTable
from ._incomplete_gamma import differentiable, gamma_log_density, gamma_log_odds, gamma_tail
from ._law import Exposure, ExposureFunction, Hazards
from ._named import TimeMargin
from ._roots import solve_increasing
from ._special import (
    LOG_2,
    capped,
    log1mexp,
    open_uniform,
    rough_digamma,
    softpluses,
    stirling_remainder,
)

_Attempt = tuple[Array, Array]


def _marsaglia_tsang(key: Array, shape: Array, size: tuple[int, ...]) -> Array:
    """Logs of gamma draws for shapes of at least 1, whole arrays at a time."""
    d = shape - 1 / 3

    def attempt(state: _Attempt) -> _Attempt:
        round_, log_cube = state
        uniforms = open_uniform(jax.random.fold_in(key, round_), (2, *size), shape)
        normal = math.sqrt(2) * lax.erf_inv(2 * uniforms[0] - 1)
        step = normal / (3 * jnp.sqrt(d))
        candidate = 3 * jnp.log1p(step)
        log_chance = normal**2 / 2 + d * (candidate - step * (3 + step * (3 + step)))
        accepted = uniforms[1] < jnp.exp(log_chance)
        return round_ + 1, jnp.where(jnp.isnan(log_cube) & accepted, candidate, log_cube)

    def unfinished(state: _Attempt) -> Array:
        # Each round accepts over 95%, so only an invalid shape meets the limit.
        return jnp.any(jnp.isnan(state[1])) & (state[0] < 64)

    initial = (jnp.uint32(0), jnp.full(size, jnp.nan, d.dtype))
    return jnp.log(d) + lax.while_loop(unfinished, attempt, initial)[1]


def _quantile(
    excess: Callable[[Array], Array], hazard: Array, log_cdf: Array, shape: Array
) -> Array:
    """The root of `excess`, where the law has this cumulative hazard and log cdf."""
    # The series' first term and the sub-gamma inequalities bracket the root.
    by_series = (log_cdf + gammaln(shape + 1)) / shape
    by_deviation = jnp.log(jnp.maximum(shape - jnp.sqrt(-2 * shape * log_cdf), 0))
    width = 1 / jnp.sqrt(1 + shape)
    low = jnp.maximum(by_series, by_deviation)
    high = jnp.log(shape + jnp.sqrt(2 * shape * hazard) + hazard)
    normal = ndtri(jnp.exp(jnp.minimum(log_cdf, -hazard))) * jnp.where(hazard < LOG_2, 1, -1)
    wilson_hilferty = jnp.maximum(1 - 1 / (9 * shape) + normal / (3 * jnp.sqrt(shape)), 0)
    start = jnp.clip(jnp.log(shape * wilson_hilferty**3), low, high)
    return solve_increasing(excess, low - width, high + width, start, width)


@jax.jit
def _mean_log_time_density(a: Array) -> Array:
    """Gamma(a + 1/2) / (2 sqrt(pi) Gamma(a))."""
    remainders = stirling_remainder(jnp.stack([a + 0.5, a]), 0)
    excess = a * jnp.log1p(0.5 / a) - 0.5 + remainders[0] - remainders[1]
    return jnp.sqrt(a / (4 * math.pi)) * jnp.exp(excess)


class Gamma(TimeMargin):
    name = "gamma"
    label = "gamma"
    special_cases = {"exponential": {}}

    def log_density(self, u: Array, shape: Array) -> Array:
        return gamma_log_density(u, shape)

    def hazards(self, u: Array, shape: Array) -> Hazards:
        return Hazards(*differentiable(u, shape, gamma_tail(u, shape), 1.0))

    def log_quantile(self, hazard: Array, shape: Array) -> Array:
        def excess(u: Array) -> Array:
            return jnp.log(self.hazards(u, shape).cumulative / hazard)

        return _quantile(excess, hazard, log1mexp(hazard), shape)

    def log_odds(self, u: Array, shape: Array) -> Array:
        return gamma_log_odds(u, shape)

    def log_time_at_odds(self, log_odds: Array, shape: Array) -> Array:
        above, below = softpluses(log_odds)
        return _quantile(lambda u: gamma_log_odds(u, shape) - log_odds, above, -below, shape)

    def draw(self, key: Array, shape: Array, size: tuple[int, ...]) -> Array:
        shape = lax.stop_gradient(shape)
        main_key, boost_key = jax.random.split(key)
        small = shape < 1
        u = _marsaglia_tsang(main_key, jnp.where(small, shape + 1, shape), size)

        def boosted() -> Array:
            return jnp.where(small, u + jnp.log(open_uniform(boost_key, size, shape)) / shape, u)

        return lax.cond(jnp.any(small), boosted, lambda: u)

    def for_many_points(self) -> TimeMargin:
        return _TabulatedGamma()

    def exposure(self, u: Array, log_tau: Array, shape: Array) -> Exposure:
        # One stacked call compiles the quadrature once.
        u, slowed, _ = jnp.broadcast_arrays(u, u + log_tau, shape)
        cumulative, log_rate = self.hazards(jnp.stack([u, slowed]), shape)
        return Exposure(cumulative[0], cumulative[1], log_rate[1] - log_rate[0])

    def exposure_on_range(
        self, low: Array, high: Array, log_tau: Array, shape: Array
    ) -> ExposureFunction:
        return GammaTable(low, high, [log_tau], shape).exposure

    def exponent(self, shape: Array, positive: Array) -> Array:
        return 1 / shape

    def mean_log_time_density(self, shape: Array) -> Array:
        return _mean_log_time_density(shape)

    def log_tilt(self, u: Array, shape: Array, positive: Array) -> Array:
        return capped(u) - jnp.log(shape)

    def second_part(self, u: Array, log_uniform: Array, shape: Array, positive: Array) -> Array:
        return jnp.log(jnp.exp(u) - log_uniform)

    def second_hazard(self, u: Array, shape: Array) -> Array:
        return self.hazards(u, shape + 1).cumulative

    def tilt_index(self, shape: Array) -> Array:
        return jnp.ones_like(shape)

    def second_log_odds(self, u: Array, shape: Array, positive: Array) -> Array:
        return gamma_log_odds(u, shape + 1)

    def log_mean(self, shape: Array) -> Array:
        return jnp.log(shape)

    def squared_cv(self, shape: Array) -> Array:
        return 1 / shape

    def shape_from_squared_cv(self, squared_cv: Array) -> Array:
        return 1 / squared_cv

    def bulk(self, shape: Array) -> tuple[Array, Array]:
        return jnp.log1p(shape), 1 / jnp.sqrt(1 + shape)

    def log_centre(self, shape: Array) -> Array:
        return rough_digamma(shape)

    def narrowing(self, shape: float) -> float:
        return 1 - shape / (2 + 2 * shape)

    def dependence_power(self, shape: Array) -> Array:
        # A narrow law feels tau through the shift (1 - tau) sqrt(shape), not through tau^shape.
        return shape / jnp.sqrt(1 + shape / 4)

    def starting_shape(self, log_variance: np.ndarray, log_mean_ratio: np.ndarray) -> np.ndarray:
        # Thom's approximation to the marginal MLE. The ratio is lost to rounding in narrow data.
        ratio = np.where(log_variance < 1e-8, log_variance / 2, log_mean_ratio)
        return (1 + np.sqrt(1 + 4 * ratio / 3)) / (4 * ratio)

    def starting_strength(self, hazard_share: np.ndarray, shape: np.ndarray) -> np.ndarray:
        return hazard_share ** (1 + 0.1 * shape / (shape + 6))


class _TabulatedGamma(Gamma):
    def hazards(self, u: Array, shape: Array) -> Hazards:
        return GammaTable(u.min(), u.max(), [], shape).hazards(u, [], shape)[0]
