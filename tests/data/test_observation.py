"""Intervals, late entry, counts and rounding, as `Pairs` takes them."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from afc_jax import Pairs, fit

INF = np.inf
TABLE = pd.DataFrame(
    {
        "a": [0.0, 2.0, 3.0, 4.0],
        "a_by": [1.0, 2.0, INF, 6.0],
        "b": [5.0, 6.0, 7.0, 0.0],
        "b_seen": [1, 0, 1, 0],
        "age": [0.5, 0.0, 1.0, 2.0],
        "count": [2, 1, 0, 4],
        "load": [7, 8, 9, 10],
    },
    pd.Index(list("pqrs"), name="unit"),
)
COLUMNS = {"x": "a", "y": "b", "x_upper": "a_by", "y_event": "b_seen", "weight": "count"}
COLUMNS |= {"x_entry": "age", "y_entry": "age"}


@pytest.mark.parametrize("convert", [lambda table: table, pl.from_pandas])
def test_a_wide_table_mixes_the_kinds_member_by_member(convert):
    pairs = Pairs.from_wide(convert(TABLE), **COLUMNS)
    assert pairs.xy.tolist() == [[0.5, 5], [2, 6], [3, 7], [4, 2]]
    assert pairs.upper.tolist() == [[1, 5], [2, INF], [INF, 7], [6, INF]]
    assert (pairs.censored == (pairs.upper == INF)).all() and (
        pairs.entry.T == TABLE.age.values
    ).all()
    assert (list(pairs.weights), list(pairs.covariates[0])) == ([2, 1, 0, 4], ["load"])


def test_a_long_table_and_arrays_give_the_same():
    wide = Pairs.from_wide(TABLE, **COLUMNS)
    columns = {"low": wide.xy, "high": wide.upper, "from": wide.entry, "n": wide.weights.repeat(2)}
    long = pd.DataFrame({k: np.ravel(each) for k, each in columns.items()})
    long["id"], names = np.arange(4).repeat(2), {"time": "low", "upper": "high", "entry": "from"}
    for pairs in (
        Pairs.from_long(long, id="id", weight="n", **names),
        Pairs.from_long(long.assign(e=long.high < INF), id="id", weight="n", event="e", **names),
        Pairs(wide.xy, upper=wide.upper, entry=TABLE.age, weights=TABLE["count"]),
    ):
        for name in ("xy", "upper", "entry", "weights"):
            np.testing.assert_array_equal(getattr(pairs, name), getattr(wide, name))
    with pytest.raises(ValueError, match="differs between the members of id 1"):
        Pairs.from_long(long.assign(n=[1, 1, 2, 3, 1, 1, 1, 1]), id="id", weight="n", **names)


def test_flags_decide_a_missing_upper_end():
    pairs = Pairs([(1, 2), (3, 4)], upper=[(np.nan, np.nan), (3, 5)], observed=[(1, 0), (0, 1)])
    assert pairs.upper.tolist() == [[1, INF], [INF, 5]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"a_by": [1, 1.5, INF, 3]}, "'a' has an upper end below the lower in unit q, s"),
        ({"a_by": [1, np.nan, INF, 6]}, r"missing upper end \(NaN\) in unit q. Write inf"),
        ({"a_by": [0, 2, INF, 6]}, "zero or negative values in unit p"),
        ({"age": [0.5, 2.5, 3.5, 2]}, "'a' has an entry after the exit in unit q, r"),
        ({"age": [1, 0, 1, 2]}, "'a' has an entry after the exit in unit p"),
        ({"age": [0, -1, np.nan, 2]}, "negative entry in unit q, r"),
        ({"count": [2, -1, 0, 4]}, "count is negative in unit q"),
        ({"count": [2, 1, 0.5, 4]}, "not a whole number in unit r"),
        ({"count": [2, 1, 0, np.nan]}, "missing or infinite in unit s"),
        ({"age": pd.to_timedelta([0, 0, 0, 0])}, "no plain unit"),
    ],
)
def test_faults_name_their_rows(change, message):
    with pytest.raises(ValueError, match=message):
        Pairs.from_wide(TABLE.assign(**change), **COLUMNS)


def test_flags_that_contradict_an_upper_end_are_refused():
    with pytest.raises(ValueError, match="flag on a window in row 0 .*infinite upper end in row 1"):
        Pairs([(1, 2), (3, 4)], upper=[(2, 2), (3, INF)], censored=[(1, 0), (0, 0)])


def test_everything_is_matched_by_label_or_refused():
    xy = TABLE[["a", "b"]] + 1
    given = {"upper": xy + 1, "entry": xy / 2, "weights": TABLE["count"]}
    plain = Pairs(xy, **given)
    for name, table in given.items():
        shuffled = table[::-1] if table.ndim == 1 else table.iloc[::-1, ::-1]
        pairs = Pairs(xy, **given | {name: shuffled})
        np.testing.assert_array_equal(getattr(pairs, name), getattr(plain, name))
        with pytest.raises(ValueError, match="cannot be matched by label"):
            Pairs(xy, **given | {name: table.reset_index(drop=True)})
    with pytest.raises(ValueError, match="different orders"):
        Pairs(xy.to_numpy(), entry=xy / 2, weights=TABLE["count"][::-1])


def test_rounded_times_become_intervals_within_the_follow_up():
    xy, censored = [(0, 2), (3, 4), (5, 6), (5, 8)], [(0, 0), (0, 1), (0, 0), (1, 0)]
    pairs = Pairs(xy, censored=censored, resolution=(1, 2))
    assert pairs.xy.tolist() == [[0, 1], [2.5, 4], [4.5, 5], [5, 7]]
    assert pairs.upper.tolist() == [[0.5, 3], [3.5, INF], [5, 7], [INF, 9]]
    with pytest.raises(ValueError, match="resolution is the step"):
        Pairs(xy, censored=censored, resolution=-1)


SPREAD = np.arange(1.0, 7)


@pytest.mark.parametrize(
    ("lower", "upper", "family", "message"),
    [
        (0 * SPREAD, SPREAD, "exponential", "no member is known to have survived.*rows 0, 1, 2"),
        (SPREAD, INF * SPREAD, "exponential", "no events.*rows 0, 1, 2"),
        (0 * SPREAD, INF * SPREAD, "exponential", "no events.*rows 0, 1, 2"),
        (SPREAD, SPREAD + 6, "weibull", "could lie at about 7.*rows 0, 1, 2"),
        ([0, 0, 3, 3, 3, 3], [3, 3, INF, INF, INF, INF], "lomax", "rows 0, 1 .*Lomax shape open"),
    ],
)
def test_data_that_identify_nothing_are_refused(lower, upper, family, message):
    pairs = Pairs(np.column_stack([lower, SPREAD]), upper=np.column_stack([upper, SPREAD]))
    with pytest.raises(ValueError, match=message):
        fit(pairs, family)


def test_dependence_needs_a_whole_pair_and_a_group_needs_a_survivor():
    unknown = np.arange(12).reshape(6, 2) % 4 % 3 == 0
    with pytest.raises(ValueError, match="unknown in every pair.*dependence='none'"):
        fit(Pairs(SPREAD[:, None] * ~unknown, censored=unknown), "exponential")
    lower = np.column_stack([SPREAD * (SPREAD > 2), SPREAD])
    pairs = Pairs(lower, upper=lower + 1, covariates={"site": list("aabbcc")})
    with pytest.raises(ValueError, match="first inspection in rows 0, 1, .*Merge"):
        fit(pairs, "exponential", formula={"alpha": "site"})
