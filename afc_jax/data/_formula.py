"""A formula, and what it learned from the data: levels, knots, centres. formulaic does the work."""

import copy
import difflib
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.parser.algos import tokenize
from formulaic.parser.types import Factor, Token
from pandas.api import types

from ._expressions import Reads, checked_term
from ._labels import listed


def _first_line(error: object) -> str:
    return str(error).strip().partition("\n")[0].rstrip(".")


def _parsed(text: str, available: list[str]) -> tuple[Any, Reads]:
    """Nothing is evaluated here, and nothing gets past that would be unsafe to evaluate."""
    right_side, reads = text.strip().removeprefix("~"), Reads(set(), set())
    try:
        operators = [each for each in tokenize(right_side) if each.kind is Token.Kind.OPERATOR]
        if any({"~", "|"} & set(each.token) for each in operators):
            raise ValueError(
                f"The formula {text!r} must be a right-hand side alone, such as 'age + C(sex)'."
            )
        context = {"__formulaic_variables_available__": available}
        parsed: Any = formulaic.Formula(right_side, _context=context)
        for factor in (factor for term in parsed for factor in term.factors):
            if factor.eval_method is Factor.EvalMethod.LOOKUP:
                reads.columns.add(factor.expr)
            elif factor.eval_method is Factor.EvalMethod.PYTHON:
                for found, more in zip(reads, checked_term(factor.expr, available), strict=True):
                    found.update(more)
    except (FormulaicError, SyntaxError) as error:
        raise ValueError(
            f"The formula {text!r} cannot be read: {_first_line(error)}. Write it as "
            "'age + C(sex)', with `backticks` round a name that has spaces."
        ) from None
    return parsed, reads


def formula_reads(text: str, available: Sequence[str]) -> Reads:
    """The columns that a formula reads, whether or not they are among the `available`."""
    return _parsed(text, list(available))[1]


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
    column = pd.concat([table[name] for table in tables]).infer_objects()
    if (missing := column.isna()).any():
        raise ValueError(
            f"The covariate {name!r} is missing (NaN) for the pairs "
            f"{listed(column.index[missing].unique())}. Fill it in, drop those pairs, or leave it "
            "out of the formula."
        )
    return column


def _kind(column: "pd.Series[Any]", is_factor: bool) -> str:
    """Whole numbers stay so only as levels: in arithmetic they would overflow."""
    if column.dtype.kind in "mMc":
        raise ValueError(
            f"The covariate {column.name!r} holds dates or durations, which have no plain unit. "
            "Make it a number, such as the days since a fixed date."
        )
    if isinstance(column.dtype, pd.CategoricalDtype) or not types.is_numeric_dtype(column):
        return "float" if types.infer_dtype(column) == "decimal" else "level"
    if types.is_bool_dtype(column):
        return "bool"
    return "int" if is_factor and types.is_integer_dtype(column) else "float"


def _as_kind(column: "pd.Series[Any]", kind: str) -> Any:
    if kind == "level":
        levels = pd.Categorical(column).remove_unused_categories()
        names = levels.categories.tolist()
        plain = all(isinstance(name, str | int | float) for name in names)
        return levels.rename_categories(names if plain else [str(name) for name in names])
    if _kind(column, is_factor=False) == "level" and not types.is_numeric_dtype(np.asarray(column)):
        raise ValueError(
            f"The covariate {column.name!r} held numbers in the fit, but here holds "
            f"{column.iloc[0]!r}. Give numbers."
        )
    values = np.asarray(column, None if types.is_integer_dtype(column) else float)
    with np.errstate(invalid="ignore"):
        cast = values.astype(kind)
    return cast if np.array_equal(cast, values) else values.astype(float)


def _plain(state: Any) -> Any:
    if isinstance(state, dict):
        return {str(key): _plain(value) for key, value in state.items()}
    return np.asarray(state).tolist()


def _from_plain(state: Any) -> Any:
    if isinstance(state, dict):
        return {int(k) if k.isdigit() else k: _from_plain(value) for k, value in state.items()}
    return np.array(state) if isinstance(state, list) else state


@dataclass(frozen=True, eq=False)
class Formula:
    """`kinds` says how each column that it reads is taken: as "float", "int", "bool" or "level"."""

    text: str
    kinds: dict[str, str]
    spec: formulaic.ModelSpec

    @property
    def terms(self) -> tuple[str, ...]:
        return tuple(self.spec.column_names)

    @property
    def levels(self) -> dict[str, list[Any]]:
        """Of each factor."""
        return {
            factor: [np.asarray(level).item() for level in state["categories"]]
            for factor, (_, state) in self.spec.encoder_state.items()
            if "categories" in state
        }

    def inputs(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        """The columns that it reads, from the tables end to end."""
        columns = {
            name: _as_kind(_column(tables, name, self.text), kind)
            for name, kind in self.kinds.items()
        }
        return pd.DataFrame(columns, pd.RangeIndex(sum(map(len, tables))), copy=False)

    def _evaluated(self, tables: list[pd.DataFrame]) -> tuple["Formula", np.ndarray]:
        inputs = self.inputs(tables)
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("error", DataMismatchWarning)
                result = copy.deepcopy(self.spec).get_model_matrix(inputs, context={})
            matrix = result.to_numpy(float)
        except DataMismatchWarning as warning:
            levels = re.sub(r"np\.\w+\((.*?)\)", r"\1", str(warning)).partition("{")[2]
            raise ValueError(
                f"The formula {self.text!r} meets a level that the fit did not: "
                f"{levels.rpartition('}')[0]}. Use only the levels in the fitted data."
            ) from None
        except (FormulaicError, TypeError, ValueError) as error:
            raise ValueError(
                f"The formula {self.text!r} cannot be computed for these covariates: "
                f"{_first_line(error)}. Change the term, or the values that it fails on."
            ) from None
        learned = replace(self, spec=result.model_spec)
        if (wrong := ~np.isfinite(matrix)).any():
            term, labels = wrong.any(axis=0).argmax(), np.concatenate([t.index for t in tables])
            raise ValueError(
                f"The term {learned.terms[term]} is not finite for the pairs "
                f"{listed(pd.unique(labels[wrong[:, term]]))}. Change the term, or those values."
            )
        return learned, matrix

    def matrix(self, tables: list[pd.DataFrame]) -> np.ndarray:
        """A column for each term, and a row for each row of the tables."""
        return self._evaluated(tables)[1]

    @classmethod
    def learn(cls, text: str, tables: list[pd.DataFrame]) -> tuple["Formula", np.ndarray]:
        """The formula for these data, and its `matrix` there."""
        available = list(tables[0].columns)
        parsed, reads = _parsed(text, available)
        place = {name: index for index, name in enumerate(available)}
        names = sorted(reads.columns, key=lambda name: (place.get(name, -1), name))
        kinds = {name: _kind(_column(tables, name, text), name in reads.factors) for name in names}
        spec = formulaic.ModelSpec(formula=parsed, na_action="raise", materializer="pandas")
        formula, matrix = cls(text, kinds, spec)._evaluated(tables)
        try:
            alone = formula.matrix([tables[0].iloc[:1]])[0]
        except ValueError:
            alone = np.nan * matrix[0]
        if not (np.abs(alone - matrix[0]) <= 1e-9 * np.abs(matrix).max(axis=0)).all():
            raise ValueError(
                f"The formula {text!r} gives a row other values alone than among the rest, so it "
                "could not predict. Use a transform only once in a term, or compute a column."
            )
        return formula, matrix

    def to_json(self) -> dict[str, Any]:
        return {
            "formula": self.text,
            "columns": self.kinds,
            "terms": list(self.terms),
            "levels": self.levels,
            "transforms": _plain(self.spec.transform_state),
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any], tables: list[pd.DataFrame]) -> "Formula":
        """`tables` are those that it learned from."""
        text, kinds = stored["formula"], dict(stored["columns"])
        parsed, reads = _parsed(text, list(kinds))
        if reads.columns != set(kinds) or set(kinds.values()) - {"float", "int", "bool", "level"}:
            raise ValueError(f"the formula {text!r} does not read the columns stored with it")
        spec = formulaic.ModelSpec(
            formula=parsed,
            na_action="raise",
            materializer="pandas",
            transform_state=_from_plain(stored["transforms"]),
            encoder_state={
                factor: (Factor.Kind.CATEGORICAL, {"categories": list(levels)})
                for factor, levels in stored["levels"].items()
            },
        )
        formula = cls(text, kinds, spec)._evaluated(tables)[0]
        if list(formula.terms) != stored["terms"]:
            raise ValueError(f"the formula {text!r} does not give the terms stored with it")
        return formula
