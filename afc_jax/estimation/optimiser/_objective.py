"""The log-likelihood with its gradient and Hessian, in the optimiser's coordinates."""

from typing import NamedTuple

import numpy as np

from ...kernels import Batch, Jet, chain_rule
from ...margins import met_the_ceiling
from .._rows import Rows
from ..specification._specification import Places, Specification
from ._coordinates import Coordinates, Frame
from ._derivatives import Evaluation, Task, summed_derivatives
from ._row_sums import Models, RowSums


class _Chain(NamedTuple):
    """From what the rows' sums are taken in to the coordinates, at some points."""

    names: list[str]
    models: Models
    jacobian: np.ndarray
    at_mean: np.ndarray  # the places of the parameters among their slopes
    curvatures: np.ndarray  # of those


class Objective:
    """For one specification and each data set of a batch. Needs float64."""

    def __init__(self, spec: Specification, batch: Batch[Rows], places: Places) -> None:
        self.spec, self.batch, self.coordinates = spec, batch, Coordinates(spec)
        self.places = places
        by_rows = batch.one_off or spec.slopes or not batch.rows.is_plain or spec.model.is_flexible
        #: None where a kernel can sum the rows itself.
        self.row_sums = RowSums(spec, batch, places) if by_rows else None
        weights = self.row_sums.rows.weights if self.row_sums else None
        #: The pairs in each data set, counts included.
        self.n = batch.n if weights is None else max(round(weights[0].sum()), 1)

    def _as_summed(self, name: str, jet: Jet) -> Jet:
        """Slopes add to a parameter's coefficient, which one that is logged is already."""
        if not self.spec.varies(name) or name in self.spec.model.logged:
            return jet
        slope, curvature = self.spec.model.declared[name].from_origin.derivatives(jet.value)
        outer = Jet(0.0, {name: 1 / slope}, {(name, name): -curvature / slope / slope**2})
        return chain_rule(outer, {name: jet})

    def least_slopes(self, points: np.ndarray, frame: Frame) -> np.ndarray:
        """Of any spline, at any time and in any row; infinite if there is no spline."""
        least = np.full(len(points), np.inf)
        if self.spec.splines:
            values = self.spec.values(self.coefficients(points, frame)[0], self.places)
            values = {name: each.reshape(len(points), -1) for name, each in values.items()}
            for member in self.spec.model.splines:
                least = np.minimum(least, member.least_slope(values).min(axis=1))
        return least

    def coefficients(self, points: np.ndarray, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
        """`Coordinates.coefficients`, followed by any knots that the data sets chose."""
        values, jacobian = self.coordinates.coefficients(points, frame)
        return np.column_stack([values, *(frame.knots[k] for k in self.spec.open_knots)]), jacobian

    def _sums(
        self, names: list[str], models: Models, frame: Frame, barrier: float | None
    ) -> Evaluation:
        if self.row_sums:
            return self.row_sums(names, models, barrier)
        tasks = Task(models.parameters(self.spec.model), frame.dataset, frame.x_range)
        found = summed_derivatives(self.spec.model, names, self.batch, tasks)
        return Evaluation.of(found, len(names))

    def _chain(self, points: np.ndarray, frame: Frame) -> _Chain:
        spec, coordinates = self.spec, self.coordinates
        size, free = len(points), len(spec.free)
        jets, units = coordinates.parameter_jets(points, frame), coordinates.slope_units(frame)
        # A constant is left out, since its own derivatives may overflow where the others' do not.
        # Where all are constant, the value still comes with one.
        names = [name for name, jet in jets.items() if jet.slopes] or [next(iter(jets))]
        inner = {name: np.broadcast_to(jet.value, size) for name, jet in jets.items()}
        models = Models(inner, frame.side < 0, units * points, frame.dataset)
        summed = [self._as_summed(name, jets[name]) for name in names]
        _, jacobian, curvatures = coordinates.stacked(summed, size)
        at_mean = np.arange(len(names))
        if spec.slopes:
            scaled, parts = units[..., None] * np.eye(spec.dimension), []
            padded = np.pad(jacobian, ((0, 0), (0, 0), (0, spec.dimension - free)))
            for k, name in enumerate(names):
                parts += [padded[:, [k]], scaled[:, spec.slope_indices(name)]]
            jacobian = np.concatenate(parts, axis=1)
            at_mean = np.cumsum([0] + [part.shape[1] for part in parts])[:-1:2]
        return _Chain(names, models, jacobian, at_mean, curvatures)

    @np.errstate(all="ignore")
    def scores(self, points: np.ndarray, frame: Frame) -> np.ndarray:
        """Each row's part of the gradient, of shape (points, n, dimension)."""
        sums = self.row_sums or RowSums(self.spec, self.batch, self.places)
        return sums.scores(*self._chain(points, frame)[:3])

    @np.errstate(all="ignore")
    def __call__(self, points: np.ndarray, frame: Frame, barrier: float | None = 0.0) -> Evaluation:
        """It is minus infinity where a spline falls at some time, unless the `barrier` is None.

        One above 0 adds that many times the logs of the splines' least slopes in each row.
        """
        names, models, jacobian, at_mean, curvatures = self._chain(points, frame)
        sums, free = self._sums(names, models, frame, barrier), len(self.spec.free)
        hessian = jacobian.mT @ sums.hessian @ jacobian
        hessian[:, :free, :free] += (sums.gradient[:, at_mean, None, None] * curvatures).sum(axis=1)
        # A capped hazard has no slope, so a run would mistake it for a maximum.
        loglik = np.where(met_the_ceiling(sums.value), -np.inf, sums.value)
        return Evaluation(loglik, (sums.gradient[..., None] * jacobian).sum(axis=1), hessian)
