"""The sample statistics that starting values and moment estimates are made from."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ._batch import Batch, Rows, device_sizing, fold_blocks, in_lanes, map_lanes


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


def _describe(rows: Rows, dataset: Array, n: Array) -> Statistics:
    def first_pass(total: Any, block: Rows, is_data: Array) -> Any:
        logs = jnp.stack([block.log_x, block.log_y])
        seen = is_data if block.censored is None else is_data & ~jnp.stack(block.censored)
        return (
            total[0] + jnp.sum(logs * is_data, axis=1),
            jnp.minimum(total[1], logs.min(axis=1)),
            jnp.maximum(total[2], logs.max(axis=1)),
            total[3] + seen.sum(axis=-1),
        )

    zeros = jnp.zeros(2)
    initial = (zeros, zeros + jnp.inf, zeros - jnp.inf, zeros)
    log_sum, low, high, events = fold_blocks(first_pass, initial, rows, dataset, n)
    centre = log_sum / n

    def second_pass(total: Any, block: Rows, is_data: Array) -> Any:
        u, v = (block.log_x - centre[0]) * is_data, (block.log_y - centre[1]) * is_data
        x, y = jnp.exp(u) - 1, jnp.exp(v) - 1
        terms = (u * u, v * v, x, y, x * x, y * y, x * y, (u > 0) * 1.0, (u > 0) * v)
        return total + jnp.stack([term.sum() for term in terms])

    means = fold_blocks(second_pass, jnp.zeros(9), rows, dataset, n) / n
    excess = means[2:4]
    return Statistics(
        centre,
        jnp.sqrt(means[:2]),
        low,
        high,
        jnp.log1p(excess),
        (means[4:6] - excess**2) / (1 + excess) ** 2,
        events,
        (means[6] - excess.prod()) / (1 + excess).prod(),
        means[7],
        means[8] / means[7],
    )


@jax.jit(static_argnums=0)
def statistics_kernel(width: int, rows: Rows, n: Array, datasets: Array, count: Array) -> Any:
    return map_lanes(lambda dataset: _describe(rows, dataset, n), datasets, count, width)


def describe(batch: Batch) -> Statistics:
    """The statistics of every data set in a batch."""
    width = device_sizing().width
    return in_lanes(
        lambda datasets, count: statistics_kernel(width, batch.rows, batch.n, datasets, count),
        np.arange(batch.size),
    )
