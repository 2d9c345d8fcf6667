"""Covariates to predict at, from a file or an option, read as the fit took them."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ._account import Account, quoted
from ._body import open_sheet, read_body
from ._cells import TRUTHS, Column, Conventions, is_number, meaning, tidied
from ._covariates import as_ids, as_levels, as_members, as_quantities, level_names
from ._layout import Layout, columns_named, find_column, name_key
from ._request import Format


def _level_named(text: str, levels: Sequence[Any]) -> Any:
    """None if the fit has no such level. A level that is text is not matched by its value."""
    found = [each for each in levels if str(each) == text]
    found = found or [each for each in levels if tidied(str(each)) == tidied(text)]
    numbers = (each for each in levels if not isinstance(each, str))
    found = found or [each for each in numbers if meaning(str(each)) == meaning(text)]
    if not found:  # a spreadsheet drops the zeros of 007
        padded = [k for k in levels if str(k).isdecimal() and str(int(k)) == text.strip()]
        return padded[0] if len(padded) == 1 else None
    return found[0]


def _listed_levels(name: str, text: str, levels: Sequence[Any]) -> list[Any]:
    """A comma separates levels unless it is part of one."""
    parts, found = text.split(","), []
    while parts:
        for count in range(len(parts), 0, -1):
            if (level := _level_named(",".join(parts[:count]), levels)) is not None:
                break
        else:
            raise ValueError(
                f"The covariate {name!r} has no level {parts[0].strip()!r} in the fit. Choose from "
                f"{quoted(list(map(str, levels)))}."
            )
        found.append(level)
        del parts[:count]
    return found


def _listed_numbers(name: str, text: str, option: str) -> list[Any]:
    def number(word: str) -> Any:
        if word in TRUTHS:
            return TRUTHS[word]
        return int(word) if word.isdecimal() and len(word) < 19 else float(word)

    try:
        return [number(part.strip().lower()) for part in text.split(",")]
    except ValueError:
        raise ValueError(f"{name!r} takes numbers, not {text!r}. Correct {option}.") from None


def read_setting(
    text: str, names: Sequence[str], levels: Mapping[str, Sequence[Any]], option: str = "--set"
) -> tuple[str, list[Any]]:
    """From NAME=LIST, in which the name and the levels may themselves hold = and commas."""
    for k in reversed([k for k, sign in enumerate(text) if sign == "="]):
        given, values = text[:k].strip(), text[k + 1 :]
        found = [name for name in names if name == given]
        found = found or [name for name in names if name_key(name) == name_key(given.strip("`"))]
        if len(found) == 1:
            name = found[0]
            if name in levels:
                return name, _listed_levels(name, values, levels[name])
            return name, _listed_numbers(name, values, option)
    raise ValueError(
        f"{option} takes NAME=VALUE for a covariate of the fit, not {text!r}. It has: "
        f"{', '.join(names) or 'none'}."
    )


def _as_fitted_levels(column: Column, levels: Sequence[Any]) -> list[Any]:
    found = {}
    for cell, name in level_names(column).items():
        found[cell] = _level_named(name, levels)
        if found[cell] is None and not is_number(name):  # the fit may know a label by its code
            found[cell] = _level_named(cell, levels)
        if found[cell] is None:
            raise ValueError(
                f"{column.quote(column.cells.index(cell))}, which is no level of the fit. Choose "
                f"from {quoted(list(map(str, levels)))}."
            )
    return [found[cell] for cell in column.cells]


def _as_kind(column: Column, kind: str, conventions: Conventions, account: Account) -> Any:
    are_truths = all(column.shown(cell).lower() in TRUTHS for cell in column.distinct)
    if kind == "level" or are_truths:
        return as_levels(column, conventions)
    return as_quantities(column, conventions, account)


def read_newdata(
    data: bytes,
    kinds: Mapping[str, str],
    pairing: Sequence[str | None],
    form: Format,
    levels: Mapping[str, Sequence[Any]] = {},
) -> tuple[pd.DataFrame, list[str]]:
    """The columns that a fit's formulas read, by their `kinds` and `levels`, and remarks.

    `pairing` names the id and member columns of the long table that was fitted, if it was one.
    """
    id_name, member = pairing
    account, needed = Account(), [name for name in kinds if name != member]

    def choose(layout: Layout) -> dict[str, int]:
        names = needed + [name for name in pairing if name and columns_named(layout, name)]
        return {name: find_column(layout, name) for name in names}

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
    sheet = sheet._replace(levels={str(k) for each in levels.values() for k in each})
    body = read_body(sheet, list(places.values()), list(places.values()), account)
    cells = (cell for column in body.columns.values() for cell in column.cells)
    conventions, table = Conventions(form, sheet.reading.delimiter, cells, account.remarks), {}
    for name, k in places.items():
        column = body.columns[k]
        if name in levels:
            table[name] = _as_fitted_levels(column, levels[name])
        elif name in kinds:
            table[name] = _as_kind(column, kinds[name], conventions, account)
        elif name == id_name:
            table[name] = as_ids(column)
        else:
            table[name] = as_members(column, conventions, account)
    return pd.DataFrame(table), account.remarks + account.omissions + account.warnings
