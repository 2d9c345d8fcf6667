"""Observing simulated lifetimes as a sample's were observed.

Each row keeps what is known of its own scheme: its entry, its end of follow-up, the inspections on
either side of its failure. What its failure hid is drawn from the other rows. The scheme is taken
to be independent of the lifetimes, and its hidden part independent of the covariates too.
"""

import numpy as np

from ..data import Sample, logs_of, spans_of, turnbull
from ..estimation import Rows
from ._inspections import Schedules

Generators = list[np.random.Generator]
_LONGEST = 1e300


def _later_ends(
    times: np.ndarray,
    ended: np.ndarray,
    least: np.ndarray,
    entry: np.ndarray | None,
    counts: np.ndarray | None,
    uniforms: np.ndarray,
) -> np.ndarray:
    """A row's own time if it `ended`, else one from `least` on by the Kaplan-Meier law of those."""
    model = turnbull(times, np.where(ended, times, np.inf), entry, counts)
    return np.where(ended, times, model.reaching(model.before(least) - np.log(uniforms)))


def _ends_of_follow_up(sample: Sample, uniforms: np.ndarray) -> np.ndarray:
    """Of shape (2, size, n), as the uniforms are."""
    entry, flags = sample.entries, sample.flags
    ended = flags & (sample.times > entry)
    # Follow-up lasts a certain time, or until a certain age: whichever varies less.
    by_age = (
        sample.entry is not None
        and ended.any()
        and (sample.times[ended].std() < (sample.times - entry)[ended].std())
    )
    origin = np.zeros(entry.shape) if by_age else entry
    times, least = sample.middles - origin, sample.times - origin
    # Ages that were each rounded do not differ by quite the same.
    slack = 1e-3 * np.median(least[ended]) if origin.any() and ended.any() else 0.0
    together = ended.any(axis=0).all() and (least >= least.max(1)[:, None] - slack)[ended].all()
    limits = []
    for k in range(2):
        own = slice(None) if together else [k]
        last, stopped, floor = (each[:, own].max(axis=1) for each in (times, ended, least))
        entered = entry[:, own].max(axis=1) if by_age else None
        later = origin[:, k] + _later_ends(
            last, stopped, floor, entered, sample.weights, uniforms[0 if together else k]
        )
        limits.append(
            np.where(flags[:, k], sample.times[:, k], np.maximum(later, sample.times[:, k]))
        )
    return np.stack(limits)


def _censoring_intervals(
    sample: Sample, column: int, times: np.ndarray, limits: np.ndarray, generators: Generators
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One member's lower and upper ends, if it fails at these times; and its end of follow-up."""
    own = (
        each[:, column] for each in (sample.lower_ends, sample.times, sample.entries, sample.flags)
    )
    lower, upper, entry, censored = own
    inspected, seen = lower < upper, (lower == upper) & ~censored
    if not inspected.any():
        return times, times, limits
    uniforms = np.stack([generator.random(len(lower)) for generator in generators])
    if (lower == entry)[inspected].all():
        if not seen.any():  # each was inspected once
            return np.broadcast_to(entry, times.shape), np.broadcast_to(upper, times.shape), upper
        # Failures are seen from some age on, which is an end of follow-up in reverse.
        known = upper > entry
        starts = np.zeros(times.shape)
        starts[:, known] = -_later_ends(
            -upper[known],
            inspected[known],
            -upper[known],
            None,
            sample.counts[known],
            uniforms[:, known],
        )
        early = times <= starts
        return np.where(early, entry, times), np.where(early, starts, times), limits

    # Inspections follow the entry, unless their ages repeat more than their times since then do.
    by_age, since = (
        len(np.unique(np.log(each[inspected]).round(9))) for each in (upper, upper - entry)
    )
    origin = entry * (since <= by_age)
    schedules = Schedules((lower - origin)[inspected], (upper - origin)[inspected])
    before, after = times <= lower, times > upper
    choices = np.stack([generator.random(len(lower)) for generator in generators])
    found = schedules.intervals(choices, times - origin, np.where(before, lower, upper) - origin)
    low, high = (each + origin for each in found)
    low = np.where(before, low, np.where(after, np.maximum(low, upper), lower))
    high = np.where(before, np.minimum(high, lower), np.where(after, high, upper))
    watched = seen | (censored & (uniforms < seen.sum() / (~censored).sum()))
    limits = np.where((high == np.inf) & ~watched, np.minimum(limits, low), limits)
    return np.where(watched, times, np.maximum(low, entry)), np.where(watched, times, high), limits


def observed_like(sample: Sample, rows: Rows, generators: Generators) -> Rows:
    """`rows` are complete, of shape (size, n), and lie beyond the sample's entries."""
    uniforms = np.stack([each.random((2, len(sample.times))) for each in generators], axis=1)
    logs, flags, spans = [], [], []
    for k, limits in enumerate(_ends_of_follow_up(sample, uniforms)):
        own = np.asarray(rows.log_y if k else rows.log_x)
        if sample.lower is None:
            flags.append(own > logs_of(limits))
        else:
            times = np.exp(np.minimum(own, np.log(_LONGEST)))
            lower, upper, limits = _censoring_intervals(sample, k, times, limits, generators)
            flags.append(times > limits)
            upper = np.minimum(upper, limits)
            spans.append(np.where(flags[k], 0.0, spans_of(lower, upper).clip(0)))
            own = logs_of(upper)
        logs.append(np.where(flags[k], logs_of(limits), own))
    entry = [np.broadcast_to(logs_of(each), rows.log_x.shape) for each in sample.entries.T]
    return Rows(
        logs[0],
        logs[1],
        (flags[0], flags[1]),
        (spans[0], spans[1]) if spans else None,
        None if sample.entry is None else (entry[0], entry[1]),
        None if sample.weights is None else np.broadcast_to(1.0 * sample.weights, flags[0].shape),
    )
