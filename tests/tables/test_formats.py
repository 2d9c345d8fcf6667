"""Workbooks, archives and the files of statistics packages."""

import bz2
import datetime
import gzip
import io
import lzma
import sys
import zipfile

import openpyxl
import pandas as pd
import pyarrow
import pyreadstat
import pytest
from files import FLAGGED, PUMPS, is_the_study, read, workbook

from afc_jax.tables import Study

CSV = PUMPS.to_csv(index=False).encode()
DURATIONS = PUMPS.assign(**{k: pd.to_timedelta(PUMPS[k], "h") for k in ("pump", "seal")})


def zipped(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


WRITERS = {
    "gzip": lambda path: path.write_bytes(gzip.compress(CSV)),
    "bzip2": lambda path: path.write_bytes(bz2.compress(CSV)),
    "xz": lambda path: path.write_bytes(lzma.compress(CSV)),
    "zstd": lambda path: path.write_bytes(pyarrow.compress(CSV, "zstd", asbytes=True)),
    "zip": lambda path: path.write_bytes(zipped(**{"a.csv": CSV, "__MACOSX/._a.csv": b"\0"})),
    "zipped workbook": lambda path: path.write_bytes(zipped(book=workbook(data=PUMPS))),
    "parquet": PUMPS.to_parquet,
    "parquet of float32": PUMPS.astype({"pump": "float32", "pump_failed": bool}).to_parquet,
    "parquet with an index": PUMPS.set_index("pump").to_parquet,
    "parquet of durations": DURATIONS.to_parquet,
    "durations by pandas": DURATIONS.to_csv,
    "feather": PUMPS.to_feather,
    "stata 114": PUMPS.to_stata,
    "stata 118": lambda path: PUMPS.to_stata(path, version=118),
    "spss": lambda path: pyreadstat.write_sav(PUMPS, str(path)),
    "a hidden sheet first": lambda path: path.write_bytes(
        workbook(["old"], old=PUMPS[:9], new=PUMPS)
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_same_pairs(name, tmp_path):
    WRITERS[name](path := tmp_path / "table")
    assert is_the_study(read(path.read_bytes(), *FLAGGED))


def test_sas_transport(tmp_path):
    short = PUMPS.rename(columns={"pump_failed": "p", "seal_failed": "s"})
    pyreadstat.write_xport(short, str(path := tmp_path / "table"), file_format_version=5)
    members = (each._replace(event=each.event[0]) for each in FLAGGED)
    assert is_the_study(read(path.read_bytes(), *members))


@pytest.mark.parametrize("words", [(), ["broke"], ["1"]])
@pytest.mark.parametrize("package", ["stata", "spss"])
def test_labels_and_their_codes_both_serve(package, words, tmp_path):
    table, path = PUMPS.assign(site=[2, 1, 3] * 8), tmp_path / "table"
    labels = dict.fromkeys(["pump_failed", "seal_failed"], {0: "fine", 1: "broke"})
    labels["site"] = {1: "west", 2: "east", 3: "north"}
    if package == "stata":
        table.to_stata(path, value_labels=labels)
    else:
        pyreadstat.write_sav(table, str(path), variable_value_labels=labels)
    found = read(path.read_bytes(), *FLAGGED, study=Study(formulas=["site"]), event_values=words)
    assert is_the_study(found)
    assert list(found.pairs.covariates[0].site.cat.categories) == ["west", "east", "north"]


def test_a_hidden_sheet_is_read_only_by_name():
    book = workbook(["old"], old=PUMPS[:9], new=PUMPS)
    assert "hidden 'old'" in read(book, *FLAGGED).remarks[0]
    assert len(read(book, *FLAGGED, sheet="old").xy) == 9


def test_a_workbooks_durations_are_hours():
    rows = [["a", "b"], [datetime.timedelta(days=2, minutes=30), datetime.time(1, 15)]]
    table = read(workbook(data=rows))
    assert (table.xy.tolist(), table.unit) == ([[48.5, 1.25]], "hours")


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
        (zipped(a=CSV, b=CSV), "holds 2 files"),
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
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(ValueError, match="SPSS file.*extra 'formats'"):
        read(b"$FL2@(#)", *FLAGGED)
