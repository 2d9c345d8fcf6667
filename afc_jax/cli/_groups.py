"""Options that several commands share, each group a dataclass."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any

import typer


def option(help: str, metavar: str | None = None, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, **more)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """An argument that is a dataclass stands for its fields, which become the options."""
    own = inspect.signature(command).parameters.values()
    groups = {
        each.name: (each.annotation, inspect.signature(each.annotation).parameters)
        for each in own
        if inspect.isclass(each.annotation) and dataclasses.is_dataclass(each.annotation)
    }

    @functools.wraps(command)
    def wrapped(**options: Any) -> None:
        for name, (group, fields) in groups.items():
            options[name] = group(**{field: options.pop(field) for field in fields})  # type: ignore[operator]
        command(**options)

    parameters = [
        field.replace(kind=field.KEYWORD_ONLY)
        for each in own
        for field in (groups[each.name][1].values() if each.name in groups else [each])
    ]
    wrapped.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapped.__annotations__ = {each.name: each.annotation for each in parameters}
    return wrapped


def numbers_in(texts: list[str] | None, name: str) -> list[float]:
    """Of an option that may be repeated, or hold a list."""
    try:
        return [float(part) for text in texts or () for part in text.replace(",", " ").split()]
    except ValueError:
        raise ValueError(
            f"{name} takes numbers, as in 100,250.5, not {' '.join(texts or ())!r}."
        ) from None
