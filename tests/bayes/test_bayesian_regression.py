import arviz as az
import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from numpyro import handlers
from numpyro.infer import MCMC, NUTS
from regressions import FORMULA, pairs_of, study
from scipy import special, stats
from scipy_likelihood import hessian, joint_loglik

from afc_jax import FitWarning, afc_model, fit, fit_bayes

QUIET = {"progress_bar": False, "num_chains": 2}
TABLE = study("exponential", 30, tau=0.0)


def grid_posterior(slope_prior):
    """X's intercept and slope, when the rest is fixed."""
    intercept, slope = np.meshgrid(np.linspace(-3, 1, 200), np.linspace(-1.5, 2.5, 200))
    logs = np.log(TABLE.x)
    at_mean, sd = intercept + slope * TABLE.load.mean(), 3 * max(logs.std(ddof=0), 1)
    log_weight = stats.norm.logpdf(at_mean, -np.euler_gamma - logs.mean(), sd) + slope_prior(
        slope, sd
    )
    for row in TABLE.itertuples():
        log_rate = intercept + slope * row.load
        log_weight += row.x_seen * log_rate - np.exp(log_rate) * row.x
    return intercept, slope, np.exp(log_weight - log_weight.max())


@pytest.mark.slow
@pytest.mark.parametrize("own", [False, True])
def test_the_posterior_matches_numerical_integration(own):
    options = {
        "priors": {"alpha:load": dist.Normal(1, 0.2)} if own else None,
        "fixed": {"gamma": 1, "tau": 0},
    }
    result = fit_bayes(
        pairs_of(TABLE), "exponential", formula={"alpha": "load"}, **options, **QUIET
    )
    intercept, slope, weight = grid_posterior(
        lambda slope, sd: stats.norm.logpdf(
            slope, *((1, 0.2) if own else (0, sd / TABLE.load.std(ddof=0)))
        )
    )
    for name, values in {"alpha:Intercept": intercept, "alpha:load": slope}.items():
        mean = np.average(values, weights=weight)
        sd = np.average((values - mean) ** 2, weights=weight) ** 0.5
        assert list(result.table.loc[name, ["mean", "sd"]]) == pytest.approx(
            [mean, sd], abs=0.1 * sd
        )
    survival = np.exp(-2 * np.exp(intercept + slope))
    expected = np.quantile(
        survival.ravel(), [0.5, 0.025, 0.975], weights=weight.ravel(), method="inverted_cdf"
    )
    found = result.predict("survival", 2, {"load": 1}, of="x").iloc[0]
    assert list(found[["estimate", "lower", "upper"]]) == pytest.approx(expected, abs=0.02)

    draws = result.idata["posterior"]["alpha_coef"]
    assert (
        list(draws["alpha_term"].values) == ["Intercept", "load"]
        and "alpha_coef[load]" in az.summary(result.idata).index
    )
    rates = np.exp(draws.values[1, 5] @ [np.ones(30), TABLE.load])
    expected = TABLE.x_seen * np.log(rates) - rates * TABLE.x - TABLE.y
    np.testing.assert_allclose(result.idata["log_likelihood"]["xy"][1, 5], expected)
    predicted = result.idata["posterior_predictive"]["x"].median(("chain", "draw"))
    assert stats.spearmanr(predicted, TABLE.load).statistic < -0.95
    spread = float(result.idata["prior"]["alpha_coef"].sel(alpha_term="load").std())
    assert spread == pytest.approx(
        0.2 if own else 3 * np.log(TABLE.x).std(ddof=0) / TABLE.load.std(ddof=0), rel=0.1
    )


def flat_prior_posterior(table, centre):
    """The means and SDs of a shared Weibull's six coefficients and tau, by importance sampling."""
    north = table.site == "north"
    terms = np.column_stack([np.ones(len(table)), table.load, north, table.load * north])
    xy, censored = table[["x", "y"]].to_numpy(), ~table[["x_seen", "y_seen"]].to_numpy()

    def loglik(point):
        log_rate, shape = terms @ point[:4], np.exp(terms[:, [0, 2]] @ point[4:6])
        return joint_loglik("weibull", xy, censored, [log_rate] * 2, [shape] * 2, point[6])

    covariance = np.linalg.inv(-hessian(loglik, centre, 1e-4))
    proposal = stats.multivariate_t(centre, covariance, df=8, seed=0)
    points = proposal.rvs(20_000)
    points = points[np.abs(points[:, 6]) < 1]
    weights = special.softmax([loglik(each) for each in points] - proposal.logpdf(points))
    assert 1 / np.sum(weights**2) > 10_000
    mean = weights @ points
    return mean, np.sqrt(weights @ (points - mean) ** 2)


@pytest.mark.sweep
def test_units_and_origins_change_nothing_and_the_posterior_is_scipys(tmp_path):
    table, formula = study(), {"alpha": "load * site", "lam": "site"}
    options = {"formula": formula, "shared": True, **QUIET}
    usual = fit_bayes(pairs_of(table), "weibull", **options)
    moved = table.assign(load=2020 + 1e3 * table.load, x=table.x * 1e6, y=table.y * 1e6)
    moved = fit_bayes(pairs_of(moved), "weibull", **options)
    assert usual.converged and moved.converged
    found, mle = usual.table, usual.mle
    for name, factor in (("alpha:load:site[T.north]", 1e3), ("lam:site[T.north]", 1), ("tau", 1)):
        assert factor * moved.table["mean"][name] == pytest.approx(
            found["mean"][name], abs=0.12 * found.sd[name]
        )
    # The priors are all but flat here. The shape's mean lies a fifth of an error below its MLE.
    mean, sd = flat_prior_posterior(table, np.append(mle.coefficients.estimate, mle.params["tau"]))
    np.testing.assert_allclose((found["mean"].iloc[: len(mean)] - mean) / sd, 0, atol=0.1)
    np.testing.assert_allclose(found.sd.iloc[: len(sd)], sd, rtol=0.1)
    usual.save(tmp_path / "posterior.nc")
    assert list(az.from_netcdf(tmp_path / "posterior.nc")["posterior"]["lam_term"].values) == [
        "Intercept",
        "site[T.north]",
    ]


@pytest.mark.slow
def test_the_prior_keeps_a_level_without_events_finite():
    table = TABLE.assign(x_seen=TABLE.x_seen & (TABLE.site == "east"))
    with pytest.warns(FitWarning, match="prior alone limits"):
        result = fit_bayes(pairs_of(table), "exponential", formula=FORMULA, **QUIET)
    assert (
        -60
        < result.table.lower["alpha:site[T.north]"]
        < result.table.upper["alpha:site[T.north]"]
        < 0
    )


@pytest.mark.parametrize("label", ["alpha:Intercept", "alpha:age", "lam:load"])
def test_a_prior_must_name_a_slope(label):
    with pytest.raises(ValueError, match="cannot take a prior|no parameter"):
        fit_bayes(pairs_of(TABLE), "weibull", formula="load", priors={label: dist.Normal()})


def test_the_numpyro_model_takes_pairs(float64):
    pairs = pairs_of(TABLE)
    mle = fit(pairs, "exponential", dependence="none")
    model = handlers.substitute(handlers.seed(afc_model, 0), mle.params)
    site = handlers.trace(model).get_trace(pairs, "exponential")["xy"]
    assert float(site["fn"].log_prob(site["value"]).sum()) == pytest.approx(mle.loglik)


@pytest.mark.slow
def test_afc_model_takes_a_formula_and_predicts_for_other_pairs():
    table, options = study(n=300), {"formula": "load", "dependence": "none"}
    with jax.enable_x64(True):
        mcmc = MCMC(NUTS(afc_model), num_warmup=200, num_samples=400, progress_bar=False)
        mcmc.run(jax.random.key(0), pairs_of(table), "weibull", **options)
        draws, hot = mcmc.get_samples(), pairs_of(table.assign(load=table.load + 2)[:20])

        def rates(**posterior):
            model = handlers.seed(handlers.substitute(afc_model, posterior), 0)
            return model(hot, "weibull", **options).alpha

        first = {name: each[0] for name, each in draws.items()}
        expected = np.exp(first["alpha_coef"][0] + first["alpha_coef"][1] * (table.load + 2)[:20])
        assert np.asarray(rates(**first)) == pytest.approx(expected.to_numpy())
    terms = fit(pairs_of(table), "weibull", **options).coefficients.loc["alpha"]
    gaps = (
        np.asarray(draws["alpha_coef"]).mean(axis=0) - terms.estimate.to_numpy()
    ) / terms.se.to_numpy()
    assert np.abs(gaps).max() < 0.4
