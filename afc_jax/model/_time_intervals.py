"""Censoring intervals under the time link.

With M(s) the probability of Y's interval at a slowed hazard s, the second part follows from how far
s - log M(s) rises across X's interval. That rise is also the integral of the second part's tilt,
which serves where the difference would cancel.
"""

import jax.numpy as jnp
from jax import Array

from ..margins import Margin, log1mexp
from ._interval_censoring import CensoringInterval, far, log_mean_decay, narrowest
from ._mixture import Part

_SMALL_RISE = 0.010123  # no round data lie on it: see `log1mexp`


def time_interval_part(
    margin: Margin, interval: CensoringInterval, positive: Array, u: Array, shape: Array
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


def tilt_growth(margin: Margin, positive: Array, within: Array, shape: Array) -> Array:
    """How far the log of a small tilt rises across X's interval."""
    return margin.tilt_index(shape) * jnp.abs(margin.exponent(shape, positive)) * within


def tilt_across(change: Array, rise: Array, within: Array, growth: Array, mean: Array) -> Array:
    """The log tilt of X's whole interval, from the `mean` and the `change` of its ends'."""
    # The rule is exact for a small tilt, and of the second order in whatever departs from that.
    log_mean_tilt = mean + growth / 2 + log_mean_decay(growth)
    steady = (jnp.abs(change - growth) < narrowest(rise)) & (rise < _SMALL_RISE)
    by_rule = steady | (rise <= 0) | (within == 0)
    small_rise = within * jnp.exp(jnp.where(steady & (within > 0), log_mean_tilt, 0.0))
    return jnp.where(
        by_rule,
        log_mean_tilt + log_mean_decay(small_rise) - log_mean_decay(within),
        log1mexp(jnp.where(by_rule, 1.0, rise)) - log1mexp(jnp.where(by_rule, 1.0, within)),
    )
