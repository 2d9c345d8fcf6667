"""Formulas as they were read for the saved fits of format 2, so that those give their own models.

Then a power of a column was the column, booleans added up to their logical or, a function could
take NumPy's `out`, and a transform's state went by a name without its punctuation.
"""

import keyword
import operator
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from formulaic.parser.algos import tokenize
from formulaic.parser.algos.sanitize_tokens import sanitize_tokens
from formulaic.parser.types import Token

from ._arithmetic import is_factor, require_same_shape
from ._evaluation import Evaluator, out_place, writes_out
from ._expansion import reading
from ._expressions import OPERATORS, STATEFUL, UFUNCS, Call, columns_in
from ._formula_limits import MOST_CHARACTERS, require_at_most
from ._formula_text import quoted


def _spelt(token: Token) -> str:
    if token.kind is Token.Kind.NAME:
        return quoted(token.token)
    if token.kind is Token.Kind.PYTHON:
        return f"{{{token.token}}}"
    return "%in%" if token.token == "in" else token.token


def old_reading(text: str) -> str:
    """The formula that formulaic made of this text, with no aliases to guard the names."""
    require_at_most(MOST_CHARACTERS, len(text), "characters")
    with reading(text):
        return " ".join(map(_spelt, sanitize_tokens(tokenize(text.strip().removeprefix("~")))))


def old_state_key(call: str, states: Mapping[str, Any]) -> str:
    """Where a transform's state stands. A name that clashed got ten random letters."""
    exact, pattern = "", ""
    for k, part in enumerate(call.split("`")):
        is_changed = k % 2 and not (part.isidentifier() or keyword.iskeyword(part))
        if is_changed:
            part = re.sub(r"\W|^(?=\d)", "_", part)
        exact += part
        pattern += re.escape(part) + ("(_[a-z]{10})?" if is_changed else "")
    if exact in states:
        return exact
    return next((key for key in states if re.fullmatch(pattern, key)), exact)


def shares_a_state(calls: list[Call]) -> bool:
    """Whether transforms of different columns learned as one."""
    readers = {
        (old_state_key(call.text, {}), frozenset(columns_in(call)))
        for call in calls
        if call.function in STATEFUL
    }
    return len(dict(readers)) < len(readers)


class OldEvaluator(Evaluator):
    """Leaves arithmetic on columns to pandas and NumPy, whatever their types."""

    def called(self, call: Call, arguments: list[Any], keywords: dict[str, Any]) -> Any:
        name = call.function
        if writes_out(call):
            place = out_place(name) or 0
            out = keywords["out"] if "out" in keywords else arguments[place]
            options = {k: each for k, each in keywords.items() if k not in ("out", "where")}
            inner = call._replace(arguments=call.arguments[:place], keywords={})
            result = self.called(inner, arguments[:place], options)
            require_same_shape([result, out, keywords.get("where", True)])
            return result if out is None else np.where(keywords.get("where", True), result, out)
        ufunc = OPERATORS.get(name) or UFUNCS.get(name)
        has_column = any(isinstance(each, pd.Series) for each in arguments)
        is_numeric = has_column and not any(
            is_factor(each) or np.asarray(each).dtype.kind not in "biuf" for each in arguments
        )
        if ufunc is None or keywords or not is_numeric:
            return super().called(call, arguments, keywords)
        require_same_shape(arguments)
        return operator.neg(*arguments) if name == "USub" else ufunc(*arguments)
