"""A tau that is known to be -1 takes a short formula. It must be the general law's."""

import functools

import jax
import numpy as np
import pytest
from tiers import slow, sweep

from afc_jax import AFCMixed, Censored

pytestmark = pytest.mark.usefixtures("float64", "unoptimised")
#: From independence to a Kendall's tau of about 0.99.
THETAS = {
    "frailty": [0.0, 1e-9, 0.3, 4.0, 200.0],
    "gumbel": [1.0, 1 + 1e-9, 1.3, 4.0, 100.0],
    "frank": [0.0, 1e-9, -3.0, 20.0, -400.0, 400.0],
}


def terms(families, link, derivative, values, tau, xy, censored):
    def row(values, xy, censored):
        return Censored(AFCMixed(*families, **values, tau=tau, link=link), censored).log_prob(xy)

    return jax.vmap(row)(values, xy, censored), jax.vmap(derivative(row))(values, xy, censored)


@pytest.mark.parametrize(
    ("families", "link"),
    [
        (("weibull", "gompertz"), "frailty"),
        slow(("lomax", "weibull"), "gumbel"),
        slow(("lognormal", "loglogistic"), "frank"),
        sweep(("halfcauchy", "gamma"), "frailty"),
        sweep(("gompertz", "lognormal"), "gumbel"),
        sweep(("gamma", "halfcauchy"), "gumbel"),
        sweep(("weibull", "gompertz"), "frank"),
    ],
)
def test_values_and_gradients_agree_from_tail_to_tail(families, link):
    random, n = np.random.default_rng(0), 3000
    xy = np.exp(random.normal(size=(n, 2)) * random.choice([0.3, 2], (n, 1)))
    xy *= np.exp(-random.choice([0, 0, 30, 300], (n, 2)))
    xy[:200, 1], censored = xy[:200, 0], random.random((n, 2)) < 0.4
    xy[censored & (random.random((n, 2)) < 0.1)] = 0  # of which nothing is known
    values = {"alpha": np.ones(n), "gamma": np.ones(n), "theta": random.choice(THETAS[link], n)}
    shapes = zip(("lam", "nu"), families, strict=True)
    values |= {k: random.choice([0.5, 3.0], n) for k, name in shapes if name != "halfcauchy"}
    run = functools.partial(terms, families, link)
    plain, slopes = jax.jit(lambda each: run(jax.grad, each, -1.0, xy, censored))(values)
    general, expected = jax.jit(lambda each, tau: run(jax.jacfwd, each, tau, xy, censored))(
        values, -1.0
    )
    assert not np.isnan(plain).any()
    usable = general > -1e5  # beyond which the general law's terms cancel
    np.testing.assert_allclose(plain[usable], general[usable], rtol=1e-9, atol=1e-11)
    for name in values:
        np.testing.assert_allclose(slopes[name][usable], expected[name][usable], 1e-6, 1e-6)
    assert np.isfinite(jax.tree.leaves(slopes))[:, np.isfinite(plain)].all()


@pytest.mark.parametrize("link", ["frailty", slow("gumbel"), slow("frank")])
def test_single_precision_loses_only_its_own_digits(link):
    random, n = np.random.default_rng(1), 2000
    xy, censored = np.exp(random.normal(-1, 2, (n, 2))), random.random((n, 2)) < 0.4
    values = dict.fromkeys(["alpha", "gamma"], np.ones(n))
    values["theta"] = random.choice([k for k in THETAS[link] if abs(k) <= 20], n)
    run = jax.jit(lambda *k: terms(["exponential"] * 2, link, jax.grad, k[0], -1.0, k[1], censored))
    rounded = jax.tree.map(np.float32, (values, xy))
    expected = run(*jax.tree.map(np.float64, rounded))
    with jax.enable_x64(False):
        found = run(*rounded)
    np.testing.assert_allclose(jax.tree.leaves(found), jax.tree.leaves(expected), 2e-4, 2e-4)


@pytest.mark.parametrize(("link", "tau"), [("gumbel", 1.0), slow("clayton180", -1.0)])
def test_a_very_early_failure_keeps_its_gradient_under_a_known_tau(link, tau):
    """There the copula's density is minute, which the mixture of a slowed one divides by."""

    def log_prob(alpha):
        d = AFCMixed("lomax", "weibull", alpha, 3.0, 1.0, 3.0, tau, 4.0, link=link)
        return d.log_prob(np.array([1e-13, 0.7]))

    difference = (log_prob(1 + 1e-5) - log_prob(1 - 1e-5)) / 2e-5
    np.testing.assert_allclose(jax.grad(log_prob)(1.0), difference, rtol=1e-6)
