"""The difference or the ratio of two predictions, and the evidence that they differ."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..estimation import Specification
from ._questions import QUANTITIES, Question
from ._wald import Ellipsoid, distances_to_zero

SCALES = ("difference", "ratio")


class Contrast(NamedTuple):
    """It answers as a `Question` does. A side with one pair stands beside each of the other's."""

    first: Question
    second: Question
    is_ratio: bool

    @property
    def size(self) -> int:
        return max(self.first.size, self.second.size)

    def moved_by(self, spec: Specification) -> list[int]:
        return sorted({*self.first.moved_by(spec), *self.second.moved_by(spec)})

    def merged(self) -> "Contrast":
        return Contrast(self.first.merged(), self.second.merged(), self.is_ratio)

    def thinned(self) -> "Contrast":
        first, second = self.first.thinned(), self.second.thinned()
        is_same = first is self.first and second is self.second
        return self if is_same else Contrast(first, second, self.is_ratio)

    def sides(
        self, spec: Specification, coefficients: np.ndarray, numbers: np.ndarray
    ) -> np.ndarray:
        """Both answers, on their quantity's scale."""
        both = self.first, self.second
        return np.array([each.answers(spec, coefficients, numbers % each.size) for each in both])

    @np.errstate(all="ignore")
    def answers(
        self, spec: Specification, coefficients: np.ndarray, numbers: np.ndarray
    ) -> np.ndarray:
        """The difference, or the log of the ratio."""
        logs = QUANTITIES[self.first.quantity].log(self.sides(spec, coefficients, numbers))
        if self.is_ratio:
            return logs[0] - logs[1]
        # By the larger one, so that two chances near 1 keep the digits of their difference.
        gap, larger = logs[0] - logs[1], np.exp(logs.max(axis=0))
        return np.where(larger == 0, 0.0, np.sign(gap) * larger * -np.expm1(-np.abs(gap)))

    def back(self, scaled: np.ndarray) -> np.ndarray:
        return np.exp(scaled) if self.is_ratio else scaled


@np.errstate(all="ignore")
def wald_p_values(
    spec: Specification,
    ellipsoids: Sequence[Ellipsoid],
    z: float,
    contrast: Contrast,
    numbers: np.ndarray,
) -> np.ndarray:
    """One less the level at which the Wald limits just reach no difference.

    That is where the two sides meet on their own scale, on which they are nearly linear.
    """

    def gaps(coefficients: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        first, second = contrast.sides(spec, coefficients, numbers)
        return np.where(first == second, 0.0, first - second)

    squares = [
        z**2 + each.radius**2 * (distances_to_zero(each, gaps, numbers) ** 2 - 1)
        for each in ellipsoids
    ]
    return np.array([math.erfc(math.sqrt(k / 2)) for k in np.fmin.reduce(squares).clip(0)])


def share_beyond_zero(values: np.ndarray) -> float:
    """Twice that of the draws on the rarer side. No number of them can show that it is 0."""
    values = values[~np.isnan(values)]
    rarer = min(np.sum(values <= 0), np.sum(values >= 0))
    return min(2 * (rarer + 1) / (len(values) + 1), 1.0) if values.size else math.nan
