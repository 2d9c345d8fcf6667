"""How the stages of a likelihood are run.

A row's likelihood is a chain of elementwise stages with a few inputs each, joined by sums. So one
composition serves numpyro, which wants values, and the fits, which differentiate each stage in its
own inputs and may compile it alone.
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..kernels import Jet
from ..margins import MarginLaw
from ._parameters import MarginValues, Parameters

#: An array, or in a fit a `Jet`; or a bundle of them. One takes `+ term`, `- term` and `* number`.
Term = Any
#: Takes the margin or copula that owns it if any, then what it is not differentiated in, then its
#: inputs by name.
Stage = Callable[..., Any]
Cases = Sequence[Mapping[str, Term]]


class Stages:
    """Runs each stage for its values alone."""

    def terms(self, p: Parameters) -> Parameters:
        """With each parameter as a `Term`."""
        return p

    def locate(
        self, margin: MarginLaw, values: MarginValues, log_t: Array, span: Any = 0.0
    ) -> tuple[MarginLaw, Term, Term]:
        """The law that a margin's stages take at these times, with its u and its shape."""
        return margin, self.constant(log_t) + values.log_rate, values.shape

    def run(self, stage: Stage, owner: Any, *context: Any, **inputs: Term) -> Any:
        return stage(owner, *context, **inputs) if owner else stage(*context, **inputs)

    def run_for_each(
        self, stage: Stage, owner: Any, *context: Any, each: Cases, **inputs: Term
    ) -> list[Any]:
        """Once for `each` set of further inputs. One call for them all compiles once."""
        stacked = {name: jnp.stack([case[name] for case in each]) for name in each[0]}
        found = self.run(stage, owner, *context, **inputs, **stacked)
        return [jax.tree.map(operator.itemgetter(k), found) for k in range(len(each))]

    def run_by_hand(self, stage: Callable[..., Jet], *context: Any, **inputs: Term) -> Term:
        """A stage that gives its own derivatives, being too simple to repay a compilation."""
        return stage(*context, **inputs).value

    def value(self, term: Term) -> Array:
        return term

    def constant(self, value: Any) -> Term:
        return value

    def is_independent(self, log_tau: Term) -> bool:
        """Whether tau is known to be 0 in every row, so that work can be saved."""
        return False

    def is_unslowed(self, log_tau: Term) -> bool:
        """Whether |tau| is known to be held at 1 in every row."""
        return False


class ReversibleStages(Stages):
    """For values whose gradient will be taken in reverse, as in NUTS.

    Each input of a stage is stored, and so is its slope, which XLA would otherwise work out again
    for every parameter.
    """

    def __init__(self, unslowed: bool) -> None:
        self._unslowed = unslowed

    def run(self, stage: Stage, owner: Any, *context: Any, **inputs: Term) -> Any:
        def stored(each: Array) -> Array:
            return lax.optimization_barrier(each) if jnp.ndim(each) else each

        return super().run(stage, owner, *context, **jax.tree.map(stored, inputs))

    def is_unslowed(self, log_tau: Term) -> bool:
        return self._unslowed


VALUES_ONLY = Stages()
