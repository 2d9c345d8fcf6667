"""Conditions of use, contrasts, robust errors and groups, from the command line."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from trials import life_test, pairs_in, trial

from afc_jax import Pairs, fit, load_bayes, load_fit

COLUMNS = "--x x --y y --x-event x_seen --y-event y_seen --family weibull --link frailty"
LIFE_TEST = f"fit test.csv {COLUMNS} --intervals wald --formula arrhenius(temp)+np.log(volt)"
pytestmark = pytest.mark.filterwarnings("ignore:.*extrapolated")


@pytest.fixture
def run(afc):
    life_test().to_csv("test.csv", index=False)
    trial().to_csv("trial.csv", index=False)

    def as_json(line, *more):
        status, out, error = afc(f"{line} --json", *more)
        assert status == 0, error
        return json.loads(out)

    return as_json


def test_the_life_figures_are_those_of_the_stated_conditions(run):
    found = run(f"{LIFE_TEST} --set temp=80 --save fit.json --test volt")
    result = load_fit("fit.json")
    assert found["conditions"] == "temp = 80, and the other covariates at their means: volt = 14.14"
    b10 = result.predict("B10", newdata={"temp": [80], "volt": [200**0.5]}).iloc[0]
    assert [found["lives"][0][k] for k in ("estimate", "lower")] == pytest.approx(
        [b10.estimate, b10.lower]
    )
    assert found["reliability"][0]["at"] > 4000  # the test's own times would all give 100%
    assert found["wald_tests"][0]["p_value"] == pytest.approx(result.test_wald("volt").p_value)
    factors = run("predict fit.json --what acceleration --set temp=80")["predictions"]
    assert factors == found["acceleration_factors"]

    found = run(f"{LIFE_TEST} --at 1000")
    temp = 1 / np.mean(1 / (life_test().temp + 273.15)) - 273.15
    assert found["conditions"] == f"the mean covariates: temp = {temp:.1f}; volt = 14.14"


@pytest.mark.slow
def test_the_report_of_a_life_test(afc, run, two_families):
    assert afc(f"{LIFE_TEST} --set temp=80 --robust --report r.html --replicates 39")[0] == 0
    page = Path("r.html").read_text("utf-8")
    for words in (
        "Life figures at temp = 80",
        "Acceleration factors",
        "activation energy, eV",
        "hazard ratio",
        "The life of y against temp",
        "Probability plot of x at each temp",
        "robust Wald intervals",
        "Kendall&#39;s tau is +0.",
    ):
        assert words in page
    assert "The parameter tau" not in page and ">clear<" not in page and ">tau<" not in page


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--set temp=80", "needs a model with covariates"),
        ("--formula temp --set volt=1", "It has: temp"),
        ("--formula temp --set temp=80,90", "one value for each"),
        ("--pairwise", "Add --id"),
        ("--formula temp --robust --method nuts", "Fit by maximum likelihood"),
    ],
)
def test_options_that_do_not_go_together(afc, run, options, message):
    status, out, error = afc(f"fit test.csv {COLUMNS} {options}")
    assert status == 1 and message in error and not out


def test_clusters_and_weights_reach_the_contrasts_of_a_saved_fit(afc, run):
    line = f"fit trial.csv {COLUMNS} --formula arm+age --cluster clinic --sampling-weight weight"
    found = run(f"{line} --check --save fit.json")
    pairs = pairs_in(trial(), cluster="clinic", sampling_weight="weight")
    result = fit(pairs, "weibull", formula="arm + age", link="frailty")
    assert np.array(found["covariance"]) == pytest.approx(result.covariance.to_numpy())
    assert (found["clusters"], found["interval_method"]) == (50, "wald")
    assert "untested" in found["verdict"][0] and "positive dependence" in found["verdict"][1]
    asked = "predict fit.json --what rmst --at 1 --set arm=1 --versus arm=0"
    rows = pd.DataFrame(run(f"{asked} --average --scale ratio")["predictions"])
    expected = result.contrast("rmst", 1, {"arm": [1]}, {"arm": [0]}, average=True, scale="ratio")
    numbers = ["estimate", "lower", "upper", "p"]
    pd.testing.assert_frame_equal(rows[numbers], expected[numbers], rtol=1e-4)
    assert "also needs 'age'" in afc(asked)[2]
    assert run("predict fit.json --at 1 --average --versus x")["predictions"][0]["of"] == "y"
    assert "--sampling-weight" in afc(f"fit trial.csv {COLUMNS} --weight weight")[2]


def test_a_group_loses_only_the_member_that_lacks_a_value(afc, run):
    table = pd.read_csv("eyes.csv").assign(family=lambda k: k.index // 3)
    table.loc[4, "time"] = np.nan
    table.to_csv("families.csv", index=False)
    line = "fit families.csv --id family --time time --event status --family weibull --shared"
    assert "--pairwise" in afc(line)[2]
    found, table = run(f"{line} --link frailty --pairwise"), table.dropna()
    assert found["failures"] == {"all members": table.status.sum()}
    assert found["suspensions"] == {"all members": (1 - table.status).sum()}
    pairs = Pairs.from_long(table, id="family", time="time", event="status", pairwise=True)
    assert found["loglik"] == pytest.approx(
        fit(pairs, "weibull", shared=True, link="frailty").loglik
    )


@pytest.mark.slow
def test_a_saved_posterior_predicts_compares_and_draws(afc, run):
    nuts = "--method nuts --warmup 150 --draws 200 --chains 2 --save fit.nc"
    found = run(f"fit trial.csv {COLUMNS} --formula arm {nuts} --set arm=1")
    b10 = run("predict fit.nc --what B10 --set arm=1")["predictions"][0]
    assert b10["lower"] == pytest.approx(found["lives"][0]["lower"])
    slopes = load_bayes("fit.nc").idata.posterior["alpha_coef"].sel(alpha_term="arm").values
    ratio = run("predict fit.nc --what median --set arm=0 --versus arm=1 --scale ratio")
    limits = [ratio["predictions"][0][k] for k in ("lower", "estimate", "upper")]
    assert limits == pytest.approx(np.exp(np.quantile(slopes, [0.025, 0.5, 0.975])), rel=0.01)
    drawn = np.array(run("sample --fit fit.nc -n 16000")["xy"])
    expected = run("predict fit.nc --what survival --at 0.6 --average")["predictions"]
    assert (drawn > 0.6).mean(axis=0) == pytest.approx([k["estimate"] for k in expected], abs=0.015)
    assert "maximum likelihood fit" in afc("predict fit.nc --intervals wald")[2]
