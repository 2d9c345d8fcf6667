"""A small simulated study, and files made from it."""

import io
import json
import tempfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import workbooks

from afc_jax.tables import Coordinate, Format, Study, read_pairs

_random = np.random.default_rng(7)
PUMPS = pd.DataFrame(
    {
        "site": _random.choice(["north", "south"], 24),
        "pump": (900 * _random.weibull(1.5, 24)).round(1),
        "seal": (600 * _random.weibull(1.5, 24)).round(1),
        "pump_failed": (np.arange(24) % 3 != 1).astype(int),
        "seal_failed": (np.arange(24) % 4 != 2).astype(int),
    }
)
TIMES = PUMPS[["pump", "seal"]].to_numpy()
CENSORED = PUMPS[["pump_failed", "seal_failed"]].to_numpy() == 0
FLAGGED = Coordinate("pump", event="pump_failed"), Coordinate("seal", event="seal_failed")


def read(data, x="a", y="b", drop=False, study=None, **form):
    """Without `y` the table is long."""
    members = (x,) if y == "" else (x, y)
    coordinates = [each if isinstance(each, Coordinate) else Coordinate(each) for each in members]
    if isinstance(data, pd.DataFrame):
        data = data.to_csv(index=False)
    data = data.encode() if isinstance(data, str) else data
    return read_pairs(data, coordinates, Format(**form), drop, study or Study())


def is_the_study(table):
    return np.allclose(table.xy, TIMES, 1e-9, 0) and (table.pairs.censored == CENSORED).all()


def workbook(hidden=(), **sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in [list(rows), *rows.to_numpy().tolist()] if hasattr(rows, "iloc") else rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def covariate(data, formula, name="z", **form):
    """The column as it would be fitted beside a and b, and the table."""
    table = read(data, study=Study(formulas=[formula]), **form)
    return table.pairs.covariates[0][name], table


def beside_times(**columns):
    size = len(next(iter(columns.values())))
    times = np.resize(TIMES, (size, 2))
    return pd.DataFrame({"a": times[:, 0], "b": times[:, 1], **columns})


_WORKBOOKS = {
    "xlsx": lambda rows: workbook(data=rows),
    "xls": workbooks.xls,
    "xlsb": workbooks.xlsb,
    "ods": workbooks.ods,
}
_PACKAGES = {
    "sav": (pyreadstat.write_sav, {}),
    "zsav": (pyreadstat.write_sav, {"compress": True}),
    "por": (pyreadstat.write_por, {}),
    "dta": (pyreadstat.write_dta, {}),
    "xpt5": (pyreadstat.write_xport, {"file_format_version": 5}),
    "xpt8": (pyreadstat.write_xport, {"file_format_version": 8}),
}
WORKBOOKS, PACKAGES = list(_WORKBOOKS), list(_PACKAGES)
TYPED = [*PACKAGES, "parquet", "feather"]
FORMATS = ["csv", *WORKBOOKS, *TYPED]


def saved_as(kind, table, **options):
    """The bytes of a file in one of the `FORMATS`. `options` are for pyreadstat."""
    if kind in _WORKBOOKS:
        cells = table.astype(object).where(table.notna(), None)
        return _WORKBOOKS[kind]([list(table), *cells.to_numpy().tolist()])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table")
        if kind in _PACKAGES:
            write, own = _PACKAGES[kind]
            write(table, str(path), **own, **options)
        elif kind == "csv":
            table.to_csv(path, index=False)
        else:
            getattr(table, f"to_{kind}")(path)
        return path.read_bytes()


def strict_json(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))
