"""A saved fit's margins and copula that a user wrote. The file names them, and holds no code."""

import os
from typing import Any, NamedTuple

import numpy as np

from ..estimation import FitRecord, log_likelihood_of
from ..margins import Margin, margin_of
from ..model import Copula, Model, link_of
from ._stored_values import entries, items, part


class _Part(NamedTuple):
    """X's margin, Y's or the link. `parameters` is None for one that is built in."""

    name: str
    parameters: list[str] | None


def described(model: Model) -> dict[str, list[str]]:
    return {
        role: [f"{each.name} in {each.range}" for each in definition.parameters]
        for role, definition in model.definitions.items()
    }


def stored_parts(record: dict[str, Any]) -> dict[str, _Part]:
    """Empty unless a user wrote one of them."""
    if "definitions" not in record:
        return {}
    families, own = (
        part(record, "family", str).split(","),
        entries(record, "definitions", None, list),
    )
    names = {"x": families[0], "y": families[-1], "link": part(record, "link", str)}
    if not own or len(families) > 2 or not own.keys() <= names.keys():
        raise ValueError("'definitions' does not belong to this model")
    return {k: _Part(name, items(own, k, str) if k in own else None) for k, name in names.items()}


def with_classes(
    parts: dict[str, _Part], family: Any, link: Any, path: str | os.PathLike[str]
) -> Model:
    """The stored model, from those of the user's classes that have its names."""
    given = [*(family if isinstance(family, list | tuple) else [family]), link]
    given = [each() if isinstance(each, type) else each for each in given]
    margins = [margin_of(each) for each in given if isinstance(each, Margin)]
    links = [link_of(each) for each in given if isinstance(each, Copula)]
    # Two margins may be of one class, with other attributes.
    offers: dict[str, list[Any]] = {"x": margins, "y": margins[::-1], "link": links}
    found = {}
    for role, (name, parameters) in parts.items():
        found[role] = (
            next((each for each in offers[role] if each.name == name), None) if parameters else name
        )
        if found[role] is None:
            kind, argument = ("copula", "link") if role == "link" else ("margin", "family")
            raise ValueError(
                f"{path} was fitted with a user's own {kind}, {name!r}, and a saved fit holds no "
                f"code. Open it in Python and pass that class again, as {argument} in load_fit."
            )
    model = Model.of((found["x"], found["y"]), found["link"])
    for role, parameters in described(model).items():
        if parameters != parts[role].parameters:
            raise ValueError(
                f"When {path} was saved, {parts[role].name} had the parameters "
                f"{parts[role].parameters}, but now it has {parameters}. Pass the class as it was."
            )
    return model


def require_same_law(fit: FitRecord, path: str | os.PathLike[str]) -> None:
    found = log_likelihood_of(fit)
    if fit.converged and not np.isclose(found, fit.loglik, rtol=1e-7, atol=1e-4):
        names = " or ".join(dict.fromkeys(each.name for each in fit.model.definitions.values()))
        raise ValueError(
            f"{names} has changed since {path} was saved: the log-likelihood at the estimates was "
            f"{fit.loglik:.4f}, and is now {found:.4f}. Pass the class as it was, or fit again."
        )
