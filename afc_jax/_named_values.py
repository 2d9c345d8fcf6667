"""Options of the form NAME=VALUE, which both command lines take."""

from collections.abc import Iterable


def named_values(texts: Iterable[str] | None, flag: str) -> dict[str, float]:
    """Each text may hold several, between commas."""
    found: dict[str, float] = {}
    for text in (part for each in texts or () for part in each.split(",")):
        name, _, value = (part.strip() for part in text.partition("="))
        if name in found:
            raise ValueError(f"{flag} gives {name} twice. Give it once.")
        try:
            found[name] = float(value)
        except ValueError:
            raise ValueError(f"{flag} takes NAME=VALUE, as in lam=2.5, not {text!r}.") from None
    return found
