"""Two of numpyro's own distributions, joined by a copula."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from numpyro.distributions import Distribution, constraints

from .._promotion import with_standard_promotion
from ..margins import Margin
from ..model import Model, Values
from ._inputs import is_concrete
from ._joint import AFCDistribution
from ._numpyro_margin import NumpyroMargin, checked_margin
from ._validation import is_slowed


class AFCJoint(AFCDistribution):
    """Any two numpyro distributions as the margins. `AFCDistribution` has the methods.

    Far in a tail, where a cdf has lost its digits, the margin's density is integrated instead.

    Parameters
    ----------
    x_margin, y_margin
        Continuous distributions on the positive line that have a `cdf`. Their batch shapes
        broadcast with the other parameters'.
    link
        As in `AFCDistribution`, but not "time".
    tau, theta, validate_args, **parameters
        As in `AFCDistribution`.

    Examples
    --------
    >>> import numpyro.distributions as dist
    >>> d = AFCJoint(dist.InverseGamma(3.0, 2.0), dist.Weibull(1.0, 2.0), link="frailty", theta=2.0)
    >>> round(float(d.kendall_tau), 3), round(float(d.mean[0]), 3)
    (0.5, 1.0)
    """

    pytree_data_fields = ("x_margin", "y_margin")

    @with_standard_promotion
    def __init__(
        self,
        x_margin: Distribution,
        y_margin: Distribution,
        *,
        link: Any = "frailty",
        tau: Any = None,
        theta: Any = None,
        validate_args: bool | None = None,
        **parameters: Any,
    ) -> None:
        self.x_margin = checked_margin(x_margin, "x_margin")
        self.y_margin = checked_margin(y_margin, "y_margin")
        self._family = NumpyroMargin(self.x_margin), NumpyroMargin(self.y_margin)
        super().__init__(
            None, None, None, None, tau, theta, link=link, validate_args=validate_args, **parameters
        )
        shapes = self.batch_shape, x_margin.batch_shape, y_margin.batch_shape
        self._set_batch_shape(jnp.broadcast_shapes(*shapes))

    def _shapes(self) -> tuple[Distribution, Distribution]:
        return self.x_margin, self.y_margin

    def validate_args(self, strict: bool = True) -> None:
        """Raise if a parameter is out of range; if `strict`, also if one is traced."""
        super().validate_args(strict)
        if is_slowed(self.tau):
            rises = NumpyroMargin(self.x_margin).has_rising_rate(self.x_margin)
            if is_concrete(rises) and not np.all(rises):
                raise ValueError(self._model.refusal_of_slowing("Give a tau of -1 or 1"))


class _Rescaled(Margin):
    """One of numpyro's distributions, aged at a `rate`."""

    parameters = {"rate": constraints.positive}

    def __init__(self, law: Distribution) -> None:
        self.law, self.name = law, f"numpyro {type(law).__name__}"

    def log_survival(self, t: Any, rate: Any) -> Any:  # type: ignore[override]
        return -NumpyroMargin(self.law).hazards(jnp.log(t * rate), self.law).cumulative


def declared_form(d: AFCDistribution) -> tuple[Model, Values]:
    """Its law as a model whose values say it all. numpyro's margins gain a rate of 1."""
    if not isinstance(d, AFCJoint):
        return d._model, d._values()
    model = Model.of((_Rescaled(d.x_margin), _Rescaled(d.y_margin)), d._model.link)
    return model, {"x_rate": 1.0, "y_rate": 1.0, **d._values()}
