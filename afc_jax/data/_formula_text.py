"""A formula's text, with a plain alias in place of each column's name and each string.

Neither formulaic's tokenizer nor Python's parser then meets a name that it would misread or change.
"""

import ast
import itertools
import keyword
import re
from collections.abc import Collection

from ._formula_limits import MOST_BRACKETS, MOST_CHARACTERS, MOST_SYMBOLS, require_at_most

METHODS = ("astype", "isin", "between")
_LETTER = r"(?:[\w.]|[^\x00-\x7f\s])"
_PIECE = re.compile(
    rf"""
    (?P<quoted>`[^`]*(?:``[^`]*)*`)
    | (?P<string>[rRuU]?(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'))
    | (?P<unclosed>[`"'])
    | (?P<number>(?:[0-9][0-9_]*(?:\.[0-9_]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?!{_LETTER}))
    | (?P<word>{_LETTER}+)
    | %in% | \S
    """,
    re.VERBOSE | re.DOTALL,
)
_ALIAS = re.compile(r"\b_alias\d+\b")
_NEXT = re.compile(r"\s*(==|.?)", re.DOTALL)
_CONSTANTS = ("True", "False", "None", "np.pi", "np.e", "np.inf")


def quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def unquoted(spelling: str) -> str:
    return spelling[1:-1].replace("``", "`") if spelling.startswith("`") else spelling


class AliasedText:
    """`text` has the aliases. By alias, `names` has each name as it was spelt."""

    def __init__(self, text: str, available: Collection[str]) -> None:
        require_at_most(MOST_CHARACTERS, len(text), "characters")
        self._available, self._symbols, self._after_operand = available, 0, False
        self.names: dict[str, str] = {}
        self.strings: dict[str, str] = {}
        self.text = _PIECE.sub(self._replacement, text)
        steps = [1 if each in "([{" else -1 for each in self.text if each in "([{}])"]
        depth = max(itertools.accumulate(steps), default=0)
        require_at_most(MOST_BRACKETS, depth, "brackets inside one another")

    def restored(self, message: str) -> str:
        """With the user's own words in place of the aliases."""
        words = {alias: unquoted(name) for alias, name in self.names.items()} | self.strings
        return _ALIAS.sub(lambda alias: words.get(alias[0], alias[0]), message)

    def _alias(self, among: dict[str, str], meaning: str) -> str:
        alias = f"_alias{self._symbols}"
        among[alias] = meaning
        return f" {alias}"

    def _is_name(self, word: str, following: str) -> bool:
        if word == "." or word in _CONSTANTS or following == "=":
            return False
        if word.startswith(("np.", "contr.")):
            return word in self._available
        if word.startswith("."):
            return not self._after_operand
        if keyword.iskeyword(word):
            return not (self._after_operand or re.match(r"""[\w`"'\[~]""", following))
        return True

    def _word(self, word: str, following: str) -> str:
        if following != "(":
            return self._alias(self.names, word) if self._is_name(word, following) else word
        owner, _, method = word.rpartition(".")
        if method in METHODS and owner and word != "np.isin":
            return f"{self._alias(self.names, owner)}.{method}"
        return word

    def _replacement(self, match: re.Match[str]) -> str:
        self._symbols += 1
        require_at_most(MOST_SYMBOLS, self._symbols, "names, numbers and signs")
        piece, kind = match[0], match.lastgroup
        following = _NEXT.match(match.string, match.end())[1]  # type: ignore[index]
        if kind == "unclosed":
            raise SyntaxError(f"a {piece} is not closed")
        if kind == "quoted":
            piece = self._alias(self.names, piece) + ("" if following == "." else " ")
        elif kind == "string":
            piece = self._alias(self.strings, ast.literal_eval(piece)) + " "
        elif kind == "word":
            piece = self._word(piece, following)
        self._after_operand = kind is not None or piece in ")]}"
        return piece
