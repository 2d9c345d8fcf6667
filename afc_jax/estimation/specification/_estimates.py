"""Estimates for many data sets at once, and their translation into parameters."""

from typing import NamedTuple

import numpy as np

from ...model import Model, NamedMember, Values
from .._measures import pearson_rhos
from ._specification import Specification
from ._strength import EDGE, has_edges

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


def at_limit(member: NamedMember, values: Values) -> np.ndarray:
    """Whether a member's shape is infinite."""
    shape = member.values(values).shape
    return (shape > LIMIT_SHAPE / 2) & (member.margin.limit is not None)


@np.errstate(all="ignore")
def reported_values(model: Model, values: Values) -> dict[str, np.ndarray]:
    """With the limits that some values stand for. An infinite shape has a rate of zero."""
    reported = {name: values[name] for name in model.declared}
    for member in (each for each in model.named_members if each.margin.limit):
        limit = at_limit(member, values)
        reported[member.rate] = np.where(limit, 0.0, reported[member.rate])
        reported[member.shape] = np.where(limit, np.inf, reported[member.shape])
    for name, parameter in model.declared.items():
        if has_edges(model, parameter):
            coefficient = parameter.coefficient(values[name])
            on_edge = np.abs(np.abs(coefficient) - EDGE) < 1e-6
            reported[name] = np.where(on_edge, parameter.value(coefficient * np.inf), values[name])
    return reported


@np.errstate(invalid="ignore")
def standard_errors(spec: Specification, estimates: Estimates) -> dict[str, np.ndarray]:
    """Wald standard errors of `reported_values`; NaN for a constant and where none is valid."""
    reported, errors = reported_values(spec.model, spec.values(estimates.coefficients)), {}
    for name, value in reported.items():
        if (index := spec.index(name)) is None:
            errors[name] = np.full_like(value, np.nan)
            continue
        variance = estimates.covariance[..., index, index]
        slope = 1.0 if name == "tau" else np.abs(spec.model.declared[name].derivatives(value)[0])
        if name == spec.theta:
            excess = spec.theta_scale.excess_at(estimates.coefficients[..., index])
            slope = spec.theta_scale.slope(excess) * (excess > 0)
        valid = (
            (variance > 0) & (slope > 0) & ~estimates.at_boundary[..., index] & estimates.converged
        )
        errors[name] = slope * np.sqrt(np.where(valid, variance, np.nan))
    return errors


def pearson_errors(spec: Specification, estimates: Estimates, rho: np.ndarray) -> np.ndarray:
    """The delta-method standard errors of `pearson_rhos`."""
    # Rho ignores the rates. Differences reuse the kernel, which is cheaper than compiling its
    # gradient, and good to five digits.
    rates, valid = spec.model.rates, estimates.converged
    moving = [index for index, name in enumerate(spec.free) if name not in rates]
    slopes = np.zeros((len(rho), len(moving)))
    for column, index in enumerate(moving):
        shifted, step = estimates.coefficients.copy(), np.array(1e-6)
        if index == spec.index(spec.strength):
            step = np.where(shifted[:, index] == 0, 1e-7, -1e-6 * shifted[:, index])
            valid = valid & ~estimates.at_boundary[:, index]
        shifted[:, index] += step
        slopes[:, column] = (pearson_rhos(spec.model, spec.values(shifted)) - rho) / step
    covariance = estimates.covariance[:, moving][:, :, moving]
    variance = np.einsum("ri,rij,rj->r", slopes, covariance, slopes)
    return np.sqrt(np.where(valid & (variance > 0), variance, np.nan))


def starting_model(model: Model, values: Values) -> dict[str, float]:
    """The parameters by name, with a finite shape that a sampler can leave for an infinite one."""
    start = {name: float(values[name]) for name in model.declared}
    for member in model.named_members:
        if at_limit(member, values):
            start[member.rate] *= start[member.shape] / _SHAPE_NEAR_LIMIT
            start[member.shape] = _SHAPE_NEAR_LIMIT
    return start
