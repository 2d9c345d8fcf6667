"""The families, by name."""

import difflib
import re

from ._base import Margin
from ._exponential import Exponential
from ._gamma import Gamma
from ._halfcauchy import HalfCauchy
from ._loglogistic import LogLogistic
from ._lomax import Lomax
from ._weibull import Weibull

MARGINS: dict[str, Margin] = {
    margin.name: margin
    for margin in (Exponential(), Lomax(), Weibull(), LogLogistic(), HalfCauchy(), Gamma())
}


def margin_named(name: str) -> Margin:
    """Look a family up, ignoring case, spaces and hyphens."""
    key = re.sub(r"[\s_\-\u2010-\u2015]", "", str(name)).lower()
    if key in MARGINS:
        return MARGINS[key]
    close = difflib.get_close_matches(key, MARGINS, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise ValueError(f"Unknown family {name!r}.{hint} Choose from {', '.join(MARGINS)}.")
