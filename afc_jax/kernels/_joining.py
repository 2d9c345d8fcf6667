"""Two requests to XLA's CPU compiler: to store an array, and to join many loops in one function.

Unasked, it starts a block's loops apart, and spreads them over threads that cost more than they
save: JAX 0.10 always, and JAX 0.12 in a large program. Both join the loops of a call that is marked
as small. JAX 0.10 cannot compile a barrier in such a call, but a call that it may not inline does
the same job.
"""

from collections.abc import Callable
from typing import Any

import jax
from jax import Array, lax

_JOINS_BARRIERS = jax.__version_info__ >= (0, 12)


def _called(function: Callable[..., Any], **marks: str) -> Any:
    from jax.experimental.scheduling_groups import xla_metadata_call

    return xla_metadata_call(function, inlineable="false", **marks)


def stored(array: Array) -> Array:
    """`array`, computed once for all its readers."""
    return lax.optimization_barrier(array) if _JOINS_BARRIERS else _called(lambda same: same)(array)


def joined(function: Callable[..., Any]) -> Callable[..., Any]:
    # XLA aborts on a small call with an argument that nothing reads. The inner call reads them all.
    return _called(_called(function), xla_cpu_small_call="true")
