"""The gamma tail as a checked polynomial in log z, for many points that share one shape.

It makes a gamma fit about three times faster than the quadrature does.
"""

import functools
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import chebyshev

from ..kernels import horner
from ._incomplete_gamma import GammaTail, differentiable, gamma_log_density, gamma_tail
from ._law import Exposure, Hazards

# Nodes, and the absolute error beyond which the quadrature is used instead.
_RULES = {"float64": (48, 2e-12), "float32": (16, 2e-5)}
# The same for the derivatives in the shape, as multiples of that error.
_ALLOWANCES = {"float64": (1.0, 50.0, 5000.0), "float32": (1.0, 2.0, 10.0)}


@functools.cache
def _chebyshev_rule(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes, and the matrices from values to Chebyshev coefficients and on to powers."""
    nodes = chebyshev.chebpts1(count)
    to_powers = np.zeros((count, count))
    for degree in range(count):
        to_powers[degree, : degree + 1] = chebyshev.cheb2poly([0] * degree + [1])
    return nodes, np.linalg.inv(chebyshev.chebvander(nodes, count - 1)).T, to_powers


@jax.custom_batching.custom_vmap
def _everywhere(flags: Array) -> Array:
    """`all`, across a vmap too: a batched condition would run both branches of a `cond`."""
    return jnp.all(flags)


@_everywhere.def_vmap
def _everywhere_vmap(size: int, batched: list[bool], flags: Array) -> tuple[Array, bool]:
    return _everywhere(flags), False


def _polynomial(powers: Array, x: Array) -> Array:
    """Four interleaved Horner chains, which the CPU can overlap."""
    powers = jnp.moveaxis(powers, -1, 0).reshape(-1, *powers.shape[:-1], *[1] * x.ndim)
    fourth = (x * x) ** 2
    return horner([horner(list(powers[start::4]), fourth) for start in range(4)], x)


class GammaTable:
    """The hazards at u plus each of some shifts, interpolated over [low, high] where accurate."""

    def __init__(self, low: Array, high: Array, shifts: Sequence[Array], shape: Array) -> None:
        low, high, shifts, shape = lax.stop_gradient((low, high, shifts, shape))
        count, tolerance = _RULES[low.dtype.name]
        nodes, to_chebyshev, to_powers = (jnp.asarray(m, low.dtype) for m in _chebyshev_rule(count))
        self._middle = (low + high) / 2
        self._radius = 0.501 * (high - low) + 1e-6
        u = self._middle + self._radius * nodes
        tail = gamma_tail(jnp.stack([u, *(u + shift for shift in shifts)]), shape)
        values = jnp.stack([tail.cumulative, tail.slope, tail.curvature], axis=1)
        coefficients = jnp.matmul(values, to_chebyshev, precision="highest")
        self._powers = jnp.matmul(coefficients, to_powers, precision="highest")
        truncation = jnp.abs(coefficients[..., -3:]).max(axis=-1)
        rounding = jnp.finfo(low.dtype).eps * jnp.abs(self._powers).sum(axis=-1)
        allowed = tolerance * jnp.asarray(_ALLOWANCES[low.dtype.name], low.dtype)
        self._accurate = jnp.all(truncation + rounding < allowed)

    def hazards(self, u: Array, shifts: Sequence[Array], shape: Array) -> list[Hazards]:
        """At u, then at each shift of it. Those and the shape must be the table's."""
        points = (u, *(u + shift for shift in shifts))
        fixed_points, fixed_shape = lax.stop_gradient((points, shape))
        x = (fixed_points[0] - self._middle) / self._radius
        usable = self._accurate & (jnp.abs(x) <= 1)

        def interpolated() -> list[GammaTail]:
            tails = []
            for point, (cumulative, slope, curvature) in zip(
                fixed_points, _polynomial(self._powers, x), strict=True
            ):
                log_rate = gamma_log_density(point, fixed_shape) + cumulative
                tails.append(GammaTail(cumulative, log_rate, slope, curvature))
            return tails

        def mended(tails: list[GammaTail]) -> list[GammaTail]:
            exact = gamma_tail(jnp.stack(fixed_points), fixed_shape)
            return [
                GammaTail(*(jnp.where(usable, a, b[row]) for a, b in zip(tail, exact, strict=True)))
                for row, tail in enumerate(tails)
            ]

        tails = lax.cond(_everywhere(usable), lambda tails: tails, mended, interpolated())
        return [
            Hazards(*differentiable(p, shape, t, 1.0)) for p, t in zip(points, tails, strict=True)
        ]

    def exposure(self, u: Array, log_tau: Array, shape: Array) -> Exposure:
        """For a table whose one shift is log tau."""
        own, slowed = self.hazards(u, [log_tau], shape)
        return Exposure(own.cumulative, slowed.cumulative, slowed.log_rate - own.log_rate)
