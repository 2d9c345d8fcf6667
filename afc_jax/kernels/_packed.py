"""A record of arrays as one matrix. A small call costs more for each array than for its work."""

import dataclasses
import itertools
import math
from typing import Any, Generic

import jax
import numpy as np

from ._trees import Tree


@jax.tree_util.register_dataclass
@dataclasses.dataclass
class Packed(Generic[Tree]):
    """The arrays share their first axis. They are NumPy's or JAX's, and float64 holds them all."""

    matrix: Any
    layout: Any = dataclasses.field(metadata={"static": True})

    @classmethod
    def of(cls, tree: Tree) -> "Packed[Tree]":
        leaves, structure = jax.tree.flatten(tree)
        library = np if isinstance(leaves[0], np.ndarray) else jax.numpy
        matrix = library.concatenate([each.reshape(len(each), -1) for each in leaves], axis=1)
        return cls(matrix, (structure, tuple((each.shape[1:], each.dtype) for each in leaves)))

    @property
    def tree(self) -> Tree:
        """Under NumPy its floats are views of the matrix."""
        (structure, kinds), rows = self.layout, self.matrix.shape[:-1]
        ends = itertools.accumulate(math.prod(shape) for shape, _ in kinds)
        leaves = (
            self.matrix[..., end - math.prod(shape) : end]
            .reshape(rows + shape)
            .astype(kind, copy=False)
            for (shape, kind), end in zip(kinds, ends, strict=True)
        )
        return jax.tree.unflatten(structure, leaves)
