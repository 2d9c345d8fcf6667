import jax
import mpmath as mp
import numpy as np
import pytest

from afc_jax.margins._gamma import Gamma


def minus_log_q(a, u):
    z = mp.exp(u)
    if z < a:
        return -mp.log1p(
            -mp.exp(a * u - z - mp.loggamma(a + 1)) * mp.hyp1f1(1, a + 1, z, maxterms=10**6)
        )
    ends = [k / (z - a + mp.sqrt(z)) for k in (0, 1, 4, 12, 40, 100)]
    return (
        z
        - a * u
        + mp.loggamma(a)
        - mp.log(mp.quad(lambda s: mp.exp(a * s - z * mp.expm1(s)), ends))
    )


@jax.jit
def with_derivatives(point):
    def hazard(at):
        return Gamma().hazards(at[1], at[0]).cumulative

    return hazard(point), jax.grad(hazard)(point)[0], jax.hessian(hazard)(point)[0]


@pytest.mark.parametrize(
    "a", [0.01, 4.1, 1255.0, *(pytest.param(a, marks=pytest.mark.slow) for a in (0.7, 40.0, 1e6))]
)
def test_log_q_and_its_derivatives_match_mpmath(a, float64):
    for z in (1e-8 * a, 1.01 + a / 4, max(a - 3 * a**0.5, a / 2), a + 2 * a**0.5, 800 + 2 * a):
        with mp.workdps(25):
            point = (mp.mpf(a), mp.mpf(np.log(z)))
            expected = [
                float(mp.diff(minus_log_q, point, k)) for k in ((0, 0), (1, 0), (2, 0), (1, 1))
            ]
        found = np.hstack(with_derivatives(np.array([a, np.log(z)])))
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-290)
