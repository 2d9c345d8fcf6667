"""Moments and rank correlations of the joint law, for every pair of margins."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..margins import Margin, capped, solve_increasing
from ._model import Model
from ._parameters import Parameters
from ._quadrature import line_rule, node_quantiles, probability_rule

_per_model = functools.partial(jax.jit, static_argnums=0)


def lifetime_mean(margin: Margin, log_rate: Array, shape: Array) -> Array:
    finite = margin.tail_index(shape) > 1
    log_mean = jnp.where(finite, margin.log_mean(shape), 0.0)
    return jnp.where(finite, jnp.exp(log_mean - log_rate), jnp.inf)


def lifetime_variance(margin: Margin, log_rate: Array, shape: Array) -> Array:
    finite = margin.tail_index(shape) > 2
    log_second = jnp.where(finite, 2 * margin.log_mean(shape), 0.0)
    squared_cv = jnp.where(finite, margin.squared_cv(shape), 1.0)
    return jnp.where(finite, jnp.exp(log_second - 2 * log_rate) * squared_cv, jnp.inf)


def relative_covariance(model: Model, p: Parameters) -> Array:
    """Cov / (E[X] E[Y]), the integral of F0(x) (E[Y | X > x] / E[Y] - 1) / E[X].

    NaN where a mean is infinite, and inf where only E[XY] is.
    """
    has_means = (model.x.tail_index(p.lam) > 1) & (model.y.tail_index(p.nu) > 1)
    # Under a light tail of X, Y's finite mean is enough.
    room = jnp.where(has_means, 1 - model.link.mean_growth(model.y, p), 1.0)
    finite = has_means & (model.x.tail_index(p.lam) * room > 1)
    lam, nu = jnp.where(finite, p.lam, 3.0), jnp.where(finite, p.nu, 3.0)
    p = p._replace(nu=nu, positive=p.positive & finite)
    log_tau = jnp.broadcast_arrays(p.log_tau, finite, p.theta)[0]

    nodes, weights = line_rule(model.x.heavy_tailed, log_tau.ndim, lam.dtype)
    centre, width = lax.stop_gradient(model.x.bulk(lam))
    u = jnp.broadcast_to(centre + width * nodes, nodes.shape[:1] + log_tau.shape)
    log_mass = u - model.x.log_mean(lam) - model.x.hazards(u, lam).cumulative
    log_factor = model.link.log_mean_ratio(model.y, p, model.x.hazards(u + log_tau, lam).cumulative)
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
    log_means = model.x.log_mean(p.lam) - p.log_alpha + model.y.log_mean(p.nu) - p.log_gamma
    scale = jnp.exp(jnp.where(finite, log_means, 0.0))
    return jnp.where(finite, scale * jnp.where(finite, relative, 0.0), relative)


@_per_model
def correlation(model: Model, p: Parameters) -> Array:
    """Pearson's correlation; NaN where a variance is infinite."""
    exists = (model.x.tail_index(p.lam) > 2) & (model.y.tail_index(p.nu) > 2)
    squared_cvs = [
        jnp.where(exists, margin.squared_cv(shape), 1.0)
        for margin, shape in ((model.x, p.lam), (model.y, p.nu))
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
def tau_for_relative_covariance(
    model: Model, lam: Array, nu: Array, theta: Array, target: Array
) -> Array:
    """The tau whose `relative_covariance` is nearest to `target`."""
    lam, nu, theta, target = jnp.broadcast_arrays(lam, nu, theta, target)
    positive = (target > 0) & model.allows_positive
    power = lax.stop_gradient(model.x.dependence_power(lam))

    def log_size(log_strength: Array) -> Array:
        p = Parameters(0 * lam, lam, 0 * nu, nu, log_strength / power, theta, positive)
        return jnp.log(jnp.abs(relative_covariance(model, p)))

    size = jnp.exp(_strength_for(log_size, jnp.where(positive, target, -target)) / power)
    return jnp.where(positive, -size, size)


@_per_model
def theta_for_relative_covariance(
    model: Model, lam: Array, nu: Array, target: Array, most: float
) -> Array:
    """Likewise theta, up to `most`, where tau is -1 or 1 as the sign of `target` demands."""
    lam, nu, target = jnp.broadcast_arrays(lam, nu, target)

    def theta_at(log_strength: Array) -> Array:
        """Kendall's tau is the strength's share of the most that it can be."""
        kendall = jnp.exp(log_strength) * most / (most + 2)
        return 2 * kendall / (1 - kendall)

    def log_size(log_strength: Array) -> Array:
        p = Parameters(0 * lam, lam, 0 * nu, nu, 0 * lam, theta_at(log_strength), target > 0)
        return jnp.log(jnp.abs(relative_covariance(model, p)))

    return theta_at(_strength_for(log_size, jnp.abs(target)))


@_per_model
def _second_part_weight(margin: Margin, shape: Array, log_tau: Array) -> Array:
    """2 E[F0(X) r(X)]."""
    shape, log_tau = jnp.broadcast_arrays(shape, log_tau)
    hazards, weights = probability_rule(shape.ndim, shape.dtype)
    log_ratio = margin.exposure(node_quantiles(margin, shape), log_tau, shape).log_ratio
    return 2 * jnp.sum(weights * jnp.exp(log_ratio - hazards), axis=0)


def kendall_tau(model: Model, p: Parameters) -> Array:
    """4 E[S(X, Y)] - 1, which splits into a factor from X and one from Y."""
    return model.link.kendall_reach(model.y, p) * _second_part_weight(
        model.x.general, p.lam, p.log_tau
    )


@_per_model
def spearman_rho(model: Model, p: Parameters) -> Array:
    """12 E[S(X, Y) - F0(X) G1(Y)] over independent X and Y."""
    p = Parameters(*jnp.broadcast_arrays(*p))
    hazards, weights = probability_rule(p.lam.ndim, p.lam.dtype)
    exposure = model.x.exposure(node_quantiles(model.x, p.lam), p.log_tau, p.lam)
    excess = model.link.survival_excess(model.y, p, exposure.slowed_hazard)
    return 12 * jnp.sum(weights * jnp.exp(-hazards) * excess, axis=0)
