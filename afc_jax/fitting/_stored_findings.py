"""A saved fit's findings, as a second account of the model that its other parts make."""

from typing import Any

import numpy as np

from ..estimation import FitRecord
from ._stored_values import FINDING, entries, items, numbers, part

_COEFFICIENT_NUMBERS = ("estimate", "se", "lower", "upper", "z", "p")


def _require_whole(record: dict[str, Any], fit: FitRecord, version: int) -> None:
    part(record, "afc_jax", str)
    for key in ("notes", "at_boundary"):
        items(record, key, str)
    for key in ("aic", "bic", "kendall_tau"):
        numbers(record, key, (), finite=False)
    for key in ("params", "se"):
        for name in entries(record, key, fit.params, *FINDING):
            numbers(record[key], name, (), finite=False)
    for row in items(record, "coefficients", dict) if version > 1 else ():
        for key in ("parameter", "term"):
            part(row, key, str)
        for key in _COEFFICIENT_NUMBERS:
            numbers(row, key, (), finite=False)


def require_findings(record: dict[str, Any], fit: FitRecord, version: int) -> None:
    """A lost count, formula or fixed value would otherwise leave a file of another model."""
    _require_whole(record, fit, version)

    def is_close(stored: dict[str, Any], key: str, value: float) -> bool:
        found = numbers(stored, key, (), finite=False)
        return bool(np.isclose(found, value, rtol=1e-6, atol=0, equal_nan=True))

    formulas = {name: fit.sample.effects[name].formula.text for name, _ in fit.spec.slopes}
    agreeing = {
        "n": part(record, "n", int) == fit.sample.size,
        "df": version == 1 or part(record, "df", int) == fit.df,
        "formula": record["formula"] == formulas,
        "converged": part(record, "converged", bool) == fit.converged,
        "loglik": is_close(record, "loglik", fit.loglik),
        "params": all(is_close(record["params"], *each) for each in fit.params.items()),
    }
    if fit.sample.sampling:
        agreeing["aic"] = is_close(record, "aic", fit.aic)
    if fit.model.knots:  # the data choose them again
        stored = entries(record, "knots", "xy", list)
        agreeing["knots"] = all(
            np.allclose(numbers(stored, key, (len(own),)), own, rtol=1e-9, atol=0)
            for key, own in zip("xy", fit.knots, strict=True)
        )
    for key, agrees in agreeing.items():
        if not agrees:
            raise ValueError(f"{key!r} does not agree with its other parts")
