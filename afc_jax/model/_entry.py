"""The law of a pair given that both members survived to their entry, or that one then failed."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..data import LOG_ZERO
from ..margins import open_uniform, solve_increasing
from ._model import Model
from ._parameters import Parameters


def log_or_zero(times: Array) -> Array:
    return jnp.maximum(jnp.log(times), LOG_ZERO)


def hazard_beside(model: Model, p: Parameters, column: int, log_t: Array, partner: Array) -> Array:
    """A member's cumulative hazard, given that the other survived to the log time `partner`."""
    log_x, log_y = (partner, log_t) if column else (log_t, partner)
    x = model.exposure(p, log_x)
    given_x = model.y_hazard(p, log_y, x.slowed_hazard)
    if column:
        return given_x
    return x.hazard + (given_x - model.y_hazard(p, log_y, 0 * x.hazard))


def _solved(
    model: Model,
    p: Parameters,
    column: int,
    hazard_at: Callable[[Array], Array],
    wanted: Array,
    least: Array,
) -> Array:
    """The log time from `least` on at which one of this member's hazards is `wanted`."""
    margin, (log_rate, shape) = model.members[column].margin, p.of(column)
    limits = jnp.finfo(wanted.dtype)
    low = jnp.broadcast_to(jnp.maximum(least, math.log(limits.tiny)), wanted.shape)

    def excess(log_t: Array) -> Array:
        return jnp.log(jnp.maximum(hazard_at(log_t), limits.tiny)) - jnp.log(wanted)

    centre, width = margin.bulk(shape)
    if margin.is_built_in:
        centre = margin.log_centre(shape)
    return solve_increasing(
        excess, low, math.log(limits.max), jnp.maximum(low, centre - log_rate), width
    )


def draw_within(
    model: Model,
    p: Parameters,
    key: Array,
    column: int,
    interval: tuple[Array, Array],
    partner: Array,
) -> Array:
    """A member's log time between two others, given that its partner survived to a third."""

    def hazard_at(log_t: Array) -> Array:
        return hazard_beside(model, p, column, log_t, partner)

    low, high = interval
    before, closed = hazard_at(low), high < jnp.inf
    within = jnp.where(closed, hazard_at(jnp.where(closed, high, low)) - before, jnp.inf)
    extra = -jnp.log1p(open_uniform(key, before.shape, before) * jnp.expm1(-within))
    return jnp.minimum(_solved(model, p, column, hazard_at, before + extra, low), high)


def draw_beyond(
    model: Model,
    p: Parameters,
    key: Array,
    entry: tuple[Array, Array],
    x_end: Array | float = jnp.inf,
) -> tuple[Array, Array]:
    """Exact draws of (log X, log Y), one for each pair of log entry times. X fails by `x_end`."""
    p, (x_key, y_key), (x_entry, y_entry) = lax.stop_gradient(p), jax.random.split(key), entry
    log_x = draw_within(model, p, x_key, 0, (x_entry, jnp.full_like(x_entry, x_end)), y_entry)
    exposure = model.exposure(p, log_x)

    def hazard_at(log_y: Array) -> Array:
        return model.y_hazard(p, log_y, exposure.slowed_hazard, exposure.log_ratio)

    wanted = hazard_at(y_entry) - jnp.log(open_uniform(y_key, log_x.shape, log_x))
    return log_x, _solved(model, p, 1, hazard_at, wanted, y_entry)


def draw_failing(
    model: Model, p: Parameters, key: Array, entry: tuple[Array, Array], ends: tuple[Array, Array]
) -> tuple[Array, Array]:
    """As `draw_beyond`, given that a member fails by its end. An X that lasts is infinite."""
    y_entry, (x_end, y_end) = entry[1], ends
    choice_key, x_key, y_key = jax.random.split(key, 3)
    x_hazard, y_hazard = (
        jnp.diff(hazard_beside(model, p, k, jnp.stack([entry[k], ends[k]]), partner), axis=0)[0]
        for k, partner in enumerate((y_entry, x_end))
    )
    x_share = jnp.expm1(-x_hazard) / jnp.expm1(-x_hazard - y_hazard)
    x_fails = open_uniform(choice_key, x_share.shape, x_share) < x_share
    log_x, log_y = draw_beyond(model, p, x_key, entry, x_end)
    alone = draw_within(model, p, y_key, 1, (y_entry, y_end), x_end)
    return jnp.where(x_fails, log_x, jnp.inf), jnp.where(x_fails, log_y, alone)
