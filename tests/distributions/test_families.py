"""Each family's draws against its own probabilities, dependence and conditionals."""

import jax
import numpy as np
import pytest
from scipy import stats

import afc_jax as afc

pytestmark = pytest.mark.usefixtures("float64")
N = 40_000
MODELS = {
    "weibull": lambda: afc.AFCWeibull(1.0, 3.0, 2.0, 4.0, 0.5),
    "lomax": lambda: afc.AFCLomax(1.0, 3.0, 2.0, 4.0, 0.5),
    "positive lomax": lambda: afc.AFCLomax(1.0, 3.0, 2.0, 4.0, -0.7),
    "loglogistic": lambda: afc.AFCLogLogistic(1.0, 3.0, 2.0, 4.0, 0.9),
    "positive loglogistic": lambda: afc.AFCLogLogistic(1.0, 3.0, 2.0, 4.0, -0.9),
    "halfcauchy": lambda: afc.AFCHalfCauchy(1.0, 2.0, 0.5),
    "positive halfcauchy": lambda: afc.AFCHalfCauchy(1.0, 2.0, -0.5),
    "gamma": lambda: afc.AFCGamma(1.0, 3.0, 2.0, 4.0, 0.5),
}


@pytest.mark.parametrize("name", MODELS)
def test_draws_agree_with_probabilities_and_ranks(name):
    d = MODELS[name]()
    xy = np.asarray(d.sample(jax.random.key(1), (N,)))
    points = np.quantile(xy, [0.2, 0.5, 0.8], axis=0)
    above, below = ((side * xy[:, None] > side * points).all(-1).mean(0) for side in (1, -1))
    np.testing.assert_allclose(np.exp(d.log_survival(points)), above, atol=2 / np.sqrt(N))
    np.testing.assert_allclose(d.cdf(points), below, atol=2 / np.sqrt(N))
    assert float(d.kendall_tau) == pytest.approx(stats.kendalltau(*xy.T)[0], abs=0.015)
    assert float(d.spearman_rho) == pytest.approx(stats.spearmanr(*xy.T)[0], abs=0.02)
    assert stats.kstest(np.asarray(d.rosenblatt(xy))[:, 1], "uniform").pvalue > 1e-3


def test_the_tabulated_gamma_density_matches_scipy():
    x, y = np.random.default_rng(0).gamma([[3.0], [4.0]], [[1.0], [0.5]], (2, 300))
    first = stats.gamma(3.0)
    beta = 2 * first.sf(x / 2) ** -0.25
    r = 0.5 * first.pdf(x / 2) / first.sf(x / 2) * first.sf(x) / first.pdf(x)
    density = first.pdf(x) * beta * stats.gamma.pdf(beta * y, 4) * (1 - r + r * beta * y / 4)
    found = MODELS["gamma"]().log_prob(np.stack([x, y], axis=-1))
    np.testing.assert_allclose(found, np.log(density), rtol=1e-9)
