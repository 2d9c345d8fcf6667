"""Parquet and Feather files."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa
from pyarrow import dataset

from ._limits import require_within_limits
from ._reading import (
    HEAD_ROWS,
    Date,
    Duration,
    Reading,
    Variable,
    cell_of,
    typed_reading,
    unreadable,
)

_TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_TEXT = (pa.string(), pa.large_string(), pa.string_view())


def _cells(column: Any, is_period: bool) -> list[str]:
    """Times do not pass through Python's types, whose range is smaller."""
    kind = column.type
    if pa.types.is_duration(kind) or pa.types.is_time(kind):
        ticks = column.cast(f"int{kind.bit_width}").to_pylist()
        return ["" if k is None else Duration.of(k / _TICKS_A_SECOND[kind.unit]) for k in ticks]
    if is_period:
        return ["" if k is None else Date(f"period {k}") for k in column.to_pylist()]
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        dates = column.to_numpy().astype(str).tolist()
        return ["" if date == "NaT" else Date(date) for date in dates]
    if pa.types.is_floating(kind) and kind.bit_width < 64:  # or 343.4 would become 343.399994
        return [cell_of(float(str(value))) for value in column.to_numpy()]
    if pa.types.is_nested(kind):
        return [f"<{kind}>"] * len(column)
    return list(map(cell_of, column.to_pylist()))


def _variable(column: Any, field: Any) -> Variable:
    order: list[str] = []
    if pa.types.is_dictionary(column.type):
        if column.type.ordered:
            order = list(map(cell_of, column.combine_chunks().dictionary.to_pylist()))
        column = column.cast(column.type.value_type)
    is_period = "pandas.period" in f"{field.type} {field.metadata}"
    return Variable(_cells(column, is_period), column.type in _TEXT, order=order)


@contextlib.contextmanager
def _refusing_damage(kind: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError) as error:
        raise unreadable(kind, error) from None


def _sources(schema: Any) -> list[tuple[str, str | range]]:
    """Each column's heading, and its field. pandas' index comes first, if it has a name."""
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    sources: list[tuple[str, str | range]] = []
    for each in index:
        if isinstance(each, dict) and each["name"] is not None:
            sources.append((str(each["name"]), range(each["start"], each["stop"], each["step"])))
        elif isinstance(each, str) and not re.fullmatch(r"__index_level_\d+__", each):
            sources.append((each, each))
    return sources + [(name, name) for name in schema.names if name not in index]


def arrow_reading(data: bytes, kind: str) -> Reading:
    form = dataset.ParquetFileFormat() if kind == "Parquet" else dataset.IpcFileFormat()
    with _refusing_damage(kind):
        file = form.make_fragment(pa.py_buffer(data))
        sources, size = _sources(file.physical_schema), file.count_rows()
    require_within_limits(rows=size)

    def variables(places: Sequence[int], rows: int = size) -> list[Variable]:
        wanted = [sources[k][1] for k in places]
        fields = [each for each in wanted if isinstance(each, str)]
        with _refusing_damage(kind):
            table = file.head(rows, columns=fields, use_threads=False)
            return [
                _variable(table[each], file.physical_schema.field(each))
                if isinstance(each, str)
                else Variable(list(map(cell_of, each[:rows])))
                for each in wanted
            ]

    head = variables(range(len(sources)), HEAD_ROWS)
    return typed_reading([name for name, _ in sources], head, variables)
