"""Confidence intervals for a fit's parameters and for functions of its distribution."""

import math
from collections.abc import Callable, Sequence
from statistics import NormalDist
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ._bootstrap import bootstrap, estimator
from ._devices import in_float64
from ._estimates import standard_errors
from ._objective import STRENGTH
from ._search import Search
from ._targets import Target, TargetLike, as_target
from ._wald import Ellipsoid

if TYPE_CHECKING:
    from ._profile import Profile
    from ._result import FitResult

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


def _wald(result: "FitResult", target: Target, level: float) -> _Ends:
    estimates, k = result._estimates, target.parameter
    centre, z = estimates.log_values, NormalDist().inv_cdf(0.5 + level / 2)
    errors = standard_errors(estimates)
    if k is None:
        moving = np.flatnonzero([*result._law.used[:STRENGTH], bool(result._sides)])
    else:
        moving = np.array([k])
    if np.isnan(errors[moving]).any():
        cause = (
            "a parameter is on a boundary" if result.at_boundary else "standard errors are missing"
        )
        other = "profile" if result.method == "mle" else "bootstrap"
        return math.nan, math.nan, f"no Wald interval exists, as {cause}. Use the {other} method"
    low, high = min(0, *result._sides, 0), max(0, *result._sides, 0)
    if k == STRENGTH:
        # Fisher's z transform of tau's place in its range, which is the logit.
        middle, half = (high + low) / 2, (high - low) / 2
        place = (centre[k] - middle) / half
        reach = z * errors[k] / half / (1 - place**2)
        ends = middle + half * np.tanh(np.arctanh(place) + np.array([-reach, reach]))
        return ends[0], ends[1], ""
    if k is not None:
        reach = z * math.sqrt(estimates.covariance[k, k])
        with np.errstate(over="ignore"):
            return np.exp(centre[k] - reach), np.exp(centre[k] + reach), ""
    ellipsoid = Ellipsoid(result._law, result._sample, estimates, moving, (low, high), z)
    return *ellipsoid.limits(target), ""


def check_level(level: float) -> None:
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level}.")


def profile_of(result: "FitResult", level: float = 0.95) -> "Profile":
    from ._profile import Profile

    if result.method != "mle":
        raise ValueError(
            "A profile likelihood belongs to a maximum likelihood fit. Refit with method='mle', or "
            "use Wald or bootstrap intervals."
        )
    return Profile(Search(result._law, result._sample.batch()), result._sides, level)


def _by_profile(result: "FitResult", level: float) -> Callable[[Target], _Ends]:
    profile = profile_of(result, level)

    def ends(target: Target) -> _Ends:
        lower, upper, settled = profile.interval(target)
        doubt = "the likelihood is so flat that the interval may be wider still. Collect more data"
        return lower, upper, "" if settled else doubt

    return ends


def _by_bootstrap(
    result: "FitResult", level: float, replicates: int, seed: int
) -> Callable[[Target], _Ends]:
    needed = math.ceil(2 / (1 - level) - 1 - 1e-9)
    if replicates < needed:
        raise ValueError(
            f"A level of {level} needs at least {needed} replicates, not {replicates}."
        )
    refit, truth = estimator(result.method, result._sides), result._estimates.log_values
    refits = bootstrap(refit, result._law, truth, result._sample, replicates, seed)

    def ends(target: Target) -> _Ends:
        values = target.values(refits.log_values[refits.converged])
        values = np.sort(values[~np.isnan(values)])
        rank = int((len(values) + 1) * (1 - level) / 2 + 1e-9)
        lost = replicates - len(values)
        doubt = f"{lost} of {replicates} bootstrap fits gave no value and were left out"
        if not rank:
            return math.nan, math.nan, f"{doubt}. Ask for more replicates"
        return values[rank - 1], values[-rank], doubt if lost > replicates / 100 else ""

    return ends


@in_float64
def intervals(
    result: "FitResult",
    wanted: Sequence[TargetLike],
    method: str | None,
    level: float,
    replicates: int,
    seed: int,
) -> tuple[list[tuple[str, Interval]], list[str]]:
    """Each target's name and interval, and the warnings that go with them."""
    method = method or ("profile" if result.method == "mle" else "bootstrap")
    if method not in METHODS:
        raise ValueError(f"Unknown interval method {method!r}. Choose from {', '.join(METHODS)}.")
    check_level(level)
    if not result.converged:
        raise ValueError("The fit did not converge, so it has no intervals. Try another family.")
    targets = [as_target(result._law, target) for target in wanted]
    ends: Callable[[Target], _Ends]
    if method == "profile":
        ends = _by_profile(result, level)
    elif method == "bootstrap":
        ends = _by_bootstrap(result, level, replicates, seed)
    else:
        ends = lambda target: _wald(result, target, level)  # noqa: E731

    found, doubts = [], []
    for target in targets:
        estimate = float(target.values(result._estimates.log_values[None])[0])
        if math.isnan(estimate):
            lower, upper, doubt = estimate, estimate, "it does not exist for the fitted model"
        elif target.parameter == STRENGTH and not result._sides:
            lower, upper, doubt = 0.0, 0.0, ""
        else:
            lower, upper, doubt = ends(target)
        found.append((target.name, Interval(estimate, float(lower), float(upper))))
        doubts += [f"Interval for {target.name}: {doubt}."] * bool(doubt)
    return found, doubts
