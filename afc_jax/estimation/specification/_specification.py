"""Which parameters a model has, and how each is determined."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...data import Effect, Placement, Sample
from ...margins import Parameter
from ...model import Link, Member, Model, NamedMember, SplineMember, Values, twin_of
from ._arguments import (
    SIDES,
    as_switch,
    check_dependence,
    check_fixed,
    check_sign,
    fixed_values,
    require_parameter,
)
from ._kendall import values_at_kendall
from ._knots import chosen_knots
from ._strength import EDGE, MOST_THETA, ThetaScale, has_edges

# A rate this far out stands for zero or infinity, and keeps every model computable.
_LOG_LIMIT = 700.0
_RARE_SHARE = 0.01
# Beyond this the strength is too near 1 to hold theta's digits.
_LAST_THETA = 1e12
#: Where some pairs' covariates lie, by the parameter that they move.
Places = Mapping[str, Placement]


@dataclass(frozen=True)
class Specification:
    """A model in which each parameter is free, fixed, or (for Y's, if `shared`) the same as X's.

    The `free` ones make the vector of coefficients that everything else works with: each
    parameter's own `coefficient`, but the signed strength for the one that sets the dependence (see
    `_strength.py`). Where covariates move a parameter, that is its value at their mean. The
    `slopes`, which are counted here by parameter, follow in the vector. If `sign_chosen`, theta is
    fixed and the data decided the `dependence`.

    `hazard_scales` are 1, or for a member whose failures are rare, about their share. They change
    no model, only where the search looks for it. So do `terminals`, the number of members whose
    failure ends the other's follow-up.

    `knots` are those that splines chose from the data. Where they are still `open_knots`, each data
    set of a batch chooses its own, which then follow the slopes in its vector.
    """

    model: Model
    dependence: str = "any"
    fixed: tuple[tuple[str, float], ...] = ()
    shared: bool = False
    slopes: tuple[tuple[str, int], ...] = ()
    hazard_scales: tuple[float, float] = (1.0, 1.0)
    sign_chosen: bool = False
    knots: tuple[tuple[str, float], ...] = ()
    terminals: int = 0

    @classmethod
    def of(
        cls,
        model: Model,
        dependence: str = "any",
        fixed: Mapping[str, Any] | None = None,
        shared: bool = False,
    ) -> "Specification":
        """From a user's arguments."""
        return cls(model, dependence, tuple(sorted(fixed_values(fixed).items())), as_switch(shared))

    def with_effects(self, effects: Mapping[str, Effect]) -> "Specification":
        own = [
            name for name in self.model.declared if name in effects and self.source(name) == name
        ]
        return replace(self, slopes=tuple((name, effects[name].basis.size) for name in own))

    def for_failure_shares(self, x_share: float, y_share: float) -> "Specification":
        x, y = (
            10.0 ** math.ceil(math.log10(share)) if 0 < share < _RARE_SHARE else 1.0
            for share in ([(x_share + y_share) / 2] * 2 if self.shared else (x_share, y_share))
        )
        return replace(self, hazard_scales=(x, y))

    def with_terminals(self, sample: Sample) -> "Specification":
        count = len(sample.terminal.members)
        return self if count == self.terminals else replace(self, terminals=count)

    def for_failures_of(self, sample: Sample) -> "Specification":
        """With its `knots`, its `hazard_scales` and its `terminals`."""
        knots = dict(self.knots)
        for member in self.open_splines:
            knots |= chosen_knots(sample, member, self.columns_of(member))
        spec = replace(self, knots=tuple(knots.items())) if self.open_splines else self
        spec = spec.with_terminals(sample)
        if sample.censored is None:
            return spec.for_failure_shares(1, 1)
        failed, known = ~sample.censored.T, sample.times.T > 0
        shares = (sample.counted(failed[k]) / max(sample.counted(known[k]), 1) for k in range(2))
        return spec.for_failure_shares(*shares)

    def __post_init__(self) -> None:
        model = self.model
        check_dependence(self.dependence)
        if self.shared and model.x != model.y:
            raise ValueError(f"shared=True needs one family for both margins, not {model.label}.")
        check_sign(model, self.dependence, dict(self.fixed) | self.given, dict(self.slopes))
        for name, value in self.given.items():
            check_fixed(require_parameter(model, name, "to fix"), value)
            if self.constants[name] != value:
                raise ValueError(
                    f"With shared=True, {name} cannot be fixed at another value than its twin's, "
                    f"{self.constants[name]:g}. Fix one of them."
                )
        for name in (name for name, _ in self.slopes if name not in self.free):
            if name in model.link.held and name not in self.given:
                raise ValueError(
                    f"The {self.link} link holds {name} fixed. For its formula use link='frailty'."
                )
            raise ValueError(
                f"The {model.label} model cannot take a formula for {name}, as it is fixed. Give "
                "formula as a dict of the other parameters."
            )
        if not model.x.can_be_slowed and ("tau" in self.free or self.constants.get("tau", 0) % 1):
            raise ValueError(model.refusal_of_slowing("Use link='frailty'"))

    @cached_property
    def given(self) -> dict[str, float]:
        """The `fixed` parameters, among them those that a fixed Kendall's tau decides."""
        fixed = dict(self.fixed)
        return values_at_kendall(self.model, fixed) if "kendall_tau" in fixed else fixed

    @cached_property
    def _link(self) -> Link[Any]:
        """As it is estimated: a slowed copula whose tau is known is like a plain one."""
        return self.model.link.unslowed if "tau" in self.given else self.model.link

    @property
    def link(self) -> str:
        return self.model.link.name

    @property
    def tau_is_a_sign(self) -> bool:
        """Whether the link has a strength of its own, as frailty has."""
        return self._link.strength != "tau"

    @property
    def label(self) -> str:
        """As in "the ... model"."""
        plain = self.link == "time" or self.is_independent
        return self.model.label + ("" if plain else f" {self.link}")

    @property
    def estimated_members(self) -> tuple[Member, ...]:
        """Those with parameters of their own."""
        return self.model.members[:1] if self.shared else self.model.members

    @cached_property
    def named_members(self) -> tuple[NamedMember, ...]:
        """Of the `estimated_members`."""
        return tuple(each for each in self.estimated_members if isinstance(each, NamedMember))

    @cached_property
    def splines(self) -> tuple[SplineMember, ...]:
        """Of the `estimated_members`."""
        return tuple(each for each in self.estimated_members if isinstance(each, SplineMember))

    @cached_property
    def open_splines(self) -> tuple[SplineMember, ...]:
        return tuple(each for each in self.splines if each.knots[0] not in self.constants)

    @cached_property
    def open_knots(self) -> tuple[str, ...]:
        return tuple(name for each in self.open_splines for name in each.knots)

    @property
    def with_open_knots(self) -> "Specification":
        return replace(self, knots=()) if self.knots else self

    def columns_of(self, member: Member) -> list[int]:
        """The columns of the data that an estimated member's parameters describe."""
        return [0, 1] if self.shared else [member.column]

    @property
    def columns_with_estimates(self) -> list[list[int]]:
        """`columns_of` each member that has something to estimate, and so needs a failure."""
        return [self.columns_of(k) for k in self.estimated_members if {*self.free} & {*k.names}]

    def source(self, name: str) -> str:
        """The parameter that decides this one: itself, or X's where Y shares it."""
        return twin_of(name) if self.shared and name in self.model.members[1].names else name

    @cached_property
    def constants(self) -> dict[str, float]:
        """Every value that is not estimated."""
        link = self._link
        given = {**link.held, **self.model.known, **dict(self.knots)}
        if self.dependence == "none" or self.given.get("tau") == 0:
            for each, start in zip(link.parameters, link.starts[0], strict=True):
                idle = each.value(start) if each.independence is None else each.independence
                given.setdefault(each.name, float(idle))
            given["tau"] = 0.0
        elif self.tau_is_a_sign and link.strength in self.given:
            given["tau"] = float(min(SIDES[self.dependence]))
        given |= {self.source(name): value for name, value in self.given.items()}
        return {k: given[self.source(k)] for k in self.model.declared if self.source(k) in given}

    def held_shape(self, member: NamedMember) -> float | None:
        """None if it is estimated."""
        return self.constants.get(member.shape) if member.margin.has_shape else 1.0

    @cached_property
    def free(self) -> tuple[str, ...]:
        """The names of the coefficients before the slopes, in their order."""
        own = [name for name in self.model.declared if self.source(name) == name]
        settled = {*self.constants, *self.model.knots, *(["tau"] if self.tau_is_a_sign else [])}
        return tuple(name for name in own if name not in settled)

    @cached_property
    def strength(self) -> str:
        """The parameter whose coefficient is the signed strength, unless it is a constant."""
        return "tau" if self._link.strength in self.constants else self._link.strength

    @property
    def theta(self) -> str:
        """The `strength` if that is the link's own parameter, and otherwise empty."""
        return "" if self.strength == "tau" else self.strength

    @cached_property
    def copula_parameters(self) -> tuple[Parameter, ...]:
        """The link's own that are estimated, but not as the strength."""
        own = self.model.link.parameters
        return tuple(each for each in own if each.name in self.free and each.name != self.strength)

    @property
    def is_slowed(self) -> bool:
        """Whether both tau and a copula's theta are estimated."""
        return bool(self.sides and self.copula_parameters)

    @property
    def has_signed_theta(self) -> bool:
        """Whether a built-in theta with its own sign is all that is estimated of the dependence."""
        return not self.sides and self.model.theta in self.copula_parameters

    @property
    def profiled(self) -> str:
        """The first parameter of the dependence that is estimated; empty if none is."""
        return self.strength if self.sides else next((k.name for k in self.copula_parameters), "")

    def index(self, name: str) -> int | None:
        """A parameter's coefficient; None for a constant, and for a tau that is only a sign."""
        return self.free.index(self.source(name)) if self.source(name) in self.free else None

    @property
    def dimension(self) -> int:
        return len(self.free) + sum(count for _, count in self.slopes)

    @cached_property
    def are_logs(self) -> np.ndarray:
        """For each coefficient, whether a margin's parameter is its exponential or the like."""
        names = [k.name for m in self.estimated_members for k in m.parameters if k.bounds]
        return np.isin(range(self.dimension), self.indices_for(names))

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

    def indices_of(self, member: Member) -> list[int]:
        """A member's coefficients, in an order that is the same for X and Y."""
        return self.indices_for(member.names)

    def indices_for(self, names: Sequence[str]) -> list[int]:
        """These parameters' coefficients, and then their slopes."""
        own = [index for index in map(self.index, names) if index is not None]
        return own + [k for name in names for k in range(self.dimension)[self.slope_indices(name)]]

    @cached_property
    def sides(self) -> tuple[int, ...]:
        """The signs that a free strength may take besides zero; empty if it is fixed."""
        if self.strength in self.constants:
            return ()
        if "tau" in self.constants:
            return (int(np.sign(self.constants["tau"])),)
        if self._link.is_signed:
            return (-1,)
        return self.directions

    @property
    def directions(self) -> tuple[int, ...]:
        """The signs that `dependence` and the margins allow, written as tau's: -1 is positive."""
        return tuple(k for k in SIDES[self.dependence] if k > 0 or self.model.allows_positive)

    def edges(self, parameter: Parameter) -> tuple[float, float]:
        """Where a fit stops the coefficient of any but a named margin's parameter."""
        if parameter != self.model.theta:
            most = EDGE if has_edges(self.model, parameter) else parameter.runaway
            return -most, most
        most = self.theta_scale.most_coefficient
        if not parameter.is_signed:
            return math.log(min(self.hazard_scales)) - EDGE, most
        signs = [side * np.sign(self.constants.get("tau", -1)) for side in self.directions]
        return most * min(0, *signs), most * max(0, *signs)

    def coefficient_at(self, parameter: Parameter, position: np.ndarray) -> np.ndarray:
        """Of a copula's parameter, within its `edges`, and finite."""
        low, high = self.edges(parameter)
        return np.clip(
            parameter.coefficient_at(position), *((low, high) if high < math.inf else (-500, 500))
        )

    @property
    def strength_range(self) -> tuple[float, float]:
        ends = (0, *self.sides) if self.sides else (self.constants["tau"],)
        return float(min(ends)), float(max(ends))

    def fails_rarely(self, member: Member) -> bool:
        return self.hazard_scales[member.column] < 1

    @property
    def has_rare_failures(self) -> bool:
        return min(self.hazard_scales) < 1

    @property
    def most_theta(self) -> float:
        """The members move in lockstep only once theta times their hazard is large."""
        return min(MOST_THETA / max(self.hazard_scales), _LAST_THETA)

    @cached_property
    def theta_scale(self) -> ThetaScale:
        theta = self.model.declared["theta"]
        return ThetaScale(theta, self.most_theta - theta.origin)

    @property
    def most_strength(self) -> float:
        return float(self.theta_scale.strength_of(self.theta_scale.most)) if self.theta else 1.0

    @property
    def is_independent(self) -> bool:
        return self.strength_range == (0, 0)

    @property
    def signs_to_choose(self) -> list["Specification"]:
        """A model whose tau is an open sign, once for each sign; or else this one alone."""
        if self.tau_is_a_sign and self.dependence == "any" and "tau" not in self.given:
            signs, is_fixed = ("positive", "negative"), not self.theta
            return [replace(self, dependence=sign, sign_chosen=is_fixed) for sign in signs]
        return [self]

    @property
    def rivals(self) -> list["Specification"]:
        """Those that the data chose it from, of which a bootstrap must choose again."""
        return replace(self, dependence="any").signs_to_choose if self.sign_chosen else [self]

    def with_dependence(self, dependence: str) -> "Specification":
        """The same margins and link, with nothing else known of the dependence."""
        names = (*self.model.dependence_names, "kendall_tau")
        fixed = tuple(pair for pair in self.fixed if pair[0] not in names)
        slopes = tuple(pair for pair in self.slopes if pair[0] not in names)
        return replace(self, dependence=dependence, fixed=fixed, slopes=slopes, sign_chosen=False)

    def with_free(self, name: str) -> "Specification":
        """With one of the link's parameters estimated. One without dependence takes either sign."""
        if self.is_independent:
            return self.with_dependence("any")
        fixed = tuple(pair for pair in self.fixed if pair[0] not in (name, "kendall_tau"))
        return replace(self, fixed=fixed, sign_chosen=False)

    def offsets(self, name: str, coefficients: np.ndarray, places: Places) -> np.ndarray:
        """What each pair's covariates add to a parameter's coefficient, along a new last axis."""
        coordinates, limit, offset = places[name]
        for member in self.model.members:
            if name in member.names and name != member.location and member.location in places:
                limit = np.where(places[member.location].limit == 0, limit, 0)  # it never fails
        slopes = coefficients[..., self.slope_indices(name), None]
        return (coordinates @ slopes)[..., 0] + limit + offset

    @np.errstate(over="ignore", divide="ignore")
    def values(self, coefficients: np.ndarray, places: Places | None = None) -> Values:
        """The parameters at the mean covariates, for coefficients along the last axis.

        With `places`, those that vary get a further axis for its pairs.
        """
        values = {k: np.full(coefficients.shape[:-1], each) for k, each in self.constants.items()}
        if self.splines and coefficients.shape[-1] > self.dimension:
            own_knots = np.moveaxis(coefficients[..., self.dimension :], -1, 0)
            values |= zip(self.with_open_knots.open_knots, own_knots, strict=True)
            values |= {name: values[self.source(name)] for name in self.model.knots}
        for name, parameter in self.model.declared.items():
            if (index := self.index(name)) is None:
                continue
            own = coefficients[..., index]
            if name == self.theta and "tau" not in values:
                values["tau"] = np.where(own == 0, min(self.sides), np.sign(own)) + 0.0
            if places and self.varies(name):
                own = np.log(self.theta_scale.excess_at(own)) if name == self.theta else own
                moved = own[..., None] + self.offsets(name, coefficients, places)
                limit = (
                    np.inf
                    if parameter in self.copula_parameters and not parameter.bounds
                    else _LOG_LIMIT
                )
                bounded = parameter.value(np.clip(moved, -limit, limit))
                values[name] = np.where(own[..., None] == -np.inf, parameter.origin, bounded)
            elif name == self.theta:
                values[name] = self.theta_scale.theta_at(own)
            else:
                values[name] = np.asarray(own if name == "tau" else parameter.value(own))
        if self.is_slowed:  # theta says nothing where tau is 0
            is_idle = (values["tau"] == 0).T
            values["theta"] = np.where(
                is_idle, self.theta_scale.parameter.origin, values["theta"].T
            ).T
        return {name: values[name] for name in self.model.declared}

    @np.errstate(divide="ignore")
    def free_coefficients(self, values: Values) -> np.ndarray:
        """The inverse of `values` for the `free` ones, along a new last axis."""

        def coefficient(name: str) -> np.ndarray:
            if name == self.theta:
                size = self.theta_scale.strength_of(self.model.from_origins(values)[name])
                return np.sign(values.get("tau", self.sides[0])) * size
            return (
                values[name]
                if name == "tau"
                else self.model.declared[name].coefficient(values[name])
            )

        return np.stack([coefficient(name) for name in self.free], axis=-1)
