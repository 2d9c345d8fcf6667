"""The Gaussian copula: the normal scores of u and p have the correlation theta."""

import math
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from ...margins import Correlation, normal_hazards, normal_score, softpluses
from ._bivariate_normal import log_orthant
from ._law import Conditional, mirrored
from ._special import complements, part
from ._two_tailed import TwoTailedCopula


@dataclass(frozen=True)
class Gaussian(TwoTailedCopula):
    name = "gaussian"
    parameters = (
        Correlation("theta", "correlation of the normal scores", -1.0, 1.0, independence=0.0),
    )

    def law(self, x_odds: Array, log_odds: Array, theta: Array) -> Conditional:
        # These are the lifetimes' own scores, so u = Phi(-x) and p = Phi(-y).
        x, y, x_hazard = normal_score(x_odds), normal_score(log_odds), softpluses(x_odds)[0]
        spread = jnp.sqrt((1 - theta) * (1 + theta))
        y_given_x, x_given_y = (y - theta * x) / spread, (x - theta * y) / spread
        # Only the smaller of C / u and its complement is computed. X's median beyond x tells which.
        is_late = y > theta * (jnp.maximum(x, 0) + 0.67 / (1 + jnp.abs(x)))
        less = log_orthant(x, mirrored(is_late, y), mirrored(is_late, theta)) + x_hazard
        below, above = complements(jnp.where(is_late, less, 0.0), jnp.where(is_late, 0.0, less))
        second = normal_hazards(mirrored(y_given_x > 0, y_given_x))[0]
        second_below, second_above = complements(
            jnp.where(y_given_x > 0, -second, 0.0), jnp.where(y_given_x > 0, 0.0, -second)
        )
        log_density = (y - y_given_x) * (y + y_given_x) / 2 - jnp.log(spread)
        return Conditional(
            part(below, second_below),
            part(above, second_above),
            part(x_hazard - normal_hazards(x_given_y)[0], log_density),
        )

    def kendall_tau(self, theta: Array) -> Array:
        return jnp.arcsin(theta) * (2 / math.pi)

    def theta_at(self, kendall: Array) -> Array:  # type: ignore[override]
        return jnp.sin(kendall * (math.pi / 2))

    def mean_growth(self, index: Array, theta: Array, positive: Array) -> Array:
        square = jnp.maximum(mirrored(positive, theta), 0) ** 2
        return square / jnp.maximum(index - 1 + square, 1e-6)
