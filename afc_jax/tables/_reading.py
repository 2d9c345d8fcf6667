"""A file of any format, as cells that keep their type."""

import datetime
from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

HEAD_ROWS = 500
#: A row's last line in the file, counting from 1, and its cells.
Row = tuple[int, list[str]]


class Number(str):
    """A cell stored as a number, and so free of any convention for the decimal mark."""

    __slots__ = ()


class Duration(str):
    """A cell stored as a length of time, such as "1.5 h"."""

    __slots__ = ()

    @classmethod
    def of(cls, seconds: float) -> "Duration":
        return cls(f"{cell_of(seconds / 3600)} h")

    @property
    def hours(self) -> Number:
        return Number(self.removesuffix(" h"))


class Date(str):
    """A cell stored as a point in time."""

    __slots__ = ()


def cell_of(value: Any) -> str:
    """A missing value is a blank."""
    if isinstance(value, float):
        if value.is_integer() and abs(value) < 1e22:
            return Number(int(value))
        return Number(value) if value == value else ""
    if isinstance(value, Decimal):
        return Number(int(value)) if value == int(value) else cell_of(float(value))
    if isinstance(value, int) and not isinstance(value, bool):
        return Number(value)
    if isinstance(value, datetime.timedelta):
        return Duration.of(value.total_seconds())
    if isinstance(value, datetime.date):
        return Date(value)
    if isinstance(value, bytes):
        return value.decode("utf-8", "backslashreplace")
    return "" if value is None else str(value)


class Variable(NamedTuple):
    """A column of a file whose columns have types.

    `labels` are by cell, and `order` ranks the cells of an ordered factor.
    """

    cells: list[str]
    is_text: bool = False
    labels: Mapping[str, str] = {}
    order: Sequence[str] = ()
    remark: str = ""


class Reading(NamedTuple):
    """One way to read a file: a sheet, or an encoding. `remark` says which, if that was a guess.

    Where columns have types, `rows` are only the first, and `variables` reads whole columns.
    """

    rows: Callable[[], Iterator[Row]]
    delimiter: str | None = None
    remark: str = ""
    quotes_first_cells: bool = False
    variables: Callable[[Sequence[int]], list[Variable]] | None = None


def typed_reading(
    names: Sequence[str], head: list[Variable], variables: Callable[[Sequence[int]], list[Variable]]
) -> Reading:
    """Its lines count as if it had been saved as CSV."""
    shown = ([each.labels.get(cell, cell) for cell in each.cells] for each in head)
    rows = [list(names), *map(list, zip(*shown, strict=True))]
    return Reading(lambda: enumerate(rows, start=1), variables=variables)


def unreadable(kind: str, reason: object) -> ValueError:
    return ValueError(
        f"This {kind} file cannot be read ({reason}). Get a whole copy, or save it as CSV."
    )
