"""From a text file's bytes to rows: its encoding and its separator."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterator

import charset_normalizer

from ._reading import HEAD_ROWS, Reading, Row
from ._times import is_time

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


def decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    except LookupError:
        raise ValueError(f"Unknown --encoding {encoding!r}. Try utf-8, utf-16 or cp1252.") from None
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
        if not decodes(data, known):
            raise ValueError(f"The file is not valid {known}. Name its encoding with --encoding.")
        yield known, False
    elif b"\0" in head and re.search(rb"[\x01-\x08]", head):
        raise ValueError(
            "The file is not text, or in any format that afc reads. Save it as CSV or xlsx."
        )
    elif data.isascii() or decodes(data, "utf-8"):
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
        western = [] if re.search(rb"[\x80-\xff]{3}", words) else ["cp1252"]
        for encoding in dict.fromkeys([*western, *detected, *_CODE_PAGES]):
            if decodes(data, encoding):
                yield encoding, True


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """A quoted cell may hold line breaks, but not lines that look like data."""
    lines = (line for cell in cells for line in cell.splitlines()[1:] if delimiter in line)
    return any(is_time(part) for line in lines for part in line.split(delimiter))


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
        numbers = (cell for row in rows if len(row) > 1 for cell in row if is_time(cell))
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
    quoted = sum(line.startswith('"') for line in head) > 0.8 * len(head)
    return Reading(lambda: _split(lines(), chosen), chosen, remark * guessed, quoted)


def text_readings(data: bytes, encoding: str | None, delimiter: str | None) -> Iterator[Reading]:
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter or "", delimiter)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise ValueError(f"--delimiter takes one character, 'tab' or 'space', not {delimiter!r}.")
    data = data.rstrip(b"\x1a")  # the end-of-file mark of DOS
    return (_text(data, *candidate, delimiter) for candidate in _encodings(data, encoding))
