"""The measures of dependence that rows of parameters imply."""

import functools

import numpy as np
from jax import Array

from ..kernels import device_sizing, in_lanes, kernel, map_blocks, row_count, select_rows
from ..model import (
    Model,
    Parameters,
    TailDependence,
    Values,
    correlation,
    kendall_tau,
    tail_dependence,
)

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


def _without_rates(model: Model, values: Values) -> Parameters:
    """In NumPy, for measures in which the rates play no part. A tau of 0 becomes 1."""
    inner = model.from_origins({name: np.asarray(each, float) for name, each in values.items()})
    tau = inner["tau"]
    inner["tau"] = np.log(np.where(tau == 0, 1.0, np.abs(tau)))
    inner |= {each.location: np.log(inner[each.location]) for each in model.splines}
    return model.arranged(inner, tau < 0, lambda number: np.full_like(tau, number))


def _kendall(model: Model, values: Values) -> np.ndarray:
    p = _without_rates(model, values)
    return np.where(values["tau"] == 0, 0.0, kendall_tau(model, p, bool(p.log_tau.any()))) + 0.0


def tails_of(model: Model, values: Values) -> TailDependence:
    """For one model. Only positive dependence is worth a compilation."""
    if not kendall_of(model, values) > 0:
        return TailDependence(0.0, 0.0)
    return TailDependence(
        *map(float, tail_dependence(model.general, _without_rates(model, values)))
    )


def kendall_of(model: Model, values: Values) -> float:
    """For one model. Independence is not worth a compilation."""
    return float(_kendall(model, values)) if values["tau"] else 0.0


def kendall_taus(model: Model, values: Values) -> np.ndarray:
    if row_count(values) < _KENDALL_LANES:  # too few to repay another compilation
        return np.array(
            [kendall_of(model, select_rows(values, k)) for k in range(row_count(values))]
        )
    return in_lanes(lambda rows, _: _kendall(model, rows), values, _KENDALL_LANES)
