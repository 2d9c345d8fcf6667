"""Holding Kendall's tau at a value."""

import functools

import numpy as np

from ...kernels import in_float64
from ...model import Model
from .._measures import kendall_of

_ROUNDING = 1e-6


@functools.cache
@in_float64
def _at_kendall(model: Model, kendall: float) -> dict[str, float]:
    link, (parameter,) = model.link, model.link.parameters
    tau = -1.0 if link.is_signed or kendall > 0 else 1.0
    found = {parameter.name: float(link.theta_at(np.asarray(-tau * kendall))), "tau": tau}
    reached = kendall_of(model, dict.fromkeys(model.declared, 1.0) | found)
    if not abs(reached - kendall) < _ROUNDING:
        raise ValueError(
            f"Under {link.name} Kendall's tau cannot be {kendall:g}: the nearest is {reached:.3g}. "
            "Choose another value, or another link."
        )
    return found


def values_at_kendall(model: Model, fixed: dict[str, float]) -> dict[str, float]:
    """`fixed`, with its "kendall_tau" turned into the parameters that give it."""
    fixed, link = dict(fixed), model.link
    kendall = fixed.pop("kendall_tau")
    if not -1 < kendall < 1:
        raise ValueError(f"The fixed kendall_tau must lie between -1 and 1, not {kendall:g}.")
    if also := [name for name in model.dependence_names if name in fixed]:
        raise ValueError(f"A fixed kendall_tau decides {also[0]} too. Fix only one of them.")
    if kendall == 0:
        return fixed | {"tau": 0.0}
    if link.is_slowed or "tau" not in link.defaults:
        plain = link.unslowed.name if link.is_slowed else "frailty"
        raise ValueError(
            f"Under the {link.name} link Kendall's tau depends on tau and the margins, so it "
            f"cannot be fixed. Use a copula that is not slowed, such as link={plain!r}, or fix tau."
        )
    if len(link.parameters) > 1:
        raise ValueError(
            f"{link.name} has several parameters, which Kendall's tau does not decide. Fix them."
        )
    return fixed | _at_kendall(model, kendall)
