"""How large a formula may be. Fitting and loading share these, so that what fits also loads."""

MOST_CHARACTERS = 50_000
MOST_SYMBOLS = 5_000
MOST_BRACKETS = 50
MOST_OPERATIONS = 200
MOST_TERMS = 2_000
MOST_PRODUCTS = 100_000
MOST_CROSSED = 8
MOST_DEGREE = 200
MOST_SPLINE_DEGREE = 10


class TooLargeError(ValueError):
    """A formula is beyond a limit."""


def require_at_most(
    most: int, found: float, what: str, remedy: str = "Simplify it, or compute columns beforehand."
) -> None:
    if found > most:
        raise TooLargeError(f"The formula is too large: the limit is {most:,} {what}. {remedy}")


def require_few_terms(count: int) -> None:
    remedy = "Use fewer, and see that no column of numbers is held as text."
    require_at_most(MOST_TERMS, count, "terms", remedy)
