"""The named margins whose tails take formulas of their own, against mpmath."""

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest

from afc_jax.margins import MARGINS

pytestmark = pytest.mark.usefixtures("float64", "unoptimised")
SHAPE = 0.5
#: The cumulative hazard at a log time, and log times on both sides of each change of formula.
CASES = {
    "halfcauchy": (
        lambda u: -mpmath.log1p(-2 / mpmath.pi * mpmath.atan(mpmath.exp(u))),
        [-800, -39, -37, -2.4, -2.2, 0, 0.3, 2.2, 2.4, 30],
    ),
    "lognormal": (
        lambda u: -mpmath.log1p(-mpmath.ncdf(SHAPE * u)),
        [-200, -51, -49, -21, -1, 0, 2, 21],
    ),
    "gompertz": (
        lambda u: SHAPE * mpmath.expm1(mpmath.exp(u)),
        [-800, -320, -300, -1, 3.6, 3.7, 6],
    ),
}


@pytest.mark.parametrize("family", CASES)
def test_the_log_of_the_cumulative_hazard_and_two_derivatives(family):
    hazard, points = CASES[family]

    def function(u):
        return MARGINS[family].log_cumulative(u, jnp.array(SHAPE))

    for order in range(3):
        with mpmath.workdps(80):
            exact = [mpmath.diff(lambda u: mpmath.log(hazard(u)), u, order) for u in points]
        found = jax.jit(jax.vmap(function))(np.array(points, float))
        np.testing.assert_allclose(found, np.array(exact, float), rtol=1e-9, atol=1e-12)
        function = jax.grad(function)
