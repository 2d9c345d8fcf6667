"""Pairs as the engine holds them."""

from typing import NamedTuple

import numpy as np

from ..data import LOG_ZERO, Sample, logs_of, spans_of
from ..kernels import AnyArray, Batch, concatenate, pack, select_rows

_ONE_OFF_ROWS = 2**13
#: X's and Y's.
Both = tuple[AnyArray, AnyArray]


class Rows(NamedTuple):
    """The log times, flags and `spans` are as in `model.CensoringInterval`.

    `entry` holds log times. A field is None where it would say nothing, but there are flags
    wherever there is a span or an entry.
    """

    log_x: AnyArray
    log_y: AnyArray
    censored: Both | None = None
    spans: Both | None = None
    entry: Both | None = None
    weights: AnyArray | None = None

    @classmethod
    def of(cls, sample: Sample) -> "Rows":
        """With arrays of shape (1, n)."""

        def both(values: np.ndarray) -> Both:
            x, y = np.ascontiguousarray(values.T)[:, None]
            return x, y

        return cls(
            *both(sample.logs()),
            None if sample.is_complete else both(sample.flags),
            None if sample.lower is None else both(spans_of(sample.lower, sample.times)),
            None if sample.entry is None else both(logs_of(sample.entry)),
            sample.masses[None] * 1.0 if sample.is_weighted else None,
        )

    @property
    def is_plain(self) -> bool:
        """Whether each row is one pair, watched from the start and seen or right-censored."""
        return self.spans is None and self.entry is None and self.weights is None

    def ends(self, column: int) -> tuple[np.ndarray, np.ndarray]:
        """A member's lower and upper log times, from LOG_ZERO to infinity."""
        logs = np.asarray(self.log_y if column else self.log_x)
        lower = logs if self.spans is None else np.maximum(logs - self.spans[column], LOG_ZERO)
        return lower, logs if self.censored is None else np.where(
            self.censored[column], np.inf, logs
        )

    def as_sample(self, template: Sample, dataset: int = 0) -> Sample:
        """One of the data sets that were observed like the `template`."""
        rows = select_rows(self, dataset)
        lower, upper = np.exp([rows.ends(0), rows.ends(1)]).transpose(1, 2, 0)
        censored = upper == np.inf
        return Sample(
            np.where(censored, lower, upper),
            censored,
            template.names,
            terminal=template.terminal,
            lower=None if self.spans is None else lower,
            entry=None if rows.entry is None else np.exp(rows.entry).T,
            weights=None if rows.weights is None else np.asarray(rows.weights, np.int64),
        )

    def at_entry(self) -> "Rows":
        """Both members censored at their entry."""
        assert self.entry
        survived = np.ones(self.log_x.shape, bool)
        spans = self.spans and (np.zeros(survived.shape),) * 2  # to share the intervals' programs
        return Rows(*self.entry, (survived, survived), spans)

    def typical(self) -> "Rows":
        """With each interval as one time: its middle, but not far beyond a lower end above zero."""
        if self.spans is None:
            return self._replace(entry=None)
        x, y = (
            np.minimum(
                logs + np.log1p(np.expm1(-span) / 2),
                np.where(span < np.inf, logs - span + 1, np.inf),
            )
            for logs, span in zip((self.log_x, self.log_y), self.spans, strict=True)
        )
        return Rows(x, y, self.censored, weights=self.weights)


def as_batch(rows: Rows, one_off: bool = False) -> Batch[Rows]:
    """From NumPy arrays of shape (size, n). Intervals have no kernel but their stages."""
    size, n = rows.log_x.shape
    return Batch(rows, n, size, one_off=True) if one_off or rows.spans is not None else pack(rows)


def batch_of(*samples: Sample, one_off: bool = False) -> Batch[Rows]:
    """A user's data, of one size and kind: `one_off` if asked, or if small. Needs float64."""
    rows = concatenate(list(map(Rows.of, samples))) if samples[1:] else Rows.of(samples[0])
    return as_batch(rows, one_off or len(samples[0].times) <= _ONE_OFF_ROWS)
