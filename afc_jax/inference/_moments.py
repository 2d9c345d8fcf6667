"""Method-of-moments estimates."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..distributions._dependence import tau_for_relative_covariance
from ..distributions._law import Law
from ._batch import device_sizing
from ._estimates import Estimates
from ._kernel import kernel
from ._loops import in_lanes, map_blocks
from ._statistics import Statistics


@kernel(static_argnums=(0, 1))
def moments_kernel(law: Law, width: int, tasks: Any, count: Array) -> Array:
    def solve(task: tuple[Array, Array, Array]) -> Array:
        log_mean, squared_cv, relative_covariance = task
        lam = law.x.shape_from_squared_cv(squared_cv[0])
        nu = law.y.shape_from_squared_cv(squared_cv[1])
        log_alpha, log_gamma = law.x.log_mean(lam) - log_mean[0], law.y.log_mean(nu) - log_mean[1]
        tau = tau_for_relative_covariance(law, lam, nu, relative_covariance)
        return jnp.stack([log_alpha, jnp.log(lam), log_gamma, jnp.log(nu), tau])

    return map_blocks(solve, tasks, count, width)


def _match_moments(law: Law, moments: np.ndarray, sides: tuple[int, ...]) -> np.ndarray:
    """From rows of (log means, squared CVs, relative covariance)."""
    low, high = (-np.inf if 1 in sides else 0.0), (np.inf if -1 in sides else 0.0)
    tasks = (moments[:, :2], moments[:, 2:4], np.clip(moments[:, 4], low, high))
    width = device_sizing().width
    return in_lanes(lambda tasks, count: moments_kernel(law, width, tasks, count), tasks) + 0.0


def _moments_of(statistics: Statistics) -> np.ndarray:
    log_mean = statistics.log_centre + statistics.log_mean_ratio
    return np.column_stack([log_mean, statistics.squared_cv, statistics.relative_covariance])


def moment_estimates(law: Law, statistics: Statistics, sides: tuple[int, ...]) -> Estimates:
    """Match means, variances and the covariance; `converged` is false where nothing does."""
    log_values = _match_moments(law, _moments_of(statistics), sides)
    size = len(log_values)
    at_boundary = np.zeros((size, 5), bool)
    at_boundary[:, 4] = np.isin(np.abs(log_values[:, 4]), (0, 1)) & bool(sides)
    covariance, loglik = np.full((size, 5, 5), np.nan), np.full(size, np.nan)
    return Estimates(log_values, covariance, at_boundary, loglik, np.isfinite(log_values).all(1))


def moment_covariance(
    law: Law, xy: np.ndarray, statistics: Statistics, sides: tuple[int, ...]
) -> np.ndarray:
    """The delta method for one data set. It needs finite fourth moments."""
    moments = _moments_of(statistics)[0]
    deviation = xy / np.exp(moments[:2]) - 1
    influence = np.column_stack(
        [
            deviation,
            deviation**2 - 2 * moments[2:4] * deviation,
            deviation.prod(axis=1) - moments[4] * deviation.sum(axis=1),
        ]
    )
    steps = 1e-5 * np.array([1, 1, *moments[2:4], np.sqrt(moments[2] * moments[3])])
    solved = _match_moments(law, moments + np.vstack([np.diag(steps), -np.diag(steps)]), sides)
    jacobian = (solved[:5] - solved[5:]).T / (2 * steps)
    return jacobian @ np.cov(influence.T, bias=True) @ jacobian.T / len(xy)
