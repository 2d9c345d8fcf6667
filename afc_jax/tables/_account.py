"""What the user is told of how a file was read."""

import collections
from collections.abc import Sequence
from typing import Any


def quoted(names: Sequence[str], most: int = 25) -> str:
    first = ", ".join(repr(name[:40]) for name in names[:most])
    return f"{first}, ..." if len(names) > most else first


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def named_lines(lines: Any) -> str:
    more = f" and {len(lines) - 5:,} more" if len(lines) > 5 else ""
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:5]))}{more}"


class Account:
    """`left_out` has lines by reason. `warnings` are of what may make the fit wrong."""

    def __init__(self) -> None:
        self.left_out: dict[str, list[int]] = collections.defaultdict(list)
        self.remarks: list[str] = []
        self.warnings: list[str] = []

    def leave_out(self, reason: str, lines: Any) -> None:
        if len(lines):
            self.left_out[reason] = sorted([*self.left_out[reason], *map(int, lines)])

    @property
    def omissions(self) -> list[str]:
        return [
            f"Left out {counted(len(lines), 'row')} ({reason}): {named_lines(lines)}."
            for reason, lines in self.left_out.items()
        ]
