"""Checking what a user asks of a model: the sign of its dependence, and what is fixed or shared."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ...data import as_numbers
from ...margins import Parameter
from ...model import Model

#: By a `dependence=` choice, the signs that tau may take besides zero.
SIDES = {"any": (1, -1), "negative": (1,), "positive": (-1,), "none": ()}


def check_dependence(dependence: str) -> None:
    if dependence not in SIDES:
        raise ValueError(f"Unknown dependence {dependence!r}. Choose from {', '.join(SIDES)}.")


def as_switch(value: Any, name: str = "shared") -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def fixed_values(fixed: Mapping[str, Any] | None) -> dict[str, float]:
    """A user's `fixed=`, checked as far as it can be without a family."""
    if not isinstance(fixed, Mapping | None):
        raise ValueError(f"fixed takes a dict, such as {{'lam': 2.0}}, not {fixed!r}.")
    values = {name: as_numbers(given, f"The fixed {name}") for name, given in (fixed or {}).items()}
    if several := [name for name, value in values.items() if value.ndim]:
        raise ValueError(f"The fixed {several[0]} must be one number, not {values[several[0]]}.")
    return {name: float(value) + 0.0 for name, value in values.items()}


def require_parameter(model: Model, name: str, use: str) -> Parameter:
    """Its declaration. `use` ends the sentence "It has no such parameter ..."."""
    if name in model.knots:
        raise ValueError(f"{name} is a knot. To set a spline's knots, pass Spline(knots).")
    if name in model.declared:
        return model.declared[name]
    if name == "theta" and not model.link.parameters:
        raise ValueError("The time link has no theta. Use link='frailty' or link='odds'.")
    raise ValueError(
        f"The {model.label} model has no parameter {name!r} {use}. Choose from "
        f"{', '.join(k for k in model.declared if k not in model.knots)}."
    )


def check_fixed(parameter: Parameter, value: float) -> None:
    name, rule = parameter.name, f"in {parameter.range}"
    is_void = name != "tau" and value == parameter.independence == parameter.lower
    if parameter.holds(value) and not is_void:
        return
    if name == "tau":
        rule = "in [-1, 1]"
    elif (parameter.lower, parameter.upper) == (0, math.inf):
        rule = "that is positive and finite"
    elif parameter.independence == parameter.lower:
        rule = f"that is above {parameter.lower:g} and finite"
    remedy = " For independence use dependence='none'." if is_void else ""
    raise ValueError(f"The fixed {name} must be one number {rule}, not {value:g}.{remedy}")


def check_sign(
    model: Model, dependence: str, given: Mapping[str, float], moved: Collection[str]
) -> None:
    """`given` are the fixed values with those that they decide, and `moved` have formulas."""
    tau = given.get("tau", 0.0)
    if (dependence == "positive" or tau < 0) and not model.allows_positive:
        raise ValueError(model.refusal_of_positive("Use link='frailty' or link='odds'"))
    if dependence in ("positive", "negative") and "link" in model.definitions:
        raise ValueError(
            f"Under {model.link.name} its own parameters decide the sign. Leave dependence out, "
            "and narrow their constraints. A tau that is fixed at 1 mirrors the copula."
        )
    kendall, name, side = given.get("kendall_tau", 0.0), "tau", tau
    if model.link.is_signed and dependence in ("positive", "negative"):
        if "theta" in moved:
            raise ValueError(
                f"Under {model.link.name} a formula for theta lets each pair have its own sign. "
                "Leave dependence out."
            )
        name, side = "theta", given.get("theta", 0.0) * (tau or -1)
    if kendall:
        name, side = "kendall_tau", -kendall
    if abs(side) > 0 and math.copysign(1, side) not in SIDES[dependence]:
        meaning = " (a tau above 0 means negative dependence)" if name == "tau" else ""
        raise ValueError(
            f"{name} is fixed at {given[name]:g}, which "
            f"dependence={dependence!r} rules out{meaning}. Leave dependence out."
        )
