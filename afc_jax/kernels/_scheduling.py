"""Telling XLA's CPU compiler which of a block's arrays to keep.

It gives each output a loop of its own, and recomputes in every loop all that the output depends
on. A Hessian has 21 outputs that share nearly everything. `scheduled` replays a function with each
costly shared array `stored`, so that it is computed once.
docs/performance.md measures what each part gains.
"""

import collections
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.extend import core

from ._elementary import SUBSTITUTES
from ._flat_program import FlatProgram, Name, Step
from ._joining import joined, stored

#: The loops whose bodies are scheduled too, with the parameter that holds each one's body.
_LOOPS = {"while": "body_jaxpr", "scan": "jaxpr"}
# Always stored: a long chain of dependent slow steps in one loop leaves the CPU waiting.
_SLOW = {"div", "exp", "expm1", "log", "log1p", "atan", "tan", "sqrt", "erf_inv", "random_bits"}
_FREE = {"broadcast_in_dim", "reshape", "squeeze"}
# Storing an array costs about as much as this many multiplications.
_COST_OF_STORING = 10
# Anything smaller belongs to the parameters, not to the rows.
_LEAST_SIZE = 32


def _needed_steps(program: FlatProgram) -> tuple[list[Step], collections.Counter[Name]]:
    """The steps that the results depend on, and how many of them read each array."""
    readers, needed = collections.Counter(program.results), []
    for step in reversed(program.steps):
        if any(readers[name] for name in step.outputs):
            needed.append(step)
            readers.update(set(step.inputs))
    return needed[::-1], readers


def _run_step(equation: core.JaxprEqn, arguments: list[Array]) -> list[Array]:
    primitive, parameters = equation.primitive, equation.params
    if primitive.name == "optimization_barrier":  # what is stored is decided here
        return arguments
    if primitive.name in SUBSTITUTES and np.size(arguments[0]) >= _LEAST_SIZE:
        return [SUBSTITUTES[primitive.name](*arguments)]
    if primitive.name in _LOOPS:
        body = parameters[_LOOPS[primitive.name]]
        body = jax.make_jaxpr(scheduled(core.jaxpr_as_fun(body)))(*body.in_avals)
        parameters = parameters | {_LOOPS[primitive.name]: body}
    results = primitive.bind(*arguments, **parameters)
    return results if primitive.multiple_results else [results]


def _replay(program: FlatProgram) -> list[Array]:
    steps, readers = _needed_steps(program)
    values = dict(program.known)
    # For each array that is not stored, the steps that each of its readers would repeat.
    repeated_for: dict[Name, set[Name]] = collections.defaultdict(set)
    for equation, inputs, outputs in steps:
        results = _run_step(equation, [values[name] for name in inputs])
        values.update(zip(outputs, results, strict=True))
        name, primitive = outputs[0], equation.primitive
        if primitive.multiple_results or results[0].size < _LEAST_SIZE:
            continue
        repeated = set().union(*(repeated_for[source] for source in inputs))
        if primitive.name not in _FREE:
            repeated.add(name)
        is_costly = len(repeated) * (readers[name] - 1) > _COST_OF_STORING
        if is_costly or primitive.name in _SLOW:
            values[name] = stored(values[name])
        else:
            repeated_for[name] = repeated
    return [values[name] for name in program.results]


def scheduled(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, arranged for a CPU. The result must not be differentiated."""

    def replayed(*arguments: Any) -> Any:
        traced, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
        results = _replay(FlatProgram(traced, jax.tree.leaves(arguments)))
        return jax.tree.unflatten(jax.tree.structure(shapes), results)

    return joined(replayed)
