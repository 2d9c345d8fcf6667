"""The correlations that rows of estimates imply."""

from typing import Any

import numpy as np
from jax import Array

from ..distributions._dependence import correlation, kendall_tau
from ..distributions._law import Law, Parameters
from ._batch import device_sizing, take
from ._estimates import Estimates, law_parameters
from ._kernel import kernel
from ._loops import in_lanes, map_blocks


@kernel(static_argnums=(0, 1))
def _correlation_kernel(law: Law, width: int, log_values: Array, count: Array) -> Array:
    return map_blocks(
        lambda row: correlation(law, law_parameters(law, row)), log_values, count, width
    )


def pearson_rhos(law: Law, log_values: np.ndarray) -> np.ndarray:
    """NaN where a variance is infinite."""
    if not (law.x.has_variance and law.y.has_variance):
        return np.full(len(log_values), np.nan)
    width = device_sizing().width
    rho = in_lanes(lambda rows, count: _correlation_kernel(law, width, rows, count), log_values)
    return (log_values[:, 4] != 0) * rho + 0.0


def pearson_errors(law: Law, estimates: Estimates, rho: np.ndarray) -> np.ndarray:
    """The delta-method standard errors of `pearson_rhos`."""
    # Rho ignores the rates. Differences reuse the kernel, which is cheaper than compiling its
    # gradient, and good to five digits.
    values, moving = estimates.log_values, [k for k in (1, 3, 4) if law.used[k]]
    slopes = np.zeros((len(values), len(moving)))
    for column, k in enumerate(moving):
        step = np.where(values[:, 4] == 0, 1e-7, -1e-6 * values[:, 4]) if k == 4 else 1e-6
        shifted = values.copy()
        shifted[:, k] += step
        slopes[:, column] = (pearson_rhos(law, shifted) - rho) / step
    covariance = take(estimates.covariance, np.ix_(range(len(values)), moving, moving))
    variance = np.einsum("ri,rij,rj->r", slopes, covariance, slopes)
    valid = (variance > 0) & estimates.converged & ~estimates.at_boundary[:, 4]
    return np.sqrt(np.where(valid, variance, np.nan))


def kendall_taus(law: Law, log_values: np.ndarray) -> np.ndarray:
    """Row by row, so that each margin's factor compiles once for all its pairings."""

    def at(log_alpha: Any, log_lam: Any, log_gamma: Any, log_nu: Any, tau: Any) -> float:
        p = Parameters(
            log_alpha, np.exp(log_lam), log_gamma, np.exp(log_nu), np.log(abs(tau)), tau < 0
        )
        return float(kendall_tau(law, p))

    return np.array([at(*row) if row[4] else 0.0 for row in log_values])
