"""Which columns hold what. A lifetime that is not named is inferred only where that is safe."""

from collections.abc import Sequence
from typing import NamedTuple

from ._account import Account, quoted
from ._layout import Layout, find_column
from ._lookalikes import counts_the_rows, likeness, looks_like_flags
from ._request import Coordinate, Study, option_prefixes
from ._times import is_date, is_duration

_LONG_FORM = "for a row to each member give --id, --time and --event"


class Places(NamedTuple):
    """One member's columns, counting from 0."""

    time: int
    upper: int | None
    entry: int | None
    status: int | None


class Roles(NamedTuple):
    members: list[Places]
    id: int | None
    member: int | None
    weight: int | None
    sampling_weight: int | None
    cluster: int | None

    @property
    def times(self) -> list[int]:
        return [each.time for each in self.members]

    @property
    def used(self) -> list[int]:
        places = [*(k for each in self.members for k in each), *self[1:]]
        return list(dict.fromkeys(k for k in places if isinstance(k, int)))


def _of_both(study: Study) -> list[str | None]:
    return [getattr(study, role) for role in Roles._fields[1:]]


def names_asked(coordinates: Sequence[Coordinate], study: Study) -> list[str]:
    names = [name for k in coordinates for name in (k.column, k.upper, k.entry, k.status)]
    return [name for name in (*names, *_of_both(study)) if name]


def _inferred_times(layout: Layout, count: int, taken: list[int], options: str) -> list[int]:
    free = [k for k in layout.numeric if k not in taken]
    if len(free) > count:
        free = [k for k in free if not any(map(is_duration, layout.first_cells(k)))] or free
    if len(free) < count and len(layout.numeric) < 2:
        raise ValueError(
            "The table has fewer than two columns of numbers. Check its cells, or name its "
            f"separator with --delimiter; {_LONG_FORM}."
        )
    if len(free) != count:
        raise ValueError(
            f"Choose the times with {options}. The columns with numbers are "
            f"{quoted([layout.names[k] for k in layout.numeric])}."
        )
    for k in free:
        is_index = k == 0 and k in layout.unnamed
        if what := "an index" if is_index else likeness(layout.names[k], layout.first_cells(k)):
            or_long = "" if options == "--time" else f"; or {_LONG_FORM}"
            raise ValueError(
                f"Column {layout.names[k]!r} looks like {what}, not like lifetimes. Name the times "
                f"with {options}{or_long}."
            )
    return free


def find_roles(layout: Layout, coordinates: Sequence[Coordinate], study: Study) -> Roles:
    if not layout.numeric and not any(is_date(cell) for row in layout.head for cell in row):
        raise ValueError(
            "No column of numbers was found. Check that the file holds data, or name its "
            "separator with --delimiter."
        )

    def place(name: str | None) -> int | None:
        return None if name is None else find_column(layout, name)

    times = [place(each.column) for each in coordinates]
    others = [(place(each.upper), place(each.entry), place(each.status)) for each in coordinates]
    shared = list(map(place, _of_both(study)))
    apart = shared[:-1] if shared[-1] == shared[0] else shared  # an id may be the cluster too
    # Both members may have one column in a role, but no column may have two roles.
    by_role = [{*role} - {None} for role in (*zip(*others, strict=True), *zip(apart))]
    own_times = times[:1] if study.terminal == "both" and times[0] == times[-1] else times
    taken = [k for role in (own_times, *by_role) for k in role if k is not None]
    if len(set(taken)) < len(taken):
        remedy = ", or --terminal both" if times[1:] and times[0] == times[1] is not None else ""
        raise ValueError(
            f"One column was chosen for two roles. Give each option its own column{remedy}."
        )
    options = "--time" if len(coordinates) == 1 else "--x and --y"
    free = _inferred_times(layout, times.count(None), taken, options) if None in times else []
    members = [
        Places(free.pop(0) if time is None else time, *rest)
        for time, rest in zip(times, others, strict=True)
    ]
    return Roles(members, *shared)


def remark_on_roles(
    layout: Layout, roles: Roles, coordinates: Sequence[Coordinate], account: Account
) -> None:
    names = [layout.names[k] for k in roles.times]
    if not all(each.column for each in coordinates):
        form = "X is {!r} and Y is {!r}." if len(names) == 2 else "The times are {!r}."
        account.remarks.append(form.format(*names))
    if not layout.has_header:
        account.remarks.append("The file has no header.")
    if layout.has_row_names:
        account.remarks.append("Each row's first cell was taken for its name.")
    account.warnings += [
        f"Column {name!r} counts up row by row, as an index does. If the rows start with names "
        "that the header lacks, give --row-names."
        for k, name in zip(roles.times, names, strict=True)
        if counts_the_rows(layout.first_cells(k))
    ]


def remark_on_unused_flags(
    layout: Layout, used: Sequence[int], coordinates: Sequence[Coordinate], account: Account
) -> None:
    """If a member has no status, and the table seems to hold one."""
    prefixes = zip(option_prefixes(coordinates), coordinates, strict=True)
    options = [f"{prefix}event" for prefix, each in prefixes if not (each.status or each.upper)]
    unused = {name: layout.first_cells(k) for k, name in enumerate(layout.names) if k not in used}
    for clearly, messages in ((True, account.warnings), (False, account.remarks)):
        found = [name for name, cells in unused.items() if looks_like_flags(name, cells, clearly)]
        if options and found:
            messages.append(
                f"The table has what look like flags, which were not used: {quoted(found, 6)}. If "
                f"they say which parts failed, give {' and '.join(options)}."
            )
            return
