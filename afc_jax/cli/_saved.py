"""A saved fit of either kind."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ..fitting import FitResult, is_netcdf, load_fit, wording_of

if TYPE_CHECKING:
    from ..fitting import BayesResult


class Saved(NamedTuple):
    """`result` is a posterior's maximum likelihood fit, which has its data and its names."""

    result: FitResult
    bayes: "BayesResult | None"
    warnings: tuple[str, ...]


def read_saved(path: Path) -> Saved:
    if not is_netcdf(path):
        result = load_fit(path)
        return Saved(result, None, wording_of(result).warnings)
    from ..fitting import load_bayes, posterior_warnings

    bayes = load_bayes(path)
    return Saved(bayes.mle, bayes, posterior_warnings(bayes))
