"""`init_to_data` beside earlier runs, and for mixtures."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.infer import MCMC, NUTS
from numpyro.infer.util import initialize_model
from scipy import special

from afc_jax import AFCExponential, AFCWeibull, Censored, init_to_data

pytestmark = pytest.mark.usefixtures("unoptimised")
KEY = jax.random.key(0)
RATES = np.array([1e-4, 1e-2])
HOURS = np.asarray(AFCWeibull(RATES, 4.0, RATES, 4.0, 0.5).sample(KEY, (120,))).reshape(-1, 2)[40:]


def start_of(model, *data):
    found = initialize_model(KEY, model, model_args=data, init_strategy=init_to_data(model, *data))
    return found.postprocess_fn(found.param_info.z)


@pytest.mark.slow
def test_a_numpy_index_serves_before_and_after_a_run():
    site = np.arange(len(HOURS)) % 2

    def model(xy):
        rate = numpyro.sample("rate", dist.LogNormal(-7, 3).expand([2]).to_event(1))[site]
        numpyro.sample("xy", AFCExponential(rate, rate, 0.5), obs=xy)

    starts, runs = [], []
    for _ in range(2):
        starts.append(start_of(model, HOURS)["rate"])
        kernel = NUTS(model, init_strategy=init_to_data(model, HOURS))
        runs.append(MCMC(kernel, num_warmup=3, num_samples=3, progress_bar=False))
        runs[-1].run(KEY, HOURS)
    np.testing.assert_array_equal(*starts)


def test_sites_in_the_datas_own_units_are_reached():
    kelvin = np.linspace(300, 420, 400)
    rate = np.exp(0.02 * (kelvin - 360)) / 5e4
    xy = np.asarray(AFCExponential(rate, 1e-7, 0.5).sample(KEY))

    def model():
        slope = numpyro.sample("slope", dist.Normal(0, 1))
        intercept = numpyro.sample("intercept", dist.Normal(0, 30))
        life = numpyro.sample("life", dist.LogNormal(0, 30))
        d = AFCExponential(jnp.exp(intercept + slope * kelvin), 1 / life, 0.5)
        numpyro.sample("xy", d, obs=xy)

    start = start_of(model)
    found = [np.exp(-start["intercept"] - 360 * start["slope"]), start["life"]]
    np.testing.assert_allclose(found, xy.mean(axis=0), rtol=0.15)


def test_a_hierarchy_does_not_start_with_its_groups_collapsed():
    def model(xy):
        centre = numpyro.sample("centre", dist.Normal(0, 10))
        spread = numpyro.sample("spread", dist.HalfNormal(1))
        logs = numpyro.sample("logs", dist.Normal(centre, spread).expand([10]))
        rate = jnp.exp(logs[np.arange(len(xy)) % 10])
        numpyro.sample("xy", AFCExponential(rate, rate, 0.5), obs=xy)

    start = start_of(model, HOURS[::2])
    assert start["spread"] == pytest.approx(0.674, rel=0.3)
    np.testing.assert_allclose(np.exp(-start["logs"]), HOURS[::2].mean(), rtol=0.3)


def same_family(share, rate, shape, censored):
    return dist.MixtureSameFamily(share, AFCWeibull(rate, shape, rate, shape, 0.5))


def censored_parts(share, rate, shape, censored):
    parts = Censored(AFCWeibull(rate, shape, rate, shape, 0.5), censored[:, None])
    return dist.MixtureSameFamily(share, parts)


def listed_parts(share, rate, shape, censored):
    return dist.MixtureGeneral(share, [AFCWeibull(k, shape, k, shape, 0.5) for k in rate])


@pytest.mark.parametrize(
    ("mixture", "sign"),
    [
        (same_family, 1),
        pytest.param(censored_parts, -1, marks=pytest.mark.slow),
        pytest.param(listed_parts, -1, marks=pytest.mark.slow),
    ],
)
def test_a_mixtures_parts_start_at_their_own_rows_in_the_priors_order(mixture, sign):
    def model(xy, censored):
        share = dist.Categorical(numpyro.sample("share", dist.Dirichlet(np.ones(2))))
        rising = dist.ImproperUniform(dist.constraints.ordered_vector, (), (2,))
        rate = numpyro.deterministic("rate", jnp.exp(sign * numpyro.sample("logs", rising)))
        shape = numpyro.sample("shape", dist.LogNormal(0, 2))
        with numpyro.plate("rows", len(xy)):
            numpyro.sample("xy", mixture(share, rate, shape, censored), obs=xy)

    end = 1e4 if mixture is censored_parts else np.inf
    start = start_of(model, np.minimum(HOURS, end), HOURS > end)
    np.testing.assert_allclose(start["rate"], RATES[::sign], rtol=0.1)
    assert start["shape"] == pytest.approx(4, rel=0.2)


@pytest.mark.parametrize("known", [{"upper": [1.0, 1.5]}, {"censored": [True, False]}])
def test_a_mixture_takes_a_lower_end_of_zero(known):
    lower, shares = jnp.array([0.0, 0.5]), np.array([0.3, 0.7])
    parts = [Censored(AFCExponential(rate, 2.0, 0.5), **known) for rate in (1.0, 5.0)]
    expected = special.logsumexp([part.log_prob(lower) for part in parts], b=shares)
    batch = Censored(AFCExponential(jnp.array([1.0, 5.0]), 2.0, 0.5), **known)
    choice = dist.Categorical(shares)
    for mixture in (dist.MixtureSameFamily(choice, batch), dist.MixtureGeneral(choice, parts)):
        assert np.isfinite(expected) and mixture.log_prob(lower) == pytest.approx(expected, 1e-5)
