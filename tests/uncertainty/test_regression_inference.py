import numpy as np
import pytest
from fit_warnings import STRICT
from regressions import FORMULA, TRUTH, pairs_of, study
from scipy import stats

from afc_jax import Pairs, fit

pytestmark = STRICT
TABLE = study()
PAIRS = pairs_of(TABLE)


@pytest.fixture(scope="module")
def result():
    return fit(PAIRS, "weibull", formula=FORMULA)


def test_a_coefficients_profile_limits_lie_on_the_cut_off(result):
    for slope in result.interval(("alpha", "load"))[1:]:
        # Holding a rate's coefficient is rescaling its times.
        held = TABLE.assign(x=TABLE.x * np.exp(slope * TABLE.load))
        rest = fit(pairs_of(held), "weibull", formula={"alpha": "site", "gamma": FORMULA})
        loglik = rest.loglik + slope * TABLE.load[TABLE.x_seen].sum()
        assert 2 * (result.loglik - loglik) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)


@pytest.mark.slow
def test_the_three_methods_agree_on_coefficients(result):
    table = result.coefficients
    wald = result.intervals(table.index, method="wald")
    np.testing.assert_allclose(wald, table[["estimate", "lower", "upper"]])
    shapes = table.index.isin(["lam", "nu"], level="parameter")
    # A log shape's estimate is biased by about 0.3 SE here, and percentiles carry that bias.
    for method, bias in (("profile", 0.0), ("bootstrap", 0.3)):
        found = result.intervals(table.index, method=method, replicates=399)
        gap = (found - wald)[["lower", "upper"]].to_numpy() / table[["se"]].to_numpy()
        np.testing.assert_allclose(gap - bias * shapes[:, None], 0, atol=0.5)
    assert list(result.intervals(method="wald").index[-4:]) == [
        "gamma:site[T.north]",
        "lam",
        "nu",
        "tau",
    ]
    with pytest.raises(ValueError, match="Unknown target 'alpha'.*alpha:load"):
        result.interval("alpha")


def test_a_function_is_given_the_laws_of_newdata(result):
    found = result.interval(lambda d: d.alpha, method="wald", newdata={"load": 0, "site": "east"})
    expected = result.coefficients.loc["alpha", "Intercept"]
    assert found == pytest.approx(
        [expected.factor, expected.factor_lower, expected.factor_upper], rel=0.03
    )
    with pytest.raises(ValueError, match="a law for each pair"):
        result.interval(lambda d: d.alpha, method="wald")


@pytest.mark.parametrize(
    ("family", "options", "df"),
    [
        ("weibull", {"formula": "I(2 * load + 1)"}, 2),
        ("weibull", {}, 4),
        ("weibull", {"formula": FORMULA, "shared": True}, 4),
        ("weibull", {"formula": FORMULA, "fixed": {"lam": 1.4, "tau": 0.5}}, 2),
        ("exponential,weibull", {"formula": FORMULA}, 1),
    ],
)
def test_nested_fits_are_tested_by_chi_squared(result, family, options, df):
    smaller = fit(PAIRS, family, **options)
    test, statistic = result.test_against(smaller), 2 * (result.loglik - smaller.loglik)
    assert (test.df, test.statistic, test.replicates) == (df, statistic, 0)
    assert test.p_value == pytest.approx(stats.chi2.sf(statistic, df))
    assert smaller.test_against(result) == test


@pytest.mark.slow
def test_a_boundary_is_tested_by_the_bootstrap():
    pairs = pairs_of(study(tau=0.25))
    larger, smaller = (
        fit(pairs, "weibull", formula=FORMULA, dependence=k) for k in ("any", "none")
    )
    test, same = (
        larger.test_against(smaller, replicates=199),
        larger.test_independence(replicates=199),
    )
    assert (test.statistic, test.p_value) == pytest.approx((same.statistic, same.p_value))
    assert test.p_value == pytest.approx(stats.chi2.sf(test.statistic, 1) / 2, abs=0.1)
    assert larger.test_against(smaller).replicates == 499


def test_fits_that_are_not_nested_are_refused(result):
    for other, message in (
        (fit(PAIRS, "weibull", formula="I(load**2)"), "Neither model"),
        (fit(PAIRS, "weibull", formula={"lam": "load"}), "Neither model"),
        (fit(PAIRS, "loglogistic"), "Neither model"),
        (fit(PAIRS, "weibull", formula="0 + site + load"), "same model"),
        (fit(pairs_of(TABLE[1:]), "weibull"), "different data"),
    ):
        with pytest.raises(ValueError, match=message):
            result.test_against(other)


@pytest.mark.slow
def test_tests_of_fit_allow_for_the_covariates():
    table = study(follow_up=np.inf)
    table = table.assign(x=table.x * np.exp(-3 * (table.site == "north")))
    pairs = Pairs(table[["x", "y"]], covariates=table)
    right, wrong = (fit(pairs, "weibull", formula=each) for each in (FORMULA, None))
    assert (
        min(
            test.p_value
            for test in [*right.test_margins(replicates=99), right.test_joint(replicates=99)]
        )
        > 0.05
    )
    assert (
        wrong.test_margins(replicates=99)[0].p_value
        == wrong.test_joint(replicates=99).p_value
        == 0.01
    )


@pytest.mark.sweep
def test_coefficient_intervals_cover():
    truth, covered, censored = np.array(list(TRUTH.values())), [], []
    for seed in range(1500):
        result = fit(pairs := pairs_of(study(seed=seed)), "weibull", formula=FORMULA)
        found = result.coefficients.loc[list(TRUTH)]
        covered.append((found.lower < truth) & (truth < found.upper))
        censored.append(pairs.censored.mean())
    assert np.mean(censored) == pytest.approx(0.3, abs=0.02)
    np.testing.assert_allclose(np.mean(covered, axis=0), 0.95, atol=0.02)
