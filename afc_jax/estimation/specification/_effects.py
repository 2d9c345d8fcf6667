"""From a user's formulas to a sample's effects."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ...data import (
    Basis,
    Effect,
    Placement,
    Sample,
    basis_of,
    listed,
    require_full_rank,
    rows_without_failures,
)
from ...model import Model, twin_of
from ._arguments import require_parameter
from ._specification import Specification

if TYPE_CHECKING:
    from ...data import Covariates, Formula

Formulas = str | Mapping[str, str] | None


def as_formulas(formula: Formulas, model: Model, shared: bool) -> dict[str, str]:
    """By parameter. Where X and Y share their margin, by X's names."""
    given = formula or {}
    if isinstance(formula, str):
        given = {member.location: formula for member in model.members}
    if not isinstance(given, Mapping) or not all(isinstance(text, str) for text in given.values()):
        raise ValueError(
            "formula takes a string, such as 'age + C(sex)', or a dict of them by parameter, such "
            f"as {{'alpha': 'age', 'nu': 'C(sex)'}}, not {formula!r}."
        )
    formulas = dict[str, str]()
    takers = [name for name in model.declared if name not in ("tau", *model.knots)]
    for name, text in given.items():
        if name not in takers and any(name == each.shape for each in model.named_members):
            raise ValueError(
                f"The {model.label} model cannot take a formula for {name}, as it has no such "
                "shape. Give formula as a dict of the other parameters."
            )
        if name not in takers and name != "theta":
            raise ValueError(f"{name!r} takes no formula. Choose from {', '.join(takers)}.")
        require_parameter(model, name, "to take a formula")
        source = twin_of(name) if shared and name in model.members[1].names else name
        if formulas.setdefault(source, text) != text:
            raise ValueError(f"With shared=True, {name} and its twin take one formula. Give one.")
    return formulas


def weighted_basis(sample: Sample, matrix: np.ndarray, used: np.ndarray) -> Basis:
    """Of the rows that are `used`, by their counts. `matrix` has each member's end to end."""
    if sample.weights is None:
        return basis_of(matrix if used.all() else matrix[used])
    rows = np.arange(len(matrix)).reshape(-1, len(sample.times))[:, sample.weighted_rows()].ravel()
    return basis_of(matrix[rows[used[rows]]])


def mean_over_known(sample: Sample, columns: list[int], values: np.ndarray) -> float:
    """Of these members' `values`, end to end, by their counts."""
    weights = ((sample.times[:, columns] > 0).T * sample.counts).ravel()
    return float(weights @ values / weights.sum())


class _Learner:
    """Learns each parameter's effect. A formula on the same table is evaluated once."""

    def __init__(self, sample: Sample, covariates: "Covariates", model: Model) -> None:
        self._covariates, self._names = covariates, sample.names
        self._sample, self._model = sample, model
        self._known, self._failed = sample.times.T > 0, ~sample.flags.T
        #: For each member, the rows whose rate has run to zero.
        self._silent = np.zeros_like(self._known)
        self._learned: dict[Any, tuple[Formula, np.ndarray, Basis, np.ndarray]] = {}

    def _on_all_rows(
        self, name: str, text: str, columns: list[int]
    ) -> "tuple[Formula, np.ndarray, Basis, np.ndarray]":
        from ...data import Formula  # here, as a fit without covariates does not load formulaic

        tables, known = [self._covariates.of(k) for k in columns], self._known[columns].ravel()
        if (key := (text, *map(id, tables), known.tobytes())) not in self._learned:
            if self._sample.weights is None:
                formula, matrix = Formula.learn(text, tables)
            else:  # a centre or a spline's knots must feel the counts
                rows = self._sample.weighted_rows()
                formula = Formula.learn(text, [table.iloc[rows] for table in tables])[0]
                matrix = formula.matrix(tables)
            where = f"the formula {text!r} for {name}"
            if len(tables) == 1 and self._covariates.x is not self._covariates.y:
                where += f" (on the rows of {self._names[columns[0]]})"
            if lone := [factor for factor, levels in formula.levels.items() if len(levels) == 1]:
                raise ValueError(
                    f"In {where}, {lone[0]} is constant: it has one level. Leave it out."
                )
            if matrix.shape[1] >= (times := (self._known[columns] @ self._sample.counts).sum()):
                raise ValueError(
                    f"There are {matrix.shape[1]} terms in {where}, and {times} times. Use "
                    "fewer terms, and see that no column of numbers is held as text."
                )
            basis = weighted_basis(self._sample, matrix, known)
            require_full_rank(basis, formula.terms, where)
            self._learned[key] = formula, matrix, basis, basis.place(matrix, 0 * known).coordinates
        return self._learned[key]

    def _require_agreement(self, name: str, formula: "Formula") -> None:
        x, y, _ = self._covariates
        if x is y:
            return
        own, other = (np.column_stack([formula.matrix([k]), formula.offset([k])]) for k in (x, y))
        if (differing := (own != other).any(axis=1)).any():
            raise ValueError(
                f"{name} belongs to a pair, but the terms of {formula.text!r} differ between the "
                f"members of {listed(x.index[differing])}. Use columns that both members share."
            )

    def effects(self, name: str, text: str, columns: list[int]) -> list[Effect]:
        """One for each of the `columns` that has this parameter; none if it has no covariates."""
        formula, matrix, basis, coordinates = self._on_all_rows(name, text, columns)
        if not (basis.size or formula.offsets):
            return []
        known, member = self._known[columns].ravel(), self._model.members[columns[0]]
        direction = member.margin.direction if name == member.location else 0
        if direction:
            silent, failed = np.zeros_like(known), self._failed[columns].ravel()
            rows = slice(None) if known.all() else known
            silent[rows] = rows_without_failures(coordinates[rows], failed[rows])
            self._silent[columns] = silent.reshape(len(columns), -1)
        offset = formula.offset([self._covariates.of(k) for k in columns])
        mean_offset = mean_over_known(self._sample, columns, offset)
        placement = Placement(coordinates, np.zeros(len(matrix)), offset - mean_offset)
        basis = basis._replace(mean_offset=mean_offset)
        if name in self._model.dependence_names:
            self._require_agreement(name, formula)
        elif (silent := self._silent[columns].ravel()).any():
            basis = weighted_basis(self._sample, matrix, known & ~silent)
            if direction:
                vanishing = direction * np.unique(basis.along_undecided(matrix[silent]), axis=0)
                basis = basis._replace(vanishing=vanishing)
            basis = basis._replace(mean_offset=mean_offset)
            placement = basis.place(matrix, offset)
        n = len(matrix) // len(columns)
        return [
            Effect(formula, basis, column, placement.rows(slice(k * n, (k + 1) * n)))
            for k, column in enumerate(columns)
        ]


def with_effects(sample: Sample, formulas: Mapping[str, str], spec: Specification) -> Sample:
    """A rate that the likelihood would drive to zero is taken there beforehand."""
    if not formulas:
        return sample
    if sample.covariates is None:
        raise ValueError(
            "A formula needs covariates. Pass Pairs(xy, covariates=table), Pairs.from_wide(...) or "
            "Pairs.from_long(...) in place of xy."
        )
    learner, effects = _Learner(sample, sample.covariates, spec.model), dict[str, Effect]()
    # A rate comes before the other parameters, which must know the rows that it silences.
    owners = [
        (name, spec.columns_of(each))
        for each in spec.estimated_members
        for name in sorted(each.names, key=each.location.__ne__)
    ]
    for name, columns in owners + [(name, [0]) for name in spec.model.dependence_names]:
        if name in formulas:
            found = learner.effects(name, formulas[name], columns)
            effects |= zip((name, twin_of(name)), found, strict=False)
    return sample._replace(effects=effects)


def specified(
    spec: Specification, sample: Sample, formula: Formulas
) -> tuple[Specification, Sample]:
    """Both, with a user's formulas."""
    sample = with_effects(sample, as_formulas(formula, spec.model, spec.shared), spec)
    return spec.with_effects(sample.effects), sample
