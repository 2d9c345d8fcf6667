"""Running the model's likelihood on jets, so that each row comes with its derivatives.

JAX differentiates each stage in its own inputs, and the chain rule joins them.
"""

import functools
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from ...kernels import AnyArray, Jet, chain_rule, differentiate
from ...margins import ExposureFunction, Margin
from ...model import VALUES_ONLY, CensoringInterval, Inputs, Model, Parameters, Stage, Stages
from .._rows import Rows


def stage_jets(
    stage: Stage, margin: Margin | None, context: tuple[Any, ...], inputs: dict[str, Array]
) -> Any:
    """A stage's outputs, with their derivatives in its inputs."""
    moving = sorted(inputs)
    if margin and not margin.has_shape:
        moving.remove("shape")
        inputs = inputs | {"shape": jnp.ones(())}
    function = functools.partial(VALUES_ONLY.run, stage, margin, *context)
    return differentiate(function, inputs, moving[::-1])


def _values(inputs: dict[str, Jet]) -> dict[str, Array]:
    return {name: jet.value for name, jet in inputs.items()}


@dataclass(frozen=True)
class JetStages(Stages):
    """With derivatives in the `moving` fields of `Parameters`.

    `in_logs` takes those of the shapes and of theta in their logarithms.
    """

    in_logs: bool
    moving: Collection[str] = Parameters._fields

    jets_of = staticmethod(stage_jets)

    def inputs(self, p: Parameters, log_x: Array, log_y: Array) -> Inputs:
        def jet(field: str, value: AnyArray) -> Jet:
            if field not in self.moving:
                return Jet.constant(value)
            if self.in_logs and not field.startswith("log_"):
                return Jet(value, {field: value}, {(field, field): value})
            return Jet.variable(field, value)

        # The inputs stand in the order of the parameters that move them.
        *values, positive = super().inputs(p, log_x, log_y)
        return Inputs._make([*map(jet, Parameters._fields, values), positive])

    def run(self, stage: Stage, margin: Margin | None, *context: Any, **inputs: Jet) -> Any:
        return jax.tree.map(
            lambda jet: chain_rule(jet, inputs),
            self.jets_of(stage, margin, context, _values(inputs)),
            is_leaf=lambda each: isinstance(each, Jet),
        )

    def run_twice(
        self, stage: Stage, margin: Margin, *context: Any, u: tuple[Jet, Jet], shape: Jet
    ) -> tuple[Any, Any]:
        first, second = (self.run(stage, margin, *context, u=each, shape=shape) for each in u)
        return first, second

    def run_by_hand(self, stage: Callable[..., Jet], *context: Any, **inputs: Jet) -> Jet:
        return chain_rule(stage(*context, **_values(inputs)), inputs)

    def value(self, term: Jet) -> Array:
        return term.value

    def constant(self, value: Any) -> Jet:
        return Jet.constant(value)


def row_jets(
    model: Model,
    rows: Rows,
    p: Parameters,
    stages: JetStages,
    exposure: ExposureFunction | None = None,
) -> Jet:
    """Each row's log-likelihood, with its derivatives."""
    observed: Any = rows[:3]  # of either library
    log_x, log_y, censored = observed
    if rows.spans is None:
        return model.log_likelihood(p, log_x, log_y, censored, exposure, stages=stages)
    x, y = map(CensoringInterval._make, zip((log_x, log_y), censored, rows.spans, strict=True))
    return model.interval_log_likelihood(p, x, y, stages)
