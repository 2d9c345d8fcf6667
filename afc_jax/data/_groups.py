"""Groups of like members, such as litters, as all their pairs."""

from typing import NamedTuple

import numpy as np

_MOST_PAIRS = 10**7


class GroupPairs(NamedTuple):
    """For each pair: X's row and Y's, and its share. A member that is `alone` has its own twice."""

    x: np.ndarray
    y: np.ndarray
    shares: np.ndarray

    @property
    def alone(self) -> np.ndarray:
        return self.x == self.y


def pairs_within(groups: np.ndarray, ranks: np.ndarray) -> GroupPairs:
    """Of rows whose `groups` are numbered from 0, and whose `ranks` order them within one.

    A member is X in half its pairs, so that X's rows stand for all the members.
    """
    order, sizes = np.lexsort((ranks, groups)), np.bincount(groups)
    if (count := int((sizes * (sizes - 1) // 2).sum())) > _MOST_PAIRS:
        raise ValueError(
            f"The groups have {count:,} pairs, as the largest has {sizes.max():,} members. Check "
            "the column of ids, or take a random part of each large group."
        )
    starts: np.ndarray = np.cumsum(sizes) - sizes
    parts = []
    for size in np.unique(sizes):
        first, second = np.triu_indices(size, int(size > 1))
        places = np.where(2 * (second - first) > size, [second, first], [first, second])
        parts.append((starts[sizes == size, None] + places[:, None]).reshape(2, -1))
    x, y = order[np.hstack(parts)]
    by_group = np.argsort(groups[x], kind="stable")
    return GroupPairs(x[by_group], y[by_group], 1 / (sizes[groups[x[by_group]]] - 1).clip(1))
