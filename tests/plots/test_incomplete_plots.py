import jax
import numpy as np
import pytest
from lifelines import KaplanMeierFitter
from matplotlib.figure import Figure
from schemes import entering, mixed

from afc_jax import AFCWeibull, Pairs, fit, plots


def new_axes():
    return Figure().subplots()


@pytest.fixture(scope="module")
def late():
    """Strongly dependent pairs, so that a partner's entry matters."""
    xy = np.asarray(
        AFCWeibull(1.0, 2.0, 1.0, 2.0, -1.0, 5.0).sample(jax.random.key(0), (8000,)), float
    )
    kept, entry = entering(xy, np.random.default_rng(0), 3000)
    return xy[kept], entry


def test_kaplan_meier_allows_for_entry_and_the_fit_follows_it(late):
    xy, entry = late[0], late[1] * [0.2, 1]
    result = fit(
        Pairs(np.minimum(xy, 1.5), censored=xy > 1.5, entry=entry), "weibull", link="frailty"
    )
    ax = plots.marginal(result, "x", new_axes())
    (times, steps), (points, curve) = (line.get_data() for line in ax.lines)
    theirs = KaplanMeierFitter().fit(result.xy[:, 0], ~result.censored[:, 0], entry=entry[:, 0])
    theirs = theirs.predict(points) / theirs.predict(times[0])
    inside = (points > times[0]) & (points < 1.5)
    np.testing.assert_allclose(np.interp(points, times, steps)[inside], theirs[inside], atol=1e-9)
    noise = 1.63 / len(xy) ** 0.5  # Kolmogorov's 99% point
    np.testing.assert_allclose(curve[inside], theirs[inside], atol=noise)
    margin = np.exp(result.distribution.marginal_x.log_survival(points))
    assert np.abs(margin - theirs).max() > 0.08 and "given survival to" in ax.get_title()


@pytest.mark.slow
def test_every_plot_takes_intervals_entry_and_counts(late):
    (xy, entry), random = late, np.random.default_rng(0)
    covariates = {"z": random.normal(size=len(xy))}
    pairs = mixed(xy, random, entry, weights=random.integers(0, 3, len(xy)), covariates=covariates)
    result = fit(pairs, "weibull", link="frailty", formula="z")
    assert plots.marginal(result, "y", new_axes()).lines[0].get_label() == "Turnbull"
    fitted, seen = np.array(plots.qq(result, "y", new_axes()).collections[0].get_offsets()).T
    assert np.median(np.abs(fitted / seen - 1)) < 0.03
    line, points = (each.get_data() for each in plots.probability(result, "y", new_axes()).lines)
    assert np.median(np.abs(np.interp(points[0], *line) - points[1])) < 0.03
    lines = plots.conditional_survival(result, new_axes()).lines
    for model, data in zip(lines[::2], lines[1::2], strict=True):
        assert (
            np.nanmedian(np.abs(np.interp(data.get_xdata(), *model.get_data()) - data.get_ydata()))
            < 0.04
        )
    ax = plots.joint_survival(result, new_axes())
    assert [len(each.levels) > 3 for each in ax.collections] == [True, True]
    assert (
        "within their windows"
        in plots.density(result, new_axes()).get_legend().get_title().get_text()
    )
    assert plots.residuals(result, "z", ax=new_axes()).get_xlabel() == "z"


def test_probability_paper_makes_the_margin_straight():
    xy = np.random.default_rng(0).weibull(2.0, (200, 2))
    ax = plots.probability(result := fit(xy, "weibull", dependence="none"), ax=new_axes())
    times, heights = ax.lines[0].get_data()
    np.testing.assert_allclose(heights, np.log(times), atol=1e-9)
    ticks = {label.get_text(): label.get_position()[1] for label in ax.get_yticklabels()}
    assert np.exp(ticks["50"]) == pytest.approx(
        np.log(2) ** (1 / result.params["lam"]) / result.params["alpha"]
    )
