"""What the data say without a model."""

import math

import numpy as np

_KENDALL_ROWS = 1500


def kaplan_meier(times: np.ndarray, events: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct event times, and the estimated survival just after each."""
    steps, failures = np.unique(times[events], return_counts=True)
    at_risk = len(times) - np.searchsorted(np.sort(times), steps)
    return steps, np.cumprod(1 - failures / at_risk)


def sample_kendall(xy: np.ndarray, censored: np.ndarray | None) -> tuple[float, float]:
    """Kendall's tau-b and its standard error under independence.

    It uses up to 1500 evenly spaced rows, and under censoring the pairs whose order is known.
    """
    stride = math.ceil(len(xy) / _KENDALL_ROWS)
    xy = xy[::stride]
    seen = np.ones(xy.shape, bool) if censored is None else ~censored[::stride]
    orders, known = [], np.ones((len(xy), len(xy)), bool)
    for values, events in zip(xy.T, seen.T, strict=True):
        first = (values[:, None] <= values) & events[:, None]
        orders.append(first.astype(np.int8) - first.T)
        known &= first | first.T
    x, y = (order[known] for order in orders)
    pairs = math.sqrt(int(np.count_nonzero(x)) * int(np.count_nonzero(y)))
    if not pairs:
        return 0.0, 1.0
    rows = max(len(xy) * math.sqrt(known.mean()), 2.0)
    return float((x * y).sum() / pairs), math.sqrt(2 * (2 * rows + 5) / (9 * rows * (rows - 1)))
