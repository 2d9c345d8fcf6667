"""What a link needs from a copula C(u, p). Only `conditional` must be given.

u comes as its `hazard`, -log u, and p as its `log_odds`, log((1 - p) / p), which hold both tails.
`theta` is the `Bundle` of the copula's parameters.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...margins import (
    Bundle,
    Exposure,
    Parameter,
    log1mexp,
    log_ceiling,
    probability_rule,
    softpluses,
    solve_increasing,
)
from .._interval_censoring import Share, across_interval, far, narrowest
from .._mixture import Part
from .._stages import Stages, Term


def mirrored(positive: Array, log_odds: Array) -> Array:
    """From Y's log odds of failure to those of p, and back."""
    return jnp.where(positive, log_odds, -log_odds)


class Conditional(NamedTuple):
    """The two laws of p: C / u where X survived, and as the second part C_u, where it failed."""

    below: Part
    above: Part  # 1 less those
    density: Part  # C_p / u and c

    def log_odds(self, log_ratio: Array | None = None) -> Array:
        """Of the first, or of their mixture."""
        return self.above.mixed(log_ratio) - self.below.mixed(log_ratio)

    def second_log_odds(self) -> Array:
        return self.above.second - self.below.second


class CopulaLaw(ABC):
    """A family of copulas. It must be hashable, as compiled programs are kept by it."""

    name: str
    parameters: tuple[Parameter, ...]

    @property
    def general(self) -> "CopulaLaw":
        return self

    @property
    def starts(self) -> np.ndarray:
        """Rows of coefficients: for middling, weak or negative, and strong dependence."""
        return np.outer([0.5, -1.5, 2.0], np.ones(len(self.parameters)))

    def fault(self, theta: Bundle) -> str:
        """Why it is no copula at these scalar values, if it is none."""
        return ""

    @abstractmethod
    def conditional(self, hazard: Array, log_odds: Array, theta: Bundle) -> Conditional: ...

    def inverse(
        self, hazard: Array, wanted: Array, theta: Bundle, log_ratio: Array | None = None
    ) -> Array:
        """The log odds of p at which `Conditional.log_odds` is `wanted`."""
        start = jnp.broadcast_arrays(wanted, hazard, *jax.tree.leaves((theta, log_ratio)))[0]
        reach = jnp.abs(wanted) + log_ceiling(wanted)

        def excess(log_odds: Array) -> Array:
            return self.conditional(hazard, log_odds, theta).log_odds(log_ratio) - wanted

        return solve_increasing(excess, -reach, reach, start)

    def part_inverse(self, hazard: Array, wanted: Array, theta: Bundle, second: Array) -> Array:
        """Likewise for the first part or the `second` alone, where `wanted` is -log of it."""
        log_ratio = jnp.where(second, 0.0, -far(wanted)).astype(wanted.dtype)
        return self.inverse(hazard, wanted + log1mexp(wanted), theta, log_ratio)

    def both_failed(self, x: Exposure, log_odds: Array, theta: Bundle, positive: Array) -> Array:
        """P(X <= x, Y <= y), from Y's own log odds of failure."""
        law = self.conditional(x.slowed_hazard, mirrored(positive, log_odds), theta)
        given = jnp.where(positive, law.above.first, law.below.first)
        own = -softpluses(log_odds)[1]
        return -jnp.exp(own) * jnp.expm1(given - own - x.hazard)

    def interval_parts(
        self, stages: Stages, theta: Term, positive: Array, x: Share, y: Share
    ) -> tuple[Term, Term, Array]:
        """As a link's, but with the first part relative to Y's own probability."""
        inputs = {"log_odds": y.log_odds, "within": y.within, "theta": theta}
        ends = x.before, x.before + x.within
        parts = stages.run_twice(
            _interval_part, self, positive, twice="hazard", hazard=ends, **inputs
        )
        return across_interval(stages, *parts, x.within, x.within * 0.0)

    @jax.jit(static_argnums=0)
    def kendall_tau(self, theta: Bundle) -> Array:
        """1 less four times the integral of C_u C_p."""
        like = jnp.broadcast_arrays(*jax.tree.leaves(theta))[0]
        nodes, weights = probability_rule(like.ndim, like.dtype)

        def along_p(hazard: Array) -> Array:
            law = self.conditional(hazard, nodes + log1mexp(nodes), theta)
            return jnp.sum(weights * jnp.exp(law.below.second + law.density.first - hazard), axis=0)

        return 1 - 4 * jnp.sum(weights * jax.lax.map(jax.checkpoint(along_p), nodes), axis=0)

    def _deep(self, theta: Bundle) -> Array:
        """Two hazards, 1 apart, that stand for the lower tail."""
        like = jnp.broadcast_arrays(*jax.tree.leaves(theta))[0]
        depth = -0.4 * jnp.log(jnp.finfo(like.dtype).eps) + 0 * like
        return jnp.stack([depth, depth + 1]).astype(like.dtype)

    def second_power(self, theta: Bundle) -> Array:
        """The power of p at which C_u leaves zero."""
        deep = self._deep(theta)
        logs = self.conditional(1 + 0 * deep, deep, theta).below.second
        return jnp.maximum(jnp.round(logs[0] - logs[1], 3), 1)

    def quantile_power(self, theta: Bundle) -> Array:
        """The power of a small u at which the quantiles of C / u fall."""
        deep = self._deep(theta)
        medians = self.inverse(deep, 0 * deep, theta)
        return jnp.clip(jnp.round(medians[1] - medians[0], 3), 0, 1)


def _interval_part(
    copula: CopulaLaw, positive: Array, log_odds: Array, within: Array, hazard: Array, theta: Bundle
) -> Part:
    """Each part's probability of Y's interval over Y's own, from the log odds at its ends."""
    big = far(within)
    is_open, hazard = within > big / 2, jnp.where(hazard > big / 2, 1.0, hazard)
    first, width = mirrored(positive, log_odds), jnp.where(is_open | (within <= 0), 1.0, within)
    last = jnp.logaddexp(first, log1mexp(width)) + width
    ends = jnp.broadcast_arrays(first, jnp.where(is_open | (within <= 0), first, last), hazard)[:2]
    law = copula.conditional(hazard, jnp.stack(ends), theta)

    def log_mass(odds: Array | Sequence[Array]) -> tuple[Array, Array]:
        """And the gap between the ends."""
        gap = jnp.where(is_open, big, odds[1] - odds[0])
        rise = log1mexp(jnp.where(gap > 0, jnp.minimum(gap, big), 1.0))
        return rise - softpluses(odds[0])[0] - jnp.where(is_open, 0.0, softpluses(odds[1])[1]), gap

    own, own_gap = log_mass(ends)

    def gain(odds: Array, log_density: Array) -> Array:
        mass, gap = log_mass(odds)
        by_rule = (own_gap < narrowest(gap)) | (gap <= 0)
        return jnp.where(by_rule, (log_density[0] + log_density[1]) / 2, mass - own)

    first_gain = gain(law.log_odds(), law.density.first)
    return Part(first_gain, gain(law.second_log_odds(), law.density.second) - first_gain)
