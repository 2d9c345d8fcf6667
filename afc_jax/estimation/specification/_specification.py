"""Which parameters a model has, and how each is determined."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...data import Effect, Placement, Sample, as_numbers
from ...model import PARAMETER_NAMES, Member, Model, Values
from ._strength import MOST_THETA, strength_of, theta_of

#: By a `dependence=` choice, the signs that tau may take besides zero.
_SIDES = {"any": (1, -1), "negative": (1,), "positive": (-1,), "none": ()}
LINKS = ("time", "odds", "frailty")
# A rate this far out stands for zero or infinity, and keeps every model computable.
_LOG_LIMIT = 700.0
_RARE_SHARE = 0.01
# Beyond this the strength is too near 1 to hold theta's digits.
_LAST_THETA = 1e12
#: Where some pairs' covariates lie, by the parameter that they move.
Places = Mapping[str, Placement]


def check_dependence(dependence: str) -> None:
    if dependence not in _SIDES:
        raise ValueError(f"Unknown dependence {dependence!r}. Choose from {', '.join(_SIDES)}.")


def check_link(link: str | None) -> None:
    if link is not None and (not isinstance(link, str) or link not in LINKS):
        raise ValueError(f"Unknown link {link!r}. Choose from {', '.join(LINKS)}.")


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
    """A model in which each parameter is free, fixed, or (for Y's, if `shared`) the same as X's.

    The `free` ones make the vector of coefficients that everything else works with: the logarithms
    of rates and shapes, and the signed strength of dependence (see `_strength.py`). Where
    covariates move a parameter, that is its value at their mean. The `slopes`, which are counted
    here by parameter, follow in the vector. A `frailty` model estimates theta in place of tau.
    If `sign_chosen`, theta is fixed and the data decided the `dependence`.

    `hazard_scales` are 1, or for a member whose failures are rare, about their share. They change
    no model, only where the search looks for it.
    """

    model: Model
    dependence: str = "any"
    fixed: tuple[tuple[str, float], ...] = ()
    shared: bool = False
    slopes: tuple[tuple[str, int], ...] = ()
    frailty: bool = False
    hazard_scales: tuple[float, float] = (1.0, 1.0)
    sign_chosen: bool = False

    @classmethod
    def of(
        cls,
        model: Model,
        dependence: str = "any",
        fixed: Mapping[str, Any] | None = None,
        shared: bool = False,
        link: str | None = None,
    ) -> "Specification":
        """From a user's arguments. Without a `link` the model keeps its own."""
        check_link(link)
        if link == "time" and not model.y.has_time_link:
            raise ValueError(
                f"A {model.y.label} Y has no time link. Use link='odds' or link='frailty'."
            )
        model = Model.of(model.name, link != "time") if link else model
        known = tuple(sorted(fixed_values(fixed).items()))
        return cls(model, dependence, known, as_switch(shared), frailty=link == "frailty")

    def with_effects(self, effects: Mapping[str, Effect]) -> "Specification":
        own = [name for name in PARAMETER_NAMES if name in effects and self.source(name) == name]
        return replace(self, slopes=tuple((name, effects[name].basis.size) for name in own))

    def for_failure_shares(self, x_share: float, y_share: float) -> "Specification":
        x, y = (
            10.0 ** math.ceil(math.log10(share)) if 0 < share < _RARE_SHARE else 1.0
            for share in ([(x_share + y_share) / 2] * 2 if self.shared else (x_share, y_share))
        )
        return replace(self, hazard_scales=(x, y))

    def for_failures_of(self, sample: Sample) -> "Specification":
        if sample.censored is None:
            return self.for_failure_shares(1, 1)
        failed, known = ~sample.censored.T, sample.times.T > 0
        shares = (sample.counted(failed[k]) / max(sample.counted(known[k]), 1) for k in range(2))
        return self.for_failure_shares(*shares)

    def __post_init__(self) -> None:
        model, tau = self.model, dict(self.fixed).get("tau", 0.0)
        check_dependence(self.dependence)
        if (self.dependence == "positive" or tau < 0) and not model.allows_positive:
            raise ValueError(model.refusal_of_positive("Use link='frailty' or link='odds'"))
        wants_theta = "theta" in dict(self.slopes) or "theta" in dict(self.fixed)
        if wants_theta and not model.link.has_theta:
            raise ValueError("The time link has no theta. Use link='frailty' or link='odds'.")
        if "theta" in dict(self.slopes) and not self.frailty:
            raise ValueError("The odds link holds theta fixed. For its formula use link='frailty'.")
        if tau and math.copysign(1, tau) not in _SIDES[self.dependence]:
            raise ValueError(
                f"tau is fixed at {tau:g}, which dependence={self.dependence!r} rules out (a tau "
                "above 0 means negative dependence). Leave dependence out."
            )
        if self.shared and model.x != model.y:
            raise ValueError(f"shared=True needs one family for both margins, not {model.label}.")
        for name, value in self.fixed:
            if name not in model.parameter_names:
                raise ValueError(
                    f"The {model.label} model has no parameter {name!r} to fix. Choose from "
                    f"{', '.join(model.parameter_names)}."
                )
            if self.constants[name] != value:
                raise ValueError(
                    f"With shared=True, {name} cannot be fixed at another value than its twin's, "
                    f"{self.constants[name]:g}. Fix one of them."
                )
        for name, _ in self.slopes:
            if name not in self.free:
                reason = "it is fixed" if name in model.parameter_names else "it has no such shape"
                raise ValueError(
                    f"The {model.label} model cannot take a formula for {name}, as {reason}. Give "
                    "formula as a dict of the other parameters."
                )

    @property
    def link(self) -> str:
        return "frailty" if self.frailty else "odds" if self.model.link.has_theta else "time"

    @property
    def label(self) -> str:
        """As in "the ... model"."""
        plain = self.link == "time" or self.is_independent
        return self.model.label + ("" if plain else f" {self.link}")

    @property
    def estimated_members(self) -> tuple[Member, ...]:
        """Those with parameters of their own."""
        return self.model.members[:1] if self.shared else self.model.members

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
        x, y = self.model.members
        return {y.rate: x.rate, y.shape: x.shape}.get(name, name) if self.shared else name

    @cached_property
    def constants(self) -> dict[str, float]:
        """Every value that is not estimated. A shape or theta that the model lacks is 1."""
        given = {member.shape: 1.0 for member in self.model.members if not member.margin.has_shape}
        independent = self.dependence == "none" or ("tau", 0) in self.fixed
        given |= {"tau": 0.0} if independent else {}
        if not self.frailty or independent:
            given["theta"] = 0.0 if self.frailty else 1.0
        elif "theta" in dict(self.fixed):
            given["tau"] = float(min(_SIDES[self.dependence]))
        given |= {self.source(name): value for name, value in self.fixed}
        return {
            name: given[self.source(name)] for name in PARAMETER_NAMES if self.source(name) in given
        }

    @cached_property
    def free(self) -> tuple[str, ...]:
        """The names of the coefficients before the slopes, in their order."""
        own = [name for name in self.model.parameter_names if self.source(name) == name]
        settled = {*self.constants, "tau"} if self.frailty else self.constants
        return tuple(name for name in own if name not in settled)

    @property
    def strength(self) -> str:
        """The parameter that sets the strength of dependence."""
        return "tau" if "theta" in self.constants else "theta"

    def index(self, name: str) -> int | None:
        """A parameter's coefficient; None for a constant, and for a tau that is only a sign."""
        return self.free.index(self.source(name)) if self.source(name) in self.free else None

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

    def indices_of(self, member: Member) -> list[int]:
        """A member's coefficients, in an order that is the same for X and Y."""
        names = member.rate, member.shape
        own = [index for index in map(self.index, names) if index is not None]
        return own + [k for name in names for k in range(self.dimension)[self.slope_indices(name)]]

    @cached_property
    def sides(self) -> tuple[int, ...]:
        """The signs that a free strength may take besides zero; empty if it is fixed."""
        if self.strength in self.constants:
            return ()
        if "tau" in self.constants:
            return (int(np.sign(self.constants["tau"])),)
        return tuple(
            side for side in _SIDES[self.dependence] if side > 0 or self.model.allows_positive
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

    @property
    def most_strength(self) -> float:
        return float(strength_of(self.most_theta)) if self.strength == "theta" else 1.0

    def theta_of(self, strength: np.ndarray) -> np.ndarray:
        return theta_of(strength, self.most_theta)

    @property
    def is_independent(self) -> bool:
        return self.strength_range == (0, 0)

    @property
    def signs_to_choose(self) -> list["Specification"]:
        """A frailty model that leaves tau open, once for each sign; or else this one alone."""
        if self.frailty and self.dependence == "any" and "tau" not in dict(self.fixed):
            signs, is_fixed = ("positive", "negative"), "theta" in dict(self.fixed)
            return [replace(self, dependence=sign, sign_chosen=is_fixed) for sign in signs]
        return [self]

    @property
    def rivals(self) -> list["Specification"]:
        """Those that the data chose it from, of which a bootstrap must choose again."""
        return replace(self, dependence="any").signs_to_choose if self.sign_chosen else [self]

    def with_dependence(self, dependence: str) -> "Specification":
        """The same margins and link, with nothing else known of the dependence."""
        fixed = tuple(pair for pair in self.fixed if pair[0] not in ("tau", "theta"))
        slopes = tuple(pair for pair in self.slopes if pair[0] != "theta")
        return replace(self, dependence=dependence, fixed=fixed, slopes=slopes, sign_chosen=False)

    def with_theta_free(self) -> "Specification":
        """For a frailty model. One without dependence takes either sign."""
        if self.is_independent:
            return self.with_dependence("any")
        fixed = tuple(pair for pair in self.fixed if pair[0] != "theta")
        return replace(self, fixed=fixed, sign_chosen=False)

    def offsets(self, name: str, coefficients: np.ndarray, places: Places) -> np.ndarray:
        """What each pair's covariates add to a parameter's logarithm, along a new last axis."""
        coordinates, limit = places[name]
        for member in self.model.members:
            if name == member.shape and member.rate in places:
                limit = np.where(places[member.rate].limit == 0, limit, 0)  # no rate, so no matter
        slopes = coefficients[..., self.slope_indices(name), None]
        return (coordinates @ slopes)[..., 0] + limit

    @np.errstate(over="ignore", divide="ignore")
    def values(self, coefficients: np.ndarray, places: Places | None = None) -> Values:
        """The parameters at the mean covariates, for coefficients along the last axis.

        With `places`, those that vary get a further axis for its pairs.
        """
        values = {k: np.full(coefficients.shape[:-1], each) for k, each in self.constants.items()}
        for name in PARAMETER_NAMES:
            if (index := self.index(name)) is None:
                continue
            own = coefficients[..., index]
            if name == "theta" and "tau" not in values:
                values["tau"] = np.where(own == 0, min(self.sides), np.sign(own)) + 0.0
            if places and self.varies(name):
                own = np.log(self.theta_of(own)) if name == "theta" else own
                logs = own[..., None] + self.offsets(name, coefficients, places)
                bounded = np.exp(np.clip(logs, -_LOG_LIMIT, _LOG_LIMIT))
                values[name] = np.where(own[..., None] == -np.inf, 0.0, bounded)
            elif name == "theta":
                values[name] = self.theta_of(own)
            else:
                values[name] = np.asarray(own if name == "tau" else np.exp(own))
        return Values(**values)

    @np.errstate(divide="ignore")
    def free_coefficients(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        """The inverse of `values` for the `free` ones, along a new last axis."""

        def coefficient(name: str) -> np.ndarray:
            if name == "theta":
                sign = np.sign(values.get("tau", self.sides[0]))
                return sign * strength_of(values["theta"])
            return values["tau"] if name == "tau" else np.log(values[name])

        return np.stack([coefficient(name) for name in self.free], axis=-1)
