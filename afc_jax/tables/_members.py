"""From one member's times, marks and status to what is known of each lifetime."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ._account import Account, counted, named_lines
from ._cells import Column
from ._request import Coordinate, Format
from ._status import Status
from ._times import AFTER, BEFORE, Times


class Written(NamedTuple):
    """A member's columns as the file has them."""

    column: Column
    time: Times
    upper: Times | None
    entry: Times | None


class Member(NamedTuple):
    """NaN is missing; in `upper` it leaves the matter to `censored`. `how` is for the user."""

    name: str
    time: np.ndarray
    censored: np.ndarray
    upper: np.ndarray
    entry: np.ndarray | None
    how: str

    @property
    def is_missing(self) -> np.ndarray:
        return np.isnan(self.time + self.censored)


def marks_of(time: Times, form: Format) -> np.ndarray:
    return np.where(time.values < 0, AFTER, time.marks) if form.negative_censored else time.marks


def needs_status(written: Written, form: Format) -> np.ndarray:
    """The rows that nothing else decides."""
    needed = ~np.isnan(written.time.values) & (marks_of(written.time, form) == 0)
    return needed if written.upper is None else needed & np.isnan(written.upper.values)


def _by_status(written: Written, status: Status | None, form: Format) -> np.ndarray:
    needed, column = needs_status(written, form), written.column
    if status is not None:
        return status.censored
    if written.upper is None:
        return np.where(needed, 0.0, np.nan)
    if needed.any() and form.blank_upper is None:
        raise ValueError(
            f"{column.quote(int(needed.argmax()))}, but no upper end. If such a part still "
            "worked, give --blank-upper censored; if it failed just then, --blank-upper failed."
        )
    return np.where(needed, form.blank_upper == "censored", np.nan)


def _how(written: Written, marks: np.ndarray, status: Status | None, form: Format) -> str:
    ways = [status.how] if status else []
    if (marks == AFTER).any():
        signs = "+, > or a minus" if form.negative_censored else "+ or >"
        ways.append(f"a time with {signs} was read as a suspension")
    if (marks == BEFORE).any():
        ways.append("a time with < was read as a failure before then")
    if written.upper is not None:
        ways.append("an infinite upper end was read as a suspension")
        if form.blank_upper and not status:
            ways.append(f"a missing one as {form.blank_upper}")
    return "; ".join(ways) or "no flags were given, so every time counts as a failure"


def member_of(written: Written, status: Status | None, form: Format) -> Member:
    column, marks = written.column, marks_of(written.time, form)
    time = np.abs(written.time.values) if form.negative_censored else written.time.values
    censored = _by_status(written, status, form)
    if (clash := (marks != 0) & (censored == (marks == BEFORE))).any():
        raise ValueError(
            f"{column.quote(int(clash.argmax()))}, and its status says the opposite: "
            f"{status and status.how}. Correct the cell, or the options for the status."
        )
    censored = np.where(marks == 0, censored, marks == AFTER)
    upper = np.full(len(time), np.nan)
    if written.upper is not None:
        upper = np.where(written.upper.marks == AFTER, np.inf, written.upper.values)
        censored = np.where(
            np.isnan(censored + upper) & ~np.isnan(upper), upper == np.inf, censored
        )
        time = np.where(np.isnan(time) & np.isfinite(upper) & (censored == 0), 0.0, time)
    upper, time = (
        np.where(marks == BEFORE, np.fmax(time, upper), upper),
        np.where(marks == BEFORE, 0, time),
    )
    if written.entry is not None and written.entry.marks.any():
        line = column.lines[written.entry.marks != 0][0]
        raise ValueError(f"Line {line} has an entry with +, > or <. Give the age itself.")
    entry = written.entry and written.entry.values
    return Member(column.name, time, censored, upper, entry, _how(written, marks, status, form))


@np.errstate(all="ignore")
def transformed(member: Member, how: Coordinate) -> Member:
    name, time, upper = member.name, member.time * how.scale, member.upper * how.scale
    entry = None if member.entry is None else member.entry * how.scale
    if how.scale != 1:
        name = f"{name} * {how.scale:g}"
    if how.log:
        # To have outlived a time whose logarithm is negative says nothing.
        outlived = (time >= 0) & ((member.censored == 1) | (upper > np.maximum(time, 1)))
        time, upper = np.log(np.maximum(time, outlived)), np.log(upper)
        entry = None if entry is None else np.where(entry < 0, entry, np.log(np.maximum(entry, 1)))
        name = f"log({name})"
    return member._replace(name=name, time=time, upper=upper, entry=entry)


def _advice_for_nonpositive(times: np.ndarray, how: Coordinate, any_censored: bool) -> str:
    if how.log:
        advice = "A logarithm needs values above 1: change their unit with --scale."
    elif (negative := times[times < 0]).size:
        code = f" If {negative[0]:g} means that nothing is known, give --na {negative[0]:g}."
        advice = "If a minus sign marks a suspension, give --negative-censored."
        return advice + code if negative.min() == negative.max() else advice
    else:
        advice = "Write a failure before the first look as <120, and a part that never ran as 0+."
    if not any_censored:
        advice += " If those rows are no lifetimes, give --drop-nonpositive."
    return advice


def _warn_of_bias(members: Sequence[Member], dropped: np.ndarray, lines: np.ndarray) -> list[str]:
    censored = np.any([each.censored == 1 for each in members], axis=0) & dropped
    if censored.any():
        return [
            f"{counted(censored.sum(), 'row')} with a suspension had to be left out "
            f"({named_lines(lines[censored])}), which biases the fit towards short lives. Fill in "
            "the age that each part had reached, and its status. A suspension at 0 says that "
            "nothing is known of a part, and keeps its partner."
        ]
    if any((each.is_missing | (each.time < 0)).any() for each in members):
        return [
            "If the parts in the rows left out still worked, that biases the fit towards short "
            "lives: write the age that each had reached with a plus, as in 120+."
        ]
    return []


def usable_rows(
    members: Sequence[Member],
    coordinates: Sequence[Coordinate],
    lines: np.ndarray,
    drop_nonpositive: bool,
    account: Account,
    ids: np.ndarray | None,
) -> np.ndarray:
    """In a long table, which has `ids`, a row that is left out takes its partner along."""
    missing = np.any([each.is_missing for each in members], axis=0)
    censored = np.any([each.censored == 1 for each in members], axis=0)
    dropped = missing.copy()

    def with_partners(rows: np.ndarray) -> np.ndarray:
        return rows if ids is None else np.isin(ids, ids[rows])

    for each, how in zip(members, coordinates, strict=True):
        # A member that is censored at time zero is merely unknown.
        may_be_zero = (each.censored == 1) | (each.upper > 0) | (how.resolution > 0)
        wrong = ((each.time < 0) | (each.time == 0) & ~may_be_zero) & ~missing
        if wrong.any() and not drop_nonpositive:
            any_censored = bool(censored[with_partners(wrong)].any())
            raise ValueError(
                f"{each.name!r} is zero or negative in {wrong.sum():,} of the rows "
                f"({named_lines(lines[wrong])}), and lifetimes must be positive. "
                + _advice_for_nonpositive(each.time[wrong], how, any_censored)
            )
        dropped |= wrong
    account.leave_out("a missing value", lines[missing])
    account.leave_out("zero or negative", lines[dropped & ~missing])
    account.leave_out("its partner was left out", lines[with_partners(dropped) & ~dropped])
    account.warnings += _warn_of_bias(members, with_partners(dropped), lines)
    return ~with_partners(dropped)
