"""The search against SciPy, on seeded samples that are far from any model's comfort."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest
from scipy import optimize, special

from afc_jax import fit

pytestmark = pytest.mark.filterwarnings("ignore::afc_jax.FitWarning")


def softplus(u):
    return np.logaddexp(0, u)


def gamma_log_density(u, k):
    v = u - np.log(k)
    peak = (
        k * np.log(k) - k - special.gammaln(k)
        if k < 1e4
        else np.log(k / 2 / np.pi) / 2 - 1 / 12 / k
    )
    return peak - k * (np.expm1(v) - v)


def gamma_log_survival(u, k):
    by_series = np.log(-np.expm1(k * u - special.gammaln(k + 1)))  # where exp(u) would underflow
    return np.where(u < -100, by_series, np.log(special.gammaincc(k, np.exp(u))))


class Margin(NamedTuple):
    """Functions of u = log(rate * time) and the shape k; `exponents` are for tau > 0 and < 0."""

    log_density: Callable  # of u
    slope: Callable  # its derivative
    log_survival: Callable
    exponents: Callable


WEIBULL = Margin(
    lambda u, k: np.log(k) + k * u - np.exp(k * u),
    lambda u, k: -k * np.expm1(k * u),
    lambda u, k: -np.exp(k * u),
    lambda k: [1 / k],
)
MARGINS = {
    "exponential": WEIBULL,
    "weibull": WEIBULL,
    "lomax": Margin(
        lambda u, k: np.log(k) + u - (k + 1) * softplus(u),
        lambda u, k: special.expit(-u) - k * special.expit(u),
        lambda u, k: -k * softplus(u),
        lambda k: [1, -1 / k],
    ),
    "loglogistic": Margin(
        lambda u, k: np.log(k) + k * u - 2 * softplus(k * u),
        lambda u, k: -k * np.tanh(k * u / 2),
        lambda u, k: -softplus(k * u),
        lambda k: [1 / k, -1 / k],
    ),
    "halfcauchy": Margin(
        lambda u, k: np.log(2 / np.pi) + u - softplus(2 * u),
        lambda u, k: -np.tanh(u),
        lambda u, k: np.log(2 / np.pi * np.arctan(np.exp(-u))),
        lambda k: [1, -1],
    ),
    "gamma": Margin(
        gamma_log_density, lambda u, k: k - np.exp(u), gamma_log_survival, lambda k: [1 / k]
    ),
}
SHAPELESS = ("exponential", "halfcauchy")


def centre_and_width(family, k):
    """Roughly, of u."""
    centre = {"gamma": np.log(k), "lomax": -np.log1p(k)}.get(family, 0)
    return centre, {"gamma": k**-0.5, "weibull": 1 / k, "loglogistic": 1 / k}.get(family, 1)


@np.errstate(all="ignore")
def best_margin(family, times, censored):
    """The highest log-likelihood, by a grid of shapes and then Brent's method in each direction."""
    log_density, _, log_survival, _ = MARGINS[family]
    seen = np.log(times[~censored])
    ends, counts = np.unique(np.log(times[censored]), return_counts=True)

    def at_shape(log_shape):
        k = np.exp(log_shape)
        centre, width = centre_and_width(family, k)

        def loss(z):
            u = centre - seen.mean() + width * np.sinh(z)
            value = log_density(seen + u, k).sum() + counts @ log_survival(ends + u, k)
            return -np.nan_to_num(value, nan=-1e300, neginf=-1e300)

        grid = np.linspace(-9, 9, 19)
        start = grid[np.argmin([loss(z) for z in grid])]
        bounds = (start - 1, start + 1)
        return optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-8}).fun

    if family in SHAPELESS:
        return -at_shape(0.0) - seen.sum()
    grid = np.arange(-16.0, 26)
    start = grid[np.argmin([at_shape(each) for each in grid])]
    return -optimize.minimize_scalar(at_shape, bounds=(start - 1, start + 1)).fun - seen.sum()


@np.errstate(all="ignore")
def joint_loglik(family, xy, censored, log_rates, shapes, tau):
    """From the four terms in the manual."""
    margin, (lam, nu), logs = MARGINS[family], shapes, np.log(xy)
    u = logs[:, 0] + log_rates[0]
    slowed, e = u + np.log(abs(tau)), margin.exponents(nu)[int(tau < 0)]
    own, later = margin.log_survival(u, lam), margin.log_survival(slowed, lam)
    r = np.exp(margin.log_density(slowed, lam) - later - margin.log_density(u, lam) + own)
    v = logs[:, 1] + log_rates[1] - e * later
    density, survival = margin.log_density(v, nu), margin.log_survival(v, nu)
    x_term = np.where(censored[:, 0], own, margin.log_density(u, lam) - logs[:, 0])
    y_term = np.where(censored[:, 1], survival, density - logs[:, 1])
    tilt = np.where(censored[:, 1], np.exp(density - survival), -margin.slope(v, nu))
    total = np.sum(x_term + y_term + np.where(censored[:, 0], 0, np.log1p(e * r * tilt)))
    return total if np.isfinite(total) else -1e300


def best_joint(family, xy, censored, params, taus):
    """The best of Nelder-Mead climbs from a fit's margins."""
    rates = np.array([params["alpha"], params["gamma"]])
    shapes = np.array([params.get("lam", 1.0), params.get("nu", 1.0)])
    limit = np.isinf(shapes)
    rates = np.where(limit, (~censored).sum(axis=0) / xy.sum(axis=0) / 1e3, rates)
    shapes = np.where(limit, 1e3, shapes)
    centre, width = centre_and_width(family, shapes)

    def loss(z, tau):
        moved = shapes * np.exp(z[2:4] * (family not in SHAPELESS))
        log_rates = np.log(rates) + centre_and_width(family, moved)[0] - centre + width * z[:2]
        tau = np.sign(tau) * abs(tau) ** np.exp(z[4])
        return -joint_loglik(family, xy, censored, log_rates, moved, tau)

    options = {"initial_simplex": np.eye(6, 5) / 2, "maxfev": 400}
    climbs = (
        optimize.minimize(loss, np.zeros(5), (tau,), "Nelder-Mead", options=options) for tau in taus
    )
    return -min(climb.fun for climb in climbs)


def awkward_column(kind, n, random):
    """Times in arbitrary units, and where they are censored."""
    life, end = random.weibull(random.choice([0.5, 1.5, 4]), n), np.inf
    match kind:
        case "narrow":
            life = 1 + 10 ** random.uniform(-5, -3) * random.normal(size=n)
        case "wide":
            life = np.exp(random.uniform(4, 20) * random.normal(size=n))
        case "tied":
            life = np.ceil(life / np.quantile(life, 0.4))
        case "outliers":
            life[: random.integers(1, 3)] *= 10 ** (random.choice([-1, 1]) * random.uniform(3, 9))
        case "censored":
            spread = random.choice([0, 0.5])
            end = np.quantile(life, 0.01) * random.uniform(1 - spread, 1 + spread, n)
            life[:3] = np.min(end) * random.uniform(0.1, 0.9, 3)
        case "early":
            end = np.quantile(life, 0.99) * 10 ** random.uniform(0, 3)
            life[max(n // 100, 3) :] = 2 * end
        case "narrow, censored":
            life = 1 + 1e-4 * random.normal(size=n)
            end = random.choice([np.median(life), 0]) or random.uniform(0.5, 2, n)
    order = random.permutation(n)
    return (10 ** random.uniform(-6, 6) * np.minimum(life, end))[order], (life > end)[order]


KINDS = ("narrow", "wide", "tied", "outliers", "censored", "early", "narrow, censored")


def awkward_sample(seed):
    random = np.random.default_rng(seed)
    kinds = KINDS[seed % len(KINDS)], random.choice(KINDS)
    n = random.choice([600, 2000] if {"censored", "early"} & set(kinds) else [30, 300])
    times, flags = zip(*(awkward_column(kind, n, random) for kind in kinds), strict=True)
    return np.column_stack(times), np.column_stack(flags)


def check(family, seed):
    xy, censored = awkward_sample(seed)
    alone = fit(xy, family, censored=censored, dependence="none")
    apart = sum(best_margin(family, xy[:, k], censored[:, k]) for k in range(2))
    assert alone.converged and alone.loglik == pytest.approx(apart, abs=1e-3), seed
    power = alone.params["lam"] if family in ("weibull", "loglogistic") else 1.0
    signs = (1, -1)[: len(MARGINS[family].exponents(1.0))]
    taus = [sign * strength ** (1 / power) for sign in signs for strength in (0.05, 0.7)]
    both = fit(xy, family, censored=censored)
    assert both.loglik > best_joint(family, xy, censored, alone.params, taus) - 1e-3, seed
    # Rare failures beside a nearly constant X can draw a Lomax rate beyond any float.
    assert both.converged or (family == "lomax" and both.params["gamma"] > 1e100), seed


@pytest.mark.parametrize("family", MARGINS)
def test_no_scipy_search_does_better(family):
    for seed in range(len(KINDS)):
        check(family, seed)


@pytest.mark.slow
@pytest.mark.parametrize("family", MARGINS)
def test_no_scipy_search_does_better_on_more_samples(family):
    for seed in range(len(KINDS), 50):
        check(family, seed)


@pytest.mark.parametrize(("n", "failures"), [(4156, 28), (30_000, 2)])
def test_rare_early_failures_have_a_lomax_maximum(n, failures):
    random, xy = np.random.default_rng(1), np.full((n, 2), 1370.0)
    for k in range(2):
        xy[random.choice(n, failures, replace=False), k] = 28 * random.weibull(0.5, failures)
    result = fit(xy, "lomax", censored=xy == 1370, dependence="none")
    best = sum(best_margin("lomax", column, column == 1370) for column in xy.T)
    assert result.converged and result.loglik == pytest.approx(best, abs=1e-3)
