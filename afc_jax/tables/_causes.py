"""A column that names the cause of each first failure, read as two members' statuses."""

import collections

import numpy as np

from ..data import means_no_failure, remark_on_other_causes
from ._account import Account, quoted
from ._cells import Column, Conventions, is_unknown, meaning
from ._request import Format
from ._status import Status

_Names = tuple[str | None, str | None]


def _chosen(column: Column, causes: list[str], wanted: _Names, account: Account) -> list[str]:
    """`causes` are cells, the commonest first."""
    shown, named = list(map(column.shown, causes)), {}
    for k, name in enumerate(wanted):
        if name is None:
            continue
        if not (cells := column.holding(name)):
            raise ValueError(
                f"With --cause, --{'xy'[k]} names a cause, but column {column.name!r} holds "
                f"{quoted(shown, 8)} and not {name!r}. Choose one of those."
            )
        named[k] = cells[0]
    taken = [meaning(column.shown(cell)) for cell in named.values()]
    if len(set(taken)) < len(taken):
        raise ValueError("--x and --y name the same cause. Choose two different ones.")
    free = [k for k in causes if meaning(column.shown(k)) not in taken]
    free = [k for k in free if not is_unknown(column.shown(k))]
    if len(free) < (needed := 2 - len(named)):
        raise ValueError(
            f"Competing risks need two causes of failure, but column {column.name!r} holds "
            f"{quoted(shown) or 'none'}. Check --cause, or name them with --x and --y."
        )
    rest = sorted(free[:needed], key=column.shown)
    x, y = (named[k] if k in named else rest.pop(0) for k in range(2))
    choice = f"X is {column.shown(x)!r} and Y is {column.shown(y)!r}"
    if len(free) > needed > 0:
        account.warnings.append(
            f"{choice}, as the commonest of the causes {quoted(shown, 8)}. Choose others with --x "
            "and --y, or name a code that means still working with --censored-value."
        )
    elif needed:
        account.remarks.append(f"{choice}.")
    return [x, y]


def read_causes(
    column: Column, wanted: _Names, form: Format, conventions: Conventions, account: Account
) -> dict[str, Status]:
    """X's and Y's, by their names. A blank is a unit that still worked."""
    meanings = {cell: meaning(column.shown(cell)) for cell in column.distinct}
    spelling = {own: cell for cell, own in reversed(meanings.items())}
    working = [cell for word in form.censored_values for cell in column.holding(word)]
    cells = np.array([spelling[meanings[cell]] for cell in column.cells], object)
    counts = {
        cell: count
        for cell, count in collections.Counter(cells).most_common()
        if not (cell in working or conventions.is_missing(cell, column))
        and not means_no_failure(column.shown(cell))
    }
    chosen = [spelling[meanings[cell]] for cell in _chosen(column, [*counts], wanted, account)]
    others = {column.shown(cell).strip(): k for cell, k in counts.items() if cell not in chosen}
    if remark := remark_on_other_causes(column.name, others):
        account.remarks.append(remark)
    names = (column.shown(cell).strip() for cell in chosen)
    return {
        name: Status(1.0 * (cells != cell), f"it failed where column {column.name!r} has {name!r}")
        for name, cell in zip(names, chosen, strict=True)
    }
