"""The links, by name."""

from typing import Any

from ._copula_link import CopulaLink
from ._link import Link
from ._time_link import TimeLink
from .copulas._clayton import Clayton
from .copulas._derived import derived_copula
from .copulas._frank import Frank
from .copulas._gaussian import Gaussian
from .copulas._gumbel import Gumbel
from .copulas._rotated import Rotated
from .copulas._user import Copula

#: Each is a link under its name, and under "slowed-" and its name.
_COPULAS = (
    Clayton(),
    Gumbel(),
    Rotated(Clayton()),
    Rotated(Gumbel()),
    Frank(),
    Gaussian(),
)
_BUILT_IN: tuple[Link[Any], ...] = (
    TimeLink(),
    CopulaLink(Clayton(), "odds", held_theta=1.0),
    *(CopulaLink(each, each.name, slowed) for slowed in (False, True) for each in _COPULAS),
)
LINKS = {link.name: link for link in _BUILT_IN}
_ALIASES = {"clayton": "frailty", "slowed-clayton": "slowed-frailty"}
#: For messages and help.
LINK_NAMES = (
    f"time, odds, or a copula: {', '.join(each.name for each in _COPULAS)}. clayton is another "
    "name for frailty, and slowed- may stand before any copula"
)


def link_of(given: object) -> Link[Any]:
    """From a name, or from a user's `Copula`."""
    if isinstance(given, type) and issubclass(given, Copula):
        given = given()
    if isinstance(given, Copula):
        if (copula := derived_copula(given)).name in (*LINKS, *_ALIASES):
            raise ValueError(f"{copula.name!r} is a built-in link. Give yours another `name`.")
        return CopulaLink(copula, copula.name)
    if isinstance(given, Link):
        return given
    if not isinstance(given, str) or _ALIASES.get(given, given) not in LINKS:
        raise ValueError(f"Unknown link {given!r}. Choose from {LINK_NAMES}.")
    return LINKS[_ALIASES.get(given, given)]
