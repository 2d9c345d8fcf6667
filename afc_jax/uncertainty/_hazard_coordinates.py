"""Straight lines in a margin's log cumulative hazards, for Wald's ellipsoid."""

import numpy as np

from ..estimation import FitRecord, margin_function
from ..model import Member

#: With two or three failures the ellipsoid reaches an infinite width. Stop at this many times ours.
WIDEST = 50.0
_MAX_CORRECTIONS = 20


class HazardCoordinates:
    """A margin, seen through its log cumulative hazards at times among its failures."""

    def __init__(
        self, fit: FitRecord, member: Member, logs: np.ndarray, events: np.ndarray
    ) -> None:
        self._spec, self._member, self._centre = fit.spec, member, fit.estimates.coefficients
        self._names = [k for k in member.names if k in fit.spec.free and k not in fit.at_boundary]
        self._indices = [fit.spec.free.index(name) for name in self._names]
        mean = np.average(logs, weights=events)
        spread = np.sqrt(np.average((logs - mean) ** 2, weights=events))
        self._log_times = mean + spread * np.linspace(-1, 1, 2 * len(self._names) + 1)
        self._here, self._jacobian = self._log_hazards(self._centre[None])

    def _log_hazards(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With their Jacobians in the margin's coefficients."""
        steps = np.vstack([0 * rows[0], 1e-7 * np.eye(rows.shape[1])[self._indices]])
        values = self._spec.values(rows[:, None, None] + steps[:, None])
        (log_rate, shape), margin = self._member.values(values), self._member.margin
        found = np.log(margin_function(margin, "hazards", self._log_times + log_rate, shape)[0])
        return found[:, 0], (found[:, 1:] - found[:, :1]).mT / 1e-7

    def bend(self, rows: np.ndarray) -> None:
        """Move its coefficients from straight lines onto lines in those hazards, or the nearest."""
        shifts, count = rows - self._centre, len(rows)
        wanted = self._here + shifts[:, self._indices] @ self._jacobian[0].T
        rows[:, self._indices] = self._centre[self._indices]
        misses, jacobians = wanted - self._here, self._jacobian.repeat(count, axis=0)
        moving, shares = np.arange(count), np.ones((count, 1))
        for _ in range(_MAX_CORRECTIONS):  # by Gauss and Newton, with steps halved where they fail
            steps = (
                shares[moving]
                * (np.linalg.pinv(jacobians[moving]) @ misses[moving, :, None])[..., 0]
            )
            unsettled = np.abs(steps).max(axis=1) > 1e-11
            if not (moving := moving[unsettled]).size:
                break
            trials = rows[moving]
            trials[:, self._indices] += steps[unsettled]
            found, slopes = self._log_hazards(trials)
            nearer = np.hypot.reduce(wanted[moving] - found, 1) < np.hypot.reduce(misses[moving], 1)
            nearer &= np.isfinite(slopes).all(axis=(1, 2))
            kept = moving[nearer]
            rows[kept], misses[kept], jacobians[kept] = (
                trials[nearer],
                wanted[kept] - found[nearer],
                slopes[nearer],
            )
            shares[moving] = np.where(nearer[:, None], 1.0, shares[moving] / 4)
        # A slope's effect on the hazards moves on a line too.
        gains = np.linalg.norm(jacobians, axis=1) / np.linalg.norm(self._jacobian, axis=1)
        for name, gain in zip(self._names, gains.clip(1 / WIDEST).T, strict=True):
            own = self._spec.slope_indices(name)
            rows[:, own] = self._centre[own] + shifts[:, own] / gain[:, None]
