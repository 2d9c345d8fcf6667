"""Elementwise, differentiable root finding."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

_MAX_STEPS = 120
_State = tuple[Array, Array, Array, Array, Array, int]


def solve_increasing(
    function: Callable[[Array], Array],
    lower: Array | float,
    upper: Array | float,
    start: Array,
    scale: Array | float = 1.0,
) -> Array:
    """The root of an elementwise increasing function, by Newton steps kept inside a bracket.

    `scale` is the distance over which the function bends. Without a sign change the result is
    the nearer end of the bracket. Each element stops on its own, so it ignores its neighbours.
    """
    eps = float(jnp.finfo(start.dtype).eps)

    def solve(residual: Callable[[Array], Array], guess: Array) -> Array:
        def step(state: _State) -> _State:
            x, low, high, last, done, count = state
            value, slope = jax.jvp(residual, (x,), (jnp.ones_like(x),))
            low, high = jnp.where(value < 0, x, low), jnp.where(value > 0, x, high)
            newton = jnp.where(value == 0, x, x - value / slope)
            inside = (newton >= low) & (newton <= high) & jnp.isfinite(slope)
            proposal = jnp.where(inside, newton, (low + high) / 2)
            resolution = 4 * eps * jnp.abs(x)
            tolerance = jnp.where(inside, 0.1 * eps**0.5, eps) * lax.stop_gradient(scale)
            settled = ~(jnp.abs(proposal - x) > tolerance + resolution)
            # About an inflection Newton's steps can swing to and fro for ever.
            swings = ((proposal - x) * last < -(last**2) / 2) & ~settled
            proposal = jnp.where(done, x, jnp.where(swings, (low + high) / 2, proposal))
            return proposal, low, high, proposal - x, done | settled, count + 1

        ends = [jnp.full_like(guess, lax.stop_gradient(end)) for end in (lower, upper)]
        initial = (guess, ends[0], ends[1], jnp.zeros_like(guess), jnp.zeros(guess.shape, bool), 0)
        return lax.while_loop(lambda s: ~jnp.all(s[4]) & (s[5] < _MAX_STEPS), step, initial)[0]

    def divide_by_slope(linear: Callable[[Array], Array], y: Array) -> Array:
        slope = linear(jnp.ones_like(y))
        return y / jnp.where(slope == 0, jnp.inf, slope)

    return lax.custom_root(function, lax.stop_gradient(start), solve, divide_by_slope)
