"""Censoring intervals under a copula that holds in all four corners.

An interval's probability under any law follows from that law's log odds at its ends, without
cancellation in either tail. So that is done twice. First for Y's interval, given that X had and had
not failed by each end of its own. Those give X's log odds given Y's interval, and so X's interval.
"""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
from jax import Array

from ...margins import log1mexp, softpluses
from .._interval_censoring import Share, far, narrowest
from .._stages import Stages, Term
from ._law import CopulaLaw


def _is_open(log_odds: Any) -> Any:
    return abs(log_odds) > far(log_odds) / 2


def _corner(
    copula: CopulaLaw, x_odds: Array, log_odds: Array, theta: Array
) -> list[tuple[Array, Array]]:
    """The log odds and log density of p where X outlived its end, failed before it, and at it."""
    x_odds, log_odds = (jnp.where(_is_open(each), 0.0, each) for each in (x_odds, log_odds))
    law = copula.at_odds(x_odds, log_odds, theta)
    turned = copula.rotated.at_odds(-x_odds, -log_odds, theta)
    return [
        (law.log_odds(), law.density.first),
        (-turned.log_odds(), turned.density.first),
        (law.second_log_odds(), law.density.second),
    ]


def _log_mass(opens: tuple[Array, Array], low: Array, high: Array) -> Array:
    """Between two log odds, of which either may stand for the end of the line."""
    is_closed = ~(opens[0] | opens[1]) & (high > low)
    log_rise = jnp.where(is_closed, log1mexp(jnp.where(is_closed, high - low, 1.0)), 0.0)
    above = jnp.where(opens[0], 0.0, softpluses(low)[0])
    return log_rise - above - jnp.where(opens[1], 0.0, softpluses(high)[1])


def _either(condition: Array, chosen: Array, other: Array) -> Array:
    return jnp.where(condition, chosen, other)


class _Interval:
    """From the log odds at its `ends`, under its own margin."""

    def __init__(self, stages: Stages, low: Term, high: Term) -> None:
        self._stages, self.ends = stages, (low, high)
        self.opens = _is_open(stages.value(low)), _is_open(stages.value(high))
        self._width = stages.value(high) - stages.value(low)
        self._log_mass = stages.run(_log_mass, None, self.opens, low=low, high=high)

    def log_gain(self, ends: Sequence[tuple[Term, Term]]) -> Term:
        """Its probability under another law over its own, from that law's log odds and density."""
        stages, ((low, first), (high, last)) = self._stages, ends
        gap, change = (stages.value(b) - stages.value(a) for a, b in ((low, high), (first, last)))
        least = narrowest(gap)
        is_narrow = ((self._width < least) & (gap < least) & (abs(change) < least)) | (gap <= 0)
        by_rule = is_narrow & ~(self.opens[0] | self.opens[1])
        by_ends = stages.run(_log_mass, None, self.opens, low=low, high=high) - self._log_mass
        return stages.run(_either, None, by_rule, chosen=(first + last) * 0.5, other=by_ends)


def interval_parts(
    stages: Stages, copula: CopulaLaw, theta: Term, positive: Array, x: Share, y: Share
) -> tuple[Term, Term, Array]:
    sign = 2 * positive - 1
    of_x = _Interval(stages, x.log_odds, x.last_odds)
    of_y = _Interval(stages, y.log_odds * sign, y.last_odds * sign)
    cases = [{"x_odds": own, "log_odds": other} for own in of_x.ends for other in of_y.ends]
    corners = stages.run_for_each(_corner, copula, each=cases, theta=theta)
    start, end = (
        [of_y.log_gain(each) for each in zip(*pair, strict=True)]
        for pair in (corners[:2], corners[2:])
    )
    given_y = [
        (own + failed - lasted, at)
        for own, (lasted, failed, at) in zip(of_x.ends, (start, end), strict=True)
    ]
    first = stages.run(_either, None, of_x.opens[0], chosen=start[0] * 0.0, other=start[0])
    return first, of_x.log_gain(given_y) - first, of_x.opens[1]
