"""Columns of text cells as the numbers, levels and ids of a table."""

import collections
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ._account import Account, quoted
from ._body import open_sheet, read_body
from ._cells import Column, Conventions, is_number, meaning, tidied
from ._layout import Layout, find_column
from ._request import Format

_TRUTHS = {"true": True, "false": False}


def is_read_by(formulas: Sequence[str], name: str) -> bool:
    """A lone dot reads every column."""
    pattern = rf"(?<![\w.])({re.escape(name)}(?!\w)|\.(?![\w.]))"
    return any(re.search(pattern, formula) for formula in formulas)


def near_twins(name: str, values: Any) -> list[str]:
    """A warning for each set of levels that seem to be one, typed in several ways."""
    spellings = collections.defaultdict(list)
    for level in filter(lambda each: isinstance(each, str), pd.unique(values)):
        letters = unicodedata.normalize("NFKC", level).casefold()
        spellings[re.sub(r"[\s\0-\x1f]|(?<=[^\W\d])[.,;]$", "", letters)].append(level)
    return [
        f"In column {name!r}, {quoted(levels)} are fitted as different levels. If they are one, "
        "spell them alike."
        for levels in spellings.values()
        if len(levels) > 1
    ]


def as_numbers(column: Column, conventions: Conventions) -> np.ndarray:
    coded = column._replace(cells=[column.codes.get(cell, cell) for cell in column.cells])
    values = conventions.numbers(coded, lambda _: "Correct it.")
    is_whole = (np.abs(values) < 2**53).all() and (values == np.round(values)).all()
    return values.astype(np.int64) if is_whole else values


def as_levels(column: Column, conventions: Conventions) -> Any:
    """Labels keep the order of their codes."""
    missing = {cell for cell in set(column.cells) if conventions.is_missing(cell, column)}
    missing -= {cell for cell in missing if cell.strip().lower() in ("none", "nil")}  # no treatment
    cells = [None if cell in missing else tidied(cell) for cell in column.cells]
    found = {cell for cell in cells if cell}
    if None not in cells and {cell.lower() for cell in found} <= set(_TRUTHS):
        return np.array([_TRUTHS[str(cell).lower()] for cell in cells])
    if found <= set(column.codes):
        return pd.Categorical(cells, sorted(found, key=lambda cell: meaning(column.codes[cell])))
    return np.array(cells, object)


def as_covariate(column: Column, conventions: Conventions, formulas: Sequence[str] = ()) -> Any:
    """A word among numbers is a slip, unless a formula asks for levels."""
    cells = [cell for cell in column.cells if not conventions.is_missing(cell, column)]
    numbers = sum(map(is_number, cells))
    factor = rf"\bC\(\s*`?{re.escape(column.name)}`?\s*[,)]"
    is_factor = not formulas or any(re.search(factor, formula) for formula in formulas)
    if numbers < len(cells) and (is_factor or numbers <= len(cells) / 2):
        return as_levels(column, conventions)
    return as_numbers(column, conventions)


def as_ids(column: Column) -> Any:
    """Numbers only where that merges none, as it would 01 and 1."""
    if all(re.fullmatch(r"\s*(0|[1-9]\d{0,17})\s*", cell) for cell in column.cells):
        return np.array(list(map(int, column.cells)))
    return np.array([tidied(cell) or None for cell in column.cells], object)


def _as_kind(column: Column, conventions: Conventions, kind: str | None) -> Any:
    """As a fit's formula took the column."""
    read = {"level": as_levels, "float": as_numbers, "int": as_numbers}.get(kind or "")
    return (read or as_covariate)(column, conventions)


def read_newdata(
    data: bytes,
    kinds: Mapping[str, str],
    pairing: Sequence[str | None],
    form: Format,
    levels: Mapping[str, Sequence[Any]] = {},
) -> tuple[pd.DataFrame, list[str]]:
    """The columns that a fit's formulas read, by their `kinds`, and remarks on the file.

    `pairing` names the id and member columns of the long table that was fitted, if it was one.
    """
    id_name, member = pairing

    def choose(layout: Layout) -> dict[str, int]:
        names = [name for name in kinds if name != member]
        names += [name for name in (id_name, member) if name and name in layout.names]
        return {name: find_column(layout, name) for name in names}

    account, needed = Account(), [name for name in kinds if name != member]
    try:
        sheet, places = open_sheet(data, needed, form, choose)
    except ValueError as error:
        if len(needed) != 1 or form.delimiter:
            raise
        try:  # in a file of one column, a comma is a decimal mark
            sheet, places = open_sheet(data, needed, form._replace(delimiter="tab"), choose)
        except ValueError:
            raise error from None
    if not places:
        raise ValueError("The fit has no covariates to read. Leave out --newdata.")
    body = read_body(sheet, list(places.values()), list(places.values()), account)
    cells = (cell for column in body.columns.values() for cell in column.cells)
    conventions, table = Conventions(form, sheet.reading.delimiter, cells, account.remarks), {}
    for name, k in places.items():
        column = body.columns[k]
        is_id = name == id_name and name not in kinds
        table[name] = as_ids(column) if is_id else _as_kind(column, conventions, kinds.get(name))
    return pd.DataFrame(table), account.remarks + account.omissions
