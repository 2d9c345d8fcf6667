"""Bayesian fits by NUTS."""

import math
import textwrap
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from numpyro import handlers
from numpyro.distributions.transforms import biject_to

from ..distributions._law import Family, Law
from ._batch import in_float64, take
from ._chains import Draws, Model, Run, prior_draws, run_chains
from ._data import Sample, as_sample
from ._estimates import at_limit
from ._fit import fit_sample
from ._inference_data import diagnose, inference_data
from ._model import RATES_AND_SHAPES, Priors, check_priors
from ._narration import reach_notes
from ._result import FitResult
from ._search import sides_for
from ._warning import warn

# Above this many draws times rows the row-wise groups would take more than a gigabyte.
_POINTWISE_LIMIT = 40_000_000
_SHAPE_NEAR_LIMIT = 50.0


@dataclass(frozen=True, repr=False)
class BayesResult:
    """What `fit_bayes` returns; print it for a summary.

    `idata` is for ArviZ. `table` has each quantity's posterior mean, sd, median, central 95%
    interval, R-hat and effective sample sizes. `converged` is false if `notes` holds a warning
    about the sampler. `mle` is the maximum likelihood fit that the chains started around.

    >>> result = fit_bayes(xy, "weibull")  # doctest: +SKIP
    >>> result.table.loc["tau", "mean"], result.idata.posterior["rho"]  # doctest: +SKIP
    """

    idata: Any
    table: pd.DataFrame
    converged: bool
    notes: tuple[str, ...]
    mle: FitResult

    def summary(self) -> str:
        """The table and the notes as text."""
        title = f"AFC {self.mle._law.label} model, by NUTS (n = {self.mle.n})"
        notes = [textwrap.fill(f"Note: {note}", 96, subsequent_indent="  ") for note in self.notes]
        return "\n".join([title, "", self.table.to_string(float_format="{:.5g}".format), *notes])

    def __repr__(self) -> str:
        return self.summary()


def _starting_values(mle: FitResult) -> dict[str, float]:
    """The MLE on every site that the model may have, moved off its boundaries."""
    law, log_values = mle._law, mle._estimates.log_values
    values = {"tau": mle.params["tau"] * (1 - 1 / mle.n) or sum(mle._sides) / mle.n}
    for k, (margin, (rate, name)) in enumerate(zip((law.x, law.y), RATES_AND_SHAPES, strict=True)):
        logs, shape = np.log(mle.xy[:, k]), jnp.exp(log_values[2 * k + 1])
        typical = float(margin.log_centre(shape)) - log_values[2 * k]
        shape = jnp.array(_SHAPE_NEAR_LIMIT) if at_limit(log_values)[k] else shape
        values[name], values[rate] = float(shape), math.exp(margin.log_centre(shape) - typical)
        values[f"{rate}_offset"] = (logs.mean() - typical) / logs.std()
    return values


def _starts(model: Any, mle: FitResult, seed: int, chains: int) -> list[Draws]:
    """Unconstrained starts, scattered about the MLE so that R-hat means something."""
    wanted, generator, starts = _starting_values(mle), np.random.default_rng(seed), {}

    def start(site: dict[str, Any]) -> Any:
        if site["type"] != "sample" or site["is_observed"]:
            return None
        name, support = site["name"], site["fn"].support
        free = biject_to(support).inv(wanted[name])
        # A prior may rule the MLE out.
        free = float(free) if support(wanted[name]) and jnp.isfinite(free) else 0.0
        spread = 0.3 if name == "tau" else 1 / math.sqrt(mle.n)
        starts[name] = free + spread * generator.uniform(-1, 1, chains)
        return biject_to(support)(free)

    handlers.substitute(model, substitute_fn=start)()
    return [take(starts, chain) for chain in range(chains)]


@in_float64
def sample_posterior(
    sample: Sample, model: Model, run: Run, pointwise: bool | None = None
) -> tuple[BayesResult, tuple[str, ...]]:
    """`fit_bayes` on checked data, and its warnings."""
    law, dependence, priors = model
    check_priors(law, sides_for(law, dependence), dict(priors))
    mle, data = fit_sample(sample, law, dependence=dependence), sample[:2]
    keys = jax.random.split(jax.random.key(run.seed), 3)
    starts = _starts(model.given(*data), mle, run.seed, run.num_chains)
    posterior, fields = run_chains(model, run, data, keys[0], starts)
    prior = prior_draws(model, data, keys[1])

    warnings = mle._warnings + reach_notes(mle)
    if pointwise is None:
        pointwise = run.num_chains * run.num_samples * mle.n <= _POINTWISE_LIMIT
        warnings += (
            "The pointwise log-likelihood and the predictive draws would take over a gigabyte, so "
            "they were left out. Pass pointwise=True to keep them.",
        ) * (not pointwise)
    key = keys[2] if pointwise else None
    idata, notes = inference_data(law, sample, posterior, fields, prior, key)
    table, faults = diagnose(idata)
    return BayesResult(idata, table, not faults, faults + warnings + notes, mle), faults + warnings


def fit_bayes(
    xy: Any,
    family: Family,
    *,
    censored: Any = None,
    observed: Any = None,
    dependence: str = "any",
    priors: Priors | None = None,
    num_warmup: int = 1000,
    num_samples: int = 1000,
    num_chains: int = 4,
    target_accept_prob: float = Run.target_accept_prob,
    seed: int = 0,
    progress_bar: bool = True,
    pointwise: bool | None = None,
) -> BayesResult:
    """Sample the posterior of `afc_model` by NUTS, in float64. The data are given as in `fit`.

    `priors` replaces default priors one by one. Chains run in parallel, one to a core or
    accelerator. `pointwise` says whether to keep the log-likelihood and predictive draws of every
    row; by default they are kept up to 40 million draws times rows.

    >>> import numpyro.distributions as dist
    >>> fit_bayes(xy, "weibull", priors={"tau": dist.Beta(2, 2)}).idata  # doctest: +SKIP
    """
    run = Run(num_warmup, num_samples, num_chains, seed, target_accept_prob, progress_bar)
    model = Model(Law.of(family), dependence, tuple((priors or {}).items()))
    result, warnings = sample_posterior(as_sample(xy, censored, observed), model, run, pointwise)
    warn(warnings)
    return result
