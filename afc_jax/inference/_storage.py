"""A fit as versioned JSON."""

import json
import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import __version__
from .._output import write_text
from ..distributions._law import Law
from ._data import Sample, as_sample
from ._estimates import Estimates

if TYPE_CHECKING:
    from ._result import FitResult

FORMAT, VERSION = "afc_jax.fit", 1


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


def write(result: "FitResult", path: str | os.PathLike[str]) -> None:
    record = {"format": FORMAT, "version": VERSION, "afc_jax": __version__, **result.to_dict()}
    record |= to_json_values(
        {"estimates": result._estimates._asdict(), "xy": result.xy, "censored": result.censored}
    )
    write_text(path, json.dumps(record, allow_nan=False))


def read(path: str | os.PathLike[str]) -> tuple[Law, Sample, Estimates, str, str]:
    try:
        record = json.loads(Path(path).read_bytes())
    except ValueError:
        record = None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise ValueError(f"{path} is not a saved fit. Give a file written by FitResult.save.")
    if record.get("version") != VERSION:
        raise ValueError(
            f"{path} has format version {record.get('version')}, and this afc_jax reads version "
            f"{VERSION}. Upgrade afc_jax."
        )
    try:
        shapes, kinds = ((5,), (5, 5), (5,), (), ()), (float, float, bool, float, bool)
        estimates = Estimates._make(
            np.array(record["estimates"][name], kind).reshape(shape)
            for name, shape, kind in zip(Estimates._fields, shapes, kinds, strict=True)
        )
        sample = as_sample(record["xy"], record["censored"], names=record["names"])
        return Law.of(record["family"]), sample, estimates, record["method"], record["dependence"]
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged ({error!r}). Fit the data and save again.") from None
