"""A copula turned by 180 degrees, so that early and late failures change places."""

from abc import abstractmethod
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from ...margins import Parameter, capped, softpluses
from ._law import Conditional, CopulaLaw
from ._special import complements, log1p_times, log_mean_exp, part
from ._two_tailed import TwoTailedCopula


class Rotatable(CopulaLaw):
    """One whose theta rises from independence, and in which u and p can change places."""

    rotated_name: str

    def law(self, x_odds: Array, log_odds: Array, theta: Array) -> Conditional:
        """As a `TwoTailedCopula`'s."""
        return self.at_odds(x_odds, log_odds, theta)

    @abstractmethod
    def log_gain(self, x_odds: Array, log_odds: Array, theta: Array) -> Array:
        """The log of log(C / (u p)), divided by theta."""


@dataclass(frozen=True)
class Rotated(TwoTailedCopula):
    """u + p - 1 + K(1 - u, 1 - p), as the sum of u p and of K's excess over independence."""

    base: Rotatable

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.base.rotated_name

    @property
    def parameters(self) -> tuple[Parameter, ...]:  # type: ignore[override]
        return self.base.parameters

    @property
    def rotated(self) -> CopulaLaw:
        return self.base

    def law(self, x_odds: Array, log_odds: Array, theta: Array) -> Conditional:
        given_u = self.base.law(-x_odds, -log_odds, theta)
        given_p = self.base.law(-log_odds, -x_odds, theta)
        x_hazard, (hazard, rest) = softpluses(x_odds)[0], softpluses(log_odds)
        log_gain = self.base.log_gain(-x_odds, -log_odds, theta)
        log_excess = log_gain + log_mean_exp(theta * jnp.exp(capped(log_gain)))
        below, above = complements(
            log1p_times(theta, log_excess + x_odds + log_odds) - hazard,
            given_p.above.first + x_hazard - rest,
        )
        return Conditional(
            part(below, given_u.above.second),
            part(above, given_u.below.second),
            part(given_p.above.second + x_hazard, given_u.density.second),
        )

    def kendall_tau(self, theta: Array) -> Array:
        return self.base.kendall_tau(theta)

    def theta_at(self, kendall: Array) -> Array:  # type: ignore[override]
        return self.base.theta_at(kendall)

    def early_tail(self, log_ratio: Array, theta: Array) -> Array:
        return self.base.late_tail(log_ratio, theta)

    def late_tail(self, log_ratio: Array, theta: Array) -> Array:
        return self.base.early_tail(log_ratio, theta)
