"""The sample statistics that starting values and moment estimates are made from."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ._batch import BLOCK, LOG_ZERO, Batch, Rows, device_sizing, take
from ._kernel import kernel
from ._loops import fold_blocks, in_lanes, map_lanes


class Statistics(NamedTuple):
    """Per data set; the first seven have a last axis for X and Y. Divisors are n.

    A member censored at time zero counts as lying at the centre.
    """

    log_centre: Any  # mean of the logs
    log_spread: Any  # their standard deviation
    log_low: Any
    log_high: Any
    log_mean_ratio: Any  # log(arithmetic mean / geometric mean)
    squared_cv: Any
    events: Any
    relative_covariance: Any  # Cov / (mean X * mean Y)
    upper_share: Any  # of the rows, those with X above its geometric mean
    upper_shift: Any  # how far log Y's mean over those rows lies from its overall mean


def _sums(fold: Callable[[Any, Any], Any], zeros: Any, n: Any) -> tuple[Any, ...]:
    """In NumPy or JAX. Totals stay one per row until the end: XLA's reductions start slowly."""
    xp = zeros.__array_namespace__()

    def first_pass(totals: Any, block: Rows, is_data: Any) -> Any:
        updated = []
        for k, (total, low, high, events, timed) in enumerate(totals):
            logs = lowest = block.log_y if k else block.log_x
            seen = counted = is_data
            if block.censored is not None:
                seen, counted = is_data * ~block.censored[k], is_data * (logs > LOG_ZERO)
                lowest = xp.where(logs > LOG_ZERO, logs, np.inf)
            extremes = (xp.minimum(low, lowest), xp.maximum(high, logs))
            updated.append((total + logs * counted, *extremes, events + seen, timed + counted))
        return updated

    totals = fold(first_pass, [(zeros, zeros + np.inf, zeros - np.inf, zeros, zeros)] * 2)
    log_sum, low, high, events, timed = map(xp.stack, zip(*totals, strict=True))
    ones = zeros + 1
    centre = log_sum @ ones / (timed @ ones)

    def second_pass(total: Any, block: Rows, is_data: Any) -> Any:
        u, v = (block.log_x - centre[0]) * is_data, (block.log_y - centre[1]) * is_data
        if block.censored is not None:
            u, v = u * (block.log_x > LOG_ZERO), v * (block.log_y > LOG_ZERO)
        x, y = xp.exp(u) - 1, xp.exp(v) - 1
        terms = (u * u, v * v, x, y, x * x, y * y, x * y, (u > 0) * 1.0, (u > 0) * v)
        return [a + b for a, b in zip(total, terms, strict=True)]

    return centre, low, high, events @ ones, xp.stack(fold(second_pass, [zeros] * 9)) @ ones / n


@kernel(static_argnums=0)
def statistics_kernel(width: int, rows: Rows, n: Array, datasets: Array, count: Array) -> Any:
    def sums(dataset: Array) -> Any:
        fold = functools.partial(fold_blocks, rows=rows, dataset=dataset, n=n)
        return _sums(fold, jnp.zeros(BLOCK), n)

    return map_lanes(sums, datasets, count, width)


@np.errstate(all="ignore")
def describe(batch: Batch) -> Statistics:
    """The statistics of every data set in a batch."""
    if batch.one_off:
        rows, zeros = take(batch.unpack(), 0), np.zeros(batch.n)
        sums = take(_sums(lambda step, start: step(start, rows, zeros + 1), zeros, batch.n), None)
    else:
        call = functools.partial(statistics_kernel, device_sizing().width, batch.rows, batch.n)
        sums = in_lanes(call, np.arange(batch.size))
    centre, low, high, events, means = sums
    excess = means[:, 2:4]
    return Statistics(
        centre,
        np.sqrt(means[:, :2]),
        low.min(axis=-1),
        high.max(axis=-1),
        np.log1p(excess),
        (means[:, 4:6] - excess**2) / (1 + excess) ** 2,
        events,
        (means[:, 6] - excess.prod(axis=1)) / (1 + excess).prod(axis=1),
        means[:, 7],
        means[:, 8] / means[:, 7],
    )
