"""One lifetime on its own: a margin or a conditional law of the joint model."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.distributions import constraints

from ..margins import Bundle, MarginLaw, finite_exp, underflow_to_zero
from ._common import LifetimeDistribution, public, safe_log


class Lifetime(LifetimeDistribution):
    """A margin at given values. Its log rate is NaN wherever those are invalid."""

    support = constraints.positive
    pytree_data_fields = ("_log_rate", "_shape")
    pytree_aux_fields = ("_margin",)

    def __init__(self, margin: MarginLaw, log_rate: Array, shape: Bundle) -> None:
        self._margin, self._log_rate, self._shape = margin, log_rate, shape
        super().__init__(jnp.broadcast_shapes(*self._piece_shapes().values()), (), None)

    def _standardise(self, value: Array) -> tuple[Array, Array]:
        log_value = safe_log(value, self._margin.log_centre(self._shape) - self._log_rate)
        return log_value, log_value + self._log_rate

    def _finish(self, result: Array, value: Array | float = 0.0) -> Array:
        return self._batched(jnp.where(jnp.isnan(value + self._log_rate), jnp.nan, result))

    @jax.jit
    def _log_prob(self, value: Array) -> Array:
        log_value, u = self._standardise(value)
        density = underflow_to_zero(self._margin.log_density(u, self._shape) - log_value)
        return self._finish(jnp.where((value > 0) & (value < jnp.inf), density, -jnp.inf), value)

    @jax.jit
    def _log_survival(self, value: Array) -> Array:
        hazard = self._margin.hazards(self._standardise(value)[1], self._shape).cumulative
        inside, edges = underflow_to_zero(-hazard), jnp.where(value > 0, -jnp.inf, 0.0)
        return self._finish(jnp.where((value > 0) & (value < jnp.inf), inside, edges), value)

    @jax.jit
    def _icdf(self, q: Array) -> Array:
        q = q.astype(jnp.result_type(q, self._log_rate))
        inside = (q > 0) & (q < 1)
        u = self._margin.log_quantile(-jnp.log1p(-jnp.where(inside, q, 0.5)), self._shape)
        edges = jnp.where(q == 0, 0.0, jnp.where(q == 1, jnp.inf, jnp.nan))
        return self._finish(jnp.where(inside, jnp.exp(u - self._log_rate), edges), q)

    @jax.jit(static_argnums=2)
    def _sample(self, key: Array, sample_shape: tuple[int, ...]) -> Array:
        u = self._margin.draw(key, self._shape, sample_shape + self.batch_shape)
        return finite_exp(u - self._log_rate)

    @jax.jit(static_argnums=1)
    def _moment(self, order: int) -> Array:
        """The mean, or the variance."""
        finite = self._margin.tail_index(self._shape) > order
        log_mean = jnp.where(finite, self._margin.log_mean(self._shape), 0.0)
        moment = jnp.exp(order * (log_mean - self._log_rate))
        if order == 2:
            moment *= jnp.where(finite, self._margin.squared_cv(self._shape), 1.0)
        return self._finish(jnp.where(finite, moment, jnp.inf))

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
        return self._sample(key, tuple(sample_shape))

    @property
    @public
    def mean(self) -> Array:
        """The mean; inf where it diverges."""
        return self._moment(1)

    @property
    @public
    def variance(self) -> Array:
        """The variance; inf where it diverges."""
        return self._moment(2)
