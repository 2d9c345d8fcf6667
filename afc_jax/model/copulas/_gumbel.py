"""Gumbel's copula, that of a positive stable frailty.

With a = -log u and b = -log p, C is exp(-s), where s = (a^theta + b^theta)^(1 / theta). The
methods are given theta - 1, its `excess`.
"""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from ...margins import Parameter, softpluses
from .._mixture import Part
from ._law import STRENGTH, Conditional, CopulaLaw, PlainForm, Spent
from ._rotated import Rotatable, Rotated
from ._special import log1p_times, log_failure_at, log_hazard_at, log_mean_exp, part
from ._two_tailed import TwoTailedCopula


@dataclass(frozen=True)
class Gumbel(TwoTailedCopula, Rotatable, PlainForm):
    name = "gumbel"
    rotated_name = "gumbel180"
    parameters = (Parameter("theta", STRENGTH, 1.0, closed=True, independence=1.0, halfway=1.0),)

    @property
    def rotated(self) -> CopulaLaw:
        return Rotated(self)

    def law(self, x_odds: Array, log_odds: Array, excess: Array) -> Conditional:
        log_a, log_b, theta = log_hazard_at(x_odds), log_hazard_at(log_odds), 1 + excess
        lead = theta * (log_b - log_a)
        over_a, over_b = (each / theta for each in softpluses(lead))  # log(s / a) and log(s / b)
        log_s = jnp.where(lead > 0, log_b + over_b, log_a + over_a)
        log_moved = log_s + log_failure_at(log_hazard_at(lead) - jnp.log(theta))  # log(s - a)
        moved, drop = jnp.exp(log_moved), excess * over_a
        # -log C_u is their sum, and drop / moved is theta - 1 times a size that never underflows.
        log_second = log_moved + log1p_times(excess, -log_s - log_mean_exp(-over_a))
        # log(C / (u p)) is a + b - s, in which the larger of a and b would cancel.
        less, more = (jnp.where(lead > 0, *pair) for pair in ((log_a, log_b), (log_b, log_a)))
        gain = jnp.exp(less) - jnp.exp(more) * jnp.expm1(jnp.where(lead > 0, over_b, over_a))
        return Conditional(
            Part(-moved, -drop),
            part(log_failure_at(log_moved), log_failure_at(log_second)),
            part(
                gain - excess * over_b, gain - excess * over_b - drop + log1p_times(excess, -log_s)
            ),
        )

    def plain_term(self, x: Spent, y: Spent, excess: Array) -> Array:
        lead = (1 + excess) * (y.log_hazard - x.log_hazard)
        over_a, over_b = (each / (1 + excess) for each in softpluses(lead))
        log_s = jnp.where(lead > 0, y.log_hazard + over_b, x.log_hazard + over_a)
        drop = jnp.where(x.seen, over_a, 0.0) + jnp.where(y.seen, over_b, 0.0)
        together = jnp.where(x.seen & y.seen, log1p_times(excess, -log_s), 0.0)
        return together - jnp.exp(log_s) - excess * drop

    def log_gain(self, x_odds: Array, log_odds: Array, excess: Array) -> Array:
        log_a, log_b, theta = log_hazard_at(x_odds), log_hazard_at(log_odds), 1 + excess
        more = jnp.where(log_a > log_b, log_a, log_b)
        lag = jnp.where(log_a > log_b, log_b - log_a, log_a - log_b)
        major, minor = softpluses(lag)  # -log of each one's share of a + b
        # 1 less the shares' powers, over theta - 1, is a sum of two positive terms.
        log_deficit = jnp.logaddexp(
            log_hazard_at(lag) - major + log_mean_exp(-excess * major),
            log_hazard_at(-lag) - minor + log_mean_exp(-excess * minor),
        )
        shrinkage = major - softpluses(theta * lag)[0] / theta  # log((a + b) / s)
        bend = log_mean_exp(-shrinkage) - log_mean_exp(-theta * shrinkage)
        return more + major + log_deficit - jnp.log(theta) + bend

    def kendall_tau(self, excess: Array) -> Array:
        return excess / (1 + excess)

    def theta_at(self, kendall: Array) -> Array:  # type: ignore[override]
        return kendall / (1 - kendall)

    def mean_growth(self, index: Array, excess: Array, positive: Array) -> Array:
        power = 1 + 1 / jnp.maximum(excess, 1e-6)
        growth = 1 - (1 - jnp.maximum(index, 1) ** -power) ** (1 / power)
        return jnp.where(positive, growth, 0.0)

    def early_tail(self, log_ratio: Array, excess: Array) -> Array:
        theta = 1 + excess
        share = jnp.exp(log_ratio) - jnp.expm1(softpluses(theta * log_ratio)[0] / theta)
        return jnp.where(excess > 0, share, 0.0)
