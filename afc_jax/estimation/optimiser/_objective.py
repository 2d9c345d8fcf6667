"""The log-likelihood with its gradient and Hessian, in the optimiser's coordinates."""

from typing import Any

import numpy as np

from ...kernels import Batch, Jet
from ...margins import met_the_ceiling
from ...model import Parameters
from .._rows import Rows
from .._statistics import Statistics, describe
from ..specification._specification import Specification
from ._coordinates import Coordinates, Frame
from ._derivatives import Evaluation, Task, differentiable_fields, likelihood_derivatives


def parameters_of(jets: dict[str, Jet], frame: Frame) -> Parameters:
    """One value to a point."""
    size = len(frame.side)
    values: dict[str, Any] = {name: np.broadcast_to(jet.value, size) for name, jet in jets.items()}
    values["positive"] = frame.side < 0
    return Parameters(**values)


class Objective:
    """For one specification and each data set of a batch. Needs float64."""

    def __init__(self, spec: Specification, batch: Batch[Rows]) -> None:
        self.spec, self.batch, self.coordinates = spec, batch, Coordinates(spec)
        #: The pairs in each data set, counts included.
        self.n = batch.n

    def rough_fit(self) -> tuple[Statistics, np.ndarray]:
        """Each data set's statistics, and coefficients that are zero but for any slopes."""
        return describe(self.batch), np.zeros((self.batch.size, self.spec.dimension))

    @np.errstate(all="ignore")
    def __call__(self, points: np.ndarray, frame: Frame) -> Evaluation:
        model, size = self.spec.model, len(points)
        jets = self.coordinates.parameter_jets(points, frame)
        tasks = Task(parameters_of(jets, frame), frame.dataset, frame.x_range)
        loglik, gradient, hessian = likelihood_derivatives(model, self.batch, tasks)
        # A capped hazard has no slope, so a run would mistake it for a maximum.
        loglik = np.where(met_the_ceiling(loglik), -np.inf, loglik)
        # The chain rule, from the parameters to the coordinates. A constant parameter is left
        # out, since its own derivatives may overflow where the others' do not.
        fields = differentiable_fields(model)
        moving = [place for place, name in enumerate(fields) if jets[name].slopes]
        gradient, hessian = gradient[:, moving], hessian[:, moving][:, :, moving]
        _, slopes, curvatures = self.coordinates.stacked([jets[fields[k]] for k in moving], size)
        hessian = slopes.mT @ hessian @ slopes + (gradient[..., None, None] * curvatures).sum(
            axis=1
        )
        return Evaluation(loglik, (gradient[..., None] * slopes).sum(axis=1), hessian)
