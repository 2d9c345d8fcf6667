"""A fit in plain words."""

import math
import textwrap
from typing import TYPE_CHECKING

import jax.numpy as jnp

from ..distributions._dependence import kendall_reach
from ._association import beyond_reach
from ._devices import in_float64
from ._estimates import computable_values
from ._search import sides_for

if TYPE_CHECKING:
    from ._result import FitResult

MEANINGS = {
    "alpha": "rate of {x}",
    "lam": "shape of {x}",
    "gamma": "rate of {y}",
    "nu": "shape of {y}",
    "tau": "dependence",
}


def _quoted_kendall(result: "FitResult") -> str:
    kendall = result._sample_kendall
    return "" if kendall is None else f" (Kendall's tau {kendall:.2f})"


def _correlated(result: "FitResult") -> str:
    kind = "positively" if result._association.sign > 0 else "negatively"
    return f"The data are {kind} correlated{_quoted_kendall(result)}"


def _has_other_sign(result: "FitResult", sides: tuple[int, ...]) -> bool:
    """Whether the data's dependence clearly has a sign that no tau on these sides gives."""
    return len(sides) < 2 and result._association.sign not in (0, *(-side for side in sides))


def _how_to_allow_it(result: "FitResult") -> str:
    allowed = result._association.sign < 0 or result._law.y.allows_positive
    return "Use dependence='any'." if allowed else result._law.refusal_of_positive()


def warnings_about(result: "FitResult") -> tuple[str, ...]:
    """What must not go unnoticed."""
    law, tau, messages = result._law, result.params["tau"], []
    if not result.converged:
        messages.append(
            f"The {law.label} fit did not converge: the search found no maximum, and these data "
            "may have none. Do not rely on the estimates; try a family with fewer parameters."
        )
    if wrong_sign := bool(result._sides) and _has_other_sign(result, result._sides):
        messages.append(
            f"{_correlated(result)}, which this model cannot express. {_how_to_allow_it(result)}"
        )
    if result.method == "mme" and "tau" in result.at_boundary:
        if wrong_sign or result._reach_notes:
            messages.append(
                "The sample correlation is out of this model's reach; "
                f"tau = {tau:g} is the nearest."
            )
    return tuple(messages)


def blind_spot(result: "FitResult") -> tuple[str, ...]:
    """For the test of independence, which looks only where the model can go."""
    if not _has_other_sign(result, result._sides or sides_for(result._law, "any")):
        return ()
    return (
        f"{_correlated(result)}, which this test cannot see: its p-value is no evidence of "
        f"independence. {_how_to_allow_it(result)}",
    )


@in_float64
def reach_notes(result: "FitResult") -> tuple[str, ...]:
    """Whether the data's dependence is clearly beyond what any tau gives."""
    if not (result._sides and result.converged and -result._association.sign in result._sides):
        return ()
    seen, margin = result._association, result._law.y
    nu = computable_values(result._estimates.log_values)[3]
    reach = float(kendall_reach(margin, jnp.asarray(nu), jnp.asarray(seen.sign > 0)))
    # A model's Spearman's rho exceeds its Kendall's tau in size, so this spares a simulation.
    plainly_within = result.censored is None and abs(seen.correlation) <= abs(reach)
    if plainly_within or not beyond_reach(result._sample, seen, margin, nu):
        return ()
    return (
        f"The data's dependence{_quoted_kendall(result)} is stronger than the {result._law.label} "
        f"model can express (a Kendall's tau of {reach:.2f} at most), so it understates how "
        "closely the columns move together. A copula model may suit these data better.",
    )


def remarks(result: "FitResult") -> tuple[str, ...]:
    """What the fit assumes against the data, and why a standard error is missing."""
    tau, notes = result.params["tau"], []
    if not result._sides and result._association.sign:
        notes.append(f"{_correlated(result)}, which dependence='none' leaves out.")
    if "tau" in result.at_boundary:
        meaning = "no dependence that this model can express improves the fit"
        if tau:
            kind = "negative" if tau > 0 else "positive"
            meaning = f"the strongest {kind} dependence that this model can express"
        notes.append(f"tau = {tau:g} is on the boundary: {meaning}. It has no Wald standard error.")
    values = computable_values(result._estimates.log_values)
    for k, (rate, shape, margin) in enumerate(
        (("alpha", "lam", result._law.x), ("gamma", "nu", result._law.y))
    ):
        if shape in result.at_boundary and margin.limit:
            notes.append(
                f"{shape} is infinite: the {margin.label} margin of {result.names[k]} is at its "
                f"{margin.limit.label} limit, with rate {rate} * {shape} = "
                f"{values[2 * k] * values[2 * k + 1]:.6g}. Neither has a standard error."
            )
    if result.method == "mme" and math.isnan(result.se["alpha"]):
        notes.append("Moment estimates have no standard errors where a fourth moment is infinite.")
    return tuple(notes)


def _dependence_line(result: "FitResult") -> str:
    if tau := result.params["tau"]:
        kind = "negative" if tau > 0 else "positive"
        return f"The fit has {kind} dependence: Kendall's tau {result.kendall_tau:.3f}."
    if not result._sides:
        return "The fit holds tau at 0."
    if len(result._sides) == 2:
        return "The fit has tau = 0."
    unseen = "positive" if result._sides == (1,) else "negative"
    return f"The fit has tau = 0, and cannot show {unseen} dependence."


def summary(result: "FitResult") -> str:
    method = "maximum likelihood" if result.method == "mle" else "the method of moments"
    rows = f"n = {result.n}"
    if result.censored is not None:
        rows += f", {result.censored.any(axis=1).sum()} with censoring"
    lines = [f"AFC {result._law.label} model, by {method} ({rows})", ""]
    lines.append(f"{'':6}{'estimate':>13}{'std. error':>13}")
    for name, value in result.params.items():
        se = "-" if math.isnan(result.se[name]) else f"{result.se[name]:.4g}"
        meaning = MEANINGS[name].format(x=result.names[0], y=result.names[1])
        lines.append(f"{name:6}{value:13.6g}{se:>13}   {meaning}")
    lines += [
        "",
        _dependence_line(result),
        f"log-likelihood {result.loglik:.3f}   AIC {result.aic:.3f}   BIC {result.bic:.3f}   "
        + ("converged" if result.converged else "NOT CONVERGED"),
    ]
    lines += [textwrap.fill(f"Note: {note}", 96, subsequent_indent="  ") for note in result.notes]
    return "\n".join(lines)
