"""The result of a fit."""

import os
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..data import as_numbers
from ..estimation import FitRecord, distribution_at
from ..kernels import in_float64
from ..uncertainty import (
    HypothesisTest,
    Interval,
    TargetLike,
    independence_test,
    intervals,
    joint_test,
    margin_tests,
)
from ._storage import read_fit, to_json_values, write_fit
from ._warning import warn
from ._wording import Wording

if TYPE_CHECKING:
    import pandas as pd

    from ..distributions import AFCDistribution


class FitResult:
    """What `fit` returns; print it for a summary.

    `params` and `se` are dicts by parameter name. `at_boundary` names the parameters on the edge
    of their range, whose standard error is NaN. An infinite Lomax shape comes with a rate of 0,
    and `distribution` then has the exponential margin that is its limit. `df` counts the estimated
    parameters: a fixed one has no standard error, and a shared one stands under both its names.

    >>> from afc_jax import fit
    >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
    >>> result.params["tau"], result.at_boundary
    (1.0, ('tau',))
    """

    def __init__(self, record: FitRecord) -> None:
        self._record, self._wording, spec = record, Wording(record), record.spec
        self.family, self.method, self.dependence = spec.law.name, record.method, spec.dependence
        self.fixed, self.shared, self.df = dict(spec.fixed), spec.shared, len(spec.free)
        self.xy, self.censored, self.names = record.sample
        self.n = len(self.xy)
        self.params, self.se, self.at_boundary = record.params, record.se, record.at_boundary
        self.converged, self.loglik = record.converged, record.loglik
        self.aic, self.bic = record.aic, record.bic

    @cached_property
    def distribution(self) -> "AFCDistribution":
        """The fitted numpyro distribution."""
        return distribution_at(self._record.law, self._record.values)

    @cached_property
    def kendall_tau(self) -> float:
        """Kendall's rank correlation of the fitted model."""
        return self._wording.kendall_tau

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Warnings and boundaries, in plain words."""
        return self._wording.notes

    def interval(
        self,
        target: TargetLike,
        *,
        method: str | None = None,
        level: float = 0.95,
        replicates: int = 999,
        seed: int = 0,
    ) -> Interval:
        """A confidence interval for a parameter, "rho", "kendall_tau", "spearman_rho", or any
        function from the distribution to a number.

        `method` is "profile" (the default), "wald" or "bootstrap" (the default for moment fits).

        >>> from afc_jax import fit
        >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
        >>> both_last = result.interval(lambda d: d.series_reliability(2.0))
        >>> 0 < both_last.lower < both_last.estimate < both_last.upper < 1
        True
        """
        found, doubts = intervals(self._record, [target], method, level, replicates, seed)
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
        found, doubts = intervals(self._record, wanted, method, level, replicates, seed)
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
        taus, lowest = as_numbers(taus, "taus"), -1 if self._record.law.y.allows_positive else 0
        if not (taus.size and ((taus >= lowest) & (taus <= 1)).all()):
            raise ValueError(f"Give values of tau in [{lowest}, 1] for this model.")
        from ..uncertainty import Profile  # here, as a fit alone does not load SciPy's optimisers

        return Profile(self._record).at_tau(taus.ravel()).loglik.reshape(taus.shape)

    def test_independence(self, *, replicates: int = 499, seed: int = 0) -> HypothesisTest:
        """The likelihood ratio test of tau = 0 against the dependence that this fit allows.

        It warns if the data clearly have dependence of the other sign, which it cannot see.

        >>> from afc_jax import fit
        >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
        >>> round(result.test_independence(replicates=99).statistic, 1)
        3.4
        """
        test = independence_test(self._record, replicates, seed)
        warn(self._wording.blind_spot)
        return test

    def test_margins(self, *, replicates: int = 499, seed: int = 0) -> list[HypothesisTest]:
        """Anderson-Darling tests of X's and of Y's family, each fitted alone. No censoring.

        >>> from afc_jax import fit
        >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
        >>> [test.hypothesis for test in result.test_margins(replicates=99)]
        ['x is exponential', 'y is exponential']
        """
        return margin_tests(self._record, replicates, seed)

    def test_joint(self, *, replicates: int = 499, seed: int = 0) -> HypothesisTest:
        """A test of the whole model, through the Rosenblatt transform. No censoring.

        >>> from afc_jax import fit
        >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
        >>> result.test_joint(replicates=99).replicates
        99
        """
        return joint_test(self._record, replicates, seed)

    def summary(self) -> str:
        """The estimates, the dependence and the notes as text."""
        return self._wording.summary()

    def __repr__(self) -> str:
        return self.summary()

    def to_dict(self) -> dict[str, Any]:
        """The findings as strict JSON values: "inf" for an infinity and None for NaN."""
        fields = "family method dependence n names params se loglik aic bic converged"
        fields += " at_boundary kendall_tau notes fixed shared df"
        return to_json_values({name: getattr(self, name) for name in fields.split()})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with its data, as versioned JSON that `load_fit` reads."""
        write_fit(self._record, self.to_dict(), path)


def record_of(result: FitResult) -> FitRecord:
    """What the package's other folders compute from."""
    return result._record


def wording_of(result: FitResult) -> Wording:
    return result._wording


def load_fit(path: str | os.PathLike[str]) -> FitResult:
    """Read a fit written by `FitResult.save`.

    >>> import tempfile
    >>> from afc_jax import fit
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit([(1, 9), (2, 4), (3, 5), (4, 1)], "exponential").save(f"{folder}/fit.json")
    ...     load_fit(f"{folder}/fit.json").n
    4
    """
    return FitResult(read_fit(path))
