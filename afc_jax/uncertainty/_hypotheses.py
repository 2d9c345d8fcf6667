"""Tests of independence and of fit, with parametric bootstrap p-values."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..data import Sample, require_first_failures
from ..estimation import (
    TIE,
    Estimates,
    FitRecord,
    Rows,
    Search,
    Specification,
    adjusted_sample,
    highest,
)
from ..kernels import in_float64, select_rows
from ..model import Model, Values
from ._association import association
from ._bootstrap import MIN_REPLICATES, bootstrap, ready_to_redraw, refit, searches_of
from ._distances import joint_distances, margin_distances

_REHEARSED_ROWS = 500
_BY_EYE = "Judge the fit by its plots, and by its AIC beside a spline's."


@dataclass(frozen=True)
class HypothesisTest:
    """A test's outcome.

    Attributes
    ----------
    hypothesis, method
        What was tested and how, in words.
    statistic, p_value
        A small p-value speaks against the hypothesis.
    replicates
        The bootstrap fits that succeeded; 1 / (replicates + 1) is the least p-value. It is 0 for a
        p-value that needs none.
    df
        The degrees of freedom of Wald's test, or of one between two fits; otherwise None.

    Examples
    --------
    >>> from afc_jax import fit
    >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
    >>> result.test_independence(replicates=99).hypothesis
    'x and y are independent'
    """

    hypothesis: str
    method: str
    statistic: float
    p_value: float
    replicates: int
    df: int | None = None


def _bootstrapped(
    spec: Specification,
    null: Values,
    sample: Sample,
    observed: np.ndarray,
    statistic: Callable[[Search], np.ndarray],
    names: list[tuple[str, str]],
    replicates: int,
    seed: int,
) -> list[HypothesisTest]:
    """Data like `sample` are drawn at `null` and searched under `spec`.

    `names` are each hypothesis and its method. `statistic` has a column for each, and is NaN where
    a fit failed.
    """
    if np.isnan(observed).any():
        raise ValueError(
            f"The {spec.model.label} fit did not converge, so it has no test. Try another."
        )
    simulated = bootstrap(statistic, spec, null, sample, replicates, seed)
    simulated = simulated[~np.isnan(simulated).any(axis=1)]
    p_values = (1 + (simulated >= observed - 2 * TIE).sum(axis=0)) / (1 + len(simulated))
    return [
        HypothesisTest(*name, float(value), float(p_value), len(simulated))
        for name, value, p_value in zip(names, observed, p_values, strict=True)
    ]


def _likelihood_ratios(
    search: Search, drawn_at: np.ndarray | None = None
) -> tuple[np.ndarray, Estimates]:
    """With the estimates under independence, which simulated data were `drawn_at`."""
    if search.trusts_one_run:
        search.margins_alone = drawn_at
    independent = search.independent(np.arange(search.batch.size))
    searches, estimates = searches_of(search.spec, search), search.estimates(independent)
    best = highest(
        [k for each in searches for k in each.local_maxima(independent, drawn_at is not None)]
    )
    ratios = 2 * (best.loglik - independent.loglik)
    if search.spec.copula_parameters:  # a copula may come ever nearer to independence
        ratios = ratios.clip(0)
    return np.where(estimates.converged, ratios, np.nan)[:, None], estimates


def _rank_test(fit: FitRecord, hypothesis: str) -> HypothesisTest:
    """No model can draw clusters again, but they show the error of a rank correlation."""
    if fit.sample.terminal.members:
        fit.sample.require_likelihood("The test of independence", "See theta's interval.")
    found = association(adjusted_sample(fit))
    z = found.correlation / found.null_error
    p_value = math.erfc(abs(z) / math.sqrt(2))
    return HypothesisTest(hypothesis, "rank correlation, robust", float(z), p_value, 0)


@in_float64
def independence_test(fit: FitRecord, replicates: int, seed: int) -> HypothesisTest:
    """Against the fit's own dependence, free or fixed; against its link's, if it has none."""
    hypothesis = "{} and {} are independent".format(*fit.sample.names)
    if fit.sample.complication:
        return _rank_test(fit, hypothesis)
    spec = fit.spec.with_dependence("any") if fit.spec.is_independent else fit.spec
    sample = ready_to_redraw(fit).sample
    observed, estimates = select_rows(_likelihood_ratios(Search.of(spec, fit.sample)), 0)
    null = dict(spec.values(estimates.coefficients, sample.places)) | {"tau": np.zeros(())}
    names = [(hypothesis, "likelihood ratio")]
    return _bootstrapped(
        spec,
        null,
        sample,
        observed,
        lambda search: _likelihood_ratios(search, estimates.coefficients)[0],
        names,
        replicates,
        seed,
    )[0]


def _tests_of_fit(
    fit: FitRecord,
    null: Values,
    distances: Callable[[Model, Rows, Values], np.ndarray],
    names: list[tuple[str, str]],
    replicates: int,
    seed: int,
) -> list[HypothesisTest]:
    @np.errstate(all="ignore")
    def measured(rows: Rows, estimates: Estimates, values: Values) -> np.ndarray:
        return np.where(estimates.converged, distances(fit.model, rows, values), np.nan).T

    def statistic(search: Search) -> np.ndarray:
        return measured(search.batch.unpack(), *refit(fit, search))

    estimates, values = select_rows((fit.estimates, fit.pair_values), None)
    observed = measured(Rows.of(fit.sample), estimates, values)[0]
    return _bootstrapped(fit.spec, null, fit.sample, observed, statistic, names, replicates, seed)


def _incidence_tests(
    fit: FitRecord, names: list[tuple[str, str]], replicates: int, seed: int
) -> list[HypothesisTest]:
    """Of a member that its partner's failure censors, only the incidence can be seen."""
    from ._first_failures import incidence_distances  # here, as a fit does not load its quadrature

    sample = fit.sample
    require_first_failures(sample, "The tests of the margins", "Use test_joint.")
    is_censored = np.array([sample.terminal.censors(k) for k in range(2)])
    for k in np.flatnonzero(is_censored):
        names[k] = f"{sample.names[k]} fails first as the model says", "Aalen-Johansen"

    def distances(model: Model, rows: Rows, values: Values) -> np.ndarray:
        found = incidence_distances(sample, model, rows, values)
        if is_censored.all():
            return found
        return np.where(is_censored[:, None], found, margin_distances(model, rows, values))

    return _tests_of_fit(fit, fit.pair_values, distances, names, replicates, seed)


@in_float64
def margin_tests(fit: FitRecord, replicates: int, seed: int) -> list[HypothesisTest]:
    fit.sample.require_likelihood("The tests of fit", _BY_EYE)
    names = [
        (f"{fit.sample.names[each.column]} is {each.margin.label}", "Anderson-Darling")
        for each in fit.model.members
    ]
    fit = alone = ready_to_redraw(fit)
    if fit.sample.terminal.members:
        return _incidence_tests(fit, names, replicates, seed)
    # A partner's entry tells of a member's life, so then a margin cannot be fitted alone.
    if fit.sample.entry is None:
        search = Search.of(fit.spec.with_dependence("none"), fit.sample)
        alone = FitRecord(search.spec, fit.sample, select_rows(search.maximise(), 0), "mle")
    # A shared margin is fitted to both columns, so the statistics feel their dependence.
    null = (fit if fit.spec.shared else alone).pair_values
    return _tests_of_fit(alone, null, margin_distances, names, replicates, seed)


@in_float64
def joint_test(fit: FitRecord, replicates: int, seed: int) -> HypothesisTest:
    fit.sample.require_likelihood("The tests of fit", _BY_EYE)
    names = [(f"the pairs follow the {fit.spec.label} model", "Rosenblatt, Neyman smooth")]
    fit = ready_to_redraw(fit)
    return _tests_of_fit(fit, fit.pair_values, joint_distances, names, replicates, seed)[0]


def rehearse_tests(fit: FitRecord) -> None:
    """Compile what the tests need, by running them on few pairs."""
    fit = ready_to_redraw(fit)
    if fit.sample.weights is None:
        fit = fit._replace(sample=fit.sample.repeated(_REHEARSED_ROWS))
    joint_test(fit, MIN_REPLICATES, 0)
