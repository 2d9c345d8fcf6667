"""A study that might be run: what is true, and how it would be observed."""

import dataclasses
import hashlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._progress import progress
from ..data import Labels, Pairs, Sample, pairs_of
from ..estimation import (
    FitRecord,
    Rows,
    as_batch,
    censored_sampler,
    columns_read,
    member_log_times,
    require_positive_hazards,
    simulate,
    simulate_pairs,
    stream_key,
)
from ..fitting import FitResult, record_of
from ..kernels import Batch, in_float64
from ..model import Model, Values
from ._observation import Observation
from ._truth import Truth

if TYPE_CHECKING:
    from ..data import Covariates

LEAST_PAIRS = 6
_MOST_PILOT_PAIRS = 10_000


class Source(NamedTuple):
    """Draws data sets with the `sample`'s size and covariates. Each is its own index's alone."""

    model: Model
    values: Values
    observation: Observation
    sample: Sample
    stream: np.ndarray

    @classmethod
    def without_covariates(
        cls, model: Model, values: Values, observation: Observation, n: int, stream: np.ndarray
    ) -> "Source":
        return cls(model, values, observation, _blank(n, ("x", "y"), observation), stream)

    def draw(self, indices: range) -> Batch[Rows]:
        """Needs float64."""
        model, values, observation, sample, stream = self
        n, share = len(sample.times), observation.censoring
        if observation.is_only_censored and not sample.effects:  # all in one kernel
            censoring: Any = (censored_sampler, share) if share else ()
            return simulate(model, values, n, stream, indices, *censoring)
        rows = simulate_pairs(model, values, sample, stream, indices)
        if observation.is_only_censored and not share:
            return as_batch(rows)
        uniforms = np.zeros((4, len(indices), n))
        for place, index in enumerate(indices if observation.is_random else ()):
            uniforms[:, place] = np.random.default_rng([*stream, index]).random((n, 4)).T
        limits = np.full(uniforms[2:].shape, np.inf)
        for member in model.members if share else ():
            hazards = -np.log1p(-uniforms[2 + member.column]) * (1 - share) / share
            limits[member.column] = member_log_times(values, member, hazards)
        return as_batch(observation.observed(np.array(rows[:2]), limits, uniforms[:2]))


def _blank(n: int, names: tuple[str, str], observation: Observation) -> Sample:
    """Pairs whose times are yet to be drawn."""
    return Sample(np.ones((n, 2)), None, names, range(n), terminal=observation.terminal)


def _pilot_covariates(fit: FitRecord) -> "Covariates | None":
    """Shuffled, so that a smaller study is not only the start of a sorted table."""
    sample = fit.sample
    if not (sample.effects and sample.covariates):
        return None
    rows = np.random.default_rng(0).permutation(sample.units(_MOST_PILOT_PAIRS))
    found = sample.covariates.rows(rows)
    x, y = (each.filter(columns_read(sample)) for each in found[:2])
    return found._replace(x=x, y=x if found.y is found.x else y)


def _covariates(given: Any, pilot: FitRecord | None) -> "Covariates | None":
    from ..data import matched_covariates, new_covariates

    if given is None:
        return pilot and _pilot_covariates(pilot)
    found = matched_covariates(given, Labels(), None, "covariates")
    if not len(found.x):
        raise ValueError("covariates has no rows. Give at least one, such as {'arm': [0, 1]}.")
    layout = pilot and pilot.sample.covariates and pilot.sample.covariates.layout
    if not layout:
        return found
    return new_covariates(given, layout)._replace(layout=layout)


def whole_size(n: Any, name: str = "n") -> int:
    if (
        isinstance(n, bool)
        or not isinstance(n, int | float | np.number)
        or not (n >= LEAST_PAIRS and float(n).is_integer())
    ):
        raise ValueError(f"{name} takes whole numbers of pairs from {LEAST_PAIRS} on, not {n!r}.")
    return int(n)


class Scenario:
    """What is true of a planned study's pairs, and how they would be observed.

    Parameters
    ----------
    truth
        A distribution such as `AFCWeibull(...)`, which is the law where all terms are 0. Or a
        pilot study's `FitResult`, with its coefficients.
    covariates
        A table, or a tuple of X's table and Y's. Its rows repeat in turn to fill a study's pairs.
        By default they are a pilot's own, in a fixed random order.
    effects
        Coefficients by their labels, as a fit names them: {"alpha:arm": 0.5} multiplies X's rate by
        exp(0.5) for each unit of arm. They replace a pilot's. The margins of an `AFCJoint` have the
        rates "x_rate" and "y_rate".
    follow_up
        The time at which every pair's follow-up ends. With staggered entry, the shortest and the
        longest: each pair's is uniform between them.
    censoring
        The share of each member's lifetimes that random censoring would hide if nothing else did.
        Its hazard is proportional to the member's own.
    dropout
        The rate, per unit of time, at which whole pairs are lost to follow-up.
    inspections
        The time between inspections, or a list of their times. Failures are then known only to lie
        between two. The end of follow-up is an inspection too.
    terminal
        Whose failure ends the other's follow-up: "x" or "y", which is then seen when it happens;
        "both"; or "none". By default it is a pilot's, or "none".

    Examples
    --------
    >>> from afc_jax import AFCExponential
    >>> law = AFCExponential(alpha=1.0, gamma=1.0, tau=0.0)
    >>> Scenario(law, {"arm": [0, 1]}, {"alpha:arm": 0.5}, follow_up=2).draw(100).names
    ('x', 'y')
    """

    @in_float64
    def __init__(
        self,
        truth: Any,
        covariates: Any = None,
        effects: Mapping[Any, float] | None = None,
        follow_up: Any = None,
        *,
        censoring: float = 0.0,
        dropout: float = 0.0,
        inspections: Any = None,
        terminal: str | None = None,
    ) -> None:
        pilot = record_of(truth) if isinstance(truth, FitResult) else None
        law = Truth.of_fit(pilot) if pilot else _truth_of(truth)
        if not isinstance(effects, Mapping | None):
            raise ValueError(
                f"effects takes a dict, such as {{'alpha:arm': 0.5}}, not {effects!r}."
            )
        self._names = pilot.sample.names if pilot else ("x", "y")
        self._covariates = _covariates(covariates, pilot)
        self._truth = law.with_effects(effects or {}, self._covariates)
        if terminal is None:
            terminal = pilot.sample.terminal.name if pilot else "none"
        elif terminal in self._names and terminal not in ("x", "y", "both", "none"):
            terminal = "xy"[self._names.index(terminal)]
        self._observation = Observation.of(follow_up, censoring, dropout, inspections, terminal)
        if self._truth.moved:
            every = self._sample(self._distinct_rows)
            require_positive_hazards(
                self._truth.spec, self._truth.coefficients, every.labels, every.places
            )

    @property
    def _distinct_rows(self) -> int:
        return len(self._covariates.x) if self._covariates else 1

    def _sample(self, n: int) -> Sample:
        """With its covariates and their true effects."""
        sample = _blank(n, self._names, self._observation)
        if self._covariates is None:
            return sample
        found = self._covariates.rows(np.arange(n) % self._distinct_rows)
        x, y = (each.reset_index(drop=True) for each in found[:2])
        found = found._replace(x=x, y=x if found.y is found.x else y)
        return self._truth.placed(sample._replace(covariates=found, labels=x.index))

    def _source(self, n: int, seed: int) -> Source:
        """All scenarios and sizes share their random numbers, which sharpens their comparison."""
        sample, truth = self._sample(n), self._truth
        stream = stream_key(seed, "scenario")
        return Source(truth.model, truth.pair_values(sample), self._observation, sample, stream)

    @progress("Drawing")
    @in_float64
    def draw(self, n: int, replicate: int = 0, seed: int = 0) -> Pairs:
        """The data of one replicate.

        Parameters
        ----------
        n
            The number of pairs.
        replicate, seed
            Its number, from 0, in a study with this seed.

        Returns
        -------
        Pairs
            As every fit of that study saw them.

        Examples
        --------
        >>> from afc_jax import AFCExponential
        >>> len(Scenario(AFCExponential(1.0, 2.0, 0.5)).draw(50, replicate=17))
        50
        """
        if not isinstance(replicate, int | np.integer) or replicate < 0:
            raise ValueError(f"Replicates are numbered from 0 on, not {replicate!r}.")
        source = self._source(whole_size(n), seed)
        rows = source.draw(range(replicate, replicate + 1)).unpack()
        sample = rows.as_sample(source.sample).trimmed()
        if covariates := source.sample.covariates:
            sample = sample._replace(covariates=covariates, labels=source.sample.labels)
        return pairs_of(sample)

    def _record(self) -> dict[str, Any]:
        tables = self._covariates[:2] if self._covariates else ()
        text = "".join(each.to_csv(index=False, lineterminator="\n") for each in tables)
        covariates = hashlib.sha256(text.encode()).hexdigest()[:16]
        record = {"truth": self._truth.record(), "covariates": covariates, "names": self._names}
        return record | dataclasses.asdict(self._observation)

    def __repr__(self) -> str:
        truth, usual = self._truth, Observation()
        parts = [f"{truth.model.label} pairs under the {truth.model.link.name} link"]
        parts += [f"{name} ~ {each.formula.text}" for name, each in truth.moved.items()]
        given = vars(self._observation).items()
        parts += [f"{k.removesuffix('_name')} {v}" for k, v in given if v != getattr(usual, k)]
        return f"Scenario of {'; '.join(parts)}"


def _truth_of(given: Any) -> Truth:
    from ..distributions import AFCDistribution, declared_form

    if not isinstance(given, AFCDistribution):
        raise TypeError(
            "truth must be a distribution, such as AFCWeibull(...), or the result of `fit`; not "
            f"{type(given).__name__}. For a result of `fit_bayes`, pass its `mle`."
        )
    if given.batch_shape:
        raise ValueError(
            f"truth is a batch of {given.batch_shape} laws. Give each parameter one value, and let "
            "covariates and effects vary them."
        )
    given.validate_args()
    return Truth(*declared_form(given))
