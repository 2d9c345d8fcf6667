"""Restricted means, contrasts, Wald's tests and hazard ratios, beside formulas typed out."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fit_warnings import STRICT
from matplotlib.figure import Figure
from risks import public_study
from scipy import integrate, special, stats
from trials import pairs_in, trial

from afc_jax import Pairs, fit, load_fit, plots

pytestmark = STRICT
STUDIES = json.loads((Path(__file__).parents[1] / "reference/effects.json").read_text())
ARMS = {"newdata": {"arm": [1], "age": [60]}, "versus": {"arm": [0]}}


@pytest.fixture(scope="module")
def result():
    return fit(pairs_in(trial()), "weibull", formula="arm + age", link="frailty")


def survival(result, t, arm, age=60, member=0):
    terms = result.coefficients.estimate[("alpha", "gamma")[member]]
    rate = np.exp(terms["Intercept"] + terms["arm"] * arm + terms["age"] * age)
    return np.exp(-((rate * t) ** result.params[("lam", "nu")[member]]))


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_reference_studies(name, tmp_path, request):
    known = STUDIES[name]
    if known["data"].endswith(".csv"):
        table = pd.read_csv(request.getfixturevalue("paper_folder") / known["data"])
    else:
        table = public_study(known["data"].removeprefix("survival/"))
    pairs = Pairs.from_long(table.query(known.get("rows", "time > 0")), **known["columns"])
    fit(pairs, known["family"], **known["options"]).save(tmp_path / "fit.json")
    found = load_fit(tmp_path / "fit.json")
    assert found.loglik == pytest.approx(known["loglik"], abs=0.001)
    for label, (estimate, se) in known["coefficients"].items():
        row = found.coefficients.loc[tuple(label.split(":"))]
        assert row.estimate == pytest.approx(estimate, abs=0.01 * se)
        assert row.se == pytest.approx(se, rel=0.005)
    for ask in map(dict, known.get("asks", ())):
        estimate, se = ask.pop("estimate"), ask.pop("se")
        row = (found.contrast if "versus" in ask else found.predict)(**ask).iloc[0]
        assert row.estimate == pytest.approx(estimate, abs=0.01 * se)
        assert (row.upper - row.lower) / 3.92 == pytest.approx(se, rel=0.05)


def test_a_restricted_mean_is_the_area_under_the_curve(result):
    def either(t):
        x, y = (survival(result, t, 1, member=k) for k in range(2))
        theta = result.params["theta"]
        return x + y - (x**-theta + y**-theta - 1) ** (-1 / theta)

    own = result.predict("rmst", [0, 1e-9, 1, 1e6], ARMS["newdata"], of="x").estimate
    mean = result.predict("mean", newdata=ARMS["newdata"], of="x").estimate[0]
    area = integrate.quad(lambda t: survival(result, t, 1), 0, 1)[0]
    assert own.tolist() == pytest.approx([0, 1e-9, area, mean], rel=1e-7)
    system = result.predict("rmst", 1, ARMS["newdata"], of="parallel").estimate[0]
    assert system == pytest.approx(integrate.quad(either, 0, 1)[0], rel=1e-7)


def test_a_ratio_of_lives_is_the_coefficient_with_its_interval_and_p_value(result):
    row = result.contrast("median", of="x", scale="ratio", **ARMS).iloc[0]
    term = result.coefficients.loc["alpha", "arm"]
    assert row.estimate == pytest.approx(1 / term.factor)
    # A band's ellipsoid is drawn in the coefficient times the shape, so they agree to first order.
    assert -np.log([row.upper, row.lower]) == pytest.approx(
        [term.lower, term.upper], abs=0.1 * term.se
    )
    assert stats.norm.isf(row.p / 2) == pytest.approx(term.z, abs=0.1)


def test_a_standardised_contrast_gives_each_setting_to_all_the_pairs(result):
    ages = trial().age
    found = result.contrast("survival", 0.7, {"arm": [1]}, {"arm": [0]}, average=True)
    gaps = [
        np.mean(survival(result, 0.7, 1, ages, k) - survival(result, 0.7, 0, ages, k))
        for k in (0, 1)
    ]
    assert found.estimate.tolist() == pytest.approx(gaps)
    assert (found.lower < found.estimate).all() and (found.upper < 0).all()


def test_the_members_differ_just_where_the_interval_leaves_out_0(result):
    row = result.contrast("survival", 0.5, ARMS["newdata"]).iloc[0]
    assert row.estimate == pytest.approx(
        survival(result, 0.5, 1) - survival(result, 0.5, 1, member=1)
    )
    edge = result.contrast("survival", 0.5, ARMS["newdata"], level=1 - row.p).iloc[0]
    assert min(abs(edge.lower), abs(edge.upper)) < 1e-3 * abs(row.estimate)


def test_two_chances_near_1_keep_the_digits_of_their_difference(result):
    found = result.contrast("survival", 1e-12, of="x", **ARMS).estimate[0]
    failed = result.predict("failure", 1e-12, {"arm": [0, 1], "age": [60, 60]}, of="x").estimate
    assert found == pytest.approx(failed[0] - failed[1], rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({**ARMS, "scale": "odds"}, "Unknown scale"),
        ({**ARMS, "versus": {"ram": [0]}}, "No formula of this fit reads 'ram'"),
        ({"of": "x", "versus": "x"}, "the same life"),
        ({"of": "series"}, "Say what to compare"),
    ],
)
def test_a_contrast_that_means_nothing_is_refused(result, options, message):
    with pytest.raises(ValueError, match=message):
        result.contrast("survival", 1, **options)


def test_walds_test_is_the_quadratic_form(result):
    terms, covariance = result.coefficients.estimate, result.covariance
    assert np.sqrt(np.diag(covariance)) == pytest.approx(result.coefficients.se.to_numpy())
    own = [("alpha", "arm"), ("gamma", "arm")]
    statistic = terms[own] @ np.linalg.solve(covariance.loc[own, own], terms[own])
    test = result.test_wald("arm")
    assert (test.statistic, test.df) == (pytest.approx(statistic), 2)
    assert test.p_value == pytest.approx(stats.chi2.sf(statistic, 2))
    row = pd.Series([1, -1], own).reindex(terms.index, fill_value=0).to_numpy()
    expected = (row @ terms - 0.1) ** 2 / (row @ covariance.to_numpy() @ row)
    assert result.test_wald("alpha:arm - gamma:arm = 0.1").statistic == pytest.approx(expected)
    assert result.test_wald([row, 2 * row], [0.1, 0.2]).statistic == pytest.approx(expected)
    with pytest.raises(ValueError, match="neither a term"):
        result.test_wald("alpha:arm * gamma:arm = 1")


def test_a_hazard_ratio_is_given_only_where_it_is_the_same_at_all_times(result):
    ratios = result.contrast("hazard", [0.1, 2], of="x", scale="ratio", **ARMS).estimate
    assert ratios.tolist() == pytest.approx([result.coefficients.hazard_ratio["alpha", "arm"]] * 2)
    formula = {"alpha": "arm", "lam": "arm", "gamma": "arm"}
    found = fit(pairs_in(trial()), "weibull", formula=formula, link="frailty").coefficients
    assert found.hazard_ratio.dropna().index.tolist() == [("gamma", "arm")]


def test_an_offset_is_a_known_change_of_the_time_scale(tmp_path):
    table = trial()
    fit(pairs_in(table), "weibull", formula="arm + offset(np.log(weight))", link="frailty").save(
        tmp_path / "fit.json"
    )
    found = load_fit(tmp_path / "fit.json")
    scaled = table.assign(x=table.x * table.weight, y=table.y * table.weight)
    plain = fit(pairs_in(scaled), "weibull", formula="arm", link="frailty")
    pd.testing.assert_frame_equal(found.coefficients, plain.coefficients, rtol=1e-3, atol=1e-5)
    jacobian = special.xlogy(table[["x_seen", "y_seen"]].sum(axis=1), table.weight).sum()
    assert found.loglik == pytest.approx(plain.loglik + jacobian)
    lives = found.predict("B10", newdata={"arm": [1, 1], "weight": [1.5, 3]}, of="x").estimate
    assert lives[0] == pytest.approx(2 * lives[1])


def test_the_plot_of_a_contrast_draws_its_table(result):
    ax = plots.contrast(result, "rmst", [0.5, 1], ax=Figure().subplots(), of="x", **ARMS)
    table = result.contrast("rmst", [0.5, 1], of="x", **ARMS)
    assert ax.lines[0].get_ydata() == pytest.approx(table.estimate.to_numpy())
    assert ax.get_ylabel().splitlines()[-1] == "arm 1, age 60 minus arm 0"
    ax = plots.contrast(result, "failure", ax=Figure().subplots(), scale="ratio", level=None)
    assert ax.get_yscale() == "log" and ax.get_ylabel() == "ratio of failure: x over y"


@pytest.mark.parametrize(("what", "share"), [("survival", 1e-6), ("series", 0.01)])
def test_many_bands_at_once_are_those_of_the_search(result, what, share):
    rows, times = trial()[:30], np.linspace(0.1, 2, 20)
    many = result.predict(what, times, rows).query("row < 3")
    few = result.predict(what, times, rows[:3])
    gaps = (many[["lower", "upper"]] - few[["lower", "upper"]]).abs().max(axis=1)
    assert (gaps < share * (few.upper - few.lower)).all()
