"""A pairwise likelihood needs a model in which X and Y can change places."""

from dataclasses import replace

import numpy as np

from ...data import Sample
from ._record import FitRecord
from ._specification import Specification

_NEED = "With pairwise=True the members are alike, so X and Y must be able to change places"


def for_groups(spec: Specification, sample: Sample) -> Specification:
    """A mirrored copula treats X and Y differently, so an open sign becomes positive."""
    if not sample.is_pairwise:
        return spec
    if not spec.shared:
        raise ValueError(f"{_NEED}. Use shared=True.")
    if len(spec.signs_to_choose) > 1 and not spec.is_independent:
        spec = replace(spec, dependence="positive")
    is_plain = spec.constants.get("tau", spec.sides[0] if spec.theta else None) == -1
    if not (spec.is_independent or (spec.model.link.parameters and is_plain)):
        raise ValueError(
            f"{_NEED}, which they cannot under the {spec.link} link as it is asked for. Use a "
            "copula that is not slowed, such as link='frailty' or for either sign link='frank'; or "
            "dependence='none'."
        )
    return spec


def require_symmetry(fit: FitRecord) -> None:
    """Of a user's copula, at its estimates. Needs float64."""
    if not fit.sample.is_pairwise or "link" not in fit.model.definitions:
        return
    logs = np.quantile(np.log(fit.sample.times[~fit.sample.flags]), [[0.1, 0.3], [0.6, 0.9]])
    p = fit.model.parameters(fit.values)
    forth, back = (np.asarray(fit.model.log_survival(p, *each)) for each in (logs, logs[::-1]))
    if not np.allclose(forth, back, rtol=1e-7):
        raise ValueError(f"{_NEED}, but {fit.spec.link} is not symmetric. Choose another copula.")
