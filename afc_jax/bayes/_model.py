"""The numpyro model behind `fit_bayes`."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array

from .._promotion import with_standard_promotion
from ..data import Pairs, Sample, counted_rows, given_flags, labels_of_pairs, sample_of
from ..distributions import (
    AFCDistribution,
    Censored,
    as_flags,
    as_pairs,
    distribution_of,
    is_concrete,
)
from ..estimation import Specification
from ..kernels import AnyArray
from ..margins import finite_exp
from ..model import Family, Member, Model
from ._default_rate import PRIOR_SD, default_rate
from ._slopes import sample_slopes, slopes_site

Priors = Mapping[str, dist.Distribution]
OBSERVATION = ("censored", "upper", "entry", "weights")


class Data(NamedTuple):
    """What a model observes: pairs, their covariates, and whatever `Censored` adds."""

    xy: AnyArray
    censored: AnyArray | None
    coordinates: Mapping[str, AnyArray] = {}
    upper: AnyArray | None = None
    entry: AnyArray | None = None
    weights: AnyArray | None = None

    @classmethod
    def of(cls, sample: Sample) -> "Data":
        return cls(
            sample.lower_ends,
            sample.censored,
            {name: each.coordinates for name, each in sample.places.items()},
            sample.upper,
            sample.entry,
            None if sample.weights is None else sample.weights * 1.0,
        )

    def observation(self) -> dict[str, Any]:
        """The arguments of `Censored` that say something."""
        return {k: getattr(self, k) for k in OBSERVATION if getattr(self, k) is not None}

    def centre_and_spread(self, columns: list[int]) -> tuple[Array, Array]:
        """Of these members' log times, with each interval at its middle.

        A time of zero is an unknown member's, and placeholders may hold anything.
        """
        times = jnp.asarray(self.xy)
        if self.upper is not None:
            times = jnp.where(self.upper < jnp.inf, times / 2 + self.upper / 2, times)
        times = times[:, np.array(columns)]
        timed = (times > 0) & (times < jnp.inf)
        counts = timed * (1.0 if self.weights is None else self.weights[:, None])
        logs, total = jnp.log(jnp.where(timed, times, 1.0)), jnp.maximum(counts.sum(), 1)
        centre = (counts * logs).sum() / total
        return centre, jnp.maximum(jnp.sqrt((counts * (logs - centre) ** 2).sum() / total), 1e-15)


def check_priors(spec: Specification, priors: Priors) -> None:
    for name, prior in priors.items():
        is_term = ":" in name and name.partition(":")[0] in dict(spec.slopes)
        if name not in spec.free and not is_term:
            raise ValueError(
                f"This model has no parameter {name!r} to put a prior on. Choose from those that "
                f"it estimates: {', '.join(spec.free)}."
            )
        if not isinstance(prior, dist.Distribution) or prior.shape() != ():
            raise ValueError(
                f"The prior for {name} must be a scalar numpyro distribution, such as "
                f"LogNormal(0, 1), not {prior!r}."
            )
        valid = spec.strength_range if name == "tau" else (-np.inf if is_term else 0, np.inf)
        support = prior.support
        while hasattr(support, "base_constraint"):  # as ImproperUniform wraps its own
            support = support.base_constraint
        ends = (getattr(support, "lower_bound", -np.inf), getattr(support, "upper_bound", np.inf))
        if prior.is_discrete or (is_concrete(ends) and (ends[0] < valid[0] or ends[1] > valid[1])):
            raise ValueError(
                f"The prior for {name} must be continuous and stay within "
                f"[{valid[0]:g}, {valid[1]:g}]. Truncate it, or choose another."
            )


def likelihood_of(
    spec: Specification, params: Mapping[str, Any], data: Data
) -> tuple[AFCDistribution, dist.Distribution]:
    """The rows' law, from the parameters at the mean covariates and any slopes; then censored."""
    values = {name: params[name] for name in spec.model.parameter_names}
    for name, coordinates in data.coordinates.items():
        offsets = coordinates @ params[slopes_site(spec.source(name))]
        values[name] = finite_exp(jnp.log(values[name]) + offsets)
    model = distribution_of(spec.model, values)
    known = data.observation()
    return model, Censored(model, **known) if known else model


def centre_and_unit(spec: Specification, data: Data, member: Member) -> tuple[Array, Array]:
    """Of a member's log times. The survivors' spread is no unit where failures are rare."""
    centre, spread = data.centre_and_spread(spec.columns_of(member))
    return centre, jnp.maximum(spread, 1) if spec.fails_rarely(member) else spread


def needs_a_sign(spec: Specification, priors: Priors) -> bool:
    """Only theta's default prior joins the two signs of a frailty model."""
    return len(spec.signs_to_choose) > 1 and ("theta" in priors or "theta" in spec.constants)


def _dependence(spec: Specification, priors: Priors) -> dict[str, Any]:
    """Whichever of tau and theta are not constant, and theta's slopes."""
    if not spec.sides:
        return {}
    if spec.strength == "tau":
        return {"tau": numpyro.sample("tau", priors.get("tau", dist.Uniform(*spec.strength_range)))}
    params: dict[str, Any] = {}
    if "theta" in priors:
        params["theta"] = numpyro.sample("theta", priors["theta"])
        strength = jnp.asarray(spec.sides[0])
    else:
        ends = (spec.most_strength * end for end in spec.strength_range)
        strength = jnp.asarray(numpyro.sample("strength", dist.Uniform(*ends)))
        size = jnp.abs(strength)
        params["theta"] = numpyro.deterministic("theta", 2 * size / (1 - size))
    if "tau" not in spec.constants:
        params["tau"] = numpyro.deterministic("tau", jnp.where(strength > 0, 1.0, -1.0))
    if count := dict(spec.slopes).get("theta"):
        params[slopes_site("theta")] = sample_slopes("theta", count, priors, 1.0, 1.0)
    return params


def specified_model(spec: Specification, priors: Priors, data: Data) -> AFCDistribution:
    """`afc_model`, on checked arguments."""
    xy, params = jnp.asarray(data.xy), dict[str, Any](spec.constants)
    for member in spec.estimated_members:
        rate, shape = member.rate, member.shape
        centre, spread = centre_and_unit(spec, data, member)
        if shape in spec.free:
            params[shape] = numpyro.sample(shape, priors.get(shape, dist.LogNormal(0, PRIOR_SD)))
        if rate in priors:
            params[rate] = numpyro.sample(rate, priors[rate])
        elif rate in spec.free:
            # The rarer its failures, the further a member's typical life lies beyond the data.
            reach = spread * (1 - math.log(spec.hazard_scales[member.column]))
            params[rate] = default_rate(
                rate, member.margin, jnp.asarray(params[shape]), centre, reach
            )
        for name, count in spec.slopes:
            if name == rate:
                sd = PRIOR_SD * jnp.maximum(spread, 1)
                params[slopes_site(name)] = sample_slopes(name, count, priors, spread, sd)
            elif name == shape:
                params[slopes_site(name)] = sample_slopes(name, count, priors, 1.0, 1.0)
    params |= _dependence(spec, priors)
    for name in spec.model.parameter_names:
        if name not in params:
            params[name] = numpyro.deterministic(name, params[spec.source(name)])
    distribution, likelihood = likelihood_of(spec, params, data)
    with numpyro.plate("row", len(xy)):
        numpyro.sample("xy", likelihood, obs=xy)
    return distribution


@with_standard_promotion
def afc_model(
    xy: Any,
    family: Family,
    *,
    censored: Any = None,
    observed: Any = None,
    dependence: str = "any",
    priors: Priors | None = None,
    fixed: Mapping[str, float] | None = None,
    shared: bool = False,
    link: str | None = None,
) -> AFCDistribution:
    """The numpyro model that `fit_bayes` samples.

    A rate's typical log lifetime is the site `alpha_location` or `gamma_location`; the other sites
    are the parameters that are not `fixed`, and "xy". Under link="frailty" the site "strength" is
    uniform: minus Kendall's tau, giving theta and tau.

    Parameters
    ----------
    xy, family, censored, observed, dependence, fixed, shared, link
        As in `fit`.
    priors
        numpyro distributions by a parameter's name. By default tau is uniform, shapes are
        LogNormal(0, 3), and each rate puts the typical log lifetime within about 3 of the data's
        (or 3 standard deviations, if that is more).

    Returns
    -------
    AFCDistribution
        At the sampled parameters, to build on.

    Examples
    --------
    >>> from numpyro import handlers
    >>> model = handlers.seed(afc_model, 0)
    >>> sites = handlers.trace(model).get_trace([(1, 9), (2, 4), (3, 5)], "exponential")
    >>> [name for name, site in sites.items() if site["type"] == "sample"]
    ['alpha_location', 'gamma_location', 'tau', 'xy']
    """
    spec = Specification.of(Model.of(family), dependence, fixed, shared, link)
    if isinstance(xy, Pairs):
        sample = counted_rows(sample_of(xy, censored, observed))
        data, spec = Data.of(sample), spec.for_failures_of(sample)
    else:
        argument, flags = given_flags(censored, observed)
        flags = None if flags is None else as_flags(flags, argument, labels_of_pairs(xy))
        data = Data(as_pairs(xy), flags)
    if needs_a_sign(spec, priors or {}):
        raise ValueError(
            "With theta fixed or given a prior, say which sign the dependence has: pass "
            "dependence='positive' or 'negative'."
        )
    check_priors(spec, priors or {})
    return specified_model(spec, priors or {}, data)
