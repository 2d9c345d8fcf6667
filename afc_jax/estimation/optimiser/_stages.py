"""Each row's log-likelihood with its derivatives, stage by stage.

`Model.log_likelihood` is three stages with a few inputs each. First comes

    X's terms   (u = log alpha x, lam, log tau)  ->  X's term, the slowed hazard, log r

and then, under the time link,

    speed-up    (the slowed hazard, nu)          ->  log(beta(x) / gamma), by hand
    Y's term    (v = log beta(x) y, nu, log r)   ->  Y's term

or under the odds link,

    Y's terms   (v = log gamma y, nu)                          ->  Y's own term, its log odds
    link        (log odds, the slowed hazard, log r, theta)    ->  the rest

JAX differentiates each stage in its own inputs, and the chain rule joins them.
"""

import functools
import math
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from ...kernels import AnyArray, Jet, add_jets, chain_rule, differentiate
from ...margins import ExposureFunction, Margin
from ...model import Flags, Model, Odds, Parameters, odds_terms, time_term, x_terms
from .._rows import Rows

#: Takes a margin or None, whatever it needs but is not differentiated in, and then its inputs.
_Stage = Callable[..., tuple[Array, ...]]
#: Takes a stage and its arguments, with jets for the inputs, and gives its outputs as jets.
Run = Callable[..., list[Jet]]


class _Context(NamedTuple):
    log_x: Array
    log_y: Array
    censored: Flags
    positive: Array
    exposure: ExposureFunction | None


def _x_stage(
    margin: Margin, context: _Context, u: Array, shape: Array, log_tau: Array
) -> tuple[Array, ...]:
    return x_terms(margin, context.log_x, u, shape, log_tau, context.censored, context.exposure)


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


def stage_jets(
    stage: _Stage, margin: Margin | None, context: Any, inputs: dict[str, Array]
) -> list[Jet]:
    """A stage's outputs, with their derivatives in its inputs."""
    moving = sorted(inputs)
    if margin and not margin.has_shape:
        moving.remove("shape")
        inputs = inputs | {"shape": jnp.ones(())}
    return differentiate(functools.partial(stage, margin, context), inputs, moving[::-1])


def chained(jets_of: Callable[..., list[Jet]]) -> Run:
    """From `stage_jets`, or a compiled form of it."""

    def run(stage: _Stage, margin: Margin | None, context: Any, **inputs: Jet) -> list[Jet]:
        values = {name: jet.value for name, jet in inputs.items()}
        return [chain_rule(jet, inputs) for jet in jets_of(stage, margin, context, values)]

    return run


def input_jets(rows: Rows, p: Parameters, moving: Collection[str], in_logs: bool) -> dict[str, Jet]:
    """u, v and the other parameters, with derivatives in the `moving` fields of `Parameters`.

    `in_logs` takes those of the shapes and of theta in their logarithms.
    """

    def jet(field: str, value: AnyArray) -> Jet:
        if field not in moving:
            return Jet.constant(value)
        if in_logs and not field.startswith("log_"):
            return Jet(value, {field: value}, {(field, field): value})
        return Jet.variable(field, value)

    return {field: jet(field, getattr(p, field)) for field in ("lam", "nu", "log_tau", "theta")} | {
        "u": jet("log_alpha", p.log_alpha + rows.log_x),
        "v": jet("log_gamma", p.log_gamma + rows.log_y),
    }


def sped_up(margin: Margin, positive: Array, v: Jet, nu: Jet, hazard: Jet) -> Jet:
    """v + e hazard. The exponent is a + b / nu, which is too simple to repay a compilation."""
    exponent = margin.exponent(nu.value, positive)
    slope = (margin.exponent(math.inf, positive) - exponent) / nu.value
    product = Jet(
        exponent * hazard.value,
        {"hazard": exponent, "nu": slope * hazard.value},
        {("hazard", "nu"): slope, ("nu", "nu"): -2 * slope / nu.value * hazard.value},
    )
    return add_jets(v, chain_rule(product, {"hazard": hazard, "nu": nu}))


def row_jets(
    model: Model,
    rows: Rows,
    p: Parameters,
    jets: dict[str, Jet],
    run: Run = chained(stage_jets),  # noqa: B008 (it holds no state)
    exposure: ExposureFunction | None = None,
) -> Jet:
    """Each row's log-likelihood, with the derivatives that the `input_jets` have."""
    context = _Context._make((rows.log_x, rows.log_y, rows.censored, p.positive, exposure))
    x_term, hazard, log_ratio = run(
        _x_stage, model.x, context, u=jets["u"], shape=jets["lam"], log_tau=jets["log_tau"]
    )
    if model.link.has_theta:
        y_term, log_odds = run(_y_stage, model.y, context, v=jets["v"], shape=jets["nu"])
        inputs = {"hazard": hazard, "log_ratio": log_ratio, "theta": jets["theta"]}
        (rest,) = run(_odds_stage, None, context, log_odds=log_odds, **inputs)
        return add_jets(x_term, add_jets(y_term, rest))
    v = sped_up(model.y, p.positive, jets["v"], jets["nu"], hazard)
    (y_term,) = run(_time_stage, model.y, context, v=v, shape=jets["nu"], log_ratio=log_ratio)
    return add_jets(x_term, y_term)
