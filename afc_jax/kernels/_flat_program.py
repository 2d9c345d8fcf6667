"""A traced function as one flat list of steps, in which nothing is computed twice.

The derivatives of a stage each repeat its value inside calls of their own. Those repeats have to be
merged here, as XLA cannot merge what lies behind different barriers.
"""

from collections.abc import Hashable
from typing import Any, NamedTuple, cast

import numpy as np
from jax.extend import core

#: Stands for an array: the same name, the same value.
Name = Hashable
#: The calls that are dissolved, with the parameter that holds each one's body.
_CALLS = {"jit": "jaxpr", "custom_jvp_call": "call_jaxpr"}


class _Number(NamedTuple):
    """The name of a literal, so that equal ones match."""

    value: float
    dtype: np.dtype


class Step(NamedTuple):
    equation: core.JaxprEqn
    inputs: list[Name]
    outputs: list[Name]


class FlatProgram:
    """`steps` are in an order that can be run; `known` holds the arguments and the constants."""

    def __init__(self, traced: core.ClosedJaxpr, arguments: list[Any]) -> None:
        self.steps: list[Step] = []
        self.known: dict[Name, Any] = {}
        self._outputs_of: dict[Hashable, list[Name]] = {}
        self.results = self._add_function(traced, [self._name_of(value) for value in arguments])

    def _name_of(self, value: Any) -> Name:
        self.known[id(value)] = value
        return id(value)

    def _name_of_literal(self, literal: core.Literal) -> Name:
        if np.ndim(literal.val):
            return self._name_of(literal.val)
        name = _Number(np.asarray(literal.val).item(), cast(Any, literal.aval).dtype)
        self.known[name] = np.asarray(name.value, name.dtype)
        return name

    def _add_function(self, traced: core.ClosedJaxpr, inputs: list[Name]) -> list[Name]:
        jaxpr, constants = traced.jaxpr, [self._name_of(value) for value in traced.consts]
        names = dict(zip([*jaxpr.constvars, *jaxpr.invars], constants + inputs, strict=True))

        def name_of(variable: core.Var | core.Literal) -> Name:
            if isinstance(variable, core.Literal):
                return self._name_of_literal(variable)
            return names[variable]

        for equation in jaxpr.eqns:
            outputs = self._add_equation(equation, [name_of(each) for each in equation.invars])
            names.update(zip(equation.outvars, outputs, strict=True))
        return [name_of(variable) for variable in jaxpr.outvars]

    def _add_equation(self, equation: core.JaxprEqn, inputs: list[Name]) -> list[Name]:
        primitive = equation.primitive.name
        if primitive in _CALLS:
            return self._add_function(equation.params[_CALLS[primitive]], inputs)
        computation = (primitive, *inputs, *equation.params.items())
        if computation not in self._outputs_of:
            outputs: list[Name] = [object() for _ in equation.outvars]
            self._outputs_of[computation] = outputs
            self.steps.append(Step(equation, inputs, outputs))
        return self._outputs_of[computation]
