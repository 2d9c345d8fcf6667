"""Two requests to XLA's CPU compiler: to store an array, and to join many loops in one function.

JAX 0.12 joins a block's loops by itself. JAX 0.10 would start each apart, and spread them over
threads that cost more than they save. It joins those of a call that is marked as small. It cannot
compile a barrier in such a call, but a call that it may not inline does the same job.
"""

from collections.abc import Callable
from typing import Any

import jax
from jax import Array, lax

_JOINS_UNASKED = jax.__version_info__ >= (0, 12)


def _called(function: Callable[..., Any], **marks: str) -> Any:
    from jax.experimental.scheduling_groups import xla_metadata_call

    return xla_metadata_call(function, inlineable="false", **marks)


def stored(array: Array) -> Array:
    """`array`, computed once for all its readers."""
    return lax.optimization_barrier(array) if _JOINS_UNASKED else _called(lambda same: same)(array)


def joined(function: Callable[..., Any]) -> Callable[..., Any]:
    # XLA aborts on a small call with an argument that nothing reads. The inner call reads them all.
    return function if _JOINS_UNASKED else _called(_called(function), xla_cpu_small_call="true")
