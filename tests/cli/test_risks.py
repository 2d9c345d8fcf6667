"""Competing risks from a file, and in the report."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from files import read

from afc_jax import Pairs, fit
from afc_jax.tables import Coordinate, Study

CAUSES = "units.csv --time hours --cause mode --family weibull --link frailty"


@pytest.fixture
def units(afc):
    """Independent lognormal modes, in units.csv."""
    lives = 1000 * np.exp(np.random.default_rng(0).normal(size=(200, 2)) * [0.8, 0.5])
    hours = lives.min(axis=1).clip(max=1500).round(3)
    mode = np.where(hours < 1500, np.array(["seal", "bearing"])[lives.argmin(axis=1)], "")
    table = pd.DataFrame(
        {"hours": hours, "mode": mode, "seal": mode == "seal", "bearing": mode == "bearing"}
    )
    table.to_csv("units.csv", index=False)
    return Pairs.from_first_failure(table, time="hours", cause="mode", x="bearing", y="seal")


def causes(cells, *names, **form):
    table = pd.DataFrame({"hours": np.arange(len(cells)) ** 2 + 7.5, "mode": cells})
    study = Study(members=names or (None, None), terminal="both", cause="mode")
    return read(table, Coordinate("hours", event="mode"), "", study=study, **form)


def test_causes_are_read_in_any_spelling_and_others_are_suspensions():
    cells = ["Seal", "seal ", "motor", "", "Running", "bearing", "bearing", "unknown", "SEAL"]
    found = causes(cells)
    assert found.pairs.names == ("Seal", "bearing") and "commonest" in found.warnings[0]
    assert ((~found.pairs.censored) @ [1, 2]).tolist() == [1, 1, 0, 0, 0, 2, 2, 0, 1]
    assert "'motor' (1), 'unknown' (1)" in " ".join(found.remarks)
    named = causes(cells, "motor", "seal")
    assert named.pairs.names == ("motor", "Seal") and not named.warnings
    coded = causes([2, 1, 0, 9, 9, 9, 1], censored_values=["9"])
    assert coded.pairs.names == ("1", "2") and not coded.warnings


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--x valve", "holds 'seal', 'bearing' and not 'valve'"),
        ("--x seal --y Seal", "name the same cause"),
        ("--censored-value seal", "need two causes"),
        ("--x-event seal", "--x-event does not go with --cause"),
        ("--terminal y", "--terminal does not go with --cause"),
    ],
)
def test_wrong_options_are_refused(afc, units, options, message):
    status, _, said = afc(f"fit {CAUSES} {options}")
    assert status == 1 and message in said


def test_a_cause_and_two_flags_give_the_librarys_fit(afc, units):
    flags = "units.csv --x hours --y hours --x-event bearing --y-event seal"
    flags += " --family weibull --link frailty"
    assert "or --terminal both" in afc(f"fit {flags}")[2]
    expected = fit(units, "weibull", link="frailty", fixed={"kendall_tau": 0.3})
    for line in (CAUSES, f"{flags} --terminal both"):
        found = json.loads(afc(f"fit {line} --fixed kendall_tau=0.3 --json --save fit.json")[1])
        assert (found["names"], found["terminal"]) == (["bearing", "seal"], "both")
        assert found["loglik"] == pytest.approx(expected.loglik)
    ask = "predict fit.json --what incidence,B10,states --at 900 --kendall-tau 0,0.3 --json"
    rows = pd.DataFrame(json.loads(afc(ask)[1])["predictions"]).query("kendall_tau > 0")
    np.testing.assert_allclose(rows.estimate[:2], expected.predict("incidence", 900).estimate, 1e-6)
    assert rows.meaning.tolist()[1:3] == ["failed first", "if seal were removed"]
    assert rows.of.tolist()[4:] == ["neither", "bearing only", "seal only"]
    assert "as if no failure ended the follow-up" in afc("sample --fit fit.json -n 2")[2]


def test_a_line_that_contradicts_the_terminal_is_named(afc):
    Path("trial.csv").write_text("relapse,death\n1.5,2\n3,7\n9,8\n2,4\n")
    said = afc("fit trial.csv --x relapse --y death --terminal death")[2]
    assert "--terminal death a failure of death" in said and "later time in line 4" in said


@pytest.mark.slow
def test_the_report_leads_with_what_first_failures_identify(afc, units, two_families):
    status, text, _ = afc(f"fit {CAUSES} --report r.html --replicates 39 --at 500,900 --json")
    found, page = json.loads(text), Path("r.html").read_text("utf-8")
    assert not status and "verdict good" not in page and "In parallel" not in page
    order = ("Failed first", "Who has failed", "B10 life, by the assumed", "Life figures")
    assert sorted(order, key=lambda title: page.index(f"<h2>{title}")) == list(order)
    assert "bearing, if seal were removed" in page and "are independent" not in page
    assert "cannot show the dependence" in found["verdict"][1]
    seen = pd.DataFrame(found["incidences"]).data_estimate
    np.testing.assert_allclose(seen, units.incidence([500, 900]).estimate)
    assert len({row["kendall_tau"] for row in found["sensitivity"]}) == 5
