"""What the optimiser's coordinates need to know of a margin's shape."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...kernels import Jet, differentiate, in_lanes, program
from ...margins import NamedMargin

# A band round a curve asks for thousands at once.
_MANY = 4096


class ShapeFunctions(NamedTuple):
    """Each has its derivatives in the shape's coordinate."""

    shape: Jet
    anchor: Jet  # `NamedMargin.log_anchor`
    centre: Jet  # `NamedMargin.log_centre`
    width: Jet  # roughly, of the log lifetime
    inverse_power: Jet  # 1 / `NamedMargin.dependence_power`


@program(static_argnums=(0, 1))
def _shape_kernel(margin: NamedMargin, towards_limit: bool, coordinates: Array) -> Array:
    def functions(coordinate: Array) -> tuple[Array]:
        shape = margin.shape_at(coordinate) if towards_limit else jnp.exp(coordinate)
        anchor, centre = margin.log_anchor(shape), margin.log_centre(shape)
        width, power = margin.bulk(shape)[1], margin.dependence_power(shape)
        return (jnp.stack([shape, anchor, centre, width, 1 / power], axis=-1),)

    (jet,) = differentiate(functions, {"coordinate": coordinates}, ["coordinate"])
    return jnp.stack(jax.tree.leaves(jet), axis=-1)


def shape_functions(
    margin: NamedMargin,
    coordinates: np.ndarray,
    name: str | None,
    towards_limit: bool = False,
    hazard_scale: float = 1.0,
) -> ShapeFunctions:
    """At log shapes, or at the margin's own coordinates if `towards_limit`.

    The derivatives go under `name`; a shape without one is a constant. The shape of a margin with a
    limit multiplies its hazard. So where failures are rare, its coordinate is that of the shape
    over their `hazard_scale`, at which the margin would describe the failures alone.
    """
    general: Any = margin.general
    lanes = _MANY if len(coordinates) > _MANY // 4 else None
    found = in_lanes(
        lambda some, _: _shape_kernel(general, towards_limit, some), coordinates, lanes
    )
    found[:, 0] *= hazard_scale
    return ShapeFunctions._make(
        Jet(value, {name: slope}, {(name, name): curvature}) if name else Jet.constant(value)
        for value, slope, curvature in np.moveaxis(found, 0, -1)
    )
