"""A bounded, safeguarded Newton ascent as an optax optimiser.

The compiled step knows nothing of families or data: it is told the likelihood at the point it
asked for, and asks for the next. So it compiles once, and finished problems drop out.
"""

import functools
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array, lax

from ...kernels import (
    Packed,
    Tree,
    device_sizing,
    in_lanes,
    map_lanes,
    on_device,
    program,
    select_rows,
)
from ._derivatives import Evaluation

RUNNING, CONVERGED, STALLED = 0, 1, 2
MAX_ITERATIONS = 200
_LARGEST_STEP = 4.0
# Steps shrink near a maximum. Along a ridge that rises for ever only the gain does.
_SETTLED_STEP = 0.05
# A run is rough enough when it stands to gain less than this share of its rival's lead.
_SHARE_OF_LEAD = 0.25
# A run that has taken this many steps is judged by its pace over as many as the second.
_STEPS_OF_GRACE, _STEPS_OF_PACE = 30, 10
# Problems are padded to the first, or to a multiple of the second, to share a compiled step.
_LEAST_DIMENSION, _DIMENSION_STEP = 5, 8


class Problem(NamedTuple):
    """Bounds (equal where a coordinate is held), and when to stop."""

    lower: np.ndarray
    upper: np.ndarray
    cautious: np.ndarray  # the coordinates that may approach zero only by stages
    tolerance: np.ndarray  # on the last step, in standard errors
    noise: np.ndarray  # rounding error of the function
    rival: np.ndarray  # a value far short of which a maximum need only be rough


class Ascent(NamedTuple):
    """The state of each run."""

    point: np.ndarray  # the best so far
    at_point: Evaluation
    trial: np.ndarray  # the next to evaluate
    radius: np.ndarray  # the longest step allowed
    covariance: np.ndarray  # inverse information, zero for coordinates on a bound
    status: np.ndarray


class NewtonState(NamedTuple):
    covariance: Array
    concave: Array
    gain: Array
    length: Array


def scale_by_bounded_newton() -> optax.GradientTransformationExtraArgs:
    """Turn a gradient into the step that maximises a concave quadratic model inside a box."""

    def init(params: Array) -> NewtonState:
        return NewtonState(jnp.diag(0 * params), jnp.array(False), jnp.zeros(()), jnp.zeros(()))

    def update(
        gradient: Array, state: Any, params: Array, *, hessian: Array, lower: Array, upper: Array
    ) -> tuple[Array, NewtonState]:
        down, up = lower - params, upper - params
        free = ~(((down >= 0) & (gradient <= 0)) | ((up <= 0) & (gradient >= 0)))
        scale = free / jnp.sqrt(jnp.maximum(jnp.abs(jnp.diag(hessian)), 1e-14))
        values, vectors = jnp.linalg.eigh(-hessian * jnp.outer(scale, scale) + jnp.diag(1.0 - free))
        vectors = vectors * scale[:, None]
        covariance = (vectors / jnp.maximum(jnp.abs(values), 1e-10)) @ vectors.T

        def stop_at_first_bound(_: int, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            """Hold the coordinate that leaves the box first, and let the others adjust."""
            step, covariance = carry
            allowed = jnp.clip(step, down, up)
            share = jnp.where(allowed == step, 1.0, allowed / step)
            first = jnp.argmin(share)
            column, others = covariance[first], jnp.arange(len(step)) != first
            held = (share[first] < 1) & (column[first] > 0)
            pull = column / column[first]
            adjusted = jnp.where(others, step + pull * (allowed - step)[first], allowed)
            reduced = (covariance - jnp.outer(pull, column)) * jnp.outer(others, others)
            return jnp.where(held, adjusted, step), jnp.where(held, reduced, covariance)

        step, covariance = lax.fori_loop(
            0, len(params), stop_at_first_bound, (covariance @ gradient, covariance)
        )
        gain = jnp.maximum(gradient @ step, -step @ hessian @ step)
        return step, NewtonState(covariance, values[0] > 1e-10, gain, jnp.linalg.norm(step))

    return optax.GradientTransformationExtraArgs(init, update)


def _advance(ascent: Any, problem: Any, at_trial: Any) -> Ascent:
    """For one run's traced records: judge the trial point, and propose the next."""
    finite = jnp.isfinite(at_trial.value + at_trial.gradient.sum() + at_trial.hessian.sum())
    noise = problem.noise + 1e-13 * jnp.abs(ascent.at_point.value)  # one row can swamp the rest
    accepted = finite & (at_trial.value >= ascent.at_point.value - noise)
    taken = jnp.linalg.norm(ascent.trial - ascent.point)
    radius = jnp.where(accepted, jnp.clip(3 * taken, ascent.radius, _LARGEST_STEP), taken / 4)
    point, at_point = optax.tree.where(
        accepted, (ascent.trial, at_trial), (ascent.point, ascent.at_point)
    )

    floor = point / jnp.where(point > 0.02, 10, 1000)
    lower = jnp.where(problem.cautious & (floor > 30 * problem.lower), floor, problem.lower)
    optimiser = optax.chain(scale_by_bounded_newton(), optax.clip_by_global_norm(radius))
    step, (newton, _) = optimiser.update(
        at_point.gradient,
        optimiser.init(point),
        point,
        hessian=at_point.hessian,
        lower=lower,
        upper=problem.upper,
    )
    trial = optax.projections.projection_box(optax.apply_updates(point, step), lower, problem.upper)
    trial = jnp.where(trial - lower < 1e-14, lower, trial)
    trial = jnp.where(problem.upper - trial < 1e-14, problem.upper, trial)

    settled = (newton.gain < problem.tolerance**2) & (newton.length < _SETTLED_STEP)
    beaten = newton.gain < _SHARE_OF_LEAD * (problem.rival - at_point.value)
    converged = (settled | (beaten & accepted)) & newton.concave
    stalled = (newton.gain < 1e-11) | (radius < 1e-12) | ~jnp.isfinite(at_point.value)
    status = jnp.where(converged, CONVERGED, jnp.where(stalled, STALLED, RUNNING))
    status = jnp.where(jnp.isfinite(at_point.value), status, STALLED)

    # The last step is too short to need checking: take it, and the model's value there.
    last = trial - point
    rise = at_point.gradient @ last + last @ at_point.hessian @ last / 2
    at_point = at_point._replace(value=at_point.value + jnp.where(converged, rise, 0.0))
    point = jnp.where(converged, trial, point)
    return Ascent._make((point, at_point, trial, radius, newton.covariance, status))


@program(static_argnums=0)
def newton_kernel(
    width: int, tasks: tuple[Packed[Ascent], Packed[Problem], Packed[Evaluation]], count: Array
) -> Packed[Ascent]:
    return Packed.of(map_lanes(lambda task: _advance(*task), [k.tree for k in tasks], count, width))


def _resized(tree: Tree, dimension: int) -> Tree:
    """With every axis but the first cut, or padded with zeros, to `dimension`."""

    def resized(values: np.ndarray) -> np.ndarray:
        result = np.zeros((len(values), *[dimension] * (values.ndim - 1)), values.dtype)
        common = (slice(None), *(slice(min(size, dimension)) for size in values.shape[1:]))
        result[common] = values[common]
        return result

    return jax.tree.map(resized, tree)


def _padded(dimension: int) -> int:
    if dimension <= _LEAST_DIMENSION:
        return _LEAST_DIMENSION
    return dimension + -dimension % _DIMENSION_STEP


def _are_outrun(values: np.ndarray, reach: np.ndarray, contests: int) -> np.ndarray:
    """Whether another run in the same contest is well beyond each one's `reach` already."""
    best = np.fmax.reduce(values.reshape(-1, contests))
    return reach < np.tile(best, len(values) // contests) - 1


def ascend(
    evaluate: Callable[[np.ndarray, np.ndarray], Evaluation],
    starts: np.ndarray,
    problem: Problem,
    max_iterations: int = MAX_ITERATIONS,
    contests: int | None = None,
) -> Ascent:
    """Ascend from every start. `evaluate(points, which)` is asked only about unfinished ones.

    The starts may belong in turn to some `contests`, of each of which only the winner matters. A
    run that creeps along a ridge then stops, if at that pace it could not win.
    """
    size, dimension = starts.shape
    padded = _padded(dimension)
    starts, problem = _resized((np.clip(starts, problem.lower, problem.upper), problem), padded)
    square = (size, padded, padded)
    unseen = Evaluation(np.full(size, -np.inf), np.zeros_like(starts), np.zeros(square))
    radius, status = np.ones(size), np.full(size, float(RUNNING))
    ascent = Ascent(starts, unseen, starts, radius, np.zeros(square), status)
    state, limits = Packed.of(ascent), Packed.of(problem)
    # jaxlib 0.10 splits a batch of larger matrices over its thread pool, and waits for the parts on
    # one of that pool's threads. With as many callers as cores, they would all wait for ever.
    width = max(device_sizing().width, 16 if padded <= 8 else 1)
    lanes = min(device_sizing().lanes, 8 * width)  # each is copied, whether or not it is in use
    ascent, advance = state.tree, functools.partial(newton_kernel, width)
    earlier = unseen.value
    for step in range(max_iterations):
        if contests and not step % _STEPS_OF_PACE:
            values = ascent.at_point.value.copy()
            if step >= _STEPS_OF_GRACE:
                with np.errstate(invalid="ignore"):
                    reach = values + (values - earlier) * (max_iterations - step) / _STEPS_OF_PACE
                is_running = ascent.status == RUNNING
                ascent.status[is_running & _are_outrun(values, reach, contests)] = STALLED
            earlier = values
        which = np.flatnonzero(ascent.status == RUNNING)
        if not which.size:
            break
        at_trial = _resized(evaluate(ascent.trial[which, :dimension], which), padded)
        tasks = (*select_rows((state, limits), which), Packed.of(at_trial))
        state.matrix[which] = in_lanes(advance, tasks, lanes).matrix  # `ascent` is a view of it
    return _resized(ascent, dimension)


@functools.cache
def _start_compiling(device: jax.Device, dimension: int) -> None:
    def optimise_nothing() -> None:
        point, ones = np.zeros((1, dimension)), np.ones(1)
        flat = Evaluation(ones, point, np.zeros((1, dimension, dimension)))
        ascend(lambda *_: flat, point, Problem(point, point, point > 0, ones, ones, ones), 1)

    threading.Thread(target=on_device(device, optimise_nothing)).start()


def compile_in_background(device: jax.Device, dimension: int) -> None:
    """Have the step compiled on a spare core while the caller compiles its likelihood."""
    _start_compiling(device, _padded(dimension))
