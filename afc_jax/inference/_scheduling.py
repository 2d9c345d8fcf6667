"""Telling XLA's CPU compiler which of a block's arrays to keep.

It gives each output a loop of its own, and recomputes in every loop all that the output depends
on. For the 21 outputs of a Hessian that triples the work. `scheduled` replays a function with each
shared array computed once and held behind an optimisation barrier.
"""

import collections
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, cast

import jax
import numpy as np
from jax import lax
from jax.extend import core

from ._elementary import SUBSTITUTES

_INLINED = {"jit": "jaxpr", "custom_jvp_call": "call_jaxpr"}
_LOOPS = {"while": "body_jaxpr", "scan": "jaxpr"}
# These always end a loop: a long chain of dependent steps leaves the processor waiting.
_SLOW = {"div", "exp", "expm1", "log", "log1p", "atan", "tan", "sqrt", "erf_inv", "random_bits"}
_FREE = {"broadcast_in_dim", "reshape", "squeeze"}
# Keeping an array costs about as much as this many multiplications.
_WORTH_KEEPING = 10
_LEAST_SIZE = 32


class _Literal(NamedTuple):
    value: Any
    dtype: np.dtype


class _Step(NamedTuple):
    equation: Any
    inputs: list[Hashable]
    outputs: list[Hashable]


class _Program:
    """A jaxpr as one list of steps, without calls, repeats or multiplications by one."""

    def __init__(self) -> None:
        self.steps: dict[Hashable, _Step] = {}
        self.values: dict[Hashable, Any] = {}
        self._ones: set[Hashable] = set()

    def given(self, value: Any) -> Hashable:
        self.values[id(value)] = value
        return id(value)

    def inline(self, closed: Any, inputs: list[Hashable]) -> list[Hashable]:
        jaxpr = closed.jaxpr
        given = [*map(self.given, closed.consts), *inputs]
        names = dict(zip([*jaxpr.constvars, *jaxpr.invars], given, strict=True))

        def read(variable: Any) -> Hashable:
            if not isinstance(variable, core.Literal):
                return names[variable]
            if np.ndim(variable.val):
                return self.given(variable.val)
            name = _Literal(np.asarray(variable.val).item(), cast(Any, variable.aval).dtype)
            self.values[name] = np.asarray(*name)
            if name.value == 1:
                self._ones.add(name)
            return name

        for equation in jaxpr.eqns:
            outputs = self._add(equation, [read(variable) for variable in equation.invars])
            names.update(zip(equation.outvars, outputs, strict=True))
        return [read(variable) for variable in jaxpr.outvars]

    def _add(self, equation: Any, inputs: list[Hashable]) -> list[Hashable]:
        primitive, params = equation.primitive.name, equation.params
        if primitive in _INLINED:
            return self.inline(params[_INLINED[primitive]], inputs)
        if primitive in ("mul", "convert_element_type"):
            result = equation.outvars[0].aval
            for k, variable in enumerate(equation.invars):
                unchanged = (variable.aval.shape, variable.aval.dtype) == (
                    result.shape,
                    result.dtype,
                )
                if unchanged and self._ones.issuperset(inputs[:k] + inputs[k + 1 :]):
                    return [inputs[k]]
        key = (primitive, *inputs, *params.items())
        if key not in self.steps:
            outputs: list[Hashable] = [object() for _ in equation.outvars]
            self.steps[key] = _Step(equation, inputs, outputs)
            if primitive == "broadcast_in_dim" and inputs[0] in self._ones:
                self._ones.update(outputs)
        return self.steps[key].outputs

    def run(self, wanted: list[Hashable]) -> list[Any]:
        uses, needed = collections.Counter(wanted), []
        for step in reversed(self.steps.values()):
            if any(uses[name] for name in step.outputs):
                needed.append(step)
                uses.update(set(step.inputs))
        # For each array, the steps that recomputing it would repeat.
        repeats: dict[Hashable, set[Hashable]] = collections.defaultdict(set)
        for equation, inputs, outputs in reversed(needed):
            results = _apply(equation, [self.values[name] for name in inputs])
            self.values.update(zip(outputs, results, strict=True))
            name, primitive = outputs[0], equation.primitive
            if primitive.multiple_results or results[0].size < _LEAST_SIZE:
                continue
            steps = set().union(*(repeats[source] for source in inputs))
            steps |= set() if primitive.name in _FREE else {name}
            if primitive.name in _SLOW or len(steps) * (uses[name] - 1) > _WORTH_KEEPING:
                self.values[name] = lax.optimization_barrier(results[0])
            else:
                repeats[name] = steps
        return [self.values[name] for name in wanted]


def _apply(equation: Any, arguments: list[Any]) -> list[Any]:
    primitive, params = equation.primitive, equation.params
    if primitive.name in SUBSTITUTES and np.size(arguments[0]) >= _LEAST_SIZE:
        return [SUBSTITUTES[primitive.name](*arguments)]
    if primitive.name in _LOOPS:
        body = params[_LOOPS[primitive.name]]
        body = jax.make_jaxpr(scheduled(core.jaxpr_as_fun(body)))(*body.in_avals)
        params = params | {_LOOPS[primitive.name]: body}
    results = primitive.bind(*arguments, **params)
    return results if primitive.multiple_results else [results]


def scheduled(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, arranged for a processor. The result must not be differentiated."""

    def replayed(*arguments: Any) -> Any:
        closed, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
        program = _Program()
        wanted = program.inline(closed, [*map(program.given, jax.tree.leaves(arguments))])
        return jax.tree.unflatten(jax.tree.structure(shapes), program.run(wanted))

    return replayed
