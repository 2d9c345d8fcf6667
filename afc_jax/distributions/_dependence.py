"""Moments and rank correlations of the joint law, for every pair of margins."""

import functools

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..margins import Margin, capped, solve_increasing
from ._law import Law, Parameters
from ._quadrature import line_rule, probability_rule

_per_law = functools.partial(jax.jit, static_argnums=0)


def lifetime_mean(margin: Margin, log_rate: Array, shape: Array) -> Array:
    finite = margin.tail_index(shape) > 1
    log_mean = jnp.where(finite, margin.log_mean(shape), 0.0)
    return jnp.where(finite, jnp.exp(log_mean - log_rate), jnp.inf)


def lifetime_variance(margin: Margin, log_rate: Array, shape: Array) -> Array:
    finite = margin.tail_index(shape) > 2
    log_second = jnp.where(finite, 2 * margin.log_mean(shape), 0.0)
    squared_cv = jnp.where(finite, margin.squared_cv(shape), 1.0)
    return jnp.where(finite, jnp.exp(log_second - 2 * log_rate) * squared_cv, jnp.inf)


def relative_covariance(law: Law, p: Parameters) -> Array:
    """Cov / (E[X] E[Y]), the integral of F0(x) (F0(|tau| x)^e - 1) / E[X].

    NaN where a mean is infinite, and inf where only E[XY] is.
    """
    lam, log_tau, e = p.lam, p.log_tau, law.y.exponent(p.nu, p.positive)
    has_means = (law.x.tail_index(lam) > 1) & (law.y.tail_index(p.nu) > 1)
    finite = has_means & (law.x.tail_index(lam) * (1 + jnp.minimum(e, 0)) > 1)
    lam, e = jnp.where(finite, lam, 3.0), jnp.where(finite, e, 1.0)
    log_tau = jnp.broadcast_to(log_tau, jnp.broadcast_shapes(log_tau.shape, finite.shape))

    nodes, weights = line_rule(law.x.heavy_tailed, log_tau.ndim, lam.dtype)
    centre, width = lax.stop_gradient(law.x.bulk(lam))
    u = jnp.broadcast_to(centre + width * nodes, nodes.shape[:1] + log_tau.shape)
    log_mass = u - law.x.log_mean(lam) - law.x.hazards(u, lam).cumulative
    log_factor = -e * law.x.hazards(u + log_tau, lam).cumulative
    # mass * expm1(log_factor), arranged so that neither factor overflows.
    growing = log_factor > 0
    size = jnp.exp(capped(log_mass + jnp.where(growing, log_factor, 0.0)))
    change = jnp.expm1(jnp.where(growing, -log_factor, log_factor))
    integral = width * jnp.sum(weights * size * jnp.where(growing, -change, change), axis=0)
    return jnp.where(finite, integral, jnp.where(has_means, jnp.inf, jnp.nan))


@_per_law
def covariance(law: Law, p: Parameters) -> Array:
    relative = relative_covariance(law, p)
    finite = jnp.isfinite(relative)
    log_means = law.x.log_mean(p.lam) - p.log_alpha + law.y.log_mean(p.nu) - p.log_gamma
    scale = jnp.exp(jnp.where(finite, log_means, 0.0))
    return jnp.where(finite, scale * jnp.where(finite, relative, 0.0), relative)


@_per_law
def correlation(law: Law, p: Parameters) -> Array:
    """Pearson's correlation; NaN where a variance is infinite."""
    exists = (law.x.tail_index(p.lam) > 2) & (law.y.tail_index(p.nu) > 2)
    squared_cvs = [
        jnp.where(exists, margin.squared_cv(shape), 1.0)
        for margin, shape in ((law.x, p.lam), (law.y, p.nu))
    ]
    relative = jnp.where(exists, relative_covariance(law, p), 0.0)
    return jnp.where(exists, relative / jnp.sqrt(squared_cvs[0] * squared_cvs[1]), jnp.nan)


@_per_law
def tau_for_relative_covariance(law: Law, lam: Array, nu: Array, target: Array) -> Array:
    """The tau whose `relative_covariance` is nearest to `target`."""
    lam, nu, target = jnp.broadcast_arrays(lam, nu, target)
    positive = (target > 0) & law.y.allows_positive
    wanted = jnp.where(positive, target, -target)
    power = lax.stop_gradient(law.x.dependence_power(lam))

    def log_size(log_strength: Array) -> Array:
        p = Parameters(0 * lam, lam, 0 * nu, nu, log_strength / power, positive)
        return jnp.log(jnp.abs(relative_covariance(law, p)))

    # Beyond the reach the solver is given a target that it meets at once.
    log_reach = log_size(jnp.zeros_like(lam))
    log_wanted = jnp.log(jnp.where(wanted > 0, wanted, 1.0))
    interior = (wanted > 0) & (log_wanted < log_reach)
    log_target = jnp.where(interior, log_wanted, log_reach)
    start = jnp.maximum(log_target - log_reach, -60.0)
    log_strength = solve_increasing(lambda s: log_size(s) - log_target, -80.0, 0.0, start)
    size = jnp.where(interior, jnp.exp(log_strength / power), wanted > 0)
    return jnp.where(jnp.isnan(log_reach + target), jnp.nan, jnp.where(positive, -size, size))


@_per_law
def _nodes(margin: Margin, shape: Array) -> Array:
    """The logs of the quantiles that `probability_rule` calls for."""
    return margin.log_quantile(probability_rule(shape.ndim, shape.dtype)[0], shape)


@_per_law
def _second_part_weight(margin: Margin, u: Array, shape: Array, log_tau: Array) -> Array:
    """E[F0(X) r(X)]."""
    hazards, weights = probability_rule(shape.ndim, shape.dtype)
    return jnp.sum(
        weights * jnp.exp(margin.exposure(u, log_tau, shape).log_ratio - hazards), axis=0
    )


@_per_law
def _reach(margin: Margin, u: Array, shape: Array, positive: Array) -> Array:
    weights = probability_rule(shape.ndim, shape.dtype)[1]
    density = jnp.exp(margin.log_density(u, shape))
    return -2 * margin.exponent(shape, positive) * jnp.sum(weights * density, axis=0)


def kendall_reach(margin: Margin, shape: Array, positive: Array) -> Array:
    """Kendall's tau at |tau| = 1, which only Y's margin decides: -2 e E[T g(T)]."""
    return _reach(margin, _nodes(margin, shape), shape, positive)


def kendall_tau(law: Law, p: Parameters) -> Array:
    """4 E[S(X, Y)] - 1, which splits into a factor from each margin, compiled apart."""
    lam, log_tau = jnp.broadcast_arrays(p.lam, p.log_tau)
    weight = _second_part_weight(law.x, _nodes(law.x, lam), lam, log_tau)
    return 2 * kendall_reach(law.y, p.nu, p.positive) * weight


@_per_law
def spearman_rho(law: Law, p: Parameters) -> Array:
    """12 E[S(X, Y) - F0(X) G1(Y)] over independent X and Y."""
    p = Parameters(*jnp.broadcast_arrays(*p))
    hazards, weights = probability_rule(p.lam.ndim, p.lam.dtype)
    exposure = law.x.exposure(law.x.log_quantile(hazards, p.lam), p.log_tau, p.lam)
    v = law.y.log_quantile(hazards, p.nu)

    def mean_survival(log_speedup: Array) -> Array:
        survival = jnp.exp(-law.y.hazards(v + log_speedup, p.nu).cumulative)
        return jnp.sum(weights * (survival - jnp.exp(-hazards)), axis=0)

    # One X node at a time keeps a large batch from holding the whole square grid.
    inner = lax.map(jax.checkpoint(mean_survival), law.log_speedup(p, exposure))
    return 12 * jnp.sum(weights * jnp.exp(-hazards) * inner, axis=0)
