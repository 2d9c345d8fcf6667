"""The generalised gamma as a law, against mpmath and SciPy."""

import itertools
import json
from pathlib import Path

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from flexible_peers import gengamma
from scipy import stats
from tiers import slow, sweep

from afc_jax import AFCGamma, AFCGenGamma, AFCLogNormal, AFCMixed, AFCWeibull, Censored
from afc_jax.margins import MARGINS

pytestmark = pytest.mark.usefixtures("float64", "unoptimised")
POINTS = json.loads((Path(__file__).parents[1] / "reference/gengamma_points.json").read_text())
FLAGS = np.array([[0, 0], [1, 1], [0, 1], [1, 0]], bool)
LAW = MARGINS["gengamma"]


@pytest.mark.parametrize(
    "row", [(slow if k in (3, 12, 36) else sweep)(row, id=str(k)) for k, row in enumerate(POINTS)]
)
def test_the_reference_points(row):
    def make(params):
        return AFCMixed(row["x_family"], row["y_family"], link=row["link"], **params)

    d = make(row["params"])
    if "xy" in row:
        expected = [row[f"log_{k}"] for k in ("prob", "survival", "y_censored", "x_censored")]
        np.testing.assert_allclose(Censored(d, FLAGS).log_prob(row["xy"]), expected, rtol=1e-11)
    else:
        rows = Censored(d, upper=[end or np.inf for end in row["upper"]], entry=row["entry"])
        assert rows.log_prob(row["lower"]) == pytest.approx(row["log_prob"], abs=2e-8)
    if "grad_log_prob" in row:
        slopes = jax.grad(lambda params: make(params).log_prob(row["xy"]))(row["params"])
        assert slopes == pytest.approx(row["grad_log_prob"], rel=1e-9)


def exact_log_odds(w, q):
    """By the incomplete gamma function, or where its shape is huge by the density's integral."""
    if abs(q) > 0.05:
        k = q**-2
        z = k * mp.exp(q * w)
        return mp.sign(q) * mp.log(mp.gammainc(k, 0, z) / mp.gammainc(k, z))

    def density(v):
        return mp.exp(-(v**2) * mp.hyp1f1(1, 3, q * v) / 2 + w**2 / 2)

    steps = [0, 0.25, 1, 4, 16]
    whole = mp.quad(density, [-16, -4, 0, 4, 16], method="gauss-legendre")
    tail = mp.quad(lambda s: density(w + mp.sign(w) * s), steps, method="gauss-legendre")
    return mp.sign(w) * mp.log((whole - tail) / tail)


@jax.jit
@jax.vmap
def with_derivatives(point):
    def log_odds(at):
        return LAW.log_odds(at[0], (jnp.ones(()), at[1]))

    return log_odds(point), jax.jacfwd(log_odds)(point), jax.jacfwd(jax.jacfwd(log_odds))(point)


@pytest.mark.slow
def test_two_derivatives_are_smooth_through_zero():
    near = itertools.product([-9.0, 0.3], [0.0, 1e-9, -1e-4, 0.02])
    far = itertools.product([-25.0, -2.0, -0.1, 0.05, 1.0, 3.0], [-6, -1.2, -0.3, 0.1, 0.7, 2, 9])
    points = np.array([*near, *(each for each in far if each[0] * each[1] < 14)])
    with mp.workdps(40):
        for point, value, slopes, curvatures in zip(points, *with_derivatives(points), strict=True):
            step, at = mp.mpf(10) ** -9, [*map(mp.mpf, point)]
            offsets = itertools.product((-1, 0, 1), repeat=2)
            f = np.reshape(
                [exact_log_odds(at[0] + i * step, at[1] + j * step) for i, j in offsets], (3, 3)
            )
            exact = [
                f[1, 1],
                (f[2, 1] - f[0, 1]) / (2 * step),
                (f[1, 2] - f[1, 0]) / (2 * step),
                (f[2, 1] - 2 * f[1, 1] + f[0, 1]) / step**2,
                (f[2, 2] - f[2, 0] - f[0, 2] + f[0, 0]) / (4 * step**2),
                (f[1, 2] - 2 * f[1, 1] + f[1, 0]) / step**2,
            ]
            found, exact = [value, *slopes, *curvatures[np.triu_indices(2)]], [*map(float, exact)]
            np.testing.assert_allclose(found[0], exact[0], 1e-12, 1e-12, err_msg=str(point))
            np.testing.assert_allclose(found, exact, 1e-8, 1e-9, err_msg=str(point))


QS = np.array([-4.0, -0.6, -0.2, 0.2, 1.0, 5.0])[:, None]


def margin(q, shape=1.7):
    return AFCGenGamma(0.02, shape, q, 1.0, 1.0, 0.0, tau=0.5).marginal_x


def test_its_margin_is_scipys():
    shares, peer = np.array([1e-12, 0.01, 0.4, 0.9, 1 - 1e-9]), gengamma(0.02, 1.7, QS)
    times = peer.ppf(shares)
    np.testing.assert_allclose(margin(QS).icdf(shares), times, rtol=1e-6)
    np.testing.assert_allclose(margin(QS).log_survival(times), peer.logsf(times), rtol=1e-9)
    np.testing.assert_allclose(margin(QS).log_prob(times), peer.logpdf(times), rtol=1e-10)


def test_its_moments_are_scipys_or_infinite():
    qs = np.array([-2.0, -1.0, -0.6, -0.2, 0.2, 1.0, 5.0])
    mean, variance = gengamma(0.02, 1.7, qs[2:]).stats()
    np.testing.assert_allclose(margin(qs).mean[2:], mean, rtol=1e-11)
    np.testing.assert_allclose(margin(qs).variance[2:], variance, rtol=1e-10)
    assert margin(qs).mean[0] == margin(qs).variance[1] == np.inf > margin(qs).mean[1]
    near = margin(np.array([-1e-9, 0, 1e-9] + [1.0] * 4))
    np.testing.assert_allclose(near.mean[:3], gengamma(0.02, 1.7, 0).mean(), rtol=1e-8)


@pytest.mark.slow
def test_it_holds_the_weibull_the_lognormal_and_the_gamma():
    xy = np.array(list(itertools.product([1e-30, 0.01, 0.8, 5.0, 40.0], [1e-20, 0.3, 4.0])))
    link = {"tau": -0.7, "theta": 2.0}
    for values, named in [
        ((0.5, 1.5, 1.0, 2.0, 0.8, 1.0), AFCWeibull(0.5, 1.5, 2.0, 0.8, **link)),
        ((0.5, 1.5, 0.0, 2.0, 0.8, 0.0), AFCLogNormal(0.5, 1.5, 2.0, 0.8, **link)),
        ((0.5, 2.0, 0.5, 2.0, 0.5, 2.0), AFCGamma(2.0, 4.0, 0.5, 0.25, **link)),
    ]:
        d = AFCGenGamma(*values, **link)
        found, expected = (Censored(each, FLAGS[:, None]).log_prob(xy) for each in (d, named))
        np.testing.assert_allclose(found, expected, rtol=1e-10)
        np.testing.assert_allclose(d.kendall_tau, named.kendall_tau, rtol=1e-7)


@pytest.mark.slow
def test_draws_follow_it():
    draws = AFCGenGamma(0.02, 1.7, -0.8, 3.0, 0.6, 2.5, -0.6, 2.0).sample(
        jax.random.key(0), (4000,)
    )
    assert stats.kstest(draws[:, 0], gengamma(0.02, 1.7, -0.8).cdf).pvalue > 0.01
    assert stats.kstest(draws[:, 1], gengamma(3.0, 0.6, 2.5).cdf).pvalue > 0.01


@pytest.mark.slow
@pytest.mark.parametrize("x64", [True, False])
def test_values_and_gradients_hold_far_out(x64):
    def log_survival(log_t, q):
        return -LAW.hazards(log_t, (jnp.ones_like(q), q)).cumulative

    logs, qs = np.array([*itertools.product([-80, -9, 0, 9, 80], [-9, -0.5, 0, 1e-6, 0.5, 9])]).T
    with jax.enable_x64(x64):
        values, slopes = jax.jit(jax.vmap(jax.value_and_grad(log_survival, (0, 1))))(logs, qs)
    assert np.isfinite([values, *slopes]).all() and (values <= 0).all()
    np.testing.assert_allclose(values[qs == 0], stats.norm.logsf(logs[qs == 0]), 2e-5, 1e-30)
