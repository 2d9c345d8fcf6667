"""A prediction under each of several assumed strengths of dependence."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._progress import progress
from ..data import as_numbers
from ..estimation import FitRecord, estimate
from ..model import LINKS, Link, link_of

KENDALL_TAUS = (-0.25, 0.0, 0.25, 0.5, 0.75)


def copula_to_assume(fit: FitRecord, link: Any = None) -> Link[Any]:
    """By default the fit's own, if Kendall's tau decides it; otherwise frailty."""
    if link is not None:
        return link_of(link)
    own = fit.model.link.unslowed
    return own if "tau" in own.defaults and len(own.parameters) == 1 else LINKS["frailty"]


def refits(fit: FitRecord, kendall_taus: Any = None, link: Any = None) -> dict[float, FitRecord]:
    """The same margins, formulas and restrictions, with Kendall's tau held at each value."""
    taus = np.atleast_1d(
        as_numbers(KENDALL_TAUS if kendall_taus is None else kendall_taus, "kendall_taus")
    )
    if taus.ndim > 1 or not taus.size or not (np.abs(taus) < 1).all():
        raise ValueError(
            f"kendall_taus must be a list of values between -1 and 1, not {kendall_taus!r}."
        )
    spec, dependence = fit.spec.with_dependence("any"), fit.model.dependence_names
    model = replace(fit.model, link=copula_to_assume(fit, link))
    effects = {name: each for name, each in fit.sample.effects.items() if name not in dependence}
    sample, found = fit.sample._replace(effects=effects), {}
    with progress("Refitting", len(taus)) as count:
        for tau in map(float, taus):
            fixed = tuple(sorted([*spec.fixed, ("kendall_tau", tau)]))
            found[tau] = estimate(replace(spec, model=model, fixed=fixed), sample)
            count(1)
    return found


def sensitivity_table(
    fits: dict[float, FitRecord], predict: Callable[[FitRecord], pd.DataFrame], doubts: list[str]
) -> pd.DataFrame:
    """A fit that did not converge has no rows, and adds to the `doubts`."""
    if failed := [tau for tau, fit in fits.items() if not fit.converged]:
        doubts.append(f"{_no_fit(failed)}, so it is left out.")
    if len(failed) == len(fits):
        raise ValueError(f"{_no_fit(failed)}. Try other values, or another family.")
    parts = [
        predict(fit).assign(kendall_tau=tau, loglik=fit.loglik)
        for tau, fit in fits.items()
        if fit.converged
    ]
    table = pd.concat(parts, ignore_index=True)
    return table[["kendall_tau", *table.columns.drop("kendall_tau")]]


def _no_fit(taus: Iterable[float]) -> str:
    return f"The fit at a Kendall's tau of {' or '.join(f'{k:g}' for k in taus)} did not converge"
