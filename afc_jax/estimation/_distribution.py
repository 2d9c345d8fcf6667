"""Estimates as a numpyro distribution."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..model import Model, Values

if TYPE_CHECKING:
    from ..distributions import AFCDistribution

_BEYOND_ANY_FIT = 1e20  # a shape that stands for infinity, whatever covariates do to it
_RATE_FOR_ZERO = 1e-36  # float32 can hold it
_COEFFICIENT_AT_LIMIT = 650.0  # as for a group without failures


def distribution_at(model: Model, values: Values) -> "AFCDistribution":
    """With its limiting margin in place of an infinite shape. Arrays make a batch."""
    from ..distributions import distribution_of  # here, as a fit alone does not load numpyro

    params, margins = (
        {name: np.asarray(values[name]) for name in model.declared},
        [model.x, model.y],
    )
    for member in model.named_members:
        if member.margin.limit and np.all(params[member.shape] > _BEYOND_ANY_FIT):
            margins[member.column] = member.margin.limit
            params[member.rate] = params[member.rate] * params.pop(member.shape)
    for name in (name for name in model.rates if params[name].ndim):
        params[name] = np.where(params[name] < 1e-250, _RATE_FOR_ZERO, params[name])
    for name in (each.location for each in model.members if not each.rate):
        with np.errstate(divide="ignore"):
            coefficients = model.declared[name].coefficient(params[name])
        at_limit = model.declared[name].value(np.sign(coefficients) * math.log(1 / _RATE_FOR_ZERO))
        params[name] = np.where(
            np.abs(coefficients) > _COEFFICIENT_AT_LIMIT, at_limit, params[name]
        )
    model = Model(margins[0], margins[1], model.link)
    if not model.allows_positive:
        params["tau"] = params["tau"].clip(0)  # the limit of a negative tau is independence
    return distribution_of(
        model, {k: each if each.ndim else float(each) for k, each in params.items()}
    )
