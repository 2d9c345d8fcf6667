"""Confidence intervals for a fit's parameters and for functions of its distribution."""

import functools
import math
from collections.abc import Callable, Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from .._progress import progress
from ..estimation import Estimates, FitRecord, Search, Specification, Terms, standard_errors
from ..kernels import in_float64, select_rows
from ._bootstrap import bootstrap, ready_to_redraw, refit, resampled
from ._caveats import bootstrap_caveats, doubt_of_the_sign, require_own_errors, unidentified
from ._targets import Target, TargetLike, as_target
from ._wald import Ellipsoid, wald_limits

METHODS = ("profile", "wald", "bootstrap")
#: A target's ends, and anything that the user must be told about them.
_Ends = tuple[float, float, str]


class Interval(NamedTuple):
    """An estimate and its confidence limits; NaN where there are none.

    >>> from afc_jax import fit
    >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
    >>> result.interval("tau").upper
    1.0
    """

    estimate: float
    lower: float
    upper: float


class Coefficients(NamedTuple):
    """For each of a fit's `Terms`: Wald's interval and test against zero, or NaN."""

    estimate: np.ndarray
    se: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    z: np.ndarray
    p: np.ndarray


def wald_coefficients(fit: FitRecord, terms: Terms, level: float = 0.95) -> Coefficients:
    estimate = terms.values(fit.estimates.coefficients)
    return _by_normal(estimate, np.sqrt(np.diag(terms.covariance(fit.estimates))), level)


def wald_hazard_ratios(fit: FitRecord, terms: Terms, level: float = 0.95) -> np.ndarray:
    """Three rows: each term's hazard ratio and its limits, or NaN."""
    logs = terms.log_hazard_ratios(fit.estimates.coefficients)
    found = _by_normal(logs, terms.log_hazard_ratio_errors(fit.estimates), level)
    with np.errstate(over="ignore"):
        return np.exp([found.estimate, found.lower, found.upper])


def _by_normal(estimate: np.ndarray, se: np.ndarray, level: float) -> Coefficients:
    reach, z = NormalDist().inv_cdf(0.5 + level / 2) * se, estimate / se
    p = np.array([math.erfc(abs(each) / math.sqrt(2)) for each in z])
    return Coefficients(estimate, se, estimate - reach, estimate + reach, z, p)


@np.errstate(all="ignore")
def parameter_limits(
    spec: Specification, name: str, estimates: np.ndarray, reach: np.ndarray
) -> np.ndarray:
    """Wald's, on a scale without bounds, along a new first axis. `reach` is z standard errors."""
    reach = np.multiply.outer([-1, 1], reach)
    if name == "tau":
        # Fisher's z transform of tau's place in its range, which is the logit.
        low, high = spec.strength_range
        middle, half = (high + low) / 2, (high - low) / 2
        place = (estimates - middle) / half
        return middle + half * np.tanh(np.arctanh(place) + reach / half / (1 - place**2))
    parameter = spec.model.declared[name]
    ends = parameter.coefficient(estimates) + reach / parameter.derivatives(estimates)[0]
    if parameter == spec.model.theta and parameter.is_signed:  # perhaps one sign is ruled out
        ends = np.clip(ends, *spec.edges(parameter))
    return np.asarray(parameter.value(ends))


def _wald(fit: FitRecord, level: float, target: Target) -> _Ends:
    spec, z = fit.spec, NormalDist().inv_cdf(0.5 + level / 2)
    errors = standard_errors(spec, fit.estimates)
    if target.hazard_ratio is not None:
        terms = Terms(spec, fit.sample.effects)
        _, lower, upper = wald_hazard_ratios(fit, terms, level)[:, target.hazard_ratio]
        if exists := not math.isnan(lower):
            return lower, upper, ""
    elif target.term is None:
        names = [target.parameter] if target.parameter else spec.free
        exists = not any(math.isnan(errors[name]) for name in names)
    else:
        row = select_rows(
            wald_coefficients(fit, Terms(spec, fit.sample.effects), level), target.term
        )
        if exists := not math.isnan(row.se):
            return float(row.lower), float(row.upper), ""
    if not exists:
        cause = "a parameter is on a boundary" if fit.at_boundary else "standard errors are missing"
        other = "profile" if fit.method == "mle" and not fit.sample.sampling else "bootstrap"
        return math.nan, math.nan, f"no Wald interval exists, as {cause}. Use the {other} method"
    if target.parameter is None:
        limits = wald_limits([Ellipsoid(fit, z)], lambda rows, _: target.values(rows), np.arange(1))
        return limits[0, 0], limits[1, 0], ""
    name = target.parameter
    lower, upper = parameter_limits(spec, name, np.array(fit.params[name]), z * errors[name])
    return lower, upper, ""


def check_level(level: float) -> None:
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level}.")


def _by_profile(fit: FitRecord, level: float) -> Callable[[Target], _Ends]:
    from ._profile import Profile  # here, as a fit alone does not load SciPy's optimisers

    profile = Profile(fit, level)

    def ends(target: Target) -> _Ends:
        lower, upper, settled = profile.interval(target)
        doubt = "the likelihood is so flat that the interval may be wider still. Collect more data"
        return lower, upper, "" if settled else doubt

    return ends


def bootstrap_coefficients(fit: FitRecord, level: float, replicates: int, seed: int) -> np.ndarray:
    """A row for each refit that converged."""
    needed = math.ceil(2 / (1 - level) - 1 - 1e-9)
    if replicates < needed:
        raise ValueError(
            f"A level of {level} needs at least {needed} replicates, not {replicates}."
        )

    def refitted(search: Search) -> Estimates:
        return refit(fit, search)[0]

    if fit.sample.sampling:
        refits = resampled(refitted, fit.spec, fit.sample, replicates, seed)
    else:
        fit = ready_to_redraw(fit)
        refits = bootstrap(refitted, fit.spec, fit.pair_values, fit.sample, replicates, seed)
    return refits.coefficients[refits.converged]


def percentile_limits(values: np.ndarray, level: float) -> tuple[float, float]:
    """Of those that exist; NaN if they are too few."""
    values = np.sort(values[~np.isnan(values)])
    rank = int((len(values) + 1) * (1 - level) / 2 + 1e-9)
    return (values[rank - 1], values[-rank]) if rank else (math.nan, math.nan)


def _by_bootstrap(
    fit: FitRecord, level: float, replicates: int, seed: int
) -> Callable[[Target], _Ends]:
    refits = bootstrap_coefficients(fit, level, replicates, seed)

    def ends(target: Target) -> _Ends:
        values = target.values(refits)
        (lower, upper), lost = percentile_limits(values, level), replicates - sum(~np.isnan(values))
        doubt = f"{lost} of {replicates} bootstrap fits gave no value and were left out"
        if math.isnan(lower):
            return lower, upper, f"{doubt}. Ask for more replicates"
        return lower, upper, doubt if lost > replicates / 100 else ""

    return ends


def chosen_method(fit: FitRecord, method: str | None, level: float, usual: str) -> str:
    """Checks a request for intervals. `usual` is the default for a maximum likelihood fit."""
    if fit.sample.sampling and usual == "profile":
        usual = "wald"
    method = method or (usual if fit.method == "mle" else "bootstrap")
    if method not in METHODS:
        raise ValueError(f"Unknown interval method {method!r}. Choose from {', '.join(METHODS)}.")
    check_level(level)
    if method == "profile":
        require_own_errors(fit, "A profile interval", "Use method='wald' or method='bootstrap'.")
    if not fit.converged:
        raise ValueError("The fit did not converge, so it has no intervals. Try another family.")
    return method


@progress("Intervals")
@in_float64
def intervals(
    fit: FitRecord,
    wanted: Sequence[TargetLike | Target],
    method: str | None,
    level: float,
    replicates: int,
    seed: int,
    newdata: Any = None,
) -> tuple[list[tuple[str, Interval]], list[str]]:
    """Each target's name and interval, and the warnings that go with them."""
    method = chosen_method(fit, method, level, usual="profile")
    targets = [as_target(fit, target, newdata) for target in wanted]
    terms = Terms(fit.spec, fit.sample.effects)
    limits, run_off = terms.limits, fit.on_ridge & np.isnan(terms.errors(fit.estimates))
    ends: Callable[[Target], _Ends]
    if method == "profile":
        ends = _by_profile(fit, level)
    elif method == "bootstrap":
        ends = _by_bootstrap(fit, level, replicates, seed)
    else:
        ends = functools.partial(_wald, fit, level)

    found, doubts = [], doubt_of_the_sign(fit, level)
    doubts += unidentified(fit.spec, fit.sample, "the parameters and their intervals")
    if method == "bootstrap":
        doubts += bootstrap_caveats(fit)
    for target in targets:
        estimate = float(target.values(fit.estimates.coefficients[None])[0])
        if target.term is not None and limits[target.term] != 0:
            lower, upper, doubt = math.nan, math.nan, "there is none, as a group has no failures"
        elif math.isnan(estimate):
            lower, upper, doubt = estimate, estimate, "it does not exist for the fitted model"
        elif target.parameter in fit.spec.constants or not fit.spec.free:
            lower, upper, doubt = estimate, estimate, ""
        else:
            lower, upper, doubt = ends(target)
            if target.term is not None and run_off[target.term] and method != "wald":
                lower, upper = (-math.inf, upper) if estimate < 0 else (lower, math.inf)
        found.append((target.name, Interval(estimate, float(lower), float(upper))))
        if doubt:
            doubts.append(f"Interval for {target.name}: {doubt}.")
    return found, doubts
