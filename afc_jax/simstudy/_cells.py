"""One scenario at one size: every fit of the same data, and every target of each."""

import contextlib
import functools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ..data import Sample
from ..estimation import Rows, Specification, Terms, columns_read
from ..kernels import Batch, batch_size, device_sizing, in_float64
from ..uncertainty import under_each
from . import _estimands
from ._analysis import Analysis, Fitted
from ._estimands import Estimand, Figures
from ._observation import Observation
from ._scenario import Scenario
from ._study import Columns
from ._targets import Prediction, Target, differing_columns, labels_of, questions, sides_of
from ._true_values import true_kendall, true_parameter, true_term

# On a CPU, few enough to share out among the cores and to stay in their caches.
_ROWS_AT_ONCE, _INTERVALS_AT_ONCE = 2**17, 2**14
_FIRST_ROWS = 4000


@contextlib.contextmanager
def naming(key: str) -> Iterator[None]:
    """Say where a user's fault lies."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise (ValueError if isinstance(error, ValueError) else TypeError)(
            f"{key}: {error}"
        ) from None


class Row(NamedTuple):
    """Of the summary. `estimands` has one for each of the fit's specifications, or none."""

    fit: str
    target: str
    truth: float
    estimands: list[Estimand]


def _estimated_by(spec: Specification, sample: Sample) -> list[str]:
    terms = [f"{k}:{term}" for k, term in Terms(spec, sample.effects).names if spec.varies(k)]
    parameters = [name for name in spec.free if not spec.varies(name)]
    return terms + parameters + (["kendall_tau"] if spec.profiled else [])


def _usual_targets(offered: list[str]) -> list[str]:
    """The effects and the dependence; or without any effect, all."""
    effects = [each for each in offered if each.partition(":")[2] not in ("", "Intercept")]
    return [
        each for each in dict.fromkeys(offered) if not effects or each in (*effects, "kendall_tau")
    ]


class ScenarioCell:
    """Making one checks all that the user gave, and fits nothing."""

    @in_float64
    def __init__(
        self,
        scenario: Scenario,
        n: int,
        analyses: Mapping[str, Analysis],
        targets: list[Target] | None,
        seed: int,
        z: float,
    ) -> None:
        self._truth, self._source, self._z = scenario._truth, scenario._source(n, seed), z
        self._fits, shares = dict[str, tuple[list[Specification], Sample]](), self._failure_shares()
        for name, analysis in analyses.items():
            with naming(f"fits.{name}"):
                self._fits[name] = analysis.prepared(self._source.sample, shares)
        self._medians: dict[tuple[Specification, str], np.ndarray | None] = {}
        firsts = [(specs[0], sample) for specs, sample in self._fits.values()]
        #: The targets that can be named.
        self.offered = [k for spec, sample in firsts for k in _estimated_by(spec, sample)]
        self.rows: list[Row] = []
        for name in analyses:
            for target in targets or _usual_targets(self.offered):
                with naming(f"target {getattr(target, 'name', target)!r}"):
                    rows = self._predicted if isinstance(target, Prediction) else self._estimated
                    self.rows += rows(name, target)  # type: ignore[arg-type]
        most = _INTERVALS_AT_ONCE if self._source.observation.has_inspections else _ROWS_AT_ONCE
        self.step = min(batch_size(n), max(most // n, 1) if device_sizing().width == 1 else 2**62)

    def _first_replicates(self) -> Batch[Rows]:
        return self._source.draw(range(-(-_FIRST_ROWS // len(self._source.sample.times))))

    def _typical(self, spec: Specification, fit: str) -> np.ndarray | None:
        """The first replicates' median, unless the sign of their dependence is in doubt."""
        if (spec, fit) not in self._medians:
            estimates = Fitted(spec, self._first_replicates(), self._fits[fit][1]).estimates
            signs = np.sign(estimates.coefficients[:, spec.free.index(spec.profiled)])
            is_clear = estimates.converged.all() and abs(signs.mean()) == 1 and not spec.splines
            self._medians[spec, fit] = np.median(estimates.coefficients, 0) if is_clear else None
        return self._medians[spec, fit]

    def _failure_shares(self) -> np.ndarray:
        """Which tell the search whether failures are rare."""
        if self._source.observation == Observation():
            return np.ones(2)
        flags = np.array(self._first_replicates().unpack().censored)
        return np.maximum(np.sum(~flags, axis=(1, 2)), 0.5) / flags[0].size

    def _estimated(self, fit: str, label: str) -> list[Row]:
        truth, placed, (specs, sample) = self._truth, self._source.sample, self._fits[fit]
        spec, terms = specs[0], [Terms(each, sample.effects) for each in specs]
        name, _, term = label.partition(":")
        own = f"{spec.source(name)}:{term}"
        found: list[Estimand] = []
        if label == "kendall_tau":
            value = true_kendall(truth, placed)
            found = [_estimands.of_kendall] * len(specs) if spec.profiled else []
        elif own in terms[0].labels:
            value, index = true_term(truth, placed, spec, sample, own), terms[0].labels.index(own)
            found = [functools.partial(_estimands.of_term, each, index) for each in terms]
        elif spec.index(label) is not None and not spec.varies(label):
            value = true_parameter(truth, spec, label)
            found = [functools.partial(_estimands.of_parameter, label)] * len(specs)
        else:
            value = truth.stated(label)
        return [Row(fit, label, value, found)]

    def _predicted(self, fit: str, target: Prediction) -> list[Row]:
        truth, placed, (specs, sample) = self._truth, self._source.sample, self._fits[fit]
        sides = sides_of(target, placed)
        plan, true = questions(target, sides, truth.spec, placed, truth.coefficients)
        with np.errstate(all="ignore"):
            values = [
                value
                for each in true
                for value in each.back(
                    under_each(each, truth.spec, truth.coefficients[None], np.arange(each.size))[0]
                )
            ]
        spec, differing = specs[0], differing_columns(sides)
        asked = questions(target, sides, spec, sample, np.ones(spec.dimension) / 1e9)[1]
        found = [
            [functools.partial(_estimands.of_prediction, each, number)] * len(specs)
            for each in asked
            for number in range(each.size)
        ]
        if differing is not None and not differing & {*columns_read(sample)}:
            found = [[] for _ in found]  # it could only say that they are the same
        answers = zip(labels_of(target, plan), values, found, strict=True)
        return [Row(fit, label, float(value), list(each)) for label, value, each in answers]

    @in_float64
    @np.errstate(all="ignore")
    def run(self, indices: range) -> Columns:
        """As "fit.failed" and "fit.loglik", and "row.figure", by their numbers."""
        batch, columns, every = self._source.draw(indices), Columns(), np.arange(len(indices))
        for number, (name, (specs, sample)) in enumerate(self._fits.items()):
            fitted = [
                Fitted(spec, batch, sample, functools.partial(self._typical, spec, name))
                for spec in specs
            ]
            logliks = np.array([each.estimates.loglik for each in fitted])
            best = np.nan_to_num(logliks, nan=-np.inf).round(6).argmax(axis=0)
            failed = ~np.array([each.estimates.converged for each in fitted])[best, every]
            columns |= {f"fit{number}.failed": failed, f"fit{number}.loglik": logliks[best, every]}
            for k, row in enumerate(self.rows):
                if row.fit == name and row.estimands:
                    found = [
                        of(each, self._z) for of, each in zip(row.estimands, fitted, strict=True)
                    ]
                    figures = np.where(failed, np.nan, np.array(found)[best, :, every].T)
                    columns |= zip(
                        (f"row{k}.{each}" for each in Figures._fields), figures, strict=True
                    )
        return columns

    def figures(self, columns: Columns, k: int) -> tuple[np.ndarray, Figures]:
        """Of a row: which of a chunk's fits failed, and its figures."""
        failed = columns[f"fit{list(self._fits).index(self.rows[k].fit)}.failed"]
        blank = np.full(len(failed), np.nan)
        return failed, Figures._make(
            columns.get(f"row{k}.{each}", blank) for each in Figures._fields
        )
