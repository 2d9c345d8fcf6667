import json
from pathlib import Path

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.infer import MCMC, NUTS, SVI, Predictive, Trace_ELBO, autoguide
from scipy import stats
from tiers import in_turn, slow, slow_except, sweep

import afc_jax
from afc_jax import (
    AFCExponential,
    AFCGamma,
    AFCLogLogistic,
    AFCLomax,
    AFCMixed,
    AFCWeibull,
    Censored,
)
from afc_jax.distributions._families import distribution_of
from afc_jax.model import Model

REFERENCE = Path(__file__).parents[1] / "reference"
POINTS = {}
for row in (
    row
    for k in ("points", "link_points")
    for row in json.loads((REFERENCE / f"{k}.json").read_text())
):
    POINTS.setdefault((row["x_family"], row["y_family"], "theta" in row["params"]), []).append(row)
FAMILIES = ["exponential", "lomax", "weibull", "loglogistic", "halfcauchy", "gamma"]
# tests/estimation/test_derivatives.py takes every point through the same likelihood, by stages.
QUICK = [("lomax", "weibull", False)]
SLOW = [(x, y, False) for x, y in in_turn(FAMILIES)[3::2]] + [("gompertz", "lognormal", True)]
KEY = jax.random.key(0)


def model_of(family, tau=0.8, theta=None):
    model = Model.of(family, None if theta is None else "odds")
    values = {"alpha": 1.0, "lam": 5.0, "gamma": 2.0, "nu": 6.0, "tau": tau, "theta": theta}
    return distribution_of(model, {name: values[name] for name in model.declared})


@pytest.mark.parametrize(
    ("x", "y", "has_theta"),
    [key if key in QUICK else (slow if key in SLOW else sweep)(*key) for key in POINTS],
)
def test_reference_points(x, y, has_theta, float64):
    rows = POINTS[x, y, has_theta]
    params = {name: np.array([row["params"][name] for row in rows]) for name in rows[0]["params"]}
    xy, flags = np.array([row["xy"] for row in rows]), np.array([[0, 0], [1, 1], [0, 1], [1, 0]])
    names = ("log_prob", "log_survival", "log_y_censored", "log_x_censored")
    expected = np.array([[row[name] for row in rows] for name in names])
    terms, pull = jax.vjp(
        lambda p: Censored(AFCMixed(x, y, **p), flags[:, None]).log_prob(xy), params
    )
    assert np.asarray(terms) == pytest.approx(expected, rel=1e-9, abs=1e-9)
    assert np.isfinite(list(pull(jnp.ones_like(terms))[0].values())).all()
    gradient = pull(jnp.zeros_like(terms).at[0].set(1))[0]
    for k, row in enumerate(rows):
        for name, slope in row.get("grad_log_prob", {}).items():
            assert float(gradient[name][k]) == pytest.approx(slope, rel=1e-6, abs=1e-6)
    d = AFCMixed(x, y, **params)
    assert np.asarray(d.log_prob(xy)) == pytest.approx(expected[0], rel=1e-9, abs=1e-9)
    assert np.asarray(d.log_survival(xy)) == pytest.approx(expected[1], rel=1e-9, abs=1e-9)


def cell_probabilities(d, edges):
    """The density's integral over each cell of a grid of log times, by Gauss's rule."""
    nodes, weights = np.polynomial.legendre.leggauss(12)
    widths = np.diff(edges, axis=0).T[..., None]
    x, y = (edges[:-1].T[..., None] + widths * (nodes + 1) / 2).reshape(2, -1)
    logs = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1)
    density = np.exp(d.log_prob(np.exp(logs)) + logs.sum(axis=-1)).reshape(8, 12, 8, 12)
    return np.einsum("aibj,ai,bj->ab", density, *(widths * weights / 2))


@pytest.mark.parametrize(
    ("family", "theta"),
    [
        ("loglogistic", None),
        slow("weibull", None),
        *(sweep(family, None) for family in ("exponential", "lomax", "halfcauchy", "gamma")),
        sweep("gompertz,lognormal", 3.0),
        *(sweep(pair, 0.7) for pair in in_turn([*FAMILIES, "lognormal", "gompertz"])),
    ],
)
@pytest.mark.usefixtures("unoptimised")
def test_draws_follow_the_law(family, theta, float64):
    for tau in (0.8, -0.8)[: 1 + Model.of(family, "odds" if theta else None).allows_positive]:
        d = model_of(family, tau, theta)
        xy = np.asarray(d.sample(KEY, (300_000,)))
        points = np.quantile(xy, [0.05, 0.3, 0.6, 0.85], axis=0)
        above, below = (
            side.all(-1).mean(0) for side in (xy[:, None] > points, xy[:, None] <= points)
        )
        np.testing.assert_allclose(np.exp(d.log_survival(points)), above, atol=0.006)
        np.testing.assert_allclose(d.cdf(points), below, atol=0.006)
        assert d.kendall_tau == pytest.approx(stats.kendalltau(*xy.T)[0], abs=0.008)
        assert d.spearman_rho == pytest.approx(stats.spearmanr(xy)[0], abs=0.012)
        edges = np.log(np.quantile(xy[:1000], np.linspace(0.02, 0.98, 9), axis=0))
        counts = np.histogram2d(*np.log(xy[1000:]).T, edges.T)[0].ravel()
        expected = len(xy[1000:]) * cell_probabilities(d, edges).ravel()
        counts, expected = (
            np.append(each, len(xy[1000:]) - each.sum()) for each in (counts, expected)
        )
        assert stats.chisquare(counts, expected).pvalue > 1e-3
        u, v = np.asarray(d.rosenblatt(xy)).T
        assert min(stats.kstest(w, "uniform").pvalue for w in (u, v, v[u > 0.8])) > 1e-3


@pytest.mark.parametrize(
    ("family", "tau", "theta"),
    [
        slow("weibull", 1.0, None),
        sweep("lomax", -0.9, None),
        slow("exponential,gamma", 0.7, None),
        sweep("lognormal,gompertz", 1.0, 2.0),
        sweep("gompertz,lognormal", -0.9, 4.0),
        sweep("weibull,gamma", 0.9, 0.5),
    ],
)
@pytest.mark.usefixtures("unoptimised")
def test_conditionals_agree_with_simulation(family, tau, theta, float64):
    d = model_of(family, tau, theta)
    x, y = np.asarray(d.sample(KEY, (1_000_000,))).T
    x0, y0, levels = np.quantile(x, 0.6), np.quantile(y, 0.4), np.array([0.1, 0.5, 0.9])
    for model, values in (
        (d.marginal_x, x),
        (d.given_survival(x0), y[x > x0]),
        (d.given_value(x0), y[np.abs(x / x0 - 1) < 0.03]),
        (d.remaining_life(x0, y0), y[(x > x0) & (y > y0)] - y0),
    ):
        quantiles = model.icdf(levels)
        np.testing.assert_allclose(model.cdf(quantiles), levels, rtol=1e-9)
        for draws in (values, np.asarray(model.sample(KEY, (20_000,)))):
            np.testing.assert_allclose((draws[:, None] <= quantiles).mean(0), levels, atol=0.015)
        assert model.mean == pytest.approx(values.mean(), rel=0.03)
        slope = (model.cdf(quantiles * 1.0001) - model.cdf(quantiles * 0.9999)) / (2e-4 * quantiles)
        np.testing.assert_allclose(np.exp(model.log_prob(quantiles)), slope, rtol=1e-5)
    assert d.series_reliability(y0) == pytest.approx((np.minimum(x, y) > y0).mean(), abs=0.002)
    assert d.parallel_reliability(y0) == pytest.approx((np.maximum(x, y) > y0).mean(), abs=0.002)


def lomax_rho(lam, nu, tau):
    bracket = mp.hyp2f1(lam, 1, 2 * lam, 1 - tau) / (2 * lam - 1) - 1 / (lam - 1)
    return (lam - 1) * bracket * mp.sqrt((lam - 2) * (nu - 2) / (lam * nu))


def weibull_rho(lam, nu, tau):
    cv = [mp.sqrt(mp.gamma(1 + 2 / k) / mp.gamma(1 + 1 / k) ** 2 - 1) for k in (lam, nu)]
    return ((nu / (nu + tau**lam)) ** (1 / lam) - 1) / (cv[0] * cv[1])


def loglogistic_rho(lam, nu, tau):
    cv = [mp.sqrt(mp.tan(mp.pi / k) * k / mp.pi - 1) for k in (lam, nu)]
    integral = mp.beta(1 / lam, 1 + 1 / nu - 1 / lam) * mp.hyp2f1(
        1 / nu, 1 / lam, 1 + 1 / nu, 1 - tau**lam
    )
    return (integral * mp.sin(mp.pi / lam) / mp.pi - 1) / (cv[0] * cv[1])


@pytest.mark.parametrize(
    ("kind", "closed_form"),
    [(AFCLomax, lomax_rho), (AFCWeibull, weibull_rho), (AFCLogLogistic, loglogistic_rho)],
)
@pytest.mark.slow
@pytest.mark.usefixtures("unoptimised")
def test_correlation_matches_the_papers_closed_forms(kind, closed_form, float64):
    cases = np.array(
        [[3, 4, 0.5], [2.05, 2.05, 0.9], [2.05, 9, 0.01], [30, 200, 0.97], [5.06, 1e4, 1]]
    )
    lam, nu, tau = cases.T
    with mp.workdps(30):
        expected = [float(closed_form(*map(mp.mpf, case))) for case in cases]
    d = kind(1.0, lam, 2.0, nu, tau)
    np.testing.assert_allclose(d.correlation, expected, rtol=1e-8)
    np.testing.assert_allclose(d.tau_for_correlation(np.array(expected)), tau, rtol=1e-6)
    slope = jax.grad(lambda t: kind(1.0, 3.0, 2.0, 4.0, t).correlation)(0.5)
    assert slope == pytest.approx(
        float(mp.diff(lambda t: closed_form(mp.mpf(3), mp.mpf(4), t), 0.5))
    )


@pytest.mark.usefixtures("unoptimised")
def test_limits_and_missing_moments(float64):
    assert AFCExponential(1.0, 2.0, 0.3).correlation_range == pytest.approx((-0.5, 0))
    assert AFCWeibull(1.0, 1.0, 1.0, 1e9, 1.0).correlation == pytest.approx(-(6**0.5) / np.pi)
    assert AFCLogLogistic(1.0, 5.06, 1.0, 1e9, 1.0).correlation == pytest.approx(-0.54076, abs=1e-5)
    assert AFCGamma(1.0, 3.0, 2.0, 4.0, 0.5).correlation == pytest.approx(-0.123257, abs=1e-6)
    heavy = AFCLomax(1.0, 1.5, 1.0, 0.9, 0.5)
    assert heavy.mean.tolist() == pytest.approx([2, np.inf])
    assert not np.isfinite([*heavy.covariance_matrix.ravel(), heavy.correlation]).any()


@pytest.mark.slow
@pytest.mark.usefixtures("unoptimised")
def test_the_gamma_table_agrees_with_the_quadrature(float64):
    def hessian(values, xy, rows):
        def loglik(v):
            return AFCGamma(*v[:4], v[4] + jnp.zeros(rows)).log_prob(xy).sum()

        return loglik(values), jax.hessian(loglik)(values)

    compiled = jax.jit(hessian, static_argnums=2)
    for lam in (0.05, 3.0, 1255.0):
        values = np.array([1.0, lam, 2.0, 4.0, 0.95])
        xy = AFCGamma(*values).sample(KEY, (300,))
        for table, exact in zip(
            compiled(values, xy, ()), compiled(values, xy, (300,)), strict=True
        ):
            np.testing.assert_allclose(table, exact, rtol=1e-8)


@pytest.mark.parametrize("family", slow_except(FAMILIES, "weibull", "loglogistic"))
@pytest.mark.usefixtures("unoptimised")
def test_numpyro_contract(family):
    d = model_of(family)
    outside = jnp.array([[0, 1], [-1, 1], [1, jnp.inf], [0.5, 0.3]])
    values, pull = jax.vjp(lambda d: d.log_prob(outside), d)
    assert (values[:3] == -jnp.inf).all() and np.isfinite(jax.tree.leaves(pull(jnp.ones(4)))).all()
    with jax.enable_x64(True):
        assert float(values[3]) == pytest.approx(float(d.log_prob([0.5, 0.3])), abs=2e-5)
    stacked = jax.vmap(lambda tau: model_of(family, tau))(jnp.array([0.1, 0.8]))
    assert stacked.log_prob(outside[3])[1] == pytest.approx(float(values[3]), abs=2e-5)
    assert d.expand((4,)).mask(outside[:, 0] == 0.5).log_prob(outside).sum() == pytest.approx(
        float(values[3]), abs=2e-5
    )
    assert d.expand((3,)).sample(KEY, (5,)).shape == (5, 3, 2) and not d.has_rsample
    with pytest.raises(ValueError, match="last axis"):
        d.log_prob(jnp.ones(3))
    with pytest.raises(ValueError, match="invalid tau"):
        model_of(family, 1.5)


@pytest.mark.sweep
@pytest.mark.usefixtures("unoptimised")
def test_inference_with_covariates_and_a_latent_pair():
    z = jnp.linspace(-1, 1, 200)

    def model(xy=None):
        slope = numpyro.sample("slope", dist.Normal())
        numpyro.sample("latent", AFCWeibull(1.0, 3.0, 2.0, 4.0, 0.5))
        with numpyro.plate("rows", len(z)):
            numpyro.sample("xy", AFCWeibull(jnp.exp(slope * z), 3.0, 2.0, 4.0, 0.5), obs=xy)

    xy = Predictive(model, {"slope": jnp.array([0.7])})(KEY)["xy"][0]
    mcmc = MCMC(NUTS(model), num_warmup=300, num_samples=1000, progress_bar=False)
    mcmc.run(KEY, xy)
    assert mcmc.get_samples()["slope"].mean() == pytest.approx(0.7, abs=0.15)
    np.testing.assert_allclose(mcmc.get_samples()["latent"].mean(0), [0.893, 0.453], rtol=0.1)
    svi = SVI(
        model,
        autoguide.AutoNormal(model, init_loc_fn=numpyro.infer.init_to_feasible),
        numpyro.optim.ClippedAdam(0.02),
        Trace_ELBO(),
    )
    assert svi.run(KEY, 800, xy, progress_bar=False).params["slope_auto_loc"] == pytest.approx(
        0.7, abs=0.2
    )


def test_float32_is_accurate_on_the_tiktok_data(tiktok):
    for family in FAMILIES:
        result = afc_jax.fit(tiktok, family)
        assert float(result.distribution.log_prob(tiktok).sum()) == pytest.approx(
            result.loglik, abs=2e-3
        )
