"""A margin that is known by one formula, from which all the rest is derived."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ._definitions import Definition, combinations, twice_differentiable, where_finite
from ._law import Exposure, Hazards, MarginLaw
from ._parameter import Bundle, Parameter
from ._special import EULER, WEIBULL_SPREAD, log_ceiling
from ._user import Margin

_LOG_TIME = Parameter("u", "log time", -math.inf)
#: The log times at which a formula is checked.
_GRID = np.sinh(np.linspace(-6.9, 6.9, 1381))


class NumericalMargin(MarginLaw):
    """Its tails are known only from its own values."""

    def exposure(self, u: Array, log_tau: Array, shape: Bundle) -> Exposure:
        hazard, slowed, log_ratio = super().exposure(u, log_tau, shape)
        # An r above 1 makes the density negative somewhere; but in a tail it may be rounding's.
        eps = jnp.finfo(hazard.dtype).eps
        in_body = (hazard > 1e-3) & (hazard < -0.4 * math.log(eps))
        too_large = (log_ratio > eps**0.25) & (log_tau < 0)
        log_ratio = jnp.where(too_large, jnp.where(in_body, jnp.nan, 0.0), log_ratio)
        return Exposure(hazard, slowed, log_ratio)

    def _tail(self, shape: Bundle) -> tuple[Array, Array]:
        """A cumulative hazard that the formula still resolves, and t h(t) there."""
        zeros = self.zeros(shape)
        limits = jnp.finfo(zeros.dtype)
        depths = jnp.stack([zeros - 0.55 * math.log(limits.eps), zeros + 0.8 * log_ceiling(zeros)])
        cumulative, log_rate = self.hazards(self.log_quantile(depths, shape), shape)
        is_deep = (jnp.abs(cumulative[1] / depths[1] - 1) < 1e-3) & (log_rate[1] > -50)
        return jnp.where(is_deep, depths[1], depths[0]), jnp.exp(
            jnp.where(is_deep, log_rate[1], log_rate[0])
        )

    def tail_index(self, shape: Bundle) -> Array:
        index = self._tail(lax.stop_gradient(shape))[1]
        # A power of just 1 or 2 must not pass for more.
        return index * (1 - 10 * jnp.finfo(index.dtype).eps ** 0.45)

    def far_quantiles(self, hazards: Array, shape: Bundle) -> Array:
        depth, index = self._tail(shape)
        near = jnp.minimum(hazards, depth)
        return self.log_quantile(near, shape) + (hazards - near) / index


class DerivedMargin(NumericalMargin):
    """From a user's `Margin`. It has no rate, so u is the log time itself."""

    def __init__(self, definition: Definition) -> None:
        self.identity = self.definition = definition
        self.name = self.label = definition.name
        self.parameters, names = definition.parameters, [k.name for k in definition.parameters]
        self.location = next((name for name in names if name in ("rate", "scale")), names[0])
        with definition.trying("t"):
            self._hazard = twice_differentiable(self._differentiated, (_LOG_TIME, *self.parameters))
            trials = definition.trials(lambda _: (0.1, -0.9, 1.1))
            cumulative, rates, jumps = map(np.asarray, self._on_grid(trials))
            self.direction = self._direction(trials, names.index(self.location))
        for found in zip(trials, cumulative, jumps, strict=True):
            if fault := self._fault(*found):
                raise ValueError(fault)
        definition.require_effects(trials, cumulative)
        in_body = (cumulative > 1e-6) & (cumulative < 15)
        rates = np.where(in_body, rates, np.nan)
        self.can_be_slowed = not (rates < np.fmax.accumulate(rates, axis=1) * (1 - 1e-5)).any()

    def __reduce__(self) -> object:  # type: ignore[override]
        return derived_margin, (self.definition.source,)

    def _differentiated(self, u: Array, *values: Array) -> tuple[Array, Array]:
        return jax.jvp(lambda at: -self.definition(jnp.exp(at), *values), (u,), (jnp.ones_like(u),))

    def hazards(self, u: Array, shape: Bundle) -> Hazards:
        reach = log_ceiling(u)
        huge, at_zero = math.exp(reach), u < -reach
        inside = jnp.where(at_zero, -reach, jnp.where(u > reach, reach, u))
        sound, (cumulative, rate) = where_finite(self._hazard, inside, *jax.tree.leaves(shape))
        # A density that the formula rounds to zero meets the ceiling, where no fit can rest.
        resolved = sound & (rate > jnp.finfo(rate.dtype).tiny ** 0.45) & ~at_zero
        cumulative = jnp.where(at_zero | (cumulative < 0), 0.0, cumulative)
        return Hazards(
            jnp.where(cumulative > huge, huge, cumulative),
            jnp.where(resolved, jnp.log(jnp.where(resolved, rate, 1.0)), -huge),
        )

    def _direction(self, trials: np.ndarray, place: int) -> int:
        for direction in (1, -1):
            far = trials.copy()
            far[:, place] = self.parameters[place].value(-80.0 * direction)
            if (np.asarray(self._on_grid(far)[0])[:, len(_GRID) // 2] < 1e-6).all():
                return direction
        return 0

    # Whether it is a law

    @jax.jit(static_argnums=0)
    def _on_grid(self, rows: Array) -> tuple[Array, Array, Array]:
        """The cumulative hazards and their slopes; and where the survival jumps, or else NaN."""
        u, *values = jnp.broadcast_arrays(_GRID, *rows.T[..., None])

        def survival(at: Array) -> Array:
            return jnp.exp(self.definition(jnp.exp(at), *(each[:, 1:] for each in values)))

        def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
            """Keep the half in which it falls further."""
            (low, high), middle = ends, (ends[0] + ends[1]) / 2
            is_early = survival(low) + survival(high) > 2 * survival(middle)
            return jnp.where(is_early, low, middle), jnp.where(is_early, middle, high)

        low, high = lax.fori_loop(0, 30, halve, (u[:, :-1], u[:, 1:]))
        jumps = jnp.where(survival(low) - survival(high) > 1e-3, jnp.exp(low), jnp.nan)
        return *self._differentiated(u, *values), jnp.nanmin(jumps, axis=1)

    def _fault(self, values: np.ndarray, hazards: np.ndarray, jump: np.ndarray) -> str:
        known = np.flatnonzero(~np.isnan(hazards))
        times, found = np.exp(_GRID[known]), hazards[known]
        rises = np.flatnonzero(np.diff(np.exp(-found.clip(0))) > 1e-9)
        if not known.size or known[-1] - known[0] >= known.size:
            gaps = np.exp(_GRID[np.isnan(hazards)])
            cause = f"log_survival is NaN at t = {gaps[np.abs(np.log(gaps)).argmin()]:.3g}"
        elif found.min() < -1e-9:
            cause = (
                f"log_survival rises to {-found.min():.3g}, but the log of a probability is at "
                "most 0. Return the log of the survival, not the survival or a hazard"
            )
        elif rises.size:
            cause = f"its survival rises at t = {times[rises[0]]:.3g}, and must only fall"
        elif not np.isnan(jump):
            cause = f"its survival jumps at t = {jump:.3g}, where it has no density"
        elif found[0] > 1e-3:
            cause = f"its survival starts from {np.exp(-found[0]):.3g} at t = {times[0]:.3g}, not 1"
        elif found[-1] < 5:
            cause = f"its survival falls only to {np.exp(-found[-1]):.3g}, not to 0"
        else:
            return ""
        return (
            f"{self.name} is no law of lifetimes {self.definition.at(tuple(values))}: {cause}. "
            "Correct the formula, or narrow the parameters' constraints."
        )

    def fault(self, shape: Bundle) -> str:
        values = np.array(jax.tree.leaves(shape), float)
        with self.definition.trying("t"):
            hazards, _, jumps = map(np.asarray, self._on_grid(values[None]))
        return self._fault(values, hazards[0], jumps[0])

    # Starting values

    @jax.jit(static_argnums=0)
    def starts(self, centre: Array, spread: Array, seen: Array, held: Array) -> Array:
        """A parameter may be a scale, a rate, a shape or a multiple of the hazard, so each is tried
        as each. The best three come nearest to a Weibull law's hazards round `seen`.
        """
        power = WEIBULL_SPREAD / spread
        guesses = [0.1, centre, -centre, jnp.log(power), -jnp.log(power)]
        guesses += [centre * power, -centre * power]
        columns = [
            jnp.array([0.1, -1.5, 1.5] if len(each.bounds) == 2 else guesses, held.dtype)
            for each in self.parameters
        ]
        rows = combinations([len(each) for each in columns])
        tried = jnp.column_stack([each[k] for each, k in zip(columns, rows.T, strict=True)])
        if (own := self.definition.start(centre, spread)) is not None:
            tried = jnp.vstack([jnp.stack(own).astype(tried.dtype), tried])
        tried = jnp.where(jnp.isnan(held), tried, held)
        values = [p.value(k[:, None], jnp) for p, k in zip(self.parameters, tried.T, strict=True)]
        u = seen + spread * jnp.array([-1.5, 0.0, 1.0], held.dtype)
        wanted = power * (u - centre) - EULER
        cumulative, log_rate = self.hazards(u, tuple(values))
        misses = (jnp.log(cumulative) - wanted) ** 2 + (log_rate - wanted - jnp.log(power)) ** 2
        misfit = jnp.nan_to_num(misses.sum(axis=1), nan=jnp.inf)
        if own is not None:
            misfit = misfit.at[0].set(jnp.where(jnp.isfinite(tried[0]).all(), -1.0, jnp.inf))
        return tried[jnp.argsort(misfit)[:3]]


_checked = functools.cache(DerivedMargin)


def derived_margin(margin: Margin) -> DerivedMargin:
    """Raises unless it is a law. Each is checked once."""
    return _checked(Definition(margin, "log_survival"))
