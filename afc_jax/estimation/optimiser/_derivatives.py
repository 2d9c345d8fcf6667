"""The log-likelihood with its gradient and Hessian in the model's parameters: each row's, or each
data set's. Those of a rate and of tau are in their logs.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...kernels import (
    BLOCK,
    AnyArray,
    Batch,
    Packed,
    by_rows,
    concatenate,
    device_sizing,
    fold_blocks,
    in_lanes,
    kernel,
    map_blocks,
    map_lanes,
    select_rows,
)
from ...margins import met_the_ceiling
from ...model import Model, Parameters
from .._rows import Rows
from ._jet_stages import JetStages
from ._one_off import by_stages

#: Derivatives, each named by the none, one or two parameters that it is taken in.
Wanted = tuple[tuple[str, ...], ...]


def up_to_second(names: Sequence[str]) -> Wanted:
    """The value, the gradient and the Hessian's upper triangle."""
    return tuple(
        k for order in range(3) for k in itertools.combinations_with_replacement(names, order)
    )


class Evaluation(NamedTuple):
    """A function at several points, which run along the first axis."""

    value: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray

    @classmethod
    def of(cls, sums: np.ndarray, dimension: int) -> "Evaluation":
        """From rows of the derivatives `up_to_second`."""
        value, gradient, triangle = np.split(sums, [1, 1 + dimension], axis=1)
        hessian, (row, column) = (
            np.zeros((len(sums), dimension, dimension)),
            np.triu_indices(dimension),
        )
        hessian[:, row, column] = hessian[:, column, row] = triangle
        return cls(value[:, 0], gradient, hessian)


class Task(NamedTuple):
    """One evaluation: where, of which data set, and the range of that data set's log x."""

    parameters: Parameters
    dataset: AnyArray
    x_range: AnyArray


@kernel(static_argnums=(0, 1, 2))
def likelihood_kernel(
    model: Model,
    wanted: Wanted,
    width: int,
    rows: Rows,
    n: Array,
    tasks: Packed[Task],
    count: Array,
) -> Array:
    """For each task, the sums over its data set of the `wanted` derivatives."""
    stages = JetStages(model, wanted)

    def totals(task: Task) -> Array:
        p = task.parameters
        exposure = model.exposure_on_range(p, *task.x_range)

        def add_block(sums: list[Array], block: Rows, is_data: Array) -> list[Array]:
            jet = stages.of_rows(block, p, exposure)
            return [
                total + jet.derivative(each) * is_data
                for each, total in zip(wanted, sums, strict=True)
            ]

        # A total for each place in the block, added up once at the end, keeps the loop elementwise.
        sums = fold_blocks(
            add_block, [jnp.zeros(BLOCK)] * len(wanted), rows, jnp.asarray(task.dataset), n
        )
        return jnp.stack(sums) @ jnp.ones(BLOCK)

    return map_lanes(totals, tasks.tree, count, width)


@kernel(static_argnums=(0, 1, 2, 3))
def row_kernel(
    model: Model,
    wanted: Wanted,
    is_plain: bool,
    width: int,
    blocks: tuple[Rows, Parameters],
    count: Array,
) -> list[Array]:
    stages = JetStages(model, wanted)

    def derivatives(block: tuple[Rows, Parameters]) -> list[Array]:
        jet = (stages.of_plain_rows if is_plain else stages.of_rows)(*block)
        return [jet.derivative(each) for each in wanted]

    return map_blocks(derivatives, blocks, count, width)


def _by_row_kernels(model: Model, wanted: Wanted, short: bool, rows: Rows, p: Parameters) -> Any:
    """A task whose tau is held at -1 may take the `short` formula, whatever the others take."""
    is_plain = np.zeros(1, bool)
    if short and model.has_plain_form and rows.spans is None and ("tau",) not in wanted:
        is_plain = np.asarray(p.positive & (p.log_tau == 0))
    if is_plain.all() or not is_plain.any():
        return by_rows(functools.partial(row_kernel, model, wanted, bool(is_plain[0])), (rows, p))
    kinds = np.flatnonzero(is_plain), np.flatnonzero(~is_plain)
    parts = [_by_row_kernels(model, wanted, short, *select_rows((rows, p), each)) for each in kinds]
    return select_rows(concatenate(parts), np.argsort(np.concatenate(kinds)))


def _compiled_for(model: Model, names: Sequence[str]) -> tuple[Model, Wanted, list[int]]:
    """The kernel that serves these derivatives, and their places among its results.

    A built-in model has one for all, so that fixing or sharing a parameter compiles nothing. A
    copula that is not slowed never needs tau's.
    """
    has_tau = "tau" in names or not model.link.parameters
    every = [name for name in model.declared if name != "tau" or has_tau]
    compiled = up_to_second(names if model.definitions else every)
    return model.general, compiled, list(map(compiled.index, up_to_second(names)))


def summed_derivatives(
    model: Model, names: Sequence[str], batch: Batch[Rows], tasks: Task
) -> np.ndarray:
    """Of shape (tasks, derivatives), for plain rows that are not `one_off`."""
    model, compiled, places = _compiled_for(model, names)
    run = functools.partial(likelihood_kernel, model, compiled, device_sizing().width)
    return in_lanes(functools.partial(run, batch.rows, batch.n), Packed.of(tasks))[:, places]


def row_derivatives(
    model: Model, names: Sequence[str], rows: Rows, p: Parameters, one_off: bool, short: bool = True
) -> Sequence[np.ndarray]:
    """Each of those `up_to_second`, in every row.

    The rows and the results have shape (tasks, n); a parameter has that, or one value to a task.
    A copula's `short` formula is faster, but is one more kernel to compile.
    """

    def terms_of(rows: Rows) -> Any:
        if one_off:
            return by_stages(model, up_to_second(names), rows, p)
        general, compiled, places = _compiled_for(model, names)
        found = _by_row_kernels(general, compiled, short, rows, p)
        return [found[k] for k in places]

    terms = terms_of(rows._replace(entry=None, weights=None))
    if rows.entry is not None:
        # Two hazards at their ceiling would cancel.
        terms = [np.where(met_the_ceiling(terms[0]), -np.inf, terms[0]), *terms[1:]]
        terms = list(map(np.subtract, terms, terms_of(rows.at_entry())))
    return terms if rows.weights is None else [each * rows.weights for each in terms]
