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

from ._batch import device_sizing, take
from ._derivatives import Evaluation
from ._devices import on_device
from ._loops import in_lanes, map_lanes
from ._objective import STRENGTH

RUNNING, CONVERGED, STALLED = 0, 1, 2
MAX_ITERATIONS = 200
_LARGEST_STEP = 4.0
# Steps shrink near a maximum. Along a ridge that rises for ever only the gain does.
_SETTLED_STEP = 0.05


class Problem(NamedTuple):
    """Bounds (equal where a coordinate is held), and when to stop."""

    lower: Any
    upper: Any
    tolerance: Any  # on the last step, in standard errors
    noise: Any  # rounding error of the log-likelihood


class Ascent(NamedTuple):
    point: Any
    at_point: Evaluation
    trial: Any
    radius: Any
    covariance: Any  # inverse information, zero for coordinates on a bound
    status: Any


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
            0, 3, stop_at_first_bound, (covariance @ gradient, covariance)
        )
        gain = jnp.maximum(gradient @ step, -step @ hessian @ step)
        return step, NewtonState(covariance, values[0] > 1e-10, gain, jnp.linalg.norm(step))

    return optax.GradientTransformationExtraArgs(init, update)


def _advance(ascent: Ascent, problem: Problem, at_trial: Evaluation) -> Ascent:
    finite = jnp.isfinite(at_trial.value + at_trial.gradient.sum() + at_trial.hessian.sum())
    accepted = finite & (at_trial.value >= ascent.at_point.value - problem.noise)
    taken = jnp.linalg.norm(ascent.trial - ascent.point)
    radius = jnp.where(accepted, jnp.clip(3 * taken, ascent.radius, _LARGEST_STEP), taken / 4)
    point, at_point = optax.tree.where(
        accepted, (ascent.trial, at_trial), (ascent.point, ascent.at_point)
    )

    # Approach independence by stages, or one step could leap over a peak near it.
    strength = point[STRENGTH]
    floor = strength / jnp.where(strength > 0.02, 10, 1000)
    lower = problem.lower.at[STRENGTH].max(floor)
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

    flat = newton.gain < problem.tolerance**2
    converged = flat & newton.concave & (newton.length < _SETTLED_STEP)
    stalled = (newton.gain < 1e-11) | (radius < 1e-12) | ~jnp.isfinite(at_point.value)
    status = jnp.where(converged, CONVERGED, jnp.where(stalled, STALLED, RUNNING))
    status = jnp.where(jnp.isfinite(at_point.value), status, STALLED)

    # The last step is too short to need checking: take it, and the model's value there.
    last = trial - point
    rise = at_point.gradient @ last + last @ at_point.hessian @ last / 2
    at_point = at_point._replace(value=at_point.value + jnp.where(converged, rise, 0.0))
    point = jnp.where(converged, trial, point)
    return Ascent(point, at_point, trial, radius, newton.covariance, status)


@jax.jit(static_argnums=0)
def newton_kernel(width: int, tasks: Any, count: Array) -> Ascent:
    return map_lanes(lambda task: _advance(*task), tasks, count, width)


def ascend(
    evaluate: Callable[[np.ndarray, np.ndarray], Evaluation],
    starts: np.ndarray,
    problem: Problem,
    max_iterations: int = MAX_ITERATIONS,
) -> Ascent:
    """Climb from every start. `evaluate(points, which)` is asked only about unfinished ones."""
    size, dimension = starts.shape
    starts = np.clip(starts, problem.lower, problem.upper)
    square = (size, dimension, dimension)
    unseen = Evaluation(np.full(size, -np.inf), np.zeros_like(starts), np.zeros(square))
    ascent = Ascent(
        starts, unseen, starts.copy(), np.ones(size), np.zeros(square), np.full(size, RUNNING)
    )
    width = max(device_sizing().width, 16)
    for _ in range(max_iterations):
        which = np.flatnonzero(ascent.status == RUNNING)
        if not which.size:
            break
        tasks = (take(ascent, which), take(problem, which), evaluate(ascent.trial[which], which))
        advanced = in_lanes(lambda tasks, count: newton_kernel(width, tasks, count), tasks)
        for stored, new in zip(jax.tree.leaves(ascent), jax.tree.leaves(advanced), strict=True):
            stored[which] = new
    return ascent


@functools.cache
def compile_in_background(device: Any) -> None:
    """Have the step compiled on a spare core while the caller compiles its likelihood."""

    def climb_nothing() -> None:
        zeros = np.zeros((1, 5))
        flat = Evaluation(np.zeros(1), zeros, np.zeros((1, 5, 5)))
        ascend(lambda *_: flat, zeros, Problem(zeros, zeros, np.ones(1), np.ones(1)), 1)

    threading.Thread(target=on_device(device, climb_nothing)).start()
