"""The odds link against the time link where they coincide, and against mpmath and SciPy."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, stats
from tiers import slow, sweep

from afc_jax import (
    AFCExponential,
    AFCGamma,
    AFCGompertz,
    AFCLogLogistic,
    AFCLogNormal,
    AFCLomax,
    AFCMixed,
    AFCWeibull,
    Censored,
)

pytestmark = pytest.mark.usefixtures("unoptimised")
FLAGS = np.array([[0, 0], [1, 1], [0, 1], [1, 0]])[:, None, None]
#: From the far lower tail to the far upper one, with an axis for a batch of models.
TIMES = np.array([1e-30, 1e-4, 0.4, 1.5, 1e3, 1e25])
GRID = np.stack(np.meshgrid(TIMES, TIMES), axis=-1).reshape(-1, 1, 2)


def probabilities(d):
    return {
        "terms": Censored(d, FLAGS).log_prob(GRID),
        # At tau = 1 the time link's is exact only beside the product of the margins'.
        "cdf": d.cdf(GRID)[:, :3],
        "rosenblatt": d.rosenblatt(GRID),
    }


def summaries(d):
    found = {
        name: getattr(d, name) for name in ("covariance_matrix", "kendall_tau", "spearman_rho")
    }
    x, levels = np.array([[0.0], [0.7], [40.0]]), np.array([1e-12, 0.3, 1 - 1e-9])[:, None, None]
    found["acceleration"] = d.acceleration(x)
    for name, model in (
        ("survival", d.given_survival(x)),
        ("value", d.given_value(x)),
        ("remaining", d.remaining_life(x, 0.6)),
    ):
        quantiles = model.icdf(levels)
        found[name] = np.concatenate([quantiles, model.cdf(quantiles), model.log_prob(quantiles)])
        found[f"{name} moments"] = np.stack([model.mean, model.variance])
    return found


@pytest.mark.parametrize(
    ("kind", "answers"),
    [
        (AFCLogLogistic, probabilities),
        sweep(AFCLomax, probabilities),
        sweep(AFCLogLogistic, summaries),
        sweep(AFCLomax, summaries),
    ],
)
def test_where_the_links_coincide(kind, answers, float64):
    """Log-logistic Y at theta = 1, and Lomax Y at theta = 1 / nu with positive dependence."""
    nu = np.array([4.0, 2.5, 1.6, 30.0])
    tau = np.array([-1.0, 0.6, -1.0, 1.0] if kind is AFCLogLogistic else [-1.0, -0.6, -1.0, -0.1])
    theta = np.ones(4) if kind is AFCLogLogistic else 1 / nu
    expected, found = (answers(kind(1.0, 3.0, 2.0, nu, tau, each)) for each in (None, theta))
    for name in expected:
        np.testing.assert_allclose(
            found[name], expected[name], rtol=1e-8, atol=1e-200, err_msg=name
        )


@pytest.mark.slow
def test_theta_goes_to_independence_with_the_right_slope(float64):
    xy = np.array([[0.3, 2.0], [4.0, 1e-3]])[:, None]
    d = AFCExponential(1.0, 2.0, np.array([-1.0, 1.0]), 0.0)
    np.testing.assert_allclose(d.log_prob(xy), np.log(2) - xy @ [1, 2] * [1, 1], rtol=1e-14)
    assert (np.asarray(d.kendall_tau) == 0).all()
    # Clayton's score at independence is (1 + log u)(1 + log v).
    slope = jax.grad(lambda theta: AFCExponential(1.0, 2.0, -1.0, theta).log_prob(xy).sum())
    for theta in (0.0, 1e-13):
        assert slope(theta) == pytest.approx(np.prod(1 - xy * [1, 2], axis=-1).sum(), rel=1e-9)


def from_hazard(hazard, rate):
    return -mp.expm1(-hazard), mp.exp(-hazard), rate * mp.exp(-hazard)


#: The distribution function, the survival and the density.
LAWS = {
    "weibull": lambda t, k: from_hazard(t**k, k * t ** (k - 1)),
    "gompertz": lambda t, k: from_hazard(k * mp.expm1(t), k * mp.exp(t)),
    "lognormal": lambda t, k: (
        mp.ncdf(k * mp.log(t)),
        mp.ncdf(-k * mp.log(t)),
        mp.npdf(k * mp.log(t)) * k / t,
    ),
    "gamma": lambda t, k: (
        mp.gammainc(k, 0, t, regularized=True),
        mp.gammainc(k, t, regularized=True),
        t ** (k - 1) * mp.exp(-t) / mp.gamma(k),
    ),
}


def log_terms(family, shape, x, y, tau, theta):
    """As the manual has them, in the order of FLAGS; then the joint distribution function."""
    (_, own, f0), (_, slowed, g0), (cdf, survival, f1) = (
        LAWS[family](t, mp.mpf(shape)) for t in (x, abs(tau) * x, y)
    )
    p, rest = (survival, cdf) if tau < 0 else (cdf, survival)
    w0 = mp.expm1(-theta * (mp.log(p) if p < 0.5 else mp.log1p(-rest)))
    w, r = w0 * slowed**theta, 1 if abs(tau) == 1 else abs(tau) * g0 / slowed * own / f0
    q, not_q = (1 + w) ** (-1 / theta), -mp.expm1(-mp.log1p(w) / theta)
    j = f1 * slowed**theta * ((1 + w0) / (1 + w)) ** (1 / theta + 1)
    terms = [
        f0 * j * (1 - r + r * (1 + theta) / (1 + w)),
        own * (q if tau < 0 else not_q),
        f0 * (q * (1 - r + r / (1 + w)) if tau < 0 else not_q + q * r * w / (1 + w)),
        own * j,
    ]
    return [*map(mp.log, terms), cdf - own * (not_q if tau < 0 else q)]


@pytest.mark.parametrize(
    ("family", "shape", "times"),
    [
        sweep("weibull", 10.0, [1e-40, 0.9, 2.0]),
        slow("lognormal", 3.0, [1e-6, 1.1, 1e6]),
        sweep("gompertz", 1e-5, [1e-300, 11.0, 18.3]),
        sweep("gamma", 1255.0, [250.0, 1260.0, 3400.0]),
    ],
)
def test_tails_that_no_float_can_hold(family, shape, times, float64):
    """Each end has a probability near e^-900."""
    xy = np.stack(np.meshgrid(times, times), axis=-1).reshape(-1, 1, 2)
    taus, thetas = np.array([-1.0, 1.0, -0.9, 0.9]), np.array([0.3, 0.3, 3.0, 3.0])

    with mp.workdps(60):
        links = list(zip(taus, thetas, strict=True))
        expected = [
            [log_terms(family, shape, *map(mp.mpf, (*row, *link))) for link in links]
            for row in xy[:, 0]
        ]
    *expected, cdf = np.moveaxis(np.array(expected, float), -1, 0)
    d = AFCMixed(family, family, 1.0, shape, 1.0, shape, taus, thetas)
    found = Censored(d, FLAGS).log_prob(xy)
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(d.cdf(xy), cdf, rtol=1e-9, atol=1e-55)
    given = d.given_survival(times[-1])
    quantiles = given.icdf(0.3)
    held = quantiles > 0  # one Gompertz quantile is near e^-890
    assert held.sum() >= 3
    np.testing.assert_allclose(given.cdf(quantiles)[held], 0.3, rtol=1e-8)


@pytest.mark.slow
def test_correlations_at_any_strength(float64):
    theta = np.array([0.01, 2.0, 40.0])
    for tau in (-1.0, 1.0):
        d = AFCExponential(1.0, 2.0, tau, theta)

        def excess(v, u, theta, tau=tau):
            """Clayton's copula or its mirror image, less independence, in X's and Y's survivals."""
            p = v if tau < 0 else 1 - v
            low, high = min(u, p), max(u, p)
            return -tau * (low * (1 + (low / high) ** theta - low**theta) ** (-1 / theta) - u * p)

        def integral(function, theta, tau=tau):
            edge = (lambda u: u) if tau < 0 else (lambda u: 1 - u)
            parts = ((0, edge), (edge, 1))
            return sum(
                integrate.dblquad(function, 0, 1, *ends, (theta,), 1e-9)[0] for ends in parts
            )

        spearman = [12 * integral(excess, each) for each in theta]
        pearson = [integral(lambda v, u, k: excess(v, u, k) / u / v, each) for each in theta]
        np.testing.assert_allclose(d.spearman_rho, spearman, rtol=1e-6)
        np.testing.assert_allclose(d.correlation, pearson, rtol=1e-6)
        np.testing.assert_allclose(d.kendall_tau, -tau * theta / (theta + 2))
    half = AFCExponential(1.0, 2.0, np.array([-0.5, 0.5, 1.0]), theta)
    np.testing.assert_allclose(half.tau_for_correlation(half.correlation), half.tau, rtol=1e-7)


@pytest.mark.parametrize(
    ("kind", "peer", "shapes"),
    [
        (AFCLogNormal, lambda k: stats.lognorm(1 / k, scale=0.5), [0.4, 3.0, 300.0]),
        (AFCGompertz, lambda k: stats.gompertz(k, scale=0.5), [1e-5, 0.7, 50.0]),
    ],
)
def test_the_new_margins_are_scipys(kind, peer, shapes, float64):
    d, theirs = kind(2.0, np.array(shapes), 1.0, 1.0, 0.5), peer(np.array(shapes))
    assert d.theta == 1
    ours, levels = d.marginal_x, np.array([1e-200, 1e-9, 0.2, 0.5, 0.9, 1 - 1e-12])[:, None]
    times = np.vstack([theirs.ppf(levels), theirs.isf([[1e-30], [1e-280]])])
    np.testing.assert_allclose(ours.icdf(levels), times[:-2], rtol=1e-12)
    np.testing.assert_allclose(ours.log_prob(times), theirs.logpdf(times), rtol=1e-10)
    np.testing.assert_allclose(ours.log_survival(times[2:]), theirs.logsf(times[2:]), rtol=1e-10)
    np.testing.assert_allclose(ours.cdf(times), theirs.cdf(times), rtol=1e-9)
    np.testing.assert_allclose([ours.mean, ours.variance], theirs.stats(), rtol=1e-6)


@pytest.mark.parametrize(
    "make",
    [
        lambda tau, theta: AFCWeibull(1.0, 3.0, 2.0, 4.0, tau, theta),
        sweep(lambda tau, theta: AFCLogNormal(1.0, 3.0, 2.0, 4.0, tau, theta)),
        sweep(lambda tau, theta: AFCGompertz(1.0, 1e-5, 2.0, 0.3, tau, theta)),
        sweep(lambda tau, theta: AFCGamma(1.0, 3.0, 2.0, 40.0, tau, theta)),
    ],
)
def test_float32_values_and_gradients(make):
    link = np.array([[-1, 1, -0.5, 0, 1], [30, 1e-6, 2, 1, 0]], np.float32)
    xy = np.array([[0.9, 0.4], [1e-12, 0.9], [2.5, 1e-12], [0.0, 0.5], [0.5, 0.0]], np.float32)

    def terms(tau, theta):
        d = Censored(make(tau, theta), FLAGS.astype(bool) | (xy[:, None] == 0))
        return d.log_prob(xy[:, None].astype(tau.dtype))

    found, pull = jax.vjp(terms, *link)
    assert found.dtype == np.float32 and np.isfinite(pull(jnp.ones_like(found))).all()
    with jax.enable_x64(True):
        np.testing.assert_allclose(found, terms(*link.astype(float)), rtol=3e-5, atol=3e-5)


def test_what_theta_allows():
    with pytest.raises(ValueError, match="impossible.*Pass theta"):
        AFCWeibull(1.0, 3.0, 2.0, 4.0, -0.5)
    with pytest.raises(ValueError, match="invalid theta"):
        AFCWeibull(1.0, 3.0, 2.0, 4.0, -0.5, theta=-1.0)
    d = jax.jit(lambda d: d)(AFCWeibull(1.0, 3.0, 2.0, 4.0, -0.5, theta=np.array([1.0, 2.0])))
    assert d.batch_shape == (2,) and d.arg_constraints["tau"].lower_bound == -1
    assert "theta" in d.arg_constraints and "theta" not in AFCWeibull.arg_constraints
