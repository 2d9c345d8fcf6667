"""A model's parameters, as users know them and as its formulas use them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike

from ..margins import Bundle

#: Whether X and whether Y is censored, if any row is.
Flags = tuple[Array, Array] | None
#: As users know them: an array for each of a model's `parameters`, by its name.
Values = Mapping[str, Any]


def stand_in_for_zero(dtype: DTypeLike) -> float:
    """For a link's parameter that gives independence at 0. It is too small to show in any value."""
    return float(jnp.finfo(dtype).eps) ** 1.5


class MarginValues(NamedTuple):
    """A margin without a rate has a log rate of 0."""

    log_rate: Array
    shape: Bundle


class Parameters(NamedTuple):
    """As the formulas use them. `theta` holds the link's own, and `positive` is tau < 0."""

    x: MarginValues
    y: MarginValues
    log_tau: Array
    theta: Bundle
    positive: Array

    def of(self, column: int) -> MarginValues:
        return self.y if column else self.x
