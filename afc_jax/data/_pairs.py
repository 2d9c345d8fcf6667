"""Paired lifetimes, how they were observed and their covariates, from the tables of studies."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._progress import progress
from .._warning import warn
from ._checks import Observation, checked_sample, row_labels_among
from ._flags import column_flags, given_flags
from ._incidence import aalen_johansen, first_failures, require_first_failures
from ._labels import Labels, labels_of_column, labels_of_pairs, listed
from ._numbers import as_numbers
from ._sample import Sample, Terminal
from ._sampling import Sampling, checked_sampling
from ._terminal import with_declared_terminal, with_terminal

if TYPE_CHECKING:
    import pandas as pd

MIN_ROWS = 4


def _numbers(table: "pd.DataFrame", name: Any, argument: str, absent: float = 0.0) -> np.ndarray:
    from ._covariates import column_of

    if name is None and argument not in ("x", "y", "time"):
        return np.full(len(table), absent)
    return as_numbers(column_of(table, name, argument), f"Column {name!r}")


class _Columns(NamedTuple):
    """The names of one member's columns."""

    time: Any
    event: Any
    censored: Any
    upper: Any
    entry: Any

    @property
    def flagged(self) -> bool:
        return self.upper is None or self.event is not None or self.censored is not None

    def _flags(self, table: "pd.DataFrame", prefix: str) -> np.ndarray:
        from ._covariates import column_of

        if self.event is not None and self.censored is not None:
            raise ValueError(
                f"Give {prefix}event= (1 means the failure was seen) or {prefix}censored= (1 means "
                "censored), not both."
            )
        for kind, name in (("event", self.event), ("censored", self.censored)):
            if name is not None:
                ones = column_flags(column_of(table, name, prefix + kind), prefix + kind)
                return ~ones if kind == "event" else ones
        return np.zeros(len(table), bool)

    def read(self, table: "pd.DataFrame", prefix: str) -> list[np.ndarray]:
        """The times, flags, upper ends and entries. `prefix` is that of the user's arguments."""
        return [
            _numbers(table, self.time, prefix[:1] or "time"),
            self._flags(table, prefix),
            _numbers(table, self.upper, f"{prefix}upper", np.nan),
            _numbers(table, self.entry, f"{prefix}entry"),
        ]


def _from_columns(
    members: list[tuple[_Columns, "pd.DataFrame", str]],
    names: Any,
    counts: Any,
    resolution: Any,
    terminal: Any,
) -> Sample:
    read = (columns.read(table, prefix) for columns, table, prefix in members)
    times, flags, upper, entry = map(np.column_stack, zip(*read, strict=True))
    (x, table, _), (y, _, _) = members
    observation = Observation(
        None if x.upper is None and y.upper is None else upper,
        None if x.entry is None and y.entry is None else entry,
        counts,
        resolution,
    )
    sample = checked_sample(
        times, flags, None, names, table.index, observation, (x.flagged, y.flagged)
    )
    return with_declared_terminal(sample, terminal)


def _names_of_flags(x: _Columns, y: _Columns, terminal: Any) -> list[Any]:
    """For members that have one column of times."""
    names = [each.censored if each.event is None else each.event for each in (x, y)]
    if terminal != "both" or None in names or str(names[0]) == str(names[1]):
        raise ValueError(
            f"x and y both name {x.time!r}. Give each member's own column of times; or if only the "
            "first failure is seen, terminal='both' and each member's own column of flags."
        )
    return names


def _without(table: "pd.DataFrame", *names: Any) -> "pd.DataFrame":
    return table.drop(columns=[str(name) for name in names if name is not None])


def _sampling(
    table: "pd.DataFrame", cluster: Any, weight: Any, shares: np.ndarray | None = None
) -> Sampling | None:
    from ._covariates import column_of

    clusters = None if cluster is None else column_of(table, cluster, "cluster")
    weights = None if weight is None else _numbers(table, weight, "sampling_weight")
    return checked_sampling(clusters, weights, Labels(table.index), len(table), shares)


def _without_partners(sample: Sample, alone: np.ndarray) -> Sample:
    """With nothing known of Y in these rows."""
    unknown = np.outer(alone, [False, True])
    emptied = sample.with_times(lambda times: np.where(unknown, 0.0, times))
    return emptied._replace(censored=sample.flags | unknown, covariates=sample.covariates).trimmed()


class Pairs:
    """Paired lifetimes, how they were observed, and their covariates. It goes wherever `xy` does.

    Parameters
    ----------
    xy, censored, observed
        As in `fit`.
    upper
        Each member then failed in (`xy`, `upper`]. Equal ends are a time that was seen, an infinite
        upper end is right censoring, and a lower end of 0 left censoring.
    entry
        The ages that both members had to reach for the pair to be in the data.
    weights
        How many identical pairs each row stands for.
    covariates
        A table with a row for each pair, or a tuple of X's table and Y's. Tables with an index are
        matched by it.
    resolution
        The step, or X's and Y's, to whose nearest multiple the failure times were rounded. It makes
        each of them interval-censored.
    terminal
        Whose failure ends the other's follow-up: "x" or "y", as death does beside a relapse;
        "both", where only the first failure is seen; or "none". By default the data decide.
    cluster
        For each row, the label of the clinic, batch or family that it may resemble other rows of.
    sampling_weights
        One over each pair's chance of being sampled. With these or with clusters, a fit has robust
        errors.

    Examples
    --------
    >>> Pairs([(1, 9), (2, 4)], observed=[(1, 0), (1, 1)], covariates={"load": [2.5, 4.0]})
    2 pairs of x and y, with 2 and 1 failures seen; covariates: load
    >>> Pairs([(0, 9), (2, 4)], upper=[(1, np.inf), (3, 4)], weights=[5, 2])
    7 pairs of x and y in 2 rows, with 7 and 2 failures (7 and 0 within windows)
    """

    @progress("Reading")
    def __init__(
        self,
        xy: Any,
        *,
        censored: Any = None,
        observed: Any = None,
        upper: Any = None,
        entry: Any = None,
        weights: Any = None,
        covariates: Any = None,
        resolution: Any = None,
        terminal: str | None = None,
        cluster: Any = None,
        sampling_weights: Any = None,
    ) -> None:
        observation = Observation(upper, entry, weights, resolution)
        sample = checked_sample(xy, censored, observed, observation=observation)
        like, others = Labels(sample.labels), observation.labels()
        others.append(labels_of_pairs(given_flags(censored, observed)[1]))
        if sample.labels is None:
            like = row_labels_among([*others, *map(labels_of_column, (cluster, sampling_weights))])
        sampling = checked_sampling(cluster, sampling_weights, like, len(sample.times))
        self._sample = sample = with_declared_terminal(sample, terminal)._replace(sampling=sampling)
        if covariates is None:
            return
        from ._covariates import matched_covariates

        found = matched_covariates(covariates, like, len(sample.times), "covariates")
        if sample.labels is None and like.rows is not None:
            own = matched_covariates(covariates, Labels(), None, "")
            if not found.x.equals(own.x.set_axis(found.x.index)):
                row_labels_among([like, Labels(own.x.index)])
        self._sample = sample._replace(covariates=found, labels=found.x.index)

    @classmethod
    def _from_table(
        cls, sample: Sample, table: "pd.DataFrame", used: list[Any], cluster: Any, weight: Any
    ) -> "Pairs":
        """The table has a row for each pair, and its covariates are the columns not `used`."""
        from ._covariates import Covariates

        rest = _without(table, *used).copy()
        sampling = _sampling(table, cluster, weight)
        return cls._of(sample._replace(covariates=Covariates(rest, rest), sampling=sampling))

    @classmethod
    def _of(cls, sample: Sample) -> "Pairs":
        pairs = cls.__new__(cls)
        pairs._sample = sample
        return pairs

    @classmethod
    @progress("Reading")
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
        x_upper: str | None = None,
        y_upper: str | None = None,
        x_entry: str | None = None,
        y_entry: str | None = None,
        weight: str | None = None,
        resolution: Any = None,
        terminal: str | None = None,
        cluster: str | None = None,
        sampling_weight: str | None = None,
    ) -> "Pairs":
        """From a table with a row for each pair. The columns not named here are the covariates.

        Parameters
        ----------
        df
            The table.
        x, y
            The columns of times. With an upper column, a time is the lower end of its interval.
        x_event, y_event
            Columns in which 1 means that the failure was seen.
        x_censored, y_censored
            Columns in which 1 means the opposite.
        x_upper, y_upper, x_entry, y_entry, weight
            The columns that hold the `upper`, `entry` and `weights` of `Pairs`.
        resolution, terminal
            As in `Pairs`. With terminal="both", `x` and `y` may name one column. The members are
            then called after their columns of flags.
        cluster, sampling_weight
            The columns that hold the `cluster` and `sampling_weights` of `Pairs`. A formula may
            read them too.

        Returns
        -------
        Pairs
            In the table's order.

        Examples
        --------
        >>> table = {"pump": [1, 2], "seal": [9, 4], "leaked": [0, 1], "load": [2.5, 4.0]}
        >>> Pairs.from_wide(table, x="pump", y="seal", y_event="leaked")
        2 pairs of pump and seal, with 2 and 1 failures seen; covariates: load
        """
        from ._covariates import as_table

        table = as_table(df, "The table")
        first = _Columns(x, x_event, x_censored, x_upper, x_entry)
        second = _Columns(y, y_event, y_censored, y_upper, y_entry)
        names = (x, y) if str(x) != str(y) else _names_of_flags(first, second, terminal)
        members = [(first, table, "x_"), (second, table, "y_")]
        counts = None if weight is None else _numbers(table, weight, "weight")
        sample = _from_columns(members, names, counts, resolution, terminal)
        return cls._from_table(sample, table, [*first, *second, weight], cluster, sampling_weight)

    @classmethod
    @progress("Reading")
    def from_long(
        cls,
        df: Any,
        *,
        id: str,
        time: str,
        member: str | None = None,
        event: str | None = None,
        censored: str | None = None,
        upper: str | None = None,
        entry: str | None = None,
        weight: str | None = None,
        resolution: Any = None,
        terminal: str | None = None,
        cluster: str | None = None,
        sampling_weight: str | None = None,
        pairwise: bool = False,
    ) -> "Pairs":
        """From a table with a row for each member. Each has its own covariates.

        Parameters
        ----------
        df
            The table.
        id
            The column whose value the two rows of a pair share.
        time
            The column of times.
        member
            The column that tells the two apart. X is the one that sorts first, or without this
            column an id's first row.
        event, censored, upper, entry, weight, resolution, terminal, cluster, sampling_weight
            As in `from_wide`. Both rows of a pair hold its weights and its cluster.
        pairwise
            Whether an id is a group of any number of like members, such as a litter. A group of m
            gives all its pairs, each weighted 1 / (m - 1), and is their cluster; one of one gives
            its margin. `fit` then needs shared=True, and a copula or dependence="none".

        Returns
        -------
        Pairs
            One for each id, or for each pair within one.

        Examples
        --------
        >>> table = {"unit": [7, 7, 8, 8], "side": ["right", "left"] * 2, "hours": [9, 1, 4, 2]}
        >>> Pairs.from_long(table, id="unit", time="hours", member="side").xy.tolist()
        [[1.0, 9.0], [2.0, 4.0]]
        """
        from ._covariates import (
            LongLayout,
            as_table,
            column_of,
            grouped_rows,
            paired_rows,
            shared_columns,
        )

        table, columns = as_table(df, "The table"), _Columns(time, event, censored, upper, entry)
        layout = LongLayout(str(column_of(table, id, "id").name))
        if member is not None:
            layout = layout._replace(member=str(column_of(table, member, "member").name))
        if pairwise and (terminal not in (None, "none") or weight is not None):
            raise ValueError(
                "With pairwise=True each row is one member, and no member's failure ends another's "
                "follow-up. Leave terminal= and weight= out."
            )
        found, groups = (
            grouped_rows(table, layout) if pairwise else (paired_rows(table, layout), None)
        )
        own = {"weight": weight, "cluster": cluster, "sampling_weight": sampling_weight}
        of_pairs = shared_columns(found, layout.id, own)
        labels = found.layout.labels if found.layout else ()
        names = [each if isinstance(each, str) else f"{member}={each}" for each in labels]
        members, counts = (
            [(columns, half, "") for half in found[:2]],
            _numbers(of_pairs, weight, "weight", 1.0),
        )
        sample = _from_columns(members, names, counts, resolution, "none" if pairwise else terminal)
        if groups and cluster is None:
            cluster = id
        sampling = _sampling(of_pairs, cluster, sampling_weight, groups and groups.shares)
        x, y = (_without(half, *columns, weight) for half in (found.x, found.y))
        sample = sample._replace(covariates=found._replace(x=x, y=y), sampling=sampling)
        return cls._of(_without_partners(sample, groups.alone) if groups else sample)

    @classmethod
    @progress("Reading")
    def from_first_failure(
        cls,
        df: Any,
        *,
        time: str,
        cause: str,
        x: Any,
        y: Any,
        entry: str | None = None,
        weight: str | None = None,
        resolution: Any = None,
        cluster: str | None = None,
        sampling_weight: str | None = None,
    ) -> "Pairs":
        """From a table of competing risks: for each unit one time, and the cause that ended it.

        Parameters
        ----------
        df
            The table. The columns not named here are the covariates.
        time, cause
            Its columns. A missing cause is a unit that still worked.
        x, y
            The two causes to model. Any other counts as a suspension of both, with a warning unless
            it is 0 or a word such as "censored".
        entry, weight, resolution, cluster, sampling_weight
            As in `from_wide`.

        Returns
        -------
        Pairs
            With terminal="both", and members that are called after the causes.

        Examples
        --------
        >>> table = {"hours": [3, 5, 6, 9], "mode": ["seal", "bearing", "seal", None]}
        >>> Pairs.from_first_failure(table, time="hours", cause="mode", x="seal", y="bearing")
        4 pairs of seal and bearing, with 2 and 1 failures seen; the first failure ends follow-up
        """
        from ._causes import remark_on_other_causes, rows_of_causes
        from ._covariates import as_table, column_of

        table = as_table(df, "The table")
        causes = column_of(table, cause, "cause")
        failed = rows_of_causes(causes, x, y)
        times, entries = (
            _numbers(table, name, argument)[:, None].repeat(2, axis=1)
            for name, argument in ((time, "time"), (entry, "entry"))
        )
        counts = None if weight is None else _numbers(table, weight, "weight")
        observation = Observation(None, None if entry is None else entries, counts, resolution)
        sample = checked_sample(times, ~failed, None, (x, y), table.index, observation)
        others = causes.to_frame("cause").assign(count=sample.counts)[~failed.any(axis=1)]
        found = others.groupby("cause", observed=True, sort=False)["count"].sum().to_dict()
        if remark := remark_on_other_causes(str(cause), found):
            warn([remark])
        sample = sample._replace(terminal=Terminal((1.0, 1.0), is_declared=True, remark=remark))
        return cls._from_table(
            sample, table, [time, cause, entry, weight], cluster, sampling_weight
        )

    @progress("Computing")
    def incidence(self, at: Any) -> "pd.DataFrame":
        """Aalen and Johansen's estimate of the chance that each member fails first by a time.

        It needs no model. Of two failures at one time, one that does not end the follow-up comes
        first; otherwise each counts half.

        Parameters
        ----------
        at
            The times.

        Returns
        -------
        DataFrame
            Of `member`, `at`, `estimate` and its standard error `se`. They are NaN beyond the
            longest time for which both members of a pair were watched, unless none was left. With
            clusters or sampling weights there is no `se`.

        Examples
        --------
        >>> pairs = Pairs([(3, 3), (5, 5), (6, 8)], observed=[(1, 0), (0, 1), (1, 1)])
        >>> pairs.incidence([4, 7]).estimate.round(2).tolist()
        [0.33, 0.67, 0.0, 0.33]
        """
        import pandas as pd

        times, sample = np.atleast_1d(as_numbers(at, "at")), with_terminal(self._sample)
        if times.ndim > 1 or not (times >= 0).all():
            raise ValueError(f"at must be a list of times from 0 on, not {at!r}.")
        require_first_failures(sample, "Incidences", "Fit a model, and predict its 'incidence'.")
        first = first_failures(counted_rows(sample))
        _, estimate, variance = aalen_johansen(first).at(times)
        is_known = (times <= first.time.max()) | np.isclose(estimate.sum(axis=1), 1)
        estimate, se = np.where(is_known, [estimate.T, np.sqrt(variance.T)], np.nan).reshape(2, -1)
        members = np.repeat(self.names, len(times))
        return pd.DataFrame(
            {"member": members, "at": np.tile(times, 2), "estimate": estimate, "se": se}
        )

    @property
    def terminal(self) -> str:
        """Whose failure ends the follow-up, as declared or recognised: x, y, both or none."""
        return with_terminal(counted_rows(self._sample)).terminal.name

    @property
    def xy(self) -> np.ndarray:
        """The times, of shape (n, 2). Of an interval it is the lower end, from the entry on."""
        return self._sample.lower_ends

    @property
    def upper(self) -> np.ndarray:
        """The upper ends: `xy` where a failure was seen, and inf where a time is censored."""
        return self._sample.upper_ends

    @property
    def censored(self) -> np.ndarray:
        """True where a time is right-censored, of shape (n, 2)."""
        return self._sample.flags

    @property
    def entry(self) -> np.ndarray:
        """The ages at entry, of shape (n, 2); 0 for a member that was watched from the start."""
        return self._sample.entries

    @property
    def weights(self) -> np.ndarray:
        """The number of pairs that each row stands for."""
        return self._sample.counts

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
        sample = self._sample
        text = "{} pairs of {} and {}".format(sample.size, *self.names)
        if sample.weights is not None:
            text += f" in {len(self)} rows"
        text += ", with {} and {} failures ".format(*self.weights @ ~self.censored)
        within = "({} and {} within windows)".format(*self.weights @ (self.xy < sample.times))
        text += "seen" if sample.lower is None else within
        if sample.entry is not None:
            text += f"; {self.weights @ self.entry.any(axis=1)} entered late"
        if members := sample.terminal.members:
            failure = "first failure" if members[1:] else f"failure of {self.names[members[0]]}"
            text += f"; the {failure} ends follow-up"
        if sample.sampling and sample.sampling.clusters is not None:
            where = "all the pairs within" if sample.is_pairwise else "in"
            text += f"; {where} {sample.cluster_count} clusters"
        if sample.sampling and sample.sampling.weights is not None:
            text += "; with sampling weights"
        columns = list(dict.fromkeys(name for table in self.covariates or () for name in table))
        return f"{text}; covariates: {listed(columns, 30)}" if columns else text


def sample_of(pairs: Pairs, censored: Any = None, observed: Any = None) -> Sample:
    if censored is not None or observed is not None:
        raise ValueError("A Pairs has its own censoring. Leave censored= and observed= out.")
    return pairs._sample


def pairs_of(sample: Sample) -> Pairs:
    return Pairs._of(sample)


def counted_rows(sample: Sample) -> Sample:
    """Without the rows whose count or sampling weight is zero."""
    if not sample.is_weighted or sample.masses.all():
        return sample
    import pandas as pd

    labels = pd.RangeIndex(len(sample.times)) if sample.labels is None else sample.labels
    return sample._replace(labels=labels).rows(np.flatnonzero(sample.masses)).trimmed()


def as_sample(xy: Any, censored: Any = None, observed: Any = None, names: Any = None) -> Sample:
    """Enough pairs to fit, from a Pairs, an array, a list of pairs or a table of two columns."""
    if isinstance(xy, Pairs):
        sample = sample_of(xy, censored, observed)
    else:
        sample = checked_sample(xy, censored, observed, names)
    if sample.size < MIN_ROWS:
        raise ValueError(
            f"Too few rows: {sample.size}. A fit needs more rows than parameters, so at least "
            f"{MIN_ROWS}; collect more data."
        )
    return with_terminal(counted_rows(sample))
