"""Frank's copula, C = -log(1 + (e^(-theta u) - 1)(e^(-theta p) - 1) / (e^-theta - 1)) / theta.

That formula cancels at a large theta, and is 0 / 0 at independence. Here every e^x - 1 is x times
`log_mean_exp`'s exponential, so that only sums of logarithms are left.
"""

import math
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...kernels import horner
from ...margins import Parameter, Sloped, softpluses, with_slopes
from ._law import Conditional, PlainForm, Spent
from ._special import complements, log_mean_exp, part
from ._two_tailed import TwoTailedCopula

#: Beyond this, Debye's integrand adds nothing.
_DEBYE_END = 45.0
_FALL_SERIES = [(-1) ** k * (k + 1) / math.factorial(k + 2) for k in range(12)]


@with_slopes
def _mean_decay(x: Array) -> Sloped:
    """(1 - e^-x) / x, for x from about 0 up."""
    small, decay = x < 0.25, jnp.exp(-x)
    near, inverse = jnp.where(small, x, 0.25), 1 / jnp.where(small, 0.25, x)
    fall = jnp.where(small, horner(_FALL_SERIES, near), ((1 - decay) * inverse - decay) * inverse)
    fall = lax.optimization_barrier(fall)  # or XLA would repeat the series for each reader
    return decay + x * fall, (-fall,)


@dataclass(frozen=True)
class Frank(TwoTailedCopula, PlainForm):
    name = "frank"
    parameters = (
        Parameter(
            "theta", "strength and sign of dependence", -np.inf, independence=0.0, halfway=5.7
        ),
    )

    def law(self, x_odds: Array, log_odds: Array, theta: Array) -> Conditional:
        (hazard, rest), (x_hazard, x_rest) = softpluses(log_odds), softpluses(x_odds)
        u, p, not_u, not_p = (theta * jnp.exp(-k) for k in (x_hazard, hazard, x_rest, rest))
        at_u, at_p, at_not_u, at_not_p, whole = (
            log_mean_exp(-k) for k in (u, p, not_u, not_p, theta)
        )
        # The log odds of C_u are those of p, shifted; and likewise C_p's.
        shift = u - p + at_not_p - at_p
        second_below, second_above = softpluses(log_odds + shift)
        log_scale = jnp.logaddexp(-hazard, shift - rest)  # log(p / C_u)
        x_scale = jnp.logaddexp(-x_hazard, p - u + at_not_u - at_u - x_rest)  # log(u / C_p)
        joint = u - at_p + whole - log_scale  # theta C
        below, above = complements(
            at_u + at_p - whole - log_mean_exp(-joint) - hazard,
            at_u + at_not_p - whole + u - p - log_mean_exp(u - joint) - rest,
        )
        log_density = shift - 2 * log_scale + whole - at_p - at_not_p
        return Conditional(
            part(below, -second_below), part(above, -second_above), part(-x_scale, log_density)
        )

    def plain_term(self, x: Spent, y: Spent, theta: Array) -> Array:
        is_negative = theta < 0
        size, u, p = jnp.where(is_negative, -theta, theta), jnp.exp(-x.hazard), jnp.exp(-y.hazard)
        at_u, at_p, at_not_p, at_one = (_mean_decay(size * k) for k in (u, p, 1 - p, 1))
        # The formula's denominator over theta is a sum of two terms, with these exponents. It is
        # never far below the larger exponential, so 1 - p needs no relative precision.
        first = jnp.where(is_negative, size * (u + p), -size * u)
        second = jnp.where(is_negative, size, -size * p)
        leads, terms = first > second, (p * at_p, (1 - p) * at_not_p)
        ratio = jnp.exp(jnp.where(leads, second - first, first - second))
        log_scale = jnp.where(leads, first, second) + jnp.log(
            jnp.where(leads, terms[0] + ratio * terms[1], ratio * terms[0] + terms[1])
        )
        whole = jnp.log(at_one) + is_negative * size
        joint = jnp.where(is_negative, log_scale - whole, whole - log_scale)  # |theta| C
        either = x.seen | y.seen
        factor = jnp.where(x.seen, 1.0, at_u) * jnp.where(y.seen, 1.0, at_p)
        term = jnp.log(factor / jnp.where(either, 1.0, _mean_decay(joint)))
        term -= theta * ((x.seen | is_negative) * u + (y.seen | is_negative) * p)
        term -= jnp.where(either, log_scale, whole + is_negative * joint)
        return term + jnp.where(x.seen & y.seen, whole - log_scale, 0.0) - x.hazard - y.hazard

    @jax.jit(static_argnums=0)
    def kendall_tau(self, theta: Array) -> Array:
        """1 - 4 (1 - D1(theta)) / theta, with the terms that cancel taken out of Debye's D1."""
        nodes, weights = (jnp.asarray(k, theta.dtype) for k in np.polynomial.legendre.leggauss(48))
        size = jnp.where(theta < 0, -theta, theta)
        end = jnp.where(size < _DEBYE_END, size, _DEBYE_END)[..., None]
        # (t / 2) coth(t / 2) - 1, over t^2, on t from 0 to the end.
        shares = (nodes + 1) / 2
        half = end * shares / 2
        small, wide = half < 0.05, jnp.where(half < 0.05, 1.0, half)
        series = 1 / 12 - half**2 / 180 + half**4 / 1890 - half**6 / 18900
        ratio = jnp.where(small, series, (wide / jnp.tanh(wide) - 1) / (2 * wide) ** 2)
        near = 2 * theta * jnp.sum(weights * shares**2 * ratio, axis=-1)
        large = jnp.maximum(size, _DEBYE_END)
        far = jnp.sign(theta) * (1 - 4 / large + 2 * np.pi**2 / 3 / large**2)
        return jnp.where(size < _DEBYE_END, near, far)
