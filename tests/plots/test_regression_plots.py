import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from regressions import FORMULA, pairs_of, study
from scipy import stats

from afc_jax import fit, plots

TABLE = study(n=600).replace({"site": {"north": r"$\north{ $"}})
NEW = pd.DataFrame({"load": [0, 2], "site": ["east", r"$\north{ $"]})


@pytest.fixture(autouse=True)
def close_figures():
    yield
    for number in pyplot.get_fignums():
        pyplot.figure(number).canvas.draw()  # names must stay text
    pyplot.close("all")


@pytest.fixture(scope="module")
def result():
    return fit(
        pairs_of(TABLE), "weibull", formula={"alpha": FORMULA, "gamma": FORMULA, "lam": "load"}
    )


def test_curves_and_bands_are_the_predictions(result):
    ax, table = (
        plots.curves(result, "series", [2, 1, 3], NEW),
        result.predict("series", [1, 2, 3], NEW),
    )
    assert [line.get_label() for line in ax.lines] == [
        "load 0, site east",
        r"load 2, site $\north{ $",
    ]
    np.testing.assert_allclose(ax.lines[1].get_xydata(), table[3:][["at", "estimate"]])
    heights = np.unique(ax.collections[1].get_paths()[0].vertices[:, 1])
    np.testing.assert_allclose(heights, np.unique(table[3:][["lower", "upper"]]))
    labels = [line.get_label() for line in plots.curves(result, "hazard", level=None).lines]
    assert labels == ["x, average", "y, average"]
    with pytest.raises(ValueError, match="too many curves"):
        plots.curves(result, at=[1, 2], newdata=TABLE)


def test_coefficients_are_drawn_as_factors(result):
    ax, table = plots.coefficients(result), result.coefficients.drop("Intercept", level="term")
    np.testing.assert_allclose(ax.lines[0].get_xdata(), table.factor)
    ends = np.array(ax.collections[0].get_segments())[..., 0]
    np.testing.assert_allclose(ends, table[["factor_lower", "factor_upper"]])
    with pytest.raises(ValueError, match="no covariates"):
        plots.coefficients(fit(pairs_of(TABLE), "weibull", dependence="none"))


def test_residuals_show_a_missing_covariate(result):
    lacking = fit(pairs_of(TABLE), "weibull", formula="site", dependence="none")
    right, wrong = (
        plots.residuals(each, "load").lines[0].get_ydata() for each in (result, lacking)
    )
    assert np.abs(np.array(right, float)).max() < 0.3 < min(-wrong[0], wrong[-1])
    assert len(plots.residuals(result, "site", "y").lines[0].get_ydata()) == 2


def test_plots_of_the_margins_take_the_effects_out(result):
    ax = plots.qq(result)
    fitted, seen = np.asarray(ax.collections[0].get_offsets()).T
    assert "adjusted" in ax.get_ylabel()
    np.testing.assert_allclose(seen[50:-50], fitted[50:-50], rtol=0.12)
    at_mean = result.distribution_at(TABLE)
    shape, rate = stats.gmean(np.asarray(at_mean.lam)), stats.gmean(np.asarray(at_mean.alpha))
    hazards = result.residuals("cox_snell").x[TABLE.x_seen]
    np.testing.assert_allclose(seen, np.sort(hazards) ** (1 / shape) / rate)
    assert "adjusted" in plots.density(result).get_title()
    assert len(plots.conditional_survival(result).lines) == 6
    assert "adjusted" in plots.marginal(result, "y").get_xlabel()
    assert plots.profile(result).lines[0].get_ydata().max() == pytest.approx(0, abs=1e-6)
