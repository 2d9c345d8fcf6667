"""Scenarios, sizes and fits, each with each."""

import json
import os
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from .. import _progress
from .._output import writing
from ..data import listed
from ..uncertainty import check_level
from ._analysis import Analysis
from ._cells import ScenarioCell, naming
from ._performance import Performance
from ._run import finished, run_and_show
from ._scenario import Scenario, whole_size
from ._study import Cell, Columns, Reader
from ._tables import format_performance
from ._targets import Prediction, Target, as_targets


def _named(given: Any, name: str, example: str) -> dict[str, Any]:
    if not isinstance(given, Mapping) or not given:
        raise ValueError(f"{name} takes a dict of them by name, such as {example}; not {given!r}.")
    return {str(key): each for key, each in given.items()}


def _plain(value: Any) -> Any:
    """For JSON, which knows no tables or arrays."""
    return (
        value.to_csv()
        if hasattr(value, "to_csv")
        else np.asarray(value).tolist()
        if np.ndim(value)
        else repr(value)
    )


class CrossedStudy:
    """A `Study`. Making one checks all that the user gave."""

    version = 4

    def __init__(
        self, scenarios: Any, sizes: Any, fits: Any, targets: Any, seed: int, level: float
    ) -> None:
        check_level(level)
        scenarios = {"scenario": scenarios} if isinstance(scenarios, Scenario) else scenarios
        self._scenarios = _named(scenarios, "scenarios", "{'trial': Scenario(...)}")
        if wrong := [k for k, each in self._scenarios.items() if not isinstance(each, Scenario)]:
            raise TypeError(f"scenarios.{wrong[0]} is no Scenario. Wrap it, as in Scenario(law).")
        self._sizes = sorted({whole_size(n, "sizes") for n in np.ravel(sizes).tolist() or [sizes]})
        is_one = isinstance(fits, Mapping) and not isinstance(fits.get("family", {}), Mapping)
        self._analyses = dict[str, Analysis]()
        example = "{'naive': {'family': 'weibull', 'dependence': 'none'}}"
        for name, arguments in _named({"fit": fits} if is_one else fits, "fits", example).items():
            with naming(f"fits.{name}"):
                self._analyses[name] = Analysis.of(arguments)
        self._targets: list[Target] | None = None if targets is None else as_targets(targets)
        self._seed, self._level, z = seed, level, NormalDist().inv_cdf(0.5 + level / 2)
        self._parts: dict[Cell, tuple[str, ScenarioCell]] = {}
        for number, (name, scenario) in enumerate(self._scenarios.items()):
            for n in self._sizes:
                with naming(f"In scenarios.{name} at n = {n}"):
                    part = ScenarioCell(scenario, n, self._analyses, self._targets, seed, z)
                self._parts[Cell(f"scenario{number}", n, part.step, part.run)] = name, part
        self.cells = list(self._parts)
        self._require_known_targets()

    @property
    def labels(self) -> list[str]:
        """Of the targets."""
        return list({row.target: 0 for _, part in self._parts.values() for row in part.rows})

    def _require_known_targets(self) -> None:
        """One that no fit and no truth has is a misspelling."""
        parts = [part for _, part in self._parts.values()]
        for part in parts:
            labels = [row.target for row in part.rows if row.fit == part.rows[0].fit]
            if repeated := [label for label in labels if labels.count(label) > 1]:
                raise ValueError(f"targets has {repeated[0]!r} twice. Give each its own 'name'.")
        known = {k.target for part in parts for k in part.rows if k.estimands or k.truth == k.truth}
        for target in self._targets or ():
            if not isinstance(target, Prediction) and target not in known:
                offered = list(dict.fromkeys(label for part in parts for label in part.offered))
                raise ValueError(
                    f"targets has {target!r}, which no fit estimates and no scenario has. Choose "
                    f"from {listed(offered, 30)}, or a prediction such as 'B10 of x'."
                )

    def record(self) -> dict[str, Any]:
        record = {
            "scenarios": [[name, each._record()] for name, each in self._scenarios.items()],
            "fits": [[name, each.record()] for name, each in self._analyses.items()],
            "sizes": self._sizes,
            "targets": self._targets,
            "seed": int(self._seed),
            "level": self._level,
        }
        return dict(json.loads(json.dumps(record, default=_plain)))

    def agree(self, again: Columns, stored: Columns) -> bool:
        return all(
            name in stored and np.allclose(each, stored[name][0], rtol=1e-3, equal_nan=True)
            for name, each in again.items()
        )

    def summary(self, read: Reader) -> pd.DataFrame:
        rows = []
        for cell, (name, part) in self._parts.items():
            totals = [Performance(row.truth, 1 - self._level) for row in part.rows]
            for columns in read(cell):
                for k, total in enumerate(totals):
                    total.add(*part.figures(columns, k))
            rows += [
                {"scenario": name, "n": cell.n, "fit": row.fit, "target": row.target} | total.row()
                for row, total in zip(part.rows, totals, strict=True)
            ]
        return pd.DataFrame(rows)

    def replicates(self, read: Reader) -> Iterator[pd.DataFrame]:
        for cell, (name, part) in self._parts.items():
            for columns in read(cell):
                for k, row in enumerate(part.rows):
                    failed, figures = part.figures(columns, k)
                    labels = {"scenario": name, "n": cell.n, "fit": row.fit, "target": row.target}
                    own = {"replicate": columns["replicate"], "failed": failed, "truth": row.truth}
                    yield pd.DataFrame(labels | own | figures._asdict())

    def estimates(self, read: Reader) -> Iterator[bytes]:
        for k, table in enumerate(self.replicates(read)):
            yield table.to_csv(index=False, header=k == 0, lineterminator="\n").encode()

    def text(self, summary: pd.DataFrame, style: str = "text") -> str:
        return format_performance(summary, self._level, style)

    def draw(self, summary: pd.DataFrame, path: Path) -> None:
        from matplotlib.figure import Figure

        from .. import plots

        figure = Figure(figsize=(8, 5), layout="constrained")
        measure = next((k for k in ("power", "coverage") if summary[k].notna().any()), "failed")
        plots.power(summary, figure.subplots(), measure=measure)
        with writing(path) as file:
            figure.savefig(file, format="png")


def summary_of(
    study: CrossedStudy, replicates: int, workers: int | None, client: Any, progress: bool
) -> pd.DataFrame:
    """Without a folder to keep."""
    with tempfile.TemporaryDirectory() as out:
        with finished(study, out, replicates, workers, client, progress) as read:
            return study.summary(read)


def run_scenarios(
    scenarios: Mapping[str, Scenario] | Scenario,
    sizes: Any,
    fits: Mapping[str, Any],
    targets: Any = None,
    replicates: int = 1000,
    *,
    seed: int = 0,
    level: float = 0.95,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Simulate each scenario at each size, and see how well each fit estimates each target.

    Parameters
    ----------
    scenarios
        By name.
    sizes
        The numbers of pairs.
    fits
        By name, each a dict of `fit`'s arguments: `family`, and any of `link`, `dependence`,
        `fixed`, `shared`, `formula` and `robust`. All are fitted to the same data.
    targets
        A list of parameters, coefficients such as "alpha:arm", "kendall_tau", and predictions such
        as "B10", "median of x" or "series at 500". A dict of `predict`'s arguments is any other
        prediction, and with `versus` or `scale` a contrast; its `name` labels it. Without `newdata`
        a prediction is for all the pairs together. By default the targets are the fits' effects, or
        without any their parameters, and Kendall's tau.
    replicates
        How many data sets for each scenario and size.
    seed
        Of the random numbers.
    level
        Of the intervals. The tests are at one minus that.
    out
        A folder for the results. The same call then goes on after a kill, and a larger
        `replicates` extends the study.
    workers, client, progress
        As in `run_study`.

    Returns
    -------
    DataFrame
        A row for each `scenario`, `n`, `fit` and `target`, with the `truth`; the estimates' `mean`,
        `bias`, `sd` and `rmse`; their `mean_se`; the Wald intervals' `coverage` and mean `width`;
        the `power`, which is the share that rejects no effect or independence; and the number of
        fits that `failed`. `mcse_bias` and so on are Monte Carlo standard errors. Whatever a fit
        lacks is NaN.

    Examples
    --------
    >>> from afc_jax import AFCExponential
    >>> effects = {"alpha:arm": 0.5, "gamma:arm": 0.5}
    >>> trial = Scenario(AFCExponential(1.0, 1.0, 0.0), {"arm": [0, 1]}, effects)
    >>> plain = dict(family="exponential", formula="arm", shared=True, dependence="none")
    >>> table = run_scenarios({"trial": trial}, [100], {"plain": plain}, ["alpha:arm"])
    >>> round(float(table.power[0]), 1)
    0.9
    """
    with _progress.progress("Preparing", wanted=progress):
        study = CrossedStudy(scenarios, sizes, fits, targets, seed, level)
    if out is None:
        return summary_of(study, replicates, workers, client, progress)
    return run_and_show(study, out, lambda _: None, replicates, workers, client, progress)


def run_replicates(
    scenarios: Mapping[str, Scenario] | Scenario,
    sizes: Any,
    fits: Mapping[str, Any],
    targets: Any = None,
    replicates: int = 1000,
    *,
    seed: int = 0,
    level: float = 0.95,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> pd.DataFrame:
    """The replicates that `run_scenarios` sums up, as its folder's estimates.csv has them.

    Parameters
    ----------
    scenarios, sizes, fits, targets, replicates, seed, level, workers, client, progress
        As there.

    Returns
    -------
    DataFrame
        A row for each `scenario`, `n`, `fit`, `target` and `replicate`: whether the fit `failed`,
        the `truth`, the `estimate`, its `se`, its `lower` and `upper` limits, and the p-value `p`.

    Examples
    --------
    >>> from afc_jax import AFCExponential
    >>> pairs, plain = Scenario(AFCExponential(1.0, 1.0, 0.0)), {"family": "exponential"}
    >>> len(run_replicates(pairs, [100], plain | {"dependence": "none"}, ["alpha"], 50))
    50
    """
    with _progress.progress("Preparing", wanted=progress):
        study = CrossedStudy(scenarios, sizes, fits, targets, seed, level)
    with tempfile.TemporaryDirectory() as out:
        with finished(study, out, replicates, workers, client, progress) as read:
            return pd.concat(study.replicates(read), ignore_index=True)
