"""Where a table's header and data are, and what its columns are called."""

import collections
import difflib
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from ._account import quoted
from ._cells import is_missing
from ._lookalikes import is_id_name
from ._reading import Reading, Row
from ._request import Format
from ._times import is_time, unit_named


class Layout(NamedTuple):
    """Data start after line `start`. Without a header the names are "column 1" and so on.

    `head` is the first rows of data. `unnamed` columns have no heading.
    """

    names: list[str]
    has_header: bool
    start: int
    numeric: list[int]
    unnamed: list[int]
    head: list[list[str]]
    has_row_names: bool

    def first_cells(self, column: int) -> list[str]:
        return [cells[column] for cells in self.head if column < len(cells)]


def _uncommented(name: str) -> str:
    """NumPy writes its header as a comment."""
    return name.strip().removeprefix("# ")


def name_key(name: str) -> str:
    """A name without its case, stray spaces and invisible characters."""
    name = name.encode("utf-8", "surrogateescape").decode("utf-8", "replace")  # in a C locale
    visible = (c for c in unicodedata.normalize("NFKC", name) if unicodedata.category(c) != "Cf")
    return " ".join(_uncommented("".join(visible)).casefold().split())


def _numeric_columns(head: list[Row]) -> list[int]:
    votes: dict[int, int] = collections.defaultdict(int)
    for _, cells in head:
        for k, cell in enumerate(cells):
            votes[k] += 3 if is_time(cell) else 0 if is_missing(cell) else -1
    return sorted(k for k, vote in votes.items() if vote > 0)


def names_units(cells: list[str]) -> bool:
    named = [unit_named(cell) for cell in cells if not is_missing(cell)]
    return bool(named) and not any(map(is_time, cells)) and sum(map(bool, named)) >= len(named) / 2


def _find_header(
    head: list[Row], numeric: list[int], wanted: Sequence[str]
) -> tuple[Row | None, int]:
    """The header if there is one, and the line after which the data start."""
    width = max(len(cells) for _, cells in head)
    names = {
        name_key(name) for name in wanted if not (name.strip().isdecimal() and int(name) <= width)
    }
    for line, cells in head if names else ():
        if names <= set(map(name_key, cells)) and sum(map(bool, cells)) >= min(width, 2):
            return (line, cells), line
    header, start = None, None
    for line, cells in head:
        under = [cells[k] for k in numeric if k < len(cells)]
        count = sum(map(is_time, under))
        words = len(under) - count - sum(map(is_missing, under))
        # A table's index may have no heading.
        enough = min(len(numeric), 2) if count or sum(map(bool, cells)) < 2 else 1
        if words >= enough and words > count:
            if not (header and names_units(under)) and not (header and cells[0].startswith("#")):
                header, start = (line, cells), line
        elif start is None and (count > words or (count and len(under) == len(numeric))):
            start = line - 1
        if count > words and count >= min(len(numeric), 2):
            break
    return header, start or 0


def _has_row_names(
    headings: list[str], body: list[list[str]], wanted: Sequence[str], reading: Reading
) -> bool:
    """As R's write.table adds, under no heading. A separator at each row's end looks the same."""
    longer, firsts = [row for row in body if len(row) == len(headings) + 1], [k[0] for k in body]
    is_quoted, whole = reading.quotes_first_cells, all(cell.isdecimal() for cell in firsts)
    # Spaces at the end of a line are lost, and with them an empty last cell.
    may_be_cut = is_quoted and whole and reading.delimiter == " " and not is_id_name(headings[0])
    enough = 1 if may_be_cut else max(0.8 * len(body), 2)
    if len(longer) < enough or len(set(firsts)) < len(firsts):
        return False
    are_numbers = sum(map(is_time, firsts)) > len(firsts) / 2
    if are_numbers and not is_quoted:
        if not whole or max(map(int, firsts)) > 10 * len(firsts) + 100:
            return False
    elif not are_numbers and name_key(headings[0]) in map(name_key, wanted) and reading.delimiter:
        return not is_id_name(headings[0]) or all(row[-1] for row in longer)
    ends_filled = [bool(row[-1].strip()) for row in longer]
    in_order = firsts == [str(k + 1) for k in range(len(firsts))]
    if any(ends_filled) and (is_quoted or (all(ends_filled) and (in_order or not are_numbers))):
        return True
    if is_id_name(headings[0]):
        return False
    if is_quoted and whole:
        return True
    raise ValueError(
        "The rows have one cell more than the header. If the first is a row name, as R writes, "
        "give --row-names; if the last is the extra one, give --no-row-names."
    )


def find_layout(reading: Reading, head: list[Row], wanted: Sequence[str], form: Format) -> Layout:
    """From the first rows that are not blank."""
    if reading.variables:
        form = form._replace(header=1, row_names=False)
    numeric, header_line = _numeric_columns(head), form.header
    if header_line is None:
        header, start = _find_header(head, numeric, wanted)
    else:
        header, start = next((row for row in head if row[0] == header_line), None), header_line
        if header is None and header_line:
            raise ValueError(f"Line {header_line} holds no header. Correct --header.")
    body = [cells for line, cells in head if line > start]
    body = [cells for cells in body if any(map(is_time, cells))] or body
    body = [cells for cells in body if not cells[0].startswith("#")] or body
    width = collections.Counter(map(len, body)).most_common(1)[0][0] if body else 0
    given = [" ".join(_uncommented(name).split()) for name in header[1]] if header else [""] * width
    if reading.delimiter == " " and given[:1] == ["#"] and len(given) > width:
        given = given[1:]
    row_names = form.row_names
    if row_names is None:
        row_names = bool(header and _has_row_names(given, body, wanted, reading))
    if row_names:
        given, numeric = ["", *given] if header else given, [k for k in numeric if k]
    elif form.row_names is not None:
        given += [""] * (width - len(given))
    names = [name or f"column {k}" for k, name in enumerate(given, start=1)]
    unnamed = [k for k, name in enumerate(given) if header and not name]
    numeric = [k for k in numeric if k < len(names)]
    return Layout(names, header is not None, start, numeric, unnamed, body, row_names)


def columns_named(layout: Layout, wanted: str) -> list[int]:
    """Exactly so, or else but for case and spaces."""
    found = [k for k, name in enumerate(layout.names) if name == wanted]
    return found or [k for k, name in enumerate(layout.names) if name_key(name) == name_key(wanted)]


def find_column(layout: Layout, wanted: str) -> int:
    """By name, or by position counting from 1."""
    keys, found = [name_key(name) for name in layout.names], columns_named(layout, wanted)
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
    close = difflib.get_close_matches(name_key(wanted), keys, n=1)
    hint = f" Did you mean {layout.names[keys.index(close[0])]!r}?" if close else ""
    raise ValueError(
        f"There is no column {wanted!r}.{hint} The columns are {quoted(layout.names)}."
    )
