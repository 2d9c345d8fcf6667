import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from fit_warnings import SHORT_CHAINS, STRICT, allowing
from numpyro import handlers
from numpyro.infer import Predictive
from scipy import stats

from afc_jax import Pairs, afc_model, fit_bayes

pytestmark = [STRICT, pytest.mark.slow]
RANDOM, DOSE = np.random.default_rng(0), np.arange(200) % 2
SCORES = RANDOM.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 200)
XY = 500 * stats.fisk(2.5).ppf(stats.norm.cdf(SCORES)) / (1 + DOSE[:, None] / 2)
PAIRS = Pairs(XY.clip(max=900), censored=XY > 900, covariates={"dose": DOSE})


@allowing(SHORT_CHAINS)
def test_the_posterior_lies_round_the_maximum():
    steps = {"num_warmup": 250, "num_samples": 250, "num_chains": 2, "progress_bar": False}
    result = fit_bayes(PAIRS, "spline2,gengamma", formula="dose", **steps, pointwise=False)
    assert result.idata.sample_stats["diverging"].values.mean() < 0.01
    table, draws = result.mle.coefficients, result.idata.posterior
    for name, own in {
        ("alpha", "dose"): draws["alpha_coef"].sel(alpha_term="dose"),
        ("y_q", "Intercept"): draws["y_q"],
    }.items():
        assert float(own.mean()) == pytest.approx(table.estimate[name], abs=0.5 * table.se[name])
        assert float(own.std()) == pytest.approx(table.se[name], rel=0.25)
    ask = "survival", [200, 600], {"dose": [1]}
    found, wald = (each.predict(*ask)[["lower", "upper"]] for each in (result, result.mle))
    np.testing.assert_allclose(found, wald, atol=0.03)
    assert "Knots of x" in result.summary()


def sampled_sites(**options):
    trace = handlers.trace(handlers.seed(afc_model, 0)).get_trace(
        XY, "spline1,exponential", **options
    )
    return [name for name, site in trace.items() if site["type"] == "sample"][:-3]


def test_a_splines_sites_give_way_to_priors_and_fixed_values(float64):
    assert sampled_sites() == ["x_control_slopes", "alpha_level"]
    assert sampled_sites(priors={"alpha": dist.LogNormal(-9, 3)}) == ["alpha", "x_control_slopes"]
    assert sampled_sites(fixed={"x_curve1": 0}) == ["x_least_slope", "alpha_level"]


def test_prior_draws_rise_and_keep_their_knots_beside_other_rows(float64):
    draws = Predictive(afc_model, num_samples=200)(jax.random.key(0), XY, "spline3,exponential")
    del draws["xy"]
    sites = ["alpha", "x_curve1", "x_knot2"]
    again = Predictive(afc_model, draws, return_sites=sites)
    found = again(jax.random.key(1), np.ones((3, 2)), "spline3,exponential")
    for name in sites:
        np.testing.assert_allclose(found[name], draws[name])
    assert draws["x_knot2"][0] == pytest.approx(np.exp(np.median(np.log(XY[:, 0]))))
    assert (draws["x_slope"] > 0).all()
