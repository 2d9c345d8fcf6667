"""How X's survival moves Y's odds. No margin appears here.

p is Y's survival if the dependence is positive, and otherwise its distribution function. With
w = (p^-theta - 1) F0(|tau| x)^theta, surviving to x turns p into Q = (1 + w)^(-1 / theta). That is
a Lomax law for w, whose second part on the positive branch is Q^(1 + theta).
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..margins import log_failure, softpluses, solve_increasing
from ._mixture import Part, observed_term
from ._parameters import Flags, Parameters


class Moved(NamedTuple):
    """What becomes of p."""

    hazard: Array  # -log Q
    log_rest: Array  # log(1 - Q)
    log_gain: Array  # log(Q / p)
    log_slope: Array  # log(dQ / dp)

    @property
    def log_odds(self) -> Array:
        """log((1 - Q) / Q)."""
        return self.log_rest + self.hazard


def _log_rest_ratio(hazard: Array, log_rest: Array, theta: Array) -> Array:
    """log((1 - Q^(1 + theta)) / (1 - Q))."""
    return log_failure((1 + theta) * hazard, log_rest + jnp.log1p(theta)) - log_rest


class Odds(NamedTuple):
    """The link at one x, where `hazard` is -log F0(|tau| x). Log odds come and go as Y's own."""

    theta: Array
    hazard: Array
    positive: Array

    @classmethod
    def at(cls, p: Parameters, hazard: Array) -> "Odds":
        return cls(p.theta, hazard, p.positive)

    def _signed(self, log_odds: Array) -> Array:
        """From Y's log odds of failure to log((1 - p) / p), and back."""
        return jnp.where(self.positive, log_odds, -log_odds)

    def times_theta(self, hazard: Array) -> Array:
        return jnp.minimum(self.theta * hazard, jnp.finfo(hazard.dtype).max / 8)

    def moved(self, log_odds: Array) -> Moved:
        theta, signed = self.theta, self._signed(log_odds)
        own = softpluses(signed)[0]  # -log p
        a, b = self.times_theta(own), self.times_theta(self.hazard)
        log_share = log_failure(a, signed + jnp.log(theta))
        log_w = log_share + (a - b)
        above, below = softpluses(log_w)
        # log((1 + w) p^theta) has a form for each regime in which it does not cancel.
        weak = b < math.log(2)
        product = jnp.expm1(-a) * jnp.expm1(-jnp.where(weak, b, math.log(2)))
        strong = jnp.where(log_w > 0, log_share + below - b, above - a)
        log_shrinkage = jnp.where(weak, jnp.log1p(-product), strong)
        log_gain = -log_shrinkage / theta
        hazard = jnp.where(weak, own - log_gain, above / theta)
        log_rest = log_failure(hazard, log_w - jnp.log(theta))
        return Moved(hazard, log_rest, log_gain, log_gain - (log_shrinkage + b))

    def density(self, moved: Moved) -> Part:
        """Relative to Y's own density."""
        return Part(moved.log_slope, jnp.log1p(self.theta) - self.times_theta(moved.hazard))

    def _tails(self, hazard: Array, log_rest: Array) -> tuple[Part, Part]:
        """Q and 1 - Q."""
        return (
            Part(-hazard, -self.times_theta(hazard)),
            Part(log_rest, _log_rest_ratio(hazard, log_rest, self.theta)),
        )

    def term(self, log_odds: Array, log_ratio: Array, censored: Flags) -> Array:
        """Y's part of the log-likelihood, less its own log density where it is seen."""
        moved = self.moved(log_odds)

        def survival() -> Part:
            tails = zip(*self._tails(moved.hazard, moved.log_rest), strict=True)
            return Part._make(jnp.where(self.positive, *pair) for pair in tails)

        return observed_term(self.density(moved), survival, log_ratio, censored)

    def _mixed(self, hazard: Array, log_rest: Array, log_ratio: Array) -> Array:
        """log((1 - R) / R), where R mixes Q with its second part."""
        near, rest = self._tails(hazard, log_rest)
        return rest.mixed(log_ratio) - near.mixed(log_ratio)

    def given(self, log_odds: Array, log_ratio: Array | None = None) -> Array:
        """Y's log odds given that X survived to x; with `log_ratio`, that it failed there."""
        moved = self.moved(log_odds)
        if log_ratio is None:
            return self._signed(moved.log_odds)
        return self._signed(self._mixed(moved.hazard, moved.log_rest, log_ratio))

    def own_hazard(self, hazard: Array, log_rest: Array) -> tuple[Array, Array]:
        """-log p and log(1 - p), from the same of Q."""
        theta, a = self.theta, self.times_theta(hazard)
        b = self.times_theta(self.hazard)
        log_w0 = log_failure(a, log_rest + jnp.log(theta)) + a + b
        weak = b < math.log(2)
        growth = jnp.log1p(-jnp.expm1(-a) * jnp.expm1(jnp.where(weak, b, math.log(2))))
        own = jnp.where(weak, hazard + growth / theta, softpluses(log_w0)[0] / theta)
        return own, log_failure(own, log_w0 - jnp.log(theta))

    def own_odds(self, hazard: Array, log_rest: Array) -> Array:
        """Y's own log odds, from -log Q and log(1 - Q)."""
        own, own_rest = self.own_hazard(hazard, log_rest)
        return self._signed(own + own_rest)

    def inverse(self, log_odds: Array, log_ratio: Array | None = None) -> Array:
        """The inverse of `given`."""

        def tails(signed: Array) -> tuple[Array, Array]:
            above, below = softpluses(signed)
            return above, -below

        wanted = signed = self._signed(log_odds)
        if log_ratio is not None:
            wanted = jnp.broadcast_arrays(wanted, log_ratio, self.theta)[0]
            # The second part alone would need a hazard 1 + theta times smaller.
            lowest = jnp.minimum(wanted, wanted / (1 + self.theta)) - jnp.log1p(self.theta) - 2
            signed = solve_increasing(
                lambda each: self._mixed(*tails(each), log_ratio) - wanted,
                lowest,
                wanted + 1,
                wanted,
                1 / (1 + self.theta),
            )
        return self.own_odds(*tails(signed))
