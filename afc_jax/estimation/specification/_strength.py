"""The strength of dependence: a coefficient in [-1, 1] that reaches the ends of a link's range.

Where tau is estimated it is tau. Where the frailty link's theta is, its size is theta / (theta + 2)
and it has tau's sign: at tau = -1 or 1, minus Kendall's tau. So both signs lie on one line, and
meet at independence. Any other parameter of a link has a like `position` in its range.
"""

import numpy as np

from ...margins import Parameter

#: The search takes a theta that reaches this for a runaway, unless failures are rare.
MOST_THETA = 1e4
#: A coefficient this far out stands for the end of its parameter's range: see `has_edges`.
EDGE = 13.8


def strength_of(theta: np.ndarray | float) -> np.ndarray:
    return np.asarray(theta / (theta + 2))


def theta_of(strength: np.ndarray, most_theta: float) -> np.ndarray:
    size, most = np.abs(strength), strength_of(most_theta)
    return np.where(size >= most, most_theta, 2 * size / (1 - size.clip(max=most)))


def theta_slope(theta: np.ndarray) -> np.ndarray:
    """The derivative of theta in the size of the strength."""
    return (theta + 2) ** 2 / 2


def _halfway(parameter: Parameter) -> float:
    """e to the coefficient at a position of 1/2; or for one without bounds, the coefficient."""
    return (5.0, 2.0, 1.0)[len(parameter.bounds)]


def position(parameter: Parameter, coefficient: np.ndarray) -> np.ndarray:
    """From 0 to 1, or from -1 if it has no bounds. Between two bounds it is linear in the value."""
    size = np.exp(coefficient) if parameter.bounds else coefficient
    return size / (np.abs(size) + _halfway(parameter))


@np.errstate(divide="ignore")
def coefficient_at(parameter: Parameter, place: np.ndarray) -> np.ndarray:
    """The inverse of `position`, kept finite."""
    size = _halfway(parameter) * place / (1 - np.abs(place)).clip(1e-9)
    return np.log(size.clip(0)).clip(-EDGE, EDGE) if parameter.bounds else size.clip(-500, 500)
