"""How the pairs were sampled, where a fit's errors are the sandwich's."""

from typing import Any, NamedTuple

import numpy as np

from ._labels import Labels, labels_of_column, named_rows, row_order
from ._numbers import as_numbers


class Sampling(NamedTuple):
    """By row: its cluster's number, its sampling weight, and its share of a pairwise likelihood.

    Each is None if it was not given. Without `clusters`, every pair is its own.
    """

    clusters: np.ndarray | None = None
    weights: np.ndarray | None = None
    shares: np.ndarray | None = None

    def rows(self, which: slice | np.ndarray) -> "Sampling":
        return Sampling._make(None if each is None else each[which] for each in self)

    @property
    def complication(self) -> str:
        """What keeps the rows' summed terms from being a likelihood; empty if nothing does."""
        names = ("clusters", "sampling weights", "a pairwise likelihood")
        given = [name for name, each in zip(names, self, strict=True) if each is not None]
        return given[-1] if given else ""


def _by_row(values: np.ndarray, given: Any, name: str, like: Labels, n: int) -> np.ndarray:
    if values.shape != (n,):
        raise ValueError(f"{name} has shape {values.shape} for {n} rows. Give one for each.")
    return values[row_order(like, labels_of_column(given), name)]


def _clusters(given: Any, like: Labels, n: int) -> np.ndarray:
    import pandas as pd

    from ._columns import plain_column
    from ._covariates import as_table

    if np.ndim(given) != 1:
        raise ValueError("cluster takes a column, with a label for each row.")
    codes = pd.factorize(plain_column(as_table({"cluster": given}, "cluster")["cluster"]))[0]
    codes = _by_row(codes, given, "cluster", like, n)
    if (codes < 0).any():
        raise ValueError(
            f"The cluster is missing in {named_rows(codes < 0, like.rows)}. Fill it in; a pair "
            "that stands alone takes a label of its own."
        )
    return codes


def require_sampling_weights(weights: np.ndarray, index: Any) -> None:
    if (wrong := ~((weights >= 0) & (weights < np.inf))).any():
        raise ValueError(
            f"The sampling weight is negative, missing or infinite in {named_rows(wrong, index)}. "
            "It is one over the chance of being sampled. Correct it."
        )
    if not weights.any():
        raise ValueError("Every sampling weight is 0, so no pair is left. Correct them.")


def checked_sampling(
    cluster: Any, weights: Any, like: Labels, n: int, shares: np.ndarray | None = None
) -> Sampling | None:
    """From a user's columns, for the `n` rows that `like` labels. None if there is nothing."""
    if weights is not None:
        name = "sampling_weights"
        weights = _by_row(as_numbers(weights, name), weights, name, like, n)
        require_sampling_weights(weights, like.rows)
    sampling = Sampling(None if cluster is None else _clusters(cluster, like, n), weights, shares)
    return sampling if sampling.complication else None
