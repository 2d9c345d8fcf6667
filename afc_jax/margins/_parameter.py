"""A parameter's declaration: all that the fits, the priors and the wording know of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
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
    """

    name: str
    meaning: str
    lower: float = 0.0
    upper: float = math.inf
    closed: bool = False
    independence: float | None = None

    @property
    def bounds(self) -> list[float]:
        """Those that are finite."""
        return [end for end in (self.lower, self.upper) if math.isfinite(end)]

    @property
    def falls(self) -> bool:
        """Whether it does as its coefficient rises."""
        return self.lower == -math.inf and self.upper < math.inf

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
