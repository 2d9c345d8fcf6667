"""Whatever fits and saves loads again, and predicts the same."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import HealthCheck, given, reject, settings
from hypothesis import strategies as st

from afc_jax import FitWarning, Pairs, fit, load_fit

PAIRS = 30
RESERVED = {"unit", "side", "time", "seen", "upper", "entry", "count"}
NAMES = st.sampled_from(
    ["class", "µ", "μ", "x²", "C", "I", "np", "center", "Intercept", "CD4+", "CD4-", "a:b", "a'\\"]
) | st.text(max_size=4).filter(lambda name: name not in RESERVED)
NUMBER_TYPES = ["float64", "float32", "int8", "Int64", "Float64", "object", "double[pyarrow]"]
LEVELS = st.sampled_from(
    [
        ["1.10", "1.1", "01"],
        ["inf", "-inf", "nan"],
        [np.inf, 1.0, -np.inf],
        [2**63 + 2, 2**63 + 1, 2**63],
        [2**70, 1, -1],
        [1, "a", 2.5],
        [datetime.date(2020, 1, day) for day in (3, 1, 2)],
        list(pd.interval_range(0, 3)),
    ]
) | st.lists(
    st.text(st.characters(min_codepoint=1), max_size=3), min_size=3, max_size=3, unique=True
)
NUMBER_TERMS = """{x};np.log({x});scale({x});{x} + {x}**2;poly({x}, 2);bs({x}, df=3);{x}:{b}
cr({x}, df=2, constraints='center');I({b} + ({x} > 20));I(1 / {r});C({r});center({x}):C({f})"""
FACTOR_TERMS = "C({f});C({f}, Sum);C({f}, Poly);{b};C({b});I({g} >= 'mid');{g};I({g} < 'unused')"
FORMULAS = st.tuples(
    st.sampled_from(NUMBER_TERMS.replace("\n", ";").split(";")),
    st.sampled_from(FACTOR_TERMS.split(";")),
).map(" + ".join)
LABELS = [
    pd.RangeIndex(PAIRS),
    pd.Index([f"u{k}" for k in range(PAIRS)]),
    pd.Index([np.inf, *range(1, PAIRS)]),
    pd.Index(2**60 + np.arange(PAIRS)),
    pd.date_range("2020", periods=PAIRS),
]
WIDE_LABELS = [
    pd.Index([np.nan, 1] * (PAIRS // 2), name=7),
    pd.Index(["inf", None] * (PAIRS // 2)),
    pd.MultiIndex.from_product([range(PAIRS // 2), ["a", "b"]]),
]
SIDES = [("left", "right"), (0, 1), (False, True), tuple(pd.date_range("2020", periods=2))]
MODELS = [
    {},
    {"shared": True},
    {"fixed": {"nu": 2.0}, "dependence": "none"},
    {"fixed": {"tau": 0.3, "lam": 1.5}, "shared": True},
]
#: Small random data sets have these faults, which a saved fit must survive too.
EXPECTED_WARNINGS = "has no events|did not converge|positively correlated"


@st.composite
def covariate_tables(draw, random):
    """A row for each member, and by their roles the columns' names in backticks."""
    rows, levels = 2 * PAIRS, draw(LEVELS)
    factor = pd.Series([levels[k] for k in random.permutation(rows) % 3], dtype=object)
    grade = pd.Categorical(
        random.choice(["low", "mid", "high"], rows), ["low", "mid", "unused", "high"], ordered=True
    )
    in_arrow = pd.arrays.ArrowExtensionArray(pa.array(grade))
    columns = {
        "x": pd.Series(random.integers(1, 40, rows)).astype(draw(st.sampled_from(NUMBER_TYPES))),
        "r": random.choice([1.0, 2.0, np.inf], rows),
        "b": pd.Series(random.random(rows) < 0.5, dtype=draw(st.sampled_from([bool, "boolean"]))),
        "f": factor.astype("category") if draw(st.booleans()) else factor,
        "g": in_arrow if draw(st.booleans()) else grade,
    }
    names = draw(st.lists(NAMES, min_size=5, max_size=5, unique=True))
    table = pd.DataFrame(dict(zip(names, columns.values(), strict=True)))
    return table, {
        k: f"`{name.replace('`', '``')}`" for k, name in zip(columns, names, strict=True)
    }


@st.composite
def studies(draw):
    random = np.random.default_rng(draw(st.integers(0, 99)))
    table, names = draw(covariate_tables(random))
    time, seen = random.weibull(2, (PAIRS, 2)), random.random((PAIRS, 2)) < 0.85
    observed = {
        "seen": seen,
        "upper": np.where(seen, time + 0.2 * (random.random((PAIRS, 2)) < 0.5), np.inf),
        "entry": time * random.choice([0, 0.3], (PAIRS, 2)),
        "count": random.integers(0, 5, (PAIRS, 1)).repeat(2, axis=1),
    }
    kinds = draw(st.sets(st.sampled_from(list(observed))))
    observed = {kind: observed[kind] for kind in kinds}
    is_named = False
    if draw(st.booleans()):
        table = table.assign(
            unit=draw(st.sampled_from(LABELS)).repeat(2),
            side=list(draw(st.sampled_from(SIDES))) * PAIRS,
            time=time.ravel(),
            **{kind: values.ravel() for kind, values in observed.items()},
        )
        roles = {"event": "seen", "upper": "upper", "entry": "entry", "weight": "count"}
        columns = {role: kind for role, kind in roles.items() if kind in kinds}
        member = "side" if (is_named := draw(st.booleans())) else None
        pairs = Pairs.from_long(table, id="unit", time="time", member=member, **columns)
    else:
        table = table.iloc[:PAIRS].set_axis(draw(st.sampled_from(LABELS + WIDE_LABELS)))
        pairs = Pairs(
            time,
            observed=observed.get("seen"),
            upper=observed.get("upper"),
            entry=observed.get("entry"),
            weights=observed["count"][:, 0] if "count" in kinds else None,
            covariates=table,
        )
    if "count" in kinds:
        table = table[observed["count"][:, : len(table) // PAIRS].ravel() > 0]
    options = dict(draw(st.sampled_from(MODELS)))
    formula = draw(FORMULAS).format(**names)
    choices = [{"alpha": formula}, None]
    if "fixed" not in options:
        choices.append({"alpha": formula, "lam": names["b"]})
    return (
        pairs,
        table.iloc[5::-1] if is_named else table.iloc[:6],
        options | {"formula": draw(st.sampled_from(choices))},
    )


@pytest.mark.filterwarnings("ignore:.*(extrapolated|no failure was seen):afc_jax.FitWarning")
@settings(
    max_examples=40,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
@given(studies())
def test_whatever_fits_and_saves_loads_and_predicts_the_same(tmp_path_factory, study):
    pairs, newdata, options = study
    with warnings.catch_warnings():
        warnings.simplefilter("error", FitWarning)
        warnings.filterwarnings("ignore", f".*({EXPECTED_WARNINGS})", FitWarning)
        try:
            result = fit(pairs, "weibull", **options)
        except ValueError as error:
            if "No data can tell such effects apart" not in str(error):
                raise
            reject()
        result.save(path := tmp_path_factory.getbasetemp() / "round_trip.json")
        loaded, text = load_fit(path), path.read_text()
    assert loaded.to_dict() == result.to_dict()
    for field in ("xy", "censored", "upper", "entry", "weights"):
        np.testing.assert_array_equal(getattr(loaded, field), getattr(result, field))
    models = [(each.distribution, each.distribution_at(newdata)) for each in (loaded, result)]
    for found, expected in zip(*models, strict=True):
        for name in ("alpha", "lam", "gamma", "nu", "tau"):
            np.testing.assert_allclose(getattr(found, name), getattr(expected, name))
    loaded.save(path)
    assert path.read_text() == text
