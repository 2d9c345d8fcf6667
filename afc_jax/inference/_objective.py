"""The log-likelihood with its gradient and Hessian, in coordinates made for optimising.

The five coordinates are X's location, X's shape, Y's location, Y's shape, and the strength of
dependence. A location is the model's typical log lifetime, measured from the data's in units of
the data's spread: it has no units and is nearly independent of the shape. The strength is
|tau|^p, with p chosen by X's margin so that independence is no false stationary point.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..distributions._law import Law, Parameters
from ..margins._special import underflow_to_zero
from ._batch import BLOCK, Batch, Rows, device_sizing, fold_blocks, in_lanes, map_lanes
from ._statistics import Statistics

STRENGTH = 4
SHAPES = (1, 3)
LEAST_STRENGTH = 1e-9
#: Stands in for log 0 and keeps every derivative finite.
LOG_ZERO = -1e20


class Frame(NamedTuple):
    """What gives coordinates their meaning."""

    dataset: Any
    centre: Any
    spread: Any
    x_range: Any
    side: Any  # the sign of tau
    held_log_tau: Any  # NaN unless |tau| is held fixed


class Evaluation(NamedTuple):
    value: Any
    gradient: Any
    hessian: Any


def frames(statistics: Statistics, side: int) -> Frame:
    """One frame per data set; side 0 holds tau at zero."""
    size = len(statistics.log_centre)
    return Frame(
        np.arange(size),
        statistics.log_centre,
        statistics.log_spread,
        np.stack([statistics.log_low[:, 0], statistics.log_high[:, 0]], axis=-1),
        np.full(size, side),
        np.full(size, np.nan if side else LOG_ZERO),
    )


def coordinate_bounds(law: Law) -> tuple[np.ndarray, np.ndarray]:
    free = (-np.inf, np.inf)
    bounds = [free, law.x.coordinate_bounds, free, law.y.coordinate_bounds, (LEAST_STRENGTH, 1.0)]
    lower, upper = np.array(bounds).T
    return lower, upper


def parameters_at(law: Law, point: Any, frame: Frame) -> Parameters:
    rates_and_shapes = []
    for k, margin in enumerate((law.x, law.y)):
        shape = margin.shape_at(point[2 * k + 1]) if margin.has_shape else jnp.ones(())
        log_rate = frame.spread[k] * point[2 * k] + margin.log_centre(shape) - frame.centre[k]
        rates_and_shapes += [log_rate, shape]
    log_alpha, lam, log_gamma, nu = rates_and_shapes
    log_tau = jnp.log(point[STRENGTH]) / law.x.dependence_power(lam)
    log_tau = jnp.where(jnp.isnan(frame.held_log_tau), log_tau, frame.held_log_tau)
    return Parameters(log_alpha, lam, log_gamma, nu, log_tau, frame.side < 0)


def _evaluate(law: Law, rows: Rows, n: Array, point: Array, frame: Frame) -> Evaluation:
    used = np.flatnonzero(law.used)

    def parameters(free: Array) -> Parameters:
        return parameters_at(law, dict(zip(used, free, strict=True)), frame)

    using = law.link_on_range(parameters(point[used]), *frame.x_range)

    def add_block(total: Evaluation, block: Rows, is_data: Array) -> Evaluation:
        def log_likelihood(free: Array) -> Array:
            return jnp.sum(law.log_likelihood(parameters(free), *block, using) * is_data)

        def gradient(free: Array) -> tuple[Array, tuple[Array, Array]]:
            value, slope = jax.value_and_grad(log_likelihood)(free)
            return slope, (value, slope)

        hessian, (value, slope) = jax.jacfwd(gradient, has_aux=True)(point[used])
        return Evaluation(total.value + value, total.gradient + slope, total.hessian + hessian)

    zero = Evaluation(jnp.zeros(()), jnp.zeros(len(used)), jnp.zeros((len(used), len(used))))
    return fold_blocks(add_block, zero, rows, frame.dataset, n)


@jax.jit(static_argnums=(0, 1))
def likelihood_kernel(law: Law, width: int, rows: Rows, n: Array, tasks: Any, count: Array) -> Any:
    return map_lanes(lambda task: _evaluate(law, rows, n, *task), tasks, count, width)


def evaluate(law: Law, batch: Batch, points: np.ndarray, frame: Frame) -> Evaluation:
    """One evaluation per point; a coordinate that the law lacks has zero derivatives."""
    width = device_sizing().width
    value, gradient, hessian = in_lanes(
        lambda tasks, count: likelihood_kernel(law, width, batch.rows, batch.n, tasks, count),
        (points, frame),
    )
    used = np.flatnonzero(law.used)
    full = Evaluation(value, np.zeros_like(points), np.zeros((len(points), 5, 5)))
    full.gradient[:, used], full.hessian[:, used[:, None], used] = gradient, hessian
    return full


def log_parameters_at(law: Law, point: Array, frame: Frame) -> Array:
    """(log alpha, log lam, log gamma, log nu, tau): the scale on which estimates are kept."""
    p = parameters_at(law, point, frame)
    tau = frame.side * jnp.exp(p.log_tau)
    return jnp.stack([p.log_alpha, jnp.log(p.lam), p.log_gamma, jnp.log(p.nu), tau])


@jax.jit(static_argnums=0)
def _log_parameters_kernel(law: Law, tasks: Any) -> tuple[Array, Array]:
    def with_jacobian(point: Array, frame: Frame) -> tuple[Array, Array]:
        twice = lambda at: (log_parameters_at(law, at, frame),) * 2  # noqa: E731
        return jax.jacfwd(twice, has_aux=True)(point)[::-1]

    return jax.vmap(with_jacobian)(*tasks)


def log_parameters(law: Law, points: np.ndarray, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
    """`log_parameters_at` each point, and its Jacobian."""
    return in_lanes(lambda tasks, _: _log_parameters_kernel(law, tasks), (points, frame))


@jax.jit(static_argnums=0)
def _log_density_kernel(law: Law, logs: Array, values: Array) -> Array:
    return underflow_to_zero(law.log_likelihood(law.parameters(*values), logs[:, 0], logs[:, 1]))


def loglik_at(law: Law, xy: np.ndarray, values: np.ndarray) -> float:
    """The log-likelihood of uncensored pairs at (alpha, lam, gamma, nu, tau)."""
    rows = 16 * BLOCK
    logs = np.resize(np.log(xy), (-(-len(xy) // rows), rows, 2))
    densities = np.concatenate([_log_density_kernel(law, part, values) for part in logs])
    return float(densities[: len(xy)].sum())
