"""Data sets laid out so that no compiled program depends on their size or number.

Each data set fills whole blocks of a buffer of fixed capacity. Kernels take a fixed number of
lanes, and loop over however many lanes and blocks are in use.
"""

import mmap
from typing import Generic, NamedTuple

import jax
import numpy as np
from jax import Array

from ._devices import is_cpu, usable_devices
from ._trees import Tree

BLOCK = 256


class Sizing(NamedTuple):
    """Blocks in a buffer, lanes in a call, and how many `vmap` fits or draws at once."""

    capacity: int
    lanes: int
    width: int
    draw_width: int


# A CPU wants a block in cache, and enough of them to a batch to outweigh Python's share. An
# accelerator wants all it can hold.
CPU_SIZING = Sizing(capacity=2**13, lanes=128, width=1, draw_width=1)
ACCELERATOR_SIZING = Sizing(capacity=2**16, lanes=2**10, width=2**10, draw_width=2**13)


def accelerator_sizing(memory: int) -> Sizing:
    """For a device with this many bytes; `ACCELERATOR_SIZING` is for 8 GiB."""
    share = 2 ** int(np.clip(np.floor(np.log2(max(memory, 1) / 2**33)), -2, 2))
    return Sizing(*(int(size * share) for size in ACCELERATOR_SIZING))


def device_sizing() -> Sizing:
    """The sizing for the device that this thread computes on."""
    device = usable_devices()[0]
    if is_cpu(device):
        return CPU_SIZING
    return accelerator_sizing((device.memory_stats() or {}).get("bytes_limit", 0))


class Batch(NamedTuple, Generic[Tree]):
    """`size` data sets of `n` rows each. `rows` is a record of arrays of shape (capacity, BLOCK).

    A `one_off` batch is so little work that compiling would cost more than running. It is kept
    from the kernels, in NumPy arrays of shape (size, n).
    """

    rows: Tree
    n: int
    size: int
    one_off: bool = False

    def unpack(self) -> Tree:
        """NumPy arrays of shape (size, n)."""
        if self.one_off:
            return self.rows
        used = self.size * blocks_for(self.n)
        return jax.tree.map(
            lambda a: np.asarray(a)[:used].reshape(self.size, -1)[:, : self.n], self.rows
        )


def blocks_for(n: int) -> int:
    return (n + BLOCK - 1) // BLOCK


def capacity_for(blocks: int) -> int:
    return max(device_sizing().capacity, 1 << (blocks - 1).bit_length())


def batch_size(n: int) -> int:
    """How many data sets of n rows one buffer holds."""
    return capacity_for(blocks_for(n)) // blocks_for(n)


def pack(rows: Tree) -> Batch[Tree]:
    """From NumPy arrays of shape (size, n)."""
    size, n = jax.tree.leaves(rows)[0].shape
    used = size * blocks_for(n)

    def padded(values: np.ndarray) -> Array:
        # A CPU takes fresh pages as they are, so the unused blocks are never touched.
        memory = mmap.mmap(
            -1, capacity_for(used) * BLOCK * values.itemsize, access=mmap.ACCESS_COPY
        )
        buffer = np.frombuffer(memory, values.dtype).reshape(-1, BLOCK)
        buffer[:used].reshape(size, -1)[:, :n] = values
        return jax.device_put(buffer)

    return Batch(jax.tree.map(padded, rows), n, size)
