"""Fitting one model to a user's data."""

from typing import Any

import numpy as np

from ..distributions._law import Family, Law
from ._batch import take
from ._data import Sample, as_sample
from ._devices import in_float64, usable_devices
from ._estimates import Estimates, computable_values
from ._moments import moment_covariance, moment_estimates
from ._newton import compile_in_background
from ._objective import loglik_at
from ._result import FitResult
from ._search import Search, sides_for
from ._warning import warn


def fit(
    xy: Any,
    family: Family,
    *,
    method: str = "mle",
    censored: Any = None,
    observed: Any = None,
    dependence: str = "any",
) -> FitResult:
    """Fit a model to positive pairs: an array of shape (n, 2), a list of pairs or a table.

    `family` is a name, or a pair of names for X and Y. `method` is "mle" or "mme" (moments).
    Right censoring is given row by row as `censored` (True means censored) or `observed` (True
    means the failure was seen), matched by label where both are tables. `dependence` is "any",
    "negative" (tau >= 0, as in the paper), "positive" (tau <= 0) or "none".

    >>> xy = [(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)]
    >>> round(fit(xy, "exponential", dependence="none").params["alpha"], 6)
    0.25
    """
    result = fit_sample(as_sample(xy, censored, observed), Law.of(family), method, dependence)
    warn(result._warnings)
    return result


@in_float64
def fit_sample(sample: Sample, law: Law, method: str = "mle", dependence: str = "any") -> FitResult:
    """`fit` on checked data, leaving its warnings in the result's notes."""
    if method not in ("mle", "mme"):
        raise ValueError(f"Unknown method {method!r}. Choose 'mle' or 'mme'.")
    sides = sides_for(law, dependence)
    needed = len(law.parameter_names) + bool(sides)
    if len(sample.xy) < needed:
        raise ValueError(
            f"Too few rows: {len(sample.xy)}. The {law.label} model needs at least {needed}; "
            "collect more data or choose a family without shapes."
        )
    if method == "mle":
        compile_in_background(usable_devices()[0])
    search = Search(law, sample.batch())
    if method == "mme":
        estimates = _by_moments(sample, search, sides)
    else:
        _require_spread_of_events(sample, law)
        estimates = search.estimates(search.thorough(sides, np.arange(1)), sides)
    return FitResult(law, sample, take(estimates, 0), method, dependence)


def _require_spread_of_events(sample: Sample, law: Law) -> None:
    """With every failure at one time and nothing outliving it, a shape runs to infinity."""
    if sample.censored is None:
        return
    for k, margin in enumerate((law.x, law.y)):
        column = sample.xy[:, k]
        can_narrow = margin.has_shape and margin.limit is None
        if can_narrow and column[~sample.censored[:, k]].min() == column.max():
            raise ValueError(
                f"Every event in column {sample.names[k]!r} is at its largest time, so no finite "
                f"{margin.label} estimate exists. Use a margin without a shape, such as the "
                "exponential, or collect more events."
            )


def _by_moments(sample: Sample, search: Search, sides: tuple[int, ...]) -> Estimates:
    law, statistics = search.law, search.statistics
    if sample.censored is not None:
        raise ValueError("Censored data have no sample moments to match. Use method='mle'.")
    for margin in (law.x, law.y):
        if not margin.has_variance:
            raise ValueError(
                f"No moment estimate exists: the {margin.label} margin has no mean or variance. "
                "Use method='mle'."
            )
    estimates = moment_estimates(law, statistics, sides)
    for k, margin in enumerate((law.x, law.y)):
        if not np.isfinite(estimates.log_values[0, 2 * k : 2 * k + 2]).all():
            raise ValueError(
                f"No moment estimate exists: the variance of column {sample.names[k]!r} is "
                f"{statistics.squared_cv[0, k]:.3g} times its squared mean, which no "
                f"{margin.label} margin gives (a Lomax variance exceeds the squared mean). "
                "Use method='mle' or another family."
            )
    values = computable_values(estimates.log_values[0])
    if law.x.tail_index(values[1]) > 4 and law.y.tail_index(values[3]) > 4:
        covariance = moment_covariance(law, sample.xy, statistics, sides)
        estimates = estimates._replace(covariance=covariance[None])
    return estimates._replace(loglik=np.array([loglik_at(law, sample.xy, values)]))
