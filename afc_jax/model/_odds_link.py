"""The link that acts on Y's odds, with a power theta. It takes any margins and either sign."""

import functools

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..margins import Exposure, Margin, log1mexp, open_uniform, softpluses
from ._interval_censoring import SPENT, CensoringInterval, Share, share_of
from ._link import Link
from ._odds import Odds
from ._odds_intervals import log_coincidence, moved_interval, odds_weights
from ._parameters import Flags, Parameters
from ._quadrature import exponential_rule, probability_rule
from ._stages import Inputs, Stages, Term


def _margin_terms(
    margin: Margin, log_y: Array, censored: Flags, v: Array, shape: Array
) -> tuple[Array, Array]:
    """What the likelihood needs of Y's margin: its log density if Y is seen, and its log odds."""
    term = margin.log_density(v, shape) - log_y
    if censored is not None:
        term = jnp.where(censored[1], 0.0, term)
    return term, margin.log_odds(v, shape)


def _link_term(
    positive: Array, censored: Flags, log_odds: Array, hazard: Array, log_ratio: Array, theta: Array
) -> Array:
    return Odds(theta, hazard, positive).term(log_odds, log_ratio, censored)


class OddsLink(Link):
    has_theta = True

    def y_term(
        self,
        stages: Stages,
        margin: Margin,
        at: Inputs,
        log_y: Array,
        hazard: Term,
        log_ratio: Term,
        censored: Flags,
    ) -> Term:
        term, log_odds = stages.run(_margin_terms, margin, log_y, censored, v=at.v, shape=at.nu)
        inputs = {"log_odds": log_odds, "hazard": hazard, "log_ratio": log_ratio, "theta": at.theta}
        return term + stages.run(_link_term, None, at.positive, censored, **inputs)

    def y_interval_parts(
        self, stages: Stages, margin: Margin, at: Inputs, y: CensoringInterval, x: Share
    ) -> tuple[Term, Term, Array]:
        run = functools.partial(stages.run, theta=at.theta)
        own = stages.run(share_of, margin, y, at.positive, u=at.v, shape=at.nu)
        log_gain, y_weight, x_weight = run(
            odds_weights, None, at.positive, log_odds=own.log_odds, hazard=x.before
        )
        x_moved, x_gain = run(moved_interval, None, log_weight=x_weight, within=x.within)
        y_moved, y_gain = run(moved_interval, None, log_weight=y_weight, within=own.within)
        together = run(log_coincidence, None, x_moved=x_moved, y_moved=y_moved)
        first = own.log_probability + (log_gain + y_gain)
        return first, x_gain + together, stages.value(x_moved) > SPENT

    def hazard_given_survival(
        self, margin: Margin, p: Parameters, v: Array, hazard: Array
    ) -> Array:
        moved = Odds.at(p, hazard).moved(margin.log_odds(v, p.nu))
        return jnp.where(p.positive, moved.hazard, -moved.log_rest)

    def hazard_given_value(self, margin: Margin, p: Parameters, v: Array, x: Exposure) -> Array:
        log_odds = Odds.at(p, x.slowed_hazard).given(margin.log_odds(v, p.nu), x.log_ratio)
        return softpluses(log_odds)[0]

    def cdf(self, margin: Margin, p: Parameters, v: Array, x: Exposure) -> Array:
        log_odds, hazard = margin.log_odds(v, p.nu), x.slowed_hazard
        moved, y_rest = Odds.at(p, hazard).moved(log_odds), softpluses(log_odds)[1]
        y_cdf = jnp.exp(-y_rest)
        gained = -jnp.exp(-x.hazard - moved.hazard) * jnp.expm1(-moved.log_gain)
        # For negative dependence it is p - F0 Q, in which Q F0(|tau| x) / p is a power too.
        b = p.theta * hazard
        log_excess = log1mexp(jnp.where(b > 0, b, 1.0)) + p.theta * (hazard - y_rest)
        lost = jnp.where(b > 0, softpluses(log_excess)[0], 0.0) / p.theta + (x.hazard - hazard)
        return jnp.where(
            p.positive, gained - jnp.expm1(-x.hazard) * y_cdf, -y_cdf * jnp.expm1(-lost)
        )

    def draw(
        self, key: Array, margin: Margin, p: Parameters, x: Exposure, size: tuple[int, ...]
    ) -> Array:
        log_q, log_choice = jnp.log(open_uniform(key, (2, *size), p.nu))
        hazard = -log_q / jnp.where(log_choice < x.log_ratio, 1 + p.theta, 1.0)
        log_odds = Odds.at(p, x.slowed_hazard).own_odds(hazard, log1mexp(hazard))
        return margin.log_time_at_odds(log_odds, p.nu) - p.log_gamma

    def log_mean_ratio(self, margin: Margin, p: Parameters, hazard: Array) -> Array:
        # The mean is taken over Y's conditional quantiles, which have no kink at a large theta.
        # Taking Y's own mean by the same rule cancels its error where the dependence is weak.
        hazards = jnp.concatenate([jnp.zeros_like(hazard[:1]), hazard])
        odds, centre = Odds.at(p, hazards), lax.stop_gradient(margin.log_centre(p.nu))

        def add_node(total: Array, node: tuple[Array, Array]) -> tuple[Array, None]:
            u = margin.log_time_at_odds(odds.inverse(node[0]), p.nu)
            return jnp.logaddexp(total, node[1] + (u - centre)), None

        nothing = jnp.full_like(hazards + p.nu + p.theta, -jnp.finfo(hazard.dtype).max / 8)
        rule = exponential_rule(1 / 8, margin.heavy_tailed, 0, hazard.dtype)
        log_means = lax.scan(jax.checkpoint(add_node), nothing, rule)[0]
        return log_means[1:] - log_means[0]

    def mean_growth(self, margin: Margin, p: Parameters) -> Array:
        return jnp.where(p.positive, 1 / margin.tail_index(p.nu), 0.0)

    def kendall_reach(self, margin: Margin, p: Parameters) -> Array:
        return (2 * p.positive - 1) * p.theta / (p.theta + 2)

    def survival_excess(self, margin: Margin, p: Parameters, hazards: Array) -> Array:
        nodes, weights = probability_rule(p.theta.ndim, p.theta.dtype)

        def excess(hazard: Array) -> Array:
            """The area between Q and p, taken along Q."""
            own = Odds.at(p, hazard).own_hazard(nodes, log1mexp(nodes))[0]
            return jnp.sum(weights * (jnp.exp(-nodes) - jnp.exp(-own)), axis=0)

        return jnp.where(p.positive, 1, -1) * lax.map(jax.checkpoint(excess), hazards)
