"""The Gompertz margin: G(t) = exp(-shape (e^t - 1))."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from ._exponential import Exponential
from ._law import Hazards
from ._named import NamedMargin
from ._roots import solve_increasing
from ._special import (
    EULER,
    capped,
    exp_less_one,
    log_ceiling,
    log_failure,
    smallest_safe,
    softpluses,
)

# The trapezium rule over the log of a unit exponential E, for T = log(1 + E / shape).
_LOG_HAZARDS = np.arange(-36, 4, 0.25)
_WEIGHTS = 0.25 * np.exp(_LOG_HAZARDS - np.exp(_LOG_HAZARDS))
# Beyond this u the hazard is at its ceiling for any shape.
_FAR = 8.0
# Beyond this t, e^t - 1 is e^t.
_LATE = 40.0


def _hazards(u: Array, shape: Array) -> tuple[Hazards, Array]:
    """With the log of the cumulative hazard."""
    u = jnp.where(u > _FAR, _FAR, u)
    t = jnp.exp(u)
    # A product keeps the hazard exactly linear in the shape, and in halves none of it overflows.
    most = softpluses(log_ceiling(t) - jnp.log(shape))[0]
    half = exp_less_one(jnp.where(t > most, most, t) / 2)
    early, late = t < smallest_safe(t), t > _LATE
    log_growth = jnp.log(jnp.where(early | late, 1.0, half) * jnp.where(late, 1.0, half + 2))
    log_growth = jnp.where(early, u, jnp.where(late, t, log_growth))
    return Hazards(shape * half * (half + 2), u + t), capped(jnp.log(shape) + log_growth)


def _mean_and_squared_cv(shape: Array) -> tuple[Array, Array]:
    column = (-1,) + (1,) * jnp.ndim(shape)
    logs, weights = (jnp.asarray(a, shape.dtype).reshape(column) for a in (_LOG_HAZARDS, _WEIGHTS))
    times = softpluses(logs - jnp.log(shape))[0]
    mean = jnp.sum(weights * times, axis=0)
    return mean, jnp.sum(weights * (times / mean - 1) ** 2, axis=0)


class Gompertz(NamedMargin):
    name = "gompertz"
    hazard_factor = "shape"
    label = "Gompertz"
    special_cases = {"exponential": {}}
    steep_tailed = True
    limit = Exponential()
    # From a shape of a million, which stands for the limit, to 1e-130: lives within 0.4% of their
    # mean. Below that the shape's second derivatives would overflow.
    coordinate_bounds = (1e-6, math.log1p(300))

    def hazards(self, u: Array, shape: Array) -> Hazards:
        return _hazards(u, shape)[0]

    def log_hazard_scale(self, shape: Array) -> Array:
        return jnp.log(shape)

    def log_quantile(self, hazard: Array, shape: Array) -> Array:
        excess = jnp.log(hazard) - jnp.log(shape)
        return jnp.where(excess < -40, excess, jnp.log(softpluses(excess.clip(-41))[0]))

    def log_odds(self, u: Array, shape: Array) -> Array:
        (cumulative, _), log_cumulative = _hazards(u, shape)
        return cumulative + log_failure(cumulative, log_cumulative)

    def log_cumulative(self, u: Array, shape: Array) -> Array:
        return _hazards(u, shape)[1]

    def log_mean(self, shape: Array) -> Array:
        return jnp.log(_mean_and_squared_cv(shape)[0])

    def squared_cv(self, shape: Array) -> Array:
        return _mean_and_squared_cv(shape)[1]

    def shape_from_squared_cv(self, squared_cv: Array) -> Array:
        def shortfall(coordinate: Array) -> Array:
            return jnp.log(squared_cv / self.squared_cv(self.shape_at(coordinate)))

        start, top = -0.5 * jnp.log(squared_cv), self.coordinate_bounds[1]
        root = solve_increasing(shortfall, 1e-12, top, start.clip(1e-9, top))
        return jnp.where((squared_cv < 1) & (root < top - 1e-6), self.shape_at(root), jnp.nan)

    def lower_index(self, shape: Array) -> Array:
        return jnp.ones_like(shape)

    def bulk(self, shape: Array) -> tuple[Array, Array]:
        typical = jnp.log1p(1 / shape)
        return jnp.log(typical), 2 / (2 + typical)

    def log_centre(self, shape: Array) -> Array:
        return jnp.log(softpluses(-EULER - jnp.log(shape))[0])

    def dependence_power(self, shape: Array) -> Array:
        return 1 + softpluses(-jnp.log(shape))[0] / 2

    def shape_at(self, coordinate: Array) -> Array:
        typical = jnp.expm1(coordinate)
        return jnp.exp(-typical) / -jnp.expm1(-typical)

    def coordinate_of(self, shape: np.ndarray) -> np.ndarray:
        return np.log1p(np.log1p(1 / shape))

    def starting_shape(self, log_variance: np.ndarray, log_mean_ratio: np.ndarray) -> np.ndarray:
        # Like a Weibull margin whose shape is about log(1 + 1 / shape) + 1.
        typical = np.clip(math.pi / np.sqrt(6 * log_variance) - 1, 0.1, 300)
        return 1 / np.expm1(typical)
