"""What a formula's terms may compute.

A saved fit's formula may come from anyone, so none of it is run as Python. It becomes a tree of
columns, literals and the functions listed here, which `_evaluation.py` walks.
"""

import ast
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from formulaic.transforms import TRANSFORMS

from ._formula_limits import MOST_OPERATIONS, require_at_most
from ._formula_text import METHODS, AliasedText, quoted, unquoted

CURVES = ("bs", "cc", "cr", "cs", "poly")
STATEFUL = (*CURVES, "center", "scale", "standardize")
CONTRASTS = {name: TRANSFORMS[name] for name in ("Treatment", "Sum", "Helmert", "Diff", "Poly")}
CONTRASTS |= {
    f"contr.{name}": getattr(TRANSFORMS["contr"], name)
    for name in ("treatment", "sum", "helmert", "diff", "poly", "SAS", "custom")
}
UFUNCS = {
    f"np.{name}": value
    for name, value in vars(np).items()
    if isinstance(value, np.ufunc) and value.signature is None and value.nout == 1
}
UFUNCS |= {name: getattr(np, name) for name in ("abs", "log", "log2", "log10", "exp", "exp2")}
COMPARISONS: dict[str, np.ufunc] = {
    "Eq": np.equal,
    "NotEq": np.not_equal,
    "Lt": np.less,
    "LtE": np.less_equal,
}
COMPARISONS |= {"Gt": np.greater, "GtE": np.greater_equal}
#: By the names of Python's syntax tree.
OPERATORS = COMPARISONS | {
    "Add": np.add,
    "Sub": np.subtract,
    "Mult": np.multiply,
    "Div": np.divide,
    "FloorDiv": np.floor_divide,
    "Mod": np.remainder,
    "Pow": np.power,
    "UAdd": np.positive,
    "USub": np.negative,
    "BitAnd": np.bitwise_and,
    "BitOr": np.bitwise_or,
    "BitXor": np.bitwise_xor,
    "Invert": np.invert,
    "LShift": np.left_shift,
    "RShift": np.right_shift,
}
_FUNCTIONS = {"C", "I", "offset", "arrhenius"}
_FUNCTIONS |= {"np.where", "np.clip", "np.round", "np.digitize", "np.isin"}
_FUNCTIONS |= {*STATEFUL, *CONTRASTS, *UFUNCS}
_NUMBERS = {"np.pi": np.pi, "np.e": np.e, "np.inf": np.inf}
_TYPES = {"int": int, "float": float, "bool": bool, "str": str}
_TEXT_TYPES = (str, "str", "string", "category")


class Column(NamedTuple):
    name: str


class Literal(NamedTuple):
    value: Any


class Call(NamedTuple):
    """Of a function, a method, an operator or a container. `text` is that of a function's call."""

    function: str
    arguments: tuple["Node", ...]
    keywords: dict[str, "Node"] = {}
    text: str = ""


Node = Column | Literal | Call


class Expression(NamedTuple):
    """What a formula adds and crosses. No two have one `code`; the `label` is for users."""

    code: str
    label: str
    node: Node


class Reads(NamedTuple):
    """The columns that a formula reads, and those of them that it takes as factors."""

    columns: set[str]
    factors: set[str]


def walk(node: Node) -> Iterator[Node]:
    pending = [node]
    while pending:
        yield (node := pending.pop())
        if isinstance(node, Call):
            pending += [*node.arguments, *node.keywords.values()]


def columns_in(*nodes: Node) -> set[str]:
    return {each.name for node in nodes for each in walk(node) if isinstance(each, Column)}


def is_offset(node: Node) -> bool:
    return isinstance(node, Call) and node.function == "offset"


def _is_text(node: Node) -> bool:
    if isinstance(node, Call) and node.function in ("List", "Tuple"):
        return any(map(_is_text, node.arguments))
    return isinstance(node, Literal) and isinstance(node.value, str)


def _taken_as_factors(call: Call) -> tuple[Node, ...]:
    if call.function == "C":
        return call.arguments[:1] or tuple(call.keywords.values())
    if call.function == "astype":
        types = [each.value for each in walk(call) if isinstance(each, Literal)]
        return call.arguments[:1] if any(each in _TEXT_TYPES for each in types) else ()
    compares = call.function in (*COMPARISONS, "isin", "np.isin", "between")
    return call.arguments if compares and any(map(_is_text, call.arguments)) else ()


def calls_in(expressions: list[Expression]) -> list[Call]:
    return [node for each in expressions for node in walk(each.node) if isinstance(node, Call)]


def reads_of(expressions: list[Expression]) -> Reads:
    taken = (node for call in calls_in(expressions) for node in _taken_as_factors(call))
    factors = {node.name for node in taken if isinstance(node, Column)}
    return Reads(columns_in(*(each.node for each in expressions)), factors)


class _Respeller(ast.NodeTransformer):
    """Undoes the aliases, now that the parser can no longer mind the names."""

    def __init__(self, aliased: AliasedText) -> None:
        self._aliased = aliased

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if node.id in self._aliased.strings:
            return ast.Constant(self._aliased.strings[node.id])
        return ast.Name(self._aliased.names.get(node.id, node.id), ast.Load())


class _Reader:
    def __init__(self, term: str) -> None:
        self._term = term

    def _refusal(self, node: ast.AST) -> ValueError:
        if isinstance(node, ast.Compare | ast.BoolOp):
            remedy = "Put each comparison in brackets and join them by & or |: (1 < a) & (a < 3)."
        else:
            remedy = (
                "It takes columns, arithmetic, NumPy's elementwise functions, and C, I, center, "
                "scale, poly, bs, cr, cc, offset and arrhenius. Compute anything else as a column."
            )
        return ValueError(
            f"The term {self._term} uses {ast.unparse(node)}, which a formula cannot. {remedy}"
        )

    def _argument(self, function: str, place: int | str, node: ast.expr) -> Node:
        """A word is a type or a contrast only where one belongs, so that it hides no column."""
        word = node.id if isinstance(node, ast.Name) else ""
        if word in _TYPES and (place == "dtype" or (function, place) == ("astype", 1)):
            return Literal(_TYPES[word])
        if word in CONTRASTS and function == "C" and place in (1, "contrasts"):
            return Call(word, ())
        return self.read(node)

    def _call(self, node: ast.Call) -> Node:
        function, given = ast.unparse(node.func), node.args
        if function == "Q" and len(given) == 1 and isinstance(given[0], ast.Constant):
            return Column(str(given[0].value))
        is_method = function == "np.isin" and len(given) == 1 and not node.keywords  # of column np
        if is_method or function not in _FUNCTIONS:
            if not isinstance(node.func, ast.Attribute) or node.func.attr not in METHODS:
                raise self._refusal(node.func)
            function, given = node.func.attr, [node.func.value, *given]
        keywords = {}
        for each in node.keywords:
            if each.arg is None or each.arg.startswith("_"):
                raise self._refusal(each)
            keywords[each.arg] = self._argument(function, each.arg, each.value)
        arguments = tuple(self._argument(function, k, each) for k, each in enumerate(given))
        return Call(function, arguments, keywords, ast.unparse(node))

    def read(self, node: ast.expr) -> Node:
        match node:
            case ast.Name(spelling):
                return Column(unquoted(spelling))
            case ast.Constant(None | str() | int() | float()):
                return Literal(node.value)
            case ast.Attribute() if (name := ast.unparse(node)) in _NUMBERS:
                return Literal(_NUMBERS[name])
            case ast.Attribute() if (name := ast.unparse(node)) in CONTRASTS:
                return Call(name, ())
            case ast.Call():
                return self._call(node)
            case ast.BinOp(left, sign, right) | ast.Compare(left, [sign], [right]):
                if type(sign).__name__ in OPERATORS:
                    return Call(type(sign).__name__, (self.read(left), self.read(right)))
            case ast.UnaryOp(sign, operand) if type(sign).__name__ in OPERATORS:
                return Call(type(sign).__name__, (self.read(operand),))
            case ast.List() | ast.Tuple() | ast.Dict() if None not in getattr(node, "keys", ()):
                parts = [each for each in ast.iter_child_nodes(node) if isinstance(each, ast.expr)]
                if not columns_in(
                    container := Call(type(node).__name__, (*map(self.read, parts),))
                ):
                    return container
        raise self._refusal(node)


def _depth(tree: ast.AST) -> int:
    depth, level = 0, [tree]
    while level := [child for node in level for child in ast.iter_child_nodes(node)]:
        depth += 1
    return depth


def column_expression(name: str) -> Expression:
    return Expression(quoted(name), name, Column(name))


def read_expression(code: str, aliased: AliasedText) -> Expression:
    """From a piece of the aliased text, in Python's syntax."""
    tree = ast.parse(code, mode="eval").body
    require_at_most(MOST_OPERATIONS, _depth(tree) - 1, "operations inside one another")
    tree = _Respeller(aliased).visit(tree)
    label = ast.unparse(tree)
    node = _Reader(label).read(tree)
    if isinstance(node, Column) and node.name == label:
        return column_expression(label)
    return Expression(label, label, node)


def power_expression(base: Expression, exponent: float) -> Expression:
    """As if the user had written I(base ** exponent)."""
    exponent, spelling = int(exponent) if exponent % 1 == 0 else exponent, base.code
    if base.label.isidentifier():
        spelling = base.label
    elif isinstance(base.node, Call) and not base.node.text:
        spelling = f"({spelling})"
    code = f"I({spelling} ** {exponent})"
    return Expression(code, code, Call("Pow", (base.node, Literal(exponent))))
