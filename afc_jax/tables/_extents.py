"""How far a workbook's cells reach.

The library fills each sheet's whole rectangle, and ends the process if memory runs out.
"""

import copy
import io
import re
import struct
import zipfile
from collections.abc import Iterable, Iterator
from xml.etree import ElementTree

from ._limits import MAX_BYTES, require_modest_expansion

#: A filled cell, or a block of equal ones: its last row and column from 1, and its size.
_Block = tuple[int, int, int]

_MOST_EMPTY_CELLS = 3 * 10**7
_XLSX_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>\s*<(?!/)')
_ODS_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(?=[\s/>])([^>]*)>")
_ODS_REPEATS = re.compile(rb"-repeated=[\"'](\d+)")


def require_modest_parts(data: bytes) -> None:
    """By the sizes that the archive declares, and then by the true ones."""
    archive, size = zipfile.ZipFile(io.BytesIO(data)), 0
    require_modest_expansion(sum(part.file_size for part in archive.filelist), len(data))
    for part in map(copy.copy, archive.filelist):
        part.file_size = 2 * MAX_BYTES
        with archive.open(part) as stream:
            while piece := stream.read(2**22):
                size += len(piece)
                require_modest_expansion(size, len(data))


def _xlsx_cells(sheet: bytes) -> Iterator[_Block]:
    columns: dict[bytes, int] = {}
    for found in _XLSX_CELL.finditer(sheet):
        if (letters := found[1]) not in columns:
            columns[letters] = sum((letter - 64) * 26**k for k, letter in enumerate(letters[::-1]))
        yield int(found[2]), columns[letters], 1


def _xlsb_cells(sheet: bytes) -> Iterator[_Block]:
    """A record is its type and its length, in seven bits a byte, and then its content."""
    place = row = 0
    while place < len(sheet):
        fields = []
        for _ in range(2):
            value = shift = 0
            while sheet[place] & 128:
                value, shift, place = value | (sheet[place] & 127) << shift, shift + 7, place + 1
            fields.append(value | sheet[place] << shift)
            place += 1
        kind, length = fields
        if kind == 0:
            row = struct.unpack_from("<I", sheet, place)[0]
        elif 2 <= kind <= 11:
            yield row + 1, struct.unpack_from("<I", sheet, place)[0] + 1, 1
        place += length


def _ods_sheets(content: bytes) -> Iterator[list[_Block]]:
    """The last filled cell of each row stands for all of the row's."""
    rows: dict[int, _Block] = {}
    row = column = height = filled = 0
    for found in _ODS_TAG.finditer(content):
        repeats = _ODS_REPEATS.search(found[2])
        count = int(repeats[1]) if repeats else 1
        if found[1] == b"table":
            yield list(rows.values())
            rows, row = {}, 0
        elif found[1] == b"table-row":
            row, column, height, filled = row + count, 0, count, 0
        else:
            column += count
            if b"value-type" in found[2] or b"formula" in found[2]:
                filled += count * height
                rows[row] = row, column, filled
    yield list(rows.values())


def _cell_name(row: int, column: int) -> str:
    letters = ""
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(65 + letter) + letters
    return f"{letters}{row}"


def _require_compact(blocks: Iterable[_Block], sheet: str) -> int:
    """Gives the number of filled cells."""
    count, lowest, widest = 0, (0, 0), (0, 0)
    for row, column, size in blocks:
        count += size
        lowest, widest = max(lowest, (row, column)), max(widest, (column, row))
    if lowest[0] * widest[0] > 4 * count + _MOST_EMPTY_CELLS:
        cells = sorted({_cell_name(*lowest), _cell_name(*widest[::-1])})
        raise ValueError(
            f"{sheet} is nearly all empty cells, as far as {' and '.join(cells)}. Clear what lies "
            "outside the table, or save the table as CSV."
        )
    return count


def require_compact_book(data: bytes) -> None:
    """For xlsb and ods, all of whose sheets are checked before the library opens them."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    for name in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.bin", name):
            _require_compact(_xlsb_cells(archive.read(name)), "A sheet")
        elif name == "content.xml":
            cells = sum(_require_compact(k, "A sheet") for k in _ods_sheets(archive.read(name)))
            # One tag can repeat a cell any number of times, and each takes this many bytes.
            require_modest_expansion(32 * cells, len(data))


def require_compact_sheet(data: bytes, name: str) -> None:
    """For xlsx."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        book, links = (
            ElementTree.fromstring(archive.read(f"xl/{part}"))
            for part in ("workbook.xml", "_rels/workbook.xml.rels")
        )
        sheet = next(each for each in book.iterfind(".//{*}sheet") if each.get("name") == name)
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
        content = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    except (zipfile.BadZipFile, ElementTree.ParseError, KeyError, StopIteration):
        return
    _require_compact(_xlsx_cells(content), f"Sheet {name!r}")
