"""Right censoring as a numpyro likelihood."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import constraints

from ._common import LifetimeDistribution
from ._flags import censoring_flags
from ._joint import AFCDistribution, as_pairs


class Censored(LifetimeDistribution):
    """The likelihood of pairs in which either lifetime, or both, may be right-censored.

    Give flags of shape (..., 2) as `censored` (True means censored, as in numpyro) or as
    `observed` (True means the failure was seen, as in lifelines and R). As with numpyro's own
    censored distributions, `sample` draws the lifetimes themselves, uncensored.

    >>> from afc_jax import AFCExponential
    >>> d = AFCExponential(alpha=1.0, gamma=2.0, tau=0.0)
    >>> round(float(Censored(d, [True, True]).log_prob([1.0, 1.0])), 3)
    -3.0
    """

    support = constraints.independent(constraints.positive, 1)
    pytree_data_fields = ("base_dist", "censored")

    def __init__(
        self,
        base_dist: AFCDistribution,
        censored: Any = None,
        *,
        observed: Any = None,
        validate_args: bool | None = None,
    ) -> None:
        if not isinstance(base_dist, AFCDistribution):
            raise TypeError(
                f"Censored wraps one of the AFC distributions, not {type(base_dist).__name__}. "
                "Apply mask() or to_event() to the Censored distribution instead."
            )
        self.base_dist, self.censored = base_dist, censoring_flags(censored, observed)
        if self.censored is None:
            raise ValueError("Censored needs flags: pass censored= or observed=.")
        try:
            batch_shape = np.broadcast_shapes(base_dist.batch_shape, self.censored.shape[:-1])
        except ValueError:
            raise ValueError(
                f"Flags of shape {self.censored.shape} do not fit the batch shape "
                f"{base_dist.batch_shape}. Give one pair of flags per row."
            ) from None
        super().__init__(batch_shape, (2,), validate_args=validate_args)

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        """The log density, a singly censored term or the log survival, row by row."""
        base = self.base_dist.expand(self.batch_shape)
        return base._log_likelihood(as_pairs(value), jnp.asarray(self.censored))

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        """Draws of the uncensored lifetimes."""
        return self.base_dist.expand(self.batch_shape).sample(key, sample_shape)
