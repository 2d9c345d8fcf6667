import numpy as np
import pandas as pd
import polars as pl
import pytest
from fit_warnings import EXTRAPOLATED, STRICT, WRONG_SIGN, allowing
from regressions import FORMULA, law_at, pairs_of, study
from scipy import integrate, optimize, stats
from scipy_likelihood import joint_survival
from tiers import slow, sweep

from afc_jax import Pairs, fit
from afc_jax.uncertainty import _questions

pytestmark = STRICT
TABLE = study()
NEW = pd.DataFrame({"load": [1.0, -0.5, 0.2], "site": ["north", "east", "east"]}, ["c", "a", "b"])
LIMITS = ["estimate", "lower", "upper"]


@pytest.fixture(scope="module")
def result():
    return fit(pairs_of(TABLE), "weibull", formula=FORMULA)


def known(family, **values):
    """A fit in which nothing is left to estimate."""
    return fit(TABLE[["x", "y"]] / 1e3, family, fixed=values)


def survival_of(joint, of, ages=(0.0, 0.0), failed=False):
    """From the joint survival alone; a failure at a known time, by differencing."""
    a, b = ages

    def mass(x, y):
        if not failed:
            return joint(x, y)
        step = 1e-5 * np.array([of == "y", of == "x"])
        return joint(*(np.array([x, y]) * (1 - step))) - joint(*(np.array([x, y]) * (1 + step)))

    lasting = {
        "x": lambda t: mass(a + t, b),
        "y": lambda t: mass(a, b + t),
        "series": lambda t: mass(a + t, b + t),
    }
    lasting["parallel"] = lambda t: lasting["x"](t) + lasting["y"](t) - lasting["series"](t)
    return lambda t: lasting[of](t) / mass(a, b)


@pytest.mark.parametrize(
    ("family", "values"),
    [
        ("weibull", {"alpha": 0.5, "lam": 0.8, "gamma": 0.7, "nu": 25.0, "tau": 0.7}),
        ("loglogistic", {"alpha": 0.5, "lam": 3.0, "gamma": 0.7, "nu": 2.5, "tau": -0.8}),
        slow(
            "gamma,lomax",
            {"alpha": 2.0, "lam": 3.0, "gamma": 0.2, "nu": 4.0, "tau": -1.0},
        ),
        sweep(
            "lomax,gamma",
            {"alpha": 0.2, "lam": 3.0, "gamma": 2.0, "nu": 4.0, "tau": 1.0},
        ),
    ],
)
@allowing(WRONG_SIGN)
def test_every_quantity_agrees_with_scipy(family, values):
    model, times = known(family, **values), np.array([0.3, 0.9])

    def joint(x, y):
        return joint_survival(family, x, y, **values)

    cases = [
        (of, {"ages": ages}, ages, False)
        for of in ("x", "y", "series", "parallel")
        for ages in ((0.0, 0.0), (0.8, 0.4))
    ]
    cases += [
        ("x", {"partner_survived": 1.2}, (0.0, 1.2), False),
        ("x", {"partner_failed": 1.3, "ages": 0.2}, (0.2, 1.3), True),
        ("y", {"partner_failed": 1.5, "ages": (0, 0.3)}, (1.5, 0.3), True),
    ]
    for of, options, ages, failed in cases:
        survival = survival_of(joint, of, ages, failed)

        def predicted(what, at=None, of=of, options=options):
            return model.predict(what, at, of=of, level=None, **options).estimate

        values_at = np.array([survival(t) for t in times])
        np.testing.assert_allclose(predicted("survival", times), values_at, rtol=1e-6)
        np.testing.assert_allclose(predicted("failure", times), 1 - values_at, atol=1e-6)
        slopes = np.array([survival(t - 1e-4) - survival(t + 1e-4) for t in times]) / 2e-4
        np.testing.assert_allclose(
            predicted("hazard", times), slopes / values_at, rtol=1e-4, atol=1e-6
        )
        b10 = optimize.brentq(lambda t, s=survival: s(t) - 0.9, 1e-9, 100)
        assert predicted("B10")[0] == pytest.approx(b10, rel=1e-6)
        cuts = [0, 0.5, 1, 1.5, 3, 30, np.inf]
        mean = sum(
            integrate.quad(survival, *ends, epsabs=1e-7)[0]
            for ends in zip(cuts, cuts[1:], strict=False)
        )
        assert predicted("mean")[0] == pytest.approx(mean, rel=1e-5)


@allowing(WRONG_SIGN)
def test_far_tails_and_edges():
    model = known("weibull", alpha=1.0, lam=50.0, gamma=1.0, nu=0.5, tau=0.5)

    def predicted(what, at=None, **options):
        return model.predict(what, at, level=None, **options).estimate.to_numpy()

    times = np.array([1e-3, 0.5, 3.0, 100.0])
    np.testing.assert_allclose(predicted("hazard", times, of="x"), 50 * times**49, rtol=1e-10)
    assert predicted("failure", 1e-3, of="x") == pytest.approx([1e-150], rel=1e-10, abs=0)
    assert predicted("survival", 1e5, of="y") == pytest.approx(
        [np.exp(-(1e5**0.5))], rel=1e-10, abs=0
    )
    assert predicted("quantile", 1e-200, of="x") == pytest.approx([1e-4], rel=1e-10)
    assert predicted("hazard", 0).tolist() == [0, np.inf]
    assert predicted("survival", [0, 1e300], of="parallel").tolist() == [1, 0]
    independent = known("weibull", alpha=1.0, lam=50.0, gamma=1.0, nu=0.5, tau=0.0)
    both = independent.predict("failure", 1e-3, of="parallel", level=None).estimate[0]
    assert both == pytest.approx(1e-150 * -np.expm1(-(1e-3**0.5)), rel=1e-6, abs=0)
    early = independent.predict("hazard", [0, 1e-3], of="parallel", level=None).estimate
    x, y = stats.weibull_min(50), stats.weibull_min(0.5)
    density = x.pdf(1e-3) * y.cdf(1e-3) + x.cdf(1e-3) * y.pdf(1e-3)
    assert list(early) == pytest.approx([0, density], rel=1e-6, abs=0)
    plain = known("weibull", alpha=3.0, lam=1.0, gamma=2.0, nu=1.0, tau=0.5)
    assert plain.predict("hazard", 0, of="series").estimate[0] == pytest.approx(5)


def test_an_infinite_mean_is_infinite_and_a_heavy_one_is_right():
    model = known("loglogistic", alpha=1.0, lam=1.0, gamma=1.0, nu=1.01, tau=0.0)
    means = [
        model.predict("mean", of=of, ages=1e-30).estimate[0]
        for of in ("x", "y", "parallel", "series")
    ]
    assert means[:3] == pytest.approx([np.inf, stats.fisk.mean(1.01), np.inf], rel=1e-6)
    assert means[3] == pytest.approx(
        integrate.quad(lambda t: 1 / (1 + t) / (1 + t**1.01), 0, np.inf)[0]
    )


def test_the_table_is_tidy_and_in_the_order_of_newdata(result, float64):
    table = result.predict("series", [5, 1, 2], NEW)
    assert list(table) == ["row", "at", *LIMITS]
    assert (list(table.row), list(table["at"])) == (list("cccaaabbb"), [5, 1, 2] * 3)
    expected = result.distribution_at(NEW).series_reliability(np.array([[5.0], [1], [2]]))
    np.testing.assert_allclose(table.estimate, np.ravel(expected, "F"), rtol=1e-10)
    assert (
        (0 < table.lower)
        & (table.lower < table.estimate)
        & (table.estimate < table.upper)
        & (table.upper < 1)
    ).all()
    assert result.predict("series", [5, 1, 2], pl.from_pandas(NEW))[LIMITS].equals(table[LIMITS])
    for one in (NEW.loc["c"], NEW.to_dict("records")[:1], {"load": 1, "site": "north"}):
        np.testing.assert_allclose(
            result.predict("series", [5, 1, 2], one)[LIMITS], table[LIMITS][:3]
        )
    both = result.predict("median", newdata=NEW)
    assert (list(both.row), list(both.member)) == (list("ccaabb"), ["x", "y"] * 3)
    np.testing.assert_allclose(
        both[LIMITS][1::2], result.predict("quantile", 0.5, NEW, of="y")[LIMITS]
    )
    assert list(result.predict("mean", of=0, level=None).row) == list(TABLE.index)
    ages = pd.Series({"a": 1.0, "b": 2.0, "c": 3.0})
    by_label, in_order = (
        result.predict("mean", None, NEW, None, of=0, partner_failed=each)
        for each in (ages, [3, 1, 2])
    )
    assert by_label.equals(in_order)


def test_long_newdata_is_paired_as_the_fit_was():
    halves = [
        TABLE.assign(unit=TABLE.index, side=k, time=TABLE[k], seen=TABLE[f"{k}_seen"]) for k in "xy"
    ]
    long = pd.concat([halves[0], halves[1].assign(load=-TABLE.load)])
    pairs = Pairs.from_long(long, id="unit", time="time", member="side", event="seen")
    result = fit(pairs, "weibull", formula="load + side", shared=True)
    expected = result.predict("B10", level=None).set_index("row").loc[[9, 4]].reset_index()
    new = long.loc[[4, 9]][::-1]
    pd.testing.assert_frame_equal(result.predict("B10", newdata=new, level=None), expected)
    apart = tuple(new[new.side == k][["load"]] for k in "xy")
    pd.testing.assert_frame_equal(result.predict("B10", newdata=apart, level=None), expected)


def test_the_average_is_of_the_pairs_curves(result, monkeypatch):
    each = result.predict("parallel", [1, 4], level=None).groupby("at").estimate.mean()
    found = result.predict("parallel", [1, 4], average=True)
    np.testing.assert_allclose(found.estimate, each)
    assert list(found.row) == ["average"] * 2

    def average(what, at=None):
        return result.predict(what, at, level=None, of="y", average=True).estimate.to_numpy()

    assert average("survival", average("median")) == pytest.approx(0.5)
    assert average("hazard", 2) == pytest.approx(
        -np.diff(np.log(average("survival", [2 - 1e-5, 2 + 1e-5]))) / 2e-5
    )
    assert average("mean") == pytest.approx(
        result.predict("mean", of="y", level=None).estimate.mean()
    )
    monkeypatch.setattr(_questions, "_PAIRS_FOR_A_BAND", 100)
    thinned = result.predict("parallel", [1, 4], average=True)
    np.testing.assert_allclose(thinned[LIMITS], found[LIMITS], atol=0.003)


def test_a_weibull_band_is_the_delta_method_on_the_log_hazard():
    import lifelines

    peer = lifelines.WeibullFitter().fit(TABLE.x, TABLE.x_seen)
    scale, shape, times = peer.lambda_, peer.rho_, np.array([0.01, 1, 40])
    slopes = np.column_stack([np.full(3, -shape / scale), np.log(times / scale)])
    errors = np.sqrt(np.einsum("ti,ij,tj->t", slopes, peer.variance_matrix_, slopes))
    expected = shape * np.log(times / scale) + 1.959964 * np.outer([0, 1, -1], errors)
    found = fit(pairs_of(TABLE), "weibull", dependence="none").predict("survival", times, of="x")
    np.testing.assert_allclose(np.log(-np.log(found[LIMITS].T)), expected, atol=1e-3)


@pytest.mark.parametrize(("tau", "n", "seed"), [(1.0, 200, 1), (0.0, 200, 2), (0.7, 2000, 0)])
def test_bands_follow_the_profile_even_with_tau_on_a_bound(tau, n, seed):
    result = fit(pairs_of(study(tau=tau, n=n, seed=seed)), "weibull", formula="load")
    assert bool(result.at_boundary) == (tau != 0.7)
    question = {
        "what": "survival",
        "at": 2.0,
        "newdata": {"load": 0.5},
        "of": "y",
        "partner_survived": 4.0,
    }
    band, profile = (
        result.predict(**question, method=each).iloc[0][LIMITS] for each in (None, "profile")
    )
    band, profile = (np.log(-np.log(each.to_numpy(float))) for each in (band, profile))
    np.testing.assert_allclose(band, profile, atol=0.05 * np.ptp(profile))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"what": "life"}, "Cannot predict 'life'"),
        ({"what": "survival"}, "at= must be a list of finite times"),
        ({"what": "hazard", "at": [1, -1]}, "times from 0 on"),
        ({"what": "quantile", "at": 10}, "between 0 and 1"),
        ({"what": "mean", "at": NEW}, "takes no at="),
        ({"what": "mean", "of": "z"}, "no column 'z'"),
        (
            {"what": "mean", "newdata": NEW.assign(site="south")},
            "level that the fit did not: 'south'",
        ),
        ({"what": "mean", "newdata": NEW.assign(load=[1, None, 2])}, "missing .* pairs a"),
        ({"what": "mean", "newdata": NEW.assign(load="1")}, "held numbers in the fit"),
        ({"what": "mean", "newdata": NEW[["load"]]}, "needs a column 'site'"),
        ({"what": "mean", "newdata": NEW[:0]}, "no rows"),
        ({"what": "mean", "newdata": NEW, "ages": ([1, 2], 0)}, "3 pairs, but 2 and 1 ages"),
        ({"what": "mean", "ages": [1, 2, 3]}, "one age for both"),
        ({"what": "mean", "partner_failed": 0}, "above 0"),
        ({"what": "mean", "partner_failed": 1, "partner_survived": 1}, "given twice"),
        ({"what": "series", "at": 1, "partner_failed": 1}, "no partner"),
        ({"what": "mean", "level": 95}, "between 0 and 1"),
        ({"what": "mean", "method": "delta"}, "Unknown interval method"),
    ],
)
def test_bad_questions_are_named(result, arguments, message):
    with pytest.raises(ValueError, match=message):
        result.predict(**arguments)


@pytest.mark.sweep
@allowing(EXTRAPOLATED)
def test_bands_cover_within_and_beyond_the_data(float64):
    new, covered = pd.DataFrame({"load": [0.0, -4.0], "site": "north"}), []
    times, truth = np.array([0.05, 2.0, 10.0]), law_at("weibull", new, 0.7)
    values = np.append(
        np.ravel(truth.series_reliability(times[:, None]), "F"), truth.marginal_x.icdf(0.001)
    )
    assert values.min() > 0  # any lower limit that underflows would cover a truth that did
    for seed in range(400):
        result = fit(pairs_of(study(seed=seed, follow_up=2.0)), "weibull", formula=FORMULA)
        found = pd.concat(
            [result.predict("series", times, new), result.predict("B0.1", newdata=new, of="x")]
        )
        covered.append((found.lower <= values) & (values <= found.upper))
    np.testing.assert_allclose(np.mean(covered, axis=0), 0.95, atol=0.033)
