"""Coefficients as users know them: one for each term of each parameter's formula."""

import re
from collections.abc import Mapping

import numpy as np

from ...data import Effect
from ._estimates import RIDGE_ERROR, Estimates, at_limit
from ._specification import Specification


class Terms:
    """`names` are (parameter, term). A parameter with no formula has the one term "Intercept".

    `matrix` maps a specification's coefficients, with theta's own in the place of its strength, to
    the terms. `limits` is 0 where that is all there is to it, and otherwise the infinity or NaN
    that the data leave.
    """

    def __init__(self, spec: Specification, effects: Mapping[str, Effect]) -> None:
        self._spec, self._effects, self.names = spec, effects, list[tuple[str, str]]()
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
        self._of_theta = np.array([name == "theta" for name, _ in self.names], bool)

    @property
    def are_logs(self) -> np.ndarray:
        """Whether e to each is a factor, as it is not where a parameter may have either sign."""
        return np.array([not self._spec.model.declared[k].is_signed for k, _ in self.names], bool)

    @property
    def are_log_hazard_ratios(self) -> np.ndarray:
        """The terms of a spline's factor, unless their covariates also change its shape."""
        changing = {
            member.location: [
                column
                for name in filter(self._spec.varies, member.coefficients)
                for column in self._effects[name].formula.kinds
            ]
            for member in self._spec.splines
        }
        return np.array(
            [
                name in changing
                and term != "Intercept"
                and not any(
                    re.search(rf"(?<!\w){re.escape(k)}(?!\w)", term) for k in changing[name]
                )
                for name, term in self.names
            ],
            bool,
        )

    @property
    def labels(self) -> list[str]:
        return [f"{name}:{term}" for name, term in self.names]

    def values(self, coefficients: np.ndarray) -> np.ndarray:
        """For coefficients along the last axis."""
        spec, independent = self._spec, np.array(False)
        logs = coefficients[..., : spec.dimension].copy()
        if (index := spec.index(spec.theta)) is not None:
            independent = coefficients[..., index] == 0
            logs[..., index] = np.log(
                spec.theta_scale.excess_at(coefficients[..., index]) + independent
            )
        elif spec.is_slowed:
            independent = coefficients[..., spec.free.index("tau")] == 0
        values = logs @ self.matrix.T + self.limits
        # Independence leaves theta's slopes undetermined.
        intercept = 0.0 if spec.model.link.is_signed else -np.inf
        at_zero = [intercept if term == "Intercept" else np.nan for _, term in self.names]
        values = np.where(independent[..., None] & self._of_theta, at_zero, values)
        for member in spec.named_members:
            infinite = at_limit(member, spec.values(coefficients))[..., None]
            for name, limit in ((member.rate, -np.inf), (member.shape, np.inf)):
                if (index := spec.index(name)) is not None:
                    values = np.where(infinite & (self.matrix[:, index] != 0), limit, values)
        return values

    def errors(self, estimates: Estimates) -> np.ndarray:
        """For one fit. NaN where there is none, as for a term of theta that has run off."""
        jacobian = self.matrix.copy()
        if (index := self._spec.index(self._spec.theta)) is not None:
            strength, scale = estimates.coefficients[index], self._spec.theta_scale
            excess = scale.excess_at(strength)
            jacobian[:, index] *= (
                np.sign(strength) * scale.slope(excess) / excess if strength else 0
            )
        variances = np.einsum("ti,ij,tj->t", jacobian, estimates.covariance, jacobian)
        on_bound = [estimates.at_boundary[self._spec.free.index(name)] for name, _ in self.names]
        variances[
            np.array(on_bound, bool) & (variances > RIDGE_ERROR**2 * (self.matrix**2).sum(axis=1))
        ] = 0
        return np.sqrt(np.where(variances > 0, variances, np.nan))
