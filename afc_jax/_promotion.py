"""Keeping a user's strict JAX settings away from the package's own arithmetic."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import jax

from ._fork import refuse_if_forked

_P = ParamSpec("_P")
_R = TypeVar("_R")


def with_standard_promotion(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Run `function` with NumPy's broadcasting of ranks and JAX's usual mixing of types.

    Entry points need it, and so do custom derivatives, which JAX may trace after they return.
    """

    @functools.wraps(function)
    def wrapped(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        refuse_if_forked()
        with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
            return function(*args, **kwargs)

    return wrapped
