"""The paper's link: given that X survives to x, Y's time runs at beta(x) = gamma F0(|tau| x)^-e."""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..kernels import Jet
from ..margins import Exposure, Hazards, Margin, capped, open_uniform, softpluses
from ._interval_censoring import SPENT, CensoringInterval, Share
from ._link import Link
from ._mixture import Part, hazard_increment, log_mixture, observed_term
from ._parameters import Flags, Parameters
from ._quadrature import node_quantiles, probability_rule
from ._stages import Inputs, Stages, Term
from ._time_intervals import tilt_across, tilt_growth, time_interval_part


def _log_survival_ratio(
    margin: Margin, u: Array, hazards: Hazards, shape: Array, positive: Array
) -> Array:
    """log(second part's survival / G(t)) = log(1 + e t h(t)), which would cancel for e < 0."""
    log_scale = jnp.log(margin.exponent(shape, jnp.array(False))) + margin.log_hazard_scale(shape)
    ratio = softpluses(capped(log_scale + hazards.log_rate))[0]
    if margin.allows_positive:
        return jnp.where(positive, margin.positive_log_survival_ratio(u, shape), ratio)
    return ratio


def _y_term(
    margin: Margin,
    log_y: Array,
    positive: Array,
    censored: Flags,
    v: Array,
    shape: Array,
    log_ratio: Array,
) -> Array:
    """Y's part of the log-likelihood, at v = log(beta(x) y)."""

    def survival() -> Part:
        hazards = margin.hazards(v, shape)
        return Part(-hazards.cumulative, _log_survival_ratio(margin, v, hazards, shape, positive))

    density = Part(margin.log_density(v, shape) - log_y, margin.log_tilt(v, shape, positive))
    return observed_term(density, survival, log_ratio, censored)


def mixture_hazard(
    margin: Margin, u: Array, shape: Array, positive: Array, log_ratio: Array
) -> Array:
    """The mixture's cumulative hazard, to full relative precision in both tails."""
    hazards = margin.hazards(u, shape)
    tilt = _log_survival_ratio(margin, u, hazards, shape, positive)
    second = jnp.where(positive, hazards.cumulative - tilt, margin.second_hazard(u, shape))
    cdf = jnp.expm1(log_ratio) * jnp.expm1(-hazards.cumulative)
    cdf -= jnp.exp(log_ratio) * jnp.expm1(-second)
    lower = cdf < 0.5
    return jnp.where(
        lower,
        -jnp.log1p(-jnp.where(lower, cdf, 0.5)),
        hazards.cumulative - log_mixture(log_ratio, tilt),
    )


def draw_mixture(
    key: Array,
    margin: Margin,
    shape: Array,
    positive: Array,
    log_ratio: Array,
    size: tuple[int, ...],
) -> Array:
    """Draws of log T, from the second part with probability r."""
    first_key, choice_key = jax.random.split(key)
    first = margin.draw(first_key, shape, size)
    # Given U < r, U / r is a fresh uniform.
    log_uniform = jnp.log(open_uniform(choice_key, size, shape)) - log_ratio
    chosen = log_uniform < 0
    second = margin.second_part(first, jnp.where(chosen, log_uniform, -1.0), shape, positive)
    return jnp.where(chosen, second, first)


def log_speedup(margin: Margin, p: Parameters, hazard: Array) -> Array:
    """log(beta(x) / gamma)."""
    return margin.exponent(p.nu, p.positive) * hazard


def _speedup_jet(margin: Margin, positive: Array, hazard: Array, nu: Array) -> Jet:
    """`log_speedup`, whose exponent is a + b / nu."""
    exponent = margin.exponent(nu, positive)
    slope = (margin.exponent(math.inf, positive) - exponent) / nu
    return Jet(
        exponent * hazard,
        {"hazard": exponent, "nu": slope * hazard},
        {("hazard", "nu"): slope, ("nu", "nu"): -2 * slope / nu * hazard},
    )


def _speedup(stages: Stages, margin: Margin, at: Inputs, hazard: Term) -> Term:
    return stages.run_by_hand(_speedup_jet, margin, at.positive, hazard=hazard, nu=at.nu)


class TimeLink(Link):
    has_theta = False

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
        v = at.v + _speedup(stages, margin, at, hazard)
        return stages.run(
            _y_term, margin, log_y, at.positive, censored, v=v, shape=at.nu, log_ratio=log_ratio
        )

    def y_interval_parts(
        self, stages: Stages, margin: Margin, at: Inputs, y: CensoringInterval, x: Share
    ) -> tuple[Term, Term, Array]:
        v = at.v + _speedup(stages, margin, at, x.before)
        ends = (v, v + _speedup(stages, margin, at, x.within))
        (first, first_tilt), (last, last_tilt) = stages.run_twice(
            time_interval_part, margin, y, at.positive, u=ends, shape=at.nu
        )
        rise = x.within + (first - last)
        log_tilt = stages.run(
            tilt_across,
            None,
            stages.value(last_tilt) - stages.value(first_tilt),
            rise=rise,
            within=x.within,
            growth=stages.run(tilt_growth, margin, at.positive, within=x.within, shape=at.nu),
            mean=(first_tilt + last_tilt) * 0.5,
        )
        return first, log_tilt, (stages.value(rise) > SPENT) & (stages.value(x.within) > SPENT)

    def hazard_given_survival(
        self, margin: Margin, p: Parameters, v: Array, hazard: Array
    ) -> Array:
        return margin.hazards(v + log_speedup(margin, p, hazard), p.nu).cumulative

    def hazard_given_value(self, margin: Margin, p: Parameters, v: Array, x: Exposure) -> Array:
        v = v + log_speedup(margin, p, x.slowed_hazard)
        return mixture_hazard(margin, v, p.nu, p.positive, x.log_ratio)

    def cdf(self, margin: Margin, p: Parameters, v: Array, x: Exposure) -> Array:
        y_hazard = margin.hazards(v, p.nu).cumulative
        increment = hazard_increment(margin, v, log_speedup(margin, p, x.slowed_hazard), p.nu)
        lower_hazard = y_hazard + jnp.where(increment < 0, increment, 0.0)
        change = jnp.expm1(-jnp.where(increment < 0, -increment, increment))
        correction = jnp.exp(-x.hazard - lower_hazard) * jnp.where(increment < 0, -1, 1) * change
        return jnp.expm1(-x.hazard) * jnp.expm1(-y_hazard) + correction

    def draw(
        self, key: Array, margin: Margin, p: Parameters, x: Exposure, size: tuple[int, ...]
    ) -> Array:
        v = draw_mixture(key, margin, p.nu, p.positive, x.log_ratio, size)
        return v - p.log_gamma - log_speedup(margin, p, x.slowed_hazard)

    def log_mean_ratio(self, margin: Margin, p: Parameters, hazard: Array) -> Array:
        return -log_speedup(margin, p, hazard)

    def mean_growth(self, margin: Margin, p: Parameters) -> Array:
        return -jnp.minimum(margin.exponent(p.nu, p.positive), 0)

    def kendall_reach(self, margin: Margin, p: Parameters) -> Array:
        return -2 * margin.exponent(p.nu, p.positive) * margin.mean_log_time_density(p.nu)

    def survival_excess(self, margin: Margin, p: Parameters, hazards: Array) -> Array:
        y_hazards, weights = probability_rule(p.nu.ndim, p.nu.dtype)
        v = node_quantiles(margin, p.nu)

        def excess(hazard: Array) -> Array:
            survival = jnp.exp(-self.hazard_given_survival(margin, p, v, hazard))
            return jnp.sum(weights * (survival - jnp.exp(-y_hazards)), axis=0)

        # One X node at a time keeps a large batch from holding the whole square grid.
        return lax.map(jax.checkpoint(excess), hazards)
