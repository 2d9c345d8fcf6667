"""A small simulated study, and files made from it."""

import io
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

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


def strict_json(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))
