"""Fits of the generalised gamma and of splines, and all that follows from them."""

import functools
import json

import numpy as np
import pytest
from fit_warnings import STRICT, allowing
from flexible_peers import gengamma, spline_loglik, spline_of
from scipy import optimize, stats
from tiers import sweep

from afc_jax import FitWarning, Pairs, Spline, compare, fit, load_fit, plots
from afc_jax.fitting import record_of
from afc_jax.kernels import in_float64
from afc_jax.uncertainty._bootstrap import bootstrap, refit

pytestmark = STRICT
N, BEYOND = 300, r"\d+ of \d+ answers are extrapolated beyond the last knot"


def observed(xy, **options):
    end = np.quantile(xy, np.random.default_rng(1).uniform(0.6, 1, len(xy)), axis=0)
    return Pairs(np.minimum(xy, end), censored=xy > end, **options)


@functools.cache
def humped():
    """Log-logistic hazards in days, which `dose` multiplies by exp(0.5 dose)."""
    random, dose = np.random.default_rng(0), np.arange(N) % 2
    scores = random.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], N)
    hazards = -stats.norm.logsf(scores) * np.exp(-0.5 * dose)[:, None]
    return observed([400, 900] * np.expm1(hazards) ** (1 / 2.5), covariates={"dose": dose})


@functools.cache
def fitted(family="spline2", **options):
    return fit(humped(), family, **{"formula": "dose", "link": "frailty"} | options)


def two_waves(n=160):
    """Early failures and late ones, with none between."""
    random = np.random.default_rng(0)
    x = np.exp(np.where(np.arange(n) % 2, 1.0, 5.0) + 0.3 * random.normal(size=n))
    return np.column_stack([x, random.exponential(size=n)])


def own_coefficients(result, name="x"):
    return [value for key, value in result.params.items() if key.startswith(f"{name}_")]


# Knots


def test_knots_stand_at_the_quantiles_of_the_failures():
    pairs, shares = humped(), np.linspace(0, 1, 4)
    logs = [np.log(pairs.xy[~pairs.censored[:, k], k]) for k in range(2)]
    np.testing.assert_allclose(np.log(fitted().knots), [np.quantile(k, shares) for k in logs])
    both = np.quantile(np.concatenate(logs), shares)
    np.testing.assert_allclose(np.log(fitted(shared=True).knots), [both, both])
    assert "Knots of x: " in fitted().summary() and fitted().df == 11
    assert not any("knot" in name for name in fitted().params)


def test_counts_choose_the_knots_of_the_repeated_rows():
    pairs, counts = humped(), np.arange(N) % 3 + 1
    counted = fit(Pairs(pairs.xy, censored=pairs.censored, weights=counts), "spline2")
    repeated = fit(pairs.xy.repeat(counts, 0), "spline2", censored=pairs.censored.repeat(counts, 0))
    np.testing.assert_allclose(counted.knots, repeated.knots, rtol=1e-12)
    assert counted.loglik == pytest.approx(repeated.loglik) and counted.link == "frailty"


def test_given_knots_give_the_same_fit_and_its_name_refits_it():
    given = fitted(tuple(map(Spline, fitted().knots)))
    assert given.loglik == pytest.approx(fitted().loglik) and given.df == fitted().df
    assert fit(humped(), given.family, formula="dose").params == given.params


def test_an_error_names_the_spline_that_the_data_can_carry():
    xy = np.random.default_rng(0).exponential(size=(40, 2))
    with pytest.raises(ValueError, match="13 failures, and it needs 21.*carry is spline2"):
        fit(xy[:13], "spline5")
    with pytest.raises(ValueError, match="'x' cannot carry spline1.*no spline: use a named"):
        fit(xy[:8], "spline1")
    xy[:17, 1] = 1e-3
    with pytest.raises(ValueError, match="'y' cannot carry spline3: so many.*tied.*is spline1"):
        fit(xy, "spline3")


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        ("spline1", {"link": "odds"}, "Use link='frailty', or swap"),
        ("spline1,weibull", {"link": "time"}, "Use link='frailty', or swap"),
        ("spline1", {"link": "slowed-gumbel"}, "Use link='frailty', or swap"),
        ("weibull,spline1", {"link": "time"}, "no time link. Use link='odds'"),
        ("gengamma", {"link": "time"}, "no time link. Use link='odds'"),
        ("spline1", {"fixed": {"x_knot1": 5}}, r"pass Spline\(knots\)"),
        ("spline1", {"formula": {"x_knot1": "dose"}}, "takes no formula"),
        ("spline6", {}, "Choose from .*spline5"),
    ],
)
def test_refusals_give_the_remedy(family, options, message):
    with pytest.raises(ValueError, match=message):
        fit(humped(), family, **options)


def test_each_bootstrap_sample_chooses_its_own_knots():
    record = record_of(fitted())

    def knots_and_failures(search):
        rows, values = search.batch.unpack(), refit(record, search)[1]
        return values["y_knot3"], np.where(rows.censored[1], 0, np.exp(rows.log_y)).max(axis=1)

    knots, last_failures = in_float64(bootstrap)(
        knots_and_failures, record.spec, record.pair_values, record.sample, 19, 0
    )
    np.testing.assert_allclose(knots, last_failures)
    assert len(set(knots)) > 10


def test_knots_are_saved_and_a_changed_one_is_noticed(tmp_path):
    fitted().save(path := tmp_path / "fit.json")
    assert load_fit(path).to_dict() == fitted().to_dict()
    record = json.loads(path.read_text())
    assert record["knots"]["y"] == list(fitted().knots[1])
    record["knots"]["y"][1] *= 1.01
    path.write_text(json.dumps(record))
    with pytest.raises(ValueError, match="damaged.*'knots'"):
        load_fit(path)


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_the_unit_of_time_does_not_matter(unit):
    pairs = humped()
    scaled = Pairs(pairs.xy * unit, censored=pairs.censored, covariates=pairs.covariates[0])
    result = fit(scaled, "spline2", formula="dose")
    shift = np.log(unit) * (~pairs.censored).sum()
    assert result.loglik + shift == pytest.approx(fitted().loglik, abs=1e-5)
    found, expected = (k.coefficients.loc[("alpha", "dose")] for k in (result, fitted()))
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_a_factor_beyond_any_float_is_reported_with_the_remedy():
    years = 1990 + np.random.default_rng(0).weibull(2, (60, 2))
    with pytest.warns(FitWarning, match="beyond what a float can hold.*Divide the times"):
        assert not fit(years, "spline1", dependence="none").converged
    assert fit(years / np.median(years), "spline1", dependence="none").converged


# Hazard ratios


def test_its_coefficients_are_called_log_hazard_ratios():
    result, newdata = fitted(), {"dose": [0, 1]}
    hazards = result.predict("hazard", [200, 500], newdata, None, of="x").estimate.to_numpy()
    ratios = result.coefficients.hazard_ratio
    np.testing.assert_allclose(hazards[2:] / hazards[:2], ratios["alpha", "dose"])
    assert list(ratios.dropna().index) == [("alpha", "dose"), ("gamma", "dose")]
    assert "it is the hazard ratio" in " ".join(result.summary().split())
    assert plots.coefficients(result).get_xlabel() == "hazard ratio"


@functools.cache
def fading():
    """The Weibull shape falls with the dose, so the hazard ratio changes with time."""
    random = np.random.default_rng(0)
    dose = random.uniform(0, 1, N)
    xy = np.column_stack([random.weibull(2.5 - 1.5 * dose), random.exponential(size=N)])
    formula = {"alpha": "dose", "x_slope": "dose"}
    pairs = observed(xy, covariates={"dose": dose})
    return pairs, dose, fit(pairs, "spline1,exponential", formula=formula, dependence="none")


def test_an_effect_may_change_with_time():
    pairs, dose, result = fading()

    def loss(at):
        terms = at[0] + at[1] * dose, at[2] + at[3] * dose, at[4]
        loglik = spline_loglik(pairs.xy[:, 0], ~pairs.censored[:, 0], result.knots[0], *terms)
        return np.nan_to_num(-loglik, nan=1e6)

    best, table = optimize.minimize(loss, [0, 0, 2, 0, 0]), result.coefficients
    np.testing.assert_allclose(table.estimate.iloc[:5], best.x, atol=1e-3)
    assert table.upper["x_slope", "dose"] < 0 and table.hazard_ratio.isna().all()
    assert "changes with time" in " ".join(result.summary().split())


@allowing("The answers for .* are extrapolated")
def test_a_new_row_with_a_negative_hazard_is_refused():
    result, newdata = fading()[2], {"dose": [0.5, 9.0]}
    for ask in (
        lambda: result.predict("survival", 1.0, newdata),
        lambda: result.distribution_at(newdata),
        lambda: result.interval(lambda d: d.mean[0, 0], newdata=newdata),
    ):
        with pytest.raises(ValueError, match="pairs 1 would have a negative hazard.*x_slope"):
            ask()


def test_answers_beyond_the_last_knot_are_marked():
    result, last = fitted(formula=None), fitted().knots[0][-1]
    assert not result.predict("survival", [0, last], of="x").extrapolated.any()
    with pytest.warns(FitWarning, match=f"1 of 2 .* last knot .{last:.5g} for x"):
        assert list(result.predict("survival", [9, last + 1], of="x").extrapolated) == [False, True]
    with allowing(BEYOND):
        assert result.predict("hazard", 2, of="x", ages=last - 1, level=None).extrapolated.all()
        shares = result.predict("quantile", [0.5, 0.99999], of="y", level=None)
        assert list(shares.extrapolated) == [False, True]


# A hazard that is never negative


def least_slopes(knots, coefficients):
    return spline_of(knots, *coefficients)(np.linspace(*np.log(knots)[[0, -1]], 2001))[1]


def constrained_best(x, knots, start, level_at=None):
    """SciPy's maximum among the splines that rise on a fine grid; perhaps through a given level."""
    constraints = [{"type": "ineq", "fun": lambda at: least_slopes(knots, at[1:])}]
    if level_at:
        time, level = level_at
        through = lambda at: at[0] + spline_of(knots, *at[1:])(np.log(time))[0] - level  # noqa: E731
        constraints.append({"type": "eq", "fun": through})

    def loss(at):
        return np.nan_to_num(-spline_loglik(x, True, knots, *at) / len(x), nan=1e3)

    options = {"ftol": 1e-13, "maxiter": 500}
    return -len(x) * optimize.minimize(loss, start, constraints=constraints, options=options).fun


@pytest.mark.parametrize("count", [3, sweep(4), 5])
def test_it_does_not_dip_between_the_failures(count):
    xy = two_waves()
    result = fit(xy, f"spline{count},exponential", dependence="none")
    slopes = least_slopes(result.knots[0], own_coefficients(result))
    assert result.converged and 0 < slopes.min() < 1e-3
    assert "The hazard of x falls to zero" in result.notes[0]
    of_y = -len(xy) * (1 + np.log(xy[:, 1].mean()))
    best = constrained_best(xy[:, 0], result.knots[0], [-2, 0.5, *np.zeros(count)])
    assert result.loglik - of_y == pytest.approx(best, abs=1e-3)


@pytest.mark.slow
def test_a_profile_follows_the_edge_where_the_hazard_is_zero():
    xy = two_waves()
    result = fit(xy, "spline3,exponential", dependence="none")
    start = [np.log(result.params["alpha"]), *own_coefficients(result)]
    cutoff = constrained_best(xy[:, 0], result.knots[0], start) - stats.chi2.ppf(0.95, 1) / 2
    for end in result.predict("survival", 60.0, of="x", method="profile").iloc[0][
        ["lower", "upper"]
    ]:
        found = constrained_best(xy[:, 0], result.knots[0], start, (60.0, np.log(-np.log(end))))
        assert found == pytest.approx(cutoff, abs=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("n", [160, 3000])
def test_no_fitted_rows_hazard_is_negative(n):
    dose = np.random.default_rng(1).uniform(-1, 1, n)
    pairs = Pairs(two_waves(n), covariates={"dose": dose})
    formula = {"alpha": "dose", "x_slope": "dose"}
    result = fit(pairs, "spline3,exponential", formula=formula, link="frank")
    terms = result.coefficients.estimate["x_slope"]
    slopes = least_slopes(result.knots[0], [terms["Intercept"], *own_coefficients(result)])
    assert result.converged and 0 < slopes.min() + (terms["dose"] * dose).min() < 1e-3
    plain = fit(pairs, "spline3,exponential", formula={"alpha": "dose"}, link="frank")
    assert result.loglik > plain.loglik - 1e-3


# The generalised gamma


@pytest.mark.slow
@pytest.mark.parametrize(("sign", "end"), [(1, "to infinity"), (-1, "to minus infinity")])
def test_a_q_that_runs_away_is_reported(sign, end):
    random = np.random.default_rng(0)
    xy = np.column_stack([random.uniform(size=40) ** sign, random.exponential(size=40)])
    with pytest.warns(FitWarning, match=f"x_q runs away {end}"):
        assert not fit(xy, "gengamma,exponential", dependence="none").converged


@pytest.mark.slow
@pytest.mark.parametrize("link", ["frailty", "gumbel180", sweep("gaussian"), sweep("frank")])
def test_unknown_members_add_nothing_where_the_lower_tail_is_steep(link):
    scores = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 200)
    xy = gengamma(1.0, 1.5, -1.5).ppf(stats.norm.cdf(scores))
    unknown = np.arange(400).reshape(-1, 2) % 11 == 0
    result = fit(np.where(unknown, 0, xy), "gengamma", censored=unknown, link=link)
    early = fit(np.where(unknown, 0.02, xy), "gengamma", censored=unknown, link=link)
    assert result.converged and result.params == pytest.approx(early.params, rel=1e-4)


@pytest.mark.slow
def test_formulas_act_on_all_three_parameters():
    random, dose = np.random.default_rng(0), np.arange(800) % 2
    x = gengamma(0.01 * 2.0**dose, 1.5 + dose, 1.2 - 2.0 * dose).rvs(random_state=random)
    pairs = Pairs(np.column_stack([x, random.exponential(size=800)]), covariates={"dose": dose})
    formula = dict.fromkeys(["alpha", "lam", "x_q"], "dose")
    result = fit(pairs, "gengamma,exponential", formula=formula, dependence="none")
    apart = [fit(pairs.xy[dose == k], "gengamma,exponential", dependence="none") for k in (0, 1)]
    table = result.coefficients
    assert table.estimate["x_q", "dose"] == pytest.approx(np.diff([k.params["x_q"] for k in apart]))
    assert table.se["x_q", "dose"] == pytest.approx(np.hypot(*(k.se["x_q"] for k in apart)), 1e-4)
    assert np.isnan(table.factor["x_q", "dose"]) and table.factor["alpha", "dose"] > 1.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("small", "large", "df"),
    [
        ("weibull", "gengamma", 2),
        ("lognormal", "gengamma", 2),
        ("gamma,weibull", "gengamma", 2),
        ("exponential", "gengamma", 4),
        ("weibull", "spline2", 4),
        ("spline1", "spline3", 4),
    ],
)
def test_nested_margins(small, large, df):
    test = fitted(large).test_against(fitted(small))
    assert test.df == df and test.statistic > 0
    assert test.p_value == pytest.approx(
        stats.chi2.sf(2 * (fitted(large).loglik - fitted(small).loglik), df)
    )


@pytest.mark.slow
def test_margins_that_are_not_nested():
    held = fit(humped(), "gengamma", formula="dose", link="frailty", fixed={"x_q": 1, "y_q": 1})
    assert held.loglik == pytest.approx(fitted("weibull").loglik)
    with pytest.raises(ValueError, match="same model"):
        held.test_against(fitted("weibull"))
    for first, second in [
        (held, fitted("lognormal")),
        (fitted("spline1"), fitted("spline2")),
        (fitted("spline2", shared=True), fitted("spline2")),
        (fitted("lognormal"), fitted("spline2")),
    ]:
        with pytest.raises(ValueError, match="Neither model"):
            first.test_against(second)


# What follows a fit


@pytest.mark.slow
@pytest.mark.parametrize("family", ["spline2", "gengamma"])
def test_the_three_kinds_of_interval_agree(family):
    result, ask = fitted(family), ("survival", [200, 600], {"dose": [1]})
    wald = result.predict(*ask, of="x")[["lower", "upper"]]
    for method in ("profile", "bootstrap"):
        found = result.predict(*ask, of="x", method=method, replicates=199)
        np.testing.assert_allclose(found[["lower", "upper"]], wald, atol=0.02)
        limits = result.interval("alpha:dose", method=method, replicates=199)
        np.testing.assert_allclose(limits, result.interval("alpha:dose", method="wald"), atol=0.06)


@pytest.mark.slow
def test_the_tests_tell_a_spline_from_a_weibull_margin():
    assert min(test.p_value for test in fitted().test_margins(replicates=39)) > 0.05
    assert min(test.p_value for test in fitted("weibull").test_margins(replicates=39)) == 1 / 40
    assert fitted().test_independence(replicates=19).p_value == 1 / 20
    assert fitted().test_joint(replicates=19).replicates == 19
    assert fitted().test_against(fitted("weibull"), replicates=19).p_value == 1 / 20


@pytest.mark.slow
def test_compare_takes_them_in_both_orders():
    families = ["spline2,weibull", "weibull"]
    table = compare(humped(), families, both_orders=True, link="frailty", formula="dose")
    assert table.converged.all()
    assert table.aic["spline2,weibull (frailty)"] == pytest.approx(fitted("spline2,weibull").aic)
