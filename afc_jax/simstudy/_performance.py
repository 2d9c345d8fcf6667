"""An estimator's performance over replicates, with Monte Carlo errors, from running sums."""

import numpy as np

from ._estimands import Figures

#: Each has a Monte Carlo error, in a column of its name after "mcse_".
MEASURES = ("bias", "sd", "mean_se", "rmse", "coverage", "width", "power", "failed")


class _Moments:
    """Sums of powers about the first part's median, so that no digits cancel."""

    def __init__(self) -> None:
        self._origin, self._sums = 0.0, np.zeros(5)

    def add(self, values: np.ndarray) -> None:
        values = values[np.isfinite(values)]
        if values.size and not self.count:
            self._origin = float(np.median(values))
        self._sums += np.vander(values - self._origin, 5, increasing=True).sum(axis=0)

    @property
    def count(self) -> np.float64:
        return np.float64(self._sums[0])

    @property
    def mean(self) -> float:
        return float(self._origin + self._sums[1] / self.count)

    @property
    def sd(self) -> float:
        squares = self._sums[2] - self._sums[1] ** 2 / self.count
        return float(np.sqrt(np.maximum(squares, 0) / (self.count - 1)))

    @property
    def mean_with_error(self) -> tuple[float, float]:
        return self.mean, float(self.sd / np.sqrt(self.count))

    @property
    def sd_with_error(self) -> tuple[float, float]:
        """From the fourth moment, as estimates need not be normal."""
        _, m1, m2, m3, m4 = self._sums / self.count
        fourth = m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
        spread = np.sqrt(np.maximum(fourth - (m2 - m1**2) ** 2, 0) / (self.count - 1))
        return self.sd, float(spread / (2 * self.sd))


class Performance:
    """Failed fits count only as `failed`. Each other figure is of the replicates that have it."""

    def __init__(self, truth: float, size: float) -> None:
        self._truth, self._size = truth, size
        names = ("estimate", "squared_error", "mean_se", "coverage", "width", "power", "failed")
        self._moments = {name: _Moments() for name in names}

    @np.errstate(all="ignore")
    def add(self, failed: np.ndarray, figures: Figures) -> None:
        estimate, se, lower, upper, p = figures
        covers = (lower <= self._truth) & (self._truth <= upper)
        parts = {
            "estimate": estimate,
            "squared_error": (estimate - self._truth) ** 2,
            "mean_se": se,
            "coverage": covers[~np.isnan(lower) & ~np.isnan(upper) & ~np.isnan(self._truth)] * 1.0,
            "width": upper - lower,
            "power": (p <= self._size)[~np.isnan(p)] * 1.0,
            "failed": failed * 1.0,
        }
        for name, values in parts.items():
            self._moments[name].add(values)

    @np.errstate(all="ignore")
    def row(self) -> dict[str, float]:
        found = {name: each.mean_with_error for name, each in self._moments.items()}
        estimates, fits = self._moments["estimate"], self._moments["failed"].count
        mean, error = found["estimate"]
        found["bias"] = mean - self._truth, error + 0 * self._truth
        found["sd"] = estimates.sd_with_error
        rmse = np.sqrt(found["squared_error"][0])
        found["rmse"] = rmse, found["squared_error"][1] / (2 * rmse)
        found["failed"] = round(found["failed"][0] * fits), found["failed"][1] * fits
        row = {"truth": self._truth, "mean": mean} | {name: found[name][0] for name in MEASURES}
        row |= {f"mcse_{name}": found[name][1] for name in MEASURES}
        counts = {"replicates": fits, "estimates": estimates.count}
        counts["intervals"] = self._moments["mean_se"].count
        return row | {name: int(count) for name, count in counts.items()}
