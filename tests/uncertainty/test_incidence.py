"""The chance of failing first and of each state, beside SciPy, closed forms and simulation."""

import numpy as np
import pytest
from fit_warnings import STRICT, allowing
from risks import lives, watched
from scipy import integrate, special
from scipy_likelihood import survival_of
from tiers import slow, sweep

from afc_jax import Pairs, fit

pytestmark = STRICT
ANY = [(0.5, 0.9), (0.2, 0.4), (0.3, 0.5), (0.9, 1.1), (0.6, 0.7), (0.8, 1.3)]
WEIBULLS = {"alpha": 1.0, "lam": 0.8, "gamma": 0.9, "nu": 2.5}


def known(family, link, terminal="none", **values):
    """A fit in which nothing is estimated."""
    pairs = Pairs(
        np.min(ANY, axis=1)[:, None].repeat(2, 1) if terminal == "both" else ANY, terminal=terminal
    )
    with allowing("The data|The (first )?failure of"):
        return fit(pairs, family, link=link, fixed=values)


def stieltjes(survival, end, ages=(0.0, 0.0)):
    """X's and Y's incidence, from the joint survival alone."""
    edges = np.append(0, np.geomspace(1e-14, end, 200_000))
    middles, (x, y) = edges[1:] / 2 + edges[:-1] / 2, ages
    falls = (
        survival(x + edges[:-1], y + middles) - survival(x + edges[1:], y + middles),
        survival(x + middles, y + edges[:-1]) - survival(x + middles, y + edges[1:]),
    )
    return np.nansum(falls, axis=1) / (survival(x, y) if x or y else 1.0)


@pytest.mark.parametrize(
    ("family", "link", "tau", "theta"),
    [
        ("weibull", "frailty", -1, 3.0),
        ("weibull", "frailty", -1, 38.0),
        ("weibull", "frailty", 1, 8.0),
        slow("weibull", "time", 0.7, None),
        slow("lognormal,gamma", "slowed-gumbel", -0.6, 4.0),
        sweep("loglogistic,gompertz", "frank", -1, -9.0),
        sweep("gamma,lomax", "gaussian", -1, 0.9),
        sweep("lomax,loglogistic", "gumbel180", -1, 5.0),
        sweep("gompertz,lognormal", "clayton180", 1, 2.0),
    ],
)
def test_incidences_match_sums_over_the_joint_survival(family, link, tau, theta):
    values = WEIBULLS | {"tau": tau} | ({} if theta is None else {"theta": theta})
    result = known(family, link, **values)
    survival = survival_of(family, **values, copula=link.removeprefix("slowed-"))
    for ages, end in (((0.0, 0.0), 0.3), ((0.0, 0.0), 1.4), ((0.4, 0.2), 0.5)):
        found = result.predict("incidence", end, level=None, ages=ages).estimate
        np.testing.assert_allclose(found, stieltjes(survival, end, ages), 2e-6, 1e-8)
    ever = result.predict("incidence", [0, np.inf], level=None).estimate
    assert ever[0] == ever[2] == 0 and ever.sum() == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize(
    ("family", "link"), [("weibull", "frailty"), slow("lognormal,gamma", "slowed-gumbel")]
)
def test_no_quadrature_stops_at_a_chance_agreement(family, link):
    random, log_t = np.random.default_rng(0), np.linspace(-30, np.log(30), 8001)
    for _ in range(60):
        values = dict(zip(WEIBULLS, np.exp(random.normal(0, 0.6, 4)), strict=True))
        values |= {"tau": random.uniform(-1, 1), "theta": random.uniform(1.2, 6)}
        result = known(family, link, **values)
        ever = result.predict("incidence", np.inf, level=None).estimate
        assert ever.sum() == pytest.approx(1, abs=1e-10)
        survival = survival_of(family, **values, copula=link.removeprefix("slowed-"))
        area = integrate.simpson(np.exp(log_t) * survival(np.exp(log_t), np.exp(log_t)), x=log_t)
        rmst = result.predict("rmst", 30, of="series", level=None).estimate
        np.testing.assert_allclose(rmst, area, 2e-9)


@pytest.mark.parametrize("shape", [0.05, 1.0, 60.0])
@pytest.mark.parametrize("ratio", [1.0, 1e-12])
def test_far_tails_and_extreme_shapes_keep_their_digits(shape, ratio):
    """Under one shape and a frailty, X takes a fixed share of independent first failures."""
    values = {"alpha": 1e-3 * ratio ** (1 / shape), "lam": shape, "gamma": 1e-3, "nu": shape}
    hazards = np.array([1e-14, 1e-3, 1.0, 500.0])
    times = 1e3 * hazards ** (1 / shape)
    found = known("weibull", "frailty", **values, tau=0).predict("incidence", times, level=None)
    first = -np.expm1(-(1 + ratio) * hazards) / (1 + ratio)
    np.testing.assert_allclose(found.estimate, np.append(ratio * first, first), 1e-8)


@pytest.mark.parametrize("terminal", ["none", "y", "both"])
def test_the_states_match_a_simulation(terminal):
    values = {"alpha": 0.01, "lam": 1.5, "gamma": 0.01, "nu": 2.5, "theta": 2.0, "tau": -1}
    table = known("weibull", "frailty", terminal, **values).predict("states", [0, 90], level=None)
    xy = lives(np.random.default_rng(0), size := 400_000)
    stop = {"none": np.inf, "y": xy[:, [1]], "both": xy.min(axis=1, keepdims=True)}[terminal]
    shares = np.bincount((xy <= np.minimum(stop, 90)) @ [1, 2]) / size
    assert list(table.state[::2]) == ["neither", "x only", "y only", "both"][: len(shares)]
    assert list(table.estimate[::2]) == [1] + [0] * (len(shares) - 1)
    np.testing.assert_allclose(table.estimate[1::2], shares, atol=3 / np.sqrt(4 * size))
    assert table.estimate[1::2].sum() == pytest.approx(1, abs=1e-9)


def test_bands_averages_and_residuals_of_independent_exponential_causes():
    """They have closed forms."""
    random, hot = np.random.default_rng(0), np.arange(4000) % 2
    xy = random.exponential(size=(4000, 2)) / np.c_[1 + hot, 2 + 0 * hot]
    pairs = watched(
        xy, xy.min(axis=1, keepdims=True).clip(max=1), terminal="both", covariates={"hot": hot}
    )
    result = fit(pairs, "exponential", formula="hot", dependence="none")
    failures = np.array([(~pairs.censored[hot == k]).sum(axis=0) for k in range(2)])
    rates = failures / np.bincount(hot, pairs.xy[:, 0])[:, None]
    shares = special.softmax(np.log(rates), axis=1)
    found = result.predict("incidence", np.inf, {"hot": [0, 1]}, of="x")
    np.testing.assert_allclose(found.estimate, shares[:, 0], 1e-7)
    logits = special.logit(found[["lower", "upper"]]) - special.logit(shares[:, [0]])
    errors = np.sqrt((1 / failures).sum(axis=1, keepdims=True))
    np.testing.assert_allclose(logits, [-1.96, 1.96] * errors, 1e-3)
    average = result.predict("incidence", np.inf, of="x", average=True, level=None)
    assert average.estimate[0] == pytest.approx(shares[:, 0].mean())
    np.testing.assert_allclose(result.residuals("cox_snell"), rates[hot] * pairs.xy, 1e-7)


@pytest.mark.parametrize(
    "options", [{"of": "series"}, {"of": "x", "partner_failed": 1}, {"partner_survived": 1}]
)
def test_an_incidence_is_a_members_while_both_work(options):
    with pytest.raises(ValueError, match="fails before its partner"):
        known("weibull", "frailty", **WEIBULLS, tau=0).predict("incidence", 1, **options)
