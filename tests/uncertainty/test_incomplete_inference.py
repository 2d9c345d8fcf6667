"""Tests of fit and bootstraps of censored, inspected and truncated data."""

import jax
import numpy as np
import pytest
from fit_warnings import STRICT
from schemes import entering, mixed, visited
from scipy import stats
from tiers import slow

from afc_jax import AFCLogLogistic, AFCWeibull, Pairs, fit
from afc_jax.data import sample_of
from afc_jax.estimation import Rows
from afc_jax.model import Model
from afc_jax.uncertainty import _distances

pytestmark = [STRICT, pytest.mark.usefixtures("float64")]
FRAILTY = AFCWeibull(1.0, 1.5, 1.0, 2.0, -1.0, 2.0)


def draw(d, n, seed=0):
    return np.asarray(d.sample(jax.random.key(seed), (n,)))


def censored(xy, share, seed):
    unit = np.random.default_rng(seed).exponential(size=xy.shape)
    end = unit * np.quantile(xy / unit, 1 - share, axis=0)
    return Pairs(np.minimum(xy, end), censored=xy > end)


def p_values(result, seed=0, replicates=39):
    options = {"replicates": replicates, "seed": seed}
    return [
        test.p_value for test in (*result.test_margins(**options), result.test_joint(**options))
    ]


@pytest.mark.slow
def test_each_rows_term_has_mean_zero_and_for_seen_times_is_the_released_one():
    model, random = Model.of("weibull", "odds"), np.random.default_rng(0)
    values = dict(zip(model.declared, np.array([[1.0, 1.5, 1.0, 2.0, -1.0, 2.0]]).T, strict=True))
    xy = draw(FRAILTY, 60_000)
    kept, entry = entering(xy, random, 20_000)
    rows = Rows.of(sample_of(mixed(xy[kept], random, entry)))
    # Each is a sum or a mean of squared scores, of which every one has a mean of 1.
    assert _distances.joint_distances(model, rows, values) < 14 * 3
    assert (_distances.margin_distances(model, rows, values) < 4).all()
    assert (_distances.margin_distances(model, rows._replace(entry=None), values) > 100).all()
    assert (
        _distances.joint_distances(model, rows, values | {"theta": values["theta"] * 1.2}) > 14 * 5
    )

    sums = _distances._expected_products(model, Rows.of(sample_of(Pairs(xy[:500]))), values).sum(-1)
    released = _distances.neyman_smooth(-np.log1p(-np.asarray(FRAILTY.rosenblatt(xy[:500])).T))
    assert (sums**2).sum() / 500 == pytest.approx(released, rel=1e-4)


@pytest.mark.slow
def test_a_wrong_margin_is_rejected_through_intervals_and_a_right_one_is_not():
    xy = draw(FRAILTY, 600)
    xy = np.column_stack([xy[:, 0], np.expm1(xy[:, 1] ** 2) ** 0.25])  # log-logistic
    x, y, joint = p_values(fit(visited(xy, np.random.default_rng(0)), "weibull", link="frailty"))
    assert x > 0.05 and y == joint == 1 / 40


@pytest.mark.slow
def test_rounding_rejects_a_right_model_unless_it_is_declared():
    tied, declared = [], []
    for seed in range(4):
        xy = (2.5 * draw(FRAILTY, 400, seed)).round()
        ties = fit(np.maximum(xy, 0.25), "weibull", dependence="none")
        tied += [test.p_value for test in ties.test_margins(replicates=19)]
        declared += p_values(fit(Pairs(xy, resolution=1), "weibull", link="frailty"), seed, 19)
    # Three or more false alarms in twelve have a chance of 2%.
    assert max(tied) == 0.05 and np.less_equal(declared, 0.05).sum() < 3


@pytest.mark.slow
def test_a_bootstrap_of_counts_intervals_and_entry_spreads_as_the_errors_say():
    random, xy = np.random.default_rng(0), draw(FRAILTY, 1200)
    kept, entry = entering(xy, random, 200)
    result = fit(mixed(xy[kept], random, entry, weights=[1, 2] * 100), "weibull", link="frailty")
    wald, resampled = (
        result.intervals(["alpha", "nu", "theta"], method=method, level=0.8, replicates=399)
        for method in ("wald", "bootstrap")
    )
    np.testing.assert_allclose(
        (resampled.upper - resampled.lower) / (wald.upper - wald.lower), 1, atol=0.17
    )


@pytest.mark.parametrize(("share", "datasets"), [slow(0.7, 40)])
def test_size_under_censoring(share, datasets):
    """A gross error shows here. benchmarks/incomplete.py measures the size."""
    truth = AFCWeibull(1.0, 3.0, 2.0, 4.0, 0.9)
    found = [
        p_values(fit(censored(draw(truth, 300, k), share, k), "weibull"), k, replicates=19)
        for k in range(datasets)
    ]
    for rejections in np.less_equal(found, 0.05).sum(axis=0):
        assert stats.binomtest(int(rejections), datasets, 0.05).pvalue > 0.002
    assert np.mean(found, axis=0) == pytest.approx([0.525] * 3, abs=1 / datasets**0.5)


@pytest.mark.parametrize("datasets", [slow(20)])
def test_power_against_a_wrong_margin_under_censoring(datasets):
    truth = AFCLogLogistic(1.0, 3.0, 2.0, 4.0, 0.7)
    found = [
        p_values(fit(censored(draw(truth, 300, k), 0.3, k), "weibull"), k) for k in range(datasets)
    ]
    assert (np.less_equal(found, 0.05).mean(axis=0) > 0.6).all()
