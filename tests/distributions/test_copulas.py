"""The built-in copulas as distributions, against mpmath, SciPy and their own draws."""

import functools
import itertools
import json
from pathlib import Path

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import numpyro.distributions as dist
import pytest
from exact_intervals import joint_survival, log_likelihood
from own_laws import OwnGumbel
from scipy import integrate, special, stats
from tiers import slow, slow_except, sweep

from afc_jax import AFCExponential, AFCJoint, AFCLomax, AFCMixed, AFCWeibull, Censored
from afc_jax.model.copulas._bivariate_normal import log_orthant

pytestmark = pytest.mark.usefixtures("float64", "unoptimised")
POINTS = json.loads((Path(__file__).parents[1] / "reference/copula_points.json").read_text())
#: By link, theta at independence, and at a Kendall's tau of 0.5 and of 0.95.
THETAS = {
    "gumbel": (1.0, 2.0, 20.0),
    "clayton180": (0.0, 2.0, 38.0),
    "gumbel180": (1.0, 2.0, 20.0),
    "frank": (0.0, 5.736282707019971, 78.31977654752235),
    "gaussian": (0.0, 0.5**0.5, np.sin(0.95 * np.pi / 2)),
}
IN_MPMATH = [link for link in THETAS if link != "gaussian"]
FLAGS = np.array([[0, 0], [1, 1], [0, 1], [1, 0]], bool)
EXPONENTIAL = ("exponential", "exponential")


def signed(link, theta, tau):
    """The same law with a tau below 0, where theta can have the sign."""
    return (-theta, -tau) if tau > 0 and link in ("frank", "gaussian") else (theta, tau)


@pytest.mark.parametrize(
    "row", [(sweep if k % 13 else slow)(row, id=str(k)) for k, row in enumerate(POINTS)]
)
def test_the_reference_points(row):
    d = AFCMixed(row["x_family"], row["y_family"], link=row["link"], **row["params"])
    if "xy" in row:
        expected = [row[f"log_{k}"] for k in ("prob", "survival", "y_censored", "x_censored")]
        np.testing.assert_allclose(Censored(d, FLAGS).log_prob(row["xy"]), expected, rtol=1e-11)
        assert d.log_survival(row["xy"]) == pytest.approx(row["log_survival"], rel=1e-11)
    else:
        rows = Censored(d, upper=[end or np.inf for end in row["upper"]], entry=row["entry"])
        assert rows.log_prob(row["lower"]) == pytest.approx(row["log_prob"], abs=2e-8)


@functools.partial(jax.jit, static_argnums=0)
def terms(link, theta, tau, xy):
    return Censored(AFCExponential(1.0, 1.0, tau, theta, link=link), FLAGS[:, None]).log_prob(xy)


@pytest.mark.parametrize("link", slow_except(IN_MPMATH, "gumbel"))
def test_all_four_corners(link):
    xy = np.array(list(itertools.product([1e-160, 1e-9, 0.7, 30.0, 800.0], [2e-160, 0.5, 790.0])))
    (none, _, strong), checked = THETAS[link], 0
    for theta, tau in ((none + 1e-6, -1.0), (strong, -1.0), (strong, 0.6), (2.0, 1.0)):
        theta, tau = signed(link, theta, tau)
        found, values = terms(link, theta, tau, xy), dict(alpha=1, gamma=1, tau=tau, theta=theta)
        for (k, flags), (j, lower) in itertools.product(enumerate(FLAGS), enumerate(xy)):
            upper = np.where(flags, np.inf, lower)
            exact = log_likelihood(EXPONENTIAL, values, lower, upper, digits=900, link=link)
            if not np.isnan(exact):
                checked += 1
                assert found[k, j] == pytest.approx(exact, rel=1e-10, abs=1e-10), (values, lower)
    assert checked > 150


ENDS = [(0.4, 0.4), (0.4, 0.40001), (0.41, 0.4103), (0, 1e-6), (0.2, 0.9), (9, 12), (5, np.inf)]
LOWER, UPPER = np.array(list(itertools.product([*ENDS, (0, np.inf)], repeat=2))).transpose(2, 0, 1)


@functools.partial(jax.jit, static_argnums=0)
def intervals(link, theta, tau):
    return Censored(AFCExponential(1.0, 1.0, tau, theta, link=link), upper=UPPER).log_prob(LOWER)


@pytest.mark.slow
@pytest.mark.parametrize("link", IN_MPMATH)
def test_intervals_far_from_the_ridge(link):
    """There the rectangle is a minute part of each of its corners' quadrants."""
    for theta, tau in itertools.product(THETAS[link][1:], (-1.0, 0.7, 1.0)):
        theta, tau = signed(link, theta, tau)
        values = dict(alpha=1, gamma=1, tau=tau, theta=theta)
        exact = [
            log_likelihood(EXPONENTIAL, values, *row, digits=450, link=link)
            for row in zip(LOWER, UPPER, strict=True)
        ]
        np.testing.assert_allclose(intervals(link, theta, tau), exact, rtol=1e-8, atol=5e-8)


@pytest.mark.slow
@pytest.mark.parametrize("theta", [0.3, 0.9, -0.9])
def test_gaussian_intervals_are_integrals_of_the_normal_density(theta):
    lower, upper = (-special.ndtri_exp(-np.maximum(each, 0.0)) for each in (LOWER, UPPER))
    found, spread = intervals("gaussian", theta, -1.0), np.sqrt(1 - theta**2)
    for k in np.flatnonzero((lower < upper).all(axis=1)):

        def density(x, k=k):
            low, high = ((end[k, 1] - theta * x) / spread for end in (lower, upper))
            mass = special.ndtr(high) - special.ndtr(low)
            return stats.norm.pdf(x) * (
                mass if high < 0 else special.ndtr(-low) - special.ndtr(-high)
            )

        ends = np.clip([lower[k, 0], upper[k, 0]], -15, 15)
        exact = integrate.quad(density, *ends, epsabs=0, epsrel=1e-9, limit=200)[0]
        assert found[k] == pytest.approx(np.log(exact), abs=5e-8), (LOWER[k], UPPER[k])


def test_normal_orthants_keep_their_digits():
    random = np.random.default_rng(0)
    x, y = random.normal(size=(2, 40)) * random.choice([0, 1e-3, 1, 3, 12], (2, 40))
    rho = np.tanh(random.normal(size=40) * random.choice([0.01, 1, 2.5], 40))

    def exact(x, y, rho):
        """The integral over the higher score, which is split where the other's chance steps."""
        (low, high), spread = sorted((x, y)), np.sqrt((1 - rho) * (1 + rho))

        def log_density(t):
            return -t * t / 2 + special.log_ndtr((rho * t - low) / spread)

        steps = np.append(0, np.geomspace(1e-7, 30, 30))
        cuts = np.unique(
            np.clip([high + steps, low / rho + steps, low / rho - steps], high, high + 40)
        )
        top = log_density(cuts).max()
        pieces = integrate.tanhsinh(
            lambda t: np.exp(log_density(t) - top),
            cuts[:-1],
            cuts[1:],
            atol=1e-22,
            rtol=1e-14,
            minlevel=4,
        )
        return top + np.log(pieces.integral.sum() / np.sqrt(2 * np.pi))

    np.testing.assert_allclose(
        log_orthant(x, y, rho), [*map(exact, x, y, rho)], rtol=1e-11, atol=1e-12
    )


@pytest.mark.parametrize("x64", [sweep(True), False])
@pytest.mark.parametrize(
    "link", [slow("gumbel"), slow("gaussian"), *map(sweep, ["clayton180", "gumbel180", "frank"])]
)
def test_values_and_gradients_are_finite_at_the_ends_of_thetas_range(link, x64):
    times = [1e-12, 1e-3, 0.6, 4.0, 150.0]
    xy = np.array(list(itertools.product(times, times)))

    @jax.jit
    def slopes(values):
        def loglik(values):
            d = AFCWeibull(*values, link=link)
            rows = Censored(d, FLAGS[:, None]).log_prob(xy)
            return rows.sum() + Censored(d, upper=UPPER).log_prob(LOWER).sum(), rows

        return jax.value_and_grad(loglik, has_aux=True)(values)

    none, _, strong = THETAS[link]
    with jax.enable_x64(x64):
        for theta, tau in itertools.product((none, strong), (-1.0, -0.5, 0.0, 0.5, 1.0)):
            theta, tau = signed(link, theta, tau)
            (total, rows), gradient = slopes(jnp.array([1.0, 1.2, 1.0, 0.9, tau, theta]))
            assert np.isfinite([total, *gradient]).all(), (theta, tau, gradient)
            if theta == none:
                alone = stats.weibull_min([1.2, 0.9])
                exact = np.where(FLAGS[:, None], alone.logsf(xy), alone.logpdf(xy)).sum(axis=-1)
                np.testing.assert_allclose(
                    rows, exact, rtol=1e-11 if x64 else 1e-4, atol=1e-11 if x64 else 1e-4
                )


@pytest.mark.parametrize(
    "link", [slow("frank"), *map(sweep, ["gumbel", "clayton180", "gumbel180"])]
)
def test_hessians_under_strong_dependence(link):
    xy, start = np.array([[0.5, 0.52], [3.0, 2.8], [0.02, 1.0]]), [1.0, -0.9, THETAS[link][2]]

    def total(values):
        d = AFCExponential(1.0, *values, link=link)
        return Censored(d, FLAGS[:, None]).log_prob(xy).sum()

    def exact(gamma, tau, theta):
        def survival(x, y):
            return joint_survival(EXPONENTIAL, x, y, 1, gamma, tau, theta=theta, link=link)

        orders = (~FLAGS).astype(int).tolist()
        return sum(mp.log(abs(mp.diff(survival, [*row], k))) for row in xy for k in orders)

    found = jax.jit(jax.hessian(total))(jnp.array(start))
    with mp.workdps(90):
        for i, j in itertools.combinations_with_replacement(range(3), 2):
            orders = np.bincount([i, j], minlength=3).tolist()
            assert found[i, j] == pytest.approx(float(mp.diff(exact, start, orders)), rel=1e-7)


@pytest.mark.parametrize("link", slow_except(THETAS, "frank"))
def test_draws_follow_the_law_and_its_measures(link):
    n, (_, middling, strong) = 40_000, THETAS[link]
    theta, tau = np.transpose(
        [signed(link, *k) for k in ((middling, -1), (strong, -0.7), (middling, 0.8))]
    )
    d = AFCWeibull(1.0, 1.5, 2.0, 2.5, tau, theta, link=link)
    xy = np.asarray(d.sample(jax.random.key(0), (n,)))
    points = np.array([[0.15, 0.15], [0.8, 0.4], [1.7, 0.7], [0.3, 0.6]])[:, None]
    for found, hits in (
        (np.exp(d.log_survival(points)), xy[:, None] > points),
        (d.cdf(points), xy[:, None] <= points),
    ):
        assert (
            np.abs(hits.all(-1).mean(0) - found) < 4 * np.sqrt(found * (1 - found) / n) + 1 / n
        ).all()
    peers = {
        "kendall_tau": stats.kendalltau,
        "spearman_rho": stats.spearmanr,
        "correlation": stats.pearsonr,
    }
    for name, peer in peers.items():
        seen = [peer(*each.T).statistic for each in xy.swapaxes(0, 1)]
        np.testing.assert_allclose(getattr(d, name), seen, atol=0.012, err_msg=name)
    assert d.kendall_tau[0] == pytest.approx(0.5, abs=1e-12)


@pytest.mark.parametrize("link", [slow("frank"), *map(sweep, ["gumbel", "gaussian", "clayton180"])])
def test_conditional_quantiles_under_strong_dependence(link):
    """Their log odds rise in a step, about which plain Newton steps would swing."""
    given = AFCExponential(1.0, 1.0, -0.9, THETAS[link][2], link=link).given_value(
        np.geomspace(0.01, 9, 60)
    )
    shares = special.expit(np.linspace(-15, 15, 200))[:, None] + np.zeros(60)
    np.testing.assert_allclose(given.cdf(given.icdf(shares)), shares, rtol=1e-8)


@pytest.mark.slow
def test_measures_that_have_closed_forms():
    rho = np.array([-0.99, -0.3, 1e-5, 0.6, 0.997])
    d = AFCMixed("lognormal", "lognormal", 1.0, 1.25, 3.0, 2.0, theta=rho, link="gaussian")
    pearson = np.expm1(rho * 0.8 * 0.5) / np.sqrt(np.expm1(0.64) * np.expm1(0.25))
    np.testing.assert_allclose(d.correlation, pearson, rtol=1e-5)
    np.testing.assert_allclose(d.spearman_rho, 6 / np.pi * np.arcsin(rho / 2), rtol=1e-6)
    for theta in (1e-9, -0.3, 5.0, 44.0, -46.0, 3000.0):
        with mp.workdps(50):
            debye = mp.quad(lambda t: t / mp.expm1(t), [0, min(theta, 9), theta]) / theta
            exact = float(1 - 4 / mp.mpf(theta) * (1 - debye))
        found = AFCExponential(1.0, 1.0, theta=theta, link="frank").kendall_tau
        assert found == pytest.approx(exact, rel=1e-12)


@pytest.mark.sweep
def test_a_correlation_is_found_where_theta_turns_taus_sign_round():
    d = AFCExponential(1.0, 1.0, theta=-8.0, link="frank")
    lowest, highest = d.correlation_range
    taus = d.tau_for_correlation(wanted := np.array([-0.3, 0.4]))
    assert lowest == d.correlation < 0 < highest and taus[0] < 0 < taus[1]
    np.testing.assert_allclose(
        AFCExponential(1.0, 1.0, taus, -8.0, link="frank").correlation, wanted
    )


@pytest.mark.slow
def test_a_users_slowed_copula_has_the_right_kendalls_tau():
    """Only under Clayton's is it the plain copula's times a factor from X."""
    own, built_in = (
        AFCWeibull(1.0, 1.5, 1.0, 1.0, -0.5, 3.0, link=each) for each in (OwnGumbel(), "gumbel")
    )
    assert own.kendall_tau == pytest.approx(float(built_in.kendall_tau), abs=1e-6)
    assert abs(own.kendall_tau - 0.5**1.5 * 2 / 3) > 0.01
    np.testing.assert_allclose(own.tail_dependence, built_in.tail_dependence, atol=0.011)


@pytest.mark.parametrize("link", slow_except(["frailty", *IN_MPMATH, "time"], "gumbel180"))
def test_tail_dependence_is_the_limit_that_defines_it(link):
    theta = None if link == "time" else 2.5
    for tau in (-1.0, -0.6, 1.0):
        values = {"alpha": 1.0, "lam": 2.0, "gamma": 1.0, "nu": 3.0, "tau": tau, "theta": theta}
        with mp.workdps(300):
            q, survival = (
                mp.mpf(10) ** -60,
                functools.partial(joint_survival, ("lomax",) * 2, **values, link=link),
            )
            early, late = (
                survival(*(k ** (-1 / mp.mpf(j)) - 1 for j in (2, 3))) for k in (1 - q, q)
            )
            exact = float((early - 1 + 2 * q) / q), float(late / q)
        np.testing.assert_allclose(AFCLomax(**values, link=link).tail_dependence, exact, atol=1e-9)


@pytest.mark.sweep
def test_moments_exist_as_far_as_each_copulas_tail_allows():
    def exists(link, theta, index):
        return np.isfinite(
            AFCLomax(1.0, index, 1.0, index, theta=theta, link=link).covariance_matrix[0, 1]
        )

    # The least index for E[XY]: 2 with late tail dependence, 1 + rho, 2^(1 - 1 / theta), and 1.
    for link, theta, least in (
        ("gumbel180", 2.0, 2),
        ("gaussian", 0.5, 1.5),
        ("gumbel", 2.0, 2**0.5),
    ):
        assert exists(link, theta, least + 0.02) and not exists(link, theta, least - 0.02)
    assert exists("frank", 9.0, 1.05)
    given = AFCLomax(1.0, 2.0, 1.0, 0.8, theta=2.0, link="gumbel180").given_value(1.0)
    mean = integrate.tanhsinh(
        lambda v: np.exp(v + given.log_survival(np.exp(v))), -40, 80, rtol=1e-8
    ).integral
    assert given.mean == pytest.approx(mean, rel=1e-5) and given.variance == np.inf


@pytest.mark.parametrize("link", [slow("frailty"), sweep("gumbel"), sweep("gaussian")])
def test_x_given_y_is_y_given_x_where_they_can_change_places(link):
    theta = 0.6 if link == "gaussian" else 2.0
    d = AFCMixed("lomax", "weibull", 3.0, 1.8, 0.5, 2.0, theta=theta, link=link)
    swapped = AFCMixed("weibull", "lomax", 0.5, 2.0, 3.0, 1.8, theta=theta, link=link)
    times, shares = np.array([[1e-12], [0.3], [1e6]]), np.array([[1e-9], [0.5], [0.999]])
    for name, ages in (("given_survival", [0.0, 1.0, 9.0]), ("given_value", [1e-3, 1.0, 9.0])):
        found, expected = getattr(d, name)(y=ages), getattr(swapped, name)(ages)
        for method, at in (("log_survival", times), ("log_prob", times), ("icdf", shares)):
            np.testing.assert_allclose(
                getattr(found, method)(at), getattr(expected, method)(at), rtol=1e-7
            )
        np.testing.assert_allclose(found.mean, expected.mean, rtol=1e-5)
        assert (np.isinf(found.variance) == np.isinf(expected.variance)).all()


@pytest.mark.slow
def test_x_given_y_under_the_time_link():
    values = {"alpha": 2.0, "gamma": 3.0, "tau": 0.6}
    d, times = AFCExponential(**values), np.array([1e-9, 0.4, 3.0])
    for given, upper in ((d.given_value(y=0.5), 0.5), (d.given_survival(y=0.5), np.inf)):
        alone = log_likelihood(EXPONENTIAL, values, (0, 0.5), (np.inf, upper))
        exact = [log_likelihood(EXPONENTIAL, values, (0, 0.5), (t, upper)) - alone for t in times]
        np.testing.assert_allclose(given.cdf(times), np.exp(exact), rtol=1e-7)
    draws = np.asarray(given.sample(jax.random.key(0), (3000,)))
    assert stats.kstest(draws, lambda t: np.asarray(given.cdf(t))).pvalue > 0.01


def test_one_age_is_given():
    d = AFCExponential(1.0, 1.0, 0.5, validate_args=True)
    for ages in ({}, {"x": 1.0, "y": 1.0}):
        with pytest.raises(ValueError, match="Give X's age as x"):
            d.given_survival(**ages)
    with pytest.raises(ValueError, match="y must be above 0"):
        d.given_value(y=0.0)


@pytest.mark.slow
def test_numpyros_margins_take_every_copula():
    joined = AFCJoint(dist.Weibull(1.0, 1.5), dist.Exponential(2.0), link="gumbel", theta=2.0)
    own = AFCMixed("weibull", "exponential", 1.0, 1.5, 2.0, link="gumbel", theta=2.0)
    found, expected = (Censored(d, FLAGS).log_prob([0.4, 0.3]) for d in (joined, own))
    np.testing.assert_allclose(found, expected, rtol=1e-9)
    np.testing.assert_allclose(joined.tail_dependence, own.tail_dependence, atol=1e-12)


@pytest.mark.parametrize(
    ("link", "theta", "message"),
    [
        ("gumbel", 0.5, r"at least 1, in \[1, inf\)"),
        ("slowed-gumbel180", np.inf, r"\[1, inf\)"),
        ("clayton180", -1.0, r"\[0, inf\)"),
        ("gaussian", 1.0, r"\(-1, 1\)"),
        ("frank", np.nan, r"\(-inf, inf\)"),
        ("frank", None, "needs a value for theta"),
        (
            "slowed-odds",
            1.0,
            "time, odds, or a copula: frailty, gumbel, .*gaussian. clayton .*slowed-",
        ),
    ],
)
def test_what_is_not_allowed_is_told_what_is(link, theta, message):
    with pytest.raises(ValueError, match=message):
        AFCExponential(1.0, 1.0, theta=theta, link=link, validate_args=True)
