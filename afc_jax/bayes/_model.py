"""The numpyro model behind `fit_bayes`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array
from numpyro.distributions.transforms import biject_to

from .._promotion import with_standard_promotion
from ..data import (
    Effect,
    Pairs,
    Sample,
    as_sample,
    counted_rows,
    given_flags,
    labels_of_pairs,
    sample_of,
)
from ..distributions import (
    AFCDistribution,
    Censored,
    as_flags,
    as_pairs,
    constraint_of,
    distribution_of,
    is_concrete,
)
from ..estimation import Formulas, Places, Specification, specified
from ..kernels import AnyArray
from ..margins import Parameter, log_ceiling
from ..model import Copula, Family, Member, Model, NamedMember, SplineMember
from ._default_rate import PRIOR_SD, default_rate, supplied
from ._default_spline import default_coefficients, default_factor, default_slope
from ._slopes import by_terms, sample_slopes, slopes_site, with_sampled_effects

Priors = Mapping[str, dist.Distribution]
#: Of the default prior of a copula's parameter: one without bounds, and the log of one with a
#: bound.
_COPULA_SDS = (10.0, 1.5)
OBSERVATION = ("censored", "upper", "entry", "weights")


class Data(NamedTuple):
    """What a model observes: pairs, their covariates, and whatever `Censored` adds."""

    xy: AnyArray
    censored: AnyArray | None
    places: Places = {}
    upper: AnyArray | None = None
    entry: AnyArray | None = None
    weights: AnyArray | None = None

    @classmethod
    def of(cls, sample: Sample) -> "Data":
        return cls(
            sample.lower_ends,
            sample.censored,
            sample.places,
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


def require_random_sample(sample: Sample) -> None:
    if sample.sampling:
        trouble = sample.complication or "a wrong model, as robust errors do"
        raise ValueError(
            f"A posterior cannot allow for {trouble}: its intervals would be those of independent "
            "pairs from this model. Fit by maximum likelihood."
        )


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
        own = spec.model.declared.get(name)
        valid = (
            spec.strength_range
            if name == "tau"
            else (own.lower, own.upper)
            if own
            else (-np.inf, np.inf)
        )
        if own and own == spec.model.theta and own.is_signed and spec.dependence != "any":
            valid = (0.0, own.upper) if max(spec.edges(own)) else (own.lower, 0.0)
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
    values = {name: params[name] for name in spec.model.declared}
    for name, place in data.places.items():
        slopes = params.get(slopes_site(spec.source(name)), jnp.zeros(0))
        offsets = place.coordinates @ slopes + place.offset
        parameter = spec.model.declared[name]
        moved = parameter.coefficient(values[name], jnp) + offsets
        limit = log_ceiling(moved) if parameter.bounds else jnp.inf
        values[name] = parameter.value(jnp.clip(moved, -limit, limit), jnp)
    model = distribution_of(spec.model, values)
    known = data.observation()
    return model, Censored(model, **known) if known else model


def centre_and_unit(spec: Specification, data: Data, member: Member) -> tuple[Array, Array]:
    """Of a member's log times. The survivors' spread is no unit where failures are rare."""
    centre, spread = data.centre_and_spread(spec.columns_of(member))
    return centre, jnp.maximum(spread, 1) if spec.fails_rarely(member) else spread


def needs_a_sign(spec: Specification, priors: Priors) -> bool:
    """Only theta's default prior joins the two signs of a copula that tau mirrors."""
    return len(spec.signs_to_choose) > 1 and "theta" in {*priors, *spec.constants}


def _default_prior(parameter: Parameter, centre: Any, sd: Any) -> dist.Distribution:
    """For one that has no prior of its own kind. `centre` and `sd` are of its coefficient."""
    if len(parameter.bounds) == 2:
        return dist.Uniform(parameter.lower, parameter.upper)
    return dist.TransformedDistribution(
        dist.Normal(centre, sd), biject_to(constraint_of(parameter))
    )


def _dependence(spec: Specification, priors: Priors) -> dict[str, Any]:
    """Whichever of tau and the link's own parameters are not constant."""
    params: dict[str, Any] = {}
    for each in spec.copula_parameters:
        if each == spec.model.theta and each.name not in priors:
            signs = np.sign(spec.edges(each)) if each.is_signed else np.array([0, 1])
            most = spec.most_theta / (spec.most_theta + 2)
            kendall = jnp.asarray(numpyro.sample("copula_kendall", dist.Uniform(*most * signs)))
            params[each.name] = numpyro.deterministic(each.name, spec.model.link.theta_at(kendall))
        else:
            default = _default_prior(each, 0.0, _COPULA_SDS[bool(each.bounds)])
            params[each.name] = numpyro.sample(each.name, priors.get(each.name, default))
    if spec.sides and not spec.theta:
        params["tau"] = numpyro.sample("tau", priors.get("tau", dist.Uniform(*spec.strength_range)))
    if not (name := spec.theta):
        return params
    if name in priors:
        params[name], strength = numpyro.sample(name, priors[name]), jnp.asarray(spec.sides[0])
    else:
        ends = (spec.most_strength * end for end in spec.strength_range)
        strength = jnp.asarray(numpyro.sample("strength", dist.Uniform(*ends)))
        params[name] = numpyro.deterministic(name, spec.model.link.theta_at(jnp.abs(strength)))
    if "tau" not in spec.constants:
        params["tau"] = numpyro.deterministic("tau", jnp.where(strength > 0, 1.0, -1.0))
    return params


class _Scales(NamedTuple):
    """Of a member's log times, and how many times wider its rare failures make a prior."""

    centre: Array
    spread: Array
    reach: float


def _round_their_starts(
    spec: Specification, priors: Priors, member: Member, names: list[str], scales: _Scales
) -> dict[str, Any]:
    """These parameters of a margin that is not a named one."""
    if not names:
        return {}
    held = [
        each.coefficient(jnp.asarray(spec.constants.get(each.name, np.nan), float), jnp)
        for each in member.parameters
    ]
    (centre, spread, reach), params = scales, {}
    starts = member.margin.starts(centre, spread, centre, jnp.stack(held))[0]
    for each, start in zip(member.parameters, starts, strict=True):
        if each.name in names:
            default = _default_prior(each, start, reach * jnp.maximum(PRIOR_SD, jnp.abs(start)))
            params[each.name] = numpyro.sample(each.name, priors.get(each.name, default))
    return params


def _spline(
    spec: Specification, priors: Priors, member: SplineMember, scales: _Scales
) -> dict[str, Any]:
    unknown = [name for name in member.names if name in spec.free and name not in priors]
    slope, *curves = member.coefficients
    is_whole = {slope, *curves} <= {*unknown}
    plain = [
        k for k in member.names if k in priors or (k in curves and k in unknown and not is_whole)
    ]
    params = _round_their_starts(spec, priors, member, plain, scales)
    if is_whole:
        params |= default_coefficients(member, spec.constants, scales.spread)
    elif slope in unknown:
        params[slope] = default_slope(member, spec.constants | params, scales.spread)
    if member.location in unknown:
        params[member.location] = default_factor(member, spec.constants | params, scales.reach)
    return params


def _margin(
    spec: Specification, priors: Priors, member: Member, centre: Array, spread: Array
) -> dict[str, Any]:
    """A member's parameters that are estimated."""
    # The rarer its failures, the further a member's typical life lies beyond the data.
    params, reach = dict[str, Any](), 1 - math.log(spec.hazard_scales[member.column])
    if isinstance(member, SplineMember):
        return _spline(spec, priors, member, _Scales(centre, spread, reach))
    if not isinstance(member, NamedMember):
        free = [name for name in member.names if name in spec.free]
        return _round_their_starts(spec, priors, member, free, _Scales(centre, spread, reach))
    rate, shape = member.rate, spec.held_shape(member)
    if shape is None:
        prior = priors.get(member.shape, dist.LogNormal(0, PRIOR_SD))
        params[member.shape] = numpyro.sample(member.shape, prior)
    if rate in priors:
        params[rate] = numpyro.sample(rate, priors[rate])
    elif rate in spec.free:
        at = jnp.asarray(params.get(member.shape, shape))
        params[rate] = default_rate(rate, member.margin, at, centre, spread * reach)
    return params


def specified_model(
    spec: Specification, priors: Priors, data: Data, effects: Mapping[str, Effect] = {}
) -> AFCDistribution:
    """`afc_model`, on checked arguments. The coefficients of any `effects` become sites."""
    xy, params, counts = jnp.asarray(data.xy), dict[str, Any](spec.constants), dict(spec.slopes)
    for member in spec.estimated_members:
        centre, spread = centre_and_unit(spec, data, member)
        params |= _margin(spec, priors, member, centre, spread)
        for name in (name for name in member.names if name in counts):
            unit, sd = (
                (spread, PRIOR_SD * jnp.maximum(spread, 1))
                if name == member.location
                else (1.0, 1.0)
            )
            params[slopes_site(name)] = sample_slopes(name, counts[name], priors, unit, sd)
    params |= _dependence(spec, priors)
    for name in (name for name in spec.model.dependence_names if name in counts):
        params[slopes_site(name)] = sample_slopes(name, counts[name], priors, 1.0, 1.0)
    for name in spec.model.declared:
        if name not in params:
            params[name] = numpyro.deterministic(name, params[spec.source(name)])
    for name in (name for name in counts if name in effects):
        value, slopes = by_terms(spec.model.declared[name], effects[name], params)
        params |= {each: value for each in effects if spec.source(each) == name}
        params[slopes_site(name)] = slopes
    distribution, likelihood = likelihood_of(spec, params, data)
    with numpyro.plate("row", len(xy)):
        numpyro.sample("xy", likelihood, obs=xy)
    return distribution


def _with_knots(spec: Specification, xy: Any, censored: Any, observed: Any) -> Specification:
    """They are sites, so that draws keep their meaning beside other rows."""
    if not (knots := {name: supplied(name) for name in spec.open_knots}):
        return spec
    if any(each is None for each in knots.values()):
        if not is_concrete(xy, censored, observed):
            raise ValueError("Traced data cannot choose a spline's knots. Pass Spline(knots).")
        knots = dict(spec.for_failures_of(as_sample(xy, censored, observed)).knots)
    sites: Any = ((name, numpyro.deterministic(name, each)) for name, each in knots.items())
    return replace(spec, knots=tuple(sites))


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
    link: str | Copula | None = None,
    formula: Formulas = None,
) -> AFCDistribution:
    """The numpyro model that `fit_bayes` samples.

    A rate's typical log lifetime is the site `alpha_location` or `gamma_location`; the other sites
    are the parameters that are not `fixed`, and "xy". Under Clayton's and Gumbel's copulas the site
    "strength" is uniform: minus Kendall's tau, giving theta and tau. Under Frank's, the Gaussian
    and any slowed one it is "copula_kendall", the Kendall's tau of the plain copula, giving theta.
    A spline's sites are "x_control_slopes", which are positive, and "alpha_level", its log
    cumulative hazard at the middle knot; or Y's.

    A parameter with a `formula` has its value at the mean covariates, and its terms' coefficients
    in a site such as "alpha_coef". Given those, `Predictive` draws for other `Pairs`.

    Parameters
    ----------
    xy, family, censored, observed, dependence, fixed, shared, link, formula
        As in `fit`.
    priors
        As in `fit_bayes`. By default tau is uniform, shapes are
        LogNormal(0, 3), and each rate puts the typical log lifetime within about 3 of the data's
        (or 3 standard deviations, if that is more). A parameter of your own is uniform between two
        bounds, and otherwise widely normal on its unconstrained scale.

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
    spec = Specification.of(Model.of(family, link), dependence, fixed, shared)
    spec = _with_knots(spec, xy, censored, observed)
    effects: Mapping[str, Effect] = {}
    if isinstance(xy, Pairs) or formula:
        is_pairs = isinstance(xy, Pairs)
        sample = counted_rows(sample_of(xy, censored, observed)) if is_pairs else as_sample(xy)
        require_random_sample(sample)
        spec, sample = specified(spec, sample, formula)
        sample = with_sampled_effects(sample, spec, priors or {})
        spec, effects = spec.with_effects(sample.effects).for_failures_of(sample), sample.effects
        data = Data.of(sample)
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
    return specified_model(spec, priors or {}, data, effects)
