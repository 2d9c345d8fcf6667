"""The models that a ranking has tried, and its table."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..model import Model
from ._result import FitResult, wording_of

_NUMBERS = ("loglik", "aic", "bic", "kendall_tau")


class Candidate(NamedTuple):
    """A model that was tried: its fit, or the reason that it has none."""

    model: Model
    swapped: bool
    dependence: str
    link: str
    result: FitResult | None
    failure: str

    @property
    def aic(self) -> float:
        return self.result.aic if self.result else np.inf

    @property
    def label(self) -> str:
        prefix = "independent " if self.dependence == "none" else ""
        remarks = [] if self.link == "time" or prefix else [self.link]
        if self.swapped:
            remarks.append("swapped")
        name = prefix + self.model.name
        return f"{name} ({', '.join(remarks)})" if remarks else name


def ranking_warnings(candidates: list[Candidate]) -> tuple[str, ...]:
    """What is wrong with even the best model that allows dependence."""
    fitted = [each for each in candidates if each.result]
    if not fitted:
        return (f"No model could be fitted. {candidates[0].failure}",)
    best = next((each for each in fitted if each.dependence != "none"), fitted[0]).result
    assert best is not None
    return wording_of(best).shortcomings


def ranking_table(candidates: list[Candidate]) -> pd.DataFrame:
    rows = []
    for each in candidates:
        # The baseline names both margins, so that it is not mistaken for the family's own row.
        family = f"{each.model.x.name},{each.model.y.name}"
        row = {"family": family if each.dependence == "none" else each.model.name}
        row |= {"dependence": each.dependence, "swapped": each.swapped}  # type: ignore[dict-item]
        numbers = {name: getattr(each.result, name, np.nan) for name in _NUMBERS}
        remarks = {
            "converged": each.result is not None,
            "at_boundary": ", ".join(each.result.at_boundary) if each.result else "",
            "notes": " ".join(each.result.notes) if each.result else each.failure,
            "link": each.link,
        }
        rows.append(row | numbers | remarks)
    table = pd.DataFrame(rows, pd.Index([each.label for each in candidates], name="model"))
    excess = table.aic - table.aic.min()
    table.insert(6, "delta_aic", excess)
    table.insert(7, "weight", np.exp(-excess / 2) / np.exp(-excess / 2).sum())
    return table
