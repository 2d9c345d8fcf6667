"""The one coefficient of dependence, its signed strength. It lies in [-1, 1] and has tau's sign.

Where tau is estimated it is tau. Where theta is, its size is theta / (theta + 2): at tau = -1 or 1,
minus Kendall's tau. So both signs lie on one line, and meet at independence.
"""

import numpy as np

#: The search takes a theta that reaches this for a runaway, unless failures are rare.
MOST_THETA = 1e4


def strength_of(theta: np.ndarray | float) -> np.ndarray:
    return np.asarray(theta / (theta + 2))


def theta_of(strength: np.ndarray, most_theta: float) -> np.ndarray:
    size, most = np.abs(strength), strength_of(most_theta)
    return np.where(size >= most, most_theta, 2 * size / (1 - size.clip(max=most)))


def theta_slope(theta: np.ndarray) -> np.ndarray:
    """The derivative of theta in the size of the strength."""
    return (theta + 2) ** 2 / 2
