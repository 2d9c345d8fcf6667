"""Where a table's header and data are, and which columns the user means."""

import collections
import difflib
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from ._cells import is_missing, is_number
from ._source import Row


class Layout(NamedTuple):
    """Data start after line `start`. Without a header the names are "column 1" and so on."""

    names: list[str]
    has_header: bool
    start: int
    numeric: list[int]


def _key(name: str) -> str:
    """A name without its case, stray spaces and invisible characters."""
    name = name.encode("utf-8", "surrogateescape").decode("utf-8", "replace")  # in a C locale
    visible = (c for c in unicodedata.normalize("NFKC", name) if unicodedata.category(c) != "Cf")
    return " ".join("".join(visible).casefold().split())


def _numeric_columns(head: list[Row]) -> list[int]:
    votes: dict[int, int] = collections.defaultdict(int)
    for _, cells in head:
        for k, cell in enumerate(cells):
            votes[k] += 3 if is_number(cell) else 0 if is_missing(cell) else -1
    return sorted(k for k, vote in votes.items() if vote > 0)


def _find_header(
    head: list[Row], numeric: list[int], wanted: Sequence[str]
) -> tuple[Row | None, int]:
    """The header if there is one, and the line after which the data start."""
    width = max(len(cells) for _, cells in head)
    names = {_key(name) for name in wanted if not (name.strip().isdecimal() and int(name) <= width)}
    for line, cells in head if names else ():
        if names <= set(map(_key, cells)) and sum(map(bool, cells)) > 1:
            return (line, cells), line
    header, start = None, None
    for line, cells in head:
        under = [cells[k] for k in numeric if k < len(cells)]
        count = sum(map(is_number, under))
        words = len(under) - count - sum(map(is_missing, under))
        if words > 1 and words > count:
            header, start = (line, cells), line
        elif start is None and (count > words or (count and len(under) == len(numeric))):
            start = line - 1
        if count > max(words, 1):
            break
    return header, start or 0


def _has_row_numbers(body: list[list[str]], headings: int) -> bool:
    """As R's write.table adds, under no heading."""
    return len(body) > 1 and all(
        cells[0] == str(k) and len(cells) == headings + 1 and cells[-1]
        for k, cells in enumerate(body, start=1)
    )


def find_layout(head: list[Row], wanted: Sequence[str], header_line: int | None) -> Layout:
    """From the first rows that are not blank."""
    numeric = _numeric_columns(head)
    if not numeric:
        raise ValueError(
            "No column of numbers was found. Check that the file holds data, or name its "
            "separator with --delimiter."
        )
    if header_line is None:
        header, start = _find_header(head, numeric, wanted)
    else:
        header, start = next((row for row in head if row[0] == header_line), None), header_line
        if header is None and header_line:
            raise ValueError(f"Line {header_line} holds no header. Correct --header.")
    body = [cells for line, cells in head if line > start]
    width = collections.Counter(map(len, body)).most_common(1)[0][0] if body else 0
    given = [" ".join(name.split()) for name in header[1]] if header else [""] * width
    if header and _has_row_numbers(body, len(given)):
        given, numeric = ["", *given], numeric[1:]
    names = [name or f"column {k}" for k, name in enumerate(given, start=1)]
    return Layout(names, header is not None, start, [k for k in numeric if k < len(names)])


def _listed(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:40]) for name in names[:25]) + ", ..." * (len(names) > 25)


def find_column(layout: Layout, wanted: str) -> int:
    """By name, or by position counting from 1."""
    keys = [_key(name) for name in layout.names]
    found = [k for k, name in enumerate(layout.names) if name == wanted]
    found = found or [k for k, key in enumerate(keys) if key == _key(wanted)]
    if len(found) > 1:
        places = " or ".join(str(k + 1) for k in found)
        raise ValueError(f"Several columns are named {wanted!r}. Choose by position: {places}.")
    if found:
        return found[0]
    if wanted.strip().isdecimal() and 1 <= int(wanted) <= len(keys):
        return int(wanted) - 1
    if not layout.has_header:
        raise ValueError(
            f"There is no column {wanted!r}: the file has no header. Choose by position, from 1 to "
            f"{len(keys)}, or give the header's line with --header."
        )
    close = difflib.get_close_matches(_key(wanted), keys, n=1)
    hint = f" Did you mean {layout.names[keys.index(close[0])]!r}?" if close else ""
    raise ValueError(
        f"There is no column {wanted!r}.{hint} The columns are {_listed(layout.names)}."
    )


def lifetime_columns(layout: Layout, x: str | None, y: str | None, taken: list[int]) -> list[int]:
    """X's and Y's. One that is not named is inferred only if there is no choice."""
    chosen = [None if name is None else find_column(layout, name) for name in (x, y)]
    free = [k for k in layout.numeric if k not in chosen + taken]
    if None in chosen and len(free) != chosen.count(None):
        if len(layout.numeric) < 2:
            raise ValueError(
                "The table has fewer than two columns of numbers. Check its cells, or name its "
                "separator with --delimiter."
            )
        raise ValueError(
            "Choose the two columns with --x and --y. Those with numbers are "
            f"{_listed([layout.names[k] for k in layout.numeric])}."
        )
    columns = [free.pop(0) if k is None else k for k in chosen]
    if columns[0] == columns[1] or set(columns) & set(taken):
        raise ValueError("One column was chosen for two roles. Give each option its own column.")
    return columns
