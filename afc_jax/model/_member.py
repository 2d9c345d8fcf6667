"""X or Y in a model: its margin, and what that margin's parameters are called there."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..margins import MarginLaw, NamedMargin, Parameter, SplineLaw, bundled
from ._parameters import MarginValues, Values

#: The paper's names for a built-in margin's rate and shape, in X and in Y.
_PAPER_NAMES = ({"rate": "alpha", "shape": "lam"}, {"rate": "gamma", "shape": "nu"})


@dataclass(frozen=True)
class Member:
    """`column` is its place in the data."""

    column: int
    margin: MarginLaw

    def name_of(self, own: str) -> str:
        """From what the margin calls it."""
        if self.margin.is_built_in and own in _PAPER_NAMES[self.column]:
            return _PAPER_NAMES[self.column][own]
        return f"{'xy'[self.column]}_{own}"

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(replace(each, name=self.name_of(each.name)) for each in self.margin.parameters)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.parameters)

    @property
    def rate(self) -> str | None:
        """The parameter that is known to multiply its time, if any."""
        return self.location if self.margin.has_rate else None

    @property
    def location(self) -> str:
        """The parameter that covariates usually move."""
        return self.name_of(self.margin.location)

    @property
    def logged(self) -> str | None:
        """The parameter whose logarithm the formulas take, if any."""
        return self.location if self.margin.is_built_in else None

    @property
    def hazard_factor(self) -> tuple[str, str]:
        """The parameter that multiplies its hazard, and that one's exponent; empty if none."""
        factor, exponent = self.margin.hazard_factor, self.margin.hazard_exponent
        return factor and self.name_of(factor), exponent and self.name_of(exponent)

    @cached_property
    def knots(self) -> tuple[str, ...]:
        return tuple(map(self.name_of, self.margin.knots))

    def arranged(self, inner: Mapping[str, Any], constant: Callable[[float], Any]) -> MarginValues:
        """From its parameters by name, with the log of any that is `logged`."""
        others = [inner[name] for name in self.names if name != self.rate]
        log_rate = inner[self.rate] if self.rate else constant(0.0)
        return MarginValues(log_rate, bundled(others or [constant(1.0)]))

    @np.errstate(divide="ignore")
    def values(self, values: Values) -> MarginValues:
        """In NumPy."""
        inner = {k: np.log(values[k]) if k == self.logged else values[k] for k in self.names}
        return self.arranged(
            inner, lambda number: np.full_like(inner[self.location], number, float)
        )


@dataclass(frozen=True)
class NamedMember(Member):
    margin: NamedMargin

    @property
    def rate(self) -> str:
        return self.location

    @property
    def shape(self) -> str:
        """A margin without one has no such parameter."""
        return self.name_of("shape")


@dataclass(frozen=True)
class SplineMember(Member):
    margin: SplineLaw

    @property
    def coefficients(self) -> tuple[str, ...]:
        """The spline's own, without the factor and the knots."""
        return self.names[1 : self.margin.count + 2]

    @np.errstate(all="ignore")
    def least_slope(self, values: Values) -> np.ndarray:
        """For each of the values, in NumPy. Below 0 the hazard is negative at some time."""
        return self.margin.least_slope(self.values(values).shape)


def twin_of(name: str) -> str:
    """What a margin's parameter is called in the other member; any other keeps its name."""
    x, y = (list(each.values()) for each in _PAPER_NAMES)
    if name in x + y:
        return dict(zip(x + y, y + x, strict=True))[name]
    return {"x_": "y_", "y_": "x_"}.get(name[:2], name[:2]) + name[2:]


def member_of(column: int, margin: MarginLaw) -> Member:
    if isinstance(margin, SplineLaw):
        return SplineMember(column, margin)
    return (
        NamedMember(column, margin) if isinstance(margin, NamedMargin) else Member(column, margin)
    )
