"""The paper's three samplers. The exact sampler, `sample`, is faster and needs none of them."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import betainc

from .._progress import progress
from .._promotion import with_standard_promotion
from ..margins import ExposureFunction, Gamma, finite_exp, open_uniform, solve_increasing
from ..model import Model, Parameters, relative_covariance
from ._inputs import is_concrete
from ._joint import AFCDistribution

_Logs = tuple[Array, Array]


@jax.jit(static_argnums=(0, 3))
def draw_lambert_w(model: Model, p: Parameters, key: Array, size: tuple[int, ...]) -> _Logs:
    """t = -W(-U e^(-1/tau) / tau) - 1/tau on W's lower branch, solved for t itself.

    That is the root of t - log(1 + tau t) = -log U, which neither underflows nor cancels as tau
    goes to 0.
    """
    x_hazard, hazard = -jnp.log(open_uniform(key, (2, *size), p.log_tau))
    tau = jnp.exp(p.log_tau)
    above = hazard + jnp.sqrt(2 * hazard)
    start = hazard + jnp.log1p(tau * above)
    t = solve_increasing(lambda t: t - jnp.log1p(tau * t) - hazard, 0.0, 2 * above, start, start)
    return jnp.log(x_hazard) - p.x.log_rate, jnp.log(t) - p.y.log_rate - tau * x_hazard


def draw_metropolis(
    model: Model,
    p: Parameters,
    key: Array,
    size: tuple[int, ...],
    using: ExposureFunction | None = None,
) -> tuple[Array, Array, Array]:
    """Chains along the first axis, each started at a proposal; and their acceptance rates."""
    x_key, y_key, accept_key = jax.random.split(key, 3)
    u, v = model.x.draw(x_key, p.x.shape, size), model.y.draw(y_key, p.y.shape, size)
    log_x, log_y = u - p.x.log_rate, v - p.y.log_rate
    log_proposal = (
        model.x.log_density(u, p.x.shape) - log_x + model.y.log_density(v, p.y.shape) - log_y
    )
    weights = model.log_likelihood(p, log_x, log_y, None, using) - log_proposal
    hurdles = weights - jnp.log(open_uniform(accept_key, size, weights))

    def step(current: Array, proposal: _Logs) -> _Logs:
        accepted = proposal[1] >= current
        return jnp.where(accepted, proposal[0], current), accepted

    accepted = lax.scan(step, jnp.full(size[1:], -jnp.inf, weights.dtype), (weights, hurdles))[1]
    steps = lax.broadcasted_iota(jnp.int32, size, 0)
    state = lax.cummax(jnp.where(accepted, steps, 0))
    log_x, log_y = (jnp.take_along_axis(values, state, axis=0) for values in (log_x, log_y))
    return log_x, log_y, accepted[1:].mean(axis=0)


def _student_hazard(t: Array, df: float) -> Array:
    """-log P(T > t)."""
    near = df / (df + t * t)
    if df == 4:
        s = jnp.abs(t) / jnp.sqrt(df + t * t)
        tail = (near / (1 + s)) ** 2 * (2 + s) / 4
    else:
        tail = betainc(df / 2, 0.5, near) / 2
    tail = jnp.maximum(tail, jnp.finfo(tail.dtype).tiny)
    return jnp.where(t > 0, -jnp.log(tail), -jnp.log1p(-tail))


@jax.jit(static_argnums=(0, 3, 5))
def draw_t_copula(
    model: Model, p: Parameters, key: Array, size: tuple[int, ...], latent: Array, df: float
) -> _Logs:
    normal_key, scale_key = jax.random.split(key)
    first, second = jax.random.normal(normal_key, (2, *size), p.log_tau.dtype)
    half = jnp.asarray(df / 2, p.log_tau.dtype)
    scale = jnp.sqrt(half) * jnp.exp(-Gamma().draw(scale_key, half, size) / 2)
    second = latent * first + jnp.sqrt(1 - latent**2) * second
    u = model.x.log_quantile(_student_hazard(scale * first, df), p.x.shape)
    v = model.y.log_quantile(_student_hazard(scale * second, df), p.y.shape)
    return u - p.x.log_rate, v - p.y.log_rate


@jax.jit(static_argnums=(0, 2))
def solve_latent(model: Model, p: Parameters, df: float) -> Array:
    """The latent correlation that gives the model's covariance; NaN if none does.

    The t pair is R (cos a, cos(a - phi)) with latent correlation cos phi, a uniform angle a, and
    a radius R whose cumulative hazard is (df / 2) log(1 + R^2 / df).
    """
    dtype = p.log_tau.dtype
    t = np.arange(-3.0, 6.4 if dtype == jnp.float64 else 4.1, 0.2)
    hazard = np.exp(t - np.exp(-t))
    radius = np.sqrt(df * np.expm1(np.minimum(2 * hazard / df, 0.9 * np.log(jnp.finfo(dtype).max))))
    log_weight = np.log(0.2 * hazard * (1 + np.exp(-t))) - hazard
    nodes, weights = np.polynomial.legendre.leggauss(32)

    def solve_one(p: Parameters) -> Array:
        def excess(latent: Array) -> Array:
            phi = jnp.arccos(latent)
            # The integrand turns sharply where either cosine vanishes, so split the circle there.
            edges = jnp.array([0, 0, 1, 1, 2], dtype) * math.pi + jnp.array([0, 1, 0, 1, 0]) * phi
            halves = jnp.diff(edges)[:, None] / 2
            angle = (edges[:-1, None] + halves * (nodes + 1) - math.pi / 2).reshape(-1, 1)
            u = model.x.log_quantile(_student_hazard(radius * jnp.cos(angle), df), p.x.shape)
            v = model.y.log_quantile(_student_hazard(radius * jnp.cos(angle - phi), df), p.y.shape)
            product = jnp.exp(
                u + v + log_weight - model.x.log_mean(p.x.shape) - model.y.log_mean(p.y.shape)
            )
            mean = jnp.sum((halves * weights).reshape(-1, 1) * product) / (2 * math.pi)
            return (mean - 1 - relative_covariance(model, p)).astype(dtype)

        def halve(_: int, ends: _Logs) -> _Logs:
            middle = (ends[0] + ends[1]) / 2
            below = excess(middle) < 0
            return jnp.where(below, middle, ends[0]), jnp.where(below, ends[1], middle)

        one = jnp.ones((), dtype)
        low, high = lax.fori_loop(0, 30, halve, (-one, one))
        exists = (model.x.tail_index(p.x.shape) > 2) & (model.y.tail_index(p.y.shape) > 2)
        return jnp.where(exists & (low > -1) & (high < 1), (low + high) / 2, jnp.nan)

    shape = jnp.broadcast_shapes(*map(jnp.shape, jax.tree.leaves(p)))
    rows = jax.tree.map(lambda each: jnp.broadcast_to(each, shape).ravel(), p)
    return lax.map(solve_one, rows).reshape(shape)


def _pairs(distribution: AFCDistribution, logs: _Logs) -> Array:
    return jnp.stack([distribution._checked(finite_exp(value)) for value in logs], axis=-1)


@progress("Computing")
@with_standard_promotion
def latent_correlation(distribution: AFCDistribution, df: float = 4) -> Array:
    """The t copula's correlation parameter that reproduces the model's Pearson correlation.

    Parameters
    ----------
    distribution
        A model whose variances are finite.
    df
        The copula's degrees of freedom.

    Returns
    -------
    Array
        Between -1 and 1.

    Examples
    --------
    >>> from afc_jax import AFCExponential
    >>> bool(latent_correlation(AFCExponential(alpha=1.0, gamma=2.0, tau=0.5)) < -1 / 3)
    True
    """
    distribution = distribution._promoted()
    if not 0 < df < math.inf:
        raise ValueError(f"The degrees of freedom must be positive and finite, not {df}.")
    if not all(each.parameters for each in distribution._model.members):
        raise ValueError("The t copula sampler does not take an AFCJoint. Use `sample`.")
    latent = solve_latent(distribution._model, distribution._parameters(), df)
    if is_concrete(latent) and jnp.isnan(latent).any():
        raise ValueError(
            "No t copula has this model's Pearson correlation: it does not exist (an infinite "
            "variance) or is out of the copula's reach. Use the exact sampler, `sample`."
        )
    return distribution._batched(latent)


@progress("Drawing")
@with_standard_promotion
def sample_t_copula(key: Array, distribution: AFCDistribution, n: int, df: float = 4) -> Array:
    """Pairs with the model's margins and Pearson correlation, but not its joint law.

    Parameters
    ----------
    key
        A JAX random key.
    distribution, df
        As in `latent_correlation`.
    n
        The number of pairs.

    Returns
    -------
    Array
        The pairs, along the first axis.

    Examples
    --------
    >>> from afc_jax import AFCExponential
    >>> sample_t_copula(jax.random.key(0), AFCExponential(1.0, 2.0, 0.5), 5).shape
    (5, 2)
    """
    distribution = distribution._promoted()
    latent, p = latent_correlation(distribution, df), distribution._parameters()
    return _pairs(
        distribution, draw_t_copula(distribution._model, p, key, (n, *latent.shape), latent, df)
    )


@progress("Drawing")
@with_standard_promotion
def sample_metropolis(key: Array, distribution: AFCDistribution, n: int) -> tuple[Array, Array]:
    """The states of an independence Metropolis-Hastings chain.

    It proposes from the product of the margins.

    Parameters
    ----------
    key
        A JAX random key.
    distribution
        The chain's target. A batched one gives a chain each.
    n
        The number of states.

    Returns
    -------
    states : Array
        The pairs, along the first axis.
    acceptance : Array
        The share of the proposals that were accepted.

    Examples
    --------
    >>> from afc_jax import AFCExponential
    >>> xy, rate = sample_metropolis(jax.random.key(0), AFCExponential(1.0, 2.0, 0.0), 5)
    >>> xy.shape, float(rate)
    ((5, 2), 1.0)
    """
    distribution = distribution._promoted()
    draw, size = jax.jit(draw_metropolis, static_argnums=(0, 3)), (n, *distribution.batch_shape)
    log_x, log_y, rate = draw(distribution._model, distribution._parameters(), key, size)
    return _pairs(distribution, (log_x, log_y)), rate


@progress("Drawing")
@with_standard_promotion
def sample_lambert_w(key: Array, distribution: AFCDistribution, n: int) -> Array:
    """Exact pairs from the exponential model, by inverting Y's conditional distribution.

    Parameters
    ----------
    key
        A JAX random key.
    distribution
        An `AFCExponential` without theta.
    n
        The number of pairs.

    Returns
    -------
    Array
        The pairs, along the first axis.

    Examples
    --------
    >>> from afc_jax import AFCExponential
    >>> sample_lambert_w(jax.random.key(0), AFCExponential(1.0, 2.0, 0.5), 5).shape
    (5, 2)
    """
    if distribution._model != Model.of("exponential"):
        raise ValueError("The Lambert W sampler is for AFCExponential only. Use `sample`.")
    distribution = distribution._promoted()
    size = (n, *distribution.batch_shape)
    return _pairs(
        distribution, draw_lambert_w(distribution._model, distribution._parameters(), key, size)
    )
