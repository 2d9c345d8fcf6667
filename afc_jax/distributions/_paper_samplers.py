"""The paper's three samplers. `AFCDistribution.sample` is exact and needs none of them."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import betainc
from scipy.optimize import brentq

from ..margins._base import LinkFunction, Margin
from ..margins._special import open_uniform
from ._common import is_concrete
from ._joint import AFCDistribution
from ._law import Law, Parameters, to_lifetime

_NEWTON_STEPS = 8
_ANGLES = 512


def draw_lambert_w(
    law: Law, p: Parameters, key: Array, size: tuple[int, ...]
) -> tuple[Array, Array]:
    """Exact draws of (log X, log Y) for exponential margins, by the inverse transform."""
    if law.name != "exponential":
        raise ValueError(
            f"The Lambert W sampler needs exponential margins, not {law.label}. "
            "Use the distribution's sample method, which is exact for every pair."
        )
    x_key, y_key = jax.random.split(key)
    log_x = law.x.draw(x_key, p.lam, size) - p.log_alpha
    hazard, tau = -jnp.log(open_uniform(y_key, size, p.nu)), jnp.exp(p.log_tau)
    # t = -W(-exp(-hazard - 1/tau) / tau) - 1/tau underflows and cancels as tau goes to 0. Its
    # defining equation, t - log1p(tau t) = hazard, does not; Newton descends from an upper bound.
    t = jnp.minimum(hazard + jnp.sqrt(2 * hazard), hazard / (1 - tau))
    for _ in range(_NEWTON_STEPS):
        t -= (t - jnp.log1p(tau * t) - hazard) * (1 + tau * t) / (1 - tau + tau * t)
    return log_x, jnp.log(t) - p.log_gamma - law.log_speedup(p, law.link(p, log_x))


def _t_hazard(t: Array, df: float) -> Array:
    """-log P(T > t) for Student's t, accurate in both tails."""
    if df == 4:
        root = jnp.sqrt(4 + t**2)
        gap = 4 / (root * (root + jnp.abs(t)))
        tail = gap**2 * (3 - gap) / 4
    else:
        tail = betainc(df / 2, 0.5, df / (df + t**2)) / 2
    tail = jnp.maximum(tail, jnp.finfo(t.dtype).tiny ** 0.5)
    return jnp.where(t > 0, -jnp.log(tail), -jnp.log1p(-tail))


def _t_radius(hazard: Array, df: float) -> Array:
    """The radius of a spherical bivariate t at this cumulative hazard."""
    return jnp.sqrt(df * jnp.expm1(2 * hazard / df))


def draw_t_copula(
    law: Law, p: Parameters, key: Array, size: tuple[int, ...], latent: Any, df: float
) -> tuple[Array, Array]:
    """Draws of (log X, log Y) with the law's margins, joined by a t copula; `df` is static."""
    radius_key, angle_key = jax.random.split(key)
    radius = _t_radius(-jnp.log(open_uniform(radius_key, size, p.lam)), df)
    angle = 2 * jnp.pi * open_uniform(angle_key, size, p.lam)
    turn = jnp.arccos(jnp.asarray(latent, radius.dtype))
    x_hazard, y_hazard = (_t_hazard(radius * jnp.cos(a), df) for a in (angle, angle - turn))
    return (
        law.x.log_quantile(x_hazard, p.lam) - p.log_alpha,
        law.y.log_quantile(y_hazard, p.nu) - p.log_gamma,
    )


def draw_metropolis(
    law: Law, p: Parameters, key: Array, n: int, using: LinkFunction | None = None
) -> tuple[Array, Array, Array]:
    """n states (log X, log Y) of one chain, and its acceptance rate; scalar parameters only."""
    x_key, y_key, accept_key = jax.random.split(key, 3)
    # The first proposal is the starting point, which is not returned.
    u, v = law.x.draw(x_key, p.lam, (n + 1,)), law.y.draw(y_key, p.nu, (n + 1,))
    log_x, log_y = u - p.log_alpha, v - p.log_gamma
    log_proposal = law.x.log_density(u, p.lam) - log_x + law.y.log_density(v, p.nu) - log_y
    weights = law.log_likelihood(p, log_x, log_y, None, using) - log_proposal
    thresholds = weights[1:] - jnp.log(open_uniform(accept_key, (n,), p.lam))

    def step(current: Array, proposal: tuple[Array, Array]) -> tuple[Array, Array]:
        weight, threshold = proposal
        accept = threshold > current
        return jnp.where(accept, weight, current), accept

    _, accepted = lax.scan(step, weights[0], (weights[1:], thresholds))
    state = lax.cummax(jnp.where(accepted, jnp.arange(1, n + 1), 0))
    return log_x[state], log_y[state], accepted.mean(dtype=log_x.dtype)


def _pairs(distribution: AFCDistribution, log_x: Array, log_y: Array) -> Array:
    return jnp.stack([distribution._checked(to_lifetime(v)) for v in (log_x, log_y)], axis=-1)


def _check_df(df: float) -> None:
    if not 1 <= df < np.inf:
        raise ValueError(f"The copula's df must be finite and at least 1, not {df}.")


def _check_unbatched(distribution: AFCDistribution, caller: str) -> None:
    if distribution.batch_shape:
        raise ValueError(
            f"{caller} needs scalar parameters, but the batch shape is "
            f"{distribution.batch_shape}. Call it once for each set of parameters."
        )


@jax.jit(static_argnums=2)
def sample_lambert_w(
    distribution: AFCDistribution, key: Array, sample_shape: tuple[int, ...] = ()
) -> Array:
    """Exact draws from the exponential model by the paper's Lambert W inverse transform.

    >>> from afc_jax import AFCExponential
    >>> sample_lambert_w(AFCExponential(1.0, 2.0, 0.5), jax.random.key(0), (5,)).shape
    (5, 2)
    """
    d = distribution
    return _pairs(d, *draw_lambert_w(d._law, d._parameters(), key, sample_shape + d.batch_shape))


@jax.jit(static_argnums=2)
def sample_metropolis(distribution: AFCDistribution, key: Array, n: int) -> tuple[Array, Array]:
    """n states of the paper's independence Metropolis-Hastings chain, and its acceptance rate.

    Proposals come from the product of the margins. There is no burn-in, and a rejection repeats
    a row, so the rows are not independent. Use `jax.vmap` over keys for several chains.

    >>> from afc_jax import AFCExponential
    >>> xy, rate = sample_metropolis(AFCExponential(1.0, 2.0, 0.5), jax.random.key(0), 5)
    >>> xy.shape
    (5, 2)
    """
    _check_unbatched(distribution, "sample_metropolis")
    if n < 1:
        raise ValueError(f"A chain needs a length n of at least 1, not {n}.")
    log_x, log_y, rate = draw_metropolis(distribution._law, distribution._parameters(), key, n)
    return _pairs(distribution, log_x, log_y), rate


@jax.jit(static_argnums=(0, 2))
def _polar_lifetimes(margin: Margin, shape: Array, df: float) -> Array:
    """Centred lifetimes on a (radius, angle) grid of the latent t, times root weights."""
    steps = jnp.arange(-3.0, 5.2, 0.1)
    hazard = jnp.exp(steps - jnp.exp(-steps))
    weights = (hazard * (1 + jnp.exp(-steps)) * jnp.exp(-hazard))[:, None]
    t = _t_radius(hazard, df)[:, None] * jnp.cos(2 * jnp.pi * jnp.arange(_ANGLES) / _ANGLES)
    centred = jnp.expm1(margin.log_quantile(_t_hazard(t, df), shape) - margin.log_mean(shape))
    return centred * jnp.sqrt(weights / weights.sum() / margin.squared_cv(shape))


def latent_correlation(distribution: AFCDistribution, df: float = 4) -> float:
    """The t copula's correlation parameter that gives this model's Pearson correlation.

    It is solved by quadrature, outside jit, for scalar parameters.

    >>> from afc_jax import AFCExponential
    >>> latent_correlation(AFCExponential(1.0, 2.0, 0.5)) < 0
    True
    """
    _check_df(df)
    _check_unbatched(distribution, "latent_correlation")
    if not is_concrete(distribution):
        raise ValueError("latent_correlation cannot be traced. Solve it first and pass latent=.")
    law, p, target = distribution._law, distribution._parameters(), float(distribution.correlation)
    if not np.isfinite(target):
        raise ValueError(
            f"This {law.label} model has an infinite variance, so no Pearson correlation to "
            "match. Give sample_t_copula a value for latent, or use the sample method."
        )
    with jax.enable_x64(True):
        x, y = (
            np.fft.fft(np.asarray(_polar_lifetimes(margin, np.float64(shape), df)))
            for margin, shape in ((law.x, p.lam), (law.y, p.nu))
        )
    # The latent correlation turns Y's angle by its arccosine, so Pearson's is a cosine series.
    series = (x * y.conj()).real.sum(axis=0) / _ANGLES**2
    orders = np.fft.fftfreq(_ANGLES, 1 / _ANGLES)

    def excess(latent: float) -> float:
        return float(series @ np.cos(orders * np.arccos(latent))) - target

    if not excess(-1.0) <= 0 <= excess(1.0):
        raise ValueError(
            f"No t copula with df = {df} was found to give these margins a correlation of "
            f"{target:.4g}. Use the distribution's sample method."
        )
    return float(brentq(excess, -1.0, 1.0))


@jax.jit(static_argnums=(2, 4))
def _sample_t_copula(
    d: AFCDistribution, key: Array, sample_shape: tuple[int, ...], latent: Any, df: float
) -> Array:
    size = sample_shape + d.batch_shape
    return _pairs(d, *draw_t_copula(d._law, d._parameters(), key, size, latent, df))


def sample_t_copula(
    distribution: AFCDistribution,
    key: Array,
    sample_shape: tuple[int, ...] = (),
    *,
    df: float = 4,
    latent: Any = None,
) -> Array:
    """Draws with the model's margins and Pearson correlation, but not its joint law.

    `latent`, the copula's correlation parameter, defaults to `latent_correlation`.

    >>> from afc_jax import AFCExponential
    >>> sample_t_copula(AFCExponential(1.0, 2.0, 0.5), jax.random.key(0), (5,)).shape
    (5, 2)
    """
    _check_df(df)
    if latent is None:
        latent = latent_correlation(distribution, df)
    elif is_concrete(latent) and not np.all(np.abs(np.asarray(latent)) <= 1):
        raise ValueError(f"latent is a correlation, so it must lie in [-1, 1], not {latent}.")
    return _sample_t_copula(distribution, key, tuple(sample_shape), latent, df)
