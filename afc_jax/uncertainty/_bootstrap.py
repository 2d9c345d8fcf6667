"""Bootstrap samples in batches for the fitting engine: drawn from the model, or of clusters."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._progress import progress
from ..data import MOST_REPEATED, Sample, with_failures_apart, with_survivors_counted
from ..estimation import (
    Estimates,
    FitRecord,
    Rows,
    Search,
    Specification,
    as_batch,
    moment_estimates,
    observed_like,
    simulate,
    simulate_pairs,
    stream_key,
)
from ..kernels import (
    Batch,
    Tree,
    batch_size,
    concatenate,
    device_sizing,
    on_threads,
    select_rows,
    usable_devices,
    worker_count,
)
from ..model import Values
from ._survivors import SurvivorGroups

MIN_REPLICATES = 19
# A thread is repaid by this many replicates, or rows.
_LEAST_PART, _LEAST_ROWS = 100, 2**15
# More rows would stall a CPU's progress bar, and the tests of fit keep dozens of numbers for each.
_ROWS_AT_ONCE, _INTERVALS_AT_ONCE = 2**19, 2**15


def ready_to_redraw(fit: FitRecord) -> FitRecord:
    """The same fit, with a row for each pair. Only many like survivors keep a count."""
    if (apart := with_failures_apart(fit.sample)) is not None:
        return fit._replace(sample=apart)
    if fit.sample.weights is not None and fit.sample.size > MOST_REPEATED:
        raise ValueError(
            "A bootstrap draws every pair that fails, and the counts add up to "
            f"{fit.sample.size:,}. Use Wald or profile intervals, and judge the fit by its plots."
        )
    return fit._replace(sample=fit.sample.repeated())


def _check_replicates(replicates: int) -> None:
    if not isinstance(replicates, int | np.integer) or replicates < MIN_REPLICATES:
        raise ValueError(
            f"replicates must be a whole number of at least {MIN_REPLICATES}, not {replicates!r}."
        )


def bootstrap(
    statistic: Callable[[Search], Tree],
    spec: Specification,
    truth: Values,
    sample: Sample,
    replicates: int,
    seed: int,
) -> Tree:
    """`statistic` of data sets like `sample`, drawn at `truth` and searched under `spec`.

    The sample is `ready_to_redraw`. The data sets' covariates are the search's `places`, and each
    chooses its own knots.
    """
    _check_replicates(replicates)
    groups = None
    if sample.weights is not None:
        groups = SurvivorGroups(spec.model, truth, sample, replicates, seed)
        sample, truth = groups.sample, groups.truth
    n, stream = len(sample.times), stream_key(seed, "bootstrap")

    def draw(indices: range) -> Batch[Rows]:
        if any(map(np.ndim, truth.values())) or sample.entry is not None:
            rows = simulate_pairs(spec.model, truth, sample, stream, indices)
        elif sample.is_complete:
            return simulate(spec.model, truth, n, stream, indices)
        else:
            rows = simulate(spec.model, truth, n, stream, indices).unpack()
        if sample.is_complete:
            return as_batch(rows)
        if groups:
            rows = groups.decided(rows, indices)
        generators = [np.random.default_rng([seed, index]) for index in indices]
        return as_batch(observed_like(sample, rows, generators))

    return _in_batches(statistic, spec, sample, draw, replicates)


def resampled(
    statistic: Callable[[Search], Tree],
    spec: Specification,
    sample: Sample,
    replicates: int,
    seed: int,
) -> Tree:
    """As `bootstrap`, for the sample's own clusters drawn with replacement, which reweighs it."""
    _check_replicates(replicates)
    sample, stream = with_survivors_counted(sample), stream_key(seed, "clusters")
    rows, clusters = Rows.of(sample), sample.sampling and sample.sampling.clusters
    if clusters is None:
        counts, clusters = sample.counts, np.arange(len(sample.times))
    else:
        clusters = np.unique(clusters, return_inverse=True)[1]
        counts = np.ones(clusters.max() + 1, int)

    def draw(indices: range) -> Batch[Rows]:
        generators = (np.random.default_rng([*stream, index]) for index in indices)
        drawn = np.array([k.multinomial(counts.sum(), counts / counts.sum()) for k in generators])
        copies = select_rows(rows, np.zeros(len(indices), int))
        return as_batch(copies._replace(weights=(drawn / counts)[:, clusters] * sample.masses))

    return _in_batches(statistic, spec, sample, draw, replicates)


def _in_batches(
    statistic: Callable[[Search], Tree],
    spec: Specification,
    sample: Sample,
    draw: Callable[[range], Batch[Rows]],
    replicates: int,
) -> Tree:
    spec, n, workers = spec.with_open_knots, len(sample.times), worker_count(usable_devices()[:1])
    step = min(batch_size(n), max(-(-replicates // workers), min(_LEAST_PART, _LEAST_ROWS // n)))
    if sample.lower is not None:
        step = min(step, max(_INTERVALS_AT_ONCE // n, 1))
    elif device_sizing().width == 1:
        step = min(step, max(_ROWS_AT_ONCE // n, 1))
    parts = [range(replicates)[start : start + step] for start in range(0, replicates, step)]
    with progress("Bootstrap", replicates) as count:

        def work(indices: range) -> Tree:
            found = statistic(Search(spec, draw(indices), sample.places))
            count(len(indices))
            return found

        # An accelerator's batches are sized to take turns.
        each = on_threads if min(workers, len(parts)) > 1 else map
        return concatenate(list(each(work, parts)))


def searches_of(spec: Specification, search: Search) -> list[Search]:
    """Of the same data, under each of the models that `spec` was chosen from."""
    return [
        search if each == search.spec else Search(each, search.batch, search.places)
        for each in replace(spec, knots=search.spec.knots).rivals
    ]


def refit(fit: FitRecord, search: Search) -> tuple[Estimates, Values]:
    """What this fit's method does, for a batch that was drawn from it; and each pair's values."""
    found = []
    for each in searches_of(fit.spec, search):
        if fit.method == "mme":
            estimates = moment_estimates(each.spec, each.statistics)
        else:
            estimates = each.maximise(fit.estimates.coefficients)
        found.append((estimates, each.spec.values(estimates.coefficients, search.places)))
    best = np.argmax([np.nan_to_num(each.loglik, nan=-np.inf) for each, _ in found], axis=0)
    return select_rows(concatenate(found), best * len(best) + np.arange(len(best)))
