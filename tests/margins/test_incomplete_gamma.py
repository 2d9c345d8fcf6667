import jax
import mpmath as mp
import numpy as np
import pytest
from tiers import slow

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


@mp.workdps(60)
def by_differences(a, u):
    """The value, and the derivatives by a, by a twice, and by a and u."""
    h = mp.mpf("1e-15")

    def at(i, j):
        return minus_log_q(a + i * h, u + j * h)

    below, value, above = (at(i, 0) for i in (-1, 0, 1))
    mixed = (at(1, 1) - at(1, -1) - at(-1, 1) + at(-1, -1)) / (4 * h**2)
    derivatives = (above - below) / (2 * h), (above - 2 * value + below) / h**2, mixed
    return [float(each) for each in (value, *derivatives)]


@jax.jit
def with_derivatives(point):
    def hazard(at):
        return Gamma().hazards(at[1], at[0]).cumulative

    return hazard(point), jax.grad(hazard)(point)[0], jax.hessian(hazard)(point)[0]


@pytest.mark.parametrize("a", [0.01, slow(0.7), 4.1, slow(40.0), 1255.0, slow(1e6)])
def test_log_q_and_its_derivatives_match_mpmath(a, float64):
    for z in (1e-8 * a, 1.01 + a / 4, max(a - 3 * a**0.5, a / 2), a + 2 * a**0.5, 800 + 2 * a):
        expected = by_differences(mp.mpf(a), mp.mpf(np.log(z)))
        found = np.hstack(with_derivatives(np.array([a, np.log(z)])))
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-290)
