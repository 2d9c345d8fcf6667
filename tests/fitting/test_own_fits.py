"""All that a fit offers, for a user's margins and copulas."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from fit_warnings import SHORT_CHAINS, STRICT, allowing
from numpyro.distributions import constraints
from own_laws import (
    BB1,
    AliMikhailHaq,
    Burr,
    Frechet,
    HazardWeibull,
    OwnClayton,
    OwnFrank,
    OwnGamma,
    OwnLogNormal,
    OwnWeibull,
)
from schemes import visited
from scipy import integrate
from tiers import sweep

from afc_jax import (
    AFCMixed,
    AFCWeibull,
    FitWarning,
    Margin,
    Pairs,
    compare,
    fit,
    fit_bayes,
    load_fit,
    plots,
)
from afc_jax.simstudy import Design, replicate_data, run_study

pytestmark = [STRICT, pytest.mark.slow]
FAMILY, LINK = (Frechet(), "weibull"), AliMikhailHaq()
TRUTH = {"x_scale": 1000.0, "x_shape": 3.0, "gamma": 2e-3, "nu": 2.0, "theta": 0.6}


def draw(d, n, seed=0):
    with jax.enable_x64(True):
        return np.asarray(d.sample(jax.random.key(seed), (n,)))


def clayton_pairs(rows="censored", theta=2.0, tau=-1.0):
    random, hot = np.random.default_rng(0), np.arange(300) % 2
    xy = draw(AFCWeibull(1e-3, 1.7, 2e-3, 2.5, tau, theta), 300) * np.exp(-0.4 * hot)[:, None]
    if rows == "inspected":
        return visited(xy, random, covariates={"hot": hot})
    ends = random.uniform(200, 1500, (300, 1))
    return Pairs(np.minimum(xy, ends), censored=xy > ends, covariates={"hot": hot})


@pytest.mark.parametrize("theta", [2.0, 0.4])
@pytest.mark.parametrize("formula", [None, "hot"])
@pytest.mark.parametrize("rows", ["censored", "inspected"])
def test_a_users_weibull_and_clayton_reproduce_the_built_in_fit(rows, formula, theta):
    """At the weaker theta, bands follow the profile likelihood towards independence."""
    pairs = clayton_pairs(rows, theta)
    theirs = fit(pairs, "weibull", link="frailty", formula=formula)
    mine = fit(pairs, OwnWeibull(), link=OwnClayton(), formula=formula)
    assert mine.converged and mine.df == theirs.df
    assert mine.loglik == pytest.approx(theirs.loglik, abs=1e-7)
    assert mine.kendall_tau == pytest.approx(theirs.kendall_tau, abs=1e-6)
    signs = [-1 if name.endswith("scale") else 1 for name, _ in mine.coefficients.index]
    np.testing.assert_allclose(
        mine.coefficients.estimate * signs, theirs.coefficients.estimate, atol=1e-5
    )
    np.testing.assert_allclose(mine.coefficients.se, theirs.coefficients.se, rtol=1e-4)
    for what, options in (
        ("survival", {"at": [20, 600, 2500]}),
        ("series", {"at": [300, 900]}),
        ("B10", {"of": "y", "partner_failed": 200.0}),
    ):
        found, expected = (
            each.predict(what, newdata=formula and {"hot": [1]}, **options)[
                ["estimate", "lower", "upper"]
            ]
            for each in (mine, theirs)
        )
        np.testing.assert_allclose(np.log(found), np.log(expected), rtol=1e-4)
    for method in ("wald", "profile"):
        found, expected = (
            each.intervals(["theta", shape], method=method)
            for each, shape in ((mine, "x_shape"), (theirs, "lam"))
        )
        np.testing.assert_allclose(found, expected, rtol=2e-4)


@pytest.mark.parametrize(
    ("mine", "name"),
    [
        pytest.param(HazardWeibull(), "weibull", id="level"),
        pytest.param(OwnLogNormal(), "lognormal", id="mu"),
        sweep(OwnWeibull(), "weibull", id="scale"),
        sweep(OwnGamma(), "gamma", id="incomplete gamma"),
    ],
)
def test_the_search_finds_its_own_start_in_any_unit(mine, name):
    random = np.random.default_rng(0)
    for seed in range(12):
        unit, shape, load = (
            10 ** random.uniform(-6, 9),
            10 ** random.uniform(-0.5, 1.1),
            random.normal(size=100),
        )
        xy = draw(AFCMixed(name, name, 1 / unit, shape, 1.0, 2.0, -1.0, 1.0), 100, seed)
        xy = xy * np.exp(seed % 3 * load)[:, None]
        end, formula = np.quantile(xy, random.uniform(0.3, 1), axis=0), "load" if seed % 3 else None
        pairs = Pairs(np.minimum(xy, end), censored=xy > end, covariates={"load": load})
        found, expected = (fit(pairs, k, link="frailty", formula=formula) for k in (mine, name))
        assert found.loglik == pytest.approx(expected.loglik, abs=1e-5)
        assert found.se["theta"] == pytest.approx(expected.se["theta"], rel=1e-3)


@pytest.mark.parametrize(("mine", "limit"), [(OwnWeibull(), np.inf), (HazardWeibull(), -np.inf)])
def test_a_group_without_failures_has_an_infinite_coefficient(mine, limit, tmp_path):
    xy, group = draw(AFCWeibull(1e-3, 1.7, 2e-3, 2.5, -1.0, 2.0), 150), np.arange(150) % 3
    censored = np.column_stack([group == 2, group < 0])
    pairs = Pairs(np.where(censored, 100, xy), censored=censored, covariates={"group": group})
    with pytest.warns(FitWarning, match="A group has no events of x"):
        found, expected = (
            fit(pairs, k, link="frailty", formula="C(group)") for k in (mine, "weibull")
        )
    assert found.converged and found.loglik == pytest.approx(expected.loglik, abs=1e-6)
    assert found.coefficients.estimate.iloc[2] == limit and found.df == expected.df
    found.save(tmp_path / "fit.json")
    with pytest.warns(FitWarning, match="where no failure was seen"):
        found, expected = (
            each.predict("survival", [900], {"group": [0, 2]}, of="x").iloc[:, 2:]
            for each in (load_fit(tmp_path / "fit.json", mine), expected)
        )
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_rare_failures():
    xy = draw(AFCWeibull(1e-5, 2.0, 1e-5, 1.5, -1.0, 30.0), 300_000)
    pairs = Pairs(np.minimum(xy, 1500), censored=xy > 1500)
    mine, theirs = (
        fit(pairs, OwnWeibull(), link=OwnClayton()),
        fit(pairs, "weibull", link="frailty"),
    )
    assert mine.loglik == pytest.approx(theirs.loglik, abs=1e-5)


@pytest.fixture(scope="module")
def pairs():
    xy, random = draw(AFCMixed(*FAMILY, link=LINK, **TRUTH), 400), np.random.default_rng(0)
    ends = random.uniform(800, 3500, (400, 1))
    return Pairs(np.minimum(xy, ends), censored=xy > ends, covariates={"hot": np.arange(400) % 2})


@pytest.fixture(scope="module")
def result(pairs):
    return fit(pairs, FAMILY, link=LINK)


def test_the_result_names_them(result):
    assert list(result.params) == ["x_scale", "x_shape", "gamma", "nu", "tau", "theta"]
    assert (result.family, result.link, result.params["tau"]) == (
        "Frechet,weibull",
        "AliMikhailHaq",
        -1,
    )
    assert all(abs(result.params[k] - TRUTH[k]) < 3.5 * result.se[k] for k in TRUTH)
    assert "scale of x" in result.summary() and "positive dependence" in result.summary()
    assert result.distribution.x_shape == result.params["x_shape"]


def test_intervals_and_tests(pairs, result):
    lower, upper = result.interval("theta")[1:]
    held = [fit(pairs, FAMILY, link=LINK, fixed={"theta": end}) for end in (lower, upper)]
    assert [2 * (result.loglik - each.loglik) for each in held] == pytest.approx(
        [3.8415] * 2, abs=1e-3
    )
    assert result.profile_theta([lower, upper]) == pytest.approx([each.loglik for each in held])
    assert result.test_against(held[0]).p_value == pytest.approx(0.05, abs=1e-4)
    drawn = result.interval("theta", method="bootstrap", replicates=399)
    assert drawn[1:] == pytest.approx((lower, upper), abs=0.07)
    apart, test = fit(pairs, FAMILY, dependence="none"), result.test_independence(replicates=99)
    assert (
        test.statistic == pytest.approx(2 * (result.loglik - apart.loglik)) and test.p_value == 0.01
    )
    tests = [result.test_joint(replicates=99), *result.test_margins(replicates=99)]
    assert min(each.p_value for each in tests) > 0.01
    larger = fit(pairs, FAMILY, link=LINK, formula={"x_shape": "hot", "theta": "hot"})
    assert larger.test_against(result).df == 2 and "logit theta" in larger.summary()


def test_a_wrong_margin_is_rejected():
    wrong = fit(clayton_pairs(), FAMILY, link=LINK, dependence="none")
    assert wrong.test_margins(replicates=99)[0].p_value == 0.01


def test_plots(result):
    from matplotlib.figure import Figure

    names = "density marginal qq probability conditional_survival joint_survival curves profile"
    for name in names.split():
        ax = getattr(plots, name)(result, ax=Figure().subplots())
        assert ax.has_data()
    thetas, drops = ax.lines[0].get_data()
    assert ax.get_xlabel() == "theta" and thetas[np.argmax(drops)] == pytest.approx(
        result.params["theta"]
    )


def test_compare_ranks_them_beside_the_built_in_ones(pairs, result):
    table = compare(pairs, [FAMILY, "weibull"], link=[LINK, "frailty"], both_orders=True)
    assert table.family.iloc[0] == "Frechet,weibull" and table.converged.all()
    assert (
        table.aic["Frechet,weibull (AliMikhailHaq)"] == pytest.approx(result.aic)
        and len(table) == 9
    )
    table = compare(pairs, [FAMILY, "weibull"], link=LINK, formula={"x_shape": "hot"})
    assert (
        table.converged.tolist() == [True, True, False]
        and "takes no formula" in table.notes.iloc[-1]
    )


@allowing(SHORT_CHAINS)
def test_the_posterior_lies_round_the_fit(pairs, result):
    steps = {"num_warmup": 200, "num_samples": 300, "num_chains": 2, "progress_bar": False}
    posterior = fit_bayes(pairs, FAMILY, link=LINK, pointwise=False, **steps)
    for name in TRUTH:
        row = posterior.table.loc[name]
        assert abs(row["median"] - result.params[name]) < 0.4 * result.se[name]
        assert row["sd"] == pytest.approx(result.se[name], rel=0.2)
    found, expected = (each.predict("median", of="x").iloc[0, -3:] for each in (posterior, result))
    assert list(found) == pytest.approx(list(expected), rel=0.01)
    with pytest.raises(ValueError, match=r"stay within \[-1, 1\]"):
        fit_bayes(pairs, FAMILY, link=LINK, priors={"theta": dist.Exponential(1.0)})


def test_a_saved_fit_needs_its_classes_as_they_were(result, tmp_path):
    result.save(path := tmp_path / "fit.json")
    assert "log1p" not in path.read_text()
    assert load_fit(path, Frechet, AliMikhailHaq).interval("theta") == result.interval("theta")
    changed = type("Frechet", (OwnWeibull,), {})
    for arguments, message in (
        ((), "user's own margin, 'Frechet', and a saved fit holds no code"),
        ((FAMILY,), "pass that class again, as link"),
        ((changed, LINK), "Frechet or AliMikhailHaq has changed since"),
        ((type("Frechet", (Burr,), {}), LINK), "had the parameters"),
    ):
        with pytest.raises(ValueError, match=message):
            load_fit(path, *arguments)
    record = json.loads(path.read_text())
    for definitions in ([], {}, {"z": []}, {"x": [1]}):
        path.write_text(json.dumps(record | {"definitions": definitions}))
        with pytest.raises(ValueError, match="is damaged"):
            load_fit(path, FAMILY, LINK)


def test_a_study_covers_and_knows_its_formulas(tmp_path):
    options = {"sizes": [400], "link": LINK, "parameters": TRUTH, "censoring": 0.2}
    design = Design(families=[FAMILY], **options)
    summary = run_study(design, tmp_path, replicates=400, progress=False).set_index("parameter")
    assert summary.truth.to_dict() == TRUTH and not summary.failed.any()
    assert (summary.bias.abs() < 0.25 * summary.sd).all()
    assert summary.coverage.between(0.91, 0.985).all()
    xy, censored = replicate_data(design, "Frechet,weibull", 400, 0)
    first = pd.read_csv(tmp_path / "estimates.csv").iloc[0]
    assert fit(xy, FAMILY, censored=censored, link=LINK).loglik == pytest.approx(first["loglik"])
    changed = type("Frechet", (OwnWeibull,), {})()
    with pytest.raises(ValueError, match="holds a different design"):
        run_study(Design(families=[(changed, "weibull")], **options), tmp_path, progress=False)
    with pytest.raises(ValueError, match=r"needs a true x_scale in \(0, inf\)"):
        Design(families=[FAMILY])


def test_the_ends_of_a_copulas_range_are_boundaries():
    strong = fit(clayton_pairs(theta=6.0), "weibull", link=LINK)
    assert strong.converged and strong.params["theta"] == 1 and strong.at_boundary == ("theta",)
    assert "stronger than" in strong.notes[0] and "on the boundary of its range" in strong.notes[1]
    assert np.isnan(strong.se["theta"]) and strong.interval("theta").upper == 1
    opposed = clayton_pairs(tau=1.0)
    with pytest.warns(FitWarning, match="negatively correlated"):
        none, theirs = (
            fit(opposed, "weibull", link=OwnClayton()),
            fit(opposed, "weibull", link="frailty", dependence="positive"),
        )
    assert none.params["theta"] == 0 and "no dependence" in none.summary()
    assert none.interval("theta") == pytest.approx(theirs.interval("theta"), rel=1e-3)
    mirrored = fit(opposed, "weibull", link=OwnClayton(), fixed={"tau": 1})
    assert mirrored.loglik == pytest.approx(fit(opposed, "weibull", link="frailty").loglik)


def test_a_copula_may_have_either_sign_or_two_parameters():
    frank = fit(clayton_pairs(tau=1.0), "weibull", link=OwnFrank())
    theta = frank.params["theta"]
    debye = integrate.quad(lambda t: t / np.expm1(t), 0, theta)[0] / theta
    assert frank.kendall_tau == pytest.approx(1 + 4 * (debye - 1) / theta)
    assert frank.interval("theta").upper < 0 and not frank.notes
    pairs = clayton_pairs()
    both, clayton = (fit(pairs, "weibull", link=k, formula="hot") for k in (BB1(), "frailty"))
    assert both.df == clayton.df + 1 and 0 < both.loglik - clayton.loglik + 1e-4 < 3.3
    held = fit(pairs, "weibull", link=BB1(), formula="hot", fixed={"delta": 1 + 1e-9})
    assert held.params["kappa"] == pytest.approx(clayton.params["theta"], rel=1e-5)


class Makeham(Margin):
    """Wear, and accidents that may be absent. It brings its own start."""

    parameters = {"scale": constraints.positive, "accidents": constraints.nonnegative}

    def log_survival(self, t, scale, accidents):
        return -((t / scale) ** 2) - accidents * t

    def start(self, centre, spread):
        return {"scale": jnp.exp(centre), "accidents": jnp.exp(-centre) / 10}


def test_a_margins_parameter_may_end_on_a_closed_bound():
    xy = draw(AFCWeibull(1e-3, 4.0, 1.0, 1.0, 0.0), 200)
    mine = fit(xy, (Makeham(), "exponential"), dependence="none")
    theirs = fit(xy, "weibull,exponential", dependence="none", fixed={"lam": 2})
    assert mine.converged and mine.at_boundary == ("x_accidents",)
    assert mine.loglik == pytest.approx(theirs.loglik, abs=1e-6)
    assert mine.se["x_scale"] == pytest.approx(
        theirs.se["alpha"] / theirs.params["alpha"] ** 2, rel=1e-4
    )


def test_what_cannot_be_done_is_refused():
    xy = draw(AFCWeibull(1.0, 2.0, 1.0, 2.0, 0.0), 50)
    for family, options, message in (
        (FAMILY, {"method": "mme"}, "only the built-in"),
        (Frechet(), {"link": "time"}, "no time link"),
        ("weibull", {"link": LINK, "dependence": "negative"}, "its own parameters decide the sign"),
        ("weibull", {"link": LINK, "fixed": {"theta": 2}}, r"in \[-1, 1\]"),
        (FAMILY, {"fixed": {"scale": 2}}, "Choose from x_scale, x_shape, gamma, nu, tau"),
    ):
        with pytest.raises(ValueError, match=message):
            fit(xy, family, **options)
