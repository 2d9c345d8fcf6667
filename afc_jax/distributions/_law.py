"""The joint law, written once over a pair of margins.

P(X > x, Y > y) = F0(x) G1(beta(x) y), with beta(x) = gamma F0(|tau| x)^-e. The distributions, the
fits and the study all reach these functions.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import DTypeLike

from ..kernels import AnyArray
from ..margins import MARGINS, Exposure, ExposureFunction, Margin, margin_named, open_uniform
from ._mixture import hazard_increment, log_mixture, log_survival_ratio

Family = str | Sequence[str]
#: Whether X and whether Y is censored, if any row is.
Flags = tuple[Array, Array] | None


class Values(NamedTuple):
    """The parameters as users know them. A margin without a shape ignores its own."""

    alpha: AnyArray
    lam: AnyArray
    gamma: AnyArray
    nu: AnyArray
    tau: AnyArray


PARAMETER_NAMES = Values._fields


class Member(NamedTuple):
    """X or Y: its column in the data, its margin, and the names of its parameters."""

    column: int
    margin: Margin
    rate: str
    shape: str


class Parameters(NamedTuple):
    """The parameters as the formulas use them. A margin without a shape is handed 1."""

    log_alpha: Array
    lam: Array
    log_gamma: Array
    nu: Array
    log_tau: Array
    positive: Array


@dataclass(frozen=True)
class Law:
    """A pair of margins. Lifetimes come and go as logarithms."""

    x: Margin
    y: Margin

    @classmethod
    def of(cls, family: Family) -> "Law":
        """From "weibull", "loglogistic,weibull" or ("loglogistic", "weibull")."""
        names = family.split(",") if isinstance(family, str) else family
        if not isinstance(names, list | tuple) or len(names) not in (1, 2):
            raise ValueError(
                f"A family is one name or a pair of names (X's, then Y's), not {family!r}. "
                f"Choose from {', '.join(MARGINS)}."
            )
        return cls(margin_named(names[0]), margin_named(names[-1]))

    @property
    def name(self) -> str:
        return self.x.name if self.x == self.y else f"{self.x.name},{self.y.name}"

    @property
    def label(self) -> str:
        return self.x.label if self.x == self.y else f"{self.x.label} X, {self.y.label} Y"

    @property
    def members(self) -> tuple[Member, Member]:
        return Member(0, self.x, "alpha", "lam"), Member(1, self.y, "gamma", "nu")

    @property
    def parameter_names(self) -> tuple[str, ...]:
        absent = [member.shape for member in self.members if not member.margin.has_shape]
        return tuple(name for name in PARAMETER_NAMES if name not in absent)

    def has_moments(self, values: Values, order: int) -> bool:
        """Whether both margins have finite moments of this order."""
        return all(m.margin.tail_index(getattr(values, m.shape)) > order for m in self.members)

    def refusal_of_positive(self) -> str:
        takers = ", ".join(name for name, margin in MARGINS.items() if margin.allows_positive)
        return (
            f"Positive dependence (a negative tau) is impossible where Y's margin is "
            f"{self.y.label}. Give Y one of these margins: {takers}."
        )

    def parameters(self, values: Values, dtype: DTypeLike | None = None) -> Parameters:
        given = [
            getattr(values, name) if name in self.parameter_names else 1.0
            for name in PARAMETER_NAMES
        ]
        dtype = dtype or jnp.result_type(float, *given)
        alpha, lam, gamma, nu, tau = (jnp.asarray(value, dtype) for value in given)
        # A tau too small to show in any value stands in for zero and keeps its one-sided slope.
        zero = tau == 0
        log_tau = jnp.log(jnp.where(zero, tau + jnp.finfo(dtype).tiny ** 0.45, jnp.abs(tau)))
        index = lax.stop_gradient(jnp.minimum(self.x.lower_index(lam), 1))
        log_tau = jnp.where(zero, log_tau / index, log_tau)
        return Parameters(jnp.log(alpha), lam, jnp.log(gamma), nu, log_tau, tau < 0)

    def exposure(
        self, p: Parameters, log_x: Array, using: ExposureFunction | None = None
    ) -> Exposure:
        return (using or self.x.exposure)(log_x + p.log_alpha, p.log_tau, p.lam)

    def exposure_on_range(self, p: Parameters, low: Array, high: Array) -> ExposureFunction:
        """A faster `using` for many log x in [low, high]; the parameters must be scalars."""
        return self.x.exposure_on_range(low + p.log_alpha, high + p.log_alpha, p.log_tau, p.lam)

    def log_speedup(self, p: Parameters, exposure: Exposure) -> Array:
        """log(beta(x) / gamma)."""
        return self.y.exponent(p.nu, p.positive) * exposure.slowed_hazard

    def log_likelihood(
        self,
        p: Parameters,
        log_x: Array,
        log_y: Array,
        censored: Flags = None,
        using: ExposureFunction | None = None,
    ) -> Array:
        """The log density, or with `censored` whichever of the four terms a row calls for."""
        u = log_x + p.log_alpha
        term, hazard, log_ratio = x_terms(self.x, log_x, u, p.lam, p.log_tau, censored, using)
        v = log_y + p.log_gamma + self.y.exponent(p.nu, p.positive) * hazard
        return term + y_term(self.y, log_y, v, log_ratio, p.nu, p.positive, censored)

    def log_survival(self, p: Parameters, log_x: Array, log_y: Array) -> Array:
        exposure = self.exposure(p, log_x)
        v = log_y + p.log_gamma + self.log_speedup(p, exposure)
        return -exposure.hazard - self.y.hazards(v, p.nu).cumulative

    def cdf(self, p: Parameters, log_x: Array, log_y: Array) -> Array:
        """Independence plus a correction; 1 - F0 - G1 + survival would cancel in the lower tail."""
        exposure, v = self.exposure(p, log_x), log_y + p.log_gamma
        y_hazard = self.y.hazards(v, p.nu).cumulative
        increment = hazard_increment(self.y, v, self.log_speedup(p, exposure), p.nu)
        lower_hazard = y_hazard + jnp.where(increment < 0, increment, 0.0)
        change = jnp.expm1(-jnp.where(increment < 0, -increment, increment))
        correction = (
            jnp.exp(-exposure.hazard - lower_hazard) * jnp.where(increment < 0, -1, 1) * change
        )
        total = jnp.expm1(-exposure.hazard) * jnp.expm1(-y_hazard) + correction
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
        exposure = self.exposure(p, log_x, using)
        v = draw_mixture(y_key, self.y, p.nu, p.positive, exposure.log_ratio, size)
        return log_x, v - p.log_gamma - self.log_speedup(p, exposure)


def x_terms(
    margin: Margin,
    log_x: Array,
    u: Array,
    lam: Array,
    log_tau: Array,
    censored: Flags,
    using: ExposureFunction | None,
) -> tuple[Array, Array, Array]:
    """X's part of the log-likelihood at u = log(alpha x), then the two values that Y's needs."""
    exposure = (using or margin.exposure)(u, log_tau, lam)
    term = margin.log_density(u, lam) - log_x
    if censored is not None:
        term = jnp.where(censored[0], -exposure.hazard, term)
    return term, exposure.slowed_hazard, exposure.log_ratio


def y_term(
    margin: Margin,
    log_y: Array,
    v: Array,
    log_ratio: Array,
    nu: Array,
    positive: Array,
    censored: Flags,
) -> Array:
    """The rest of the log-likelihood, at v = log(beta(x) y)."""
    term, log_tilt = margin.log_density(v, nu) - log_y, margin.log_tilt(v, nu, positive)
    if censored is None:
        return term + log_mixture(log_ratio, log_tilt)
    x_censored, y_censored = censored
    hazards = margin.hazards(v, nu)
    log_tilt = jnp.where(y_censored, log_survival_ratio(margin, v, hazards, nu, positive), log_tilt)
    term = jnp.where(y_censored, -hazards.cumulative, term)
    return term + jnp.where(x_censored, 0.0, log_mixture(log_ratio, log_tilt))


def draw_mixture(
    key: Array,
    margin: Margin,
    shape: Array,
    positive: Array,
    log_ratio: Array,
    size: tuple[int, ...],
) -> Array:
    """Draws of log T, from the second part with probability r."""
    first_key, choice_key = jax.random.split(key)
    first = margin.draw(first_key, shape, size)
    # Given U < r, U / r is a fresh uniform.
    log_uniform = jnp.log(open_uniform(choice_key, size, shape)) - log_ratio
    chosen = log_uniform < 0
    second = margin.second_part(first, jnp.where(chosen, log_uniform, -1.0), shape, positive)
    return jnp.where(chosen, second, first)
