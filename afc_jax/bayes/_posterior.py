"""From a model and a sample to its posterior."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from numpyro import handlers
from numpyro.distributions.transforms import biject_to

from ..data import Sample, with_survivors_counted
from ..estimation import FitRecord, Specification, best_estimate, kendall_of, starting_model
from ..kernels import in_float64, select_rows
from ._arviz import InferenceData, arviz
from ._chains import HANDLER_STACK, BayesModel, Draws, Run, run_chains
from ._convergence import diagnose
from ._default_spline import spline_sites
from ._inference_data import as_coefficients, inference_data
from ._model import Data, centre_and_unit, check_priors, needs_a_sign, require_random_sample
from ._slopes import own_priors, with_sampled_effects

# Above this many draws times rows the row-wise groups would take more than a gigabyte.
_POINTWISE_LIMIT = 40_000_000
#: A chain starts no further out than this along a coefficient that ends on a bound.
_FAR = 4.0


class Posterior(NamedTuple):
    """`faults` are the sampler's, `omissions` what `idata` lacks, and `notes` need no warning.

    `draws` are rows of coefficients for `spec`, whose effects are those of `sample`. The
    `terms_with_priors` decide their coordinates.
    """

    idata: InferenceData
    table: pd.DataFrame
    mle: FitRecord
    faults: tuple[str, ...]
    omissions: tuple[str, ...]
    notes: tuple[str, ...]
    spec: Specification
    sample: Sample
    draws: np.ndarray
    terms_with_priors: tuple[str, ...]


def _starting_values(bayes_model: BayesModel, sample: Sample, mle: FitRecord) -> dict[str, Any]:
    """The MLE on every site that the model may have, moved off its boundaries."""
    spec, n = bayes_model.spec, sample.size
    values: dict[str, Any] = starting_model(mle.model, mle.values)
    values["tau"] = values["strength"] = mle.strength * (1 - 1 / n) or sum(spec.sides) / n
    if spec.is_slowed:
        values["theta"] = spec.theta_scale.parameter.value(
            mle.estimates.coefficients[spec.free.index("theta")]
        )
    for each in (
        each for each in spec.copula_parameters if each.bounds and each != spec.model.theta
    ):
        values[each.name] = each.value(np.clip(each.coefficient(values[each.name]), -_FAR, _FAR))
    for name, _ in spec.slopes:
        sharing = [each for each in sample.effects if spec.source(each) == name]
        offsets = [
            mle.spec.offsets(k, mle.estimates.coefficients, mle.sample.places)
            - sample.places[k].offset
            for k in sharing
        ]
        coordinates = np.vstack([sample.places[each].coordinates for each in sharing])
        scale = np.append(1.0, coordinates.std(axis=0))
        design = np.insert(coordinates, 0, 1.0, axis=1) / scale
        wanted = np.nan_to_num(np.concatenate(offsets), posinf=3, neginf=-3)
        if name in spec.model.dependence_names:
            wanted = wanted.clip(-2, 2)
        shift, *slopes = np.linalg.lstsq(design, wanted)[0] / scale
        parameter = spec.model.declared[name]
        with np.errstate(divide="ignore"):
            values[name] = parameter.value(parameter.coefficient(values[name]) + shift)
        labels, unit = own_priors(name, dict(bayes_model.priors)), 1.0
        for member in spec.estimated_members:
            if name == member.location:
                unit = float(centre_and_unit(spec, Data.of(sample), member)[1])
        scaled, own = np.split(slopes, [len(slopes) - len(labels)])
        values |= {f"{name}_scaled_slopes": scaled / unit, **dict(zip(labels, own, strict=True))}
    if spec.model.theta in spec.copula_parameters:
        values["copula_kendall"] = kendall_of(spec.model, values | {"tau": -1.0}) * (1 - 1 / n)
    for member in mle.model.named_members:
        centre = float(member.margin.log_centre(jnp.array(values.get(member.shape, 1.0))))
        values[f"{member.rate}_location"] = centre - math.log(values[member.rate])
    for spline in spec.splines:
        values |= spline_sites(spline, values)
    return values


def _starts(bayes_model: BayesModel, sample: Sample, mle: FitRecord, run: Run) -> list[Draws]:
    """Unconstrained starts, scattered about the MLE so that R-hat means something."""
    wanted, starts = _starting_values(bayes_model, sample, mle), {}
    generator = np.random.default_rng(run.seed)

    def start(site: dict[str, Any]) -> Any:
        if site["type"] != "sample" or site["is_observed"]:
            return None
        name, support = site["name"], site["fn"].support
        free = biject_to(support).inv(wanted[name])
        # A prior may rule the MLE out.
        free = np.where(support(wanted[name]) & jnp.isfinite(free), free, 0.0)
        spread = (
            0.3 if name in ("tau", "strength", "copula_kendall") else 1 / math.sqrt(sample.size)
        )
        spread *= min(abs(wanted[name]), 1) if ":" in name else 1  # a term's units are its own
        starts[name] = free + spread * generator.uniform(-1, 1, (run.num_chains, *free.shape))
        return biject_to(support)(free)

    with HANDLER_STACK:
        handlers.substitute(bayes_model.given(Data.of(sample)), substitute_fn=start)()
    return [select_rows(starts, chain) for chain in range(run.num_chains)]


@in_float64
def sample_posterior(
    sample: Sample, bayes_model: BayesModel, run: Run, pointwise: bool | None
) -> Posterior:
    """Run the chains from around the maximum likelihood fit."""
    require_random_sample(sample)
    if not bayes_model.spec.free:
        raise ValueError("Every parameter is fixed, so there is nothing to sample. Free one.")
    check_priors(bayes_model.spec, dict(bayes_model.priors))
    signs = (
        bayes_model.spec.signs_to_choose
        if needs_a_sign(bayes_model.spec, dict(bayes_model.priors))
        else None
    )
    mle = best_estimate(signs or [bayes_model.spec], sample)
    bayes_model = bayes_model._replace(spec=mle.spec)
    sample = with_sampled_effects(sample, bayes_model.spec, dict(bayes_model.priors))
    bayes_model = bayes_model._replace(spec=bayes_model.spec.with_effects(sample.effects))
    arviz()  # if it cannot be imported, say so before the chains run
    chain_key, *keys = jax.random.split(jax.random.key(run.seed), 3)
    data, starts = Data.of(with_survivors_counted(sample)), _starts(bayes_model, sample, mle, run)
    draws, statistics = run_chains(bayes_model, run, data, chain_key, starts)

    omissions: tuple[str, ...] = ()
    if pointwise is None:
        pointwise = run.num_chains * run.num_samples * sample.size <= _POINTWISE_LIMIT
        if not pointwise:
            omissions += (
                "The pointwise log-likelihood and the predictive draws would take over a gigabyte, "
                "so they were left out. Pass pointwise=True to keep them.",
            )
    # ArviZ takes each row for one observation.
    shown = sample.repeated() if pointwise else sample
    idata, notes, losses = inference_data(bayes_model, shown, draws, statistics, keys, pointwise)
    table, faults = diagnose(idata)
    rows = as_coefficients(bayes_model.spec, draws).reshape(-1, bayes_model.spec.dimension)
    labels = tuple(name for name, _ in bayes_model.priors if ":" in name)
    return Posterior(
        idata, table, mle, faults, omissions + losses, notes, bayes_model.spec, sample, rows, labels
    )
