"""The priors of the covariates' effects.

By default the slopes along uncorrelated coordinates of unit variance are independent normals. That
prior is the same whatever the covariates' units, origins and contrasts. A term with a prior of its
own keeps its own coefficient as its slope.
"""

import json
import zlib
from collections.abc import Iterable, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array

from ..data import Effect, Sample, listed
from ..estimation import Specification, weighted_basis
from ..margins import Parameter
from ._default_rate import supplied


def slopes_site(name: str) -> str:
    return f"{name}_slopes"


def own_priors(name: str, priors: Iterable[str]) -> list[str]:
    """The labels of this parameter's terms that have one, such as "alpha:age"."""
    return [label for label in priors if label.startswith(f"{name}:")]


def _effects(sample: Sample, name: str, names: list[str], labels: list[str]) -> list[Effect]:
    assert sample.covariates is not None
    formula, columns = sample.effects[name].formula, [sample.effects[k].column for k in names]
    tables = [sample.covariates.of(column) for column in columns]
    matrix, known = formula.matrix(tables), (sample.times[:, columns] > 0).T.ravel()
    basis = weighted_basis(sample, matrix, known)
    takers = {f"{name}:{term}": k for k, term in enumerate(formula.terms) if not basis.constant[k]}
    if wrong := [label for label in labels if label not in takers]:
        raise ValueError(
            f"{wrong[0]!r} cannot take a prior. Choose from {listed(list(takers), 30)}; for an "
            f"intercept, put one on {name!r}, its value at the mean covariates."
        )
    own = np.eye(len(formula.terms))[:, [takers[label] for label in labels]]
    rest = weighted_basis(sample, matrix * ~own.any(axis=1), known)
    mean_offset = sample.effects[name].basis.mean_offset
    basis = basis._replace(whitening=np.hstack([rest.whitening, own]), mean_offset=mean_offset)
    return [Effect.of(formula, basis, *each) for each in zip(columns, tables, strict=True)]


def with_sampled_effects(sample: Sample, spec: Specification, priors: Iterable[str]) -> Sample:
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
    if not count:  # an offset alone
        return jnp.zeros(0)
    if count > len(labels):
        prior = dist.Normal(0, sd / unit).expand([count - len(labels)]).to_event(1)
        parts.insert(0, unit * numpyro.sample(f"{name}_scaled_slopes", prior))
    return jnp.asarray(numpyro.deterministic(slopes_site(name), jnp.concatenate(parts)))


def _learned(effect: Effect) -> np.ndarray:
    """What a formula took from the data, which its coefficients mean nothing without."""
    formula = effect.formula
    text = json.dumps([formula.terms, formula.levels, formula.states], default=str)
    return np.array(zlib.crc32(text.encode()) % 2**24, np.float32)


def by_terms(
    parameter: Parameter, effect: Effect, params: Mapping[str, Any]
) -> tuple[Array, Array]:
    """Records its terms' coefficients. Returns its value at the mean covariates, and its slopes.

    Coefficients that the caller supplies take their place, since other rows have other means.
    """
    name, basis = parameter.name, effect.basis
    value, slopes, shift = (
        params[name],
        params[slopes_site(name)],
        basis.constant * basis.mean_offset,
    )
    if (terms := supplied(f"{name}_coef")) is None:
        terms = basis.to_terms @ jnp.append(parameter.coefficient(value, jnp), slopes) - shift
    else:
        if jnp.shape(terms) != shift.shape:
            raise ValueError(
                f"These pairs give the formula for {name} other terms than the draws have. Give "
                "them the fitted levels of each factor."
            )
        own = np.linalg.inv(basis.to_terms) @ (terms + shift)
        value, slopes = parameter.value(own[0], jnp), own[1:]
    if (fitted := supplied(f"{name}_formula")) is not None:  # traced, so no error can be raised
        value = jnp.where(fitted == _learned(effect), value, jnp.nan)
    numpyro.deterministic(f"{name}_formula", _learned(effect))
    numpyro.deterministic(f"{name}_coef", terms)
    return value, slopes
