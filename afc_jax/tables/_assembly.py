"""From members' checked columns to `Pairs`, in wide or long form."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..data import Pairs
from ._account import Account, quoted
from ._cells import Column
from ._members import Member
from ._request import Study


def _own_columns(member: Member, name: str, prefix: str) -> dict[str, tuple[str, np.ndarray]]:
    """By argument of `Pairs`, a heading that no covariate has, and the values."""
    columns = {prefix[:1] or "time": (name, member.time)}
    parts = {"censored": member.censored, "entry": member.entry}
    parts["upper"] = None if np.isnan(member.upper).all() else member.upper
    return columns | {prefix + k: (f"{name}\n{k}", v) for k, v in parts.items() if v is not None}


def assembled(
    members: Sequence[Member], table: pd.DataFrame, keep: np.ndarray, **arguments: Any
) -> Pairs:
    """`table` has the other columns, and `arguments` say which of them are no covariates."""
    if len(members) == 1:
        make, columns = Pairs.from_long, _own_columns(members[0], members[0].name, "")
    else:
        x, y = members
        make, columns = Pairs.from_wide, _own_columns(x, x.name, "x_")  # type: ignore[assignment]
        columns |= _own_columns(y, f"{y.name} (2)" if y.name == x.name else y.name, "y_")
    for argument, (heading, values) in columns.items():
        table[heading], arguments[argument] = values[keep], heading
    return make(table, **arguments)


def chosen_members(column: Column, study: Study, account: Account) -> tuple[np.ndarray, np.ndarray]:
    """The rows of the members that --x and --y name, and which rows are X's."""
    cells, sides = np.array(column.cells, object), []
    for option, name in zip(("--x", "--y"), study.members, strict=True):
        found = column.holding(name) if name else []
        found = [cell for cell in found if column.shown(cell) == name] or found
        if name and not found:
            held = quoted(list(map(column.shown, column.distinct)), 8)
            raise ValueError(
                f"In a long table {option} names a member, but column {column.name!r} holds "
                f"{held} and not {name!r}. Choose one of those."
            )
        sides.append(np.isin(cells, found))
    if not all(study.members):
        return np.ones(len(cells), bool), sides[0] if study.members[0] else ~sides[1]
    account.leave_out("another member", column.lines[~(sides[0] | sides[1])])
    return sides[0] | sides[1], sides[0]
