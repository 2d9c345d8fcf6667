"""Covariates of every dtype, from pandas, polars and Arrow."""

import datetime
import decimal
import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from afc_jax import Pairs
from afc_jax.data import Formula, LongLayout, new_covariates

XY = np.arange(1.0, 13).reshape(6, 2)
WHOLE = [3, 1, 2, 100, 2, 1]
TEXT = ["1.10", "1.1", "01", "NA", "1.1", "01"]
ORDER = ["low", "mid", "unused", "high"]
GRADES = ["mid", "high", "low", "low", "high", "mid"]
LARGE = [2**60 + k for k in (1, 2, 3, 1, 2, 3)]
DAYS = [datetime.date(2020, 1, day) for day in (1, 2, 3, 1, 2, 3)]


def table_of(given):
    return Pairs(XY, covariates=given).covariates[0]


def learned(text, given):
    formula, matrix = Formula.learn(text, [table_of(given)])
    return dict(zip(formula.terms[1:], matrix.T[1:].tolist(), strict=True))


def in_each_library(array):
    table = pa.table({"z": array})
    backed = pd.DataFrame({"z": pd.arrays.ArrowExtensionArray(array)})
    return [table, pl.from_arrow(table), backed, {"z": array}, {"z": pl.from_arrow(array)}]


def as_dictionary(values, levels, ordered):
    codes = pa.array([levels.index(each) for each in values], pa.int8())
    return pa.DictionaryArray.from_arrays(codes, levels, ordered=ordered)


NUMBERS = [
    pd.DataFrame({"z": pd.Series(WHOLE).astype(dtype)})
    for dtype in "int8 uint64 float16 Int8 UInt64 Float32 object Sparse[int]".split()
]
NUMBERS += [{"z": [decimal.Decimal(each) for each in WHOLE]}, [{"z": each} for each in WHOLE]]
for each in (pa.int8(), pa.uint64(), pa.float32(), pa.decimal128(25, 0), pa.decimal128(25, 2)):
    NUMBERS += in_each_library(pa.array(WHOLE).cast(each))
TEXTS = [
    pd.DataFrame({"z": pd.Series(TEXT, dtype=dtype)})
    for dtype in ("object", "str", "string[python]", "string[pyarrow]", "category")
]
for each in (pa.string(), pa.large_string(), pa.string_view()):
    TEXTS += in_each_library(pa.array(TEXT, each))
TEXTS += in_each_library(as_dictionary(TEXT, sorted(set(TEXT)), ordered=False))
ORDERED = [
    pd.DataFrame({"z": pd.Categorical(GRADES, ORDER, ordered=True)}),
    pl.DataFrame({"z": pl.Series(GRADES, dtype=pl.Enum(ORDER))}),
    pa.table({"z": as_dictionary(GRADES, ORDER, ordered=True)}),
    pa.table({"z": as_dictionary(GRADES, ORDER, ordered=True)}).to_pandas(
        types_mapper=pd.ArrowDtype
    ),
]


@pytest.mark.parametrize("given", NUMBERS)
def test_numbers_are_numbers(given):
    expected = {"z": WHOLE, "I(z * z * z)": [each**3 for each in WHOLE]}
    assert learned("z + I(z * z * z)", given) == expected
    assert len(learned("C(z)", given)) == 3


@pytest.mark.parametrize(
    "given",
    [
        *in_each_library(pa.array([True, False] * 3)),
        *(pd.DataFrame({"z": [True, False] * 3}, dtype=dtype) for dtype in ("boolean", "object")),
    ],
)
def test_booleans_count(given):
    found = learned("I(z + z) + I(~z) + C(z)", given)
    assert found == {"I(z + z)": [2, 0] * 3, "I(~z)": [0, 1] * 3, "C(z)[T.True]": [1, 0] * 3}


@pytest.mark.parametrize("given", TEXTS)
def test_text_stays_text(given):
    expected = {f"z[T.{level}]": [k == level for k in TEXT] for level in ("1.1", "1.10", "NA")}
    assert learned("z", given) == expected
    formula = Formula.learn("z", [table_of({"z": TEXT})])[0]
    assert formula.matrix([new_covariates(given, None).x]).T[1:].tolist() == [*expected.values()]


@pytest.mark.parametrize("given", ORDERED)
def test_an_ordered_factor_keeps_its_order(given):
    found = learned("z + I(z >= 'mid') + I(z < 'unused') + z.between('mid', 'high')", given)
    assert list(found)[:2] == ["z[T.mid]", "z[T.high]"]
    assert found["I(z >= 'mid')"] == found["z.between('mid', 'high')"] == [1, 1, 0, 0, 1, 1]
    assert found["I(z < 'unused')"] == [1, 0, 1, 1, 0, 1]
    linear = learned("C(z, Poly)", given)["C(z, Poly)[.L]"]
    assert linear == pytest.approx(np.array([0, 1, -1, -1, 1, 0]) / 2**0.5)

    formula = Formula.learn("I(z >= 'mid')", [table_of(given)])[0]
    new = ["high", "low", "unused"]
    for column in (new, pd.Categorical(new, sorted(new), ordered=True)):
        assert formula.matrix([pd.DataFrame({"z": column})])[:, 1].tolist() == [1, 0, 1]
    with pytest.raises(ValueError, match="level that the fit did not: 'top'"):
        formula.matrix([pd.DataFrame({"z": ["top"]})])
    with pytest.raises(ValueError, match="'top' is not among"):
        learned("I(z > 'top')", given)


def test_chunks_may_have_their_own_dictionaries():
    chunks = [pa.array(part).dictionary_encode() for part in (TEXT[:2], TEXT[2:])]
    assert table_of(pa.table({"z": pa.chunked_array(chunks)})).z.tolist() == TEXT


@pytest.mark.parametrize(
    "given",
    [
        *in_each_library(pa.array([*LARGE[:5], None])),
        *in_each_library(pa.array([*LARGE[:5], None]).cast(pa.decimal128(38, 0))),
        *in_each_library(pa.array([*(2**63 + each for each in LARGE[:5]), None], pa.uint64())),
        {"z": [*LARGE[:5], None]},
        {"z": [*LARGE[:5], np.nan]},
        {"z": [*(2**70 + each for each in LARGE[:5]), None]},
        [{"z": each} for each in LARGE[:5]] + [{}],
    ],
)
def test_large_ids_stay_apart_beside_a_null(given):
    table = table_of(given)
    assert table.z.nunique() == 3
    formula, matrix = Formula.learn("C(z)", [table[:5]])
    assert matrix[:, 1:].T.tolist() == [[0, 1, 0, 0, 1], [0, 0, 1, 0, 0]]
    assert formula.terms[1] == f"C(z)[T.{table.z[1]}]"
    with pytest.raises(ValueError, match="'z' is missing .* pairs 5"):
        formula.matrix([table])


def test_large_numbers_compare_exactly():
    assert list(learned(f"I(z == {LARGE[0]})", {"z": LARGE}).values()) == [[1, 0, 0, 1, 0, 0]]


@pytest.mark.parametrize(
    "given", [*TEXTS[5:], *in_each_library(pa.array(LARGE).cast(pa.decimal128(38, 0)))]
)
def test_any_dtype_pairs_a_long_table(given):
    ids = table_of(given).z
    first = [ids.tolist().index(each) for each in ids.drop_duplicates()][:3]
    table = pd.DataFrame({"unit": ids.iloc[first * 2].array, "hours": range(1, 7)})
    assert Pairs.from_long(table, id="unit", time="hours").xy.tolist() == [[1, 4], [2, 5], [3, 6]]


@pytest.mark.parametrize(
    "given",
    [
        {"z": DAYS},
        {"z": pd.to_datetime(DAYS)},
        {"z": pd.to_datetime(DAYS, utc=True)},
        {"z": pd.to_datetime(DAYS).to_period("D")},
        {"z": pd.Series(list(pd.to_datetime(DAYS).to_period("D")), dtype=object)},
        {"z": [*DAYS[:2], "unknown"] * 2},
        {"z": [datetime.time(day.day) for day in DAYS]},
        *in_each_library(pa.array(DAYS)),
        *in_each_library(pa.array([day - DAYS[0] for day in DAYS])),
        *in_each_library(pa.array([datetime.time(day.day) for day in DAYS])),
    ],
)
def test_dates_are_factors_only_if_asked(given):
    with pytest.raises(ValueError, match="'z' holds dates or durations"):
        learned("z", given)
    assert list(learned("C(z)", given).values()) == [[0, 1, 0] * 2, [0, 0, 1] * 2]


def test_an_odd_column_matters_only_if_it_is_read():
    table = pa.table({"z": WHOLE, "tags": [[1], [2]] * 3, "void": pa.nulls(6)})
    for given in (table, pl.from_arrow(table), table.to_pandas(types_mapper=pd.ArrowDtype)):
        assert learned("z", given) == {"z": WHOLE}
        with pytest.raises(ValueError, match="'tags' holds values such as"):
            learned("tags", given)
        with pytest.raises(ValueError, match="cannot pair rows"):
            Pairs.from_long(given, id="tags", time="z")
    with pytest.raises(ValueError, match="levels read the same"):
        learned("z", {"z": [0, 1, "1"] * 2})


def test_a_nan_in_arrow_is_missing():
    for given in in_each_library(pa.array([np.nan, *WHOLE[1:]], pa.float64())):
        with pytest.raises(ValueError, match="'z' is missing"):
            learned("I(z > 2)", given)


@pytest.mark.parametrize("backend", ["pyarrow", "numpy_nullable"])
def test_every_role_takes_a_column_of_either_backend(backend):
    table = pd.DataFrame(
        {
            "unit": LARGE,
            "self": pd.Categorical(["right"] * 3 + ["left"] * 3, ["right", "left"]),
            "hours": [1.5, 2, 3, 4, 5, 6],
            "failed": [True, False, True] * 2,
        }
    )
    table = pd.read_parquet(io.BytesIO(table.to_parquet()), dtype_backend=backend)
    pairs = Pairs.from_long(table, id="unit", time="hours", member="self", event="failed")
    assert (pairs.names, pairs.xy.tolist()) == (("right", "left"), [[1.5, 4], [2, 5], [3, 6]])
    assert pairs.censored[:, 0].tolist() == [False, True, False]
    assert pairs.covariates[0].index.tolist() == LARGE[:3]
    new = new_covariates({"load": 1}, LongLayout("unit", "self", pairs.names))
    assert (new.x["self"][0], new.y["self"][0]) == pairs.names
