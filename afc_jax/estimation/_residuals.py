"""Each time beside its own pair's fitted margin."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array

from ..data import LOG_ZERO, Sample, logs_of
from ..kernels import by_rows, map_lanes, program
from ..margins import MarginLaw
from ..model import Member, Model, Values, hazard_beside
from ._rows import Rows
from .specification._record import FitRecord


def _elementwise(run_kernel: Callable[..., Any], arguments: Any) -> Any:
    shape = np.broadcast_shapes(*map(np.shape, jax.tree.leaves(arguments)))
    flat = jax.tree.map(
        lambda each: np.broadcast_to(np.asarray(each, float), shape).reshape(1, -1), arguments
    )
    return jax.tree.map(lambda each: each.reshape(shape), by_rows(run_kernel, flat))


@program(static_argnums=(0, 1, 2))
def _margin_kernel(margin: MarginLaw, method: str, width: int, blocks: Any, count: Array) -> Any:
    return map_lanes(lambda block: getattr(margin, method)(*block), blocks, count, width)


def margin_function(margin: MarginLaw, method: str, *arguments: Any) -> Any:
    """One of a margin's elementwise methods, on NumPy arrays of any shape. Needs float64."""
    return _elementwise(functools.partial(_margin_kernel, margin, method), arguments)


@program(static_argnums=(0, 1, 2))
def _beside_kernel(model: Model, column: int, width: int, blocks: Any, count: Array) -> Array:
    def hazards(block: tuple[Values, Array, Array]) -> Array:
        return hazard_beside(model, model.parameters(block[0]), column, *block[1:])

    return map_lanes(hazards, blocks, count, width)


def member_hazards(
    model: Model, values: Values, member: Member, log_t: np.ndarray, partner: Any = None
) -> np.ndarray:
    """A member's cumulative hazard; given that the other survived to the log time `partner`."""
    finite = np.where(log_t < np.inf, log_t, 0.0)
    if partner is None or np.all(model.is_independent(values)):
        log_rate, shape = member.values(values)
        hazards = margin_function(member.margin, "hazards", finite + log_rate, shape).cumulative
    else:
        run = functools.partial(_beside_kernel, model.general, member.column)
        hazards = _elementwise(run, (values, finite, partner))
    return np.where(log_t < np.inf, np.where(log_t > LOG_ZERO, np.nan_to_num(hazards), 0.0), np.inf)


def member_log_times(values: Values, member: Member, hazards: np.ndarray) -> np.ndarray:
    """The inverse of `member_hazards` without a partner."""
    log_rate, shape = member.values(values)
    return margin_function(member.margin, "log_quantile", hazards, shape) - log_rate


def interval_hazards(model: Model, values: Values, member: Member, rows: Rows) -> list[np.ndarray]:
    """`member_hazards` at each row's entry, lower end and upper end, given the partner's entry."""
    column, partner = member.column, rows.entry and rows.entry[1 - member.column]
    times = [*rows.ends(column), *([] if rows.entry is None else [np.asarray(rows.entry[column])])]
    low, high, *entered = member_hazards(model, values, member, np.stack(times), partner)
    return [entered[0] if entered else np.zeros(low.shape), low, np.maximum(high, low)]


@np.errstate(all="ignore")
def cumulative_hazards(fit: FitRecord) -> np.ndarray:
    """Since entry, of shape (n, 2). Under the model they are unit exponentials, censored as the
    times are. Within an interval it is the one to be expected.
    """
    rows, columns = Rows.of(fit.sample), []
    for member in fit.model.members:
        entered, low, high = interval_hazards(fit.model, fit.pair_values, member, rows)
        within = np.where((high > low) & (high < np.inf), high - low, 0.0)
        share = np.where(within > 1e-4, 1 - within / np.expm1(within), within / 2)
        columns.append((low - entered).clip(0) + share)
    return np.concatenate(columns).T


@np.errstate(all="ignore")
def adjusted_sample(fit: FitRecord, values: Values | None = None) -> Sample:
    """Each time moved to the same quantile of the margin at the mean covariates, or at `values`."""
    spec, at_mean, own = fit.spec, values or fit.values, fit.pair_values

    def moved(times: np.ndarray, member: Member) -> np.ndarray:
        if any(spec.varies(name) for name in member.names if name != member.rate):
            hazards = member_hazards(fit.model, own, member, logs_of(times))
            times = np.where(hazards > 0, np.exp(member_log_times(at_mean, member, hazards)), 0.0)
        elif member.rate:
            times = times * (own[member.rate] / at_mean[member.rate])
        if member.location in fit.sample.effects:
            return np.where(fit.sample.places[member.location].limit == 0, times, 0.0)
        return times

    if not spec.slopes:
        return fit.sample
    return fit.sample.with_times(
        lambda pairs: np.column_stack([moved(pairs[:, m.column], m) for m in fit.model.members])
    )
