"""The columns that the formulas read."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import data
from ._account import Account, quoted
from ._cells import Column, Conventions, is_number
from ._covariates import (
    absent_cells,
    as_covariate,
    as_numbers,
    level_names,
    level_warnings,
)
from ._layout import Layout, columns_named
from ._roles import Roles


class Covariates(NamedTuple):
    """By each name as the formulas spell it, the place of its column."""

    places: dict[str, int]
    factors: set[str]
    read_by: dict[str, set[str]]


def find_covariates(layout: Layout, roles: Roles, formulas: Sequence[str]) -> Covariates:
    """A name that the file lacks is left for the fit to refuse."""
    taken = {*roles.used, *layout.unnamed} - {roles.member, roles.cluster, roles.sampling_weight}
    available = [name for k, name in enumerate(layout.names) if k not in taken]
    found = Covariates({}, set(), {})
    for formula in dict.fromkeys(formulas):
        reads = data.formula_reads(formula, available)
        found.factors.update(reads.factors)
        found.read_by[formula] = set(reads.columns)
        for name in sorted(reads.columns):
            places = columns_named(layout, name)
            if len(free := [k for k in places if k not in taken]) > 1:
                raise ValueError(
                    f"Several columns are named {name!r}: "
                    f"{quoted([layout.names[k] for k in free])}. Rename all but one."
                )
            if free:
                found.places[name] = free[0]
    return found._replace(places=dict(sorted(found.places.items(), key=lambda each: each[1])))


def lacking_rows(
    columns: Sequence[Column], conventions: Conventions, account: Account
) -> np.ndarray:
    """True where a covariate has no value."""
    lacking = np.zeros(len(columns[0].cells), bool)
    for column in columns:
        if absent := absent_cells(column, conventions):
            own = np.array([cell in absent for cell in column.cells])
            account.warnings.append(
                f"{column.quote(int(own.argmax()))}, which counts as missing. Pairs without that "
                "covariate were left out, so the AIC cannot be compared with a fit of them all."
            )
            lacking |= own
    return lacking


def _can_compute(formula: str, table: dict[str, Any]) -> bool:
    try:
        data.Formula.learn(formula, [pd.DataFrame(table)])
    except ValueError:
        return False
    return True


def covariate_values(
    covariates: Covariates,
    columns: Mapping[str, Column],
    others: Mapping[str, Any],
    conventions: Conventions,
    account: Account,
) -> dict[str, Any]:
    """Of these `columns`. Formulas may also read the `others`, which have their values."""
    table, numerals = {}, []
    for name, column in columns.items():
        table[name] = as_covariate(column, conventions, name in covariates.factors, account)
        is_levels = isinstance(table[name], pd.Categorical)
        if is_levels and all(map(is_number, level_names(column).values())):
            numerals.append(name)
    for formula, names in covariates.read_by.items():
        doubtful = [name for name in numerals if name in names]
        if not doubtful or _can_compute(formula, {**others, **table}):
            continue
        # As np.log(dose) and C(hour > 12) do, it needs the values of one of them, or of all.
        for group in [*([name] for name in doubtful), doubtful]:
            numbers = {name: as_numbers(columns[name], conventions, account) for name in group}
            if _can_compute(formula, {**others, **table, **numbers}):
                table |= numbers
                account.remarks.append(f"For {formula!r}, read {quoted(group)} as numbers.")
                break
    for name, values in table.items():
        account.warnings += level_warnings(columns[name].name, values)
    return table
