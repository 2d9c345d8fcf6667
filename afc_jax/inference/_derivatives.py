"""Each data set's log-likelihood, gradient and Hessian in the `Parameters` of the law."""

import functools
import itertools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..distributions._law import Law, Parameters, x_terms, y_term
from ..margins._base import Margin
from ._batch import BLOCK, Batch, Rows, device_sizing, take
from ._jets import Jet, add, chain, partials
from ._kernel import kernel
from ._loops import fold_blocks, in_lanes, map_lanes

Keys = tuple[tuple[int, ...], ...]
_ONE_OFF_STEP = 2048


class Evaluation(NamedTuple):
    value: Any
    gradient: Any
    hessian: Any


class _Fixed(NamedTuple):
    """What the stages need besides the values that they are differentiated in."""

    rows: Rows
    positive: Any
    using: Any


def _x_stage(margin: Margin, fixed: _Fixed, u: Array, lam: Array, log_tau: Array) -> Any:
    return x_terms(margin, fixed.rows.log_x, u, lam, log_tau, fixed.rows.censored, fixed.using)


def _speedup_stage(margin: Margin, fixed: _Fixed, hazard: Array, nu: Array) -> Any:
    return (margin.exponent(nu, fixed.positive) * hazard,)


def _y_stage(margin: Margin, fixed: _Fixed, v: Array, nu: Array, log_ratio: Array) -> Any:
    rows = fixed.rows
    return (y_term(margin, rows.log_y, v, log_ratio, nu, fixed.positive, rows.censored),)


def _stage_partials(stage: Any, margin: Margin, fixed: _Fixed, values: list[Any]) -> Jet:
    """Every stage takes its margin's shape second."""
    moving = tuple(k for k in range(len(values)) if k != 1 or margin.has_shape)
    values = [value if k in moving else jnp.ones(()) for k, value in enumerate(values)]
    return partials(functools.partial(stage, margin, fixed), moving, *values)


def _row_jets(law: Law, p: Parameters, rows: Rows, using: Any, find: Any = _stage_partials) -> Jet:
    """`Law.log_likelihood`, stage by stage."""
    log_alpha, lam, log_gamma, nu, log_tau = ({(): p[k], (k,): 1.0} for k in range(5))

    def run(stage: Any, margin: Margin, *inputs: Jet) -> list[Jet]:
        values = [jet[()] for jet in inputs]
        return chain(find(stage, margin, _Fixed(rows, p.positive, using), values), inputs)

    x_term, hazard, log_ratio = run(_x_stage, law.x, add(log_alpha, {(): rows.log_x}), lam, log_tau)
    v = add(log_gamma, {(): rows.log_y}, *run(_speedup_stage, law.y, hazard, nu))
    return add(x_term, *run(_y_stage, law.y, v, nu, log_ratio))


@kernel(static_argnums=(0, 1, 2))
def likelihood_kernel(
    law: Law, keys: Keys, width: int, rows: Rows, n: Array, tasks: Any, count: Array
) -> Array:
    """For each task of (parameters, data set, range of log x), the derivatives `keys`."""

    def totals(task: tuple[Parameters, Array, Array]) -> Array:
        p, dataset, x_range = task
        using = law.link_on_range(p, *x_range)

        def add_block(sums: list[Array], block: Rows, is_data: Array) -> list[Array]:
            jet = _row_jets(law, p, block, using)
            return [total + jet[key] * is_data for key, total in zip(keys, sums, strict=True)]

        zeros = [jnp.zeros(BLOCK)] * len(keys)
        return jnp.stack(fold_blocks(add_block, zeros, rows, dataset, n)) @ jnp.ones(BLOCK)

    return map_lanes(totals, tasks, count, width)


def keys_of(law: Law) -> Keys:
    """Those of the value, the gradient and the Hessian's upper triangle."""
    used = [k for k in range(5) if law.used[k]]
    return tuple(key for k in range(3) for key in itertools.combinations_with_replacement(used, k))


_compiled_partials = jax.jit(_stage_partials, static_argnums=(0, 1))


def _by_stages(law: Law, batch: Batch, p: Parameters) -> np.ndarray:
    """For a one-off fit the stages compile apart, so all 36 pairs share a few small programs."""
    data, keys = take(batch.unpack(), 0), keys_of(law)
    sums, total = np.zeros((len(p.lam), len(keys))), len(p.lam) * batch.n
    for start in range(0, total, _ONE_OFF_STEP):
        point, row = np.divmod(np.minimum(start + np.arange(_ONE_OFF_STEP), total - 1), batch.n)
        find = lambda *stage: jax.tree.map(np.asarray, _compiled_partials(*stage))  # noqa: E731
        jet = _row_jets(law, take(p, point), take(data, row), None, find)
        terms = np.stack([jet[key][: total - start] for key in keys])
        points, firsts = np.unique(point, return_index=True)
        sums[points] += np.add.reduceat(terms, firsts, axis=1).T
    return sums


def differentiate(
    law: Law, batch: Batch, p: Parameters, dataset: np.ndarray, x_range: np.ndarray
) -> Evaluation:
    """One evaluation per row of `p`; a parameter that the law lacks has zero derivatives."""
    keys, width = keys_of(law), device_sizing().width
    call = functools.partial(likelihood_kernel, law, keys, width, batch.rows, batch.n)
    sums = _by_stages(law, batch, p) if batch.one_off else in_lanes(call, (p, dataset, x_range))
    found = Evaluation(sums[:, 0], np.zeros((len(sums), 5)), np.zeros((len(sums), 5, 5)))
    for key, column in zip(keys, sums.T, strict=True):
        if key:
            found[len(key)][:, *key] = found[len(key)][:, *key[::-1]] = column
    return found
