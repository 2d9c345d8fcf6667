"""Method-of-moments estimates."""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...data import Sample
from ...kernels import AnyArray, device_sizing, in_lanes, kernel, map_blocks, program, select_rows
from ...margins import underflow_to_zero
from ...model import Model, Values, kendall_for_relative_covariance, tau_for_relative_covariance
from .._rows import batch_of
from .._statistics import Statistics, describe
from ..specification._estimates import Estimates
from ..specification._specification import Specification
from ..specification._strength import MOST_THETA

_ROWS_AT_ONCE = 4096
_MOST_KENDALL = MOST_THETA / (MOST_THETA + 2)


class _Moments(NamedTuple):
    """What is matched. Divisors are n."""

    log_mean_x: AnyArray
    log_mean_y: AnyArray
    squared_cv_x: AnyArray
    squared_cv_y: AnyArray
    relative_covariance: AnyArray

    @classmethod
    def of(cls, statistics: Statistics) -> "_Moments":
        log_mean_x, log_mean_y = (statistics.log_centre + statistics.log_mean_ratio).T
        squared_cv_x, squared_cv_y = statistics.squared_cv.T
        return cls(
            log_mean_x, log_mean_y, squared_cv_x, squared_cv_y, statistics.relative_covariance
        )


@kernel(static_argnums=(0, 1, 2))
def moments_kernel(
    model: Model, strength: str, width: int, theta: Array, tasks: _Moments, count: Array
) -> dict[str, Array]:
    """The coefficients, by name."""

    def solve(moments: _Moments) -> dict[str, Array]:
        found: dict[str, Array] = {}
        inner = {name: jnp.ones(()) * theta for name in model.dependence_names}
        for member in model.named_members:
            log_mean, squared_cv = moments[member.column], moments[2 + member.column]
            shape = member.margin.shape_from_squared_cv(jnp.asarray(squared_cv))
            found |= {
                member.rate: member.margin.log_mean(shape) - log_mean,
                member.shape: jnp.log(shape),
            }
            inner |= {member.rate: 0 * shape, member.shape: shape}
        p, target = (
            model.arranged(inner, None, jnp.asarray),
            jnp.asarray(moments.relative_covariance),
        )
        if strength == "tau":
            return found | {strength: tau_for_relative_covariance(model, p, target)}
        kendall = kendall_for_relative_covariance(model, p, target, _MOST_KENDALL)
        if not model.link.is_signed:
            return found | {strength: -kendall}
        matched = model.link.theta_at(kendall)
        return found | {strength: model.declared[strength].coefficient(matched, jnp)}

    return map_blocks(solve, tasks, count, width)


def _match_moments(spec: Specification, moments: _Moments) -> np.ndarray:
    sides = spec.directions if spec.profiled else ()
    low, high = (-np.inf if 1 in sides else 0.0), (np.inf if -1 in sides else 0.0)
    theta = np.float64(spec.constants.get(spec.model.dependence_names[-1]) or 1)
    tasks = moments._replace(relative_covariance=np.clip(moments.relative_covariance, low, high))
    solved = in_lanes(
        functools.partial(
            moments_kernel, spec.model.general, spec.profiled or "tau", device_sizing().width, theta
        ),
        tasks,
    )
    return np.column_stack([solved[name] for name in spec.free]) + 0.0


def moment_estimates(spec: Specification, statistics: Statistics) -> Estimates:
    """Match means, variances and the covariance; `converged` is false where nothing does."""
    coefficients = _match_moments(spec, _Moments.of(statistics))
    size, dimension = coefficients.shape
    sizes, most = np.abs(coefficients), _MOST_KENDALL - 1e-9 if spec.theta else 1
    at_boundary = ((sizes == 0) | (sizes >= most)) & [name == spec.strength for name in spec.free]
    for parameter in spec.copula_parameters:
        index, (low, high) = spec.free.index(parameter.name), spec.edges(parameter)
        coefficients[:, index] = coefficients[:, index].clip(low, high)
        at_boundary[:, index] = np.isin(
            np.round(coefficients[:, index], 9), np.round([low, high], 9)
        )
    covariance, loglik = np.full((size, dimension, dimension), np.nan), np.full(size, np.nan)
    return Estimates(
        coefficients, covariance, at_boundary, loglik, np.isfinite(coefficients).all(1)
    )


def _covariance(spec: Specification, sample: Sample, moments: _Moments) -> np.ndarray:
    """The delta method for one data set. It needs finite fourth moments."""
    x, y = (sample.times / np.exp([moments.log_mean_x, moments.log_mean_y]) - 1).T
    cv_x, cv_y = moments.squared_cv_x, moments.squared_cv_y
    influence = _Moments(
        x,
        y,
        x * x - 2 * cv_x * x,
        y * y - 2 * cv_y * y,
        x * y - moments.relative_covariance * (x + y),
    )
    steps = 1e-5 * np.array([1, 1, cv_x, cv_y, np.sqrt(cv_x * cv_y)])
    shifted = np.array(moments) + np.vstack([np.diag(steps), -np.diag(steps)])
    ahead, behind = np.split(_match_moments(spec, _Moments(*shifted.T)), 2)
    jacobian = (ahead - behind).T / (2 * steps)
    spread = np.cov(influence, bias=True, fweights=sample.weights)
    return jacobian @ spread @ jacobian.T / sample.size


@program(static_argnums=0)
def _log_densities(model: Model, logs: Array, values: Values) -> Array:
    return underflow_to_zero(model.log_likelihood(model.parameters(values), logs[:, 0], logs[:, 1]))


def _loglik(model: Model, sample: Sample, values: Values) -> float:
    xy = sample.times
    logs = np.resize(np.log(xy), (-(-len(xy) // _ROWS_AT_ONCE), _ROWS_AT_ONCE, 2))
    densities = np.concatenate([_log_densities(model, part, values) for part in logs])
    return float((densities[: len(xy)] * sample.counts).sum())


def _require_moments(spec: Specification, sample: Sample) -> None:
    if not sample.is_complete:
        raise ValueError(
            "Censored or truncated data have no sample moments to match. Use method='mle'."
        )
    if not spec.model.is_named:
        raise ValueError(
            "Moment estimates take only the built-in margins and links, and no flexible margin. "
            "Use method='mle'."
        )
    if spec.slopes:
        raise ValueError("Moment estimates take no covariates. Use method='mle'.")
    if spec.is_slowed:
        raise ValueError(
            f"One covariance cannot give both tau and theta of {spec.link}. Use method='mle'."
        )
    held = [pair for pair in spec.fixed if pair[0] == "tau" or pair[0] not in spec.model.link.held]
    if spec.shared or any(pair != ("tau", 0) for pair in held):
        raise ValueError("Moment estimates cannot fix or share parameters. Use method='mle'.")
    for member in spec.model.named_members:
        if not member.margin.has_variance:
            raise ValueError(
                f"No moment estimate exists: the {member.margin.label} margin has no mean or "
                "variance. Use method='mle'."
            )


def fit_by_moments(spec: Specification, sample: Sample) -> Estimates:
    """For one sample: `moment_estimates` with their covariance and log-likelihood."""
    _require_moments(spec, sample)
    model, statistics = spec.model, describe(batch_of(sample, one_off=sample.weights is not None))
    estimates = moment_estimates(spec, statistics)
    values = spec.values(estimates.coefficients[0])
    for member in model.named_members:
        if not all(each.holds(values[each.name]) for each in member.parameters):
            raise ValueError(
                "No moment estimate exists: the variance of column "
                f"{sample.names[member.column]!r} is {statistics.squared_cv[0, member.column]:.3g} "
                f"times its squared mean, which no {member.margin.label} margin gives (a Lomax "
                "variance exceeds the squared mean). Use method='mle' or another family."
            )
    if model.has_moments(values, 4):
        covariance = _covariance(spec, sample, select_rows(_Moments.of(statistics), 0))
        estimates = estimates._replace(covariance=covariance[None])
    return estimates._replace(loglik=np.array([_loglik(model, sample, values)]))
