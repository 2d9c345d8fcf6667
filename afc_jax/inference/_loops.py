"""Loops over a batch's lanes and blocks, on the host and inside kernels."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ._batch import BLOCK, Rows, concatenate, device_sizing, take
from ._kernel import barrier_if_tuned, scheduled_if_tuned


def in_lanes(call: Callable[[Any, int], Any], tasks: Any) -> Any:
    """`call(tasks, count)` on NumPy tasks, a fixed number of lanes at a time."""
    lanes, total = device_sizing().lanes, len(jax.tree.leaves(tasks)[0])
    # Every call is under way before the first result is awaited.
    parts = [
        call(
            take(tasks, np.minimum(np.arange(start, start + lanes), total - 1)),
            min(lanes, total - start),
        )
        for start in range(0, total, lanes)
    ]
    return take(concatenate(parts), slice(total))


def map_lanes(function: Callable[[Any], Any], tasks: Any, count: Array, width: int) -> Any:
    """Inside a kernel: `function` of the first `count` tasks, `width` at a time under vmap."""
    lanes, group = len(jax.tree.leaves(tasks)[0]), () if width == 1 else (width,)
    groups = jax.tree.map(lambda a: a.reshape(lanes // width, *group, *a.shape[1:]), tasks)
    run = jax.jit(function if width == 1 else jax.vmap(function))
    shapes = run.eval_shape(take(groups, 0))
    empty = jax.tree.map(lambda s: jnp.zeros((lanes // width, *s.shape), s.dtype), shapes)

    def fill(index: Array, outputs: Any) -> Any:
        put = functools.partial(
            lax.dynamic_update_index_in_dim, index=index, axis=0, allow_negative_indices=False
        )
        return jax.tree.map(put, outputs, barrier_if_tuned(run(_entry(groups, index))))

    outputs = lax.fori_loop(0, lax.div(count + width - 1, width), fill, empty)
    return jax.tree.map(lambda a: a.reshape(lanes, *a.shape[1 + len(group) :]), outputs)


def map_blocks(function: Callable[[Any], Any], tasks: Any, count: Array, width: int) -> Any:
    """`map_lanes` for a function whose work is on arrays of about a block."""
    return map_lanes(scheduled_if_tuned(function), tasks, count, width)


def _entry(tree: Any, index: Array) -> Any:
    """`take` without the index checks, each of which XLA would compile."""
    return jax.tree.map(
        lambda a: lax.dynamic_index_in_dim(a, index, keepdims=False, allow_negative_indices=False),
        tree,
    )


def _read_block(rows: Rows, dataset: Array, block: Array, n: Array) -> tuple[Rows, Array]:
    """A block of a data set, and weights of 1 for data and 0 for padding.

    Padding repeats the block's first row, so it is as harmless as the data are.
    """
    is_data = jnp.arange(BLOCK) < n - block * BLOCK
    values = _entry(rows, dataset * lax.div(n + BLOCK - 1, BLOCK) + block)
    values = jax.tree.map(lambda a: jnp.where(is_data, a, a[0]), values)
    # The barrier keeps the reading out of the arithmetic, which then vectorises.
    return barrier_if_tuned((values, is_data * 1.0))


def fold_blocks(
    function: Callable[[Any, Rows, Array], Any],
    initial: Any,
    rows: Rows,
    dataset: Array,
    n: Array,
) -> Any:
    """Inside a kernel: fold `function(total, block, is_data)` over one data set's blocks."""

    def step(block: Array, total: Any) -> Any:
        return scheduled_if_tuned(function)(total, *_read_block(rows, dataset, block, n))

    return lax.fori_loop(0, lax.div(n + BLOCK - 1, BLOCK), step, initial)
