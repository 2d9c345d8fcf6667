"""Estimates for many data sets at once, and their translation into parameters."""

from typing import Any, NamedTuple

import numpy as np

from ..distributions._law import PARAMETER_NAMES, Law, Parameters

#: The shape that stands for infinity, so that every estimate stays a computable model.
LIMIT_SHAPE = 1e30
_SHAPE_NEAR_LIMIT = 50.0


class Estimates(NamedTuple):
    """One row per data set, on the scale (log alpha, log lam, log gamma, log nu, tau)."""

    log_values: Any
    covariance: Any
    at_boundary: Any
    loglik: Any
    converged: Any


def at_limit(log_values: np.ndarray) -> np.ndarray:
    """For X and Y, whether the shape is infinite."""
    return log_values[..., 1:4:2] > np.log(LIMIT_SHAPE) - 1


def computable_values(log_values: Any) -> Any:
    """(alpha, lam, gamma, nu, tau) with LIMIT_SHAPE for infinity; NumPy or JAX."""
    xp = log_values.__array_namespace__()
    return xp.concatenate([xp.exp(log_values[..., :4]), log_values[..., 4:]], axis=-1)


def reported_values(log_values: np.ndarray) -> np.ndarray:
    """(alpha, lam, gamma, nu, tau); an infinite shape has a rate of zero."""
    values, limit = computable_values(log_values), at_limit(log_values)
    values[..., 0:4:2][limit], values[..., 1:4:2][limit] = 0.0, np.inf
    return values


def standard_errors(estimates: Estimates) -> np.ndarray:
    """Wald standard errors of `reported_values`; NaN where none is valid."""
    variances = np.diagonal(estimates.covariance, axis1=-2, axis2=-1)
    scale = computable_values(estimates.log_values)
    scale[..., 4] = 1
    valid = (variances > 0) & ~estimates.at_boundary & np.asarray(estimates.converged)[..., None]
    valid[..., 0:4:2] &= ~at_limit(estimates.log_values)
    return scale * np.sqrt(np.where(valid, variances, np.nan))


def starting_model(law: Law, log_values: np.ndarray) -> dict[str, float]:
    """The parameters by name, with a finite shape that a sampler can leave for an infinite one."""
    values = computable_values(log_values)
    for k in np.flatnonzero(at_limit(log_values)):
        values[2 * k] *= values[2 * k + 1] / _SHAPE_NEAR_LIMIT
        values[2 * k + 1] = _SHAPE_NEAR_LIMIT
    return {name: float(values[PARAMETER_NAMES.index(name)]) for name in law.parameter_names}


def law_parameters(law: Law, log_values: Any) -> Parameters:
    values = computable_values(log_values)
    return law.parameters(*(values[..., k] for k in range(5)))
