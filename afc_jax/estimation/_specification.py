"""Which parameters a model has, and how each is determined."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..data import Effect, Placement, as_numbers
from ..distributions import PARAMETER_NAMES, Law, Member, Values

#: By a `dependence=` choice, the signs that tau may take besides zero.
_SIDES = {"any": (1, -1), "negative": (1,), "positive": (-1,), "none": ()}
# A rate this far out stands for zero or infinity, and keeps every model computable.
_LOG_LIMIT = 700.0
#: Where some pairs' covariates lie, by the parameter that they move.
Places = Mapping[str, Placement]


def check_dependence(dependence: str) -> None:
    if dependence not in _SIDES:
        raise ValueError(f"Unknown dependence {dependence!r}. Choose from {', '.join(_SIDES)}.")


def as_switch(shared: Any) -> bool:
    if not isinstance(shared, bool | np.bool_):
        raise ValueError(f"shared must be True or False, not {shared!r}.")
    return bool(shared)


def fixed_values(fixed: Mapping[str, Any] | None) -> dict[str, float]:
    """A user's `fixed=`, checked as far as it can be without a family."""
    if not isinstance(fixed, Mapping | None):
        raise ValueError(f"fixed takes a dict, such as {{'lam': 2.0}}, not {fixed!r}.")
    values = {}
    for name, given in (fixed or {}).items():
        if name not in PARAMETER_NAMES:
            raise ValueError(
                f"There is no parameter {name!r} to fix. Choose from {', '.join(PARAMETER_NAMES)}."
            )
        value = as_numbers(given, f"The fixed {name}")
        if value.ndim or not (abs(value) <= 1 if name == "tau" else 0 < value < math.inf):
            rule = "in [-1, 1]" if name == "tau" else "that is positive and finite"
            raise ValueError(f"The fixed {name} must be one number {rule}, not {given!r}.")
        values[name] = float(value) + 0.0
    return values


@dataclass(frozen=True)
class Specification:
    """A law in which each parameter is free, fixed, or (for Y's, if `shared`) the same as X's.

    The `free` ones make the vector of coefficients that everything else works with: the logarithms
    of rates and shapes, and tau as it is. Where covariates move a parameter, that is its value at
    their mean. The `slopes`, which are counted here by parameter, follow in the vector.
    """

    law: Law
    dependence: str = "any"
    fixed: tuple[tuple[str, float], ...] = ()
    shared: bool = False
    slopes: tuple[tuple[str, int], ...] = ()

    @classmethod
    def of(
        cls,
        law: Law,
        dependence: str = "any",
        fixed: Mapping[str, Any] | None = None,
        shared: bool = False,
    ) -> "Specification":
        """From a user's arguments."""
        return cls(law, dependence, tuple(sorted(fixed_values(fixed).items())), as_switch(shared))

    def with_effects(self, effects: Mapping[str, Effect]) -> "Specification":
        own = [name for name in PARAMETER_NAMES if name in effects and self.source(name) == name]
        return replace(self, slopes=tuple((name, effects[name].basis.size) for name in own))

    def __post_init__(self) -> None:
        law, tau = self.law, dict(self.fixed).get("tau", 0.0)
        check_dependence(self.dependence)
        if (self.dependence == "positive" or tau < 0) and not law.y.allows_positive:
            raise ValueError(law.refusal_of_positive())
        if tau and math.copysign(1, tau) not in _SIDES[self.dependence]:
            raise ValueError(
                f"tau is fixed at {tau:g}, which dependence={self.dependence!r} rules out (a tau "
                "above 0 means negative dependence). Leave dependence out."
            )
        if self.shared and law.x != law.y:
            raise ValueError(f"shared=True needs one family for both margins, not {law.label}.")
        for name, value in self.fixed:
            if name not in law.parameter_names:
                raise ValueError(
                    f"The {law.label} model has no parameter {name!r} to fix. Choose from "
                    f"{', '.join(law.parameter_names)}."
                )
            if self.constants[name] != value:
                raise ValueError(
                    f"With shared=True, {name} cannot be fixed at another value than its twin's, "
                    f"{self.constants[name]:g}. Fix one of them."
                )
        for name, _ in self.slopes:
            if name not in self.free:
                reason = "it is fixed" if name in law.parameter_names else "it has no such shape"
                raise ValueError(
                    f"The {law.label} model cannot take a formula for {name}, as {reason}. Give "
                    "formula as a dict of the other parameters."
                )

    @property
    def estimated_members(self) -> tuple[Member, ...]:
        """Those with parameters of their own."""
        return self.law.members[:1] if self.shared else self.law.members

    def columns_of(self, member: Member) -> list[int]:
        """The columns of the data that an estimated member's parameters describe."""
        return [0, 1] if self.shared else [member.column]

    @property
    def columns_with_estimates(self) -> list[list[int]]:
        """`columns_of` each member that has something to estimate, and so needs a failure."""
        members, free = self.estimated_members, set(self.free)
        return [self.columns_of(each) for each in members if free & {each.rate, each.shape}]

    def source(self, name: str) -> str:
        """The parameter that decides this one: itself, or X's where Y shares it."""
        x, y = self.law.members
        return {y.rate: x.rate, y.shape: x.shape}.get(name, name) if self.shared else name

    @cached_property
    def constants(self) -> dict[str, float]:
        """Every value that is not estimated. A margin without a shape is handed 1."""
        given = {member.shape: 1.0 for member in self.law.members if not member.margin.has_shape}
        given |= {"tau": 0.0} if self.dependence == "none" else {}
        given |= {self.source(name): value for name, value in self.fixed}
        return {
            name: given[self.source(name)] for name in PARAMETER_NAMES if self.source(name) in given
        }

    @cached_property
    def free(self) -> tuple[str, ...]:
        """The names of the coefficients before the slopes, in their order."""
        own = [name for name in self.law.parameter_names if self.source(name) == name]
        return tuple(name for name in own if name not in self.constants)

    def index(self, name: str) -> int | None:
        """The coefficient that decides a parameter; None for a constant."""
        return None if name in self.constants else self.free.index(self.source(name))

    @property
    def dimension(self) -> int:
        return len(self.free) + sum(count for _, count in self.slopes)

    def varies(self, name: str) -> bool:
        """Whether covariates move a parameter."""
        return self.source(name) in dict(self.slopes)

    def slope_indices(self, name: str) -> slice:
        """The coefficients that are a parameter's slopes; empty if it has none."""
        start = len(self.free)
        for owner, count in self.slopes:
            if owner == self.source(name):
                return slice(start, start + count)
            start += count
        return slice(0, 0)

    @cached_property
    def sides(self) -> tuple[int, ...]:
        """The signs that a free tau may take besides zero; empty if it is fixed."""
        sides = () if "tau" in self.constants else _SIDES[self.dependence]
        return tuple(side for side in sides if side > 0 or self.law.y.allows_positive)

    @property
    def tau_range(self) -> tuple[float, float]:
        tau = self.constants.get("tau", 0.0)
        return float(min((tau, *self.sides))), float(max((tau, *self.sides)))

    @property
    def is_independent(self) -> bool:
        return self.tau_range == (0, 0)

    def with_dependence(self, dependence: str) -> "Specification":
        """The same margins, and a tau that is not fixed."""
        fixed = tuple((name, value) for name, value in self.fixed if name != "tau")
        return replace(self, dependence=dependence, fixed=fixed)

    def offsets(self, name: str, coefficients: np.ndarray, places: Places) -> np.ndarray:
        """What each pair's covariates add to a parameter's logarithm, along a new last axis."""
        coordinates, limit = places[name]
        for member in self.law.members:
            if name == member.shape and member.rate in places:
                limit = np.where(places[member.rate].limit == 0, limit, 0)  # no rate, so no matter
        slopes = coefficients[..., self.slope_indices(name), None]
        return (coordinates @ slopes)[..., 0] + limit

    @np.errstate(over="ignore")
    def values(self, coefficients: np.ndarray, places: Places | None = None) -> Values:
        """The parameters at the mean covariates, for coefficients along the last axis.

        With `places`, those that vary get a further axis for its pairs.
        """
        values = {}
        for name in PARAMETER_NAMES:
            if (index := self.index(name)) is None:
                values[name] = np.full(coefficients.shape[:-1], self.constants[name])
            elif name == "tau":
                values[name] = np.asarray(coefficients[..., index])
            elif places and self.varies(name):
                logs = coefficients[..., index, None] + self.offsets(name, coefficients, places)
                values[name] = np.exp(np.clip(logs, -_LOG_LIMIT, _LOG_LIMIT))
            else:
                values[name] = np.asarray(np.exp(coefficients[..., index]))
        return Values(**values)
