"""A fit in plain words."""

import math
import textwrap
from typing import TYPE_CHECKING

import jax.numpy as jnp

from ..distributions._dependence import kendall_reach
from ._batch import in_float64
from ._estimates import computable_values

if TYPE_CHECKING:
    from ._result import FitResult

MEANINGS = {
    "alpha": "rate of {x}",
    "lam": "shape of {x}",
    "gamma": "rate of {y}",
    "nu": "shape of {y}",
    "tau": "dependence",
}


def warnings_about(result: "FitResult") -> tuple[str, ...]:
    """What must not go unnoticed."""
    law, tau, messages = result._law, result.params["tau"], []
    if not result.converged:
        messages.append(
            f"The {law.label} fit did not converge: the likelihood may have no finite maximum for "
            "these data. Do not rely on the estimates; try a family with fewer parameters."
        )
    if result.dependence == "negative" or (
        result.dependence == "any" and not law.y.allows_positive
    ):
        kendall, se = result._sample_kendall
        if kendall > (0 if tau == 0 else 1.645 * se):
            remedy = "Use dependence='any'." if law.y.allows_positive else law.refusal_of_positive()
            messages.append(
                f"The data are positively correlated (Kendall's tau {kendall:.2f}), which this "
                f"model cannot express. {remedy}"
            )
    if result.method == "mme" and "tau" in result.at_boundary:
        messages.append(
            f"The sample correlation is out of this model's reach; tau = {tau:g} is the nearest."
        )
    return tuple(messages)


@in_float64
def reach_notes(result: "FitResult") -> tuple[str, ...]:
    """Whether the data's rank correlation is clearly beyond what any tau gives."""
    kendall, se = result._sample_kendall
    if (-1 if kendall > 0 else 1) not in result._sides or not result.converged:
        return ()
    nu = computable_values(result._estimates.log_values)[3]
    reach = float(kendall_reach(result._law.y, jnp.asarray(nu), jnp.asarray(kendall > 0)))
    if abs(kendall) - abs(reach) <= 1.645 * se * math.sqrt(max(1 - kendall**2, 0)):
        return ()
    return (
        f"The data's dependence (Kendall's tau {kendall:.2f}) is stronger than the "
        f"{result._law.label} model can express ({reach:.2f} at most), so it understates how "
        "closely the columns move together. A copula model may suit these data better.",
    )


def boundary_notes(result: "FitResult") -> tuple[str, ...]:
    """Why a standard error is missing."""
    tau, notes = result.params["tau"], []
    if "tau" in result.at_boundary:
        meaning = "X and Y are fitted as independent"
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
    tau = result.params["tau"]
    kind = "negative dependence" if tau > 0 else "positive dependence" if tau else "independence"
    lines += [
        "",
        f"The fit shows {kind}: Kendall's tau {result.kendall_tau:.3f}.",
        f"log-likelihood {result.loglik:.3f}   AIC {result.aic:.3f}   BIC {result.bic:.3f}   "
        + ("converged" if result.converged else "NOT CONVERGED"),
    ]
    lines += [textwrap.fill(f"Note: {note}", 96, subsequent_indent="  ") for note in result.notes]
    return "\n".join(lines)
