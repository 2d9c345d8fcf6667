"""Parts of a saved fit, each refused unless it is there and of its type."""

from collections.abc import Iterable
from typing import Any

import numpy as np

NULL = type(None)
NUMBER = (int, float)
#: A finding may also be an infinity, which is text, or NaN.
FINDING = (int, float, str, NULL)


def part(stored: dict[str, Any], key: str, *types: type) -> Any:
    if key not in stored:
        raise ValueError(f"{key!r} is missing")
    if type(stored[key]) not in types:
        raise ValueError(f"{key!r} is of the wrong type")
    return stored[key]


def items(stored: dict[str, Any], key: str, *types: type) -> list[Any]:
    """A list of values of these types."""
    if not set(map(type, found := part(stored, key, list))) <= set(types):
        raise ValueError(f"{key!r} holds a value of the wrong type")
    return found


def entries(stored: dict[str, Any], key: str, names: Iterable[str] | None, *types: type) -> Any:
    """An object of values of these types, with just these `names` if they are given."""
    found = part(stored, key, dict)
    for name in found if names is None else (names := list(names)):
        part(found, name, *types)
    if names is not None and found.keys() != set(names):
        raise ValueError(f"{key!r} has parts that do not belong to this model")
    return found


def _cells(stored: dict[str, Any], key: str, shape: tuple[int | None, ...]) -> np.ndarray:
    cells = np.array(part(stored, key, list, bool, *FINDING), object)
    if cells.shape == (0,) and not shape[0]:  # JSON has no width for a matrix without rows
        return cells.reshape([size or 0 for size in shape])
    if cells.ndim != len(shape) or any(
        size not in (None, found) for size, found in zip(shape, cells.shape, strict=True)
    ):
        raise ValueError(f"{key!r} has the wrong shape")
    return cells


def flags(stored: dict[str, Any], key: str, shape: tuple[int, ...]) -> np.ndarray:
    cells = _cells(stored, key, shape)
    if not set(map(type, cells.flat)) <= {bool}:
        raise ValueError(f"{key!r} holds a value of the wrong type")
    return cells.astype(bool)


def numbers(
    stored: dict[str, Any], key: str, shape: tuple[int | None, ...], finite: bool = True
) -> np.ndarray:
    """A size of None in the `shape` takes any."""
    cells = _cells(stored, key, shape)
    if not set(map(type, cells.flat)) <= set(NUMBER) and any(
        type(cell) not in NUMBER and cell not in ("inf", "-inf", None) for cell in cells.flat
    ):
        raise ValueError(f"{key!r} holds a value of the wrong type")
    values = cells.astype(float)
    if finite and not np.isfinite(values).all():
        raise ValueError(f"{key!r} holds a value that is not finite")
    return values


def require_same_form(stored: Any, like: Any, key: str) -> None:
    """The same keys at every depth, and under them values of the same types and shapes."""
    if isinstance(like, dict):
        for name in entries({key: stored}, key, like, dict, list, bool, *FINDING):
            require_same_form(stored[name], like[name], name)
    elif like is None or isinstance(like, bool):
        part({key: stored}, key, type(like))
    else:
        numbers({key: stored}, key, np.shape(like))
