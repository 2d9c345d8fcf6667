"""Fits under the copulas beyond Clayton's: signs, boundaries, fixed values and what follows."""

import functools

import jax
import numpy as np
import pytest
from fit_warnings import BEYOND_REACH, STRICT, allowing
from own_laws import AliMikhailHaq
from scipy import optimize, stats
from scipy_likelihood import interval_loglik
from tiers import sweep
from warranty import END, best_under_clayton180, counted, returns

from afc_jax import AFCWeibull, Censored, FitWarning, Pairs, fit, load_fit, plots

pytestmark = [STRICT, pytest.mark.slow]
#: At a Kendall's tau of about 0.5.
THETAS = {
    "frailty": 2.0,
    "gumbel": 2.0,
    "clayton180": 2.0,
    "gumbel180": 2.0,
    "frank": 5.7,
    "gaussian": 0.7,
}
MARGINS = ["alpha", "lam", "gamma", "nu"]
SOME = ["gumbel", "frank", *map(sweep, ["clayton180", "gumbel180", "gaussian"])]


@functools.cache
def drawn(link, sign=1, size=1.0, n=200):
    """A fifth of each column is censored."""
    with jax.enable_x64(True):
        d = AFCWeibull(0.01, 1.5, 20.0, 2.0, -sign * size, THETAS[link], link=link)
        xy = np.asarray(d.sample(jax.random.key(0), (n,)))
    end = np.quantile(xy, 1 - 0.4 * np.random.default_rng(0).random(n), axis=0)
    return Pairs(np.minimum(xy, end), censored=xy > end, covariates={"z": np.arange(n) % 2})


def scipy_best(pairs, link, start, free):
    """The highest log-likelihood near `start`, over the `free` parameters."""

    def loss(logs):
        moved = {name: start[name] * np.exp(each) for name, each in zip(free, logs, strict=True)}
        moved["tau"] = np.clip(moved.get("tau", start["tau"]), -1, 1)
        return -interval_loglik("weibull", pairs, **start | moved, copula=link)

    return -optimize.minimize(loss, np.zeros(len(free)), options={"eps": 1e-5}).fun


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("link", SOME)
def test_thetas_intervals(link, sign):
    result = fit(pairs := drawn(link, sign), "weibull", link=link)
    is_signed = link in ("frank", "gaussian")
    assert result.params["tau"] == (-1 if is_signed else -sign) and result.at_boundary == ()
    _, *ends = result.interval("theta")
    assert ends[0] < THETAS[link] * (sign if is_signed else 1) < ends[1]
    logliks = [scipy_best(pairs, link, result.params | {"theta": end}, MARGINS) for end in ends]
    np.testing.assert_allclose(logliks, result.loglik - stats.chi2.ppf(0.95, 1) / 2, atol=2e-3)
    np.testing.assert_allclose(result.profile_theta(ends), logliks, atol=2e-3)
    np.testing.assert_allclose(result.interval("theta", method="wald")[1:], ends, rtol=0.03)
    _, lower, upper = result.interval("kendall_tau")
    assert lower < 0.5 * sign < upper and upper - lower < 0.2


@pytest.mark.parametrize("link", ["frank", sweep("gumbel"), sweep("gaussian")])
def test_the_bootstrap_and_the_tests(link):
    result = fit(drawn(link), "weibull", link=link)
    found = result.interval("theta", method="bootstrap", replicates=199)
    np.testing.assert_allclose(found, result.interval("theta"), rtol=0.08)
    assert result.test_independence(replicates=39).p_value == 1 / 40
    assert result.test_joint(replicates=39).p_value > 0.05


@pytest.mark.parametrize("link", [*SOME, "frailty"])
def test_kendalls_tau_can_be_fixed(link, tmp_path):
    for kendall in (0.45, -0.55):
        pairs = drawn(link, int(np.sign(kendall)))
        result, free = (
            fit(pairs, "weibull", link=link, fixed=k) for k in ({"kendall_tau": kendall}, None)
        )
        assert result.kendall_tau == pytest.approx(kendall, abs=1e-12) and result.df == 4
        assert result.fixed == {"kendall_tau": kendall} and np.isnan(result.se["theta"])
        assert result.loglik == pytest.approx(
            scipy_best(pairs, link, result.params, MARGINS), abs=1e-4
        )
        test = result.test_against(free)
        assert test.p_value == pytest.approx(stats.chi2.sf(2 * (free.loglik - result.loglik), 1))
    result.save(tmp_path / "fit.json")
    assert load_fit(tmp_path / "fit.json").to_dict() == result.to_dict()
    none = fit(pairs, "weibull", link=link, fixed={"kendall_tau": 0})
    assert none.loglik == fit(pairs, "weibull", link=link, dependence="none").loglik


@allowing(BEYOND_REACH)
def test_kendalls_tau_can_be_fixed_under_a_users_copula():
    options = {"xy": drawn("frank"), "family": "weibull", "link": AliMikhailHaq()}
    theta = fit(**options, fixed={"kendall_tau": 0.3}).params["theta"]
    assert 1 - 2 * (theta + (1 - theta) ** 2 * np.log1p(-theta)) / (3 * theta**2) == pytest.approx(
        0.3
    )
    with pytest.raises(ValueError, match=r"the nearest is 0\.333"):
        fit(**options, fixed={"kendall_tau": 0.5})


@pytest.mark.parametrize("link", SOME)
def test_a_sign_that_is_ruled_out_leaves_independence(link):
    pairs, alone = drawn(link), fit(drawn(link), "weibull", link=link, dependence="none")
    with pytest.warns(FitWarning, match="positively correlated.*dependence='any'"):
        result = fit(pairs, "weibull", link=link, dependence="negative")
    none = 1.0 if "gumbel" in link else 0.0
    assert (result.params["theta"], result.at_boundary, result.kendall_tau) == (none, ("theta",), 0)
    assert result.loglik == pytest.approx(alone.loglik) and np.isnan(result.se["theta"])
    assert f"theta = {none:g} is on the boundary" in result.notes[-1]
    assert "cannot show positive" in result.summary()
    _, lower, upper = result.interval("kendall_tau")
    assert -0.1 < lower < upper == 0 and none in result.interval("theta")[1:]
    band = result.predict("series", at=0.02)
    assert (band.lower < band.estimate).all() and (band.estimate < band.upper).all()


def test_independence_is_inside_franks_range_and_on_the_edge_of_gumbels():
    pairs = drawn("frank", size=1e-9)
    frank, gumbel, alone = (
        fit(pairs, "weibull", link=k, dependence=j)
        for k, j in (("frank", "any"), ("gumbel", "any"), ("frank", "none"))
    )
    assert frank.test_against(alone).method.endswith("chi-squared")
    assert gumbel.test_against(alone, replicates=None).replicates == 499
    _, lower, upper = frank.interval("theta")
    assert lower < 0 < upper and gumbel.interval("theta").lower == 1
    with pytest.raises(ValueError, match="Neither model"):
        frank.test_against(gumbel)


@pytest.mark.parametrize("link", SOME)
def test_columns_in_lockstep_are_a_runaway(link):
    x = drawn(link).xy[:60, 0]
    with pytest.warns(FitWarning, match="theta runs away to (infinity|1):"):
        assert not fit(
            Pairs(np.column_stack([x, 3 * x]), censored=np.tile(x[:, None] > 150, 2)),
            "weibull",
            link=link,
        ).converged


def test_a_formula_lets_franks_theta_change_its_sign():
    groups = drawn("frank", 1), drawn("frank", -1)
    xy, censored = (np.vstack([getattr(each, k) for each in groups]) for k in ("xy", "censored"))
    pairs = Pairs(xy, censored=censored, covariates={"z": np.repeat([0, 1], 200)})
    result = fit(pairs, "weibull", link="frank", formula=dict.fromkeys([*MARGINS, "theta"], "z"))
    apart = [fit(each, "weibull", link="frank") for each in groups]
    table = result.coefficients.loc["theta"]
    np.testing.assert_allclose(
        table.estimate.cumsum(), [k.params["theta"] for k in apart], rtol=1e-5
    )
    assert table.se["z"] == pytest.approx(np.hypot(*(k.se["theta"] for k in apart)), rel=1e-3)
    assert (
        table.factor.isna().all()
        and "exp(theta)" in plots.coefficients(result).get_yticklabels()[-1].get_text()
    )
    np.testing.assert_allclose(
        result.interval("theta:z")[1:], table.loc["z", ["lower", "upper"]].astype(float), rtol=0.03
    )


def test_a_group_without_gumbels_dependence_is_reported():
    groups = drawn("gumbel", 1), drawn("frank", -1, 0.3)
    xy, censored = (np.vstack([getattr(each, k) for each in groups]) for k in ("xy", "censored"))
    pairs = Pairs(xy, censored=censored, covariates={"z": np.repeat([0, 1], 200)})
    with pytest.warns(FitWarning, match="theta has run to 1 for 200 of the pairs"):
        assert fit(pairs, "weibull", link="gumbel", formula={"theta": "z"}).converged


@pytest.mark.parametrize("link", SOME)
def test_a_slowed_copula(link):
    pairs = drawn(link, size=0.8, n=800)
    result, plain = (fit(pairs, "weibull", link=k + link) for k in ("slowed-", ""))
    assert result.df == plain.df + 1 and result.loglik > plain.loglik + 2
    assert result.loglik == pytest.approx(
        scipy_best(pairs, link, result.params, [*result.params]), abs=1e-3
    )
    table = result.intervals(["tau", "theta", "kendall_tau"])
    assert (table.lower < [-0.8, THETAS[link], result.kendall_tau]).all()
    assert (table.upper > [-0.8, THETAS[link], result.kendall_tau]).all()
    for name, other in (("theta", "tau"), ("tau", "theta")):
        held = result.params | {name: table.upper[name]}
        loglik = scipy_best(pairs, link, held, [*MARGINS, other])
        assert result.loglik - loglik == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, abs=5e-3)
        assert getattr(result, f"profile_{name}")([held[name]]) == pytest.approx(loglik, abs=5e-3)
    known = [fit(pairs, "weibull", link=k + link, fixed={"tau": -0.8}) for k in ("slowed-", "")]
    assert known[0].params == known[1].params and not result.test_against(known[1]).replicates
    assert plots.profile(result).get_xlabel() == "tau"
    assert result.predict("series", at=0.02).eval("lower < estimate < upper").all()


def test_slowing_is_tested_by_the_bootstrap_as_the_plain_copula_is_its_edge():
    result, plain = (fit(drawn("frank"), "weibull", link=k) for k in ("slowed-frank", "frank"))
    assert result.test_against(plain).replicates == 499
    assert result.interval("tau").lower == -1


def test_a_slowed_copula_without_dependence():
    with pytest.warns(FitWarning, match="positively correlated"):
        result = fit(drawn("gumbel"), "weibull", link="slowed-gumbel", dependence="negative")
    assert (result.params["tau"], result.params["theta"]) == (0, 1) and result.converged
    assert result.at_boundary == ("tau", "theta") and result.interval("theta")[1:] == (1, np.inf)
    assert result.coefficients.estimate["theta", "Intercept"] == -np.inf
    assert result.predict("series", at=0.02).eval("lower < estimate < upper").all()


@pytest.mark.parametrize("link", [sweep("frank"), sweep("gumbel"), "gaussian"])
def test_moment_estimates_match_the_samples_correlation(link, float64):
    xy = np.asarray(
        AFCWeibull(1.0, 1.5, 2.0, 2.0, 1.0, THETAS[link], link=link).sample(
            jax.random.key(0), (200,)
        )
    )
    result = fit(xy, "weibull", link=link, method="mme")
    assert result.distribution.correlation == pytest.approx(np.corrcoef(xy.T)[0, 1], abs=1e-6)
    assert 0 < result.se["theta"] < 0.2 * abs(result.params["theta"])


def test_the_shape_in_numbers(float64):
    frailty, gumbel = (fit(drawn(k), "weibull", link=k) for k in ("frailty", "gumbel"))
    theta = frailty.params["theta"]
    assert frailty.tail_dependence == pytest.approx((0, 2 ** (-1 / theta)))
    table = frailty.predict("cross_ratio", at=[0.01, 0.05])
    np.testing.assert_allclose(table.estimate, 1 + theta)
    np.testing.assert_allclose(table.lower, 1 + frailty.interval("theta").lower, rtol=0.02)
    theta, d = gumbel.params["theta"], gumbel.distribution
    assert gumbel.tail_dependence == pytest.approx((2 - 2 ** (1 / theta), 0))
    assert gumbel.to_dict()["tail_dependence"] == gumbel.tail_dependence._asdict()
    assert f"{gumbel.tail_dependence.early:.3f} among early" in gumbel.summary()
    ends = 2 - 2 ** (1 / np.array(gumbel.interval("theta")))
    np.testing.assert_allclose(gumbel.interval("early_tail"), ends, rtol=1e-4)
    # Oakes: 1 + (theta - 1) / -log S.
    found = gumbel.predict("cross_ratio", at=0, ages=(60.0, 0.03), level=None).estimate[0]
    assert found == pytest.approx(1 - (theta - 1) / float(d.log_survival([60.0, 0.03])))
    with pytest.raises(ValueError, match="ages above 0"):
        gumbel.predict("cross_ratio", at=[0, 1])
    with pytest.raises(ValueError, match="about both members"):
        gumbel.predict("cross_ratio", at=1, of="x")


def test_an_average_cross_ratio_is_that_of_the_mixed_population(float64):
    result = fit(drawn("gumbel"), "weibull", link="gumbel", formula="z")
    flags = np.array([[0, 0], [1, 1], [0, 1], [1, 0]], bool)[:, None]
    terms = np.exp(Censored(result.distribution, flags).log_prob([0.04, 0.04])).mean(axis=1)
    found = result.predict("cross_ratio", at=0.04, average=True, level=None).estimate[0]
    assert found == pytest.approx(terms[0] * terms[1] / (terms[2] * terms[3]))


@pytest.mark.parametrize("link", [*SOME, "slowed-gumbel", sweep("slowed-frank")])
def test_rare_failures(link):
    """A copula that can give the pairs that fail twice mostly gains about what Clayton's does."""
    for survivors in (1e4, 1e7):
        pairs = counted(returns(both=6), survivors)
        result, frailty = (fit(pairs, "weibull", link=each) for each in (link, "frailty"))
        expected = pytest.approx(frailty.loglik, abs=3)
        if link == "clayton180":  # which ties the earliest failures most, unlike these data
            expected = pytest.approx(best_under_clayton180(pairs, result.params), abs=1e-6)
        assert result.converged and result.loglik == expected
        (both,) = (survivors * result.predict("failure", END, of="parallel")).itertuples()
        # The failures' times count too, so it need only be within the count's standard error.
        assert both.lower < 6 < both.upper and abs(both.estimate - 6) < 6**0.5
        _, lower, upper = result.interval("theta")
        assert lower < result.params["theta"] < upper


def test_clayton_is_another_name():
    for name in ("clayton", "slowed-clayton"):
        result = fit(drawn("frailty"), "weibull", link=name)
        assert result.link == name.replace("clayton", "frailty")


@pytest.mark.parametrize(
    ("link", "options", "message"),
    [
        ("gumbel", {"fixed": {"theta": 0.5}}, "above 1 and finite"),
        ("gumbel", {"fixed": {"theta": 1}}, "dependence='none'"),
        ("gaussian", {"fixed": {"theta": -1}}, r"in \(-1, 1\)"),
        ("frank", {"fixed": {"theta": -2}, "dependence": "positive"}, "theta is fixed at -2"),
        ("frank", {"formula": {"theta": "z"}, "dependence": "positive"}, "its own sign"),
        ("frank", {"fixed": {"kendall_tau": 1}}, "between -1 and 1"),
        ("frank", {"fixed": {"kendall_tau": 0.2, "theta": 2}}, "only one"),
        ("gumbel", {"fixed": {"kendall_tau": 0.2}, "dependence": "negative"}, "rules out"),
        ("gumbel", {"fixed": {"kendall_tau": 0.2}, "formula": {"theta": "z"}}, "as it is fixed"),
        ("time", {"fixed": {"kendall_tau": 0.2}}, "link='frailty'"),
        ("slowed-frank", {"fixed": {"kendall_tau": 0.2}}, "link='frank'"),
        ("gumbel90", {}, "gumbel180, frank, gaussian"),
    ],
)
def test_refusals(link, options, message):
    with pytest.raises(ValueError, match=message):
        fit(drawn("frank"), "weibull", link=link, **options)
