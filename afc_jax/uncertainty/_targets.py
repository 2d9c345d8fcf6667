"""What an interval can be asked for: a parameter, or a function of the distribution."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..estimation import Specification, distribution_at, kendall_taus, pearson_rhos, reported_values

if TYPE_CHECKING:
    from ..distributions import AFCDistribution

TargetLike = str | Callable[["AFCDistribution"], ArrayLike]


class Target(NamedTuple):
    """`values` maps rows of coefficients to numbers. `parameter` is its name, if it is one."""

    name: str
    values: Callable[[np.ndarray], np.ndarray]
    parameter: str | None = None


def _of_distribution(
    spec: Specification, name: str, function: Callable[["AFCDistribution"], ArrayLike]
) -> Target:
    def value(coefficients: np.ndarray) -> float:
        result = np.asarray(function(distribution_at(spec.law, spec.values(coefficients))), float)
        if result.size != 1:
            raise ValueError(
                f"The function must return one number, not shape {result.shape}. Ask for one "
                "interval per element."
            )
        return result.item()

    return Target(name, lambda rows: np.array([value(row) for row in rows]))


def as_target(spec: Specification, target: TargetLike) -> Target:
    law = spec.law
    if callable(target):
        return _of_distribution(spec, getattr(target, "__name__", "function"), target)
    if target in law.parameter_names:
        return Target(target, lambda rows: reported_values(law, spec.values(rows))[target], target)
    if target in ("rho", "correlation"):
        return Target(target, lambda rows: pearson_rhos(law, spec.values(rows)))
    if target == "kendall_tau":
        return Target(target, lambda rows: kendall_taus(law, spec.values(rows)))
    if target == "spearman_rho":
        return _of_distribution(spec, target, lambda d: d.spearman_rho)
    raise ValueError(
        f"Unknown target {target!r}. Choose from {', '.join(law.parameter_names)}, rho, "
        "kendall_tau and spearman_rho, or give a function of the distribution."
    )
