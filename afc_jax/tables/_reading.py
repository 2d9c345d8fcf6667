"""A file of any format, as rows of text cells."""

import datetime
import math
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

MAX_BYTES, MAX_ROWS = 4 * 10**9, 30_000_000
HEAD_ROWS = 500
#: A row's last line in the file, counting from 1, and its cells.
Row = tuple[int, list[str]]


class Reading(NamedTuple):
    """One way to read a file: a sheet, or an encoding. `remark` says which, if that was a guess.

    `codes` gives, by column, the value that each of a statistics package's labels stands for.
    """

    rows: Callable[[], Iterator[Row]]
    delimiter: str | None = None
    remark: str = ""
    quotes_first_cells: bool = False
    header: int | None = None
    codes: Mapping[int, Mapping[str, str]] = {}


def require_within_limits(size: int, rows: int = 0) -> None:
    if size > MAX_BYTES or rows > MAX_ROWS:
        raise ValueError(
            f"The table is over the limit of {MAX_BYTES / 1e9:g} GB or {MAX_ROWS:,} rows. Keep "
            "only the columns that you need, or a random sample of the rows."
        )


def number_text(value: float) -> str:
    """Text that no convention for the decimal mark reads otherwise."""
    if value.is_integer() or not math.isfinite(value):
        return str(int(value) if value.is_integer() else value)
    sign, digits, exponent = Decimal(repr(value)).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"


def cell_text(value: Any) -> str:
    """Of a cell that has a type."""
    if isinstance(value, float | Decimal):
        return number_text(float(value))
    if isinstance(value, datetime.timedelta):
        return f"{number_text(value.total_seconds() / 3600)} h"
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)
