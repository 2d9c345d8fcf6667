"""Batches of simulated data sets, each a function of its own key alone."""

import zlib
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..data import Sample, logs_of
from ..kernels import (
    BLOCK,
    Batch,
    blocks_for,
    by_rows,
    capacity_for,
    device_sizing,
    kernel,
    map_blocks,
    select_rows,
)
from ..margins import ExposureFunction
from ..model import Model, Parameters, Values, draw_beyond, draw_failing
from ._rows import Rows

# Counter-based like JAX's default, at about half its cost on a CPU.
_GENERATOR = "philox4x32"

#: Given a model, its parameters and a setting, makes the function from a key to one block of rows.
Sampler = Callable[[Model, Parameters, Array], Callable[[Array], Rows]]


def stream_key(seed: int, label: str) -> np.ndarray:
    """Key data that depend only on a seed and on what the stream is for."""
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise ValueError(f"The seed must be a whole number of at least 0, not {seed!r}.")
    return np.random.SeedSequence([int(seed), zlib.crc32(label.encode())]).generate_state(2)


def dataset_key(stream: Array, index: Array) -> Array:
    return jax.random.fold_in(jax.random.wrap_key_data(stream, impl=_GENERATOR), index)


def typical_exposure(model: Model, p: Parameters) -> ExposureFunction:
    """The model's fast exposure over the range that holds all but a few draws in a million."""
    low, high = model.x.log_quantile(jnp.array([5e-6, 13.0]), p.x.shape)
    return model.x.exposure_on_range(low, high, p.log_tau, p.x.shape)


def exact_sampler(model: Model, p: Parameters, setting: Array) -> Callable[[Array], Rows]:
    using = typical_exposure(model, p)
    return lambda key: Rows(*model.draw(key, p, (BLOCK,), using))


def censored_sampler(model: Model, p: Parameters, share: Array) -> Callable[[Array], Rows]:
    """Independent censoring whose hazard is proportional to the margin's: it takes `share`."""
    draw = exact_sampler(model, p, share)

    def draw_censored(key: Array) -> Rows:
        rows = draw(key)
        hazards = jax.random.exponential(jax.random.fold_in(key, 2**31), (2, BLOCK))
        x_hazard, y_hazard = hazards * ((1 - share) / share)
        x_limit = model.x.log_quantile(x_hazard, p.x.shape) - p.x.log_rate
        y_limit = model.y.log_quantile(y_hazard, p.y.shape) - p.y.log_rate
        flags = (rows.log_x > x_limit, rows.log_y > y_limit)
        return Rows(jnp.minimum(rows.log_x, x_limit), jnp.minimum(rows.log_y, y_limit), flags)

    return draw_censored


@kernel(static_argnums=(0, 1, 2, 3))
def sampling_kernel(
    sampler: Sampler,
    model: Model,
    capacity: int,
    width: int,
    values: Values,
    setting: Array,
    stream: Array,
    first: Array,
    size: Array,
    blocks: Array,
) -> Rows:
    draw = sampler(model, model.parameters(values), setting)
    slots = jnp.arange(capacity)
    keys = jax.vmap(lambda i, block: jax.random.fold_in(dataset_key(stream, i), block))(
        first + slots // blocks, slots % blocks
    )
    return map_blocks(draw, keys, size * blocks, width)


def simulate(
    model: Model,
    values: Values,
    n: int,
    stream: np.ndarray,
    indices: range,
    sampler: Sampler = exact_sampler,
    setting: float = 0.0,
) -> Batch[Rows]:
    """Data sets number `indices` of a stream, from the model at `values`."""
    blocks, size = blocks_for(n), len(indices)
    capacity = capacity_for(blocks * size)
    rows = sampling_kernel(
        sampler,
        model.general,
        capacity,
        device_sizing().draw_width,
        values,
        setting,
        stream,
        indices.start,
        size,
        blocks,
    )
    return Batch(rows, n, size)


@kernel(static_argnums=(0, 1))
def _pair_sampling_kernel(
    model: Model, width: int, blocks: Any, count: Array, stream: Array
) -> Rows:
    def draw(block: Any) -> Rows:
        values, dataset, rows, entry, ends = block
        key = jax.random.fold_in(dataset_key(stream, dataset), rows[0] // BLOCK)
        p = model.parameters(values)
        if ends:
            return Rows(*draw_failing(model, p, key, entry, ends))
        return Rows(*(draw_beyond(model, p, key, entry) if entry else model.draw(key, p, (BLOCK,))))

    return map_blocks(draw, blocks, count, width)


def simulate_pairs(
    model: Model,
    values: Values,
    sample: Sample,
    stream: np.ndarray,
    indices: range,
    failing: bool = False,
) -> Rows:
    """As `simulate`, for a record's `pair_values` and beyond the sample's entries.

    The rows have shape (size, n). In each that is `failing`, a member fails by the sample's time.
    """
    numbers, entry, ends = np.arange(len(sample.times))[None], Rows.of(sample).entry, None
    if failing:
        entry, ends = (tuple(logs_of(each.T[:, None])) for each in (sample.entries, sample.times))
    inputs: Any = (select_rows(values, None), np.array(indices), numbers, entry, ends)
    return by_rows(
        lambda *arguments: _pair_sampling_kernel(model.general, *arguments, stream), inputs
    )
