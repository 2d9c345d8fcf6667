"""The search against SciPy, on seeded samples that are far from any model's comfort."""

import numpy as np
import pytest
from fit_warnings import NO_MAXIMUM, STRICT, WRONG_SIGN, allowing
from scipy import optimize
from scipy_likelihood import (
    MARGINS,
    SHAPELESS,
    best_margin,
    centre_and_width,
    joint_loglik,
    linked_loglik,
)
from tiers import slow, sweep

from afc_jax import fit

pytestmark = STRICT


def best_joint(family, xy, censored, params, taus):
    """The best of Nelder-Mead runs from a fit's margins."""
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
    runs = (
        optimize.minimize(loss, np.zeros(5), (tau,), "Nelder-Mead", options=options) for tau in taus
    )
    return -min(run.fun for run in runs)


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


@pytest.mark.parametrize(
    "family", [slow("weibull"), *map(sweep, [*SHAPELESS, "lomax", "loglogistic", "gamma"])]
)
@allowing(NO_MAXIMUM)
def test_no_scipy_search_does_better(family):
    for seed in range(len(KINDS)):
        check(family, seed)


@pytest.mark.slow
def test_a_lomax_shape_may_explain_almost_total_censoring():
    check("lomax", 10)


@pytest.mark.sweep
@pytest.mark.parametrize("family", MARGINS)
@allowing(WRONG_SIGN)
def test_no_scipy_search_does_better_on_more_samples(family):
    for seed in range(len(KINDS), 46):
        check(family, seed)


@pytest.mark.sweep
@pytest.mark.parametrize("family", ["weibull", "lognormal", "gompertz"])
@allowing(NO_MAXIMUM)
def test_no_scipy_search_does_better_under_the_links(family):
    for seed in range(2 * len(KINDS)):
        xy, censored = awkward_sample(seed)
        alone = fit(xy, family, censored=censored, dependence="none", link="odds")
        if not alone.converged:  # lives within 0.4% of their mean
            assert family == "gompertz" and min(alone.params["lam"], alone.params["nu"]) < 1e-129, (
                seed
            )
            continue
        for link, name in (("odds", "tau"), ("frailty", "theta")):
            result = fit(xy, family, censored=censored, link=link)
            assert result.converged, (seed, link)
            margins = {
                k: {0: 1e-7 / xy.mean(), np.inf: 1e7}.get(v, v) for k, v in alone.params.items()
            }
            names = ["alpha", "lam", "gamma", "nu", name]

            def loss(z, sign, link=link, margins=margins, names=names, data=(xy, censored)):
                start = margins | {"tau": sign * (0.9 if link == "odds" else 1), "theta": 1.0}
                moved = start | {
                    k: start[k] * np.exp(each) for k, each in zip(names, z, strict=True)
                }
                return -linked_loglik(
                    family, *data, **moved | {"tau": np.clip(moved["tau"], -1, 1)}
                )

            options = {"initial_simplex": np.eye(6, 5) / 4, "maxfev": 300}
            for sign in (-1, 1):
                run = optimize.minimize(loss, np.zeros(5), (sign,), "Nelder-Mead", options=options)
                assert result.loglik > -run.fun - 1e-3, (seed, link)


def best_gompertz(times, censored):
    """The highest log-likelihood and the log shape there. Given the rate the shape is explicit."""

    def at_rate(log_rate):
        t, failures = np.exp(log_rate) * times, (~censored).sum()
        log_shape = np.log(failures) - np.logaddexp.reduce(t + np.log(-np.expm1(-t)))
        return failures * (log_shape + log_rate - 1) + t[~censored].sum(), log_shape

    start = max(np.linspace(-20, 12, 129) - np.log(times.max()), key=at_rate)
    bounds, options = (start - 0.25, start + 0.25), {"xatol": 1e-9}
    return at_rate(
        optimize.minimize_scalar(lambda x: -at_rate(x)[0], bounds=bounds, options=options).x
    )


@pytest.mark.slow
@allowing(NO_MAXIMUM)
def test_a_gompertz_maximum_is_found_or_lies_beyond_the_least_shape():
    for seed in range(3 * len(KINDS)):
        xy, censored = awkward_sample(seed)
        result = fit(xy, "gompertz", censored=censored, dependence="none")
        logliks, log_shapes = zip(*map(best_gompertz, xy.T, censored.T), strict=True)
        assert result.converged == (min(log_shapes) > -300), seed
        assert not result.converged or result.loglik == pytest.approx(sum(logliks), abs=1e-3), seed


@pytest.mark.parametrize(("n", "failures"), [(4156, 28), (30_000, 2)])
def test_rare_early_failures_have_a_lomax_maximum(n, failures):
    random, xy = np.random.default_rng(1), np.full((n, 2), 1370.0)
    for k in range(2):
        xy[random.choice(n, failures, replace=False), k] = 28 * random.weibull(0.5, failures)
    result = fit(xy, "lomax", censored=xy == 1370, dependence="none")
    best = sum(best_margin("lomax", column, column == 1370) for column in xy.T)
    assert result.converged and result.loglik == pytest.approx(best, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["weibull", "lomax", "loglogistic", "gamma"])
def test_a_fixed_value_far_from_the_datas_leaves_a_maximum_that_is_found(family):
    for seed in range(21):
        xy, censored = awkward_sample(seed)
        shape, rate = (0.3, 1.0, 8.0)[seed % 3], (0.01, 1.0, 30.0)[seed // 7] / np.median(xy[:, 1])
        fixed = {"lam": shape, "gamma": rate}
        result = fit(xy, family, censored=censored, dependence="none", fixed=fixed)
        best = best_margin(family, xy[:, 0], censored[:, 0], shape=shape)
        best += best_margin(family, xy[:, 1], censored[:, 1], rate=rate)
        # An outlier at a fixed rate takes one log-likelihood to -1e21, where floats lie 1e5 apart.
        assert result.converged and result.loglik > best - 1e-3 - 1e-14 * abs(best), seed
