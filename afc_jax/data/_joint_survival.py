"""Both lifetimes' survival without a model: the maximum likelihood histogram, found by EM.

With no censoring it is the share of pairs beyond each node. No library that we depend on has an
estimate for pairs, and Dabrowska's, which others have, takes no windows.
"""

from typing import NamedTuple

import numpy as np

from ._sample import Sample

_MOST_PAIRS, _MOST_STEPS, _SETTLED_GAIN = 20_000, 400, 1e-7
_FEW_AT_RISK = 5


class JointSurvival(NamedTuple):
    """P(X > x, Y > y) at each node, given survival to the first. NaN where few were watched."""

    x: np.ndarray
    y: np.ndarray
    survival: np.ndarray


def first_reliable_age(entry: np.ndarray) -> float:
    """Before a tenth have entered, or 50, one failure can take an estimate to zero."""
    return float(np.sort(entry)[min(len(entry) // 10, 50)])


def _nodes(sample: Sample, column: int, count: int, wanted: np.ndarray) -> np.ndarray:
    start = first_reliable_age(sample.entries[:, column])
    ends = np.append(sample.lower_ends[:, column], sample.xy[:, column])
    ends = ends[ends > start]
    inner = np.quantile(ends, np.linspace(0, 1, count + 1)[1:], method="lower") if ends.size else []
    return np.unique([start, *inner, *wanted[wanted > start]])


def _shares(nodes: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """How much of each cell lies in each window. The first and the last cell are open."""
    edges = np.concatenate([[0.0], nodes, [2 * nodes[-1] + 1]])
    widths = np.maximum(np.diff(edges), np.finfo(float).tiny)
    overlap = np.minimum(upper[:, None], edges[1:]) - np.maximum(lower[:, None], edges[:-1])
    seen = np.searchsorted(nodes, upper)[:, None] == np.arange(len(widths))
    return np.where((lower == upper)[:, None], seen, overlap.clip(0) / widths)


def joint_survival(
    sample: Sample, count: int = 20, x_nodes: np.ndarray | None = None
) -> JointSurvival:
    """At `count` quantiles of each member's times, and at any further `x_nodes`."""
    sample, none = sample.repeated(_MOST_PAIRS), np.empty(0)
    nodes = [
        _nodes(sample, 0, count, none if x_nodes is None else x_nodes),
        _nodes(sample, 1, count, none),
    ]
    lower, upper, entry = sample.lower_ends.T, sample.upper_ends.T, sample.entries.T
    windows = list(map(_shares, nodes, lower, upper))
    entered = [
        np.maximum(_shares(*each, np.inf + each[1]), own)
        for *each, own in zip(nodes, entry, windows, strict=True)
    ]

    def weighed(masses: np.ndarray, x: np.ndarray, y: np.ndarray) -> tuple[float, np.ndarray]:
        """The rows' summed log probabilities, and that sum's slope in each cell's mass."""
        chances = ((x @ masses) * y).sum(axis=1)
        return np.log(chances).sum(), (x / chances[:, None]).T @ y

    masses, reached = np.ones((len(nodes[0]) + 1, len(nodes[1]) + 1)), -np.inf
    for _ in range(_MOST_STEPS):
        (gain, rise), (loss, fall) = weighed(masses, *windows), weighed(masses, *entered)
        if gain - loss - reached < _SETTLED_GAIN * len(sample.xy):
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
    known = 1.0 * x.T @ y >= min(_FEW_AT_RISK, len(sample.xy))
    with np.errstate(invalid="ignore"):
        return JointSurvival(nodes[0], nodes[1], np.where(known, survival / survival[0, 0], np.nan))
