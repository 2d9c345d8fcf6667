import jax
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats

from afc_jax import AFCExponential, AFCLogLogistic, fit, plots

NAMES = [r"$\frac{ in $", "_b_{"]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def result():
    xy = np.asarray(AFCExponential(1.0, 2.0, 0.6).sample(jax.random.key(0), (2000,)), float)
    return fit(pd.DataFrame(xy, columns=NAMES), "exponential")


@pytest.mark.parametrize("name", ["conditional_survival", "density", "marginal", "profile", "qq"])
def test_plots_use_the_given_axes_and_keep_names_as_text(name, result):
    figure, ax = pyplot.subplots()
    assert getattr(plots, name)(result, ax=ax) is ax
    figure.canvas.draw()
    assert name == "profile" or {ax.get_xlabel(), ax.get_ylabel()} & set(NAMES)


def test_contours_enclose_the_shares_that_they_state(result):
    contours = plots.density(result, log=True).collections[-1]
    shares = [path.contains_points(result.xy).mean() for path in contours.get_paths()[2:]]
    assert shares == pytest.approx([0.8, 0.5, 0.2], abs=0.03)


def test_an_outlier_does_not_crowd_the_joint_survival_into_a_corner(result):
    xy = np.vstack([result.xy, [60.0, 0.01]])
    ax = plots.joint_survival(fit(xy, "exponential", dependence="none"), log=False)
    for column, limits in zip(xy.T, (ax.get_xlim(), ax.get_ylim()), strict=True):
        assert np.quantile(column, 0.8) < limits[1] < np.quantile(column, 0.99)


def test_curves_are_the_fitted_model(result):
    alpha, gamma, tau = result.params.values()
    y, survival = plots.conditional_survival(result, at=[1.0]).lines[0].get_data()
    np.testing.assert_allclose(survival, np.exp(-gamma * y * np.exp(alpha * tau)))
    x, density = plots.marginal(result, 0, log=False).lines[0].get_data()
    np.testing.assert_allclose(density, stats.expon.pdf(x, scale=1 / alpha))
    fitted, seen = plots.qq(result, "y").collections[0].get_offsets().T
    np.testing.assert_allclose(seen, np.sort(result.xy[:, 1]))
    np.testing.assert_allclose(fitted, -np.log1p(-(np.arange(2000) + 0.5) / 2000) / gamma)
    taus, drops = plots.profile(result).lines[0].get_data()
    assert (taus[drops.argmax()], drops.max()) == pytest.approx((tau, 0), abs=1e-6)


def test_censoring_is_marked_and_scales_suit_the_data():
    xy = np.asarray(AFCLogLogistic(1.0, 0.7, 2.0, 60.0, -0.8).sample(jax.random.key(0), (200,)))
    limits = [30, 0.52]
    result = fit(np.minimum(xy, limits), "loglogistic", censored=xy > limits)
    ax = plots.density(result)
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_ylim()[0] > 0.4) == ("log", "linear", True)
    assert ax.get_xlim()[1] < 1000
    assert "both censored" in ax.get_legend_handles_labels()[1]
    assert "Kaplan-Meier" in plots.marginal(result).get_legend_handles_labels()[1]


@pytest.mark.slow
def test_the_gallery_shows_the_six_families():
    titles = [ax.get_title() for ax in plots.gallery().flat]
    assert titles == ["exponential", "Lomax", "Weibull", "log-logistic", "half-Cauchy", "gamma"]


def test_bad_requests_are_refused(result):
    with pytest.raises(ValueError, match="no column"):
        plots.qq(result, "z")
    with pytest.raises(TypeError, match="result of `fit`"):
        plots.density(result.xy)
