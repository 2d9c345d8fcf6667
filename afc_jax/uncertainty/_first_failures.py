"""What a model expects of the first failures, which are seen even where one failure ends follow-up.

While both members work, each has its cause-specific hazard: the likelihood of its failing just then
with its partner censored, over that of both being censored. Needs float64.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..data import (
    FirstFailures,
    Incidences,
    Sample,
    aalen_johansen,
    first_failures,
    require_first_failures,
    start_of_incidences,
)
from ..estimation import FitRecord, Rows, cumulative_hazards
from ..kernels import select_rows
from ..model import Model, Values
from ._lives import Life

_MOST_PAIRS, _PAIRS_AT_ONCE, _CHECKPOINTS = 500, 1024, 32


class Expected(NamedTuple):
    """By time and member: the cumulative cause-specific hazard and the incidence."""

    hazard: np.ndarray
    incidence: np.ndarray


@np.errstate(all="ignore")
def expected_first_failures(
    model: Model, values: Values, sample: Sample, first: FirstFailures, grid: np.ndarray
) -> Expected:
    """What Aalen and Johansen's estimate tends to, from the `grid`'s first time on.

    It follows the mean hazards of the pairs at risk. Without covariates that is the model's own
    incidence. A value is one number, or one for each row.
    """
    are_alike = not (any(map(np.ndim, values.values())) or first.ages.any())
    rows = np.arange(1) if are_alike else sample.units(_MOST_PAIRS)
    middles = grid[1:] / 2 + grid[:-1] / 2
    at_risk = (first.entry[rows] < middles[:, None]) & (middles[:, None] <= first.time[rows])
    weights = at_risk + 1e-9  # where nobody is, all count

    def log_terms(times: np.ndarray, seen: tuple[int, int]) -> np.ndarray:
        def spread(each: np.ndarray) -> np.ndarray:
            return np.broadcast_to(each[rows] if np.ndim(each) else each, (len(times), len(rows)))

        own, ages = {k: spread(each) for k, each in values.items()}, map(spread, first.ages.T)
        life = Life(model, "series", False, own, (next(ages), next(ages)), np.ones(1))
        return -life.terms(np.log(times), (0, 1), seen=seen)

    steps = np.nan_to_num(-np.diff(log_terms(grid, (0, 0)), axis=0)).clip(0, 1e3)
    x_share = np.nan_to_num(
        1 / (1 + np.exp(log_terms(middles, (0, 1)) - log_terms(middles, (1, 0))))
    )
    own = np.column_stack([np.average(steps * k, 1, weights) for k in (x_share, 1 - x_share)])
    own = np.vstack([[0, 0], own])
    both = own.sum(axis=1, keepdims=True)
    falls = -np.diff(np.exp(-both.cumsum(axis=0)), axis=0, prepend=1)
    return Expected(own.cumsum(axis=0), np.cumsum(np.nan_to_num(falls * own / both), axis=0))


@np.errstate(all="ignore")
def incidence_limits(seen: Incidences, level: float) -> np.ndarray:
    """Wald's for log(-log(1 - F)), lower and upper along a new first axis."""
    hazard, z = -np.log1p(-seen.estimate.clip(max=1)), NormalDist().inv_cdf(0.5 + level / 2)
    reach = np.nan_to_num(z * np.sqrt(seen.variance) / (1 - seen.estimate) / hazard, posinf=0)
    return np.where(np.isnan(seen.variance), np.nan, -np.expm1(-hazard * np.exp([-reach, reach])))


def _distances(model: Model, values: Values, sample: Sample) -> np.ndarray:
    """X's and Y's mean squared gap between the two incidences, over its variance."""
    first, start = first_failures(sample), start_of_incidences(sample)
    times = first.time[first.causes.any(axis=1) & (first.time > start)]
    if not times.size:
        return np.full(2, np.nan)
    shares = (np.arange(_CHECKPOINTS) + 0.5) / _CHECKPOINTS
    # Just beyond a failure, so that rounding does not decide whether it counts.
    grid = np.append(start, np.quantile(times, shares, method="lower") * (1 + 1e-9))
    fitted = expected_first_failures(model, values, sample, first, grid).incidence[1:]
    _, seen, variance = aalen_johansen(first, start).at(grid[1:])
    # The data's own variance is 0 until a member's first failure, and the model's next to 0.
    variance = (variance + fitted * (1 - fitted) / sample.size + sample.size**-2.0) / 2
    return np.mean((seen - fitted) ** 2 / variance, axis=0)


def incidence_distances(template: Sample, model: Model, rows: Rows, values: Values) -> np.ndarray:
    """As `margin_distances`, for data sets that were observed like the `template`."""
    found = [
        _distances(model, select_rows(values, k), rows.as_sample(template, k))
        for k in range(len(rows.log_x))
    ]
    return np.transpose(found)


def _hazards_beside_the_partner(fit: FitRecord, column: int, rows: np.ndarray) -> np.ndarray:
    """The member's cumulative hazard, given at each moment what had been seen of its partner."""
    sample, other = fit.sample.rows(rows), 1 - column
    values = {
        name: np.broadcast_to(each, len(fit.sample.times))[rows, None]
        for name, each in fit.pair_values.items()
    }
    first = first_failures(sample)

    def life(ages: np.ndarray) -> Life:
        return Life(fit.model, column, False, values, (ages[:, :1], ages[:, 1:]), np.ones(1))

    entered = life(first.ages + first.entry[:, None])
    together = np.exp(entered.log_first_hazard(np.log(first.time - first.entry)))
    # It may be watched for longer than its partner.
    ages = first.ages + first.time[:, None]
    log_rest = np.log((sample.middles - ages)[:, column].clip(0))
    later = np.where(
        first.causes[:, other] > 0,
        life(ages)._replace(partner_failed=True).log_survival(log_rest),
        life(ages).log_survival(log_rest),
    )
    return together - np.where(log_rest > -np.inf, later, 0.0)


@np.errstate(all="ignore")
def residual_hazards(fit: FitRecord) -> np.ndarray:
    """`cumulative_hazards`, which stay unit exponentials where a partner's failure censors them."""
    hazards, sample = cumulative_hazards(fit), fit.sample
    for column in filter(sample.terminal.censors, range(2)):
        require_first_failures(sample, "Residuals", "Judge the fit by test_joint.")
        for start in range(0, len(hazards), _PAIRS_AT_ONCE):
            rows = np.arange(len(hazards))[start : start + _PAIRS_AT_ONCE]
            hazards[rows, column] = _hazards_beside_the_partner(fit, column, rows)
    return hazards
