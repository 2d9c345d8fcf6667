"""The model's parameters, as users know them and as its formulas use them."""

from typing import NamedTuple

from jax import Array

from ..kernels import AnyArray

#: Whether X and whether Y is censored, if any row is.
Flags = tuple[Array, Array] | None


class Values(NamedTuple):
    """As users know them. A model ignores a shape or a theta that it does not have."""

    alpha: AnyArray
    lam: AnyArray
    gamma: AnyArray
    nu: AnyArray
    tau: AnyArray
    theta: AnyArray


PARAMETER_NAMES = Values._fields


class Parameters(NamedTuple):
    """As the formulas use them. A shape or a theta that the model does not have is 1."""

    log_alpha: Array
    lam: Array
    log_gamma: Array
    nu: Array
    log_tau: Array
    theta: Array
    positive: Array
