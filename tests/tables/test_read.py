"""The forms that a table of two plain columns takes."""

import io

import numpy as np
import openpyxl
import pytest
from files import read, workbook
from hypothesis import given, settings
from hypothesis import strategies as st
from tiers import slow, sweep

from afc_jax.tables import Coordinate, _limits, read_bytes

CLEAN = [[1234.5, 0.25], [17.0, 3.0], [2.125, 1000000.0]]
PLAIN = "a,b\n1234.5,0.25\n17,3\n2.125,1000000\n"


SAME = {
    **{
        name: PLAIN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    **{
        repr(end): PLAIN.replace("\n", end)
        for end in ("\r\n", "\r", "\r\r\n", ",\n", "\n\n", "\n,\n")
    },
    **{repr(mark): PLAIN.replace(",", mark) for mark in ("\t", ";", "|", "   ", " , ")},
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'a,b\n"1234,5","0,25"\n17,3\n"2,125",1000000',
    "declared separator": "sep=;\n" + PLAIN.replace(",", ";"),
    "thousands": 'a,b\n"1,234.5",0.25\n17,3\n2.125,"1,000,000"',
    "German thousands": "a;b\n1.234,5;0,25\n17;3\n2,125;1.000.000",
    "French thousands": "a;b\n1\u202f234,5;0,25\n17;3\n2,125;1\u00a0000\u00a0000",
    "Swiss and Indian": "a;b\n1'234.5;2.5E-1\n+17;3\n2.125;10,00,000",
    "titles": "Pump trial, 2024\nExported by,the lab\n\n" + PLAIN,
    "a numeric title": "Year,2024\n" + PLAIN,
    "case and spaces": PLAIN.replace("a,b", " A ,\u00a0B"),
    "missing": PLAIN + "NA,1\n2,\n#N/A,n/a\n-,4\nnull,?\n",
    "comments": "# made in 2024\n" + PLAIN + "# checked\n\nSource: the lab\n",
    "header again": PLAIN.replace("17,3", "a,b\n17,3"),
    "total": 'id,a,b\n"p, q\nr",1234.5,0.25\ns,17,3\nt,2.125,1000000\nTotal,1253.625,1000003.25',
    "write.table": '"a" "b"\n"1" 1234.5 0.25\n"2" 17 3\n"3" 2.125 1e+06\n',
    "stray bytes": "a,b,né\n1234.5,0.25,é\0\n17,3,".encode() + b"\xff\n2.125,1000000,z",
    "some rows of write.table": '"a" "b"\n"2" 1234.5 0.25\n"30" 17 3\n"7" 2.125 1e+06\n',
    "rows named by R": '"a","b"\n"p",1234.5,0.25\n"q",17,3\n"r",2.125,1e+06\n',
    "row names and an empty end": '"a","b","c"\n"1",1234.5,0.25,\n"2",17,3,\n"4",2.125,1e6,\n',
    "the same with spaces": '"a" "b" "c"\n"1" 1234.5 0.25 \n"2" 17 3 "x"\n"3" 2.125 1e6 \n',
    "a separator after each row": PLAIN.replace("\n", ",\n").replace("b,", "b"),
    "savetxt": "# " + PLAIN,
    "savetxt with spaces": "# " + PLAIN.replace(",", " "),
    "commented rows": PLAIN.replace("17,3", "#5,6\n17,3\n# 7,8,old"),
    "ids with a hash": "n,a,b\n#1,1234.5,0.25\n#2,17,3\n# checked\n#3,2.125,1000000",
    "units": PLAIN.replace("a,b", "a,b\nh,[hours]"),
    "xlsx": workbook(
        notes=[["read me"]], data=[["Trial"], [], [None, "a", "b"], *([None, *r] for r in CLEAN)]
    ),
    "xlsx with text": workbook(data=[["a", "b"], ["1.234,5", 0.25], [17, "3"], [2.125, 1e6]]),
}


@pytest.mark.parametrize("name", SAME)
def test_files_as_people_save_them(name):
    assert read(SAME[name]).xy.tolist() == CLEAN
    assert read(SAME[name], None, None).xy.tolist() == CLEAN


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1252", "durée"),
        ("cp1250", "čas"),
        ("cp1251", "время"),
        ("cp932", "時間"),
        ("cp850", "größe"),
    ],
)
def test_the_names_asked_for_settle_the_code_page(encoding, name):
    pairs = read(PLAIN.replace("a", name).encode(encoding), name.upper())
    assert (pairs.pairs.names[0], pairs.xy.tolist()) == (name, CLEAN)
    assert "--encoding" in pairs.remarks[0]


def test_no_header_loses_no_row():
    for text in ("1,2\n3,4\n5,6", "My data\n1,2\n3,4\n5,6", "NA,NA\n1,2\n3,4\n5,6"):
        assert read(text, "2", "1").xy.tolist() == [[2, 1], [4, 3], [6, 5]]
    assert read("1,5;2,5\n3,5;4", None, None).xy.tolist() == [[1.5, 2.5], [3.5, 4]]
    assert read("2019,2020\n1,2\n3,4", "2020", "2019").xy.tolist() == [[2, 1], [4, 3]]


def test_every_row_left_out_is_counted():
    pairs = read("Title\na,b\n1,2\n\n0,3\nNA,4\n-99,5\n6,7", drop=True, na=["-99"])
    assert pairs.xy.tolist() == [[1, 2], [6, 7]]
    counts = {"above the table": 1, "blank": 1, "a missing value": 2, "zero or negative": 1}
    assert pairs.left_out == counts
    assert "Left out 2 rows (a missing value): lines 6, 7." in pairs.remarks


def test_flags_and_transforms():
    text = "a,b,c,e\n10,1,yes,1\n20,2,No,0.0e+00\n30,3,FALSE,1.00\n40,4,,1\n0.5,5,no,1"
    pairs = read(
        text, Coordinate(censored="c", scale=2, log=True), Coordinate(event="e"), drop=True
    )
    np.testing.assert_allclose(pairs.xy.T, [np.log([20, 40, 60]), [1, 2, 3]])
    assert pairs.pairs.censored.tolist() == [[True, False], [False, True], [False, False]]
    assert pairs.pairs.names == ("log(a * 2)", "b")


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ("a;b\n1.234;2\n5;6", {}, "Line 2 has '1.234'.*--decimal"),
        ("a\tb\n1,234\t2\n5\t6", {}, "--decimal"),
        ("a;b\n1.5;2\n5,5;6", {}, "Line 3 has '5,5'.*decimal mark"),
        ("a,b\n1,2\n\n3,broken\n5,6", {}, "Line 4 has 'broken' in column 'b'"),
        ("oops,2\n3,4\n5,6", {"x": "1", "y": "2"}, "Line 1 has 'oops'"),
        ("a,b\n1,2\n3,inf", {}, "Line 3 has 'inf'"),
        ("a,b\n1,2\n3,1e999", {}, "Line 3.*too large"),
        ("a,b\n1,2\n1,234.5,6", {}, "Line 3 has 3 cells"),
        ('"n" "a" "b"\n"p" 1 2\n"q" 3 4 5\n"r" 6 7', {}, "Line 3 has 4 cells"),
        ('a,b,c\n1,2,"x\n3,4,y\n5,6,z', {}, "Line 2 opens a quotation"),
        ("a,b\n1,2\n0,3", {}, r"line 3.*--drop-nonpositive"),
        ("time,b\n1,2", {"x": "tmie"}, "Did you mean 'time'"),
        ("a,b,a\n1,2,3", {}, "position: 1 or 3"),
        ("1,2\n3,4", {}, "no header"),
        ("a,b,c\n1,2,3", {"x": None, "y": None}, "--x and --y"),
        (PLAIN, {"y": "A"}, "two roles"),
        ("a,b,s\n1,2,1\n3,4,2", {"x": Coordinate("a", event="s")}, "Line 3 has '2'.*not a flag"),
        ("", {}, "empty"),
        ("a,b\n", {}, "No column of numbers"),
        (b"\x01\x02\x00\x00 some other binary", {}, "not text"),
        ("a,b,c\n1,5.5,6,\n2,7,8,\n3,9,1,", {}, "--row-names"),
        ("a,b\n3.430,1.5e0\n710,2", {"decimal": ";"}, "--decimal takes"),
        ("a,b\n3.430,1.200\n710,2.500", {}, "Line 2 has '3.430'.*--decimal"),
        ("a,b\n1,2\n3,2024-05-01\n4,5\n6,7", {}, "date is no lifetime"),
        (b"PK\x03\x04 cut short", {}, "not a readable workbook"),
        (SAME["xlsx"], {"sheet": "other"}, "no sheet 'other'"),
        (PLAIN, {"encoding": "klingon"}, "Unknown --encoding"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faults_are_named(data, options, message):
    with pytest.raises(ValueError, match=message):
        read(data, **options)


def test_a_number_that_is_no_date_is_passed_over_or_named():
    def with_note(value):
        book, file = openpyxl.Workbook(), io.BytesIO()
        for row in (["a", "b", "note"], [1, 2, value], [3, 4]):
            book.active.append(row)
        book.active["C2"].number_format = "yyyy-mm-dd"
        book.save(file)
        return read(file.getvalue())

    assert with_note(3e6).xy.tolist() == [[1, 2], [3, 4]]
    with pytest.raises(ValueError, match="formatted as a date"):
        with_note(-1e12)


def test_an_option_settles_an_ambiguous_mark():
    assert [read("a;b\n1.234;2", decimal=mark).xy[0, 0] for mark in ".,"] == [1.234, 1234]


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(_limits.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="over the limit"):
        read_bytes(str(tmp_path / "huge.csv"))


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(
    st.lists(st.tuples(*[st.floats(0.01, 1e7)] * 2), min_size=1, max_size=8),
    st.sampled_from([";", "\t", "|", ",", " "]),
    st.sampled_from(["{:.2f}", "{:,.2f}", "{:,.3f}", "{:,.0f}", "{:g}", "{!r}"]),
    st.booleans(),
    st.booleans(),
)
def test_numbers_are_read_rightly_or_refused(rows, delimiter, style, european, header):
    cells = [[style.format(value + 1) for value in row] for row in rows]
    expected = [[float(cell.replace(",", "")) for cell in row] for row in cells]
    if european and (delimiter == ";" or style not in ("{:,.0f}", "{:,.3f}", "{:g}", "{!r}")):
        cells = [[cell.translate(str.maketrans(".,", ",.")) for cell in row] for row in cells]
    lines = [delimiter.join(f'"{c}"' if delimiter in c else c for c in row) for row in cells]
    try:
        found = read("\n".join([f"a{delimiter}b"] * header + lines), "1", "2")
    except ValueError as error:
        assert "--decimal" in str(error)
    else:
        assert found.xy.tolist() == expected


@pytest.mark.parametrize("rows", [slow(10**6), sweep(10**7)])
def test_millions_of_rows(rows):
    pairs = read(b"a;b\n" + b"1,5;2\n3;4,25\n" * (rows // 2))
    assert (len(pairs.xy), pairs.xy.mean(axis=0).tolist()) == (rows, [2.25, 3.125])


def test_short_rows_and_doubtful_marks_draw_a_remark():
    assert "Check line 3" in " ".join(read("a,b,c\n1,2,3\n4,5").remarks)
    assert "'1.234' in column 'a', which was read as 1.234" in read("a,b\n1.234,2\n5,6").remarks[0]


def test_an_option_settles_row_names():
    text = "a,b,c\n1,5.5,6,\n2,7,8,\n3,9,1,"
    assert [read(text, row_names=each).xy[0].tolist() for each in (True, False)] == [
        [5.5, 6],
        [1, 5.5],
    ]
    assert read(text.replace("a,b,c", "id,a,b")).xy[0].tolist() == [5.5, 6]
