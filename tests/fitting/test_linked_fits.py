"""Fits under the odds and frailty links."""

import jax
import numpy as np
import pytest
from fit_warnings import STRICT
from scipy import optimize, stats
from scipy_likelihood import SHAPELESS, linked_loglik

from afc_jax import AFCMixed, FitWarning, Pairs, compare, fit, load_fit, plots

pytestmark = STRICT


def drawn(family="weibull", tau=-1.0, theta=2.0, n=200, seed=0, share=0.25):
    """Pairs, with that `share` of each column censored at random times."""
    names = [family.split(",")[k] for k in (0, -1)]
    lam, nu = (None if k in SHAPELESS else 0.01 if k == "gompertz" else 1.5 for k in names)
    with jax.enable_x64(True):
        d = AFCMixed(*names, 0.01, lam, 20.0, nu, tau, theta)
        xy = np.asarray(d.sample(jax.random.key(seed), (n,)))
    ranks = 1 - np.random.default_rng(seed).random(n) * 2 * share
    end = np.quantile(xy, ranks, axis=0)
    return np.minimum(xy, end), xy > end


XY, CENSORED = drawn()


@pytest.fixture(scope="module")
def result():
    return fit(XY, "weibull", censored=CENSORED, link="frailty")


def scipy_best(family, xy, censored, start, free):
    """The highest log-likelihood near `start`, over the logs of the `free` parameters."""

    def loss(logs):
        moved = {name: start[name] * np.exp(each) for name, each in zip(free, logs, strict=True)}
        moved["tau"] = np.clip(moved.get("tau", start["tau"]), -1, 1)
        return -linked_loglik(family, xy, censored, **start | moved)

    return -optimize.minimize(loss, np.zeros(len(free))).fun


def test_a_frailty_fit_is_claytons_symmetric_model(result):
    swapped = fit(XY[:, ::-1], "weibull", censored=CENSORED[:, ::-1], link="frailty")
    assert (swapped.loglik, swapped.se["theta"]) == pytest.approx(
        (result.loglik, result.se["theta"])
    )
    theta = result.params["theta"]
    assert result.at_boundary == () and result.kendall_tau == pytest.approx(theta / (theta + 2))
    assert result.coefficients.se["theta", "Intercept"] == pytest.approx(result.se["theta"] / theta)
    assert "Weibull frailty model" in result.summary() and result.distribution.theta == theta


def test_intervals_for_theta(result):
    margins = ["alpha", "lam", "gamma", "nu"]
    _, *ends = found = result.interval("theta")
    logliks = [
        scipy_best("weibull", XY, CENSORED, result.params | {"theta": k}, margins) for k in ends
    ]
    np.testing.assert_allclose(result.loglik - np.array(logliks), stats.chi2.ppf(0.95, 1) / 2, 1e-4)
    np.testing.assert_allclose(result.profile_theta(ends), logliks)
    table = result.intervals(["theta:Intercept", "kendall_tau", "tau"])
    np.testing.assert_allclose(np.exp(table.iloc[0]), found, rtol=1e-3)
    np.testing.assert_allclose(table.iloc[1], np.divide(found, np.add(found, 2)), rtol=1e-3)
    assert (table.loc["tau"] == -1).all()
    wald = result.intervals(method="wald")
    np.testing.assert_allclose(wald.loc["theta"], found, rtol=0.05)
    assert (wald.loc["tau"] == -1).all()
    assert f"{found.lower:.3g} to" in plots.profile(result).get_legend().get_texts()[0].get_text()


def test_independence_is_a_boundary_that_is_reached():
    xy, censored = drawn(tau=1.0, theta=0.1)
    options = {"censored": censored, "link": "frailty"}
    result = fit(xy, "weibull", dependence="positive", **options)
    plain = fit(xy, "weibull", censored=censored, dependence="none")
    assert (result.params["theta"], result.at_boundary, result.converged) == (0, ("theta",), True)
    assert result.loglik == pytest.approx(plain.loglik, abs=1e-8) and result.kendall_tau == 0
    assert np.isnan(result.se["theta"]) and "theta = 0 is on the boundary" in result.notes[0]
    assert result.coefficients.estimate["theta", "Intercept"] == -np.inf
    assert result.interval("theta").lower == 0 < result.interval("theta").upper < 1
    assert fit(xy, "weibull", dependence="none", **options).df == plain.df == result.df - 1


def test_an_interval_across_independence_leaves_the_sign_open():
    xy, censored = drawn(theta=0.0)
    result = fit(xy, "weibull", censored=censored, link="frailty")
    table = result.intervals(["tau", "theta", "kendall_tau"])
    assert table.lower.tolist()[:2] == [-1, 0] and table.upper["tau"] == 1
    assert table.lower["kendall_tau"] < 0 < table.upper["kendall_tau"]


@pytest.mark.parametrize("power", [1, 3])
def test_a_runaway_theta_is_reported(power):
    xy, censored = np.column_stack([XY[:, 0], XY[:, 0] ** power]), CENSORED[:, [0, 0]]
    with pytest.warns(FitWarning, match="theta runs away"):
        assert not fit(xy, "weibull", censored=censored, link="frailty").converged


@pytest.mark.slow
def test_so_is_a_runaway_in_one_group():
    xy = np.vstack([XY, XY[:50, [0, 0]] * [1, 5e-4]])
    pairs = Pairs(xy, covariates={"twins": np.arange(250) >= 200})
    with pytest.warns(FitWarning, match="runs away"):
        fit(pairs, "weibull", link="frailty", formula={"theta": "twins"})


def test_strong_dependence_is_no_runaway():
    xy, censored = drawn(theta=300.0)
    result = fit(xy, "weibull", censored=censored, link="frailty")
    assert abs(result.params["theta"] - 300) < 3 * result.se["theta"] < 100
    np.testing.assert_allclose(
        result.interval("theta"), result.interval("theta", method="wald"), 0.02
    )


def test_fixed_values(result):
    def fitted(**options):
        return fit(XY, "weibull", censored=CENSORED, **options)

    theta = result.params["theta"]
    for same in (
        fitted(link="frailty", fixed={"theta": theta}),
        fitted(link="frailty", fixed={"tau": -1}),
        fitted(link="odds", fixed={"theta": theta, "tau": -1}),
    ):
        assert same.loglik == pytest.approx(result.loglik) and same.params["tau"] == -1
    known = fitted(link="frailty", fixed={"theta": 3.0})
    test = result.test_against(known)
    assert test.p_value == pytest.approx(stats.chi2.sf(2 * (result.loglik - known.loglik), 1))
    with pytest.raises(ValueError, match="Neither model"):
        result.test_against(fitted(link="odds", fixed={"theta": 3.0}))
    other = fitted(link="frailty", fixed={"tau": -0.9})
    assert other.params["tau"] == -0.9 and other.se["theta"] > 0


def test_messages_name_the_link_that_can():
    with pytest.warns(FitWarning, match="positively.*link='frailty'"):
        fit(XY, "weibull", censored=CENSORED)
    strong, censored = drawn(tau=1.0, theta=12.0)
    for link in ("time", "odds"):
        notes = fit(strong, "weibull", censored=censored, link=link).notes
        assert "stronger than" in notes[0] and "link='frailty'" in notes[0]


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        ("weibull", {"link": "hazard"}, "Unknown link"),
        ("lognormal", {"link": "time"}, "no time link"),
        ("weibull", {"fixed": {"theta": 2}}, "time link has no theta"),
        ("weibull", {"formula": {"theta": "z"}, "link": "odds"}, "use link='frailty'"),
        ("weibull", {"formula": {"theta": "side"}, "link": "frailty"}, "differ between"),
        ("weibull", {"dependence": "positive"}, "link='frailty'"),
    ],
)
def test_bad_requests(family, options, message):
    tables = tuple({"z": np.arange(200), "side": np.arange(200) % k} for k in (2, 3))
    with pytest.raises(ValueError, match=message):
        fit(Pairs(XY, covariates=tables), family, **options)


def groups(thetas, taus=(-1.0, -1.0)):
    parts = [drawn(tau=taus[k], theta=thetas[k], seed=k) for k in range(2)]
    xy, censored = (np.vstack(each) for each in zip(*parts, strict=True))
    return Pairs(xy, censored=censored, covariates={"kind": ["a"] * 200 + ["b"] * 200})


def test_dependence_that_differs_between_groups(tmp_path):
    pairs, new = groups([1.0, 5.0]), {"kind": ["a", "b"]}
    result = fit(pairs, "weibull", link="frailty", formula={"theta": "kind"})
    found = result.coefficients.loc["theta"]
    assert (abs(found.estimate - np.log([1, 5])) < 3 * found.se).all()
    test = result.test_against(fit(pairs, "weibull", link="frailty"))
    assert (test.df, test.replicates) == (1, 0) and test.p_value < 1e-6
    d, bands = result.distribution_at(new), result.predict("series", 0.05, new)
    np.testing.assert_allclose(d.theta, np.exp(found.estimate.cumsum()))
    np.testing.assert_allclose(bands.estimate, d.series_reliability(0.05), rtol=1e-5)
    result.save(tmp_path / "fit.json")
    again = load_fit(tmp_path / "fit.json")
    assert again.summary() == result.summary() and again.link == "frailty"
    np.testing.assert_allclose(again.predict("series", 0.05, new), bands)


@pytest.mark.slow
def test_shared_margins_are_tested_under_each_pairs_own_theta():
    xy = np.vstack([drawn(theta=k, seed=k, share=0)[0] * [0.01, 20] for k in (1, 5)])
    pairs = Pairs(xy, covariates={"kind": np.arange(400) // 200})
    result = fit(pairs, "weibull", link="frailty", shared=True, formula={"theta": "kind"})
    assert min(test.p_value for test in result.test_margins(replicates=99)) > 0.02


@pytest.mark.slow
def test_one_independent_group_is_a_boundary_too():
    pairs = groups([3.0, 0.15], (-1.0, 1.0))
    with pytest.warns(FitWarning, match="theta has run to 0 for 200 of the pairs"):
        result = fit(pairs, "weibull", link="frailty", formula={"theta": "kind"})
    assert result.converged and result.at_boundary == ("theta",)
    assert result.coefficients.se["theta"].isna().tolist() == [False, True]
    theta = np.exp(result.coefficients.estimate["theta", "Intercept"])
    params = result.params | {"theta": np.repeat([theta, 1e-9], 200)}
    free = ["alpha", "lam", "gamma", "nu", "theta"]
    best = scipy_best("weibull", result.xy, result.censored, params, free)
    assert result.loglik == pytest.approx(best, abs=1e-4)
    assert f"tau 0.000 to {theta / (theta + 2):.3f} among" in result.summary()
    _, lower, upper = result.interval("theta:kind[T.b]")
    assert lower == -np.inf < upper < -2


@pytest.mark.slow
def test_bootstraps_and_tests_of_fit():
    xy, _ = drawn(share=0)
    result = fit(xy, "weibull", link="frailty")
    np.testing.assert_allclose(
        result.interval("theta", method="bootstrap"), result.interval("theta"), rtol=0.06
    )
    assert result.test_independence(replicates=99).p_value == 0.01
    assert result.test_joint(replicates=99).p_value > 0.05
    assert fit(xy, "weibull", link="odds").test_joint(replicates=99).p_value == 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "link", "tau"),
    [("lognormal,weibull", "frailty", -1.0), ("gompertz", "odds", 0.9)],
)
def test_moment_estimates_match_the_sample(family, link, tau, float64):
    xy, _ = drawn(family, tau, 1.0, n=500, share=0)
    d = fit(xy, family, link=link, method="mme").distribution
    np.testing.assert_allclose(d.mean, xy.mean(axis=0), rtol=1e-8)
    np.testing.assert_allclose(d.covariance_matrix, np.cov(xy.T, bias=True), rtol=1e-6)


def test_compare_takes_links(result):
    table = compare(XY, "weibull", censored=CENSORED, link=["time", "odds", "frailty"])
    assert list(table.index) == [
        "weibull (frailty)",
        "weibull (odds)",
        "independent weibull",
        "weibull",
    ]
    assert table.aic.iloc[0] == result.aic and list(table.link[:2]) == ["frailty", "odds"]
