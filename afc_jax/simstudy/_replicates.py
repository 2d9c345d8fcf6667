"""Drawing and fitting a range of replicates of one cell of a `Design`."""

import numpy as np

from .._progress import progress
from ..estimation import (
    Estimates,
    Rows,
    Specification,
    Statistics,
    describe,
    moment_estimates,
    pearson_errors,
    pearson_rhos,
    reported_values,
    standard_errors,
    stream_key,
)
from ..kernels import Batch, batch_size, concatenate, in_float64
from ..model import Model
from ._analysis import Fitted
from ._design import Design
from ._observation import Observation
from ._scenario import Source
from ._study import Columns


def estimators(design: Design, model: Model) -> tuple[str, ...]:
    """Moment estimates need uncensored data from named margins with variances, not slowed."""
    is_matched = model.is_named and not model.link.is_slowed
    has_moments = is_matched and model.has_moments(design._truth(model), 2)
    return ("mle", "mme") if has_moments and not design.censoring else ("mle",)


def _draw(design: Design, model: Model, n: int, indices: range, estimator: str) -> Batch[Rows]:
    stream, truth = stream_key(design.seed, f"{model.name}/{n}"), design._truth(model)
    if design.sampler == "paper":
        from ._paper import draw_as_the_paper

        return draw_as_the_paper(model, truth, n, stream, indices, estimator)
    observation = Observation(censoring=design.censoring)
    return Source.without_covariates(model, truth, observation, n, stream).draw(indices)


@progress("Drawing")
@in_float64
def replicate_data(
    design: Design, family: str, n: int, index: int, estimator: str = "mle"
) -> tuple[np.ndarray, np.ndarray | None]:
    """The data that one replicate's estimator saw.

    Parameters
    ----------
    design
        The study's.
    family, n
        One of its families and one of its sizes.
    index
        The replicate's, from 0.
    estimator
        "mle" or "mme". The paper's samplers give them different data.

    Returns
    -------
    xy : ndarray
        The pairs.
    censored : ndarray or None
        Their flags, if the design has censoring.

    Examples
    --------
    >>> xy, censored = replicate_data(Design(), "exponential", 1000, 17)
    >>> xy.shape, censored
    ((1000, 2), None)
    """
    if index < 0 or estimator not in ("mle", "mme"):
        raise ValueError("Replicates count from 0, and the estimator is 'mle' or 'mme'.")
    rows = _draw(
        design, design._specification(family).model, n, range(index, index + 1), estimator
    ).unpack()
    flags = None if rows.censored is None else np.concatenate(rows.censored).T
    return np.exp(np.concatenate([rows.log_x, rows.log_y]).T), flags


def _columns(
    spec: Specification, estimates: Estimates, statistics: Statistics, estimator: str
) -> Columns:
    model, values, errors = (
        spec.model,
        spec.values(estimates.coefficients),
        standard_errors(spec, estimates),
    )
    with np.errstate(all="ignore"):
        pearson = statistics.relative_covariance / np.sqrt(statistics.squared_cv.prod(axis=1))
    columns = {
        "failed": ~estimates.converged,
        "at_boundary": estimates.at_boundary.any(axis=1),
        "loglik": estimates.loglik,
        "pearson": pearson,
    }
    for name, column in reported_values(model, values).items():
        if name not in model.knots:
            columns |= {name: column, f"se_{name}": errors[name]}
    if model.has_closed_moments:
        rho = columns["rho"] = pearson_rhos(model, values)
        columns["se_rho"] = (
            pearson_errors(spec, estimates, rho) if estimator == "mle" else rho * np.nan
        )
    return {f"{estimator}.{name}": column for name, column in columns.items()}


@in_float64
def run_chunk(design: Design, family: str, n: int, indices: range) -> Columns:
    """Every estimator's results for these replicates, as "estimator.column"."""
    spec, step = design._specification(family), batch_size(n)
    model = spec.model
    parts = [indices[start : start + step] for start in range(0, len(indices), step)]
    fitted = (Fitted(spec, _draw(design, model, n, part, "mle")) for part in parts)
    estimates, statistics = concatenate([(k.estimates, k.search.statistics) for k in fitted])
    columns = _columns(spec, estimates, statistics, "mle")
    if "mme" in estimators(design, model):
        if design.sampler == "paper":
            statistics = concatenate([describe(_draw(design, model, n, p, "mme")) for p in parts])
        columns |= _columns(spec, moment_estimates(spec, statistics), statistics, "mme")
    return columns
