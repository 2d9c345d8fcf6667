"""The result of a fit."""

import math
import os
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..distributions import _dependence
from ..distributions._law import PARAMETER_NAMES, Law
from . import _narration, _storage
from ._batch import in_float64
from ._data import Sample
from ._estimates import Estimates, at_limit, computable_values, reported_values, standard_errors

if TYPE_CHECKING:
    from ..distributions._joint import AFCDistribution


class FitResult:
    """What `fit` returns; print it for a summary.

    `params` and `se` are dicts by parameter name. `at_boundary` names the parameters on the edge
    of their range, whose standard error is NaN. An infinite Lomax shape comes with a rate of 0,
    and `distribution` then has the exponential margin that is its limit.

    >>> from afc_jax import fit
    >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
    >>> result.params["tau"], result.at_boundary
    (1.0, ('tau',))
    """

    def __init__(
        self, law: Law, sample: Sample, estimates: Estimates, method: str, dependence: str
    ) -> None:
        self._law, self._sample, self._estimates = law, sample, estimates
        self.family, self.method, self.dependence = law.name, method, dependence
        self.xy, self.censored, self.names = sample
        self.n = len(sample.xy)
        self.params = self._by_name(reported_values(estimates.log_values))
        self.se = self._by_name(standard_errors(estimates))
        self.at_boundary = tuple(k for k, on in self._by_name(estimates.at_boundary).items() if on)
        self.converged, self.loglik = bool(estimates.converged), float(estimates.loglik)
        free = len(self.params) - (dependence == "none")
        self.aic = 2 * free - 2 * self.loglik
        self.bic = math.log(self.n) * free - 2 * self.loglik

    def _by_name(self, values: np.ndarray) -> dict[str, float]:
        return {
            name: float(values[PARAMETER_NAMES.index(name)]) for name in self._law.parameter_names
        }

    @cached_property
    def distribution(self) -> "AFCDistribution":
        """The fitted numpyro distribution."""
        from ..distributions._families import distribution_of

        margins, params = [self._law.x, self._law.y], dict(self.params)
        values = computable_values(self._estimates.log_values)
        for k in np.flatnonzero(at_limit(self._estimates.log_values)):
            margins[k] = margins[k].limit or margins[k]
            params[PARAMETER_NAMES[2 * k]] = float(values[2 * k] * values[2 * k + 1])
            del params[PARAMETER_NAMES[2 * k + 1]]
        if not margins[1].allows_positive:
            params["tau"] = max(params["tau"], 0.0)  # the limit of a negative tau is independence
        return distribution_of(Law(*margins), params)

    @cached_property
    @in_float64
    def kendall_tau(self) -> float:
        """Kendall's rank correlation of the fitted model."""
        if self.params["tau"] == 0:
            return 0.0
        p = self._law.parameters(*computable_values(self._estimates.log_values))
        return float(_dependence.kendall_tau(self._law, p))

    @cached_property
    def _warnings(self) -> tuple[str, ...]:
        return _narration.warnings_about(self)

    @property
    def notes(self) -> tuple[str, ...]:
        """Warnings and boundaries, in plain words."""
        return self._warnings + _narration.boundary_notes(self)

    def summary(self) -> str:
        """The estimates, the dependence and the notes as text."""
        return _narration.summary(self)

    def __repr__(self) -> str:
        return self.summary()

    def to_dict(self) -> dict[str, Any]:
        """The findings as strict JSON values: "inf" for an infinity and None for NaN."""
        fields = "family method dependence n names params se loglik aic bic converged"
        fields += " at_boundary kendall_tau notes"
        return _storage.to_json_values({name: getattr(self, name) for name in fields.split()})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with its data, as versioned JSON that `load_fit` reads."""
        _storage.write(self, path)


def load_fit(path: str | os.PathLike[str]) -> FitResult:
    """Read a fit written by `FitResult.save`.

    >>> import tempfile
    >>> from afc_jax import fit
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit([(1, 9), (2, 4), (3, 5), (4, 1)], "exponential").save(f"{folder}/fit.json")
    ...     load_fit(f"{folder}/fit.json").n
    4
    """
    return FitResult(*_storage.read(path))
