"""What the text in a cell means: a number in some convention, or nothing."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ._reading import Number
from ._request import Format

MISSING = frozenset(
    "|na|n/a|n.a.|n.a|nan|-nan|null|(null)|none|nil|missing|<na>|\\n|.|..|...|-|--|---|\u2013|\u2014|?"
    "|#n/a|#na|#nv|#null!|#num!|#div/0!|#value!|#ref!".split("|")
)
#: As a value's label these name a level.
_NAMES = {"na", "none", "nil", "-", "--"}
_UNKNOWN = re.compile(
    r"unk|miss|refus|declin|know|\bdk\b|\bn/?a\b|\bno (answer|data|resp)"
    r"|\bnot (appl|ask|avail|rec|stat)|unbek|inconnu",
    re.IGNORECASE,
)
TRUTHS = {"true": True, "false": False}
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
    """Only a file whose columns have types gives the fields after `lines`: see `Variable`."""

    name: str
    cells: list[str]
    lines: np.ndarray
    is_text: bool = False
    labels: Mapping[str, str] = {}
    order: Sequence[str] = ()

    @property
    def distinct(self) -> list[str]:
        return list(dict.fromkeys(self.cells))

    def shown(self, cell: str) -> str:
        return self.labels.get(cell, cell).strip()

    def quote(self, index: int) -> str:
        cell = self.shown(self.cells[index])[:40]
        return f"Line {self.lines[index]} has {cell!r} in column {self.name!r}"

    def holding(self, word: str) -> list[str]:
        """The cells that show this in any spelling, or else have it for their code."""
        wanted, cells = meaning(word), self.distinct
        found = [cell for cell in cells if meaning(self.shown(cell)) == wanted]
        return found or [cell for cell in cells if meaning(cell) == wanted]

    def with_cells(self, replacements: Mapping[str, str]) -> "Column":
        cells = [replacements.get(cell, cell) for cell in self.cells]
        labels = {k: label for k, label in self.labels.items() if k not in replacements}
        return self._replace(cells=cells, labels=labels)

    def rows(self, keep: np.ndarray) -> "Column":
        if keep.all():
            return self
        cells = [self.cells[k] for k in np.flatnonzero(keep)]
        return self._replace(cells=cells, lines=self.lines[keep])


def is_number(cell: str) -> bool:
    return bool(_NUMBERS["."].fullmatch(cell) or _NUMBERS[","].fullmatch(cell))


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def is_unknown(label: str) -> bool:
    """Whether a value's label seems to say that nothing is known."""
    return bool(_UNKNOWN.search(label))


def tidied(cell: str) -> str:
    """Without the differences that no one can see."""
    return " ".join(unicodedata.normalize("NFC", cell).split())


def meaning(cell: str) -> float | str:
    """What two spellings of a code have in common: their value, or their letters."""
    for decimal, pattern in _NUMBERS.items():
        if pattern.fullmatch(cell):
            return float(cell.translate(_TO_PLAIN[decimal]))
    return " ".join(cell.casefold().split())


def _has_mark(cell: str) -> bool:
    return ("." in cell or "," in cell) and not isinstance(cell, Number)


def _decimal_shown(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that fits only one convention."""
    for cell in cells:
        if _has_mark(cell):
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
        self._codes = set(map(meaning, form.na))

    def is_declared_missing(self, cell: str, column: Column) -> bool:
        """Whether --na names its code or its label, in any spelling."""
        return bool(self._codes and {meaning(cell), meaning(column.shown(cell))} & self._codes)

    def is_missing(self, cell: str, column: Column) -> bool:
        if cell in column.labels:
            is_so_called = column.shown(cell).lower() in MISSING - _NAMES
        else:
            is_so_called = is_missing(cell)
        return is_so_called or self.is_declared_missing(cell, column)

    def _decimal(self, column: Column) -> str:
        if shown := self._given or _decimal_shown(column.cells):
            return shown
        # Every mark is followed by three digits, as in 1.234 or 1,234.
        marked = [cell.strip() for cell in column.cells if _has_mark(cell) and is_number(cell)]
        if not marked:
            return "."
        cells = [cell.strip() for cell in column.cells]
        some_whole, delimiter = any(map(str.isdigit, cells)), self._delimiter
        if "," in marked[0]:
            customary = delimiter == "," and some_whole
        elif some_whole:  # a writer that keeps the zero of 3.430 would keep those of 710.000
            customary = delimiter in (",", " ") and not any(cell[-1] == "0" for cell in marked)
        else:
            customary = delimiter != ";"
        example = column.quote(cells.index(marked[0]))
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
            if cell in column.labels and self.is_missing(cell, column):
                return np.nan
            if isinstance(cell, Number) and not cell.endswith("inf"):
                return float(cell)
            if matches(cell) and not (self._codes and self.is_declared_missing(cell, column)):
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
