"""From times, flags, upper ends, entries and counts to a sample, or an error naming rows."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ._flags import censoring_flags, given_flags
from ._labels import Labels, column_order, labels_of_column, labels_of_pairs, named_rows, row_order
from ._numbers import as_numbers
from ._sample import Sample

#: Where, as a mask with a last axis for X and Y; what is wrong there; and the remedy.
Fault = tuple[np.ndarray, str, str]
_MOST_PAIRS = 2**53
_NOT_COUNTS = (
    "Correct it; or give a survey's weights as sampling_weights= (for a table, sampling_weight=)."
)


class Observation(NamedTuple):
    """A user's arguments that say how the times were observed, besides the flags."""

    upper: Any = None
    entry: Any = None
    weights: Any = None
    resolution: Any = None

    def labels(self) -> list[Labels]:
        by_rank = {1: labels_of_column, 2: labels_of_pairs}
        return [by_rank[np.ndim(each)](each) for each in self[:3] if np.ndim(each) in by_rank]


def refuse(faults: Iterable[Fault], names: Sequence[str], index: Any) -> None:
    messages = [
        f"Column {name!r} has {what} in {named_rows(wrong[..., k], index)}. {remedy}"
        for wrong, what, remedy in faults
        for k, name in enumerate(names)
        if wrong[..., k].any()
    ]
    if messages:
        raise ValueError(" ".join(messages))


def upper_faults(
    lower: np.ndarray, upper: np.ndarray, flags: np.ndarray, flagged: np.ndarray | bool
) -> Iterator[Fault]:
    """`flags` count only where they are `flagged`: given by the user."""
    yield (
        np.isnan(upper) & ~np.asarray(flagged),
        "a missing upper end (NaN)",
        "Write inf where the member still worked, and the time itself where the failure was seen.",
    )
    yield (
        upper < lower,
        "an upper end below the lower",
        "The times are the lower ends. Correct them.",
    )
    remedy = (
        "A member is censored exactly where its upper end is infinite; the flags may be left out."
    )
    yield (
        flagged & flags & (upper > lower) & (upper < np.inf),
        "a censored flag on a window",
        remedy,
    )
    yield flagged & ~flags & (upper == np.inf), "a failure with an infinite upper end", remedy


def entry_faults(lower: np.ndarray, upper: np.ndarray, entry: np.ndarray) -> Iterator[Fault]:
    valid = (entry >= 0) & (entry < np.inf)
    yield (
        ~valid,
        "a missing, infinite or negative entry",
        "Write 0 for a member that was watched from the start.",
    )
    outlived = (lower > 0) & (upper == np.inf) & (entry > lower)
    yield (
        valid & (outlived | (entry > upper) | ((entry == upper) & (lower < upper))),
        "an entry after the exit",
        "Both are ages on one clock: add the entry to a time that counts from it.",
    )


def _time_faults(times: np.ndarray, may_be_zero: np.ndarray) -> Iterator[Fault]:
    yield (
        np.isnan(times),
        "missing values (NaN)",
        "Write 0 for the lower end of a window from the start, or censor an unknown member at 0; "
        "or else drop those rows.",
    )
    yield np.isinf(times), "infinite values", "Drop them, or censor them at a finite time."
    yield (
        np.isfinite(times) & ((times < 0) | (times == 0) & ~may_be_zero),
        "zero or negative values",
        "Lifetimes must be positive, and only a censored time may be zero. Correct them.",
    )


def _beside_times(given: Any, name: str, like: Labels, n: int) -> np.ndarray:
    """One value for each member of each row, or one that rows or members share."""
    values = as_numbers(given, name)
    if values.shape == (n, 2):
        labels = labels_of_pairs(given)
        return values[row_order(like, labels, name)][:, column_order(like, labels, name)]
    if values.shape in ((), (2,)):
        values = values[column_order(like, labels_of_pairs(given), name)] if values.ndim else values
    elif values.shape in ((n,), (n, 1)):
        labels = labels_of_column(given) if values.ndim == 1 else labels_of_pairs(given)
        values = values.reshape(n, 1)[row_order(like, labels, name)]
    else:
        raise ValueError(
            f"{name} has shape {values.shape} but the data {(n, 2)}. Give one pair for each row."
        )
    return np.broadcast_to(values, (n, 2)).copy()


def require_counts(counts: np.ndarray, index: Any) -> None:
    for wrong, what, remedy in (
        (counts < 0, "negative", "Correct it."),
        (~np.isfinite(counts), "missing or infinite", "Correct it."),
        (counts != np.round(counts), "not a whole number", _NOT_COUNTS),
    ):
        if wrong.any():
            raise ValueError(
                f"The count is {what} in {named_rows(wrong, index)}. A weight is the number of "
                f"identical pairs that a row stands for. {remedy}"
            )
    if counts.sum() > _MOST_PAIRS:
        raise ValueError(f"The counts add up to {counts.sum():g} pairs. Check the weights.")


def _counts(given: Any, like: Labels, n: int, index: Any) -> np.ndarray | None:
    if given is None:
        return None
    counts = as_numbers(given, "weights")
    if counts.shape != (n,):
        raise ValueError(f"weights has shape {counts.shape} for {n} rows. Give one count for each.")
    counts = counts[row_order(like, labels_of_column(given), "weights")]
    require_counts(counts, index)
    return counts.astype(np.int64)


def _steps(resolution: Any) -> np.ndarray:
    steps = as_numbers(0.0 if resolution is None else resolution, "resolution")
    if steps.shape not in ((), (2,)) or not ((steps >= 0) & (steps < np.inf)).all():
        raise ValueError(
            "resolution is the step that the times were rounded to, or X's and Y's: finite and at "
            f"least 0, not {resolution!r}."
        )
    return steps


def _unrounded(lower: np.ndarray, upper: np.ndarray, steps: np.ndarray) -> list[np.ndarray]:
    reach = np.where(lower == upper, steps / 2, 0.0)
    lower, upper = (lower - reach).clip(0), upper + reach
    # No failure was seen after the last member was censored.
    last = np.where(upper == np.inf, lower, 0).max(axis=0, initial=0)
    ended = ((lower < last) | (upper == np.inf)).all(axis=0)
    return [lower, np.where(ended & (reach > 0), np.minimum(upper, last), upper)]


def row_labels_among(given: Sequence[Labels]) -> Labels:
    """Those that the times lie in the order of, if they have none of their own."""
    first, *others = [each.rows for each in given if each.rows is not None] or [None]
    if first is not None and any(
        len(each) == len(first) and not each.equals(first) for each in others
    ):
        raise ValueError(
            "The tables are labelled in different orders, and the times have no labels to decide. "
            "Give them all one index."
        )
    return Labels(first)


def checked_sample(
    xy: Any,
    censored: Any = None,
    observed: Any = None,
    names: Any = None,
    index: Any = None,
    observation: Observation = Observation(),  # noqa: B008 (it cannot change)
    flagged: tuple[bool, bool] = (True, True),
) -> Sample:
    """From an array, a list of pairs or a pandas, polars or Arrow table.

    A member that is not `flagged` has its upper ends in place of flags.
    """
    lower, labels = as_numbers(xy, "The data"), labels_of_pairs(xy)
    if lower.ndim != 2 or lower.shape[1] != 2:
        raise ValueError(
            f"The data must have one (x, y) pair per row, shape (n, 2), but have shape "
            f"{lower.shape}. Use np.column_stack([x, y]), or select two columns."
        )
    index, n = labels.rows if index is None else index, len(lower)
    x_name, y_name = names = [str(name) for name in names or labels.columns or ("x", "y")]
    argument, given = given_flags(censored, observed)
    flags = np.zeros(2, bool) if given is None else censoring_flags(given, argument, labels)
    if flags.shape not in ((2,), lower.shape):
        raise ValueError(
            f"The flags have shape {flags.shape} but the data {lower.shape}. Give one pair of "
            "flags per row."
        )
    flags, steps = np.broadcast_to(flags, lower.shape), _steps(observation.resolution)
    upper, faults = lower, list[Fault]()
    if observation.upper is not None:
        upper = _beside_times(observation.upper, "upper", labels, n)
        faults += upper_faults(lower, upper, flags, np.array(flagged) & (given is not None))
        upper, flags = np.where(np.isnan(upper), lower, upper), flags | (upper == np.inf)
    refuse([*_time_faults(lower, flags | (upper > 0) | (steps > 0)), *faults], names, index)

    counts, entry = _counts(observation.weights, labels, n, index), None
    sample = Sample(lower, flags.copy(), (x_name, y_name), index, weights=counts)
    if observation.upper is None and observation.entry is None and not steps.any():
        return sample.trimmed()
    lower, upper = _unrounded(lower, np.where(flags, np.inf, upper), steps)
    if observation.entry is not None:
        entry = _beside_times(observation.entry, "entry", labels, n)
        refuse(entry_faults(lower, upper, entry), names, index)
        lower = np.maximum(lower, entry)
    return sample._replace(times=np.where(flags, lower, upper), lower=lower, entry=entry).trimmed()
