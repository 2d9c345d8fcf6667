"""Whose failure ends the other's follow-up: as the user declares it, or as the data show it."""

from typing import Any

import numpy as np

from ._labels import column_number
from ._sample import Sample, Terminal
from ._stops import Stops
from ._survivors import thinned

_MOST_ROWS = 2**16


def _clocks(sample: Sample) -> tuple[bool, ...]:
    """Members that entered at different ages may be stopped at one time since their entry."""
    return (False, True) if sample.entry is not None and np.diff(sample.entry).any() else (False,)


def _columns(sample: Sample, terminal: Any) -> tuple[int, ...]:
    if isinstance(terminal, str) and terminal in ("both", "none"):
        return (0, 1) if terminal == "both" else ()
    if isinstance(terminal, str) and terminal in ("x", "y", *sample.names):
        return (column_number(sample.names, terminal),)
    raise ValueError(
        "terminal says whose failure ends the other's follow-up. Choose 'x', 'y', 'both' or "
        f"'none', not {terminal!r}."
    )


def _contradictions(sample: Sample, column: int, from_entry: bool) -> np.ndarray:
    """The rows in which the partner is known to have been watched beyond this member's failure."""
    origin = sample.entries * from_entry
    failure, outlived = (
        (sample.times - origin)[:, column],
        (sample.lower_ends - origin)[:, 1 - column],
    )
    # Ages that were each rounded do not differ by quite the same.
    slack = Stops(sample, column, True).slack if from_entry else 1e-9 * failure
    return ~sample.flags[:, column] & (outlived > failure + slack)


def with_declared_terminal(sample: Sample, terminal: Any) -> Sample:
    """`terminal` is the user's argument; None leaves it to the data."""
    if terminal is None:
        return sample
    columns = _columns(sample, terminal)

    def agreement(from_entry: bool) -> int:
        stops = (Stops(sample, k, from_entry) for k in columns)
        return sum(sample.counted(each.stopped) - sample.counted(each.went_on) for each in stops)

    from_entry = len(clocks := _clocks(sample)) > 1 and max(clocks, key=agreement)
    for k in columns:
        if (wrong := _contradictions(sample, k, from_entry)).any():
            name, other = sample.names[k], sample.names[1 - k]
            raise ValueError(
                f"With terminal={terminal!r} a failure of {name} ends the follow-up, but {other} "
                f"has a later time in {sample.naming(wrong)}. Correct the times, or terminal."
            )
    shares = float(0 in columns), float(1 in columns)
    return sample._replace(terminal=Terminal(shares, from_entry, is_declared=True))


def with_terminal(sample: Sample) -> Sample:
    """With the failures that plainly end the follow-up, unless the user has said which do."""
    if sample.terminal.is_declared or sample.censored is None:
        return sample
    part, found = thinned(sample._replace(sampling=None), _MOST_ROWS), []
    for from_entry in _clocks(part):
        stops = (Stops(part, k, from_entry) for k in range(2))
        x, y = (each.share if each.are_beyond_chance else 0.0 for each in stops)
        found.append(Terminal((x, y), from_entry))
    return sample._replace(terminal=max(found, key=lambda each: sum(each.shares)))
