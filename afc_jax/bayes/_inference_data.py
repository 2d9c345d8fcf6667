"""A NUTS run as ArviZ data."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array, lax

from .. import __version__
from ..data import Sample, logs_of
from ..estimation import Rows, Specification, Terms, kendall_taus, observed_like, pearson_rhos
from ..margins import finite_exp
from ..model import Model, Values, draw_within, log_or_zero
from ._arviz import InferenceData, container
from ._chains import BayesModel, Draws, prior_draws
from ._lifetime_view import variable_names
from ._model import Data, likelihood_of
from ._slopes import slopes_site

_DRAWS = ("chain", "draw")


@jax.jit(static_argnums=0)
def _log_likelihoods(spec: Specification, params: Draws, data: Data) -> Array:
    return lax.map(lambda draw: likelihood_of(spec, draw, data)[1].log_prob(data.xy), params)


@jax.jit(static_argnums=0)
def _predictions(spec: Specification, params: Draws, data: Data, key: Array) -> Array:
    def pairs(draw: tuple[Draws, Array]) -> Any:
        return likelihood_of(spec, draw[0], data)[1].expand((len(data.xy),)).sample(draw[1])

    return lax.map(pairs, (params, jax.random.split(key, len(params["tau"]))))


def _flat(spec: Specification, draws: Draws) -> Draws:
    """Every parameter of the model and any slopes, with chains end to end."""
    size = draws[spec.free[0]].size
    constants = {name: np.full(size, value) for name, value in spec.constants.items()}
    return constants | {name: each.reshape(size, *each.shape[2:]) for name, each in draws.items()}


def as_coefficients(spec: Specification, draws: Draws) -> np.ndarray:
    """Along a new last axis."""
    slopes = [draws[slopes_site(name)] for name, count in spec.slopes if count]
    return np.concatenate([spec.free_coefficients(draws), *slopes], axis=-1)


def _correlations(spec: Specification, draws: Draws) -> tuple[Draws, tuple[str, ...]]:
    if spec.is_independent:
        return {}, ()
    values = spec.values(as_coefficients(spec, draws).reshape(-1, spec.dimension))
    shape, notes = draws[spec.free[0]].shape, []
    # For any other model rho takes nested searches, which would outlast the chains.
    found = {"rho": pearson_rhos(spec.model, values)} if spec.model.is_named else {}
    found["kendall_tau"] = kendall_taus(spec.model, values)
    if missing := np.isnan(found.get("rho", 0)).sum():
        total = found.pop("rho").size
        notes.append(
            f"rho is left out: a variance is infinite in {missing} of {total} draws. "
            "See kendall_tau."
        )
    if spec.theta:
        share = np.mean(values["tau"] < 0)
        notes.append(f"The dependence is positive (tau < 0) in {share:.1%} of the draws.")
    if not spec.sides:
        # A fixed tau can fix a correlation too, and a constant has no R-hat.
        constant = [name for name, each in found.items() if np.ptp(each) < 1e-9]
        notes += [f"{name} is {found.pop(name)[0]:.4g} in every draw." for name in constant]
    return {name: each.reshape(shape) for name, each in found.items()}, tuple(notes)


@jax.jit(static_argnums=0)
def _completed(
    model: Model, values: Values, lower: Array, upper: Array, entry: Array, key: Array
) -> Array:
    """With a draw from its margin within each interval. `values` has a draw for each row."""
    p, (low, high, entered) = (
        model.parameters(values),
        log_or_zero(jnp.stack([lower.T, upper.T, entry.T])),
    )
    logs = [
        draw_within(model, p, own, k, (low[k], high[k]), entered[1 - k])
        for k, own in enumerate(jax.random.split(key))
    ]
    return jnp.clip(finite_exp(jnp.stack(logs, axis=-1)), lower, upper)


def _as_observed(sample: Sample, xy: np.ndarray, key: Array) -> np.ndarray:
    """Draws of shape (..., n, 2), as the times or lower ends that the study would have recorded."""
    logs, seed = logs_of(xy.reshape(-1, *xy.shape[-2:])), np.asarray(jax.random.key_data(key))
    generators = np.random.default_rng(seed).spawn(len(logs))
    rows = observed_like(sample, Rows(logs[..., 0], logs[..., 1]), generators)
    return np.exp(np.stack([rows.ends(0)[0], rows.ends(1)[0]], axis=-1)).reshape(xy.shape)


class _Groups:
    """ArviZ's groups for one run. The draws come first, and each further method adds to them."""

    def __init__(
        self, bayes_model: BayesModel, sample: Sample, posterior: Draws, fields: Draws
    ) -> None:
        self.bayes_model, self.spec, self.model, self.sample = (
            bayes_model,
            bayes_model.spec,
            bayes_model.spec.model,
            sample,
        )
        self.groups: dict[str, xr.Dataset] = {}
        self.notes: list[str] = []
        self.posterior = self._parameters(posterior)
        self.prior: Draws | None = None
        depth = np.log2(fields["n_steps"]).astype(int) + 1
        self._add_draws("posterior", self.posterior)
        self._add("sample_stats", fields | {"tree_depth": depth}, *_DRAWS)
        self._add("observed_data", {"xy": sample.lower_ends}, "row", "lifetime")
        if fixed := dict(self.spec.fixed + self.spec.knots):
            self._add("constant_data", fixed)
        for name, known in Data.of(sample).observation().items():
            self._add("constant_data", {name: known}, *("row", "lifetime")[: known.ndim])

    def _parameters(self, draws: Draws) -> Draws:
        names = [name for name in self.model.declared if name not in self.model.knots]
        names += [slopes_site(name) for name, _ in self.spec.slopes]
        return {name: np.asarray(draws[name]) for name in names if name in draws}

    def _add_draws(self, group: str, draws: Draws) -> None:
        """A parameter with a formula stands as its terms' coefficients."""
        plain = [k for k in self.model.declared if k in draws and not self.spec.varies(k)]
        if "tau" in plain and self.spec.tau_is_a_sign:
            plain.remove("tau")  # a sign has no R-hat, and kendall_tau carries it
        terms = Terms(self.spec, self.sample.effects)
        coefficients = terms.values(as_coefficients(self.spec, draws))
        for owner, _ in self.spec.slopes:
            own = {term: k for k, (name, term) in enumerate(terms.names) if name == owner}
            values, dim = coefficients[..., list(own.values())], f"{owner}_term"
            self._add(group, {f"{owner}_coef": values}, *_DRAWS, dim, **{dim: list(own)})
        if plain:
            self._add(group, {name: draws[name] for name in plain}, *_DRAWS)

    def _add(self, group: str, arrays: dict[str, Any], *dims: str, **labels: list[str]) -> None:
        names = self.sample.names if len(set(self.sample.names)) == 2 else ("x", "y")
        data = xr.Dataset({name: (dims, np.asarray(values)) for name, values in arrays.items()})
        labels["lifetime"] = list(names)
        data = data.assign_coords(
            {dim: labels.get(dim, np.arange(data.sizes[dim])) for dim in dims}
        )
        empty = xr.Dataset(
            attrs={"afc_jax": __version__, "family": self.model.name, "link": self.spec.link}
        )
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
            draws = prior_draws(self.bayes_model, Data.of(self.sample), key)
        except NotImplementedError:
            self.notes.append("There are no prior draws, as a flat prior cannot be sampled.")
            return
        self.prior = self._parameters({name: values[None] for name, values in draws.items()})
        self._add_draws("prior", self.prior)

    def add_log_likelihood(self) -> None:
        values = _log_likelihoods(self.spec, _flat(self.spec, self.posterior), Data.of(self.sample))
        values = np.asarray(values).reshape(*self.posterior[self.spec.free[0]].shape, -1)
        self._add("log_likelihood", {"xy": values}, *_DRAWS, "row")
        # ArviZ 1.x looks a lifetime's weights up under its name. As coordinates these aliases serve
        # it, and still leave `az.loo` one variable to take.
        aliases = dict.fromkeys(variable_names(self.sample.names), ((*_DRAWS, "row"), values))
        self.groups["log_likelihood"] = self.groups["log_likelihood"].assign_coords(aliases)

    def add_predictions(self, key: Array) -> None:
        sample, xy, data = self.sample, self.sample.times, Data.of(self.sample)
        for index, (name, draws) in enumerate(
            {"posterior": self.posterior, "prior": self.prior}.items()
        ):
            if draws is None:
                continue
            values = _predictions(
                self.spec, _flat(self.spec, draws), data, jax.random.fold_in(key, index)
            )
            values = np.asarray(values).reshape(*draws[self.spec.free[0]].shape, len(xy), 2)
            if sample.terminal.members:
                values = _as_observed(sample, values, jax.random.fold_in(key, 3 + index))
            self._add(f"{name}_predictive", {"xy": values}, *_DRAWS, "row", "lifetime")
            self._add(f"{name}_predictive", self._by_lifetime(values), *_DRAWS, "row")
        if sample.terminal.members:  # what it hides is never seen, so the draws hide it too
            xy = sample.lower_ends
        elif sample.censored is not None or sample.lower is not None:
            rows = as_coefficients(self.spec, self.posterior).reshape(-1, self.spec.dimension)
            rows = rows[np.linspace(0, len(rows) - 1, len(xy)).astype(int)]
            places = {
                k: each.rows(np.arange(len(xy))[:, None]) for k, each in self.sample.places.items()
            }
            by_row = jax.tree.map(np.ravel, self.spec.values(rows, places))
            known = (sample.lower_ends, sample.upper_ends, sample.entries)
            xy = _completed(self.model, by_row, *known, jax.random.fold_in(key, 2))
        self._add("observed_data", self._by_lifetime(xy), "row")


def inference_data(
    bayes_model: BayesModel,
    sample: Sample,
    posterior: Draws,
    fields: Draws,
    keys: Sequence[Array],
    pointwise: bool,
) -> tuple[InferenceData, tuple[str, ...], tuple[str, ...]]:
    """ArviZ's container, notes on it, and a warning for each part that could not be made."""
    prior_key, predictive_key = keys
    groups, losses = _Groups(bayes_model, sample, posterior, fields), []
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
