"""What the joint law needs from a family.

A margin is the law of a lifetime T of unit rate. Every method works with u = log T, which keeps
both tails representable. `positive` selects the positively dependent branch (tau < 0).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ._special import log_failure, open_uniform, smallest_safe, softpluses


class Hazards(NamedTuple):
    """-log G(t), and log(t h(t)) less the margin's `log_hazard_scale`."""

    cumulative: Array
    log_rate: Array


class Exposure(NamedTuple):
    """All that X hands to the joint law: -log F0(x), -log F0(|tau| x) and log r(x)."""

    hazard: Array
    slowed_hazard: Array
    log_ratio: Array


ExposureFunction = Callable[[Array, Array, Array], Exposure]


class Margin(ABC):
    """A family of lifetimes. Margins without a shape ignore the `shape` argument."""

    name: ClassVar[str]
    label: ClassVar[str]
    has_shape: ClassVar[bool] = True
    heavy_tailed: ClassVar[bool] = False
    #: Whether it can be Y's margin under the time link, and with a negative tau too.
    has_time_link: ClassVar[bool] = True
    allows_positive: ClassVar[bool] = False
    has_variance: ClassVar[bool] = True
    #: The margin that an infinite shape gives, at rate `rate * shape`; None if there is none.
    limit: ClassVar["Margin | None"] = None
    #: Bounds of the coordinate in which the shape is optimised: its logarithm, or see `shape_at`.
    coordinate_bounds: ClassVar[tuple[float, float]] = (math.log(1e-4), math.log(1e13))
    #: Roughly the least SD of log T that any shape gives.
    least_spread: ClassVar[float] = 0.0
    #: Shapes to start from as well, where the likelihood can have several local maxima.
    other_starting_shapes: ClassVar[tuple[float, ...]] = ()
    #: Whether one late time can take the hazard beyond any float, so that a start is put there too.
    steep_tailed: ClassVar[bool] = False

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other)

    def __hash__(self) -> int:
        return hash(self.name)

    @property
    def general(self) -> "Margin":
        """The family of which it is a special case, and whose compiled programs can serve it."""
        return self

    # The law itself

    @abstractmethod
    def log_density(self, u: Array, shape: Array) -> Array:
        """Log density of log T."""

    @abstractmethod
    def hazards(self, u: Array, shape: Array) -> Hazards:
        """The cumulative hazard and its log derivative in u."""

    def log_hazard_scale(self, shape: Array) -> Array:
        """A constant kept out of `log_rate`, so that hazard ratios near 1 keep their digits."""
        return jnp.zeros_like(shape)

    @abstractmethod
    def log_quantile(self, hazard: Array, shape: Array) -> Array:
        """The u at which the cumulative hazard reaches `hazard`."""

    def log_odds(self, u: Array, shape: Array) -> Array:
        """log((1 - G) / G), which holds both tails."""
        cumulative, log_rate = self.hazards(u, shape)
        # Where the hazard underflows it is a power of t.
        by_power = log_rate + self.log_hazard_scale(shape) - jnp.log(self.lower_index(shape))
        return cumulative + log_failure(cumulative, by_power)

    def log_time_at_odds(self, log_odds: Array, shape: Array) -> Array:
        """The inverse of `log_odds`."""
        floor = 2 * math.log(smallest_safe(log_odds))
        near = jnp.where(log_odds < floor, floor, log_odds)
        u = self.log_quantile(softpluses(near)[0], shape)
        return u + (log_odds - near) / self.lower_index(shape)

    def draw(self, key: Array, shape: Array, size: tuple[int, ...]) -> Array:
        """Draws of log T."""
        return self.log_quantile(-jnp.log(open_uniform(key, size, shape)), shape)

    def for_many_points(self) -> "Margin":
        """One whose `hazards` are fast for many points that share a shape.

        Their error may be small only beside 1, as a log-likelihood needs it.
        """
        return self

    # As X's margin

    def exposure(self, u: Array, log_tau: Array, shape: Array) -> Exposure:
        """The hazards at x and at |tau| x."""
        own, slowed = self.hazards(u, shape), self.hazards(u + log_tau, shape)
        return Exposure(own.cumulative, slowed.cumulative, slowed.log_rate - own.log_rate)

    def exposure_on_range(
        self, low: Array, high: Array, log_tau: Array, shape: Array
    ) -> ExposureFunction:
        """`exposure` for many points, mostly in [low, high], that share one tau and shape."""
        return self.exposure

    # As Y's margin under the time link: given X, it is a mixture of g and a second part g m

    def exponent(self, shape: Any, positive: Any) -> Any:
        """e, in beta(x) = gamma F0(|tau| x)^-e: some a + b / shape, in plain arithmetic."""
        raise NotImplementedError

    def mean_log_time_density(self, shape: Array) -> Array | float:
        """E[T g(T)], which sets the reach of Kendall's tau."""
        raise NotImplementedError

    def log_tilt(self, u: Array, shape: Array, positive: Array) -> Array:
        """log m(t), `capped` if m is unbounded."""
        raise NotImplementedError

    def second_part(self, u: Array, log_uniform: Array, shape: Array, positive: Array) -> Array:
        """Turn a draw of log T and a fresh uniform into a draw from the second part."""
        raise NotImplementedError

    def second_hazard(self, u: Array, shape: Array) -> Array:
        """Cumulative hazard of the second part for tau > 0, accurate in the lower tail."""
        raise NotImplementedError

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

    # Moments and tails

    def log_mean(self, shape: Array) -> Array:
        """log E[T]; inf where it diverges."""
        raise NotImplementedError

    def squared_cv(self, shape: Array) -> Array:
        """Var[T] / E[T]^2; inf where the variance diverges."""
        raise NotImplementedError

    def shape_from_squared_cv(self, squared_cv: Array) -> Array:
        """The inverse of `squared_cv`; NaN where no shape gives that value."""
        return jnp.ones_like(squared_cv)

    def lower_index(self, shape: Array) -> Array:
        """The power at which the distribution function leaves zero."""
        return shape if self.has_shape else jnp.ones_like(shape)

    def tail_index(self, shape: Array) -> Array:
        """Moments of lower order than this exist."""
        return jnp.full_like(shape, jnp.inf)

    @abstractmethod
    def bulk(self, shape: Array) -> tuple[Array, Array]:
        """Rough centre and width, in u, of t G(t): where to put quadrature nodes."""

    # Coordinates for fitting

    @abstractmethod
    def log_centre(self, shape: Array) -> Array:
        """Roughly E[log T]. Holding it at the data's centre decouples rate and shape."""

    def log_anchor(self, shape: Array) -> Array:
        """The u that the optimiser holds still while it moves the shape."""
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
