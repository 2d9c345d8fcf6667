"""Text stays text, and a formula's names find their columns."""

import pandas as pd
import pytest
from files import FORMATS, TYPED, beside_times, covariate, read, saved_as

from afc_jax.tables import Format, Study, read_newdata, read_setting

CODES = ["1.1", "1.10", "01", "001", "1", "1.2"]


@pytest.mark.parametrize("kind", FORMATS)
def test_levels_that_look_like_numbers_stay_apart(kind):
    data = saved_as(kind, beside_times(z=CODES))
    assert covariate(data, "C(z)")[0].tolist() == CODES
    found = read_newdata(data, {"z": "level"}, (None, None), Format(), {"z": sorted(CODES)})[0]
    assert found.z.tolist() == CODES


@pytest.mark.parametrize("kind", FORMATS)
def test_members_and_ids_that_look_like_numbers_stay_apart(kind):
    table = pd.DataFrame(
        {"id": ["01", "01", "1", "1"], "m": ["1.10", "1.1"] * 2, "t": [5, 6, 7, 8]}
    )
    pairs = read(saved_as(kind, table), "t", "", study=Study("id", "m", ("1.10", None))).pairs
    assert (pairs.names, pairs.xy.tolist()) == (("1.10", "1.1"), [[5, 6], [7, 8]])


@pytest.mark.parametrize("kind", TYPED)
def test_a_column_stored_as_text_is_a_factor_unless_it_is_computed_with(kind):
    data = saved_as(kind, beside_times(z=["10", "2", "1"]))
    assert list(covariate(data, "z")[0].cat.categories) == ["1", "2", "10"]
    assert covariate(data, "np.log(z)")[0].tolist() == [10, 2, 1]


def test_many_numbers_stored_as_text_are_numbers_with_a_warning():
    values, table = covariate(beside_times(z=list(map(str, range(30)))).to_parquet(), "z")
    assert values.tolist() == list(range(30)) and "C(z)" in table.warnings[0]


def test_numerals_in_a_text_file():
    table = beside_times(z=["08", "13", "09"])
    assert covariate(table, "C(z)")[0].tolist() == ["08", "13", "09"]
    assert (
        covariate(table, "C(z > 12)")[0].tolist() == covariate(table, "z")[0].tolist() == [8, 13, 9]
    )
    assert covariate(beside_times(z=[10, 2, 1]), "C(z)")[0].tolist() == [10, 2, 1]
    assert "'1.1', '1.10'" in covariate(beside_times(z=CODES), "z")[1].warnings[0]


def test_only_the_numerals_that_are_computed_with_become_numbers():
    table = beside_times(z=CODES, load=["2.5", "2.50", "1"] * 2)
    found = read(table, study=Study(formulas=["C(z) + C(load > 2)"])).pairs.covariates[0]
    assert (found.z.tolist(), found.load.tolist()) == (CODES, [2.5, 2.5, 1] * 2)


def test_a_workbooks_numbers_and_text_in_one_column():
    data = saved_as("xlsx", beside_times(z=[1.1, "1.10", 2.25, "new"]))
    assert covariate(data, "C(z)")[0].tolist() == ["1.1", "1.10", "2.25", "new"]


@pytest.mark.parametrize("kind", ["csv", "parquet", "feather"])
def test_large_whole_numbers_stay_apart_beside_a_null(kind):
    ids = pd.array([2**60, 2**60, 2**60 + 1, 2**60 + 1, None], "Int64")
    table = pd.DataFrame({"id": ids, "t": [5, 6, 7, 8, None]})
    assert read(saved_as(kind, table), "t", "", study=Study("id")).xy.tolist() == [[5, 6], [7, 8]]
    assert covariate(saved_as(kind, beside_times(z=ids)), "C(z)")[0].nunique() == 2


@pytest.mark.parametrize("kind", FORMATS)
def test_na_among_words_is_a_level_until_it_is_declared(kind):
    data = saved_as(kind, beside_times(z=["NA", "EU", "APAC"]))
    values, table = covariate(data, "z")
    assert values.tolist() == ["NA", "EU", "APAC"] and "--na" in table.warnings[0]
    assert covariate(data, "z", na=["NA"])[0].tolist() == ["EU", "APAC"]


@pytest.mark.parametrize("cells", [["1", "NA", "3"], ["true", "NA", "false"], ["p", "#N/A", "q"]])
def test_a_pair_without_a_covariate_is_left_out_with_a_warning(cells):
    values, table = covariate(beside_times(z=cells), "C(z)")
    assert (len(values), table.left_out) == (2, {"a missing covariate": 1})
    assert f"Line 3 has {cells[1]!r}" in table.warnings[0]


def test_an_empty_covariate_is_named():
    with pytest.raises(ValueError, match="lacks a value in 'z'"):
        covariate(beside_times(z=["", ""], w=[1, 2]), "z + w")


def test_a_member_without_a_covariate_takes_its_partner_along():
    text = "id,t,z\n1,5,2\n1,6,\n2,7,3\n2,8,4"
    found = read(text, "t", "", study=Study("id", formulas=["z"]))
    assert found.xy.tolist() == [[7, 8]]
    assert found.left_out == {"a missing covariate": 1, "its partner was left out": 1}


@pytest.mark.parametrize(
    "form",
    [
        *("2020-01-{:02}", "{}/1/20", "{:02}.01.2020", "{}JAN2020", "Jan {}, 2020", "2020-{:02}"),
        *("2020-01-{:02}T10:00:00Z", "Mon, {} March 2021", "Mar-2{}", "10:{:02}", "{}:30 PM"),
    ],
)
def test_dates_are_levels_only_on_request(form):
    table = beside_times(z=[form.format(k) for k in (1, 2, 3)])
    with pytest.raises(ValueError, match=r"Line 2.*dates and times.*C\(z\)"):
        covariate(table, "z")
    assert covariate(table, "C(z)")[0].tolist() == table.z.tolist()


@pytest.mark.parametrize("form", ["{} kg", "{}kg", "{}%", "${}", "{} €", "{}°C", "{} days"])
def test_quantities_in_one_unit_are_numbers(form):
    table = beside_times(z=[form.format(k) for k in (12, 7.5, 30)])
    values, found = covariate(table, "z")
    assert values.tolist() == [12, 7.5, 30] and "C(z)" in found.warnings[0]
    assert covariate(table, "C(z)")[0].tolist() == table.z.tolist()


@pytest.mark.parametrize("cells", [["12 kg", "500 g", "3 kg"], ["12 kg", "500", "3 kg"]])
def test_quantities_in_several_units_are_refused(cells):
    with pytest.raises(ValueError, match="one unit"):
        covariate(beside_times(z=cells), "z")


@pytest.mark.parametrize("cells", [["1A", "2A", "2B"], ["1.2.3", "1.2.4"], ["May", "June"]])
def test_other_codes_are_levels(cells):
    assert covariate(beside_times(z=cells), "z")[0].tolist() == cells


def test_an_ordered_factor_keeps_its_order():
    grades = pd.Categorical(["high", "low", "mid"], ["low", "mid", "high"], ordered=True)
    assert covariate(beside_times(z=grades).to_parquet(), "z")[0].dtype == grades.dtype


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("LOAD", {"LOAD": [1, 2]}),
        ("np.log(Load) + `load (KN)`", {"Load": [1, 2], "load (KN)": [3, 4]}),
        ("C(`max load`)", {"max load": [5, 6]}),
        ("t + T", {"t": [7, 8], "T": [9, 10]}),
    ],
)
def test_a_formula_reads_its_own_columns_and_no_others(formula, expected):
    text = "a,b,load,load (kN),max load,t,T,max,C,log\n"
    text += "1,2,1,3,5,7,9,,2020-01-01,1 g\n3,4,2,4,6,8,10,,2020-01-02,2 kg"
    found = read(text, study=Study(formulas=[formula])).pairs.covariates[0]
    assert found[list(expected)].to_dict("list") == expected


def test_a_name_that_fits_two_columns_is_refused():
    with pytest.raises(ValueError, match="'Load', 'LOAD'"):
        covariate(beside_times(Load=[1, 2], LOAD=[3, 4]), "load")


def test_the_member_may_be_named_in_another_case():
    text = "id,TRT,t\n1,0,5\n1,1,6"
    x, y = read(text, "t", "", study=Study("id", "TRT", formulas=["trt"])).pairs.covariates
    assert (x.trt.tolist(), y.trt.tolist()) == ([0], [1])


@pytest.mark.parametrize("levels", [["m", "f"], ["#1", "#2"], ["NA", "EU"]])
def test_new_levels_are_not_taken_for_units_comments_or_blanks(levels):
    text = "\n".join(["z", *levels]).encode()
    found = read_newdata(text, {"z": "level"}, (None, None), Format(), {"z": levels})[0]
    assert found.z.tolist() == levels


LEVELS = {"site": ["Paris, TX", "Paris", "a=b", "1.1", "1.10", "007"], "lot": [1, 2]}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("site=Paris, TX", ("site", ["Paris, TX"])),
        ("SITE=Paris,Paris, TX, 1.10", ("site", ["Paris", "Paris, TX", "1.10"])),
        ("site=7", ("site", ["007"])),
        ("site=a=b", ("site", ["a=b"])),
        ("lot=2.0,1", ("lot", [2, 1])),
        ("n=1=2,-3.5,true", ("n=1", [2, -3.5, True])),
    ],
)
def test_settings(text, expected):
    assert read_setting(text, ["site", "lot", "n=1"], LEVELS) == expected


def test_a_level_that_is_text_has_one_spelling():
    with pytest.raises(ValueError, match="no level '1.100'.*'Paris, TX'"):
        read_setting("site=1.100", ["site"], LEVELS)
