"""Royston and Parmar's basis of natural cubic splines in log time, in NumPy or JAX.

`knots` are log times in rising order. Each function gives a term for the slope and then one for
each interior knot; their sum, weighted by the coefficients, is the spline.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

Terms = Sequence[Any]


def library_of(*values: Any) -> Any:
    return jnp if any(isinstance(each, Array) for each in values) else np


def weighted(coefficients: Terms, terms: Terms) -> Any:
    return sum(a * b for a, b in zip(coefficients, terms, strict=True))


def within_knots(u: Any, knots: Terms) -> Any:
    return library_of(u, *knots).clip(u, knots[0], knots[-1])


def basis(u: Any, knots: Terms) -> tuple[Terms, Terms]:
    """The terms at u, and their derivatives. Beyond the outer knots they are straight lines."""
    xp, (first, *interior, last) = library_of(u, *knots), knots
    inside = within_knots(u, knots)
    values, slopes = [u], [xp.ones_like(inside)]
    for knot in interior:
        past, since = xp.where(inside > knot, inside - knot, 0.0), inside - first
        share = (last - knot) / (last - first)
        own, lowest = past**2, share * since**2  # a cube would go through NumPy's slow `power`
        slopes.append(3 * (own - lowest))
        values.append(own * past - lowest * since + slopes[-1] * (u - inside))
    return values, slopes


def control_points(knots: Terms) -> tuple[Terms, Terms, Terms]:
    """Between each two knots, along a new last axis, the slope is a parabola. These are the terms
    of its three Bernstein coefficients. It is positive everywhere if all the middle ones are.
    """
    xp = library_of(*knots)
    edges = xp.stack(xp.broadcast_arrays(*knots), axis=-1)
    knots, low, high = (
        [edges[..., k, None] for k in range(len(knots))],
        edges[..., :-1],
        edges[..., 1:],
    )
    slopes = basis(xp.stack([low, (low + high) / 2, high]), knots)[1]
    middle = [2 * halfway - (start + end) / 2 for start, halfway, end in slopes]
    return [each[0] for each in slopes], middle, [each[2] for each in slopes]


class Dips(NamedTuple):
    """The least slope between each two knots, along a last axis.

    Its Hessian in the coefficients is minus the outer product of `bend`.
    """

    slope: Any
    gradient: Terms
    bend: Terms


def dips(coefficients: Terms, knots: Terms) -> Dips:
    xp, points = library_of(*coefficients, *knots), control_points(knots)
    coefficients = [xp.asarray(each)[..., None] for each in coefficients]
    # The first coefficient lifts the whole parabola, and does not move its lowest point.
    a, b, c = (weighted(coefficients[1:], each[1:]) for each in points)
    is_inside = b < xp.minimum(a, c)
    depth = xp.where(is_inside, a - 2 * b + c, 1.0)
    t, scale = xp.where(is_inside, (a - b) / depth, c < a), is_inside * xp.sqrt(2 / depth)
    by_term = list(zip(*points, strict=True))
    gradient = [(1 - t) ** 2 * p + 2 * t * (1 - t) * m + t**2 * r for p, m, r in by_term]
    bend = [scale * ((1 - t) * (m - p) + t * (r - m)) for p, m, r in by_term]
    return Dips(weighted(coefficients, gradient), gradient, bend)
