"""The two-part mixture (1 - r) g + r g m that Y follows once X is known."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._promotion import with_standard_promotion
from ..margins import Bundle, MarginLaw


@jax.custom_jvp
def _mixture(
    log_ratio: Array, log_tilt: Array, is_excess: Array | bool
) -> tuple[Array, Array, Array]:
    """log(1 - r + r m), and the shares r m and r of that sum, which are its derivatives."""
    log_ratio = jnp.minimum(log_ratio, 0)
    ratio = jnp.exp(log_ratio)
    second = ratio * jnp.exp(log_tilt)  # a Weibull density needs this exponential anyway
    total = second + jnp.where(is_excess, 1.0, -jnp.expm1(log_ratio))
    # Only r = 1 lets the sum get this small, and then the second part is all of it.
    floor = jnp.finfo(total.dtype).tiny ** (1 / 3)
    vanishing = total < floor
    inverse = 1 / jnp.maximum(total, floor)
    return (
        jnp.where(vanishing, log_ratio + log_tilt, jnp.log(total)),
        jnp.where(vanishing, 1.0, second * inverse),
        jnp.where(is_excess, 0.0, ratio * inverse),
    )


@_mixture.defjvp
@with_standard_promotion
def _mixture_jvp(primals, tangents):  # type: ignore[no-untyped-def]
    d_ratio, d_tilt, _ = tangents
    value, second_share, ratio_share = _mixture(*primals)
    change = (second_share - ratio_share) * d_ratio + second_share * d_tilt
    changes = (change, second_share * (d_ratio + d_tilt - change), ratio_share * (d_ratio - change))
    return (value, second_share, ratio_share), changes


def log_mixture(log_ratio: Array, log_tilt: Array, is_excess: Array | bool = False) -> Array:
    """log(1 - r + r m), with right derivatives at r = 1 too.

    The tilt must be `capped`. It is m, or where it `is_excess`, m - 1.
    """
    return _mixture(log_ratio, log_tilt, is_excess)[0]


class Part(NamedTuple):
    """The log of the first part's density or probability, and of the second's ratio to it."""

    first: Array
    log_tilt: Array

    @property
    def second(self) -> Array:
        return self.first + self.log_tilt

    def mixed(self, log_ratio: Array | None) -> Array:
        """Without a `log_ratio`, the first part."""
        if log_ratio is None:
            return self.first
        return self.first + log_mixture(log_ratio, self.log_tilt)


def censored_term(
    density: Part,
    survival: Part,
    log_ratio: Array,
    censored: tuple[Array, Array],
    is_excess: Array | bool = False,
) -> Array:
    """Y's part of the log-likelihood under any link. A censored X leaves the first part alone.

    `is_excess` is said of the survival's tilt.
    """
    x_censored, y_censored = censored
    term, log_tilt = (jnp.where(y_censored, *pair) for pair in zip(survival, density, strict=True))
    mixture = log_mixture(log_ratio, log_tilt, y_censored & is_excess)
    return term + jnp.where(x_censored, 0.0, mixture)


def hazard_increment(margin: MarginLaw, u: Array, step: Array, shape: Bundle) -> Array:
    """The cumulative hazard at u + step less that at u; short steps integrate the hazard."""
    u, step, _ = jnp.broadcast_arrays(u, step, margin.zeros(shape))
    nodes, weights = np.polynomial.legendre.leggauss(3)
    column = (-1,) + (1,) * u.ndim
    fractions = jnp.asarray([0, 1, *(nodes + 1) / 2], u.dtype).reshape(column)
    cumulative, log_rate = margin.hazards(u + step * fractions, shape)
    rates = jnp.exp(log_rate[2:] + margin.log_hazard_scale(shape))
    integral = step * jnp.sum(jnp.asarray(weights / 2, u.dtype).reshape(column) * rates, axis=0)
    short = (jnp.abs(log_rate[1] - log_rate[0]) < 0.01) & (
        jnp.abs(step) < 0.01 * jnp.minimum(margin.bulk(shape)[1], 1)
    )
    return jnp.where(short, integral, cumulative[1] - cumulative[0])
