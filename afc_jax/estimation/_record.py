"""A plain record of one fit, from which everything else about it is computed."""

import math
from typing import NamedTuple

from ..data import Sample
from ..distributions import Law, Values
from ._estimates import Estimates, reported_values, standard_errors
from ._specification import Specification


class FitRecord(NamedTuple):
    """`estimates` is a single row. `method` is "mle" or "mme"."""

    spec: Specification
    sample: Sample
    estimates: Estimates
    method: str

    @property
    def law(self) -> Law:
        return self.spec.law

    @property
    def values(self) -> Values:
        """The parameters as a computable model: an infinite shape is merely huge."""
        return self.spec.values(self.estimates.coefficients)

    @property
    def params(self) -> dict[str, float]:
        return {
            name: float(value) for name, value in reported_values(self.law, self.values).items()
        }

    @property
    def se(self) -> dict[str, float]:
        return {name: float(se) for name, se in standard_errors(self.spec, self.estimates).items()}

    @property
    def at_boundary(self) -> tuple[str, ...]:
        on = {
            name for name, on in zip(self.spec.free, self.estimates.at_boundary, strict=True) if on
        }
        return tuple(name for name in self.law.parameter_names if self.spec.source(name) in on)

    @property
    def converged(self) -> bool:
        return bool(self.estimates.converged)

    @property
    def loglik(self) -> float:
        return float(self.estimates.loglik)

    @property
    def aic(self) -> float:
        return 2 * len(self.spec.free) - 2 * self.loglik

    @property
    def bic(self) -> float:
        return math.log(len(self.sample.xy)) * len(self.spec.free) - 2 * self.loglik
