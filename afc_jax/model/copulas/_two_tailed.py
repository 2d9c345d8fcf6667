"""Copulas that are computed from the log odds of both u and p, and so hold in all four corners."""

from abc import abstractmethod
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from ...margins import Exposure, capped, smallest_safe, softpluses
from .._interval_censoring import Share, bounded, far
from .._mixture import Part
from .._stages import Stages, Term
from ._law import Conditional, CopulaLaw, mirrored, odds_at, zeros_like
from ._quadrature import rule_across
from ._two_tailed_intervals import interval_parts


class TwoTailedCopula(CopulaLaw):
    """It has one parameter, and u and p can change places."""

    reads_odds = True

    @abstractmethod
    def law(self, x_odds: Array, log_odds: Array, theta: Array) -> Conditional:
        """`at_odds`, for log odds that are not beyond `far`. Its tilts need not be capped."""

    @property
    def rotated(self) -> CopulaLaw:
        return self

    def at_odds(self, x_odds: Array, log_odds: Array, theta: Array) -> Conditional:
        big = far(log_odds)
        near = bounded(log_odds, -big, big)
        below, above, density = self.law(bounded(x_odds, -big, big), near, theta)
        # Further out its density is held, so that a probability keeps falling.
        return Conditional(
            Part(below.first - jnp.where(log_odds > big, log_odds, 0.0), capped(below.log_tilt)),
            Part(above.first + jnp.where(log_odds < -big, log_odds, 0.0), capped(above.log_tilt)),
            Part(density.first, capped(density.log_tilt)),
        )

    def conditional(self, hazard: Array, log_odds: Array, theta: Array) -> Conditional:
        return self.at_odds(odds_at(hazard), log_odds, theta)

    def both_failed(self, x: Exposure, log_odds: Array, theta: Array, positive: Array) -> Array:
        """X failed by the slowed hazard, or else by the rest of its own."""
        x_odds, y_odds = odds_at(x.slowed_hazard), mirrored(positive, log_odds)
        failed = self.rotated.at_odds(-x_odds, -y_odds, theta)
        lasted = self.at_odds(x_odds, y_odds, theta)
        tied = jnp.where(positive, failed.below.first, failed.above.first) - softpluses(x_odds)[1]
        apart = jnp.where(positive, lasted.above.first, lasted.below.first) - x.slowed_hazard
        return jnp.exp(tied) - jnp.exp(apart) * jnp.expm1(x.slowed_hazard - x.hazard)

    def interval_parts(
        self, stages: Stages, theta: Term, positive: Array, x: Share, y: Share
    ) -> tuple[Term, Term, Array]:
        return interval_parts(stages, self, theta, positive, x, y)

    def log_mean_ratio(
        self,
        log_time: Callable[[Array], Array],
        heavy_tailed: bool,
        hazard: Array,
        theta: Array,
        positive: Array,
    ) -> Array:
        """By the density, which needs no root. Y's own mean by the same rule cancels its error."""

        def at(hazard: Array) -> Array:
            log_odds, own = rule_across(self.ridge(hazard, theta), heavy_tailed)
            weights = jnp.stack(
                [own + self.conditional(hazard, log_odds, theta).density.first, own]
            )
            totals, sums = (jax.nn.logsumexp(k, 1) for k in (weights, weights + log_time(log_odds)))
            # Far out in X's tail the rule misses some of the mass, and had better leave it out.
            means = sums - jnp.where(jnp.abs(totals) < 0.01, totals, 0.0)
            return means[0] - means[1]

        return lax.map(jax.checkpoint(at), hazard)

    def tail_power(self, hazard: Array, theta: Array, positive: Array, alone: Array) -> Array:
        zeros = zeros_like(theta) + 0 * positive
        depth = float(jnp.finfo(zeros.dtype).eps) ** -0.5
        deep = mirrored(positive, jnp.stack([zeros + depth, zeros + 2 * depth]))
        law = self.at_odds(zeros, deep, lax.stop_gradient(theta))
        tail = Part._make(jnp.where(positive, *pair) for pair in zip(*law[:2], strict=True))
        first, second = (jnp.round((k[0] - k[1]) / depth, 3) for k in (tail.first, tail.second))
        # At an age of zero, or without dependence, X's survival says nothing.
        first = jnp.where(hazard > smallest_safe(zeros), first, 1.0)
        return jnp.maximum(jnp.where(alone, second, first), 1)
