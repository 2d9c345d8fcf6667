"""ArviZ, in either generation."""

import functools
import importlib
import os
import shutil
import tempfile
import warnings
from types import ModuleType
from typing import Any
from unittest import mock

import xarray as xr

from .._output import writing

#: ArviZ's container, whose class depends on its generation.
InferenceData = Any
_MODEL = "afc_jax_model"


@functools.cache
def arviz() -> ModuleType:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.0 on import
        try:
            return importlib.import_module("arviz")
        except OSError:  # and records having done so in the user's cache, which may be closed
            with tempfile.TemporaryDirectory() as cache:
                with mock.patch.dict(os.environ, XDG_CACHE_HOME=cache):
                    return importlib.import_module("arviz")


def container(groups: dict[str, xr.Dataset]) -> InferenceData:
    """An InferenceData under ArviZ 0.23, and a DataTree under 1.x."""
    if arviz().__version__.startswith("0."):
        return arviz().InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def dataset(idata: InferenceData, group: str) -> xr.Dataset:
    """One group of a `container`."""
    return idata[group].to_dataset() if isinstance(idata, xr.DataTree) else idata[group]


def save_netcdf(idata: InferenceData, model: str, path: str | os.PathLike[str]) -> None:
    """The `model` goes into an attribute, as ArviZ would warn of a group that it does not know."""
    attributes = idata["posterior"].attrs
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(attributes, {_MODEL: model}):
        idata.to_netcdf(finished := os.path.join(folder, "posterior.nc"))
        with open(finished, "rb") as source, writing(path) as file:
            shutil.copyfileobj(source, file)


def read_netcdf(path: str | os.PathLike[str]) -> tuple[InferenceData, str | None]:
    """With the `model` that it was saved with, if any."""
    with open(path, "rb"):  # whose errors name a missing file plainly
        pass
    try:
        idata = arviz().from_netcdf(os.fspath(path))
        return idata, idata["posterior"].attrs.pop(_MODEL, None)
    except (KeyError, OSError, ValueError):
        raise ValueError(
            f"{path} is not a saved NUTS fit, or is damaged. Give a file written by "
            "BayesResult.save."
        ) from None
