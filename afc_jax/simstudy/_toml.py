"""A study of scenarios from a TOML file. Every fault is named by its key."""

import inspect
import tomllib
from pathlib import Path
from typing import Any

from ..fitting import load_fit
from ..model import Model
from ._cells import naming
from ._crossed import CrossedStudy
from ._scenario import Scenario

_KEYS = ("scenarios", "fits", "sizes", "targets", "replicates", "seed", "level")
_KINDS = {"replicates": int, "seed": int, "level": float}


def _table(given: Any, known: Any, needed: tuple[str, ...]) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise ValueError(f"It must be a table of keys and values, not {given!r}.")
    if unknown := [key for key in given if key not in known]:
        raise ValueError(f"There is no key {unknown[0]!r}. Choose from {', '.join(known)}.")
    if missing := [key for key in needed if key not in given]:
        raise ValueError(f"The key {missing[0]!r} is missing. Add it.")
    return dict(given)


def _truth(given: Any, folder: Path) -> Any:
    """A saved fit's path, from the file's own `folder`; or a family with its parameters."""
    from ..distributions import distribution_of

    if isinstance(given, str):
        try:
            return load_fit(folder / given)
        except OSError as error:
            raise ValueError(
                f"{given!r} cannot be read ({error.strerror}). Name a fit saved as JSON, or give "
                "a table with a family and its parameters."
            ) from None
    given = _table(given, given, ("family",))
    model = Model.of(given.pop("family"), link := given.pop("link", None), "theta" in given)
    optional = [*model.link.defaults] if link or model.x.knots else []
    needed = tuple(name for name in model.declared if name not in (*optional, *model.known))
    values = _table(given, ("family", "link", *model.declared), needed)
    if wrong := [k for k, each in values.items() if type(each) not in (int, float)]:
        raise ValueError(f"{wrong[0]} must be one number, not {values[wrong[0]]!r}.")
    return distribution_of(model, values)


def _scenario(name: str, given: Any, folder: Path) -> Scenario:
    with naming(f"scenarios.{name}"):
        arguments = _table(given, inspect.signature(Scenario).parameters, ("truth",))
    with naming(f"scenarios.{name}.truth"):
        arguments["truth"] = _truth(arguments["truth"], folder)
    covariates = arguments.get("covariates")
    if isinstance(covariates, dict) and covariates.keys() == {"x", "y"}:
        if all(isinstance(each, dict) for each in covariates.values()):
            arguments["covariates"] = covariates["x"], covariates["y"]
    with naming(f"scenarios.{name}"):
        return Scenario(**arguments)


def read_study(path: Path, overrides: dict[str, Any]) -> tuple[CrossedStudy, int]:
    """With its number of replicates. The `overrides` replace the file's keys."""
    try:
        with naming(str(path)):
            try:
                content = tomllib.loads(path.read_text("utf-8-sig"))
            except OSError as error:
                raise ValueError(f"It cannot be read ({error.strerror}). Check its name.") from None
            except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
                raise ValueError(f"It is not TOML ({error}). Correct it.") from None
            given = _table(content | overrides, _KEYS, _KEYS[:3])
            for key, kind in _KINDS.items():
                if key in given and type(given[key]) is not kind:
                    example = {"level": "a share, such as 0.95"}.get(key, "a whole number")
                    raise ValueError(f"{key} must be {example}, not {given[key]!r}.")
            for key in _KEYS[:2]:
                if not isinstance(given[key], dict) or not all(
                    isinstance(k, dict) for k in given[key].values()
                ):
                    raise ValueError(
                        f"Give each of the {key} a table of its own, as in [{key}.name]."
                    )
            scenarios = {k: _scenario(k, v, path.parent) for k, v in given["scenarios"].items()}
            options = given.get("targets"), given.get("seed", 0), given.get("level", 0.95)
            study = CrossedStudy(scenarios, given["sizes"], given["fits"], *options)
    except TypeError as error:
        raise ValueError(str(error)) from None
    return study, given.get("replicates", 1000)
