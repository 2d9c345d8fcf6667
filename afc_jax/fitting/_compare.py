"""Comparing models on a user's data."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from .._progress import progress
from .._warning import warn
from ..data import as_sample
from ..estimation import Formulas
from ..model import LINKS, Copula, Family
from ._auto import is_automatic, rank_automatically
from ._candidates import ranking_table, ranking_warnings
from ._ranking import Choices, models_for, rank


def compare(
    xy: Any,
    families: Family | Sequence[Family] | None = None,
    *,
    both_orders: bool = False,
    censored: Any = None,
    observed: Any = None,
    dependence: str = "any",
    fixed: Mapping[str, float] | None = None,
    shared: bool = False,
    formula: Formulas = None,
    link: str | Copula | Sequence[str | Copula] | None = None,
    progress_bar: bool = True,
) -> pd.DataFrame:
    """Fit several models by maximum likelihood and rank them by AIC, best first.

    Parameters
    ----------
    xy, censored, observed, dependence, fixed, shared, formula
        As in `fit`. A family fails if it lacks a parameter that is `fixed` or has a `formula`, and
        both of those stay with a swapped column.
    families
        A list of `fit`'s families; by default the paper's six, and with "all" their 36 pairs.
        "auto" searches the margins, the links and both orders. It lists the few best, and always
        the best whose margins are not flexible ones.
    both_orders
        Whether to try each model with the columns swapped too.
    link
        One of `fit`'s links, or a list of them. It narrows the search of "auto".
    progress_bar
        Whether to show one, which appears within two seconds.

    Returns
    -------
    DataFrame
        A row for each model, and one for the best of them under independence. `family`, `link`,
        `dependence` and `swapped` say how to refit it; `loglik`, `aic`, `bic`, `delta_aic` and
        `weight` how well it fits. A model that fails keeps its row, with the reason under `notes`.

    Examples
    --------
    >>> xy = [(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 7)]
    >>> sorted(compare(xy, ["exponential", "weibull"]).index)
    ['exponential', 'independent weibull', 'weibull']
    """
    with progress("Fitting", wanted=progress_bar):
        sample = as_sample(xy, censored, observed)
        automatic = is_automatic(families)
        links: Any = [] if link is None else [link]
        if isinstance(link, list | tuple):
            links = list(link)
        choices = Choices.of(
            dependence, fixed, shared, formula, links or (LINKS if automatic else ())
        )
        if automatic:
            candidates = rank_automatically(sample, choices, in_logs=True)
        else:
            candidates = rank(sample, models_for(families, shared), both_orders, choices)
        warnings, table = ranking_warnings(candidates), ranking_table(candidates)
    warn(warnings)
    return table
