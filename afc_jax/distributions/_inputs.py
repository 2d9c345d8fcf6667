"""What users hand to a distribution, as arrays for JAX."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..data import Labels, as_censored, as_numbers, censoring_flags


def is_concrete(*values: Any) -> bool:
    """Whether the values can be inspected, as they cannot under jit, grad or vmap."""
    return not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def as_real(value: Any, name: str) -> Any:
    """Floats as they are, to follow the caller's precision. JAX would wrap large integers."""
    if isinstance(value, Array | float) or (type(value) is np.ndarray and value.dtype.kind == "f"):
        return value
    if isinstance(value, int):
        return float(value)
    return as_numbers(value, name) if is_concrete(value) else jnp.asarray(value)


def as_float_array(value: Any, name: str) -> Array:
    array = jnp.asarray(as_real(value, name))
    return array if jnp.issubdtype(array.dtype, jnp.floating) else array.astype(float)


def as_pairs(value: Any, name: str = "The pairs") -> Array:
    """An array of (x, y) pairs."""
    pairs = as_float_array(value, name)
    if pairs.shape[-1:] != (2,):
        raise ValueError(
            f"{name}: expected (x, y) pairs along the last axis, shape (..., 2), but got shape "
            f"{pairs.shape}. Stack the columns with np.stack([x, y], axis=-1)."
        )
    return pairs


def as_flags(given: Any, name: str, like: Labels | None = None) -> Any:
    """`censoring_flags`, for traced flags too."""
    if is_concrete(given):
        return censoring_flags(given, name, like)
    return as_censored(jnp.asarray(given).astype(int), name)
