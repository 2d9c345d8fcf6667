import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from afc_jax import Pairs, fit

LONG = pd.DataFrame(
    {
        "unit": ["b", "a", "c", "a", "b", "c"],
        "side": ["right", "left", "left", "right", "left", "right"],
        "hours": [5.0, 1.0, 3.0, 4.0, 2.0, 6.0],
        "failed": [0, 1, 1, 1, 1, 0],
        "load": [15, 11, 13, 14, 12, 16],
    }
)
COLUMNS = {"id": "unit", "time": "hours", "member": "side", "event": "failed"}
LIBRARIES = [lambda table: table, pl.from_pandas, pa.Table.from_pandas, lambda t: t.to_dict("list")]


@pytest.mark.parametrize("convert", LIBRARIES)
def test_a_long_table_is_paired_by_id_and_member(convert):
    pairs = Pairs.from_long(convert(LONG), **COLUMNS)
    assert pairs.names == ("left", "right")
    assert pairs.xy.tolist() == [[2, 5], [1, 4], [3, 6]]
    assert pairs.censored.tolist() == [[False, True], [False, False], [False, True]]
    x, y = pairs.covariates
    assert (list(x.index), list(x), list(y.load)) == (
        ["b", "a", "c"],
        ["side", "load"],
        [15, 14, 16],
    )


def test_x_is_an_ids_first_row_or_the_first_category():
    assert Pairs.from_long(LONG, id="unit", time="hours").xy.tolist() == [[5, 2], [1, 4], [3, 6]]
    ordered = LONG.assign(side=pd.Categorical(LONG.side, ["right", "spare", "left"]))
    enum = pl.from_pandas(LONG).cast({"side": pl.Enum(["right", "left"])})
    for table in (ordered, pa.Table.from_pandas(ordered), enum):
        assert Pairs.from_long(table, **COLUMNS).xy[0].tolist() == [5, 2]


@pytest.mark.parametrize("convert", LIBRARIES)
def test_a_wide_table_takes_either_kind_of_flag_for_each_member(convert):
    table = pd.DataFrame({"a": [1, 2], "b": [3, 4], "seen": [1, 0], "cut": [1, 0], "z": [7, 8]})
    pairs = Pairs.from_wide(convert(table), x="a", y="b", x_event="seen", y_censored="cut")
    assert pairs.censored.tolist() == [[False, True], [True, False]]
    assert (pairs.names, list(pairs.covariates[0]), len(pairs)) == (("a", "b"), ["z"], 2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"unit": list("bacaba")}, "unit a has more than two rows.*unit c has one row"),
        ({"side": ["left"] * 3 + ["right", "left", "right"]}, "unit b has the same side twice"),
        ({"side": ["right", "left", "Left", "right", "left", "right"]}, "two values.*Left, left"),
        ({"unit": ["b", None, "c", "a", "b", "c"]}, "'unit' is empty in the rows 1"),
        ({"hours": [5, 1, np.nan, 4, 2, 6]}, "'left' has missing values .* in unit c"),
        ({"hours": pd.to_timedelta(LONG.hours, "h")}, "no plain unit"),
        ({"failed": LONG.failed + 1}, r"'failed' must hold.*status == 2.*event="),
        ({"failed": [0, 1, None, 1, 1, 0]}, "none missing"),
    ],
)
def test_faults_in_a_long_table_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        Pairs.from_long(LONG.assign(**change), **COLUMNS)


def test_wrong_arguments_are_named():
    with pytest.raises(ValueError, match="time= takes the name of a column, not 'age'.*hours"):
        Pairs.from_long(LONG, id="unit", time="age")
    with pytest.raises(ValueError, match="not both"):
        Pairs.from_long(LONG, **COLUMNS, censored="failed")
    with pytest.raises(ValueError, match="has its own censoring"):
        fit(Pairs.from_long(LONG, **COLUMNS), "weibull", censored=[0, 0])
    with pytest.raises(ValueError, match="covariates has 6 rows for 2 pairs"):
        Pairs([(1, 2), (3, 4)], covariates=LONG)
    with pytest.raises(ValueError, match="or a dict of columns"):
        Pairs([(1, 2), (3, 4)], covariates=np.ones((2, 1)))


def test_covariates_are_matched_by_label_or_refused():
    xy = LONG[["hours", "load"]]
    assert Pairs(xy, covariates=LONG[::-1]).covariates[0].equals(LONG)
    assert Pairs(xy, covariates={"z": LONG.load[::-1]}).covariates[0].z.equals(LONG.load)
    x, y = Pairs(xy.to_numpy(), covariates=(LONG, LONG[::-1])).covariates
    assert x.equals(y)
    with pytest.raises(ValueError, match="cannot be matched by label"):
        Pairs(xy, covariates=LONG.set_axis(range(1, 7)))
    with pytest.raises(ValueError, match="different orders"):
        Pairs(xy.to_numpy(), censored=xy > 4, covariates=LONG[::-1])


def test_pairs_keep_their_own_copy():
    table = LONG.copy()
    made = [
        Pairs.from_wide(table, x="hours", y="failed", y_event="failed"),
        Pairs(table[["hours", "load"]], covariates=table),
    ]
    table.loc[0, "load"] = 99
    assert [pairs.covariates[0].load[0] for pairs in made] == [15, 15]
