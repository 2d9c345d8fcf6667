"""What an interval can be asked for: a parameter, or a function of the distribution."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..distributions._law import PARAMETER_NAMES, Law
from ._estimates import at_limit, computable_values, reported_values
from ._measures import kendall_taus, pearson_rhos

if TYPE_CHECKING:
    from ..distributions._joint import AFCDistribution

TargetLike = str | Callable[["AFCDistribution"], Any]


class Target(NamedTuple):
    """`values` maps rows of (log alpha, log lam, log gamma, log nu, tau) to numbers."""

    name: str
    values: Callable[[np.ndarray], np.ndarray]
    parameter: int | None = None


def distribution_at(law: Law, log_values: np.ndarray) -> "AFCDistribution":
    """The numpyro distribution, with its limiting margin in place of an infinite shape."""
    from ..distributions._families import distribution_of

    margins, values = [law.x, law.y], computable_values(log_values)
    params = {name: float(values[PARAMETER_NAMES.index(name)]) for name in law.parameter_names}
    for k in np.flatnonzero(at_limit(log_values)):
        margins[k] = margins[k].limit or margins[k]
        params[PARAMETER_NAMES[2 * k]] *= params.pop(PARAMETER_NAMES[2 * k + 1])
    if not margins[1].allows_positive:
        params["tau"] = max(params["tau"], 0.0)  # the limit of a negative tau is independence
    return distribution_of(Law(*margins), params)


def _of_distribution(law: Law, name: str, function: Callable[["AFCDistribution"], Any]) -> Target:
    def value(log_values: np.ndarray) -> float:
        result = np.asarray(function(distribution_at(law, log_values)), float)
        if result.size != 1:
            raise ValueError(
                f"The function must return one number, not shape {result.shape}. Ask for one "
                "interval per element."
            )
        return result.item()

    return Target(name, lambda rows: np.array([value(row) for row in rows]))


def as_target(law: Law, target: TargetLike) -> Target:
    if callable(target):
        return _of_distribution(law, getattr(target, "__name__", "function"), target)
    if target in law.parameter_names:
        k = PARAMETER_NAMES.index(target)
        return Target(target, lambda rows: reported_values(rows)[:, k], k)
    if target in ("rho", "correlation"):
        return Target(target, lambda rows: pearson_rhos(law, rows))
    if target == "kendall_tau":
        return Target(target, lambda rows: kendall_taus(law, rows))
    if target == "spearman_rho":
        return _of_distribution(law, target, lambda d: d.spearman_rho)
    raise ValueError(
        f"Unknown target {target!r}. Choose from {', '.join(law.parameter_names)}, rho, "
        "kendall_tau and spearman_rho, or give a function of the distribution."
    )
