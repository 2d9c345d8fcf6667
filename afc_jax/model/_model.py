"""The joint law, written once over a pair of margins and a link.

P(X > x, Y > y) = F0(x) P(Y > y | X > x). X reaches Y only through its exposure, F0(|tau| x), and
the link says how. The distributions, the fits and the study all reach these functions.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import DTypeLike

from ..margins import MARGINS, Exposure, ExposureFunction, Margin, margin_named
from ._interval_censoring import CensoringInterval, interval_mixture, share_of
from ._link import Link
from ._odds_link import OddsLink
from ._parameters import PARAMETER_NAMES, Flags, Parameters, Values
from ._stages import VALUES_ONLY, Stages, Term
from ._time_link import TimeLink

Family = str | Sequence[str]


def least_theta(dtype: DTypeLike) -> float:
    """It stands in for zero, being too small to show in any value."""
    return float(jnp.finfo(dtype).eps) ** 1.5


class Member(NamedTuple):
    """X or Y: its column in the data, its margin, and the names of its parameters."""

    column: int
    margin: Margin
    rate: str
    shape: str


@dataclass(frozen=True)
class Model:
    """Lifetimes come and go as logarithms."""

    x: Margin
    y: Margin
    link: Link

    @classmethod
    def of(cls, family: Family, has_theta: bool = False) -> "Model":
        """From "weibull", "loglogistic,weibull" or ("loglogistic", "weibull").

        The link is the time link, unless the model `has_theta` or Y's margin has no time link.
        """
        names = family.split(",") if isinstance(family, str) else family
        if not isinstance(names, list | tuple) or len(names) not in (1, 2):
            raise ValueError(
                f"A family is one name or a pair of names (X's, then Y's), not {family!r}. "
                f"Choose from {', '.join(MARGINS)}."
            )
        x, y = margin_named(names[0]), margin_named(names[-1])
        return cls(x, y, TimeLink() if y.has_time_link and not has_theta else OddsLink())

    @property
    def name(self) -> str:
        return self.x.name if self.x == self.y else f"{self.x.name},{self.y.name}"

    @property
    def label(self) -> str:
        return self.x.label if self.x == self.y else f"{self.x.label} X, {self.y.label} Y"

    @cached_property
    def members(self) -> tuple[Member, Member]:
        return Member(0, self.x, "alpha", "lam"), Member(1, self.y, "gamma", "nu")

    @cached_property
    def parameter_names(self) -> tuple[str, ...]:
        absent = [member.shape for member in self.members if not member.margin.has_shape]
        if not self.link.has_theta:
            absent.append("theta")
        return tuple(name for name in PARAMETER_NAMES if name not in absent)

    @property
    def allows_positive(self) -> bool:
        return self.link.has_theta or self.y.allows_positive

    @property
    def has_several_maxima(self) -> bool:
        """Whether a margin's own likelihood can."""
        return bool(self.x.other_starting_shapes or self.y.other_starting_shapes)

    def has_moments(self, values: Values, order: int) -> bool:
        """Whether both margins have finite moments of this order."""
        return all(m.margin.tail_index(getattr(values, m.shape)) > order for m in self.members)

    def refusal_of_positive(self, remedy: str) -> str:
        takers = ", ".join(name for name, margin in MARGINS.items() if margin.allows_positive)
        return (
            f"Positive dependence (a negative tau) is impossible where Y's margin is "
            f"{self.y.label}, under the time link. {remedy}, or give Y one of these margins: "
            f"{takers}."
        )

    def parameters(self, values: Values, dtype: DTypeLike | None = None) -> Parameters:
        given = [
            getattr(values, name) if name in self.parameter_names else 1.0
            for name in PARAMETER_NAMES
        ]
        dtype = dtype or jnp.result_type(float, *given)
        alpha, lam, gamma, nu, tau, theta = (jnp.asarray(value, dtype) for value in given)
        # A tau too small to show in any value stands in for zero and keeps its one-sided slope.
        zero = tau == 0
        log_tau = jnp.log(jnp.where(zero, tau + jnp.finfo(dtype).tiny ** 0.45, jnp.abs(tau)))
        index = lax.stop_gradient(jnp.minimum(self.x.lower_index(lam), 1))
        log_tau = jnp.where(zero, log_tau / index, log_tau)
        least = least_theta(dtype)
        theta = jnp.where(theta < least, theta + least, theta)
        return Parameters(jnp.log(alpha), lam, jnp.log(gamma), nu, log_tau, theta, tau < 0)

    def exposure(
        self, p: Parameters, log_x: Array, using: ExposureFunction | None = None
    ) -> Exposure:
        return (using or self.x.exposure)(log_x + p.log_alpha, p.log_tau, p.lam)

    def exposure_on_range(self, p: Parameters, low: Array, high: Array) -> ExposureFunction:
        """A faster `using` for many log x in [low, high]; the parameters must be scalars."""
        return self.x.exposure_on_range(low + p.log_alpha, high + p.log_alpha, p.log_tau, p.lam)

    def log_likelihood(
        self,
        p: Parameters,
        log_x: Array,
        log_y: Array,
        censored: Flags = None,
        using: ExposureFunction | None = None,
        unknown: Flags = None,
        stages: Stages = VALUES_ONLY,
    ) -> Term:
        """The log density, or with `censored` whichever of the four terms a row calls for.

        A member that is `unknown` is censored at time zero, whatever its log time.
        """
        at = stages.inputs(p, log_x, log_y)
        term, hazard, log_ratio = stages.run(
            _x_terms, self.x, log_x, censored, using, u=at.u, shape=at.lam, log_tau=at.log_tau
        )
        if unknown is not None:
            term, hazard = (jnp.where(unknown[0], 0.0, each) for each in (term, hazard))
        y_term = self.link.y_term(stages, self.y, at, log_y, hazard, log_ratio, censored)
        return term + (y_term if unknown is None else jnp.where(unknown[1], 0.0, y_term))

    def interval_log_likelihood(
        self,
        p: Parameters,
        x: CensoringInterval,
        y: CensoringInterval,
        stages: Stages = VALUES_ONLY,
    ) -> Term:
        """The log-likelihood where each member is known to lie in an interval, or is seen."""
        at = stages.inputs(p, x.log_time, y.log_time)
        upright = np.broadcast_to(True, x.span.shape)
        if stages.is_independent(at):
            own = stages.run(share_of, self.x, x, upright, u=at.u, shape=at.lam)
            other = stages.run(share_of, self.y, y, upright, u=at.v, shape=at.nu)
            return own.log_probability + other.log_probability
        if stages.is_unslowed(at):
            own = slowed = stages.run(share_of, self.x, x, upright, u=at.u, shape=at.lam)
            log_ratio = stages.constant(np.zeros(upright.shape))
        else:
            both = (at.u, at.u + at.log_tau)
            own, slowed = stages.run_twice(share_of, self.x, x, upright, u=both, shape=at.lam)
            log_ratio = slowed.log_chance - own.log_chance
        first, log_tilt, spent = self.link.y_interval_parts(stages, self.y, at, y, slowed)
        mixture = stages.run(
            interval_mixture, None, x.censored | spent, log_ratio=log_ratio, log_tilt=log_tilt
        )
        return own.log_probability + (first + mixture)

    def log_survival(self, p: Parameters, log_x: Array, log_y: Array) -> Array:
        x, v = self.exposure(p, log_x), log_y + p.log_gamma
        return -x.hazard - self.link.hazard_given_survival(self.y, p, v, x.slowed_hazard)

    def cdf(self, p: Parameters, log_x: Array, log_y: Array) -> Array:
        total = self.link.cdf(self.y, p, log_y + p.log_gamma, self.exposure(p, log_x))
        return jnp.where(total < 0, 0.0, jnp.where(total > 1, 1.0, total))

    def draw(
        self,
        key: Array,
        p: Parameters,
        size: tuple[int, ...],
        using: ExposureFunction | None = None,
    ) -> tuple[Array, Array]:
        """Exact, independent draws of (log X, log Y)."""
        x_key, y_key = jax.random.split(key)
        log_x = self.x.draw(x_key, p.lam, size) - p.log_alpha
        return log_x, self.link.draw(y_key, self.y, p, self.exposure(p, log_x, using), size)


def _x_terms(
    margin: Margin,
    log_x: Array,
    censored: Flags,
    using: ExposureFunction | None,
    u: Array,
    shape: Array,
    log_tau: Array,
) -> tuple[Array, Array, Array]:
    """X's part of the log-likelihood, then the slowed hazard and log r, which Y's needs."""
    exposure = (using or margin.exposure)(u, log_tau, shape)
    term = margin.log_density(u, shape) - log_x
    if censored is not None:
        term = jnp.where(censored[0], -exposure.hazard, term)
    return term, exposure.slowed_hazard, exposure.log_ratio
