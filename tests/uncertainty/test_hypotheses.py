import jax
import numpy as np
import pytest
from fit_warnings import STRICT, WRONG_SIGN, allowing
from scipy import stats
from tiers import slow, sweep

from afc_jax import AFCExponential, AFCLogLogistic, AFCWeibull, fit
from afc_jax.uncertainty._distances import neyman_smooth

pytestmark = STRICT


def draw(d, n, seed=0):
    return np.asarray(d.sample(jax.random.key(seed), (n,)), float)


@pytest.mark.slow
def test_the_likelihood_ratio_has_its_boundary_law():
    xy = draw(AFCExponential(1.0, 2.0, 0.05), 1000, seed=2)
    result, null = fit(xy, "exponential"), fit(xy, "exponential", dependence="none")
    test = result.test_independence(replicates=999)
    assert test.statistic == pytest.approx(2 * (result.loglik - null.loglik), abs=1e-6)
    # Half of the null's mass is at zero.
    assert 0.01 < test.p_value == pytest.approx(stats.chi2.sf(test.statistic, 1) / 2, abs=0.04)
    assert null.test_independence(replicates=999) == test


@allowing(WRONG_SIGN)
def test_no_dependence_at_all_gives_a_p_value_of_one():
    x = np.random.default_rng(0).exponential(size=50)
    test = fit(np.column_stack([x, x + 1]), "exponential").test_independence(replicates=99)
    assert (test.statistic, test.p_value) == (0, 1)


def test_margins_agree_with_scipy():
    xy = draw(AFCWeibull(1.0, 1.1, 2.0, 0.9, 0.5), 150)
    for ours, column in zip(
        fit(xy, "exponential").test_margins(replicates=1999), xy.T, strict=True
    ):
        theirs = stats.goodness_of_fit(stats.expon, column, known_params={"loc": 0}, rng=0)
        assert ours.statistic == pytest.approx(theirs.statistic, rel=1e-6)
        assert ours.p_value == pytest.approx(theirs.pvalue, abs=0.035)


def test_the_smooth_statistic_is_chi_squared_when_nothing_is_estimated():
    values = neyman_smooth(np.random.default_rng(0).exponential(size=(2, 2000, 300)))
    assert stats.kstest(values, stats.chi2(14).cdf).pvalue > 0.01


def test_the_joint_test_sees_wrong_dependence_between_right_margins(float64):
    normal = np.random.default_rng(0).multivariate_normal([0, 0], [[1, -0.9], [-0.9, 1]], 200)
    result = fit(-stats.norm.logsf(normal), "exponential")
    assert min(test.p_value for test in result.test_margins(replicates=99)) > 0.05
    test = result.test_joint(replicates=99)
    assert test.p_value == 0.01
    uniforms = np.asarray(result.distribution.rosenblatt(result.xy))
    assert test.statistic == pytest.approx(neyman_smooth(-np.log1p(-uniforms.T)))


@pytest.mark.slow
def test_censored_data_have_an_independence_test():
    xy = draw(AFCLogLogistic(1.0, 3.0, 2.0, 4.0, -1.0), 200)
    result = fit(np.minimum(xy, 1.2), "loglogistic", censored=xy > 1.2)
    assert result.test_independence(replicates=39).p_value == 1 / 40


def p_values(xy, family, seed):
    result, options = fit(xy, family), {"replicates": 99, "seed": seed}
    found = [result.test_independence(**options), *result.test_margins(**options)]
    return [test.p_value for test in (*found, result.test_joint(**options))]


@pytest.mark.parametrize("datasets", [slow(80), sweep(400)])
@allowing(WRONG_SIGN)
def test_size_and_power(datasets):
    truth = AFCExponential(1.0, 2.0, 0.0)
    null = np.array(
        [p_values(draw(truth, 100, seed), "exponential", seed) for seed in range(datasets)]
    )
    for rejections in (null <= 0.05).sum(axis=0):
        assert stats.binomtest(int(rejections), datasets, 0.05).pvalue > 0.002
    truth = AFCWeibull(1.0, 1.6, 2.0, 1.6, 1.0)
    wrong = np.array([p_values(draw(truth, 100, seed), "exponential", seed) for seed in range(40)])
    assert ((wrong <= 0.05).mean(axis=0) > 0.9).all()
