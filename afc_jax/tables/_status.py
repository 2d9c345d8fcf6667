"""Columns that say whether each time is a failure or a suspension."""

import shlex
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ._account import Account, quoted
from ._cells import Column, Conventions, is_unknown, meaning
from ._request import Format
from ._status_labels import censored_by_labels, says_censored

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
    def __init__(self, asked: Asked, conventions: Conventions, account: Account) -> None:
        self.asked, self.column, self._account = asked, asked.column, account
        cells = self.column.distinct
        self.blanks = [cell for cell in cells if conventions.is_missing(cell, self.column)]
        #: By cell: the meaning of what it shows, and that of its code.
        self.codes = {
            cell: (meaning(self.column.shown(cell)), meaning(cell))
            for cell in cells
            if cell not in self.blanks
        }

    def holding(self, words: Sequence[str]) -> list[str]:
        return [cell for word in words for cell in self.column.holding(word) if cell in self.codes]

    def as_flags(self) -> dict[str, bool | None]:
        return {cell: FLAGS.get(own, FLAGS.get(code)) for cell, (own, code) in self.codes.items()}

    def has_other_kind_than(self, words: Sequence[str]) -> bool:
        """As 1 and 0 are beside F, but not beside 2."""
        kinds = {type(meaning(word)) for word in words}
        return not any(type(own) in kinds for own, _ in self.codes.values())

    def status(self, censored: dict[str, bool], hint: str = "") -> Status:
        sides = []
        for side, name in ((False, "a failure"), (True, "a suspension")):
            cells = [self.column.shown(cell) for cell, each in censored.items() if each == side]
            codes = quoted(list(dict.fromkeys(cells)), 6).replace("''", "a blank")
            if cells:
                sides.append(f"{codes} as {name}")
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

    def as_labelled(self) -> dict[str, bool | None]:
        """Empty unless the labels say more than yes and no."""
        if all(
            cell in self.column.labels and own in FLAGS for cell, (own, _) in self.codes.items()
        ):
            return {}
        return censored_by_labels(list(self.codes), self.column.labels, self.asked.censored)

    def needs_no_words(self, words: Sequence[str]) -> bool:
        """Whether the codes that were named are for the other member's column."""
        if self.holding(words):
            return False
        if labelled := self.as_labelled():
            return None not in labelled.values()
        return self.has_other_kind_than(words) and None not in self.as_flags().values()

    def _by_labels(self, found: dict[str, bool | None]) -> Status:
        if doubtful := [cell for cell, side in found.items() if side is None]:
            raise ValueError(
                f"{self.column.quote(self.column.cells.index(doubtful[0]))}, which could be a "
                f"failure or a suspension: the column holds {self._held()}. Name the failures "
                "with --event-value, and a value that means unknown with --na."
            )
        return self.status({cell: bool(side) for cell, side in found.items()}, ", as labelled")

    def _held(self) -> str:
        return quoted(list(map(self.column.shown, self.codes)), 6)

    def by_flags(self) -> Status:
        if labelled := self.as_labelled():
            return self._by_labels(labelled)
        flags = self.as_flags()
        if strange := [cell for cell, yes in flags.items() if yes is None]:
            in_r = {code for _, code in self.codes.values()} <= {1.0, 2.0}
            raise ValueError(
                f"{self.column.quote(self.column.cells.index(strange[0]))}, which is not a flag: "
                f"the column holds {self._held()}. Give the code "
                f"for a failure with --event-value{', which in R is 2' if in_r else ''}."
            )
        self._refuse_blanks_for_a_code(flags)
        if any(own not in FLAGS for own, _ in self.codes.values()):
            self._account.warnings.append(
                f"The labels of column {self.column.name!r}, {self._held()}, do not say which is a "
                "failure, so its codes 0 and 1 were read. To be sure, give --event-value."
            )
        doubtful = not self.asked.censored and self.holding(["F"])
        hint = " (if F means failed, give --event-value F)" if doubtful else ""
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
        censored = named | dict.fromkeys(others, bool(form.event_values))
        for cell, label in self.column.labels.items():
            is_against = censored.get(cell) is False and says_censored(label)
            if is_against or (cell in others and is_unknown(label)):
                self._account.warnings.append(
                    f"In column {self.column.name!r}, {label!r} (code {cell}) was read as a "
                    f"{'suspension' if censored[cell] else 'failure'}. If that is wrong, correct "
                    "--event-value or --censored-value, or give it to --na."
                )
        return self.status(censored)


def read_statuses(
    asked: Sequence[Asked], form: Format, conventions: Conventions, account: Account
) -> list[Status]:
    readers = [_Reader(each, conventions, account) for each in asked]
    if not (words := [*form.event_values, *form.censored_values]):
        return [reader.by_flags() for reader in readers]
    if both := set(map(meaning, form.event_values)) & set(map(meaning, form.censored_values)):
        raise ValueError(f"--event-value and --censored-value share {both.pop()!r}. Give it once.")
    if not any(reader.holding(words) for reader in readers):
        found = list(dict.fromkeys(k.column.shown(cell) for k in readers for cell in k.codes))
        raise ValueError(
            f"No status is {quoted(words)}: the codes are {quoted(found, 6)}. Correct "
            f"{'--event-value' if form.event_values else '--censored-value'}."
        )
    coded = [each for each in readers if not each.needs_no_words(words)]
    one_sided = not (form.event_values and form.censored_values)
    no_other_code = one_sided and all(set(k.holding(words)) == set(k.codes) for k in coded)
    return [
        each.by_codes(form, no_other_code) if each in coded else each.by_flags() for each in readers
    ]
