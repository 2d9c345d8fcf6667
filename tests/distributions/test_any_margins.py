"""`AFCJoint`, with numpyro's own distributions as margins."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.infer import MCMC, NUTS
from own_laws import AliMikhailHaq
from scipy import stats
from tiers import slow, sweep

from afc_jax import AFCJoint, AFCMixed, Censored, init_to_data

pytestmark = pytest.mark.usefixtures("float64")
#: By our name, numpyro's law at a rate and a shape.
TWINS = {
    "weibull": lambda rate, shape: dist.Weibull(1 / rate, shape),
    "gamma": lambda rate, shape: dist.Gamma(shape, rate),
    "lognormal": lambda rate, shape: dist.LogNormal(-jnp.log(rate), 1 / shape),
    "halfcauchy": lambda rate, shape: dist.HalfCauchy(1 / rate),
}
FLAGS = np.array([[0, 0], [0, 1], [1, 0], [1, 1]], bool)[:, None, None]


@pytest.mark.usefixtures("unoptimised")
@pytest.mark.parametrize(("x", "y"), [slow("weibull", "gamma"), sweep("halfcauchy", "lognormal")])
def test_it_is_the_built_in_law_far_into_the_tails(x, y):
    times = np.array([1e-12, 1e-3, 0.4, 3.0, 60.0, 300.0])
    xy = np.stack(np.meshgrid(times, times), axis=-1)

    def joined(alpha, lam, gamma, nu, tau, theta):
        return AFCJoint(TWINS[x](alpha, lam), TWINS[y](gamma, nu), tau=tau, theta=theta)

    def built_in(alpha, lam, *others):
        return AFCMixed(x, y, alpha, None if x == "halfcauchy" else lam, *others)

    @jax.jit(static_argnums=0)
    def rows(make, values):
        def loglik(values):
            found = Censored(make(*values), FLAGS).log_prob(xy)
            return found[:, :4, :4].sum(), found

        slopes, found = jax.grad(loglik, has_aux=True)(values)
        inspected = Censored(make(*values), upper=2 * xy[:4, :4]).log_prob(xy[:4, :4])
        return slopes.at[4].multiply(values[4] != 0), found, inspected

    for tau in (-1.0, 0.0, 0.6):
        values = np.array([1.0, 1.5, 2.0, 2.5, tau, 1.7])
        for found, expected in zip(rows(joined, values), rows(built_in, values), strict=True):
            np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-8)


@pytest.mark.usefixtures("unoptimised")
@pytest.mark.parametrize(
    ("margin", "peer"),
    [
        slow(lambda: dist.InverseGamma(3.0, 2.0), stats.invgamma(3, scale=2), id="inverse gamma"),
        slow(lambda: dist.Pareto(2.0, 3.0), stats.pareto(3, scale=2), id="Pareto"),
        sweep(lambda: dist.Uniform(1.0, 5.0), stats.uniform(1, 4), id="uniform"),
        sweep(
            lambda: dist.TruncatedNormal(1.0, 2.0, low=0.0),
            stats.truncnorm(-0.5, np.inf, 1, 2),
            id="normal",
        ),
    ],
)
def test_other_margins_are_scipys(margin, peer):
    d = AFCJoint(margin(), dist.Exponential(1.0), link=AliMikhailHaq(), theta=0.7)
    x = np.array([peer.ppf(1e-7), peer.median(), peer.isf(1e-7)])
    u, v = peer.sf(x), np.exp(-0.5)
    joint = u * v / (1 - 0.7 * (1 - u) * (1 - v))
    np.testing.assert_allclose(
        d.log_survival(np.column_stack([x, 0.5 + 0 * x])), np.log(joint), rtol=1e-8
    )
    np.testing.assert_allclose(d.marginal_x.mean, peer.mean(), rtol=1e-7)
    draws = np.asarray(d.sample(jax.random.key(0), (4000,)))
    assert stats.kstest(draws[:, 0], peer.cdf).pvalue > 0.001
    assert stats.kendalltau(*draws.T).statistic == pytest.approx(0.195, abs=0.03)
    if (least := peer.support()[0]) > 0:
        assert d.log_prob([least / 2, 1.0]) == -np.inf
        assert d.log_survival([least / 2, 1.0]) == pytest.approx(-1)


@pytest.mark.slow
def test_nuts_on_censored_pairs_in_a_plate():
    hot = np.arange(200) % 2

    def law(rate, effect, theta):
        y = dist.Weibull(500 * jnp.exp(effect * hot), 2.0)
        return AFCJoint(dist.InverseGamma(3.0, rate), y, link="frailty", theta=theta)

    def model(xy, censored):
        rate, theta = (numpyro.sample(k, dist.LogNormal(0, 5)) for k in ("rate", "theta"))
        effect = numpyro.sample("effect", dist.Normal(0, 1))
        with numpyro.plate("pair", len(xy)):
            numpyro.sample("xy", Censored(law(rate, effect, theta), censored), obs=xy)

    xy = np.asarray(law(900.0, -0.5, 2.0).sample(jax.random.key(0)))
    data = np.minimum(xy, 600), xy > 600
    kernel = NUTS(model, init_strategy=init_to_data(model, *data))
    mcmc = MCMC(kernel, num_warmup=150, num_samples=200, progress_bar=False)
    mcmc.run(jax.random.key(0), *data)
    assert not mcmc.get_extra_fields()["diverging"].any()
    for name, truth in {"rate": 900, "effect": -0.5, "theta": 2}.items():
        draws = mcmc.get_samples()[name]
        assert abs(draws.mean() - truth) < 3.5 * draws.std() < 0.6 * abs(truth), name


class WithoutCdf(dist.Distribution):
    support = dist.constraints.positive


def test_margins_that_cannot_serve_are_refused():
    fine = dist.Exponential(1.0)
    for margin, error, message in (
        ("weibull", TypeError, "must be a numpyro distribution"),
        (dist.Normal(), ValueError, "one positive number, which Normal is not"),
        (dist.Poisson(2.0), ValueError, "continuous"),
        (WithoutCdf(), ValueError, "needs a cdf"),
    ):
        with pytest.raises(error, match=message):
            AFCJoint(fine, margin, theta=1.0)
    with pytest.raises(ValueError, match="needs a value for theta"):
        AFCJoint(fine, fine)
    with pytest.raises(ValueError, match="no time link"):
        AFCJoint(fine, fine, link="time", tau=0.5)
    assert AFCJoint(
        fine.expand((3,)), dist.Weibull(np.ones((2, 1)), 1.0), theta=1.0
    ).batch_shape == (2, 3)


@pytest.mark.slow
@pytest.mark.usefixtures("unoptimised")
def test_a_mixture_can_be_a_margin_but_not_a_slowed_one():
    mixture = dist.MixtureSameFamily(
        dist.Categorical(np.ones(2) / 2), dist.Exponential(np.array([1, 0.01]))
    )
    d = AFCJoint(mixture, dist.Exponential(1.0), theta=1.0)
    assert d.marginal_x.log_survival(5000.0) == pytest.approx(np.log(0.5) - 50)
    with pytest.raises(ValueError, match="never falls"):
        AFCJoint(mixture, dist.Exponential(1.0), theta=1.0, tau=0.5)
