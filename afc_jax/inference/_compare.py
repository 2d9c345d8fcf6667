"""Ranking models by AIC."""

import itertools
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..distributions._law import Family, Law
from ..margins._registry import MARGINS
from ._data import Sample, as_sample
from ._devices import core_count, in_float64, on_device, usable_devices
from ._fit import fit_sample
from ._result import FitResult
from ._search import sides_for
from ._warning import warn

_NUMBERS = ("loglik", "aic", "bic", "kendall_tau")


class Candidate(NamedTuple):
    """A model that was tried: its fit, or the reason that it has none."""

    law: Law
    swapped: bool
    dependence: str
    result: FitResult | None
    failure: str

    @property
    def aic(self) -> float:
        return self.result.aic if self.result else np.inf

    @property
    def label(self) -> str:
        prefix = "independent " * (self.dependence == "none")
        return f"{prefix}{self.law.name}{' (swapped)' * self.swapped}"


def laws_for(families: str | Sequence[Family] | None) -> list[Law]:
    if isinstance(families, str):
        if families.strip().lower() == "all":
            return [Law(*pair) for pair in itertools.product(MARGINS.values(), repeat=2)]
        families = [families]
    laws = list(dict.fromkeys(map(Law.of, MARGINS if families is None else families)))
    if not laws:
        raise ValueError("No family was given. Leave `families` out to compare the six.")
    return laws


def _attempt(sample: Sample, law: Law, swapped: bool, dependence: str) -> Candidate:
    try:
        result = fit_sample(sample.swapped() if swapped else sample, law, dependence=dependence)
        if result.converged:
            result.notes, result.kendall_tau  # noqa: B018 (compiled here, on the pool)
            return Candidate(law, swapped, dependence, result, "")
        failure = result._warnings[0]
    except (ValueError, ArithmeticError, RuntimeError) as error:
        failure = str(error)
    return Candidate(law, swapped, dependence, None, failure)


@in_float64
def rank(sample: Sample, laws: list[Law], both_orders: bool, dependence: str) -> list[Candidate]:
    """Every model and the best independent one, best first."""
    if dependence != "positive":
        sides_for(laws[0], dependence)
    orders = (False, True) if both_orders else (False,)

    def attempts(law: Law) -> list[Candidate]:
        choices = itertools.product(orders, dict.fromkeys((dependence, "none")))
        return [_attempt(sample, law, *choice) for choice in choices]

    # Most of the time goes to compiling, which threads share. The slowest, gamma, goes first.
    with ThreadPoolExecutor(min(core_count(), 8)) as pool:
        groups = list(pool.map(on_device(usable_devices()[0], attempts), laws[::-1]))
    tried = [each for group in groups[::-1] for each in group]
    candidates = [each for each in tried if each.dependence == dependence]
    if dependence != "none":
        independent = [each for each in tried if each.dependence == "none"]
        candidates.append(min(independent, key=lambda each: round(each.aic, 6)))
    return sorted(candidates, key=lambda each: each.aic)


def ranking_warnings(candidates: list[Candidate]) -> tuple[str, ...]:
    """What is wrong with even the best model that allows dependence."""
    fitted = [each for each in candidates if each.result]
    if not fitted:
        return (f"No model could be fitted. {candidates[0].failure}",)
    best = next((each for each in fitted if each.dependence != "none"), fitted[0]).result
    assert best is not None
    return best._warnings + best._reach_notes


def ranking_table(candidates: list[Candidate]) -> pd.DataFrame:
    rows = []
    for each in candidates:
        # The yardstick names both margins, so that it is not mistaken for the family's own row.
        family = f"{each.law.x.name},{each.law.y.name}"
        row = {"family": family if each.dependence == "none" else each.law.name}
        row |= {"dependence": each.dependence, "swapped": each.swapped}  # type: ignore[dict-item]
        numbers = {name: getattr(each.result, name, np.nan) for name in _NUMBERS}
        remarks = {
            "converged": each.result is not None,
            "at_boundary": ", ".join(each.result.at_boundary) if each.result else "",
            "notes": " ".join(each.result.notes) if each.result else each.failure,
        }
        rows.append(row | numbers | remarks)
    table = pd.DataFrame(rows, pd.Index([each.label for each in candidates], name="model"))
    excess = table.aic - table.aic.min()
    table.insert(6, "delta_aic", excess)
    table.insert(7, "weight", np.exp(-excess / 2) / np.exp(-excess / 2).sum())
    return table


def compare(
    xy: Any,
    families: str | Sequence[Family] | None = None,
    *,
    both_orders: bool = False,
    censored: Any = None,
    observed: Any = None,
    dependence: str = "any",
) -> pd.DataFrame:
    """Fit several models by maximum likelihood and rank them by AIC, best first.

    `families` is a list, "all" for the 36 pairs, or by default the six. `both_orders` also tries
    each with the columns `swapped`. One more row holds the best of them under independence. A
    model that fails keeps its row, with the reason under `notes`. Other arguments are as in `fit`.

    >>> xy = [(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 7)]
    >>> sorted(compare(xy, ["exponential", "weibull"]).index)
    ['exponential', 'independent weibull', 'weibull']
    """
    candidates = rank(
        as_sample(xy, censored, observed), laws_for(families), both_orders, dependence
    )
    warn(ranking_warnings(candidates))
    return ranking_table(candidates)
