"""Coefficients as users know them: one for each term of each parameter's formula."""

from collections.abc import Mapping

import numpy as np

from ...data import Effect, Source
from ._estimates import RIDGE_ERROR, Estimates, at_limit
from ._specification import Specification


class Terms:
    """`names` are (parameter, term). A parameter with no formula has the one term "Intercept".

    `matrix` maps a specification's coefficients, with theta's own in the place of its strength, to
    the terms, apart from a formula's mean offset. `limits` is 0 where that is all there is to it,
    and otherwise the infinity or NaN that the data leave.
    """

    def __init__(self, spec: Specification, effects: Mapping[str, Effect]) -> None:
        self._spec, self._effects, self.names = spec, effects, list[tuple[str, str]]()
        unit, blocks, limits, offsets = np.eye(spec.dimension), [], [], []
        self.sources: list[Source] = []
        for name in (name for name in spec.free if name != "tau"):
            own = np.vstack([unit[spec.free.index(name)], unit[spec.slope_indices(name)]])
            if spec.varies(name):
                formula, basis = effects[name].formula, effects[name].basis
                self.names += [(name, term) for term in formula.terms]
                self.sources += formula.sources
                offsets += list(basis.constant * basis.mean_offset)
                blocks += list(basis.to_terms @ own)
                limits += list(basis.limits(np.eye(len(formula.terms))))
            else:
                self.names.append((name, "Intercept"))
                self.sources.append(Source())
                offsets.append(0.0)
                blocks.append(own[0])
                limits.append(0.0)
        self.matrix = np.reshape(blocks, (len(blocks), spec.dimension))
        self.limits, self._offsets = np.array(limits, float), np.array(offsets, float)
        self._of_theta = np.array([name == "theta" for name, _ in self.names], bool)

    @property
    def are_logs(self) -> np.ndarray:
        """Whether e to each is a factor, as it is not where a parameter may have either sign."""
        return np.array([not self._spec.model.declared[k].is_signed for k, _ in self.names], bool)

    @property
    def have_hazard_ratios(self) -> np.ndarray:
        """The terms that multiply a margin's hazard by the same factor at every time."""
        spec, found = self._spec, np.zeros(len(self.names), bool)
        for member in spec.estimated_members:
            factor, exponent = member.hazard_factor
            others = [k for k in member.names if k != factor and spec.varies(k)]
            changing = {column for k in others for column in self._effects[k].formula.kinds}
            for k, ((name, _), source) in enumerate(zip(self.names, self.sources, strict=True)):
                if name == factor and source.reads and exponent not in others:
                    found[k] = not source.reads & changing
        return found

    @property
    def are_log_hazard_ratios(self) -> np.ndarray:
        """Those of them that are not also a rate's, whose factor is an acceleration."""
        return self.have_hazard_ratios & [k not in self._spec.model.rates for k, _ in self.names]

    def _exponents(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What each term is multiplied by to give its log hazard ratio; and that one's own term."""
        values, size = self._spec.values(coefficients), len(self.names)
        exponents, places = np.ones((*coefficients.shape[:-1], size)), np.zeros((size, size))
        for factor, exponent in (each.hazard_factor for each in self._spec.estimated_members):
            if exponent:
                own = np.array([name == factor for name, _ in self.names], bool)
                exponents[..., own] = values[exponent][..., None]
                places[own] = [name == exponent for name, _ in self.names]
        return np.where(self.have_hazard_ratios, exponents, np.nan), places

    def log_hazard_ratios(self, coefficients: np.ndarray) -> np.ndarray:
        """As `values`; NaN for a term that has none."""
        return self.values(coefficients) * self._exponents(coefficients)[0]

    @np.errstate(invalid="ignore")
    def log_hazard_ratio_errors(self, estimates: Estimates) -> np.ndarray:
        """For one fit, by the delta method."""
        exponents, places = self._exponents(estimates.coefficients)
        jacobian = (
            np.diag(exponents) + places * self.log_hazard_ratios(estimates.coefficients)[:, None]
        )
        covariance = self.covariance(estimates)
        variances = np.einsum("ti,ij,tj->t", jacobian, np.nan_to_num(covariance), jacobian)
        return np.sqrt(variances + 0 * np.diag(covariance))

    @property
    def are_activation_energies(self) -> np.ndarray:
        """The terms of a rate that are one temperature's `arrhenius`, where no other reads it."""
        found = []
        for (name, _), source in zip(self.names, self.sources, strict=True):
            formula = self._effects[name].formula if name in self._effects else None
            found.append(
                name in self._spec.model.rates
                and formula is not None
                and formula.is_call_of("arrhenius", source.label)
                and sum(bool(each.reads & source.reads) for each in formula.sources) == 1
            )
        return np.array(found, bool)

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
        values = logs @ self.matrix.T + self.limits - self._offsets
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
        """NaN where there is none, as for a term of theta that has run off."""
        return np.sqrt(np.diagonal(self._covariance(estimates), axis1=-2, axis2=-1))

    def covariance(self, estimates: Estimates) -> np.ndarray:
        """For one fit; also NaN where a term is not finite, or the fit did not converge."""
        valid = np.isfinite(self.values(estimates.coefficients)) & estimates.converged
        return np.where(np.outer(valid, valid), self._covariance(estimates), np.nan)

    @np.errstate(all="ignore")
    def _covariance(self, estimates: Estimates) -> np.ndarray:
        spec, slopes = self._spec, np.ones(estimates.covariance.shape[:-1])
        if (index := spec.index(spec.theta)) is not None:
            strength = estimates.coefficients[..., index]
            excess = spec.theta_scale.excess_at(strength)
            of_log = np.sign(strength) * spec.theta_scale.slope(excess) / excess
            slopes[..., index] = np.where(strength == 0, 0.0, of_log)
        jacobian = self.matrix * slopes[..., None, :]
        covariance = jacobian @ estimates.covariance @ jacobian.mT
        variances = np.diagonal(covariance, axis1=-2, axis2=-1)
        on_bound = estimates.at_boundary[..., [spec.free.index(name) for name, _ in self.names]]
        is_level = variances > RIDGE_ERROR**2 * (self.matrix**2).sum(axis=1)
        exists = (variances > 0) & ~(on_bound & is_level)
        both = exists[..., None] & exists[..., None, :]
        return np.where(both, (covariance + covariance.mT) / 2, np.nan)
