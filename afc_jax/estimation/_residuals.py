"""Each time beside its own pair's fitted margin."""

import functools
from typing import Any

import jax
import numpy as np
from jax import Array

from ..data import Sample
from ..kernels import by_rows, map_lanes
from ..margins import Margin
from ._record import FitRecord


@jax.jit(static_argnums=(0, 1, 2))
def _margin_kernel(margin: Margin, method: str, width: int, blocks: Any, count: Array) -> Any:
    return map_lanes(lambda block: getattr(margin, method)(*block), blocks, count, width)


def margin_function(margin: Margin, method: str, *arguments: Any) -> Any:
    """One of a margin's elementwise methods, on NumPy arrays of any shape. Needs float64."""
    arrays = np.broadcast_arrays(*arguments)
    flat = [np.asarray(each, float).reshape(1, -1) for each in arrays]
    results = by_rows(functools.partial(_margin_kernel, margin, method), flat)
    return jax.tree.map(lambda each: each.reshape(arrays[0].shape), results)


def cumulative_hazards(fit: FitRecord) -> np.ndarray:
    """Of shape (n, 2). Under the model they are unit exponentials, censored as the times are."""
    values, columns = fit.pair_values, []
    for member, logs in zip(fit.law.members, fit.sample.logs().T, strict=True):
        u, shape = logs + np.log(getattr(values, member.rate)), getattr(values, member.shape)
        columns.append(margin_function(member.margin, "hazards", u, shape).cumulative)
    return np.nan_to_num(np.column_stack(columns))


@np.errstate(all="ignore")
def adjusted_sample(fit: FitRecord) -> Sample:
    """Each time moved to the same quantile of the margin at the mean covariates."""
    spec, sample = fit.spec, fit.sample
    if not spec.slopes:
        return sample
    xy, at_mean, own = sample.xy.copy(), fit.values, fit.pair_values
    for member in fit.law.members:
        rate, column = getattr(at_mean, member.rate), member.column
        if spec.varies(member.shape):
            hazards, shape = cumulative_hazards(fit)[:, column], getattr(at_mean, member.shape)
            logs = margin_function(member.margin, "log_quantile", hazards, shape)
            xy[:, column] = np.where(hazards > 0, np.exp(logs) / rate, 0.0)
        else:
            xy[:, column] *= getattr(own, member.rate) / rate
        if member.rate in sample.effects:
            xy[sample.effects[member.rate].placement.limit != 0, column] = 0.0
    return Sample(xy, sample.censored, sample.names, sample.labels)
