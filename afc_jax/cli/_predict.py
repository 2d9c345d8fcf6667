"""The `predict` command."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._cache import enable_compilation_cache
from .._output import write_text
from ..data import Sample, column_number, listed
from ..estimation import completed
from ..fitting import Request, extrapolation, members_behind, record_of, to_json_values
from ..tables import read_bytes, read_newdata
from ..uncertainty import SYSTEMS
from ._conditions import fitted_levels, from_settings, kinds_of, settings_text
from ._formats import is_json, require_table_format, write_table
from ._groups import numbers_in
from ._input import FileFormat
from ._options import Prediction
from ._outputs import require_apart_from_pipe
from ._saved import Saved, read_saved
from ._tables import Table, number
from ._terminal import printable, show, tell

_WITHOUT_TIMES = ("B10", "median", "mean")
_COLUMNS = "row kendall_tau what of meaning at estimate lower upper p extrapolated".split()


def _newdata(sample: Sample, asked: Prediction, form: FileFormat) -> pd.DataFrame | None:
    kinds, layout = kinds_of(sample), sample.covariates and sample.covariates.layout
    if asked.values and asked.newdata:
        raise ValueError("Give --newdata or --set, not both.")
    if asked.values:
        table = from_settings(asked.values, sample, kinds)
        lacking = [k for k in kinds if k not in table and not (layout and k == layout.member)]
        if lacking and not (asked.average or asked.what == ["acceleration"]):
            raise ValueError(
                f"The fit also needs {listed(list(map(repr, lacking)))}. Give each with --set; "
                "or add --average, for all the fitted pairs together under these settings."
            )
        return table
    if asked.newdata is None:
        if kinds and not asked.average:
            tell("These are the fitted pairs. For others give --set or --newdata.")
        return None
    data = read_bytes(asked.newdata)
    require_apart_from_pipe([asked.out], asked.newdata, data)
    table, remarks = read_newdata(
        data,
        kinds,
        layout[:2] if layout else (None, None),
        form.format(),
        fitted_levels(sample, kinds),
    )
    for remark in remarks:
        tell(remark)
    return table


def _versus(sample: Sample, asked: Prediction) -> pd.DataFrame | str | None:
    """Other covariates, or a member or a system."""
    if not (texts := asked.versus):
        if asked.scale:
            raise ValueError(
                "--scale is that of a comparison. Say with what, as in --versus trt=0."
            )
        return None
    # A member of a long table has a name such as trt=0, which may be a setting too.
    is_setting = texts[0].partition("=")[0] in kinds_of(sample) and asked.of is None
    if len(texts) == 1 and ("=" not in texts[0] or (texts[0] in sample.names and not is_setting)):
        return texts[0]
    if len(table := from_settings(texts, sample, kinds_of(sample), "--versus")) > 1:
        raise ValueError("--versus takes one value for each covariate. Give several to --set.")
    return table


def _interval_options(saved: Saved, asked: Prediction) -> dict[str, Any]:
    if not saved.bayes:
        return {"method": asked.intervals, "replicates": asked.replicates, "seed": asked.seed}
    if asked.intervals or asked.kendall_tau:
        option = "--intervals" if asked.intervals else "--kendall-tau"
        raise ValueError(f"{option} is for a maximum likelihood fit, not NUTS's. Leave it out.")
    return {}


def _accelerations(saved: Saved, asked: Prediction, use: pd.DataFrame | None) -> pd.DataFrame:
    others = (asked.at, asked.versus, asked.of, asked.ages, asked.kendall_tau, asked.average)
    if use is None or any(others) or asked.what != ["acceleration"]:
        raise ValueError(
            "--what acceleration takes the conditions of use, as in --set temp=80, and no other "
            "question beside it."
        )
    options = _interval_options(saved, asked)
    return (saved.bayes or saved.result).acceleration_factors(use, level=asked.level, **options)


def _quantities(asked: Prediction, has_times: bool, has_terminal: bool) -> list[str]:
    if asked.what:
        return [what.strip() for each in asked.what for what in each.split(",")]
    if not has_times:
        return list(_WITHOUT_TIMES)
    if asked.versus:
        return ["survival"]
    alone = asked.of or asked.partner_failed is not None or asked.partner_survived is not None
    if alone:
        return ["survival"]
    return ["survival", "series", "parallel", *(["incidence"] if has_terminal else [])]


def _predictions(
    saved: Saved, asked: Prediction, newdata: pd.DataFrame | None, versus: Any
) -> pd.DataFrame:
    result, options = saved.result, _interval_options(saved, asked)
    at, ages = numbers_in(asked.at, "--at"), numbers_in(asked.ages, "--ages")
    if len(ages) > 2:
        raise ValueError("--ages takes one age for both members, or X's and Y's.")
    if asked.of is None and (asked.partner_failed, asked.partner_survived) != (None, None):
        raise ValueError(f"Say whose life is wanted: give --of with one of {listed(result.names)}.")
    quantities, parts = _quantities(asked, bool(at), result.terminal != "none"), []
    timeless = [what in ("median", "mean") or what[:1] in "Bb" for what in quantities]
    if not at and not all(timeless):
        raise ValueError(f"{quantities[timeless.index(False)]!r} needs --at, as in --at 100,500.")
    predict: Any = (saved.bayes or result).predict
    if taus := numbers_in(asked.kendall_tau, "--kendall-tau"):
        if asked.versus:
            raise ValueError("Give --kendall-tau or --versus, not both.")
        predict, options["kendall_taus"] = result.sensitivity, taus
    elif asked.versus:
        predict = (saved.bayes or result).contrast
        options |= {"versus": versus, "scale": asked.scale or "difference"}
    for what, is_timeless in zip(quantities, timeless, strict=True):
        part = predict(
            what,
            None if is_timeless and not all(timeless) else at or None,
            newdata,
            level=asked.level,
            of=asked.of,
            ages=tuple(ages) if len(ages) == 2 else ages[0] if ages else None,
            partner_failed=asked.partner_failed,
            partner_survived=asked.partner_survived,
            average=asked.average,
            **options,
        )
        is_system = what in SYSTEMS
        of = part.pop("member") if "member" in part else what if is_system else asked.of
        if of is None and isinstance(versus, str):
            of = (
                result.names[1 - column_number(result.names, versus)]
                if versus not in SYSTEMS
                else result.names[0]
            )
        of = "both" if what == "cross_ratio" else part.get("state", of)
        parts.append(part.assign(what="survival" if is_system else what, of=of))
        parts[-1]["at"] = np.nan if is_timeless else part["at"]
    table = pd.concat(parts, ignore_index=True)
    if "meaning" in table:  # which the states lack
        table["meaning"] = table.meaning.fillna("observable")
    return table.filter(_COLUMNS)


def _with_marks(
    table: pd.DataFrame,
    newdata: pd.DataFrame | None,
    versus: Any,
    sample: Sample,
    asked: Prediction,
) -> pd.DataFrame:
    """With a last column that tells the extrapolated rows, if there are any or a spline."""
    partner = asked.partner_failed, asked.partner_survived
    what = "incidence" if (table.what == "incidence").any() else ""
    request = Request(what, None, newdata, asked.of, asked.ages or None, *partner)
    members = (0, 1) if isinstance(versus, str) else members_behind(request, sample.names)
    newdata = completed(sample, newdata) if asked.average else newdata
    rows, is_all = extrapolation(sample, newdata, members).rows, False
    if isinstance(versus, pd.DataFrame):
        is_all = bool(extrapolation(sample, completed(sample, versus, newdata), members).rows)
    if not (rows or is_all):
        return table
    beyond = table.row.isin(rows) | (asked.average or is_all) | table.get("extrapolated", False)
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


def _subject(asked: Prediction, newdata: pd.DataFrame | None, versus: Any) -> str:
    if asked.what == ["acceleration"] and newdata is not None:
        return f"Acceleration factors for life at {settings_text(newdata)},"
    if versus is None:
        return "Predictions"
    other = printable(versus) if isinstance(versus, str) else settings_text(versus)
    own = (
        f" of {settings_text(newdata)}"
        if asked.average and asked.values and newdata is not None and len(newdata) == 1
        else ""
    )
    return (
        f"Ratios{own} to {other}," if asked.scale == "ratio" else f"Differences{own} from {other},"
    )


def _as_text(table: pd.DataFrame, asked: Prediction, subject: str) -> Table:
    def cell(value: Any) -> str:
        return number(value, 6) if isinstance(value, float) else printable(str(value))

    table = table.dropna(axis=1, how="all")
    if table.columns[-1] == "extrapolated":
        table = table.assign(extrapolated=np.where(table.extrapolated, "yes", "no"))
    rows = [list(map(cell, row)) for row in table.itertuples(index=False)]
    numeric = [k for k, kind in enumerate(table.dtypes) if kind.kind in "if"]
    title = f"{subject} with {100 * asked.level:g}% intervals"
    if asked.ages:
        title += "; times count from the present ages"
    return Table(title, list(map(printable, table.columns)), rows, numeric)


def _as_json(table: pd.DataFrame, asked: Prediction) -> str:
    record: dict[str, Any] = {"level": asked.level, "predictions": table.to_dict("records")}
    if asked.versus:
        record |= {"versus": asked.versus, "scale": asked.scale or "difference"}
    return json.dumps(to_json_values(record), allow_nan=False)


def run_predict(path: Path, asked: Prediction, form: FileFormat) -> None:
    enable_compilation_cache()
    saved = read_saved(path)
    sample = record_of(saved.result).sample
    for message in saved.warnings:
        tell(f"Warning: {message}")
    newdata, versus = _newdata(sample, asked, form), _versus(sample, asked)
    if "acceleration" in ",".join(asked.what or ()):
        table = _accelerations(saved, asked, newdata)
    else:
        table = _predictions(saved, asked, newdata, versus)
        table = _with_marks(table, newdata, versus, sample, asked)
        table = _with_covariates(table, newdata, sample)
    if asked.as_json:
        show(_as_json(table, asked))
    elif not asked.out:
        show(str(_as_text(table, asked, _subject(asked, newdata, versus))))
    if asked.out and is_json(asked.out):
        write_text(asked.out, _as_json(table, asked) + "\n")
    elif asked.out:
        require_table_format(asked.out, len(table))
        cells = table.astype(object).where(table.notna(), None)
        write_table(asked.out, list(table.columns), cells.to_numpy().tolist())
