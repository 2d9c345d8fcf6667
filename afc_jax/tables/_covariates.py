"""Columns as the numbers, levels and ids of a table."""

import collections
import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ._account import Account, quoted
from ._cells import TRUTHS, Column, Conventions, is_missing, is_number, is_unknown, meaning, tidied
from ._reading import Duration
from ._times import is_date, is_duration

_MOST_NUMERIC_LEVELS = 20
#: These may follow a number without a space. Other letters there make a code, as in 2b.
_UNITS = (
    "%|°[CF]?|[kmµμ]?g|[kcmµμn]?m|m[lL]|k?Hz|[kM]?Pa|k[VWN]|m[AVs]|Nm|lbs?|oz|ft|bar|psi|rpm|ppm"
)
_QUANTITY = re.compile(rf"([$€£¥]?) ?([-+\u2212]?[\d.,]*\d)(?: ([^\s\d]\S{{0,11}})|({_UNITS}))?")


def _quantity(cell: str) -> tuple[str, str] | None:
    """The number and the unit of "12 kg"."""
    if isinstance(cell, Duration):
        return cell.hours, "h"
    found = _QUANTITY.fullmatch(tidied(cell))
    unit = found and (found[1] or found[3] or found[4])
    return (found[2], unit) if found and unit and is_number(found[2]) else None


def _is_word(cell: str) -> bool:
    is_value = is_number(cell) or is_date(cell) or is_duration(cell) or _quantity(cell)
    return not (is_value or is_missing(cell) or cell.strip().lower() in TRUTHS)


def absent_cells(column: Column, conventions: Conventions) -> set[str]:
    """Those that are no value. Among words, NA is one more; and "none" always is one."""
    distinct = column.distinct
    doubtful = {cell for cell in distinct if conventions.is_missing(cell, column)}
    known = [cell for cell in distinct if cell not in doubtful]
    levels = {"none", "nil"}
    if doubtful and sum(map(_is_word, known)) >= len(known) / 2:
        levels |= {"na", "-", "--"}
        if column.is_text:
            levels |= {cell.strip().lower() for cell in doubtful} - {""}
    return {
        cell
        for cell in doubtful
        if cell.strip().lower() not in levels or conventions.is_declared_missing(cell, column)
    }


def _without_labels(column: Column, conventions: Conventions, account: Account) -> Column:
    """Labels that are all numbers are the values. Otherwise the codes are."""
    known = [cell for cell in column.distinct if not conventions.is_missing(cell, column)]
    labelled = [cell for cell in known if cell in column.labels]
    if all(cell in column.labels and is_number(column.labels[cell]) for cell in known):
        return column.with_cells({cell: column.labels[cell] for cell in known})
    for cell in labelled:
        label = column.labels[cell]
        is_code = re.fullmatch(r"-\d+|9+[789]|8{3,}|7{3,}", cell) or is_unknown(label)
        if is_code or (is_number(label) and meaning(label) != meaning(cell)):
            raise ValueError(
                f"{column.quote(column.cells.index(cell))}, whose code {cell} would be taken for a "
                f"number. If it means that nothing is known, give --na {cell}. For a level to each "
                f"value of a covariate, write {_as_factor(column)}."
            )
    if labelled:
        account.warnings.append(
            f"In column {column.name!r}, {quoted([column.labels[k] for k in labelled], 6)} were "
            f"read as the numbers {', '.join(labelled[:6])}. Give any that is none to --na."
        )
    return column


def as_numbers(column: Column, conventions: Conventions, account: Account) -> np.ndarray:
    if column.labels:
        column = _without_labels(column, conventions, account)
    values = conventions.numbers(column, lambda _: "Correct it.")
    is_whole = (np.abs(values) < 2**53).all() and (values == np.round(values)).all()
    return values.astype(np.int64) if is_whole else values


def level_names(column: Column) -> dict[str, str]:
    """By cell. Codes that share a label stay apart."""
    uses = collections.Counter(map(tidied, column.labels.values()))
    names = {cell: tidied(column.labels.get(cell, cell)) for cell in column.distinct}
    uses.update({name for cell, name in names.items() if cell not in column.labels})
    return {
        cell: f"{name} ({cell})" if uses[name] > 1 and cell in column.labels else name
        for cell, name in names.items()
    }


def as_levels(column: Column, conventions: Conventions) -> Any:
    """Labels keep the order of their codes, and numerals that of their values."""
    absent = absent_cells(column, conventions)
    names = {cell: name for cell, name in level_names(column).items() if cell not in absent}
    if not absent and {name.lower() for name in names.values()} <= set(TRUTHS):
        return np.array([TRUTHS[names[cell].lower()] for cell in column.cells])
    values = np.array([names.get(cell) for cell in column.cells], object)
    if column.order:
        order = [cell for cell in column.order if cell in names]
    elif all(map(is_number, names)):
        order = sorted(names, key=lambda cell: (meaning(cell), cell))
    elif set(names) <= set(column.labels):
        order = sorted(names)
    else:
        return values
    levels = list(dict.fromkeys(names[cell] for cell in order))
    return pd.Categorical(values, levels, ordered=bool(column.order))


def as_ids(column: Column) -> Any:
    """Numbers only where that merges none, as it would 01 and 1."""
    if all(re.fullmatch(r"\s*(0|[1-9]\d{0,17})\s*", cell) for cell in column.cells):
        return np.array(list(map(int, column.cells)))
    return np.array([tidied(cell) or None for cell in column.cells], object)


def _merged_spellings(column: Column) -> list[str]:
    """The first cells that differ but are one number, as 1.1 and 1.10 are."""
    spellings = collections.defaultdict(list)
    for cell in dict.fromkeys(map(tidied, column.distinct)):
        if is_number(cell):
            spellings[meaning(cell)].append(cell)
    return next((cells for cells in spellings.values() if len(cells) > 1), [])


def _is_labelled(column: Column) -> bool:
    """A label or two among many numbers make no factor."""
    return sum(cell in column.labels for cell in column.distinct) > len(column.distinct) / 2


def as_members(column: Column, conventions: Conventions, account: Account) -> Any:
    are_numbers = all(is_number(cell) and cell not in column.labels for cell in column.distinct)
    if are_numbers and not _merged_spellings(column):
        return as_numbers(column, conventions, account)
    return as_levels(column, conventions)


def _as_factor(column: Column) -> str:
    return f"C({column.name})" if column.name.isidentifier() else f"C(`{column.name}`)"


def as_quantities(column: Column, conventions: Conventions, account: Account) -> np.ndarray:
    """Numbers, which may all have one unit."""
    found = {cell: each for cell in column.distinct if (each := _quantity(cell))}
    units = list(dict.fromkeys(unit for _, unit in found.values()))
    bare = [cell for cell in column.distinct if is_number(cell) and meaning(cell) != 0]
    if len(units) > 1 or (units and bare):
        odd = next(cell for cell in found if found[cell][1] == units[-1])
        raise ValueError(
            f"{column.quote(column.cells.index(odd))}, but not all its values are in {units[-1]}. "
            f"Write them as numbers in one unit; or for a level to each, {_as_factor(column)}."
        )
    if units:
        account.warnings.append(
            f"Column {column.name!r} was read as numbers, in {units[0]}. For a level to each "
            f"value, fit {_as_factor(column)}."
        )
        column = column.with_cells({cell: number for cell, (number, _) in found.items()})
    return as_numbers(column, conventions, account)


def _are_codes(column: Column, is_factor: bool) -> bool:
    """Whether cells that are all numerals stand for levels whose spelling matters."""
    if is_factor:
        has_zeros_or_length = any(re.match(r"\s*(0\d|\d{16})", cell) for cell in column.distinct)
        is_labelled = any(cell in column.labels for cell in column.distinct)
        if has_zeros_or_length or is_labelled or _merged_spellings(column) or column.is_text:
            return True
    is_few = len(column.distinct) <= _MOST_NUMERIC_LEVELS
    return bool(column.order) or _is_labelled(column) or (column.is_text and is_few)


def as_covariate(
    column: Column, conventions: Conventions, is_factor: bool, account: Account
) -> Any:
    """Dates, quantities and a word among numbers are levels only if a formula asks for that."""
    counts = collections.Counter(column.cells)

    def is_mostly(test: Callable[[str], object]) -> bool:
        return sum(count for cell, count in counts.items() if test(cell)) > len(column.cells) / 2

    if all(map(is_number, counts)):
        if _are_codes(column, is_factor):
            return as_levels(column, conventions)
        if column.is_text or (len(counts) <= _MOST_NUMERIC_LEVELS and _merged_spellings(column)):
            account.warnings.append(
                f"Column {column.name!r} was read as numbers, though its values look like text: "
                f"{quoted(_merged_spellings(column) or list(counts), 4)}. For a level to each, fit "
                f"{_as_factor(column)}."
            )
        return as_numbers(column, conventions, account)
    if is_factor or column.order or _is_labelled(column):
        return as_levels(column, conventions)
    if is_mostly(lambda cell: is_number(cell) or _quantity(cell)):
        return as_quantities(column, conventions, account)
    if is_mostly(lambda cell: is_date(cell) or is_duration(cell)):
        first = next(k for k, cell in enumerate(column.cells) if is_date(cell) or is_duration(cell))
        raise ValueError(
            f"{column.quote(first)}: dates and times have no plain unit. Make it a number, such as "
            f"the days since a fixed date; or for a level to each, write {_as_factor(column)}."
        )
    return as_levels(column, conventions)


def level_warnings(name: str, values: Any) -> list[str]:
    """Of levels that may mean missing, and of those that seem one, typed in several ways."""
    levels = [each for each in pd.unique(values) if isinstance(each, str)]
    spellings = collections.defaultdict(list)
    for level in levels:
        letters = unicodedata.normalize("NFKC", level).casefold()
        letters = re.sub(r"[\s\0-\x1f]|(?<=[^\W\d])[.,;]$", "", letters)
        spellings[meaning(level) if is_number(level) and len(level) < 16 else letters].append(level)
    twins = [
        f"In column {name!r}, {quoted(alike)} are fitted as different levels. If they are one, "
        "spell them alike."
        for alike in spellings.values()
        if len(alike) > 1
    ]
    return twins + [
        f"In column {name!r}, {level!r} is fitted as a level. If it means that nothing is known, "
        "give it to --na."
        for level in levels
        if level.lower() == "unknown"
        or (is_missing(level) and level.lower() not in ("none", "nil"))
    ]
