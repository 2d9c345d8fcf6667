import numpy as np
import pytest
from fit_warnings import STRICT
from matplotlib.figure import Figure
from schemes import entering, intervals_between
from scipy import stats

from afc_jax import Pairs, fit, plots

pytestmark = STRICT
LAW = stats.fisk(3.0, scale=100)


def observed(kind):
    random = np.random.default_rng(0)
    xy = LAW.rvs((9000, 2), random_state=random)
    if kind == "late":
        kept, entry = entering(xy, random, 6000)
        return Pairs(xy[kept], entry=entry)
    if kind == "inspected":
        lower, upper = intervals_between(xy[:6000], np.arange(8, 400, 8.0))
        return Pairs(lower, upper=upper)
    end = random.uniform(50, 500, (6000, 1))
    return Pairs(np.minimum(xy[:6000], end), censored=xy[:6000] > end)


@pytest.mark.parametrize(
    "kind", ["censored", "late", pytest.param("inspected", marks=pytest.mark.slow)]
)
def test_the_smoothed_hazard_shows_a_hump_that_the_model_lacks(kind):
    result = fit(observed(kind), "exponential", dependence="none")
    ax = plots.hazard(result, "y", Figure().subplots())
    (times, smoothed), (_, fitted) = (line.get_data() for line in ax.lines)
    body = (times > 45) & (times < 220)
    np.testing.assert_allclose(smoothed[body], (LAW.pdf(times) / LAW.sf(times))[body], rtol=0.13)
    np.testing.assert_allclose(fitted, result.params["gamma"])
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert band.min() < result.params["gamma"] < band.max() < 1.05 * result.params["gamma"]


def test_it_follows_a_steep_hazard_to_the_ends():
    xy = np.random.default_rng(0).weibull(8, (5000, 2))
    ax = plots.hazard(fit(xy, "exponential", dependence="none"), ax=Figure().subplots(), level=None)
    times, smoothed = ax.lines[0].get_data()
    np.testing.assert_allclose(smoothed, 8 * times**7, rtol=0.2)


def test_one_failure_cannot_be_smoothed():
    xy = np.arange(1.0, 21).reshape(-1, 2)
    result = fit(xy, "exponential", censored=xy > 2, dependence="none")
    with pytest.raises(ValueError, match="too few distinct failures"):
        plots.hazard(result)
