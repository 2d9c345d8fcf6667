"""Running the model's likelihood on jets, so that each row comes with its derivatives.

JAX differentiates each stage in its own inputs, and the chain rule joins them.
"""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from ...kernels import Jet, chain_rule, differentiate
from ...margins import ExposureFunction, NamedMargin
from ...model import VALUES_ONLY, CensoringInterval, Model, Parameters, Stage, Stages
from .._rows import Rows


def _is_jet(node: object) -> bool:
    return isinstance(node, Jet)


def _numbered(leaves: list[Any]) -> dict[str, Any]:
    return {f"{k:02}": each for k, each in enumerate(leaves)}


def stage_jets(stage: Stage, owner: Any, context: tuple[Any, ...], inputs: dict[str, Any]) -> Any:
    """A stage's outputs, with their derivatives in each array of its inputs, by its number."""
    leaves, structure = jax.tree.flatten(inputs)
    arrays = _numbered(leaves)
    moving = list(arrays)
    if isinstance(owner, NamedMargin) and not owner.has_shape:
        arrays[moving.pop(sorted(inputs).index("shape"))] = jnp.ones(())

    def function(**numbered: Array) -> Any:
        arranged = jax.tree.unflatten(structure, [numbered[k] for k in arrays])
        return VALUES_ONLY.run(stage, owner, *context, **arranged)

    return differentiate(function, arrays, moving[::-1])


class JetStages(Stages):
    """With the `wanted` derivatives. Those in a rate or in |tau| are in its log."""

    def __init__(self, model: Model, wanted: Iterable[tuple[str, ...]]) -> None:
        self.model, moving = model, {name for names in wanted for name in names}
        names = {name: name if name in moving else "" for name in model.declared}
        self._names = model.arranged(names, "", lambda _: "")

    jets_of = staticmethod(stage_jets)

    def terms(self, p: Parameters) -> Parameters:
        def jet(name: str, value: Array) -> Jet:
            return Jet.variable(name, value) if name else Jet.constant(value)

        return jax.tree.map(jet, self._names, p)._replace(positive=p.positive)

    def run(self, stage: Stage, owner: Any, *context: Any, **inputs: Any) -> Any:
        jets, structure = jax.tree.flatten(inputs, is_leaf=_is_jet)
        values = jax.tree.unflatten(structure, [jet.value for jet in jets])
        outputs = self.jets_of(stage, owner, context, values)
        chained = functools.partial(chain_rule, inputs=_numbered(jets))
        return jax.tree.map(chained, outputs, is_leaf=_is_jet)

    def run_for_each(
        self, stage: Stage, owner: Any, *context: Any, each: Any, **inputs: Any
    ) -> list[Any]:
        return [self.run(stage, owner, *context, **inputs, **case) for case in each]

    def run_by_hand(self, stage: Callable[..., Jet], *context: Any, **inputs: Jet) -> Jet:
        return chain_rule(stage(*context, **{k: jet.value for k, jet in inputs.items()}), inputs)

    def value(self, term: Jet) -> Array:
        return term.value

    def constant(self, value: Any) -> Jet:
        return Jet.constant(value)

    def of_rows(self, rows: Rows, p: Parameters, exposure: ExposureFunction | None = None) -> Jet:
        """Each row's log-likelihood, with its derivatives."""
        observed: Any = rows[:3]  # of either library
        log_x, log_y, censored = observed
        if rows.spans is None:
            return self.model.log_likelihood(p, log_x, log_y, censored, exposure, stages=self)
        x, y = map(CensoringInterval._make, zip((log_x, log_y), censored, rows.spans, strict=True))
        return self.model.interval_log_likelihood(p, x, y, self)

    def of_plain_rows(self, rows: Rows, p: Parameters) -> Jet:
        """The same at a tau of -1, for a model that `has_plain_form` and rows without intervals."""
        observed: Any = rows[:3]
        log_x, log_y, censored = observed
        return self.model.plain_log_likelihood(p, log_x, log_y, censored, stages=self)
