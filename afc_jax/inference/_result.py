"""The result of a fit."""

import math
import os
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..data._numbers import as_numbers
from ..distributions._law import PARAMETER_NAMES, Law
from . import _hypotheses, _intervals, _narration, _storage
from ._association import Association, association, sample_kendall
from ._data import Sample
from ._devices import in_float64
from ._estimates import Estimates, reported_values, standard_errors
from ._measures import kendall_taus
from ._search import sides_for
from ._targets import TargetLike, distribution_at
from ._warning import warn

if TYPE_CHECKING:
    import pandas as pd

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
        self._sides = sides_for(law, dependence)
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
        return distribution_at(self._law, self._estimates.log_values)

    @cached_property
    @in_float64
    def kendall_tau(self) -> float:
        """Kendall's rank correlation of the fitted model."""
        return float(kendall_taus(self._law, self._estimates.log_values[None])[0])

    @cached_property
    def _association(self) -> Association:
        return association(self._sample)

    @cached_property
    def _sample_kendall(self) -> float | None:
        return sample_kendall(self._sample)

    @cached_property
    def _reach_notes(self) -> tuple[str, ...]:
        return _narration.reach_notes(self)

    @cached_property
    def _warnings(self) -> tuple[str, ...]:
        return _narration.warnings_about(self)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Warnings and boundaries, in plain words."""
        return self._warnings + self._reach_notes + _narration.remarks(self)

    def interval(
        self,
        target: TargetLike,
        *,
        method: str | None = None,
        level: float = 0.95,
        replicates: int = 999,
        seed: int = 0,
    ) -> _intervals.Interval:
        """A confidence interval for a parameter, "rho", "kendall_tau", "spearman_rho", or any
        function from the distribution to a number.

        `method` is "profile" (the default), "wald" or "bootstrap" (the default for moment fits).

        >>> from afc_jax import fit
        >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
        >>> both_last = result.interval(lambda d: d.series_reliability(2.0))
        >>> 0 < both_last.lower < both_last.estimate < both_last.upper < 1
        True
        """
        found, doubts = _intervals.intervals(self, [target], method, level, replicates, seed)
        warn(doubts)
        return found[0][1]

    def intervals(
        self,
        targets: Sequence[TargetLike] | None = None,
        *,
        method: str | None = None,
        level: float = 0.95,
        replicates: int = 999,
        seed: int = 0,
    ) -> "pd.DataFrame":
        """`interval` for several targets at once, by default the parameters.

        >>> from afc_jax import fit
        >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
        >>> list(result.intervals())
        ['estimate', 'lower', 'upper']
        """
        import pandas as pd

        if isinstance(targets, str) or callable(targets):
            targets = [targets]
        wanted = targets or list(self.params)
        found, doubts = _intervals.intervals(self, wanted, method, level, replicates, seed)
        warn(doubts)
        return pd.DataFrame([interval for _, interval in found], [name for name, _ in found])

    @in_float64
    def profile_tau(self, taus: Any) -> np.ndarray:
        """The log-likelihood at each tau, maximised over the other parameters.

        >>> from afc_jax import fit
        >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
        >>> result.profile_tau([0.0, 1.0]).round(1)
        array([-28.6, -26.9])
        """
        taus, lowest = as_numbers(taus, "taus"), -1 if self._law.y.allows_positive else 0
        if not (taus.size and ((taus >= lowest) & (taus <= 1)).all()):
            raise ValueError(f"Give values of tau in [{lowest}, 1] for this model.")
        return _intervals.profile_of(self).at_tau(taus.ravel()).loglik.reshape(taus.shape)

    def test_independence(
        self, *, replicates: int = 499, seed: int = 0
    ) -> _hypotheses.HypothesisTest:
        """The likelihood ratio test of tau = 0 against the dependence that this fit allows.

        It warns if the data clearly have dependence of the other sign, which it cannot see.

        >>> from afc_jax import fit
        >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
        >>> round(result.test_independence(replicates=99).statistic, 1)
        3.4
        """
        test = _hypotheses.independence(self, replicates, seed)
        warn(_narration.blind_spot(self))
        return test

    def test_margins(
        self, *, replicates: int = 499, seed: int = 0
    ) -> list[_hypotheses.HypothesisTest]:
        """Anderson-Darling tests of X's and of Y's family, each fitted alone. No censoring.

        >>> from afc_jax import fit
        >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
        >>> [test.hypothesis for test in result.test_margins(replicates=99)]
        ['x is exponential', 'y is exponential']
        """
        return _hypotheses.margins(self, replicates, seed)

    def test_joint(self, *, replicates: int = 499, seed: int = 0) -> _hypotheses.HypothesisTest:
        """A test of the whole model, through the Rosenblatt transform. No censoring.

        >>> from afc_jax import fit
        >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
        >>> result.test_joint(replicates=99).replicates
        99
        """
        return _hypotheses.joint(self, replicates, seed)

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
