"""How the stages of a likelihood are run.

A row's likelihood is a chain of elementwise stages with a few inputs each, joined by sums. So one
composition serves numpyro, which wants values, and the fits, which differentiate each stage in its
own inputs and may compile it alone.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..kernels import Jet
from ..margins import Margin
from ._parameters import Parameters

#: An array, or in a fit a `Jet`. Either takes `+ term`, `- term` and `* number`.
Term = Any
#: Takes a margin if it needs one, then what it is not differentiated in, then its inputs by name.
Stage = Callable[..., Any]


class Inputs(NamedTuple):
    """The `Parameters`, with u = log(alpha x) and v = log(gamma y) in place of the rates."""

    u: Term
    lam: Term
    v: Term
    nu: Term
    log_tau: Term
    theta: Term
    positive: Array


class Stages:
    """Runs each stage for its values alone."""

    def inputs(self, p: Parameters, log_x: Array, log_y: Array) -> Inputs:
        u, v = log_x + p.log_alpha, log_y + p.log_gamma
        return Inputs(u, p.lam, v, p.nu, p.log_tau, p.theta, p.positive)

    def run(self, stage: Stage, margin: Margin | None, *context: Any, **inputs: Term) -> Any:
        return stage(margin, *context, **inputs) if margin else stage(*context, **inputs)

    def run_twice(
        self, stage: Stage, margin: Margin, *context: Any, u: tuple[Term, Term], shape: Term
    ) -> tuple[Any, Any]:
        """At two log times. One call for both compiles once."""
        both = self.run(stage, margin, *context, u=jnp.stack(u), shape=shape)
        return jax.tree.map(lambda each: each[0], both), jax.tree.map(lambda each: each[1], both)

    def run_by_hand(self, stage: Callable[..., Jet], *context: Any, **inputs: Term) -> Term:
        """A stage that gives its own derivatives, being too simple to repay a compilation."""
        return stage(*context, **inputs).value

    def value(self, term: Term) -> Array:
        return term

    def constant(self, value: Any) -> Term:
        return value

    def is_independent(self, at: Inputs) -> bool:
        """Whether tau is known to be 0 in every row, so that work can be saved."""
        return False

    def is_unslowed(self, at: Inputs) -> bool:
        """Whether |tau| is known to be held at 1 in every row."""
        return False


VALUES_ONLY = Stages()
