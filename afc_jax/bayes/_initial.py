"""Starting values for NUTS in a user's own numpyro model."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax import Array
from jax.flatten_util import ravel_pytree
from numpyro import handlers
from numpyro.distributions.batch_util import promote_batch_shape
from numpyro.distributions.transforms import biject_to
from numpyro.infer import init_to_feasible, init_to_value
from numpyro.infer.util import constrain_fn, potential_energy
from numpyro.primitives import Messenger
from scipy import optimize

from .._progress import progress
from ..data import Pairs, as_sample
from ..distributions import PARAMETER_NAMES, AFCDistribution, Censored, Law, Values, as_pairs
from ..estimation import Specification, estimate, starting_model
from ..kernels import AnyArray, in_float64
from ._model import OBSERVATION

Site = dict[str, Any]
_WRAPPERS = (Censored, dist.MaskedDistribution, dist.ExpandedDistribution, dist.Independent)


def _layers(site: Site) -> list[Any]:
    """An observed AFC distribution after its wrappers, outermost first; empty for other sites."""
    layers = [site["fn"]] if site["type"] == "sample" and site["is_observed"] else []
    while layers and isinstance(layers[-1], _WRAPPERS):
        layers.append(layers[-1].base_dist)
    return layers if layers and isinstance(layers[-1], AFCDistribution) else []


def _coordinates(law: Law, values: Values, spreads: np.ndarray) -> list[AnyArray]:
    """Typical log lifetimes in units of the data's spread, log shapes, and the dependence."""
    p = law.parameters(values)
    return [
        (law.x.log_centre(p.lam) - p.log_alpha) / spreads[0],
        (law.y.log_centre(p.nu) - p.log_gamma) / spreads[1],
        jnp.log(p.lam),
        jnp.log(p.nu),
        values.tau * (p.theta / (p.theta + 2) if law.link.has_theta else 1),
    ]


def _values_of(d: AFCDistribution) -> Values:
    d = promote_batch_shape(d)
    return Values._make(getattr(d, name) for name in PARAMETER_NAMES)


def _misfit_for(site: Site) -> Callable[[AFCDistribution], Array]:
    """How far a distribution lies from the fit to this site's rows: finite, unlike its density."""
    *wrappers, d = _layers(site)
    known, used = {"xy": as_pairs(site["value"])}, np.array(True)
    for wrapper in wrappers:
        if isinstance(wrapper, Censored):
            known |= {name: getattr(promote_batch_shape(wrapper), name) for name in OBSERVATION}
        elif isinstance(wrapper, dist.MaskedDistribution):
            used = used & np.asarray(wrapper._mask)  # noqa: SLF001 (numpyro's only way to it)
    counts = used * np.asarray(1 if (given := known.pop("weights", None)) is None else given)
    known = {name: each for name, each in known.items() if each is not None}
    counts, *arrays = np.broadcast_arrays(counts[..., None], *known.values())
    kept = counts[..., 0] > 0
    columns = {name: each[kept] for name, each in zip(known, arrays, strict=True)}
    sample = as_sample(Pairs(weights=counts[kept][:, 0], **columns))
    law = Law.of(d.family, d.theta is not None)
    fitted = estimate(Specification(law, frailty=law.link.has_theta), sample)
    spreads = np.array([np.log(column[column > 0]).std() for column in sample.middles.T])
    start: dict[str, Any] = starting_model(law, fitted.values)
    wanted = _coordinates(law, fitted.values._replace(**start), spreads)

    def misfit(candidate: AFCDistribution) -> Array:
        pairs = zip(_coordinates(law, _values_of(candidate), spreads), wanted, strict=True)
        return jnp.asarray(
            sample.size * sum(jnp.mean((ours - theirs) ** 2) for ours, theirs in pairs)
        )

    return misfit


class _ScoredByMisfit(Messenger):
    """Puts each site's misfit in the place of its likelihood."""

    def __init__(self, model: Any, misfits: dict[str, Callable[[AFCDistribution], Array]]) -> None:
        self.misfits = misfits
        super().__init__(model)

    def process_message(self, msg: Site) -> None:
        if msg.get("name") in self.misfits:
            msg["fn"] = dist.Unit(-self.misfits[msg["name"]](_layers(msg)[-1]))
            msg["value"] = jnp.zeros(0)


@progress("Finding a start")
@in_float64
def init_to_data(model: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
    """A numpyro init strategy that starts a model's AFC likelihoods at the scale of their data.

    numpyro starts rates near 1, where the density of lifetimes in hours underflows: "Cannot find
    valid initial parameters". This fits each observed AFC site by maximum likelihood, then finds
    the values of the model's own sites, whatever their names, that come nearest to those fits.
    Give it the model's arguments.

    >>> import numpyro
    >>> from afc_jax import AFCExponential
    >>> def model(xy):
    ...     rate = numpyro.sample("rate", dist.LogNormal(0, 10))
    ...     numpyro.sample("xy", AFCExponential(rate, rate, 0.5), obs=xy)
    >>> hours = np.array([(100, 900), (200, 400), (300, 500), (400, 100), (600, 200), (800, 300)])
    >>> kernel = numpyro.infer.NUTS(model, init_strategy=init_to_data(model, hours))
    """
    seeded = handlers.seed(functools.partial(model, *args, **kwargs), 0)
    sites = handlers.trace(handlers.substitute(seeded, substitute_fn=init_to_feasible)).get_trace()
    misfits = {name: _misfit_for(site) for name, site in sites.items() if _layers(site)}
    if not misfits:
        raise ValueError(
            "The model observes no AFC distribution. Give init_to_data the model and then its "
            "arguments, the data among them."
        )
    latent = {
        name: biject_to(site["fn"].support).inv(site["value"])
        for name, site in sites.items()
        if site["type"] == "sample" and not site["is_observed"] and not site["fn"].is_discrete
    }
    # Discrete sites keep one draw: a start needs no sum over them.
    drawn = {
        name: site["value"]
        for name, site in sites.items()
        if site["type"] == "sample" and not site["is_observed"] and name not in latent
    }
    scored = _ScoredByMisfit(handlers.condition(seeded.fn, drawn), misfits)
    start, unravel = ravel_pytree(latent)
    loss = jax.jit(jax.value_and_grad(lambda z: potential_energy(scored, (), {}, unravel(z))))
    best = optimize.minimize(loss, np.asarray(start), jac=True, method="L-BFGS-B").x
    values = constrain_fn(scored, (), {}, unravel(best))
    return init_to_value(values={name: np.asarray(values[name]) for name in latent})
