"""Times as people type them: 120+, >120, <120, 35 days, 12:30:00."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ._cells import Column, Conventions, is_number, is_unknown
from ._reading import Date, Duration, Number, cell_of

#: A member outlived its time, or had failed by then.
AFTER, BEFORE = 1, -1
_HOURS_IN = {"seconds": 1 / 3600, "minutes": 1 / 60, "hours": 1.0, "days": 24.0, "weeks": 168.0}
_SPELLINGS = {
    "seconds": "s sec secs second seconds",
    "minutes": "min mins minute minutes",
    "hours": "h hr hrs hour hours std stunden heures",
    "days": "d day days tage jours",
    "weeks": "wk wks week weeks wochen semaines",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_OTHER_UNITS = frozenset(
    "ms kh khr mo mon month months monate mois a y yr yrs year years jahre ans km m mi mile miles "
    "cycle cycles cyc kcycles zyklen rev revs revolutions starts landings operations fh".split()
)
_MARKED = re.compile(r"(?:([>\u2265<\u2264])=?\s*)?(.*?)\s*(\+)?", re.DOTALL)
_WITH_UNIT = re.compile(r"(.*\d)\s*([a-z]+)\.?", re.IGNORECASE)
_CLOCKS = [
    re.compile(r"(?:(\d+) ?d(?:ays?)?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?"),
    re.compile(r"P(?=.*\d[DHMS])(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:[.,]\d+)?)S)?)?"),
]
_YEAR = r"(?:1[89]|2[01])\d\d"
_MONTH = r"(?:jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]{0,6}\.?"
_DAYS = (
    rf"{_YEAR}[-./]\d\d?[-./]\d\d?|\d\d?[-./]\d\d?[-./]{_YEAR}|\d\d?/\d\d?/\d\d"
    rf"|[0-3]\d[-.][0-3]\d[-.]\d\d|{_YEAR}[-/](?:0\d|1[0-2])|(?:0?\d|1[0-2])/{_YEAR}"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[-/ ]?{_MONTH}(?:[-/, ]*\d{{2,4}})?"
    rf"|{_MONTH}[-/ ]\d{{1,4}}(?:st|nd|rd|th)?(?:[-/, ]+\d{{2,4}})?|{_YEAR}[- ]{_MONTH}[- ]\d\d?"
)
_DATE = re.compile(
    rf"(?:[a-z]{{3,9}},? )?(?:{_DAYS})(?:[T :,]+\d\d?:\d\d.*)?|\d\d?:\d\d(?::\d\d)? ?[ap]m",
    re.IGNORECASE,
)
_ENDLESS = re.compile(r"\s*\+?(inf|infinity|\u221e)\s*", re.IGNORECASE)


class _Typed(NamedTuple):
    number: str
    mark: int
    unit: str


def _typed(cell: str) -> _Typed | None:
    if isinstance(cell, Duration):
        return _Typed(cell.hours, 0, "hours")
    found = _MARKED.fullmatch(cell.strip()) if len(cell) < 80 else None
    if found is None:
        return None
    sign, body, plus = found.groups()
    if sign in ("<", "\u2264") and plus:
        return None
    mark = BEFORE if sign in ("<", "\u2264") else AFTER if sign or plus else 0
    if is_number(body):
        return _Typed(body, mark, "")
    if (found := _WITH_UNIT.fullmatch(body)) and is_number(found[1]):
        unit = _UNITS.get(found[2].lower())
        return _Typed(found[1], mark, unit) if unit else None
    if found := _CLOCKS[0].fullmatch(body) or _CLOCKS[1].fullmatch(body):
        days, hours, minutes, seconds = (float(k.replace(",", ".")) for k in found.groups("0"))
        return _Typed(cell_of(24 * days + hours + minutes / 60 + seconds / 3600), mark, "hours")
    return None


def is_time(cell: str) -> bool:
    return is_number(cell) or _typed(cell) is not None


def is_duration(cell: str) -> bool:
    return bool((typed := _typed(cell)) and typed.unit)


def is_date(cell: str) -> bool:
    return isinstance(cell, Date) or bool(_DATE.fullmatch(cell.strip()))


def unit_named(cell: str) -> str | None:
    """The unit in a cell that holds nothing else."""
    word = cell.strip()
    bracketed = re.fullmatch(r"[(\[](\D.*)[)\]]", word)
    word = (bracketed[1] if bracketed else word).strip(" .").removeprefix("in ")
    return _UNITS.get(word.lower()) or (word if bracketed or word.lower() in _OTHER_UNITS else None)


class Times(NamedTuple):
    """`units` has a place in the list of known ones for each duration, and -1 for the rest."""

    values: np.ndarray
    marks: np.ndarray
    units: np.ndarray

    def rows(self, keep: np.ndarray) -> "Times":
        return Times(*(each[keep] for each in self))


def _remedy(cell: str) -> str:
    if isinstance(cell, Date) and cell.startswith(("1900", "1904")):
        return "If it is a duration of a day or more, give its cells the format [h]:mm:ss."
    if is_date(cell):
        return "A date is no lifetime: subtract the date on which the part started."
    return (
        "Correct it. If the part still worked, write the age that it had reached with a plus, as "
        "in 120+. Only if nothing at all is known of it, declare the word missing with --na."
    )


def read_times(column: Column, conventions: Conventions, may_be_endless: bool = False) -> Times:
    if column.labels:
        # A label says what its code stands for; only 0, as in "from birth", is itself a time.
        shown = {
            code: "" if conventions.is_missing(code, column) else label
            for code, label in column.labels.items()
            if code != "0" or is_unknown(label) or is_time(label)
        }
        column = column.with_cells(shown)
    cells, known = list(column.cells), list(_HOURS_IN)
    marks, units = np.zeros(len(cells), np.int8), np.full(len(cells), -1, np.int8)
    for k, cell in enumerate(cells):
        if cell[:1].isdigit() and cell[-1].isdigit() and ":" not in cell:
            continue
        if may_be_endless and _ENDLESS.fullmatch(cell):
            cells[k], marks[k] = "0", AFTER
        elif isinstance(cell, Number) or conventions.is_missing(cell, column):
            continue
        elif typed := _typed(cell):
            cells[k], marks[k] = typed.number, typed.mark
            units[k] = known.index(typed.unit) if typed.unit else -1
    return Times(conventions.numbers(column._replace(cells=cells), _remedy), marks, units)


def require_one_kind(columns: Sequence[Column], times: Sequence[Times]) -> None:
    """A bare number beside durations could be in any unit."""
    if not any((each.units >= 0).any() for each in times):
        return
    for column, each in zip(columns, times, strict=True):
        if (bare := (each.units < 0) & (np.abs(each.values) > 0)).any():
            raise ValueError(
                f"{column.quote(int(bare.argmax()))}, without the unit that the other times have. "
                "Write them all as durations, or all as numbers."
            )


def common_unit(times: Sequence[Times]) -> str:
    """The one unit of all the durations; hours if they have several."""
    found = np.unique(np.concatenate([each.units[each.units >= 0] for each in times]))
    return list(_HOURS_IN)[found[0]] if len(found) == 1 else "hours"


def in_unit(times: Times, unit: str) -> Times:
    factors = np.array([*(hours / _HOURS_IN[unit] for hours in _HOURS_IN.values()), 1.0])
    return times._replace(values=times.values * factors[times.units])
