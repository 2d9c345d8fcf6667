"""The paper's samplers against SciPy and the exponential model's closed forms."""

import jax
import numpy as np
import pytest
from scipy import stats

import afc_jax as afc

pytestmark = pytest.mark.usefixtures("float64")
N = 50_000


@pytest.mark.parametrize("tau", [0.0, 1e-9, 0.5, 1.0])
def test_lambert_w_follows_the_conditional_law(tau):
    d = afc.AFCExponential(1.0, 2.0, tau)
    x, y = np.asarray(afc.sample_lambert_w(d, jax.random.key(0), (N,))).T
    t = 2 * y * np.exp(tau * x)
    assert stats.kstest((1 + tau * t) * np.exp(-t), "uniform").pvalue > 1e-3


def test_metropolis_reaches_the_survival_function():
    xy, rate = afc.sample_metropolis(afc.AFCExponential(1.0, 2.0, 0.5), jax.random.key(0), N)
    x, y = np.asarray(xy).T
    assert np.mean((x > 1) & (y > 0.3)) == pytest.approx(np.exp(-1 - 0.6 * np.exp(0.5)), abs=0.01)
    assert np.mean(np.diff(x) != 0) == pytest.approx(float(rate), abs=2 / N)


@pytest.mark.parametrize("df", [4, 7])
def test_t_copula_has_the_margins_and_the_correlation(df):
    d = afc.AFCExponential(1.0, 2.0, 0.5)
    x, y = np.asarray(afc.sample_t_copula(d, jax.random.key(0), (N,), df=df)).T
    assert stats.kstest(x, "expon").pvalue > 1e-3
    assert stats.kstest(2 * y, "expon").pvalue > 1e-3
    assert np.corrcoef(x, y)[0, 1] == pytest.approx(-1 / 3, abs=0.015)
