"""A lifetime that is known only to lie in an interval, (lower, upper].

A row's likelihood is a signed sum over its intervals' corners, which cancels for narrow intervals,
in both tails and under strong dependence. So it is taken as a product instead. A margin gives an
interval's probability from the log odds at its ends. Given that X fails within its interval, Y
follows the same kind of mixture as where X is seen: with probability r it was the slowed hazard
that struck. Each link works out how the interval changes that second part.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..kernels import horner
from ..margins import Bundle, MarginLaw, capped, log1mexp, softpluses
from ._mixture import Part, log_mixture
from ._stages import Stages, Term

_MEAN_DECAY_SERIES = [1 / 24, -1 / 2880, 1 / 181440, -1 / 9676800]
#: Beyond this much hazard within X's interval, its upper end is as good as infinite.
SPENT = 50.0
_SMALL_RISE = 0.010123  # no round data lie on it: see `log1mexp`


def far(like: Array) -> float:
    """Stands for an infinite hazard or log odds. Its square still leaves room for derivatives."""
    return float(jnp.finfo(like.dtype).max) ** 0.25


def narrowest(like: Array) -> float:
    """Below this a difference loses more digits than a rule of the second order does."""
    return 2.5 * float(jnp.finfo(like.dtype).eps) ** 0.25


def bounded(value: Array, low: float, high: float) -> Array:
    """Unlike `clip`, it keeps the whole slope on a bound."""
    return jnp.where(value < low, low, jnp.where(value > high, high, value))


def log_mean_decay(hazard: Array) -> Array:
    """log((1 - e^-hazard) / hazard), which is 0 at 0."""
    small = hazard < 0.1
    near, rest = jnp.where(small, hazard, 0.1), jnp.where(small, 0.1, hazard)
    series = near**2 * horner(_MEAN_DECAY_SERIES, near**2) - near / 2
    return jnp.where(small, series, jnp.log(-jnp.expm1(-rest) / rest))


class Mass(NamedTuple):
    """What a margin puts in an interval."""

    low: Array  # its log odds at the lower end
    high: Array
    narrow: Array
    log_rise: Array  # log(1 - e^(low - high)), unless it is narrow
    log_probability: Array  # or the log density of a time that is seen


class CensoringInterval(NamedTuple):
    """`log_time` is the upper end, or the lower if it is `censored`: open above.

    `span` is log(upper / lower) of a finite interval, and so 0 for a time that is seen. It is
    infinite where the lower end is zero, and otherwise 0 for a censored time. Each field has the
    whole shape of the result.
    """

    log_time: Array
    censored: Array
    span: Array

    def ends(self, u: Array, stretch: Array | float = 1.0) -> Array:
        """Along a new first axis, where `log_time` has become u. An open end repeats the other."""
        return jnp.stack([u - stretch * jnp.where(self.span < jnp.inf, self.span, 0), u])

    @property
    def log_width(self) -> Array:
        """What turns a narrow interval's density of log time into its likelihood."""
        finite = (self.span > 0) & (self.span < jnp.inf)
        return jnp.where(finite, jnp.log(jnp.where(finite, self.span, 1.0)), -self.log_time)

    def mass(self, log_odds: Array, log_density: Array) -> Mass:
        """From a law's values at the `ends`."""
        big, open_below = far(log_odds), self.span == jnp.inf
        low = jnp.where(open_below, -big, log_odds[0])
        open_above = self.censored | ((log_odds[1] > big) & (low < big / 2))
        high = jnp.where(open_above, big, log_odds[1])
        gap = jnp.where(open_below | open_above, big, bounded(high - low, 0.0, big))
        narrow = (gap < narrowest(gap)) | ((self.span == 0) & ~self.censored)
        log_rise = log1mexp(jnp.where(narrow, 1.0, gap))
        log_probability = jnp.where(
            narrow,
            self.log_width + (log_density[0] + log_density[1]) / 2,
            log_rise - softpluses(low)[0] - softpluses(high)[1],
        )
        return Mass(low, high, narrow, log_rise, log_probability)


class Share(NamedTuple):
    """An interval under one margin. Hazards run with time, or if it is mirrored against it."""

    log_probability: Array  # or the log density of a time that is seen
    log_odds: Array  # of failure, at the end that the hazard starts from
    last_odds: Array  # and at the other
    before: Array  # the hazard at the first
    within: Array
    #: Of failing within it, having reached it; less a term that the rate does not change.
    log_chance: Array


def share_of(
    margin: MarginLaw, interval: CensoringInterval, upright: Array, u: Array, shape: Bundle
) -> Share:
    ends = interval.ends(u, margin.stretch(shape))
    mass = interval.mass(margin.log_odds(ends, shape), margin.log_density(ends, shape))
    first, last = jnp.where(upright, mass.low, -mass.high), jnp.where(upright, mass.high, -mass.low)
    before, big = softpluses(first)[0], far(u)
    within, log_rates = (
        bounded(softpluses(last)[0] - before, 0.0, big),
        margin.hazards(ends, shape).log_rate,
    )
    # Leaving that term out keeps the digits of an r near 1.
    log_chance = jnp.where(
        mass.narrow,
        (log_rates[0] + log_rates[1] + within) / 2,
        bounded(last - before, -big, big)
        + (mass.log_rise - interval.log_width - margin.log_hazard_scale(shape)),
    )
    odds = jnp.where(upright, first, -first), jnp.where(upright, last, -last)
    return Share(mass.log_probability, *odds, before, within, log_chance)


def _tilt_across(change: Array, rise: Array, within: Array, growth: Array, mean: Array) -> Array:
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


def across_interval(
    stages: Stages, start: Part, end: Part, within: Term, growth: Term
) -> tuple[Term, Term, Array]:
    """A link's `y_interval_parts`, from Y's interval at the two ends of X's.

    With M(s) the probability of Y's interval at a slowed hazard s, the second part follows from how
    far s - log M(s) rises across X's interval. That rise is also the integral of the tilt, which
    serves where the difference would cancel. `growth` is how far a small tilt's log rises, if
    known.
    """
    rise = within + (start.first - end.first)
    change = stages.value(end.log_tilt) - stages.value(start.log_tilt)
    mean = (start.log_tilt + end.log_tilt) * 0.5
    log_tilt = stages.run(
        _tilt_across, None, change, rise=rise, within=within, growth=growth, mean=mean
    )
    return start.first, log_tilt, (stages.value(rise) > SPENT) & (stages.value(within) > SPENT)


def interval_mixture(spent: Array, log_ratio: Array, log_tilt: Array) -> Array:
    """`log_mixture`. Where X is censored or its interval is `spent`, the first part is all."""
    return log_mixture(jnp.where(spent, -1.0, log_ratio), jnp.where(spent, 0.0, capped(log_tilt)))
