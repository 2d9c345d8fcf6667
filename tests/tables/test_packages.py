"""The files of SAS, SPSS and Stata: their formats, labels, missing values and encodings."""

import gzip
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from files import (
    FLAGGED,
    PACKAGES,
    PUMPS,
    TIMES,
    beside_times,
    covariate,
    is_the_study,
    read,
    saved_as,
)

from afc_jax.tables import Coordinate, Format, Study, read_newdata

LABELLED = ["sav", "dta"]
FLAGS = ["pump_failed", "seal_failed"]


def labelled(kind, table, **labels):
    return saved_as(kind, table, variable_value_labels=labels)


def test_sas7bdat():
    """The file holds PUMPS, with "südwärts" for south, and was written by the program readstat."""
    data = Path(__file__).with_name("pumps.sas7bdat.gz").read_bytes()
    found = read(data, *FLAGGED, study=Study(formulas=["site"]))
    assert is_the_study(found)
    assert found.pairs.covariates[0].site.tolist() == list(PUMPS.site.replace("south", "südwärts"))
    with pytest.raises(ValueError, match="SAS file cannot be read"):
        read(gzip.decompress(data)[:-3000], *FLAGGED)


@pytest.mark.parametrize(
    ("kind", "display", "ticks"),
    [
        *(("sav", name, 1) for name in ("TIME11.2", "DTIME14", "MTIME8")),
        *(("xpt5", name, 1) for name in ("TIME8.", "HHMM5.", "MMSS8.2", "HOUR4.")),
        ("xpt8", "E8601TM12.", 1),
        ("dta", "%tcHH:MM:SS", 1000),
    ],
)
def test_durations_keep_their_days(kind, display, ticks):
    table = pd.DataFrame(TIMES * 3600 * ticks, columns=["a", "b"])
    found = read(saved_as(kind, table, variable_format=dict.fromkeys("ab", display)))
    np.testing.assert_allclose(found.xy, TIMES)
    assert found.unit == "hours"


@pytest.mark.parametrize(
    ("kind", "display", "value", "shown"),
    [
        *(("sav", k, 13797216000, "2020-01-01") for k in ("ADATE10", "QYR8", "YMDHMS20")),
        *(("xpt5", k, 21915, "2020-01-01") for k in ("DATE9.", "YYMMDDS10.", "MONYY7.", "YEAR4.")),
        ("xpt8", "E8601DT19.", 1893456000, "2020-01-01"),
        ("dta", "%tdDD/NN/CCYY", 21915, "2020-01-01"),
        ("dta", "%tc", 1893456e6, "2020-01-01"),
        ("dta", "%tq", 241, "2020q2"),
        ("dta", "%ty", 2020, "year 2020"),
    ],
)
def test_dates_are_neither_lifetimes_nor_covariates(kind, display, value, shown):
    data = saved_as(kind, beside_times(z=[float(value)] * 6), variable_format={"z": display})
    with pytest.raises(ValueError, match=f"'{shown}'.*date is no lifetime"):
        read(data, "z", "b")
    with pytest.raises(ValueError, match=r"dates and times.*C\(z\)"):
        covariate(data, "z")
    assert set(covariate(data, "C(z)")[0]) == {shown}


def test_odd_columns_that_are_not_used_do_no_harm():
    table = PUMPS.assign(seen=6e11, cause=[1, 2, 3] * 8, site=["#1", "Total"] + ["zzz"] * 22)
    labels = {"cause": {1: "wear", 2: "other", 3: "other"}}
    for kind, display in (("sav", "DATETIME20"), ("dta", "%td")):
        data = saved_as(
            kind, table, variable_format={"seen": display}, variable_value_labels=labels
        )
        assert is_the_study(read(data.replace(b"zzz", b"\xff\x81z"), *FLAGGED))


@pytest.mark.parametrize("kind", ["xpt5", "xpt8"])
def test_a_transport_file_keeps_its_last_rows_and_is_one_whole_table(kind):
    data = saved_as(kind, beside_times(note=["replaced on site"] + [""] * 99))
    assert len(read(data).xy) == 100
    for lost in (100, 160):
        with pytest.raises(ValueError, match="cut short"):
            read(data[: -lost - 80])
    with pytest.raises(ValueError, match="holds 2 tables"):
        read(data + data[240:])


@pytest.mark.parametrize("kind", ["xpt5", "xpt8", "dta", "sav"])
@pytest.mark.parametrize(
    ("encoding", "given", "names"),
    [("cp1252", None, "ÄÖé"), ("cp1251", "cp1251", "ДЖЯ"), ("utf-8", None, "ÄÖЯ")],
)
def test_accented_levels_stay_apart(kind, encoding, given, names):
    data = saved_as(kind, beside_times(z=["#one#", "#two#", "#tre#"] * 2))
    levels = [f"{letter}t{letter}" for letter in names]
    for mark, level in zip((b"#one#", b"#two#", b"#tre#"), levels, strict=True):
        data = data.replace(mark, level.encode(encoding).ljust(5))
    values, table = covariate(data, "z", encoding=given)
    assert values.tolist() == levels * 2
    assert ("--encoding" in table.remarks[0]) == (encoding == "cp1252")


@pytest.mark.parametrize("kind", LABELLED)
@pytest.mark.parametrize("option", ["event", "censored"])
@pytest.mark.parametrize(
    ("codes", "failed", "suspended"),
    [
        ((0, 1), "failed", "censored"),
        ((1, 0), "Dead", "Alive, no relapse"),
        ((1, 2), "event", "event-free"),
        ((0, 1), "uncensored", "censored"),
        ((0, 1), "failed", "not failed"),
        ((0, 1), "relapse", "none"),
        ((0, 1), "seized", "censored"),
    ],
)
def test_a_status_is_read_by_its_labels(kind, option, codes, failed, suspended):
    table = PUMPS.assign(**{k: np.where(PUMPS[k], *codes) for k in FLAGS})
    labels = dict.fromkeys(FLAGS, dict(zip(codes, (failed, suspended), strict=True)))
    members = (Coordinate(k.column, **{option: k.event}) for k in FLAGGED)
    found = read(labelled(kind, table, **labels), *members)
    assert is_the_study(found) and f"{failed!r} as a failure" in found.remarks[0]


@pytest.mark.parametrize(
    "labels",
    [
        {0: "died of other causes", 1: "died of cancer"},
        {0: "unknown", 1: "failed"},
        {0: "died", 1: "discharged"},
    ],
)
def test_labels_that_leave_doubt_are_asked_about(labels):
    data = labelled("sav", PUMPS, **dict.fromkeys(FLAGS, labels))
    with pytest.raises(ValueError, match="failure or a suspension.*--event-value"):
        read(data, *FLAGGED)
    for word in (labels[1], "1"):
        assert is_the_study(read(data, *FLAGGED, event_values=[word]))


def test_a_named_code_leaves_the_other_members_labels_alone_and_may_draw_a_warning():
    table = PUMPS.assign(seal_failed=2 + PUMPS.seal_failed)
    labels = {"pump_failed": {0: "Unknown", 1: "A"}, "seal_failed": {2: "alive", 3: "dead"}}
    found = read(labelled("sav", table, **labels), *FLAGGED, event_values=["A"])
    assert is_the_study(found) and "'Unknown' (code 0) was read as a susp" in found.warnings[0]


def test_an_entry_of_zero_may_have_a_label():
    data = labelled("dta", beside_times(z=[0, 1.5]), z={0: "from birth"})
    assert read(data, Coordinate("a", entry="z")).pairs.entry[:, 0].tolist() == [0, 1.5]


def test_labels_that_say_nothing_leave_it_to_the_codes_with_a_warning():
    found = read(labelled("dta", PUMPS, pump_failed={0: "B", 1: "A"}), *FLAGGED)
    assert is_the_study(found) and "--event-value" in found.warnings[0]
    table = PUMPS.assign(pump_failed=2 - PUMPS.pump_failed)
    found = read(labelled("dta", table, pump_failed={1: "Yes", 2: "No"}), *FLAGGED)
    assert is_the_study(found) and not found.warnings


@pytest.mark.parametrize("kind", LABELLED)
@pytest.mark.parametrize(
    ("labels", "levels"),
    [
        ({1: "west", 2: "east", 3: "NA"}, ["west", "east", "NA"]),
        ({1: "5", 2: "20", 3: "100"}, ["5", "20", "100"]),
        ({1: "wear", 2: "other", 3: "other"}, ["wear", "other (2)", "other (3)"]),
        ({1: "low", 3: "high"}, ["low", "2", "high"]),
    ],
)
def test_a_labelled_covariate_is_a_factor_in_the_order_of_its_codes(kind, labels, levels):
    data = labelled(kind, beside_times(z=[2, 1, 3] * 2), z=labels)
    values = covariate(data, "z")[0]
    assert list(values.cat.categories) == levels and values.cat.codes.tolist() == [1, 0, 2] * 2
    for new in (data, b"z\n" + "\n".join(values).encode()):
        found = read_newdata(new, {"z": "level"}, (None, None), Format(), {"z": levels})[0]
        assert found.z.tolist() == values.tolist()


def test_arithmetic_takes_the_labels_that_are_numbers():
    data = labelled("sav", beside_times(z=[2, 1, 3] * 2), z={1: "5", 2: "20", 3: "100"})
    assert covariate(data, "np.log(z)")[0].tolist() == [20, 5, 100] * 2


@pytest.mark.parametrize("kind", LABELLED)
def test_a_code_for_unknown_is_never_a_number(kind):
    data = labelled(kind, beside_times(z=[1, 2, 99, 4, 5, 98]), z={98: "Unknown", 99: "Unknown"})
    for study in (Study(formulas=["z"]), Study(weight="z")):
        with pytest.raises(ValueError, match="Line 4 has 'Unknown'.*--na 99"):
            read(data, study=study)
    with pytest.raises(ValueError, match="Line 4 has 'Unknown'"):
        read(data, "z", "b")
    with pytest.raises(ValueError, match="Line 4 has 'Unknown'"):
        read_newdata(data, {"z": "float"}, (None, None), Format())
    for na in (["unknown"], ["98", "99"]):
        values, table = covariate(data, "z", na=na)
        assert (values.tolist(), table.left_out) == ([1, 2, 4, 5], {"a missing covariate": 2})
        assert read(data, "z", "b", na=na).xy[:, 0].tolist() == [1, 2, 4, 5]


def test_a_scale_with_labelled_ends_is_numbers_with_a_warning():
    data = labelled("sav", beside_times(z=[1, 2, 3, 4, 5]), z={1: "poor", 5: "good"})
    values, table = covariate(data, "z")
    assert values.tolist() == [1, 2, 3, 4, 5] and "'poor', 'good'" in table.warnings[0]


@pytest.mark.parametrize(
    ("kind", "code", "options"),
    [
        ("sav", 99, {"missing_ranges": {"z": [{"lo": 90, "hi": 100}]}}),
        ("dta", "a", {"missing_user_values": {"z": ["a"]}}),
    ],
)
def test_user_defined_and_tagged_missing_values_are_missing(kind, code, options):
    table = beside_times(z=[1, 2, code, 4, 5])
    data = saved_as(kind, table, variable_value_labels={"z": {code: "Refused"}}, **options)
    assert covariate(data, "z")[0].tolist() == [1, 2, 4, 5]
    assert read(data, "z", "b").left_out == {"a missing value": 1}


@pytest.mark.parametrize("kind", PACKAGES)
def test_zero_is_zero_and_a_missing_number_is_missing(kind):
    values, table = covariate(saved_as(kind, beside_times(z=[0, np.nan, 2.5])), "z")
    assert (values.tolist(), table.left_out) == ([0, 2.5], {"a missing covariate": 1})


def test_labelled_members_and_ids():
    table = pd.DataFrame({"id": [1, 1, 2, 2], "eye": [2, 1, 1, 2], "t": [5.0, 6, 7, 8]})
    file = io.BytesIO()
    labels = {"id": {1: "Smith", 2: "Smith"}, "eye": {1: "right", 2: "left"}}
    table.to_stata(file, value_labels=labels)
    for x, names in (
        (None, ("right", "left")),
        ("LEFT", ("left", "right")),
        ("2", ("left", "right")),
    ):
        pairs = read(file.getvalue(), "t", "", study=Study("id", "eye", (x, None))).pairs
        assert pairs.names == names
        assert pairs.xy[:, names.index("right")].tolist() == [6, 7]
