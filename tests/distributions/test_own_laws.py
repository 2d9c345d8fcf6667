"""A user's margins and copulas as distributions."""

import json
import pickle
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro.distributions import constraints
from own_laws import AliMikhailHaq, Frechet, OwnClayton, OwnFrank, OwnGumbel, OwnWeibull
from scipy import stats
from tiers import sweep

from afc_jax import AFCExponential, AFCMixed, AFCWeibull, Censored, Copula, Margin, fit

pytestmark = pytest.mark.usefixtures("float64", "unoptimised")
POSITIVE = {"scale": constraints.positive}
XY = np.array([[0.3, 0.2], [1e-4, 2e-3], [2.5, 1.1], [0.01, 1.3]])


def own(alpha, lam, gamma, nu, tau, theta):
    margins = {"x_scale": 1 / alpha, "x_shape": lam, "y_scale": 1 / gamma, "y_shape": nu}
    return AFCMixed(OwnWeibull(), OwnWeibull(), tau=tau, link=OwnClayton(), theta=theta, **margins)


def beside(ask, taus=(-1.0, -0.6, 0.0, 0.7, 1.0), rtol=1e-7, atol=1e-12):
    """A user's Weibull and Clayton give what the built-in ones give."""
    for tau in taus:
        values = np.array([1.0, 1.5, 2.0, 2.5, tau, 1.7])
        found, expected = (ask(make, values) for make in (own, AFCWeibull))
        np.testing.assert_allclose(found, expected, rtol=rtol, atol=atol, err_msg=str(tau))


@pytest.mark.slow
def test_every_kind_of_row_and_its_gradient():
    flags = np.array([[0, 0], [0, 1], [1, 0], [1, 1]], bool)[:, None]
    # Seen, narrow, wide, left-censored, right-censored and unknown.
    ends = np.array(
        [(0.4, 0.4), (0.4, 0.4 + 1e-9), (0.2, 0.9), (0, 0.3), (0.5, np.inf), (0, np.inf)]
    )
    lower, upper = np.stack(np.broadcast_arrays(ends[:, None], ends), axis=-1).transpose(2, 0, 1, 3)

    @jax.jit(static_argnums=0)
    def rows(make, values):
        def loglik(values):
            d = make(*values)
            inspected = Censored(d, upper=upper, entry=np.array([0.0, 0.1])).log_prob(lower)
            found = jnp.append(Censored(d, flags).log_prob(XY), inspected)
            return found.sum(), found

        slopes, found = jax.grad(loglik, has_aux=True)(values)
        return jnp.append(found, slopes.at[4].multiply(values[4] != 0))

    beside(rows, rtol=1e-6, atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    "ask",
    [
        pytest.param(lambda d: [d.cdf(XY), d.log_survival(XY), *d.rosenblatt(XY).T], id="laws"),
        pytest.param(lambda d: d.sample(jax.random.key(0), (500,)), id="draws"),
        pytest.param(
            lambda d: [d.kendall_tau, d.spearman_rho, *d.mean, *d.variance], id="measures"
        ),
        sweep(lambda d: [d.correlation, *d.covariance_matrix.ravel()], id="Pearson"),
        pytest.param(
            lambda d: [d.given_value(0.8).icdf(0.3), d.acceleration(0.5) / d.acceleration(0.0)],
            id="given",
        ),
        sweep(
            lambda d: [d.given_value(0.8).mean, d.remaining_life(0.5, 0.3).variance], id="moments"
        ),
    ],
)
def test_a_users_weibull_and_clayton_are_the_built_in_ones(ask):
    beside(lambda make, values: np.array(ask(make(*values))), atol=1e-9)


@pytest.mark.parametrize(("link", "copula"), [sweep("gumbel", OwnGumbel), sweep("frank", OwnFrank)])
def test_the_general_mixture_gives_the_reference_points(link, copula):
    """A plain formula for C keeps seven digits of them."""
    rows = json.loads((Path(__file__).parents[1] / "reference/copula_points.json").read_text())
    for row in (each for each in rows if each["link"] == link):
        family = row["x_family"], row["y_family"]
        d = AFCMixed(*family, link=copula(), **row["params"], validate_args=False)
        if "xy" in row:
            found = Censored(d, [[0, 0], [1, 1], [0, 1], [1, 0]]).log_prob(row["xy"])
            expected = [row[f"log_{k}"] for k in ("prob", "survival", "y_censored", "x_censored")]
        else:
            upper = [end or np.inf for end in row["upper"]]
            found, expected = (
                Censored(d, upper=upper, entry=row["entry"]).log_prob(row["lower"]),
                row["log_prob"],
            )
        assert np.abs(found - np.array(expected)).max() < 2e-7, row


def test_a_frechet_margin_is_scipys():
    shapes = np.array([0.8, 1.0, 1.1, 2.0, 2.2, 9.0])
    d = AFCMixed(Frechet(), "exponential", x_scale=300.0, x_shape=shapes, gamma=1.0, tau=0.5)
    margin, peer = d.marginal_x, stats.invweibull(shapes, scale=300)
    shares = np.array([1e-80, 1e-6, 0.5, 1 - 1e-6])[:, None]
    times = peer.ppf(shares)
    np.testing.assert_allclose(margin.icdf(shares), times, rtol=1e-9)
    np.testing.assert_allclose(margin.log_prob(times), peer.logpdf(times), rtol=1e-9)
    np.testing.assert_allclose(margin.cdf(times), peer.cdf(times), rtol=1e-9)
    np.testing.assert_allclose(margin.mean, np.where(shapes > 1, peer.mean(), np.inf), rtol=1e-6)
    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(
            margin.variance, np.where(shapes > 2, peer.var(), np.inf), rtol=1e-6
        )
    assert d.x_scale == 300 and d.arg_constraints["x_shape"] is constraints.positive


@pytest.mark.slow
@pytest.mark.parametrize("x64", [True, False])
def test_draws_follow_the_copula(x64):
    thetas = np.array([-1.0, 0.4, 0.95])
    with jax.enable_x64(x64):
        values = {"x_scale": 2.0, "x_shape": 3.0, "gamma": 1.0, "theta": thetas}
        d = AFCMixed(Frechet(), "exponential", link=AliMikhailHaq(), **values)
        xy, kendall = np.asarray(d.sample(jax.random.key(0), (20_000,)), float), d.kendall_tau
    exact = 1 - 2 * (thetas + (1 - thetas) ** 2 * np.log1p(-thetas)) / (3 * thetas**2)
    np.testing.assert_allclose(kendall, exact, atol=1e-9 if x64 else 1e-5)
    u, v = stats.invweibull.sf(xy[..., 0], 3, scale=2), np.exp(-xy[..., 1])
    given = v * (1 - thetas * (1 - v)) / (1 - thetas * (1 - u) * (1 - v)) ** 2
    for k in range(len(thetas)):
        cells = np.histogram2d(u[:, k], given[:, k], 10, [(0, 1), (0, 1)])[0]
        assert stats.chisquare(cells.ravel()).pvalue > 0.001


def margin(formula, parameters=POSITIVE, **others):
    body = {"parameters": parameters, "log_survival": staticmethod(formula)} | others
    return type("Mine", (Margin,), body)()


def copula(formula, parameters=AliMikhailHaq.parameters):
    return type("Mine", (Copula,), {"parameters": parameters, "cdf": staticmethod(formula)})()


@pytest.mark.parametrize(
    ("mine", "message"),
    [
        (margin(lambda t, scale: jnp.exp(-t / scale)), "Return the log of the survival"),
        (margin(lambda t, scale: jnp.log(-jnp.expm1(-t / scale))), "its survival rises at t = "),
        (margin(lambda t, scale: -1 - t / scale), "starts from 0.368"),
        (margin(lambda t, scale: jnp.expm1(-t / scale)), "falls only to 0.368"),
        (margin(lambda t, scale: -t * jnp.sqrt(jnp.abs(t - scale) - 0.2)), "is NaN at t = "),
        (margin(lambda t, scale: -t / scale - (t > scale)), "jumps at t = "),
        (margin(lambda t, a: -a * t, {"a": constraints.real}), "no law of lifetimes at a = -0.9"),
        (margin(lambda t, scale: -t), "does not depend on 'scale'"),
        (margin(lambda t, scale: -np.exp(t) / scale), "in jax.numpy"),
        (margin(lambda t, rate: -t * rate), r"Define log_survival\(self, t, scale\)"),
        (margin(lambda t, scale: -jnp.sum(t / scale)), "elementwise"),
        (margin(lambda t: -t, {}), "declares no parameters"),
        (margin(lambda t, scale: -t, {"scale": "positive"}), "numpyro's constraints.positive"),
        (margin(lambda t, scale: -t, {"scale": constraints.simplex}), "one real number"),
        (margin(lambda t, scale: -t / scale, name="weibull"), "is a built-in margin"),
        (margin(lambda t, scale: -t / scale, name="a,b"), "cannot be a name"),
        (type("Mine", (Margin,), {"parameters": POSITIVE})(), "it is not defined"),
    ],
)
def test_a_margin_that_is_no_law_is_told_why(mine, message):
    with pytest.raises(ValueError, match=message):
        fit(XY, mine)


def morgenstern(u, v, theta):
    return u * v * (1 + theta * (1 - u) * (1 - v))


@pytest.mark.parametrize(
    ("mine", "message"),
    [
        (copula(morgenstern, {"theta": constraints.interval(-2, 2)}), "density is negative near"),
        (copula(lambda u, v, theta: (u * v) ** (2 + theta)), "margins are not uniform"),
        (copula(lambda u, v, theta: u + v - 1 + 0 * theta), "does not fall to 0"),
        (copula(lambda u, v, theta: u * v * theta**0.5 / theta**0.5), "not finite at u = "),
        (copula(lambda u, v, theta: u * v), "does not depend on 'theta'"),
        (
            copula(
                lambda u, v, a: a * jnp.minimum(u, v) + (1 - a) * u * v,
                {"a": constraints.unit_interval},
            ),
            "mass on a curve",
        ),
        (
            copula(lambda u, v, tau: morgenstern(u, v, tau), {"tau": constraints.unit_interval}),
            "'tau' is taken",
        ),
    ],
)
def test_a_copula_that_is_none_is_told_why(mine, message):
    with pytest.raises(ValueError, match=message):
        AFCExponential(1.0, 1.0, link=mine, theta=0.1)


def test_a_formula_is_checked_at_the_values_that_are_used():
    wide = copula(lambda u, v, a: morgenstern(u, v, a / 9), {"a": constraints.real})
    assert AFCExponential(1.0, 1.0, link=wide, a=9.0).kendall_tau == pytest.approx(2 / 9)
    with pytest.raises(ValueError, match="Mine is no copula at a = 20"):
        AFCExponential(1.0, 1.0, link=wide, a=np.array([1.0, 20.0]))


def test_a_margin_whose_hazard_falls_too_fast_is_not_slowed():
    def mixture(t, scale):
        return jnp.logaddexp(-t / scale, -t / scale / 100) - np.log(2)

    mine, values = margin(mixture), {"x_scale": 1.0, "gamma": 1.0}
    for use in (lambda: AFCMixed(mine, "exponential", tau=0.5, **values), lambda: fit(XY, mine)):
        with pytest.raises(ValueError, match="never falls; but Mine's can"):
            use()
    traced = jax.jit(lambda tau: AFCMixed(mine, "exponential", tau=tau, **values).log_prob(XY[0]))
    assert traced(0.5) == -np.inf and np.isfinite(traced(1.0))


def test_values_are_checked_against_their_declarations():
    values = {"x_scale": 1.0, "x_shape": 2.0, "gamma": 1.0, "link": AliMikhailHaq(), "theta": 0.5}
    for change, message in (
        ({"theta": 2.0}, r"invalid theta = 2.0. It must lie in \[-1, 1\]"),
        ({"x_shape": None}, "needs a value for x_shape"),
        ({"scale": 1.0}, "no parameter 'scale'. It takes x_scale, x_shape, gamma, tau, theta"),
    ):
        with pytest.raises(ValueError, match=message):
            AFCMixed(Frechet(), "exponential", **values | change)


class Powered(Margin):
    parameters = POSITIVE

    def __init__(self, power):
        self.power = power

    def log_survival(self, t, scale):
        return -((t / scale) ** self.power)


def test_instances_are_values():
    def survival(mine):
        d = AFCMixed(mine, "exponential", x_scale=1.0, gamma=1.0, tau=0.0)
        return pickle.loads(pickle.dumps(d)).marginal_x.log_survival(2.0)

    mine = Powered(2.0)
    assert survival(mine) == pytest.approx(-4) and survival(
        Powered(np.array(3.0))
    ) == pytest.approx(-8)
    mine.power = 1.0
    assert survival(mine) == pytest.approx(-2)
    # Its first use, and so its check, may come in the middle of a trace.
    d = jax.jit(lambda s: AFCMixed(Powered(4.0), "exponential", x_scale=s, gamma=1.0, tau=0.0))(1.0)
    assert d.marginal_x.log_survival(2.0) == pytest.approx(-16)
