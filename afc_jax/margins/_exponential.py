"""The exponential margin: G(t) = exp(-t)."""

import jax.numpy as jnp
from jax import Array

from ._named import RATE
from ._weibull import Weibull


class Exponential(Weibull):
    """The Weibull margin at the shape of 1 that every shapeless margin is handed."""

    name = "exponential"
    hazard_exponent = ""
    label = "exponential"
    parameters = (RATE,)
    least_spread = 1.0

    @property
    def general(self) -> Weibull:
        return Weibull()

    def squared_cv(self, shape: Array) -> Array:
        return jnp.ones_like(shape)

    def shape_from_squared_cv(self, squared_cv: Array) -> Array:
        return jnp.ones_like(squared_cv)
