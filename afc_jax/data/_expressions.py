"""What a formula's terms may compute.

formulaic hands terms to Python's `eval`, and a saved fit's formula may come from anyone. So a term
is let through only if it is arithmetic on columns and on the pure functions listed here.
"""

import ast
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from formulaic.utils.code import sanitize_variable_names

_STATEFUL = {"bs", "cc", "cr", "cs", "poly", "center", "scale", "standardize", "Q"}
_CONTRASTS = {"Treatment", "Sum", "Helmert", "Diff", "Poly"}
_CONTRASTS |= {f"contr.{name}" for name in "treatment sum helmert diff poly SAS custom".split()}
_NUMPY = {name for name, value in vars(np).items() if isinstance(value, np.ufunc)}
_NUMPY |= {"where", "clip", "round", "digitize", "isin"}
_FUNCTIONS = {"C", "I", "abs", "log", "log2", "log10", "exp", "exp2"} | _STATEFUL | _CONTRASTS
_FUNCTIONS |= {f"np.{name}" for name in _NUMPY}
_CONSTANTS = {"np.pi", "np.e", "np.inf", "int", "float", "bool", "str"} | _CONTRASTS
_METHODS = {"astype", "isin", "between"}
_SYNTAX = (
    *(ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop),
    *(ast.Constant, ast.List, ast.Tuple, ast.Dict, ast.keyword, ast.Load),
)


class Reads(NamedTuple):
    """The columns that a term reads, and those of them that it takes as factors."""

    columns: set[str]
    factors: set[str]


class _Checker:
    def __init__(self, term: str, available: Collection[str]) -> None:
        self.term, self.available, self.reads = term, available, Reads(set(), set())
        self.aliases: dict[str, str] = {}

    def refuse(self, node: ast.AST) -> ValueError:
        return ValueError(
            f"The term {self.term} uses {ast.unparse(node)}, which a formula cannot. It takes "
            "columns, arithmetic, NumPy's elementwise functions, and C, I, center, scale, poly, "
            "bs, cr and cc. Compute anything else as a column."
        )

    def read(self, name: str, as_factor: bool) -> None:
        self.reads.columns.add(name)
        self.reads.factors.update([name] * as_factor)

    def check_call(self, node: ast.Call, as_factor: bool) -> None:
        name = ast.unparse(node.func)
        if name in _FUNCTIONS:
            # formulaic pastes these calls between quotation marks in code of its own.
            if name in _STATEFUL and {'"', "\\"} & set(ast.unparse(node)):
                raise self.refuse(node)
            if name == "Q" and node.args and isinstance(node.args[0], ast.Constant):
                self.read(str(node.args[0].value), as_factor)
        elif isinstance(node.func, ast.Attribute) and node.func.attr in _METHODS:
            as_factor |= node.func.attr == "astype"
            self.check(node.func.value, as_factor)
        else:
            raise self.refuse(node.func)
        for argument in (*node.args, *node.keywords):
            self.check(argument, as_factor or name == "C")

    def check(self, node: ast.AST, as_factor: bool = False) -> None:
        if isinstance(node, ast.Call):
            self.check_call(node, as_factor)
        elif isinstance(node, ast.Name):
            name = self.aliases.get(node.id, node.id)
            if name in self.available or name not in _CONSTANTS:
                self.read(name, as_factor)
        elif isinstance(node, ast.Attribute):
            if ast.unparse(node) not in _CONSTANTS:
                raise self.refuse(node)
        elif isinstance(node, _SYNTAX):
            for child in ast.iter_child_nodes(node):
                self.check(child, as_factor)
        else:
            raise self.refuse(node)


def checked_term(term: str, available: Collection[str]) -> Reads:
    """Raise unless this Python expression is harmless."""
    checker = _Checker(term, available)
    code = sanitize_variable_names(term, {}, checker.aliases)
    checker.check(ast.parse(code, mode="eval").body)
    return checker.reads
