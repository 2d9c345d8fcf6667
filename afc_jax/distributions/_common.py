"""What the package's numpyro distributions share."""

from collections.abc import Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpyro.distributions import Distribution
from numpyro.distributions.distribution import MaskedDistribution


def is_concrete(*values: Any) -> bool:
    """Whether the values can be inspected, as they cannot under jit, grad or vmap."""
    return not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def as_parameter(value: Any) -> Any:
    """Arrays and numbers as they are, so that they follow the caller's precision."""
    if isinstance(value, Array | np.ndarray | float | int):
        return value
    return np.asarray(value, dtype=float) if is_concrete(value) else jnp.asarray(value)


def safe_log(value: Array, log_stand_in: Array) -> Array:
    """log(value), with a harmless stand-in off the support so that no gradient is NaN."""
    inside = (value > 0) & (value < jnp.inf)
    log_value = jnp.log(jnp.where(inside, value, 1.0))
    return jnp.where(inside, log_value, lax.stop_gradient(log_stand_in))


class _Masked(MaskedDistribution):
    """numpyro's mask, with the wrapped distribution's own methods still in view."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "base_dist":
            raise AttributeError(name)
        return getattr(self.base_dist, name)

    def cdf(self, value: Any) -> Array:
        return self.base_dist.cdf(value)

    def icdf(self, q: Any) -> Array:
        return self.base_dist.icdf(q)


class LifetimeDistribution(Distribution):
    """A distribution whose `expand` and `mask` keep its methods."""

    def expand(self, batch_shape: Sequence[int]) -> Self:
        """The same distribution over a larger batch."""
        try:
            shape = np.broadcast_shapes(self.batch_shape, tuple(batch_shape))
        except ValueError:
            shape = None
        if shape is None or len(batch_shape) < len(self.batch_shape):
            raise ValueError(
                f"Cannot broadcast distribution of shape {self.batch_shape} to shape "
                f"{tuple(batch_shape)}."
            )
        # The parameters keep their shapes: shared ones are what makes a large plate fast.
        expanded = object.__new__(type(self))
        expanded.__dict__.update(self.__dict__, _batch_shape=shape)
        return expanded

    def mask(self, mask: Any) -> Any:
        """The same distribution with `log_prob` zero wherever `mask` is false."""
        return self if mask is True else _Masked(self, mask)

    @property
    def has_rsample(self) -> bool:
        return False

    def _leaf_shape(self) -> tuple[int, ...]:
        """The batch shape, counting axes that vmap or scan have stacked onto the parameters."""
        return jnp.broadcast_shapes(self.batch_shape, *map(jnp.shape, jax.tree.leaves(self)))

    def _batched(self, values: Array) -> Array:
        return jnp.broadcast_to(values, jnp.broadcast_shapes(values.shape, self._leaf_shape()))
