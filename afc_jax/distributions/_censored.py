"""Right censoring as a numpyro likelihood."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import constraints

from .._promotion import with_standard_promotion
from ..data import given_flags, labels_of_pairs, merged_labels
from ._common import LifetimeDistribution, public
from ._inputs import as_flags, is_concrete
from ._joint import AFCDistribution


class Censored(LifetimeDistribution):
    """The likelihood of pairs in which either lifetime, or both, may be right-censored.

    Give flags of shape (..., 2) as `censored` (True means censored, as in numpyro) or as
    `observed` (True means the failure was seen, as in lifelines and R). As with numpyro's own
    censored distributions, `sample` draws the lifetimes themselves, uncensored. A member
    censored at time zero is one of which nothing is known.

    >>> from afc_jax import AFCExponential
    >>> d = AFCExponential(alpha=1.0, gamma=2.0, tau=0.0)
    >>> round(float(Censored(d, [True, True]).log_prob([1.0, 1.0])), 3)
    -3.0
    """

    support = constraints.independent(constraints.positive, 1)
    pytree_data_fields = ("base_dist", "censored")
    _paired_fields = ("censored",)

    @with_standard_promotion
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
        name, flags = given_flags(censored, observed)
        if flags is None:
            raise ValueError("Censored needs flags: pass censored= or observed=.")
        base_dist = base_dist._promoted()
        self.base_dist, self.censored = base_dist, as_flags(flags, name)
        self._labels = merged_labels(base_dist._labels, labels_of_pairs(flags), name)
        try:
            batch_shape = np.broadcast_shapes(base_dist.batch_shape, self.censored.shape[:-1])
        except ValueError:
            raise ValueError(
                f"Flags of shape {self.censored.shape} do not fit the batch shape "
                f"{base_dist.batch_shape}. Give one pair of flags per row."
            ) from None
        if validate_args is None:
            validate_args = vars(base_dist).get("_validate_args")
        super().__init__(batch_shape, (2,), validate_args)

    def validate_args(self, strict: bool = True) -> None:
        """Raise if a parameter is out of range; if `strict`, also if one is traced."""
        self.base_dist.validate_args(strict)

    def _in_support(self, value: np.ndarray) -> np.ndarray:
        censored = np.asarray(self.censored) if is_concrete(self.censored) else True
        return super()._in_support(np.where(censored & (value == 0), 1.0, value))

    def _log_prob(self, value: Array) -> Array:
        """The log density, a singly censored term or the log survival, row by row."""
        base = self.base_dist.expand(self.batch_shape)
        return base._log_likelihood(value, jnp.asarray(self.censored))

    @public
    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        """Draws of the uncensored lifetimes."""
        return self.base_dist.expand(self.batch_shape).sample(key, sample_shape)
