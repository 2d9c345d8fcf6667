"""Everything that a command learns about the data, for printing, JSON and the report."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..estimation import estimate
from ..fitting import Candidate, FitResult, ranking_table, record_of, to_json_values, wording_of
from ..tables import Pairs
from ..uncertainty import HypothesisTest, independence_test, intervals, joint_test, margin_tests
from ._terminal import tell

if TYPE_CHECKING:
    from ..fitting import BayesResult

# Beyond these sizes a bootstrap, or a profile, would take many minutes.
TEST_ROWS, PROFILE_ROWS = 5000, 100_000
_SIZE, _FEW_ROWS = 0.05, 50
_POSTERIOR = {"median": "estimate", "lower": "lower", "upper": "upper"}


@dataclasses.dataclass
class Findings:
    title: str
    pairs: Pairs
    result: FitResult
    candidates: list[Candidate]
    bayes: "BayesResult | None" = None
    interval_method: str | None = None
    intervals: pd.DataFrame | None = None
    independence: HypothesisTest | None = None
    goodness: list[HypothesisTest] = dataclasses.field(default_factory=list)
    caveats: list[str] = dataclasses.field(default_factory=list)

    @property
    def tests(self) -> list[HypothesisTest]:
        return [self.independence, *self.goodness] if self.independence else []

    @property
    def notes(self) -> list[str]:
        return [*(self.bayes or self.result).notes, *self.caveats]

    def add_intervals(self, method: str | None, replicates: int, seed: int) -> None:
        result = self.result
        if self.bayes:
            self.interval_method = "posterior"
            self.intervals = self.bayes.table[list(_POSTERIOR)].rename(columns=_POSTERIOR)
            return
        usual = "profile" if result.method == "mle" else "bootstrap"
        self.interval_method = method or (usual if result.n <= PROFILE_ROWS else "wald")
        tell(f"Finding {self.interval_method} intervals...")
        wanted = [*result.params, "kendall_tau"]
        found, doubts = intervals(
            record_of(result), wanted, self.interval_method, 0.95, replicates, seed
        )
        self.intervals = pd.DataFrame([interval for _, interval in found], wanted)
        self.caveats += doubts

    def add_tests(self, replicates: int, seed: int) -> None:
        result, fit = self.result, record_of(self.result)
        tell("Testing the fit...")
        try:
            if result.n > TEST_ROWS:
                rows = np.random.default_rng(seed).choice(result.n, TEST_ROWS, replace=False)
                fit = estimate(fit.spec, fit.sample.rows(rows), fit.method)
                self.caveats.append(f"The tests use a random {TEST_ROWS:,} of the rows.")
            self.independence = independence_test(fit, replicates, seed)
            self.goodness = [
                *margin_tests(fit, replicates, seed),
                joint_test(fit, replicates, seed),
            ]
        except ValueError as error:
            self.caveats.append(f"A test could not be run. {error}")
        seen = [
            column[~hidden]
            for column, hidden in zip(fit.sample.xy.T, fit.sample.flags.T, strict=True)
        ]
        if self.goodness and any(len(np.unique(times)) < len(times) / 2 for times in seen):
            self.caveats.append(
                "Many values are tied. The tests assume exact times, and coarse rounding alone can "
                "make them reject a model."
            )

    @property
    def rejected(self) -> list[HypothesisTest]:
        """The tests of fit share one 5% chance of a false alarm."""
        least = [1 / (test.replicates + 1) for test in self.goodness]
        return [
            test
            for test, floor in zip(self.goodness, least, strict=True)
            if test.p_value <= max(_SIZE / len(self.goodness), floor)
        ]

    @property
    def verdict(self) -> list[str]:
        """In plain words; empty if no test was asked for."""
        label = record_of(self.result).spec.label
        lines: list[str] = []
        if not self.result.converged:
            return [f"The {label} fit did not converge. Do not rely on it."]
        if not self.independence:
            return lines
        if self.rejected:
            claims = ", and that ".join(test.hypothesis for test in self.rejected)
            lines.append(
                f"The {label} model does not fit these data: the tests reject that {claims}. Treat "
                "its estimates and intervals as rough, most of all in the tails."
            )
        elif self.goodness:
            lines.append(f"The tests find no clear evidence against the {label} model.")
            if self.result.n < _FEW_ROWS:
                lines[-1] += f" With only {self.result.n} rows they would miss many a wrong one."
        else:
            lines.append(f"The fit of the {label} model is untested: see the notes.")
        p_value, kendall = self.independence.p_value, self.result.kendall_tau
        if unseen := wording_of(self.result).blind_spot:
            lines += unseen
        elif p_value > _SIZE:
            lines.append(f"No dependence of this model's kind is evident (p = {p_value:.2g}).")
        else:
            kind = "negative " if kendall < 0 else "positive " if kendall else ""
            lines.append(f"There is {kind}dependence between the columns (p = {p_value:.2g}).")
        best = self.candidates[0] if self.candidates else None
        if best and self.result.method == "mle" and best.aic < self.result.aic - 2:
            lines.append(f"By AIC, {best.label} is better by {self.result.aic - best.aic:.1f}.")
        return lines

    def to_dict(self) -> dict[str, Any]:
        record = self.result.to_dict() | {"left_out": self.pairs.left_out, "notes": self.notes}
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
            record |= {"interval_method": self.interval_method}
            record |= {"intervals": self.intervals.to_dict("index")}
        if self.tests:
            record |= {"tests": list(map(dataclasses.asdict, self.tests)), "verdict": self.verdict}
        return to_json_values(record)


def ranking_records(candidates: list[Candidate]) -> list[Any]:
    return to_json_values(ranking_table(candidates).reset_index().to_dict("records"))
