"""A file's two lifetime columns and their flags, with an account of every row left out."""

import array
import collections
import itertools
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from . import _cells
from ._cells import Column
from ._layout import Layout, find_column, find_layout, lifetime_columns
from ._source import HEAD_ROWS, Reading, Row, readings

_TOTAL = re.compile(r"(grand |sub)?totals?|sum(me)?|gesamt|mean|average|median|sd", re.IGNORECASE)
_MOST_TOTALS = 5


class Coordinate(NamedTuple):
    """How to get X or Y: its column, its flags' column if any, and its transform."""

    column: str | None = None
    censored: str | None = None
    event: str | None = None
    scale: float = 1.0
    log: bool = False


class Format(NamedTuple):
    """What the user says of the file; the rest is worked out."""

    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: int | None = None
    na: Sequence[str] = ()


class Pairs(NamedTuple):
    """`left_out` counts rows by reason; `remarks` says the same, and any guesses, in words."""

    xy: np.ndarray
    censored: np.ndarray | None
    names: tuple[str, str]
    left_out: dict[str, int]
    remarks: list[str]


class _Choice(NamedTuple):
    reading: Reading
    head: list[Row]
    layout: Layout
    lifetimes: list[int]
    flags: list[int | None]


def _choose(data: bytes, coordinates: Sequence[Coordinate], form: Format) -> _Choice:
    """The first reading that has the columns asked for."""
    flag_names = [each.censored or each.event for each in coordinates]
    wanted = [name for name in (*(each.column for each in coordinates), *flag_names) if name]
    refusal = None
    for reading in readings(data, form.sheet, form.encoding, form.delimiter):
        filled = (row for row in reading.rows() if "".join(row[1]).strip())
        head = list(itertools.islice(filled, HEAD_ROWS))
        if not head:
            continue
        try:
            layout = find_layout(head, wanted, form.header)
            flags = [find_column(layout, name) if name else None for name in flag_names]
            x, y = (each.column for each in coordinates)
            lifetimes = lifetime_columns(layout, x, y, [k for k in flags if k is not None])
            return _Choice(reading, head, layout, lifetimes, flags)
        except ValueError as error:
            refusal = refusal or ValueError(f"{error} {reading.remark}".strip())
    raise refusal or ValueError("The file is empty. Give a table with two columns of numbers.")


def _collect(
    choice: _Choice, left_out: dict[str, list[int]]
) -> tuple[dict[int, Column], list[int]]:
    """The chosen columns' cells from the rows that are data, and the lines that end early."""
    layout, (x, y) = choice.layout, choice.lifetimes
    width, lines, short = len(layout.names), array.array("q"), []
    kept: dict[int, list[str]] = {k: [] for k in (x, y, *choice.flags) if k is not None}
    last: collections.deque[list[str]] = collections.deque(maxlen=_MOST_TOTALS)
    for line, cells in choice.reading.rows():
        reason, length = "", len(cells)
        if line <= layout.start or length != width or not cells[x][:1].isdigit():
            cells += [""] * (width - length)
            after_gap = bool(lines) and line > lines[-1] + 1
            reason = _reason_to_skip(line, cells, choice, after_gap)
        if not reason:
            lines.append(line)
            last.append(cells)
            if length < width:
                short.append(line)
            for k, column in kept.items():
                column.append(cells[k])
        elif reason != "header":
            left_out[reason].append(line)
    totals = len(list(itertools.takewhile(_is_total, reversed(last))))
    # "Average" may also be an ordinary value of some column.
    if totals and not any(
        _is_total(c) for k, c in choice.head if layout.start < k < lines[-totals]
    ):
        left_out["a total"] = list(lines[-totals:])
        del lines[-totals:]
        for column in kept.values():
            del column[-totals:]
    return {k: Column(layout.names[k], column, lines) for k, column in kept.items()}, short


def _is_total(cells: list[str]) -> bool:
    return any(_TOTAL.fullmatch(cell.strip(" :")) for cell in cells)


def _reason_to_skip(line: int, cells: list[str], choice: _Choice, after_gap: bool) -> str:
    layout, filled = choice.layout, [cell for cell in cells if cell.strip()]
    if not filled:
        return "blank"
    if line <= layout.start:
        return "header" if line == layout.start and layout.has_header else "above the table"
    if not any(_cells.is_number(cells[k]) for k in choice.lifetimes):
        if all(cells[k].strip() == layout.names[k] for k in choice.lifetimes):
            return "the header again"
        is_comment = filled[0].startswith("#") or (
            after_gap and len(filled) == 1 and " " in filled[0].strip()
        )
        if is_comment and not _cells.is_missing(filled[0]):
            return "a comment"
    if "".join(cells[len(layout.names) :]).strip():
        raise ValueError(
            f"Line {line} has {len(cells)} cells where the table has {len(layout.names)}. Quote "
            "the values that hold the separator, or set --delimiter or --header."
        )
    return ""


def _transformed(values: np.ndarray, name: str, how: Coordinate) -> tuple[np.ndarray, str]:
    with np.errstate(all="ignore"):
        if how.scale != 1:
            values, name = values * how.scale, f"{name} * {how.scale:g}"
        if how.log:
            values, name = np.log(np.maximum(values, 0)), f"log({name})"
    return values, name


def _name_lines(lines: Sequence[int]) -> str:
    more = f" and {len(lines) - 5:,} more" if len(lines) > 5 else ""
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:5]))}{more}"


def _check(coordinates: Sequence[Coordinate], form: Format) -> None:
    for axis, each in zip("xy", coordinates, strict=True):
        if each.censored and each.event:
            raise ValueError(f"Give --{axis}-censored or --{axis}-event, not both.")
        if not 0 < each.scale < math.inf:
            raise ValueError(f"--scale-{axis} must be a positive number, not {each.scale}.")
    if form.decimal not in (None, ".", ","):
        raise ValueError(f"--decimal takes '.' or ',', not {form.decimal!r}.")


def read_pairs(
    data: bytes, coordinates: Sequence[Coordinate], form: Format, drop_nonpositive: bool = False
) -> Pairs:
    """Pairs of lifetimes from the bytes of a text table or a workbook."""
    _check(coordinates, form)
    choice, missing = _choose(data, coordinates, form), {word.strip().lower() for word in form.na}
    left_out: dict[str, list[int]] = collections.defaultdict(list)
    columns, short = _collect(choice, left_out)
    chosen = [columns[k] for k in choice.lifetimes]
    shown = [form.decimal or _cells.decimal_shown(column.cells) for column in chosen]
    body = (cell for line, cells in choice.head if line > choice.layout.start for cell in cells)
    elsewhere = shown[0] or shown[1] or _cells.decimal_shown(body)
    values, flags, names = [], [], []
    for column, decimal, flag, how in zip(chosen, shown, choice.flags, coordinates, strict=True):
        decimal = decimal or elsewhere or _cells.decimal_by_custom(column, choice.reading.delimiter)
        lifetimes, name = _transformed(_cells.numbers(column, decimal, missing), column.name, how)
        if (lifetimes == np.inf).any():
            raise ValueError(
                f"{column.quote(lifetimes.tolist().index(np.inf))}: too large. Correct it."
            )
        marks = np.zeros(len(lifetimes)) if flag is None else _cells.flags(columns[flag], missing)
        values.append(lifetimes)
        flags.append(1 - marks if how.event else marks)
        names.append(name)

    xy, censored, lines = np.column_stack(values), np.column_stack(flags), np.array(chosen[0].lines)
    incomplete = np.isnan(xy + censored).any(axis=1)
    # A member that is censored at time zero is merely unknown.
    nonpositive = ((xy < 0) | (xy == 0) & (censored != 1)) & ~incomplete[:, None]
    if nonpositive.any() and not drop_nonpositive:
        k = int(nonpositive.any(axis=0).argmax())
        raise ValueError(
            f"{names[k]!r} is zero or negative in {nonpositive[:, k].sum():,} of the rows "
            f"({_name_lines(lines[nonpositive[:, k]].tolist())}), and lifetimes must be positive. "
            "Leave those rows out with --drop-nonpositive."
        )
    left_out["a missing value"] = lines[incomplete].tolist()
    left_out["zero or negative"] = lines[nonpositive.any(axis=1)].tolist()
    left_out = {reason: found for reason, found in left_out.items() if found}
    remarks = [choice.reading.remark] * bool(choice.reading.remark)
    if not all(each.column for each in coordinates):
        remarks.append(f"X is {chosen[0].name!r} and Y is {chosen[1].name!r}.")
    remarks += ["The file has no header."] * (not choice.layout.has_header)
    remarks += [
        f"Left out {len(found):,} row{'s' * (len(found) > 1)} ({reason}): {_name_lines(found)}."
        for reason, found in left_out.items()
    ]
    if short:
        remarks.append(f"Check {_name_lines(short)}: fewer cells than the table has columns.")
    keep = ~incomplete & ~nonpositive.any(axis=1)
    counts = {reason: len(found) for reason, found in left_out.items()}
    flagged = censored[keep] == 1
    return Pairs(
        xy[keep], flagged if flagged.any() else None, (names[0], names[1]), counts, remarks
    )
