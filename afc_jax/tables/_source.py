"""From a file's bytes to rows of text cells."""

import codecs
import contextlib
import csv
import io
import itertools
import re
import sys
import zipfile
from collections.abc import Callable, Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import charset_normalizer
import python_calamine

from ._cells import is_number

MAX_BYTES, MAX_ROWS = 4 * 10**9, 30_000_000
HEAD_ROWS = 500
#: A row's last line in the file, counting from 1, and its cells.
Row = tuple[int, list[str]]

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950, 850, 437)]
_CODE_PAGES += ["mac_roman"]
_DELIMITERS = ("\t", ";", "|", ",", " ")  # on a tie, the earliest


class Reading(NamedTuple):
    """One way to read a file: a sheet, or an encoding. `remark` says which, if that was a guess."""

    rows: Callable[[], Iterator[Row]]
    delimiter: str | None
    remark: str = ""


def _require_within_limits(size: int, rows: int = 0) -> None:
    if size > MAX_BYTES or rows > MAX_ROWS:
        raise ValueError(
            f"The table is over the limit of {MAX_BYTES / 1e9:g} GB or {MAX_ROWS:,} rows. Keep "
            "only the columns that you need, or a random sample of the rows."
        )


def read_bytes(file: str) -> bytes:
    """The whole of a file, or of standard input for "-"."""
    if file != "-":
        if not Path(file).exists() or Path(file).is_dir():
            raise ValueError(
                f"There is no file {file!r}. Give the path of a CSV, TSV or xlsx file."
            )
        _require_within_limits(Path(file).stat().st_size)
    content, lines = io.BytesIO(), 0
    with contextlib.nullcontext(sys.stdin.buffer) if file == "-" else open(file, "rb") as stream:
        while part := stream.read(2**24):
            content.write(part)
            lines += max(part.count(b"\n"), part.count(b"\r"))
            _require_within_limits(content.tell(), lines)
    return content.getvalue()


def _cell_text(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    if value.is_integer():
        return str(int(value))
    # Without a decimal mark, a true number reads the same whatever the text cells around it use.
    sign, digits, exponent = Decimal(repr(value)).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"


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


def _sheets(data: bytes, sheet: str | None) -> Iterator[Reading]:
    try:
        if data.startswith(b"PK"):
            _require_within_limits(
                sum(i.file_size for i in zipfile.ZipFile(io.BytesIO(data)).filelist)
            )
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names
        chosen = [n for n in names if sheet is None or n.strip().lower() == sheet.strip().lower()]
        if not chosen:
            raise ValueError(
                f"There is no sheet {sheet!r}. Choose from {', '.join(map(repr, names))}."
            )
        for name in chosen:
            cells = _cells_of(book, name)

            def rows(cells: list[list[Any]] = cells) -> Iterator[Row]:
                return ((k, list(map(_cell_text, row))) for k, row in enumerate(cells, start=1))

            remark = f"Read sheet {name!r} of {len(names)}; --sheet chooses another."
            yield Reading(rows, None, remark * (len(chosen) > 1))
    except (python_calamine.CalamineError, zipfile.BadZipFile) as error:
        raise ValueError(
            f"The file is not a readable workbook ({error}). Save it as xlsx or CSV, without a "
            "password."
        ) from None


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True


def _encodings(data: bytes, given: str | None) -> Iterator[tuple[str, bool]]:
    """The encodings that the bytes allow, likeliest first, and whether each is only a guess."""
    known = given or next(
        (name for mark, name in _ORDER_MARKS.items() if data.startswith(mark)), ""
    )
    head = data[:4096]
    if not known and head.count(0) > len(head) / 4:
        known = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if known:
        try:
            if not _decodes(data, known):
                raise ValueError(
                    f"The file is not valid {known}. Name its encoding with --encoding."
                )
        except LookupError:
            raise ValueError(
                f"Unknown --encoding {known!r}. Try utf-8, utf-16 or cp1252."
            ) from None
        yield known, False
    elif b"\0" in head and re.search(rb"[\x01-\x08]", head):
        raise ValueError(
            "The file is not text or a workbook. Unpack it, or save it as CSV or xlsx."
        )
    elif data.isascii() or _decodes(data, "utf-8"):
        yield "utf-8", False
    else:
        # A stray byte in a UTF-8 file becomes U+FFFD, which no number holds.
        sample = data[: 2**20].decode("utf-8", "replace")
        if len(re.findall("[^\0-\x7f\ufffd]", sample)) >= sample.count("\ufffd") > 0:
            yield "utf-8", True
        words = b" ".join(
            m[0] for m in itertools.islice(re.finditer(rb"[A-z\x80-\xff]+", data), 5000)
        )
        detected = [
            m.encoding for m in charset_normalizer.from_bytes(words, cp_isolation=_CODE_PAGES)
        ]
        # A few accents among Latin letters are too little for the detector to go on.
        western = ["cp1252"] * (not re.search(rb"[\x80-\xff]{3}", words))
        for encoding in dict.fromkeys([*western, *detected, *_CODE_PAGES]):
            if _decodes(data, encoding):
                yield encoding, True


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """A quoted cell may hold line breaks, but not lines that look like data."""
    lines = (line for cell in cells for line in cell.splitlines()[1:] if delimiter in line)
    return any(is_number(part) for line in lines for part in line.split(delimiter))


def _split(lines: Iterator[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    reader, previous = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 0
    try:
        for cells in reader:
            if reader.line_num > previous + 1 and _swallows_rows(cells, delimiter):
                raise csv.Error
            previous = reader.line_num
            yield previous, cells
    except csv.Error:
        raise ValueError(
            f"Line {previous + 1} opens a quotation mark that it does not close, or is too long "
            "for a row. Mend that line."
        ) from None


def _likeliest_delimiter(head: list[str]) -> str:
    """The one that leaves the most digits inside cells that are numbers."""

    def digits(delimiter: str) -> int:
        rows = (next(csv.reader([line[:10_000]], delimiter=delimiter), []) for line in head)
        numbers = (cell for row in rows if len(row) > 1 for cell in row if is_number(cell))
        return sum(map(str.isdigit, "".join(numbers)))

    scores = {delimiter: digits(delimiter) for delimiter in _DELIMITERS}
    # Spaces also split numbers out of text and dates, and commas out of decimals.
    everywhere = [d for d in _DELIMITERS[:4] if sum(d in line for line in head) > 0.8 * len(head)]
    plausible = [d for d in everywhere if scores[d]] or list(_DELIMITERS)
    if plausible == [","] and all(len(line.split()) > 1 for line in head[-5:]):
        plausible.append(" ")
    return max(plausible, key=lambda delimiter: scores[delimiter])


def _text(data: bytes, encoding: str, guessed: bool, delimiter: str | None) -> Reading:
    def lines() -> Iterator[str]:
        text = io.TextIOWrapper(io.BytesIO(data), encoding, "replace")
        return itertools.chain([text.readline().lstrip("\ufeff")], text)

    head = list(itertools.islice(filter(str.strip, lines()), HEAD_ROWS))
    declared = re.fullmatch(r'"?sep=(.)"?\n', head[0], re.IGNORECASE) if head else None
    chosen = delimiter or (declared[1] if declared else _likeliest_delimiter(head))
    remark = f"The file is not valid UTF-8 and was read as {encoding}; --encoding chooses another."
    return Reading(lambda: _split(lines(), chosen), chosen, remark * guessed)


def readings(
    data: bytes, sheet: str | None, encoding: str | None, delimiter: str | None
) -> Iterator[Reading]:
    """The ways to read these bytes, likeliest first."""
    if data.startswith(_WORKBOOK_MARKS):
        return _sheets(data, sheet)
    if sheet is not None:
        raise ValueError("--sheet is for workbooks, and this is a text file. Leave it out.")
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter or "", delimiter)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise ValueError(f"--delimiter takes one character, 'tab' or 'space', not {delimiter!r}.")
    data = data.rstrip(b"\x1a")  # the end-of-file mark of DOS
    return (_text(data, *candidate, delimiter) for candidate in _encodings(data, encoding))
