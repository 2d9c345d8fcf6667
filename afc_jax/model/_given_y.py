"""X's law given what is known of Y, as a margin of its own.

X has no mixture to follow, so this takes ratios of the model's own likelihood.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..margins import Hazards, MarginLaw, log_ceiling, met_the_ceiling
from ._interval_censoring import CensoringInterval
from ._model import Model
from ._parameters import Parameters

#: Below this a cumulative hazard would lose digits as a difference of log-likelihoods.
_EARLY = 1e-3


class YState(NamedTuple):
    """The model's parameters, with a rate of 1 for X; and Y's age, `unknown` if it is 0."""

    p: Parameters
    log_y: Array
    unknown: Array


class GivenY(MarginLaw):
    """Y `failed` at its age, or else survived to it."""

    def __init__(self, model: Model, failed: bool) -> None:
        self._model, self._failed = self.identity = model, failed
        self.heavy_tailed = model.x.heavy_tailed

    def zeros(self, shape: YState) -> Array:
        p, model = shape.p, self._model
        others = super().zeros((p.log_tau, p.theta, p.y.log_rate, shape.log_y))
        return model.x.zeros(p.x.shape) + model.y.zeros(p.y.shape) + others

    def _log_shares(self, u: Array, shape: YState) -> tuple[Array, Array, Array]:
        """The log-likelihoods of X failing at u, outliving it, and being unknown."""
        u = u + self.zeros(shape)
        rows = jnp.arange(3).reshape(-1, *[1] * u.ndim)
        censored, unknown = (rows > 0, jnp.array(not self._failed)), (rows > 1, shape.unknown)
        log_x = jnp.stack([u, u, self.log_centre(shape) + 0 * u])
        seen, lasted, whole = self._model.log_likelihood(
            shape.p, log_x, shape.log_y, censored, unknown=unknown
        )
        return seen + u - whole, lasted - whole, whole

    def log_density(self, u: Array, shape: YState) -> Array:
        return self._log_shares(u, shape)[0]

    def hazards(self, u: Array, shape: YState) -> Hazards:
        log_density, log_survival, whole = self._log_shares(u, shape)
        zeros = jnp.zeros_like(log_survival)
        before = CensoringInterval(u + zeros, zeros > 0, zeros + jnp.inf)
        y_span = zeros + jnp.where(shape.unknown, jnp.inf, 0.0)
        y = CensoringInterval(shape.log_y + zeros, (zeros == 0) & (not self._failed), y_span)
        log_failure = self._model.interval_log_likelihood(shape.p, before, y) - whole
        is_early = log_survival > -_EARLY
        early = -jnp.log1p(-jnp.exp(jnp.where(is_early, jnp.minimum(log_failure, -1), -1.0)))
        return Hazards(jnp.where(is_early, early, -log_survival), log_density - log_survival)

    @jax.jit(static_argnums=0)
    def tail_index(self, shape: YState) -> Array:
        """By the survival's slope, far out in a tail of X that is a power."""
        shape = lax.stop_gradient(shape)
        own = self._model.x.tail_index(shape.p.x.shape) + self.zeros(shape)
        step = 0.25 * log_ceiling(own) / jnp.where(own < jnp.inf, jnp.minimum(own, 1), 1.0)
        near, further = self._log_shares(jnp.stack([step, 2 * step]), shape)[1]
        power = jnp.maximum(jnp.round((near - further) / step / own, 3), 1)
        return jnp.where((own == math.inf) | met_the_ceiling(further), jnp.inf, own * power)

    def bulk(self, shape: YState) -> tuple[Array, Array]:
        return self._model.x.bulk(shape.p.x.shape)

    def log_centre(self, shape: YState) -> Array:
        return self._model.x.log_centre(shape.p.x.shape)
