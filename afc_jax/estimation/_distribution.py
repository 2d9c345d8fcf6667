"""Estimates as a numpyro distribution."""

from typing import TYPE_CHECKING

from ..distributions import Law, Values
from ._estimates import at_limit

if TYPE_CHECKING:
    from ..distributions import AFCDistribution


def distribution_at(law: Law, values: Values) -> "AFCDistribution":
    """With its limiting margin in place of an infinite shape."""
    from ..distributions import distribution_of  # here, as a fit alone does not load numpyro

    params, margins = {name: float(getattr(values, name)) for name in law.parameter_names}, []
    for member in law.members:
        limit = member.margin.limit if at_limit(member, values) else None
        margins.append(limit or member.margin)
        if limit:
            params[member.rate] *= params.pop(member.shape)
    law = Law(*margins)
    if not law.y.allows_positive:
        params["tau"] = max(params["tau"], 0.0)  # the limit of a negative tau is independence
    return distribution_of(law, params)
