"""What the text in a cell means: a number in some convention, a flag, or nothing."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

MISSING = frozenset(
    "|na|n/a|n.a.|n.a|nan|-nan|null|(null)|none|nil|missing|<na>|\\n|.|..|...|-|--|---|\u2013|\u2014|?"
    "|#n/a|#na|#nv|#null!|#num!|#div/0!|#value!|#ref!".split("|")
)
_FLAGS = dict.fromkeys("yes y true t ja wahr oui vrai si sí".split(), 1.0)
_FLAGS |= dict.fromkeys("no n false f nein falsch non faux".split(), 0.0)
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
    name: str
    cells: list[str]
    lines: Sequence[int]

    def quote(self, index: int) -> str:
        cell = self.cells[index].strip()[:40]
        return f"Line {self.lines[index]} has {cell!r} in column {self.name!r}"


def is_number(cell: str) -> bool:
    return bool(_NUMBERS["."].fullmatch(cell) or _NUMBERS[","].fullmatch(cell))


def is_missing(cell: str, extra: Iterable[str] = ()) -> bool:
    word = cell.strip().lower()
    return word in MISSING or word in extra


def decimal_shown(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that fits only one convention."""
    for cell in cells:
        if "." in cell or "," in cell:
            fits = [decimal for decimal, pattern in _NUMBERS.items() if pattern.fullmatch(cell)]
            if len(fits) == 1:
                return fits[0]
    return None


def decimal_by_custom(column: Column, delimiter: str | None) -> str:
    """For a file whose every mark is followed by three digits, as in 1.234 or 1,234."""
    marked = [k for k, cell in enumerate(column.cells) if "." in cell or "," in cell]
    marked = [k for k in marked if is_number(column.cells[k])]
    if not marked:
        return "."
    some_whole = any(cell.strip().isdigit() for cell in column.cells)
    if "," in column.cells[marked[0]]:
        certain = delimiter == "," and some_whole
    else:
        certain = delimiter in (",", " ") or (delimiter != ";" and not some_whole)
    if not certain:
        raise ValueError(
            f"{column.quote(marked[0])}, where the mark could be a decimal or a thousands "
            "separator. Settle it with --decimal . or --decimal ,"
        )
    return "."


def numbers(column: Column, decimal: str, extra_missing: Iterable[str]) -> np.ndarray:
    """NaN where a value is missing."""
    matches, to_plain = _NUMBERS[decimal].fullmatch, _TO_PLAIN[decimal]

    def value(index: int, cell: str) -> float:
        if matches(cell) and not (extra_missing and is_missing(cell, extra_missing)):
            return float(cell.translate(to_plain))
        if is_missing(cell, extra_missing):
            return np.nan
        if is_number(cell):
            raise ValueError(
                f"{column.quote(index)}, but the decimal mark there is {decimal!r}. Correct the "
                "cell, or set the mark with --decimal."
            )
        raise ValueError(
            f"{column.quote(index)}, which is not a number. Correct it, or declare it a missing "
            "value with --na."
        )

    return np.fromiter(map(value, range(len(column.cells)), column.cells), float, len(column.cells))


def flags(column: Column, extra_missing: Iterable[str]) -> np.ndarray:
    """1 for yes, 0 for no and NaN where missing."""
    meanings: dict[str, float | None] = {}
    for cell in dict.fromkeys(column.cells):
        if is_missing(cell, extra_missing):
            meanings[cell] = np.nan
        elif re.fullmatch(r"\s*[01]([.,]0*)?([eE][-+]?0+)?\s*", cell):
            meanings[cell] = float(cell.strip()[0])
        else:
            meanings[cell] = _FLAGS.get(cell.strip().lower())
        if meanings[cell] is None:
            raise ValueError(
                f"{column.quote(column.cells.index(cell))}, which is not a flag. Recode the column "
                "as 1/0, yes/no or true/false."
            )
    return np.fromiter(map(meanings.__getitem__, column.cells), float, len(column.cells))
