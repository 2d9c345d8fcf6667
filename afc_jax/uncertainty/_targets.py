"""What an interval can be asked for: a parameter, or a function of the distribution."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..data import listed
from ..estimation import (
    FitRecord,
    Places,
    Specification,
    Terms,
    distribution_at,
    kendall_taus,
    pearson_rhos,
    places_of,
    reported_values,
    require_positive_hazards,
    tails_of,
)

if TYPE_CHECKING:
    from ..distributions import AFCDistribution

TargetLike = str | tuple[str, str] | Callable[["AFCDistribution"], ArrayLike]
_TAILS = ("early_tail", "late_tail")


class Target(NamedTuple):
    """`values` maps rows of coefficients to numbers.

    `parameter` is its name if it is one, and `term` its place among the `Terms` if it is one, or
    `hazard_ratio` if it is one's hazard ratio.
    """

    name: str
    values: Callable[[np.ndarray], np.ndarray]
    parameter: str | None = None
    term: int | None = None
    hazard_ratio: int | None = None


def _of_distribution(
    name: str, spec: Specification, places: Places, function: Callable[..., ArrayLike]
) -> Target:
    def value(coefficients: np.ndarray) -> float:
        if spec.model.has_negative_hazard(values := spec.values(coefficients, places)).any():
            return np.nan
        distribution = distribution_at(spec.model, values)
        result = np.asarray(function(distribution), float)
        if result.size != 1:
            remedy = "Ask for one interval per element."
            if distribution.batch_shape > (1,):
                remedy = (
                    "It is given a law for each pair: average them, or pass one row as newdata."
                )
            raise ValueError(
                f"The function must return one number, not shape {result.shape}. {remedy}"
            )
        return result.item()

    return Target(name, lambda rows: np.array([value(row) for row in rows]))


def as_target(fit: FitRecord, target: TargetLike | Target, newdata: Any = None) -> Target:
    """A function is given the laws of the pairs in `newdata`, or else of the sample's."""
    spec, model = fit.spec, fit.model
    if isinstance(target, Target):
        return target
    if callable(target):
        labels, places = places_of(fit.sample, newdata)
        require_positive_hazards(spec, fit.estimates.coefficients, labels, places)
        return _of_distribution(getattr(target, "__name__", "function"), spec, places, target)
    label = ":".join(map(str, target)) if isinstance(target, tuple) else target
    if label in fit.params:
        # A tau that is only a sign has no coefficient: it is a function of the model.
        parameter = None if label == "tau" and "tau" not in (*spec.free, *spec.constants) else label
        return Target(
            label, lambda rows: reported_values(model, spec.values(rows))[label], parameter
        )
    if label in ("rho", "correlation"):
        return Target(label, lambda rows: pearson_rhos(model, spec.values(rows)))
    if label == "kendall_tau":
        return Target(label, lambda rows: kendall_taus(model, spec.values(rows)))
    if label in _TAILS:
        return Target(
            label,
            lambda rows: np.array(
                [tails_of(model, spec.values(k))[_TAILS.index(label)] for k in rows]
            ),
        )
    if label == "spearman_rho":
        return _of_distribution(label, spec, {}, lambda d: d.spearman_rho)
    terms = Terms(spec, fit.sample.effects)
    if label in terms.labels:
        term = terms.labels.index(label)
        return Target(label, lambda rows: terms.values(rows)[:, term], term=term)
    raise ValueError(
        f"Unknown target {target!r}. Choose from {listed(usual_targets(fit), 30)}, rho, "
        "kendall_tau, spearman_rho, early_tail and late_tail, or give a function of the "
        "distribution."
    )


def hazard_ratio_targets(terms: Terms) -> list[Target]:
    """Of the terms of rates. Any other's hazard ratio is its factor."""

    def ratios(term: int, rows: np.ndarray) -> np.ndarray:
        return np.exp(terms.log_hazard_ratios(rows)[:, term])

    places = np.flatnonzero(terms.have_hazard_ratios & ~terms.are_log_hazard_ratios).tolist()
    return [Target(terms.labels[k], functools.partial(ratios, k), hazard_ratio=k) for k in places]


def usual_targets(fit: FitRecord) -> list[str]:
    """The coefficients of each parameter that has a formula, then the other parameters."""
    names = Terms(fit.spec, fit.sample.effects).names
    return [f"{name}:{term}" for name, term in names if fit.spec.varies(name)] + list(fit.params)
