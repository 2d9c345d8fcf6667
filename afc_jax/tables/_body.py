"""A table's rows of data, apart from its titles, units, comments and blank rows."""

import array
import itertools
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ._account import Account, named_lines
from ._cells import Column, is_missing
from ._layout import Layout, find_layout, names_units
from ._reading import HEAD_ROWS, Reading, Variable
from ._request import Format
from ._source import readings
from ._summaries import Label, label_in
from ._times import is_time, unit_named

_Choice = TypeVar("_Choice")


class Sheet(NamedTuple):
    reading: Reading
    layout: Layout
    #: Whether a # at a row's start is part of an id, as in #12.
    numbers_with_hashes: bool
    #: Words that are data, though they may look like a unit or a comment, as m and #1 do.
    levels: Collection[str] = ()


class Body(NamedTuple):
    """The wanted `columns` and their `units` by place, and by row the `labels` of summaries."""

    columns: dict[int, Column]
    units: dict[int, str | None]
    labels: dict[int, Label]


def open_sheet(
    data: bytes, wanted: Sequence[str], form: Format, choose: Callable[[Layout], _Choice]
) -> tuple[Sheet, _Choice]:
    """The first reading in which `choose` finds its columns."""
    refusal = None
    for reading in readings(data, form):
        filled = (row for row in reading.rows() if "".join(row[1]).strip())
        if not (head := list(itertools.islice(filled, HEAD_ROWS))):
            continue
        try:
            layout = find_layout(reading, head, wanted, form)
            choice = choose(layout)
        except ValueError as error:
            refusal = refusal or ValueError(f"{error} {reading.remark}".strip())
            continue
        firsts = [
            cells[0] for line, cells in head if line > layout.start and any(map(is_time, cells))
        ]
        hashes = sum(cell.startswith("#") for cell in firsts) > 0.9 * len(firsts)
        return Sheet(reading, layout, hashes), choice
    raise refusal or ValueError("The file is empty. Give a table with two columns of numbers.")


def _reason_to_skip(
    line: int, cells: list[str], sheet: Sheet, keys: Sequence[int], previous: int | None
) -> str:
    """`keys` are the columns that data cannot do without. `previous` is the last line of data."""
    layout, filled = sheet.layout, [cell.strip() for cell in cells if cell.strip()]
    if not filled:
        return "blank"
    if line <= layout.start:
        return "header" if line == layout.start and layout.has_header else "above the table"
    own = [cells[k] for k in keys]
    has_times = any(is_time(cell) or cell.strip() in sheet.levels for cell in own)
    if cells[0].lstrip().startswith("#") and not is_missing(cells[0]):
        if not (sheet.numbers_with_hashes and has_times or cells[0].strip() in sheet.levels):
            return "a comment"
    if not has_times:
        if all(cells[k].strip() == layout.names[k] for k in keys):
            return "the header again"
        if previous is None and names_units(own) and not any(map(is_time, cells)):
            return "units"
        is_note = previous is not None and line > previous + 1 and len(filled) == 1
        if (filled[0].startswith("#") or (is_note and " " in filled[0])) and not is_missing(
            filled[0]
        ):
            return "a comment"
    if "".join(cells[len(layout.names) :]).strip():
        raise ValueError(
            f"Line {line} has {len(cells)} cells where the table has {len(layout.names)}. Quote "
            "the values that hold the separator, or set --delimiter, --header or --row-names."
        )
    return ""


def _typed_body(names: list[str], variables: dict[int, Variable], account: Account) -> Body:
    """Every row of such a file is data."""
    columns = {}
    for k, each in variables.items():
        if not each.cells:
            raise ValueError("The table has no rows of data. Check the file.")
        if each.remark:
            account.remarks.append(each.remark)
        lines = np.arange(len(each.cells)) + 2
        columns[k] = Column(names[k], each.cells, lines, each.is_text, each.labels, each.order)
    return Body(columns, {}, {})


def read_body(sheet: Sheet, keys: Sequence[int], wanted: Sequence[int], account: Account) -> Body:
    if sheet.reading.variables:
        places = list(dict.fromkeys(wanted))
        variables = dict(zip(places, sheet.reading.variables(places), strict=True))
        return _typed_body(sheet.layout.names, variables, account)
    layout, key = sheet.layout, keys[0]
    width, lines, short = len(layout.names), array.array("q"), []
    kept: dict[int, list[str]] = {k: [] for k in wanted}
    units, labels = dict[int, str | None](), dict[int, Label]()
    for line, cells in sheet.reading.rows():
        reason, length = "", len(cells)
        is_plain = line > layout.start and length == width and cells[key][:1].isdigit()
        if not is_plain or cells[0][:1] == "#":
            cells += [""] * (width - length)
            reason = _reason_to_skip(line, cells, sheet, keys, lines[-1] if lines else None)
        if reason:
            if reason == "units":
                units = {k: unit_named(cells[k]) for k in wanted}
            if reason != "header":
                account.left_out[reason].append(line)
            continue
        if label := label_in(cells):
            labels[len(lines)] = label
        lines.append(line)
        if length < width:
            short.append(line)
        for k, column in kept.items():
            column.append(cells[k])
    if not lines:
        raise ValueError("The table has no rows of data. Check the file, and --header.")
    if sheet.reading.remark:
        account.remarks.insert(0, sheet.reading.remark)
    if short:
        account.remarks.append(
            f"Check {named_lines(short)}: fewer cells than the table has columns."
        )
    numbers = np.array(lines)
    columns = {k: Column(layout.names[k], kept[k], numbers) for k in kept}
    return Body(columns, units, labels)
