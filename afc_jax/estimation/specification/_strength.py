"""The strength of dependence: a coefficient in [-1, 1] that reaches the ends of a link's range.

Where tau is estimated it is tau. Where tau is only the sign of Clayton's or Gumbel's copula, its
size is theta's `position` and it has tau's sign: at tau = -1 or 1, minus Kendall's tau. So both
signs lie on one line, and meet at independence. A theta that has a sign of its own needs none.
"""

import math
from typing import NamedTuple

import numpy as np

from ...margins import Parameter
from ...model import Model

#: The search takes a theta that reaches this for a runaway, unless failures are rare.
MOST_THETA = 1e4
#: A coefficient this far out stands for the end of its parameter's range: see `has_edges`.
EDGE = 13.8
# Fisher's z of a Gaussian copula that is as strong as Clayton's at `MOST_THETA`.
_MOST_Z = 8.8


def has_edges(model: Model, parameter: Parameter) -> bool:
    """Whether a fit stops a user's parameter at `EDGE`. A margin's may have a unit to bear."""
    if parameter.independence is not None:
        return False
    return len(parameter.bounds) > (parameter not in model.link.parameters)


class ThetaScale(NamedTuple):
    """A built-in copula's theta, as its `excess` over independence, up to the `most`."""

    parameter: Parameter
    most: float

    def strength_of(self, excess: np.ndarray | float) -> np.ndarray:
        return np.asarray(excess / (excess + self.parameter.unit))

    def excess_at(self, strength: np.ndarray) -> np.ndarray:
        size, most = np.abs(strength), self.strength_of(self.most)
        below = self.parameter.unit * size / (1 - size.clip(max=most))
        return np.where(size >= most, self.most, below)

    def theta_at(self, strength: np.ndarray) -> np.ndarray:
        return self.parameter.origin + self.excess_at(strength)

    def slope(self, excess: np.ndarray) -> np.ndarray:
        """Its derivative in the size of the strength."""
        return (excess + self.parameter.unit) ** 2 / self.parameter.unit

    @np.errstate(divide="ignore")
    def reach(self, theta: np.ndarray) -> np.ndarray:
        """The odds of its Kendall's tau, roughly, over those at the limit."""
        if len(self.parameter.bounds) == 2:
            return np.exp(np.abs(self.parameter.coefficient(theta)) - _MOST_Z)
        return np.abs(theta - self.parameter.origin) / self.most

    @property
    def most_coefficient(self) -> float:
        """For a theta that is estimated by its own coefficient."""
        if not self.parameter.is_signed:
            return math.log(self.most)
        return _MOST_Z if self.parameter.bounds else self.most
