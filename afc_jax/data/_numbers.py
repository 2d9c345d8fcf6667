"""Floats from any array or table, refusing what has no plain unit."""

import datetime
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

_TEMPORAL = (np.datetime64, np.timedelta64, datetime.date, datetime.time, datetime.timedelta)
_NO_UNIT = (
    "dates and durations have no plain unit; divide a duration by its unit, such as "
    "np.timedelta64(1, 'D')"
)


def as_frame(value: Any) -> Any:
    """A polars or Arrow table under narwhals' common interface; None for anything else."""
    if isinstance(value, np.ndarray | list | tuple) or hasattr(value, "iloc"):
        return None
    frame = nw.from_native(value, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        raise TypeError("a lazy table holds no values yet; collect it")
    return frame if isinstance(frame, nw.DataFrame) else None


def is_temporal(value: Any) -> bool:
    if isinstance(value, list | tuple):
        # Stacking a duration with integers, or a table of them, would hide its type.
        return any(not isinstance(item, float | int) and is_temporal(item) for item in value)
    values = np.asarray(value)
    if values.dtype == object:
        # pandas' periods and offsets are known by their frequency, without importing pandas.
        kinds = set(map(type, values.flat))
        return any(issubclass(kind, _TEMPORAL) or hasattr(kind, "freqstr") for kind in kinds)
    return values.dtype.kind in "mM"


def _floats(value: Any) -> np.ndarray:
    # Tables go column by column: converting one whole casts durations to ticks.
    if (frame := as_frame(value)) is not None:
        if any(dtype.is_temporal() for dtype in frame.schema.dtypes()):
            raise TypeError(_NO_UNIT)
        return np.column_stack([_floats(column.to_numpy()) for column in frame.iter_columns()])
    if hasattr(value, "iloc") and value.ndim == 2:
        return np.column_stack([_floats(column) for _, column in value.items()])
    if is_temporal(value):
        raise TypeError(_NO_UNIT)
    if np.asarray(value).dtype.kind == "c":
        raise TypeError("complex values have no order")
    if hasattr(value, "iloc"):
        return value.to_numpy(dtype=float, na_value=np.nan, copy=True)
    if isinstance(value, np.ma.MaskedArray):
        return np.ma.filled(value.astype(float), np.nan)
    return np.array(value, dtype=float)


def as_numbers(value: Any, name: str) -> np.ndarray:
    """A new float64 array, with NaN for missing values. `name` is for the error message."""
    try:
        return _floats(value)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be numbers ({error}).") from None
