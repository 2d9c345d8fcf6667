"""A parameter's declaration: all that the fits, the priors and the wording know of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

#: The values of a margin's parameters besides its rate, or of a copula's: see `bundled`.
Bundle = Any


def bundled(values: Sequence[Any]) -> Bundle:
    """One value stands alone, and any other number of them make a tuple."""
    return values[0] if len(values) == 1 else tuple(values)


@dataclass(frozen=True)
class Parameter:
    """It lies between `lower` and `upper`, and if it is `closed` may equal a finite one.

    Fits and formulas work with its coefficient, which has no bounds: the value itself, the log of
    its distance from one bound, or the logit of its place between two. These are numpyro's choices.
    `independence` is the value at which a link's parameter leaves X and Y independent, if known.
    `halfway` sets the scale of its `position`. A fit that reaches a size of `runaway` stops there.
    """

    name: str
    meaning: str
    lower: float = 0.0
    upper: float = math.inf
    closed: bool = False
    independence: float | None = None
    halfway: float | None = None
    runaway: float = math.inf

    @property
    def bounds(self) -> list[float]:
        """Those that are finite."""
        return [end for end in (self.lower, self.upper) if math.isfinite(end)]

    @property
    def falls(self) -> bool:
        """Whether it does as its coefficient rises."""
        return self.lower == -math.inf and self.upper < math.inf

    @property
    def is_signed(self) -> bool:
        """Whether it reaches out on both sides of a middle, where its coefficient is 0."""
        return not self.bounds or self.independence not in (None, *self.bounds)

    @property
    def origin(self) -> float:
        """The formulas take its distance from here, which keeps the digits of weak dependence."""
        return self.independence or 0.0

    @property
    def from_origin(self) -> "Parameter":
        """That distance, which has the same coefficient."""
        return (
            replace(self, lower=self.lower - self.origin, independence=0.0) if self.origin else self
        )

    @property
    def range(self) -> str:
        left, right = (self.closed and math.isfinite(end) for end in (self.lower, self.upper))
        return f"{'[' if left else '('}{self.lower:g}, {self.upper:g}{']' if right else ')'}"

    @property
    def scale(self) -> str:
        """The coefficient, in words."""
        if len(self.bounds) != 1:
            return f"logit {self.name}" if self.bounds else self.name
        if self.upper < math.inf:
            return f"log({self.upper:g} - {self.name})"
        return f"log({self.name} - {self.lower:g})" if self.lower else f"log {self.name}"

    def holds(self, value: Any) -> Any:
        if self.closed:
            return (value >= self.lower) & (value <= self.upper) & (abs(value) < math.inf)
        return (value > self.lower) & (value < self.upper)

    def coefficient(self, value: Any, xp: Any = np) -> Any:
        if len(self.bounds) == 2:
            return xp.log((value - self.lower) / (self.upper - value))
        return xp.log(abs(value - self.bounds[0])) if self.bounds else value

    def value(self, coefficient: Any, xp: Any = np) -> Any:
        """The inverse of `coefficient`."""
        if len(self.bounds) == 2:
            return self.lower + (self.upper - self.lower) * xp.exp(-xp.logaddexp(0, -coefficient))
        if self.upper < math.inf:
            return self.upper - xp.exp(coefficient)
        return self.lower + xp.exp(coefficient) if self.bounds else coefficient

    def derivatives(self, value: Any) -> tuple[Any, Any]:
        """The first and the second of `value` in the coefficient."""
        if len(self.bounds) == 2:
            width = self.upper - self.lower
            slope = (value - self.lower) * (self.upper - value) / width
            return slope, slope * (self.lower + self.upper - 2 * value) / width
        if self.bounds:
            return value - self.bounds[0], value - self.bounds[0]
        return 1 + 0 * value, 0 * value

    @property
    def unit(self) -> float:
        """At a `position` of 1/2, its coefficient if it is signed, and otherwise e to that."""
        return self.halfway or (5.0, 2.0, 1.0)[len(self.bounds)]

    def position(self, coefficient: Any) -> Any:
        """Its place in its range: from 0 to 1, or from -1 if it is signed.

        For a built-in copula that is Kendall's tau, or nearly.
        """
        size = coefficient if self.is_signed else np.exp(coefficient)
        return size / (np.abs(size) + self.unit)

    @np.errstate(divide="ignore")
    def coefficient_at(self, position: Any) -> Any:
        """The inverse of `position`, which may be infinite."""
        size = self.unit * np.divide(position, np.maximum(1 - np.abs(position), 0))
        return size if self.is_signed else np.log(np.maximum(size, 0))


RATE, SHAPE = Parameter("rate", "rate"), Parameter("shape", "shape")


@dataclass(frozen=True)
class Correlation(Parameter):
    """Between -1 and 1, with Fisher's z as its coefficient."""

    @property
    def scale(self) -> str:
        return f"atanh {self.name}"

    def coefficient(self, value: Any, xp: Any = np) -> Any:
        return xp.arctanh(value)

    def value(self, coefficient: Any, xp: Any = np) -> Any:
        # Beyond this it would round to a bound, where there is no law.
        most = -0.45 * math.log(np.finfo(xp.asarray(coefficient + 0.0).dtype).eps)
        return xp.tanh(
            xp.where(xp.isinf(coefficient), coefficient, xp.clip(coefficient, -most, most))
        )

    def derivatives(self, value: Any) -> tuple[Any, Any]:
        slope = (1 - value) * (1 + value)
        return slope, -2 * value * slope

    def position(self, coefficient: Any) -> Any:
        """Kendall's tau of normal scores."""
        return np.arctan(np.sinh(coefficient)) * (2 / math.pi)

    def coefficient_at(self, position: Any) -> Any:
        return np.arcsinh(np.tan(np.clip(position, -1, 1) * (math.pi / 2)))
