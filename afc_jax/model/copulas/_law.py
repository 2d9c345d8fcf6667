"""What a link needs from a copula C(u, p). Only `conditional` must be given.

u comes as its `hazard`, -log u, and p as its `log_odds`, log((1 - p) / p), which hold both tails.
`theta` is the `Bundle` of the copula's parameters, each counted from its `origin`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...margins import (
    Bundle,
    Exposure,
    Parameter,
    exponential_rule,
    log1mexp,
    log_ceiling,
    probability_rule,
    smallest_safe,
    softpluses,
    solve_increasing,
)
from .._interval_censoring import Share, across_interval, far, narrowest
from .._mixture import Part
from .._stages import Stages, Term
from ._quadrature import rule_across

#: What a built-in copula's theta means.
STRENGTH = "strength of dependence"


def mirrored(positive: Array, log_odds: Array) -> Array:
    """From Y's log odds of failure to those of p, and back."""
    return jnp.where(positive, log_odds, -log_odds)


def zeros_like(theta: Bundle) -> Array:
    """With the batch shape and the type of these values."""
    return jnp.asarray(sum(jnp.zeros_like(each) for each in jax.tree.leaves(theta)))


def odds_at(hazard: Array) -> Array:
    """The log odds of failure. A hazard too small to carry its derivatives loses them."""
    least = jnp.maximum(lax.stop_gradient(hazard), jnp.finfo(hazard.dtype).tiny)
    hazard = jnp.where(hazard < smallest_safe(hazard), least, hazard)
    return hazard + log1mexp(hazard)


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


class Spent(NamedTuple):
    """A member's cumulative hazard and the log of that, and whether its failure was seen then."""

    hazard: Array
    log_hazard: Array
    seen: Array | bool


class PlainForm(ABC):
    """A copula with a short formula for the ordinary model, in which tau is -1."""

    @abstractmethod
    def plain_term(self, x: Spent, y: Spent, theta: Array) -> Array:
        """The log-likelihood of the two cumulative hazards, which are unit exponentials."""


class CopulaLaw(ABC):
    """A family of copulas. It must be hashable, as compiled programs are kept by it."""

    name: str
    parameters: tuple[Parameter, ...]
    #: Whether the likelihood should call `at_odds`.
    reads_odds = False
    has_constant_concordance = False

    @property
    def is_signed(self) -> bool:
        """Whether its parameters give either sign. If not, it is mirrored for a negative one."""
        return self.parameters[0].is_signed

    @property
    def general(self) -> "CopulaLaw":
        return self

    @property
    def rotated(self) -> "CopulaLaw":
        """The copula of 1 - U and 1 - V, which only a two-tailed one needs."""
        raise NotImplementedError

    @property
    def starts(self) -> np.ndarray:
        """Rows of coefficients, the usual start first."""
        (theta,) = self.parameters
        positions = [0.0, 0.6, -0.6] if self.is_signed else [0.3, 0.03, 0.7]
        return theta.coefficient_at(np.array(positions))[:, None]

    def fault(self, theta: Bundle) -> str:
        """Why it is no copula at these scalar values, if it is none."""
        return ""

    @abstractmethod
    def conditional(self, hazard: Array, log_odds: Array, theta: Bundle) -> Conditional: ...

    def at_odds(self, x_odds: Array, log_odds: Array, theta: Bundle) -> Conditional:
        """`conditional`, where u comes as its log odds too."""
        return self.conditional(softpluses(x_odds)[0], log_odds, theta)

    def inverse(
        self, hazard: Array, wanted: Array, theta: Bundle, log_ratio: Array | None = None
    ) -> Array:
        """The log odds of p at which `Conditional.log_odds` is `wanted`."""
        start = jnp.broadcast_arrays(wanted, hazard, *jax.tree.leaves((theta, log_ratio)))[0]
        reach = jnp.abs(wanted) + jnp.minimum(hazard, far(wanted)) + log_ceiling(wanted)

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
        ends = [{"hazard": x.before}, {"hazard": x.before + x.within}]
        start, end = stages.run_for_each(_interval_part, self, positive, each=ends, **inputs)
        return across_interval(stages, start, end, x.within, x.within * 0.0)

    # Measures of dependence

    def ridge(self, hazard: Array, theta: Bundle) -> Array:
        """The log odds of p that strong dependence would pair with u."""
        ones = 1 + lax.stop_gradient(zeros_like(theta))
        rises = self.conditional(2 * ones, 0 * ones, lax.stop_gradient(theta)).second_log_odds() < 0
        return lax.stop_gradient(mirrored(rises, jnp.minimum(odds_at(hazard), far(hazard))))

    @jax.jit(static_argnums=0)
    def concordance(self, hazards: Array, theta: Bundle) -> Array:
        """As a link's, for each of `hazards`' first axis: 1 less 2 integrals of C_u C_p / u."""

        def at(hazard: Array) -> Array:
            log_odds, log_weights = rule_across(self.ridge(hazard, theta), False)
            law = self.conditional(hazard, log_odds, theta)
            weights = jnp.exp(log_weights + law.density.first)
            total = jnp.maximum(weights.sum(axis=0), smallest_safe(weights))
            return 1 - 2 * jnp.sum(weights * jnp.exp(law.below.second), axis=0) / total

        return lax.map(jax.checkpoint(at), hazards)

    def kendall_tau(self, theta: Bundle) -> Array:
        like = zeros_like(theta)
        hazards, weights = probability_rule(like.ndim, like.dtype)
        return 2 * jnp.sum(weights * jnp.exp(-hazards) * self.concordance(hazards, theta), axis=0)

    @jax.jit(static_argnums=0)
    def theta_at(self, kendall: Array) -> Array:
        """The inverse of `kendall_tau`, if it has one parameter. Out of reach, the nearest."""
        (theta,) = self.parameters
        low, high = theta.coefficient_at(
            np.array([-1 + 1e-6 if theta.is_signed else 1e-6, 1 - 1e-6])
        )

        def at(coefficient: Array) -> Array:
            return self.kendall_tau(theta.value(coefficient, jnp))

        sign = jnp.sign(at(1 + 0 * kendall) - at(0 * kendall - 1))
        found = solve_increasing(lambda k: sign * (at(k) - kendall), low, high, 0 * kendall)
        return theta.value(found, jnp)

    def log_mean_ratio(
        self,
        log_time: Callable[[Array], Array],
        heavy_tailed: bool,
        hazard: Array,
        theta: Bundle,
        positive: Array,
    ) -> Array:
        """As a link's, where `log_time` gives log Y from the log odds of p."""
        # The mean is taken over Y's conditional quantiles, which have no kink at a large theta.
        # Taking Y's own mean by the same rule cancels its error where the dependence is weak.
        hazard = jnp.concatenate([0 * hazard[:1], hazard])

        def add_node(total: Array, node: tuple[Array, Array]) -> tuple[Array, None]:
            log_odds = self.inverse(hazard, mirrored(positive, node[0]), theta)
            return jnp.logaddexp(total, node[1] + log_time(log_odds)), None

        nothing = jnp.zeros_like(hazard) - jnp.finfo(hazard.dtype).max / 8
        rule = exponential_rule(1 / 8, heavy_tailed, 0, hazard.dtype)
        log_means = lax.scan(jax.checkpoint(add_node), nothing, rule)[0]
        return log_means[1:] - log_means[0]

    # Its tails

    @abstractmethod
    def tail_power(self, hazard: Array, theta: Bundle, positive: Array, alone: Array) -> Array:
        """The power of Y's own survival at which its survival given X vanishes.

        That is under the first part, or the second if that is left `alone`.
        """

    def mean_growth(self, index: Array, theta: Bundle, positive: Array) -> Array:
        """As a link's, where Y has this tail index."""
        return jnp.where(
            self.tail_dependence((0 * index,) * 2, theta, positive)[1] > 0, 1 / index, 0
        )

    def early_tail(self, log_ratio: Array, theta: Bundle) -> Array:
        """The limit of P(1 - U < q ratio, 1 - V < q) / q, as q vanishes."""
        return zeros_like((log_ratio, theta))

    def late_tail(self, log_ratio: Array, theta: Bundle) -> Array:
        """Likewise of C(q ratio, q) / q."""
        return zeros_like((log_ratio, theta))

    def tail_dependence(
        self, log_ratios: tuple[Array, Array], theta: Bundle, positive: Array
    ) -> tuple[Array, Array]:
        """As a link's."""
        early, late = self.early_tail(log_ratios[0], theta), self.late_tail(log_ratios[1], theta)
        return jnp.where(positive, early, 0.0), jnp.where(positive, late, 0.0)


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
