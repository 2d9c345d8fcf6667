"""A covariate of any dtype as numbers, booleans or levels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from ._labels import listed
from ._numbers import is_temporal

KINDS = ("float", "int", "bool", "level")
_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal")
LAST_EXACT_FLOAT = 2**53


class UnknownLevelError(ValueError):
    """Its message lists the levels."""


def from_arrow_dictionary(array: Any) -> pd.Categorical:
    """From an Arrow array in chunks, each of which may have its own dictionary."""
    names = (name for chunk in array.chunks for name in chunk.dictionary.to_pylist())
    levels = pd.Index(list(dict.fromkeys(names))).dropna()
    return pd.Categorical(pd.Series(array.to_pylist(), dtype=object), levels, array.type.ordered)


def plain_column(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """With nothing missing, in a dtype of NumPy's or as a categorical."""
    if isinstance(column.dtype, np.dtype | pd.CategoricalDtype):
        return column.infer_objects() if column.dtype == object else column
    dtype: Any = float if column.dtype.kind == "f" else object
    if column.dtype.kind in "biu":
        dtype = getattr(column.dtype, "numpy_dtype", None)
    return pd.Series(column.to_numpy(dtype), column.index, name=column.name).infer_objects()


def level_names(levels: Sequence[Any]) -> list[Any]:
    """Levels that JSON has no type for go by their text."""
    if all(isinstance(level, str | int | float) for level in levels):
        return list(levels)
    return [str(level) for level in levels]


def _is_categorical(column: "pd.Series[Any]") -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def _holds_numbers(values: np.ndarray) -> bool:
    return values.dtype.kind in "biuf" or types.infer_dtype(values) in _NUMBERS


def _whole_numbers(values: np.ndarray) -> np.ndarray | None:
    """The values as integers, to the last digit, if that is what they are."""
    if values.dtype.kind in "iu":
        return values if values.dtype == np.uint64 else values.astype(np.int64)
    floats = values.astype(float)
    if not np.isfinite(floats).all() or (floats != np.round(floats)).any():
        return None
    exact = pd.Series([int(each) for each in values.tolist()]).to_numpy()
    return exact if exact.dtype.kind in "iu" else None


def kind_of(column: "pd.Series[Any]", is_factor: bool, labels_levels: bool) -> str:
    """Whole numbers stay so where they may label levels, or where floats would merge them."""
    if _is_categorical(column):
        return "level"
    values = column.to_numpy()
    if values.dtype.kind == "c":
        raise ValueError(f"The covariate {column.name!r} holds complex numbers. Make them real.")
    if values.dtype == bool:
        return "bool"
    if not _holds_numbers(values):
        if not is_factor and types.infer_dtype(values) != "string" and is_temporal(values):
            raise ValueError(
                f"The covariate {column.name!r} holds dates or durations, which have no plain "
                "unit. Make it a number, such as the days since a fixed date, or put it in C() "
                "for a level to each value."
            )
        return "level"
    if values.dtype.kind == "f":
        return "float"
    if np.abs(values.astype(float)).max() < LAST_EXACT_FLOAT:
        return "int" if labels_levels and values.dtype.kind in "iu" else "float"
    if _whole_numbers(values) is not None:
        return "int"
    return "level" if is_factor else "float"


def order_of(column: "pd.Series[Any]") -> list[Any] | None:
    """All the levels of an ordered factor, with those that no row has."""
    if _is_categorical(column) and column.cat.ordered:
        return level_names(column.cat.categories.tolist())
    return None


def level_codes(column: "pd.Series[Any]", levels: list[Any]) -> np.ndarray:
    """Each row's place among the `levels`."""
    codes, found = pd.factorize(column, use_na_sentinel=False)
    places = {level: place for place, level in enumerate(levels)}
    if unknown := [repr(level) for level in found.tolist() if level not in places]:
        raise UnknownLevelError(listed(unknown))
    return np.array([places[level] for level in found.tolist()], int)[codes]


def as_levels(column: "pd.Series[Any]") -> pd.Categorical:
    try:
        levels = pd.Categorical(column).remove_unused_categories()
        levels = levels.rename_categories(level_names(levels.categories.tolist()))
    except (TypeError, ValueError, NotImplementedError):
        raise ValueError(
            f"The covariate {column.name!r} holds values such as {column.iloc[0]!r}, which cannot "
            "be told apart as levels. Make them numbers or text."
        ) from None
    return levels.as_unordered()


def in_order(levels: pd.Categorical, order: list[Any]) -> pd.Categorical:
    codes = level_codes(pd.Series(levels), order)
    return pd.Categorical.from_codes(codes, pd.Index(order), ordered=True)


def as_numbers_of_kind(column: "pd.Series[Any]", kind: str) -> np.ndarray:
    """As floats, if the values do not fit the `kind`."""
    values = np.asarray(column)
    if not _holds_numbers(values):
        raise ValueError(
            f"The covariate {column.name!r} held numbers in the fit, but here holds "
            f"{column.iloc[0]!r}. Give numbers."
        )
    if kind == "int" and (whole := _whole_numbers(values)) is not None:
        return whole
    floats = values.astype(float)
    return floats != 0 if kind == "bool" and np.isin(floats, (0, 1)).all() else floats
