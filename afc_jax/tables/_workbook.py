"""Spreadsheets: xlsx, xlsb, xls and ods."""

import io
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import python_calamine

from ._extents import require_compact_book, require_compact_sheet, require_modest_parts
from ._reading import Reading, Row, cell_of

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, IndexError, struct.error)


def is_workbook(data: bytes) -> bool:
    """A zip archive is one unless it can be seen to hold other files."""
    if not data.startswith(b"PK\x03\x04"):
        return data.startswith(b"\xd0\xcf\x11\xe0")
    try:
        names = zipfile.ZipFile(io.BytesIO(data)).namelist()
    except zipfile.BadZipFile:
        return True
    return any(re.match(r"content\.xml$|xl[/\\]", name, re.IGNORECASE) for name in names)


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
            return {name: f"Sheet {name!r} is hidden." if name in hidden else "" for name in found}
        raise ValueError(
            f"There is no sheet {wanted!r}. Choose from {', '.join(map(repr, names))}."
        )
    passed = f", and passed over the hidden {', '.join(map(repr, hidden))}" if hidden else ""
    return {
        name: f"Read sheet {name!r} of {len(names)}{passed}; --sheet chooses another."
        * (len(names) > 1)
        for name in names
        if name not in hidden
    }


def sheets(data: bytes, wanted: str | None) -> Iterator[Reading]:
    try:
        if data.startswith(b"PK"):
            require_modest_parts(data)
            require_compact_book(data)
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        for name, remark in _chosen_sheets(book, wanted).items():
            require_compact_sheet(data, name)
            cells = _cells_of(book, name)

            def rows(cells: list[list[Any]] = cells) -> Iterator[Row]:
                return ((k, list(map(cell_of, row))) for k, row in enumerate(cells, start=1))

            yield Reading(rows, remark=remark)
    except (python_calamine.CalamineError, *_DAMAGE) as error:
        raise ValueError(
            f"The file is not a readable workbook ({error}). Save it as xlsx or CSV, without a "
            "password."
        ) from None
