"""Predictions for rows of covariates, and the bands round them."""

from collections.abc import Callable
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import ArrayLike

from ..estimation import FitRecord, Places, Specification, shape_functions
from ..kernels import in_float64
from ..model import NamedMember
from ._caveats import bootstrap_caveats, doubt_of_the_sign
from ._intervals import bootstrap_coefficients, check_level, chosen_method, percentile_limits
from ._lives import Life, log_hazard
from ._profile import Profile
from ._targets import Target
from ._wald import Ellipsoid, wald_limits


class Quantity(NamedTuple):
    """`on_scale` takes a life and the `at`. Its scale resolves both tails; `back` undoes it."""

    on_scale: Callable[[Life, np.ndarray], np.ndarray]
    back: Callable[[np.ndarray], np.ndarray]
    #: Roughly how many evaluations of the model it holds in memory at once.
    breadth: int = 1
    #: Whether a member's own figure rests on its partner's life too.
    is_joint: bool = False


def _log_hazard(life: Life, at: np.ndarray) -> np.ndarray:
    return log_hazard(life.log_survival(np.log(at)))


def _chance(method: Callable[[Life, np.ndarray], np.ndarray], breadth: int = 1) -> Quantity:
    return Quantity(lambda life, at: method(life, np.log(at)), np.exp, breadth, is_joint=True)


QUANTITIES = {
    "survival": Quantity(_log_hazard, lambda scaled: np.exp(-np.exp(scaled))),
    "failure": Quantity(_log_hazard, lambda scaled: -np.expm1(-np.exp(scaled))),
    "hazard": Quantity(lambda life, at: np.log(life.hazard(np.log(at))), np.exp),
    "quantile": Quantity(Life.log_quantile, np.exp),
    "mean": Quantity(lambda life, _: life.log_mean(), np.exp, breadth=64),
    "cross_ratio": Quantity(lambda life, at: life.log_cross_ratio(np.log(at)), np.exp),
    "incidence": _chance(Life.log_incidence, breadth=128),
    "failed_second": _chance(Life.log_failed_second, breadth=128),
    "failed_alone": _chance(Life.log_failed_alone),
}
_EVALUATIONS_AT_ONCE, _BANDS_AT_ONCE = 2**17, 2048
# The width of an average's band is taken from at most this many of its pairs.
_PAIRS_FOR_A_BAND = 1000


class Question(NamedTuple):
    """A quantity of one `Life` at each of `at`: for each pair, or for their `average`.

    `places`, `counts` and `ages`, of shape (pairs, 2), describe the pairs. Answers run through `at`
    first.
    """

    quantity: str
    of: int | str
    at: np.ndarray
    places: Places
    ages: np.ndarray
    partner_failed: bool
    average: bool
    counts: np.ndarray

    @property
    def size(self) -> int:
        return len(self.at) * (1 if self.average else len(self.ages))

    @property
    def members(self) -> tuple[int, ...]:
        """Those whose lives it follows."""
        is_joint = isinstance(self.of, str) or QUANTITIES[self.quantity].is_joint
        return (0, 1) if is_joint else (int(self.of),)

    def _of_pairs(self, kept: np.ndarray, counts: np.ndarray) -> "Question":
        places = {name: each.rows(kept) for name, each in self.places.items()}
        return self._replace(places=places, ages=self.ages[kept], counts=counts)

    def merged(self) -> "Question":
        """The same average, with like pairs as one."""
        if not self.average or len(self.ages) == 1:
            return self
        described = np.column_stack([self.ages, *jax.tree.leaves(self.places)])
        _, kept, kind = np.unique(described, axis=0, return_index=True, return_inverse=True)
        return self._of_pairs(kept, np.bincount(kind, self.counts))

    def thinned(self) -> "Question":
        """An average of fewer pairs: `merged`, or where that leaves very many, drawn."""
        merged = self.merged()
        if not self.average or len(merged.ages) <= _PAIRS_FOR_A_BAND:
            return merged
        units = np.random.default_rng(0).choice(self.counts.sum(), _PAIRS_FOR_A_BAND, replace=False)
        kept = np.searchsorted(np.cumsum(self.counts), units, side="right")
        return self._of_pairs(kept, np.ones_like(kept))

    def _answers(
        self, spec: Specification, coefficients: np.ndarray, numbers: np.ndarray
    ) -> np.ndarray:
        row, time = np.divmod(numbers, len(self.at))
        pairs = slice(None) if self.average else row[:, None]
        values = spec.values(
            coefficients, {name: each.rows(pairs) for name, each in self.places.items()}
        )
        ages = self.ages[None] if self.average else self.ages[pairs]
        values, ages = jax.tree.map(
            lambda each: np.broadcast_to(
                each.reshape(len(each), -1), (len(coefficients), ages.shape[1])
            ),
            (values, (ages[..., 0], ages[..., 1])),
        )
        shares = self.counts / self.counts.sum() if self.average else np.ones(1)
        life = Life(spec.model, self.of, self.partner_failed, values, ages, shares)
        return QUANTITIES[self.quantity].on_scale(life, self.at[time])

    @np.errstate(all="ignore")
    def answers(
        self, spec: Specification, coefficients: np.ndarray, numbers: np.ndarray
    ) -> np.ndarray:
        """On the quantity's scale: the answers with these numbers, each under its own model."""
        cost = QUANTITIES[self.quantity].breadth * (len(self.ages) if self.average else 1)
        step = max(_EVALUATIONS_AT_ONCE // cost, 1)
        parts = (slice(start, start + step) for start in range(0, len(numbers), step))
        return np.concatenate(
            [self._answers(spec, coefficients[part], numbers[part]) for part in parts]
        )

    def under_each(
        self, spec: Specification, coefficients: np.ndarray, numbers: np.ndarray
    ) -> np.ndarray:
        """`answers` of shape (models, numbers)."""
        if len(coefficients) == 1:
            shape = len(numbers), coefficients.shape[1]
            return self.answers(spec, np.broadcast_to(coefficients, shape), numbers)[None]
        found = self.answers(
            spec, coefficients.repeat(len(numbers), axis=0), np.tile(numbers, len(coefficients))
        )
        return found.reshape(len(coefficients), -1)


#: From a question and the numbers of some answers to their limits on its scale, of shape (2, ...).
Band = Callable[[Question, np.ndarray], np.ndarray]


def _band_of_draws(
    spec: Specification, draws: np.ndarray, summary: Callable[[np.ndarray], ArrayLike]
) -> Band:
    def limits(question: Question, numbers: np.ndarray) -> np.ndarray:
        parts = np.array_split(numbers, -(-len(numbers) * len(draws) // _EVALUATIONS_AT_ONCE))
        columns = (
            each for part in parts if part.size for each in question.under_each(spec, draws, part).T
        )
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

    @cached_property
    def _ellipsoids(self) -> list[Ellipsoid]:
        """Near a bound of the strength the likelihood is far from quadratic: follow it there."""
        fit = self._fit
        if fit.method != "mle" or not fit.spec.profiled or self._strength_is_clear_of_its_bounds():
            return [Ellipsoid(fit, self._z)]
        return [
            Ellipsoid(fit._replace(estimates=each), radius)
            for each, radius in self._profile.slices()
        ]

    def _by_wald(self, question: Question, numbers: np.ndarray) -> np.ndarray:
        return wald_limits(
            self._ellipsoids, lambda *at: question.answers(self._fit.spec, *at), numbers
        )

    def band(self, method: str | None, replicates: int, seed: int, doubts: list[str]) -> Band:
        """What the user must be told is added to `doubts`."""
        fit, spec = self._fit, self._fit.spec
        method = chosen_method(
            fit, method, self._level, usual="bootstrap" if fit.on_ridge else "wald"
        )
        doubts += self._doubt_of_the_sign
        if not spec.free:
            return lambda question, numbers: question.under_each(spec, np.zeros((2, 0)), numbers)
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
            if held := [name for name in fit.at_boundary if name not in followed]:
                is_infinite = np.isinf(fit.params.get(held[0], np.inf))
                where = "infinite" if is_infinite else "on its boundary"
                doubts.append(
                    f"The intervals take {held[0]} to be {where}, so beyond the data they are too "
                    "narrow. Use method='profile' there."
                )
            return self._by_wald

        def by_profile(question: Question, numbers: np.ndarray) -> np.ndarray:
            def target(number: np.ndarray) -> Target:
                return Target("", lambda rows: question.under_each(spec, rows, number)[:, 0])

            found = [self._profile.interval(target(number)) for number in numbers[:, None]]
            if not all(settled for _, _, settled in found):
                doubts.append("The likelihood is so flat that the intervals may be wider still.")
            return np.transpose(found)[:2]

        return by_profile


def _limits(
    spec: Specification, coefficients: np.ndarray, question: Question, band: Band
) -> np.ndarray:
    numbers, fewer = np.arange(question.size), question.thinned()
    parts = np.array_split(numbers, -(-len(numbers) // _BANDS_AT_ONCE))
    limits = np.hstack([band(fewer, part) for part in parts])
    if fewer is question:
        return limits
    whole, part = (k.under_each(spec, coefficients, numbers) for k in (question.merged(), fewer))
    return limits + np.nan_to_num(whole - part, posinf=0, neginf=0)


@np.errstate(all="ignore")
def predictions(fit: FitRecord, question: Question, band: Band | None) -> np.ndarray:
    """The estimates, then their lower and their upper limits. Needs float64."""
    coefficients, back = fit.estimates.coefficients[None], QUANTITIES[question.quantity].back
    estimates = question.merged().under_each(fit.spec, coefficients, np.arange(question.size))
    limits = (
        _limits(fit.spec, coefficients, question, band) if band else np.nan * estimates.repeat(2, 0)
    )
    return np.vstack([back(estimates), np.sort(back(limits), axis=0)])


@in_float64
@np.errstate(all="ignore")
def posterior_predictions(
    spec: Specification, draws: np.ndarray, level: float, question: Question
) -> np.ndarray:
    """As `predictions`, with the posterior's medians and central intervals."""
    shares = [0.5 - level / 2, 0.5, 0.5 + level / 2]
    band = _band_of_draws(spec, draws, lambda each: np.quantile(each, shares, method="nearest"))
    found = _limits(spec, np.median(draws, axis=0)[None], question, band)
    return np.sort(QUANTITIES[question.quantity].back(found), axis=0)[[1, 0, 2]]
