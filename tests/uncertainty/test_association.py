"""The sample's Kendall's tau, which the notes and the report quote."""

import numpy as np
import pytest
from scipy import stats

from afc_jax.data import Sample
from afc_jax.uncertainty import sample_kendall

NAMES = "x", "y"


@pytest.mark.parametrize("n", [2, 37, 1000, 1001])
@pytest.mark.parametrize("digits", [0, 12])
def test_it_is_scipy_s_with_and_without_ties(n, digits):
    x, noise = np.random.default_rng(n).exponential(3, (2, n))
    xy = 1 + np.column_stack([x, noise + 5 / (1 + x)]).round(digits)
    expected = stats.kendalltau(*xy.T).statistic
    np.testing.assert_allclose(sample_kendall(Sample(xy, None, NAMES)), expected, 0, 1e-14)


def test_a_constant_column_and_censored_data_have_none():
    xy = np.array([(1.0, 2), (1, 3), (1, 5)])
    assert np.isnan(sample_kendall(Sample(xy, None, NAMES)))
    assert sample_kendall(Sample(xy, xy > 4, NAMES)) is None
