"""Checking a distribution's parameters against their declarations."""

import functools
import math
from collections.abc import Collection
from typing import Any

import numpy as np
from numpyro.distributions import constraints

from ..margins import Parameter
from ..model import Model, Values
from ._inputs import is_concrete

#: Of a batch, a user's formulas are checked at this many of the values.
_MOST_CHECKED = 5


def constraint_of(parameter: Parameter) -> Any:
    lower, upper, closed = parameter.lower, parameter.upper, parameter.closed
    if (lower, upper) == (0, math.inf):
        return constraints.nonnegative if closed else constraints.positive
    if len(parameter.bounds) == 2:
        is_unit = closed and (lower, upper) == (0, 1)
        kind = constraints.interval if closed else constraints.open_interval
        return constraints.unit_interval if is_unit else kind(lower, upper)
    if upper < math.inf:
        return (constraints.less_than_eq if closed else constraints.less_than)(upper)
    if parameter.bounds:
        return (constraints.greater_than_eq if closed else constraints.greater_than)(lower)
    return constraints.real


@functools.cache
def constraints_of(model: Model) -> dict[str, Any]:
    """numpyro's `arg_constraints` for a model."""
    return {name: constraint_of(each) for name, each in model.declared.items()}


def require_parameters(model: Model, given: Collection[str]) -> None:
    """Just the model's own."""
    for name in (name for name in given if name not in model.declared):
        for member in model.named_members:
            if name == member.shape:
                raise ValueError(
                    f"The {member.margin.label} margin has no shape: leave out {name}."
                )
        raise ValueError(
            f"The {model.label} model under the {model.link.name} link has no parameter {name!r}. "
            f"It takes {', '.join(model.declared)}."
        )
    if missing := [name for name in model.declared if name not in given]:
        raise ValueError(f"The {model.label} model needs a value for {missing[0]}.")


def require_in_range(model: Model, name: str, value: np.ndarray, owner: str) -> None:
    parameter = model.declared[name]
    if not (wrong := value[~parameter.holds(value)]).size:
        return
    remedy = f"It must lie in {parameter.range}."
    if any(name in member.names for member in model.named_members):
        remedy = "Rates and shapes must be positive and finite."
    elif name == "tau" and wrong[0] < 0 and not model.allows_positive:
        remedy = model.refusal_of_positive("Pass theta, such as theta=1")
    elif name != "tau" and parameter.independence == parameter.lower:
        remedy = (
            f"It must be finite and at least {parameter.lower:g}, in {parameter.range}; tau gives "
            "the sign."
        )
    raise ValueError(f"{owner} got invalid {name} = {wrong[0]}. {remedy}")


def is_slowed(tau: Any) -> bool:
    """Whether any is known to lie strictly between 0 and 1 in size."""
    return is_concrete(tau) and bool(np.any((np.abs(tau) > 0) & (np.abs(tau) < 1)))


def require_a_law(model: Model, values: Values) -> None:
    """Of a spline, or of a user's margin or copula, at values that are in range."""
    if not model.x.can_be_slowed and is_slowed(values["tau"]):
        raise ValueError(model.refusal_of_slowing("Give a tau of -1 or 1"))
    if model.splines and is_concrete(values):
        if model.has_negative_hazard({k: np.asarray(v, float) for k, v in values.items()}).any():
            raise ValueError(
                "At these values a spline does not rise everywhere, so its hazard would be "
                "negative. Raise its slope, and see that its knots are in rising order."
            )
    if model.definitions and is_concrete(values):
        rows = np.unique(
            np.column_stack([k.ravel() for k in np.broadcast_arrays(*values.values())]), axis=0
        )
        for row in rows[:: len(rows) // _MOST_CHECKED + 1]:
            if fault := model.fault(dict(zip(values, row.astype(float), strict=True))):
                raise ValueError(fault)
