"""Every copula is a link. It takes any margins and either sign.

The copula joins u = F0(|tau| x) to p: Y's survival if tau is below 0, and otherwise its
distribution function. Given X, p has the mixture of the copula's two `Conditional` laws.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..margins import (
    Bundle,
    Exposure,
    Hazards,
    MarginLaw,
    Parameter,
    log1mexp,
    open_uniform,
    probability_rule,
    softpluses,
)
from ._interval_censoring import CensoringInterval, Share, share_of
from ._link import Link
from ._mixture import Part, censored_term
from ._parameters import Flags, MarginValues, Parameters
from ._stages import Stages, Term
from .copulas._law import CopulaLaw, mirrored, zeros_like


def margin_terms(
    margin: MarginLaw, log_y: Array, censored: Flags, v: Array, shape: Bundle
) -> tuple[Array, Array]:
    """What the likelihood needs of Y's margin: its log density if Y is seen, and its log odds.

    For X's log odds the same compiled stage serves.
    """
    term = margin.log_density(v, shape) - log_y
    if censored is not None:
        term = jnp.where(censored[1], 0.0, term)
    return term, margin.log_odds(v, shape)


def _copula_term(
    copula: CopulaLaw,
    positive: Array,
    censored: Flags,
    log_odds: Array,
    slowed: Array,
    theta: Bundle,
    log_ratio: Array | None = None,
) -> Array:
    """Y's part of the log-likelihood, less its own log density where it is seen.

    The `log_ratio` is 0 by default, which leaves one input fewer to differentiate in.
    """
    log_ratio = jnp.zeros_like(slowed) if log_ratio is None else log_ratio
    conditional = copula.at_odds if copula.reads_odds else copula.conditional
    law = conditional(slowed, mirrored(positive, log_odds), theta)
    if censored is None:
        return law.density.mixed(log_ratio)
    survival = Part._make(jnp.where(positive, *pair) for pair in zip(*law[:2], strict=True))
    return censored_term(law.density, survival, log_ratio, censored)


class _Condition(NamedTuple):
    """Y's own shape, and what is known of X."""

    own: Bundle
    theta: Bundle
    positive: Array
    hazard: Array
    log_ratio: Array | None


class _Given(MarginLaw):
    """Y's margin under a `_Condition`, which stands for its shape."""

    def __init__(self, own: MarginLaw, copula: CopulaLaw) -> None:
        self._own, self._copula = self.identity = own, copula

    def zeros(self, shape: _Condition) -> Array:
        return self._own.zeros(shape.own) + super().zeros((shape.theta, shape.hazard))

    def _odds_and_density(self, u: Array, at: _Condition) -> tuple[Array, Array]:
        log_odds = mirrored(at.positive, self._own.log_odds(u, at.own))
        law = self._copula.conditional(at.hazard, log_odds, at.theta)
        log_density = self._own.log_density(u, at.own) + law.density.mixed(at.log_ratio)
        return mirrored(at.positive, law.log_odds(at.log_ratio)), log_density

    def log_density(self, u: Array, shape: _Condition) -> Array:
        return self._odds_and_density(u, shape)[1]

    def hazards(self, u: Array, shape: _Condition) -> Hazards:
        log_odds, log_density = self._odds_and_density(u, shape)
        cumulative = softpluses(log_odds)[0]
        return Hazards(cumulative, log_density + cumulative)

    def log_time_at_odds(self, log_odds: Array, shape: _Condition) -> Array:
        own, theta, positive, hazard, log_ratio = shape
        found = self._copula.inverse(hazard, mirrored(positive, log_odds), theta, log_ratio)
        return self._own.log_time_at_odds(mirrored(positive, found), own)

    def log_quantile(self, hazard: Array, shape: _Condition) -> Array:
        return self.log_time_at_odds(hazard + log1mexp(hazard), shape)

    def tail_index(self, shape: _Condition) -> Array:
        own, theta, positive, hazard, log_ratio = shape
        # At |tau| = 1 only the second part is left, and its tail may be lighter.
        alone = jnp.zeros((), bool) if log_ratio is None else log_ratio >= 0
        power = self._copula.tail_power(hazard, theta, positive, alone)
        return self._own.tail_index(own) * power + self.zeros(shape)

    def bulk(self, shape: _Condition) -> tuple[Array, Array]:
        return self._own.bulk(shape.own)

    def log_centre(self, shape: _Condition) -> Array:
        return self._own.log_centre(shape.own)


@dataclass(frozen=True)
class CopulaLink(Link[MarginLaw]):
    """A copula. A fit estimates its parameters, and tau if it is `slowed`.

    With a `held_theta`, it estimates tau alone.
    """

    copula: CopulaLaw
    title: str
    slowed: bool = False
    held_theta: float | None = None

    @property
    def name(self) -> str:
        return f"slowed-{self.title}" if self.slowed else self.title

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.copula.parameters

    @property
    def defaults(self) -> Mapping[str, float]:
        return {"tau": -1.0} if self.held_theta is None else {"theta": self.held_theta}

    @property
    def held(self) -> Mapping[str, float]:
        is_held = self.held_theta is not None or (self.is_signed and not self.slowed)
        return self.defaults if is_held else {}

    @property
    def strength(self) -> str:
        return "tau" if self.slowed or self.held else "theta"

    @property
    def is_signed(self) -> bool:
        return self.copula.is_signed

    @property
    def is_slowed(self) -> bool:
        return self.slowed

    @property
    def unslowed(self) -> "CopulaLink":
        return replace(self, slowed=False)

    @property
    def general(self) -> "CopulaLink":
        return CopulaLink(self.copula, self.copula.name)

    @property
    def starts(self) -> np.ndarray:
        return self.copula.starts

    @property
    def reads_odds(self) -> bool:
        return self.copula.reads_odds

    def allows_positive(self, margin: MarginLaw) -> bool:
        return True

    def y_term(
        self,
        stages: Stages,
        margin: MarginLaw,
        p: Parameters,
        log_y: Array,
        slowed: Term,
        log_ratio: Term,
        censored: Flags,
    ) -> Term:
        margin, v, shape = stages.locate(margin, p.y, log_y)
        term, log_odds = stages.run(margin_terms, margin, log_y, censored, v=v, shape=shape)
        inputs = {"log_odds": log_odds, "slowed": slowed, "theta": p.theta}
        if not stages.is_unslowed(p.log_tau):
            inputs["log_ratio"] = log_ratio
        return term + stages.run(_copula_term, self.copula, p.positive, censored, **inputs)

    def y_interval_parts(
        self, stages: Stages, margin: MarginLaw, p: Parameters, y: CensoringInterval, x: Share
    ) -> tuple[Term, Term, Array]:
        margin, v, shape = stages.locate(margin, p.y, y.log_time, y.span)
        own = stages.run(share_of, margin, y, p.positive, u=v, shape=shape)
        gain, log_tilt, spent = self.copula.interval_parts(stages, p.theta, p.positive, x, own)
        return own.log_probability + gain, log_tilt, spent

    def given(
        self, margin: MarginLaw, p: Parameters, hazard: Array, log_ratio: Array | None = None
    ) -> tuple[MarginLaw, MarginValues]:
        condition = _Condition(p.y.shape, p.theta, p.positive, hazard, log_ratio)
        return _Given(margin, self.copula), MarginValues(p.y.log_rate, condition)

    def cdf(self, margin: MarginLaw, p: Parameters, v: Array, x: Exposure) -> Array:
        return self.copula.both_failed(x, margin.log_odds(v, p.y.shape), p.theta, p.positive)

    def draw(
        self, key: Array, margin: MarginLaw, p: Parameters, x: Exposure, size: tuple[int, ...]
    ) -> Array:
        log_q, log_choice = jnp.log(open_uniform(key, (2, *size), p.log_tau))
        found = self.copula.part_inverse(x.slowed_hazard, -log_q, p.theta, log_choice < x.log_ratio)
        return margin.log_time_at_odds(mirrored(p.positive, found), p.y.shape) - p.y.log_rate

    def log_mean_ratio(self, margin: MarginLaw, p: Parameters, hazard: Array) -> Array:
        centre = lax.stop_gradient(margin.log_centre(p.y.shape))

        def log_time(log_odds: Array) -> Array:
            return margin.log_time_at_odds(mirrored(p.positive, log_odds), p.y.shape) - centre

        hazard += margin.zeros(p.y.shape) + zeros_like(p.theta) + 0 * p.positive
        return self.copula.log_mean_ratio(
            log_time, margin.heavy_tailed, hazard, p.theta, p.positive
        )

    def mean_growth(self, margin: MarginLaw, p: Parameters) -> Array:
        return self.copula.mean_growth(margin.tail_index(p.y.shape), p.theta, p.positive)

    def kendall_reach(self, margin: MarginLaw, p: Parameters) -> Array:
        return (2 * p.positive - 1) * self.copula.kendall_tau(p.theta)

    def theta_at(self, kendall: Array) -> Array:
        return self.copula.theta_at(kendall) + self.parameters[0].origin

    @property
    def has_constant_concordance(self) -> bool:
        return self.copula.has_constant_concordance

    def concordance(self, margin: MarginLaw, p: Parameters, hazards: Array) -> Array:
        return (2 * p.positive - 1) * self.copula.concordance(hazards, p.theta)

    def tail_dependence(
        self, margin: MarginLaw, p: Parameters, log_ratios: tuple[Array, Array]
    ) -> tuple[Array, Array]:
        return self.copula.tail_dependence(log_ratios, p.theta, p.positive)

    def survival_excess(self, margin: MarginLaw, p: Parameters, hazards: Array) -> Array:
        nodes, weights = probability_rule(hazards.ndim - 1, hazards.dtype)

        def excess(hazard: Array) -> Array:
            """The area between C / u and p, taken along the first."""
            own = softpluses(self.copula.inverse(hazard, nodes + log1mexp(nodes), p.theta))[0]
            return jnp.sum(weights * (jnp.exp(-nodes) - jnp.exp(-own)), axis=0)

        return jnp.where(p.positive, 1, -1) * lax.map(jax.checkpoint(excess), hazards)
