import jax
import numpy as np
import pytest
from tiers import slow

import afc_jax

KEY = jax.random.key(0)
pytestmark = pytest.mark.usefixtures("float64")


def assert_follows(d, xy, tolerance):
    points = np.quantile(xy, [0.1, 0.4, 0.7], axis=0)
    shares = (xy[:, None] > points).all(axis=-1).mean(axis=0)
    np.testing.assert_allclose(shares, np.exp(d.log_survival(points)), atol=tolerance)


def test_lambert_w_is_exact_down_to_independence():
    d = afc_jax.AFCExponential(1.0, 2.0, np.array([0, 1e-9, 0.5, 1]))
    assert_follows(d, np.asarray(afc_jax.sample_lambert_w(KEY, d, 100_000)), 0.006)


def test_metropolis_reaches_the_joint_law_and_counts_its_moves():
    d = afc_jax.AFCWeibull(1.0, 3.0, 2.0, 4.0, 0.7)
    xy, rate = map(np.asarray, afc_jax.sample_metropolis(KEY, d, 200_000))
    assert_follows(d, xy, 0.007)
    assert rate == pytest.approx((np.diff(xy[:, 0]) != 0).mean())


@pytest.mark.parametrize("df", [4, slow(7.5)])
def test_the_copula_has_the_models_means_and_correlation(df):
    d = afc_jax.AFCExponential(1.0, 2.0, 0.5)
    xy = np.asarray(afc_jax.sample_t_copula(KEY, d, 400_000, df))
    assert np.corrcoef(xy.T)[0, 1] == pytest.approx(-1 / 3, abs=0.007)
    np.testing.assert_allclose(xy.mean(axis=0), [1, 0.5], rtol=0.007)
