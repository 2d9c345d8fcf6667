"""The default prior of a spline, which is free of units and holds only splines that rise.

Its sites are the slopes at the spline's control points, each positive, and the log cumulative
hazard at its middle knot. The coefficients follow from those. Where some of them are fixed or have
priors of their own, the least slope at any time takes the control slopes' place.
"""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array

from ..margins import basis, control_points, dips, finite_exp
from ..model import SplineMember
from ._default_rate import PRIOR_SD

_LOG_SLOPE_SD = 1.5
#: A chain starts with no slope below this share of the greatest.
_LEAST_SHARE = 0.02


def _slopes_site(member: SplineMember) -> str:
    return member.name_of("control_slopes")


def _level_site(member: SplineMember) -> str:
    return f"{member.location}_level"


def _least_site(member: SplineMember) -> str:
    return member.name_of("least_slope")


def _log_knots(member: SplineMember, values: Mapping[str, Any]) -> list[Array]:
    return [jnp.log(jnp.asarray(values[name], float)) for name in member.knots]


def _deepest_dip(member: SplineMember, values: Mapping[str, Any]) -> Array:
    """The least slope, less the first coefficient."""
    curves = [values[name] for name in member.coefficients[1:]]
    return dips([0.0, *curves], _log_knots(member, values)).slope.min()


def _terms(member: SplineMember, values: Mapping[str, Any]) -> tuple[Array, Array]:
    """What takes the coefficients to the control slopes, and to the spline at its middle knot."""
    knots = _log_knots(member, values)
    at_middle = basis(knots[(len(knots) - 1) // 2], knots)[0]
    return jnp.column_stack(control_points(knots)[1]), jnp.array(at_middle)


def default_coefficients(
    member: SplineMember, values: Mapping[str, Any], spread: Array
) -> dict[str, Any]:
    """`values` has the knots, and `spread` is that of the log times."""
    prior = dist.LogNormal(-jnp.log(spread), _LOG_SLOPE_SD).expand([len(member.coefficients)])
    slopes = numpyro.sample(_slopes_site(member), prior.to_event(1))
    found = jnp.linalg.solve(_terms(member, values)[0], slopes)
    return {k: numpyro.deterministic(k, found[j]) for j, k in enumerate(member.coefficients)}


def default_slope(member: SplineMember, values: Mapping[str, Any], spread: Array) -> Array:
    """The first coefficient, where `values` has the others."""
    least = numpyro.sample(_least_site(member), dist.LogNormal(-jnp.log(spread), _LOG_SLOPE_SD))
    slope = least - _deepest_dip(member, values)
    return jnp.asarray(numpyro.deterministic(member.coefficients[0], slope))


def default_factor(member: SplineMember, values: Mapping[str, Any], reach: float) -> Array:
    """`values` has the coefficients too."""
    level = numpyro.sample(_level_site(member), dist.Normal(0, PRIOR_SD * reach))
    spline = _terms(member, values)[1] @ jnp.array([values[k] for k in member.coefficients])
    return jnp.asarray(numpyro.deterministic(member.location, finite_exp(level - spline)))


def spline_sites(member: SplineMember, values: Mapping[str, Any]) -> dict[str, Any]:
    """Their values for this spline, or the nearest that the prior holds."""
    to_slopes, to_middle = map(np.asarray, _terms(member, values))
    coefficients = [values[name] for name in member.coefficients]
    slopes, least = to_slopes @ coefficients, coefficients[0] + _deepest_dip(member, values)
    return {
        _slopes_site(member): np.maximum(slopes, _LEAST_SHARE * slopes.max()),
        _least_site(member): np.maximum(least, _LEAST_SHARE * slopes.max()),
        _level_site(member): np.log(values[member.location]) + to_middle @ coefficients,
    }
