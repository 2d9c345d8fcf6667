"""A formula, and what it learned from the data: levels, knots, centres."""

import collections
import contextlib
import difflib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError

from .._warning import warn_caller
from ._arithmetic import is_factor
from ._columns import (
    UnknownLevelError,
    as_levels,
    as_numbers_of_kind,
    in_order,
    kind_of,
    order_of,
    plain_column,
)
from ._design import (
    Block,
    Encoding,
    Levels,
    blocks_of,
    design_matrix,
    encoding_of,
    sources_of,
    term_names,
)
from ._evaluation import Evaluator, Factor
from ._expansion import Expansion, expand, first_line
from ._expressions import Call, Expression, Reads, calls_in, columns_in, reads_of
from ._formula_limits import TooLargeError
from ._labels import listed
from ._old_formulas import OldEvaluator, old_reading, shares_a_state
from ._source import Source


def _expressions_in(text: str, available: Sequence[str], is_old: bool = False) -> list[Expression]:
    expansion = expand(old_reading(text) if is_old else text, available, lambda _: not is_old)
    return list(expansion.expressions.values())


def formula_reads(text: str, available: Sequence[str]) -> Reads:
    """The columns that a formula reads, whether or not they are among the `available`.

    Its factors are those that stand alone in C(), are turned into text, or are compared with text.
    """
    return reads_of(_expressions_in(text, available))


def _column(tables: list[pd.DataFrame], name: str, text: str) -> "pd.Series[Any]":
    """The tables' columns of this name, end to end and with nothing missing."""
    for table in tables:
        if name not in table:
            close = difflib.get_close_matches(name, list(table.columns), n=1)
            raise ValueError(
                f"The formula {text!r} needs a column {name!r}, but the covariates are: "
                f"{listed(table.columns, 30) or 'none'}."
                + (f" Did you mean {close[0]!r}?" if close else " Add it, or change the formula.")
            )
    # Arrow tells NaN from null, so a column is searched in both its forms.
    columns = [k[name] if k[name].hasnans else plain_column(k[name]) for k in tables]
    if missing := [label for each in columns for label in each.index[each.isna().to_numpy()]]:
        raise ValueError(
            f"The covariate {name!r} is missing (NaN) for the pairs "
            f"{listed(list(dict.fromkeys(missing)))}. Fill it in, drop those pairs, or leave it "
            "out of the formula."
        )
    if len({each.dtype for each in columns}) > 1:  # their common dtype may not hold both exactly
        columns = [each.astype(object) for each in columns]
    return plain_column(pd.concat(columns, ignore_index=True))


def _require_finite(matrix: np.ndarray, terms: Sequence[str], tables: list[pd.DataFrame]) -> None:
    if (wrong := ~np.isfinite(matrix)).any():
        term = int(wrong.any(axis=0).argmax())
        labels = np.concatenate([table.index for table in tables])
        raise ValueError(
            f"The term {terms[term]} is not finite for the pairs "
            f"{listed(pd.unique(labels[wrong[:, term]]))}. Change the term, or those values."
        )


def _holds_numbers(value: Any) -> bool:
    """Unlike levels and booleans, which are their own squares."""
    is_boolean = isinstance(value, pd.Series) and value.dtype == bool
    return not (is_boolean or is_factor(value) or isinstance(value, Factor))


@dataclass(frozen=True, eq=False)
class Formula:
    """`kinds` says how each column that it reads is taken: as "float", "int", "bool" or "level".

    `orders` has all the levels of each ordered column, `levels` the fitted ones of each factor,
    and `states` what each call of a transform learned. If it `is_old`, it is read as in
    `_old_formulas.py`. Each of the `terms` is a column of its matrix, and has one of the `sources`.
    """

    text: str
    kinds: dict[str, str]
    orders: dict[str, list[Any]]
    levels: dict[str, list[Any]] = field(default_factory=dict)
    states: dict[str, Any] = field(default_factory=dict)
    is_old: bool = False
    terms: tuple[str, ...] = ()
    sources: tuple[Source, ...] = ()
    offsets: tuple[Expression, ...] = ()
    _expressions: dict[str, Expression] = field(default_factory=dict)
    _blocks: list[Block] = field(default_factory=list)

    @contextlib.contextmanager
    def _computing(self, term: str | None = None) -> Iterator[None]:
        try:
            with np.errstate(all="ignore"):
                yield
        except TooLargeError:
            raise
        except UnknownLevelError as error:
            raise ValueError(
                f"The formula {self.text!r} meets a level that the fit did not: {error}. Use only "
                "the levels in the fitted data."
            ) from None
        except (
            ArithmeticError,
            AttributeError,
            FormulaicError,
            LookupError,
            NotImplementedError,
            SyntaxError,
            TypeError,
            ValueError,
        ) as error:
            where = "" if term is None else f"in {term}, "
            raise ValueError(
                f"The formula {self.text!r} cannot be computed for these covariates: {where}"
                f"{first_line(error)}. Change the term, or the values that it fails on."
            ) from None

    def inputs(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        """The columns that it reads, from the tables end to end."""
        columns: dict[str, Any] = {}
        for name, kind in self.kinds.items():
            column = _column(tables, name, self.text)
            columns[name] = (
                as_levels(column) if kind == "level" else as_numbers_of_kind(column, kind)
            )
        with self._computing():
            columns |= {name: in_order(columns[name], order) for name, order in self.orders.items()}
        return pd.DataFrame(columns, pd.RangeIndex(sum(map(len, tables))), copy=False)

    def _evaluator(self, tables: list[pd.DataFrame]) -> Evaluator:
        return (OldEvaluator if self.is_old else Evaluator)(self.inputs(tables), self.states)

    def _value(self, evaluator: Evaluator, expression: Expression) -> Any:
        with self._computing(expression.label):
            return evaluator.value(expression.node)

    def _level_keys(self) -> dict[str, str]:
        """By code. A column may be named like another expression."""
        counts = collections.Counter(each.label for each in self._expressions.values())
        return {k: k if counts[v.label] > 1 else v.label for k, v in self._expressions.items()}

    def _encodings(self, evaluator: Evaluator) -> dict[str, Encoding]:
        encodings = {}
        for code, key in self._level_keys().items():
            value = self._value(evaluator, self._expressions[code])
            with self._computing(key):
                encodings[code] = encoding_of(value, len(evaluator.inputs), self.levels.get(key))
        return encodings

    def _matrix(self, encodings: dict[str, Encoding], tables: list[pd.DataFrame]) -> np.ndarray:
        with self._computing():
            matrix = design_matrix(self._blocks, encodings, sum(map(len, tables)))
        _require_finite(matrix, self.terms, tables)
        return matrix

    def offset(self, tables: list[pd.DataFrame]) -> np.ndarray:
        """The sum of its offsets, for each row of the tables."""
        columns = np.zeros((sum(map(len, tables)), len(self.offsets)))
        for k, each in enumerate(self.offsets):
            columns[:, k] = self._value(self._evaluator(tables), each)
        _require_finite(columns, [each.label for each in self.offsets], tables)
        return columns.sum(axis=1)

    def matrix(self, tables: list[pd.DataFrame]) -> np.ndarray:
        """A column for each term, and a row for each row of the tables."""
        return self._matrix(self._encodings(self._evaluator(tables)), tables)

    def _expansion(self, evaluator: Evaluator) -> Expansion:
        def has_powers(expression: Expression) -> bool:
            if self.is_old or not columns_in(expression.node) <= self.kinds.keys():
                return False
            value = self._value(evaluator, expression)
            return isinstance(value, pd.Series) and _holds_numbers(value)

        text = old_reading(self.text) if self.is_old else self.text
        return expand(text, list(self.kinds), has_powers)

    def _remarks(self, expansion: Expansion, evaluator: Evaluator) -> list[str]:
        merged = [
            f"{each.label} is crossed with itself, which adds no term. For a square, write a term "
            "such as I(x ** 2)."
            for each in expansion.merged
            if _holds_numbers(self._value(evaluator, each))
        ]
        return [f"In the formula {self.text!r}, {each}" for each in expansion.remarks + merged]

    def completed(self, tables: list[pd.DataFrame]) -> tuple["Formula", np.ndarray, list[str]]:
        """With its terms, and the levels and states that it lacks; its `matrix`; any remarks."""
        evaluator = self._evaluator(tables)
        expansion = self._expansion(evaluator)
        formula = replace(self, _expressions=expansion.expressions)
        encodings, keys = formula._encodings(evaluator), formula._level_keys()
        with self._computing():
            blocks = blocks_of(expansion, encodings)
            terms = term_names(blocks, expansion.expressions, encodings)
        levels = {keys[k]: each.levels for k, each in encodings.items() if isinstance(each, Levels)}
        formula = replace(
            formula,
            levels=levels,
            states=evaluator.states,
            terms=terms,
            sources=sources_of(blocks, expansion.expressions, encodings),
            offsets=tuple(expansion.expressions[code] for code in expansion.offsets),
            _blocks=blocks,
        )
        return formula, formula._matrix(encodings, tables), self._remarks(expansion, evaluator)

    def is_call_of(self, function: str, label: str) -> bool:
        """Whether the whole term with this label is that function's value."""
        nodes = (each.node for each in self._expressions.values() if each.label == label)
        return any(isinstance(node, Call) and node.function == function for node in nodes)

    def columns_read(self) -> set[str]:
        """By its text, whatever its `kinds` say."""
        return reads_of(_expressions_in(self.text, list(self.kinds), self.is_old)).columns

    def has_changed_meaning(self, tables: list[pd.DataFrame]) -> bool:
        """Whether the same text, fitted to these data now, would give another model."""
        if not self.is_old:
            return False
        if shares_a_state(calls_in(list(self._expressions.values()))):
            return True
        try:
            now, matrix, _ = replace(self, is_old=False).completed(tables)
        except ValueError:
            return True
        return now.terms != self.terms or not np.allclose(matrix, self.matrix(tables), 1e-9, 0)

    @classmethod
    def learn(cls, text: str, tables: list[pd.DataFrame]) -> tuple["Formula", np.ndarray]:
        """The formula for these data, and its `matrix` there."""
        expressions = _expressions_in(text, list(tables[0].columns))
        reads, kinds, orders = reads_of(expressions), {}, {}
        labelling = columns_in(*(k for k in calls_in(expressions) if k.function in ("C", "astype")))
        place = {name: index for index, name in enumerate(tables[0].columns)}
        for name in sorted(reads.columns, key=lambda name: (place.get(name, -1), name)):
            column = _column(tables, name, text)
            kinds[name] = kind_of(column, name in reads.factors, name in labelling)
            if (order := order_of(column)) is not None:
                orders[name] = order
        formula, matrix, remarks = cls(text, kinds, orders).completed(tables)
        try:
            alone = formula.matrix([tables[0].iloc[:1]])[0]
        except ValueError:
            alone = np.nan * matrix[0]
        if not (np.abs(alone - matrix[0]) <= 1e-9 * np.abs(matrix).max(axis=0)).all():
            raise ValueError(
                f"The formula {text!r} gives a row other values alone than among the rest, so it "
                "could not predict. Compute that term as a column."
            )
        for remark in remarks:
            warn_caller(remark)
        return formula, matrix
