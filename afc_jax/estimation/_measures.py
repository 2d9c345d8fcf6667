"""The correlations that rows of parameters imply."""

import functools

import numpy as np
from jax import Array

from ..kernels import device_sizing, in_lanes, kernel, map_blocks, row_count, select_rows
from ..model import Model, Values, correlation, kendall_tau
from .specification._estimates import Estimates
from .specification._specification import Specification

_KENDALL_LANES = 64


@kernel(static_argnums=(0, 1))
def _correlation_kernel(model: Model, width: int, values: Values, count: Array) -> Array:
    return map_blocks(lambda row: correlation(model, model.parameters(row)), values, count, width)


def pearson_rhos(model: Model, values: Values) -> np.ndarray:
    """NaN where a variance is infinite."""
    if not all(member.margin.has_variance for member in model.named_members):
        return np.full(row_count(values), np.nan)
    rho = in_lanes(
        functools.partial(_correlation_kernel, model.general, device_sizing().width), values
    )
    return ~model.is_independent(values) * rho + 0.0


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


def _kendall(model: Model, values: Values) -> np.ndarray:
    """Each margin's factor compiles once for all its pairings."""
    inner = {name: np.asarray(each, float) for name, each in values.items()}
    tau = inner["tau"]
    inner["tau"] = np.log(np.where(tau == 0, 1.0, np.abs(tau)))
    p = model.arranged(
        inner, tau < 0, lambda number: np.full_like(tau, number)
    )  # rates play no part
    return np.where(tau == 0, 0.0, kendall_tau(model, p)) + 0.0


def kendall_of(model: Model, values: Values) -> float:
    """For one model. Independence is not worth a compilation."""
    return float(_kendall(model, values)) if values["tau"] else 0.0


def kendall_taus(model: Model, values: Values) -> np.ndarray:
    if row_count(values) < _KENDALL_LANES:  # too few to repay another compilation
        return np.array(
            [kendall_of(model, select_rows(values, k)) for k in range(row_count(values))]
        )
    return in_lanes(lambda rows, _: _kendall(model, rows), values, _KENDALL_LANES)
