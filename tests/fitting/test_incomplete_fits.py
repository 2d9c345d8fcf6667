"""Fits of intervals, late entry and counts."""

import jax
import numpy as np
import pytest
from fit_warnings import NO_MAXIMUM, STRICT, allowing
from schemes import entering, mixed, visited
from scipy import optimize
from scipy_likelihood import interval_loglik
from tiers import sweep

from afc_jax import AFCMixed, AFCWeibull, Pairs, compare, fit, load_fit

pytestmark = STRICT


def draw(d, *size, seed=0):
    with jax.enable_x64(True):
        return np.asarray(d.sample(jax.random.key(seed), size))


def study(family="weibull", tau=0.8, theta=None, n=300, seed=0, counts=True):
    """Every kind of row, late entry, counts, and a covariate that moves X's rate."""
    random, (x, y) = np.random.default_rng(seed), (family.split(",")[k] for k in (0, -1))
    load = random.normal(size=5 * n)
    shapes = [
        None if k in ("exponential", "halfcauchy") else 0.1 if k == "gompertz" else 1.6
        for k in (x, y)
    ]
    xy = draw(
        AFCMixed(x, y, 1e-3 * np.exp(0.3 * load), shapes[0], 2.0, shapes[1], tau, theta), seed=seed
    )
    kept, entry = entering(xy, random, n)
    weights = random.integers(1, 4, n) if counts else None
    return mixed(xy[kept], random, entry, weights=weights, covariates={"load": load[kept]})


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, *map(sweep, range(2, 30))])
@allowing(NO_MAXIMUM)
def test_no_scipy_search_does_better_on_awkward_schemes(seed):
    """Few or many rows, deep truncation, rare failures, coarse intervals, any unit."""
    random = np.random.default_rng(seed)
    truth = {"alpha": 10 ** random.uniform(-6, 6), "gamma": 1.0, "tau": random.choice([-1.0, 1.0])}
    truth |= {k: 10 ** random.uniform(-0.3, 1) for k in ("lam", "nu", "theta")}
    xy, n = draw(AFCWeibull(**truth), 20_000, seed=seed), random.choice([60, 120, 600])
    centre = np.quantile(xy, random.uniform(0.05, 0.6), axis=0)
    entry = centre * random.uniform(0.8, 1, xy.shape) * (seed % 3 > 0)
    kept = np.flatnonzero((xy > entry).all(axis=1))[:n]
    xy, entry = xy[kept], entry[kept]
    ends = np.quantile(xy, random.uniform(0.15, 1), axis=0)
    visits = entry[..., None] + ((ends - entry).clip(1e-3 * ends))[..., None] * np.sort(
        random.random((*xy.shape, 3))
    )
    before = visits < xy[..., None]
    lower, upper = np.where(before, visits, 0).max(-1), np.where(before, np.inf, visits).min(-1)
    pairs = Pairs(lower, upper=upper, entry=entry)
    result, names = fit(pairs, "weibull", link="frailty"), ("alpha", "lam", "gamma", "nu", "theta")

    def loss(z):
        return -interval_loglik(
            "weibull", pairs, tau=truth["tau"], **dict(zip(names, np.exp(z), strict=True))
        )

    # At a minute theta the plain sum is rounding error, which a search would feed on.
    start, bounds = np.log([truth[k] for k in names]), [(None, None)] * 4 + [(-9, None)]
    best = optimize.minimize(loss, start, method="Nelder-Mead", bounds=bounds)
    assert result.loglik > -best.fun - 0.01


def repeated(pairs):
    rows = np.arange(len(pairs)).repeat(pairs.weights)
    known = {"upper": pairs.upper[rows], "entry": pairs.entry[rows]}
    return Pairs(pairs.xy[rows], covariates=pairs.covariates[0].iloc[rows].to_dict("list"), **known)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("complete", "options"),
    [
        (False, {"link": "frailty", "formula": "scale(load)"}),
        (True, {}),
        (True, {"method": "mme"}),
    ],
)
def test_counts_give_what_the_repeated_rows_give(complete, options):
    pairs = study(tau=-1.0, theta=1.0, n=150)
    known = {"upper": pairs.upper, "entry": pairs.entry}
    xy, load = draw(AFCWeibull(1.0, 3.0, 2.0, 4.0, 0.8), 150), pairs.covariates[0].load
    counts = np.random.default_rng(0).integers(0, 9, 150) * (load < 1)
    pairs = Pairs(
        xy if complete else pairs.xy,
        weights=counts,
        covariates={"load": load},
        **({} if complete else known),
    )
    ours, theirs = (fit(each, "weibull", **options) for each in (pairs, repeated(pairs)))
    assert ours.n == theirs.n == counts.sum() and ours.notes == theirs.notes
    assert (ours.loglik, ours.bic) == pytest.approx((theirs.loglik, theirs.bic), abs=1e-6)
    assert ours.se == pytest.approx(theirs.se, rel=1e-4, nan_ok=True)
    np.testing.assert_allclose(
        *(k.coefficients[["estimate", "se"]] for k in (ours, theirs)), rtol=1e-4
    )
    averages = (
        k.predict("survival", 0.5, of="y", average=True, level=None) for k in (ours, theirs)
    )
    np.testing.assert_allclose(*(each.estimate for each in averages), rtol=1e-6)


def test_a_wholly_fixed_model_has_its_likelihood():
    pairs, known = (
        study(),
        {"alpha": 1e-3, "lam": 1.5, "gamma": 2.0, "nu": 1.5, "tau": 0.5, "theta": 2.0},
    )
    result = fit(pairs, "weibull", link="frailty", fixed=known)
    assert result.loglik == pytest.approx(interval_loglik("weibull", pairs, **known), abs=2e-4)


def test_a_billion_pairs_in_a_few_rows():
    lower, upper = (
        [(0, 0), (0, 2), (1, 0), (1, 2)],
        [(1, 2), (1, np.inf), (np.inf, 2), (np.inf,) * 2],
    )
    counts = np.array([5, 9_000, 99_000, 10**9])
    result = fit(
        Pairs(lower, upper=upper, weights=counts),
        "weibull",
        fixed={"lam": 1, "nu": 1},
        link="frailty",
    )
    shares = counts / counts.sum()
    assert result.loglik == pytest.approx(counts @ np.log(shares), abs=1e-3)
    assert result.params["alpha"] == pytest.approx(-np.log1p(-shares[:2].sum()), rel=1e-3)
    common = Pairs(lower, upper=upper, weights=[10**7, 10**8, 10**8, 10**9])
    with pytest.raises(ValueError, match="draws every pair"):
        fit(common, "exponential", dependence="none").test_joint()


def test_a_saved_fit_and_a_swapped_comparison_keep_the_observation(tmp_path):
    pairs = study(tau=-1.0, theta=2.0)
    result = fit(pairs, "weibull", link="frailty", formula="load")
    result.save(tmp_path / "fit.json")
    loaded = load_fit(tmp_path / "fit.json")
    assert str(loaded) == str(result) and f"n = {pairs.weights.sum()} in 300 rows" in str(result)
    for name in ("xy", "upper", "entry", "weights"):
        np.testing.assert_array_equal(getattr(loaded, name), getattr(pairs, name))
    table = compare(pairs, "weibull", link="frailty", formula="load", both_orders=True)
    np.testing.assert_allclose(table.bic[:2], result.bic, rtol=1e-9)
    with pytest.raises(ValueError, match="different data"):
        result.test_against(
            fit(study(tau=-1.0, theta=2.0, counts=False), "weibull", link="frailty")
        )
    with pytest.raises(ValueError, match="no sample moments"):
        fit(pairs, "weibull", method="mme")


def test_residuals_have_mean_zero_where_the_margins_are_fitted_alone():
    pairs = study(tau=0.0, counts=False)
    residuals = fit(pairs, "weibull", dependence="none", link="frailty").residuals("martingale")
    np.testing.assert_allclose(residuals.sum(), 0, atol=1e-3)


@pytest.mark.slow
def test_the_notes_see_dependence_through_intervals_and_entry():
    xy, random = draw(AFCWeibull(1.0, 2.0, 1.0, 2.0, -1.0, 6.0), 400), np.random.default_rng(0)
    for pairs in (visited(xy, random), study(tau=-1.0, theta=6.0)):
        assert "stronger than" in fit(pairs, "weibull", link="odds").notes[0]
        notes = fit(pairs, "weibull", link="odds", dependence="none").notes
        assert "positively correlated, which" in notes[0]
