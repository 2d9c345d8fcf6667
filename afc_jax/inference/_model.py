"""The numpyro model behind `fit_bayes`."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from .._promotion import with_standard_promotion
from ..data._flags import given_flags
from ..data._labels import labels_of_pairs
from ..distributions._censored import Censored
from ..distributions._families import distribution_of
from ..distributions._inputs import as_flags, as_pairs, is_concrete
from ..distributions._law import Family, Law
from ._default_rate import PRIOR_SD, default_rate
from ._search import sides_for

Priors = Mapping[str, Any]
RATES_AND_SHAPES = (("alpha", "lam"), ("gamma", "nu"))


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
        support = prior.support
        while hasattr(support, "base_constraint"):  # as ImproperUniform wraps its own
            support = support.base_constraint
        ends = (getattr(support, "lower_bound", -np.inf), getattr(support, "upper_bound", np.inf))
        if prior.is_discrete or (is_concrete(ends) and (ends[0] < valid[0] or ends[1] > valid[1])):
            raise ValueError(
                f"The prior for {name} must be continuous and stay within [{valid[0]}, {valid[1]}]."
                " Truncate it, or choose another."
            )


@with_standard_promotion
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

    `priors` maps a parameter's name to a numpyro distribution. By default tau is uniform, shapes
    are LogNormal(0, 3), and each rate puts the typical log lifetime within about 3 of the data's
    (or 3 standard deviations, if that is more). That lifetime is the site `alpha_location` or
    `gamma_location`; the other sites are the parameters and "xy".

    >>> from numpyro import handlers
    >>> model = handlers.seed(afc_model, 0)
    >>> sites = handlers.trace(model).get_trace([(1, 9), (2, 4), (3, 5)], "exponential")
    >>> [name for name, site in sites.items() if site["type"] == "sample"]
    ['alpha_location', 'gamma_location', 'tau', 'xy']
    """
    argument, flags = given_flags(censored, observed)
    flags = None if flags is None else as_flags(flags, argument, labels_of_pairs(xy))
    law, priors, xy = Law.of(family), priors or {}, as_pairs(xy)
    sides = sides_for(law, dependence)
    check_priors(law, sides, priors)
    params: dict[str, Any] = {"tau": 0.0}
    for k, (margin, (rate, shape)) in enumerate(zip((law.x, law.y), RATES_AND_SHAPES, strict=True)):
        if margin.has_shape:
            params[shape] = numpyro.sample(shape, priors.get(shape, dist.LogNormal(0, PRIOR_SD)))
        if rate in priors:
            params[rate] = numpyro.sample(rate, priors[rate])
        else:
            params[rate] = default_rate(rate, margin, params.get(shape, jnp.ones(())), xy[:, k])
    if sides:
        uniform = dist.Uniform(float(min(0, *sides)), float(max(0, *sides)))
        params["tau"] = numpyro.sample("tau", priors.get("tau", uniform))
    distribution = distribution_of(law, params)
    with numpyro.plate("row", len(xy)):
        numpyro.sample(
            "xy", distribution if flags is None else Censored(distribution, flags), obs=xy
        )
    return distribution
