"""Estimates for many data sets at once, and their translation into parameters."""

from typing import NamedTuple

import numpy as np

from ...model import Member, Model, Values
from ._specification import Specification
from ._strength import theta_slope

#: The shape that stands for infinity, so that every estimate stays a computable model.
LIMIT_SHAPE = 1e30
_SHAPE_NEAR_LIMIT = 50.0
#: A standard error of log theta beyond this says that the likelihood is level along a ridge.
RIDGE_ERROR = 100.0


class Estimates(NamedTuple):
    """One row per data set, over a `Specification`'s coefficients."""

    coefficients: np.ndarray
    covariance: np.ndarray
    at_boundary: np.ndarray
    loglik: np.ndarray
    converged: np.ndarray


def at_limit(member: Member, values: Values) -> np.ndarray:
    """Whether a member's shape is infinite."""
    return (getattr(values, member.shape) > LIMIT_SHAPE / 2) & (member.margin.limit is not None)


def reported_values(model: Model, values: Values) -> dict[str, np.ndarray]:
    """The model's parameters by name; an infinite shape has a rate of zero."""
    reported = values._asdict()
    for member in model.members:
        limit = at_limit(member, values)
        reported[member.rate] = np.where(limit, 0.0, reported[member.rate])
        reported[member.shape] = np.where(limit, np.inf, reported[member.shape])
    return {name: reported[name] for name in model.parameter_names}


def standard_errors(spec: Specification, estimates: Estimates) -> dict[str, np.ndarray]:
    """Wald standard errors of `reported_values`; NaN for a constant and where none is valid."""
    reported, errors = reported_values(spec.model, spec.values(estimates.coefficients)), {}
    for name, value in reported.items():
        if (index := spec.index(name)) is None:
            errors[name] = np.full_like(value, np.nan)
            continue
        variance, slope = estimates.covariance[..., index, index], 1.0 if name == "tau" else value
        if name == "theta":
            slope = theta_slope(value) * (value > 0)
        valid = (
            (variance > 0) & (slope > 0) & ~estimates.at_boundary[..., index] & estimates.converged
        )
        errors[name] = slope * np.sqrt(np.where(valid, variance, np.nan))
    return errors


def starting_model(model: Model, values: Values) -> dict[str, float]:
    """The parameters by name, with a finite shape that a sampler can leave for an infinite one."""
    start = {name: float(getattr(values, name)) for name in model.parameter_names}
    for member in model.members:
        if at_limit(member, values):
            start[member.rate] *= start[member.shape] / _SHAPE_NEAR_LIMIT
            start[member.shape] = _SHAPE_NEAR_LIMIT
    return start
