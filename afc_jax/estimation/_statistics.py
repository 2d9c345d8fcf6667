"""The sample statistics that starting values and moment estimates are made from."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..data import LOG_ZERO
from ..kernels import (
    BLOCK,
    AnyArray,
    Batch,
    concatenate,
    device_sizing,
    fold_blocks,
    in_lanes,
    kernel,
    map_lanes,
    select_rows,
)
from ._rows import Rows


class Statistics(NamedTuple):
    """Per data set; the first eight have a last axis for X and Y. Divisors are n.

    A member censored at time zero counts as lying at the centre.
    """

    log_centre: np.ndarray  # mean of the logs
    log_spread: np.ndarray  # their standard deviation
    log_low: np.ndarray
    log_high: np.ndarray
    log_mean_ratio: np.ndarray  # log(arithmetic mean / geometric mean)
    squared_cv: np.ndarray
    events: np.ndarray
    timed: np.ndarray  # the members that are not censored at time zero
    relative_covariance: np.ndarray  # Cov / (mean X * mean Y)
    upper_share: np.ndarray  # of the rows, those with X above its geometric mean
    upper_shift: np.ndarray  # how far log Y's mean over those rows lies from its overall mean

    def pooled(self) -> "Statistics":
        """With the margins' log statistics taken over X and Y together."""
        centre = self.log_centre.mean(axis=1, keepdims=True)
        offsets = self.log_centre - centre
        variance = (self.log_spread**2 + offsets**2).mean(axis=1, keepdims=True)
        log_ratio = np.logaddexp.reduce(self.log_mean_ratio + offsets, axis=1, keepdims=True)
        shared = {
            "log_centre": centre,
            "log_spread": np.sqrt(variance),
            "log_high": self.log_high.max(axis=1, keepdims=True),
            "log_mean_ratio": log_ratio - np.log(2),
            "events": self.events.sum(axis=1, keepdims=True),
            "timed": self.timed.sum(axis=1, keepdims=True),
        }
        return self._replace(**{name: each.repeat(2, axis=1) for name, each in shared.items()})


class _Extent(NamedTuple):
    """Running totals over one column's log times."""

    total: AnyArray
    timed: AnyArray
    events: AnyArray
    low: AnyArray
    high: AnyArray


class _Deviations(NamedTuple):
    """Terms to average, from u and v, the logs less their means, and x and y, their expm1."""

    uu: AnyArray
    vv: AnyArray
    x: AnyArray
    y: AnyArray
    xx: AnyArray
    yy: AnyArray
    xy: AnyArray
    upper: AnyArray
    upper_v: AnyArray


class _Sums(NamedTuple):
    """The first five have an axis for X and Y. The extremes still have one for the block."""

    centre: AnyArray
    events: AnyArray
    timed: AnyArray
    low: AnyArray
    high: AnyArray
    means: AnyArray  # of `_Deviations`


def _sums(fold: Callable[..., Any], zeros: Any, n: int | Array) -> _Sums:
    """Two passes of `fold(add_block, initial)`, in the library of `zeros`: NumPy or JAX.

    As in the likelihood, there is a total for each place in the block until the end.
    """
    xp, ones = zeros.__array_namespace__(), zeros + 1

    def extended(extent: _Extent, logs: Array, censored: Array | None, counts: Array) -> _Extent:
        counted, seen, lowest = counts, counts, logs
        if censored is not None:
            counted, seen = counts * (logs > LOG_ZERO), counts * ~censored
            lowest = xp.where(logs > LOG_ZERO, logs, np.inf)
        return _Extent(
            extent.total + logs * counted,
            extent.timed + counted,
            extent.events + seen,
            xp.minimum(extent.low, lowest),
            xp.maximum(extent.high, logs),
        )

    def add_extents(extents: list[_Extent], block: Any, is_data: Array) -> list[_Extent]:
        columns = zip(
            extents, (block.log_x, block.log_y), block.censored or (None, None), strict=True
        )
        counts = is_data if block.weights is None else block.weights
        return [extended(*column, counts) for column in columns]

    empty = _Extent(zeros, zeros, zeros, zeros + np.inf, zeros - np.inf)
    extent = _Extent._make(map(xp.stack, zip(*fold(add_extents, [empty, empty]), strict=True)))
    timed = extent.timed @ ones
    centre = extent.total @ ones / timed

    def add_deviations(totals: list[Array], block: Rows, is_data: Array) -> list[Array]:
        u, v = (block.log_x - centre[0]) * is_data, (block.log_y - centre[1]) * is_data
        if block.censored is not None:
            u, v = u * (block.log_x > LOG_ZERO), v * (block.log_y > LOG_ZERO)
        x, y = xp.exp(u) - 1, xp.exp(v) - 1
        terms = _Deviations(u * u, v * v, x, y, x * x, y * y, x * y, (u > 0) * 1.0, (u > 0) * v)
        if block.weights is not None:
            terms = _Deviations._make(term * block.weights for term in terms)
        return [total + term for total, term in zip(totals, terms, strict=True)]

    means = xp.stack(fold(add_deviations, [zeros] * len(_Deviations._fields))) @ ones / n
    return _Sums(centre, extent.events @ ones, timed, extent.low, extent.high, means)


@kernel(static_argnums=0)
def statistics_kernel(width: int, rows: Rows, n: Array, datasets: Array, count: Array) -> _Sums:
    def sums(dataset: Array) -> _Sums:
        fold = functools.partial(fold_blocks, rows=rows, dataset=dataset, n=n)
        return _sums(fold, jnp.zeros(BLOCK), n)

    return map_lanes(sums, datasets, count, width)


@np.errstate(all="ignore")
def describe(batch: Batch[Rows]) -> Statistics:
    """The statistics of every data set in a batch, whose rows are `typical`."""

    def in_numpy(dataset: int) -> _Sums:
        rows, zeros = select_rows(batch.rows, dataset), np.zeros(batch.n)
        n = batch.n if rows.weights is None else rows.weights.sum()
        sums = _sums(lambda add_block, initial: add_block(initial, rows, zeros + 1), zeros, n)
        return select_rows(sums, None)

    if batch.one_off:
        sums = concatenate([in_numpy(dataset) for dataset in range(batch.size)])
    else:
        call = functools.partial(statistics_kernel, device_sizing().width, batch.rows, batch.n)
        sums = in_lanes(call, np.arange(batch.size))
    mean = _Deviations._make(sums.means.T)
    excess = np.column_stack([mean.x, mean.y])
    return Statistics(
        log_centre=np.asarray(sums.centre),
        log_spread=np.sqrt(np.column_stack([mean.uu, mean.vv])),
        log_low=np.min(sums.low, axis=-1),
        log_high=np.max(sums.high, axis=-1),
        log_mean_ratio=np.log1p(excess),
        squared_cv=(np.column_stack([mean.xx, mean.yy]) - excess**2) / (1 + excess) ** 2,
        events=np.asarray(sums.events),
        timed=np.asarray(sums.timed),
        relative_covariance=np.asarray((mean.xy - mean.x * mean.y) / (1 + excess).prod(axis=1)),
        upper_share=np.asarray(mean.upper),
        upper_shift=np.asarray(mean.upper_v / mean.upper),
    )
