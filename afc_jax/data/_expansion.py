"""From a formula's text to its terms. formulaic parses it, and each step here is held to limits."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.algos import tokenize
from formulaic.parser.types import ASTNode, Token

from ._expressions import (
    Expression,
    column_expression,
    is_offset,
    power_expression,
    read_expression,
    walk,
)
from ._formula_limits import (
    MOST_CROSSED,
    MOST_DEGREE,
    MOST_OPERATIONS,
    MOST_PRODUCTS,
    require_at_most,
    require_few_terms,
)
from ._formula_text import AliasedText, unquoted

#: The codes of the expressions that a term multiplies, and any numbers that scale it.
Term = tuple[str, ...]
_Terms = dict[frozenset[str], Term]


class Expansion(NamedTuple):
    """The `terms` in the order of their columns, and their `expressions` by code.

    `offsets` are the codes of those that are added outright, and so are in no term.

    `merged` are those that were crossed with themselves and so left as they were. `remarks` are on
    signs that look like arithmetic and are not.
    """

    terms: list[Term]
    expressions: dict[str, Expression]
    merged: list[Expression]
    remarks: list[str]
    offsets: list[str]


def first_line(error: object) -> str:
    return str(error).strip().partition("\n")[0].rstrip(".")


def _as_terms(terms: Iterable[Iterable[str]]) -> _Terms:
    found: _Terms = {}
    for term in terms:
        codes = tuple(dict.fromkeys(term))
        found.setdefault(frozenset(codes), codes)
    return found


class _Expander:
    def __init__(
        self,
        aliased: AliasedText,
        available: Sequence[str],
        has_powers: Callable[[Expression], bool],
    ) -> None:
        self._aliased, self._available, self._has_powers = aliased, available, has_powers
        self._expressions: dict[str, Expression] = {}
        self._powers: dict[str, tuple[str, float]] = {}
        self._merged: set[str] = set()
        self._remarks: list[str] = []
        self._products = 0

    def _code(self, expression: Expression) -> str:
        return self._expressions.setdefault(expression.code, expression).code

    def _leaf(self, token: Token) -> str:
        if token.kind is Token.Kind.VALUE:
            if not token.token.replace(".", "", 1).isdigit():
                raise SyntaxError(f"{token.token} is no number")
            return token.token
        if token.kind is Token.Kind.PYTHON:
            return self._code(read_expression(token.token, self._aliased))
        if token.token in self._aliased.strings:
            raise SyntaxError(f"the string {token.token} is no term")
        name = unquoted(self._aliased.names.get(token.token, token.token))
        return self._code(column_expression(name))

    def _spend(self, products: int) -> None:
        self._products += products
        require_at_most(MOST_PRODUCTS, self._products, "products on the way to its terms")

    def _power_of(self, code: str) -> tuple[str, float]:
        return self._powers.get(code, (code, 1))

    def _multiplied(self, codes: Iterable[str], exponent: float = 1) -> Term:
        """As in arithmetic, as far as the expressions are numbers."""
        exponents: dict[str, float] = {}
        for base, own in map(self._power_of, codes):
            exponents[base] = exponents.get(base, 0) + own * exponent
        return tuple(self._raised(base, total) for base, total in exponents.items())

    def _raised(self, base: str, exponent: float) -> str:
        require_at_most(MOST_DEGREE, exponent, "for a power")
        if exponent == 1:
            return base
        expression = self._expressions[base]
        if exponent % 1 == 0 and not self._has_powers(expression):
            self._merged.add(base)
            return base
        code = self._code(power_expression(expression, exponent))
        self._powers[code] = base, exponent
        return code

    def _crossed(self, left: _Terms, right: _Terms, as_numbers: bool = False) -> _Terms:
        self._spend(len(left) * len(right))
        products = ((*a, *b) for a in left.values() for b in right.values())
        terms = _as_terms(map(self._multiplied, products) if as_numbers else products)
        require_at_most(MOST_CROSSED, max(map(len, terms), default=0), "factors in an interaction")
        require_few_terms(len(terms))
        return terms

    def _interacted(self, sign: str, left: _Terms, right: _Terms, is_product: bool) -> _Terms:
        bases = {self._power_of(code)[0] for term in (*left, *right) for code in term}
        is_single = sign == ":" and len(left) == len(right) == 1
        if is_product and (is_single or len(bases) == 1) and bases <= self._expressions.keys():
            return self._crossed(left, right, as_numbers=True)
        self._merged |= set().union(*left) & set().union(*right)
        return self._crossed(left, right)

    def _nested(self, parents: _Terms, children: _Terms) -> _Terms:
        common = _as_terms([[code for term in parents.values() for code in term]])
        if not any(code in self._expressions for term in common for code in term):
            self._remarks.append("/ nests terms and does not divide. For that write I(1 / x).")
        nested = self._interacted("/", common, children, is_product=False)
        return _as_terms([*parents.values(), *nested.values()])

    def _powered(self, terms: _Terms, power: Any, is_product: bool) -> _Terms:
        if not isinstance(power, Token) or power.kind is not Token.Kind.VALUE:
            raise SyntaxError("a power must be a positive number, or stand in I()")
        exponent, codes = float(power.token), set().union(*terms)
        require_at_most(MOST_DEGREE, exponent, "for a power")
        if is_product and len(terms) == 1 and exponent and codes <= self._expressions.keys():
            return _as_terms(self._multiplied(term, exponent) for term in terms.values())
        if exponent % 1 or not exponent:
            raise SyntaxError("the power of a sum must be a whole number, or stand in I()")
        found = terms
        for _ in range(int(exponent) - 1):
            found = self._crossed(found, terms)
        if exponent > 1 and found.keys() == terms.keys():
            self._merged |= codes
        return found

    def _has_offset(self, term: Term) -> bool:
        nodes = (self._expressions[code].node for code in term if code in self._expressions)
        return any(is_offset(each) for node in nodes for each in walk(node))

    def _offsets(self, terms: list[Term]) -> list[str]:
        found = list(filter(self._has_offset, terms))
        for first, *others in found:
            if others or [*map(is_offset, walk(self._expressions[first].node))].count(True) > 1:
                raise SyntaxError("offset() must be a term of its own")
            if not is_offset(self._expressions[first].node):
                raise SyntaxError("offset() must be the outermost function of its term")
        return [code for (code,) in found]

    def _operated(self, node: ASTNode, operands: list[_Terms], is_product: bool) -> _Terms:
        if node.operator.symbol == "-" and any(map(self._has_offset, operands[-1].values())):
            raise SyntaxError("an offset cannot be removed; to subtract one, write + offset(-x)")
        match node.operator.symbol, operands:
            case ".", []:
                self._spend(len(self._available))
                return _as_terms([self._code(column_expression(k))] for k in self._available)
            case "+", [terms]:
                return terms
            case "-", [_]:
                return {}
            case "+", [left, right]:
                return left | {key: term for key, term in right.items() if key not in left}
            case "-", [left, right]:
                for key in right:
                    if key != {"1"} and not key & self._expressions.keys():
                        self._remarks.append(
                            "- removes terms and does not subtract. For that write I(x - 2)."
                        )
                    left.pop(key, None)
                return left
            case ":", [left, right]:
                return self._interacted(":", left, right, is_product)
            case "*", [left, right]:
                crossed = self._interacted("*", left, right, is_product)
                return _as_terms([*left.values(), *right.values(), *crossed.values()])
            case ("/", [parents, children]) | ("in", [children, parents]):
                return self._nested(parents, children)
            case "**" | "^", [terms, _]:
                return self._powered(terms, list(node.args)[1], is_product)
        raise SyntaxError(f"{node.operator.symbol} is misplaced")

    def _terms(self, root: Any) -> list[Term]:
        """Without recursion, as a long sum is a deep tree."""
        nodes, pending = [], [root]
        while pending:
            nodes.append(node := pending.pop())
            pending += getattr(node, "args", ())
        # With each part's terms goes whether it was written as a mere product.
        done: list[tuple[_Terms, bool]] = []
        for node in reversed(nodes):
            if isinstance(node, Token):
                done.append((_as_terms([[self._leaf(node)]]), True))
                continue
            parts = [done.pop() for _ in node.args][::-1]
            is_product = node.operator.symbol in (":", "*", "**", "^") and all(p for _, p in parts)
            terms = self._operated(node, [terms for terms, _ in parts], is_product)
            require_few_terms(len(terms))
            done.append((terms, is_product))
        return list(done[0][0].values())

    def expansion(self, root: Any) -> Expansion:
        terms, known = self._terms(root), self._expressions
        unscaled = {term: frozenset(code for code in term if code in known) for term in terms}
        has_number = any(not codes and term != ("1",) for term, codes in unscaled.items())
        if has_number or len(set(unscaled.values())) < len(terms):
            raise SyntaxError("arithmetic with numbers must stand in I(), as in I(x / 2)")
        used = {code: known[code] for term in terms for code in term if code in known}
        offsets = self._offsets(terms)
        return Expansion(
            sorted((k for k in terms if k[0] not in offsets), key=lambda term: len(unscaled[term])),
            used,
            [each for code, each in used.items() if code in self._merged],
            list(dict.fromkeys(self._remarks)),
            offsets,
        )


@contextlib.contextmanager
def reading(text: str) -> Iterator[None]:
    """Words the parsers' errors."""
    try:
        yield
    except (RecursionError, MemoryError):  # how Python's parser refuses deep nesting
        require_at_most(MOST_OPERATIONS, float("inf"), "operations inside one another")
    except (FormulaicError, SyntaxError) as error:
        raise ValueError(
            f"The formula {text!r} cannot be read: {first_line(getattr(error, 'msg', error))}. "
            "Write it as 'age + C(sex)', with `backticks` round a name that has spaces."
        ) from None


def _tree(text: str) -> Any:
    try:
        return DefaultFormulaParser().get_ast(text)
    except AttributeError:  # how formulaic meets "(a]"
        raise SyntaxError("its brackets do not match") from None


def expand(
    text: str, available: Sequence[str], has_powers: Callable[[Expression], bool]
) -> Expansion:
    """Nothing is evaluated here. `has_powers` says whether an expression times itself is new."""
    with reading(text):
        aliased = AliasedText(text.strip().removeprefix("~"), set(available))
        try:
            signs = [each for each in tokenize(aliased.text) if each.kind is Token.Kind.OPERATOR]
            if any({"~", "|"} & set(each.token) for each in signs):
                raise ValueError(
                    f"The formula {text!r} must be a right-hand side alone, such as 'age + C(sex)'."
                )
            return _Expander(aliased, available, has_powers).expansion(_tree(aliased.text))
        except (FormulaicError, SyntaxError) as error:
            raise SyntaxError(aliased.restored(first_line(getattr(error, "msg", error)))) from None
