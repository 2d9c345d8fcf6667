"""Fits from each kind of file, and tables written in each format."""

import functools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from files import PUMPS, WORKBOOKS, saved_as, strict_json

APART = "--x pump --y seal --x-event pump_failed --family exponential --dependence none"
read_workbook = functools.partial(pd.read_excel, engine="calamine", keep_default_na=False)
READERS = {
    "t.csv": pd.read_csv,
    "t.txt": pd.read_csv,
    "t.csv.gz": pd.read_csv,
    "t.csv.bz2": pd.read_csv,
    "t.tsv.xz": pd.read_table,
    "t.XLSX": read_workbook,
    "t.parquet": pd.read_parquet,
    "t.feather": pd.read_feather,
}


@pytest.mark.parametrize("kind", [*WORKBOOKS, "sav", "dta", "xpt8"])
def test_a_fit_from_each_kind_of_file(afc, kind):
    Path("pumps").write_bytes(saved_as(kind, PUMPS))
    found = strict_json(afc(f"fit pumps {APART} --json")[1])
    assert found["params"]["alpha"] == pytest.approx(PUMPS.pump_failed.sum() / PUMPS.pump.sum())


@pytest.mark.parametrize("name", READERS)
def test_draws_are_written_in_the_format_that_the_name_asks_for(afc, name):
    line = "sample --family exponential --alpha 1 --gamma 2 --tau 0.5 -n 5 --out"
    assert afc(line, name)[0] == afc(line, "t.json")[0] == 0
    found = READERS[name](name)
    assert list(found) == ["x", "y"]
    np.testing.assert_allclose(found, json.loads(Path("t.json").read_text())["xy"], 1e-12)


def test_levels_stay_text_from_the_file_to_the_predictions(afc):
    levels = ["Paris, TX", "NA", "=1.10"]
    table = PUMPS.assign(SITE=np.repeat(levels, 8)).drop(columns="site")
    table.to_csv("pumps.csv", index=False)
    assert afc(f"fit pumps.csv {APART} --formula site --save fit.json")[0] == 0
    means = table.groupby("SITE").seal.mean()[levels].tolist()
    pd.DataFrame({"Site": levels}).to_csv("new.csv", index=False)
    line = "predict fit.json --what mean --of seal --out"
    assert afc(line, "t.xlsx", "--set", f"site={','.join(levels)}")[0] == 0
    assert afc(line, "t.json", "--newdata", "new.csv")[0] == 0
    assert afc(line, "t.parquet", "--newdata", "new.csv")[0] == 0
    for found in (
        read_workbook("t.xlsx"),
        pd.DataFrame(json.loads(Path("t.json").read_text())["predictions"]),
        pd.read_parquet("t.parquet"),
    ):
        assert found.site.tolist() == levels
        assert found.estimate.tolist() == pytest.approx(means, rel=1e-5)
