"""The single-family distributions and the mixed one."""

from typing import Any

from ..margins import Margin, Spline
from ..model import Model, Values
from ._joint import AFCDistribution
from ._validation import constraints_of


class _SingleFamily(AFCDistribution):
    """Takes `arg_constraints` from the subclass's family."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "_family" in vars(cls):
            cls.arg_constraints = constraints_of(Model.of(cls._family))
            # Unless the class itself names its fields, numpyro makes one of each constraint.
            cls.pytree_data_fields = cls.pytree_data_fields


class _WithShapes(_SingleFamily):
    def __init__(
        self,
        alpha: Any,
        lam: Any,
        gamma: Any,
        nu: Any,
        tau: Any = None,
        theta: Any = None,
        *,
        link: Any = None,
        validate_args: bool | None = None,
        **parameters: Any,
    ) -> None:
        super().__init__(
            alpha, lam, gamma, nu, tau, theta, link=link, validate_args=validate_args, **parameters
        )


class _WithoutShapes(_SingleFamily):
    def __init__(
        self,
        alpha: Any,
        gamma: Any,
        tau: Any = None,
        theta: Any = None,
        *,
        link: Any = None,
        validate_args: bool | None = None,
        **parameters: Any,
    ) -> None:
        super().__init__(
            alpha,
            None,
            gamma,
            None,
            tau,
            theta,
            link=link,
            validate_args=validate_args,
            **parameters,
        )


class AFCExponential(_WithoutShapes):
    """Exponential margins. `AFCDistribution` has the methods, and explains `theta`.

    Without theta, tau lies in [0, 1] and the survival function is
    exp(-alpha x - gamma y exp(alpha tau x)).

    Parameters
    ----------
    alpha, gamma
        X's rate and Y's.
    tau, theta, link, validate_args, **parameters
        As in `AFCDistribution`.

    Examples
    --------
    >>> round(float(AFCExponential(alpha=1.0, gamma=2.0, tau=0.5).correlation), 3)
    -0.333
    """

    _family = ("exponential", "exponential")


class AFCLomax(_WithShapes):
    """Lomax margins. `AFCDistribution` has the methods, and explains `theta`.

    Without theta, tau lies in [-1, 1] and the survival function is
    (1 + alpha x)^-lam (1 + gamma y (1 + alpha tau x)^lam)^-nu for tau >= 0.

    Parameters
    ----------
    alpha, lam, gamma, nu
        X's rate and shape, then Y's.
    tau, theta, link, validate_args, **parameters
        As in `AFCDistribution`.

    Examples
    --------
    >>> round(float(AFCLomax(alpha=1.0, lam=3.0, gamma=2.0, nu=4.0, tau=0.5).correlation), 3)
    -0.187
    """

    _family = ("lomax", "lomax")


class AFCWeibull(_WithShapes):
    """Weibull margins. `AFCDistribution` has the methods, and explains `theta`.

    Without theta, tau lies in [0, 1] and the survival function is
    exp(-(alpha x)^lam - (gamma y)^nu exp((alpha tau x)^lam)).

    Parameters
    ----------
    alpha, lam, gamma, nu
        X's rate and shape, then Y's.
    tau, theta, link, validate_args, **parameters
        As in `AFCDistribution`.

    Examples
    --------
    >>> round(float(AFCWeibull(alpha=1.0, lam=3.0, gamma=2.0, nu=4.0, tau=0.5).correlation), 3)
    -0.1
    """

    _family = ("weibull", "weibull")


class AFCLogLogistic(_WithShapes):
    """Log-logistic margins. `AFCDistribution` has the methods, and explains `theta`.

    Without theta, tau lies in [-1, 1] and the survival function is
    1 / ((1 + (alpha x)^lam) (1 + (gamma y)^nu (1 + (alpha tau x)^lam))) for tau >= 0.

    Parameters
    ----------
    alpha, lam, gamma, nu
        X's rate and shape, then Y's.
    tau, theta, link, validate_args, **parameters
        As in `AFCDistribution`.

    Examples
    --------
    >>> round(float(AFCLogLogistic(alpha=1.0, lam=3.0, gamma=2.0, nu=4.0, tau=0.5).correlation), 3)
    -0.125
    """

    _family = ("loglogistic", "loglogistic")


class AFCHalfCauchy(_WithoutShapes):
    """Half-Cauchy margins. `AFCDistribution` has the methods, and explains `theta`.

    Without theta, tau lies in [-1, 1] and the survival function is
    G(alpha x) G(gamma y / G(alpha tau x)) for tau >= 0, with G(t) = (2 / pi) arccot t.

    Parameters
    ----------
    alpha, gamma
        X's rate and Y's.
    tau, theta, link, validate_args, **parameters
        As in `AFCDistribution`.

    Examples
    --------
    >>> round(float(AFCHalfCauchy(alpha=1.0, gamma=2.0, tau=0.5).marginal_y.icdf(0.5)), 3)
    0.5
    """

    _family = ("halfcauchy", "halfcauchy")


class AFCGamma(_WithShapes):
    """Gamma margins. `AFCDistribution` has the methods, and explains `theta`.

    Without theta, tau lies in [0, 1] and the survival function is
    Q(lam, alpha x) Q(nu, gamma y Q(lam, alpha tau x)^(-1 / nu)).

    Parameters
    ----------
    alpha, lam, gamma, nu
        X's rate and shape, then Y's.
    tau, theta, link, validate_args, **parameters
        As in `AFCDistribution`.

    Examples
    --------
    >>> round(float(AFCGamma(alpha=1.0, lam=3.0, gamma=2.0, nu=4.0, tau=0.5).correlation), 3)
    -0.123
    """

    _family = ("gamma", "gamma")


class AFCLogNormal(_WithShapes):
    """Lognormal margins, Phi(-lam log(alpha x)). `AFCDistribution` has the methods.

    The link is on the odds, with `theta` 1 by default and tau in [-1, 1].

    Parameters
    ----------
    alpha, lam, gamma, nu
        X's rate and shape, then Y's.
    tau, theta, link, validate_args, **parameters
        As in `AFCDistribution`.

    Examples
    --------
    >>> d = AFCLogNormal(alpha=1.0, lam=3.0, gamma=2.0, nu=4.0, tau=-1.0, theta=2.0)
    >>> round(float(d.kendall_tau), 3)
    0.5
    """

    _family = ("lognormal", "lognormal")


class AFCGompertz(_WithShapes):
    """Gompertz margins, exp(-lam (e^(alpha x) - 1)). `AFCDistribution` has the methods.

    The link is on the odds, with `theta` 1 by default and tau in [-1, 1].

    Parameters
    ----------
    alpha, lam, gamma, nu
        X's rate and shape, then Y's.
    tau, theta, link, validate_args, **parameters
        As in `AFCDistribution`.

    Examples
    --------
    >>> couples = AFCGompertz(alpha=0.1, lam=2e-4, gamma=0.12, nu=1e-5, tau=-1.0)
    >>> round(float(couples.marginal_x.mean))
    79
    """

    _family = ("gompertz", "gompertz")


class AFCGenGamma(_SingleFamily):
    """Prentice's generalised gamma margins. `AFCDistribution` has the methods.

    With w = lam log(alpha x), x_q^-2 exp(x_q w) has the gamma law of shape x_q^-2. The link is on
    the odds, with `theta` 1 by default and tau in [-1, 1].

    Parameters
    ----------
    alpha, lam, x_q
        X's rate, shape and second shape. A second shape of 1 gives the Weibull margin, of 0 the
        lognormal, and of 1 / lam the gamma. It may be any number.
    gamma, nu, y_q
        Y's.
    tau, theta, link, validate_args, **parameters
        As in `AFCDistribution`.

    Examples
    --------
    >>> d = AFCGenGamma(1.0, 2.0, 0.0, 2.0, 1.0, 1.0, link="frailty", theta=2.0)
    >>> [round(float(each), 3) for each in d.mean]
    [1.133, 0.5]
    """

    _family = ("gengamma", "gengamma")

    def __init__(
        self,
        alpha: Any,
        lam: Any,
        x_q: Any,
        gamma: Any,
        nu: Any,
        y_q: Any,
        tau: Any = None,
        theta: Any = None,
        *,
        link: Any = None,
        validate_args: bool | None = None,
        **parameters: Any,
    ) -> None:
        parameters |= {"x_q": x_q, "y_q": y_q}
        super().__init__(
            alpha, lam, gamma, nu, tau, theta, link=link, validate_args=validate_args, **parameters
        )


class AFCMixed(AFCDistribution):
    """Any pair of margins.

    Parameters
    ----------
    x_family, y_family
        "exponential", "lomax", "weibull", "loglogistic", "halfcauchy", "gamma", "lognormal",
        "gompertz" or "gengamma"; a `Spline`; or a `Margin` of your own. "spline1", "spline2",
        "spline3", "spline4" and "spline5" take their knots as parameters, from `x_knot0` on.
    alpha, lam, gamma, nu
        X's rate and shape, then Y's. Leave out the shape of an exponential or half-Cauchy margin.
    tau, theta, link, validate_args, **parameters
        As in `AFCDistribution`.

    Examples
    --------
    >>> d = AFCMixed("exponential", "loglogistic", alpha=1.0, gamma=2.0, nu=4.0, tau=-1.0)
    >>> round(float(d.kendall_tau), 3)
    0.333
    """

    def __init__(
        self,
        x_family: str | Margin | Spline,
        y_family: str | Margin | Spline,
        alpha: Any = None,
        lam: Any = None,
        gamma: Any = None,
        nu: Any = None,
        tau: Any = None,
        theta: Any = None,
        *,
        link: Any = None,
        validate_args: bool | None = None,
        **parameters: Any,
    ) -> None:
        self._family = x_family, y_family
        super().__init__(
            alpha, lam, gamma, nu, tau, theta, link=link, validate_args=validate_args, **parameters
        )


_NAMED = {
    named._family: named
    for named in (*_WithShapes.__subclasses__(), *_WithoutShapes.__subclasses__(), AFCGenGamma)
}


def distribution_of(model: Model, values: Values) -> AFCDistribution:
    """The named class where there is one, else AFCMixed."""
    if named := _NAMED.get((model.x.name, model.y.name)):
        return named(**values, link=model.link)
    margins: Any = model.x, model.y
    return AFCMixed(*margins, **values, link=model.link)
