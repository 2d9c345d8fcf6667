"""What the text in a cell means: a number in some convention, or nothing."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ._request import Format

MISSING = frozenset(
    "|na|n/a|n.a.|n.a|nan|-nan|null|(null)|none|nil|missing|<na>|\\n|.|..|...|-|--|---|\u2013|\u2014|?"
    "|#n/a|#na|#nv|#null!|#num!|#div/0!|#value!|#ref!".split("|")
)
_GROUPERS = " '\u2019\u00a0\u2009\u202f"


def _pattern(decimal: str, grouper: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{grouper}{_GROUPERS}]\d{{3}})+"
    if grouper == ",":
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # lakhs and crores
    mantissa = rf"(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"\s*[-+\u2212]?(?:{mantissa})(?:[eE][-+]?\d+)?\s*")


#: By decimal mark.
_NUMBERS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {
    decimal: str.maketrans(f"{decimal}\u2212", ".-", other + _GROUPERS)
    for decimal, other in (".,", ",.")
}


class Column(NamedTuple):
    """`codes` are the values that labels among the cells stand for."""

    name: str
    cells: list[str]
    lines: np.ndarray
    codes: Mapping[str, str] = {}

    def quote(self, index: int) -> str:
        cell = self.cells[index].strip()[:40]
        return f"Line {self.lines[index]} has {cell!r} in column {self.name!r}"

    def rows(self, keep: np.ndarray) -> "Column":
        if keep.all():
            return self
        cells = [self.cells[k] for k in np.flatnonzero(keep)]
        return self._replace(cells=cells, lines=self.lines[keep])


def is_number(cell: str) -> bool:
    return bool(_NUMBERS["."].fullmatch(cell) or _NUMBERS[","].fullmatch(cell))


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def tidied(cell: str) -> str:
    """Without the differences that no one can see."""
    return " ".join(unicodedata.normalize("NFC", cell).split())


def meaning(cell: str) -> float | str:
    """What two spellings of a code have in common: their value, or their letters."""
    for decimal, pattern in _NUMBERS.items():
        if pattern.fullmatch(cell):
            return float(cell.translate(_TO_PLAIN[decimal]))
    return " ".join(cell.casefold().split())


def _decimal_shown(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that fits only one convention."""
    for cell in cells:
        if "." in cell or "," in cell:
            fits = [decimal for decimal, pattern in _NUMBERS.items() if pattern.fullmatch(cell)]
            if len(fits) == 1:
                return fits[0]
    return None


class Conventions:
    """How one file writes its numbers. Each doubtful reading is added to `remarks`."""

    def __init__(
        self, form: Format, delimiter: str | None, cells: Iterable[str], remarks: list[str]
    ) -> None:
        self._given, self._delimiter, self._remarks = form.decimal, delimiter, remarks
        self._elsewhere = form.decimal or _decimal_shown(cells)
        self._words = MISSING | {word.strip().lower() for word in form.na}
        self._codes = set(map(meaning, form.na))

    def is_missing(self, cell: str, column: Column) -> bool:
        """Whether a word or a code says so, in any spelling."""
        return cell.strip().lower() in self._words or bool(
            self._codes and {meaning(cell), meaning(column.codes.get(cell, cell))} & self._codes
        )

    def _decimal(self, column: Column) -> str:
        if shown := self._given or _decimal_shown(column.cells):
            return shown
        # Every mark is followed by three digits, as in 1.234 or 1,234.
        cells = [cell.strip() for cell in column.cells if is_number(cell)]
        marked = [cell for cell in cells if "." in cell or "," in cell]
        if not marked:
            return "."
        some_whole, delimiter = any(map(str.isdigit, cells)), self._delimiter
        if "," in marked[0]:
            customary = delimiter == "," and some_whole
        elif some_whole:  # a writer that keeps the zero of 3.430 would keep those of 710.000
            customary = delimiter in (",", " ") and not any(cell[-1] == "0" for cell in marked)
        else:
            customary = delimiter != ";"
        example = column.quote([cell.strip() for cell in column.cells].index(marked[0]))
        if not (self._elsewhere or customary):
            raise ValueError(
                f"{example}, where the mark could be a decimal or a thousands separator. Settle "
                "it with --decimal . or --decimal ,"
            )
        decimal = self._elsewhere or "."
        value = float(marked[0].translate(_TO_PLAIN[decimal]))
        self._remarks.append(f"{example}, which was read as {value:g}; --decimal sets the mark.")
        return decimal

    def numbers(self, column: Column, remedy: Callable[[str], str]) -> np.ndarray:
        """NaN where a value is missing. `remedy` is the advice for a cell that is no number."""
        decimal = self._decimal(column)
        matches, to_plain = _NUMBERS[decimal].fullmatch, _TO_PLAIN[decimal]

        def value(index: int, cell: str) -> float:
            if matches(cell) and not (self._codes and cell.strip().lower() in self._words):
                return float(cell.translate(to_plain))
            if self.is_missing(cell, column):
                return np.nan
            if is_number(cell):
                raise ValueError(
                    f"{column.quote(index)}, but the decimal mark there is {decimal!r}. Correct "
                    "the cell, or set the mark with --decimal."
                )
            raise ValueError(f"{column.quote(index)}, which is not a number. {remedy(cell)}")

        size = len(column.cells)
        values = np.fromiter(map(value, range(size), column.cells), float, size)
        if np.isinf(values).any():
            raise ValueError(
                f"{column.quote(int(np.isinf(values).argmax()))}: too large. Correct it."
            )
        values[np.isin(values, [code for code in self._codes if isinstance(code, float)])] = np.nan
        return values
