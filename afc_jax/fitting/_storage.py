"""A fit as versioned JSON."""

import contextlib
import json
import math
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from .._output import write_text
from .._progress import show_now
from .._warning import warn
from ..data import (
    Observation,
    Sample,
    Sampling,
    checked_sample,
    require_sampling_weights,
    with_declared_terminal,
    with_terminal,
)
from ..estimation import Estimates, FitRecord, Specification
from ..model import Model
from ._stored_definitions import described, require_same_law, stored_parts, with_classes
from ._stored_findings import require_findings
from ._stored_values import NULL, NUMBER, entries, flags, items, numbers, part

FORMAT, VERSION = "afc_jax.fit", 3
# The coefficients that version 1 stored for every model.
_VERSION_1_NAMES = ["alpha", "lam", "gamma", "nu", "tau"]
#: The parts that are null where they would say nothing. "has" lists the others.
_OPTIONAL = (
    "censored",
    "upper",
    "entry",
    "weights",
    "labels",
    "covariates",
    "declared",
    "sampling",
)
# About a second's work for json.
_MANY_ROWS, _MANY_BYTES = 300_000, 20_000_000
_MOST_NESTED = 20


def to_json_values(value: Any) -> Any:
    """JSON has no infinity or NaN, so they become "inf" or "-inf" and None."""
    if isinstance(value, np.ndarray | np.generic):
        if np.isfinite(np.asarray(value)).all():
            return value.tolist()
        value = value.tolist()
    if isinstance(value, dict):
        return {key: to_json_values(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_json_values(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def _coefficient_names(spec: Specification) -> list[str]:
    return [*spec.free, *(f"{name}[{k}]" for name, count in spec.slopes for k in range(count))]


def _optional_parts(record: dict[str, Any]) -> list[str]:
    found = [key for key in _OPTIONAL if part(record, key, list, dict, NULL) is not None]
    if "covariates" in found and part(part(record, "covariates", dict), "long", dict, NULL):
        found.append("long")
    return found


def stored_fit(fit: FitRecord, findings: dict[str, Any]) -> dict[str, Any]:
    """`findings` are for readers of the file; of them `read_fit` takes only the specification."""
    estimates = {"names": _coefficient_names(fit.spec), **fit.estimates._asdict()}
    record = {"format": FORMAT, "version": VERSION, "afc_jax": __version__, **findings}
    sample = fit.sample
    if len(sample.times) > _MANY_ROWS:
        show_now()
    data = {"xy": sample.lower_ends, "censored": sample.censored, "entry": sample.entry}
    data |= {"upper": sample.upper, "weights": sample.weights}
    record |= to_json_values({"estimates": estimates, "sign_chosen": fit.spec.sign_chosen, **data})
    record |= {
        "labels": None,
        "covariates": None,
        "effects": {},
        "declared": None,
        "sampling": None,
    }
    if sample.sampling:
        record["sampling"] = to_json_values(
            sample.sampling._asdict() | {"excess_df": fit.excess_df}
        )
    if (terminal := sample.terminal).is_declared:
        record["declared"] = {"terminal": terminal.name, "remark": terminal.remark}
    if fit.sample.labels is not None:
        from ._stored_covariates import to_stored  # here, as bare arrays need no pandas

        record |= to_json_values(to_stored(fit.sample, fit.spec))
    if fit.model.definitions:
        record["definitions"] = described(fit.model)
    return record | {"has": _optional_parts(record)}


def write_fit(fit: FitRecord, findings: dict[str, Any], path: str | os.PathLike[str]) -> None:
    write_text(path, json.dumps(stored_fit(fit, findings), allow_nan=False))


def _from_version_1(record: dict[str, Any]) -> dict[str, Any]:
    estimates = part(record, "estimates", dict) | {"names": _VERSION_1_NAMES}
    estimates["coefficients"] = part(estimates, "log_values", list)
    return record | {"fixed": {}, "shared": False, "formula": {}, "estimates": estimates}


def _from_version_2(record: dict[str, Any]) -> dict[str, Any]:
    # Its first files had none of these, and the later ones all.
    later = {"link": "time", "upper": None, "entry": None, "weights": None}
    if not later.keys() & record.keys():
        record = later | record
    if {"labels", "covariates", "effects"} & record.keys():
        from ._stored_covariates import upgrade_version_2

        upgrade_version_2(record)
    record = {"labels": None, "covariates": None, "effects": {}, "sign_chosen": False} | record
    record |= {"declared": None, "sampling": None}
    return record | {"has": _optional_parts(record)}


def _specification(record: dict[str, Any], model: Model | None) -> Specification:
    spec = Specification.of(
        model or Model.of(part(record, "family", str), part(record, "link", str)),
        part(record, "dependence", str),
        entries(record, "fixed", None, *NUMBER),
        part(record, "shared", bool),
    )
    return replace(spec, sign_chosen=part(record, "sign_chosen", bool))


def _with_declarations(sample: Sample, declared: dict[str, Any]) -> Sample:
    # A member's own name could be "x" or "y" too.
    unnamed = sample._replace(names=("x", "y"))
    terminal = with_declared_terminal(unnamed, part(declared, "terminal", str)).terminal
    return sample._replace(terminal=terminal._replace(remark=part(declared, "remark", str)))


def _sampling(stored: dict[str, Any], n: int) -> Sampling:
    given = [name for name in Sampling._fields if part(stored, name, list, NULL) is not None]
    found = {name: numbers(stored, name, (n,)) for name in given}
    for each in found.values():
        require_sampling_weights(each, None)
    if "clusters" in found:
        found["clusters"] = np.array(items(stored, "clusters", int))
    return Sampling(**found)


def _sample(record: dict[str, Any], spec: Specification) -> Sample:
    if (has := items(record, "has", str)) != _optional_parts(record):
        raise ValueError("it does not hold the parts that 'has' lists")
    xy, names = numbers(record, "xy", (None, 2)), items(record, "names", str)
    if len(names) != 2:
        raise ValueError("'names' has the wrong length")
    censored = flags(record, "censored", xy.shape) if "censored" in has else None
    shapes = {"upper": xy.shape, "entry": xy.shape, "weights": xy.shape[:1]}
    observed = {k: numbers(record, k, shapes[k], finite=False) for k in shapes if k in has}
    sample = checked_sample(xy, censored, names=names, observation=Observation(**observed))
    if "declared" in has:
        sample = _with_declarations(sample, part(record, "declared", dict))
    if "sampling" in has:
        sample = sample._replace(sampling=_sampling(part(record, "sampling", dict), len(xy)))
    sample = with_terminal(sample)
    entries(record, "effects", entries(record, "formula", None, str), dict)
    if "labels" in has or "covariates" in has:
        from ._stored_covariates import from_stored

        return from_stored(sample, spec, record)
    return sample


def _estimates(stored: dict[str, Any], spec: Specification, version: int) -> Estimates:
    names, wanted = items(stored, "names", str), _coefficient_names(spec)
    if version > 1 and names != wanted:
        raise ValueError("the estimates are not those of its model")
    size, places = len(names), np.array([names.index(name) for name in wanted], int)
    converged = flags(stored, "converged", ())
    coefficients = numbers(stored, "coefficients", (size,), finite=False)[places]
    if converged and np.isnan(coefficients).any():
        raise ValueError("a coefficient is missing")
    return Estimates(
        coefficients,
        numbers(stored, "covariance", (size, size), finite=False)[np.ix_(places, places)],
        flags(stored, "at_boundary", (size,))[places],
        numbers(stored, "loglik", (), finite=False),
        converged,
    )


def _fit_of(
    record: dict[str, Any], version: int, model: Model | None
) -> tuple[FitRecord, list[str]]:
    """And what to warn of."""
    if version < 2:
        record = _from_version_1(record)
    if version < 3:
        record = _from_version_2(record)
    if (method := part(record, "method", str)) not in ("mle", "mme"):
        raise ValueError("'method' is unknown")
    spec = _specification(record, model)
    sample = _sample(record, spec)
    spec = spec.with_effects(sample.effects).for_failures_of(sample)
    estimates = _estimates(part(record, "estimates", dict), spec, version)
    excess = float(numbers(record["sampling"], "excess_df", ())) if sample.sampling else 0.0
    fit = FitRecord(spec, sample, estimates, method, excess)
    require_findings(record, fit, version)
    if not sample.effects:
        return fit, []
    from ._stored_covariates import old_formula_notes

    return fit, old_formula_notes(sample, spec)


def _depth(content: bytes) -> int:
    """Of the brackets outside strings."""
    unescaped = content.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = unescaped.translate(None, bytes(set(range(256)) - set(b'"[]{}')))
    brackets = np.frombuffer(b"".join(marks.split(b'"')[::2]), np.uint8)
    return int(np.cumsum(np.where(np.isin(brackets, list(b"[{")), 1, -1)).max(initial=0))


def _json(content: bytes) -> Any:
    """None if it is not JSON, or is nested as no fit is."""
    if len(content) > _MANY_BYTES:
        show_now()
    try:
        return json.loads(content) if _depth(content) <= _MOST_NESTED else None
    except (RecursionError, ValueError):
        return None


@contextlib.contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except (ArithmeticError, LookupError, TypeError, ValueError) as error:
        cause = str(error).rstrip(".")
        raise ValueError(f"{path} is damaged ({cause}). Fit the data and save again.") from None


def is_netcdf(path: str | os.PathLike[str]) -> bool:
    """A pipe is not looked into, as that would use it up."""
    if not Path(path).is_file():
        return False
    with open(path, "rb") as file:
        return file.read(4) == b"\x89HDF"


def parsed(content: bytes, path: str | os.PathLike[str], form: str, newest: int) -> dict[str, Any]:
    """A record of this format, in a version that can be read."""
    record = _json(content)
    if not isinstance(record, dict) or record.get("format") != form:
        raise ValueError(
            f"{path} is not a saved fit, or is damaged. Give a file written by FitResult.save."
        )
    if type(version := record.get("version")) is int and version > newest:
        raise ValueError(
            f"{path} has format version {version}, and this afc_jax reads up to {newest}. "
            "Upgrade afc_jax."
        )
    with reading(path):
        if part(record, "version", int) < 1:
            raise ValueError("'version' is unknown")
    return record


def read_fit(path: str | os.PathLike[str], family: Any = None, link: Any = None) -> FitRecord:
    """`family` and `link` hold any of the user's own classes that it needs."""
    if is_netcdf(path):
        raise ValueError(f"{path} is not a saved fit but netCDF. For NUTS's, use load_bayes.")
    return fit_from(parsed(Path(path).read_bytes(), path, FORMAT, VERSION), path, family, link)


def fit_from(
    record: dict[str, Any], path: str | os.PathLike[str], family: Any, link: Any
) -> FitRecord:
    with reading(path):
        parts = stored_parts(record)
    model = with_classes(parts, family, link, path) if parts else None
    with reading(path):
        fit, notes = _fit_of(record, part(record, "version", int), model)
    if model:
        require_same_law(fit, path)
    warn(notes)
    return fit
