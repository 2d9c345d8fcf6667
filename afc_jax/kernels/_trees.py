"""Records of arrays that share a first axis, treated as tables."""

from typing import Any, TypeVar

import jax
import numpy as np
from jax import Array

#: For a record that is filled on the host and also passes through kernels.
AnyArray = np.ndarray | Array
Tree = TypeVar("Tree")


def row_count(tree: object) -> int:
    return len(jax.tree.leaves(tree)[0])


def select_rows(tree: Tree, index: Any) -> Tree:
    """Every array of `tree` under one NumPy index."""
    return jax.tree.map(lambda values: values[index], tree)


def concatenate(trees: list[Tree]) -> Tree:
    return jax.tree.map(lambda *parts: np.concatenate(parts), *trees)


def with_rows(tree: Tree, which: np.ndarray, new: Tree) -> Tree:
    """A copy of `tree` in which `new` replaces the rows `which`."""
    order = np.arange(row_count(tree))
    order[which] = len(order) + np.arange(len(which))
    return select_rows(concatenate([tree, new]), order)
