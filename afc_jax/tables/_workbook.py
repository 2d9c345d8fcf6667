"""Spreadsheets: xlsx, xlsb, xls and ods."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

import python_calamine

from ._reading import Reading, Row, cell_text, require_within_limits

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>\s*<(?!/)')
_MOST_EMPTY_CELLS = 3 * 10**7


def is_workbook(data: bytes) -> bool:
    """A zip archive is one unless it can be seen to hold other files."""
    if not data.startswith(b"PK\x03\x04"):
        return data.startswith(b"\xd0\xcf\x11\xe0")
    try:
        names = zipfile.ZipFile(io.BytesIO(data)).namelist()
    except zipfile.BadZipFile:
        return True
    return any(re.match(r"content\.xml$|xl[/\\]", name, re.IGNORECASE) for name in names)


def _sheet_xml(data: bytes, name: str) -> bytes:
    """Empty unless the workbook is an xlsx."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        book, links = (
            ElementTree.fromstring(archive.read(f"xl/{part}"))
            for part in ("workbook.xml", "_rels/workbook.xml.rels")
        )
        sheet = next(each for each in book.iterfind(".//{*}sheet") if each.get("name") == name)
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
        return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    except (zipfile.BadZipFile, ElementTree.ParseError, KeyError, StopIteration):
        return b""


def _require_compact(data: bytes, name: str) -> None:
    """The library fills the whole rectangle, and ends the process if memory runs out."""
    count, lowest, widest = 0, (0, b""), (0, b"", 0)
    for found in _FILLED_CELL.finditer(_sheet_xml(data, name)):
        letters, row, count = found[1], int(found[2]), count + 1
        lowest, widest = max(lowest, (row, letters)), max(widest, (len(letters), letters, row))
    width = sum((letter - 64) * 26**k for k, letter in enumerate(widest[1][::-1]))
    if width * lowest[0] > 4 * count + _MOST_EMPTY_CELLS:
        cells = {f"{lowest[1].decode()}{lowest[0]}", f"{widest[1].decode()}{widest[2]}"}
        raise ValueError(
            f"Sheet {name!r} is nearly all empty cells, as far as {' and '.join(sorted(cells))}. "
            "Clear what lies outside the table, or save the table as CSV."
        )


def _cells_of(book: python_calamine.CalamineWorkbook, name: str) -> list[list[Any]]:
    try:
        return book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except BaseException as error:
        # A Rust panic has no class to import, and is no Exception.
        if type(error).__name__ not in ("PanicException", "OverflowError"):
            raise
        raise ValueError(
            f"Sheet {name!r} has a number formatted as a date or time that it cannot be. Format "
            "that cell as a number, or save the sheet as CSV."
        ) from None


def _chosen_sheets(book: python_calamine.CalamineWorkbook, wanted: str | None) -> dict[str, str]:
    """Each with what to say if it is read. A hidden sheet is read only by name."""
    names, shown = book.sheet_names, python_calamine.SheetVisibleEnum.Visible
    hidden = [each.name for each in book.sheets_metadata if each.visible != shown]
    if wanted is not None:
        if found := [name for name in names if name.strip().lower() == wanted.strip().lower()]:
            return {name: f"Sheet {name!r} is hidden." * (name in hidden) for name in found}
        raise ValueError(
            f"There is no sheet {wanted!r}. Choose from {', '.join(map(repr, names))}."
        )
    passed = f", and passed over the hidden {', '.join(map(repr, hidden))}" * bool(hidden)
    return {
        name: f"Read sheet {name!r} of {len(names)}{passed}; --sheet chooses another."
        * (len(names) > 1)
        for name in names
        if name not in hidden
    }


def sheets(data: bytes, wanted: str | None) -> Iterator[Reading]:
    try:
        if data.startswith(b"PK"):
            parts = zipfile.ZipFile(io.BytesIO(data)).filelist
            require_within_limits(sum(part.file_size for part in parts))
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        for name, remark in _chosen_sheets(book, wanted).items():
            _require_compact(data, name)
            cells = _cells_of(book, name)

            def rows(cells: list[list[Any]] = cells) -> Iterator[Row]:
                return ((k, list(map(cell_text, row))) for k, row in enumerate(cells, start=1))

            yield Reading(rows, remark=remark)
    except (python_calamine.CalamineError, zipfile.BadZipFile) as error:
        raise ValueError(
            f"The file is not a readable workbook ({error}). Save it as xlsx or CSV, without a "
            "password."
        ) from None
