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
from ..estimation import Conditions, FitRecord, Terms, estimate
from ..fitting import Candidate, FitResult, extrapolation, ranking_table, record_of, to_json_values
from ..kernels import on_device, usable_devices
from ..tables import Table, outcomes
from ..uncertainty import (
    HypothesisTest,
    hazard_ratio_targets,
    independence_test,
    intervals,
    joint_test,
    joint_test_caveats,
    margin_tests,
    rehearse_tests,
    share_beyond_zero,
    unidentified,
    usual_targets,
    wald_coefficients,
    wald_test,
)
from ._conditions import conditions_text
from ._lives import (
    Lives,
    by_likelihood,
    by_posterior,
    central_intervals,
    longest_times,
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
    """`warnings` are the fit's, and `caveats` those of what was worked out from it.

    The lives and the `accelerations` are for the conditions of `use`.
    """

    title: str
    table: Table
    enquiry: Enquiry
    result: FitResult
    candidates: list[Candidate]
    is_automatic: bool
    use: Conditions
    bayes: "BayesResult | None" = None
    interval_method: str | None = None
    intervals: pd.DataFrame | None = None
    hazard_ratios: pd.DataFrame | None = None
    lives: Lives | None = None
    accelerations: pd.DataFrame | None = None
    risks: Risks | None = None
    independence: HypothesisTest | None = None
    goodness: list[HypothesisTest] = dataclasses.field(default_factory=list)
    wald_tests: list[HypothesisTest] = dataclasses.field(default_factory=list)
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
    def terms(self) -> Terms:
        return Terms(self.fit.spec, self.fit.sample.effects)

    @functools.cached_property
    def conditions(self) -> str:
        return conditions_text(self.fit.sample, self.use)

    @property
    def has_settings(self) -> bool:
        return not self.use.table.columns.empty

    @functools.cached_property
    def longest_times(self) -> np.ndarray:
        return longest_times(self.fit, self.use)

    @property
    def tau_is_a_sign(self) -> bool:
        """Under a copula that is not slowed. Kendall's tau then tells more."""
        spec = self.fit.spec
        return spec.tau_is_a_sign and not spec.is_slowed and self.fit.values["tau"] in (-1, 0, 1)

    @property
    def p_values(self) -> dict[str, float]:
        """By term: Wald's, or twice the posterior chance of the less likely sign."""
        if not self.bayes:
            found = wald_coefficients(self.fit, self.terms).p
            return dict(zip(self.terms.labels, found, strict=True))
        from ..bayes import scalar_draws

        return {k: share_beyond_zero(each) for k, each in scalar_draws(self.bayes.idata).items()}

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
            from ..fitting import posterior_of

            posterior, level = posterior_of(self.bayes), self.enquiry.level
            targets = hazard_ratio_targets(Terms(posterior.spec, posterior.sample.effects))
            self.interval_method = "posterior"
            self.intervals = central_intervals(scalar_draws(self.bayes.idata), level)
            ratios = {each.name: each.values(posterior.draws) for each in targets}
            self.hazard_ratios = central_intervals(ratios, level)
            return
        usual = "profile" if self.result.method == "mle" else "bootstrap"
        if self.fit.sample.sampling or not self.can_afford_a_profile:
            usual = "wald"
        self.interval_method = method or usual
        tell(f"Finding {self.interval_method} intervals...")
        wanted = [*usual_targets(self.fit), "kendall_tau"]
        found = self._intervals_of([*wanted, *hazard_ratio_targets(self.terms)])
        self.intervals, self.hazard_ratios = found[: len(wanted)], found[len(wanted) :]

    def add_lives(self, method: str | None) -> None:
        """After `add_intervals`."""
        assert self.intervals is not None
        tell("Finding the life figures...")
        if self.bayes:
            asker, parameters = by_posterior(self.bayes, self.use, self.enquiry.level)
        else:
            parameters = self.intervals
            if targets := typical_targets(self.fit.spec, self.fit.sample, self.use):
                parameters = pd.concat([parameters, self._intervals_of(targets)])
            asker = by_likelihood(self.result, self.use, method, self.enquiry, self.caveats)
        times = np.array(self.enquiry.times or asker.usual_times(self.longest_times.max()))
        self.lives = asker.lives(parameters, times, self.table.one_clock)
        if self.fit.sample.terminal.members:
            self.risks = risks_of(self.fit, self.use, asker, times, self.enquiry, self.caveats)
        if self.has_settings:
            self.caveats += extrapolation(self.fit.sample, self.use).warnings
            self.accelerations = asker.answers.acceleration_factors(self.use, None)

    def add_wald_tests(self) -> None:
        self.wald_tests = [wald_test(self.fit, each) for each in self.enquiry.test or ()]

    @contextlib.contextmanager
    def compiling_the_tests(self) -> Iterator[None]:
        """On a spare core, by a test of few replicates."""
        with ThreadPoolExecutor(1) as pool:
            if not self.fit.sample.complication:
                # Its failure is left for the real test to meet and report.
                pool.submit(on_device(usable_devices()[0], rehearse_tests), self.fit)
            yield

    def add_tests(self) -> None:
        fit, replicates, seed = self.fit, self.enquiry.replicates, self.enquiry.seed
        # A part of the pairs would lose rare failures.
        most_rows = math.inf if fit.spec.has_rare_failures else _TEST_ROWS
        rows = 0 if fit.sample.complication else self._rows_to_draw  # then nothing is drawn
        work = min(rows, most_rows) * self._cost_of_a_row
        if replicates == Enquiry.replicates and work > _MOST_WORK:
            replicates = _FEW_REPLICATES
            self.caveats.append(
                f"To save time the tests use {replicates} replicates; --replicates sets more."
            )
        tell("Testing the fit...")
        try:
            if rows > most_rows:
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
            del record["coefficients"], record["covariance"]  # the maximum likelihood fit's
            record["hazard_ratios"] = {}
            record |= {"method": "nuts", "converged": self.bayes.converged, "at_boundary": []}
            record |= {"params": table["median"].to_dict(), "se": table["sd"].to_dict()}
            record["kendall_tau"] = self.bayes.table["median"].get("kendall_tau", 0.0)
            record["posterior"] = self.bayes.table.to_dict("index")
        if self.candidates:
            record["ranking"] = ranking_records(self.candidates)
        if self.intervals is not None:
            record |= {"interval_method": self.interval_method, "level": self.enquiry.level}
            record |= {"intervals": self.intervals.to_dict("index")}
        if self.hazard_ratios is not None:
            record["hazard_ratios"] |= self.hazard_ratios.to_dict("index")
        if self.lives and self.conditions:
            record["conditions"] = self.conditions
            record["set"] = {name: each.tolist()[0] for name, each in self.use.table.items()}
        if self.accelerations is not None:
            record["acceleration_factors"] = self.accelerations.to_dict("records")
        if self.wald_tests:
            record["wald_tests"] = list(map(dataclasses.asdict, self.wald_tests))
        if self.lives:
            record["lives"] = self.lives.figures.to_dict("records")
            record["reliability"] = pd.concat(self.lives.reliability).to_dict("records")
        if self.risks:
            record |= self.risks.records()
        if self.tests:
            record["tests"] = list(map(dataclasses.asdict, self.tests))
        return to_json_values(record)


def reading_record(table: Table) -> dict[str, Any]:
    record = {
        kind: {name: counts[k] for name, counts in outcomes(table.pairs).items()}
        for k, kind in enumerate(("failures", "suspensions"))
    }
    return {"left_out": table.left_out, "remarks": table.remarks, **record}


def ranking_records(candidates: list[Candidate]) -> list[Any]:
    table = ranking_table(candidates).reset_index()
    return to_json_values(table.assign(notes=table.notes.map(in_options)).to_dict("records"))
