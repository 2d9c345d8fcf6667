"""The work of `fit` and `compare`."""

import contextlib
import json
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from .._cache import enable_compilation_cache
from .._output import write_text
from ..data import Sample, as_sample
from ..distributions import Law
from ..estimation import Specification, estimate
from ..fitting import (
    Candidate,
    Choices,
    FitResult,
    laws_for,
    rank,
    ranking_warnings,
    record_of,
    wording_of,
)
from ..tables import Pairs
from . import _display
from ._findings import Findings, ranking_records
from ._terminal import printable, tell


def _start(pairs: Pairs) -> Sample:
    enable_compilation_cache()
    for remark in pairs.remarks:
        tell(remark)
    x, y = map(printable, pairs.names)
    return as_sample(pairs.xy, pairs.censored, names=(x, y))


def _rank(sample: Sample, laws: list[Law], both_orders: bool, choices: Choices) -> list[Candidate]:
    tell(f"Fitting {len(laws) * (1 + both_orders)} models to {len(sample.xy):,} rows...")
    return rank(sample, laws, both_orders, choices)


def _best(candidates: list[Candidate], dependence: str) -> FitResult:
    """The independent yardstick is not what was asked for, so it is passed over."""
    asked = [each for each in candidates if each.dependence == dependence]
    if asked[0].result is None:
        raise ValueError(f"No model could be fitted. {asked[0].failure}")
    return asked[0].result


def _best_by_moments(sample: Sample, dependence: str, link: str | None) -> FitResult:
    results, refusals = [], []
    for law in laws_for(None):
        try:
            spec = Specification.of(law, dependence, link=link)
            results.append(FitResult(estimate(spec, sample, "mme")))
        except ValueError as error:
            refusals.append(error)
    if not results:
        raise refusals[0]
    return min(results, key=lambda result: result.aic)


def _warn(messages: Sequence[str]) -> None:
    for message in messages:
        tell(f"Warning: {message}")


@contextlib.contextmanager
def _deferred(failures: list[BaseException]) -> Iterator[None]:
    """Keep a failure, or Ctrl-C, until the finished fit has been shown."""
    try:
        yield
    except (Exception, KeyboardInterrupt) as failure:
        failures.append(failure)


def _write_report(findings: Findings, path: Path) -> None:
    from ._report import render

    tell("Drawing the plots...")
    write_text(path, render(findings))
    tell(f"The report is in {path}")


def run_fit(
    title: str,
    pairs: Pairs,
    family: str | None,
    method: str,
    dependence: str,
    link: str | None,
    check: bool,
    intervals: str | None,
    report: Path | None,
    save: Path | None,
    as_json: bool,
    replicates: int,
    nuts: tuple[int, int, int],
    seed: int,
) -> None:
    law = None if family is None else Law.of(family)
    spec = law and Specification.of(law, dependence, link=link)
    sample, candidates, choices = _start(pairs), [], Choices(dependence, links=(link,))
    estimator = "mme" if method == "mme" else "mle"
    result = FitResult(estimate(spec, sample, estimator)) if spec else None
    if result is None and method == "mme":
        result = _best_by_moments(sample, dependence, link)
    laws = list(dict.fromkeys(laws_for(None) + ([law] if law else [])))
    if result is None:
        candidates = _rank(sample, laws, False, choices)
        result = _best(candidates, dependence)
    findings = Findings(title, pairs, result, candidates)

    if method == "nuts":
        from ..bayes import Model, Run
        from ..fitting import bayes_result

        model = Model(record_of(result).spec)
        findings.bayes, warnings = bayes_result(sample, model, Run(*nuts, seed))
        _warn(warnings)
    else:
        _warn(wording_of(result).shortcomings)
    unsaved: list[BaseException] = []
    unfinished: list[BaseException] = []
    if save:
        with _deferred(unsaved):
            (findings.bayes or result).save(save)
    with _deferred(unfinished):
        if report and not candidates:
            findings.candidates = _rank(sample, laws, False, choices)
        if result.converged and (check or report or intervals):
            findings.add_intervals(intervals, replicates, seed)
        if result.converged and (check or report):
            findings.add_tests(replicates, seed)
    _warn(findings.caveats)
    shown = (
        json.dumps(findings.to_dict(), allow_nan=False) if as_json else _display.fit_text(findings)
    )
    print(shown, flush=True)
    if report and not unfinished:
        with _deferred(unfinished):
            _write_report(findings, report)
    if failures := unsaved + unfinished:
        _warn([str(failure) for failure in failures[:-1]])
        raise failures[-1]
    if not (report or check or as_json):
        tell("Whether the model fits is untested: add --check, or --report report.html.")


def run_compare(
    title: str,
    pairs: Pairs,
    families: str | list[str] | None,
    both_orders: bool,
    dependence: str,
    link: str | None,
    report: Path | None,
    as_json: bool,
    replicates: int,
    seed: int,
) -> None:
    laws = laws_for(families)
    sample = _start(pairs)
    candidates = _rank(sample, laws, both_orders, Choices(dependence, links=(link,)))
    best, warnings = _best(candidates, dependence), ranking_warnings(candidates)
    _warn(warnings)
    if as_json:
        record = {"n": len(sample.xy), "names": sample.names, "left_out": pairs.left_out}
        print(json.dumps(record | {"ranking": ranking_records(candidates), "notes": warnings}))
    else:
        print(_display.ranking(candidates))
    sys.stdout.flush()
    if report:
        findings = Findings(title, pairs, best, candidates)
        findings.add_intervals(None, replicates, seed)
        findings.add_tests(replicates, seed)
        _write_report(findings, report)
