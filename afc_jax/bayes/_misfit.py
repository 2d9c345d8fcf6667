"""How far an observed site's distribution lies from the fit to its rows.

Unlike the density, that distance is finite however far off the parameters are.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax import Array
from numpyro.distributions.batch_util import promote_batch_shape

from ..data import Pairs, Sample, as_sample, counted_rows, logs_of
from ..distributions import AFCDistribution, AFCJoint, Censored, as_pairs, model_of, parameters_of
from ..estimation import Specification, estimate, starting_model
from ..kernels import AnyArray, in_float64
from ..margins import NamedMargin
from ..model import MarginValues, Model, Parameters
from ._model import OBSERVATION

#: From a site's distribution to its distance from the fit.
Misfit = Callable[[dist.Distribution], Array]
_WRAPPERS = (Censored, dist.MaskedDistribution, dist.ExpandedDistribution, dist.Independent)
_MOST_REGROUPINGS = 20
_TYPICAL_HAZARDS = (0.2, 0.7, 1.5)


def _layers(distribution: Any) -> list[Any]:
    """The wrappers, outermost first, and then what they wrap."""
    layers = [distribution]
    while isinstance(layers[-1], _WRAPPERS):
        layers.append(layers[-1].base_dist)
    return layers


def _components(distribution: Any) -> list[tuple[list[Any], int | None]]:
    """The layers of each part of a mixture, and its place on the last batch axis if it has one.

    A distribution that is no mixture is its only part.
    """
    *outer, inner = layers = _layers(distribution)
    if isinstance(inner, dist.MixtureSameFamily):
        return [
            (layers + _layers(inner.component_distribution), k) for k in range(inner.mixture_size)
        ]
    if isinstance(inner, dist.MixtureGeneral):
        return [(outer + _layers(each), None) for each in inner.component_distributions]
    return [(layers, None)]


def is_lifetime_model(distribution: Any) -> bool:
    return any(isinstance(layers[-1], AFCDistribution) for layers, _ in _components(distribution))


def _of_component(values: Any, place: int | None, event_rank: int = 0) -> Any:
    if place is None or np.ndim(values) <= event_rank:
        return values
    axis = -1 - event_rank
    return values.take(min(place, values.shape[axis] - 1), axis=axis)


def _observed_sample(layers: list[Any], place: int | None, value: Any) -> Sample:
    """The rows that are in use, as the layers say that they were observed."""
    known, counts, inside = {"xy": np.asarray(as_pairs(value))}, np.array(1), None
    for layer in layers:
        if isinstance(layer, dist.MixtureSameFamily):
            inside = place
        elif isinstance(layer, dist.MaskedDistribution):
            mask = np.asarray(layer._mask)  # noqa: SLF001 (numpyro's only way to it)
            counts = counts * _of_component(mask, inside)
        elif isinstance(layer, Censored):
            for name in OBSERVATION:
                if (given := getattr(promote_batch_shape(layer), name)) is not None:
                    known[name] = _of_component(np.asarray(given), inside, name != "weights")
    counts = counts * known.pop("weights", 1)
    counts, *arrays = np.broadcast_arrays(counts[..., None], *known.values())
    kept = counts[..., 0] > 0
    columns: dict[str, Any] = {name: each[kept] for name, each in zip(known, arrays, strict=True)}
    return as_sample(Pairs(weights=counts[kept][:, 0], **columns))


def _groups(sample: Sample, count: int) -> list[Sample]:
    """By k-means of the log times, in their order along the direction that parts them most."""
    if count == 1:
        return [sample]
    logs = np.ma.masked_where(sample.middles == 0, logs_of(sample.middles))
    points = ((logs - logs.mean(axis=0)) / logs.std(axis=0)).filled(0.0)
    direction = np.linalg.eigh(points.T @ points)[1][:, -1]
    order = np.argsort(points @ direction, kind="stable")
    group = np.empty(len(order), int)
    group[order] = (np.cumsum(sample.counts[order]) - 1) * count // sample.size
    for _ in range(_MOST_REGROUPINGS):
        if len(np.unique(group)) < count:
            break
        centres = np.array([points[group == k].mean(axis=0) for k in range(count)])
        group = ((points[:, None] - centres) ** 2).sum(axis=-1).argmin(axis=1)
    return [
        counted_rows(sample._replace(weights=sample.counts * (group == k))) for k in range(count)
    ]


def _coordinates(model: Model, p: Parameters, spreads: np.ndarray) -> list[AnyArray]:
    """Typical log lifetimes in units of the data's spread, any log shapes, and the dependence."""
    found = []
    for member, spread in zip(model.members, spreads, strict=True):
        margin, (log_rate, shape) = member.margin, p.of(member.column)
        if isinstance(margin, NamedMargin):
            found += [(margin.log_centre(shape) - log_rate) / spread, jnp.log(shape)]
        else:
            typical = (margin.log_quantile(jnp.asarray(k), shape) for k in _TYPICAL_HAZARDS)
            found += [(each - log_rate) / spread for each in typical]
    reach = model.link.kendall_reach(model.y, p) if model.link.parameters else 2 * p.positive - 1
    return [*found, jnp.exp(p.log_tau) * reach]


class _Fit:
    """Of a component's own model to some of the rows; to them `all`, if those allow none."""

    @in_float64
    def __init__(self, d: AFCDistribution, some: Sample, all_: Sample) -> None:
        self._model = model = model_of(d)
        # numpyro's margins declare no parameters to fit, so they aim at a Weibull's quantiles.
        margins = [each.margin if each.parameters else "weibull" for each in model.members]
        spec = Specification(Model.of(margins, model.link))
        try:
            fitted = estimate(spec, some)
        except ValueError:
            fitted = None
        if fitted is None or not (fitted.converged or some is all_):
            fitted = estimate(spec, all_)
        self._size, times = fitted.sample.size, fitted.sample.middles.T
        self._spreads = np.array([np.log(column[column > 0]).std() for column in times])
        if spec.for_failures_of(fitted.sample).has_rare_failures:
            self._spreads = self._spreads.clip(1)
        p = spec.model.parameters(starting_model(spec.model, fitted.values))
        if isinstance(d, AFCJoint):
            x, y = (MarginValues(0.0, dist.Weibull(jnp.exp(-rate), shape)) for rate, shape in p[:2])  # type: ignore[arg-type]
            p = p._replace(x=x, y=y)
        self._wanted = list(map(float, _coordinates(model, p, self._spreads)))

    def distance(self, d: AFCDistribution, place: int | None) -> Array:
        found = _coordinates(self._model, parameters_of(promote_batch_shape(d)), self._spreads)
        pairs = zip((_of_component(each, place) for each in found), self._wanted, strict=True)
        return jnp.asarray(float(self._size) * sum(jnp.mean((a - b) ** 2) for a, b in pairs))


def misfits_of(distribution: Any, value: Any) -> list[Misfit]:
    """One; or for a mixture, whose parts each get a group of the rows, one for each order."""
    parts = _components(distribution)
    ours = [k for k, (layers, _) in enumerate(parts) if isinstance(layers[-1], AFCDistribution)]
    sample = _observed_sample(*parts[ours[0]], value)
    groups = _groups(sample, len(ours))

    def in_order(groups: list[Sample]) -> Misfit:
        fits = [_Fit(parts[k][0][-1], some, sample) for k, some in zip(ours, groups, strict=True)]

        def misfit(candidate: dist.Distribution) -> Array:
            found = [_components(candidate)[k] for k in ours]
            pairs = zip(fits, found, strict=True)
            return jnp.asarray(
                sum(fit.distance(layers[-1], place) for fit, (layers, place) in pairs)
            )

        return misfit

    return [in_order(each) for each in (groups, groups[::-1])[: len(groups)]]
