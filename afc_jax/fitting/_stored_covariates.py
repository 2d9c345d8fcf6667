"""A sample's labels, covariates and effects as plain JSON values."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..data import (
    KINDS,
    Basis,
    Covariates,
    Effect,
    Formula,
    LongLayout,
    Sample,
    level_names,
    old_state_key,
)
from ..estimation import Specification, weighted_basis
from ._stored_values import NULL, NUMBER, entries, items, numbers, part, require_same_form


def _tagged(values: list[Any]) -> list[Any]:
    """Among labels and levels, "inf" could be text. So the number is {"float": "inf"}."""
    return [
        {"float": str(each)} if isinstance(each, float) and not math.isfinite(each) else each
        for each in values
    ]


def _untagged(stored: dict[str, Any], key: str) -> list[Any]:
    return [
        float(part(each, "float", str)) if isinstance(each, dict) else each
        for each in items(stored, key, str, bool, dict, *NUMBER)
    ]


def _columns_read(sample: Sample, column: int) -> dict[str, list[Any]]:
    """Only what the formulas read is stored: the other columns may be private."""
    assert sample.covariates is not None
    table, stored = sample.covariates.of(column), dict[str, list[Any]]()
    for effect in sample.effects.values():
        if effect.column == column:
            inputs = effect.formula.inputs([table])
            stored |= {name: _tagged(inputs[name].tolist()) for name in inputs}
    return stored


def _stored_effect(effect: Effect) -> dict[str, Any]:
    formula = effect.formula
    return {
        "formula": formula.text,
        "read_as_version": 2 if formula.is_old else 3,
        "columns": formula.kinds,
        "orders": {
            name: _tagged(formula.orders[name]) if name in formula.orders else None
            for name in formula.kinds
        },
        "terms": formula.terms,
        "levels": {name: _tagged(levels) for name, levels in formula.levels.items()},
        "transforms": formula.states,
        "basis": effect.basis._asdict(),
    }


def to_stored(sample: Sample, spec: Specification) -> dict[str, Any]:
    stored: dict[str, Any] = {}
    if sample.labels is not None and not sample.labels.identical(pd.RangeIndex(len(sample.times))):
        name = None if sample.labels.name is None else str(sample.labels.name)
        labels = level_names(sample.labels.to_flat_index().tolist())
        stored["labels"] = {"name": name, "values": _tagged(labels)}
    if sample.covariates is not None:
        layout = sample.covariates.layout
        stored["covariates"] = {
            "x": _columns_read(sample, 0),
            "y": _columns_read(sample, 1),
            "long": layout and layout._asdict() | {"labels": _tagged(level_names(layout.labels))},
        }
        stored["effects"] = {
            name: _stored_effect(effect)
            for name, effect in sample.effects.items()
            if spec.source(name) == name
        }
    return stored


def _tag_infinities(stored: dict[str, Any], key: str, are_numbers: bool = False) -> None:
    values = part(stored, key, list)
    texts = {each for each in values if isinstance(each, str)}
    if texts <= {"inf", "-inf"} and (are_numbers or any(type(k) in NUMBER for k in values)):
        stored[key] = [{"float": each} if isinstance(each, str) else each for each in values]


def upgrade_version_2(record: dict[str, Any]) -> None:
    """It wrote an infinity as text, knew no orders, and read formulas in its own way."""
    if "labels" in record:
        labels = part(record, "labels", dict)
        _tag_infinities(labels, "values")
        labels["values"] = [{"float": "nan"} if k is None else k for k in labels["values"]]
    if "covariates" not in record and "effects" not in record:
        return
    covariates, kinds = part(record, "covariates", dict), dict[str, str]()
    for effect in entries(record, "effects", None, dict).values():
        kinds |= entries(effect, "columns", None, str)
        effect |= {"read_as_version": 2, "orders": dict.fromkeys(effect["columns"])}
        effect["has_old_state_keys"] = True
        part(effect, "basis", dict)["mean_offset"] = 0.0
        for name in part(effect, "levels", dict):
            _tag_infinities(effect["levels"], name)
    for table in (part(covariates, "x", dict), part(covariates, "y", dict)):
        for name in table:
            _tag_infinities(table, name, kinds.get(name) != "level")
    if part(covariates, "long", dict, NULL):
        _tag_infinities(covariates["long"], "labels")


def _basis(stored: dict[str, Any], terms: int) -> Basis:
    constant, centre = (numbers(stored, key, (terms,)) for key in ("constant", "centre"))
    whitening, undecided = (numbers(stored, k, (terms, None)) for k in ("whitening", "undecided"))
    if 1 + whitening.shape[1] + undecided.shape[1] != terms:
        raise ValueError("a basis does not match its terms")
    vanishing = numbers(stored, "vanishing", (None, undecided.shape[1]))
    mean_offset = float(numbers(stored, "mean_offset", ()))
    return Basis(constant, centre, whitening, undecided, vanishing, mean_offset)


def _unlearned_formula(stored: dict[str, Any]) -> Formula:
    text, kinds = part(stored, "formula", str), entries(stored, "columns", None, str)
    orders = entries(stored, "orders", kinds, list, NULL)
    orders = {name: _untagged(orders, name) for name in orders if orders[name] is not None}
    if part(stored, "read_as_version", int) not in (2, 3):
        raise ValueError("'read_as_version' is unknown")
    formula = Formula(text, kinds, orders, is_old=stored["read_as_version"] == 2)
    if formula.columns_read() != kinds.keys() or not set(kinds.values()) <= set(KINDS):
        raise ValueError("a formula does not read the columns stored with it")
    return formula


def _formula(stored: dict[str, Any], tables: list[pd.DataFrame]) -> Formula:
    """Learning it afresh from its `tables` shows which levels and states must have been stored."""
    unlearned, terms = _unlearned_formula(stored), tuple(items(stored, "terms", str))
    fresh = unlearned.completed(tables)[0]
    if len(fresh.terms) != len(terms):
        raise ValueError("a formula does not give the terms stored with it")
    states = part(stored, "transforms", dict)
    if "has_old_state_keys" in stored:
        states = {call: part(states, old_state_key(call, states), dict) for call in fresh.states}
    require_same_form(states, fresh.states, "transforms")
    levels = entries(stored, "levels", fresh.levels, list)
    levels = {name: _untagged(levels, name) for name in levels}
    formula = replace(unlearned, levels=levels, states=states).completed(tables)[0]
    if formula.terms != terms or formula.levels != levels:
        raise ValueError("a formula does not give the terms stored with it")
    return formula


def _covariates(stored: dict[str, Any], labels: pd.Index) -> Covariates:
    x, y = (
        pd.DataFrame({name: _untagged(stored[k], name) for name in part(stored, k, dict)}, labels)
        for k in "xy"
    )
    if (long := part(stored, "long", dict, NULL)) is None:
        return Covariates(x, y)
    member, values = part(long, "member", str, NULL), tuple(_untagged(long, "labels"))
    if len(set(values)) != (0 if member is None else 2):
        raise ValueError("'member' does not match its labels")
    return Covariates(x, y, LongLayout(part(long, "id", str), member, values))


def _owners(spec: Specification, name: str) -> dict[str, int]:
    """The parameters that an effect moves, with the column whose covariates each reads."""
    return {
        each: member.column
        for member in spec.model.members
        for each in member.names
        if spec.source(each) == name
    } or {name: 0}


def from_stored(sample: Sample, spec: Specification, stored: dict[str, Any]) -> Sample:
    """`sample` with whatever `to_stored` kept of it."""
    labels: pd.Index = pd.RangeIndex(len(sample.times))
    if (given := part(stored, "labels", dict, NULL)) is not None:
        labels = pd.Index(_untagged(given, "values"), name=part(given, "name", str, NULL))
    if len(labels) != len(sample.times):
        raise ValueError("'labels' has the wrong length")
    if part(stored, "covariates", dict, NULL) is None:
        return sample._replace(labels=labels)
    covariates, effects = _covariates(stored["covariates"], labels), {}
    for name, effect in stored["effects"].items():
        owners = _owners(spec, name)
        formula = _formula(effect, [covariates.of(column) for column in owners.values()])
        basis = _basis(part(effect, "basis", dict), len(formula.terms))
        for each, column in owners.items():
            effects[each] = Effect.of(formula, basis, column, covariates.of(column))
    return sample._replace(labels=labels, covariates=covariates, effects=effects)


def _require_fitted_terms(sample: Sample, name: str, columns: list[int]) -> None:
    """Under pandas 2, NumPy's `out` overwrote a column for other terms, in no fixed order."""
    assert sample.covariates is not None
    formula, basis, *_ = sample.effects[name]
    matrix = formula.matrix([sample.covariates.of(column) for column in columns])
    centre = weighted_basis(sample, matrix, (sample.times[:, columns] > 0).T.ravel()).centre
    differs = np.abs(centre - basis.centre) > 1e-6 * np.abs(matrix).max(axis=0)
    if differs.any() and not basis.undecided.size:
        raise ValueError(f"the formula {formula.text!r} does not give the terms that were fitted")


def old_formula_notes(sample: Sample, spec: Specification) -> list[str]:
    """On the formulas that would give another model if they were fitted now."""
    notes = []
    for name, _ in spec.slopes:
        assert sample.covariates is not None
        formula, columns = sample.effects[name].formula, list(_owners(spec, name).values())
        if not formula.has_changed_meaning([sample.covariates.of(column) for column in columns]):
            continue
        _require_fitted_terms(sample, name, columns)
        notes.append(
            f"The formula {formula.text!r} for {name} was misread when this fit was made, as a "
            "power, a sum of booleans or two like names could be. This is the model that was "
            "fitted then. Fit the data again for what the formula says."
        )
    return notes
