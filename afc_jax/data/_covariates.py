"""Tables of covariates, and how a long table's rows pair up."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from pandas.api import types

from ._columns import LAST_EXACT_FLOAT, from_arrow_dictionary, level_names, plain_column
from ._groups import GroupPairs, pairs_within
from ._labels import Labels, listed, row_order
from ._numbers import as_frame


class LongLayout(NamedTuple):
    """The columns that pair a long table's rows, and X's and Y's values in `member`."""

    id: str
    member: str | None = None
    labels: tuple[Any, ...] = ()


class Covariates(NamedTuple):
    """X's table and Y's, with a row for each pair. One table may serve as both."""

    x: pd.DataFrame
    y: pd.DataFrame
    layout: LongLayout | None = None

    def of(self, column: int) -> pd.DataFrame:
        return self.y if column else self.x

    def swapped(self) -> "Covariates":
        layout = self.layout and self.layout._replace(labels=self.layout.labels[::-1])
        return Covariates(self.y, self.x, layout)

    def rows(self, which: slice | np.ndarray) -> "Covariates":
        x = self.x.iloc[which]
        return Covariates(x, x if self.y is self.x else self.y.iloc[which], self.layout)

    def filled_from(self, others: "Covariates") -> "Covariates":
        """With the columns that these lack. One pair stands for as many as the other has."""
        index = max(self.x.index, others.x.index, key=len)

        def filled(own: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
            parts = [own, other.drop(columns=own.columns, errors="ignore")]
            rows = np.arange(len(index))
            repeated = [each.iloc[rows % len(each)].reset_index(drop=True) for each in parts]
            return pd.concat(repeated, axis=1).set_axis(index)

        return Covariates(filled(self.x, others.x), filled(self.y, others.y), others.layout)


def _from_list(values: list[Any]) -> Any:
    """Beside a null, pandas would make floats of integers, and large ones would merge."""
    if types.infer_dtype(values) in ("integer", "integer-na") and pd.isna(values).any():
        largest = max(abs(int(each)) for each in values if not pd.isna(each))
        if largest >= LAST_EXACT_FLOAT:
            return np.array(values, object)
    return values


def _as_pandas(column: nw.Series[Any]) -> Any:
    """Through lists and NumPy, so that polars needs no pyarrow."""
    dtype = column.dtype
    if isinstance(dtype, nw.Enum):
        return pd.Categorical(column.to_list(), list(dtype.categories), ordered=True)
    if dtype == nw.Categorical and column.implementation.is_pyarrow():
        return from_arrow_dictionary(column.to_native())
    if isinstance(dtype, nw.Decimal):
        if dtype.scale:
            return column.cast(nw.Float64).to_numpy()
        return _from_list([each if each is None else int(each) for each in column.to_list()])
    if dtype in (nw.Int128, nw.UInt128) or (dtype.is_integer() and column.null_count()):
        return _from_list(column.to_list())
    if dtype.is_numeric() or dtype in (nw.Datetime, nw.Duration):
        return column.to_numpy()
    return pd.Series(column.to_list())


def _from_any_column(column: Any) -> Any:
    if isinstance(column, list | tuple):
        return _from_list(list(column))
    if isinstance(column, pd.Series):
        return column
    if hasattr(column, "to_pylist"):
        import pyarrow as pa

        column = pa.chunked_array(column)
    native = nw.from_native(column, series_only=True, pass_through=True)
    return pd.Series(_as_pandas(native)).array if isinstance(native, nw.Series) else column


def _workable(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """pandas cannot sort, pick from or convert some of Arrow's types."""
    if isinstance(column.dtype, pd.ArrowDtype):
        import pyarrow as pa

        if pa.types.is_dictionary(arrow_type := column.dtype.pyarrow_dtype):
            return pd.Series(from_arrow_dictionary(column.array.__arrow_array__()), column.index)
        if "view" in str(arrow_type) or pa.types.is_run_end_encoded(arrow_type):
            return pd.Series(_from_list(column.array.__arrow_array__().to_pylist()), column.index)
    return column


def as_table(table: Any, name: str) -> pd.DataFrame:
    """From a pandas, polars or Arrow table or a dict of columns. Its names become strings."""
    try:
        if isinstance(table, pd.DataFrame):
            frame = table.copy(deep=False)
        elif isinstance(table, pd.Series) and table.name is not None:
            frame = table.to_frame()
        elif isinstance(table, Mapping):
            columns = {name: _from_any_column(column) for name, column in table.items()}
            one_row = all(np.ndim(column) == 0 for column in columns.values())
            frame = pd.DataFrame(columns, index=[0] if one_row else None)
        elif isinstance(table, list) and all(isinstance(row, Mapping) for row in table):
            names = dict.fromkeys(name for row in table for name in row)
            columns = {name: _from_list([row.get(name) for row in table]) for name in names}
            frame = pd.DataFrame(columns, pd.RangeIndex(len(table)))
        elif (native := as_frame(table)) is not None:
            frame = pd.DataFrame({each.name: _as_pandas(each) for each in native.iter_columns()})
        else:
            raise TypeError(f"this is a {type(table).__name__}")
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name} must be a pandas, polars or Arrow table, or a dict of columns ({error})."
        ) from None
    frame.columns = frame.columns.map(str)
    if len(repeated := frame.columns[frame.columns.duplicated()]):
        raise ValueError(f"{name} has two columns named {repeated[0]!r}. Rename one.")
    for label, column in frame.items():
        if (workable := _workable(column)) is not column:
            frame[label] = workable.array
    return frame


def row_labels(given: Any, table: pd.DataFrame) -> Labels:
    """The index of `as_table(given)`, if `given` had one."""
    parts = given.values() if isinstance(given, Mapping) else [given]
    return Labels(table.index if any(hasattr(part, "iloc") for part in parts) else None)


def column_of(table: pd.DataFrame, name: Any, argument: str) -> "pd.Series[Any]":
    if np.ndim(name) or str(name) not in table:
        given = "an array" if np.ndim(name) else repr(name)
        raise ValueError(
            f"{argument}= takes the name of a column, not {given}. The table has "
            f"{listed(table.columns, 30)}."
        )
    return table[str(name)]


def matched_covariates(given: Any, like: Labels, size: int | None, name: str) -> Covariates:
    """One table, or X's and Y's as a tuple, in the order of the rows that `like` labels."""
    tables = []
    for part in given if isinstance(given, tuple) and len(given) == 2 else [given]:
        table = as_table(part, name)
        size, labels = len(table) if size is None else size, row_labels(part, table)
        if len(table) != size:
            raise ValueError(f"{name} has {len(table)} rows for {size} pairs. Give one for each.")
        tables.append(table.iloc[row_order(like, labels, name)].copy())
        like = labels if like.rows is None else like
    for table in tables:
        table.index = pd.RangeIndex(len(table)) if like.rows is None else like.rows
    return Covariates(tables[0], tables[-1])


def _codes(column: "pd.Series[Any]", sort: bool) -> tuple[np.ndarray, pd.Index]:
    if column.isna().any():
        raise ValueError(
            f"Column {column.name!r} is empty in the rows {listed(column.index[column.isna()])}, "
            "so they cannot be paired. Fill it in."
        )
    try:
        codes, values = pd.factorize(plain_column(column), sort=sort)
    except TypeError:
        raise ValueError(
            f"Column {column.name!r} holds values such as {column.iloc[0]!r}, which cannot pair "
            "rows. Give numbers or text."
        ) from None
    return codes, pd.Index(np.asarray(values), name=column.name)


def _members(column: "pd.Series[Any]", labels: tuple[Any, ...]) -> tuple[np.ndarray, list[Any]]:
    """0 for X's rows and 1 for Y's, and the two values that mean so."""
    codes, found = _codes(column, sort=True)
    names, fitted = level_names(found.tolist()), level_names(labels)  # as a saved fit has them
    if len(found) != 2 or (labels and set(names) != set(fitted)):
        wanted = f"the fit's values, {listed(labels)}" if labels else "two values, for X and for Y"
        raise ValueError(
            f"Column {column.name!r} must hold {wanted}, but holds {listed(found)}. Correct it."
        )
    if labels and names[0] != fitted[0]:
        return 1 - codes, list(labels)
    return codes, found.tolist()


def paired_rows(table: pd.DataFrame, layout: LongLayout) -> Covariates:
    """A long table as X's rows and Y's, indexed by the ids in their order of appearance."""
    pair, ids = _codes(column_of(table, layout.id, "id"), sort=False)
    counts, faults = np.bincount(pair, minlength=len(ids)), []
    if (counts > 2).any():
        faults.append(
            f"{layout.id} {listed(ids[counts > 2])} has more than two rows. A pair has one row for "
            "each member: drop the repeats, or give each pair an id of its own. For groups of like "
            "members, such as litters, use pairwise=True."
        )
    if (counts == 1).any():
        faults.append(
            f"{layout.id} {listed(ids[counts == 1])} has one row only. Add the other member's row, "
            "censored at time 0 if nothing is known of it."
        )
    if faults:
        raise ValueError(" ".join(faults))
    member = np.zeros(len(pair), int)
    if layout.member is not None:
        member, labels = _members(column_of(table, layout.member, "member"), layout.labels)
        layout = layout._replace(labels=tuple(labels))
        if (twice := np.bincount(pair, member) != 1).any():
            raise ValueError(
                f"{layout.id} {listed(ids[twice])} has the same {layout.member} twice. Each pair "
                f"needs one row with each of {listed(labels)}."
            )
    order = np.lexsort((member, pair))
    x, y = (table.iloc[order[k::2]].drop(columns=layout.id).set_axis(ids) for k in range(2))
    return Covariates(x, y, layout)


def grouped_rows(table: pd.DataFrame, layout: LongLayout) -> tuple[Covariates, GroupPairs]:
    """As `paired_rows`, for every pair within each id. `member` only orders an id's rows."""
    groups, ids = _codes(column_of(table, layout.id, "id"), sort=False)
    ranks = 0 * groups if layout.member is None else _codes(table[layout.member], sort=True)[0]
    pairs = pairs_within(groups, ranks)
    x, y = (table.iloc[k].drop(columns=layout.id).set_axis(ids[groups[k]]) for k in pairs[:2])
    return Covariates(x, y), pairs


def shared_columns(halves: Covariates, id: str, names: Mapping[str, Any]) -> pd.DataFrame:
    """The ids and these columns, by argument, of which a pair's two rows must hold one value."""
    x, y = (half.assign(**{id: half.index}) for half in (halves.x, halves.y))
    for argument, name in ((k, name) for k, name in names.items() if name is not None):
        both = pd.concat([plain_column(column_of(each, name, argument)) for each in (x, y)])
        if (differ := np.not_equal(*np.split(pd.factorize(both)[0], 2))).any():
            kind = "count" if argument == "weight" else argument.replace("_", " ")
            raise ValueError(
                f"Column {name!r} differs between the members of {id} "
                f"{listed(x.index[differ].unique())}. A {kind} is a pair's: give it in both rows."
            )
    return x


def new_covariates(newdata: Any, layout: LongLayout | None, members: bool = True) -> Covariates:
    """Pairs to predict for: a row each, or two rows to an id as in the table that was fitted.

    A table that lacks the column of `members` gains it.
    """
    if isinstance(newdata, Covariates):
        ours, theirs = (
            level_names(each.labels) if each else [] for each in (layout, newdata.layout)
        )
        return newdata.swapped() if ours and theirs == ours[::-1] else newdata
    found = matched_covariates(newdata, Labels(), None, "newdata")
    if not len(found.x):
        raise ValueError("newdata has no rows. Give a row of covariates for each pair.")
    if layout is None:
        return found
    if found.x is found.y and layout.id in found.x and not found.x[layout.id].is_unique:
        return paired_rows(found.x, layout)
    if layout.member is None or layout.member in found.x or not members:
        return found
    x, y = found.x.copy(), found.y.copy()
    x[layout.member], y[layout.member] = layout.labels
    return Covariates(x, y)
