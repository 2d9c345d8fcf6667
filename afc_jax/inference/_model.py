"""The numpyro model behind `fit_bayes`."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array

from ..distributions._censored import Censored
from ..distributions._common import is_concrete
from ..distributions._families import distribution_of
from ..distributions._flags import censoring_flags
from ..distributions._joint import as_pairs
from ..distributions._law import Family, Law
from ..margins._base import Margin
from ._search import sides_for

Priors = Mapping[str, Any]
RATES_AND_SHAPES = (("alpha", "lam"), ("gamma", "nu"))
_PRIOR_SD = 3.0


def check_priors(law: Law, sides: tuple[int, ...], priors: Priors) -> None:
    names = law.parameter_names if sides else law.parameter_names[:-1]
    for name, prior in priors.items():
        if name not in names:
            raise ValueError(
                f"This model has no parameter {name!r} to put a prior on. Choose from "
                f"{', '.join(names)}."
            )
        if not isinstance(prior, dist.Distribution) or prior.shape() != ():
            raise ValueError(
                f"The prior for {name} must be a scalar numpyro distribution, such as "
                f"LogNormal(0, 1), not {prior!r}."
            )
        valid = (min(0, *sides), max(0, *sides)) if name == "tau" else (0, np.inf)
        ends = (
            getattr(prior.support, "lower_bound", -np.inf),
            getattr(prior.support, "upper_bound", np.inf),
        )
        if prior.is_discrete or (is_concrete(ends) and (ends[0] < valid[0] or ends[1] > valid[1])):
            raise ValueError(
                f"The prior for {name} must be continuous and stay within [{valid[0]}, {valid[1]}]."
                " Truncate it, or choose another."
            )


def _default_rate(name: str, margin: Margin, shape: Array, column: Array) -> Array:
    """Sampled as the model's typical log lifetime less the data's, in units of the data's spread.

    That has no units, and stays apart from the shape where the rate itself would follow it.
    """
    logs = jnp.log(column)
    spread = jnp.maximum(logs.std(), 1e-15)
    sd = _PRIOR_SD * jnp.maximum(1 / spread, 1)
    offset = numpyro.sample(f"{name}_offset", dist.Normal(0, sd))
    log_rate = margin.log_centre(shape) - logs.mean() + spread * offset
    return numpyro.deterministic(name, jnp.exp(log_rate))


def afc_model(
    xy: Any,
    family: Family,
    *,
    censored: Any = None,
    observed: Any = None,
    dependence: str = "any",
    priors: Priors | None = None,
) -> Any:
    """The numpyro model that `fit_bayes` samples. It returns the distribution, to build on.

    Its sites are the parameters and "xy". `priors` maps a parameter's name to a numpyro
    distribution. By default tau is uniform, shapes are LogNormal(0, 3), and each rate puts the
    typical log lifetime within about 3 of the data's (or 3 standard deviations, if that is more).

    >>> from numpyro import handlers
    >>> model = handlers.seed(afc_model, 0)
    >>> list(handlers.trace(model).get_trace([(1, 9), (2, 4), (3, 5)], "exponential"))
    ['alpha_offset', 'alpha', 'gamma_offset', 'gamma', 'tau', 'row', 'xy']
    """
    law, priors, xy = Law.of(family), priors or {}, as_pairs(xy)
    sides = sides_for(law, dependence)
    check_priors(law, sides, priors)
    params: dict[str, Any] = {"tau": 0.0}
    for k, (margin, (rate, shape)) in enumerate(zip((law.x, law.y), RATES_AND_SHAPES, strict=True)):
        if margin.has_shape:
            params[shape] = numpyro.sample(shape, priors.get(shape, dist.LogNormal(0, _PRIOR_SD)))
        if rate in priors:
            params[rate] = numpyro.sample(rate, priors[rate])
        else:
            params[rate] = _default_rate(rate, margin, params.get(shape, jnp.ones(())), xy[:, k])
    if sides:
        uniform = dist.Uniform(float(min(0, *sides)), float(max(0, *sides)))
        params["tau"] = numpyro.sample("tau", priors.get("tau", uniform))
    distribution = distribution_of(law, params)
    flags = censoring_flags(censored, observed)
    with numpyro.plate("row", len(xy)):
        numpyro.sample(
            "xy", distribution if flags is None else Censored(distribution, flags), obs=xy
        )
    return distribution
