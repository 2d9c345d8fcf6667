"""Values that carry their nonzero first and second derivatives, row by row.

`jax.hessian` drags all five directions through every operation. Each stage of the likelihood has
at most three inputs, so differentiating the stages alone and chaining them costs far less.
"""

import itertools
from collections.abc import Callable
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
    terms = []
    for (p, u), (q, w) in itertools.product(first.items(), second.items()):
        if len(p) == len(q) == 1 and (first is not second or p <= q):
            term = factor * u * w
            terms.append({min(p + q, q + p): 2 * term if first is not second and p == q else term})
    return add(*terms)


def chain(function: Callable[..., tuple[Any, ...]], *inputs: Jet) -> list[Jet]:
    """The jets of an elementwise function's outputs."""
    function, values = jax.jit(function), [jet[()] for jet in inputs]
    terms = [[{(): value}] for value in function(*values)]
    moving = [index for index, jet in enumerate(inputs) if len(jet) > 1]
    for count, i in enumerate(moving, start=1):
        slope = _partial(function, i)
        for output, factor in zip(terms, slope(*values), strict=True):
            output.append({key: factor * term for key, term in inputs[i].items() if key})
        for j in moving[:count]:
            for output, factor in zip(terms, _partial(slope, j)(*values), strict=True):
                output.append(_outer(factor, inputs[i], inputs[j]))
    return [add(*output) for output in terms]
