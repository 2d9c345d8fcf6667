"""Parametric bootstrap samples, in batches for the fitting engine."""

from collections.abc import Callable

import numpy as np

from ..data import LOG_ZERO, Sample, kaplan_meier
from ..distributions import Values
from ..estimation import (
    Estimates,
    Rows,
    Search,
    Specification,
    moment_estimates,
    simulate,
    simulate_pairs,
    stream_key,
)
from ..kernels import Batch, Tree, batch_size, concatenate, pack

MIN_REPLICATES = 19


def _censoring_times(times: np.ndarray, censored: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    """A row's own censoring time if it is known, else a later one from their Kaplan-Meier law."""
    steps, survival = kaplan_meier(times, censored)
    reached = np.append(1.0, survival)[np.searchsorted(steps, times, side="left")]
    later = np.append(steps, np.inf)[np.searchsorted(-survival, -reached * uniforms, side="right")]
    return np.where(censored, times, later)


def censor_like(sample: Sample, rows: Rows, generators: list[np.random.Generator]) -> Rows:
    """Censor simulated rows, of shape (size, n), as the sample was censored."""
    assert sample.censored is not None
    logs, flags, unknown = sample.logs(), sample.censored, sample.xy == 0
    uniforms = np.stack([generator.random((2, len(logs))) for generator in generators], axis=1)
    last, ended = logs.max(axis=1), flags & ~unknown
    if ended.any(axis=0).all() and (logs == last[:, None])[ended].all():
        # Follow-up ended for both members of a pair at once.
        limits = [_censoring_times(last, ended.any(axis=1), uniforms[0])] * 2
    else:
        limits = [_censoring_times(logs[:, k], ended[:, k], uniforms[k]) for k in range(2)]
    limits = [np.where(unknown[:, k], LOG_ZERO, limits[k]) for k in range(2)]
    censored = (rows.log_x > limits[0], rows.log_y > limits[1])
    return Rows(np.minimum(rows.log_x, limits[0]), np.minimum(rows.log_y, limits[1]), censored)


def bootstrap(
    statistic: Callable[[Search], Tree],
    spec: Specification,
    truth: Values,
    sample: Sample,
    replicates: int,
    seed: int,
) -> Tree:
    """`statistic` of data sets like `sample`, drawn at `truth` and searched under `spec`."""
    if not isinstance(replicates, int | np.integer) or replicates < MIN_REPLICATES:
        raise ValueError(
            f"replicates must be a whole number of at least {MIN_REPLICATES}, not {replicates!r}."
        )
    n, stream = len(sample.xy), stream_key(seed, "bootstrap")

    def draw(indices: range) -> Batch[Rows]:
        if any(map(np.ndim, truth)):
            batch = pack(simulate_pairs(spec.law, truth, n, stream, indices))
        else:
            batch = simulate(spec.law, truth, n, stream, indices)
        if sample.censored is None:
            return batch
        generators = [np.random.default_rng([seed, index]) for index in indices]
        return pack(censor_like(sample, batch.unpack(), generators))

    step = batch_size(n)
    parts = (range(replicates)[start : start + step] for start in range(0, replicates, step))
    return concatenate([statistic(Search(spec, draw(indices), sample.places)) for indices in parts])


def refit(method: str, search: Search) -> Estimates:
    """What a fit by this method does, for a batch."""
    return (
        moment_estimates(search.spec, search.statistics) if method == "mme" else search.maximise()
    )
