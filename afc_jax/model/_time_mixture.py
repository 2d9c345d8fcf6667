"""Y given that X failed at x, under the time link: the second part has the weight r(x)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..margins import (
    Hazards,
    MarginLaw,
    TimeMargin,
    capped,
    open_uniform,
    solve_increasing,
)
from ._mixture import log_mixture


def log_survival_tilt(
    margin: TimeMargin, u: Array, hazards: Hazards, shape: Array, positive: Array
) -> tuple[Array, Array | bool]:
    """The second part's survival over G(t), as `log_mixture` takes it: a log tilt and `is_excess`.

    That ratio is 1 + e t h(t), which would cancel for e < 0.
    """
    log_scale = jnp.log(margin.exponent(shape, jnp.array(False))) + margin.log_hazard_scale(shape)
    excess = capped(log_scale + hazards.log_rate)
    if not margin.allows_positive:
        return excess, True
    ratio = margin.positive_log_survival_ratio(u, shape)
    return jnp.where(positive, ratio, excess), jnp.logical_not(positive)


class MixtureShape(NamedTuple):
    own: Array
    positive: Array
    log_ratio: Array


class TimeMixture(MarginLaw):
    def __init__(self, own: TimeMargin) -> None:
        self._own = self.identity = own

    def zeros(self, shape: MixtureShape) -> Array:
        return super().zeros((shape.own, shape.log_ratio))

    def log_density(self, u: Array, shape: MixtureShape) -> Array:
        log_tilt = self._own.log_tilt(u, shape.own, shape.positive)
        return self._own.log_density(u, shape.own) + log_mixture(shape.log_ratio, log_tilt)

    def hazards(self, u: Array, shape: MixtureShape) -> Hazards:
        """To full relative precision in both tails."""
        margin, (own, positive, log_ratio) = self._own, shape
        first = margin.hazards(u, own)
        tilt, is_excess = log_survival_tilt(margin, u, first, own, positive)
        second = jnp.where(positive, first.cumulative - tilt, margin.second_hazard(u, own))
        cdf = jnp.expm1(log_ratio) * jnp.expm1(-first.cumulative)
        cdf -= jnp.exp(log_ratio) * jnp.expm1(-second)
        lower = cdf < 0.5
        cumulative = jnp.where(
            lower,
            -jnp.log1p(-jnp.where(lower, cdf, 0.5)),
            first.cumulative - log_mixture(log_ratio, tilt, is_excess),
        )
        return Hazards(cumulative, self.log_density(u, shape) + cumulative)

    def log_quantile(self, hazard: Array, shape: MixtureShape) -> Array:
        # The second part lies on one side of the first, and not further out than this.
        far = jnp.where(shape.positive, hazard / (3 + 1 / shape.own), 2 * hazard + 4)
        hazard, far, _ = jnp.broadcast_arrays(hazard, far, shape.log_ratio)
        ends, width = (
            self._own.log_quantile(jnp.stack([hazard, far]), shape.own),
            self.bulk(shape)[1],
        )

        def excess(u: Array) -> Array:
            return jnp.log(self.hazards(u, shape).cumulative / hazard)

        return solve_increasing(excess, ends.min(0) - width, ends.max(0) + width, ends[0], width)

    def draw(self, key: Array, shape: MixtureShape, size: tuple[int, ...]) -> Array:
        (first_key, choice_key), (own, positive, log_ratio) = jax.random.split(key), shape
        first = self._own.draw(first_key, own, size)
        # Given U < r, U / r is a fresh uniform.
        log_uniform = jnp.log(open_uniform(choice_key, size, own)) - log_ratio
        chosen = log_uniform < 0
        second = self._own.second_part(first, jnp.where(chosen, log_uniform, -1.0), own, positive)
        return jnp.where(chosen, second, first)

    def tail_index(self, shape: MixtureShape) -> Array:
        # At tau = -1 only the second part is left, and its tail is lighter.
        alone = shape.positive & (shape.log_ratio >= 0)
        lighter = jnp.where(alone, self._own.tilt_index(shape.own), 0.0)
        return self._own.tail_index(shape.own) + lighter

    def _moments(self, shape: MixtureShape) -> tuple[Array, Array]:  # type: ignore[override]
        """E[Y^k] is the first part's, times 1 + k e r."""
        margin, (own, positive, log_ratio) = self._own, shape
        has_mean, has_variance = (margin.tail_index(own) > order for order in (1, 2))
        shift = jnp.where(has_mean, margin.exponent(own, positive) * jnp.exp(log_ratio), 0.0)
        log_mean = margin.log_mean(own) + jnp.log1p(shift)
        first = jnp.where(has_variance, margin.squared_cv(own), 1.0)
        # In this form a narrow law does not lose its variance to cancellation.
        squared_cv = (first * (1 + 2 * shift) - shift**2) / (1 + shift) ** 2
        if not margin.allows_positive:
            return log_mean, squared_cv
        mean, square = margin.positive_second_moments(own)
        return (
            jnp.where(has_mean, log_mean, jnp.log(mean)),
            jnp.where(has_variance, squared_cv, square / mean**2 - 1),
        )

    def bulk(self, shape: MixtureShape) -> tuple[Array, Array]:
        return self._own.bulk(shape.own)

    def log_centre(self, shape: MixtureShape) -> Array:
        return self._own.log_centre(shape.own)
