"""Loops over lanes and blocks, on the host and inside kernels.

A kernel is compiled for a fixed number of tasks, its lanes, and is told how many are in use. So
no program depends on how much work there is.
"""

import functools
from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ._batch import BLOCK, blocks_for, device_sizing
from ._kernel import scheduled_if_tuned
from ._trees import Tree, concatenate, row_count, select_rows

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")
# Few enough that their results stay in a CPU's cache.
_BLOCKS_PER_CALL = 64


def in_lanes(
    run_kernel: Callable[[_Task, int], _Result], tasks: _Task, lanes: int | None = None
) -> _Result:
    """On the host: `run_kernel(tasks, count)` for any number of tasks, with NumPy results."""
    lanes, total, parts = lanes or device_sizing().lanes, row_count(tasks), []
    # JAX returns at once, so every call is under way before the first result is awaited.
    for start in range(0, total, lanes):
        some = np.minimum(np.arange(start, start + lanes), total - 1)
        parts.append(run_kernel(select_rows(tasks, some), min(lanes, total - start)))
    if len(parts) == 1:
        return jax.tree.map(lambda values: np.array(np.asarray(values)[:total]), parts[0])
    return select_rows(concatenate(parts), slice(total))


def rows_per_call() -> int:
    """How many rows `by_rows` hands its kernel at once."""
    return BLOCK * max(device_sizing().draw_width, _BLOCKS_PER_CALL)


def by_rows(run_kernel: Callable[[int, _Task, int], _Result], inputs: _Task) -> _Result:
    """On the host: `run_kernel(width, blocks, count)`, for a result in each row of each data set.

    An input has shape (size, n), or is one number to a data set or to all. Results are (size, n).
    """
    shapes = [(*np.shape(each), 1, 1)[:2] for each in jax.tree.leaves(inputs)]
    size, n = np.broadcast_shapes(*shapes)

    def in_blocks(values: np.ndarray) -> np.ndarray:
        if np.ndim(values) < 2:
            return np.repeat(np.broadcast_to(values, size), blocks_for(n))
        values = np.broadcast_to(values, (size, n))
        if n % BLOCK:
            values = np.concatenate([values, values[:, -1:].repeat(-n % BLOCK, axis=1)], axis=1)
        return values.reshape(-1, BLOCK)

    run = functools.partial(run_kernel, device_sizing().draw_width)
    blocks, lanes = jax.tree.map(in_blocks, inputs), rows_per_call() // BLOCK
    if row_count(blocks) == lanes:  # as in a large regression: nothing to pad, so nothing to copy
        results = jax.tree.map(np.asarray, run(blocks, lanes))
    else:
        results = in_lanes(run, blocks, lanes)
    return jax.tree.map(lambda values: values.reshape(size, -1)[:, :n], results)


def _row(tree: Tree, index: Array) -> Tree:
    return jax.tree.map(
        lambda a: lax.dynamic_index_in_dim(a, index, keepdims=False, allow_negative_indices=False),
        tree,
    )


def map_lanes(
    function: Callable[[_Task], _Result], tasks: _Task, count: Array, width: int
) -> _Result:
    """Inside a kernel: `function` of the first `count` tasks, `width` at a time under vmap."""
    lanes, group_shape = row_count(tasks), () if width == 1 else (width,)
    groups = jax.tree.map(lambda a: a.reshape(lanes // width, *group_shape, *a.shape[1:]), tasks)
    run_group = jax.jit(function if width == 1 else jax.vmap(function))
    shapes = run_group.eval_shape(select_rows(groups, 0))
    empty = jax.tree.map(lambda s: jnp.zeros((lanes // width, *s.shape), s.dtype), shapes)

    def fill(index: Array, outputs: _Result) -> _Result:
        put = functools.partial(
            lax.dynamic_update_index_in_dim, index=index, axis=0, allow_negative_indices=False
        )
        return jax.tree.map(put, outputs, run_group(_row(groups, index)))

    outputs = lax.fori_loop(0, lax.div(count + width - 1, width), fill, empty)
    return jax.tree.map(lambda a: a.reshape(lanes, *a.shape[1 + len(group_shape) :]), outputs)


def map_blocks(
    function: Callable[[_Task], _Result], tasks: _Task, count: Array, width: int
) -> _Result:
    """`map_lanes` for a function whose work is on arrays of about a block."""
    return map_lanes(scheduled_if_tuned(function), tasks, count, width)


def fold_blocks(
    add_block: Callable[[_Result, Tree, Array], _Result],
    initial: _Result,
    rows: Tree,
    dataset: Array,
    n: Array,
) -> _Result:
    """Inside a kernel: fold `add_block(total, block, is_data)` over one data set's blocks.

    `is_data` is 0 for padding, which repeats the block's first row and so is as harmless as that.
    """
    count = lax.div(n + BLOCK - 1, BLOCK)

    @scheduled_if_tuned
    def add(total: _Result, block: Tree, index: Array) -> _Result:
        is_data = jnp.arange(BLOCK) < n - index * BLOCK
        padded = jax.tree.map(lambda a: jnp.where(is_data, a, a[0]), block)
        return add_block(total, padded, is_data * 1.0)

    def step(index: Array, total: _Result) -> _Result:
        # Read here, as JAX 0.12.2 does not join loops that touch an array of 256 kB or more.
        return add(total, _row(rows, dataset * count + index), index)

    return lax.fori_loop(0, count, step, initial)
