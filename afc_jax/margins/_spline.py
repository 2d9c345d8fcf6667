"""Royston and Parmar's margin: the log cumulative hazard is a natural cubic spline in log time.

Its knots are parameters that no fit estimates. As values, they let one compiled program serve all
data sets, each with the knots that it chose.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..data import as_numbers
from ..kernels import Jet, chain_rule
from ._law import FlexibleMargin, Hazards, MarginLaw
from ._parameter import Bundle, Parameter
from ._roots import solve_increasing
from ._special import EULER, WEIBULL_SPREAD, capped, log_failure
from ._spline_basis import Terms, basis, dips, library_of, weighted, within_knots

#: Below this span of log time an interval's mean slope is the slope at its middle.
_NARROW = 1e-4
#: Stands for a slope that is not positive, as a model on the edge of a confidence region may have.
_LEAST_SLOPE = 1e-12


@dataclass(frozen=True, init=False)
class Spline:
    """A Royston-Parmar margin with your own knots. It stands wherever a family's name does.

    The cumulative hazard is alpha exp(s(log t)), where s is a natural cubic spline. Its
    coefficients are `x_slope`, then `x_curve1` and so on for each interior knot; or Y's `y_slope`.
    "spline1" to "spline5" choose their knots from the data instead.

    Parameters
    ----------
    knots
        Three or more times in rising order, the two outer knots among them. They are in the data's
        unit, and are not logarithms.

    Examples
    --------
    >>> from afc_jax import AFCMixed
    >>> values = dict(alpha=0.1, x_slope=2.0, x_curve1=0.1, gamma=1.0, theta=2.0)
    >>> d = AFCMixed(Spline([1, 3, 10]), "exponential", **values)
    >>> round(float(d.marginal_x.log_survival(1.0)), 3)
    -0.1
    """

    knots: tuple[float, ...]

    def __init__(self, knots: Sequence[float]) -> None:
        times = as_numbers(knots, "The knots")
        if times.ndim != 1 or len(times) < 3 or not (np.diff([0, *times, np.inf]) > 0).all():
            raise ValueError(
                f"A spline needs three or more knots that are positive times in rising order, not "
                f"{knots!r}. Include the two outer knots, and give times, not their logarithms."
            )
        object.__setattr__(self, "knots", tuple(times.tolist()))


class _Parts(NamedTuple):
    """A spline's bundle, with its knots as log times."""

    log_factor: Any
    coefficients: Terms
    knots: Terms


class _Tangent(MarginLaw):
    """A spline at one time, where u is the log cumulative hazard and the shape is its slope."""

    def hazards(self, u: Array, shape: Array) -> Hazards:
        return Hazards(jnp.exp(capped(u)), capped(u))

    def log_hazard_scale(self, shape: Array) -> Array:
        return jnp.log(shape)

    def log_odds(self, u: Array, shape: Array) -> Array:
        cumulative = self.hazards(u, shape).cumulative
        return cumulative + log_failure(cumulative, u)

    def stretch(self, shape: Array) -> Array:
        return shape


class SplineLaw(FlexibleMargin):
    """With `count` interior knots. A fit chooses them, unless they are `given`."""

    can_be_slowed = False
    hazard_factor = "rate"
    special_cases = {"weibull": None, "exponential": None}

    def __init__(self, count: int, given: tuple[float, ...] = ()) -> None:
        self.count, self.identity = count, (count, given)
        # The name holds the knots, so that a saved fit, a table or a command can give them again.
        times = " ".join(repr(each).removesuffix(".0") for each in given)
        self.name = self.label = f"spline({times})" if given else f"spline{count}"
        self.knots = tuple(f"knot{k}" for k in range(count + 2))
        self.known = dict(zip(self.knots, given, strict=False))
        self.parameters = (
            Parameter("rate", "hazard"),
            Parameter("slope", "slope in log time", -math.inf),
            *(Parameter(f"curve{k}", f"spline term {k}", -math.inf) for k in range(1, count + 1)),
            *(Parameter(name, "knot") for name in self.knots),
        )

    def parts(self, shape: Bundle) -> _Parts:
        xp, end = library_of(*shape), self.count + 2
        return _Parts(shape[0], shape[1:end], [xp.log(each) for each in shape[end:]])

    def _level_and_slope(self, u: Array, shape: Bundle) -> tuple[Array, Array]:
        log_factor, coefficients, knots = self.parts(shape)
        inside = within_knots(u, knots)
        level, slope = (weighted(coefficients, each) for each in basis(inside, knots))
        slope = jnp.where(slope < _LEAST_SLOPE, _LEAST_SLOPE, slope)
        return log_factor + level + slope * (u - inside), slope

    def hazards(self, u: Array, shape: Bundle) -> Hazards:
        level, slope = self._level_and_slope(u, shape)
        return Hazards(jnp.exp(capped(level)), capped(level) + jnp.log(slope))

    def log_odds(self, u: Array, shape: Bundle) -> Array:
        return _Tangent().log_odds(*self._level_and_slope(u, shape))

    def log_quantile(self, hazard: Array, shape: Bundle) -> Array:
        wanted, knots = jnp.log(hazard), self.parts(shape).knots
        start = self.log_centre(shape) + jnp.zeros_like(wanted)

        def excess(u: Array) -> Array:
            return self._level_and_slope(u, shape)[0] - wanted

        return solve_increasing(excess, -1e6, 1e6, start, (knots[-1] - knots[0]) / 10)

    def lower_index(self, shape: Bundle) -> Array:
        return shape[1] + self.zeros(shape)

    def log_centre(self, shape: Bundle) -> Array:
        return self.parts(shape).knots[(self.count + 1) // 2] + self.zeros(shape)

    # Whether it is a law

    def least_slope(self, shape: Bundle) -> Any:
        """At any time, over the Weibull shape that would rise by 1 across the knots."""
        _, coefficients, knots = self.parts(shape)
        xp = library_of(*shape)
        least = dips(coefficients, knots).slope.min(axis=-1)
        in_order = functools.reduce(xp.minimum, (b - a for a, b in itertools.pairwise(knots))) > 0
        return xp.where(in_order, least * (knots[-1] - knots[0]), -np.inf)

    @jax.jit(static_argnums=0)
    def is_law(self, shape: Bundle) -> Array:
        least = self.least_slope(shape)
        return least > -1e3 * jnp.finfo(least.dtype).eps  # a fit's may be 0 but for rounding

    def barrier(self, names: Sequence[str], shape: Bundle) -> Jet:
        """In NumPy: the sum of the logs of the least slopes, in the coefficients of these names."""
        names, (slope, gradient, bend) = names[1 : self.count + 2], dips(*self.parts(shape)[1:])
        shares = [each / slope for each in gradient]
        curvatures = {
            tuple(sorted((names[i], names[j]))): -bend[i] * bend[j] / slope - shares[i] * shares[j]
            for i, j in itertools.combinations_with_replacement(range(len(names)), 2)
        }
        each_dip = Jet(np.log(slope), dict(zip(names, shares, strict=True)), curvatures)
        return jax.tree.map(lambda each: each.sum(axis=-1), each_dip)

    # In a fit

    def at_times(
        self, log_t: np.ndarray, span: Any, shape: Sequence[Jet]
    ) -> tuple[MarginLaw, Jet, Jet]:
        """A row needs only the spline's level and slope, which are linear in the coefficients.

        So a fit differentiates in two inputs, and all splines share their compiled programs. That
        holds where |tau| is 0 or 1. An interval that ends at `log_t` takes its mean slope.
        """
        knots, own = self.parts([each.value for each in shape]).knots, shape[1 : self.count + 2]
        values, slopes = basis(log_t, knots)
        if np.any(span := np.where(span < np.inf, span, 0.0)):
            before, middle = basis(log_t - span, knots)[0], basis(log_t - span / 2, knots)[1]
            slopes = [
                np.where(span > _NARROW, (high - low) / span, own_slope)
                for high, low, own_slope in zip(values, before, middle, strict=True)
            ]

        def combined(terms: Terms) -> Jet:
            total = weighted([each.value for each in own], terms)
            names = list(map(str, range(len(own))))
            outer = Jet(total, dict(zip(names, terms, strict=True)), {})
            return chain_rule(outer, dict(zip(names, own, strict=True)))

        return _Tangent(), shape[0] + combined(values), combined(slopes)

    def levels_at_knots(self, knots: np.ndarray) -> np.ndarray:
        """For rows of knots: matrices from the coefficients to the log cumulative hazards there."""
        logs = np.log(knots)
        return np.stack([np.ones_like(logs), *basis(logs, list(logs.T[..., None]))[0]], axis=-1)

    def starts(self, centre: Any, spread: Any, seen: Any, held: Any) -> Any:
        """The Weibull margin; steeper where terms that are `held` would make it fall."""
        xp = library_of(centre, held)
        log_factor, slope, *others = (held[..., k] + 0 * centre for k in range(held.shape[-1]))
        curves, knots = [xp.nan_to_num(each) for each in others[: self.count]], others[self.count :]
        least = dips([0.0, *curves], knots).slope.min(axis=-1)
        slope = xp.where(xp.isnan(slope), WEIBULL_SPREAD / spread - least, slope)
        level = weighted([slope, *curves], basis(centre, knots)[0])
        log_factor = xp.where(xp.isnan(log_factor), -EULER - level, log_factor)
        return xp.stack([log_factor, slope, *curves, *knots], axis=-1)[None]
