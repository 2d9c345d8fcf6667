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
from numpyro.distributions.transforms import biject_to
from numpyro.infer import init_to_feasible, init_to_median, init_to_value
from numpyro.infer.util import constrain_fn, potential_energy
from numpyro.primitives import Messenger
from scipy import optimize

from .._progress import progress
from .._promotion import with_standard_promotion
from ._misfit import Misfit, is_lifetime_model, misfits_of

_MOST_STEPS, _DIFFERENCE = 500, 0.01


class _ScoredByMisfit(Messenger):
    """Puts each site's misfit in the place of its likelihood."""

    def __init__(self, model: Any, misfits: dict[str, Misfit]) -> None:
        self.misfits = misfits
        super().__init__(model)

    def process_message(self, msg: dict[str, Any]) -> None:
        if msg.get("name") in self.misfits:
            msg["fn"] = dist.Unit(-self.misfits[msg["name"]](msg["fn"]))
            msg["value"] = jnp.zeros(0)


def _sites(model: Any, values: dict[str, Any], strategy: Any = init_to_feasible) -> dict[str, Any]:
    """The sample sites at these values, and the other latent ones as the `strategy` starts them."""

    def value_of(site: dict[str, Any]) -> Any:
        return values[site["name"]] if site["name"] in values else strategy(site)

    started = handlers.substitute(handlers.seed(model, 0), substitute_fn=value_of)
    trace = handlers.trace(started).get_trace()
    return {name: site for name, site in trace.items() if site["type"] == "sample"}


def _spreads_of_priors(model: Any, latent: dict[str, Any]) -> dict[str, Any]:
    """The positive sites that other latent sites' priors rest on, each at its own prior's median.

    Left to the search, the spread of a hierarchy would shrink to nothing, and NUTS never leave.
    """

    def others_priors(sites: dict[str, Any], name: str) -> list[Any]:
        return [sites[k]["fn"].log_prob(sites[k]["value"]).sum() for k in latent if k != name]

    names, values = [], {name: site["value"] for name, site in latent.items()}
    for name, site in latent.items():
        transform = biject_to(site["fn"].support)
        if np.all(site["fn"].support(jnp.full_like(site["value"], -1.0))):
            continue
        moved = _sites(model, values | {name: transform(transform.inv(site["value"]) + 1)})
        if not np.allclose(others_priors(moved, name), others_priors(latent, name), equal_nan=True):
            names.append(name)
    if not names:
        return {}
    typical = _sites(model, {}, init_to_median(num_samples=101))
    return {name: typical[name]["value"] for name in names}


def _nearest(model: Any, misfits: dict[str, Misfit], latent: dict[str, Any]) -> dict[str, Any]:
    """The unconstrained values at which the priors and the misfits together score best."""
    scored, (start, unravel) = _ScoredByMisfit(model, misfits), ravel_pytree(latent)
    loss = jax.value_and_grad(lambda z: potential_energy(scored, (), {}, unravel(z)))

    @jax.jit
    def expansion(z: Array, direction: Array) -> tuple[Array, Array, Array]:
        """The value, the gradient, and the Hessian times a direction."""
        try:
            (value, slope), backwards = jax.vjp(loss, z)
            return value, slope, backwards((jnp.zeros_like(value), direction))[0]
        except NotImplementedError:  # JAX lacks the incomplete gamma function's second derivatives
            step = _DIFFERENCE / jnp.maximum(jnp.linalg.norm(direction), 1e-10)
            values, slopes = jax.vmap(loss)(z + step * jnp.outer(jnp.arange(-1, 2), direction))
            return values[1], slopes[1], (slopes[2] - slopes[0]) / (2 * step)

    def at(z: np.ndarray, direction: np.ndarray) -> list[np.ndarray]:
        found = expansion(z.astype(start.dtype), direction.astype(start.dtype))
        value, *derivatives = (np.asarray(each, float) for each in found)
        return [np.nan_to_num(value, nan=np.inf), *map(np.nan_to_num, derivatives)]

    # A line search would stall in single precision, or end at a step that overflows a rate.
    best = optimize.minimize(
        lambda z: tuple(at(z, z)[:2]),
        np.asarray(start, float),
        jac=True,
        hessp=lambda z, direction: at(z, direction)[2],
        method="trust-ncg",
        options={"maxiter": _MOST_STEPS, "max_trust_radius": np.inf},
    ).x
    return dict(unravel(jnp.asarray(best, start.dtype)))


# The model runs in the caller's own precision. JAX remembers the type that it gave a NumPy array,
# and would meet it again under the other precision.
@progress("Finding a start")
@np.errstate(all="ignore")
@with_standard_promotion
@jax.debug_nans(False)
@jax.debug_infs(False)
@jax.transfer_guard("allow")
def init_to_data(model: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
    """A numpyro init strategy that starts a model's AFC likelihoods at the scale of their data.

    numpyro starts rates near 1, where the density of lifetimes in hours underflows: "Cannot find
    valid initial parameters". This fits each observed AFC site by maximum likelihood, then finds
    the values of the model's own sites, whatever their names, that come nearest to those fits. The
    parts of a mixture each start at a cluster of the rows.

    Parameters
    ----------
    model
        A numpyro model with an observed AFC site.
    *args, **kwargs
        The model's arguments.

    Returns
    -------
    callable
        For the `init_strategy` of NUTS.

    Examples
    --------
    >>> import numpyro
    >>> from afc_jax import AFCExponential
    >>> def model(xy):
    ...     rate = numpyro.sample("rate", dist.LogNormal(0, 10))
    ...     numpyro.sample("xy", AFCExponential(rate, rate, 0.5), obs=xy)
    >>> hours = np.array([(100, 900), (200, 400), (300, 500), (400, 100), (600, 200), (800, 300)])
    >>> kernel = numpyro.infer.NUTS(model, init_strategy=init_to_data(model, hours))
    """
    model = functools.partial(model, *args, **kwargs)
    sites = _sites(model, {})
    misfits = {
        name: misfits_of(site["fn"], site["value"])
        for name, site in sites.items()
        if site["is_observed"] and is_lifetime_model(site["fn"])
    }
    if not misfits:
        raise ValueError(
            "The model observes no AFC distribution. Give init_to_data the model and then its "
            "arguments, the data among them."
        )
    unobserved = {name: site for name, site in sites.items() if not site["is_observed"]}
    # Discrete sites keep one draw: a start needs no sum over them.
    drawn = {name: site["value"] for name, site in unobserved.items() if site["fn"].is_discrete}
    continuous = {name: site for name, site in unobserved.items() if name not in drawn}
    held = _spreads_of_priors(handlers.condition(model, drawn), continuous)
    given = handlers.condition(model, drawn | held)
    latent = {
        name: biject_to(site["fn"].support).inv(site["value"])
        for name, site in continuous.items()
        if name not in held
    }
    # The priors may put a mixture's parts in order, either way round.
    starts = [
        _nearest(given, {name: each[turn % len(each)] for name, each in misfits.items()}, latent)
        for turn in range(max(map(len, misfits.values())))
    ]
    if len(starts) > 1:
        starts.sort(key=lambda z: np.nan_to_num(potential_energy(given, (), {}, z), nan=np.inf))
    values = constrain_fn(given, (), {}, starts[0]) | held
    return init_to_value(values={name: np.asarray(values[name]) for name in continuous})
