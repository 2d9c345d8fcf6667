"""The work of `fit` and `compare`."""

import contextlib
import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from .._cache import enable_compilation_cache
from .._output import write_text
from ..data import Sample, Sampling, as_sample
from ..fitting import ranking_warnings, record_of, wording_of
from ..tables import Table
from . import _display
from ._choice import Choice, Chooser
from ._conditions import use_conditions
from ._findings import Findings, ranking_records, reading_record
from ._option_words import in_options
from ._options import Enquiry, Fitting, Restrictions
from ._terminal import printable, show, tell
from ._verdict import TRY_AUTO, verdict


def _warn(messages: Iterable[str]) -> None:
    for message in dict.fromkeys(messages):
        tell(f"Warning: {message}")


def _start(table: Table, restrictions: Restrictions) -> Sample:
    enable_compilation_cache()
    for remark in table.remarks:
        tell(remark)
    _warn(table.warnings)
    x, y = map(printable, table.pairs.names)
    sample = as_sample(table.pairs)._replace(names=(x, y))
    return (
        sample._replace(sampling=sample.sampling or Sampling()) if restrictions.robust else sample
    )


def _advice(choice: Choice, chooser: Chooser, restrictions: Restrictions) -> list[str]:
    """What to say before any test has been run."""
    if choice.swapped:
        tell("The best model has the columns swapped: its X is {!r}.".format(*choice.result.names))
    is_free = restrictions.dependence == "any" and not chooser.is_automatic
    return [TRY_AUTO] if is_free and wording_of(choice.result).misses_dependence else []


@contextlib.contextmanager
def _deferred(failures: list[BaseException]) -> Iterator[None]:
    """Keep a failure, or Ctrl-C, until the finished fit has been shown."""
    try:
        yield
    except (Exception, KeyboardInterrupt) as failure:
        failures.append(failure)


def _draw_once(findings: Findings) -> None:
    from ._figures import pictures

    if findings.lives and not findings.pictures:
        tell("Drawing the plots...")
        findings.pictures = pictures(findings)


def _check(findings: Findings, chooser: Chooser, choice: Choice, method: str | None) -> None:
    with findings.compiling_the_tests():
        findings.add_intervals(method)
        findings.add_lives(method)
        if findings.result.method == "mle" and findings.result.dependence != "none":
            findings.other_order = chooser.in_the_other_order(choice)
        if findings.enquiry.report:
            with contextlib.suppress(Exception):  # which the report will meet, after the tests
                _draw_once(findings)
    findings.add_tests()


def _write_report(findings: Findings, path: Path) -> None:
    from ._report import render

    _draw_once(findings)
    write_text(path, render(findings))
    tell(f"The report is in {path}")


def run_fit(
    title: str, table: Table, fitting: Fitting, restrictions: Restrictions, enquiry: Enquiry
) -> None:
    families, links = ([each] if each else [] for each in (fitting.family, fitting.link))
    sample = _start(table, restrictions)
    use = use_conditions(enquiry.values or (), sample, restrictions.formulas.values())
    if fitting.method == "nuts" and enquiry.test:
        raise ValueError("--test is Wald's, of a maximum likelihood fit. Leave out --method.")
    chooser = Chooser(sample, families, links, restrictions)
    choice = chooser.by_method("mme" if fitting.method in ("mme", "moments") else "mle")
    result, report = choice.result, enquiry.report
    findings = Findings(title, table, enquiry, result, choice.candidates, chooser.is_automatic, use)
    if fitting.method == "nuts":
        from ..bayes import BayesModel, Run
        from ..fitting import bayes_result

        accept, fit = fitting.target_accept or Run.target_accept_prob, record_of(result)
        run = Run(fitting.warmup, fitting.draws, fitting.chains, enquiry.seed, accept)
        findings.bayes, warnings = bayes_result(fit.sample, BayesModel(fit.spec), run)
    else:
        warnings = wording_of(result).shortcomings
    findings.warnings = [*warnings, *_advice(choice, chooser, restrictions)]
    _warn(findings.warnings)

    unsaved: list[BaseException] = []
    unfinished: list[BaseException] = []
    if fitting.save:
        with _deferred(unsaved):
            (findings.bayes or result).save(fitting.save)
    with _deferred(unfinished):
        findings.add_wald_tests()
        if report and not findings.candidates:
            findings.candidates = chooser.beside_the_six(choice)
        if result.converged and (fitting.check or report):
            _check(findings, chooser, choice, fitting.intervals)
        elif result.converged and (fitting.intervals or enquiry.times or enquiry.values):
            findings.add_intervals(fitting.intervals)
            if enquiry.times or enquiry.values:
                findings.add_lives(fitting.intervals)
    _warn(findings.caveats)
    if enquiry.as_json:
        said = {"verdict": verdict(findings)} if findings.tests else {}
        show(json.dumps(findings.to_dict() | said, allow_nan=False))
    else:
        show(_display.fit_text(findings))
    if report and not unfinished:
        with _deferred(unfinished):
            _write_report(findings, report)
    if failures := unsaved + unfinished:
        _warn([str(failure) for failure in failures[:-1]])
        raise failures[-1]
    if not (report or fitting.check or enquiry.as_json or sample.complication):
        tell("Whether the model fits is untested: add --check, or --report report.html.")


def run_compare(
    title: str,
    table: Table,
    families: Sequence[str],
    both_orders: bool,
    links: Sequence[str],
    restrictions: Restrictions,
    enquiry: Enquiry,
) -> None:
    if (enquiry.values or enquiry.test) and not enquiry.report:
        raise ValueError("--set and --test are about one model. Add --report, or use `afc fit`.")
    sample = _start(table, restrictions)
    use = use_conditions(enquiry.values or (), sample, restrictions.formulas.values())
    chooser = Chooser(sample, families, links, restrictions)
    choice = chooser.by_ranking(both_orders)
    warnings = [*ranking_warnings(choice.candidates), *_advice(choice, chooser, restrictions)]
    _warn(warnings)
    if enquiry.as_json:
        record = {"n": sample.size, "names": sample.names, **reading_record(table)}
        record["ranking"] = ranking_records(choice.candidates)
        show(json.dumps(record | {"notes": [*map(in_options, warnings), *table.warnings]}))
    else:
        show(str(_display.ranking(choice.candidates)))
    if enquiry.report:
        findings = Findings(
            title, table, enquiry, choice.result, choice.candidates, chooser.is_automatic, use
        )
        findings.warnings = warnings
        findings.add_wald_tests()
        _check(findings, chooser, choice, None)
        _warn(findings.caveats)
        tell(f"Verdict: {' '.join(verdict(findings))}")
        _write_report(findings, enquiry.report)
