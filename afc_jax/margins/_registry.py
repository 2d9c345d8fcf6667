"""The families, by name."""

import difflib
import re

from ._derived import derived_margin
from ._exponential import Exponential
from ._gamma import Gamma
from ._gengamma import GenGamma
from ._gompertz import Gompertz
from ._halfcauchy import HalfCauchy
from ._law import FlexibleMargin, MarginLaw
from ._loglogistic import LogLogistic
from ._lognormal import LogNormal
from ._lomax import Lomax
from ._named import NamedMargin
from ._spline import Spline, SplineLaw
from ._user import Margin
from ._weibull import Weibull

_OF_THE_PAPER = (Exponential(), Lomax(), Weibull(), LogLogistic(), HalfCauchy(), Gamma())
#: The families that are meant where none is named.
PAPER_FAMILIES = tuple(margin.name for margin in _OF_THE_PAPER)
NAMED_MARGINS: dict[str, NamedMargin] = {
    margin.name: margin for margin in (*_OF_THE_PAPER, LogNormal(), Gompertz())
}
FLEXIBLE_MARGINS: dict[str, FlexibleMargin] = {
    margin.name: margin for margin in (GenGamma(), *map(SplineLaw, range(1, 6)))
}
MARGINS: dict[str, MarginLaw] = {**NAMED_MARGINS, **FLEXIBLE_MARGINS}


def margin_of(given: object) -> MarginLaw:
    """From a `Margin`, a `Spline`, or a name in which case, spaces and hyphens do not count."""
    if isinstance(given, type) and issubclass(given, Margin):
        given = given()
    if isinstance(given, Margin):
        if (given := derived_margin(given)).name in MARGINS:
            raise ValueError(f"{given.name!r} is a built-in margin. Give yours another `name`.")
    if isinstance(given, str) and (knots := re.fullmatch(r"\s*spline\(([-+.e\d ]*)\)\s*", given)):
        given = Spline([float(each) for each in knots[1].split()])
    if isinstance(given, Spline):
        return SplineLaw(len(given.knots) - 2, given.knots)
    if isinstance(given, MarginLaw):
        return given
    key = re.sub(r"[\s_\-\u2010-\u2015]", "", str(given)).lower()
    if key in MARGINS:
        return MARGINS[key]
    close = difflib.get_close_matches(key, MARGINS, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise ValueError(f"Unknown family {given!r}.{hint} Choose from {', '.join(MARGINS)}.")
