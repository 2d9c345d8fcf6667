"""Every format, and the limits on size."""

import bz2
import datetime
import gzip
import io
import lzma
import struct
import sys
import tracemalloc
import zlib

import openpyxl
import pandas as pd
import pyarrow
import pytest
from files import FLAGGED, FORMATS, PUMPS, WORKBOOKS, is_the_study, read, saved_as, workbook
from pyarrow import parquet
from workbooks import ods, xlsb, zipped

from afc_jax.tables import _limits

CSV = PUMPS.to_csv(index=False).encode()
DURATIONS = PUMPS.assign(**{k: pd.to_timedelta(PUMPS[k], "h") for k in ("pump", "seal")})


WRITERS = {
    "gzip": lambda path: path.write_bytes(gzip.compress(CSV)),
    "bzip2": lambda path: path.write_bytes(bz2.compress(CSV)),
    "xz": lambda path: path.write_bytes(lzma.compress(CSV)),
    "zstd": lambda path: path.write_bytes(pyarrow.compress(CSV, "zstd", asbytes=True)),
    "zip": lambda path: path.write_bytes(zipped({"a.csv": CSV, "__MACOSX/._a.csv": b"\0"})),
    "zipped workbook": lambda path: path.write_bytes(zipped({"book": workbook(data=PUMPS)})),
    "parquet": PUMPS.to_parquet,
    "parquet of float32": PUMPS.astype({"pump": "float32", "pump_failed": bool}).to_parquet,
    "parquet with an index": PUMPS.set_index("pump").to_parquet,
    "parquet of durations": DURATIONS.to_parquet,
    "durations by pandas": DURATIONS.to_csv,
    "feather": PUMPS.to_feather,
    "stata 114": PUMPS.to_stata,
    "stata 118": lambda path: PUMPS.to_stata(path, version=118),
    "stata of floats": PUMPS.astype({"pump": "float32"}).to_stata,
    "a hidden sheet first": lambda path: path.write_bytes(
        workbook(["old"], old=PUMPS[:9], new=PUMPS)
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_same_pairs(name, tmp_path):
    WRITERS[name](path := tmp_path / "table")
    assert is_the_study(read(path.read_bytes(), *FLAGGED))


@pytest.mark.parametrize("kind", FORMATS)
def test_each_format_keeps_its_numbers_whatever_the_decimal_mark(kind):
    short = PUMPS.rename(columns={"pump_failed": "p", "seal_failed": "s"})
    members = (each._replace(event=each.event[0]) for each in FLAGGED)
    found = read(saved_as(kind, short), *members, decimal=None if kind == "csv" else ",")
    assert is_the_study(found) and not found.warnings


def test_parquet_of_arrow_types_that_python_lacks():
    def column(values, kind):
        return pyarrow.array(values).cast(kind)

    table = {
        "a": column([90 * 60 * 10**9, 10**18], pyarrow.duration("ns")),
        "b": column([30 * 60 * 10**6, 45 * 60 * 10**6], pyarrow.time64("us")),
        "far": column([10**15, 0], pyarrow.timestamp("s", "Nowhere/Atall")),
        "parts": pyarrow.array([[1], None]),
    }
    parquet.write_table(pyarrow.table(table), file := io.BytesIO())
    assert read(file.getvalue()).xy.tolist() == [[1.5, 0.5], [10**9 / 3600, 0.75]]


@pytest.mark.parametrize("dates", [pd.date_range, pd.period_range])
def test_parquets_dates_are_no_lifetimes(dates):
    table = PUMPS.assign(pump=dates("2020-01-01", periods=24, freq="D"))
    with pytest.raises(ValueError, match="Line 2.*date is no lifetime"):
        read(table.to_parquet(), *FLAGGED)


def test_an_index_that_parquet_holds_as_a_range():
    table = PUMPS.set_axis(pd.RangeIndex(1, 49, 2, name="n"))
    assert read(table.to_parquet(), "pump", "n").xy[:, 1].tolist() == list(table.index)


def test_a_hidden_sheet_is_read_only_by_name():
    book = workbook(["old"], old=PUMPS[:9], new=PUMPS)
    assert "hidden 'old'" in read(book, *FLAGGED).remarks[0]
    assert len(read(book, *FLAGGED, sheet="old").xy) == 9


@pytest.mark.parametrize("kind", WORKBOOKS)
def test_a_workbooks_durations_are_hours_and_its_dates_are_refused(kind):
    long, short = datetime.timedelta(days=2, minutes=30), datetime.timedelta(minutes=75)
    cells = pd.DataFrame(
        {"a": [long], "b": [short], "c": [datetime.date(2024, 5, 1)]}, dtype=object
    )
    table = read(book := saved_as(kind, cells))
    assert (table.xy.tolist(), table.unit) == ([[48.5, 1.25]], "hours")
    with pytest.raises(ValueError, match="'2024-05-01'.*date is no lifetime"):
        read(book, "a", "c")


def test_a_workbooks_time_of_day_is_hours():
    rows = [["a", "b"], [datetime.time(12, 30), datetime.time(1, 15)]]
    assert read(workbook(data=rows)).xy.tolist() == [[12.5, 1.25]]


def test_a_duration_that_a_workbook_shows_as_a_time_of_day_is_refused():
    rows = [["a", "b"], [datetime.datetime(1900, 1, 1, 12), datetime.time(1, 15)]]
    with pytest.raises(ValueError, match=r"format \[h\]:mm"):
        read(workbook(data=rows))


def test_a_far_cell_is_an_error_and_not_the_end_of_the_process():
    book, file = openpyxl.load_workbook(io.BytesIO(workbook(data=PUMPS))), io.BytesIO()
    book["data"]["XFD1048576"] = " "
    book.save(file)
    with pytest.raises(ValueError, match="XFD1048576"):
        read(file.getvalue(), *FLAGGED)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (gzip.compress(CSV)[:-20], "cannot be unpacked"),
        (zipped({"a": CSV, "b": CSV}), "holds 2 files"),
        (gzip.compress(b"RDX3\nX\n\0\0\0\3"), "R data file"),
        (PUMPS.to_parquet()[:-20], "Parquet file cannot be read"),
        (b"\0" * 12 + b"\xc2\xea\x81\x60" + b"\0" * 400, "SAS file cannot be read"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(data, message):
    with pytest.raises(ValueError, match=message):
        read(data, *FLAGGED)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ValueError, match="Parquet file.*extra 'formats'"):
        read(b"PAR1\x15", *FLAGGED)


ROWS = [["a", "b"], [1.5, 2.5]]
NUMBER = '<table:table-cell office:value-type="float" office:value="1" {}/>'.format


def ods_rows(count, cells):
    return f'<table:table-row table:number-rows-repeated="{count}">{cells}</table:table-row>'


def test_far_and_repeated_cells_of_other_workbooks():
    gap = '<table:table-cell table:number-columns-repeated="16383"/>'
    assert read(ods(ROWS, ods_rows(1048574, gap))).xy.tolist() == ROWS[1:]
    far = ods_rows(1048573, gap) + ods_rows(1, gap + NUMBER(""))
    for book in (ods(ROWS, far), xlsb(ROWS, far_cell=(1048575, 16383))):
        with pytest.raises(ValueError, match="XFD1048576"):
            read(book)
    with pytest.raises(ValueError, match="over the limit"):
        read(ods(ROWS, ods_rows(10**6, NUMBER('table:number-columns-repeated="90"'))))


def oversized_zip(*names, declared=2**30):
    """Whose last member is 1 GB of rows, made of one compressed block over and over."""
    packer = zlib.compressobj(wbits=-15)
    block = packer.compress(b"1.5,2.5\n" * 2**19) + packer.flush(zlib.Z_FULL_FLUSH)
    stored = bytearray(zipped(dict.fromkeys(names[:-1], b"") | {names[-1]: block * 256}, 0))
    entry = stored.rindex(b"PK\x01\x02")
    struct.pack_into("<H", stored, entry + 10, 8)
    struct.pack_into("<I", stored, entry + 24, declared)
    return bytes(stored)


OVERSIZED = {
    "gzip": lambda: gzip.compress(b"1.5,2.5\n" * 2**19) * 1200,
    "gzip twice": lambda: gzip.compress(OVERSIZED["gzip"]()),
    "bzip2": lambda: bz2.compress(b"0" * 2**22) * 1200,
    "xz": lambda: lzma.compress(b"0" * 2**22, preset=0) * 1200,
    "zstd": lambda: pyarrow.compress(b"0" * 2**22, "zstd", asbytes=True) * 1200,
    "zip": lambda: oversized_zip("a.csv"),
    "xlsx": lambda: oversized_zip("xl/workbook.xml", "xl/sharedStrings.xml"),
    "ods that understates its size": lambda: oversized_zip("content.xml", declared=1000),
}


@pytest.mark.parametrize("name", OVERSIZED)
def test_an_oversized_file_is_refused_before_it_fills_memory(name):
    data = OVERSIZED[name]()
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="over the limit for compressed files"):
            read(data)
        assert tracemalloc.get_traced_memory()[1] < 40e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("kind", ["parquet", "feather", "zsav", "dta", "xpt8", "por"])
def test_too_many_typed_rows_are_refused(kind, monkeypatch):
    monkeypatch.setattr(_limits, "MAX_ROWS", 23)
    with pytest.raises(ValueError, match="over the limit"):
        read(saved_as(kind, PUMPS[["pump", "seal"]]), "pump", "seal")
