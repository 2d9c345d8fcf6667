"""Long tables, covariates, entry and counts."""

import numpy as np
import pandas as pd
import pytest
from files import FLAGGED, PUMPS, TIMES, is_the_study, read, workbook

from afc_jax.tables import Coordinate, Format, Study, read_newdata

LONG = pd.concat(
    pd.DataFrame({"unit": range(101, 125), "part": k, "t": PUMPS[k], "d": PUMPS[f"{k}_failed"]})
    for k in ("seal", "pump")
)
MEMBER = Coordinate("t", event="d"), ""


def test_members_sort_or_are_named():
    assert is_the_study(read(LONG, *MEMBER, study=Study("unit", "part")))
    assert is_the_study(read(workbook(data=LONG), *MEMBER, study=Study("UNIT", "part")))
    for members in (("Seal", None), (None, "pump")):
        assert read(LONG, *MEMBER, study=Study("unit", "part", members)).pairs.names == (
            "seal",
            "pump",
        )
    assert read(LONG, *MEMBER, study=Study("unit")).xy.tolist() == TIMES[:, ::-1].tolist()
    numbered = LONG.assign(part=np.where(LONG.part == "pump", 2, 10))
    assert is_the_study(read(numbered, *MEMBER, study=Study("unit", "part")))


def test_two_of_three_members():
    table = pd.concat([LONG, LONG[:24].assign(part="motor")])
    with pytest.raises(ValueError, match="more than two rows"):
        read(table, *MEMBER, study=Study("unit", "part"))
    found = read(table, *MEMBER, study=Study("unit", "part", ("pump", "seal")))
    assert is_the_study(found) and found.left_out == {"another member": 24}


def test_a_row_that_is_left_out_takes_its_partner_along():
    found = read(LONG.assign(t=[np.nan, *LONG.t[1:]]), *MEMBER, study=Study("unit", "part"))
    assert found.xy.tolist() == TIMES[1:].tolist()
    assert found.left_out == {"a missing value": 1, "its partner was left out": 1}


def test_covariates_are_read_in_the_files_convention():
    load = np.linspace(1, 3, 24)
    table = PUMPS.assign(load=load, hot=load > 2, coat=["none", "zinc"] * 12, note="?")
    text = table.to_csv(sep=";", decimal=",", index=False)
    found = read(text, *FLAGGED, study=Study(formulas=["np.log(load) + site + hot + coat"]))
    covariates = found.pairs.covariates[0]
    for name in ("load", "site", "hot", "coat"):
        assert covariates[name].tolist() == table[name].tolist()


def test_levels_that_look_alike_are_merged_or_pointed_out():
    sites = ["St\u00e9 A", "Ste\u0301\u00a0A ", "dock", "Dock.", "B+", "B-"] * 4
    found = read(PUMPS.assign(site=sites), *FLAGGED, study=Study(formulas=["site"]))
    assert found.pairs.covariates[0].site.nunique() == 5
    assert len(found.warnings) == 1 and "'dock', 'Dock.'" in found.warnings[0]


def test_a_word_among_a_covariates_numbers_is_refused_unless_it_is_a_factor():
    table = PUMPS.assign(grade=["2a", *range(1, 24)])
    with pytest.raises(ValueError, match="Line 2 has '2a' in column 'grade'"):
        read(table, *FLAGGED, study=Study(formulas=["grade"]))
    found = read(table, *FLAGGED, study=Study(formulas=["C(grade)"]))
    assert found.pairs.covariates[0].grade.tolist()[:2] == ["2a", "1"]


def test_entry_counts_and_rounding_are_scaled_and_faults_name_their_lines():
    members = (Coordinate(k, entry="from", scale=10, resolution=1) for k in "ab")
    text = "a,b,from,n\n5,6,1,3\n7,8,2,1\n"
    pairs = read(text, *(members := list(members)), study=Study(weight="n")).pairs
    assert (pairs.entry.tolist(), pairs.weights.tolist()) == ([[10, 10], [20, 20]], [3, 1])
    assert (pairs.xy[0].tolist(), pairs.upper[0].tolist()) == ([45, 55], [55, 65])
    with pytest.raises(ValueError, match="entry after the exit in line 4"):
        read(text + "3,9,4,1", *members, study=Study(weight="n"))
    with pytest.raises(ValueError, match="count is negative in line 4"):
        read(text + "3,9,1,-1", *members, study=Study(weight="n"))


@pytest.mark.parametrize(
    ("text", "kinds", "expected"),
    [
        ("load\n1.5\n2\n", {"load": "float"}, {"load": [1.5, 2]}),
        ("load\n1,5\n2,5\n", {"load": "float"}, {"load": [1.5, 2.5]}),
        ("site\nnorth plant\nsouth\n", {"site": "level"}, {"site": ["north plant", "south"]}),
        (
            "Grade;x;load\n1;a;1,5\n",
            {"grade": "level", "load": "float"},
            {"grade": ["1"], "load": [1.5]},
        ),
    ],
)
def test_new_covariates_are_read_as_the_fit_took_them(text, kinds, expected):
    assert read_newdata(text.encode(), kinds, (None, None), Format())[0].to_dict("list") == expected
