"""Values that carry their nonzero first and second derivatives, row by row.

`jax.hessian` drags all five directions through every operation. Each stage of the likelihood has
at most three inputs, so differentiating the stages alone and chaining them costs far less.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp

#: By sorted parameter indices: () is the value, (i,) a slope and (i, j) a second derivative.
Jet = dict[tuple[int, ...], Any]


def _partial(function: Callable[..., Any], index: int) -> Callable[..., Any]:
    def derivative(*args: Any) -> Any:
        def along(value: Any) -> Any:
            return function(*args[:index], value, *args[index + 1 :])

        return jax.jvp(along, (args[index],), (jnp.ones_like(args[index]),))[1]

    return jax.jit(derivative)


def add(*jets: Jet) -> Jet:
    total: Jet = {}
    for jet in jets:
        total |= {key: total[key] + term if key in total else term for key, term in jet.items()}
    return total


def _outer(factor: Any, first: Jet, second: Jet) -> Jet:
    """factor * (the slopes' outer product, plus its transpose unless the jets are one)."""
    terms: list[Jet] = []
    for (p, u), (q, w) in itertools.product(first.items(), second.items()):
        if len(p) == len(q) == 1 and (first is not second or p <= q):
            term = factor * u * w
            terms.append({min(p + q, q + p): 2 * term if first is not second and p == q else term})
    return add(*terms)


def partials(function: Callable[..., Any], moving: tuple[int, ...], *values: Any) -> Jet:
    """An elementwise function's outputs, with their derivatives in the arguments `moving`."""
    function = jax.jit(function)
    found: Jet = {(): function(*values)}
    for count, i in enumerate(moving, start=1):
        slope = _partial(function, i)
        found[i,] = slope(*values)
        found |= {(j, i): _partial(slope, j)(*values) for j in moving[:count]}
    return found


def chain(found: Jet, inputs: Sequence[Jet]) -> list[Jet]:
    """The jets of the outputs whose `partials` were found at these inputs. NumPy or JAX."""

    def term(key: tuple[int, ...], factor: Any) -> Jet:
        if len(key) == 2:
            return _outer(factor, inputs[key[1]], inputs[key[0]])
        return {k: factor * value for k, value in inputs[key[0]].items() if k}

    return [
        add({(): value}, *(term(key, factors[k]) for key, factors in found.items() if key))
        for k, value in enumerate(found[()])
    ]
