"""Any of numpyro's distributions on the positive line, as a margin whose shape it is."""

import math
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import logsumexp
from numpyro.distributions import Distribution, ExpandedDistribution
from numpyro.distributions.transforms import biject_to

from ..margins import Hazards, NumericalMargin, log1mexp, log_ceiling, softpluses
from ._common import density_like
from ._inputs import is_concrete

#: Nearer than this to 0 or 1, a cdf has too few digits left, and the density is integrated.
_TAIL = {"float64": 1e-5, "float32": 1e-3}
# A double-exponential rule for a half-line, on which the integrand falls about as e^-x.
_STEPS = np.arange(-3.4, 5.5, 0.2)
_NODES = np.exp(_STEPS - np.exp(-_STEPS))
_LOG_WEIGHTS = np.log(0.2 * _NODES * (1 + np.exp(-_STEPS)))


def checked_margin(law: Any, name: str) -> Distribution:
    """Raises unless it is a law of one lifetime with a cdf."""
    if not isinstance(law, Distribution):
        raise TypeError(
            f"{name} must be a numpyro distribution, such as Weibull(1.0, 2.0), not {law!r}."
        )
    kind, lower = type(law).__name__, getattr(law.support, "lower_bound", -math.inf)
    if law.event_shape or law.is_discrete or (is_concrete(lower) and np.any(np.less(lower, 0))):
        raise ValueError(
            f"{name} must be a continuous law of one positive number, which {kind} is not. "
            "Choose another, or truncate it at 0."
        )
    while isinstance(law, ExpandedDistribution):
        law = law.base_dist
    try:
        jax.eval_shape(law.cdf, 1.0)
    except NotImplementedError:
        raise ValueError(
            f"{name} needs a cdf, and {kind} has none. Give it one, or write an afc_jax.Margin."
        ) from None
    return law


def _log_tail(law: Distribution, t: Array, direction: Array) -> Array:
    """The log probability beyond t, by quadrature on the support's unconstrained scale."""
    transform = biject_to(law.support)

    def log_density(z: Array) -> Array:
        times: Any = transform(z)
        return law.log_prob(times) + transform.log_abs_det_jacobian(z, times)

    start: Any = transform.inv(t)
    here, slope = lax.stop_gradient(jax.jvp(log_density, (start,), (jnp.ones_like(start),)))
    scale = 1 / jnp.maximum(-direction * slope, 0.01)
    nodes, log_weights = (
        jnp.asarray(each, t.dtype).reshape(-1, *[1] * t.ndim) for each in (_NODES, _LOG_WEIGHTS)
    )
    points = start + direction * scale * nodes
    # Nodes that add nothing may overflow, and would spoil the gradient.
    counts = lax.stop_gradient(log_density(points)) > here - 80
    logs = jnp.where(counts, log_density(jnp.where(counts, points, start)), -jnp.inf)
    return jnp.log(scale) + logsumexp(log_weights + logs.at[0].set(log_density(start)), axis=0)


class NumpyroMargin(NumericalMargin):
    def __init__(self, law: Distribution) -> None:
        self.name = self.label = self.identity = type(law).__name__

    __repr__ = object.__repr__  # its formula is not ours, so no program of it may be stored

    def zeros(self, shape: Distribution) -> Array:
        return jnp.zeros_like(density_like(shape))

    def _odds_and_density(self, u: Array, law: Distribution) -> tuple[Array, Array]:
        u = u + self.zeros(law)
        reach, support = log_ceiling(u) / 2, cast(Any, law.support)
        huge, t = math.exp(log_ceiling(u)), jnp.exp(jnp.clip(u, -reach, reach))
        early = (u < -reach) | (t <= support.lower_bound)
        late = (u > reach) | (t >= getattr(support, "upper_bound", jnp.inf))
        harmless: Any = lax.stop_gradient(biject_to(support)(jnp.zeros_like(t)))
        t = jnp.where(early | late, harmless, t)
        overflows, is_upper = ~(law.log_prob(t) > -huge), law.cdf(t) > 0.5
        early, late = early | (overflows & ~is_upper), late | (overflows & is_upper)
        t = jnp.where(early | late, harmless, t)
        cdf, least = law.cdf(t), _TAIL[u.dtype.name]
        in_tail = (cdf < least) | (cdf > 1 - least)
        direction, plain = jnp.where(cdf > 0.5, 1, -1), jnp.where(in_tail, 0.5, cdf)
        log_tail = lax.cond(
            jnp.any(in_tail & ~(early | late)),
            lambda: _log_tail(law, t, direction).astype(t.dtype),
            lambda: jnp.full_like(t, -1),
        )
        log_tail = jnp.where(in_tail, log_tail, -1.0)
        log_odds = jnp.where(
            in_tail, direction * (log1mexp(-log_tail) - log_tail), jnp.log(plain / (1 - plain))
        )
        return (
            jnp.where(early, -huge, jnp.where(late, huge, log_odds)),
            jnp.where(early | late, -huge, law.log_prob(t) + u),
        )

    def log_odds(self, u: Array, shape: Distribution) -> Array:
        return self._odds_and_density(u, shape)[0]

    def log_density(self, u: Array, shape: Distribution) -> Array:
        return self._odds_and_density(u, shape)[1]

    def hazards(self, u: Array, shape: Distribution) -> Hazards:
        log_odds, log_density = self._odds_and_density(u, shape)
        cumulative = softpluses(log_odds)[0]
        return Hazards(cumulative, log_density + cumulative)

    @jax.jit(static_argnums=0)
    def has_rising_rate(self, law: Distribution) -> Array:
        """Whether t h(t) never falls."""
        zeros = self.zeros(law)
        hazards = jnp.geomspace(2e-3, 6, 40, dtype=zeros.dtype).reshape(-1, *[1] * zeros.ndim)
        log_rates = self.hazards(self.log_quantile(hazards, law), law).log_rate
        return ~(jnp.diff(log_rates, axis=0) < -1e-3).any(axis=0)
