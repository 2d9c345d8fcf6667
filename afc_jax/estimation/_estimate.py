"""Fitting one specification to one sample."""

import numpy as np

from ..data import Sample
from ..kernels import in_float64, select_rows, usable_devices
from ._moments import fit_by_moments
from ._newton import compile_in_background
from ._pilot import maximum
from ._record import FitRecord
from ._search import Search
from ._specification import Specification


def require_information(spec: Specification, sample: Sample) -> None:
    """Refuse data from which no family could be estimated."""
    for columns in spec.columns_with_estimates:
        if sample.flags[:, columns].all():
            raise ValueError(
                f"Column {sample.names[columns[0]]!r} has no events: every row is censored, so no "
                "estimate exists. Check the flags: censored=True means censored, observed=True a "
                "failure seen."
            )
    for column, name in zip(sample.xy.T, sample.names, strict=True):
        if column.max() - column[column > 0].min(initial=np.inf) <= 1e-13 * column.max():
            raise ValueError(
                f"Column {name!r} is constant: all rows hold {column.max():g}, so no estimate "
                "exists. Choose a column that varies."
            )


def _require_enough_rows(spec: Specification, sample: Sample) -> None:
    if len(sample.xy) < (needed := spec.dimension + 1):
        raise ValueError(
            f"Too few rows: {len(sample.xy)}. The {spec.law.label} model needs at least {needed}; "
            "collect more data or choose a family without shapes"
            + ", or fewer terms" * bool(spec.slopes)
            + "."
        )


def _require_spread_of_events(spec: Specification, sample: Sample) -> None:
    """With every failure at one time and nothing outliving it, a shape runs to infinity."""
    for member in spec.estimated_members:
        columns = spec.columns_of(member)
        times, censored = sample.xy[:, columns], sample.flags[:, columns]
        can_narrow = {member.rate, member.shape} <= {*spec.free} and not member.margin.least_spread
        if can_narrow and times[~censored].min() == times.max():
            raise ValueError(
                f"Every event in column {sample.names[member.column]!r} is at its largest time, so "
                f"no finite {member.margin.label} estimate exists. Fix its shape, use a margin "
                "without one, such as the exponential, or collect more events."
            )


@in_float64
def estimate(spec: Specification, sample: Sample, method: str = "mle") -> FitRecord:
    """By maximum likelihood ("mle") or by the method of moments ("mme")."""
    if method not in ("mle", "mme"):
        raise ValueError(f"Unknown method {method!r}. Choose 'mle' or 'mme'.")
    if "theta" in dict(spec.fixed) and len(signs := spec.signs_to_choose) > 1:
        return best_estimate(signs, sample, method)
    require_information(spec, sample)
    _require_enough_rows(spec, sample)
    if method == "mme":
        estimates = fit_by_moments(spec, sample)
    else:
        _require_spread_of_events(spec, sample)
        compile_in_background(usable_devices()[0], spec.dimension)
        search = Search.of(spec, sample)
        estimates = search.estimates(maximum(search, sample))
    return FitRecord(spec, sample, select_rows(estimates, 0), method)


def best_estimate(specs: list[Specification], sample: Sample, method: str = "mle") -> FitRecord:
    """The first of those with the highest likelihood."""
    fits = [estimate(spec, sample, method) for spec in specs]
    return max(fits, key=lambda fit: np.nan_to_num(fit.loglik, nan=-np.inf).round(6))
