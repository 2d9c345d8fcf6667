"""A user's pairs, as everything that follows their checks holds them."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ._basis import Placement
from ._effect import Effect
from ._labels import named_rows
from ._sampling import Sampling

if TYPE_CHECKING:
    from ._covariates import Covariates

#: Stands in for log 0 and keeps every derivative finite.
LOG_ZERO = -1e20
_MOST_WEIGHTED, _NEARLY_ALL = 2**20, 0.9
_TIMES = ("times", "lower", "entry")
_PAIRED = (*_TIMES, "censored")


def logs_of(times: np.ndarray) -> np.ndarray:
    return np.log(times, out=np.full(np.shape(times), LOG_ZERO), where=times > 0)


@np.errstate(all="ignore")
def spans_of(lower: np.ndarray, times: np.ndarray) -> np.ndarray:
    """log(times / lower), to every digit however near they are; infinite from a lower end of 0."""
    wide = np.log(times) - np.log(lower)
    return np.where(lower > 0, np.where(wide > 1, wide, np.log1p((times - lower) / lower)), np.inf)


class Terminal(NamedTuple):
    """The `shares` of X's and of Y's failures that end the other's follow-up.

    They do so at the same age, or at the same time `from_entry`. `remark` is on other causes.
    """

    shares: tuple[float, float] = (0.0, 0.0)
    from_entry: bool = False
    is_declared: bool = False
    remark: str = ""

    @property
    def members(self) -> tuple[int, ...]:
        return tuple(k for k, share in enumerate(self.shares) if share)

    @property
    def name(self) -> str:
        """As users give it."""
        return {(): "none", (0,): "x", (1,): "y", (0, 1): "both"}[self.members]

    @property
    def hides_second_failures(self) -> bool:
        """Then nothing in the data shows the dependence."""
        return min(self.shares) > _NEARLY_ALL

    def censors(self, column: int) -> bool:
        """Whether this member's follow-up is ended by its partner's failure."""
        return bool(self.shares[1 - column])


class Sample(NamedTuple):
    """Valid pairs of shape (n, 2), and the columns' names.

    `times` are those by which a member had failed, or that it outlived if it is `censored`; 0 if
    nothing is known of it. `lower` is the time that it outlived, which is less where it failed
    within an interval, and never less than its `entry`. `weights` count each row's pairs. Each of
    those four is None if it would say nothing.

    `labels` is the rows' pandas index, if they came with one. `effects` is by parameter. With a
    `sampling`, a fit's errors are robust ones.
    """

    times: np.ndarray
    censored: np.ndarray | None
    names: tuple[str, str]
    labels: Any = None
    covariates: "Covariates | None" = None
    effects: Mapping[str, Effect] = {}
    lower: np.ndarray | None = None
    entry: np.ndarray | None = None
    weights: np.ndarray | None = None
    terminal: Terminal = Terminal()
    sampling: Sampling | None = None

    @property
    def places(self) -> dict[str, Placement]:
        return {name: effect.placement for name, effect in self.effects.items()}

    @property
    def flags(self) -> np.ndarray:
        """`censored`, as an array even where nothing is."""
        return np.zeros(self.times.shape, bool) if self.censored is None else self.censored

    @property
    def lower_ends(self) -> np.ndarray:
        return self.times if self.lower is None else self.lower

    @property
    def upper_ends(self) -> np.ndarray:
        return np.where(self.flags, np.inf, self.times)

    @property
    def upper(self) -> np.ndarray | None:
        """`upper_ends`, if any failure lies within an interval."""
        return None if self.lower is None else self.upper_ends

    @property
    def middles(self) -> np.ndarray:
        """`times`, with the middle of each interval in place of its upper end."""
        return self.times if self.lower is None else self.lower / 2 + self.times / 2

    @property
    def entries(self) -> np.ndarray:
        return np.zeros(self.times.shape) if self.entry is None else self.entry

    @property
    def counts(self) -> np.ndarray:
        return np.ones(len(self.times), int) if self.weights is None else self.weights

    @property
    def size(self) -> int:
        """The number of pairs, counts included."""
        return len(self.times) if self.weights is None else int(self.weights.sum())

    @property
    def complication(self) -> str:
        """See `Sampling`."""
        return self.sampling.complication if self.sampling else ""

    def require_likelihood(self, results: str, remedy: str) -> None:
        """For `results` that take the rows to be a random sample of independent pairs."""
        if self.complication:
            raise ValueError(
                f"{results} would be wrong with {self.complication}, as the rows are then no "
                f"random sample of independent pairs. {remedy}"
            )

    @property
    def is_pairwise(self) -> bool:
        return self.sampling is not None and self.sampling.shares is not None

    def pooled(self) -> "Sample":
        """Of a pairwise one: every member in both columns, with shares that sum to 1 each."""
        known = np.flatnonzero((self.times > 0).T)
        columns, rows = np.divmod(known, len(self.times))
        both = self._changed(_PAIRED, lambda each: each[rows, columns, None].repeat(2, axis=1))
        sampling = self.sampling and self.sampling.rows(rows)
        return both._replace(labels=None, covariates=None, effects={}, sampling=sampling)

    def totals(self, which: np.ndarray) -> np.ndarray:
        """How many X and Y are true here. Each counts once, in however many pairs it stands."""
        shares = self.sampling and self.sampling.shares
        return self.counts @ which if shares is None else np.rint(shares @ which).astype(int)

    @property
    def _factors(self) -> list[np.ndarray]:
        return [each for each in (self.sampling or Sampling())[1:] if each is not None]

    @property
    def is_weighted(self) -> bool:
        return self.weights is not None or bool(self._factors)

    @property
    def mean_weight(self) -> float:
        """Of the sampling weights."""
        _, weights, shares = self.sampling or Sampling()
        if weights is None:
            return 1.0
        return float(np.average(weights, weights=self.counts * (1 if shares is None else shares)))

    @property
    def masses(self) -> np.ndarray:
        """What each row counts for in an estimate. Sampling weights are scaled to a mean of 1."""
        if not self._factors:
            return self.counts
        return self.counts * np.prod(self._factors, axis=0) / self.mean_weight

    def cluster_totals(self, terms: np.ndarray) -> np.ndarray:
        """Of weighted terms along the first axis, such that the squares sum to the clusters'."""
        if self.sampling is None or self.sampling.clusters is None:
            return (terms.T / np.sqrt(self.counts)).T
        order = np.argsort(self.sampling.clusters, kind="stable")
        starts = np.flatnonzero(np.diff(self.sampling.clusters[order], prepend=-1))
        return np.add.reduceat(terms[order], starts)

    @property
    def cluster_count(self) -> int:
        clusters = self.sampling and self.sampling.clusters
        return self.size if clusters is None else len(np.unique(clusters))

    def counted(self, which: np.ndarray) -> int:
        """The pairs in the rows that are true here."""
        return int(np.count_nonzero(which) if self.weights is None else self.weights @ which)

    @property
    def is_complete(self) -> bool:
        """Whether every pair was watched from the start until both failed, and would have been."""
        is_seen = self.censored is None and self.lower is None
        return is_seen and self.entry is None and not self.terminal.members

    def logs(self) -> np.ndarray:
        """Of `times`, with LOG_ZERO for an unknown member."""
        return logs_of(self.times)

    def naming(self, rows: Any) -> str:
        """The rows that are true here, for a message."""
        return named_rows(rows, self.labels)

    def _changed(self, names: tuple[str, ...], change: Callable[[Any], Any]) -> "Sample":
        given = {name: getattr(self, name) for name in names}
        return self._replace(**{k: change(each) for k, each in given.items() if each is not None})

    def with_times(self, change: Callable[[np.ndarray], np.ndarray]) -> "Sample":
        """On another scale of time, without the covariates."""
        return self._changed(_TIMES, change)._replace(covariates=None, effects={})

    def rows(self, which: slice | np.ndarray) -> "Sample":
        return self._changed((*_PAIRED, "weights", "labels"), lambda each: each[which])._replace(
            covariates=self.covariates and self.covariates.rows(which),
            sampling=self.sampling and self.sampling.rows(which),
            effects={
                k: v._replace(placement=v.placement.rows(which)) for k, v in self.effects.items()
            },
        )

    def trimmed(self) -> "Sample":
        """Without the fields that say nothing."""
        idle = {"censored": False, "lower": self.times, "entry": 0, "weights": 1}
        given = {name: getattr(self, name) for name in idle}
        return self._replace(
            **{k: None for k, each in given.items() if each is not None and np.all(each == idle[k])}  # type: ignore[arg-type]
        )

    def _rows_of(self, units: np.ndarray) -> np.ndarray:
        """Each row holds as many of the `size` units as its mass is worth."""
        reached = np.cumsum(self.masses)
        return np.searchsorted(reached * (self.size / reached[-1]), units + 0.5)

    def units(self, most: int | None = None) -> np.ndarray:
        """The row of each pair, or of at most this many evenly spaced pairs."""
        return self._rows_of(np.arange(0, self.size, -(-self.size // most) if most else 1))

    def random_units(self, count: int, seed: int, replace: bool = False) -> np.ndarray:
        """The rows of this many pairs, drawn at random."""
        return self._rows_of(np.random.default_rng(seed).choice(self.size, count, replace))

    def weighted_rows(self) -> np.ndarray:
        """Every row, as often as its count says; in about those proportions if that is too many."""
        share = min(1.0, _MOST_WEIGHTED / self.size)
        return np.arange(len(self.times)).repeat(np.ceil(self.counts * share).astype(int))

    def repeated(self, most: int | None = None) -> "Sample":
        """With a row for each of the `units`, in place of weights, and without the covariates."""
        if not self.is_weighted and len(self.times) <= (most or np.inf):
            return self
        plain = self._replace(covariates=None, weights=None, sampling=self.sampling and Sampling())
        return plain.rows(self.units(most))

    def swapped(self) -> "Sample":
        """Without the effects, whose parameters change their names."""
        return self._changed(_PAIRED, lambda each: each[:, ::-1])._replace(
            names=self.names[::-1],
            covariates=self.covariates and self.covariates.swapped(),
            terminal=self.terminal._replace(shares=self.terminal.shares[::-1]),
            effects={},
        )
