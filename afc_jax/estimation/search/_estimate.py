"""Fitting one specification to one sample."""

from collections.abc import Sequence

import numpy as np

from ...data import Sample, with_survivors_counted
from ...kernels import in_float64, select_rows, usable_devices
from ..optimiser._newton import compile_in_background
from ..specification._groups import for_groups, require_symmetry
from ..specification._record import FitRecord
from ..specification._specification import Specification
from ._information import require_a_maximum, require_enough_rows, require_information
from ._moments import fit_by_moments
from ._pilot import led_by_a_pilot
from ._search import Search


def _require_data(spec: Specification, sample: Sample) -> None:
    require_information(spec, sample)
    require_enough_rows(spec, sample)


@np.errstate(all="ignore")
def _excess_df(covariance: np.ndarray, score_covariance: np.ndarray) -> np.ndarray:
    """Takeuchi's trace, less the number of coefficients that it is taken over."""
    own = np.diagonal(covariance @ score_covariance, axis1=1, axis2=2) - 1
    variances = np.diagonal(covariance, axis1=1, axis2=2)
    return np.where((variances > 0) & np.isfinite(own), own, 0.0).sum(axis=1)


@in_float64
def estimate_together(
    spec: Specification, samples: Sequence[Sample], alone: Sequence[Sequence[np.ndarray]] = ()
) -> list[FitRecord]:
    """By maximum likelihood. Samples of one size and kind, without covariates, share each call.

    `alone` are each sample's X's and Y's own coefficients under independence, if they are known.
    """
    spec, *others = {spec.for_failures_of(each) for each in samples}
    if others:
        raise ValueError("Samples that are fitted together must fail about as often.")
    for sample in samples:
        _require_data(spec, sample)
        require_a_maximum(spec, sample)
    compile_in_background(usable_devices()[0], spec.dimension)
    counted = [with_survivors_counted(each) for each in samples]
    search = Search.of(spec, *counted)
    if alone and all(alone):
        search.margins_alone = np.zeros((len(samples), spec.dimension))
        for member, own in zip(spec.estimated_members, zip(*alone, strict=True), strict=False):
            search.margins_alone[:, spec.indices_of(member)] = own
    wants_a_pilot = search.batch.rows.is_plain or not search.trusts_one_run
    shortcut = led_by_a_pilot(search, counted[0]) if wants_a_pilot else None
    if shortcut is None and search.trusts_one_run:
        shortcut = search.one_run(exact=True)
    maxima, filling, excess = search.maximum(shortcut), None, np.zeros(len(samples))
    if counted[0].sampling:
        filling = search.score_covariance(maxima, counted[0])
        if counted[0].complication:
            excess = _excess_df(maxima.covariance, filling)
    estimates = search.estimates(maxima, filling)
    return [
        FitRecord(spec, each, select_rows(estimates, k), "mle", float(excess[k]))
        for k, each in enumerate(samples)
    ]


@in_float64
def estimate(
    spec: Specification, sample: Sample, method: str = "mle", alone: Sequence[np.ndarray] = ()
) -> FitRecord:
    """By maximum likelihood ("mle") or by the method of moments ("mme")."""
    if method not in ("mle", "mme"):
        raise ValueError(f"Unknown method {method!r}. Choose 'mle' or 'mme'.")
    if method == "mme" and sample.sampling:
        raise ValueError("Robust errors belong to a maximum likelihood fit. Use method='mle'.")
    spec = for_groups(spec, sample)
    if not spec.theta and len(signs := spec.signs_to_choose) > 1:
        return best_estimate(signs, sample, method)
    if method == "mle":
        fit = estimate_together(spec, [sample], [alone])[0]
        require_symmetry(fit)
        return fit
    _require_data(spec, sample)
    return FitRecord(spec, sample, select_rows(fit_by_moments(spec, sample), 0), method)


@in_float64
def log_likelihood_of(fit: FitRecord) -> float:
    """Computed anew, at its estimates."""
    found = Search.of(fit.spec, fit.sample).log_likelihoods(fit.estimates.coefficients)
    return float(found[0]) * fit.sample.mean_weight


def best_estimate(specs: list[Specification], sample: Sample, method: str = "mle") -> FitRecord:
    """The first of those with the highest likelihood."""
    fits = [estimate(spec, sample, method) for spec in specs]
    return max(fits, key=lambda fit: np.nan_to_num(fit.loglik, nan=-np.inf).round(6))
