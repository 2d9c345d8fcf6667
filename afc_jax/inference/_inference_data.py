"""A NUTS run as ArviZ data, and what its diagnostics say."""

import warnings
from typing import Any

import jax
import numpy as np
import pandas as pd
import xarray as xr
from jax import Array, lax

from .. import __version__
from ..distributions._censored import Censored
from ..distributions._families import distribution_of
from ..distributions._law import PARAMETER_NAMES, Law
from ._chains import Draws
from ._data import Sample
from ._measures import kendall_taus, pearson_rhos

_DRAWS = ("chain", "draw")
_MAX_R_HAT, _MIN_ESS = 1.01, 400


def _arviz() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.0 on import
        import arviz
    return arviz


@jax.jit(static_argnums=0)
def _log_likelihoods(law: Law, params: Draws, xy: Array, censored: Any) -> Array:
    def at(draw: Draws) -> Array:
        d = distribution_of(law, draw)
        return (d if censored is None else Censored(d, censored)).log_prob(xy)

    return lax.map(at, params)


@jax.jit(static_argnums=(0, 1))
def _predictions(law: Law, n: int, params: Draws, key: Array) -> Array:
    keys = jax.random.split(key, len(params["tau"]))
    return lax.map(lambda draw: distribution_of(law, draw[0]).sample(draw[1], (n,)), (params, keys))


def _flat(law: Law, draws: Draws) -> Draws:
    zeros = np.zeros(draws["alpha"].size)
    return {name: draws.get(name, zeros).ravel() for name in law.parameter_names}


def _correlations(law: Law, draws: Draws) -> tuple[dict[str, Any], tuple[str, ...]]:
    if "tau" not in draws:
        return {}, ()
    flat, shape = _flat(law, draws), draws["tau"].shape
    logs = [np.log(flat.get(name, np.ones_like(flat["tau"]))) for name in PARAMETER_NAMES[:4]]
    log_values = np.column_stack([*logs, flat["tau"]])
    found = {"kendall_tau": kendall_taus(law, log_values).reshape(shape)}
    rho = pearson_rhos(law, log_values).reshape(shape)
    if np.isfinite(rho).all():
        return {"rho": rho} | found, ()
    missing = f"{np.isnan(rho).sum()} of {rho.size} draws"
    return found, (f"rho is left out: a variance is infinite in {missing}. See kendall_tau.",)


def inference_data(
    law: Law, sample: Sample, posterior: Draws, fields: Draws, prior: Draws, key: Array | None
) -> tuple[Any, tuple[str, ...]]:
    """ArviZ's container, and notes on it. Without a `key` the row-wise groups are left out."""
    names = list(sample.names) if len(set(sample.names)) == 2 else ["x", "y"]
    labels = {"row": np.arange(len(sample.xy)), "lifetime": names}

    def group(arrays: dict[str, Any], *dims: str) -> xr.Dataset:
        data = xr.Dataset({name: (dims, np.asarray(values)) for name, values in arrays.items()})
        coords = {dim: labels.get(dim, np.arange(data.sizes[dim])) for dim in dims}
        return data.assign_coords(coords).assign_attrs(afc_jax=__version__, family=law.name)

    def parameters(draws: Draws) -> Draws:
        return {name: np.asarray(draws[name]) for name in law.parameter_names if name in draws}

    posterior = parameters(posterior)
    prior_draws = parameters({name: values[None] for name, values in prior.items()})
    statistics = fields | {"tree_depth": np.log2(fields["n_steps"]).astype(int) + 1}
    correlations, notes = _correlations(law, posterior)
    groups = {
        "posterior": group(posterior | correlations, *_DRAWS),
        "sample_stats": group(statistics, *_DRAWS),
        "prior": group(prior_draws, *_DRAWS),
        "observed_data": group({"xy": sample.xy}, "row", "lifetime"),
    }
    if sample.censored is not None:
        groups["constant_data"] = group({"censored": sample.censored}, "row", "lifetime")
    if key is not None:
        n = len(sample.xy)
        values = _log_likelihoods(law, _flat(law, posterior), sample.xy, sample.censored)
        values = np.asarray(values).reshape(*posterior["alpha"].shape, n)
        groups["log_likelihood"] = group({"xy": values}, *_DRAWS, "row")
        for index, (name, draws) in enumerate(
            {"posterior": posterior, "prior": prior_draws}.items()
        ):
            values = _predictions(law, n, _flat(law, draws), jax.random.fold_in(key, index))
            values = np.asarray(values).reshape(*draws["alpha"].shape, n, 2)
            groups[f"{name}_predictive"] = group({"xy": values}, *_DRAWS, "row", "lifetime")
    if _arviz().__version__.startswith("0."):
        return _arviz().InferenceData(**groups), notes
    return xr.DataTree.from_dict(groups), notes


def diagnose(idata: Any) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """A summary of the posterior, and the sampler's faults in plain words."""
    az, rows = _arviz(), {}
    for name, variable in idata["posterior"].data_vars.items():
        draws = variable.to_numpy()
        # R-hat needs two chains; a lone chain's halves serve.
        chains = draws if len(draws) > 1 else draws[0, : draws.size // 2 * 2].reshape(2, -1)
        lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975])
        with np.errstate(all="ignore"):
            rows[name] = {
                "mean": draws.mean(),
                "sd": draws.std(ddof=1),
                "median": median,
                "lower": lower,
                "upper": upper,
                "r_hat": float(az.rhat(chains)),
                "ess_bulk": float(az.ess(draws, method="bulk")),
                "ess_tail": float(az.ess(draws, method="tail", prob=(0.05, 0.95))),
            }
    table, faults = pd.DataFrame.from_dict(rows, orient="index"), []
    if divergences := int(idata["sample_stats"]["diverging"].sum()):
        faults.append(
            f"NUTS diverged in {divergences} draws, so the posterior may be biased. Raise "
            "target_accept_prob, or use tighter priors."
        )
    if unmixed := list(table.index[~(table.r_hat < _MAX_R_HAT)]):
        faults.append(
            f"The chains disagree on {', '.join(unmixed)} (R-hat up to {table.r_hat.max():.3f}; "
            f"it should be under {_MAX_R_HAT}). Raise num_warmup and num_samples."
        )
    ess = table[["ess_bulk", "ess_tail"]].min(axis=1)
    if scarce := list(table.index[~(ess > _MIN_ESS)]):
        faults.append(
            f"Too few effective draws of {', '.join(scarce)} (ESS down to {ess.min():.0f}; it "
            f"should be over {_MIN_ESS}). Raise num_samples."
        )
    return table, tuple(faults)
