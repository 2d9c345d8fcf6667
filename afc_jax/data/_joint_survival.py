"""Both lifetimes' survival without a model: the maximum likelihood histogram, found by EM.

With no censoring it is the share of pairs beyond each node. No library that we depend on has an
estimate for pairs, and Dabrowska's, which others have, takes no intervals.
"""

from typing import NamedTuple

import numpy as np

from ._sample import Sample
from ._survivors import thinned, with_failures_apart
from ._turnbull import turnbull

_MOST_PAIRS, _MOST_STEPS, _SETTLED_GAIN = 20_000, 400, 1e-7
_NODES, _FEW_AT_RISK = 12, 5
# Larger products leave the cache, and BLAS shares them among threads that cost more than they save.
_ROWS_AT_ONCE = 400


class JointSurvival(NamedTuple):
    """P(X > x, Y > y) at each node, given survival to the first. NaN where few were watched."""

    x: np.ndarray
    y: np.ndarray
    survival: np.ndarray


def _nodes(sample: Sample, column: int, wanted: np.ndarray) -> np.ndarray:
    """Times of the data: at even shares of them, and so that no cell is long."""
    start = np.quantile(sample.entries[:, column], 0.1, method="lower")
    ends = np.sort(np.append(sample.lower_ends[:, column], sample.times[:, column]))
    if not (ends := ends[ends > start]).size:
        return np.array([start, 2 * start + 1])
    shares = np.linspace(0, 1, _NODES + 1)[1:]
    spaced = ends[np.searchsorted(ends, start + shares[:-1] * (ends[-1] - start))]
    return np.unique(
        [start, *np.quantile(ends, shares, method="lower"), *spaced, *wanted[wanted > start]]
    )


def _independent(sample: Sample, nodes: list[np.ndarray]) -> np.ndarray:
    """The cells' masses from each member's own estimate, with a little in every one."""
    sides = []
    for k, own in enumerate(nodes):
        lower, upper = sample.lower_ends[:, k], sample.upper_ends[:, k]
        cells = turnbull(lower, upper, sample.entries[:, k], sample.weights)
        survival = np.exp(cells.after(own[0]) - cells.after(own))
        sides.append(-np.diff(survival, prepend=1, append=0) + 0.01 / len(own))
    return np.outer(*sides)


def _shares(nodes: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """How much of each cell lies in each interval. The first and the last cell are open."""
    edges = np.concatenate([[0.0], nodes, [2 * nodes[-1] + 1]])
    widths = np.maximum(np.diff(edges), np.finfo(float).tiny)
    overlap = np.minimum(upper[:, None], edges[1:]) - np.maximum(lower[:, None], edges[:-1])
    seen = np.searchsorted(nodes, upper)[:, None] == np.arange(len(widths))
    return np.where((lower == upper)[:, None], seen, overlap.clip(0) / widths)


def joint_survival(sample: Sample, x_nodes: np.ndarray | None = None) -> JointSurvival:
    """From the ages by which a tenth had entered. `x_nodes` are added to X's own."""
    apart, none = with_failures_apart(sample), np.empty(0)
    sample = sample.repeated(_MOST_PAIRS) if apart is None else thinned(apart, _MOST_PAIRS)
    nodes = [_nodes(sample, 0, none if x_nodes is None else x_nodes), _nodes(sample, 1, none)]
    lower, upper, entry = sample.lower_ends.T, sample.upper_ends.T, sample.entries.T
    intervals = list(map(_shares, nodes, lower, upper))
    beyond = map(_shares, nodes, entry, np.inf + entry)
    entered = list(map(np.maximum, beyond, intervals))  # a failure may lie at its very entry

    counts = 1.0 * sample.counts
    pieces = [slice(k, k + _ROWS_AT_ONCE) for k in range(0, len(counts), _ROWS_AT_ONCE)]

    def weighed(masses: np.ndarray, x: np.ndarray, y: np.ndarray) -> tuple[float, np.ndarray]:
        """The rows' summed log probabilities, and that sum's slope in each cell's mass."""
        total, slopes = 0.0, np.zeros(masses.shape)
        for rows in pieces:
            chances = np.einsum("ij,ij->i", x[rows] @ masses, y[rows])
            total += counts[rows] @ np.log(chances)
            slopes += (x[rows] * (counts[rows] / chances)[:, None]).T @ y[rows]
        return total, slopes

    masses, reached = _independent(sample, nodes), -np.inf
    for _ in range(_MOST_STEPS):
        (gain, rise), (loss, fall) = weighed(masses, *intervals), weighed(masses, *entered)
        if gain - loss - reached < _SETTLED_GAIN * len(sample.times):
            break
        masses, reached = masses * rise / np.maximum(fall, np.finfo(float).tiny), gain - loss
        masses /= masses.sum()
    survival = masses[::-1, ::-1].cumsum(axis=0).cumsum(axis=1)[::-1, ::-1][1:, 1:]

    # Those whose follow-up could have reached a node: all but the censored before it.
    x, y = (
        (entry[k][:, None] <= nodes[k])
        & (np.where(sample.flags[:, k], lower[k], np.inf)[:, None] >= nodes[k])
        for k in range(2)
    )
    known = (counts * x.T) @ y >= min(_FEW_AT_RISK, sample.size)
    with np.errstate(invalid="ignore"):
        return JointSurvival(nodes[0], nodes[1], np.where(known, survival / survival[0, 0], np.nan))
