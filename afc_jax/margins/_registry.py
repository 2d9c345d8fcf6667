"""The families, by name."""

import difflib
import re

from ._base import Margin
from ._exponential import Exponential
from ._gamma import Gamma
from ._gompertz import Gompertz
from ._halfcauchy import HalfCauchy
from ._loglogistic import LogLogistic
from ._lognormal import LogNormal
from ._lomax import Lomax
from ._weibull import Weibull

_OF_THE_PAPER = (Exponential(), Lomax(), Weibull(), LogLogistic(), HalfCauchy(), Gamma())
#: The families that are meant where none is named.
PAPER_FAMILIES = tuple(margin.name for margin in _OF_THE_PAPER)
MARGINS: dict[str, Margin] = {
    margin.name: margin for margin in (*_OF_THE_PAPER, LogNormal(), Gompertz())
}


def margin_named(name: str) -> Margin:
    """Look a family up, ignoring case, spaces and hyphens."""
    key = re.sub(r"[\s_\-\u2010-\u2015]", "", str(name)).lower()
    if key in MARGINS:
        return MARGINS[key]
    close = difflib.get_close_matches(key, MARGINS, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise ValueError(f"Unknown family {name!r}.{hint} Choose from {', '.join(MARGINS)}.")
