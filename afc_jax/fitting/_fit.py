"""Fitting one model to a user's data."""

from collections.abc import Mapping
from typing import Any

from .._progress import progress
from .._warning import warn
from ..data import Sampling, as_sample
from ..estimation import Formulas, Specification, as_switch, estimate, specified
from ..model import Copula, Family, Model
from ._result import FitResult, wording_of


def fit(
    xy: Any,
    family: Family,
    *,
    method: str = "mle",
    censored: Any = None,
    observed: Any = None,
    dependence: str = "any",
    fixed: Mapping[str, float] | None = None,
    shared: bool = False,
    formula: Formulas = None,
    link: str | Copula | None = None,
    robust: bool = False,
) -> FitResult:
    """Fit a model to paired lifetimes.

    Parameters
    ----------
    xy
        Positive pairs: an array of shape (n, 2), a list of pairs, a table of two columns, or a
        `Pairs`, which also holds inspections, late entry, counts and covariates.
    family
        One margin for both members, or X's and Y's as a pair or as "weibull,gamma". The margins are
        "exponential", "lomax", "weibull", "loglogistic", "halfcauchy", "gamma", "lognormal" and
        "gompertz"; the generalised gamma, "gengamma"; Royston and Parmar's "spline1", "spline2",
        "spline3", "spline4" and "spline5", by their interior knots, or a `Spline` with your knots;
        or a `Margin` of your own.
    method
        "mle" for maximum likelihood, or "mme" for the method of moments.
    censored, observed
        Right censoring, as flags of shape (n, 2). Give one of them: True in `censored` means
        censored, and in `observed` that the failure was seen. Tables are matched by label.
    dependence
        "any", "negative" (tau >= 0, as in the paper), "positive" (tau <= 0) or "none".
    fixed
        Parameters whose values are known, such as {"lam": 2.0} or {"tau": -1}. X has the rate alpha
        and the shape lam, Y has gamma and nu, and the link has tau and perhaps theta. Any others of
        a margin are called x_q, y_slope, x_scale and so on. Under a copula that is not slowed,
        "kendall_tau" may stand for theta and tau.
    shared
        Whether X and Y have one margin, so that gamma is alpha and nu is lam.
    formula
        Such as "age + C(site)". It makes the logarithms of both rates linear in the covariates of a
        `Pairs`. As a dict it gives any parameter but tau a formula of its own. For a spline a
        string acts on the log hazard, and a formula for x_slope or y_slope lets an effect change
        with time. For your own margin a string acts on its `rate` or `scale`, or else on its first
        parameter. offset(z) adds z with a coefficient of 1, and the coefficient of
        arrhenius(celsius) in a rate is an activation energy in eV.
    link
        How X acts on Y. "time" is the paper's and the default. "odds" estimates tau with theta = 1,
        and is the default for a Y that the paper lacks. A copula estimates theta, and
        reaches any strength of either sign. Late failures coincide most under "frailty" (or
        "clayton") and "gumbel180", early ones under "gumbel" and "clayton180", and both alike under
        "frank" and "gaussian". With "slowed-" before it, the size of tau is estimated too. A
        `Copula` of your own has its parameters estimated, with tau = -1. A spline X takes only a
        copula that is not slowed, by default "frailty".
    robust
        Whether the errors, and all intervals from them, are the sandwich's, which hold under a
        wrong model too. They always are for `Pairs` with clusters, with sampling weights, or that
        are pairwise.

    Returns
    -------
    FitResult
        Whatever needs attention is in its `notes`, and comes as a `FitWarning` too.

    Examples
    --------
    >>> xy = [(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)]
    >>> round(fit(xy, "exponential", dependence="none").params["alpha"], 6)
    0.25
    >>> known = fit(xy, "weibull", fixed={"lam": 1.0}, shared=True, dependence="none")
    >>> round(known.params["gamma"], 6), known.df
    (0.25, 1)
    >>> from afc_jax import Pairs
    >>> pairs = Pairs(xy, covariates={"hot": [1, 1, 1, 0, 0, 0]})
    >>> result = fit(pairs, "exponential", formula="hot", dependence="none")
    >>> round(float(result.coefficients.factor["alpha", "hot"]), 6)
    3.0
    """
    with progress("Fitting"):
        sample = as_sample(xy, censored, observed)
        if as_switch(robust, "robust"):
            sample = sample._replace(sampling=sample.sampling or Sampling())
        spec = Specification.of(Model.of(family, link), dependence, fixed, shared)
        result = FitResult(estimate(*specified(spec, sample, formula), method))
        warnings = wording_of(result).warnings
    warn(warnings)
    return result
