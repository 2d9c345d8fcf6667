"""A fit as versioned JSON."""

import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from .._output import write_text
from .._progress import show_now
from ..data import Observation, checked_sample
from ..distributions import Law
from ..estimation import Estimates, FitRecord, Specification

FORMAT, VERSION = "afc_jax.fit", 2
# The coefficients that version 1 stored for every model.
_VERSION_1_NAMES = ("alpha", "lam", "gamma", "nu", "tau")
# About a second's work for json.
_MANY_ROWS, _MANY_BYTES = 300_000, 20_000_000


def to_json_values(value: Any) -> Any:
    """JSON has no infinity or NaN, so they become "inf" or "-inf" and None."""
    if isinstance(value, np.ndarray | np.generic):
        if np.isfinite(value).all():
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


def write_fit(fit: FitRecord, findings: dict[str, Any], path: str | os.PathLike[str]) -> None:
    """`findings` are for readers of the file; of them `read_fit` takes only the specification."""
    estimates = {"names": _coefficient_names(fit.spec), **fit.estimates._asdict()}
    record = {"format": FORMAT, "version": VERSION, "afc_jax": __version__, **findings}
    sample = fit.sample
    if len(sample.xy) > _MANY_ROWS:
        show_now()
    data = {"xy": sample.lower_ends, "censored": sample.censored, "entry": sample.entry}
    data |= {"upper": sample.upper, "weights": sample.weights}
    record |= to_json_values({"estimates": estimates, **data})
    if fit.sample.labels is not None:
        from ._stored_covariates import to_stored  # here, as bare arrays need no pandas

        record |= to_json_values(to_stored(fit.sample, fit.spec))
    write_text(path, json.dumps(record, allow_nan=False))


def _from_version_1(record: dict[str, Any]) -> dict[str, Any]:
    estimates = record["estimates"] | {"names": _VERSION_1_NAMES}
    estimates["coefficients"] = estimates["log_values"]
    return record | {"fixed": {}, "shared": False, "estimates": estimates}


def _estimates(stored: dict[str, Any], spec: Specification) -> Estimates:
    """Those of the stored coefficients that the specification has, by name."""
    names = list(stored["names"])
    size, wanted = (
        len(names),
        np.array([names.index(name) for name in _coefficient_names(spec)], int),
    )
    return Estimates(
        np.array(stored["coefficients"], float).reshape(size)[wanted],
        np.array(stored["covariance"], float).reshape(size, size)[np.ix_(wanted, wanted)],
        np.array(stored["at_boundary"], bool).reshape(size)[wanted],
        np.array(stored["loglik"], float).reshape(()),
        np.array(stored["converged"], bool).reshape(()),
    )


def _parsed(content: bytes) -> Any:
    """None if it is not JSON."""
    if len(content) > _MANY_BYTES:
        show_now()
    try:
        return json.loads(content)
    except ValueError:
        return None


def read_fit(path: str | os.PathLike[str]) -> FitRecord:
    record = _parsed(Path(path).read_bytes())
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise ValueError(f"{path} is not a saved fit. Give a file written by FitResult.save.")
    if record.get("version") not in (1, VERSION):
        raise ValueError(
            f"{path} has format version {record.get('version')}, and this afc_jax reads up to "
            f"{VERSION}. Upgrade afc_jax."
        )
    try:
        if record["version"] == 1:
            record = _from_version_1(record)
        spec = Specification.of(
            Law.of(record["family"]),
            record["dependence"],
            record["fixed"],
            record["shared"],
            record.get("link"),
        )
        observation = Observation(*map(record.get, ("upper", "entry", "weights")))
        sample = checked_sample(
            record["xy"], record["censored"], names=record["names"], observation=observation
        )
        if "labels" in record or "covariates" in record:
            from ._stored_covariates import from_stored

            sample = from_stored(sample, spec, record)
            spec = spec.with_effects(sample.effects)
        return FitRecord(spec, sample, _estimates(record["estimates"], spec), record["method"])
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged ({error!r}). Fit the data and save again.") from None
