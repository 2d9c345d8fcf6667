"""What the joint law needs from a margin.

Every method works with u, the log of the lifetime times any rate, which keeps both tails
representable. `shape` is the `Bundle` of the margin's other parameters. Only `hazards` must be
given: root finding and quadrature supply the rest, which the named margins have in closed form.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import logsumexp

from ._parameter import Bundle, Parameter
from ._quadrature import exponential_rule
from ._roots import solve_increasing
from ._special import capped, log_ceiling, log_failure, open_uniform, smallest_safe, softpluses


class Hazards(NamedTuple):
    """-log G(t), and log(t h(t)) less the margin's `log_hazard_scale`."""

    cumulative: Array
    log_rate: Array


class Exposure(NamedTuple):
    """All that X hands to the joint law: -log F0(x), -log F0(|tau| x) and log r(x)."""

    hazard: Array
    slowed_hazard: Array
    log_ratio: Array


ExposureFunction = Callable[[Array, Array, Bundle], Exposure]


class MarginLaw(ABC):
    """A family of lifetimes, as a value: compiled programs are kept by it."""

    name: str
    label: str
    parameters: tuple[Parameter, ...] = ()
    heavy_tailed = True
    #: Whether t h(t) never falls, as X's must not where |tau| is below 1.
    can_be_slowed = True
    #: The parameter that covariates usually move.
    location = ""
    #: 1 if the hazard vanishes as that one's coefficient falls, -1 if as it rises, and else 0.
    direction = 0
    #: If so, that one is called alpha or gamma, and the formulas take its logarithm.
    is_built_in = False
    #: Whether that one multiplies time.
    has_rate = False
    #: The parameter that multiplies the hazard, if any; and the one to whose power it does so.
    hazard_factor = hazard_exponent = ""
    #: The parameters that no fit estimates, and those values of them that are `known` without data.
    knots: tuple[str, ...] = ()
    known: Mapping[str, float] = {}
    #: The families that it holds, by name. Each has the values that give it, where they and its
    #: parameters are linked by no more than that; and otherwise None.
    special_cases: Mapping[str, Mapping[str, float] | None] = {}
    #: What sets it apart from others of its class.
    identity: Hashable = None

    def __eq__(self, other: object) -> bool:
        is_alike = isinstance(other, MarginLaw) and type(self) is type(other)
        return is_alike and self.identity == other.identity  # type: ignore[attr-defined]

    def __hash__(self) -> int:
        return hash((type(self).__name__, self.identity))

    def __repr__(self) -> str:
        """Stored programs are found by it, so it tells apart all that are not equal."""
        return f"{type(self).__name__}({self.identity!r})"

    @property
    def general(self) -> "MarginLaw":
        """The family of which it is a special case, and whose compiled programs can serve it."""
        return self

    def zeros(self, shape: Bundle) -> Array:
        """With the batch shape and the type of these values."""
        return jnp.asarray(sum(jnp.zeros_like(each) for each in jax.tree.leaves(shape)))

    def fault(self, shape: Bundle) -> str:
        """Why it is no law at these scalar values, if it is none."""
        return ""

    # The law itself

    @abstractmethod
    def hazards(self, u: Array, shape: Bundle) -> Hazards:
        """The cumulative hazard and its log derivative in u."""

    def log_hazard_scale(self, shape: Bundle) -> Array:
        """A constant kept out of `log_rate`, so that hazard ratios near 1 keep their digits."""
        return self.zeros(shape)

    def log_density(self, u: Array, shape: Bundle) -> Array:
        """Log density of log T."""
        cumulative, log_rate = self.hazards(u, shape)
        return self.log_hazard_scale(shape) + log_rate - cumulative

    def log_quantile(self, hazard: Array, shape: Bundle) -> Array:
        """The u at which the cumulative hazard reaches `hazard`."""
        start = jnp.zeros_like(hazard + self.zeros(shape))
        least, reach = jnp.finfo(start.dtype).tiny, log_ceiling(start)

        def excess(u: Array) -> Array:
            cumulative = self.hazards(u, shape).cumulative
            # A formula that overflows does so in a tail.
            cumulative = jnp.where(jnp.isnan(cumulative), jnp.exp(jnp.sign(u) * reach), cumulative)
            return jnp.log(jnp.maximum(cumulative, least)) - jnp.log(jnp.maximum(hazard, least))

        return solve_increasing(excess, -reach, reach, start)

    def log_odds(self, u: Array, shape: Bundle) -> Array:
        """log((1 - G) / G), which holds both tails."""
        cumulative, log_rate = self.hazards(u, shape)
        # Where the hazard underflows it is a power of t.
        by_power = log_rate + self.log_hazard_scale(shape) - jnp.log(self.lower_index(shape))
        return cumulative + log_failure(cumulative, by_power)

    def log_cumulative(self, u: Array, shape: Bundle) -> Array:
        """The log of the cumulative hazard, also where that underflows."""
        cumulative = self.hazards(u, shape).cumulative
        minute = cumulative < smallest_safe(cumulative)
        return jnp.where(minute, self.log_odds(u, shape), jnp.log(jnp.where(minute, 1, cumulative)))

    def log_time_at_odds(self, log_odds: Array, shape: Bundle) -> Array:
        """The inverse of `log_odds`."""
        floor = 2 * math.log(smallest_safe(log_odds))
        near = jnp.where(log_odds < floor, floor, log_odds)
        u = self.log_quantile(softpluses(near)[0], shape)
        return u + (log_odds - near) / self.lower_index(shape)

    def draw(self, key: Array, shape: Bundle, size: tuple[int, ...]) -> Array:
        """Draws of log T."""
        return self.log_quantile(-jnp.log(open_uniform(key, size, self.zeros(shape))), shape)

    def stretch(self, shape: Bundle) -> Array | float:
        """How far u moves with a unit of log time."""
        return 1.0

    def for_many_points(self) -> "MarginLaw":
        """One whose `hazards` are fast for many points that share a shape.

        Their error may be small only beside 1, as a log-likelihood needs it.
        """
        return self

    # As X's margin

    def exposure(self, u: Array, log_tau: Array, shape: Bundle) -> Exposure:
        """The hazards at x and at |tau| x."""
        own, slowed = self.hazards(u, shape), self.hazards(u + log_tau, shape)
        return Exposure(own.cumulative, slowed.cumulative, slowed.log_rate - own.log_rate)

    def exposure_on_range(
        self, low: Array, high: Array, log_tau: Array, shape: Bundle
    ) -> ExposureFunction:
        """`exposure` for many points, mostly in [low, high], that share one tau and shape."""
        return self.exposure

    # Moments and tails

    def far_quantiles(self, hazards: Array, shape: Bundle) -> Array:
        """`log_quantile`, for hazards that reach tens of thousands."""
        return self.log_quantile(hazards, shape)

    @jax.jit(static_argnums=0)
    def _moments(self, shape: Bundle) -> tuple[Array, Array]:
        """Over the quantiles, which are smooth even where the density has an edge."""
        zeros = self.zeros(shape)
        log_odds, log_weights = exponential_rule(1 / 32, True, zeros.ndim, zeros.dtype)
        u = self.far_quantiles(softpluses(log_odds)[0] + zeros, shape)
        middle = lax.stop_gradient(u[len(u) // 4])
        log_mean = logsumexp(log_weights + (u - middle), axis=0)
        gap = u - middle - log_mean
        size = jnp.exp(capped(log_weights + 2 * jnp.maximum(gap, 0)))
        squared_cv = jnp.sum(size * jnp.expm1(-jnp.abs(gap)) ** 2, axis=0)
        index = self.tail_index(shape)
        return (
            jnp.where(index > 1, log_mean + middle, jnp.inf),
            jnp.where(index > 2, squared_cv, jnp.inf),
        )

    def log_mean(self, shape: Bundle) -> Array:
        """log E[T]; inf where it diverges."""
        return self._moments(shape)[0]

    def squared_cv(self, shape: Bundle) -> Array:
        """Var[T] / E[T]^2; inf where the variance diverges."""
        return self._moments(shape)[1]

    def lower_index(self, shape: Bundle) -> Array:
        """The power at which the distribution function leaves zero, or 1 if that is not known."""
        return self.zeros(shape) + 1

    def tail_index(self, shape: Bundle) -> Array:
        """Moments of lower order than this exist."""
        return self.zeros(shape) + jnp.inf

    def bulk(self, shape: Bundle) -> tuple[Array, Array]:
        """Rough centre and width, in u, of t G(t): where to put quadrature nodes."""
        ones = self.zeros(shape) + 1
        low, high = self.log_quantile(jnp.stack([ones, 3 * ones]), lax.stop_gradient(shape))
        return low, (high - low) / 2

    def log_centre(self, shape: Bundle) -> Array:
        """A u that is cheap to find and harmless to evaluate; if possible, about E[log T]."""
        return self.zeros(shape)

    def starts(self, centre: Any, spread: Any, seen: Any, held: Any) -> Any:
        """Rows of coefficients, best first, for log lifetimes of this centre and spread.

        The failures lie round the log time `seen`. Coefficients that are `held` are those that are
        not NaN. A named margin has starts of its own kind.
        """
        raise NotImplementedError


class FlexibleMargin(MarginLaw):
    """A built-in margin with more than a rate and a shape. Its `starts` take batches, in NumPy."""

    location, direction = "rate", 1
    is_built_in = True
