"""Each data set's log-likelihood, gradient and Hessian in the `Parameters` of the law."""

import functools
import itertools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..distributions._law import Law, Parameters, x_terms, y_term
from ..margins._base import Margin
from ._batch import (
    BLOCK,
    Batch,
    Rows,
    blocks_for,
    device_sizing,
    fold_blocks,
    in_lanes,
    kernel,
    map_blocks,
    map_lanes,
    read_block,
    take,
)
from ._jets import Jet, add, chain

Keys = tuple[tuple[int, ...], ...]
_KEYS: Keys = tuple(
    key for order in range(3) for key in itertools.combinations_with_replacement(range(5), order)
)
_X_KEYS = [key for key in _KEYS if not {2, 3}.intersection(key)]
_ONE_OFF_LANES = 16


class Evaluation(NamedTuple):
    value: Any
    gradient: Any
    hessian: Any


def _variable(p: Parameters, index: int, moves: bool = True) -> Jet:
    return {(): p[index], (index,): 1.0} if moves else {(): jnp.ones(())}


def _x_jets(margin: Margin, p: Parameters, block: Rows, using: Any) -> list[Jet]:
    def terms(u: Array, lam: Array, log_tau: Array) -> tuple[Array, ...]:
        return x_terms(margin, block.log_x, u, lam, log_tau, block.censored, using)

    u = add(_variable(p, 0), {(): block.log_x})
    return chain(terms, u, _variable(p, 1, margin.has_shape), _variable(p, 4))


def _row_jets(margin: Margin, p: Parameters, block: Rows, from_x: list[Jet]) -> Jet:
    (x_term, hazard, log_ratio), nu = from_x, _variable(p, 3, margin.has_shape)

    def speedup(hazard: Array, nu: Array) -> tuple[Array]:
        return (margin.exponent(nu, p.positive) * hazard,)

    def term(v: Array, log_ratio: Array, nu: Array) -> tuple[Array]:
        return (y_term(margin, block.log_y, v, log_ratio, nu, p.positive, block.censored),)

    v = add(_variable(p, 2), {(): block.log_y}, *chain(speedup, hazard, nu))
    return add(x_term, *chain(term, v, log_ratio, nu))


@kernel(static_argnums=(0, 1, 2))
def likelihood_kernel(
    law: Law, keys: Keys, width: int, rows: Rows, n: Array, tasks: Any, count: Array
) -> Array:
    """For each task of (parameters, data set, range of log x), the derivatives `keys`."""

    def totals(task: tuple[Parameters, Array, Array]) -> Array:
        p, dataset, x_range = task
        using = law.link_on_range(p, *x_range)

        def add_block(sums: list[Array], block: Rows, is_data: Array) -> list[Array]:
            jet = _row_jets(law.y, p, block, _x_jets(law.x, p, block, using))
            return [total + jet[key] * is_data for key, total in zip(keys, sums, strict=True)]

        zeros = [jnp.zeros(BLOCK)] * len(keys)
        return jnp.stack(fold_blocks(add_block, zeros, rows, dataset, n, width)) @ jnp.ones(BLOCK)

    return map_lanes(totals, tasks, count, width)


def keys_of(law: Law) -> Keys:
    return tuple(key for key in _KEYS if all(law.used[index] for index in key))


# For a one-off fit the two margins compile apart: 12 small programs serve all 36 pairs.


@kernel(static_argnums=(0, 1))
def _x_kernel(margin: Margin, width: int, rows: Rows, n: Array, tasks: Any, count: Array) -> Any:
    def jets(task: tuple[Parameters, Array]) -> Any:
        block, is_data = read_block(rows, 0, task[1], n)
        found = _x_jets(margin, task[0], block, None)
        dense = [{key: jet.get(key, 0.0) + jnp.zeros(BLOCK) for key in _X_KEYS} for jet in found]
        return block, is_data, jnp.stack([term for jet in dense for term in jet.values()])

    return map_blocks(jets, tasks, count, width)


@kernel(static_argnums=(0, 1))
def _y_kernel(margin: Margin, width: int, tasks: Any, count: Array) -> Array:
    def totals(task: tuple[Parameters, Rows, Array, Array]) -> Array:
        p, block, is_data, terms = task
        from_x = [dict(zip(_X_KEYS, part, strict=True)) for part in terms.reshape(3, -1, BLOCK)]
        jet = _row_jets(margin, p, block, from_x)
        return jnp.stack([jet.get(key, 0.0) + jnp.zeros(BLOCK) for key in _KEYS]) @ is_data

    return map_blocks(totals, tasks, count, width)


def _by_margins(law: Law, batch: Batch, p: Parameters) -> np.ndarray:
    width, blocks = min(device_sizing().width, _ONE_OFF_LANES), blocks_for(batch.n)

    def call(tasks: tuple[Parameters, np.ndarray], count: int) -> Array:
        from_x = _x_kernel(law.x, width, batch.rows, batch.n, tasks, count)
        return _y_kernel(law.y, width, (tasks[0], *from_x), count)

    point, block = np.divmod(np.arange(len(p.lam) * blocks), blocks)
    sums = in_lanes(call, (take(p, point), block), _ONE_OFF_LANES)
    return sums.reshape(-1, blocks, len(_KEYS)).sum(axis=1)


def differentiate(
    law: Law, batch: Batch, p: Parameters, dataset: np.ndarray, x_range: np.ndarray
) -> Evaluation:
    """One evaluation per row of `p`; a parameter that the law lacks has zero derivatives."""
    if batch.one_off:
        keys, sums = _KEYS, _by_margins(law, batch, p)
    else:
        keys, width = keys_of(law), device_sizing().width
        call = functools.partial(likelihood_kernel, law, keys, width, batch.rows, batch.n)
        sums = in_lanes(call, (p, dataset, x_range))
    found = Evaluation(sums[:, 0], np.zeros((len(sums), 5)), np.zeros((len(sums), 5, 5)))
    for key, column in zip(keys, sums.T, strict=True):
        if key:
            found[len(key)][:, *key] = found[len(key)][:, *key[::-1]] = column
    return found
