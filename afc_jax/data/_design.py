"""From the values of a formula's expressions to its named columns."""

import collections
import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import formulaic
import numpy as np
import pandas as pd
from formulaic.materializers import FactorValues
from formulaic.parser import types as parsed
from formulaic.transforms.contrasts import Contrasts, CustomContrasts, TreatmentContrasts
from formulaic.utils.cast import as_columns

from ._arithmetic import is_factor
from ._columns import level_codes
from ._evaluation import Factor
from ._expansion import Expansion
from ._expressions import Expression, columns_in
from ._formula_limits import require_few_terms
from ._source import Source


class Numbers:
    """An expression's columns of numbers. `reduced` leaves out what the intercept spans."""

    def __init__(self, value: Any, rows: int) -> None:
        metadata = getattr(value, "__formulaic_metadata__", None)
        self.spans_intercept = bool(metadata and metadata.spans_intercept)
        columns = as_columns(np.full(rows, value) if isinstance(value, int | float) else value)
        if not isinstance(columns, dict):
            columns = {None: columns}
        if not all(isinstance(each, pd.Series | np.ndarray) for each in columns.values()):
            raise ValueError("it gives no column")
        self._columns = {
            "" if field is None else f"[{field}]": np.asarray(column, float).reshape(rows)
            for field, column in columns.items()
        }
        self.size = len(self._columns)

    def suffixes(self, reduced: bool) -> list[str]:
        return list(self._columns)[int(reduced) :]

    def columns(self, reduced: bool) -> list[np.ndarray]:
        return list(self._columns.values())[int(reduced) :]


class Levels:
    """A factor's columns, by its contrasts. Without fitted `levels` it finds its own."""

    def __init__(self, factor: Factor, levels: list[Any] | None) -> None:
        if not isinstance(factor.data, pd.Series):
            raise ValueError("C takes one column")
        if factor.data.isna().any():
            raise ValueError("some of its values are not numbers (NaN)")
        if factor.levels is not None:
            levels = pd.CategoricalDtype(factor.levels).categories.tolist()
        elif levels is None:
            levels = pd.Categorical(factor.data).remove_unused_categories().categories.tolist()
        self.levels, self.size, self._codes = levels, len(levels), level_codes(factor.data, levels)
        self.spans_intercept = bool(factor.spans_intercept)
        contrasts = TreatmentContrasts() if factor.contrasts is None else factor.contrasts
        self._contrasts = (
            contrasts if isinstance(contrasts, Contrasts) else CustomContrasts(contrasts)
        )

    def suffixes(self, reduced: bool) -> list[str]:
        if reduced and self.size == 1:
            return []
        form = self._contrasts.get_factor_format(self.levels, reduced_rank=reduced)
        fields = self._contrasts.get_coding_column_names(self.levels, reduced_rank=reduced)
        return [form.format(name="", field=field) for field in fields]

    def columns(self, reduced: bool) -> list[np.ndarray]:
        dummies = pd.DataFrame(np.eye(self.size))
        coding = self._contrasts.apply(dummies, self.levels, reduced, output="numpy")
        return [column[self._codes] for column in np.asarray(coding, float).T]


Encoding = Numbers | Levels


def encoding_of(value: Any, rows: int, levels: list[Any] | None) -> Encoding:
    if isinstance(value, Factor) or is_factor(value):
        return Levels(value if isinstance(value, Factor) else Factor(value), levels)
    return Numbers(value, rows)


class Block(NamedTuple):
    """Every product of its `parts`' columns. A part is an expression's code, and `reduced`.

    `term` has the codes of the formula's term that it belongs to.
    """

    parts: tuple[tuple[str, bool], ...]
    scale: float
    term: tuple[str, ...]


def _require_few_columns(expansion: Expansion, encodings: Mapping[str, Encoding]) -> None:
    """Counts them before any is made."""
    seen, count = set[frozenset[str]](), 0
    for term in expansion.terms:
        choices = [
            [(code,), ()] if encodings[code].spans_intercept else [(code,)]
            for code in term
            if code in encodings
        ]
        for choice in itertools.product(*choices):
            if (codes := frozenset(itertools.chain(*choice))) not in seen:
                seen.add(codes)
                sizes = (encodings[k].size - encodings[k].spans_intercept for k in codes)
                count += math.prod(max(size, 1) for size in sizes)
                require_few_terms(count)


def blocks_of(expansion: Expansion, encodings: Mapping[str, Encoding]) -> list[Block]:
    """formulaic decides, on stand-ins, which factors lose a level to keep the rank full."""
    _require_few_columns(expansion, encodings)
    if not expansion.terms:
        return []
    aliases = {code: f"x{k}" for k, code in enumerate(encodings)}
    stand_ins = {
        aliases[code]: FactorValues(
            {0: np.zeros(1), 1: np.zeros(1)}, kind="numerical", spans_intercept=True, drop_field=0
        )
        if encoding.spans_intercept
        else np.zeros(1)
        for code, encoding in encodings.items()
    }
    terms = [
        parsed.Term(
            parsed.Factor(aliases.get(k, k), eval_method="lookup" if k in aliases else "literal")
            for k in term
        )
        for term in expansion.terms
    ]
    spec = formulaic.ModelSpec(formula=formulaic.Formula(terms), output="numpy", na_action="ignore")
    found: Any = spec.get_model_matrix(pd.DataFrame(index=[0]), context=stand_ins).model_spec
    codes = {alias: code for code, alias in aliases.items()}
    return [
        Block(
            tuple((codes[k.factor.expr], k.reduced) for k in scoped.factors),
            scoped.scale,
            tuple(codes[k.expr] for k in term.term.factors if k.expr in codes),
        )
        for term in found.structure
        for scoped in term.scoped_terms
    ]


def _products(parts: list[list[Any]]) -> list[tuple[Any, ...]]:
    """The first part varies fastest."""
    return [each[::-1] for each in itertools.product(*reversed(parts))]


def _quoted_if_odd(expression: Expression) -> str:
    is_plain = expression.label.isidentifier() and expression.label != "Intercept"
    return expression.label if is_plain else expression.code


def term_names(
    blocks: list[Block], expressions: Mapping[str, Expression], encodings: Mapping[str, Encoding]
) -> tuple[str, ...]:
    """A column's name gets its backticks only where two terms would otherwise read the same."""
    columns: list[tuple[tuple[Expression, str], ...]] = []
    for block in blocks:
        parts = [
            [(expressions[code], suffix) for suffix in encodings[code].suffixes(reduced)]
            for code, reduced in block.parts
        ]
        require_few_terms(len(columns) + math.prod(map(len, parts)))
        columns += _products(parts)
    names = [
        ":".join(each.label + suffix for each, suffix in parts) if parts else "Intercept"
        for parts in columns
    ]
    counts = collections.Counter(names)
    for k, column in enumerate(columns):
        if column and counts[names[k]] > 1:
            names[k] = ":".join(_quoted_if_odd(each) + suffix for each, suffix in column)
    if alike := [name for name, count in collections.Counter(names).items() if count > 1]:
        raise ValueError(f"two terms would be named {alike[0]}, as their levels read the same")
    return tuple(names)


def sources_of(
    blocks: list[Block], expressions: Mapping[str, Expression], encodings: Mapping[str, Encoding]
) -> tuple[Source, ...]:
    """One for each column."""
    sources = []
    for block in blocks:
        own = [expressions[code] for code in block.term]
        reads = frozenset(columns_in(*(each.node for each in own)))
        count = math.prod(len(encodings[code].suffixes(reduced)) for code, reduced in block.parts)
        sources += [Source(":".join(each.label for each in own) or "Intercept", reads)] * count
    return tuple(sources)


def design_matrix(blocks: list[Block], encodings: Mapping[str, Encoding], rows: int) -> np.ndarray:
    parts = {part for block in blocks for part in block.parts}
    made = {(code, reduced): encodings[code].columns(reduced) for code, reduced in parts}
    products = [
        (block.scale, factors)
        for block in blocks
        for factors in _products([made[part] for part in block.parts])
    ]
    matrix = np.empty((len(products), rows))
    for column, (scale, factors) in zip(matrix, products, strict=True):
        column[:] = scale
        for factor in factors:
            column *= factor
    return matrix.T
