"""An expression's value for some rows. The transforms and the contrasts are formulaic's."""

import inspect
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS
from pandas.api import types

from ._arithmetic import is_factor, on_lists, on_numbers, on_text, require_same_shape
from ._columns import plain_column
from ._expressions import (
    CONTRASTS,
    CURVES,
    OPERATORS,
    STATEFUL,
    UFUNCS,
    Call,
    Column,
    Literal,
    Node,
    columns_in,
)
from ._formula_limits import MOST_DEGREE, MOST_SPLINE_DEGREE, require_at_most, require_few_terms

_MOST_DECIMALS = 300
#: Boltzmann's constant in eV per kelvin, and 0 degrees Celsius in kelvins.
_BOLTZMANN, _FREEZING = 8.617333262e-5, 273.15


class Factor(NamedTuple):
    """The arguments of C."""

    data: Any
    contrasts: Any = None
    levels: Any = None
    spans_intercept: bool = True


def _numeric_type(name: Any) -> Any:
    if getattr(types.pandas_dtype(name), "kind", "O") not in "biuf":
        raise ValueError(f"{name!r} is no type for a term; use int, float, bool or str")
    return name


def _astype(column: Any, dtype: Any) -> Any:
    is_text = dtype in (str, "str", "string", "object", "O", "category")
    converted = column.astype(dtype if is_text else _numeric_type(dtype))
    return plain_column(converted) if isinstance(converted, pd.Series) else converted


def _between(column: Any, left: Any, right: Any, inclusive: str = "both") -> Any:
    if inclusive not in ("both", "left", "right", "neither"):
        raise ValueError("inclusive takes 'both', 'left', 'right' or 'neither'")
    above = np.greater_equal if inclusive in ("both", "left") else np.greater
    below = np.less_equal if inclusive in ("both", "right") else np.less
    return _elementwise(above, [column, left]) & _elementwise(below, [column, right])


def _where(condition: Any, chosen: Any, otherwise: Any, /) -> Any:
    require_same_shape([condition, chosen, otherwise])
    result = np.where(condition, chosen, otherwise)
    # As plain text, ordered levels would go on to be compared by the alphabet.
    return pd.Series(result, dtype="category") if result.dtype.kind in "OU" else result


def _clip(*arguments: Any, **keywords: Any) -> Any:
    if keywords.keys() - {"a", "a_min", "a_max", "min", "max"}:
        raise ValueError("np.clip takes only a column and its bounds")
    require_same_shape([*arguments, *keywords.values()])
    return np.clip(*arguments, **keywords)


def _round(a: Any, decimals: int = 0) -> Any:
    require_at_most(_MOST_DECIMALS, abs(decimals), "decimals")
    return np.round(a, decimals)


def _isin(
    element: Any, test_elements: Any, assume_unique: bool = False, invert: bool = False
) -> Any:
    """By pandas, as NumPy would turn a list of numbers and text into text."""
    among = test_elements if types.is_list_like(test_elements) else [test_elements]
    return pd.Series(element).isin(among) != bool(invert)


def _numbers(data: Any, function: str) -> Any:
    if not isinstance(data, pd.Series | int | float) or is_factor(data):
        raise ValueError(f"{function} takes one column of numbers")
    return data * 1.0


def arrhenius(celsius: Any) -> Any:
    """-1 / (k T), whose coefficient in a log rate is the activation energy in eV."""
    if np.any((kelvins := _numbers(celsius, "arrhenius") + _FREEZING) <= 0):
        raise ValueError("a temperature in degrees Celsius must be above -273.15")
    return -1 / (_BOLTZMANN * kelvins)


def _elementwise(ufunc: np.ufunc, operands: list[Any]) -> Any:
    require_same_shape(operands)
    if any(is_factor(each) or isinstance(each, str) for each in operands):
        return on_text(ufunc, operands)
    return on_numbers(ufunc, operands)


_FUNCTIONS: dict[str, Any] = CONTRASTS | {
    "List": lambda *items: list(items),
    "Tuple": lambda *items: items,
    "Dict": lambda *parts: dict(zip(parts, parts[len(parts) // 2 :], strict=False)),
    "I": lambda data: data,
    "offset": lambda data: _numbers(data, "offset"),
    "arrhenius": arrhenius,
    "C": Factor,
    "astype": _astype,
    "between": _between,
    "isin": lambda column, values: _isin(column, values),
    "np.isin": _isin,
    "np.where": _where,
    "np.clip": _clip,
    "np.round": _round,
    "np.digitize": np.digitize,
}
#: Columns in these functions' other arguments would make a row's value depend on the other rows.
_OF_ONE_COLUMN = (*STATEFUL, "C", "isin", "np.isin", "np.digitize", "np.round")
#: The place of NumPy's `out`, where that is not after a ufunc's inputs.
_OUT_PLACES = {"np.clip": 3, "np.round": 2}


def _plain(state: Any) -> Any:
    if isinstance(state, dict):
        return {str(key): _plain(value) for key, value in state.items()}
    if state is not None and not np.isfinite(np.asarray(state, float)).all():
        raise ValueError("it meets values that are not finite")
    return np.asarray(state).tolist()


def _from_plain(state: Any) -> Any:
    if isinstance(state, dict):
        return {int(k) if k.isdigit() else k: _from_plain(value) for k, value in state.items()}
    return np.array(state) if isinstance(state, list) else state


class Evaluator:
    """`states` has what each call of a transform has learned, and gains those that it lacks."""

    def __init__(self, inputs: pd.DataFrame, states: dict[str, Any]) -> None:
        self.inputs, self.states, self._curve_terms = inputs, dict(states), 0
        self._transformed: dict[str, Any] = {}

    def value(self, node: Node) -> Any:
        """One column is a Series, several are as formulaic gives them, and constants are plain."""
        if isinstance(node, Column):
            return self.inputs[node.name]
        if isinstance(node, Literal):
            return node.value
        arguments = list(map(self.value, node.arguments))
        keywords = {name: self.value(each) for name, each in node.keywords.items()}
        result = self.called(node, arguments, keywords)
        if not isinstance(result, np.ndarray | np.generic):
            return result
        if not columns_in(node):
            return result.tolist()
        return pd.Series(np.asarray(result)) if result.ndim == 1 else result

    def called(self, call: Call, arguments: list[Any], keywords: dict[str, Any]) -> Any:
        name = call.function
        if writes_out(call):
            raise ValueError(
                f"{name} would take an argument as a place to write its result; to combine three "
                "columns, nest two calls, as in np.maximum(np.maximum(a, b), c)"
            )
        if name in _OF_ONE_COLUMN and columns_in(*[*call.arguments, *call.keywords.values()][1:]):
            raise ValueError(f"only the first argument of {name} can hold columns")
        if name != "I" and any(isinstance(each, Factor) for each in arguments):
            raise ValueError("C must be the outermost function of a term")
        if name in STATEFUL:
            if call.text not in self._transformed:
                self._transformed[call.text] = self._transform(call, *arguments, **keywords)
            return self._transformed[call.text]
        if name in OPERATORS:
            lists = [isinstance(each, list | tuple) for each in arguments]
            if name in ("Add", "Mult") and any(lists) and not columns_in(call):
                return on_lists(name, *arguments)
            return _elementwise(OPERATORS[name], arguments)
        if name not in UFUNCS:
            return _FUNCTIONS[name](*arguments, **keywords)
        if keywords.keys() - {"dtype"}:
            raise ValueError(f"{name} takes no keyword here but dtype")
        result = _elementwise(UFUNCS[name], arguments)
        return result.astype(_numeric_type(keywords["dtype"])) if keywords else result

    def _require_small_curve(self, name: str, data: Any, given: dict[str, Any]) -> None:
        if not isinstance(data, pd.Series):
            raise ValueError(f"{name} takes one column")
        degree, df = given.get("degree", 1), given.get("df") or 0
        knots = np.size(given.get("knots", ()))
        if name == "bs":
            require_at_most(MOST_SPLINE_DEGREE, degree, "for a spline's degree")
        require_at_most(MOST_DEGREE, max(degree, df, knots), "for a degree, df or number of knots")
        self._curve_terms += max(degree, df, knots)
        require_few_terms(self._curve_terms)

    def _transform(self, call: Call, /, data: Any, *arguments: Any, **keywords: Any) -> Any:
        transform: Any = TRANSFORMS[call.function]
        if call.function in CURVES:
            given = inspect.signature(transform).bind(data, *arguments, **keywords).arguments
            self._require_small_curve(call.function, data, given)
        if isinstance(data, pd.Series):
            if not types.is_numeric_dtype(np.asarray(data)):
                raise ValueError(f"{call.function} takes numbers, and this is text")
            data = np.asarray(data, float)
        elif not isinstance(data, dict) and np.ndim(data) != 2:
            raise ValueError(f"{call.function} takes a column")
        if call.function not in CURVES:
            require_same_shape(
                [0 if isinstance(data, dict) else data, *arguments, *keywords.values()]
            )
        state = _from_plain(self.states.get(call.text, {}))
        result = transform(data, *arguments, **keywords, _state=state)
        self.states[call.text] = _plain(state)
        return result


def out_place(function: str) -> int | None:
    """Where NumPy takes a further argument as the array to write to."""
    return UFUNCS[function].nin if function in UFUNCS else _OUT_PLACES.get(function)


def writes_out(call: Call) -> bool:
    place = out_place(call.function)
    return place is not None and (len(call.arguments) > place or "out" in call.keywords)
