"""Derivatives that are summed on the host: for small samples, covariates and incomplete data.

Each row has its gradient g and Hessian h in its own few parameters. With Z a parameter's
coordinates after a column of ones, the coefficients' are Z'g and Z' diag(h) Z, block by block.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...data import LOG_ZERO
from ...kernels import BLOCK, Batch, Jet, blocks_for, chain_rule, rows_per_call, select_rows
from ...model import Model, Parameters
from .._rows import Rows
from ..specification._specification import Places, Specification
from ._derivatives import Evaluation, row_derivatives, up_to_second


class Models(NamedTuple):
    """One for each evaluation."""

    inner: dict[str, np.ndarray]  # at the mean covariates, as `Model.arranged` takes them
    positive: np.ndarray
    coefficients: np.ndarray  # of which only the slopes are read
    dataset: np.ndarray

    def parameters(self, model: Model) -> Parameters:
        return model.arranged(self.inner, self.positive, lambda k: np.full(len(self.dataset), k))


def _pieces(tasks: int, n: int) -> Iterator[tuple[slice, slice]]:
    """Some of the tasks and some of their rows, which together fill a call."""
    most = rows_per_call()
    group = max(most // (blocks_for(n) * BLOCK), 1)
    for task, row in itertools.product(range(0, tasks, group), range(0, n, most)):
        yield slice(task, task + group), slice(row, row + most)


def _weighted_products(weights: np.ndarray, narrow: np.ndarray, wide: np.ndarray) -> np.ndarray:
    """narrow diag(w) wide', for each row w of the weights, by the smaller temporary array."""
    if len(weights) <= len(wide):
        return (weights[:, None] * narrow) @ wide.T
    products = (narrow[:, None] * wide).reshape(-1, wide.shape[1])
    return (weights @ products.T).reshape(len(weights), len(narrow), len(wide))


class RowSums:
    """The data sets of the batch have the same covariates."""

    def __init__(self, spec: Specification, batch: Batch[Rows], places: Places) -> None:
        self._spec, self._batch, self._places, self.rows = spec, batch, places, batch.unpack()
        rates = [places.get(member.location) for member in spec.model.members]
        if any(each and each.limit.any() for each in rates):
            # A member whose rate has run to zero says no more than one censored at time zero.
            def silenced(both: Any) -> Any:
                return both and tuple(
                    np.where(each.limit == 0, logs, LOG_ZERO) if each else logs
                    for each, logs in zip(rates, both, strict=True)
                )

            (log_x, log_y), entry = silenced(self.rows[:2]), silenced(self.rows.entry)
            self.rows = self.rows._replace(log_x=log_x, log_y=log_y, entry=entry)

    def design(self, name: str, rows: slice = slice(None)) -> np.ndarray:
        """Z', for some rows."""
        ones = np.ones((1, len(range(self._batch.n)[rows])))
        if not self._spec.varies(name):
            return ones
        return np.concatenate([ones, self._places[name].coordinates[rows].T])

    def _with_barrier(
        self, terms: Sequence[np.ndarray], names: list[str], p: Parameters, weight: float
    ) -> list[np.ndarray]:
        """In each row, as each one's own hazard must stay positive."""
        total = Jet.constant(0.0)
        for member in self._spec.model.splines:
            shape = [each.reshape(len(each), -1) for each in p.of(member.column).shape]
            if weight:
                total += member.margin.barrier(member.names, shape) * weight
            else:
                total += Jet.constant(np.where(member.margin.least_slope(shape) > 0, 0.0, -np.inf))
        if not weight:  # nothing but the value changes
            return [terms[0] + total.value, *terms[1:]]
        wanted = up_to_second(names)
        return [each + total.derivative(k) for each, k in zip(terms, wanted, strict=True)]

    def _terms(
        self, names: list[str], models: Models, rows: slice, barrier: float | None
    ) -> Sequence[np.ndarray]:
        """Each row's derivatives `up_to_second`, in the coefficient of a parameter that varies."""
        spec, inner, curved = self._spec, dict(models.inner), {}
        for name in filter(spec.varies, names):
            place = self._places[name].rows(rows)
            slopes = models.coefficients[:, spec.slope_indices(name)]
            offsets = slopes @ place.coordinates.T + place.offset
            parameter = spec.model.declared[name].from_origin
            if name in spec.model.logged:
                inner[name] = inner[name][:, None] + offsets
                continue
            inner[name] = parameter.value(parameter.coefficient(inner[name])[:, None] + offsets)
            slope, curvature = parameter.derivatives(inner[name])
            curved[name] = Jet(inner[name], {name: slope}, {(name, name): curvature})
        p = models._replace(inner=inner).parameters(spec.model)
        some = select_rows(self.rows, (models.dataset, rows))
        # A flexible margin has so many parameters that one kernel would compile for minutes.
        by_stages = self._batch.one_off or spec.model.is_flexible
        terms = row_derivatives(spec.model, names, some, p, by_stages, short=bool(spec.slopes))
        if spec.splines and barrier is not None:
            terms = self._with_barrier(terms, names, p, barrier)
        if not curved:
            return terms
        pairs = [tuple(sorted(pair)) for pair in up_to_second(names)[1 + len(names) :]]
        curvatures = dict(zip(pairs, terms[1 + len(names) :], strict=True))
        jet = Jet(terms[0], dict(zip(names, terms[1:], strict=False)), curvatures)
        jet = chain_rule(jet, {name: Jet.variable(name, 0.0) for name in names} | curved)
        return [jet.derivative(each) for each in up_to_second(names)]

    def _of_piece(
        self, names: list[str], models: Models, rows: slice, barrier: float | None
    ) -> Evaluation:
        terms = self._terms(names, models, rows, barrier)
        if not self._spec.slopes:
            return Evaluation.of(np.sum(terms, axis=-1).T, len(names))
        designs = [self.design(name, rows) for name in names]
        blocks, order = dict[tuple[int, int], np.ndarray](), range(len(names))
        pairs = itertools.combinations_with_replacement(order, 2)
        for pair, curvature in zip(pairs, terms[1 + len(names) :], strict=True):
            narrow, wide = sorted(pair, key=lambda k: len(designs[k]))
            blocks[narrow, wide] = _weighted_products(curvature, designs[narrow], designs[wide])
            blocks[wide, narrow] = blocks[narrow, wide].mT
        return Evaluation(
            terms[0].sum(axis=1),
            np.hstack([terms[1 + k] @ designs[k].T for k in order]),
            np.block([[blocks[i, j] for j in order] for i in order]),
        )

    def scores(self, names: list[str], models: Models, jacobian: np.ndarray) -> np.ndarray:
        """Each row's part of the gradient, times the `jacobian`: of shape (tasks, n, ...)."""
        scores = np.empty((len(jacobian), self._batch.n, jacobian.shape[-1]))
        for some, rows in _pieces(len(jacobian), self._batch.n):
            slopes = self._terms(names, select_rows(models, some), rows, None)[1:]
            parts = [
                k[:, None] * self.design(name, rows) for name, k in zip(names, slopes, strict=False)
            ]
            scores[some, rows] = np.concatenate(parts, axis=1).mT @ jacobian[some]
        return scores

    def __call__(self, names: list[str], models: Models, barrier: float | None) -> Evaluation:
        """In each of these parameters; or if it has slopes, in its coefficient and then those."""
        size = len(models.dataset)
        if len(pieces := list(_pieces(size, self._batch.n))) == 1:
            return self._of_piece(names, models, slice(None), barrier)
        count = sum(len(self.design(name, slice(0))) for name in names)
        sums = Evaluation(np.zeros(size), np.zeros((size, count)), np.zeros((size, count, count)))
        for some, rows in pieces:
            found = self._of_piece(names, select_rows(models, some), rows, barrier)
            for total, part in zip(sums, found, strict=True):
                total[some] += part
        return sums
