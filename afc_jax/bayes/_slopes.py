"""The priors of the covariates' effects.

By default the slopes along uncorrelated coordinates of unit variance are independent normals. That
prior is the same whatever the covariates' units, origins and contrasts. A term with a prior of its
own keeps its own coefficient as its slope.
"""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array

from ..data import Effect, Sample, listed
from ..estimation import Specification, weighted_basis


def slopes_site(name: str) -> str:
    return f"{name}_slopes"


def own_priors(name: str, priors: Mapping[str, Any]) -> list[str]:
    """The labels of this parameter's terms that have one, such as "alpha:age"."""
    return [label for label in priors if label.startswith(f"{name}:")]


def _effects(sample: Sample, name: str, names: list[str], labels: list[str]) -> list[Effect]:
    assert sample.covariates is not None
    formula, columns = sample.effects[name].formula, [sample.effects[k].column for k in names]
    matrices = [formula.matrix([sample.covariates.of(column)]) for column in columns]
    matrix, known = np.vstack(matrices), (sample.times[:, columns] > 0).T.ravel()
    basis = weighted_basis(sample, matrix, known)
    takers = {f"{name}:{term}": k for k, term in enumerate(formula.terms) if not basis.constant[k]}
    if wrong := [label for label in labels if label not in takers]:
        raise ValueError(
            f"{wrong[0]!r} cannot take a prior. Choose from {listed(list(takers), 30)}; for an "
            f"intercept, put one on {name!r}, its value at the mean covariates."
        )
    own = np.eye(len(formula.terms))[:, [takers[label] for label in labels]]
    rest = weighted_basis(sample, matrix * ~own.any(axis=1), known)
    basis = basis._replace(whitening=np.hstack([rest.whitening, own]))
    return [
        Effect(formula, basis, k, basis.place(m)) for m, k in zip(matrices, columns, strict=True)
    ]


def with_sampled_effects(sample: Sample, spec: Specification, priors: Mapping[str, Any]) -> Sample:
    """In the coordinates that the priors call for. Under a prior no rate runs to zero."""
    effects: dict[str, Effect] = {}
    for name, _ in spec.slopes:
        names = [each for each in sample.effects if spec.source(each) == name]
        effects |= zip(names, _effects(sample, name, names, own_priors(name, priors)), strict=True)
    return sample._replace(effects=effects)


def sample_slopes(
    name: str, count: int, priors: Mapping[str, Any], unit: Array | float, sd: Array | float
) -> Array:
    """Those with the default prior are sampled in `unit`s, to keep the sampler's scale near 1."""
    labels = own_priors(name, priors)
    parts = [jnp.atleast_1d(numpyro.sample(label, priors[label])) for label in labels]
    if count > len(labels):
        prior = dist.Normal(0, sd / unit).expand([count - len(labels)]).to_event(1)
        parts.insert(0, unit * numpyro.sample(f"{name}_scaled_slopes", prior))
    return jnp.asarray(numpyro.deterministic(slopes_site(name), jnp.concatenate(parts)))
