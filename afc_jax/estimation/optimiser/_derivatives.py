"""Each data set's log-likelihood, gradient and Hessian in the model's `Parameters`."""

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
from ._jet_stages import JetStages, row_jets
from ._one_off import by_stages

#: Derivatives, each named by the none, one or two fields of `Parameters` that it is taken in.
Wanted = tuple[tuple[str, ...], ...]


class Evaluation(NamedTuple):
    """A function at several points, which run along the first axis."""

    value: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray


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

    def totals(task: Task) -> Array:
        p = task.parameters
        exposure = model.exposure_on_range(p, *task.x_range)

        def add_block(sums: list[Array], block: Rows, is_data: Array) -> list[Array]:
            jet = row_jets(model, block, p, JetStages(in_logs=False), exposure)
            return [
                total + jet.derivative(names) * is_data
                for names, total in zip(wanted, sums, strict=True)
            ]

        # A total for each place in the block, added up once at the end, keeps the loop elementwise.
        sums = fold_blocks(
            add_block, [jnp.zeros(BLOCK)] * len(wanted), rows, jnp.asarray(task.dataset), n
        )
        return jnp.stack(sums) @ jnp.ones(BLOCK)

    return map_lanes(totals, tasks.tree, count, width)


@kernel(static_argnums=(0, 1))
def row_kernel(
    model: Model, width: int, blocks: tuple[Rows, Parameters], count: Array
) -> list[Array]:
    def derivatives(block: tuple[Rows, Parameters]) -> list[Array]:
        rows, p = block
        jet = row_jets(model, rows, p, JetStages(in_logs=True))
        return [jet.derivative(names) for names in wanted_for(model)]

    return map_blocks(derivatives, blocks, count, width)


def row_derivatives(
    model: Model, rows: Rows, p: Parameters, one_off: bool, fields: Sequence[str] | None = None
) -> dict[tuple[str, ...], np.ndarray]:
    """In each row, in these `fields` at least; those of the shapes and theta in their logs.

    The rows and the results have shape (tasks, n); a parameter has that, or one value to a task.
    """
    wanted = _up_to_second(fields) if one_off and fields is not None else wanted_for(model)

    def terms_of(rows: Rows) -> Any:
        if one_off:
            return by_stages(model, wanted, rows, p, in_logs=True)
        return by_rows(functools.partial(row_kernel, model), (rows, p))

    terms = terms_of(rows._replace(entry=None, weights=None))
    if rows.entry is not None:
        # Two hazards at their ceiling would cancel.
        terms = [np.where(met_the_ceiling(terms[0]), -np.inf, terms[0]), *terms[1:]]
        terms = list(map(np.subtract, terms, terms_of(rows.at_entry())))
    if rows.weights is not None:
        terms = [each * rows.weights for each in terms]
    return dict(zip(wanted, terms, strict=True))


def differentiable_fields(model: Model) -> tuple[str, ...]:
    """The fields of `Parameters` that this model's likelihood is differentiated in, in order."""
    return tuple(k for k in Parameters._fields if k.removeprefix("log_") in model.parameter_names)


def _up_to_second(fields: Sequence[str]) -> Wanted:
    return tuple(
        names for k in range(3) for names in itertools.combinations_with_replacement(fields, k)
    )


def wanted_for(model: Model) -> Wanted:
    """The value, the gradient and the Hessian's upper triangle."""
    return _up_to_second(differentiable_fields(model))


def likelihood_derivatives(model: Model, batch: Batch[Rows], tasks: Task) -> Evaluation:
    """One evaluation per task, with derivatives in `differentiable_fields`."""
    wanted, dimension = wanted_for(model), len(differentiable_fields(model))
    if batch.one_off:
        rows = select_rows(batch.rows, tasks.dataset) if batch.size > 1 else batch.rows
        sums = by_stages(model, wanted, rows, tasks.parameters, False).sum(axis=-1).T
    else:
        width = device_sizing().width
        sums = in_lanes(
            functools.partial(likelihood_kernel, model, wanted, width, batch.rows, batch.n),
            Packed.of(tasks),
        )
    value, gradient, triangle = np.split(sums, [1, 1 + dimension], axis=1)
    hessian, (row, column) = np.zeros((len(sums), dimension, dimension)), np.triu_indices(dimension)
    hessian[:, row, column] = hessian[:, column, row] = triangle
    return Evaluation(value[:, 0], gradient, hessian)
