"""Moments and rank correlations of the joint law, for every pair of margins."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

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

_per_model = functools.partial(jax.jit, static_argnums=0)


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
    positive = (target > 0) & model.allows_positive
    if isinstance(model.x, NamedMargin):
        power = lax.stop_gradient(model.x.dependence_power(p.x.shape))

    def log_size(log_strength: Array) -> Array:
        at = p._replace(log_tau=log_strength / power, positive=positive)
        return jnp.log(jnp.abs(relative_covariance(model, at)))

    size = jnp.exp(_strength_for(log_size, jnp.where(positive, target, -target)) / power)
    return jnp.where(positive, -size, size)


@_per_model
def theta_for_relative_covariance(model: Model, p: Parameters, target: Array, most: float) -> Array:
    """Likewise the frailty link's theta, up to `most`, where tau is -1 or 1 as `target` demands."""

    def theta_at(log_strength: Array) -> Array:
        """Kendall's tau is the strength's share of the most that it can be."""
        kendall = jnp.exp(log_strength) * most / (most + 2)
        return 2 * kendall / (1 - kendall)

    def log_size(log_strength: Array) -> Array:
        at = p._replace(log_tau=0 * target, theta=theta_at(log_strength), positive=target > 0)
        return jnp.log(jnp.abs(relative_covariance(model, at)))

    return theta_at(_strength_for(log_size, jnp.abs(target)))


def _at_quantiles(margin: MarginLaw, shape: Bundle, log_tau: Array) -> tuple[Exposure, Array]:
    """X's exposure at the nodes of a rule for E[F0(X) ...], and its weights."""
    hazards, weights = probability_rule(log_tau.ndim, log_tau.dtype)
    exposure = margin.exposure(margin.log_quantile(hazards, shape), log_tau, shape)
    return exposure, weights * jnp.exp(-hazards)


@_per_model
def _second_part_weight(margin: MarginLaw, shape: Bundle, log_tau: Array) -> Array:
    """2 E[F0(X) r(X)]."""
    exposure, weights = _at_quantiles(margin, shape, log_tau + margin.zeros(shape))
    return 2 * jnp.sum(weights * jnp.exp(exposure.log_ratio), axis=0)


def kendall_tau(model: Model, p: Parameters) -> Array:
    """4 E[S(X, Y)] - 1, which splits into a factor from X and one from Y."""
    weight = _second_part_weight(model.x.general, p.x.shape, p.log_tau)
    return model.link.kendall_reach(model.y, p) * weight


@_per_model
def spearman_rho(model: Model, p: Parameters) -> Array:
    """12 E[S(X, Y) - F0(X) G1(Y)] over independent X and Y."""
    exposure, weights = _at_quantiles(model.x, p.x.shape, p.log_tau + _zeros(model, p))
    excess = model.link.survival_excess(model.y, p, exposure.slowed_hazard)
    return 12 * jnp.sum(weights * excess, axis=0)
