"""Prentice's generalised gamma margin. With w = shape log t, q^-2 e^(q w) is gamma distributed."""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from ..kernels import horner
from ._gengamma_tail import log_density_of_score, smaller_tail, stirling_term
from ._law import Exposure, FlexibleMargin, Hazards
from ._normal import normal_score
from ._parameter import RATE, SHAPE, Parameter
from ._roots import solve_increasing
from ._special import log1mexp, log_ceiling, met_the_ceiling

#: The shape and q.
_Shape = tuple[Array, Array]
#: Of ((1 + y) log(1 + y) - y) / y^2.
_MOMENT_SERIES = [(-1) ** n / ((n + 1) * (n + 2)) for n in range(16)]


def _score(u: Array, shape: _Shape) -> Array:
    """w, limited so that its square stays finite."""
    w = shape[0] * u
    limit = math.exp(log_ceiling(w) / 2)
    return jnp.clip(w, -limit, limit)


def _log_odds(w: Array, q: Array) -> Array:
    hazard, _, is_upper = smaller_tail(w, q)
    return jnp.where(is_upper, 1, -1) * (hazard + log1mexp(hazard))


@jax.jit
def _log_moment(t: Array, q: Array) -> Array:
    """log E[e^(t w)], where that is finite. The gamma functions' ratio is by Stirling's formula."""
    y = jnp.where(q * t > -1, q * t, 0.0)
    small = jnp.abs(y) < 0.1
    rest = jnp.where(small, 1.0, y)
    leading = jnp.where(
        small,
        horner(_MOMENT_SERIES, jnp.where(small, y, 0.0)),
        ((1 + rest) * jnp.log1p(rest) - rest) / rest**2,
    )
    return t**2 * leading - jnp.log1p(y) / 2 + stirling_term(q**2 / (1 + y)) - stirling_term(q**2)


class GenGamma(FlexibleMargin):
    name = "gengamma"
    label = "generalised gamma"
    # Towards either infinity the law gains a sharp edge, which may fit better for ever.
    parameters = (RATE, SHAPE, Parameter("q", "second shape", -math.inf, runaway=12.0))
    has_rate = True
    special_cases = {
        "weibull": {"q": 1.0},
        "exponential": {"q": 1.0},
        "lognormal": {"q": 0.0},
        "gamma": None,
    }

    def log_density(self, u: Array, shape: _Shape) -> Array:
        return jnp.log(shape[0]) + log_density_of_score(_score(u, shape), shape[1])

    def hazards(self, u: Array, shape: _Shape) -> Hazards:
        w = _score(u, shape)
        hazard, log_rate, is_upper = smaller_tail(w, shape[1])
        from_cdf = -log1mexp(hazard)
        return Hazards(
            jnp.where(is_upper, hazard, from_cdf),
            jnp.where(is_upper, log_rate, log_density_of_score(w, shape[1]) + from_cdf),
        )

    def log_hazard_scale(self, shape: _Shape) -> Array:
        return jnp.log(shape[0])

    def log_odds(self, u: Array, shape: _Shape) -> Array:
        return _log_odds(_score(u, shape), shape[1])

    def log_time_at_odds(self, log_odds: Array, shape: _Shape) -> Array:
        (power, q), is_finite = shape, jnp.isfinite(log_odds)
        wanted = jnp.where(is_finite, log_odds, 0.0) + jnp.zeros_like(q)
        reach = (jnp.abs(q) + 2) * (jnp.abs(wanted) + 10)

        def excess(w: Array) -> Array:
            # In one tail the log odds grow exponentially, where Newton's steps would crawl.
            return jnp.arcsinh(_log_odds(w, q)) - jnp.arcsinh(wanted)

        w = solve_increasing(excess, -reach, reach, normal_score(wanted), 1 / (1 + jnp.abs(q)))
        return jnp.where(is_finite, w / power, log_odds)

    def log_quantile(self, hazard: Array, shape: _Shape) -> Array:
        return self.log_time_at_odds(hazard + log1mexp(hazard), shape)

    def exposure(self, u: Array, log_tau: Array, shape: _Shape) -> Exposure:
        # One stacked call compiles the quadrature once.
        u, slowed, _ = jnp.broadcast_arrays(u, u + log_tau, self.zeros(shape))
        cumulative, (own, slowed) = self.hazards(jnp.stack([u, slowed]), shape)
        # Two densities that have met the ceiling would seem equal.
        log_ratio = jnp.where(met_the_ceiling(own) & (log_tau < 0), own, slowed - own)
        return Exposure(cumulative[0], cumulative[1], log_ratio)

    def _moments(self, shape: _Shape) -> tuple[Array, Array]:  # type: ignore[override]
        (power, q), index = shape, self.tail_index(shape)
        first, second = (_log_moment(order / power, q) for order in (1, 2))
        return (
            jnp.where(index > 1, first, jnp.inf),
            jnp.where(index > 2, jnp.expm1(second - 2 * first), jnp.inf),
        )

    def lower_index(self, shape: _Shape) -> Array:
        """Below a q of 1 it leaves zero more slowly still."""
        return shape[0] / jnp.maximum(shape[1], 1)

    def tail_index(self, shape: _Shape) -> Array:
        power, q = shape
        return jnp.where(q < 0, power / jnp.where(q < 0, -q, 1.0), jnp.inf)

    def starts(self, centre: Any, spread: Any, seen: Any, held: Any) -> Any:
        """The lognormal, whose tails no outlier overflows."""
        xp = centre.__array_namespace__()
        start = xp.stack([-centre, -xp.log(spread), 0 * centre], axis=-1)
        return xp.where(xp.isnan(held), start, held)[None]
