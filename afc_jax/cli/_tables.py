"""A table of text, for the terminal and the report alike, and how numbers are written in it."""

import math
import textwrap
from collections.abc import Callable, Sequence
from typing import NamedTuple

from tabulate import tabulate


class Table(NamedTuple):
    """What follows a line break in a cell is secondary, such as an interval."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    numeric: Sequence[int]
    remark: str = ""

    def __str__(self) -> str:
        align = ["right" if k in self.numeric else "left" for k in range(len(self.headings))]
        rows = [[cell.replace("\n", " ") for cell in row] for row in self.rows]
        body = tabulate(rows, self.headings, disable_numparse=True, colalign=align)
        return f"{self.title}\n{body}\n{textwrap.fill(self.remark, 96)}".rstrip()


def number(value: float, digits: int = 4) -> str:
    if math.isnan(value):
        return "-"
    if value == math.inf:
        return "infinite"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if 1000 <= abs(rounded) < 1e9 else f"{rounded:.{digits}g}"


def percent(share: float) -> str:
    """With two digits of whatever is left to 0 or to 100%."""
    left = min(share, 1 - share)
    if not left > 1e-8:
        return "-" if math.isnan(share) else f"{share:.0%}"
    return f"{share:.{max(1, -1 - math.floor(math.log10(left)))}%}"


def with_interval(
    limits: Sequence[float], write: Callable[[float], str] = number, mark: str = ""
) -> str:
    """From the estimate, the lower and the upper limit."""
    estimate, lower, upper = limits
    if {write(lower), write(upper)} in ({write(estimate)}, {write(math.nan)}):
        return write(estimate) + mark
    return f"{write(estimate)}{mark}\n({write(lower).rstrip('%')} to {write(upper)})"
