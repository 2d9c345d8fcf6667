"""The number of pairs that a power or a precision needs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from .. import _progress
from ._crossed import CrossedStudy, summary_of
from ._run import require_counts
from ._scenario import Scenario, whole_size

_NORMAL = NormalDist()
_FIRST, _LEAST, _SCOUTS, _MOST_GROWTH, _MOST_ROUNDS = 100, 10, 250, 6.0, 8
#: The sizes round a guess. Their answer is trusted if it lies among them.
_AROUND = np.array([0.8, 1.0, 1.25])


@dataclass(frozen=True)
class SampleSize:
    """What `sample_size` returns.

    Attributes
    ----------
    n
        The number of pairs.
    lower, upper
        Its 95% Monte Carlo interval, which more replicates narrow. It does not allow for a wrong
        scenario.
    table
        `run_scenarios`' rows for every size that was tried.

    Examples
    --------
    >>> size = sample_size(trial, fit=plain, target="alpha:arm", power=0.8)  # doctest: +SKIP
    >>> size.n, size.lower, size.upper  # doctest: +SKIP
    (63, 61, 65)
    """

    n: int
    lower: int
    upper: int
    table: pd.DataFrame = field(repr=False, compare=False)


class _Goal:
    """A row's `score` rises about as the root of n, and is 1 where the goal is just met."""

    def __init__(self, power: float | None, precision: float | None, level: float) -> None:
        if (power is None) == (precision is None):
            raise ValueError("Give one of power, such as 0.8, and precision, such as 0.2.")
        if power is not None and not 1 - level < power < 1:
            raise ValueError(f"power must lie between the test's {1 - level:g} and 1, not {power}.")
        if precision is not None and not 0 < precision < math.inf:
            raise ValueError(f"precision must be positive, such as 0.2, not {precision}.")
        self._power, self._precision = power, precision or 0.0
        self._z = _NORMAL.inv_cdf(0.5 + level / 2)
        self.name, self.value = ("power", power) if power else ("precision", precision)

    def _require_measure(self, row: Any) -> None:
        if row.failed == row.replicates:
            return
        if not row.estimates:
            raise ValueError(f"This fit does not estimate {row.target!r}. Change one of the two.")
        if self._power and row.intervals and math.isnan(row.power):
            raise ValueError(
                f"{row.target!r} has no test, and so no power. Choose a coefficient, a contrast or "
                "'kendall_tau'; or give a precision."
            )
        if not self._power and not 0 < abs(row.truth) < math.inf:
            raise ValueError(
                f"precision is relative to the truth, and that of {row.target!r} is {row.truth:g}. "
                "Choose another target, such as a ratio; or give a power."
            )

    def achieved(self, row: Any) -> float:
        """A fit that fails rejects nothing."""
        self._require_measure(row)
        if self._power:
            return float(np.nan_to_num(row.power * (1 - row.failed / row.replicates)))
        is_sound = row.intervals > row.replicates / 2
        return float(row.width / 2 / abs(row.truth)) if is_sound else math.inf

    def score(self, row: Any) -> tuple[float, float]:
        """With its Monte Carlo error."""
        achieved = self.achieved(row)
        if not self._power:
            score = self._precision / achieved
            return score, max(score * row.mcse_width / row.width, 1e-9) if score else 1.0
        share = (achieved * row.replicates + 0.5) / (row.replicates + 1)
        probit, needed = _NORMAL.inv_cdf(share), self._z + _NORMAL.inv_cdf(self._power)
        error = math.sqrt(share * (1 - share) / row.replicates) / _NORMAL.pdf(probit)
        return (self._z + probit) / needed, error / needed


def _crossing(sizes: np.ndarray, scores: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The n at which a line in its root reaches a score of 1, and its limits; NaN if level."""
    (slope, intercept), covariance = np.polyfit(
        np.sqrt(sizes), scores, 1, w=1 / errors, cov="unscaled"
    )
    if not slope > 2 * math.sqrt(covariance[0, 0]):
        return np.full(3, np.nan)
    at = np.array([(1 - intercept) / slope, 1])
    reach = 1.96 * math.sqrt(at @ covariance @ at) / slope
    return np.asarray((at[0] + np.array([0, -reach, reach])).clip(0) ** 2)


def sample_size(
    scenario: Scenario,
    fit: Mapping[str, Any],
    target: Any,
    power: float | None = None,
    precision: float | None = None,
    *,
    replicates: int = 2000,
    max_n: int = 20_000,
    seed: int = 0,
    level: float = 0.95,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> SampleSize:
    """The number of pairs that gives a power, or a relative precision, by simulation.

    Parameters
    ----------
    scenario, fit, target
        One of each, as in `run_scenarios`.
    power
        The chance of rejecting no effect, or independence. A fit that fails rejects nothing.
    precision
        Half the interval's mean width, over the size of the truth: 0.2 means about ±20%.
    replicates
        At each of three sizes round the answer.
    max_n
        If this many pairs will not do, a ValueError says so, and what they would give.
    seed, level, workers, client, progress
        As in `run_scenarios`.

    Returns
    -------
    SampleSize
        With `n`, which is at least 10, and its Monte Carlo interval.

    Examples
    --------
    >>> from afc_jax import AFCExponential
    >>> plain = dict(family="exponential", dependence="none")
    >>> size = sample_size(Scenario(AFCExponential(1.0, 1.0, 0.0)), plain, "alpha", precision=0.2)
    >>> round(size.n, -1)
    100
    """
    goal, max_n, rows = _Goal(power, precision, level), whole_size(max_n, "max_n"), list[Any]()
    require_counts(replicates, workers)
    least = min(_LEAST, max_n)

    def scored(n: int, count: int) -> tuple[float, float]:
        """Each try has random numbers of its own, so that their errors are independent."""
        own_seed = seed * 1000 + len(rows) if isinstance(seed, int | np.integer) else seed
        study = CrossedStudy(scenario, [n], {"fit": fit}, [target], own_seed, level)
        if len(labels := study.labels) > 1:
            raise ValueError(
                f"The target must be one figure, such as {labels[0]!r} or {labels[1]!r}."
            )
        rows.append(summary_of(study, count, workers, client, False).iloc[0])
        tried(1)
        return goal.score(rows[-1])

    def next_size(n: float, score: float) -> int:
        growth = np.clip(max(score, 1e-3) ** -2, 1 / _MOST_GROWTH, _MOST_GROWTH)
        return int(np.clip(round(n * growth), least, max_n))

    def out_of_reach() -> ValueError:
        most = next(row for row in reversed(rows) if row.n == max_n)
        return ValueError(
            f"No n up to {max_n:,} gives a {goal.name} of {goal.value:g}: that many pairs give "
            f"{goal.achieved(most):.3g}. Raise max_n, or plan for a larger effect or more failures."
        )

    with _progress.progress("Trying sizes", 6, wanted=progress) as tried:
        n = min(_FIRST, max_n)
        for _ in range(_MOST_ROUNDS):
            score, error = scored(n, min(_SCOUTS, replicates))
            if n == max_n and score + 3 * error < 1:
                raise out_of_reach()
            n, before = next_size(n, score), n
            if 0.6 < n / before < 1.6:
                break
        found: list[tuple[float, float, float]] = []
        for _ in range(_MOST_ROUNDS):
            centre = np.clip(n, least / _AROUND[0], max_n / _AROUND[-1])
            sizes = np.rint(centre * _AROUND).astype(int).clip(least, max_n)
            found += [(size, *scored(int(size), replicates)) for size in sizes]
            near = np.array([each for each in found if sizes[0] <= each[0] <= sizes[-1]])
            answer = _crossing(*near.T) if sizes[0] < sizes[-1] else np.full(3, np.nan)
            if sizes[-1] == max_n and not answer[0] <= max_n and found[-1][1] < 1:
                raise out_of_reach()
            if sizes[0] == least and found[-3][1] >= 1:
                answer = np.array([least, least, max(np.nan_to_num(answer[2]), least)])
            if 0.95 * sizes[0] <= answer[0] <= min(1.05 * sizes[-1], max_n):
                n, lower, upper = (max(math.ceil(each), least) for each in answer)
                table = pd.DataFrame(rows).sort_values("n", ignore_index=True)
                return SampleSize(n, lower, upper, table)
            n = (
                next_size(centre, near[:, 1].mean())
                if np.isnan(answer[0])
                else int(np.clip(answer[0], centre / 2, 2 * centre))
            )
    raise ValueError(
        f"The {goal.name} hardly changes with n near {n:,}, so no size can be named. Raise "
        "replicates, or see it at several sizes with run_scenarios."
    )
