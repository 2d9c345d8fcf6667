"""The highest value of a target among the models whose log-likelihood reaches a cut-off."""

import functools
from collections.abc import Callable

import numpy as np
from scipy import optimize

from ..estimation import Evaluation, Frame, Maxima, Objective
from ..kernels import select_rows
from ._targets import Target

# A log-likelihood this far under the cut-off still counts as on it.
_SLACK = 1e-5
_MAX_ROUNDS = 60
_OfPoints = Callable[[np.ndarray, Frame], np.ndarray]


def extreme(
    objective: Objective, start: Maxima, cutoff: float, target: Target, sign: int
) -> tuple[np.ndarray, bool]:
    """The point that maximises `sign * target`, from one inside, and whether the search settled.

    Each round rescales the problem, which a target that spans many decades needs. A round that
    fails, as near a pole of the target, is repeated within a smaller radius.
    """
    point, radius = start.point[0], 8.0
    if objective.spec.free == (objective.spec.strength,) and not np.isnan(
        start.frame.held_log_size[0]
    ):
        return point, True  # nothing can move
    for _ in range(_MAX_ROUNDS):
        attempt = _Round(objective, start._replace(point=point), cutoff, target, sign)
        succeeded = attempt.run(radius)
        point = attempt.best_point
        if attempt.gain == np.inf or (attempt.gain < 1e-3 and (succeeded or radius < 0.01)):
            return point, True
        if attempt.gain < 1e-3:
            radius /= 4
    return point, False


class _Round:
    """One SLSQP run, in coordinates z that are whitened at its start."""

    def __init__(
        self, objective: Objective, start: Maxima, cutoff: float, target: Target, sign: int
    ) -> None:
        self.objective, self.coordinates, self.frame = objective, objective.coordinates, start.frame
        self.cutoff, self.target, self.sign = cutoff, target, sign
        self.start = self.best_point = start.point
        self.gain = 0.0
        self.lower, self.upper = self.coordinates.lower, self.coordinates.upper
        strength_is_free = np.isnan(self.frame.held_log_size[0])
        self.free = ~self.coordinates.is_strength | strength_is_free
        self._likelihoods: dict[bytes, Evaluation] = {}
        hessian = self._likelihood(self.start).hessian[np.ix_(self.free, self.free)]
        scale = 1 / np.sqrt(np.abs(np.diag(hessian)) + 1)
        values, vectors = np.linalg.eigh(hessian * np.outer(scale, scale))
        basis = scale[:, None] * vectors / np.sqrt(np.abs(values) + 1e-6)
        self.basis = (
            np.eye(len(self.free))[:, self.free] @ basis / np.maximum(np.abs(basis).max(axis=0), 1)
        )
        self.steps = 1e-5 * np.linalg.norm(self.basis, axis=1)

    def _point(self, z: np.ndarray) -> np.ndarray:
        moved = np.clip(self.start + self.basis @ z, self.lower, self.upper)
        return np.where(self.free, moved, self.start)

    def _likelihood(self, point: np.ndarray) -> Evaluation:
        key = point.tobytes()
        if key not in self._likelihoods:
            evaluation = self.objective(point[None], self.frame, barrier=None)
            self._likelihoods[key] = select_rows(evaluation, 0)
        return self._likelihoods[key]

    def _inside(self, z: np.ndarray) -> bool:
        point = self._point(z)
        is_law = self.objective.least_slopes(point[None], self.frame)[0] > 0
        return bool(is_law and self._likelihood(point).value > self.cutoff - _SLACK)

    def _differenced(self, function: _OfPoints, z: np.ndarray) -> tuple[float, np.ndarray]:
        """Its value, and its slope by differences: a user's function need not be JAX."""
        point = self._point(z)
        steps = np.where(point + self.steps > self.upper, -self.steps, self.steps)
        points = np.vstack([point, (point + np.diag(steps))[self.free]])
        values = function(points, select_rows(self.frame, [0] * len(points)))
        slope = (values[1:] - values[0]) / steps[self.free]
        return values[0], np.nan_to_num(slope, posinf=0, neginf=0) @ self.basis[self.free]

    def _target(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        return self._differenced(self._signed_values, z)

    def _signed_values(self, points: np.ndarray, frame: Frame) -> np.ndarray:
        rows = self.coordinates.coefficients(points, frame)[0]
        # A parameter is followed on its coefficient's scale, where it never overflows.
        index = self.objective.spec.index(name) if (name := self.target.parameter) else None
        if name and index is not None and self.objective.spec.model.declared[name].falls:
            rows = -rows
        return self.sign * (self.target.values(rows) if index is None else rows[:, index])

    @np.errstate(all="ignore")
    def run(self, radius: float) -> bool:
        """Record the best point met inside the region, and say whether SLSQP converged."""
        zero = np.zeros(self.free.sum())
        origin, slope = self._target(zero)
        unit = np.hypot.reduce(slope)
        if not (np.isfinite(origin) and unit > 0):
            return True
        # Where the target levels off, its slope would overstate what there is to gain.
        change = abs(self._target(slope / unit)[0] - origin)
        unit = change if 0 < change < unit else unit

        # arcsinh keeps a far trial point from swamping SLSQP's model.
        def loss(z: np.ndarray) -> tuple[float, np.ndarray]:
            value, slope = self._target(z)
            gain = (value - origin) / unit
            if gain > self.gain and self._inside(z):
                self.gain, self.best_point = gain, self._point(z)
            gain = np.clip(np.nan_to_num(gain, nan=-1e3), -1e100, 1e100)
            return -np.arcsinh(gain), -slope / unit / np.hypot(1, gain)

        def room(z: np.ndarray) -> np.ndarray:
            excess = np.nan_to_num(self._likelihood(self._point(z)).value - self.cutoff, nan=-1e300)
            return np.append(np.arcsinh(excess / 4) * 4, walls @ z + distances)

        def room_slope(z: np.ndarray) -> np.ndarray:
            value, gradient, _ = self._likelihood(self._point(z))
            slope = gradient @ self.basis / np.hypot(1, (value - self.cutoff) / 4)
            return np.vstack([np.nan_to_num(slope), walls])

        bounded = self.free & np.isfinite(self.lower)
        walls = np.vstack([self.basis[bounded], -self.basis[bounded]])
        distances = np.append(
            (self.start - self.lower)[bounded], (self.upper - self.start)[bounded]
        )
        constraints = [{"type": "ineq", "fun": room, "jac": room_slope}]
        if self.objective.spec.splines:
            rise = functools.partial(self._differenced, self.objective.least_slopes)
            constraints.append(
                {"type": "ineq", "fun": lambda z: rise(z)[0] - _SLACK, "jac": lambda z: rise(z)[1]}
            )
        found = optimize.minimize(
            loss,
            zero,
            jac=True,
            method="SLSQP",
            bounds=[(-radius, radius)] * len(zero),
            constraints=constraints,
            options={"ftol": 1e-6, "maxiter": 40},
        )
        return bool(found.success) and self._inside(found.x)
