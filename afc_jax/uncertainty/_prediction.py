"""Predictions and contrasts, with the bands round them."""

import functools
from collections.abc import Callable
from functools import cached_property
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from ..estimation import FitRecord, Specification, shape_functions
from ..kernels import in_float64
from ..model import NamedMember
from ._caveats import bootstrap_caveats, doubt_of_the_sign
from ._contrast import Contrast, share_beyond_zero, wald_p_values
from ._intervals import bootstrap_coefficients, check_level, chosen_method, percentile_limits
from ._profile import Profile
from ._questions import EVALUATIONS_AT_ONCE, Question
from ._targets import Target
from ._wald import Ellipsoid, wald_limits

_BANDS_AT_ONCE = 2**14
Asked = Question | Contrast
#: From a question and the numbers of some answers to their limits on its scale, of shape (2, ...).
#: A contrast's p-values follow as a third row.
Band = Callable[[Asked, np.ndarray], np.ndarray]


def under_each(
    question: Asked, spec: Specification, coefficients: np.ndarray, numbers: np.ndarray
) -> np.ndarray:
    """Its `answers`, of shape (models, numbers)."""
    if len(coefficients) == 1:
        shape = len(numbers), coefficients.shape[1]
        return question.answers(spec, np.broadcast_to(coefficients, shape), numbers)[None]
    models = coefficients.repeat(len(numbers), axis=0)
    found = question.answers(spec, models, np.tile(numbers, len(coefficients)))
    return found.reshape(len(coefficients), -1)


def _band_of_draws(
    spec: Specification, draws: np.ndarray, summary: Callable[[np.ndarray], ArrayLike]
) -> Band:
    def limits(question: Asked, numbers: np.ndarray) -> np.ndarray:
        parts = np.array_split(numbers, -(-len(numbers) * len(draws) // EVALUATIONS_AT_ONCE))
        columns = (
            each
            for part in parts
            if part.size
            for each in under_each(question, spec, draws, part).T
        )
        if isinstance(question, Contrast):
            return np.array([np.append(summary(k), share_beyond_zero(k)) for k in columns]).T
        return np.array([summary(column) for column in columns]).T

    return limits


class Region:
    """The models that a fit leaves plausible at a level, to take bands from. Needs float64."""

    def __init__(self, fit: FitRecord, level: float) -> None:
        check_level(level)
        self._fit, self._level, self._z = fit, level, NormalDist().inv_cdf(0.5 + level / 2)

    @cached_property
    def _profile(self) -> Profile:
        return Profile(self._fit, self._level)

    @cached_property
    def _doubt_of_the_sign(self) -> list[str]:
        return doubt_of_the_sign(self._fit, self._level)

    def _strength_is_clear_of_its_bounds(self) -> bool:
        fit, spec = self._fit, self._fit.spec
        if spec.profiled in fit.at_boundary:
            return False
        index, x, root = spec.free.index(spec.profiled), fit.model.members[0], 1.0
        size, reach = abs(fit.strength), self._z * np.sqrt(fit.estimates.covariance[index, index])
        if not spec.sides:
            parameter, coefficient = spec.copula_parameters[0], fit.estimates.coefficients[index]
            if parameter.is_signed:
                return all(spec.edges(parameter)) or bool(1.5 * reach < abs(coefficient))
            size = float(parameter.position(coefficient))
            reach *= size * (1 - size)
        elif not spec.theta and isinstance(x, NamedMember):
            log_shape = np.log([x.values(fit.values).shape])
            root = shape_functions(x.margin, log_shape, None).inverse_power.value[0]
        return bool(reach / root < 0.3 * size and 1.5 * reach < 1 - size)

    @property
    def _follows_the_strength(self) -> bool:
        fit = self._fit
        return fit.method == "mle" and bool(fit.spec.profiled) and not fit.sample.sampling

    @cached_property
    def _ellipsoids(self) -> list[Ellipsoid]:
        """Near a bound of the strength the likelihood is far from quadratic: follow it there."""
        fit = self._fit
        if not self._follows_the_strength or self._strength_is_clear_of_its_bounds():
            return [Ellipsoid(fit, self._z)]
        return [
            Ellipsoid(fit._replace(estimates=each), radius)
            for each, radius in self._profile.slices()
        ]

    def _with_p_values(self, limits: ArrayLike, question: Asked, numbers: np.ndarray) -> np.ndarray:
        if not isinstance(question, Contrast):
            return np.asarray(limits)
        found = wald_p_values(self._fit.spec, self._ellipsoids, self._z, question, numbers)
        return np.vstack([limits, found])

    def _by_wald(self, question: Asked, numbers: np.ndarray) -> np.ndarray:
        spec = self._fit.spec
        answers, moving = functools.partial(question.answers, spec), question.moved_by(spec)
        limits = wald_limits(self._ellipsoids, answers, numbers, moving)
        return self._with_p_values(limits, question, numbers)

    def band(self, method: str | None, replicates: int, seed: int, doubts: list[str]) -> Band:
        """What the user must be told is added to `doubts`."""
        fit, spec = self._fit, self._fit.spec
        method = chosen_method(
            fit, method, self._level, usual="bootstrap" if fit.on_ridge else "wald"
        )
        doubts += self._doubt_of_the_sign
        if not spec.free:
            return lambda question, numbers: np.vstack(
                [under_each(question, spec, np.zeros((2, 0)), numbers)]
                + [np.nan * numbers] * isinstance(question, Contrast)
            )
        if method == "bootstrap":
            draws = bootstrap_coefficients(fit, self._level, replicates, seed)
            doubts += bootstrap_caveats(fit)
            if (lost := replicates - len(draws)) > replicates / 100:
                doubts.append(f"{lost} of {replicates} bootstrap fits failed and were left out.")
            return _band_of_draws(spec, draws, lambda each: percentile_limits(each, self._level))
        if method == "wald":
            if np.isnan(fit.estimates.covariance).all():
                raise ValueError("This fit has no standard errors. Use method='bootstrap'.")
            if fit.on_ridge:
                raise ValueError("Some of theta's terms have run off. Use method='bootstrap'.")
            followed = spec.model.dependence_names if spec.is_slowed else (spec.profiled,)
            other = "method='bootstrap'" if fit.sample.sampling else "method='profile'"
            if held := [k for k in fit.at_boundary if fit.sample.sampling or k not in followed]:
                is_infinite = np.isinf(fit.params.get(held[0], np.inf))
                where = "infinite" if is_infinite else "on its boundary"
                doubts.append(
                    f"The intervals take {held[0]} to be {where}, so beyond the data they are too "
                    f"narrow. Use {other} there."
                )
            return self._by_wald

        def by_profile(question: Asked, numbers: np.ndarray) -> np.ndarray:
            def target(number: np.ndarray) -> Target:
                return Target("", lambda rows: under_each(question, spec, rows, number)[:, 0])

            found = [self._profile.interval(target(number)) for number in numbers[:, None]]
            if not all(settled for _, _, settled in found):
                doubts.append("The likelihood is so flat that the intervals may be wider still.")
            return self._with_p_values(np.transpose(found)[:2], question, numbers)

        return by_profile


def _limits(
    spec: Specification, coefficients: np.ndarray, question: Asked, band: Band
) -> tuple[np.ndarray, np.ndarray]:
    """The band's rows but a contrast's last; and that one, or no row."""
    numbers, fewer = np.arange(question.size), question.thinned()
    parts = np.array_split(numbers, -(-len(numbers) // _BANDS_AT_ONCE))
    found = np.hstack([band(fewer, part) for part in parts])
    limits, p_values = np.split(found, [len(found) - isinstance(question, Contrast)])
    if fewer is not question:
        whole, part = (
            under_each(k, spec, coefficients, numbers) for k in (question.merged(), fewer)
        )
        limits = limits + np.nan_to_num(whole - part, posinf=0, neginf=0)
    return np.sort(question.back(limits), axis=0), p_values


@np.errstate(all="ignore")
def predictions(fit: FitRecord, question: Asked, band: Band | None) -> np.ndarray:
    """The estimates, their lower and upper limits, and a contrast's p-values. Needs float64."""
    coefficients = fit.estimates.coefficients[None]
    estimates = under_each(question.merged(), fit.spec, coefficients, np.arange(question.size))
    if band is None:
        blank = np.full((2 + isinstance(question, Contrast), question.size), np.nan)
        return np.vstack([question.back(estimates), blank])
    return np.vstack([question.back(estimates), *_limits(fit.spec, coefficients, question, band)])


@in_float64
@np.errstate(all="ignore")
def posterior_predictions(
    spec: Specification, draws: np.ndarray, level: float, question: Asked
) -> np.ndarray:
    """As `predictions`, with the posterior's medians and central intervals."""
    shares = [0.5 - level / 2, 0.5, 0.5 + level / 2]
    band = _band_of_draws(spec, draws, lambda each: np.quantile(each, shares, method="nearest"))
    found, p_values = _limits(spec, np.median(draws, axis=0)[None], question, band)
    return np.vstack([found[[1, 0, 2]], p_values])
