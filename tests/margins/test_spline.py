"""A spline as a law, against SciPy's natural cubic spline."""

import jax
import numpy as np
import pytest
from flexible_peers import spline_of, spline_survival
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from afc_jax import AFCMixed, AFCWeibull, Spline
from afc_jax.margins import margin_of

pytestmark = pytest.mark.usefixtures("float64", "unoptimised")
KNOTS, COEFFICIENTS = (2.0, 10.0, 30.0, 200.0), (2.5, 0.35, -0.3)
VALUES = dict(zip(("x_slope", "x_curve1", "x_curve2"), COEFFICIENTS, strict=True))


def joint(**changes):
    values = {"alpha": 0.002, **VALUES, "gamma": 0.1, "theta": 2.0} | changes
    return AFCMixed(Spline(KNOTS), "exponential", **values)


def survival(times):
    return spline_survival(times, KNOTS, 0.002, *COEFFICIENTS)


def test_its_margin_is_scipys_within_and_beyond_the_knots():
    times, margin = np.array([1e-40, 0.5, *KNOTS, 5.0, 77.0, 1e3, 1e6]), joint().marginal_x
    level, slope = spline_of(KNOTS, *COEFFICIENTS)(np.log(times))
    hazards = 0.002 * np.exp(level)
    np.testing.assert_allclose(margin.log_survival(times), -hazards, rtol=1e-12)
    np.testing.assert_allclose(margin.log_prob(times), np.log(hazards * slope / times) - hazards)
    shares, is_held = -np.expm1(-hazards), hazards < 10  # a later share would round to 1
    np.testing.assert_allclose(margin.icdf(shares[is_held]), times[is_held], rtol=1e-9)


@pytest.mark.slow
def test_its_mean_and_its_draws():
    d, cuts = joint(), [0, *KNOTS, np.inf]
    mean = sum(integrate.quad(survival, *ends)[0] for ends in zip(cuts, cuts[1:], strict=False))
    assert d.mean[0] == pytest.approx(mean, rel=1e-6)
    draws = d.sample(jax.random.key(0), (3000,))
    assert stats.kstest(draws[:, 0], lambda t: 1 - survival(t)).pvalue > 0.01
    assert stats.kendalltau(*draws.T).statistic == pytest.approx(0.5, abs=0.03)


@pytest.mark.slow
def test_without_curves_it_is_the_weibull():
    xy, link = np.array([[1e-9, 3.0], [4.0, 1e-5], [50.0, 60.0]]), {"theta": 2.0, "link": "gumbel"}
    curves = {"x_slope": 1.5, "x_curve1": 0.0, "y_slope": 0.7, "y_curve1": 0.0, "y_curve2": 0.0}
    d = AFCMixed(Spline([1, 2, 9]), Spline(KNOTS), 0.1**1.5, gamma=0.2**0.7, **curves, **link)
    np.testing.assert_allclose(d.log_prob(xy), AFCWeibull(0.1, 1.5, 0.2, 0.7, **link).log_prob(xy))


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.lists(st.floats(0.1, 2), min_size=2, max_size=6),
    st.lists(st.floats(-2, 2), min_size=6, max_size=6),
)
def test_the_least_slope_is_the_least_at_any_time(gaps, coefficients):
    logs, coefficients = np.cumsum([-1, *gaps]), coefficients[: len(gaps)]
    slopes = spline_of(np.exp(logs), *coefficients)(np.linspace(logs[0], logs[-1], 20_001))[1]
    shape = np.array([0, *coefficients, *np.exp(logs)])
    found = margin_of(Spline(np.exp(logs))).least_slope(tuple(shape)) / np.ptp(logs)
    assert found == pytest.approx(slopes.min(), abs=1e-5)


def test_a_spline_that_dips_between_its_knots_is_refused():
    dipping = {"x_slope": 0.88, "x_curve1": 1.05, "x_curve2": -1.4}
    slopes = spline_of(KNOTS, *dipping.values())
    assert (slopes(np.log(KNOTS))[1] > 0).all() and slopes(np.linspace(1, 5, 99))[1].min() < 0
    with pytest.raises(ValueError, match="does not rise everywhere"):
        joint(**dipping, validate_args=True)
    traced = jax.jit(lambda values: joint(**values).log_prob(np.array([3.0, 3.0])))
    assert traced(dipping) == -np.inf < traced(VALUES)


def test_it_cannot_be_slowed():
    with pytest.raises(ValueError, match="Give a tau of -1 or 1"):
        joint(tau=-0.5, validate_args=True)


@pytest.mark.parametrize("knots", [[1, 2], [0, 1, 2], [1, 3, 2], [1, 1, 2], [1, 2, np.nan], 3])
def test_knots_must_be_rising_times(knots):
    with pytest.raises(ValueError, match="three or more knots"):
        Spline(knots)


def test_its_name_gives_it_again():
    law = margin_of(Spline([1e-7, 0.1, 2, 3e20]))
    assert law.name == "spline(1e-07 0.1 2 3e+20)" and margin_of(law.name) == law
