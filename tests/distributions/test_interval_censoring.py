"""`Censored` with upper ends and late entry."""

import json
from pathlib import Path

import jax
import numpy as np
import pytest
from exact_intervals import log_likelihood
from scipy import stats
from scipy_likelihood import PEERS
from tiers import slow, sweep

from afc_jax import AFCExponential, AFCMixed, AFCWeibull, Censored

pytestmark = pytest.mark.usefixtures("unoptimised")
POINTS = json.loads((Path(__file__).parents[1] / "reference" / "interval_points.json").read_text())
# tests/estimation/test_derivatives.py takes every point through the same likelihood, by stages.
SLOW = [("exponential", "weibull", False), ("loglogistic", "weibull", True)]
SWEPT = [
    ("gamma", "gamma", False),
    ("lomax", "halfcauchy", False),
    ("lomax", "lomax", False),
    ("gompertz", "lognormal", True),
]
INF = np.inf


def awkward_rows(families, names, count):
    """Intervals of every kind and width, as far as 1e-12 into either tail, at any dependence."""
    random = np.random.default_rng(0)
    for _ in range(count):
        params, ends = {k: 10 ** random.uniform(-0.4, 1) for k in names}, []
        params["tau"] = random.choice([1, random.random()])
        if "theta" in names or families[1] in ("lomax", "loglogistic", "halfcauchy"):
            params["tau"] *= random.choice([-1, 1])
        params |= {"theta": 10 ** random.uniform(-6, 1.3)} if "theta" in names else {}
        for family, rate, shape in zip(families, ("alpha", "gamma"), ("lam", "nu"), strict=True):
            peer, arguments = PEERS[family]
            model = peer(*arguments(params.get(shape)), scale=1 / params[rate])
            t = random.choice([model.ppf, model.isf])(0.5 * 10.0 ** -random.choice([0, 2, 12]))
            wider = t * (1 + 10 ** random.uniform(-12, 0.3))
            ends.append([(t, t), (t, INF), (0, t), (t, wider), (t, wider)][random.integers(5)])
        yield params, *np.transpose(ends).tolist(), [0, 0]


@pytest.mark.parametrize(
    ("x", "y", "has_theta"),
    [*(slow(*key) for key in SLOW), *(sweep(*key) for key in SWEPT)],
)
def test_reference_points_and_awkward_intervals(x, y, has_theta, float64):
    own = [
        k
        for k in POINTS
        if (k["x_family"], k["y_family"], "theta" in k["params"]) == (x, y, has_theta)
    ]
    rows = [(k["params"], k["lower"], [end or INF for end in k["upper"]], k["entry"]) for k in own]
    rows += awkward_rows((x, y), own[0]["params"], 60 - len(own))
    expected = [k["log_prob"] for k in own]
    expected = np.array(expected + [log_likelihood((x, y), *row) for row in rows[len(own) :]])
    params = {name: np.array([row[0][name] for row in rows]) for name in rows[0][0]}
    lower, upper, entry = (np.array([row[k] for row in rows]) for k in (1, 2, 3))

    def total(params):
        found = Censored(AFCMixed(x, y, **params), upper=upper, entry=entry).log_prob(lower)
        return found.sum(), found

    slopes, found = jax.jit(jax.grad(total, has_aux=True))(params)
    known = ~np.isnan(expected)
    assert known.sum() > 30 and not np.isnan(found).any()
    np.testing.assert_allclose(found[known], expected[known], rtol=0, atol=1e-7)
    assert np.isfinite(list(slopes.values()))[:, np.isfinite(found)].all()
    for k in np.flatnonzero(known)[:8]:
        below, above = (
            log_likelihood((x, y), rows[k][0] | {"gamma": params["gamma"][k] * step}, *rows[k][1:])
            for step in (1 - 1e-6, 1 + 1e-6)
        )
        slope = slopes["gamma"][k] * params["gamma"][k]
        assert slope == pytest.approx((above - below) / 2e-6, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("theta", [None, sweep(0.0), sweep(40.0)])
def test_single_precision_agrees_with_the_released_terms(theta):
    d, xy = AFCWeibull(1.0, 3.0, 2.0, 4.0, 1.0, theta), np.array([[0.8, 0.5]] * 4)
    flags = np.array([[0, 0], [0, 1], [1, 0], [1, 1]], bool)
    lower = np.vstack([xy, [0, 0], [0, 0], [0.8, 0], [0.8, 0.5], [0.8, 0.5]])
    upper = np.vstack(
        [np.where(flags, INF, xy), xy[0], [INF, INF], [0.8, INF], [1e30, 1e30], [0.7, 1]]
    )
    found = Censored(d, upper=upper, validate_args=False).log_prob(lower)
    expected = Censored(d, flags).log_prob(xy)
    expected = [*expected, np.log(d.cdf(xy[0])), 0, d.marginal_x.log_prob(0.8), expected[3], -INF]
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-4)


def test_entry_alone_or_with_flags():
    d, xy, entry = AFCExponential(1.0, 2.0, 0.5), np.array([1.0, 0.5]), np.array([0.3, 0.2])
    survived = d.log_survival(entry)
    assert Censored(d, entry=entry).log_prob(xy) == pytest.approx(d.log_prob(xy) - survived)
    unknown = Censored(d, [True, True], entry=entry).log_prob([1.0, 0.0])
    assert unknown == pytest.approx(d.log_survival([1.0, 0.2]) - survived)
    assert Censored(d, entry=xy, validate_args=False).log_prob(entry) == -INF


def test_contradictions_name_their_rows_unless_they_are_masked():
    d, xy = AFCExponential(1.0, 2.0, 0.5), np.array([[1.0, 0.5], [2.0, 3.0]])
    with pytest.raises(ValueError, match="'y' has an upper end below the lower in row 1"):
        Censored(d, upper=[[1, 1], [2, 2]]).log_prob(xy)
    late = Censored(d, entry=[[0, 0], [2.5, 0]])
    with pytest.raises(ValueError, match="'x' has an entry after the exit in row 1"):
        late.log_prob(xy)
    found = late.mask(np.array([True, False])).log_prob(xy)
    np.testing.assert_allclose(found, [d.log_prob(xy[0]), 0], rtol=1e-6)
    with pytest.raises(ValueError, match="count is negative in row 1"):
        Censored(d, weights=[1, -1])
    counted = jax.jit(lambda xy: Censored(d, weights=[3, 0]).log_prob(xy))
    np.testing.assert_allclose(counted(xy), 3 * found, rtol=1e-6)
    with pytest.raises(ValueError, match="upper, of shape .* do not fit"):
        Censored(d.expand((3,)), upper=xy)


@pytest.mark.parametrize(
    ("x", "y", "params"),
    [
        slow("weibull", "weibull", {"lam": 3.0, "nu": 4.0, "tau": 0.9}),
        sweep("gompertz", "lognormal", {"lam": 1e-3, "nu": 0.7, "tau": -1.0, "theta": 5.0}),
        sweep("gamma", "lomax", {"lam": 0.3, "nu": 0.5, "tau": -0.6}),
    ],
)
def test_draws_lie_beyond_the_entry_and_follow_the_law_there(x, y, params, float64):
    d = AFCMixed(x, y, alpha=1.0, gamma=2.0, **params)
    entries = np.array(
        [[m.icdf(q) for m in (d.marginal_x, d.marginal_y)] for q in (0, 0.4, 1 - 1e-4)]
    )
    drawn = np.asarray(Censored(d, entry=entries).sample(jax.random.key(0), (20_000,)))
    assert (drawn >= entries).all()
    times = np.stack([drawn[..., 0], 0 * drawn[..., 1] + entries[:, 1]], axis=-1)
    given = d.given_value(drawn[..., 0])
    first = np.exp(d.log_survival(times) - d.log_survival(entries))
    second = np.exp(given.log_survival(drawn[..., 1]) - given.log_survival(times[..., 1]))
    for u, v in zip(first.T, second.T, strict=True):
        assert min(stats.kstest(w, "uniform").pvalue for w in (u, v, v[u > 0.7])) > 1e-3
