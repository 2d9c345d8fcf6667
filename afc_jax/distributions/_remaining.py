"""What is left of a lifetime that has reached a given age, as a margin of its own."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..margins import Bundle, Hazards, MarginLaw, softpluses, solve_increasing
from ..model import hazard_increment


class Aged(NamedTuple):
    """The lifetime's own shape; whether it has any age; and that age's u, or a harmless one."""

    own: Bundle
    aged: Array
    start: Array


class Remaining(MarginLaw):
    def __init__(self, own: MarginLaw) -> None:
        self._own = self.identity = own

    def zeros(self, shape: Aged) -> Array:
        return self._own.zeros(shape.own) + jnp.zeros_like(shape.start)

    def _log_rate(self, u: Array, shape: Aged) -> Array:
        return self._own.hazards(u, shape.own).log_rate + self._own.log_hazard_scale(shape.own)

    def hazards(self, u: Array, shape: Aged) -> Hazards:
        own, aged, start = shape
        step = softpluses(u - start)[0]
        increment = hazard_increment(self._own, start, step, own)
        total = jnp.where(aged, start + step, u)
        return Hazards(
            jnp.where(aged, increment, self._own.hazards(u, own).cumulative),
            self._log_rate(total, shape) + u - total,
        )

    def log_quantile(self, hazard: Array, shape: Aged) -> Array:
        own, aged, start = shape
        spent = jnp.where(aged, self._own.hazards(start, own).cumulative, 0.0)
        total = self._own.log_quantile(spent + hazard, own)
        # Subtracting the age from the total loses a short remainder, so it only starts the search.
        linear, step = start + jnp.log(hazard) - self._log_rate(start, shape), total - start
        resolved = step > jnp.finfo(step.dtype).eps ** 0.5
        by_difference = total + jnp.log(-jnp.expm1(-jnp.where(resolved, step, 1.0)))
        guess = jnp.where(aged, jnp.where(resolved, by_difference, linear), total)

        def excess(u: Array) -> Array:
            return jnp.log(self.hazards(u, shape).cumulative / hazard)

        width = jnp.minimum(self._own.bulk(own)[1], 1)
        return solve_increasing(excess, guess - 3, guess + 3, guess, width)

    def tail_index(self, shape: Aged) -> Array:
        return self._own.tail_index(shape.own)

    def log_centre(self, shape: Aged) -> Array:
        return self._own.log_centre(shape.own)
