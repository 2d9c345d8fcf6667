"""The tables in a fit's printed summary."""

import math
import textwrap
from collections.abc import Callable

import numpy as np

from ..data import Sample
from ..estimation import FitRecord, Terms
from ..uncertainty import wald_coefficients, wald_hazard_ratios

_HEADINGS = ("estimate", "factor", "std. error", "lower 95%", "upper 95%", "z", "p")


def _cell(value: float, style: str) -> str:
    return "-" if math.isnan(value) else format(value, style)


def coefficient_lines(fit: FitRecord, meaning: Callable[[str], str]) -> list[str]:
    """A block for each parameter that has a formula."""
    if not fit.spec.slopes:
        return []
    terms = Terms(fit.spec, fit.sample.effects)
    found, lines = wald_coefficients(fit, terms), []
    width = 2 + max(len(term) for _, term in terms.names)
    with np.errstate(over="ignore"):
        factors = np.where(terms.are_logs, np.exp(found.estimate), np.nan)
    columns = (found.estimate, factors, found.se, found.lower, found.upper)
    for owner, _ in fit.spec.slopes:
        lines.append(f"{fit.model.declared[owner].scale}: {meaning(owner)}")
        for k in (k for k, (name, _) in enumerate(terms.names) if name == owner):
            cells = [_cell(column[k], ".4g") for column in columns]
            cells += [
                _cell(found.z[k], ".2f"),
                "<1e-300" if found.p[k] == 0 else _cell(found.p[k], ".2g"),
            ]
            lines.append(
                f"  {terms.names[k][1]:{width - 2}}" + "".join(f"{each:>11}" for each in cells)
            )
    heading = " " * width + "".join(f"{each:>11}" for each in _HEADINGS)
    legend = "factor is exp(estimate)."
    if fit.model.rates:
        legend += " For a rate it is the acceleration: above 1, life is shorter."
    if fit.model.splines:
        legend += " For a spline's hazard it is the hazard ratio."
        if changing := [k for m in fit.spec.splines for k in m.coefficients if fit.spec.varies(k)]:
            legend += (
                f" Covariates of {' and '.join(changing)} have one that changes with time; their "
                "factor is the ratio of the cumulative hazards at time 1."
            )
    return [heading, *lines, textwrap.fill(legend, 96), *_other_readings(fit, terms), ""]


def _other_readings(fit: FitRecord, terms: Terms) -> list[str]:
    """Of the terms that are activation energies, or have hazard ratios besides their factors."""
    found, has_ratio = wald_coefficients(fit, terms), terms.have_hazard_ratios
    if fit.model.splines:  # whose factor is one, as the legend says
        has_ratio &= ~terms.are_log_hazard_ratios
    readings = {
        "Activation energies in eV": (
            terms.are_activation_energies,
            np.array([found.estimate, found.lower, found.upper]),
        ),
        "Hazard ratios": (
            has_ratio & ~terms.are_activation_energies,
            wald_hazard_ratios(fit, terms),
        ),
    }
    lines, width = [], max(map(len, terms.labels))
    for title, (which, limits) in readings.items():
        lines += [f"{title}, with 95% intervals:"] if which.any() else []
        for k in np.flatnonzero(which):
            estimate, lower, upper = (_cell(each, ".4g") for each in limits[:, k])
            lines.append(f"  {terms.labels[k]:{width}}{estimate:>11}  ({lower} to {upper})")
    return lines


def parameter_lines(fit: FitRecord, meaning: Callable[[str], str]) -> list[str]:
    """Those without a formula."""
    errors, width = fit.se, max(6, *map(len, fit.model.declared))
    return [f"{'':{width}}{'estimate':>13}{'std. error':>13}"] + [
        f"{name:{width}}{value:13.6g}{_cell(errors[name], '.4g'):>13}   {meaning(name)}"
        for name, value in fit.params.items()
    ]


def sampling_lines(sample: Sample) -> list[str]:
    if not sample.sampling:
        return []
    clusters, weights, _ = sample.sampling
    source = (
        "each pair is a cluster" if clusters is None else f"from {sample.cluster_count} clusters"
    )
    parts = [f"Errors are robust: {source}."]
    if sample.is_pairwise:
        parts.append("The likelihood is pairwise.")
    if weights is not None:
        parts.append("The pairs have sampling weights.")
    return [" ".join(parts)]


def knot_lines(fit: FitRecord) -> list[str]:
    return [
        f"Knots of {' and '.join(fit.sample.names[k] for k in fit.spec.columns_of(member))}: "
        + ", ".join(f"{each:.5g}" for each in fit.knots[member.column])
        for member in fit.spec.splines
    ]
