"""The `predict` command."""

import functools
import itertools
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._cache import enable_compilation_cache
from .._output import write_text
from ..data import Sample, listed
from ..fitting import (
    FitResult,
    Request,
    extrapolation,
    load_fit,
    members_behind,
    record_of,
    to_json_values,
    wording_of,
)
from ..tables import read_bytes, read_newdata, read_setting
from ._formats import is_json, require_table_format, write_table
from ._groups import numbers_in
from ._input import FileFormat
from ._options import Prediction
from ._outputs import require_apart_from_pipe
from ._tables import Table, number
from ._terminal import printable, show, tell

_WITHOUT_TIMES = ("B10", "median", "mean")
_COLUMNS = "row kendall_tau what of meaning at estimate lower upper extrapolated".split()


def _fitted_levels(sample: Sample, kinds: dict[str, str]) -> dict[str, list[Any]]:
    """Of each covariate that the fit took as levels."""
    tables = sample.covariates[:2] if sample.covariates else ()
    return {
        name: list(dict.fromkeys(k for each in tables for k in each.get(name, ())))
        for name, kind in kinds.items()
        if kind not in ("float", "int", "bool")
    }


def _from_settings(
    settings: list[str], names: list[str], levels: dict[str, list[Any]]
) -> pd.DataFrame:
    """Every combination of the values."""
    given: dict[str, list[Any]] = {}
    for text in settings:
        name, values = read_setting(text, names, levels)
        given.setdefault(name, []).extend(values)
    return pd.DataFrame(itertools.product(*given.values()), columns=list(given))


def _newdata(sample: Sample, asked: Prediction, form: FileFormat) -> pd.DataFrame | None:
    kinds = {k: v for effect in sample.effects.values() for k, v in effect.formula.kinds.items()}
    layout = sample.covariates and sample.covariates.layout
    levels = _fitted_levels(sample, kinds)
    if asked.values and asked.newdata:
        raise ValueError("Give --newdata or --set, not both.")
    if asked.values:
        return _from_settings(asked.values, list(kinds), levels)
    if asked.newdata is None:
        if kinds:
            tell("These are the fitted pairs. For others give --set or --newdata.")
        return None
    data = read_bytes(asked.newdata)
    require_apart_from_pipe([asked.out], asked.newdata, data)
    table, remarks = read_newdata(
        data, kinds, layout[:2] if layout else (None, None), form.format(), levels
    )
    for remark in remarks:
        tell(remark)
    return table


def _quantities(asked: Prediction, has_times: bool, has_terminal: bool) -> list[str]:
    if asked.what:
        return [what.strip() for each in asked.what for what in each.split(",")]
    if not has_times:
        return list(_WITHOUT_TIMES)
    alone = asked.of or asked.partner_failed is not None or asked.partner_survived is not None
    if alone:
        return ["survival"]
    return ["survival", "series", "parallel", *(["incidence"] if has_terminal else [])]


def _predictions(
    result: FitResult, asked: Prediction, newdata: pd.DataFrame | None
) -> pd.DataFrame:
    at, ages = numbers_in(asked.at, "--at"), numbers_in(asked.ages, "--ages")
    if len(ages) > 2:
        raise ValueError("--ages takes one age for both members, or X's and Y's.")
    if asked.of is None and (asked.partner_failed, asked.partner_survived) != (None, None):
        raise ValueError(f"Say whose life is wanted: give --of with one of {listed(result.names)}.")
    quantities, parts = _quantities(asked, bool(at), result.terminal != "none"), []
    timeless = [what in ("median", "mean") or what[:1] in "Bb" for what in quantities]
    if not at and not all(timeless):
        raise ValueError(f"{quantities[timeless.index(False)]!r} needs --at, as in --at 100,500.")
    predict: Any = result.predict
    if taus := numbers_in(asked.kendall_tau, "--kendall-tau"):
        predict = functools.partial(result.sensitivity, kendall_taus=taus)
    for what, is_timeless in zip(quantities, timeless, strict=True):
        part = predict(
            what,
            None if is_timeless and not all(timeless) else at or None,
            newdata,
            asked.level,
            of=asked.of,
            ages=tuple(ages) if len(ages) == 2 else ages[0] if ages else None,
            partner_failed=asked.partner_failed,
            partner_survived=asked.partner_survived,
            average=asked.average,
            method=asked.intervals,
            replicates=asked.replicates,
            seed=asked.seed,
        )
        is_system = what in ("series", "parallel")
        of = part.pop("member") if "member" in part else what if is_system else asked.of
        of = "both" if what == "cross_ratio" else part.get("state", of)
        parts.append(part.assign(what="survival" if is_system else what, of=of))
        parts[-1]["at"] = np.nan if is_timeless else part["at"]
    table = pd.concat(parts, ignore_index=True)
    if "meaning" in table:  # which the states lack
        table["meaning"] = table.meaning.fillna("observable")
    return table.filter(_COLUMNS)


def _with_marks(
    table: pd.DataFrame, newdata: pd.DataFrame | None, sample: Sample, asked: Prediction
) -> pd.DataFrame:
    """With a last column that tells the extrapolated rows, if there are any or a spline."""
    partner = asked.partner_failed, asked.partner_survived
    what = "incidence" if (table.what == "incidence").any() else ""
    request = Request(what, None, newdata, asked.of, asked.ages or None, *partner)
    if not (rows := extrapolation(sample, newdata, members_behind(request, sample.names)).rows):
        return table
    beyond = table.row.isin(rows) | asked.average | table.get("extrapolated", False)
    return table.assign(extrapolated=beyond)


def _with_covariates(
    table: pd.DataFrame, newdata: pd.DataFrame | None, sample: Sample
) -> pd.DataFrame:
    """Rows that `newdata` gave one by one count from 1, and show their covariates."""
    layout = sample.covariates and sample.covariates.layout
    if newdata is None or (table.row == "average").all():
        return table if sample.effects else table.drop(columns="row")
    if layout and layout.id in newdata and not newdata[layout.id].is_unique:
        return table
    table = table.sort_values("row", kind="stable", ignore_index=True)
    shown = newdata.iloc[table.row].reset_index(drop=True)
    shown = shown.rename(columns=lambda name: f"{name} (covariate)" if name in table else name)
    return pd.concat([table.row + 1, shown, table.drop(columns="row")], axis=1)


def _as_text(table: pd.DataFrame, asked: Prediction) -> Table:
    def cell(value: Any) -> str:
        return number(value, 6) if isinstance(value, float) else printable(str(value))

    table = table.dropna(axis=1, how="all")
    if table.columns[-1] == "extrapolated":
        table = table.assign(extrapolated=np.where(table.extrapolated, "yes", "no"))
    rows = [list(map(cell, row)) for row in table.itertuples(index=False)]
    numeric = [k for k, kind in enumerate(table.dtypes) if kind.kind in "if"]
    title = f"Predictions with {100 * asked.level:g}% intervals"
    if asked.ages:
        title += "; times count from the present ages"
    return Table(title, list(map(printable, table.columns)), rows, numeric)


def _as_json(table: pd.DataFrame, asked: Prediction) -> str:
    record = {"level": asked.level, "predictions": table.to_dict("records")}
    return json.dumps(to_json_values(record), allow_nan=False)


def run_predict(path: Path, asked: Prediction, form: FileFormat) -> None:
    enable_compilation_cache()
    result = load_fit(path)
    sample = record_of(result).sample
    for message in wording_of(result).warnings:
        tell(f"Warning: {message}")
    newdata = _newdata(sample, asked, form)
    table = _with_marks(_predictions(result, asked, newdata), newdata, sample, asked)
    table = _with_covariates(table, newdata, sample)
    if asked.as_json:
        show(_as_json(table, asked))
    elif not asked.out:
        show(str(_as_text(table, asked)))
    if asked.out and is_json(asked.out):
        write_text(asked.out, _as_json(table, asked) + "\n")
    elif asked.out:
        require_table_format(asked.out, len(table))
        cells = table.astype(object).where(table.notna(), None)
        write_table(asked.out, list(table.columns), cells.to_numpy().tolist())
