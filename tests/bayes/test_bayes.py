import os
import subprocess
import sys

import arviz as az
import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from fit_warnings import BEYOND_REACH, SHORT_CHAINS, STRICT, allowing
from matplotlib import pyplot
from numpyro.infer.util import log_density
from scipy import integrate, stats
from scipy_likelihood import interval_loglik, linked_loglik
from tiers import slow, sweep

from afc_jax import (
    AFCExponential,
    AFCLomax,
    AFCMixed,
    FitWarning,
    Pairs,
    afc_model,
    fit_bayes,
    for_lifetime,
)
from afc_jax.bayes import _inference_data

pytestmark = STRICT
QUIET = {"progress_bar": False}


@pytest.fixture(scope="module")
def data():
    xy = AFCExponential(1.0, 2.0, 0.6).sample(jax.random.key(0), (40,))
    return pd.DataFrame(np.asarray(xy, float), columns=["pump", "valve"])


@pytest.fixture(scope="module")
def result(data):
    return fit_bayes(data, "exponential", **QUIET)


def test_the_posterior_matches_numerical_integration(data, result):
    grid = np.meshgrid(*[np.linspace(-1.2, 1.8, 70)] * 2, (np.arange(60) + 0.5) / 60)
    alpha, gamma, tau = np.exp(grid[0]), np.exp(grid[1]), grid[2]
    log_weight = 0
    for log_rate, logs in zip(grid, np.log(data.to_numpy().T), strict=False):
        log_weight += stats.norm.logpdf(
            log_rate, -np.euler_gamma - logs.mean(), 3 * max(logs.std(), 1)
        )
    for x, y in data.to_numpy():
        t = gamma * y * np.exp(alpha * tau * x)
        log_weight += np.log(alpha * gamma * (1 - tau + tau * t)) + alpha * (tau - 1) * x - t
    weight = np.exp(log_weight - log_weight.max())
    for name, values in {"alpha": alpha, "gamma": gamma, "tau": tau}.items():
        mean = np.average(values, weights=weight)
        sd = np.average((values - mean) ** 2, weights=weight) ** 0.5
        assert result.table.loc[name, ["mean", "sd"]].tolist() == pytest.approx(
            [mean, sd], abs=0.08 * sd
        )
    assert result.converged


def test_units_change_only_the_rates(data, result):
    scaled = fit_bayes(data * [1e8, 1e-8], "exponential", **QUIET).table["mean"]
    scaled[["alpha", "gamma"]] *= [1e8, 1e-8]
    assert ((scaled - result.table["mean"]).abs() < 0.1 * result.table.sd).all()


def test_arviz_reads_the_result(data, result, tmp_path):
    idata = result.idata
    assert list(az.summary(idata).index) == ["alpha", "gamma", "tau", "rho", "kendall_tau"]
    assert idata["prior_predictive"]["xy"].shape == (1, 500, 40, 2)
    predicted = idata["posterior_predictive"]["xy"].sel(lifetime="valve")
    assert float(predicted.mean()) == pytest.approx(data.valve.mean(), rel=0.2)
    draw = idata["posterior"].isel(chain=2, draw=7)
    d = AFCExponential(*(float(draw[name]) for name in ("alpha", "gamma", "tau")))
    np.testing.assert_allclose(idata["log_likelihood"]["xy"][2, 7], d.log_prob(data), atol=1e-4)
    assert float(draw["rho"]) == pytest.approx(float(d.correlation), abs=1e-5)
    independent = fit_bayes(data, "exponential", dependence="none", **QUIET).idata
    assert az.compare({"afc": idata, "independent": independent}).index[0] == "afc"
    az.plot_trace(idata, var_names=["tau"])
    pyplot.close("all")
    result.save(tmp_path / "fit.nc")
    loaded = az.from_netcdf(tmp_path / "fit.nc")
    np.testing.assert_array_equal(loaded["observed_data"]["xy"], data)


def loo_pit(idata, name):
    if az.__version__.startswith("0."):
        return np.asarray(az.loo_pit(idata, y=name))
    return np.asarray(az.loo_pit(idata, var_names=name)[name])


def test_arviz_checks_each_lifetime(data, result):
    for name, rate in (("pump", "alpha"), ("valve", "gamma")):
        plug_in = stats.expon.cdf(data[name] * result.table["mean"][rate])
        np.testing.assert_allclose(loo_pit(result.idata, name), plug_in, atol=0.06)
        np.testing.assert_allclose(
            loo_pit(for_lifetime(result.idata, name), name), plug_in, atol=0.06
        )
    alone = for_lifetime(result.idata, "y")
    assert list(alone["observed_data"].data_vars) == ["valve"]
    if az.__version__.startswith("0."):
        az.plot_ppc(result.idata, var_names=["pump", "valve"], num_pp_samples=5)
        az.plot_loo_pit(alone, y="valve", ecdf=True)
    else:
        az.plot_ppc_dist(result.idata, var_names=["pump", "valve"], num_samples=5)
        az.plot_loo_pit(alone)
        az.plot_loo_interval(alone)
    pyplot.close("all")


@pytest.mark.slow
@allowing(SHORT_CHAINS)
def test_checks_are_calibrated_under_censoring_with_a_flat_prior_and_another_generator():
    xy = np.asarray(AFCExponential(1.0, 1.0, 0.6).sample(jax.random.key(1), (300,)))
    ends = np.append([[0.0, 0.7]], np.full((299, 2), 0.7), axis=0)
    flat = {"alpha": dist.ImproperUniform(dist.constraints.positive, (), ())}
    steps = {"num_warmup": 150, "num_samples": 300, "num_chains": 2}
    with jax.default_prng_impl("rbg"), jax.numpy_rank_promotion("raise"):
        result = fit_bayes(
            np.minimum(xy, ends), "exponential", censored=xy > ends, priors=flat, **steps, **QUIET
        )
    assert "no prior draws" in str(result)
    assert result.table["mean"]["alpha"] == pytest.approx(result.mle.params["alpha"], rel=0.03)
    for idata, name in ((result.idata, "x"), (for_lifetime(result.idata, 1), "y")):
        assert stats.kstest(loo_pit(idata, name), "uniform").pvalue > 0.01


def test_the_draws_outlive_a_failure_after_the_chains(data, result, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(_inference_data, "_predictions", exhausted)
    with pytest.warns(FitWarning, match="predictive draws are left out"):
        damaged = fit_bayes(data, "exponential", **QUIET)
    pd.testing.assert_frame_equal(damaged.table, result.table)


@pytest.mark.skipif(not az.__version__.startswith("0."), reason="only ArviZ 0.23 writes on import")
def test_arviz_imports_beside_a_closed_cache(tmp_path):
    (tmp_path / "file").touch()
    program = "from afc_jax.bayes._arviz import arviz; print(arviz().__version__)"
    closed = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "file" / "cache")}
    assert subprocess.check_output([sys.executable, "-c", program], env=closed).startswith(b"0.")


@pytest.mark.slow
@pytest.mark.usefixtures("unoptimised")
def test_a_short_censored_run_uses_its_priors_and_warns(tmp_path):
    xy = np.asarray(AFCLomax(1.0, 2.0, 2.0, 1.5, -0.9).sample(jax.random.key(0), (100,)))
    priors = {"tau": dist.Uniform(-0.3, -0.2), "alpha": dist.Gamma(2, 2)}
    steps = {"num_warmup": 60, "num_samples": 30, "num_chains": 1}
    with pytest.warns(FitWarning) as caught:
        result = fit_bayes(
            np.minimum(xy, 2), "exponential,lomax", censored=xy > 2, priors=priors, **steps
        )
    assert any("Too few effective draws" in str(each.message) for each in caught)
    assert not result.converged
    assert -0.3 < result.table.lower["tau"] < result.table.upper["tau"] < -0.2
    assert "rho is left out" in str(result)
    result.idata.to_netcdf(str(tmp_path / "fit.nc"))
    np.testing.assert_array_equal(
        az.from_netcdf(tmp_path / "fit.nc")["constant_data"]["censored"], xy > 2
    )


@pytest.mark.slow
def test_divergences_and_disagreement_are_reported(data):
    with pytest.warns(FitWarning) as caught:
        fit_bayes(data, "exponential", num_warmup=0, num_samples=50, pointwise=False, **QUIET)
    text = " ".join(str(each.message) for each in caught)
    assert "diverged" in text and "R-hat" in text


@pytest.mark.slow
def test_a_frailty_posterior_spans_both_signs(data):
    """With the margins known, it is one integral over Kendall's tau."""
    xy, known = data.to_numpy()[:15], {"alpha": 1.0, "gamma": 2.0}
    result = fit_bayes(xy, "exponential", link="frailty", fixed=known, **QUIET)
    kendall, seen = np.linspace(-0.95, 0.95, 400), np.zeros(xy.shape, bool)
    links = [{"tau": -np.sign(k), "theta": 2 * abs(k) / (1 - abs(k))} for k in kendall]
    weights = np.exp([linked_loglik("exponential", xy, seen, **known, **each) for each in links])
    mean, positive = (np.average(each, weights=weights) for each in (kendall, kendall > 0))
    draws = result.idata["posterior"]["kendall_tau"].to_numpy()
    assert 0.02 < positive == pytest.approx((draws > 0).mean(), abs=0.03)
    assert draws.mean() == pytest.approx(mean, abs=0.08 * draws.std())
    assert list(result.table.index) == ["theta", "rho", "kendall_tau"] and result.converged


@pytest.mark.parametrize("link", [slow("frank"), *map(sweep, ["gumbel", "gaussian", "gumbel180"])])
def test_a_copulas_posterior_is_its_likelihood_over_kendalls_tau(data, link):
    xy, known = data.to_numpy()[:15], {"alpha": 1.0, "gamma": 2.0}
    result = fit_bayes(xy, "exponential", link=link, fixed=known, **QUIET)
    kendall, sizes = np.linspace(-0.7, 0.7, 140), np.geomspace(0.01, 20, 200)

    def debye(theta):
        return integrate.quad(lambda t: t / np.expm1(t), 0, theta)[0] / theta

    franks = [1 - 4 / each * (1 - debye(each)) for each in sizes]
    thetas = {
        "frank": np.interp(abs(kendall), franks, sizes),
        "gaussian": np.sin(abs(kendall) * np.pi / 2),
    }
    logliks = [
        interval_loglik("exponential", Pairs(xy), **known, tau=-np.sign(k), theta=j, copula=link)
        for k, j in zip(kendall, thetas.get(link, 1 / (1 - abs(kendall))), strict=True)
    ]
    mean, square = (np.average(kendall**k, weights=np.exp(logliks)) for k in (1, 2))
    draws = result.idata["posterior"]["kendall_tau"].to_numpy()
    assert draws.mean() == pytest.approx(mean, abs=0.08 * draws.std())
    assert draws.std() == pytest.approx(np.sqrt(square - mean**2), rel=0.06)
    assert list(result.table.index) == ["theta", "rho", "kendall_tau"] and result.converged


@allowing(SHORT_CHAINS)
@pytest.mark.parametrize("link", [slow("slowed-frailty"), sweep("slowed-gaussian")])
def test_a_slowed_posterior_is_near_its_likelihood(link):
    theta = 0.9 if "gaussian" in link else 5.0
    xy = AFCExponential(1.0, 2.0, -0.7, theta, link=link).sample(jax.random.key(0), (300,))
    result = fit_bayes(
        xy, "exponential", link=link, **QUIET | {"num_warmup": 300, "num_samples": 300}
    )
    for name in ("tau", "theta"):
        found, error = result.table.loc[name], result.mle.se[name]
        assert found["mean"] == pytest.approx(result.mle.params[name], abs=0.5 * error)
        assert found["sd"] == pytest.approx(error, rel=0.25)
    assert result.table.loc["kendall_tau", "mean"] == pytest.approx(
        result.mle.kendall_tau, abs=0.02
    )


def test_a_prior_on_franks_theta_keeps_to_the_sign_that_is_allowed(data):
    with pytest.raises(ValueError, match=r"within \[0, inf\]"):
        afc_model(
            data,
            "exponential",
            link="frank",
            dependence="positive",
            priors={"theta": dist.Normal()},
        )


def test_a_prior_on_theta_needs_a_sign(data):
    options = {"link": "frailty", "priors": {"theta": dist.LogNormal()}}
    with pytest.raises(ValueError, match="which sign"):
        afc_model(data, "exponential", **options)
    model = numpyro.handlers.seed(afc_model, 0)
    assert model(data, "exponential", dependence="negative", **options).tau == 1


def test_the_model_can_be_extended(data):
    def extended():
        numpyro.deterministic("both", afc_model(data, "exponential").series_reliability(1.0))

    trace = log_density(extended, (), {}, {"alpha_offset": 0.0, "gamma_offset": 0.0, "tau": 0.0})[1]
    rates = trace["alpha"]["value"] + trace["gamma"]["value"]
    assert trace["both"]["value"] == pytest.approx(np.exp(-rates), rel=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"lam": dist.Gamma(1, 1)}}, "no parameter 'lam'"),
        ({"priors": {"alpha": dist.Normal()}}, "stay within"),
        ({"priors": {"tau": dist.Uniform(-1, 1)}}, "stay within"),
        ({"priors": {"tau": 0.5}}, "numpyro distribution"),
        ({"num_chains": 0}, "num_chains >= 1"),
    ],
)
def test_bad_requests_are_refused(data, options, message):
    with pytest.raises(ValueError, match=message):
        fit_bayes(data, "exponential", **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "family", ["exponential", "lomax", "weibull", "loglogistic", "halfcauchy", "gamma"]
)
@allowing(BEYOND_REACH)
def test_the_papers_data_sample_cleanly(family, tiktok, vix_gold):
    for xy in [tiktok] + [vix_gold] * (family in ("weibull", "loglogistic", "gamma")):
        assert fit_bayes(xy, family, **QUIET).converged


@pytest.mark.slow
def test_the_tiktok_reference_posterior(tiktok):
    priors = dict.fromkeys(["alpha", "lam", "gamma", "nu"], dist.LogNormal(0, 2))
    result = fit_bayes(tiktok, "weibull", priors=priors, **QUIET)
    assert result.table.loc["tau", ["mean", "sd"]].tolist() == pytest.approx(
        [0.42, 0.055], abs=0.005
    )
    loo = az.loo(result.idata)
    assert (loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo) == pytest.approx(355.7, abs=0.5)


@pytest.mark.parametrize("datasets", [slow(50), sweep(200)])
@pytest.mark.parametrize(("family", "lowest"), [("weibull", 0.0), ("loglogistic", -1.0)])
@allowing(SHORT_CHAINS)
def test_simulation_based_calibration(family, lowest, datasets):
    priors = dict.fromkeys(["alpha", "lam", "gamma", "nu"], dist.LogNormal(0.5, 0.5))
    priors["tau"] = dist.Uniform(lowest, 1.0)
    options = {"num_warmup": 300, "num_samples": 990, "num_chains": 1, "pointwise": False}
    ranks = []
    for seed in range(datasets):
        key, *keys = jax.random.split(jax.random.key(seed), 6)
        truth = {name: float(priors[name].sample(k)) for name, k in zip(priors, keys, strict=True)}
        xy = AFCMixed(family, family, **truth).sample(key, (60,))
        draws = fit_bayes(xy, family, priors=priors, seed=seed, **options, **QUIET).idata[
            "posterior"
        ]
        ranks.append([int((draws[name][0, ::10] < truth[name]).sum()) for name in truth])
    for column in np.transpose(ranks):
        assert stats.chisquare(np.bincount(column // 10, minlength=10)).pvalue > 0.002
