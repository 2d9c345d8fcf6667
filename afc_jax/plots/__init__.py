"""Plots of a fit. Each takes a matplotlib `ax`, or makes one, and returns it.

>>> from afc_jax import fit, plots
>>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
>>> plots.density(result).get_xlabel()
'x'
"""

from ._curves import contrast, curves
from ._density import density, gallery
from ._effects import coefficients, residuals
from ._hazard import hazard
from ._margins import marginal, qq
from ._planning import coverage, power
from ._probability import probability
from ._profile import profile
from ._risks import incidence, sensitivity, states
from ._stress import life_stress
from ._survival import conditional_survival, joint_survival

__all__ = [
    "coefficients",
    "conditional_survival",
    "contrast",
    "coverage",
    "curves",
    "density",
    "gallery",
    "hazard",
    "incidence",
    "joint_survival",
    "life_stress",
    "marginal",
    "power",
    "probability",
    "profile",
    "qq",
    "residuals",
    "sensitivity",
    "states",
]
