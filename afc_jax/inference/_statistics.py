"""The sample statistics that starting values and moment estimates are made from."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ._batch import BLOCK, Batch, Rows, device_sizing, fold_blocks, in_lanes, kernel, map_lanes


class Statistics(NamedTuple):
    """Per data set; the first seven have a last axis for X and Y. Divisors are n."""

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


def _sums(rows: Rows, dataset: Array, n: Array, width: int) -> tuple[Array, ...]:
    # Totals stay one per row of a block until the end: XLA's reductions are slow to start.
    def first_pass(totals: Any, block: Rows, is_data: Array) -> Any:
        seen = [is_data] * 2 if block.censored is None else [is_data * ~k for k in block.censored]
        return [
            (total + logs * is_data, jnp.minimum(low, logs), jnp.maximum(high, logs), events + new)
            for (total, low, high, events), logs, new in zip(totals, block[:2], seen, strict=True)
        ]

    zeros, ones = jnp.zeros(BLOCK), jnp.ones(BLOCK)
    initial = [(zeros, zeros + jnp.inf, zeros - jnp.inf, zeros)] * 2
    totals = fold_blocks(first_pass, initial, rows, dataset, n, width)
    log_sum, low, high, events = map(jnp.stack, zip(*totals, strict=True))
    centre = log_sum @ ones / n

    def second_pass(total: Any, block: Rows, is_data: Array) -> Any:
        u, v = (block.log_x - centre[0]) * is_data, (block.log_y - centre[1]) * is_data
        x, y = jnp.exp(u) - 1, jnp.exp(v) - 1
        terms = (u * u, v * v, x, y, x * x, y * y, x * y, (u > 0) * 1.0, (u > 0) * v)
        return [a + b for a, b in zip(total, terms, strict=True)]

    sums = fold_blocks(second_pass, [zeros] * 9, rows, dataset, n, width)
    return centre, low, high, events @ ones, jnp.stack(sums) @ ones / n


@kernel(static_argnums=0)
def statistics_kernel(width: int, rows: Rows, n: Array, datasets: Array, count: Array) -> Any:
    return map_lanes(lambda dataset: _sums(rows, dataset, n, width), datasets, count, width)


@np.errstate(all="ignore")
def describe(batch: Batch) -> Statistics:
    """The statistics of every data set in a batch."""
    width = device_sizing().width
    centre, low, high, events, means = in_lanes(
        lambda datasets, count: statistics_kernel(width, batch.rows, batch.n, datasets, count),
        np.arange(batch.size),
    )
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
