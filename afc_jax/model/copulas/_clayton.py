"""Clayton's copula, in closed form.

With w = (p^-theta - 1) u^theta, C / u is Q = (1 + w)^(-1 / theta), and C_u is Q^(1 + theta).
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ...margins import (
    Exposure,
    Parameter,
    Sloped,
    exp_less_one,
    log1mexp,
    log_failure,
    softpluses,
    solve_increasing,
    with_slopes,
)
from .._interval_censoring import SPENT, Share
from .._mixture import Part
from .._stages import Stages, Term
from ._clayton_intervals import log_coincidence, log_overlap, moved_interval
from ._law import STRENGTH, Conditional, PlainForm, Spent, mirrored
from ._rotated import Rotatable
from ._special import log_hazard_at


class _Moved(NamedTuple):
    """What becomes of p where X survived."""

    hazard: Array  # -log Q
    log_rest: Array  # log(1 - Q)
    log_gain: Array  # log(Q / p)
    log_slope: Array  # log(dQ / dp)


def _times(theta: Array, hazard: Array) -> Array:
    return jnp.minimum(theta * hazard, jnp.finfo(hazard.dtype).max / 8)


def _moved(hazard: Array, log_odds: Array, theta: Array) -> _Moved:
    own = softpluses(log_odds)[0]  # -log p
    a, b = _times(theta, own), _times(theta, hazard)
    log_share = log_failure(a, log_odds + jnp.log(theta))
    log_w = log_share + (a - b)
    above, below = softpluses(log_w)
    # log((1 + w) p^theta) has a form for each regime in which it does not cancel.
    weak = b < math.log(2)
    product = jnp.expm1(-a) * jnp.expm1(-jnp.where(weak, b, math.log(2)))
    strong = jnp.where(log_w > 0, log_share + below - b, above - a)
    log_shrinkage = jnp.where(weak, jnp.log1p(-product), strong)
    log_gain = -log_shrinkage / theta
    moved = jnp.where(weak, own - log_gain, above / theta)
    log_rest = log_failure(moved, log_w - jnp.log(theta))
    return _Moved(moved, log_rest, log_gain, log_gain - (log_shrinkage + b))


def _unmoved(hazard: Array, moved: Array, log_rest: Array, theta: Array) -> Array:
    """The log odds of p, from -log Q and log(1 - Q)."""
    a, b = _times(theta, moved), _times(theta, hazard)
    log_w0 = log_failure(a, log_rest + jnp.log(theta)) + a + b
    weak = b < math.log(2)
    growth = jnp.log1p(-jnp.expm1(-a) * jnp.expm1(jnp.where(weak, b, math.log(2))))
    own = jnp.where(weak, moved + growth / theta, softpluses(log_w0)[0] / theta)
    return own + log_failure(own, log_w0 - jnp.log(theta))


def _tails(moved: Array, log_rest: Array, theta: Array) -> tuple[Part, Part]:
    """Q and 1 - Q."""
    second_rest = log_failure((1 + theta) * moved, log_rest + jnp.log1p(theta))
    return Part(-moved, -_times(theta, moved)), Part(log_rest, second_rest - log_rest)


def _weights(
    positive: Array, log_odds: Array, hazard: Array, theta: Array
) -> tuple[Array, Array, Array]:
    """log(Q / p), and the log factors on Y's hazard and on X's, where both intervals start."""
    moved = _moved(hazard, mirrored(positive, log_odds), theta)
    return moved.log_gain, moved.log_slope - moved.log_gain, -_times(theta, moved.hazard)


@with_slopes
def _plain_term(x: Array, y: Array, theta: Array, x_seen: Array, y_seen: Array) -> Sloped:
    """Of the two cumulative hazards."""
    x_leads = x > y
    more, less = jnp.where(x_leads, x, y), jnp.where(x_leads, y, x)
    # log(e^(theta x) + e^(theta y) - 1) has a form for each regime in which it does not cancel.
    weak = theta * less < math.log(2)
    kept, gap = jnp.where(weak, less, 0.0), jnp.where(weak, -more, less - more)
    share, fall = -exp_less_one(-theta * less), exp_less_one(theta * gap)
    factor = jnp.where(weak, fall, fall + 1)
    part, inverse = jnp.log1p(share * factor), 1 / (1 + share * factor)
    part_slope = (less * (1 - share) * factor + share * (fall + 1) * gap) * inverse

    seen, both = jnp.asarray(x_seen, x.dtype) + y_seen, x_seen & y_seen
    lag = jnp.where(jnp.where(x_leads, y_seen, x_seen), more - less, 0.0) + seen * kept
    value = both * jnp.log1p(theta) - more - kept - (1 / theta + seen) * part - theta * lag
    pull = (1 + seen * theta) * inverse
    on_more, on_less = pull * jnp.where(weak, 1 - share, 1.0), pull * (fall + 1)
    return value, (
        theta * x_seen - jnp.where(x_leads, on_more, on_less),
        theta * y_seen - jnp.where(x_leads, on_less, on_more),
        (part / theta - part_slope) / theta - seen * part_slope - lag + both / (1 + theta),
    )


@dataclass(frozen=True)
class Clayton(Rotatable, PlainForm):
    name = "frailty"
    rotated_name = "clayton180"
    parameters = (Parameter("theta", STRENGTH, closed=True, independence=0.0, halfway=2.0),)
    has_constant_concordance = True

    def conditional(self, hazard: Array, log_odds: Array, theta: Array) -> Conditional:
        moved = _moved(hazard, log_odds, theta)
        density = Part(moved.log_slope, jnp.log1p(theta) - _times(theta, moved.hazard))
        return Conditional(*_tails(moved.hazard, moved.log_rest, theta), density)

    def plain_term(self, x: Spent, y: Spent, theta: Array) -> Array:
        return _plain_term(x.hazard, y.hazard, theta, x.seen, y.seen)

    def inverse(
        self, hazard: Array, wanted: Array, theta: Array, log_ratio: Array | None = None
    ) -> Array:
        def excess(log_odds: Array) -> Array:
            moved, rest = softpluses(log_odds)
            below, above = _tails(moved, -rest, theta)
            return above.mixed(log_ratio) - below.mixed(log_ratio) - wanted

        found = wanted
        if log_ratio is not None:
            start = jnp.broadcast_arrays(wanted, log_ratio, theta)[0]
            # The second part alone would need a hazard 1 + theta times smaller.
            lowest = jnp.minimum(start, start / (1 + theta)) - jnp.log1p(theta) - 2
            found = solve_increasing(excess, lowest, start + 1, start, 1 / (1 + theta))
        moved, rest = softpluses(found)
        return _unmoved(hazard, moved, -rest, theta)

    def part_inverse(self, hazard: Array, wanted: Array, theta: Array, second: Array) -> Array:
        moved = wanted / jnp.where(second, 1 + theta, 1.0)
        return _unmoved(hazard, moved, log1mexp(moved), theta)

    def both_failed(self, x: Exposure, log_odds: Array, theta: Array, positive: Array) -> Array:
        hazard, y_rest = x.slowed_hazard, softpluses(log_odds)[1]
        moved, y_cdf = _moved(hazard, mirrored(positive, log_odds), theta), jnp.exp(-y_rest)
        gained = -jnp.exp(-x.hazard - moved.hazard) * jnp.expm1(-moved.log_gain)
        # For negative dependence it is p - F0 Q, in which Q u / p is a power too.
        b = theta * hazard
        log_excess = log1mexp(jnp.where(b > 0, b, 1.0)) + theta * (hazard - y_rest)
        lost = jnp.where(b > 0, softpluses(log_excess)[0], 0.0) / theta + (x.hazard - hazard)
        return jnp.where(positive, gained - jnp.expm1(-x.hazard) * y_cdf, -y_cdf * jnp.expm1(-lost))

    def interval_parts(
        self, stages: Stages, theta: Term, positive: Array, x: Share, y: Share
    ) -> tuple[Term, Term, Array]:
        run = functools.partial(stages.run, theta=theta)
        log_gain, y_weight, x_weight = run(
            _weights, None, positive, log_odds=y.log_odds, hazard=x.before
        )
        x_moved, x_gain = run(moved_interval, None, log_weight=x_weight, within=x.within)
        y_moved, y_gain = run(moved_interval, None, log_weight=y_weight, within=y.within)
        together = run(log_coincidence, None, x_moved=x_moved, y_moved=y_moved)
        return log_gain + y_gain, x_gain + together, stages.value(x_moved) > SPENT

    def log_gain(self, x_odds: Array, log_odds: Array, theta: Array) -> Array:
        a, b = (theta * softpluses(each)[0] for each in (x_odds, log_odds))
        return log_hazard_at(x_odds) + log_hazard_at(log_odds) + log_overlap(a, b)

    def kendall_tau(self, theta: Array) -> Array:
        return theta / (theta + 2)

    def theta_at(self, kendall: Array) -> Array:  # type: ignore[override]
        return 2 * kendall / (1 - kendall)

    def tail_power(self, hazard: Array, theta: Array, positive: Array, alone: Array) -> Array:
        return jnp.where(positive & alone, 1 + theta, 1.0)

    def mean_growth(self, index: Array, theta: Array, positive: Array) -> Array:
        return jnp.where(positive, jnp.ones_like(theta) / index, 0.0)

    def late_tail(self, log_ratio: Array, theta: Array) -> Array:
        return jnp.exp(-softpluses(-theta * log_ratio)[0] / theta)
