"""The class from which users derive their own copulas."""

from collections.abc import Mapping
from typing import Any


class Copula:
    """A shape of dependence of your own: its `parameters` and its `cdf`.

    An instance stands wherever a link's name does. It joins the survival functions:
    P(X > x, Y > y) = cdf(P(X > x), P(Y > y)). The density, draws and rank correlations follow by
    autodiff, root finding and quadrature. A fit estimates its parameters and holds tau at -1.

    Attributes
    ----------
    parameters, name
        As in `Margin`. In a model these parameters keep their names.

    Examples
    --------
    >>> from numpyro.distributions import constraints
    >>> from afc_jax import AFCExponential
    >>> class Morgenstern(Copula):
    ...     parameters = {"theta": constraints.interval(-1, 1)}
    ...
    ...     def cdf(self, u, v, theta):
    ...         return u * v * (1 + theta * (1 - u) * (1 - v))
    >>> round(float(AFCExponential(1.0, 2.0, link=Morgenstern(), theta=0.9).kendall_tau), 3)
    0.2
    """

    parameters: Mapping[str, Any]
    name: str

    def cdf(self, u: Any, v: Any, *args: Any, **parameters: Any) -> Any:
        """C(u, v), written elementwise in `jax.numpy`.

        Parameters
        ----------
        u, v
            X's and Y's survival, strictly between 0 and 1.
        *args, **parameters
            One argument for each of `parameters`, under its name.

        Returns
        -------
        Array
            A probability. The far tails are as exact as this formula is.
        """
        raise NotImplementedError("it is not defined")

    def start(self) -> Mapping[str, float] | None:
        """Optional starting values, which a fit tries beside its own.

        Returns
        -------
        dict or None
            A value for each of `parameters`.
        """
        return None
