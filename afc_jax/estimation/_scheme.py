"""Observing simulated lifetimes as a sample's were observed.

Each row keeps what is known of its own scheme: its entry, its end of follow-up, the inspections on
either side of its failure. What its failure hid is drawn from the other rows. The scheme is taken
to be independent of the lifetimes, and its hidden part independent of the covariates too. Only a
terminal failure is not: where one stopped the partner, it hid the end of follow-up, and in a
simulated pair it stops the partner anew.
"""

from typing import NamedTuple

import numpy as np

from ..data import LOG_ZERO, Sample, Stops, logs_of, spans_of, turnbull
from ._inspections import Schedules
from ._rows import Rows

Generators = list[np.random.Generator]
_LONGEST, _SAME_TIME = 1e300, 1e-12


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


def _ends_with_partner(sample: Sample, column: int) -> bool:
    """Whether a member is watched only while its terminal partner is, as a relapse is."""
    terminal = sample.terminal
    is_beside = terminal.members == (1 - column,)
    return is_beside and not Stops(sample, 1 - column, terminal.from_entry).outlasts


def _ends_of_follow_up(sample: Sample, uniforms: np.ndarray) -> np.ndarray:
    """Of shape (2, size, n), as the uniforms are."""
    entry, flags = sample.entries, sample.flags.copy()
    for k in sample.terminal.members:
        stops = Stops(sample, k, sample.terminal.from_entry)
        flags[:, 1 - k] &= ~(
            stops.ends_with if _ends_with_partner(sample, 1 - k) else stops.stopped
        )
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


class _Record(NamedTuple):
    """One member's log time, flag and span, as in `Rows`."""

    log_time: np.ndarray
    censored: np.ndarray
    span: np.ndarray | None


def _times_of(logs: np.ndarray) -> np.ndarray:
    return np.exp(np.minimum(logs, np.log(_LONGEST)))


def _recorded(
    sample: Sample, column: int, logs: np.ndarray, limits: np.ndarray, generators: Generators
) -> _Record:
    """Of a member that fails at these log times, whatever its partner does."""
    if sample.lower is None:
        flags, span = logs > logs_of(limits), None
    else:
        times = _times_of(logs)
        lower, upper, limits = _censoring_intervals(sample, column, times, limits, generators)
        flags, upper = times > limits, np.minimum(upper, limits)
        logs, span = logs_of(upper), np.where(flags, 0.0, spans_of(lower, upper).clip(0))
    return _Record(np.where(flags, logs_of(limits), logs), flags, span)


def _stopped(
    sample: Sample, column: int, own: _Record, partner: _Record, generators: Generators
) -> _Record:
    """`own`, cut short where its partner's failure was found, or its follow-up ended."""
    terminal, entry, stop = sample.terminal, sample.entries[:, column], partner.log_time
    if sample.entry is not None:
        shift = (entry - sample.entry[:, 1 - column]) * terminal.from_entry
        stop = logs_of(np.maximum(_times_of(stop) + shift, entry))
    uniforms = np.stack([generator.random(len(entry)) for generator in generators])
    does_stop = uniforms < terminal.shares[1 - column]
    is_cut = np.where(partner.censored, _ends_with_partner(sample, column), does_stop)
    is_cut &= own.log_time > stop + _SAME_TIME
    if own.span is not None:  # it was last seen working at its latest inspection
        times, limits = _times_of(stop + _SAME_TIME), np.full(stop.shape, np.inf)
        last = logs_of(_censoring_intervals(sample, column, times, limits, generators)[0])
        stop = np.minimum(np.minimum(stop, last), np.maximum(own.log_time - own.span, LOG_ZERO))
        own = own._replace(span=np.where(is_cut, 0.0, own.span))
    return own._replace(
        log_time=np.where(is_cut, stop, own.log_time), censored=own.censored | is_cut
    )


def observed_like(sample: Sample, rows: Rows, generators: Generators) -> Rows:
    """`rows` are complete, of shape (size, n), and lie beyond the sample's entries."""
    uniforms = np.stack([each.random((2, len(sample.times))) for each in generators], axis=1)
    ends = _ends_of_follow_up(sample, uniforms)
    alone = [_recorded(sample, k, np.asarray(rows[k]), ends[k], generators) for k in range(2)]
    x, y = (
        _stopped(sample, k, own, alone[1 - k], generators) if sample.terminal.censors(k) else own
        for k, own in enumerate(alone)
    )
    entry = [np.broadcast_to(logs_of(each), x.censored.shape) for each in sample.entries.T]
    return Rows(
        x.log_time,
        y.log_time,
        (x.censored, y.censored),
        None if x.span is None or y.span is None else (x.span, y.span),
        None if sample.entry is None else (entry[0], entry[1]),
        None if sample.weights is None else np.broadcast_to(1.0 * sample.weights, x.censored.shape),
    )
