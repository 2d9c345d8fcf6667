"""An accelerated life test: activation energies, acceleration factors and their plots."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from trials import BOLTZMANN, life_test, pairs_in

from afc_jax import FitWarning, fit, plots

USE = {"temp": 80, "volt": 10}


@pytest.fixture(scope="module")
def result():
    formula = "arrhenius(temp) + np.log(volt)"
    return fit(pairs_in(life_test()), "weibull", formula=formula, link="frailty")


def test_the_coefficient_is_the_activation_energy_and_gives_the_factors(result):
    energies = result.coefficients.xs("arrhenius(temp)", level="term")
    assert (energies.lower < [0.8, 0.6]).all() and (energies.upper > [0.8, 0.6]).all()
    with pytest.warns(FitWarning, match="extrapolated"):
        found = result.acceleration_factors({"temp": 80})
    coldness = (1 / 353.15 - 1 / np.array([403.15, 423.15, 443.15])) / BOLTZMANN
    assert found.temp.tolist() == [130, 130, 150, 150, 170, 170]
    implied = np.log(found[["estimate", "lower", "upper"]]).div(coldness.repeat(2), axis=0)
    assert implied.estimate.tolist() == pytest.approx([*energies.estimate] * 3)
    for limit in ("lower", "upper"):  # the two kinds of interval agree to first order
        assert implied[limit].tolist() == pytest.approx(
            [*energies[limit]] * 3, abs=0.15 * energies.se.min()
        )
    with pytest.raises(ValueError, match="must be above -273.15"):
        result.predict("B10", newdata={"temp": [-300], "volt": [10]})


@pytest.mark.filterwarnings("ignore:.*extrapolated")
def test_life_is_straight_against_the_stress_and_reaches_the_use(result):
    ax = plots.life_stress(result, "temp", "x", Figure().subplots(), use=USE)
    temps, lives = ax.lines[1].get_data()
    assert lives[0] == pytest.approx(result.predict("B10", newdata=pd.DataFrame([USE])).estimate[0])
    assert abs(np.corrcoef(ax.transData.transform(np.c_[temps, lives]).T)[0, 1]) > 1 - 1e-12
    table, power = life_test(), result.coefficients.estimate["alpha", "np.log(volt)"]
    adjusted = (table.x * (table.volt / 10) ** power)[table.x_seen]
    assert np.sort(ax.collections[2].get_offsets()[:, 1]).tolist() == pytest.approx(
        sorted(adjusted)
    )
    with pytest.raises(ValueError, match="Those are: temp, volt"):
        plots.life_stress(result, "load")


@pytest.mark.filterwarnings("ignore:.*extrapolated")
def test_each_level_has_its_own_line_on_the_paper(result):
    ax = plots.probability(result, "x", Figure().subplots(), by="temp", use=USE)
    *levels, use = ax.lines[::2]
    assert [k.get_label() for k in levels] == ["temp 130", "temp 150", "temp 170"]
    median = dict(zip((k.get_text() for k in ax.get_yticklabels()), ax.get_yticks(), strict=True))[
        "50"
    ]
    expected = result.predict(
        "median", newdata={"temp": [130, 150, 170, 80], "volt": [10] * 4}, of="x"
    )
    found = [np.interp(median, k.get_ydata(), np.log(k.get_xdata())) for k in (*levels, use)]
    assert np.exp(found) == pytest.approx(expected.estimate.to_numpy())
    failures = life_test().groupby("temp").x_seen.sum().tolist()
    assert [len(points.get_xdata()) for points in ax.lines[1::2]] == failures


def test_long_terms_leave_the_effects_plot_its_room():
    makers = ["Acme", "Consolidated Northern Components and Bearings Limited"] * 90
    table = life_test().assign(supplier_of_the_winding_insulation=makers)
    formula = "temp + C(supplier_of_the_winding_insulation)"
    figure = Figure(figsize=(5.2, 3), layout="tight")
    result = fit(pairs_in(table), "weibull", formula=formula, link="frailty")
    ax = plots.coefficients(result, figure.subplots())
    FigureCanvasAgg(figure).draw()
    ticks = [each.get_window_extent() for each in ax.get_xticklabels()]
    assert ax.get_position().width > 0.5 and len(ticks) > 1
    assert all(tick.count_overlaps(ticks) == 1 for tick in ticks)
    assert ax.xaxis.label.get_window_extent().x1 < figure.bbox.x1
