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
from ..margins._base import Margin
from ..margins._special import underflow_to_zero
from ._batch import BLOCK, LOG_ZERO, Batch
from ._derivatives import Evaluation, differentiate
from ._jets import partials
from ._loops import in_lanes
from ._statistics import Statistics

STRENGTH = 4
SHAPES = (1, 3)
LEAST_STRENGTH = 1e-9


class Frame(NamedTuple):
    """What gives coordinates their meaning."""

    dataset: Any
    centre: Any
    spread: Any
    x_range: Any
    side: Any  # the sign of tau
    held_log_tau: Any  # NaN unless |tau| is held fixed
    stretch: Any  # the strength is |tau|^(p / stretch); above 1 it reaches minute values of tau


def frames(law: Law, statistics: Statistics, side: int) -> Frame:
    """One frame per data set; side 0 holds tau at zero."""
    size = len(statistics.log_centre)
    return Frame(
        np.arange(size),
        statistics.log_centre,
        np.maximum(statistics.log_spread, [law.x.least_spread, law.y.least_spread]),
        np.stack([statistics.log_low[:, 0], statistics.log_high[:, 0]], axis=-1),
        np.full(size, side),
        np.full(size, np.nan if side else LOG_ZERO),
        np.ones(size),
    )


def coordinate_bounds(law: Law) -> tuple[np.ndarray, np.ndarray]:
    free = (-np.inf, np.inf)
    bounds = [free, law.x.coordinate_bounds, free, law.y.coordinate_bounds, (LEAST_STRENGTH, 1.0)]
    lower, upper = np.array(bounds).T
    return lower, upper


@jax.jit(static_argnums=0)
def _shape_kernel(margin: Margin, coordinates: Array) -> Array:
    def functions(coordinate: Array) -> Array:
        shape = margin.shape_at(coordinate)
        root = 1 / margin.dependence_power(shape)
        return jnp.stack([shape, margin.log_anchor(shape), root, margin.log_centre(shape)])

    return jnp.stack(list(partials(functions, (0,), coordinates).values())).T


def _shape_functions(margin: Margin, coordinates: np.ndarray) -> np.ndarray:
    """Axes: (shape, anchor, 1 / dependence power, centre), (value, slope, curvature), point."""
    if not margin.has_shape:
        coordinates = margin.coordinate_of(np.ones_like(coordinates))
    found = in_lanes(lambda lanes, _: _shape_kernel(margin, lanes), coordinates)
    found[..., 1:] *= margin.has_shape
    return np.moveaxis(found, 0, -1)


def log_strength_of_outlier(law: Law, points: np.ndarray, frame: Frame) -> np.ndarray:
    """log |tau|^p at the tau that brings the largest x back to X's centre."""
    log_alpha = _parameters_at(law, points, frame).value[:, 0]
    _, _, root, centre = _shape_functions(law.x, points[:, 1])[:, 0]
    return (centre - log_alpha - frame.x_range[:, 1]) / root


def log_centres(margin: Margin, coordinates: np.ndarray) -> np.ndarray:
    """`Margin.log_centre` at these shapes, and its slope in their coordinate."""
    return _shape_functions(margin, coordinates)[3, :2]


def centred_location(margin: Margin, coordinates: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """The location that gives these shapes the data's typical log lifetime."""
    _, anchor, _, centre = _shape_functions(margin, coordinates)[:, 0]
    return (centre - anchor) / np.maximum(spread, margin.least_spread)


@np.errstate(all="ignore")
def _parameters_at(law: Law, points: np.ndarray, frame: Frame) -> Evaluation:
    """(log alpha, lam, log gamma, nu, log |tau|), with their derivatives in the coordinates."""
    size = len(points)
    values, slopes, bends = (np.zeros((size, *[5] * order)) for order in (1, 2, 3))
    for k, margin in ((1, law.y), (0, law.x)):
        shape, anchor, root, _ = _shape_functions(margin, points[:, 2 * k + 1])
        rate, at = 2 * k, 2 * k + 1
        values[:, at], slopes[:, at, at], bends[:, at, at, at] = shape
        values[:, rate], slopes[:, rate, at], bends[:, rate, at, at] = anchor
        values[:, rate] += frame.spread[:, k] * points[:, rate] - frame.centre[:, k]
        slopes[:, rate, rate] = frame.spread[:, k]
    # log |tau| = log(strength) * root, with X's root, unless it is held.
    free, strength = np.isnan(frame.held_log_tau), points[:, STRENGTH]
    root = root * free * frame.stretch
    log_tau, slopes[:, 4, 1], bends[:, 4, 1, 1] = np.log(strength) * root
    values[:, 4] = np.where(free, log_tau, frame.held_log_tau)
    slopes[:, 4, 4], bends[:, 4, 4, 4] = root[0] / strength, -root[0] / strength**2
    bends[:, 4, 1, 4] = bends[:, 4, 4, 1] = root[1] / strength
    return Evaluation(values, slopes, bends)


@np.errstate(all="ignore")
def evaluate(law: Law, batch: Batch, points: np.ndarray, frame: Frame) -> Evaluation:
    """One evaluation per point; a coordinate that the law lacks has zero derivatives."""
    values, slopes, bends = _parameters_at(law, points, frame)
    p = Parameters._make([*values.T, frame.side < 0])
    value, gradient, hessian = differentiate(law, batch, p, frame.dataset, frame.x_range)
    hessian = slopes.mT @ hessian @ slopes + (gradient[..., None, None] * bends).sum(axis=1)
    return Evaluation(value, (gradient[..., None] * slopes).sum(axis=1), hessian)


@np.errstate(all="ignore")
def log_parameters(law: Law, points: np.ndarray, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
    """(log alpha, log lam, log gamma, log nu, tau), the estimates' scale, and its Jacobian."""
    values, slopes, _ = _parameters_at(law, points, frame)
    slopes[:, SHAPES] /= values[:, SHAPES, None]
    values[:, SHAPES] = np.log(values[:, SHAPES])
    values[:, 4] = frame.side * np.exp(values[:, 4])
    slopes[:, 4] *= values[:, 4, None]
    return values, slopes


@jax.jit(static_argnums=0)
def _log_density_kernel(law: Law, logs: Array, values: Array) -> Array:
    return underflow_to_zero(law.log_likelihood(law.parameters(*values), logs[:, 0], logs[:, 1]))


def loglik_at(law: Law, xy: np.ndarray, values: np.ndarray) -> float:
    """The log-likelihood of uncensored pairs at (alpha, lam, gamma, nu, tau)."""
    rows = 16 * BLOCK
    logs = np.resize(np.log(xy), (-(-len(xy) // rows), rows, 2))
    densities = np.concatenate([_log_density_kernel(law, part, values) for part in logs])
    return float(densities[: len(xy)].sum())
