"""A sample's labels, covariates and effects as plain JSON values."""

from typing import Any

import numpy as np
import pandas as pd

from ..data import Basis, Covariates, Effect, Formula, LongLayout, Sample
from ..estimation import Specification


def _plain(values: Any) -> list[Any]:
    plain = pd.Index(values).to_flat_index().tolist()
    return (
        plain
        if all(isinstance(each, str | int | float) for each in plain)
        else list(map(str, plain))
    )


def _columns_read(sample: Sample, column: int) -> dict[str, list[Any]]:
    """Only what the formulas read is stored: the other columns may be private."""
    assert sample.covariates is not None
    table, stored = sample.covariates.of(column), dict[str, list[Any]]()
    for effect in sample.effects.values():
        if effect.column == column:
            stored |= {k: values.tolist() for k, values in effect.formula.inputs([table]).items()}
    return stored


def to_stored(sample: Sample, spec: Specification) -> dict[str, Any]:
    stored: dict[str, Any] = {}
    if sample.labels is not None and not sample.labels.equals(pd.RangeIndex(len(sample.xy))):
        name = None if sample.labels.name is None else str(sample.labels.name)
        stored["labels"] = {"name": name, "values": _plain(sample.labels)}
    if sample.covariates is not None:
        layout = sample.covariates.layout
        stored["covariates"] = {
            "x": _columns_read(sample, 0),
            "y": _columns_read(sample, 1),
            "long": layout and layout._asdict() | {"labels": _plain(layout.labels)},
        }
        stored["effects"] = {
            name: effect.formula.to_json() | {"basis": effect.basis._asdict()}
            for name, effect in sample.effects.items()
            if spec.source(name) == name
        }
    return stored


def _basis(stored: dict[str, Any], terms: int) -> Basis:
    constant, centre = (np.array(stored[k], float).reshape(terms) for k in ("constant", "centre"))
    whitening, undecided = (
        np.array(stored[k], float).reshape(terms, -1) for k in ("whitening", "undecided")
    )
    vanishing = np.array(stored["vanishing"], float).reshape(
        len(stored["vanishing"]), undecided.shape[1]
    )
    return Basis(constant, centre, whitening, undecided, vanishing)


def from_stored(sample: Sample, spec: Specification, stored: dict[str, Any]) -> Sample:
    """`sample` with whatever `to_stored` kept of it."""
    labels = pd.RangeIndex(len(sample.xy))
    if "labels" in stored:
        labels = pd.Index(stored["labels"]["values"], name=stored["labels"]["name"])
    sample = sample._replace(labels=labels)
    if "covariates" not in stored:
        return sample
    x, y = (pd.DataFrame(stored["covariates"][k], labels) for k in "xy")
    if layout := stored["covariates"]["long"]:
        layout = LongLayout(layout["id"], layout["member"], tuple(layout["labels"]))
    covariates, effects = Covariates(x, y, layout), {}
    for name, effect in stored["effects"].items():
        owners = {
            each: member.column
            for member in spec.law.members
            for each in (member.rate, member.shape)
            if spec.source(each) == name
        } or {"theta": 0}
        formula = Formula.from_json(effect, [covariates.of(column) for column in owners.values()])
        basis = _basis(effect["basis"], len(formula.terms))
        for each, column in owners.items():
            placement = basis.place(formula.matrix([covariates.of(column)]))
            effects[each] = Effect(formula, basis, column, placement)
    return sample._replace(covariates=covariates, effects=effects)
