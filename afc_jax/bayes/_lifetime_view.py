"""ArviZ data of pairs, seen one lifetime at a time."""

import re

from .._progress import progress
from ..data import column_number
from ._arviz import InferenceData, container, dataset

_OF_PAIRS = ("observed_data", "posterior_predictive", "prior_predictive")
_TAKEN = {"xy", "row", "lifetime", "chain", "draw"}


def variable_names(names: tuple[str, str]) -> list[str]:
    """The columns' names, unless they clash with each other, with ours or with netCDF's rules."""
    plain = all(re.fullmatch(r"(?!\d+$)\w[^/\x00-\x1f]*(?<!\s)", name) for name in names)
    return list(names) if plain and len(set(names) - _TAKEN) == 2 else ["x", "y"]


@progress("Computing")
def for_lifetime(idata: InferenceData, column: int | str, var_name: str = "xy") -> InferenceData:
    """ArviZ data in which one member of the pairs is the only observed variable.

    ArviZ's predictive checks expect one number to a row. Leaving one out leaves out its whole pair.

    Parameters
    ----------
    idata
        From `fit_bayes`, or from `arviz.from_numpyro` with the log-likelihood and predictive draws
        of uncensored pairs.
    column
        A column's name, "x", "y", 0 or 1.
    var_name
        The observed site that holds the pairs.

    Returns
    -------
    InferenceData or DataTree
        Of the same kind as `idata`.

    Examples
    --------
    >>> az.plot_loo_pit(for_lifetime(posterior.idata, "pump"))  # doctest: +SKIP
    """
    for group in (*_OF_PAIRS[:2], "log_likelihood"):
        if group not in idata or var_name not in dataset(idata, group):
            raise ValueError(
                f"The {group} group has no variable {var_name!r}. Give the site's name as "
                "var_name, and keep the row-wise draws (pointwise=True in fit_bayes)."
            )
    pairs = dataset(idata, "observed_data")[var_name]
    if pairs.shape[-1:] != (2,):
        raise ValueError(f"{var_name!r} does not hold pairs: it has shape {pairs.shape}.")
    x, y = map(str, pairs[pairs.dims[-1]].values)
    k = column_number((x, y), column)
    name = variable_names((x, y))[k]
    groups = {g: dataset(idata, g) for g in ("posterior", "sample_stats", "prior") if g in idata}
    for group in filter(idata.__contains__, _OF_PAIRS):
        data = dataset(idata, group)
        # fit_bayes has its own variable, in which the censored times are completed.
        own = "afc_jax" in data.attrs
        member = data[name] if own else data[var_name].isel({data[var_name].dims[-1]: k}, drop=True)
        groups[group] = member.to_dataset(name=name)
    log_likelihood = dataset(idata, "log_likelihood")[var_name].reset_coords(drop=True)
    return container(groups | {"log_likelihood": log_likelihood.to_dataset(name=name)})
