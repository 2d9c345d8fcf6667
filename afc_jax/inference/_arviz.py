"""ArviZ, in either generation."""

import functools
import importlib
import os
import tempfile
import warnings
from typing import Any
from unittest import mock

import xarray as xr


@functools.cache
def arviz() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.0 on import
        try:
            return importlib.import_module("arviz")
        except OSError:  # and records having done so in the user's cache, which may be closed
            with tempfile.TemporaryDirectory() as cache:
                with mock.patch.dict(os.environ, XDG_CACHE_HOME=cache):
                    return importlib.import_module("arviz")


def container(groups: dict[str, xr.Dataset]) -> Any:
    """An InferenceData under ArviZ 0.23, and a DataTree under 1.x."""
    if arviz().__version__.startswith("0."):
        return arviz().InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def dataset(idata: Any, group: str) -> xr.Dataset:
    """One group of a `container`."""
    return idata[group].to_dataset() if isinstance(idata, xr.DataTree) else idata[group]
