"""The margins that have a name: a rate and at most one shape, with closed forms for most things.

One without a shape is handed a shape of 1. `positive` selects the positively dependent branch of
the time link (tau < 0).
"""

import math
from abc import abstractmethod
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ._law import MarginLaw
from ._parameter import RATE, SHAPE, Parameter
from ._special import log_failure


class NamedMargin(MarginLaw):
    """It adds what makes a fit fast and sure: coordinates, starts and the limits of its shape."""

    parameters: tuple[Parameter, ...] = (RATE, SHAPE)
    location, direction = "rate", 1
    is_built_in = has_rate = True
    heavy_tailed = False
    has_variance = True
    #: The margin that an infinite shape gives, at rate `rate * shape`; None if there is none.
    limit: "NamedMargin | None" = None
    #: Bounds of the coordinate in which the shape is optimised: its logarithm, or see `shape_at`.
    coordinate_bounds = (math.log(1e-4), math.log(1e13))
    #: Roughly the least SD of log T that any shape gives.
    least_spread = 0.0
    #: Shapes to start from as well, where the likelihood can have several local maxima.
    other_starting_shapes: tuple[float, ...] = ()
    #: Whether one late time can take the hazard beyond any float, so that a start is put there too.
    steep_tailed = False

    @property
    def has_shape(self) -> bool:
        return SHAPE in self.parameters

    def zeros(self, shape: Array) -> Array:
        return jnp.zeros_like(shape)

    def lower_index(self, shape: Array) -> Array:
        return shape if self.has_shape else jnp.ones_like(shape)

    def shape_from_squared_cv(self, squared_cv: Array) -> Array:
        """The inverse of `squared_cv`; NaN where no shape gives that value."""
        return jnp.ones_like(squared_cv)

    def log_anchor(self, shape: Array) -> Array:
        """The u that the optimiser holds still while it moves the shape, to decouple the two."""
        return self.log_centre(shape)

    def narrowing(self, shape: float) -> float:
        """The power of the shape by which log T narrows near this one."""
        return 1.0

    def dependence_power(self, shape: Array) -> Array:
        """A p for which the likelihood is close to linear in |tau|^p near independence."""
        return self.lower_index(shape)

    def shape_at(self, coordinate: Array) -> Array:
        """For a margin with a `limit`: the shape at a coordinate whose lower bound reaches it."""
        raise NotImplementedError

    def coordinate_of(self, shape: np.ndarray) -> np.ndarray:
        """The inverse of `shape_at`."""
        raise NotImplementedError

    def starting_shape(self, log_variance: np.ndarray, log_mean_ratio: np.ndarray) -> np.ndarray:
        """A shape from the variance of the logs and log(arithmetic / geometric mean)."""
        return np.ones_like(log_variance)

    def starting_strength(self, hazard_share: np.ndarray, shape: np.ndarray) -> np.ndarray:
        """Roughly the |tau|^p at which -log F0(|tau| x) is this share of -log F0(x) mid-law."""
        return hazard_share


class TimeMargin(NamedMargin):
    """One that Y can have under the time link: given X, a mixture of g and a second part g m."""

    allows_positive = False

    @abstractmethod
    def exponent(self, shape: Any, positive: Any) -> Any:
        """e, in beta(x) = gamma F0(|tau| x)^-e: some a + b / shape, in plain arithmetic."""

    @abstractmethod
    def mean_log_time_density(self, shape: Array) -> Array | float:
        """E[T g(T)], which sets the reach of Kendall's tau."""

    @abstractmethod
    def log_tilt(self, u: Array, shape: Array, positive: Array) -> Array:
        """log m(t), `capped` if m is unbounded."""

    @abstractmethod
    def second_part(self, u: Array, log_uniform: Array, shape: Array, positive: Array) -> Array:
        """Turn a draw of log T and a fresh uniform into a draw from the second part."""

    @abstractmethod
    def second_hazard(self, u: Array, shape: Array) -> Array:
        """Cumulative hazard of the second part for tau > 0, accurate in the lower tail."""

    def tilt_index(self, shape: Array) -> Array:
        """Where m is small it is this power of t, or for tau < 0 of 1 / t."""
        return self.lower_index(shape)

    def second_log_odds(self, u: Array, shape: Array, positive: Array) -> Array:
        """As `log_odds`, of the second part."""
        cumulative = self.second_hazard(u, shape)
        if self.allows_positive:
            first = self.hazards(u, shape).cumulative
            ratio = self.positive_log_survival_ratio(u, shape)
            cumulative = jnp.where(positive, first - ratio, cumulative)
        index = self.lower_index(shape) + jnp.where(positive, 0.0, self.tilt_index(shape))
        by_power = self.log_density(u, shape) + self.log_tilt(u, shape, positive) - jnp.log(index)
        return cumulative + log_failure(cumulative, by_power)

    def positive_log_survival_ratio(self, u: Array, shape: Array) -> Array:
        """log(second part's survival / G(t)) for tau < 0."""
        raise NotImplementedError

    def positive_second_moments(self, shape: Array) -> tuple[Array, Array]:
        """E[T] and E[T^2] of the second part for tau < 0."""
        raise NotImplementedError
