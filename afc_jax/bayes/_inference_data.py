"""A NUTS run as ArviZ data."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array, lax

from .. import __version__
from ..data import LOG_ZERO, Sample
from ..distributions import PARAMETER_NAMES, Censored, Law, Values, distribution_of
from ..estimation import Specification, kendall_taus, pearson_rhos
from ..kernels import select_rows
from ..margins import finite_exp
from ._arviz import InferenceData, container
from ._chains import Draws, Model, prior_draws
from ._lifetime_view import variable_names
from ._model import Data

_DRAWS = ("chain", "draw")


@jax.jit(static_argnums=0)
def _log_likelihoods(law: Law, params: Draws, data: Data) -> Array:
    def at(draw: Draws) -> Array:
        d = distribution_of(law, draw)
        return (d if data.censored is None else Censored(d, data.censored)).log_prob(data.xy)

    return lax.map(at, params)


@jax.jit(static_argnums=(0, 1))
def _predictions(law: Law, n: int, params: Draws, key: Array) -> Array:
    keys = jax.random.split(key, len(params["tau"]))
    return lax.map(lambda draw: distribution_of(law, draw[0]).sample(draw[1], (n,)), (params, keys))


def _flat(spec: Specification, draws: Draws) -> Draws:
    """Every parameter of the law, with chains end to end."""
    size = draws[spec.free[0]].size
    return {
        name: draws[name].ravel() if name in draws else np.full(size, spec.constants[name])
        for name in spec.law.parameter_names
    }


def _as_values(params: Draws) -> Values:
    return Values(**dict.fromkeys(PARAMETER_NAMES, params["tau"] * 0 + 1) | params)


def _correlations(spec: Specification, draws: Draws) -> tuple[Draws, tuple[str, ...]]:
    if spec.is_independent:
        return {}, ()
    values, shape, notes = _as_values(_flat(spec, draws)), draws[spec.free[0]].shape, []
    found = {"rho": pearson_rhos(spec.law, values), "kendall_tau": kendall_taus(spec.law, values)}
    if missing := np.isnan(found["rho"]).sum():
        total = found.pop("rho").size
        notes.append(
            f"rho is left out: a variance is infinite in {missing} of {total} draws. "
            "See kendall_tau."
        )
    if not spec.sides:
        # A fixed tau can fix a correlation too, and a constant has no R-hat.
        constant = [name for name, each in found.items() if np.ptp(each) < 1e-9]
        notes += [f"{name} is {found.pop(name)[0]:.4g} in every draw." for name in constant]
    return {name: each.reshape(shape) for name, each in found.items()}, tuple(notes)


@jax.jit(static_argnums=0)
def _completed(law: Law, params: Draws, xy: Array, censored: Array, key: Array) -> Array:
    """With a draw from its margin beyond each censored time. `params` has a draw for each row."""
    p = law.parameters(_as_values(params))
    extra_hazards, columns = jax.random.exponential(key, xy.shape), []
    for k, (margin, log_rate, shape) in enumerate(
        ((law.x, p.log_alpha, p.lam), (law.y, p.log_gamma, p.nu))
    ):
        spent = margin.hazards(
            jnp.maximum(jnp.log(xy[:, k]), LOG_ZERO) + log_rate, shape
        ).cumulative
        columns.append(
            finite_exp(margin.log_quantile(spent + extra_hazards[:, k], shape) - log_rate)
        )
    return jnp.where(censored, jnp.stack(columns, axis=-1), xy)


class _Groups:
    """ArviZ's groups for one run. The draws come first, and each further method adds to them."""

    def __init__(self, model: Model, sample: Sample, posterior: Draws, fields: Draws) -> None:
        self.model, self.spec, self.law, self.sample = model, model.spec, model.spec.law, sample
        self.groups: dict[str, xr.Dataset] = {}
        self.notes: list[str] = []
        self.posterior = self._parameters(posterior)
        self.prior: Draws | None = None
        depth = np.log2(fields["n_steps"]).astype(int) + 1
        self._add("posterior", self.posterior, *_DRAWS)
        self._add("sample_stats", fields | {"tree_depth": depth}, *_DRAWS)
        self._add("observed_data", {"xy": sample.xy}, "row", "lifetime")
        if fixed := {name: self.spec.constants[name] for name, _ in self.spec.fixed}:
            self._add("constant_data", fixed)
        if sample.censored is not None:
            self._add("constant_data", {"censored": sample.censored}, "row", "lifetime")

    def _parameters(self, draws: Draws) -> Draws:
        return {name: np.asarray(draws[name]) for name in self.law.parameter_names if name in draws}

    def _add(self, group: str, arrays: dict[str, Any], *dims: str) -> None:
        names = self.sample.names if len(set(self.sample.names)) == 2 else ("x", "y")
        data = xr.Dataset({name: (dims, np.asarray(values)) for name, values in arrays.items()})
        data = data.assign_coords(
            {dim: list(names) if dim == "lifetime" else np.arange(data.sizes[dim]) for dim in dims}
        )
        empty = xr.Dataset(attrs={"afc_jax": __version__, "family": self.law.name})
        self.groups[group] = self.groups.get(group, empty).assign(data)

    def _by_lifetime(self, pairs: Any) -> dict[str, np.ndarray]:
        columns = np.moveaxis(np.asarray(pairs), -1, 0)
        return dict(zip(variable_names(self.sample.names), columns, strict=True))

    def add_correlations(self) -> None:
        correlations, notes = _correlations(self.spec, self.posterior)
        if correlations:
            self._add("posterior", correlations, *_DRAWS)
        self.notes += notes

    def add_prior(self, key: Array) -> None:
        try:
            draws = prior_draws(self.model, Data.of(self.sample), key)
        except NotImplementedError:
            self.notes.append("There are no prior draws, as a flat prior cannot be sampled.")
            return
        self.prior = self._parameters({name: values[None] for name, values in draws.items()})
        self._add("prior", self.prior, *_DRAWS)

    def add_log_likelihood(self) -> None:
        values = _log_likelihoods(self.law, _flat(self.spec, self.posterior), Data.of(self.sample))
        values = np.asarray(values).reshape(*self.posterior[self.spec.free[0]].shape, -1)
        self._add("log_likelihood", {"xy": values}, *_DRAWS, "row")
        # ArviZ 1.x looks a lifetime's weights up under its name. As coordinates these aliases serve
        # it, and still leave `az.loo` one variable to take.
        aliases = dict.fromkeys(variable_names(self.sample.names), ((*_DRAWS, "row"), values))
        self.groups["log_likelihood"] = self.groups["log_likelihood"].assign_coords(aliases)

    def add_predictions(self, key: Array) -> None:
        xy, censored, _ = self.sample
        for index, (name, draws) in enumerate(
            {"posterior": self.posterior, "prior": self.prior}.items()
        ):
            if draws is None:
                continue
            values = _predictions(
                self.law, len(xy), _flat(self.spec, draws), jax.random.fold_in(key, index)
            )
            values = np.asarray(values).reshape(*draws[self.spec.free[0]].shape, len(xy), 2)
            self._add(f"{name}_predictive", {"xy": values}, *_DRAWS, "row", "lifetime")
            self._add(f"{name}_predictive", self._by_lifetime(values), *_DRAWS, "row")
        if censored is not None:
            flat = _flat(self.spec, self.posterior)
            spaced = np.linspace(0, len(flat["tau"]) - 1, len(xy)).astype(int)
            xy = _completed(
                self.law, select_rows(flat, spaced), xy, censored, jax.random.fold_in(key, 2)
            )
        self._add("observed_data", self._by_lifetime(xy), "row")


def inference_data(
    model: Model,
    sample: Sample,
    posterior: Draws,
    fields: Draws,
    keys: Sequence[Array],
    pointwise: bool,
) -> tuple[InferenceData, tuple[str, ...], tuple[str, ...]]:
    """ArviZ's container, notes on it, and a warning for each part that could not be made."""
    prior_key, predictive_key = keys
    groups, losses = _Groups(model, sample, posterior, fields), []
    parts = {
        "correlations": groups.add_correlations,
        "prior draws": lambda: groups.add_prior(prior_key),
    }
    if pointwise:
        parts["pointwise log-likelihoods"] = groups.add_log_likelihood
        parts["predictive draws"] = lambda: groups.add_predictions(predictive_key)
    for name, add in parts.items():
        try:
            add()
        except Exception as error:  # such as running out of memory, which must not cost the chains
            losses.append(f"The {name} are left out, as they could not be computed: {error!r}.")
    return container(groups.groups), tuple(groups.notes), tuple(losses)
