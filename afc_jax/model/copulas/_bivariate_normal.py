"""The bivariate normal's orthants, to full relative precision however far out they lie.

The ray from the origin through an orthant's corner cuts it into two wedges, as in Owen's formula.
His T function is what a wedge lacks of a half strip, and so loses a small wedge. Here the wedge
itself is integrated.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._promotion import with_standard_promotion
from ...margins import LOG_ROOT_2_PI, normal_hazards

_LEGENDRE = tuple(each[12:] for each in np.polynomial.legendre.leggauss(24))
_LAGUERRE = np.polynomial.laguerre.laggauss(16)
#: From here on Laguerre's rule is exact. Up to here Owen's T loses under three digits.
_FAR = 3.0


def _rule(rule: tuple[np.ndarray, ...], like: Array) -> list[Array]:
    return [jnp.asarray(each, like.dtype).reshape(-1, *[1] * like.ndim) for each in rule]


def _scaled_tail(z: Array) -> Array:
    """Phi(-z) e^(z^2 / 2)."""
    return jnp.exp(-normal_hazards(z)[1] - LOG_ROOT_2_PI)


def _scaled_wedge(across: Array, along: Array, tails: Array) -> Array:
    """P(Z1 > across, Z2 > Z1 along / across), over the density's fall to that corner.

    Both are positive, and `tails` are their scaled tails.
    """
    is_thin = along > across
    less, more = jnp.minimum(across, along), jnp.maximum(across, along)
    nodes, weights = _rule(_LAGUERRE, less)
    squares = more**2 + 2 * nodes
    far = jnp.sum(weights * less / (jnp.sqrt(squares) * (less**2 + squares)), axis=0)
    (nodes, weights), small = _rule(_LEGENDRE, less), jnp.minimum(less, _FAR)
    slope = less / more
    terms = weights * jnp.exp(small**2 * (1 - nodes**2) / 2) / (1 + (slope * nodes) ** 2)
    strip = jnp.where(is_thin, tails[1], tails[0]) * jax.lax.erf(small / math.sqrt(2)) / 2
    near = slope * terms.sum(axis=0) / (2 * math.pi) - strip * jnp.exp(small**2 / 2)
    thin = jnp.where(more > _FAR, far / (2 * math.pi), near)
    return jnp.where(is_thin, thin, tails[0] * tails[1] - thin)


@jax.custom_jvp
@jax.jit
def log_orthant(x: Array, y: Array, rho: Array) -> Array:
    """log P(X > x, Y > y) for standard normals with the correlation rho."""
    limits, (x, y, rho) = jnp.finfo(x.dtype), jnp.broadcast_arrays(x, y, rho)
    both, least = jnp.stack([x, y]), limits.eps**2
    both = jnp.where(jnp.abs(both) < least, least, both)  # a corner at the origin has no ray
    along = (both[::-1] - rho * both) / jnp.sqrt((1 - rho) * (1 + rho))
    # Where a score is negative, its wedge is taken away instead.
    signs = jnp.where(both > 0, 1.0, -1.0).astype(x.dtype)
    across = jnp.abs(both)
    tails = _scaled_tail(jnp.stack([across, jnp.abs(along)]))
    wedges = _scaled_wedge(across, jnp.abs(along), tails)
    is_wide = along < 0
    sizes = jnp.where(is_wide, tails[0] - wedges * jnp.exp(-(along**2) / 2), wedges)
    scales = -jnp.where(is_wide, across**2, across[0] ** 2 + along[0] ** 2) / 2
    has_origin = (both < 0).all(axis=0)
    scale = jnp.where(has_origin, 0.0, scales.max(axis=0))
    total = has_origin + jnp.sum(signs * sizes * jnp.exp(scales - scale), axis=0)
    return scale + jnp.log(jnp.maximum(total, limits.tiny))


@log_orthant.defjvp
@with_standard_promotion
def _log_orthant_jvp(primals, tangents):  # type: ignore[no-untyped-def]
    (x, y, rho), value = primals, log_orthant(*primals)
    spread = jnp.sqrt((1 - rho) * (1 + rho))
    # No slope is steeper. Far out, rounding in the exponents could make one overflow.
    most = jax.lax.stop_gradient(jnp.log((2 + jnp.abs(x) + jnp.abs(y)) / spread**2)) + 2

    def slope(log_mass: Array, limit: Array) -> Array:
        return jnp.exp(jnp.minimum(log_mass - LOG_ROOT_2_PI - value, limit))

    y_given_x, x_given_y = (y - rho * x) / spread, (x - rho * y) / spread
    by_x = slope(-(x**2) / 2 - normal_hazards(y_given_x)[0], most)
    by_y = slope(-(y**2) / 2 - normal_hazards(x_given_y)[0], most)
    by_rho = slope(-(x**2 + y_given_x**2) / 2 - LOG_ROOT_2_PI - jnp.log(spread), 2 * most)
    return value, by_rho * tangents[2] - by_x * tangents[0] - by_y * tangents[1]
