"""What the user says of a file. The rest is worked out."""

import math
from collections.abc import Sequence
from typing import NamedTuple


class Coordinate(NamedTuple):
    """One member's columns, and its transform. A long table has one for both members."""

    column: str | None = None
    censored: str | None = None
    event: str | None = None
    scale: float = 1.0
    log: bool = False
    upper: str | None = None
    entry: str | None = None
    resolution: float = 0.0

    @property
    def status(self) -> str | None:
        return self.censored or self.event


class Study(NamedTuple):
    """What concerns both members. `members` are X's and Y's values in the `member` column.

    With a `cause` column, which holds them instead, both members have one column of times.
    """

    id: str | None = None
    member: str | None = None
    members: tuple[str | None, str | None] = (None, None)
    weight: str | None = None
    formulas: Sequence[str] = ()
    terminal: str | None = None
    cause: str | None = None
    cluster: str | None = None
    sampling_weight: str | None = None
    pairwise: bool = False


class Format(NamedTuple):
    """How the file is written."""

    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: int | None = None
    na: Sequence[str] = ()
    row_names: bool | None = None
    event_values: Sequence[str] = ()
    censored_values: Sequence[str] = ()
    negative_censored: bool = False
    blank_upper: str | None = None


def option_prefixes(coordinates: Sequence[Coordinate]) -> list[str]:
    """As in --x-event and --y-event, or a long table's --event."""
    return ["--"] if len(coordinates) == 1 else ["--x-", "--y-"]


def check_request(coordinates: Sequence[Coordinate], form: Format) -> None:
    for prefix, each in zip(option_prefixes(coordinates), coordinates, strict=True):
        if each.censored and each.event:
            raise ValueError(f"Give {prefix}censored or {prefix}event, not both.")
        if not 0 < each.scale < math.inf:
            option = f"--scale-{prefix.strip('-')}".rstrip("-")
            raise ValueError(f"{option} must be a positive number, not {each.scale}.")
        if each.log and each.resolution:
            raise ValueError("--resolution does not go with a logarithm. Give upper ends instead.")
    if (form.event_values or form.censored_values) and not any(k.status for k in coordinates):
        options = " and ".join(f"{prefix}event" for prefix in option_prefixes(coordinates))
        raise ValueError(f"A status code needs the column that holds it. Name it with {options}.")
