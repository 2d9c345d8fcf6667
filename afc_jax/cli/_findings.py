"""Everything that a command learns about the data, for printing, JSON and the report."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..data import shows_first_failures, with_failures_apart, with_survivors_counted
from ..estimation import FitRecord, estimate
from ..fitting import Candidate, FitResult, ranking_table, record_of, to_json_values
from ..kernels import on_device, usable_devices
from ..tables import Table
from ..uncertainty import (
    HypothesisTest,
    independence_test,
    intervals,
    joint_test,
    joint_test_caveats,
    margin_tests,
    rehearse_tests,
    unidentified,
    usual_targets,
)
from ._lives import (
    Lives,
    by_likelihood,
    by_posterior,
    central_intervals,
    typical_targets,
)
from ._option_words import in_options
from ._options import Enquiry
from ._risks import Risks, risks_of
from ._terminal import tell

if TYPE_CHECKING:
    from ..fitting import BayesResult

# Beyond these sizes a bootstrap, or a profile, would take many minutes.
_TEST_ROWS, _PROFILE_ROWS = 5000, 100_000
# A row with covariates, and one with an interval or an entry, costs as much as this many others.
_REGRESSION_COST, _INTERVAL_COST = 10, 50
_MOST_WORK, _FEW_REPLICATES = 50_000, 99
SIZE = 0.05


@dataclasses.dataclass
class Findings:
    """`warnings` are the fit's, and `caveats` those of what was worked out from it."""

    title: str
    table: Table
    enquiry: Enquiry
    result: FitResult
    candidates: list[Candidate]
    is_automatic: bool
    bayes: "BayesResult | None" = None
    interval_method: str | None = None
    intervals: pd.DataFrame | None = None
    lives: Lives | None = None
    risks: Risks | None = None
    independence: HypothesisTest | None = None
    goodness: list[HypothesisTest] = dataclasses.field(default_factory=list)
    other_order: FitResult | None = None
    pictures: dict[str, list[Any]] = dataclasses.field(default_factory=dict)
    warnings: list[str] = dataclasses.field(default_factory=list)
    caveats: list[str] = dataclasses.field(default_factory=list)

    @property
    def fit(self) -> FitRecord:
        return record_of(self.result)

    @property
    def tests(self) -> list[HypothesisTest]:
        return [self.independence, *self.goodness] if self.independence else self.goodness

    @property
    def notes(self) -> list[str]:
        notes = [*(self.bayes or self.result).notes, *self.warnings, *self.caveats]
        return [*map(in_options, dict.fromkeys(notes)), *self.table.warnings]

    @functools.cached_property
    def _rows_to_draw(self) -> int:
        """In each replicate of a test."""
        apart = with_failures_apart(self.fit.sample)
        return self.fit.sample.size if apart is None else len(apart.times)

    @functools.cached_property
    def can_afford_a_profile(self) -> bool:
        return (
            len(with_survivors_counted(self.fit.sample).times) * self._cost_of_a_row
            <= _PROFILE_ROWS
        )

    @functools.cached_property
    def shows_each_member(self) -> bool:
        """Whether the data alone give each margin, or else each incidence."""
        return not self.fit.sample.terminal.members or shows_first_failures(self.fit.sample)

    @property
    def is_small(self) -> bool:
        """Whether the wait for tests is mostly their compilation."""
        return self._rows_to_draw * self._cost_of_a_row <= _TEST_ROWS

    @property
    def _cost_of_a_row(self) -> int:
        if self.fit.sample.lower is not None or self.fit.sample.entry is not None:
            return _INTERVAL_COST
        return _REGRESSION_COST if self.fit.spec.slopes else 1

    def _intervals_of(self, wanted: list[Any]) -> pd.DataFrame:
        ask = self.enquiry
        found, doubts = intervals(
            self.fit, wanted, self.interval_method, ask.level, ask.replicates, ask.seed
        )
        # The fit's own note says that, and so does each table.
        said = unidentified(self.fit.spec, self.fit.sample, "the parameters and their intervals")
        self.caveats += [each for each in doubts if each not in said]
        return pd.DataFrame([interval for _, interval in found], [name for name, _ in found])

    def add_intervals(self, method: str | None) -> None:
        if self.bayes:
            from ..bayes import scalar_draws

            self.interval_method = "posterior"
            self.intervals = central_intervals(scalar_draws(self.bayes.idata), self.enquiry.level)
            return
        usual = "profile" if self.result.method == "mle" else "bootstrap"
        self.interval_method = method or (usual if self.can_afford_a_profile else "wald")
        tell(f"Finding {self.interval_method} intervals...")
        self.intervals = self._intervals_of([*usual_targets(self.fit), "kendall_tau"])

    def add_lives(self, method: str | None) -> None:
        """After `add_intervals`."""
        assert self.intervals is not None
        tell("Finding the life figures...")
        if self.bayes:
            asker, parameters = by_posterior(self.bayes, self.enquiry.level)
        else:
            parameters = self.intervals
            if targets := typical_targets(self.fit.spec, self.fit.sample):
                parameters = pd.concat([parameters, self._intervals_of(targets)])
            asker = by_likelihood(self.fit, method, self.enquiry, self.caveats)
        self.lives = asker.lives(parameters, self.enquiry, self.table.one_clock)
        if self.fit.sample.terminal.members:
            times = self.lives.reliability[0]["at"].to_numpy()
            self.risks = risks_of(self.fit, asker, times, self.enquiry, self.caveats)

    @contextlib.contextmanager
    def compiling_the_tests(self) -> Iterator[None]:
        """On a spare core, by a test of few replicates."""
        with ThreadPoolExecutor(1) as pool:
            if self.is_small:
                # Its failure is left for the real test to meet and report.
                pool.submit(on_device(usable_devices()[0], rehearse_tests), self.fit)
            yield

    def add_tests(self) -> None:
        fit, replicates, seed = self.fit, self.enquiry.replicates, self.enquiry.seed
        # A part of the pairs would lose rare failures.
        most_rows = math.inf if fit.spec.has_rare_failures else _TEST_ROWS
        work = min(self._rows_to_draw, most_rows) * self._cost_of_a_row
        if replicates == Enquiry.replicates and work > _MOST_WORK:
            replicates = _FEW_REPLICATES
            self.caveats.append(
                f"To save time the tests use {replicates} replicates; --replicates sets more."
            )
        tell("Testing the fit...")
        try:
            if self._rows_to_draw > most_rows:
                part = fit.sample.rows(fit.sample.random_units(_TEST_ROWS, seed))
                self.caveats.append(f"The tests use a random {_TEST_ROWS:,} of the pairs.")
                fit = estimate(fit.spec, part._replace(weights=None).trimmed(), fit.method)
            if not fit.sample.terminal.hides_second_failures:
                self.independence = independence_test(fit, replicates, seed)
            margins = margin_tests(fit, replicates, seed) if self.shows_each_member else []
            self.goodness = [*margins, joint_test(fit, replicates, seed)]
            self.caveats += joint_test_caveats(fit)
        except ValueError as error:
            self.caveats.append(f"A test could not be run. {error}")
        sample = fit.sample.repeated(_TEST_ROWS)
        is_seen = sample.lower_ends == sample.upper_ends
        seen = [sample.times[is_seen[:, k], k] for k in range(2)]
        if self.goodness and any(len(np.unique(times)) < len(times) / 2 for times in seen):
            self.caveats.append(
                "Many values are tied. The tests assume exact times, and coarse rounding alone can "
                "make them reject a model. Declare it with --resolution."
            )

    @property
    def rejected(self) -> list[HypothesisTest]:
        """The tests of fit share one 5% chance of a false alarm."""
        least = [1 / (test.replicates + 1) for test in self.goodness]
        return [
            test
            for test, floor in zip(self.goodness, least, strict=True)
            if test.p_value <= max(SIZE / len(self.goodness), floor)
        ]

    def to_dict(self) -> dict[str, Any]:
        record = self.result.to_dict() | reading_record(self.table) | {"notes": self.notes}
        if self.bayes:
            table = self.bayes.table.reindex(self.result.params)
            table = table.fillna({"median": pd.Series(self.result.params), "sd": 0.0})
            del record["coefficients"]  # they are the maximum likelihood fit's
            record |= {"method": "nuts", "converged": self.bayes.converged, "at_boundary": []}
            record |= {"params": table["median"].to_dict(), "se": table["sd"].to_dict()}
            record["kendall_tau"] = self.bayes.table["median"].get("kendall_tau", 0.0)
            record["posterior"] = self.bayes.table.to_dict("index")
        if self.candidates:
            record["ranking"] = ranking_records(self.candidates)
        if self.intervals is not None:
            record |= {"interval_method": self.interval_method, "level": self.enquiry.level}
            record |= {"intervals": self.intervals.to_dict("index")}
        if self.lives:
            record["lives"] = self.lives.figures.to_dict("records")
            record["reliability"] = pd.concat(self.lives.reliability).to_dict("records")
        if self.risks:
            record |= self.risks.records()
        if self.tests:
            record["tests"] = list(map(dataclasses.asdict, self.tests))
        return to_json_values(record)


def reading_record(table: Table) -> dict[str, Any]:
    pairs = table.pairs
    counts = {"failures": ~pairs.censored, "suspensions": pairs.censored}
    record = {
        kind: dict(zip(pairs.names, (pairs.weights @ rows).tolist(), strict=True))
        for kind, rows in counts.items()
    }
    return {"left_out": table.left_out, "remarks": table.remarks, **record}


def ranking_records(candidates: list[Candidate]) -> list[Any]:
    table = ranking_table(candidates).reset_index()
    return to_json_values(table.assign(notes=table.notes.map(in_options)).to_dict("records"))
