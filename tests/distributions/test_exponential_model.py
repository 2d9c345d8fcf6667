"""The distribution's methods where the exponential model has closed forms."""

import jax
import numpy as np
import pytest
from scipy import stats

from afc_jax import AFCExponential

pytestmark = pytest.mark.usefixtures("float64")


def test_cdf_and_dependence():
    d = AFCExponential(1.0, 2.0, 0.5)
    expected = 1 - np.exp(-1) - np.exp(-0.6) + np.exp(-1 - 0.6 * np.exp(0.5))
    assert float(d.cdf([1.0, 0.3])) == pytest.approx(expected, rel=1e-10)
    assert float(d.correlation) == pytest.approx(-1 / 3, rel=1e-8)
    assert float(AFCExponential(1.0, 2.0, 1.0).kendall_tau) == pytest.approx(-0.5, rel=1e-8)


def test_exact_draws_and_rosenblatt():
    d = AFCExponential(1.0, 2.0, 0.5)
    xy = np.asarray(d.sample(jax.random.key(0), (20_000,)))
    t = 2 * xy[:, 1] * np.exp(0.5 * xy[:, 0])
    uniform = 1 - (1 + 0.5 * t) * np.exp(-t)
    assert stats.kstest(uniform, "uniform").pvalue > 1e-3
    np.testing.assert_allclose(d.rosenblatt(xy)[:, 1], uniform, atol=1e-12)
