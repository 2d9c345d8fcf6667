import contextlib
import datetime
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fit_warnings import STRICT
from regressions import pairs_of, study

from afc_jax import FitWarning, Pairs, fit, load_fit

pytestmark = STRICT
REFERENCE = Path(__file__).parents[1] / "reference"
TABLE = study().assign(
    grade=np.arange(200) % 3,
    hot=np.arange(200) % 5 == 0,
    band=lambda table: pd.qcut(table.load, 3),
    secret="private",
)


@pytest.mark.parametrize(
    "formula",
    [
        "bs(load, df=4) + C(grade)",
        "cr(load, df=3, constraints='center') + C(hot)",
        "poly(load, 3) + hot",
        "scale(load):site + center(grade)",
        "band + C(site, Treatment('north')) + np.maximum(load, 0)",
        {"alpha": "C(grade, contr.sum, levels=[2, 0, 1])", "nu": "I(load > 0)"},
    ],
)
def test_a_saved_regression_predicts_as_it_did(formula, tmp_path):
    result = fit(
        pairs_of(TABLE.set_axis(TABLE.index.map("u{}".format))), "weibull", formula=formula
    )
    result.save(tmp_path / "fit.json")
    loaded, text = load_fit(tmp_path / "fit.json"), (tmp_path / "fit.json").read_text()
    assert loaded.to_dict() == result.to_dict() and "private" not in text
    pd.testing.assert_frame_equal(loaded.residuals(), result.residuals())
    # A few rows alone have other levels, knots and means than all of them.
    rows = [7, 3]
    for name in ("alpha", "nu"):
        expected = np.broadcast_to(getattr(result.distribution, name), 200)[rows]
        np.testing.assert_allclose(
            getattr(loaded.distribution_at(TABLE.iloc[rows]), name), expected
        )
    loaded.save(tmp_path / "again.json")
    assert load_fit(tmp_path / "again.json").to_dict() == result.to_dict()


def test_the_stored_state_is_what_predicts(tmp_path):
    result = fit(pairs_of(TABLE), "weibull", formula="center(load) + site")
    result.save(tmp_path / "fit.json")
    stored = json.loads((tmp_path / "fit.json").read_text())
    effect = stored["effects"]["alpha"]
    assert effect["levels"] == {"site": ["east", "north"]}
    assert effect["transforms"]["center(load)"]["center"] == pytest.approx(TABLE.load.mean())
    effect["transforms"]["center(load)"]["center"] += 1
    (tmp_path / "fit.json").write_text(json.dumps(stored))
    low = TABLE[TABLE.load < 0]
    shifted = load_fit(tmp_path / "fit.json").distribution_at(low.assign(load=low.load + 1))
    np.testing.assert_allclose(shifted.alpha, result.distribution_at(low).alpha)


@pytest.mark.parametrize(
    "term",
    [
        "I(open({path!r}, 'w').close() or load)",
        "I(__import__('pathlib').Path({path!r}).touch())",
        "I(load.to_csv({path!r}))",
        "np.savetxt({path!r}, load)",
        "np.log.__class__(load)",
        "I([open({path!r}, 'w') for _ in [1]])",
        "Q(open({path!r}, 'w').name) ~ load",
        'center(load, "\'")',
    ],
)
def test_no_code_runs_from_a_formula_or_a_file(term, tmp_path):
    formula, path = term.format(path=str(tmp_path / "ran")), tmp_path / "fit.json"
    with pytest.raises(ValueError, match="formula cannot|right-hand side|cannot be computed"):
        fit(pairs_of(TABLE), "weibull", formula=formula)
    fit(pairs_of(TABLE), "weibull", formula="load").save(path)
    stored = json.loads(path.read_text())
    stored["effects"]["alpha"]["formula"] = formula
    path.write_text(json.dumps(stored))
    with pytest.raises(ValueError, match="damaged"):
        load_fit(path)
    assert not (tmp_path / "ran").exists()


def test_infinite_coefficients_are_saved(tmp_path):
    table = TABLE.assign(x_seen=TABLE.x_seen & ~TABLE.hot)
    with pytest.warns(FitWarning, match="no events of x"):
        result = fit(pairs_of(table), "weibull", formula={"alpha": "hot", "lam": "hot + load"})
    result.save(tmp_path / "fit.json")
    found = load_fit(tmp_path / "fit.json").coefficients
    pd.testing.assert_frame_equal(found, result.coefficients)
    assert found.estimate["alpha", "hot"] == -np.inf and np.isnan(found.estimate["lam", "hot"])
    assert result.converged and result.df == 8
    with pytest.warns(FitWarning, match="where no failure was seen"):
        means = [
            each.predict("mean", of="x", level=None)
            for each in (result, load_fit(tmp_path / "fit.json"))
        ]
    pd.testing.assert_frame_equal(*means)
    assert np.isinf(means[0].estimate).tolist() == TABLE.hot.tolist()


def long_pairs():
    halves = [
        TABLE[:40].assign(unit=range(100, 140), side=side, time=TABLE[k], seen=TABLE[f"{k}_seen"])
        for side, k in (("left", "x"), ("right", "y"))
    ]
    return Pairs.from_long(pd.concat(halves), id="unit", time="time", member="side", event="seen")


def test_a_fit_of_format_2_opens_whole():
    path = REFERENCE / "fit_v2.json"
    stored, loaded = json.loads(path.read_text()), load_fit(path)
    assert loaded.to_dict()["coefficients"] == [
        pytest.approx(row) for row in stored["coefficients"]
    ]
    assert (loaded.fixed, loaded.shared, loaded.aic) == ({"lam": 1.6}, True, stored["aic"])
    again = fit(
        long_pairs(), "weibull", formula="poly(load, 2) + side", shared=True, fixed={"lam": 1.6}
    )
    found, expected = (each.predict("series", 1.0, {"load": [0.5]}) for each in (loaded, again))
    pd.testing.assert_frame_equal(found, expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "was_misread"),
    [(name, False) for name in ("transforms", "factors", "windows")]
    + [(k, True) for k in ("boolean_sum", "shared_state", "dropped_square", "three_arguments")],
)
def test_a_fit_of_format_2_predicts_as_its_release_did(name, was_misread, tmp_path):
    expected = json.loads((REFERENCE / "fits_v2_predictions.json").read_text())
    newdata = pd.DataFrame(expected["newdata"]).astype({"radius": float})
    newdata["day"] = newdata.day.map(datetime.date.fromisoformat)
    path = REFERENCE / "fits_v2" / f"{name}.json"
    stored = json.loads(path.read_text())
    for _ in ("as it was written", "and saved again"):
        with pytest.warns(FitWarning, match="misread") if was_misread else contextlib.nullcontext():
            loaded = load_fit(path)
        medians = loaded.predict("median", newdata=newdata, level=None).estimate
        np.testing.assert_allclose(medians, expected["medians"][name], rtol=1e-9)
        assert loaded.formula == stored["formula"]
        for row, old in zip(loaded.to_dict()["coefficients"], stored["coefficients"], strict=True):
            assert {key: row[key] for key in old} == pytest.approx(old)
        loaded.save(path := tmp_path / "again.json")


def test_an_old_fit_whose_column_was_overwritten_is_refused(tmp_path):
    stored = json.loads((REFERENCE / "fits_v2" / "three_arguments.json").read_text())
    stored["effects"]["alpha"]["basis"]["centre"][1] += 0.1
    (tmp_path / "fit.json").write_text(json.dumps(stored))
    with pytest.raises(ValueError, match="does not give the terms that were fitted"):
        load_fit(tmp_path / "fit.json")
