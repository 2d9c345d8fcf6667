"""Each target's estimate, standard error and Wald interval, in every data set of a batch."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ..estimation import (
    Estimates,
    Specification,
    Terms,
    kendall_taus,
    reported_values,
    standard_errors,
)
from ..uncertainty import Asked, Contrast, parameter_limits
from ._analysis import Fitted

#: In standard errors.
_STEP = 1e-5


class Figures(NamedTuple):
    """For each replicate. `p` is against no effect, or independence; NaN if there is no test."""

    estimate: np.ndarray
    se: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    p: np.ndarray


#: From a fitted batch and the intervals' reach, in standard errors.
Estimand = Callable[[Fitted, float], Figures]


def _two_sided(z: np.ndarray) -> np.ndarray:
    return np.asarray(special.erfc(np.abs(z) / np.sqrt(2)))


def _against_independence(fitted: Fitted) -> np.ndarray:
    """The likelihood ratio's p-value in large samples, which is halved if one sign is ruled out."""
    spec, ratios = fitted.spec, fitted.ratios_to_independence.clip(0)
    count = len(spec.indices_for(spec.model.dependence_names))
    bounds = [k.independence in (k.lower, k.upper) for k in spec.copula_parameters[:1]]
    is_one_sided = len(spec.directions) == 1 or (
        not spec.model.link.is_signed and len(spec.sides) == 1
    )
    if count == 1 and (is_one_sided or (not spec.sides and any(bounds))):
        return np.where(ratios < 1e-9, 1.0, special.chdtrc(1, ratios) / 2)
    return np.asarray(special.chdtrc(count, ratios))


def _by_differences(
    function: Callable[[np.ndarray], np.ndarray], estimates: Estimates, moving: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """A function of rows of coefficients, and its standard error by the delta method."""
    rows = np.where(estimates.converged[:, None], estimates.coefficients, np.nan)
    if not (kept := np.flatnonzero(estimates.converged)).size:
        return rows[:, 0], rows[:, 0]
    covariance = np.nan_to_num(estimates.covariance[kept][:, moving][:, :, moving])
    errors = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2).clip(0))
    # Towards 0, which is away from a strength's bounds.
    steps = -np.copysign(_STEP * np.minimum(errors, 1.0), rows[kept][:, moving])
    shifted = rows[kept][None].repeat(1 + len(moving), axis=0)
    shifted[1 + np.arange(len(moving)), :, moving] += steps.T
    centre, *others = function(shifted.reshape(-1, rows.shape[1])).reshape(len(shifted), -1)
    slopes = np.where(steps == 0, 0.0, (np.reshape(others, steps.T.shape) - centre).T / steps)
    variances = np.einsum("ri,rij,rj->r", slopes, covariance, slopes)
    found = np.full((2, len(rows)), np.nan)
    found[:, kept] = centre, np.sqrt(np.where(variances > 0, variances, np.nan))
    return found[0], found[1]


def of_parameter(name: str, fitted: Fitted, z: float) -> Figures:
    spec, estimates = fitted.spec, fitted.estimates
    value = reported_values(spec.model, spec.values(estimates.coefficients))[name]
    se = standard_errors(spec, estimates)[name]
    p = _against_independence(fitted) if name in spec.model.dependence_names else np.nan * se
    lower, upper = parameter_limits(spec, name, value, z * se)
    return Figures(value, se, lower, upper, p)


def of_term(terms: Terms, index: int, fitted: Fitted, z: float) -> Figures:
    value = terms.values(fitted.estimates.coefficients)[:, index]
    se = np.where(np.isfinite(value), terms.errors(fitted.estimates)[:, index], np.nan)
    p = np.nan * se if terms.names[index][1] == "Intercept" else _two_sided(value / se)
    return Figures(value, se, value - z * se, value + z * se, p)


def _kendall(spec: Specification, rows: np.ndarray) -> np.ndarray:
    return kendall_taus(spec.model, spec.values(rows))


def of_kendall(fitted: Fitted, z: float) -> Figures:
    spec = fitted.spec
    moving = [k for k, name in enumerate(spec.free) if name not in spec.model.rates]
    value, se = _by_differences(functools.partial(_kendall, spec), fitted.estimates, moving)
    se = np.where(fitted.estimates.at_boundary[:, spec.free.index(spec.profiled)], np.nan, se)
    lower, upper = (value + z * np.outer([-1, 1], se)).clip(-1, 1)
    return Figures(value, se, lower, upper, _against_independence(fitted))


def of_prediction(asked: Asked, number: int, fitted: Fitted, z: float) -> Figures:
    """The interval is on a scale without bounds, such as a life's logarithm."""

    def answers(rows: np.ndarray) -> np.ndarray:
        return asked.answers(fitted.spec, rows, np.full(len(rows), number))

    scaled, error = _by_differences(answers, fitted.estimates, [*range(fitted.spec.dimension)])
    before, after = asked.back(scaled + _STEP * np.outer([-1, 1], error))
    lower, upper = np.sort(asked.back(scaled + z * np.outer([-1, 1], error)), axis=0)
    p = _two_sided(scaled / error) if isinstance(asked, Contrast) else np.nan * error
    return Figures(asked.back(scaled), np.abs(after - before) / (2 * _STEP), lower, upper, p)
