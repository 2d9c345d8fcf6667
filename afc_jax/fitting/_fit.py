"""Fitting one model to a user's data."""

from collections.abc import Mapping
from typing import Any

from .._progress import progress
from ..data import as_sample
from ..estimation import Formulas, Specification, as_formulas, estimate, with_effects
from ..model import Family, Model
from ._result import FitResult, wording_of
from ._warning import warn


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
    link: str | None = None,
) -> FitResult:
    """Fit a model to positive pairs: an array of shape (n, 2), a list of pairs, a table or `Pairs`.

    `family` is a name, or a pair of names for X and Y. `method` is "mle" or "mme" (moments).
    Right censoring is given row by row as `censored` (True means censored) or `observed` (True
    means the failure was seen), matched by label where both are tables. `dependence` is "any",
    "negative" (tau >= 0, as in the paper), "positive" (tau <= 0) or "none".

    `link` says how X acts on Y. "time" is the paper's and the default. "odds" estimates tau with
    theta = 1, and is the default for a lognormal or Gompertz Y. "frailty" estimates theta with
    tau = -1 (Clayton's model) or 1, and reaches any strength of either sign.

    `fixed` gives parameters whose values are known, such as {"lam": 2.0} or {"tau": -1}. With
    `shared`, X and Y have one margin: gamma is alpha and nu is lam.

    `formula` makes the logarithms of both rates linear in the covariates of a `Pairs`. As a dict
    it gives any of alpha, lam, gamma, nu and the frailty link's theta a formula of its own.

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
        spec = Specification.of(Model.of(family), dependence, fixed, shared, link)
        sample = with_effects(sample, as_formulas(formula, spec.shared), spec.shared)
        result = FitResult(estimate(spec.with_effects(sample.effects), sample, method))
        warnings = wording_of(result).warnings
    warn(warnings)
    return result
