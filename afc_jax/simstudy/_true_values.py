"""What a fit's parameter or coefficient should be, where the truth has one of that meaning."""

import math

import numpy as np
import pandas as pd

from ..data import Sample
from ..estimation import Conditions, Specification, kendall_of, places_of
from ..kernels import select_rows
from ._truth import Truth

#: At a shape of 1 these are the exponential.
_BEYOND_EXPONENTIAL = ("weibull", "gamma")


def _counterpart(truth: Truth, spec: Specification, name: str) -> str | None:
    """The true parameter that means the same. All rates do: they are one over a scale of time."""
    for fitted, true in zip(spec.model.members, truth.model.members, strict=True):
        if name in fitted.names:
            is_same = fitted.margin == true.margin and (not fitted.knots or name == fitted.location)
            return name if is_same else true.rate if name == fitted.rate else None
    return name if spec.model.general.link == truth.model.link else None


def true_parameter(truth: Truth, spec: Specification, name: str) -> float:
    """NaN if there is none, or if covariates move it."""
    if name in spec.model.dependence_names and np.all(truth.model.is_independent(truth.values)):
        idle = 0.0 if name == "tau" else spec.model.declared[name].independence
        return math.nan if idle is None else idle
    found = []
    for own in (each for each in spec.model.declared if spec.source(each) == spec.source(name)):
        twin = _counterpart(truth, spec, own)
        if (
            twin
            and not (truth.moved and truth.spec.varies(twin))
            and not _has_other_knots(truth, spec, own)
        ):
            found.append(float(truth.values[truth.spec.source(twin) if truth.shared else twin]))
        else:
            found.append(1.0 if _is_unit_shape(truth, spec, own) else math.nan)
    return found[0] if np.allclose(found, found[0], rtol=1e-12, atol=0) else math.nan


def _has_other_knots(truth: Truth, spec: Specification, name: str) -> bool:
    """A spline's level and coefficients mean nothing under knots that the data choose."""
    return any(name in each.names for each in spec.open_splines)


def _is_unit_shape(truth: Truth, spec: Specification, name: str) -> bool:
    return any(
        name == each.shape
        and each.margin.name in _BEYOND_EXPONENTIAL
        and truth.model.members[each.column].margin.name == "exponential"
        for each in spec.model.named_members
    )


def true_kendall(truth: Truth, sample: Sample) -> float:
    """At the mean covariates of a sample that is `placed`."""
    if not truth.moved:
        return kendall_of(truth.model, truth.values)
    at_mean = places_of(sample, Conditions(pd.DataFrame(index=range(1))))[1]
    values = truth.spec.values(truth.coefficients[None], at_mean)
    return kendall_of(truth.model, select_rows({k: np.ravel(v) for k, v in values.items()}, 0))


def _of_the_same_life(truth: Truth, spec: Specification, names: list[str]) -> list[str]:
    """The true parameters of the members that have these; or of the link."""
    columns = [each.column for each in spec.model.members if {*each.names} & {*names}]
    own = [truth.spec.source(name) for k in columns for name in truth.model.members[k].names]
    return own or list(truth.model.dependence_names)


@np.errstate(all="ignore")
def true_term(
    truth: Truth, placed: Sample, spec: Specification, sample: Sample, label: str
) -> float:
    """`placed` has the true effects, and `sample` the fit's.

    Where the fit's formula can say what the truth does, it is the coefficient that does so.
    Otherwise it is the truth's own of that name; or 0, if the covariate has no effect at all.
    """
    name, _, term = label.partition(":")
    parameter = spec.model.declared[name]
    if not spec.varies(name):
        return float(parameter.coefficient(np.float64(true_parameter(truth, spec, name))))
    assert sample.covariates
    formula, values = sample.effects[name].formula, truth.pair_values(placed)
    owners = [each for each in sample.effects if spec.source(each) == name]
    twins = [_counterpart(truth, spec, each) for each in owners]
    index, n = formula.terms.index(term), len(sample.times)
    if all(twins) and not (term == "Intercept" and _has_other_knots(truth, spec, name)):
        tables = [sample.covariates.of(sample.effects[each].column) for each in owners]
        own = [np.broadcast_to(parameter.coefficient(values[str(k)]), n) for k in twins]
        wanted, matrix = np.concatenate(own) - formula.offset(tables), formula.matrix(tables)
        scale = np.abs(matrix).max(axis=0)
        solution = np.linalg.lstsq(matrix / scale, np.nan_to_num(wanted))[0]
        if np.allclose(matrix / scale @ solution, wanted, rtol=0, atol=1e-9):
            return float(f"{round(solution[index], 11) / scale[index]:.11g}") + 0.0
    moved = truth.moved.get(truth.spec.source(twins[0])) if twins[0] and truth.moved else None
    if moved and term != "Intercept" and term in moved.formula.terms:
        return float(moved.coefficients[moved.formula.terms.index(term)])
    acting = {
        column
        for key, (other, coefficients) in truth.moved.items()
        for source, coefficient in zip(other.sources, coefficients, strict=True)
        for column in source.reads
        if coefficient and key in (twins if all(twins) else _of_the_same_life(truth, spec, owners))
    }
    reads = formula.sources[index].reads
    return 0.0 if reads and not reads & acting else math.nan
