"""Data sets laid out so that no compiled program depends on their size or number.

Each data set fills whole blocks of a buffer of fixed capacity. Kernels take a fixed number of
lanes, and loop over however many lanes and blocks are in use.
"""

from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from ._devices import is_processor, usable_devices

BLOCK = 256
#: Stands in for log 0 and keeps every derivative finite.
LOG_ZERO = -1e20


class Sizing(NamedTuple):
    """Blocks in a buffer, lanes in a call, and how many `vmap` fits or draws at once."""

    capacity: int
    lanes: int
    width: int
    draw_width: int


# A processor wants its working set in cache; an accelerator wants all it can hold.
CPU_SIZING = Sizing(capacity=2**11, lanes=64, width=1, draw_width=1)
ACCELERATOR_SIZING = Sizing(capacity=2**16, lanes=2**10, width=2**10, draw_width=2**13)


def accelerator_sizing(memory: int) -> Sizing:
    """For a device with this many bytes; `ACCELERATOR_SIZING` is for 8 GiB."""
    share = 2 ** int(np.clip(np.floor(np.log2(max(memory, 1) / 2**33)), -2, 2))
    return Sizing(*(int(size * share) for size in ACCELERATOR_SIZING))


def device_sizing() -> Sizing:
    """The sizing for the device that this thread computes on."""
    device = usable_devices()[0]
    if is_processor(device):
        return CPU_SIZING
    return accelerator_sizing((device.memory_stats() or {}).get("bytes_limit", 0))


class Rows(NamedTuple):
    """Log lifetimes and, if any are censored, the flags of X and of Y."""

    log_x: Any
    log_y: Any
    censored: tuple[Any, Any] | None = None


class Batch(NamedTuple):
    """`size` data sets of `n` rows each, in arrays of shape (capacity, BLOCK).

    A `one_off` batch is so little work that compiling matters more than running.
    """

    rows: Rows
    n: int
    size: int
    one_off: bool = False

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


def with_rows(tree: Any, which: np.ndarray, new: Any) -> Any:
    """A copy of `tree` in which `new` replaces the rows `which`."""
    order = np.arange(len(jax.tree.leaves(tree)[0]))
    order[which] = len(order) + np.arange(len(which))
    return take(concatenate([tree, new]), order)
