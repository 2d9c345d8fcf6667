"""The class from which users derive their own margins."""

from collections.abc import Mapping
from typing import Any


class Margin:
    """A family of lifetimes of your own: its `parameters` and its `log_survival`.

    An instance stands wherever a family's name does. The density, quantiles, draws and moments
    follow by autodiff, root finding and quadrature. In a model its parameters are called `x_scale`
    or `y_scale`, and so on.

    Attributes
    ----------
    parameters
        numpyro constraints by name: `positive`, `real`, `greater_than`, `less_than`, `interval`
        and their like. A formula acts on the constraint's unconstrained scale.
    name
        For tables and saved fits; by default the class's.

    Examples
    --------
    >>> import jax.numpy as jnp
    >>> from numpyro.distributions import constraints
    >>> from afc_jax import AFCMixed
    >>> class Rayleigh(Margin):
    ...     parameters = {"scale": constraints.positive}
    ...
    ...     def log_survival(self, t, scale):
    ...         return -((t / scale) ** 2) / 2
    >>> d = AFCMixed(Rayleigh(), "exponential", x_scale=2.0, gamma=1.0, tau=0.5)
    >>> round(float(d.marginal_x.icdf(0.5)), 3)
    2.355
    """

    parameters: Mapping[str, Any]
    name: str

    def log_survival(self, t: Any, *args: Any, **parameters: Any) -> Any:
        """log P(T > t), written elementwise in `jax.numpy`.

        Parameters
        ----------
        t
            Positive times.
        *args, **parameters
            One argument for each of `parameters`, under its name.

        Returns
        -------
        Array
            Falling from 0 to minus infinity. The far tails are as exact as this formula is.
        """
        raise NotImplementedError("it is not defined")

    def start(self, centre: Any, spread: Any) -> Mapping[str, Any] | None:
        """Optional starting values for a fit, which otherwise finds its own.

        Parameters
        ----------
        centre, spread
            Roughly the mean and the standard deviation of log T, as JAX scalars.

        Returns
        -------
        dict or None
            A value for each of `parameters`.
        """
        return None
