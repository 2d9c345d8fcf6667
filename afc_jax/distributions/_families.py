"""The six single-family distributions and the mixed one."""

from typing import Any

from ._joint import AFCDistribution, constraints_of
from ._law import Law


class _SingleFamily(AFCDistribution):
    """Takes `arg_constraints` from the subclass's law."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "_law" in vars(cls):
            cls.arg_constraints = constraints_of(cls._law)


class _WithShapes(_SingleFamily):
    def __init__(
        self,
        alpha: Any,
        lam: Any,
        gamma: Any,
        nu: Any,
        tau: Any,
        *,
        validate_args: bool | None = None,
    ) -> None:
        super().__init__(alpha, lam, gamma, nu, tau, validate_args=validate_args)


class _WithoutShapes(_SingleFamily):
    def __init__(
        self, alpha: Any, gamma: Any, tau: Any, *, validate_args: bool | None = None
    ) -> None:
        super().__init__(alpha, None, gamma, None, tau, validate_args=validate_args)


class AFCExponential(_WithoutShapes):
    """Exponential margins, with tau in [0, 1]. `AFCDistribution` has the methods.

    The survival function is
    exp(-alpha x - gamma y exp(alpha tau x)).

    >>> round(float(AFCExponential(alpha=1.0, gamma=2.0, tau=0.5).correlation), 3)
    -0.333
    """

    _law = Law.of("exponential")


class AFCLomax(_WithShapes):
    """Lomax margins, with tau in [-1, 1]. `AFCDistribution` has the methods.

    The survival function is
    (1 + alpha x)^-lam (1 + gamma y (1 + alpha tau x)^lam)^-nu for tau >= 0.

    >>> round(float(AFCLomax(alpha=1.0, lam=3.0, gamma=2.0, nu=4.0, tau=0.5).correlation), 3)
    -0.187
    """

    _law = Law.of("lomax")


class AFCWeibull(_WithShapes):
    """Weibull margins, with tau in [0, 1]. `AFCDistribution` has the methods.

    The survival function is
    exp(-(alpha x)^lam - (gamma y)^nu exp((alpha tau x)^lam)).

    >>> round(float(AFCWeibull(alpha=1.0, lam=3.0, gamma=2.0, nu=4.0, tau=0.5).correlation), 3)
    -0.1
    """

    _law = Law.of("weibull")


class AFCLogLogistic(_WithShapes):
    """Log-logistic margins, with tau in [-1, 1]. `AFCDistribution` has the methods.

    The survival function is
    1 / ((1 + (alpha x)^lam) (1 + (gamma y)^nu (1 + (alpha tau x)^lam))) for tau >= 0.

    >>> round(float(AFCLogLogistic(alpha=1.0, lam=3.0, gamma=2.0, nu=4.0, tau=0.5).correlation), 3)
    -0.125
    """

    _law = Law.of("loglogistic")


class AFCHalfCauchy(_WithoutShapes):
    """Half-Cauchy margins, with tau in [-1, 1]. `AFCDistribution` has the methods.

    The survival function is
    G(alpha x) G(gamma y / G(alpha tau x)) for tau >= 0, with G(t) = (2 / pi) arccot t.

    >>> round(float(AFCHalfCauchy(alpha=1.0, gamma=2.0, tau=0.5).marginal_y.icdf(0.5)), 3)
    0.5
    """

    _law = Law.of("halfcauchy")


class AFCGamma(_WithShapes):
    """Gamma margins, with tau in [0, 1]. `AFCDistribution` has the methods.

    The survival function is
    Q(lam, alpha x) Q(nu, gamma y Q(lam, alpha tau x)^(-1 / nu)).

    >>> round(float(AFCGamma(alpha=1.0, lam=3.0, gamma=2.0, nu=4.0, tau=0.5).correlation), 3)
    -0.123
    """

    _law = Law.of("gamma")


class AFCMixed(AFCDistribution):
    """Any pair of margins. Leave out the shape of an exponential or half-Cauchy margin.

    >>> d = AFCMixed("exponential", "loglogistic", alpha=1.0, gamma=2.0, nu=4.0, tau=-1.0)
    >>> round(float(d.kendall_tau), 3)
    0.333
    """

    pytree_aux_fields = ("_law",)

    def __init__(
        self,
        x_family: str,
        y_family: str,
        alpha: Any = None,
        lam: Any = None,
        gamma: Any = None,
        nu: Any = None,
        tau: Any = None,
        *,
        validate_args: bool | None = None,
    ) -> None:
        self._law = Law.of((x_family, y_family))
        for name, shape, margin in (("lam", lam, self._law.x), ("nu", nu, self._law.y)):
            if shape is not None and not margin.has_shape:
                raise ValueError(f"The {margin.label} margin has no shape: leave out {name}.")
        self.arg_constraints = constraints_of(self._law)
        super().__init__(alpha, lam, gamma, nu, tau, validate_args=validate_args)

    @classmethod
    def tree_unflatten(cls, aux_data: Any, params: Any) -> Any:
        rebuilt: Any = super().tree_unflatten(aux_data, params)
        rebuilt.arg_constraints = constraints_of(rebuilt._law)
        return rebuilt


_NAMED = {
    named._law: named
    for named in (AFCExponential, AFCLomax, AFCWeibull, AFCLogLogistic, AFCHalfCauchy, AFCGamma)
}


def distribution_of(law: Law, params: dict[str, Any]) -> AFCDistribution:
    """The named class where there is one, else AFCMixed."""
    if law in _NAMED:
        return _NAMED[law](**params)
    return AFCMixed(law.x.name, law.y.name, **params)
