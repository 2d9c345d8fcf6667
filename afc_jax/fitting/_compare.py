"""Comparing models on a user's data."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from .._progress import progress
from ..data import as_sample
from ..estimation import LINKS, Formulas
from ..model import Family
from ._auto import is_automatic, rank_automatically, screening_warnings
from ._ranking import Choices, models_for, rank, ranking_table, ranking_warnings
from ._warning import warn


def compare(
    xy: Any,
    families: str | Sequence[Family] | None = None,
    *,
    both_orders: bool = False,
    censored: Any = None,
    observed: Any = None,
    dependence: str = "any",
    fixed: Mapping[str, float] | None = None,
    shared: bool = False,
    formula: Formulas = None,
    link: str | Sequence[str] | None = None,
    progress_bar: bool = True,
) -> pd.DataFrame:
    """Fit several models by maximum likelihood and rank them by AIC, best first.

    `families` is a list, "all" for the paper's 36 pairs, or by default its six. `both_orders` also
    tries each with the columns `swapped`, and `link` may be a list. One more row holds the best of
    them under independence. A model that fails keeps its row, with the reason under `notes`.

    "auto" searches the eight margins, the three links and both orders, and lists the few best. A
    `link` narrows that search. The `progress_bar` appears within two seconds.

    Other arguments are as in `fit`. A family fails if it lacks a parameter that is `fixed` or has a
    `formula`, and both of those stay with a swapped column.

    >>> xy = [(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 7)]
    >>> sorted(compare(xy, ["exponential", "weibull"]).index)
    ['exponential', 'independent weibull', 'weibull']
    """
    with progress("Fitting", wanted=progress_bar):
        sample = as_sample(xy, censored, observed)
        automatic = is_automatic(families)
        links: Any = list(link) if isinstance(link, list | tuple) else [link] * (link is not None)
        choices = Choices.of(dependence, fixed, shared, formula, links or LINKS * automatic)
        if automatic:
            candidates = rank_automatically(sample, choices, in_logs=True)
        else:
            candidates = rank(sample, models_for(families, shared), both_orders, choices)
        warnings, table = ranking_warnings(candidates), ranking_table(candidates)
        if automatic:
            warnings += screening_warnings(sample)
    warn(warnings)
    return table
