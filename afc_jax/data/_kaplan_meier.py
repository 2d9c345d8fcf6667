"""Survival without a model."""

import numpy as np


def kaplan_meier(times: np.ndarray, events: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct event times, and the estimated survival just after each."""
    steps, failures = np.unique(times[events], return_counts=True)
    at_risk = len(times) - np.searchsorted(np.sort(times), steps)
    return steps, np.cumprod(1 - failures / at_risk)
