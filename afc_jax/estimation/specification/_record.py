"""A plain record of one fit, from which everything else about it is computed."""

import math
from typing import NamedTuple

import numpy as np

from ...data import Sample
from ...model import Model, Values
from ._estimates import Estimates, reported_values, standard_errors
from ._specification import Specification


class FitRecord(NamedTuple):
    """`estimates` is a single row. `method` is "mle" or "mme".

    Where the rows' sum is no likelihood, the information criteria count an `excess_df` too.
    """

    spec: Specification
    sample: Sample
    estimates: Estimates
    method: str
    excess_df: float = 0.0

    @property
    def model(self) -> Model:
        return self.spec.model

    @property
    def values(self) -> Values:
        """The parameters as a computable model: an infinite shape is merely huge.

        Those that covariates move are taken at the mean covariates.
        """
        return self.spec.values(self.estimates.coefficients)

    @property
    def pair_values(self) -> Values:
        """`values`, with one for each pair where covariates move a parameter."""
        return self.spec.values(self.estimates.coefficients, self.sample.places)

    def _without_formulas(self, numbers: dict[str, np.ndarray]) -> dict[str, float]:
        shown = (name for name in numbers if not self.spec.varies(name))
        return {name: float(numbers[name]) for name in shown if name not in self.model.knots}

    @property
    def knots(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """X's and Y's; none but for a spline."""
        x, y = (tuple(self.spec.constants[k] for k in each.knots) for each in self.model.members)
        return x, y

    @property
    def params(self) -> dict[str, float]:
        return self._without_formulas(reported_values(self.model, self.values))

    @property
    def se(self) -> dict[str, float]:
        return self._without_formulas(standard_errors(self.spec, self.estimates))

    @property
    def at_boundary(self) -> tuple[str, ...]:
        on = {
            name for name, on in zip(self.spec.free, self.estimates.at_boundary, strict=False) if on
        }
        return tuple(name for name in self.model.declared if self.spec.source(name) in on)

    @property
    def strength(self) -> float:
        """The signed strength of dependence."""
        index = self.spec.index(self.spec.strength)
        return float(self.values["tau"] if index is None else self.estimates.coefficients[index])

    @property
    def on_ridge(self) -> bool:
        """Whether theta's slopes have run off, as they do where it is zero for some pairs only."""
        spec = self.spec
        names = [each.name for each in spec.copula_parameters if self.strength]
        if 0 < abs(self.strength) < spec.most_strength:
            names.append(spec.theta)
        return any(spec.varies(name) and name in self.at_boundary for name in names)

    @property
    def converged(self) -> bool:
        return bool(self.estimates.converged)

    @property
    def loglik(self) -> float:
        """With the sampling weights as they were given. The criteria take them at a mean of 1."""
        return float(self.estimates.loglik) * self.sample.mean_weight

    @property
    def df(self) -> int:
        """The estimated coefficients, with those that have run to infinity."""
        bases = [self.sample.effects[name].basis for name, _ in self.spec.slopes]
        return self.spec.dimension + sum(basis.undecided.shape[1] for basis in bases)

    @property
    def aic(self) -> float:
        return 2 * (self.df + self.excess_df) - 2 * float(self.estimates.loglik)

    @property
    def bic(self) -> float:
        penalty = math.log(self.sample.cluster_count) * (self.df + self.excess_df)
        return penalty - 2 * float(self.estimates.loglik)
