"""Samples in which nearly every pair survived, as in warranty data."""

import numpy as np

from ._sample import Sample

# Fewer rows cost less to fit than to merge.
_LEAST_ROWS = 2**14
#: The most rows that counts are spelt out to.
MOST_REPEATED = 2**24


def survivors_of(sample: Sample) -> np.ndarray:
    """The rows in which neither member failed."""
    return sample.flags[:, 0] & sample.flags[:, 1]


def _distinguishing_columns(sample: Sample) -> list[np.ndarray]:
    columns = [*sample.times.T, *([] if sample.entry is None else sample.entry.T)]
    for place in sample.places.values():
        columns += [*place.coordinates.T, place.limit, place.offset]
    return columns


def _groups(columns: list[np.ndarray], rows: np.ndarray) -> np.ndarray:
    """A number for each of these rows, which it shares with those that are just like it."""
    import pandas as pd  # here, as bare arrays need no pandas. It hashes where NumPy would sort

    groups = None
    for values in (column[rows] for column in columns):
        if (values != values[0]).any():
            own, distinct = pd.factorize(values, use_na_sentinel=False)
            groups = own if groups is None else pd.factorize(groups * len(distinct) + own)[0]
    return np.zeros(np.count_nonzero(rows), int) if groups is None else groups


def with_survivors_counted(sample: Sample) -> Sample:
    """The same likelihood from fewer rows: one for each group of like survivors, with its count.

    It is the sample itself unless that leaves out most of many rows.
    """
    n = len(sample.times)
    if sample.complication:
        return sample
    if n < _LEAST_ROWS or np.count_nonzero(survived := survivors_of(sample)) < 0.9 * n:
        return sample
    groups = _groups(_distinguishing_columns(sample), survived)
    if (count := groups.max() + 1) > n / 10:
        return sample
    chosen = np.empty(count, int)
    chosen[groups] = np.flatnonzero(survived)
    counts = np.bincount(groups, None if sample.weights is None else sample.weights[survived])
    return _beside_the_failures(sample, survived, chosen, counts)


def with_failures_apart(sample: Sample) -> Sample | None:
    """With counts for the survivors alone, as a bootstrap takes them; None if that saves little."""
    counted = with_survivors_counted(sample)
    survived = survivors_of(counted)
    repeats = np.where(survived, 1, counted.counts)
    if counted.size < _LEAST_ROWS or repeats.sum() > min(counted.size / 10, MOST_REPEATED):
        return None
    rows = np.arange(len(repeats)).repeat(repeats)
    apart = counted._replace(covariates=None).rows(rows)
    return apart._replace(weights=np.where(survived, counted.counts, 1)[rows])


def with_fewer_survivors(sample: Sample, most: int) -> Sample:
    """Every failure, and about this many of the survivors, each counting for those left out.

    It is the sample itself unless the survivors are more than that, and most of the rows.
    """
    survived = survivors_of(sample)
    rows = np.flatnonzero(survived)
    if len(rows) <= max(most, 0.9 * len(survived)):
        return sample
    step = -(-int(sample.counts[rows].sum()) // most)
    shuffled = np.random.default_rng(0).permutation(rows)
    hits = np.diff(np.cumsum(sample.counts[shuffled]) // step, prepend=0)
    return _beside_the_failures(sample, survived, shuffled[hits > 0], step * hits[hits > 0])


def thinned(sample: Sample, most: int) -> Sample:
    """In at most this many rows: evenly spaced pairs, unless those would lose rare failures."""
    if sample.size > most:
        fewer = with_fewer_survivors(with_survivors_counted(sample), most // 2)
        if len(fewer.times) <= most:
            return fewer
    return sample.repeated(most)


def _beside_the_failures(
    sample: Sample, survived: np.ndarray, rows: np.ndarray, counts: np.ndarray
) -> Sample:
    """The rows with a failure, and then these with these counts."""
    failed = np.flatnonzero(~survived)
    kept = sample._replace(covariates=None, labels=None).rows(np.append(failed, rows))
    return kept._replace(weights=np.append(kept.counts[: len(failed)], counts).astype(np.int64))
