"""A copula that is known by its distribution function, from which all the rest is derived."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...margins import (
    Bundle,
    Definition,
    Exposure,
    Parameter,
    log1mexp,
    softpluses,
    twice_differentiable,
    where_finite,
)
from .._interval_censoring import far
from .._mixture import Part
from ._law import Conditional, CopulaLaw, mirrored, zeros_like
from ._user import Copula

_HAZARD = Parameter("hazard", "-log u")
#: Where a formula is checked. The ends stand for 0 and 1.
_GRID = np.array([1e-4, *np.linspace(0.02, 0.98, 25), 1 - 1e-6])
#: The midpoint rule in v, whose nodes come as -log v.
_NODES, _WEIGHTS = -np.log((np.arange(2000) + 0.5) / 2000), 1 / 2000
#: Below this a formula that fails is taken to have overflowed.
_TAIL = 0.01


def _trial_coefficients(parameter: Parameter) -> tuple[float, ...]:
    return (0.5, -0.5, 2, -2, 5, -5) if len(parameter.bounds) == 2 else (0.5, -0.5, 1.5, -2)


def _limit(shares: Array) -> Array:
    """Of three terms that approach it geometrically."""
    first, second = shares[1] - shares[0], shares[2] - shares[1]
    settles = jnp.abs(second) < 0.99 * jnp.abs(first)
    rest = jnp.where(settles, second**2 / jnp.where(settles, first - second, 1.0), 0.0)
    return jnp.clip(jnp.round(shares[2] + rest, 2), 0, 1) + 0.0


class DerivedCopula(CopulaLaw):
    """From a user's `Copula`."""

    def __init__(self, definition: Definition) -> None:
        self.definition, self.name, self.parameters = (
            definition,
            definition.name,
            definition.parameters,
        )
        with definition.trying("u, v"):
            self._logs = twice_differentiable(
                self._differentiated, (_HAZARD, _HAZARD, *self.parameters)
            )
            trials = definition.trials(_trial_coefficients)
            tables = [np.asarray(self._on_grid(values)) for values in trials]
            own = [float(each) for each in definition.start() or ()]
        for values, table in zip(trials, tables, strict=True):
            if fault := self._fault(values, table):
                raise ValueError(fault)
        definition.require_effects(trials, np.array(tables)[..., :-1])
        if not np.isfinite(own).all():
            raise ValueError(f"{self.name}.start must give values strictly inside their ranges.")
        self._own_starts = np.reshape(own, (-1, len(self.parameters)))

    @property
    def starts(self) -> np.ndarray:
        """The user's; then for middling, weak or negative, and strong dependence."""
        usual = np.outer([0.5, -1.5, 2.0], np.ones(len(self.parameters)))
        return np.vstack([self._own_starts, usual])

    @property
    def is_signed(self) -> bool:
        return True

    def __reduce__(self) -> object:  # type: ignore[override]
        return derived_copula, (self.definition.source,)

    def _differentiated(self, a: Array, b: Array, *theta: Array) -> tuple[Array, ...]:
        """log C at u = e^-a and p = e^-b; then u C_u, p C_p and u p c, each over C."""

        def log_cdf(a: Array, b: Array) -> Array:
            return jnp.log(self.definition(jnp.exp(-a), jnp.exp(-b), *theta))

        def in_a(b: Array) -> tuple[Array, Array]:
            return jax.jvp(lambda at: log_cdf(at, b), (a,), (jnp.ones_like(a),))

        (value, by_a), (by_b, by_both) = jax.jvp(in_a, (b,), (jnp.ones_like(b),))
        return value, -by_a, -by_b, by_a * by_b + by_both

    def conditional(self, hazard: Array, log_odds: Array, theta: Bundle) -> Conditional:
        limits = jnp.finfo(log_odds.dtype)
        least, most, tiny = 4 * limits.eps, -0.2 * math.log(limits.tiny), limits.tiny**0.45
        own, own_rest = softpluses(log_odds)
        # Further out than any formula can be trusted, the copula's density is held.
        a, b = (jnp.where(k < least, least, jnp.where(k > most, most, k)) for k in (hazard, own))
        sound, (log_cdf, *slopes) = where_finite(self._logs, a, b, *jax.tree.leaves(theta))
        by_u, by_p, by_both = (jnp.log(jnp.where(sound & (k > tiny), k, tiny)) for k in slopes)
        first = jnp.where(sound, log_cdf, 0.0) + a
        lost = jnp.where(jnp.maximum(a, b) > -math.log(_TAIL), -far(a), jnp.nan)

        def part(below: Array, density: Array) -> tuple[Array, Array, Array]:
            below = jnp.where(sound, below, jnp.where(a > b, 0 * lost, lost)) - (own - b)
            density = jnp.where(sound, density, lost)
            # Close to 1 the distance from it is known only by the density.
            resolution = limits.eps ** (2 / 3)
            cancels = below > -resolution
            near = jnp.minimum(density - own_rest, math.log(resolution))
            above = jnp.where(cancels, near, log1mexp(-jnp.where(cancels, -1.0, below)))
            return jnp.where(cancels, -jnp.exp(near), below), above, density

        firsts, seconds = part(first, first + b + by_p), part(first + by_u, first + b + by_both)
        return Conditional._make(Part(k, j - k) for k, j in zip(firsts, seconds, strict=True))

    # Its tails, as far out as a formula can be trusted

    def _deep(self, theta: Bundle) -> Array:
        """Three hazards, 1 apart, that stand for a tail."""
        zeros = zeros_like(theta)
        return jnp.stack([zeros - 0.4 * math.log(jnp.finfo(zeros.dtype).eps) + k for k in range(3)])

    def tail_power(self, hazard: Array, theta: Bundle, positive: Array, alone: Array) -> Array:
        deep = self._deep(theta)
        logs = self.conditional(1 + 0 * deep, deep, theta).below.second
        return jnp.where(positive & alone, jnp.maximum(jnp.round(logs[0] - logs[1], 3), 1), 1.0)

    def mean_growth(self, index: Array, theta: Bundle, positive: Array) -> Array:
        deep = self._deep(theta)
        medians = self.inverse(deep, 0 * deep, theta)
        return jnp.where(positive, jnp.clip(jnp.round(medians[1] - medians[0], 3), 0, 1) / index, 0)

    def tail_dependence(
        self, log_ratios: tuple[Array, Array], theta: Bundle, positive: Array
    ) -> tuple[Array, Array]:
        """By Aitken's extrapolation, which is good to about two decimals."""
        early, late = log_ratios
        deep = 0.6 * self._deep(
            jax.tree.map(lambda each: each + 0 * (early + late + positive), theta)
        )
        hazard = jnp.exp(early - deep)
        failed = Exposure(hazard, hazard, 0 * hazard)
        law = self.conditional(jnp.maximum(deep + late, 0), mirrored(positive, deep), theta)
        shares = (
            self.both_failed(failed, -deep, theta, positive) * jnp.exp(deep),
            jnp.exp(jnp.where(positive, law.below.first, law.above.first)) * (deep + late > 0),
        )
        return _limit(shares[0]), _limit(shares[1])

    # Whether it is a copula

    @jax.jit(static_argnums=0)
    def _on_grid(self, values: Array) -> Array:
        """C, and the mass that its density gives to each row of the grid."""
        table = self.definition(*jnp.broadcast_arrays(_GRID[:, None], _GRID, *values))
        inputs = jnp.broadcast_arrays(-np.log(_GRID[:, None]), _NODES, *values)
        log_cdf, *_, by_both = self._differentiated(*inputs)
        masses = jnp.nansum(jnp.exp(log_cdf + inputs[0] + _NODES) * by_both * _WEIGHTS, axis=1)
        return jnp.column_stack([table, masses])

    def _fault(self, values: np.ndarray, found: np.ndarray) -> str:
        table, with_density = found[:, :-1], np.median(found[:, -1])

        def where(wrong: np.ndarray, grid: np.ndarray = _GRID) -> str:
            return "u = {:.3g}, v = {:.3g}".format(*grid[np.argwhere(wrong)[0]])

        masses = np.diff(np.diff(table, axis=0), axis=1)
        misses = np.abs(np.stack([table[:, -1], table[-1]]) - _GRID)
        if (unknown := ~np.isfinite(table[1:, 1:])).any():
            cause = f"cdf is not finite at {where(unknown, _GRID[1:])}"
        elif (misses > 1e-4).any():
            side, k = np.unravel_index(np.nanargmax(misses), misses.shape)
            place, found = ("1, {:.3g}", table[-1, k]) if side else ("{:.3g}, 1", table[k, -1])
            cause = f"cdf({place.format(_GRID[k])}) is {found:.4g}, so its margins are not uniform"
        elif (negative := masses < -1e-9).any():
            cause = f"its density is negative near {where(negative)}"
        elif (np.abs([table[0], table[:, 0]]) > 2e-4).any():
            cause = "cdf does not fall to 0 as u or v does"
        elif with_density < 0.97:
            cause = (
                f"it puts {1 - with_density:.0%} of its mass on a curve, where it has no density"
            )
        else:
            return ""
        return (
            f"{self.name} is no copula {self.definition.at(tuple(values))}: {cause}. Correct the "
            "formula, or narrow the parameters' constraints."
        )

    def fault(self, theta: Bundle) -> str:
        values = np.array(jax.tree.leaves(theta), float)
        with self.definition.trying("u, v"):
            return self._fault(values, np.asarray(self._on_grid(values)))


_checked = functools.cache(DerivedCopula)


def derived_copula(copula: Copula) -> DerivedCopula:
    """Raises unless it is a copula. Each is checked once."""
    return _checked(Definition(copula, "cdf"))
