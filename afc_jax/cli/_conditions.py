"""The covariates that figures are for: read from --set, and put into words."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..data import Sample
from ..estimation import Conditions, columns_read, places_of
from ..tables import read_setting
from ._tables import number
from ._terminal import printable

_NUMBERS, _MOST_SHOWN = ("float", "int", "bool"), 6


def kinds_of(sample: Sample) -> dict[str, str]:
    return {k: v for effect in sample.effects.values() for k, v in effect.formula.kinds.items()}


def fitted_levels(sample: Sample, kinds: dict[str, str]) -> dict[str, list[Any]]:
    """Of each covariate that the formulas take as levels."""
    tables = sample.covariates[:2] if sample.covariates else ()
    return {
        name: list(dict.fromkeys(k for each in tables for k in each.get(name, ())))
        for name, kind in kinds.items()
        if kind not in _NUMBERS
    }


def from_settings(
    settings: Sequence[str], sample: Sample, kinds: dict[str, str], option: str = "--set"
) -> pd.DataFrame:
    """Every combination of the values."""
    given, levels = dict[str, list[Any]](), fitted_levels(sample, kinds)
    for text in settings:
        name, values = read_setting(text, list(kinds), levels, option)
        given.setdefault(name, []).extend(values)
    return pd.DataFrame(itertools.product(*given.values()), columns=list(given))


def use_conditions(settings: Sequence[str], sample: Sample, formulas: Iterable[str]) -> Conditions:
    """Checked before any fit. Whatever is not set stays at its mean."""
    if not settings:
        return Conditions(pd.DataFrame(index=range(1)))
    if not (texts := set(formulas)):
        raise ValueError("--set needs a model with covariates. Add one, as in --formula temp.")
    from ..data import Formula

    assert sample.covariates
    learned = (Formula.learn(text, list(sample.covariates[:2]))[0] for text in sorted(texts))
    table = from_settings(settings, sample, {k: v for f in learned for k, v in f.kinds.items()})
    if len(table) > 1:
        raise ValueError(
            "Here --set takes one value for each covariate. For several, --save the fit and use "
            "`afc predict`."
        )
    return Conditions(table)


def _written(value: Any) -> str:
    return number(value, 6) if isinstance(value, float) else printable(str(value))


def settings_text(table: pd.DataFrame) -> str:
    """Of its first row."""
    return ", ".join(f"{printable(name)} = {_written(table[name].iloc[0])}" for name in table)


def _equivalent(sample: Sample, use: Conditions, name: str, values: np.ndarray) -> float | None:
    """The one value at which a covariate's terms all have their means, if there is any."""

    def terms(conditions: pd.DataFrame) -> np.ndarray:
        places = places_of(sample, Conditions(conditions))[1].values()
        return np.concatenate([np.append(each.coordinates, each.offset) for each in places])

    def gaps(value: float) -> np.ndarray:
        return terms(use.table.assign(**{name: value})) - at_mean

    at_mean, mean = terms(use.table), float(np.average(values, weights=sample.masses))
    if np.abs(off := gaps(mean)).max() < 1e-6:
        return mean
    from scipy.optimize import brentq

    worst = np.abs(off).argmax()
    root = brentq(lambda value: gaps(value)[worst], values.min(), values.max(), rtol=1e-9)
    return root if np.abs(gaps(root)).max() < 1e-6 else None


def _at_its_mean(sample: Sample, use: Conditions, name: str, column: int) -> str:
    assert sample.covariates
    values = sample.covariates.of(column)[name]
    if values.nunique() == 1:
        return f"= {_written(values.iloc[0])}"
    own = sample._replace(effects={k: v for k, v in sample.effects.items() if v.column == column})
    if kinds_of(own)[name] in ("float", "int"):
        try:
            value = _equivalent(own, use, name, values.to_numpy(float))
        except ValueError:  # it is a factor too, or no term crosses its mean
            value = None
        if value is not None:
            return f"= {number(value)}"
        if values.nunique() > _MOST_SHOWN:
            mean = number(float(np.average(values, weights=sample.masses)))
            return f"spread as in the data (mean {mean})"
    masses = pd.Series(sample.masses / sample.masses.sum())
    shares = masses.groupby(values.to_numpy(), sort=False).sum().sort_values(ascending=False)
    parts = [f"{share:.0%} {_written(level)}" for level, share in shares.items()]
    shown = parts[:_MOST_SHOWN] + (["..."] if parts[_MOST_SHOWN:] else [])
    return f"mixed as in the data ({', '.join(shown)})"


def conditions_text(sample: Sample, use: Conditions) -> str:
    """To follow "The figures are for"; empty without covariates."""
    means = []
    for name in (name for name in columns_read(sample) if name not in use.table):
        columns = sorted({k.column for k in sample.effects.values() if name in k.formula.kinds})
        found = {sample.names[k]: _at_its_mean(sample, use, name, k) for k in columns}
        if len({*found.values()}) == 1:
            means.append(f"{printable(name)} {found.popitem()[1]}")
        else:
            means.append(" and ".join(f"{printable(name)} {v} for {k}" for k, v in found.items()))
    if use.table.columns.empty:
        return f"the mean covariates: {'; '.join(means)}" if means else ""
    rest = f", and the other covariates at their means: {'; '.join(means)}" if means else ""
    return settings_text(use.table) + rest
