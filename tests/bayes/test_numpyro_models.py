"""`afc_model` and `init_to_data` among numpyro's own tools."""

import subprocess
import sys
import warnings

import arviz as az
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro import handlers
from numpyro.contrib.control_flow import scan
from numpyro.infer import MCMC, NUTS, SVI, Predictive, Trace_ELBO, autoguide, log_likelihood
from numpyro.infer.util import initialize_model, log_density

from afc_jax import AFCExponential, AFCWeibull, Censored, afc_model, for_lifetime, init_to_data

pytestmark = pytest.mark.usefixtures("unoptimised")
KEY = jax.random.key(0)
HOURS = np.asarray(AFCExponential(1e-3, 2e-3, 0.7).sample(KEY, (300,)))


def mean_lives(rows, *posterior, **options):
    model = handlers.uncondition(afc_model)
    drawn = Predictive(model, *posterior, return_sites=["xy"], **options)(KEY, rows, "exponential")
    return np.asarray(drawn["xy"].mean((0, 1)))


@pytest.mark.slow
def test_a_posterior_predicts_the_same_lives_beside_any_rows():
    mcmc = MCMC(NUTS(afc_model), num_warmup=200, num_samples=200, progress_bar=False)
    mcmc.run(KEY, HOURS, "exponential")
    draws = mcmc.get_samples()
    parameters = {name: draws[name] for name in ("alpha", "gamma", "tau")}  # as ArviZ keeps them
    for posterior, rows in ((draws, np.ones((40, 2))), (parameters, np.full((40, 2), np.nan))):
        np.testing.assert_allclose(mean_lives(rows, posterior), HOURS.mean(0), rtol=0.06)
    predicted = Predictive(handlers.uncondition(afc_model), draws)(KEY, HOURS, "exponential")
    idata = az.from_numpyro(mcmc, posterior_predictive={"xy": predicted["xy"]}, log_likelihood=True)
    alone, by_name = for_lifetime(idata, 1), {"y": "y"} if az.__version__ < "1" else {}
    pit = az.loo_pit(alone, **by_name)
    expected = -np.expm1(-HOURS[:, 1] * draws["gamma"].mean())
    np.testing.assert_allclose(pit if by_name else pit["y"], expected, atol=0.15)
    held_out = HOURS[:5] / 50
    np.testing.assert_allclose(
        log_likelihood(afc_model, draws, held_out, "exponential")["xy"][7],
        AFCExponential(*(values[7] for values in parameters.values())).log_prob(held_out),
        rtol=1e-5,
    )


@pytest.mark.slow
def test_so_does_a_guide():
    guide = autoguide.AutoNormal(afc_model, init_loc_fn=numpyro.infer.init_to_feasible)
    svi = SVI(afc_model, guide, numpyro.optim.ClippedAdam(0.02), Trace_ELBO())
    params = svi.run(KEY, 600, HOURS, "exponential", progress_bar=False).params
    found = mean_lives(np.ones((40, 2)), guide=guide, params=params, num_samples=200)
    np.testing.assert_allclose(found, HOURS.mean(0), rtol=0.15)


def test_a_rate_or_an_offset_can_be_supplied():
    model = handlers.condition(handlers.scope(afc_model, "a"), {"a/alpha": 0.25})
    sites = log_density(model, (HOURS, "exponential"), {}, {"a/gamma_offset": 1.0, "a/tau": 0.1})[1]
    logs = np.log(HOURS[:, 1])
    assert sites["a/xy"]["fn"].alpha == 0.25
    assert sites["a/gamma"]["value"] == pytest.approx(
        np.exp(logs.std() - logs.mean() - np.euler_gamma), rel=1e-4
    )


def test_the_model_takes_a_member_censored_at_zero():
    xy, censored = HOURS.copy(), np.zeros(HOURS.shape, bool)
    xy[0, 0], censored[0, 0] = 0, True
    values = {"alpha_offset": 0.0, "gamma_offset": 0.0, "tau": 0.5}
    total, sites = log_density(afc_model, (xy, "exponential"), {"censored": censored}, values)
    assert np.isfinite(total)
    assert sites["alpha_location"]["value"] == pytest.approx(np.log(xy[1:, 0]).mean())


def regression(xy, censored, load):
    intercepts = numpyro.sample("intercepts", dist.Normal(0, 10).expand([2]))
    slope = numpyro.sample("slope", dist.Normal())
    shape, tau = numpyro.sample("shape", dist.LogNormal(0, 2)), numpyro.sample("t", dist.Uniform())
    d = AFCWeibull(jnp.exp(intercepts[0] + slope * load), shape, jnp.exp(intercepts[1]), shape, tau)
    with numpyro.plate("rows", len(xy)):
        numpyro.sample("xy", Censored(d, censored), obs=xy)


@pytest.mark.slow
def test_nuts_starts_on_lifetimes_in_hours_whatever_the_sites_are_called():
    load = np.linspace(-1, 1, 300)
    lives = np.asarray(AFCWeibull(1e-5 * np.exp(0.3 * load), 5.0, 2e-5, 5.0, 0.9).sample(KEY))
    data = (np.minimum(lives, 1.2e5), lives > 1.2e5, load)
    kernel = NUTS(regression, init_strategy=init_to_data(regression, *data))
    mcmc = MCMC(kernel, num_warmup=150, num_samples=100, progress_bar=False)
    mcmc.run(KEY, *data)
    means = {name: values.mean(0) for name, values in mcmc.get_samples().items()}
    np.testing.assert_allclose(means["intercepts"], np.log([1e-5, 2e-5]), atol=0.05)
    assert [means["slope"], means["shape"] / 5, means["t"]] == pytest.approx([0.3, 1, 0.9], abs=0.1)


@pytest.mark.slow
def test_the_start_sees_through_scan_and_masks():
    rows = np.where(np.arange(300)[:, None] < 290, HOURS, np.nan).reshape(3, 100, 2)

    def model():
        rates = numpyro.sample("rates", dist.LogNormal(0, 10).expand([2]))

        def step(_, xy):
            with numpyro.plate("row", 100), handlers.mask(mask=~jnp.isnan(xy[:, 0])):
                numpyro.sample("xy", AFCExponential(*rates, 0.7), obs=xy)
            return None, None

        scan(step, None, rows)

    start = initialize_model(KEY, model, init_strategy=init_to_data(model)).param_info.z["rates"]
    np.testing.assert_allclose(np.exp(start), [1e-3, 2e-3], rtol=0.15)


def test_a_start_that_underflows_names_the_remedy(monkeypatch):
    def model(xy):
        rate = numpyro.sample("rate", dist.LogNormal(0, 10))
        numpyro.sample("xy", AFCExponential(rate, rate, 0.7), obs=xy)

    with (
        warnings.catch_warnings(action="always"),
        pytest.raises(RuntimeError, match="valid initial"),
    ):
        shown = []
        monkeypatch.setattr(
            warnings, "showwarning", lambda message, *_, **__: shown.append(str(message))
        )
        initialize_model(KEY, model, model_args=(HOURS,))
    assert "init_to_data" in " ".join(shown)
    start = initialize_model(
        KEY, model, model_args=(HOURS,), init_strategy=init_to_data(model, HOURS)
    )
    assert np.isfinite(start.param_info.potential_energy)
    with pytest.raises(ValueError, match="observes no AFC distribution"):
        init_to_data(model, None)


@pytest.mark.slow
def test_numpyro_works_when_arviz_was_imported_first():
    program = (
        "import arviz; from afc_jax import AFCWeibull; import numpyro; "
        "print(list(numpyro.handlers.trace(lambda: numpyro.factor('site', 1.0)).get_trace()))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "['site']"
