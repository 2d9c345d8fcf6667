"""Intervals, late entry and counts in numpyro."""

import arviz as az
import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from fit_warnings import SHORT_CHAINS, STRICT, allowing
from numpyro import handlers
from numpyro.infer.util import initialize_model
from schemes import entering, mixed
from scipy import stats
from scipy_likelihood import interval_loglik
from tiers import sweep

from afc_jax import AFCExponential, Censored, afc_model, fit_bayes, init_to_data

pytestmark = [STRICT, pytest.mark.usefixtures("float64")]


def study(d, n=200):
    random, xy = np.random.default_rng(0), np.asarray(d.sample(jax.random.key(0), (5 * n,)))
    kept, entry = entering(xy, random, n)
    known = {"weights": random.integers(0, 3, n), "covariates": {"z": random.normal(size=n)}}
    return mixed(xy[kept], random, entry, **known)


@pytest.mark.usefixtures("unoptimised")
def test_afc_model_counts_each_rows_interval():
    pairs, params = study(AFCExponential(1.0, 2.0, 0.6)), {"alpha": 1.1, "gamma": 1.9, "tau": 0.5}
    model = handlers.seed(handlers.substitute(afc_model, params), 0)
    site = handlers.trace(model).get_trace(pairs, "exponential")["xy"]
    total = site["fn"].log_prob(site["value"]).sum()
    assert total == pytest.approx(interval_loglik("exponential", pairs, **params), abs=1e-4)


def by_importance_sampling(pairs, mle, size=2000):
    """Each parameter's mean and SD. The default priors of rates and shapes are as good as flat."""
    random, names = np.random.default_rng(0), [k for k in mle.params if k not in ("tau", "theta")]
    z = stats.t(5).rvs((len(names), size), random)
    draws = {
        k: mle.params[k] * np.exp(each * mle.se[k] / mle.params[k])
        for k, each in zip(names, z, strict=True)
    }
    if mle.link == "frailty":
        kendall = mle.kendall_tau + random.uniform(-0.2, 0.2, size)
        draws |= {"theta": 2 * kendall / (1 - kendall)}
    taus = -np.ones(size) if mle.link == "frailty" else random.random(size)
    logs = np.array(
        [
            interval_loglik(mle.family, pairs, tau=tau, **{k: v[row] for k, v in draws.items()})
            for row, tau in enumerate(taus)
        ]
    )
    weights = np.exp(logs - logs.max() - stats.t(5).logpdf(z).sum(axis=0))
    return {
        k: (np.average(v, weights=weights), np.cov(v, aweights=weights) ** 0.5)
        for k, v in draws.items()
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tau", "theta", "options"),
    [(0.7, None, {}), sweep(-1.0, 2.0, {"link": "frailty"})],
)
@allowing(SHORT_CHAINS)
def test_the_posterior_is_scipys_and_its_checks_are_calibrated(tau, theta, options):
    pairs = study(AFCExponential(1e-3, 2e-3, tau, theta))
    steps = {"num_warmup": 150, "num_samples": 400, "num_chains": 1, "progress_bar": False}
    result = fit_bayes(pairs, "exponential", **options, **steps)
    for name, (mean, sd) in by_importance_sampling(pairs, result.mle).items():
        draws = result.idata["posterior"][name].to_numpy()
        assert (draws.mean(), draws.std()) == pytest.approx((mean, sd), abs=0.25 * sd), name

    idata, rows = result.idata, np.arange(len(pairs)).repeat(pairs.weights)
    assert idata["log_likelihood"]["xy"].shape == (1, 400, len(rows))
    assert az.loo(idata).se > 0 and "left out" not in str(result).replace("rho is left out", "")
    np.testing.assert_array_equal(idata["constant_data"]["upper"], pairs.upper[rows])
    predicted = idata["posterior_predictive"]["xy"].to_numpy()[0]
    completed = np.column_stack([idata["observed_data"][name] for name in "xy"])
    assert (predicted >= pairs.entry[rows]).all()
    assert ((pairs.xy[rows] <= completed) & (completed <= pairs.upper[rows])).all()
    once = np.unique(rows, return_index=True)[1]
    for shares in (predicted < completed).mean(axis=0)[once].T:
        assert stats.kstest(shares, "uniform").pvalue > 0.01


@pytest.mark.slow
def test_a_model_of_ones_own_starts_at_its_intervals():
    pairs = study(AFCExponential(1e-3, 2e-3, 0.7))

    def model():
        d = AFCExponential(*numpyro.sample("rates", dist.LogNormal(0, 10).expand([2])), 0.7)
        numpyro.sample(
            "xy",
            Censored(d, upper=pairs.upper, entry=pairs.entry, weights=pairs.weights),
            obs=pairs.xy,
        )

    found = initialize_model(jax.random.key(0), model, init_strategy=init_to_data(model))
    np.testing.assert_allclose(np.exp(found.param_info.z["rates"]), [1e-3, 2e-3], rtol=0.25)


@pytest.mark.sweep
@allowing(SHORT_CHAINS)
def test_covariates_move_the_intervals_too():
    pairs = study(AFCExponential(1.0, 2.0, 0.0))
    steps = {"num_warmup": 200, "num_samples": 500, "num_chains": 1, "progress_bar": False}
    result = fit_bayes(pairs, "exponential", formula="z", dependence="none", **steps)
    for name in ("alpha", "gamma"):
        wald, posterior = result.mle.coefficients.loc[name, "z"], result.table.loc[f"{name}:z"]
        assert posterior[["mean", "sd"]].tolist() == pytest.approx(
            [wald.estimate, wald.se], abs=0.25 * wald.se
        )
