"""Coefficients as users know them: one for each term of each parameter's formula."""

from collections.abc import Mapping

import numpy as np

from ..data import Effect
from ._estimates import at_limit
from ._specification import Specification


class Terms:
    """`names` are (parameter, term). A parameter with no formula has the one term "Intercept".

    `matrix` maps a specification's coefficients to them. `limits` is 0 where that is all there is
    to it, and otherwise the infinity or NaN that the data leave.
    """

    def __init__(self, spec: Specification, effects: Mapping[str, Effect]) -> None:
        self._spec, self.names = spec, list[tuple[str, str]]()
        unit, blocks, limits = np.eye(spec.dimension), [], []
        for name in (name for name in spec.free if name != "tau"):
            own = np.vstack([unit[spec.free.index(name)], unit[spec.slope_indices(name)]])
            if spec.varies(name):
                formula, basis = effects[name].formula, effects[name].basis
                self.names += [(name, term) for term in formula.terms]
                blocks += list(basis.to_terms @ own)
                limits += list(basis.limits(np.eye(len(formula.terms))))
            else:
                self.names.append((name, "Intercept"))
                blocks.append(own[0])
                limits.append(0.0)
        self.matrix = np.reshape(blocks, (len(blocks), spec.dimension))
        self.limits = np.array(limits, float)

    @property
    def labels(self) -> list[str]:
        return [f"{name}:{term}" for name, term in self.names]

    def values(self, coefficients: np.ndarray) -> np.ndarray:
        """For coefficients along the last axis."""
        spec, values = self._spec, coefficients @ self.matrix.T + self.limits
        for member in spec.estimated_members:
            infinite = at_limit(member, spec.values(coefficients))[..., None]
            for name, limit in ((member.rate, -np.inf), (member.shape, np.inf)):
                if (index := spec.index(name)) is not None:
                    values = np.where(infinite & (self.matrix[:, index] != 0), limit, values)
        return values

    def errors(self, covariance: np.ndarray) -> np.ndarray:
        variances = np.einsum("ti,ij,tj->t", self.matrix, covariance, self.matrix)
        return np.sqrt(np.where(variances > 0, variances, np.nan))
