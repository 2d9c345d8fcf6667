"""Values that carry their first and second derivatives, row by row.

`jax.hessian` drags every parameter through every operation. A likelihood is a chain of stages with
a few inputs each, so each stage is differentiated in its own inputs, and the chain rule joins the
stages. That runs only a little faster, but lets the stages be compiled apart and shared between
models. A derivative that is zero is not stored, and so costs nothing.
Only `differentiate` needs JAX; the rest takes NumPy arrays too.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

#: An array of either library, or a plain number.
_Term = Any


class Jet(NamedTuple):
    """A value, its slopes by the variable's name, and its curvatures by a sorted pair of names."""

    value: _Term
    slopes: dict[str, _Term]
    curvatures: dict[tuple[str, ...], _Term]

    @classmethod
    def constant(cls, value: _Term) -> "Jet":
        return cls(value, {}, {})

    @classmethod
    def variable(cls, name: str, value: _Term) -> "Jet":
        return cls(value, {name: 1.0}, {})

    def derivative(self, names: tuple[str, ...]) -> _Term:
        """In none, one or two variables."""
        if len(names) == 2:
            return self.curvatures.get(_pair(*names), 0.0)
        return self.slopes.get(names[0], 0.0) if names else self.value

    def __add__(self, other: "Jet") -> "Jet":  # type: ignore[override]
        slopes, curvatures = dict(self.slopes), dict(self.curvatures)
        for name, slope in other.slopes.items():
            _accumulate(slopes, name, slope)
        for pair, curvature in other.curvatures.items():
            _accumulate(curvatures, pair, curvature)
        return Jet(self.value + other.value, slopes, curvatures)

    def __mul__(self, factor: float) -> "Jet":  # type: ignore[override]
        return jax.tree.map(lambda each: factor * each, self)

    def __sub__(self, other: "Jet") -> "Jet":
        return self + other * -1


def _pair(first: str, second: str) -> tuple[str, str]:
    return (first, second) if first < second else (second, first)


def _accumulate(totals: dict[Any, _Term], key: object, term: _Term) -> None:
    totals[key] = totals[key] + term if key in totals else term


def _times(factor: _Term, other: _Term) -> _Term:
    """A variable's slope in itself is a plain 1, which NumPy would multiply out."""
    return factor if type(other) is float and other == 1 else factor * other


def chain_rule(outer: Jet, inputs: Mapping[str, Jet]) -> Jet:
    """`outer` has derivatives in the names of `inputs`; the result has them in the inputs' own."""
    result = Jet.constant(outer.value)
    for input_name, factor in outer.slopes.items():
        for name, slope in inputs[input_name].slopes.items():
            _accumulate(result.slopes, name, _times(factor, slope))
        for pair, curvature in inputs[input_name].curvatures.items():
            _accumulate(result.curvatures, pair, factor * curvature)
    # S' H S, for the inputs' slopes S: first H S, and then one triangle of the product.
    pulls: dict[str, dict[str, _Term]] = {name: {} for name in inputs}
    firsts = {name: min(jet.slopes) for name, jet in inputs.items() if jet.slopes}
    for pair, factor in outer.curvatures.items():
        for own, other in dict.fromkeys([pair, pair[::-1]]):
            for name, slope in inputs[other].slopes.items():
                if own in firsts and name >= firsts[own]:
                    _accumulate(pulls[own], name, _times(factor, slope))
    for input_name, pull in pulls.items():
        for first, slope in inputs[input_name].slopes.items():
            for second in (each for each in pull if each >= first):
                _accumulate(result.curvatures, (first, second), _times(pull[second], slope))
    return result


def _slope_in(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    """An elementwise function's derivative in one keyword argument."""

    def slope(**inputs: _Term) -> Any:
        def along(value: _Term) -> Any:
            return function(**inputs | {name: value})

        return jax.jvp(along, (inputs[name],), (jnp.ones_like(inputs[name]),))[1]

    return jax.jit(slope)  # so that its own derivatives do not trace it again


def differentiate(
    function: Callable[..., Any], inputs: Mapping[str, _Term], moving: Sequence[str]
) -> Any:
    """An elementwise function of keywords. Each output becomes a jet in the `moving` inputs."""
    function = jax.jit(function)
    values, slopes, curvatures = function(**inputs), {}, {}
    for count, name in enumerate(moving, start=1):
        slope = _slope_in(name, function)
        slopes[name] = slope(**inputs)
        for other in moving[:count]:
            curvatures[_pair(name, other)] = _slope_in(other, slope)(**inputs)

    def jet(value: _Term, *derivatives: _Term) -> Jet:
        first, second = derivatives[: len(slopes)], derivatives[len(slopes) :]
        return Jet(
            value, dict(zip(slopes, first, strict=True)), dict(zip(curvatures, second, strict=True))
        )

    return jax.tree.map(jet, values, *slopes.values(), *curvatures.values())
