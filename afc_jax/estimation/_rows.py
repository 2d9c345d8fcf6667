"""Pairs as the engine holds them."""

from typing import NamedTuple

import numpy as np

from ..data import Sample
from ..kernels import AnyArray, Batch, pack

_ONE_OFF_ROWS = 2**13


class Rows(NamedTuple):
    """Log lifetimes and, if any are censored, the flags of X and of Y."""

    log_x: AnyArray
    log_y: AnyArray
    censored: tuple[AnyArray, AnyArray] | None = None


def batch_of(sample: Sample, one_off: bool = False) -> Batch[Rows]:
    """A user's data as a batch of one: `one_off` if asked, or if it is small. Needs float64."""
    log_x, log_y = np.ascontiguousarray(sample.logs().T)[:, None]
    rows = Rows(log_x, log_y)
    if sample.censored is not None:
        x_censored, y_censored = sample.censored.T[:, None]
        rows = rows._replace(censored=(x_censored, y_censored))
    n = len(sample.xy)
    return Batch(rows, n, size=1, one_off=True) if one_off or n <= _ONE_OFF_ROWS else pack(rows)
