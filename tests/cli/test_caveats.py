"""What the command line says of misnamed outputs, extrapolations and unusual designs."""

import json

import numpy as np
import pandas as pd
import pytest
from risks import schemes
from warranty import END, returns

WEIBULL = "--x a --y b --x-event a_failed --y-event b_failed --family weibull --link frailty"


def write(times, failed, **more):
    columns = dict(zip(("a", "b", "a_failed", "b_failed"), [*times.T, *failed.T * 1], strict=True))
    pd.DataFrame(columns | more).to_csv("pairs.csv", index=False)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit --family none --report r.pdf", "--report writes a web page"),
        ("compare --family none --report r.xlsx", "--report writes a web page"),
        ("fit --family none --save fit.json.gz", "--save writes JSON"),
        ("fit --family none --method nuts --save fit.JSON", "--save writes netCDF"),
        ("sample --family none --out draws.csv --json", "With --json, --out writes JSON"),
    ],
)
def test_an_output_named_for_another_format_draws_a_warning_before_any_work(afc, line, message):
    said = afc(line)[2]
    assert said.index(f"Warning: {message}") < said.index("Unknown family")


def test_it_is_written_all_the_same(afc):
    assert afc("fit cars.csv --x hp --y mpg --family weibull --save fit.pkl")[0] == 0
    assert afc("predict fit.pkl --what B10")[0] == 0


def test_predictions_beyond_the_covariates_are_marked(afc):
    afc("fit cars.csv --x hp --y mpg --family weibull --formula wt --save fit.json")
    ask = "predict fit.json --what B10 --of hp --set"
    _, text, said = afc(ask, "wt=3,3000")
    assert "extrapolated" in said and "'wt' ran from" in said
    assert [line.split()[-1] for line in text.splitlines()[-2:]] == ["no", "yes"]
    rows = json.loads(afc(ask, "wt=3,3000", "--json")[1])["predictions"]
    assert [row["extrapolated"] for row in rows] == [False, True]
    assert "extrapolated" not in "".join(afc(ask, "wt=3")[1:])


def test_a_members_own_row_holds_its_own_survival(afc):
    columns = "--id id --member trt --time time --event status"
    afc(f"fit eyes.csv {columns} --family exponential --shared --formula trt --save fit.json")
    answer = afc("predict fit.json --what survival --at 30 --set trt=0,1 --json")[1]
    untreated, treated = json.loads(answer)["predictions"]
    assert (untreated["of"], treated["of"], treated["trt"]) == ("trt=0", "trt=1", 1)
    assert treated["estimate"] > untreated["estimate"]


@pytest.mark.slow
def test_relapse_and_death_get_a_verdict_and_a_report(afc, tmp_path, two_families):
    pairs = schemes(0, 300)["death"][0]
    write(pairs.xy, ~pairs.censored)
    status, text, said = afc(f"fit pairs.csv {WEIBULL} --report r.html --replicates 39")
    assert not status and "failure of b censors a" in said and "--terminal none" in said
    assert "no clear evidence against" in text and "a fails first as the model says" in text
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "a, if b were removed" in page and "assumed dependence" not in page


@pytest.mark.slow
def test_a_warranty_report_tests_every_failure(afc):
    times = np.r_[returns(both=5), [[END, END]]]
    write(times, times < END, units=np.r_[np.ones(85, int), 10**8])
    line = f"fit pairs.csv {WEIBULL} --weight units --replicates 39 --report report.html --json"
    status, text, _ = afc(line)
    found = json.loads(text)
    assert status == 0 and found["converged"] and found["tests"][0]["p_value"] == 1 / 40
    assert not any("random" in note or "could not" in note for note in found["notes"])
