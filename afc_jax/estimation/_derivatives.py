"""Each data set's log-likelihood, gradient and Hessian in the `Parameters` of the law.

`Law.log_likelihood` is three stages with a few inputs each. First comes

    X's terms   (u = log alpha x, lam, log tau)  ->  X's term, the slowed hazard, log r

and then, under the time link,

    speed-up    (the slowed hazard, nu)          ->  log(beta(x) / gamma)
    Y's term    (v = log beta(x) y, nu, log r)   ->  Y's term

or under the odds link,

    Y's terms   (v = log gamma y, nu)                          ->  Y's own term, its log odds
    link        (log odds, the slowed hazard, log r, theta)    ->  the rest

JAX differentiates each stage in its own inputs, and the chain rule joins them.
"""

import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..distributions import Flags, Law, Odds, Parameters, odds_terms, time_term, x_terms
from ..kernels import (
    BLOCK,
    AnyArray,
    Batch,
    Jet,
    add_jets,
    by_rows,
    chain_rule,
    device_sizing,
    differentiate,
    fold_blocks,
    in_lanes,
    kernel,
    map_blocks,
    map_lanes,
    row_count,
    select_rows,
)
from ..margins import ExposureFunction, Margin
from ._rows import Rows

#: Derivatives, each named by the none, one or two fields of `Parameters` that it is taken in.
Wanted = tuple[tuple[str, ...], ...]
_ONE_OFF_ROWS_AT_ONCE = 2048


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


class _Context(NamedTuple):
    """What the stages need besides the inputs that they are differentiated in."""

    log_x: Array
    log_y: Array
    censored: Flags
    positive: Array
    exposure: ExposureFunction | None

    @classmethod
    def of(cls, rows: Rows, p: Parameters, exposure: ExposureFunction | None) -> "_Context":
        return cls._make((rows.log_x, rows.log_y, rows.censored, p.positive, exposure))


def _x_stage(
    margin: Margin, context: _Context, u: Array, shape: Array, log_tau: Array
) -> tuple[Array, ...]:
    return x_terms(margin, context.log_x, u, shape, log_tau, context.censored, context.exposure)


def _speedup_stage(margin: Margin, context: _Context, hazard: Array, shape: Array) -> tuple[Array]:
    return (margin.exponent(shape, context.positive) * hazard,)


def _time_stage(
    margin: Margin, context: _Context, v: Array, shape: Array, log_ratio: Array
) -> tuple[Array]:
    return (
        time_term(margin, context.log_y, v, log_ratio, shape, context.positive, context.censored),
    )


def _y_stage(margin: Margin, context: _Context, v: Array, shape: Array) -> tuple[Array, ...]:
    return odds_terms(margin, context.log_y, v, shape, context.censored)


def _odds_stage(
    _: None, context: _Context, log_odds: Array, hazard: Array, log_ratio: Array, theta: Array
) -> tuple[Array]:
    return (Odds(theta, hazard, context.positive).term(log_odds, log_ratio, context.censored),)


_Stage = Callable[..., tuple[Array, ...]]


def _stage_jets(
    stage: _Stage, margin: Margin | None, context: _Context, inputs: dict[str, Array]
) -> list[Jet]:
    """A stage's outputs, with their derivatives in its inputs."""
    moving = sorted(inputs)
    if margin and not margin.has_shape:
        moving.remove("shape")
        inputs = inputs | {"shape": jnp.ones(())}
    return differentiate(functools.partial(stage, margin, context), inputs, moving[::-1])


def _row_jets(
    law: Law,
    p: Parameters,
    context: _Context,
    stage_jets: Callable[..., list[Jet]] = _stage_jets,
    shape_jet: Callable[[str, Array], Jet] = Jet.variable,
) -> Jet:
    """Each row's log-likelihood, with its derivatives in the parameters."""

    def run(stage: _Stage, margin: Margin | None, **inputs: Jet) -> list[Jet]:
        values = {name: jet.value for name, jet in inputs.items()}
        return [chain_rule(jet, inputs) for jet in stage_jets(stage, margin, context, values)]

    lam, nu = shape_jet("lam", p.lam), shape_jet("nu", p.nu)
    u = Jet.variable("log_alpha", p.log_alpha + context.log_x)
    x_term, hazard, log_ratio = run(
        _x_stage, law.x, u=u, shape=lam, log_tau=Jet.variable("log_tau", p.log_tau)
    )
    v = Jet.variable("log_gamma", p.log_gamma + context.log_y)
    if law.link.has_theta:
        y_term, log_odds = run(_y_stage, law.y, v=v, shape=nu)
        theta = shape_jet("theta", p.theta)
        (rest,) = run(
            _odds_stage, None, log_odds=log_odds, hazard=hazard, log_ratio=log_ratio, theta=theta
        )
        return add_jets(x_term, add_jets(y_term, rest))
    (log_speedup,) = run(_speedup_stage, law.y, hazard=hazard, shape=nu)
    v = add_jets(v, log_speedup)
    (other_term,) = run(_time_stage, law.y, v=v, shape=nu, log_ratio=log_ratio)
    return add_jets(x_term, other_term)


@kernel(static_argnums=(0, 1, 2))
def likelihood_kernel(
    law: Law, wanted: Wanted, width: int, rows: Rows, n: Array, tasks: Task, count: Array
) -> Array:
    """For each task, the sums over its data set of the `wanted` derivatives."""

    def totals(task: Task) -> Array:
        p = task.parameters
        exposure = law.exposure_on_range(p, *task.x_range)

        def add_block(sums: list[Array], block: Rows, is_data: Array) -> list[Array]:
            jet = _row_jets(law, p, _Context.of(block, p, exposure))
            return [
                total + jet.derivative(names) * is_data
                for names, total in zip(wanted, sums, strict=True)
            ]

        # A total for each place in the block, added up once at the end, keeps the loop elementwise.
        # That saves up to a tenth.
        sums = fold_blocks(
            add_block, [jnp.zeros(BLOCK)] * len(wanted), rows, jnp.asarray(task.dataset), n
        )
        return jnp.stack(sums) @ jnp.ones(BLOCK)

    return map_lanes(totals, tasks, count, width)


_compiled_stage_jets = jax.jit(_stage_jets, static_argnums=(0, 1))


def _by_stages(
    law: Law,
    wanted: Wanted,
    rows: Rows,
    p: Parameters,
    shape_jet: Callable[[str, Array], Jet] = Jet.variable,
) -> np.ndarray:
    """Each row's derivatives, of shape (wanted, tasks, n), where compiling costs more than running.

    Each stage is compiled alone and the chain rule runs in NumPy. A stage depends on one margin,
    so all the pairs of families share a few small programs.
    """

    def stage_jets(*arguments: object) -> list[Jet]:
        return jax.tree.map(np.asarray, _compiled_stage_jets(*arguments))

    tasks, n = row_count(p), rows.log_x.shape[-1]
    # Every task's rows lie end to end, and are cut into pieces of one compiled size.
    inputs = jax.tree.map(
        lambda values: np.broadcast_to(values.reshape(len(values), -1), (tasks, n)).ravel(),
        (rows, p),
    )
    terms = np.empty((len(wanted), tasks * n))
    for start in range(0, tasks * n, _ONE_OFF_ROWS_AT_ONCE):
        in_use = min(tasks * n - start, _ONE_OFF_ROWS_AT_ONCE)
        piece = start + np.minimum(np.arange(_ONE_OFF_ROWS_AT_ONCE), in_use - 1)
        some_rows, some_p = select_rows(inputs, piece)
        jet = _row_jets(law, some_p, _Context.of(some_rows, some_p, None), stage_jets, shape_jet)
        terms[:, start : start + in_use] = [jet.derivative(names)[:in_use] for names in wanted]
    return terms.reshape(-1, tasks, n)


def _in_its_logarithm(name: str, value: Array) -> Jet:
    return Jet(value, {name: value}, {(name, name): value})


@kernel(static_argnums=(0, 1))
def row_kernel(law: Law, width: int, blocks: tuple[Rows, Parameters], count: Array) -> list[Array]:
    def derivatives(block: tuple[Rows, Parameters]) -> list[Array]:
        rows, p = block
        jet = _row_jets(law, p, _Context.of(rows, p, None), shape_jet=_in_its_logarithm)
        return [jet.derivative(names) for names in wanted_for(law)]

    return map_blocks(derivatives, blocks, count, width)


def row_derivatives(
    law: Law, rows: Rows, p: Parameters, one_off: bool
) -> dict[tuple[str, ...], np.ndarray]:
    """`wanted_for(law)` in each row, with those of the shapes and theta taken in their logs.

    The rows and the results have shape (tasks, n); a parameter has that, or one value to a task.
    """
    wanted = wanted_for(law)
    if one_off:
        return dict(zip(wanted, _by_stages(law, wanted, rows, p, _in_its_logarithm), strict=True))
    terms: Any = by_rows(functools.partial(row_kernel, law), (rows, p))
    return dict(zip(wanted, terms, strict=True))


def differentiable_fields(law: Law) -> tuple[str, ...]:
    """The fields of `Parameters` that this law's likelihood is differentiated in, in order."""
    return tuple(k for k in Parameters._fields if k.removeprefix("log_") in law.parameter_names)


def wanted_for(law: Law, order: int = 2) -> Wanted:
    """The value, the gradient and the Hessian's upper triangle, up to this order."""
    fields, orders = differentiable_fields(law), range(order + 1)
    return tuple(
        names for k in orders for names in itertools.combinations_with_replacement(fields, k)
    )


def likelihood_derivatives(law: Law, batch: Batch[Rows], tasks: Task) -> Evaluation:
    """One evaluation per task, with derivatives in `differentiable_fields`."""
    wanted, dimension = wanted_for(law), len(differentiable_fields(law))
    if batch.one_off:
        sums = _by_stages(law, wanted, batch.rows, tasks.parameters).sum(axis=-1).T
    else:
        width = device_sizing().width
        sums = in_lanes(
            functools.partial(likelihood_kernel, law, wanted, width, batch.rows, batch.n), tasks
        )
    value, gradient, triangle = np.split(sums, [1, 1 + dimension], axis=1)
    hessian, (row, column) = np.zeros((len(sums), dimension, dimension)), np.triu_indices(dimension)
    hessian[:, row, column] = hessian[:, column, row] = triangle
    return Evaluation(value[:, 0], gradient, hessian)
