"""Moments and rank correlations of the joint law, for every pair of margins."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..kernels import program
from ..margins import (
    Bundle,
    Exposure,
    MarginLaw,
    NamedMargin,
    capped,
    line_rule,
    probability_rule,
    solve_increasing,
)
from ._model import Model
from ._parameters import Parameters

_per_model = program(static_argnums=0)


def _zeros(model: Model, p: Parameters) -> Array:
    """With the batch shape of all but the rates."""
    others = jax.tree.leaves((p.log_tau, p.theta))
    return sum(map(jnp.zeros_like, others), model.x.zeros(p.x.shape) + model.y.zeros(p.y.shape))


def _tail_indices(model: Model, p: Parameters) -> tuple[Array, Array]:
    return model.x.tail_index(p.x.shape), model.y.tail_index(p.y.shape)


def relative_covariance(model: Model, p: Parameters) -> Array:
    """Cov / (E[X] E[Y]), the integral of F0(x) (E[Y | X > x] / E[Y] - 1) / E[X].

    NaN where a mean is infinite, and inf where only E[XY] is.
    """
    x_index, y_index = _tail_indices(model, p)
    has_means = (x_index > 1) & (y_index > 1)
    # Under a light tail of X, Y's finite mean is enough.
    room = jnp.where(has_means, 1 - model.link.mean_growth(model.y, p), 1.0)
    finite = has_means & (x_index * room > 1)
    # Harmless shapes keep the other rows' gradients finite.
    shape, y_shape = (
        jnp.where(finite, own.shape, 3.0) if isinstance(margin, NamedMargin) else own.shape
        for margin, own in ((model.x, p.x), (model.y, p.y))
    )
    p = p._replace(y=p.y._replace(shape=y_shape), positive=p.positive & finite)
    zeros = _zeros(model, p) + 0 * finite
    nodes, weights = line_rule(model.x.heavy_tailed, zeros.ndim, zeros.dtype)
    centre, width = lax.stop_gradient(model.x.bulk(shape))
    u = centre + width * nodes + zeros
    log_mass = u - model.x.log_mean(shape) - model.x.hazards(u, shape).cumulative
    slowed = model.x.hazards(u + p.log_tau, shape).cumulative
    log_factor = model.link.log_mean_ratio(model.y, p, slowed)
    # mass * expm1(log_factor), arranged so that neither factor overflows.
    growing = log_factor > 0
    size = jnp.exp(capped(log_mass + jnp.where(growing, log_factor, 0.0)))
    change = jnp.expm1(jnp.where(growing, -log_factor, log_factor))
    integral = width * jnp.sum(weights * size * jnp.where(growing, -change, change), axis=0)
    return jnp.where(finite, integral, jnp.where(has_means, jnp.inf, jnp.nan))


@_per_model
def covariance(model: Model, p: Parameters) -> Array:
    relative = relative_covariance(model, p)
    finite = jnp.isfinite(relative)
    log_means = (
        model.x.log_mean(p.x.shape) - p.x.log_rate + model.y.log_mean(p.y.shape) - p.y.log_rate
    )
    scale = jnp.exp(jnp.where(finite, log_means, 0.0))
    return jnp.where(finite, scale * jnp.where(finite, relative, 0.0), relative)


@_per_model
def correlation(model: Model, p: Parameters) -> Array:
    """Pearson's correlation; NaN where a variance is infinite."""
    exists = jnp.minimum(*_tail_indices(model, p)) > 2
    squared_cvs = [
        jnp.where(exists, margin.squared_cv(own.shape), 1.0)
        for margin, own in ((model.x, p.x), (model.y, p.y))
    ]
    relative = jnp.where(exists, relative_covariance(model, p), 0.0)
    return jnp.where(exists, relative / jnp.sqrt(squared_cvs[0] * squared_cvs[1]), jnp.nan)


def _strength_for(log_size: Callable[[Array], Array], wanted: Array) -> Array:
    """The log strength, at most 0, at which a rising `log_size` is nearest to log(wanted)."""
    # Beyond the reach the solver is given a target that it meets at once.
    log_reach = log_size(jnp.zeros_like(wanted))
    log_wanted = jnp.log(jnp.where(wanted > 0, wanted, 1.0))
    interior = (wanted > 0) & (log_wanted < log_reach)
    log_target = jnp.where(interior, log_wanted, log_reach)
    start = jnp.maximum(log_target - log_reach, -60.0)
    log_strength = solve_increasing(lambda s: log_size(s) - log_target, -80.0, 0.0, start)
    log_strength = jnp.where(interior, log_strength, jnp.where(wanted > 0, 0.0, -jnp.inf))
    return jnp.where(jnp.isnan(log_reach + wanted), jnp.nan, log_strength)


@_per_model
def tau_for_relative_covariance(model: Model, p: Parameters, target: Array) -> Array:
    """The tau whose `relative_covariance` is nearest to `target`, at the other parameters."""
    target, power = target + _zeros(model, p), jnp.ones_like(target)
    rises = positive = (target > 0) & model.allows_positive
    if model.link.is_signed:  # its own parameters may turn tau's sign round
        positive = rises ^ (
            model.link.kendall_reach(model.y, p._replace(positive=jnp.array(True))) < 0
        )
    if isinstance(model.x, NamedMargin):
        power = lax.stop_gradient(model.x.dependence_power(p.x.shape))

    def log_size(log_strength: Array) -> Array:
        at = p._replace(log_tau=log_strength / power, positive=positive)
        return jnp.log(jnp.abs(relative_covariance(model, at)))

    size = jnp.exp(_strength_for(log_size, jnp.where(rises, target, -target)) / power)
    return jnp.where(positive, -size, size)


@_per_model
def kendall_for_relative_covariance(
    model: Model, p: Parameters, target: Array, most: float
) -> Array:
    """Likewise the Kendall's tau of an unslowed copula, up to `most` in size."""
    origin = model.link.parameters[0].origin

    def log_size(log_share: Array) -> Array:
        # Where theta has a sign, its negative is the copula's mirror image.
        theta = model.link.theta_at(most * jnp.exp(log_share)) - origin
        at = p._replace(log_tau=0 * target, theta=theta, positive=target > 0)
        return jnp.log(jnp.abs(relative_covariance(model, at)))

    return jnp.sign(target) * most * jnp.exp(_strength_for(log_size, jnp.abs(target)))


def _at_quantiles(margin: MarginLaw, shape: Bundle, log_tau: Array) -> tuple[Exposure, Array]:
    """X's exposure at the nodes of a rule for E[F0(X) ...], and its weights."""
    hazards, weights = probability_rule(log_tau.ndim, log_tau.dtype)
    exposure = margin.exposure(margin.log_quantile(hazards, shape), log_tau, shape)
    return exposure, weights * jnp.exp(-hazards)


@_per_model
def _second_part_rule(margin: MarginLaw, shape: Bundle, log_tau: Array) -> tuple[Array, ...]:
    """Slowed hazards, their weights in 2 E[F0(X) r(X) ...], and the sum of those."""
    exposure, weights = _at_quantiles(margin, shape, log_tau + margin.zeros(shape))
    weights = 2 * weights * jnp.exp(exposure.log_ratio)
    return exposure.slowed_hazard, weights, weights.sum(axis=0)


def kendall_tau(model: Model, p: Parameters, is_slowed: bool = True) -> Array:
    """4 E[S(X, Y)] - 1, which is 2 E[F0(X) r(X) concordance].

    X's margin and the link each compile alone, and neither does where |tau| is known to be 1.
    """
    link, reach = model.link, model.link.kendall_reach(model.y, p)
    if not is_slowed:
        return reach
    if link.has_constant_concordance:
        return reach * _second_part_rule(model.x.general, p.x.shape, p.log_tau)[2]
    hazards, weights, _ = _second_part_rule(
        model.x.general, p.x.shape, p.log_tau + _zeros(model, p)
    )
    found = jnp.sum(weights * link.concordance(model.y, p, hazards), axis=0)
    return found + lax.stop_gradient(jnp.where(p.log_tau == 0, reach - found, 0.0))


class TailDependence(NamedTuple):
    """How often the members' extreme lives coincide. Each is 0 under independence.

    Attributes
    ----------
    early
        The chance that Y is among the first share q to fail, given that X is, as q vanishes.
    late
        Likewise among the last.

    Examples
    --------
    >>> from afc_jax import AFCExponential
    >>> tails = AFCExponential(1.0, 2.0, link="gumbel", theta=2.0).tail_dependence
    >>> round(float(tails.early), 3), float(tails.late)
    (0.586, 0.0)
    """

    early: Any
    late: Any


@_per_model
def tail_dependence(model: Model, p: Parameters) -> TailDependence:
    margin, shape, zeros = model.x, p.x.shape, _zeros(model, p)
    eps = float(jnp.finfo(zeros.dtype).eps)
    if margin.is_built_in:
        origin = zeros - eps**-0.4
    else:  # whose formula may not reach as far
        origin = margin.log_quantile(zeros + eps**0.5, shape)
    is_slowed, index = p.log_tau < 0, margin.tail_index(shape)
    early = jnp.where(is_slowed, margin.exposure(origin, p.log_tau, shape).log_ratio, 0.0)
    late = jnp.where(is_slowed, jnp.minimum(index, eps**-2) * p.log_tau, 0.0)
    return TailDependence(*model.link.tail_dependence(model.y, p, (early + zeros, late + zeros)))


@_per_model
def spearman_rho(model: Model, p: Parameters) -> Array:
    """12 E[S(X, Y) - F0(X) G1(Y)] over independent X and Y."""
    exposure, weights = _at_quantiles(model.x, p.x.shape, p.log_tau + _zeros(model, p))
    excess = model.link.survival_excess(model.y, p, exposure.slowed_hazard)
    return 12 * jnp.sum(weights * excess, axis=0)
