"""How far data sets lie from their fitted models: the statistics of the tests of fit.

Where a time is not seen, a row counts for what the model expects of it given its interval, less
what it expects given only the row's entry. Nothing is drawn at random, and each term has mean zero.
"""

import functools
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import legendre

from ..estimation import Rows, interval_hazards, member_hazards, member_log_times
from ..kernels import by_rows, horner, kernel, map_blocks
from ..margins import log1mexp
from ..model import Member, Model, Values

_SMOOTH_DEGREE = 4
#: The degrees in X and in Y of each Legendre product.
_PRODUCTS = [
    (i, j) for i, j in np.ndindex(2 * (_SMOOTH_DEGREE + 1,)) if 0 < i + j <= _SMOOTH_DEGREE
]
_X_NODES, _Y_NODES = 8, 3
_CHECKPOINTS = (np.arange(16) + 0.5) / 16


@kernel(static_argnums=(0, 1))
def _rosenblatt_kernel(
    model: Model, width: int, blocks: tuple[Rows, Values], count: Array
) -> list[Array]:
    def hazards(task: tuple[Any, Values]) -> list[Array]:
        block, p = task[0], model.parameters(task[1])
        x = model.exposure(p, block.log_x)
        return [x.hazard, model.y_hazard(p, block.log_y, x.slowed_hazard, x.log_ratio)]

    return map_blocks(hazards, blocks, count, width)


def rosenblatt_hazards(model: Model, rows: Rows, values: Values) -> np.ndarray:
    """Shape (2, size, n): the cumulative hazards of X and of Y given X, unit exponentials."""
    hazards: Any = by_rows(functools.partial(_rosenblatt_kernel, model.general), (rows, values))
    return np.stack(hazards)


def anderson_darling(hazards: np.ndarray) -> np.ndarray:
    """A^2 along the last axis. Hazards keep the far tails that probabilities would round away."""
    hazards = np.sort(np.maximum(hazards, np.finfo(float).tiny), axis=-1)
    n = hazards.shape[-1]
    terms = np.log(-np.expm1(-hazards)) - hazards[..., ::-1]
    return -n - terms @ np.arange(1, 2 * n, 2) / n


def neyman_smooth(hazards: np.ndarray) -> np.ndarray:
    """The summed squared scores of the Legendre products on the unit square, to degree 4."""
    degrees = np.arange(_SMOOTH_DEGREE + 1)
    x, y = legendre.legvander(1 - 2 * np.exp(-hazards), _SMOOTH_DEGREE) * np.sqrt(2 * degrees + 1)
    sums = (x.swapaxes(-1, -2) @ y)[..., *np.transpose(_PRODUCTS)]
    return (sums**2).sum(axis=-1) / hazards.shape[-1]


def _squared_score(terms: np.ndarray, rows: Rows) -> np.ndarray:
    """Of the sum over the rows, over its own estimate of its variance."""
    counted = terms if rows.weights is None else terms * rows.weights
    variance = np.maximum((counted * terms).sum(axis=-1), np.finfo(float).tiny)
    return counted.sum(axis=-1) ** 2 / variance


def _excess_of_failures(model: Model, rows: Rows, values: Values, member: Member) -> np.ndarray:
    """Anderson and Darling's mean squared score of the failures by each age, beyond the model's."""
    entered, low, high = interval_hazards(model, values, member, rows)
    typical, failed = np.asarray(rows.typical()[member.column]), high < np.inf
    ordered = np.sort(np.where(failed, member_hazards(model, values, member, typical), np.inf))
    places = (failed.sum(axis=1, keepdims=True) * _CHECKPOINTS).astype(int)
    # Just beyond a failure, so that rounding does not decide whether it counts.
    checkpoints, scores = np.take_along_axis(ordered, places, axis=1) * (1 + 1e-6), []
    for reached in checkpoints.T[..., None]:
        if rows.entry is not None:
            log_t, partner = (
                member_log_times(values, member, reached),
                rows.entry[1 - member.column],
            )
            reached = member_hazards(model, values, member, log_t, partner)
        share = np.expm1(low - reached) / np.expm1(low - high)
        found = np.where(reached >= high, 1.0, np.where(reached > low, share, 0.0))
        scores.append(_squared_score(found + np.expm1(np.minimum(entered - reached, 0)), rows))
    return np.mean(scores, axis=0)


def _across(low: Array, high: Array, count: int) -> tuple[Array, np.ndarray]:
    """Gauss's rule for the probability between two cumulative hazards, along a new first axis.

    Each node is the share that has failed of those who reached the first.
    """
    nodes, weights = (each.reshape(-1, *[1] * low.ndim) for each in legendre.leggauss(count))
    return -jnp.expm1(low - high) * (nodes + 1) / 2, weights / 2


def _legendre(low: Array, failed: Array) -> list[Array]:
    """The orthonormal polynomials of the probability, at the nodes of `_across`."""
    z = 1 - 2 * jnp.exp(-low) * (1 - failed)
    powers = [legendre.leg2poly([0] * k + [(2 * k + 1) ** 0.5]) for k in range(_SMOOTH_DEGREE + 1)]
    return [horner(list(each), z) + 0 * z for each in powers]


def _total(nodes: Array) -> Array:
    """Along the first axis. XLA's own sums are slow on so few terms."""
    return functools.reduce(jnp.add, nodes)


@kernel(static_argnums=(0, 1))
def _products_kernel(model: Model, width: int, blocks: Any, count: Array) -> list[Array]:
    """The Legendre products of the Rosenblatt transform, averaged over each row's intervals."""

    def expected(block: tuple[Values, tuple[Array, Array], tuple[Array, Array]]) -> list[Array]:
        p, x_ends, y_ends = model.parameters(block[0]), jnp.stack(block[1]), jnp.stack(block[2])
        hazards = model.x.hazards(x_ends + p.x.log_rate, p.x.shape).cumulative
        low, high = jnp.where(x_ends < jnp.inf, hazards, jnp.inf)
        failed, weights = _across(low, jnp.maximum(high, low), _X_NODES)
        inside = model.x.log_quantile(low - jnp.log1p(-failed), p.x.shape) - p.x.log_rate
        x, of_x = model.exposure(p, jnp.clip(inside, x_ends[0], x_ends[1])), _legendre(low, failed)

        # An interval that is just wide enough gives the density at a time that is seen.
        y_ends = y_ends.at[0].min(y_ends[1] - 1e-6 * model.y.bulk(p.y.shape)[1])[:, None]
        hazards = model.y_hazard(p, y_ends, x.slowed_hazard, x.log_ratio)
        low, high = jnp.where(y_ends < jnp.inf, hazards, jnp.inf)
        within = jnp.maximum(high - low, jnp.finfo(low.dtype).tiny)
        log_shares = np.log(weights) + log1mexp(within) - low
        shares = jnp.exp(log_shares - functools.reduce(jnp.maximum, log_shares))
        failed, weights = _across(low, low + within, _Y_NODES)
        of_y = [_total(each * weights) * shares for each in _legendre(low, failed)]
        return [_total(of_x[i] * of_y[j]) / _total(shares) for i, j in _PRODUCTS]

    return map_blocks(expected, blocks, count, width)


def _expected_products(model: Model, rows: Rows, values: Values) -> np.ndarray:
    inputs = (values, rows.ends(0), rows.ends(1))
    products: Any = by_rows(functools.partial(_products_kernel, model.general), inputs)
    return np.stack(products)


@np.errstate(all="ignore")
def margin_distances(model: Model, rows: Rows, values: Values) -> np.ndarray:
    """Of shape (2, size). A value is one number to a data set, or one to each of its rows."""
    if rows.censored is None:
        return anderson_darling(rosenblatt_hazards(model, rows, values))
    values = {name: each.reshape(len(each), -1) for name, each in values.items()}
    return np.stack([_excess_of_failures(model, rows, values, member) for member in model.members])


def joint_distances(model: Model, rows: Rows, values: Values) -> np.ndarray:
    """Likewise, of shape (1, size)."""
    if rows.censored is None:
        return neyman_smooth(rosenblatt_hazards(model, rows, values))[None]
    terms = _expected_products(model, rows, values)
    if rows.entry is not None:
        terms -= _expected_products(model, rows.at_entry(), values)
    return _squared_score(terms, rows).sum(axis=0)[None]
