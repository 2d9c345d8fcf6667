"""The paper's link: given that X survives to x, Y's time runs at beta(x) = gamma F0(|tau| x)^-e."""

import math
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..kernels import Jet
from ..margins import Exposure, MarginLaw, TimeMargin, probability_rule
from ._interval_censoring import CensoringInterval, Share, across_interval, far
from ._link import Link
from ._mixture import Part, censored_term, hazard_increment
from ._parameters import Flags, MarginValues, Parameters
from ._stages import Stages, Term
from ._time_mixture import MixtureShape, TimeMixture, log_survival_tilt

#: At this log time a tail that is a power is one to rounding error.
_POWER_TAIL = 40.0


def _y_term(
    margin: TimeMargin,
    log_y: Array,
    positive: Array,
    censored: Flags,
    v: Array,
    shape: Array,
    log_ratio: Array,
) -> Array:
    """Y's part of the log-likelihood, at v = log(beta(x) y)."""
    density = Part(margin.log_density(v, shape) - log_y, margin.log_tilt(v, shape, positive))
    if censored is None:
        return density.mixed(log_ratio)
    hazards = margin.hazards(v, shape)
    log_tilt, is_excess = log_survival_tilt(margin, v, hazards, shape, positive)
    survival = Part(-hazards.cumulative, log_tilt)
    return censored_term(density, survival, log_ratio, censored, is_excess)


def _interval_part(
    margin: TimeMargin, interval: CensoringInterval, positive: Array, u: Array, shape: Array
) -> Part:
    """Y's interval, where its log time has become u = log(beta(x) y)."""
    ends = interval.ends(u)
    log_density = margin.log_density(ends, shape)
    log_tilt = margin.log_tilt(ends, shape, positive)
    first = interval.mass(margin.log_odds(ends, shape), log_density)
    second = interval.mass(margin.second_log_odds(ends, shape, positive), log_density + log_tilt)
    log_tilt = jnp.where(
        first.narrow & second.narrow,
        (log_tilt[0] + log_tilt[1]) / 2,
        second.log_probability - first.log_probability,
    )
    # Further out, second derivatives overflow.
    lost = first.log_probability < -(far(u) ** 1.8)
    return Part(
        jnp.where(lost, -(far(u) ** 3.7), first.log_probability), jnp.where(lost, 0.0, log_tilt)
    )


def _tilt_growth(margin: TimeMargin, positive: Array, within: Array, shape: Array) -> Array:
    """How far the log of a small tilt rises across X's interval."""
    return margin.tilt_index(shape) * jnp.abs(margin.exponent(shape, positive)) * within


def _log_speedup(margin: TimeMargin, p: Parameters, hazard: Array) -> Array:
    """log(beta(x) / gamma)."""
    return margin.exponent(p.y.shape, p.positive) * hazard


def _speedup_jet(margin: TimeMargin, positive: Array, hazard: Array, nu: Array) -> Jet:
    """`_log_speedup`, whose exponent is a + b / nu."""
    exponent = margin.exponent(nu, positive)
    slope = (margin.exponent(math.inf, positive) - exponent) / nu
    return Jet(
        exponent * hazard,
        {"hazard": exponent, "nu": slope * hazard},
        {("hazard", "nu"): slope, ("nu", "nu"): -2 * slope / nu * hazard},
    )


def _speedup(stages: Stages, margin: TimeMargin, p: Parameters, hazard: Term) -> Term:
    return stages.run_by_hand(_speedup_jet, margin, p.positive, hazard=hazard, nu=p.y.shape)


@dataclass(frozen=True)
class TimeLink(Link[TimeMargin]):
    name = "time"

    def allows_positive(self, margin: TimeMargin) -> bool:
        return margin.allows_positive

    def y_term(
        self,
        stages: Stages,
        margin: TimeMargin,
        p: Parameters,
        log_y: Array,
        slowed: Term,
        log_ratio: Term,
        censored: Flags,
    ) -> Term:
        v = stages.constant(log_y) + p.y.log_rate + _speedup(stages, margin, p, slowed)
        return stages.run(
            _y_term, margin, log_y, p.positive, censored, v=v, shape=p.y.shape, log_ratio=log_ratio
        )

    def y_interval_parts(
        self, stages: Stages, margin: TimeMargin, p: Parameters, y: CensoringInterval, x: Share
    ) -> tuple[Term, Term, Array]:
        v = stages.constant(y.log_time) + p.y.log_rate + _speedup(stages, margin, p, x.before)
        ends, shape = [{"u": v}, {"u": v + _speedup(stages, margin, p, x.within)}], p.y.shape
        start, end = stages.run_for_each(
            _interval_part, margin, y, p.positive, each=ends, shape=shape
        )
        growth = stages.run(_tilt_growth, margin, p.positive, within=x.within, shape=shape)
        return across_interval(stages, start, end, x.within, growth)

    def given(
        self, margin: TimeMargin, p: Parameters, hazard: Array, log_ratio: Array | None = None
    ) -> tuple[MarginLaw, MarginValues]:
        log_rate = p.y.log_rate + _log_speedup(margin, p, hazard)
        if log_ratio is None:
            return margin, MarginValues(log_rate, p.y.shape)
        shape = MixtureShape(p.y.shape, p.positive, log_ratio)
        return TimeMixture(margin), MarginValues(log_rate, shape)

    def cdf(self, margin: TimeMargin, p: Parameters, v: Array, x: Exposure) -> Array:
        y_hazard, step = (
            margin.hazards(v, p.y.shape).cumulative,
            _log_speedup(margin, p, x.slowed_hazard),
        )
        increment = hazard_increment(margin, v, step, p.y.shape)
        lower_hazard = y_hazard + jnp.where(increment < 0, increment, 0.0)
        change = jnp.expm1(-jnp.where(increment < 0, -increment, increment))
        correction = jnp.exp(-x.hazard - lower_hazard) * jnp.where(increment < 0, -1, 1) * change
        return jnp.expm1(-x.hazard) * jnp.expm1(-y_hazard) + correction

    def draw(
        self, key: Array, margin: TimeMargin, p: Parameters, x: Exposure, size: tuple[int, ...]
    ) -> Array:
        v = TimeMixture(margin).draw(key, MixtureShape(p.y.shape, p.positive, x.log_ratio), size)
        return v - p.y.log_rate - _log_speedup(margin, p, x.slowed_hazard)

    def log_mean_ratio(self, margin: TimeMargin, p: Parameters, hazard: Array) -> Array:
        return -_log_speedup(margin, p, hazard)

    def mean_growth(self, margin: TimeMargin, p: Parameters) -> Array:
        return -jnp.minimum(margin.exponent(p.y.shape, p.positive), 0)

    def kendall_reach(self, margin: TimeMargin, p: Parameters) -> Array:
        return -2 * margin.exponent(p.y.shape, p.positive) * margin.mean_log_time_density(p.y.shape)

    def tail_dependence(
        self, margin: TimeMargin, p: Parameters, log_ratios: tuple[Array, Array]
    ) -> tuple[Array, Array]:
        # Positive dependence needs a power tail, G(t) = (t / scale)^-index.
        index, shape = jnp.where(p.positive, margin.tail_index(p.y.shape), 1.0), p.y.shape
        log_scale = margin.log_quantile(_POWER_TAIL * jnp.maximum(index, 1), shape)
        log_scale -= _POWER_TAIL / jnp.minimum(index, 1)
        late = jnp.exp(-margin.hazards(log_scale - log_ratios[1] / index, shape).cumulative)
        return 0 * late, jnp.where(p.positive, late, 0.0)

    def survival_excess(self, margin: TimeMargin, p: Parameters, hazards: Array) -> Array:
        nodes, weights = probability_rule(hazards.ndim - 1, hazards.dtype)
        v = margin.log_quantile(nodes, p.y.shape)

        def excess(hazard: Array) -> Array:
            given = margin.hazards(v + _log_speedup(margin, p, hazard), p.y.shape).cumulative
            return jnp.sum(weights * (jnp.exp(-given) - jnp.exp(-nodes)), axis=0)

        # One X node at a time keeps a large batch from holding the whole square grid.
        return lax.map(jax.checkpoint(excess), hazards)
