"""Where a failure ends the follow-up: what the data identify, and what dependence changes."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..data import aalen_johansen, first_failures, shows_first_failures, start_of_incidences
from ..estimation import Conditions, FitRecord
from ..fitting import FitResult, copula_to_assume, refits, states_of
from ..kernels import in_float64
from ..uncertainty import incidence_limits, meaning_of
from ._lives import LIMITS, Asker, by_likelihood
from ._options import Enquiry


class Risks(NamedTuple):
    """Tidy tables. `incidences` has the fit's beside the data's own, where those can be had.

    `sensitivity` is None unless only first failures are seen; it assumes the copula `link`.
    """

    incidences: pd.DataFrame
    states: pd.DataFrame
    sensitivity: pd.DataFrame | None
    link: str

    def records(self) -> dict[str, Any]:
        tables = {"incidences": self.incidences, "states": self.states}
        tables |= {} if self.sensitivity is None else {"sensitivity": self.sensitivity}
        return {name: table.to_dict("records") for name, table in tables.items()}


def _frame(asker: Asker, quantity: str, of: int | str, at: Any, **labels: Any) -> pd.DataFrame:
    return pd.DataFrame(asker.ask(quantity, of, at), columns=LIMITS).assign(at=at, **labels)


def _incidences(asker: Asker, fit: FitRecord, times: np.ndarray, enquiry: Enquiry) -> pd.DataFrame:
    sample = fit.sample
    parts = [_frame(asker, "incidence", k, times, member=sample.names[k]) for k in range(2)]
    table = pd.concat(parts, ignore_index=True)
    # After a late entry the data's are conditional, and they are never for set conditions.
    is_conditional = start_of_incidences(sample) or sample.terminal.from_entry
    if shows_first_failures(sample) and not (is_conditional or enquiry.values):
        first = first_failures(sample)
        seen = aalen_johansen(first).at(times)
        found = np.stack([seen.estimate, *incidence_limits(seen, enquiry.level)])
        found[:, times > first.time.max()] = np.nan
        table[[f"data_{name}" for name in LIMITS]] = found.T.reshape(-1, 3)
    return table


def _sensitivity(
    fit: FitRecord, use: Conditions, time: float, enquiry: Enquiry, doubts: list[str]
) -> pd.DataFrame | None:
    sample, parts = fit.sample, []
    names: dict[int | str, str] = {0: sample.names[0], 1: sample.names[1]}
    figures = [("B10", of, "quantile", 0.1) for of in names]
    names |= {"parallel": "parallel", "series": "series"}
    figures += [("reliability", of, "survival", time) for of in names]
    for kendall, refit in refits(fit).items():
        if not refit.converged:
            doubts.append(f"The fit at a Kendall's tau of {kendall:g} did not converge.")
            continue
        asker = by_likelihood(FitResult(refit), use, None, enquiry, doubts)
        for what, of, quantity, at in figures:
            labels = {
                "what": what,
                "member": names[of],
                "meaning": meaning_of(sample, quantity, of),
            }
            row = _frame(asker, quantity, of, [at], **labels)
            parts.append(row.assign(kendall_tau=kendall, loglik=refit.loglik))
    return pd.concat(parts, ignore_index=True) if parts else None


@in_float64
def risks_of(
    fit: FitRecord,
    use: Conditions,
    asker: Asker,
    times: np.ndarray,
    enquiry: Enquiry,
    doubts: list[str],
) -> Risks:
    states = [
        _frame(asker, *asked, times, state=name) for name, asked in states_of(fit.sample).items()
    ]
    sensitivity = None
    if fit.sample.terminal.hides_second_failures:
        middle = times[(len(times) - 1) // 2] or times[-1]
        sensitivity = _sensitivity(fit, use, float(middle), enquiry, doubts)
    incidences = _incidences(asker, fit, times, enquiry)
    return Risks(
        incidences, pd.concat(states, ignore_index=True), sensitivity, copula_to_assume(fit).name
    )
