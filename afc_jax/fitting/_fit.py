"""Fitting one model to a user's data."""

from collections.abc import Mapping
from typing import Any

from ..data import as_sample
from ..distributions import Family, Law
from ..estimation import Specification, estimate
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
) -> FitResult:
    """Fit a model to positive pairs: an array of shape (n, 2), a list of pairs or a table.

    `family` is a name, or a pair of names for X and Y. `method` is "mle" or "mme" (moments).
    Right censoring is given row by row as `censored` (True means censored) or `observed` (True
    means the failure was seen), matched by label where both are tables. `dependence` is "any",
    "negative" (tau >= 0, as in the paper), "positive" (tau <= 0) or "none".

    `fixed` gives parameters whose values are known, such as {"lam": 2.0} or {"tau": -1}. With
    `shared`, X and Y have one margin: gamma is alpha and nu is lam.

    >>> xy = [(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)]
    >>> round(fit(xy, "exponential", dependence="none").params["alpha"], 6)
    0.25
    >>> known = fit(xy, "weibull", fixed={"lam": 1.0}, shared=True, dependence="none")
    >>> round(known.params["gamma"], 6), known.df
    (0.25, 1)
    """
    sample = as_sample(xy, censored, observed)
    result = FitResult(
        estimate(Specification.of(Law.of(family), dependence, fixed, shared), sample, method)
    )
    warn(wording_of(result).warnings)
    return result
