"""Tests and profiles of frailty fits whose sign or theta is held, or was chosen from the data."""

import numpy as np
import pytest
from scipy import stats

from afc_jax import FitWarning, Pairs, compare, fit, load_fit

INDEPENDENT = np.random.default_rng(3).exponential(size=(60, 2))
_random = np.random.default_rng(0)
#: Unit exponentials with a theta of 2.
CLAYTON = np.log1p(_random.exponential(size=(100, 2)) / _random.gamma(0.5, 1.0, (100, 1))) / 2


def frailty(xy, **options):
    return fit(xy, "exponential", link="frailty", **options)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*correlated.*cannot (see|express):afc_jax.FitWarning")
def test_a_chosen_sign_leaves_the_test_of_independence_its_size():
    p_values = []
    for seed in range(200):
        xy = np.random.default_rng([1, seed]).exponential(size=(60, 2))
        result = frailty(xy, fixed={"theta": 0.5})
        p_values.append(result.test_independence(replicates=99, seed=seed).p_value)
    assert stats.kstest(p_values, "uniform").pvalue > 0.01
    assert np.mean(np.array(p_values) <= 0.05) < 0.09


def test_the_bootstrap_chooses_the_sign_again_even_after_saving(tmp_path):
    chosen = frailty(INDEPENDENT, fixed={"theta": 0.2})
    told = frailty(INDEPENDENT, fixed={"theta": 0.2}, dependence=chosen.dependence)
    chosen.save(tmp_path / "fit.json")
    open_, loaded, held = (
        each.test_independence(replicates=199)
        for each in (chosen, load_fit(tmp_path / "fit.json"), told)
    )
    assert open_ == loaded and open_.statistic == pytest.approx(held.statistic)
    assert open_.p_value > 1.5 * held.p_value
    assert chosen.test_joint(replicates=39).replicates == 39


def test_intervals_say_when_a_chosen_sign_is_in_doubt():
    doubtful = frailty(INDEPENDENT, fixed={"theta": 0.05})
    with pytest.warns(FitWarning, match="other sign fits about as well"):
        doubtful.interval("kendall_tau")
    with pytest.warns(FitWarning, match="other sign fits about as well"):
        doubtful.predict("series", 1.0)
    assert frailty(CLAYTON, fixed={"theta": 1.0}).interval("kendall_tau") == pytest.approx(
        [1 / 3] * 3
    )


@pytest.mark.filterwarnings("ignore:The data are positively correlated:afc_jax.FitWarning")
@pytest.mark.parametrize("held", [{}, {"theta": 0.5}])
def test_one_sign_is_tested_against_both(held):
    both = frailty(CLAYTON, fixed=held)
    right, wrong = (
        frailty(CLAYTON, fixed=held, dependence=sign).test_against(both, replicates=replicates)
        for sign, replicates in (("positive", None), ("negative", 99))
    )
    assert (right.df, right.statistic, right.p_value) == (0, pytest.approx(0, abs=1e-6), 1)
    assert wrong.p_value == 0.01 and "narrower range" in wrong.hypothesis


def test_a_fixed_theta_is_tested_against_a_free_one():
    small, large = frailty(CLAYTON, fixed={"theta": 2.0}), frailty(CLAYTON)
    test = small.test_against(large)
    assert test.p_value == pytest.approx(stats.chi2.sf(2 * (large.loglik - small.loglik), 1))


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("held", [{"dependence": "none"}, {"fixed": {"theta": 0.3}}])
def test_theta_has_a_profile_where_the_fit_holds_it(held, mirrored):
    xy = np.c_[CLAYTON[:, 0], -np.log(-np.expm1(-CLAYTON[:, 1]))] if mirrored else CLAYTON
    expected = [frailty(xy, dependence="none"), *(frailty(xy, fixed={"theta": k}) for k in (1, 3))]
    found = frailty(xy, **held).profile_theta([0, 1, 3])
    np.testing.assert_allclose(found, [each.loglik for each in expected], atol=1e-6)


@pytest.mark.parametrize("held", [{"dependence": "none"}, {"fixed": {"tau": 0}}])
def test_tau_has_no_profile_at_a_theta_of_zero(held):
    with pytest.raises(ValueError, match="Use profile_theta"):
        frailty(CLAYTON, **held).profile_tau([-1, 0, 1])


def test_compare_takes_a_fixed_theta_wherever_fit_does():
    families, held = [("exponential", "lognormal"), "exponential"], {"theta": 2}
    table = compare(CLAYTON, families, fixed=held, progress_bar=False)
    assert (
        table.loglik["exponential,lognormal (odds)"] == fit(CLAYTON, families[0], fixed=held).loglik
    )
    assert "no theta" in table.notes["exponential"]
    with pytest.raises(ValueError, match="time link has no theta"):
        compare(CLAYTON, ["exponential"], fixed=held, progress_bar=False)


def test_and_a_member_without_failures_whose_margin_is_fixed():
    pairs, held = Pairs(INDEPENDENT, censored=[True, False]), {"alpha": 1e-3}
    table = compare(pairs, ["exponential"], fixed=held, dependence="none", progress_bar=False)
    assert table.loglik.iloc[0] == fit(pairs, "exponential", fixed=held, dependence="none").loglik
