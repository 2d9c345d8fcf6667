"""The default prior of a rate, which takes its scale from the data."""

from typing import Any

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array
from numpyro import handlers, primitives
from numpyro.distributions.transforms import AffineTransform, biject_to

from ..margins import NamedMargin, finite_exp

PRIOR_SD = 3.0


class _AroundData(dist.constraints.Constraint):
    """The real line, which samplers see from the data's centre in units of the data's spread."""

    def __init__(self, centre: Array, spread: Array) -> None:
        self.centre, self.spread = centre, spread

    def __call__(self, value: Any) -> Any:
        return dist.constraints.real(value)

    def feasible_like(self, prototype: Any) -> Array:
        return jnp.broadcast_to(self.centre, jnp.shape(prototype))

    def tree_flatten(self) -> Any:
        return (self.centre, self.spread), (("centre", "spread"), {})


@biject_to.register(_AroundData)
def _from_offset(constraint: _AroundData) -> AffineTransform:
    return AffineTransform(constraint.centre, -constraint.spread)


class _LocationPrior(dist.Normal):
    pytree_data_fields = ("_spread",)

    def __init__(self, centre: Array, spread: Array) -> None:
        self._spread = spread
        super().__init__(centre, PRIOR_SD * jnp.maximum(spread, 1))

    @property
    def support(self) -> _AroundData:  # type: ignore[override]
        return _AroundData(jnp.asarray(self.loc), self._spread)


def supplied(name: str) -> Any:
    """The value that the caller gives a site, which `Predictive` keeps from a deterministic one."""
    site: dict[str, Any] = {"name": name, "value": None, "fn": None, "args": (), "kwargs": {}}
    for handler in reversed(primitives._PYRO_STACK):  # noqa: SLF001 (there is no public way)
        if isinstance(handler, handlers.substitute | handlers.condition | handlers.scope):
            site["type"] = "sample" if isinstance(handler, handlers.condition) else "param"
            handler.process_message(site)
    return site["value"]


def default_rate(
    name: str, margin: NamedMargin, shape: Array, centre: Array, spread: Array
) -> Array:
    """Sampled as the typical log lifetime, which stays apart from the shape where a rate would not.

    The data only place that location's prior, so its draws mean the same beside any other rows.
    A rate or an offset that the caller supplies takes its place.
    """
    rate, offset, given = supplied(name), supplied(f"{name}_offset"), None
    if rate is not None:
        given = margin.log_centre(shape) - jnp.log(rate)
    elif offset is not None:
        given = centre - spread * offset
    location = numpyro.sample(f"{name}_location", _LocationPrior(centre, spread), obs=given)
    numpyro.deterministic(f"{name}_offset", (centre - location) / spread)
    # The prior reaches shapes so small that the rate would underflow.
    implied = finite_exp(margin.log_centre(shape) - location)
    return numpyro.deterministic(name, implied if rate is None else rate)
