"""One lifetime on its own: the margins and the conditional laws of the joint model."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from numpyro.distributions import constraints

from ..margins import (
    Margin,
    capped,
    finite_exp,
    open_uniform,
    softpluses,
    solve_increasing,
    underflow_to_zero,
)
from ..model import (
    draw_mixture,
    hazard_increment,
    lifetime_mean,
    lifetime_variance,
    line_rule,
    log_mixture,
    mixture_hazard,
)
from ._common import LifetimeDistribution, public, safe_log


class Lifetime(LifetimeDistribution):
    """A margin at a given rate. Subclasses reshape the law of u = log(rate * lifetime)."""

    support = constraints.positive
    pytree_data_fields: tuple[str, ...] = ("_log_rate", "_shape")
    pytree_aux_fields = ("_family",)

    def __init__(self, margin: Margin, log_rate: Array, shape: Array) -> None:
        self._family, self._log_rate, self._shape = margin, log_rate, shape
        super().__init__(jnp.broadcast_shapes(log_rate.shape, shape.shape), (), None)

    @property
    def _margin(self) -> Margin:
        return self._family

    def _log_density(self, u: Array) -> Array:
        return self._margin.log_density(u, self._shape)

    def _hazard(self, u: Array) -> Array:
        return self._margin.hazards(u, self._shape).cumulative

    def _log_quantile(self, hazard: Array) -> Array:
        return self._margin.log_quantile(hazard, self._shape)

    def _draw(self, key: Array, size: tuple[int, ...]) -> Array:
        return self._margin.draw(key, self._shape, size)

    def _standardise(self, value: Array) -> tuple[Array, Array]:
        log_value = safe_log(value, self._margin.log_centre(self._shape) - self._log_rate)
        return log_value, log_value + self._log_rate

    def _finish(self, value: Array, result: Array) -> Array:
        return self._batched(jnp.where(jnp.isnan(value + self._log_rate), jnp.nan, result))

    @jax.jit
    def _log_prob(self, value: Array) -> Array:
        log_value, u = self._standardise(value)
        density = underflow_to_zero(self._log_density(u) - log_value)
        return self._finish(value, jnp.where((value > 0) & (value < jnp.inf), density, -jnp.inf))

    @jax.jit
    def _log_survival(self, value: Array) -> Array:
        inside = underflow_to_zero(-self._hazard(self._standardise(value)[1]))
        edges = jnp.where(value > 0, -jnp.inf, 0.0)
        return self._finish(value, jnp.where((value > 0) & (value < jnp.inf), inside, edges))

    @jax.jit
    def _icdf(self, q: Array) -> Array:
        q = q.astype(jnp.result_type(q, self._log_rate))
        inside = (q > 0) & (q < 1)
        u = self._log_quantile(-jnp.log1p(-jnp.where(inside, q, 0.5)))
        edges = jnp.where(q == 0, 0.0, jnp.where(q == 1, jnp.inf, jnp.nan))
        return self._finish(q, jnp.where(inside, jnp.exp(u - self._log_rate), edges))

    @public
    def log_survival(self, value: Any) -> Array:
        """log P(lifetime > value)."""
        return self._log_survival(self._event(value))

    @public
    def cdf(self, value: Any) -> Array:
        """P(lifetime <= value)."""
        return 0.0 - jnp.expm1(self.log_survival(value))

    @public
    def icdf(self, q: Any) -> Array:
        """The quantile function."""
        return self._icdf(self._column(q, "q"))

    @public
    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        """Exact, independent draws."""
        return _sample(self, key, tuple(sample_shape))

    @property
    @public
    def mean(self) -> Array:
        """The mean; inf where it diverges."""
        return self._batched(lifetime_mean(self._margin, self._log_rate, self._shape))

    @property
    @public
    def variance(self) -> Array:
        """The variance; inf where it diverges."""
        return self._batched(lifetime_variance(self._margin, self._log_rate, self._shape))


@jax.jit(static_argnums=2)
def _sample(lifetime: Lifetime, key: Array, sample_shape: tuple[int, ...]) -> Array:
    u = lifetime._draw(key, sample_shape + lifetime.batch_shape)
    return finite_exp(u - lifetime._log_rate)


class GivenValue(Lifetime):
    """Y given that X failed at x, under the time link: the second part has weight r(x)."""

    pytree_data_fields = ("_log_ratio", "_positive")

    def __init__(
        self, margin: Margin, log_rate: Array, shape: Array, log_ratio: Array, positive: Array
    ) -> None:
        self._log_ratio, self._positive = log_ratio, positive
        super().__init__(margin, log_rate, shape)

    def _log_density(self, u: Array) -> Array:
        log_tilt = self._margin.log_tilt(u, self._shape, self._positive)
        return super()._log_density(u) + log_mixture(self._log_ratio, log_tilt)

    def _hazard(self, u: Array) -> Array:
        return mixture_hazard(self._margin, u, self._shape, self._positive, self._log_ratio)

    def _log_quantile(self, hazard: Array) -> Array:
        # The second part lies on one side of the first, and not further out than this.
        far = jnp.where(self._positive, hazard / (3 + 1 / self._shape), 2 * hazard + 4)
        hazard, far, _ = jnp.broadcast_arrays(hazard, far, self._log_rate)
        ends = super()._log_quantile(jnp.stack([hazard, far]))
        width = self._margin.bulk(self._shape)[1]

        def excess(u: Array) -> Array:
            return jnp.log(self._hazard(u) / hazard)

        return solve_increasing(excess, ends.min(0) - width, ends.max(0) + width, ends[0], width)

    def _draw(self, key: Array, size: tuple[int, ...]) -> Array:
        return draw_mixture(key, self._margin, self._shape, self._positive, self._log_ratio, size)

    def _moment(self, order: int) -> Array:
        """E[Y^k] is the first part's, times 1 + k e r."""
        margin, shape = self._margin, self._shape
        finite = margin.tail_index(shape) > order
        first = super().mean if order == 1 else super().variance + super().mean ** 2
        factor = 1 + order * margin.exponent(shape, self._positive) * jnp.exp(self._log_ratio)
        moment = jnp.where(finite, jnp.where(finite, first, 1.0) * factor, jnp.inf)
        if not margin.allows_positive:
            return moment
        # At tau = -1 only the second part is left, and its tail is lighter.
        alone = self._positive & (self._log_ratio >= 0) & ~finite
        second = margin.positive_second_moments(shape)[order - 1]
        scaled = jnp.where(alone, second, 1.0) * jnp.exp(-order * self._log_rate)
        return jnp.where(alone, scaled, moment)

    @property
    @public
    def mean(self) -> Array:
        """The mean; inf where it diverges."""
        return self._moment(1)

    @property
    @public
    def variance(self) -> Array:
        """The variance; inf where it diverges."""
        margin, shape, second = self._margin, self._shape, self._moment(2)
        shift = margin.exponent(shape, self._positive) * jnp.exp(self._log_ratio)
        # In this form a narrow law does not lose its variance to cancellation.
        usual = super().variance * (1 + 2 * shift) - (super().mean * shift) ** 2
        heavy = jnp.where(jnp.isinf(second), jnp.inf, second - self.mean**2)
        return jnp.where(margin.tail_index(shape) > 2, usual, heavy)


class Integrated(Lifetime):
    """A lifetime whose moments have no closed form."""

    def _moments(self) -> tuple[Array, Array]:
        raise NotImplementedError

    @property
    @public
    def mean(self) -> Array:
        """The mean; inf where it diverges."""
        return self._batched(self._moments()[0])

    @property
    @public
    def variance(self) -> Array:
        """The variance; inf where it diverges."""
        return self._batched(self._moments()[1])


class RemainingLife(Integrated):
    """What is left of a lifetime that has reached a given age."""

    pytree_data_fields: tuple[str, ...] = ("_age",)

    def __init__(self, margin: Margin, log_rate: Array, shape: Array, age: Array) -> None:
        self._age = age
        super().__init__(margin, log_rate, shape)

    def _start(self) -> tuple[Array, Array, Array]:
        """Whether any age has been reached, its u, and the hazard spent by then."""
        aged, start = self._age > 0, self._standardise(self._age)[1]
        return aged, start, jnp.where(aged, super()._hazard(start), 0.0)

    def _hazard(self, u: Array) -> Array:
        aged, start, _ = self._start()
        increment = hazard_increment(self._margin, start, softpluses(u - start)[0], self._shape)
        return jnp.where(aged, increment, super()._hazard(u))

    def _log_density(self, u: Array) -> Array:
        aged, start, _ = self._start()
        total = jnp.where(aged, start + softpluses(u - start)[0], u)
        log_rate = self._margin.hazards(total, self._shape).log_rate
        return log_rate + self._margin.log_hazard_scale(self._shape) + u - total - self._hazard(u)

    def _log_quantile(self, hazard: Array) -> Array:
        aged, start, spent = self._start()
        total = super()._log_quantile(spent + hazard)
        # Subtracting the age from the total loses a short remainder, so it only starts the search.
        log_rate = self._margin.hazards(start, self._shape).log_rate
        linear = start + jnp.log(hazard) - log_rate - self._margin.log_hazard_scale(self._shape)
        step = total - start
        resolved = step > jnp.finfo(step.dtype).eps ** 0.5
        by_difference = total + jnp.log(-jnp.expm1(-jnp.where(resolved, step, 1.0)))
        guess = jnp.where(aged, jnp.where(resolved, by_difference, linear), total)

        def excess(u: Array) -> Array:
            return jnp.log(self._hazard(u) / hazard)

        width = jnp.minimum(self._margin.bulk(self._shape)[1], 1)
        return solve_increasing(excess, guess - 3, guess + 3, guess, width)

    def _draw(self, key: Array, size: tuple[int, ...]) -> Array:
        return self._log_quantile(-jnp.log(open_uniform(key, size, self._log_rate)))

    @jax.jit
    def _moments(self) -> tuple[Array, Array]:
        """Mean and variance, by quadrature between two quantiles' logs and far beyond."""
        ones = jnp.ones_like(self._log_rate + self._shape)
        low, high = lax.stop_gradient(self._log_quantile(jnp.stack([ones, 2 * ones])))
        width = jnp.minimum(high - low, 2.0)
        # Under a light tail a young, narrow law has a long lower flank, so use the long rule.
        nodes, weights = line_rule(True, ones.ndim, ones.dtype)
        u = low + width * nodes
        log_mass = jnp.log(width * weights) + self._log_density(u)
        mean = jnp.sum(jnp.exp(capped(log_mass + u - low)), axis=0)
        log_distance = jnp.maximum(u - low, jnp.log(mean))
        deviation = jnp.exp(u - low - log_distance) - mean * jnp.exp(-log_distance)
        variance = jnp.sum(jnp.exp(capped(log_mass + 2 * log_distance)) * deviation**2, axis=0)
        scale, index = jnp.exp(low - self._log_rate), self._margin.tail_index(self._shape)
        return (
            jnp.where(index > 1, mean * scale, jnp.inf),
            jnp.where(index > 2, variance * scale**2, jnp.inf),
        )
