"""Columns that say whether each time is a failure or a suspension."""

import shlex
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ._account import quoted
from ._cells import Column, Conventions, meaning
from ._request import Format

FLAGS: dict[float | str, bool] = {1.0: True, 0.0: False}
FLAGS |= dict.fromkeys("yes y true t ja wahr oui vrai si sí".split(), True)
FLAGS |= dict.fromkeys("no n false f nein falsch non faux".split(), False)


class Asked(NamedTuple):
    """A status column, whether yes in it means `censored`, and the rows that need it."""

    column: Column
    censored: bool
    needed: np.ndarray


class Status(NamedTuple):
    """1 for censored, 0 for failed and NaN where missing; and how that was read."""

    censored: np.ndarray
    how: str


class _Reader:
    def __init__(self, asked: Asked, conventions: Conventions) -> None:
        self.asked, self.column = asked, asked.column
        cells = dict.fromkeys(self.column.cells)
        self.blanks = [cell for cell in cells if conventions.is_missing(cell, self.column)]
        #: By cell: its own meaning, and that of the value that it labels.
        self.codes = {
            cell: (meaning(cell), meaning(self.column.codes.get(cell, cell)))
            for cell in cells
            if cell not in self.blanks
        }

    def holding(self, words: Sequence[str]) -> list[str]:
        wanted = set(map(meaning, words))
        return [cell for cell, meanings in self.codes.items() if wanted & set(meanings)]

    def as_flags(self) -> dict[str, bool | None]:
        return {cell: FLAGS.get(own, FLAGS.get(code)) for cell, (own, code) in self.codes.items()}

    def has_other_kind_than(self, words: Sequence[str]) -> bool:
        """As 1 and 0 are beside F, but not beside 2."""
        kinds = {type(meaning(word)) for word in words}
        return not any(type(own) in kinds for own, _ in self.codes.values())

    def status(self, censored: dict[str, bool], hint: str = "") -> Status:
        sides = []
        for side, name in ((False, "a failure"), (True, "a suspension")):
            cells = [cell.strip() for cell, each in censored.items() if each == side]
            codes = quoted(list(dict.fromkeys(cells)), 6).replace("''", "a blank")
            sides += [f"{codes} as {name}"] * bool(cells)
        how = f"column {self.column.name!r} was read with {' and '.join(sides) or 'no codes'}{hint}"
        return Status(
            np.array([censored.get(cell, np.nan) for cell in self.column.cells], float), how
        )

    def _refuse_blanks_for_a_code(self, flags: dict[str, bool | None]) -> None:
        blank = np.array([cell not in self.codes for cell in self.column.cells]) & self.asked.needed
        if not blank.any() or len(set(flags.values())) != 1:
            return
        cell, yes = next(iter(flags.items()))
        option = "--censored-value" if yes == self.asked.censored else "--event-value"
        raise ValueError(
            f"{self.column.quote(int(blank.argmax()))}, whose only code is {cell.strip()!r}. If a "
            f"blank means the opposite, give {option} {shlex.quote(cell.strip())}. If not, fill in "
            "each part's status."
        )

    def by_flags(self) -> Status:
        flags = self.as_flags()
        if strange := [cell for cell, yes in flags.items() if yes is None]:
            in_r = {code for _, code in self.codes.values()} <= {1.0, 2.0}
            raise ValueError(
                f"{self.column.quote(self.column.cells.index(strange[0]))}, which is not a flag: "
                f"the column holds {quoted([cell.strip() for cell in flags], 6)}. Give the code "
                f"for a failure with --event-value{', which in R is 2' * in_r}."
            )
        self._refuse_blanks_for_a_code(flags)
        doubtful = not self.asked.censored and self.holding(["F"])
        hint = " (if F means failed, give --event-value F)" * bool(doubtful)
        return self.status({cell: yes == self.asked.censored for cell, yes in flags.items()}, hint)

    def by_codes(self, form: Format, blanks_are_a_code: bool) -> Status:
        named = dict.fromkeys(self.holding(form.event_values), False)
        named |= dict.fromkeys(self.holding(form.censored_values), True)
        others = [cell for cell in self.codes if cell not in named]
        if others and form.event_values and form.censored_values:
            raise ValueError(
                f"{self.column.quote(self.column.cells.index(others[0]))}. Add that code with "
                "--event-value or --censored-value."
            )
        others += self.blanks * blanks_are_a_code
        return self.status(named | dict.fromkeys(others, bool(form.event_values)))


def read_statuses(asked: Sequence[Asked], form: Format, conventions: Conventions) -> list[Status]:
    readers = [_Reader(each, conventions) for each in asked]
    if not (words := [*form.event_values, *form.censored_values]):
        return [reader.by_flags() for reader in readers]
    if both := set(map(meaning, form.event_values)) & set(map(meaning, form.censored_values)):
        raise ValueError(f"--event-value and --censored-value share {both.pop()!r}. Give it once.")
    if not any(reader.holding(words) for reader in readers):
        found = list(dict.fromkeys(cell.strip() for reader in readers for cell in reader.codes))
        raise ValueError(
            f"No status is {quoted(words)}: the codes are {quoted(found, 6)}. Correct "
            f"{'--event-value' if form.event_values else '--censored-value'}."
        )
    plain = [
        not each.holding(words)
        and each.has_other_kind_than(words)
        and None not in each.as_flags().values()
        for each in readers
    ]
    coded = [each for each, is_plain in zip(readers, plain, strict=True) if not is_plain]
    one_sided = not (form.event_values and form.censored_values)
    no_other_code = one_sided and all(len(k.holding(words)) == len(k.codes) for k in coded)
    return [
        each.by_codes(form, no_other_code) if each in coded else each.by_flags() for each in readers
    ]
