"""The findings in plain words."""

import math

from ..fitting import wording_of
from ..uncertainty import HypothesisTest, coincidences, sample_kendall
from ._findings import SIZE, Findings
from ._option_words import in_options

TRY_AUTO = "Try --family auto, which also searches other margins and stronger links."
_UNIDENTIFIED = (
    "First failures cannot show the dependence. So it is untested, and so is every figure that "
    "needs it, such as a parallel system's reliability: see how those change with the assumed one."
)
_FEW_ROWS, _CLEAR_AIC = 50, 2.0
#: The share of failures that are early, or late; and the ratio of their log odds ratios that tells.
_TAIL, _CLEAR_RATIO = 0.1, 1.15


def p_text(test: HypothesisTest, equals: str = "") -> str:
    """No simulation can show a p-value below one over its size."""
    at_floor = test.replicates and test.p_value * (test.replicates + 1) < 1.5
    return f"\u2264 {test.p_value:.2g}" if at_floor else f"{equals}{test.p_value:.2g}"


def _on_the_fit(findings: Findings) -> str:
    label, n = findings.fit.spec.label, findings.result.n
    if findings.rejected:
        claims = ", and that ".join(test.hypothesis for test in findings.rejected)
        verdict = (
            f"The {label} model does not fit these data: the tests reject that {claims}. Treat "
            "its estimates and intervals as rough, most of all in the tails."
        )
        if findings.result.shared:
            verdict += " The members' margins may differ: try without --shared."
        return verdict if findings.is_automatic else f"{verdict} {TRY_AUTO}"
    if not findings.goodness:
        return f"The fit of the {label} model is untested: see the notes."
    few = f" With only {n} pairs they would miss many a wrong one." if n < _FEW_ROWS else ""
    return f"The tests find no clear evidence against the {label} model.{few}"


def _on_dependence(findings: Findings, test: HypothesisTest) -> str:
    kendall, p = findings.result.kendall_tau, p_text(test, "= ")
    if unseen := wording_of(findings.result).blind_spot:
        return in_options(unseen[0])
    if test.p_value > SIZE:
        return f"No dependence of this model's kind is evident (p {p})."
    if not kendall:
        return f"There is dependence between the members (p {p}), which this fit leaves out."
    kind, partner = ("negative", "a short") if kendall < 0 else ("positive", "a long")
    return (
        f"There is {kind} dependence between the members (p {p}): a long life of one tends to go "
        f"with {partner} life of the other (Kendall's tau is {kendall:+.2f})."
    )


def _gain_from_swapping(findings: Findings) -> float:
    return findings.result.aic - findings.other_order.aic if findings.other_order else 0.0


def verdict(findings: Findings) -> list[str]:
    """Once the tests have been tried."""
    result = findings.result
    if not result.converged:
        return [f"The {findings.fit.spec.label} fit did not converge. Do not rely on it."]
    if not findings.independence:
        is_hidden = findings.fit.sample.terminal.hides_second_failures
        return [_on_the_fit(findings), *([_UNIDENTIFIED] if is_hidden else [])]
    lines = [_on_the_fit(findings), _on_dependence(findings, findings.independence)]
    best = findings.candidates[0] if findings.candidates else None
    if best and result.method == "mle" and best.aic < result.aic - _CLEAR_AIC:
        lines.append(f"By AIC, {best.label} is better by {result.aic - best.aic:.1f}.")
    if abs(gain := _gain_from_swapping(findings)) > _CLEAR_AIC:
        x, y = result.names
        advice = " Swap --x and --y, unless you know which acts on which." if gain > 0 else ""
        lines.append(
            f"The order of the columns matters: this model lets {x} act on {y}, and swapped its "
            f"AIC is {'better' if gain > 0 else 'worse'} by {abs(gain):.1f}.{advice}"
        )
    return lines


def _on_the_shape(findings: Findings) -> str:
    """For a fit with some dependence."""
    fit, result = findings.fit, findings.result
    if result.kendall_tau < 0:
        return "The members do not tend to fail together: if one fails early, the other fails late."
    early, late = coincidences(fit.model, fit.values, _TAIL)
    # The log odds ratio of the two members' being in that tail.
    first, last = (math.log(k * (1 / _TAIL - 2 + k) / max(1 - k, 1e-9) ** 2) for k in (early, late))
    when = (
        "early"
        if first > _CLEAR_RATIO * last
        else "late"
        if last > _CLEAR_RATIO * first
        else "throughout"
    )
    (x, y), tails = result.names, result.tail_dependence
    return (
        f"In this model the members tend to fail together {when}: if {x} is among the first "
        f"{_TAIL:.0%} to fail, so is {y} in {early:.0%} of pairs, and if among the last "
        f"{_TAIL:.0%}, in {late:.0%}. Its tail dependence is {tails.early:.2f} early and "
        f"{tails.late:.2f} late."
    )


def dependence_remarks(findings: Findings) -> list[str]:
    """How the parameter, the rank correlations and the order of the columns go together."""
    fit, result = findings.fit, findings.result
    table = findings.intervals["estimate"] if findings.intervals is not None else result.params
    kendall, tau = table.get("kendall_tau", result.kendall_tau), table.get("tau", fit.values["tau"])
    given = ", beyond what the covariates explain" if fit.spec.slopes else ""
    lines = [f"The model's rank correlation (Kendall's tau) is {kendall:+.2f}{given}."]
    if findings.intervals is not None and "kendall_tau" in findings.intervals.index:
        _, lower, upper = findings.intervals.loc["kendall_tau"]
        if lower < upper:
            level = 100 * findings.enquiry.level
            lines.append(f"Its {level:g}% interval is {lower:+.2f} to {upper:+.2f}.")
    if fit.sample.terminal.hides_second_failures:
        ground = "the form of the margins alone" if fit.spec.profiled else "assumption"
        return [*lines, f"It rests on {ground}: first failures hold no evidence of it."]
    if not fit.spec.slopes and (seen := sample_kendall(fit.sample)) is not None:
        lines.append(f"That of the data is {seen:+.2f}.")
    if not kendall:
        return lines
    if result.kendall_tau:
        lines.append(_on_the_shape(findings))
    if not (fit.model.link.is_signed or findings.tau_is_a_sign):
        lines.append(
            f"The parameter tau, here {tau:+.2f}, is no correlation, and its sign is the opposite: "
            "below 0 the lives rise together, and above 0 one rises as the other falls."
        )
    if findings.other_order and abs(gain := _gain_from_swapping(findings)) <= _CLEAR_AIC:
        lines.append(
            f"Swapping the columns changes the AIC by only {abs(gain):.1f}, so their order "
            "hardly matters."
            if abs(gain) >= 0.05
            else "Swapping the columns gives the same fit."
        )
    return lines
