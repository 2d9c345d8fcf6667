"""Every way of saying that a part still worked keeps its row."""

import numpy as np
import pytest
from files import CENSORED, FLAGGED, PUMPS, TIMES, is_the_study, read

from afc_jax.tables import Coordinate

FLAGS = ["pump_failed", "seal_failed"]


def recoded(failed, suspended):
    return PUMPS.assign(**{k: np.where(PUMPS[k], failed, suspended) for k in FLAGS})


def typed(form):
    cells = np.where(CENSORED, np.vectorize(form.format)(TIMES), TIMES.astype(str))
    return PUMPS.assign(pump=cells[:, 0], seal=cells[:, 1])


@pytest.mark.parametrize(
    ("failed", "suspended", "word"),
    [
        ("2", "1", "2"),
        ("2.0", "1.0", "2"),
        ("F", "S", "f"),
        ("Failed ", "running", "FAILED"),
        ("1", "", "1"),
        ("x", "NA", "x"),
    ],
)
def test_codes_are_refused_until_they_are_named(failed, suspended, word):
    table = recoded(failed, suspended)
    with pytest.raises(ValueError, match="--event-value"):
        read(table, *FLAGGED)
    found = read(table, *FLAGGED, event_values=[word])
    assert is_the_study(found)
    assert found.remarks[0].startswith("'pump' has 16 failures and 8 suspensions: column 'pump_f")
    assert f"{failed.strip()!r} as a failure" in found.remarks[0]


def test_a_column_that_marks_only_the_suspensions():
    table, members = recoded("", "1"), [Coordinate(k.column, k.event) for k in FLAGGED]
    with pytest.raises(ValueError, match="--censored-value 1"):
        read(table, *members)
    assert is_the_study(read(table, *members, censored_values=["1"]))


def test_f_is_false_unless_it_is_said_to_be_a_failure():
    assert "--event-value F" in read(recoded("F", "T"), *FLAGGED).remarks[0]
    assert is_the_study(read(recoded("T", "F"), *FLAGGED))
    assert is_the_study(read(recoded("F", "T"), *FLAGGED, event_values=["F"]))


def test_a_column_without_the_code_keeps_its_flags_only_if_they_are_of_another_kind():
    letters = recoded("F", "S").assign(seal_failed=PUMPS.seal_failed)
    assert is_the_study(read(letters, *FLAGGED, event_values=["F"]))
    all_ones = recoded(2, 1).assign(seal_failed=1)
    assert read(all_ones, *FLAGGED, event_values=["2"]).pairs.censored[:, 1].all()
    with pytest.raises(ValueError, match="No status is 'G'"):
        read(letters, *FLAGGED, event_values=["G"])


@pytest.mark.parametrize("form", ["{}+", "{} +", ">{}", "> {}", ">={}", "\u2265{}"])
def test_marked_times_are_suspensions(form):
    assert is_the_study(read(typed(form), "pump", "seal"))
    assert is_the_study(read(typed(form), *FLAGGED))
    assert is_the_study(read(typed(form).to_csv(sep=";").replace(".", ","), "pump", "seal"))


def test_marks_in_the_first_rows_are_no_header():
    table = read("a,b\n12+,12+\n12+,>9\n7.5,<3", "1", "2").pairs
    assert table.xy.tolist() == [[12, 12], [12, 9], [7.5, 0]]
    assert table.upper.tolist() == [[np.inf] * 2, [np.inf] * 2, [7.5, 3]]


def test_a_mark_against_its_flag_is_refused():
    with pytest.raises(ValueError, match="Line 3.*status says the opposite"):
        read(typed("{}+").assign(pump_failed=1), *FLAGGED)


def test_no_advice_discards_a_suspension():
    with pytest.raises(ValueError, match="--negative-censored") as error:
        read(typed("-{}"), "pump", "seal")
    assert "drop" not in str(error.value)
    assert is_the_study(read(typed("-{}"), "pump", "seal", negative_censored=True))
    with pytest.raises(ValueError, match="still worked, write the age"):
        read(typed("running"), "pump", "seal")
    with pytest.raises(ValueError, match="zero or negative") as error:
        read("a,b\n1,2\n0,3+\n4,5")
    assert "drop" not in str(error.value)


@pytest.mark.parametrize("members", [FLAGGED, ("pump", "seal")])
def test_rows_that_cannot_be_kept_draw_a_warning(members):
    found = read(typed(""), *members)
    assert found.left_out == {"a missing value": CENSORED.any(axis=1).sum()}
    assert "biases the fit" in found.warnings[0]


def test_flags_that_were_not_used_draw_a_warning():
    for table in (PUMPS, recoded("F", "S").rename(columns=dict(zip(FLAGS, "pq", strict=True)))):
        found = read(table, "pump", "seal")
        assert "--x-event and --y-event" in found.warnings[0] and "no flags" in found.remarks[0]
    assert read(PUMPS, *FLAGGED).warnings == []
    unnamed = read(PUMPS.rename(columns=dict(zip(FLAGS, "pq", strict=True))), "pump", "seal")
    assert "'p', 'q'" in unnamed.remarks[0] and not unnamed.warnings


INTERVALS = "a,b,top\n1,5,2\n,6,3\n4,7,Inf\n2,8,2\n3,9,"


def test_a_missing_upper_end_is_asked_about():
    members = Coordinate("a", upper="top", scale=2), "b"
    with pytest.raises(ValueError, match="Line 6.*--blank-upper"):
        read(INTERVALS, *members)
    for meaning, last in (("censored", np.inf), ("failed", 6)):
        pairs = read(INTERVALS, *members, blank_upper=meaning).pairs
        assert pairs.xy[:, 0].tolist() == [2, 0, 8, 4, 6]
        assert pairs.upper[:, 0].tolist() == [4, 6, np.inf, 4, last]


@pytest.mark.parametrize(
    ("cells", "values", "unit"),
    [
        (["36:30:00", "0:45"], [36.5, 0.75], "hours"),
        (["1 day, 2:00:00", "P1DT12H"], [26, 36], "hours"),
        (["35 days", "2.5 d"], [35, 2.5], "days"),
        (["2 days", "90 min+"], [48, 1.5], "hours"),
    ],
)
def test_durations_come_to_one_unit(cells, values, unit):
    found = read("a;b\n" + ";".join(cells))
    assert (found.xy[0].tolist(), found.unit) == (values, unit)
    assert f"read in {unit}" in found.remarks[0]


def test_units_that_disagree():
    with pytest.raises(ValueError, match="Line 3 has '0.5'.*without the unit"):
        read("a,b\n12:00:00,1\n0.5,2")
    found = read("a,b\nh,days\n1,2\n3,4")
    assert not found.one_clock and "in hours and in days" in found.warnings[0]
