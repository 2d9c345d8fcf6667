"""From the pairs that a user asks about to their places among a sample's effects."""

import itertools
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...data import Effect, Pairs, Placement, Sample, listed, pairs_of, sample_of
from ...kernels import concatenate
from ...model import Member
from ._specification import Places, Specification

if TYPE_CHECKING:
    import pandas as pd

    from ...data import Covariates


class Conditions(NamedTuple):
    """New pairs that have these values of some covariates, and each other term at its mean."""

    table: "pd.DataFrame"


def columns_read(sample: Sample, member: Member | None = None) -> list[str]:
    """By any formula, or by those of this member's margin."""
    effects = [v for k, v in sample.effects.items() if member is None or k in member.names]
    return list({name: 0 for each in effects for name in each.formula.kinds})


def covariates_of(sample: Sample, newdata: Any, members: bool = True) -> "Covariates":
    """A user's new pairs, laid out as the sample's are. `members` is as in `new_covariates`."""
    from ...data import Covariates, new_covariates

    if isinstance(newdata, Conditions):
        return Covariates(newdata.table, newdata.table)
    if isinstance(newdata, Pairs) and (newdata := sample_of(newdata).covariates) is None:
        raise ValueError("These Pairs have no covariates, so they cannot be newdata. Add them.")
    read = set(columns_read(sample))
    is_column = getattr(newdata, "ndim", 0) == 1 and hasattr(newdata, "iloc")
    if is_column and read and read <= set(newdata.index):
        newdata = newdata.to_frame().T.infer_objects()  # one row of a pandas table
    return new_covariates(newdata, sample.covariates and sample.covariates.layout, members)


def require_read(sample: Sample, names: list[str]) -> None:
    """A misspelt covariate would otherwise keep the values that it was to replace."""
    if unread := [name for name in names if name not in columns_read(sample)]:
        raise ValueError(
            f"No formula of this fit reads {unread[0]!r}, so setting it would change nothing. Its "
            f"covariates are: {listed(columns_read(sample), 30) or 'none'}."
        )


def conditions_of(sample: Sample, settings: Any) -> Conditions:
    """From a user's table of some of the covariates."""
    from ...data import new_covariates

    table = new_covariates(settings, None).x
    require_read(sample, list(table))
    return Conditions(table)


def completed(sample: Sample, newdata: Any, base: Any = None) -> Any:
    """With the covariates that it lacks, from other new pairs or else from the sample's own."""
    if newdata is None or not sample.effects or isinstance(newdata, Conditions):
        return newdata
    assert sample.covariates
    given, layout = covariates_of(sample, newdata, members=False), sample.covariates.layout
    source = sample_of(base) if isinstance(base, Pairs) else sample
    others = covariates_of(sample, pairs_of(sample) if base is None else base)
    sizes = len(given.x), len(others.x)
    do_match = sizes[0] in (1, sizes[1]) or (sizes[1] == 1 and base is not None)
    lacking = {
        name
        for each in sample.effects.values()
        for name in each.formula.kinds
        if name not in given.of(each.column)
    }
    if layout and (base is None or not do_match):  # which then has each member's own value
        lacking -= {layout.member}
    if not lacking:
        return newdata
    if sizes[0] == 1 or not {*given.x} & {*columns_read(sample)}:
        require_read(sample, [name for name in given.x if not (layout and name == layout.member)])
    if not do_match:
        raise ValueError(
            f"The table lacks {listed(sorted(lacking))}, and its {sizes[0]} rows cannot take that "
            f"from {sizes[1]} other pairs. Give one row, or every covariate."
        )
    filled = given.filled_from(others)
    has_weights = (base is None or isinstance(base, Pairs)) and len(filled.x) == len(source.times)
    return pairs_of(source._replace(covariates=filled)) if has_weights else filled


def masses_of(sample: Sample, newdata: Any) -> np.ndarray | None:
    """Of the pairs in `places_of`, if they have any."""
    if newdata is None:
        return sample.masses if sample.effects else None
    return sample_of(newdata).masses if isinstance(newdata, Pairs) else None


def _mean_place(sample: Sample, effect: Effect, setting: "pd.DataFrame") -> Placement:
    from ...data import Covariates

    assert sample.covariates
    place = effect.placement
    if {*effect.formula.kinds} & {*setting}:
        tables = Covariates(setting, setting).filled_from(sample.covariates)
        place = effect.place(tables.of(effect.column))
    if not (weights := sample.masses * (place.limit == 0)).any():
        return place.rows(slice(1))
    coordinates, offset = (
        np.average(k, 0, weights)[None] for k in (place.coordinates, place.offset)
    )
    return Placement(coordinates, np.zeros(1), offset)


def _place_under(sample: Sample, effect: Effect, table: "pd.DataFrame") -> Placement:
    if {*effect.formula.kinds} <= {*table}:
        return effect.place(table)
    return concatenate([_mean_place(sample, effect, table.iloc[[k]]) for k in range(len(table))])


def places_of(sample: Sample, newdata: Any) -> tuple[Any, Places]:
    """The labels and the places of new pairs, or without any, of the sample's own."""
    if isinstance(newdata, Conditions):
        table = newdata.table
        return table.index, {k: _place_under(sample, v, table) for k, v in sample.effects.items()}
    if newdata is not None:
        found = covariates_of(sample, newdata)
        return found.x.index, {k: v.place(found.of(v.column)) for k, v in sample.effects.items()}
    return (sample.labels, sample.places) if sample.effects else (range(1), {})


def require_positive_hazards(
    spec: Specification, coefficients: np.ndarray, labels: Any, places: Places
) -> None:
    """Of the pairs from `places_of`. A fit keeps a spline rising only for its own."""
    names = [k for each in spec.splines for k in each.coefficients if spec.varies(k)]
    if names and (falls := spec.model.has_negative_hazard(spec.values(coefficients, places))).any():
        raise ValueError(
            f"The pairs {listed(list(itertools.compress(labels, falls)))} would have a negative "
            f"hazard at some time: their covariates take {' and '.join(names)} too far beyond the "
            "fitted pairs'. Leave them out, or fit without that formula."
        )
