"""Covariates to predict at, from a file or an option, read as the fit took them."""

from collections.abc import Mapping, Sequence
from typing import Any

from ._account import quoted
from ._cells import meaning, tidied
from ._layout import name_key

_TRUTHS = {"true": True, "false": False}


def _level_named(text: str, levels: Sequence[Any]) -> Any:
    """None if the fit has no such level. Only a level that is a number has other spellings."""
    found = [each for each in levels if str(each) == text]
    found = found or [each for each in levels if tidied(str(each)) == tidied(text)]
    numbers = (each for each in levels if not isinstance(each, str))
    found = found or [each for each in numbers if meaning(str(each)) == meaning(text)]
    return found[0] if found else None


def _listed_levels(name: str, text: str, levels: Sequence[Any]) -> list[Any]:
    """A comma separates levels unless it is part of one."""
    parts, found = text.split(","), []
    while parts:
        for count in range(len(parts), 0, -1):
            if (level := _level_named(",".join(parts[:count]), levels)) is not None:
                break
        else:
            raise ValueError(
                f"The covariate {name!r} has no level {parts[0].strip()!r} in the fit. Choose from "
                f"{quoted(list(map(str, levels)))}."
            )
        found.append(level)
        del parts[:count]
    return found


def _listed_numbers(name: str, text: str) -> list[Any]:
    def number(word: str) -> Any:
        if word in _TRUTHS:
            return _TRUTHS[word]
        return int(word) if word.isdecimal() and len(word) < 19 else float(word)

    try:
        return [number(part.strip().lower()) for part in text.split(",")]
    except ValueError:
        raise ValueError(f"{name!r} takes numbers, not {text!r}. Correct --set.") from None


def read_setting(
    text: str, names: Sequence[str], levels: Mapping[str, Sequence[Any]]
) -> tuple[str, list[Any]]:
    """From NAME=LIST, in which the name and the levels may themselves hold = and commas."""
    for k in reversed([k for k, sign in enumerate(text) if sign == "="]):
        given, values = text[:k].strip(), text[k + 1 :]
        found = [name for name in names if name == given]
        found = found or [name for name in names if name_key(name) == name_key(given.strip("`"))]
        if len(found) == 1:
            name = found[0]
            if name in levels:
                return name, _listed_levels(name, values, levels[name])
            return name, _listed_numbers(name, values)
    raise ValueError(
        f"--set takes NAME=VALUE for a covariate of the fit, not {text!r}. It has: "
        f"{', '.join(names) or 'none'}."
    )
