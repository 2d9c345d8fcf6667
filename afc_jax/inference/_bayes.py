"""Bayesian fits by NUTS."""

import math
import os
import shutil
import tempfile
import textwrap
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from numpyro import handlers
from numpyro.distributions.transforms import biject_to

from .._output import writing
from ..distributions._law import Family, Law
from ._arviz import arviz
from ._batch import take
from ._chains import HANDLER_STACK, Draws, Model, Run, run_chains
from ._convergence import diagnose
from ._data import Sample, as_sample
from ._devices import in_float64
from ._estimates import starting_model
from ._fit import fit_sample
from ._inference_data import inference_data
from ._model import RATES_AND_SHAPES, Priors, check_priors
from ._result import FitResult
from ._search import sides_for
from ._warning import warn

# Above this many draws times rows the row-wise groups would take more than a gigabyte.
_POINTWISE_LIMIT = 40_000_000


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

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `idata` as netCDF, for `arviz.from_netcdf`. A failure leaves an earlier file whole.

        >>> result.save("posterior.nc")  # doctest: +SKIP
        """
        with tempfile.TemporaryDirectory() as folder:
            self.idata.to_netcdf(finished := os.path.join(folder, "posterior.nc"))
            with open(finished, "rb") as source, writing(path) as file:
                shutil.copyfileobj(source, file)

    def __repr__(self) -> str:
        return self.summary()


def _starting_values(mle: FitResult) -> dict[str, float]:
    """The MLE on every site that the model may have, moved off its boundaries."""
    law = mle._law
    values = starting_model(law, mle._estimates.log_values)
    values["tau"] = values["tau"] * (1 - 1 / mle.n) or sum(mle._sides) / mle.n
    for margin, (rate, shape) in zip((law.x, law.y), RATES_AND_SHAPES, strict=True):
        centre = float(margin.log_centre(jnp.array(values.get(shape, 1.0))))
        values[f"{rate}_location"] = centre - math.log(values[rate])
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

    with HANDLER_STACK:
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
    warnings = mle._warnings + mle._reach_notes
    arviz()  # if it cannot be imported, say so before the chains run
    # The generator is named, so that a seed means the same under any default.
    keys = jax.random.split(jax.random.key(run.seed, impl="threefry2x32"), 3)
    starts = _starts(model.given(*data), mle, run.seed, run.num_chains)
    posterior, fields = run_chains(model, run, data, keys[0], starts)

    if pointwise is None:
        pointwise = run.num_chains * run.num_samples * mle.n <= _POINTWISE_LIMIT
        warnings += (
            "The pointwise log-likelihood and the predictive draws would take over a gigabyte, so "
            "they were left out. Pass pointwise=True to keep them.",
        ) * (not pointwise)
    idata, notes, losses = inference_data(model, sample, posterior, fields, keys[1:], pointwise)
    warnings += losses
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
