"""Data sets laid out so that no compiled program depends on their size or number.

Each data set fills whole blocks of a buffer of fixed capacity. Kernels take a fixed number of
lanes, and loop over however many lanes and blocks are in use.
"""

import functools
import os
from collections.abc import Callable
from typing import Any, NamedTuple, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

BLOCK = 256
_P = ParamSpec("_P")
_R = TypeVar("_R")


class Sizing(NamedTuple):
    """Blocks in a buffer, lanes in a call, and how many `vmap` fits or draws at once."""

    capacity: int
    lanes: int
    width: int
    draw_width: int


# A processor wants its working set in cache; an accelerator wants all it can hold.
CPU_SIZING = Sizing(capacity=2**11, lanes=64, width=2, draw_width=4)
ACCELERATOR_SIZING = Sizing(capacity=2**16, lanes=2**10, width=2**10, draw_width=2**13)


def device_sizing() -> Sizing:
    """The sizing for the device that this thread computes on."""
    device = jax.default_device.value or jax.local_devices()[0]
    if getattr(device, "platform", device) == "cpu":
        return CPU_SIZING
    memory = (device.memory_stats() or {}).get("bytes_limit", 0) if hasattr(device, "id") else 0
    share = 2 ** int(np.clip(np.log2(max(memory, 1) / 2**33), -2, 2))
    return Sizing(*(int(size * share) for size in ACCELERATOR_SIZING))


def core_count() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_float64(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Run `function` in double precision without touching the caller's setting."""

    @functools.wraps(function)
    def wrapped(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return wrapped


class Rows(NamedTuple):
    """Log lifetimes and, if any are censored, the flags of X and of Y."""

    log_x: Any
    log_y: Any
    censored: tuple[Any, Any] | None = None


class Batch(NamedTuple):
    """`size` data sets of `n` rows each, in arrays of shape (capacity, BLOCK)."""

    rows: Rows
    n: int
    size: int

    def unpack(self) -> Rows:
        """NumPy arrays of shape (size, n)."""
        used = self.size * blocks_for(self.n)
        return jax.tree.map(
            lambda a: np.asarray(a)[:used].reshape(self.size, -1)[:, : self.n], self.rows
        )


def blocks_for(n: Any) -> Any:
    return (n + BLOCK - 1) // BLOCK


def capacity_for(blocks: int) -> int:
    return max(device_sizing().capacity, 1 << (blocks - 1).bit_length())


def batch_size(n: int) -> int:
    """How many data sets of n rows one buffer holds."""
    return capacity_for(blocks_for(n)) // blocks_for(n)


def pack(rows: Rows) -> Batch:
    """From NumPy arrays of shape (size, n)."""
    size, n = rows.log_x.shape
    used = size * blocks_for(n)

    def padded(values: np.ndarray) -> Array:
        buffer = np.zeros((capacity_for(used), BLOCK), values.dtype)
        buffer[:used].reshape(size, -1)[:, :n] = values
        return jax.device_put(buffer)

    return Batch(jax.tree.map(padded, rows), n, size)


def take(tree: Any, index: Any) -> Any:
    """Index every array of a tree along its first axis."""
    return jax.tree.map(lambda values: values[index], tree)


def concatenate(trees: list[Any]) -> Any:
    return jax.tree.map(lambda *parts: np.concatenate(parts), *trees)


def in_lanes(kernel: Callable[[Any, int], Any], tasks: Any) -> Any:
    """Call `kernel(tasks, count)` on NumPy tasks, a fixed number of lanes at a time."""
    lanes, total = device_sizing().lanes, len(jax.tree.leaves(tasks)[0])
    parts = []
    for start in range(0, total, lanes):
        count = min(lanes, total - start)
        output = kernel(take(tasks, start + np.minimum(np.arange(lanes), count - 1)), count)
        parts.append(take(jax.tree.map(np.asarray, output), slice(count)))
    return concatenate(parts)


def map_lanes(function: Callable[[Any], Any], tasks: Any, count: Array, width: int) -> Any:
    """Inside a kernel: `function` of the first `count` tasks, `width` at a time under vmap."""
    lanes = len(jax.tree.leaves(tasks)[0])
    groups = jax.tree.map(lambda a: a.reshape(lanes // width, width, *a.shape[1:]), tasks)
    run = jax.jit(jax.vmap(function))
    shapes = run.eval_shape(take(groups, 0))
    empty = jax.tree.map(lambda s: jnp.zeros((lanes // width, *s.shape), s.dtype), shapes)

    def fill(group: Array, outputs: Any) -> Any:
        return jax.tree.map(lambda a, b: a.at[group].set(b), outputs, run(take(groups, group)))

    outputs = lax.fori_loop(0, (count + width - 1) // width, fill, empty)
    return jax.tree.map(lambda a: a.reshape(lanes, *a.shape[2:]), outputs)


def fold_blocks(
    function: Callable[[Any, Rows, Array], Any], initial: Any, rows: Rows, dataset: Array, n: Array
) -> Any:
    """Inside a kernel: fold `function(total, block, is_data)` over one data set's blocks.

    Padding repeats the block's first row, so it is as harmless as the data are.
    """
    blocks = blocks_for(n)

    def read(block: Array) -> tuple[Rows, Array]:
        is_data = block * BLOCK + jnp.arange(BLOCK) < n
        values = take(rows, dataset * blocks + jnp.minimum(block, blocks - 1))
        return jax.tree.map(lambda a: jnp.where(is_data, a, a[0]), values), is_data

    def step(block: Array, carry: Any) -> Any:
        # Reading one block ahead keeps the gather out of the arithmetic, which then vectorises.
        total, current = carry
        return function(total, *current), read(block + 1)

    return lax.fori_loop(0, blocks, step, (initial, read(jnp.zeros_like(blocks))))[0]
