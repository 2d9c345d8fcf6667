"""From a model and a sample to its posterior."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from numpyro import handlers
from numpyro.distributions.transforms import biject_to

from ..data import Sample
from ..estimation import FitRecord, estimate, starting_model
from ..kernels import in_float64, select_rows
from ._arviz import InferenceData, arviz
from ._chains import HANDLER_STACK, Draws, Model, Run, run_chains
from ._convergence import diagnose
from ._inference_data import inference_data
from ._model import Data, check_priors

# Above this many draws times rows the row-wise groups would take more than a gigabyte.
_POINTWISE_LIMIT = 40_000_000


class Posterior(NamedTuple):
    """`faults` are the sampler's, `omissions` what `idata` lacks, and `notes` need no warning."""

    idata: InferenceData
    table: pd.DataFrame
    mle: FitRecord
    faults: tuple[str, ...]
    omissions: tuple[str, ...]
    notes: tuple[str, ...]


def _starting_values(mle: FitRecord) -> dict[str, float]:
    """The MLE on every site that the model may have, moved off its boundaries."""
    values, n = starting_model(mle.law, mle.values), len(mle.sample.xy)
    values["tau"] = values["tau"] * (1 - 1 / n) or sum(mle.spec.sides) / n
    for member in mle.law.members:
        centre = float(member.margin.log_centre(jnp.array(values.get(member.shape, 1.0))))
        values[f"{member.rate}_location"] = centre - math.log(values[member.rate])
    return values


def _starts(model: Model, mle: FitRecord, run: Run) -> list[Draws]:
    """Unconstrained starts, scattered about the MLE so that R-hat means something."""
    wanted, generator, starts = _starting_values(mle), np.random.default_rng(run.seed), {}

    def start(site: dict[str, Any]) -> Any:
        if site["type"] != "sample" or site["is_observed"]:
            return None
        name, support = site["name"], site["fn"].support
        free = biject_to(support).inv(wanted[name])
        # A prior may rule the MLE out.
        free = float(free) if support(wanted[name]) and jnp.isfinite(free) else 0.0
        spread = 0.3 if name == "tau" else 1 / math.sqrt(len(mle.sample.xy))
        starts[name] = free + spread * generator.uniform(-1, 1, run.num_chains)
        return biject_to(support)(free)

    with HANDLER_STACK:
        handlers.substitute(model.given(Data.of(mle.sample)), substitute_fn=start)()
    return [select_rows(starts, chain) for chain in range(run.num_chains)]


@in_float64
def sample_posterior(sample: Sample, model: Model, run: Run, pointwise: bool | None) -> Posterior:
    """Run the chains from around the maximum likelihood fit."""
    if not model.spec.free:
        raise ValueError("Every parameter is fixed, so there is nothing to sample. Free one.")
    check_priors(model.spec, dict(model.priors))
    mle = estimate(model.spec, sample)
    arviz()  # if it cannot be imported, say so before the chains run
    chain_key, *keys = jax.random.split(jax.random.key(run.seed), 3)
    draws, statistics = run_chains(model, run, Data.of(sample), chain_key, _starts(model, mle, run))

    omissions: tuple[str, ...] = ()
    if pointwise is None:
        pointwise = run.num_chains * run.num_samples * len(sample.xy) <= _POINTWISE_LIMIT
        omissions += (
            "The pointwise log-likelihood and the predictive draws would take over a gigabyte, so "
            "they were left out. Pass pointwise=True to keep them.",
        ) * (not pointwise)
    idata, notes, losses = inference_data(model, sample, draws, statistics, keys, pointwise)
    table, faults = diagnose(idata)
    return Posterior(idata, table, mle, faults, omissions + losses, notes)
