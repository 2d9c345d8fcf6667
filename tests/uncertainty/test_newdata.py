"""New pairs beyond the fitted covariates, and rows that name one member of a long table."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from afc_jax import FitWarning, Pairs, fit, plots

_random = np.random.default_rng(0)
EYES = pd.DataFrame({"id": np.arange(200) // 2, "trt": [0, 1] * 100})
EYES["age"] = np.linspace(20, 60, 100).repeat(2)
EYES["dose"] = _random.uniform(1, 2, 200) + 10 * EYES.trt
EYES["time"] = _random.exponential(1 + 3 * EYES.trt)
PAIRS = Pairs.from_long(EYES, id="id", time="time", member="trt")
#: The exponential's estimate is the mean.
SURVIVAL = np.exp(-1 / EYES.groupby("trt").time.mean().to_numpy())


def fitted(formula=None, shared=False):
    return fit(PAIRS, "exponential", formula=formula, shared=shared, dependence="none")


@pytest.mark.parametrize(
    "call",
    [
        lambda result, new: result.predict("B10", newdata=new),
        lambda result, new: result.predict("series", 1, new, average=True),
        lambda result, new: result.distribution_at(new),
        lambda result, new: result.interval(lambda d: d.mean.sum(), method="wald", newdata=new),
        lambda result, new: plots.curves(result, newdata=new, ax=Figure().subplots()),
    ],
)
def test_pairs_beyond_the_covariates_range_are_named(call):
    result = fitted("I(1 / (age + 273.15))")
    call(result, {"age": [20, 60]})
    with pytest.warns(FitWarning, match=r"2 of 3 .* \(a, c\) are extrapolated: .* 20 to 60"):
        call(result, pd.DataFrame({"age": [19, 40, 353]}, list("abc")))


def test_the_range_is_that_which_the_members_formula_saw():
    fitted("dose", shared=True).predict("median", newdata={"dose": [5]})
    apart = fitted("dose")
    apart.predict("median", newdata={"dose": [1.5]}, of="x")
    for options in ({"of": "y"}, {"of": "x", "partner_failed": 1.0}, {"of": "series"}):
        with pytest.warns(FitWarning, match="'dose' ran from 11"):
            apart.predict("median", newdata={"dose": [1.5]}, **options)


@pytest.mark.parametrize("model", [{"formula": "trt", "shared": True}, {}])
def test_a_row_that_names_a_member_gets_that_members_answer(model):
    result, new = fitted(**model), {"trt": [1, 0, 1]}
    table = result.predict("survival", [1.0], new)
    assert table.member.tolist() == ["trt=1", "trt=0", "trt=1"] and table.row.tolist() == [0, 1, 2]
    np.testing.assert_allclose(table.estimate, SURVIVAL[[1, 0, 1]], rtol=1e-6)
    averages = result.predict("survival", [1.0], new, average=True)
    assert averages.member.tolist() == ["trt=0", "trt=1"]
    np.testing.assert_allclose(averages.estimate, SURVIVAL, rtol=1e-6)
    treated = result.predict("survival", [1.0], {"trt": [1]}, average=True)
    assert treated.member.tolist() == ["trt=1"]
    both = result.predict("survival", [1.0], {"age": [40]})
    np.testing.assert_allclose(both.estimate, SURVIVAL, rtol=1e-6)

    for average, owners in ((False, [1, 0, 1]), (True, [0, 1])):
        lines = plots.curves(
            result, "survival", [1.0], new, Figure().subplots(), average=average
        ).lines
        assert [line.get_label()[:5] for line in lines] == [f"trt={k}" for k in owners]
        np.testing.assert_allclose([line.get_ydata()[0] for line in lines], SURVIVAL[owners], 1e-6)


def test_only_a_shared_margin_can_give_a_member_the_others_value():
    shared, treated = fitted("trt", shared=True), {"trt": [1]}
    for of, power in (("x", 1), ("series", 2)):
        found = shared.predict("survival", 1.0, treated, of=of).estimate[0]
        assert found == pytest.approx(SURVIVAL[1] ** power)
    for result, of in ((fitted(), "x"), (fitted(), "series"), (shared, "trt=0")):
        with pytest.raises(ValueError, match="says which member a row is"):
            result.predict("survival", 1.0, treated, of=of)
    with pytest.raises(ValueError, match="must hold 0 or 1"):
        fitted().predict("survival", 1.0, {"trt": [2]})
