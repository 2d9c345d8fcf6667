"""Y's conditional laws under the odds link."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import logsumexp

from ..margins import Hazards, Margin, capped, log1mexp, softpluses
from ..model import Odds, exponential_rule
from ._univariate import Integrated, Lifetime, RemainingLife


class _Conditional(Margin):
    """Y's margin given that X survived to x; with `log_ratio`, that it failed there."""

    name = label = "conditional"

    def __init__(self, own: Margin, odds: Odds, log_ratio: Array | None) -> None:
        self._own, self._odds, self._log_ratio = own, odds, log_ratio

    def log_density(self, u: Array, shape: Array) -> Array:
        part = self._odds.density(self._odds.moved(self._own.log_odds(u, shape)))
        change = part.first if self._log_ratio is None else part.mixed(self._log_ratio)
        return self._own.log_density(u, shape) + change

    def hazards(self, u: Array, shape: Array) -> Hazards:
        log_odds = self._odds.given(self._own.log_odds(u, shape), self._log_ratio)
        cumulative = softpluses(log_odds)[0]
        return Hazards(cumulative, self.log_density(u, shape) + cumulative)

    def log_quantile(self, hazard: Array, shape: Array) -> Array:
        log_odds = self._odds.inverse(hazard + log1mexp(hazard), self._log_ratio)
        return self._own.log_time_at_odds(log_odds, shape)

    def tail_index(self, shape: Array) -> Array:
        index = self._own.tail_index(shape)
        if self._log_ratio is None:
            return index
        # At tau = -1 only the second part is left, and its tail is lighter.
        alone = self._odds.positive & (self._log_ratio >= 0)
        return jnp.where(alone, index * (1 + self._odds.theta), index)

    def bulk(self, shape: Array) -> tuple[Array, Array]:
        return self._own.bulk(shape)

    def log_centre(self, shape: Array) -> Array:
        return self._own.log_centre(shape)


class GivenOdds(Integrated):
    """Y given that X survived to x, or if it has a `log_ratio`, that X failed at x."""

    pytree_data_fields: tuple[str, ...] = ("_theta", "_x_hazard", "_positive", "_log_ratio")

    def __init__(
        self, margin: Margin, log_rate: Array, shape: Array, odds: Odds, log_ratio: Array | None
    ) -> None:
        self._theta, self._x_hazard, self._positive = odds
        self._log_ratio = log_ratio
        Lifetime.__init__(self, margin, log_rate, shape)

    @property
    def _margin(self) -> Margin:
        odds = Odds(self._theta, self._x_hazard, self._positive)
        return _Conditional(self._family, odds, self._log_ratio)

    @jax.jit
    def _moments(self) -> tuple[Array, Array]:
        """Mean and variance, over the quantiles: the density has an edge where theta is large."""
        ones = jnp.ones_like(self._log_rate + self._shape)
        log_odds, log_weights = exponential_rule(1 / 32, True, ones.ndim, ones.dtype)
        u = self._log_quantile(softpluses(log_odds)[0] * ones)
        middle = lax.stop_gradient(u[len(u) // 4])
        log_mean = logsumexp(log_weights + (u - middle), axis=0)
        gap = u - middle - log_mean
        size = jnp.exp(capped(log_weights + 2 * jnp.maximum(gap, 0)))
        squared_cv = jnp.sum(size * jnp.expm1(-jnp.abs(gap)) ** 2, axis=0)
        index = self._margin.tail_index(self._shape)
        mean = jnp.exp(jnp.where(index > 1, log_mean, 0.0) + middle - self._log_rate)
        mean = jnp.where(jnp.isnan(self._log_rate), jnp.nan, jnp.where(index > 1, mean, jnp.inf))
        return mean, jnp.where(index > 2, squared_cv, jnp.inf) * mean**2


class RemainingGivenOdds(GivenOdds, RemainingLife):
    """What is left of Y at a given age, where X survived to x."""

    def __init__(
        self, margin: Margin, log_rate: Array, shape: Array, odds: Odds, age: Array
    ) -> None:
        self._age = age
        super().__init__(margin, log_rate, shape, odds, None)
