"""A NUTS fit as netCDF: ArviZ's groups, with its model and draws as versioned JSON beside them."""

import json
import os
from typing import Any

from ..bayes import Posterior, diagnose, read_netcdf, save_netcdf, with_sampled_effects
from ._storage import fit_from, parsed, reading, stored_fit, to_json_values
from ._stored_values import items, numbers, part

FORMAT, VERSION = "afc_jax.posterior", 1
_REMARKS = ("faults", "omissions", "notes")


def write_posterior(
    posterior: Posterior, findings: dict[str, Any], path: str | os.PathLike[str]
) -> None:
    """`findings` are those of its maximum likelihood fit."""
    record = {"format": FORMAT, "version": VERSION, "fit": stored_fit(posterior.mle, findings)}
    record |= {name: getattr(posterior, name) for name in (*_REMARKS, "terms_with_priors")}
    record["draws"] = to_json_values(posterior.draws)
    save_netcdf(posterior.idata, json.dumps(record, allow_nan=False), path)


def read_posterior(path: str | os.PathLike[str], family: Any, link: Any) -> Posterior:
    idata, text = read_netcdf(path)
    if text is None:
        raise ValueError(
            f"{path} holds draws, but not their model and data, as files before afc_jax 0.3 do. "
            "arviz.from_netcdf opens it; to predict from it, sample and save again."
        )
    record = parsed(text.encode(), path, FORMAT, VERSION)
    with reading(path):
        stored = part(record, "fit", dict)
    mle = fit_from(stored, path, family, link)
    with reading(path):
        labels = tuple(items(record, "terms_with_priors", str))
        sample = with_sampled_effects(mle.sample, mle.spec, labels)
        spec = mle.spec.with_effects(sample.effects)
        faults, omissions, notes = (tuple(items(record, name, str)) for name in _REMARKS)
        draws = numbers(record, "draws", (None, spec.dimension))
        table = diagnose(idata)[0]
    return Posterior(idata, table, mle, faults, omissions, notes, spec, sample, draws, labels)
