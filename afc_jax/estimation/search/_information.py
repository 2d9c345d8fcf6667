"""Refusing data that leave a parameter without an estimate."""

import numpy as np

from ...data import Sample, rows_without_failures
from ...model import Member
from ..specification._specification import Specification


def _every_row(sample: Sample) -> str:
    return sample.naming(np.ones(len(sample.times), bool))


def require_information(spec: Specification, sample: Sample) -> None:
    """Refuse data from which no family could be estimated."""
    for columns in spec.columns_with_estimates:
        name = sample.names[columns[0]]
        if sample.flags[:, columns].all():
            raise ValueError(
                f"Column {name!r} has no events: every row is censored, so no estimate exists. "
                f"Check the flags of {_every_row(sample)}: censored=True means censored, "
                "observed=True a failure seen."
            )
        if not (sample.lower_ends > sample.entries)[:, columns].any():
            raise ValueError(
                f"In column {name!r} no member is known to have survived for any time, in "
                f"{_every_row(sample)}. So its rate has no finite estimate. Check that the times "
                "are the lower ends, and include the members that had not failed."
            )
    for k, (column, name) in enumerate(zip(sample.times.T, sample.names, strict=True)):
        spread = column.max() - column[column > 0].min(initial=np.inf)
        if spread <= 1e-13 * column.max() and (sample.lower_ends[:, k] == column).all():
            raise ValueError(
                f"Column {name!r} is constant: all rows hold {column.max():g}, so no estimate "
                "exists. Choose a column that varies."
            )


def require_enough_rows(spec: Specification, sample: Sample) -> None:
    if sample.sampling and sample.cluster_count < 2:
        raise ValueError(
            "All the pairs are in one cluster, and robust errors come from how clusters differ. "
            "Check the column of clusters, or leave it out."
        )
    if sample.size < (needed := spec.dimension + 1):
        fewer_terms = ", or fewer terms" if spec.slopes else ""
        raise ValueError(
            f"Too few rows: {sample.size}. The {spec.model.label} model needs at least {needed}; "
            f"collect more data or choose a family without shapes{fewer_terms}."
        )


def _require_spread(spec: Specification, sample: Sample, member: Member) -> None:
    """Where every failure could lie at one time that nothing outlived, a shape runs to infinity."""
    columns, name, label = spec.columns_of(member), sample.names[member.column], member.margin.label
    lower, upper, entry = (
        each[:, columns] for each in (sample.lower_ends, sample.upper_ends, sample.entries)
    )
    failed, outlived = upper < np.inf, lower[lower > entry]
    remedy = (
        "Fix its shape, use a margin without one, such as the exponential, or collect more events."
    )
    can_narrow = not getattr(member.margin, "least_spread", 0) and outlived.max() <= upper.min()
    if (lower == upper)[failed].all():
        if can_narrow:
            raise ValueError(
                f"Every event in column {name!r} is at its largest time, so no finite {label} "
                f"estimate exists. {remedy}"
            )
        return
    ends = np.concatenate([outlived, upper[failed], entry[entry > 0]])
    if can_narrow or ends.min() == ends.max():
        raise ValueError(
            f"Every failure in column {name!r} could lie at about {upper.min():g}, and no member "
            f"is known to have outlived that: see {sample.naming(failed.any(axis=1))}. So the "
            f"windows leave the {label} shape open. {remedy}"
        )


def _require_survivors(spec: Specification, sample: Sample, member: Member) -> None:
    """The mirror image of a group without failures."""
    members = [spec.model.members[column] for column in spec.columns_of(member)]
    coordinates, limit, _ = map(
        np.concatenate, zip(*(sample.places[m.location] for m in members), strict=True)
    )
    times, lower, entry = (
        each[:, spec.columns_of(member)].T.ravel()
        for each in (sample.times, sample.lower_ends, sample.entries)
    )
    known, found = (times > entry) & (limit == 0), np.zeros(len(times), bool)
    found[known] = rows_without_failures(coordinates[known], (lower > entry)[known])
    if found.any():
        raise ValueError(
            f"Every member had failed by its first inspection in "
            f"{sample.naming(found.reshape(len(members), -1).any(axis=0))}, and the formula for "
            f"{member.location} sets them apart. So their rate has no finite estimate. Merge that "
            "level with another."
        )


def require_a_maximum(spec: Specification, sample: Sample) -> None:
    """What `require_information` leaves to each model."""
    for member in spec.estimated_members:
        if len({*member.names} & {*spec.free}) > 1:
            _require_spread(spec, sample, member)
        if sample.lower is not None and spec.varies(member.location):
            _require_survivors(spec, sample, member)
    if spec.profiled and not (sample.times > 0).all(axis=1).any():
        raise ValueError(
            f"One member is unknown in every pair, {_every_row(sample)}. "
            "So nothing shows their dependence. Use dependence='none'."
        )
