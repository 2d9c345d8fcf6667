"""The links, by name."""

from typing import Any

from ._copula_link import CopulaLink
from ._link import Link
from ._time_link import TimeLink
from .copulas._clayton import Clayton
from .copulas._derived import derived_copula
from .copulas._user import Copula

_BUILT_IN: tuple[Link[Any], ...] = (
    TimeLink(),
    CopulaLink(Clayton(), "odds", held=(("theta", 1.0),)),
    CopulaLink(Clayton(), "frailty", estimates="theta"),
)
LINKS = {link.name: link for link in _BUILT_IN}


def link_of(given: object) -> Link[Any]:
    """From a name, or from a user's `Copula`."""
    if isinstance(given, type) and issubclass(given, Copula):
        given = given()
    if isinstance(given, Copula):
        if (copula := derived_copula(given)).name in LINKS:
            raise ValueError(f"{copula.name!r} is a built-in link. Give yours another `name`.")
        return CopulaLink(copula, copula.name)
    if isinstance(given, Link):
        return given
    if not isinstance(given, str) or given not in LINKS:
        raise ValueError(f"Unknown link {given!r}. Choose from {', '.join(LINKS)}.")
    return LINKS[given]
