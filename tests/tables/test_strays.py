"""Numbers that are no lifetimes: summaries, codes, ids and statuses."""

import numpy as np
import pandas as pd
import pytest
from files import FLAGGED, PUMPS, TIMES, is_the_study, read, workbook

CSV = PUMPS.to_csv(index=False)
HEADER, BODY = CSV.split("\n", 1)
BARE = PUMPS[["pump", "seal"]].to_csv(index=False)


def summary(label, statistic, rows=PUMPS):
    return "{},{:.2f},{:.2f},{:g},{:g}\n".format(label, *rows.iloc[:, 1:].agg(statistic))


def by_site(label, statistic):
    groups = (PUMPS[:10], PUMPS[10:])
    parts = (k.to_csv(index=False, header=False) + summary(label, statistic, k) for k in groups)
    return f"{HEADER}\n{''.join(parts)}"


SUMMARIES = {
    "labelled": CSV + "Mean,900,600,,\nStDev,900,600,,\n",
    "German": CSV + "Mittelwert:,900,600,,\nStd. Dev.,1,2,,\nMax,3,4,,\n",
    "describe": CSV + PUMPS.describe().to_csv(header=False),
    "at the top": f"{HEADER}\nGrand total,1,2,,\n{BODY}",
    "a lone maximum": CSV + summary("max", "max"),
    "subtotals": by_site("Site total", "sum") + summary("Total", "sum"),
    "group means": by_site("Average", "mean"),
    "unknown words after a gap": CSV + ",,,,\n" + summary("Keskiarvo", "mean") + summary("", "std"),
    "bare sums": CSV + summary("", "sum"),
}


@pytest.mark.parametrize("name", SUMMARIES)
def test_summaries_are_left_out(name):
    found = read(SUMMARIES[name], *FLAGGED)
    assert is_the_study(found) and "Left out" in found.remarks[0] and not found.warnings


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (BARE + ",\n900,600\n", 27),
        (BARE + "{},{}\n".format(*TIMES.mean(axis=0)), 26),
        (CSV.replace(BODY, f"{BODY}Mean,9,6,1,1\n{BODY}"), 26),
    ],
    ids=["after a gap", "a bare mean", "a label within"],
)
def test_doubtful_rows_are_fitted_with_a_warning(text, line):
    found = read(text, "pump", "seal")
    assert len(found.xy) > 24 and f"line {line}" in found.warnings[0]


@pytest.mark.parametrize(
    "words", [["average", "good", "poor"], ["min", "max", "N"], ["total hip", "knee", "hand"]]
)
def test_such_words_may_be_ordinary_values(words):
    found = read(PUMPS.assign(site=np.resize(words, 24)[::-1]), *FLAGGED)
    assert is_the_study(found) and not found.warnings


@pytest.mark.parametrize(("cell", "code"), [(9999.0, "9999"), (-99, "-99.0"), (999.9, "999,9")])
def test_a_code_for_missing_matches_by_value(cell, code):
    table = PUMPS.assign(pump=[cell, *PUMPS.pump[1:]])
    for data in (table, workbook(data=table), table.to_csv(sep=";", decimal=",")):
        assert read(data, *FLAGGED, na=[code]).xy.tolist() == TIMES[1:].tolist()


def test_a_code_that_was_not_declared_is_pointed_out():
    assert "--na 9999" in read(PUMPS.assign(pump=[9999, *PUMPS.pump[1:]]), *FLAGGED).warnings[0]
    with pytest.raises(ValueError, match="--na -99"):
        read(PUMPS.assign(pump=[-99, *PUMPS.pump[1:]]), *FLAGGED)


@pytest.mark.parametrize(
    ("name", "values", "what"),
    [
        ("", np.arange(24), "an index"),
        ("n", np.arange(24)[::-1] + 100, "an id"),
        ("eye", np.arange(24) // 2 * 7 + 3, "an id"),
        ("SerialNo", np.arange(24) ** 2 + 5000, "an id"),
        ("s", np.arange(24) % 2 + 1, "a status"),
        ("cause of failure", np.arange(24) % 5, "a status"),
    ],
)
def test_what_is_no_lifetime_is_never_inferred_to_be_one(name, values, what):
    table = pd.DataFrame({name: values, "site": PUMPS.site, "time": PUMPS.pump})
    with pytest.raises(ValueError, match=f"looks like {what}.*--x and --y.*--id"):
        read(table, None, None, drop=True)


def test_whole_lifetimes_are_inferred_and_a_named_index_draws_a_warning():
    whole = PUMPS[["pump", "seal"]].round() + 1
    assert (read(whole, None, None).xy == whole).all(axis=None)
    assert "as an index does" in read(whole.assign(pump=range(1, 25)), "pump", "seal").warnings[0]
