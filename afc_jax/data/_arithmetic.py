"""Operators and NumPy's elementwise functions, with booleans that count and no overflow."""

import math
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from ._expressions import COMPARISONS
from ._formula_limits import MOST_SYMBOLS, require_at_most

_LOGICAL = (np.bitwise_and, np.bitwise_or, np.bitwise_xor, np.invert)
_KEEPING_BOOLEANS = (np.multiply, np.maximum, np.minimum, np.fmax, np.fmin, np.absolute)
_GROWING = (np.add, np.subtract, np.multiply, np.power, np.square, np.negative)


def is_factor(value: Any) -> bool:
    return isinstance(value, pd.Series) and not types.is_numeric_dtype(value.dtype)


def require_same_shape(operands: list[Any]) -> None:
    """Broadcasting could otherwise square the size, or mix the rows."""
    shapes = [np.shape(each) for each in operands]
    if math.prod(np.broadcast_shapes(*shapes)) > max(map(math.prod, shapes), default=1):
        raise ValueError("its parts differ in shape")


def on_lists(operator: str, left: Any, right: Any) -> Any:
    """Such as the contrast [1] + [0] * 3."""
    if operator == "Add":
        require_at_most(MOST_SYMBOLS, len(repr(left)) + len(repr(right)), "characters in a list")
        return left + right
    items, count = (left, right) if isinstance(left, list | tuple) else (right, left)
    require_at_most(MOST_SYMBOLS, len(repr(items)) * int(count), "characters in a list")
    return items * count


def _is_ordered(value: Any) -> bool:
    return bool(getattr(getattr(value, "dtype", None), "ordered", False))


def _compared(ufunc: np.ufunc, operands: list[Any]) -> Any:
    if ufunc in (np.equal, np.not_equal):
        return ufunc(*(np.asarray(each, object) for each in operands))
    factors = [
        each for each in operands if isinstance(getattr(each, "dtype", None), pd.CategoricalDtype)
    ]
    for factor in factors:
        if not _is_ordered(factor):
            raise ValueError(
                "its levels have no order; make the column an ordered categorical, or use isin"
            )
        for other in operands:
            if np.ndim(other) == 0 and other not in factor.cat.categories.tolist():
                raise ValueError(f"{other!r} is not among {factor.cat.categories.tolist()}")
    return ufunc(*operands)


def on_text(ufunc: np.ufunc, operands: list[Any]) -> Any:
    """For operands among which is a factor or a string."""
    if ufunc in COMPARISONS.values():
        return _compared(ufunc, operands)
    texts = [np.asarray(each, object) for each in operands]
    if ufunc is np.add and all(types.infer_dtype(each.ravel()) == "string" for each in texts):
        return np.add(*texts)
    raise ValueError(
        "text and factors take no arithmetic; if the levels are numbers, use .astype(float)"
    )


def _logical(ufunc: np.ufunc, arrays: list[np.ndarray]) -> Any:
    whole = all(each.dtype.kind in "iu" for each in arrays)
    has_number = any(each.ndim == 0 and each.dtype != bool for each in arrays)
    if whole and has_number and ufunc in (np.bitwise_and, np.bitwise_or):
        return ufunc(*arrays)  # a mask of bits
    if has_number or not all(((each == 0) | (each == 1)).all() for each in arrays):
        raise ValueError(
            "&, |, ^ and ~ are for conditions, each in brackets as in (a > 1) & (b > 1); write ** "
            "for a power"
        )
    result = ufunc(*(each.astype(bool) for each in arrays))
    return result.astype(int) if whole else result


def _widened(array: np.ndarray) -> np.ndarray:
    if array.dtype.kind in "biu" and array.dtype != np.uint64:
        return array.astype(np.int64)
    return array if array.dtype.kind in "uf" else array.astype(float)


def on_numbers(ufunc: np.ufunc, operands: list[Any]) -> Any:
    arrays = [np.asarray(each) for each in operands]
    if any(each.dtype.kind in "US" for each in arrays):
        raise ValueError("text takes no arithmetic")
    if ufunc in _LOGICAL:
        return _logical(ufunc, arrays)
    if ufunc is np.left_shift:
        return on_numbers(np.multiply, [arrays[0], on_numbers(np.power, [2, arrays[1]])])
    if ufunc in _KEEPING_BOOLEANS and all(each.dtype == bool for each in arrays):
        return ufunc(*arrays)
    arrays = [_widened(each) for each in arrays]
    if ufunc not in (*_GROWING, np.reciprocal) or any(each.dtype.kind == "f" for each in arrays):
        return ufunc(*arrays)
    # Whole numbers stay whole, to label levels, wherever that is right.
    rounded = ufunc(*(each.astype(float) for each in arrays))
    if ufunc is np.reciprocal or (ufunc is np.power and (arrays[1] < 0).any()):
        return rounded
    whole = ufunc(*arrays)
    return whole if (np.abs(whole - rounded) < 2.0**60).all() else rounded
