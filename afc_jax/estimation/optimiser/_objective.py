"""The log-likelihood with its gradient and Hessian, in the optimiser's coordinates."""

import numpy as np

from ...kernels import Batch, Jet, chain_rule
from ...margins import met_the_ceiling
from .._rows import Rows
from ..specification._specification import Places, Specification
from ._coordinates import Coordinates, Frame
from ._derivatives import Evaluation, Task, summed_derivatives
from ._row_sums import Models, RowSums


class Objective:
    """For one specification and each data set of a batch. Needs float64."""

    def __init__(self, spec: Specification, batch: Batch[Rows], places: Places) -> None:
        self.spec, self.batch, self.coordinates = spec, batch, Coordinates(spec)
        by_rows = batch.one_off or spec.slopes or not batch.rows.is_plain
        #: None where a kernel can sum the rows itself.
        self.row_sums = RowSums(spec, batch, places) if by_rows else None
        weights = self.row_sums.rows.weights if self.row_sums else None
        #: The pairs in each data set, counts included.
        self.n = batch.n if weights is None else int(weights[0].sum())

    def _as_summed(self, name: str, jet: Jet) -> Jet:
        """Slopes add to a parameter's coefficient, which a log rate is already."""
        if not self.spec.varies(name) or name in self.spec.model.rates:
            return jet
        slope, curvature = self.spec.model.declared[name].from_origin.derivatives(jet.value)
        outer = Jet(0.0, {name: 1 / slope}, {(name, name): -curvature / slope / slope**2})
        return chain_rule(outer, {name: jet})

    def _sums(self, names: list[str], models: Models, frame: Frame) -> Evaluation:
        if self.row_sums:
            return self.row_sums(names, models)
        tasks = Task(models.parameters(self.spec.model), frame.dataset, frame.x_range)
        found = summed_derivatives(self.spec.model, names, self.batch, tasks)
        return Evaluation.of(found, len(names))

    @np.errstate(all="ignore")
    def __call__(self, points: np.ndarray, frame: Frame) -> Evaluation:
        spec, coordinates, size, free = (
            self.spec,
            self.coordinates,
            len(points),
            len(self.spec.free),
        )
        jets, units = coordinates.parameter_jets(points, frame), coordinates.slope_units(frame)
        # A constant is left out, since its own derivatives may overflow where the others' do not.
        # Where all are constant, the value still comes with one.
        names = [name for name, jet in jets.items() if jet.slopes] or [next(iter(jets))]
        inner = {name: np.broadcast_to(jet.value, size) for name, jet in jets.items()}
        sums = self._sums(
            names, Models(inner, frame.side < 0, units * points, frame.dataset), frame
        )

        # The chain rule, from what was summed to the coordinates.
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
        hessian = jacobian.mT @ sums.hessian @ jacobian
        hessian[:, :free, :free] += (sums.gradient[:, at_mean, None, None] * curvatures).sum(axis=1)
        # A capped hazard has no slope, so a run would mistake it for a maximum.
        loglik = np.where(met_the_ceiling(sums.value), -np.inf, sums.value)
        return Evaluation(loglik, (sums.gradient[..., None] * jacobian).sum(axis=1), hessian)
