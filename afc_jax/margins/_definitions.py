"""What a user's margin and a user's copula have in common: a class that declares parameters and
gives one formula.
"""

import contextlib
import copy
import itertools
import math
import re
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ._parameter import Bundle, Parameter

_MOST_TRIALS = 256
_REAL_RANGES = ("_Real", "_GreaterThan", "_LessThan", "_Interval")
Elementwise = Callable[..., tuple[Array, ...]]


def _declared(owner: str, name: Any, constraint: Any) -> Parameter:
    if not (isinstance(name, str) and name.isidentifier()):
        raise ValueError(f"{owner} has a parameter {name!r}. Give it a name that Python allows.")
    kinds = [kind.__name__ for kind in type(constraint).__mro__]
    ends = (
        getattr(constraint, "lower_bound", -math.inf),
        getattr(constraint, "upper_bound", math.inf),
    )
    if not set(kinds) & set(_REAL_RANGES) or any(map(np.ndim, ends)) or not ends[0] < ends[1]:
        raise ValueError(
            f"{owner}'s parameter {name!r} must be one real number in a range, not {constraint!r}. "
            "Use numpyro's constraints.positive, real, greater_than, less_than or interval."
        )
    closed = any(bool(constraint(float(end))) for end in ends if math.isfinite(end))
    return Parameter(name, name, float(ends[0]), float(ends[1]), closed)


def _frozen(value: Any) -> Hashable:
    if isinstance(value, np.ndarray | Array):
        return value.shape, str(value.dtype), np.asarray(value).tobytes()
    return value if isinstance(value, Hashable) else id(value)


def combinations(choices: Sequence[int]) -> np.ndarray:
    """Rows of indices, each below its number of `choices`: all, or a fixed sample of very many."""
    if math.prod(choices) <= _MOST_TRIALS:
        return np.array(list(itertools.product(*map(range, choices))))
    return np.random.default_rng(0).integers(choices, size=(_MOST_TRIALS, len(choices)))


class Definition:
    """An instance of a user's class, as a value: equal to another with the same attributes."""

    def __init__(self, given: Any, method: str) -> None:
        self.source, self.method = copy.copy(given), method
        self.name = getattr(given, "name", None) or type(given).__name__
        if not (isinstance(self.name, str) and re.fullmatch(r"\w[\w .+-]*", self.name)):
            raise ValueError(f"{self.name!r} cannot be a name. Use letters, digits and spaces.")
        declared = getattr(given, "parameters", None)
        if not isinstance(declared, Mapping) or not declared:
            raise ValueError(
                f"{self.name} declares no parameters. Give it a dict of numpyro constraints, such "
                "as parameters = {'theta': constraints.positive}."
            )
        self.parameters = tuple(_declared(self.name, *each) for each in declared.items())
        leaves, structure = jax.tree.flatten(vars(given))
        self._key = type(given), self.parameters, structure, *map(_frozen, leaves)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Definition) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __reduce__(self) -> Any:
        return Definition, (self.source, self.method)

    def __call__(self, *arguments: Array) -> Array:
        """The user's formula. The parameters' values come last."""
        count, names = len(self.parameters), [each.name for each in self.parameters]
        values = dict(zip(names, arguments[-count:], strict=True))
        result = jnp.asarray(getattr(self.source, self.method)(*arguments[:-count], **values))
        if result.shape != arguments[0].shape:
            raise TypeError(f"it gives shape {result.shape} for arrays of {arguments[0].shape}")
        return result.astype(arguments[0].dtype)

    def start(self, *arguments: Array) -> list[Array] | None:
        """The coefficients of the user's starting values, if there are any."""
        if (given := self.source.start(*arguments)) is None:
            return None
        if not isinstance(given, Mapping) or set(given) != {each.name for each in self.parameters}:
            raise ValueError(f"{self.name}.start must return a dict with each of its parameters.")
        values = [jnp.asarray(given[each.name], float) for each in self.parameters]
        return [each.coefficient(k, jnp) for each, k in zip(self.parameters, values, strict=True)]

    def trials(self, coefficients: Callable[[Parameter], Sequence[float]]) -> np.ndarray:
        """Rows of values at which to check the formula."""
        values = [each.value(np.array(coefficients(each))) for each in self.parameters]
        rows = combinations([len(each) for each in values])
        return np.column_stack([each[k] for each, k in zip(values, rows.T, strict=True)])

    def require_effects(self, trials: np.ndarray, results: np.ndarray) -> None:
        """Of each parameter on the formula's results."""
        for k, parameter in enumerate(self.parameters):
            others = np.delete(trials, k, axis=1)
            first, second = np.nonzero(np.triu((others[:, None] == others).all(axis=-1), 1))
            if first.size and np.array_equal(results[first], results[second], equal_nan=True):
                raise ValueError(
                    f"{self.name}.{self.method} does not depend on {parameter.name!r}, so no data "
                    "could show its value. Use it, or remove it from `parameters`."
                )

    def at(self, values: Bundle) -> str:
        pairs = zip(self.parameters, jax.tree.leaves(values), strict=True)
        return "at " + ", ".join(f"{each.name} = {float(value):.4g}" for each, value in pairs)

    @contextlib.contextmanager
    def trying(self, signature: str) -> Iterator[None]:
        """For a check of the formula, which may be asked for in the middle of a trace."""
        try:
            with jax.core.eval_context(), jax.enable_x64(True), np.errstate(all="ignore"):
                with jax.debug_nans(False), jax.debug_infs(False), jax.transfer_guard("allow"):
                    yield
        except (TypeError, NotImplementedError) as error:
            names = ", ".join(each.name for each in self.parameters)
            raise ValueError(
                f"{self.name}.{self.method} cannot be used: {str(error).splitlines()[0]}. Define "
                f"{self.method}(self, {signature}, {names}) elementwise in jax.numpy, with "
                "jnp.where in place of `if`."
            ) from error


def where_finite(function: Elementwise, *inputs: Array) -> tuple[Array, tuple[Array, ...]]:
    """Where all of its results are finite, and those. No derivative passes through the others."""
    inputs = tuple(jnp.broadcast_arrays(*inputs))
    sound = jnp.isfinite(jnp.stack(function(*lax.stop_gradient(inputs)))).all(axis=0)

    def guarded(values: tuple[Array, ...]) -> tuple[Array, ...]:
        return tuple(jnp.where(sound, each, lax.stop_gradient(each)) for each in values)

    return sound, guarded(function(*guarded(inputs)))


def twice_differentiable(function: Elementwise, inputs: Sequence[Parameter]) -> Elementwise:
    """`function` itself, unless JAX lacks its second derivatives, as it does the incomplete gamma
    function's. Central differences then stand in for them.
    """
    try:
        jax.eval_shape(jax.jacfwd(jax.jacfwd(lambda at: function(*at))), jnp.ones(len(inputs)))
        return function
    except NotImplementedError:
        differenced: Any = jax.custom_jvp(function)

    @differenced.defjvp
    def _(primals, tangents):  # type: ignore[no-untyped-def]
        count, size = len(inputs), float(jnp.finfo(primals[0].dtype).eps) ** 0.25
        steps = [size * each.derivatives(at)[0] for each, at in zip(inputs, primals, strict=True)]
        signs = np.vstack([np.eye(count), -np.eye(count)]).T.reshape(
            count, -1, *[1] * primals[0].ndim
        )
        shifted = differenced(
            *(
                at + k.astype(at.dtype) * step
                for at, k, step in zip(primals, signs, steps, strict=True)
            )
        )
        return differenced(*primals), tuple(
            sum((each[k] - each[count + k]) / (2 * steps[k]) * tangents[k] for k in range(count))
            for each in shifted
        )

    return differenced
