"""Paired lifetimes with their censoring and covariates, from the tables that studies keep."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ._flags import column_flags, given_flags
from ._labels import Labels, labels_of_pairs, listed
from ._numbers import as_numbers
from ._sample import Sample, checked_sample

if TYPE_CHECKING:
    import pandas as pd

MIN_ROWS = 4


def _censored(table: "pd.DataFrame", prefix: str, event: Any, censored: Any) -> np.ndarray:
    from ._covariates import column_of

    if event is not None and censored is not None:
        raise ValueError(
            f"Give {prefix}event= (1 means the failure was seen) or {prefix}censored= (1 means "
            "censored), not both."
        )
    if event is not None:
        return ~column_flags(column_of(table, event, f"{prefix}event"), f"{prefix}event")
    if censored is not None:
        return column_flags(column_of(table, censored, f"{prefix}censored"), f"{prefix}censored")
    return np.zeros(len(table), bool)


def _times(table: "pd.DataFrame", name: Any, argument: str) -> np.ndarray:
    from ._covariates import column_of

    return as_numbers(column_of(table, name, argument), f"Column {name!r}")


def _without(table: "pd.DataFrame", *names: Any) -> "pd.DataFrame":
    return table.drop(columns=[str(name) for name in names if name is not None])


class Pairs:
    """Paired lifetimes, their censoring and their covariates. It goes wherever `xy` does.

    `xy`, `censored` and `observed` are as in `fit`. `covariates` is a table with a row for each
    pair, or a tuple of X's table and Y's. Tables with an index are matched by it.

    >>> Pairs([(1, 9), (2, 4)], observed=[(1, 0), (1, 1)], covariates={"load": [2.5, 4.0]})
    2 pairs of x and y, with 2 and 1 failures seen; covariates: load
    """

    def __init__(
        self, xy: Any, *, censored: Any = None, observed: Any = None, covariates: Any = None
    ) -> None:
        self._sample = sample = checked_sample(xy, censored, observed)
        if covariates is None:
            return
        from ._covariates import matched_covariates

        # Times without labels lie in the order of the flags' labels.
        flags = labels_of_pairs(given_flags(censored, observed)[1])
        like = Labels(flags.rows if sample.labels is None else sample.labels)
        found = matched_covariates(covariates, like, len(sample.xy), "covariates")
        if sample.labels is None and like.rows is not None:
            if not found.x.index.equals(matched_covariates(covariates, Labels(), None, "").x.index):
                raise ValueError(
                    "The flags and the covariates are labelled in different orders, and the times "
                    "have no labels to decide. Give all three one index."
                )
        self._sample = sample._replace(covariates=found, labels=found.x.index)

    @classmethod
    def _of(cls, sample: Sample) -> "Pairs":
        pairs = cls.__new__(cls)
        pairs._sample = sample
        return pairs

    @classmethod
    def from_wide(
        cls,
        df: Any,
        *,
        x: str,
        y: str,
        x_event: str | None = None,
        y_event: str | None = None,
        x_censored: str | None = None,
        y_censored: str | None = None,
    ) -> "Pairs":
        """From a table with a row for each pair. The columns not named here are the covariates.

        1 in an `event` column means that the failure was seen; in a `censored` one, the opposite.

        >>> table = {"pump": [1, 2], "seal": [9, 4], "leaked": [0, 1], "load": [2.5, 4.0]}
        >>> Pairs.from_wide(table, x="pump", y="seal", y_event="leaked")
        2 pairs of pump and seal, with 2 and 1 failures seen; covariates: load
        """
        from ._covariates import Covariates, as_table

        table = as_table(df, "The table")
        times = np.column_stack([_times(table, x, "x"), _times(table, y, "y")])
        if str(x) == str(y):
            raise ValueError(f"x and y both name {x!r}. Give each member's own column of times.")
        flags = [_censored(table, "x_", x_event, x_censored)]
        flags.append(_censored(table, "y_", y_event, y_censored))
        sample = checked_sample(times, np.column_stack(flags), names=(x, y), index=table.index)
        rest = _without(table, x, y, x_event, y_event, x_censored, y_censored).copy()
        return cls._of(sample._replace(covariates=Covariates(rest, rest)))

    @classmethod
    def from_long(
        cls,
        df: Any,
        *,
        id: str,
        time: str,
        member: str | None = None,
        event: str | None = None,
        censored: str | None = None,
    ) -> "Pairs":
        """From a table with a row for each member, paired by `id`. Each has its own covariates.

        X is the `member` that sorts first, or without that column an id's first row.

        >>> table = {"unit": [7, 7, 8, 8], "side": ["right", "left"] * 2, "hours": [9, 1, 4, 2]}
        >>> Pairs.from_long(table, id="unit", time="hours", member="side").xy.tolist()
        [[1.0, 9.0], [2.0, 4.0]]
        """
        from ._covariates import Covariates, LongLayout, as_table, column_of, paired_rows

        table = as_table(df, "The table")
        layout = LongLayout(str(column_of(table, id, "id").name))
        if member is not None:
            layout = layout._replace(member=str(column_of(table, member, "member").name))
        *halves, layout = paired_rows(table, layout)  # type: ignore[assignment]
        times = np.column_stack([_times(half, time, "time") for half in halves])
        flags = np.column_stack([_censored(half, "", event, censored) for half in halves])
        names = [each if isinstance(each, str) else f"{member}={each}" for each in layout.labels]
        sample = checked_sample(times, flags, names=names, index=halves[0].index)
        x, y = (_without(half, time, event, censored) for half in halves)
        return cls._of(sample._replace(covariates=Covariates(x, y, layout)))

    @property
    def xy(self) -> np.ndarray:
        """The times, of shape (n, 2)."""
        return self._sample.xy

    @property
    def censored(self) -> np.ndarray:
        """True where a time is right-censored, of shape (n, 2)."""
        return self._sample.flags

    @property
    def names(self) -> tuple[str, str]:
        """Of X and of Y."""
        return self._sample.names

    @property
    def covariates(self) -> "tuple[pd.DataFrame, pd.DataFrame] | None":
        """X's table and Y's, each with a row for each pair."""
        found = self._sample.covariates
        return found and (found.x, found.y)

    def __len__(self) -> int:
        return len(self.xy)

    def __repr__(self) -> str:
        text = "{} pairs of {} and {}, with {} and {} failures seen"
        text = text.format(len(self), *self.names, *(~self.censored).sum(axis=0))
        columns = list(dict.fromkeys(name for table in self.covariates or () for name in table))
        return text + f"; covariates: {listed(columns, 30)}" * bool(columns)


def sample_of(pairs: Pairs, censored: Any = None, observed: Any = None) -> Sample:
    if censored is not None or observed is not None:
        raise ValueError("A Pairs has its own censoring. Leave censored= and observed= out.")
    return pairs._sample


def as_sample(xy: Any, censored: Any = None, observed: Any = None, names: Any = None) -> Sample:
    """Enough rows to fit: a Pairs, an array, a list of pairs or a table of two columns."""
    if isinstance(xy, Pairs):
        sample = sample_of(xy, censored, observed)
    else:
        sample = checked_sample(xy, censored, observed, names)
    if len(sample.xy) < MIN_ROWS:
        raise ValueError(
            f"Too few rows: {len(sample.xy)}. A fit needs more rows than parameters, so at least "
            f"{MIN_ROWS}; collect more data."
        )
    return sample
