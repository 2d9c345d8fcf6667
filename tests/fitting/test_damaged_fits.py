"""A saved fit with a part missing or of the wrong type is refused, and is never another model."""

import functools
import json
import operator
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from afc_jax import Pairs, fit, load_fit

REFERENCE = Path(__file__).parents[1] / "reference"
RELEASED = ["fit_v1", "fit_v2", "fits_v2/transforms", "fits_v2/factors", "fits_v2/windows"]
#: Version 2 left out the labels of rows that had none, and has no list of what it holds.
UNCHECKABLE = {"labels", "censored", "upper", "entry", "long"}
#: A number here may be NaN, which is null; a name may be absent.
NULLABLE = {"se", "estimate", "lower", "upper", "z", "p", "aic", "bic", "kendall_tau", "name"}


@pytest.fixture(scope="module")
def current(tmp_path_factory):
    random = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "unit": np.repeat(np.arange(100, 120), 2),
            "side": ["left", "right"] * 20,
            "hours": random.weibull(2, 40),
            "failed": np.arange(40) % 7 > 0,
            "grade": pd.Categorical.from_codes(random.integers(0, 2, 40), ["b", "a"], ordered=True),
            "radius": random.choice([1, 2, np.inf], 40),
        }
    )
    pairs = Pairs.from_long(table, id="unit", time="hours", member="side", event="failed")
    formula = {"alpha": "side + I(grade > 'b') + scale(1 / radius)"}
    result = fit(
        pairs, "weibull", formula=formula, shared=True, fixed={"lam": 2}, dependence="none"
    )
    result.save(path := tmp_path_factory.mktemp("saved") / "fit.json")
    return path.read_text()


@pytest.fixture
def text(request):
    if request.param == "current":
        return request.getfixturevalue("current")
    return (REFERENCE / f"{request.param}.json").read_text()


def places_in(value, place=()):
    """Of every key at every depth, and of each list's first item."""
    keys = value if isinstance(value, dict) else [0] if value and isinstance(value, list) else []
    for key in keys:
        yield (*place, key)
        yield from places_in(value[key], (*place, key))


def at(stored, place):
    return functools.reduce(operator.getitem, place, stored)


def is_refused(stored, path):
    path.write_text(stored if isinstance(stored, str) else json.dumps(stored))
    try:
        load_fit(path)
    except ValueError as error:
        return "is damaged" in str(error)
    return False


@pytest.mark.parametrize("text", [*RELEASED, "current"], indirect=True)
def test_every_key_is_needed(text, tmp_path):
    whole, loaded = json.loads(text), []
    assert not is_refused(whole, tmp_path / "fit.json")
    for place in (place for place in places_in(whole) if isinstance(place[-1], str)):
        stored = json.loads(text)
        del at(stored, place[:-1])[place[-1]]
        if not is_refused(stored, tmp_path / "fit.json"):
            loaded.append(place)
    assert loaded == ([("labels",)] if whole["version"] == 2 and "labels" in whole else [])


@pytest.mark.parametrize("text", ["fit_v1", "fits_v2/windows", "current"], indirect=True)
def test_every_part_has_its_type(text, tmp_path):
    whole, loaded = json.loads(text), []
    for place in places_in(whole):
        value = at(whole, place)
        others = [[[]] if isinstance(value, dict) else {}]
        if not {"values", "labels", "x", "y", "levels", "orders"} & set(place[:-1]):
            others.append(7 if isinstance(value, str) and "inf" not in value else "7")
        is_optional = whole["version"] < 3 and place[-1] in UNCHECKABLE
        if not (value is None or is_optional or {"covariance", "values", *NULLABLE} & set(place)):
            others.append(None)
        for other in others:
            stored = json.loads(text)
            at(stored, place[:-1])[place[-1]] = other
            if not is_refused(stored, tmp_path / "fit.json"):
                loaded.append((place, other))
    assert loaded == []


@pytest.mark.parametrize("keys", [("covariates", "effects"), ("covariates", "effects", "labels")])
def test_a_regression_without_its_covariates_is_not_a_plain_fit(keys, tmp_path):
    stored = json.loads((REFERENCE / "fit_v2.json").read_text())
    assert is_refused({k: v for k, v in stored.items() if k not in keys}, tmp_path / "fit.json")


@pytest.mark.parametrize(
    "formula",
    ["I(radius * 9**9**9)", "bs(radius, df=3000000)", "(side + radius)**9999", "(" * 9999],
    ids=lambda text: text[:30],
)
def test_a_stored_formula_is_held_to_the_limits(formula, current, tmp_path):
    stored = json.loads(current)
    stored["effects"]["alpha"]["formula"] += f" + {formula}"
    stored["formula"]["alpha"] = stored["effects"]["alpha"]["formula"]
    (tmp_path / "fit.json").write_text(json.dumps(stored))
    with pytest.raises(ValueError, match="damaged.*(too large|not finite)"):
        load_fit(tmp_path / "fit.json")


def test_deep_or_cut_json_is_damaged(current, tmp_path):
    path = tmp_path / "fit.json"
    for depth, refused in ((19, False), (20, True), (10**6, True)):
        nested = f'{current[:-1]}, "more": {"[" * depth}{"]" * depth}}}'
        assert is_refused(nested, path) == refused
    assert is_refused(current[:-100], path)
    assert not is_refused(json.loads(current) | {"notes": ['\\"' + "[" * 99, "\\", "{" * 99]}, path)
