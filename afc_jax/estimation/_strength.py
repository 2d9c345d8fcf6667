"""The one coefficient of dependence, its signed strength. It lies in [-1, 1] and has tau's sign.

Where tau is estimated it is tau. Where theta is, its size is theta / (theta + 2): at tau = -1 or 1,
minus Kendall's tau. So both signs lie on one line, and meet at independence.
"""

import numpy as np

#: The search takes a theta that reaches this for a runaway.
MOST_THETA = 1e4


def strength_of(theta: np.ndarray | float) -> np.ndarray:
    return np.asarray(theta / (theta + 2))


MOST_STRENGTH = float(strength_of(MOST_THETA))


def theta_of(strength: np.ndarray) -> np.ndarray:
    size = np.abs(strength)
    return np.where(
        size >= MOST_STRENGTH, MOST_THETA, 2 * size / (1 - size.clip(max=MOST_STRENGTH))
    )


def theta_slope(strength: np.ndarray) -> np.ndarray:
    """The derivative of `theta_of`."""
    return np.sign(strength) * (theta_of(strength) + 2) ** 2 / 2
