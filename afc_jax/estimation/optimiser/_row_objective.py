"""The objective that is summed from its rows: for covariates, intervals, late entry and counts.

Each row has its gradient g and Hessian h in its own few parameters. With Z a parameter's
coordinates after a column of ones, the coefficients' are Z'g and Z' diag(h) Z, block by block.
"""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...data import LOG_ZERO
from ...kernels import Batch, Jet, chain_rule, rows_per_call, select_rows
from ...margins import met_the_ceiling
from ...model import Parameters
from .._rows import Rows, as_batch
from .._statistics import Statistics, describe
from ..specification._specification import Places, Specification
from ._coordinates import Frame
from ._derivatives import Evaluation, differentiable_fields, row_derivatives
from ._objective import Objective, parameters_of


def _name(field: str) -> str:
    """The parameter behind a field of `Parameters`."""
    return field.removeprefix("log_")


def _logarithm(jet: Jet) -> Jet:
    value = jet.value
    return chain_rule(
        Jet(np.log(value), {"x": 1 / value}, {("x", "x"): -(value**-2.0)}), {"x": jet}
    )


def _pieces(tasks: int, n: int) -> Iterator[tuple[slice, slice]]:
    """Some of the tasks and some of their rows, which together fill a call."""
    most = rows_per_call()
    group = max(most // n, 1)
    for task, row in itertools.product(range(0, tasks, group), range(0, n, most)):
        yield slice(task, task + group), slice(row, row + most)


class RowObjective(Objective):
    """The data sets of the batch have the same covariates."""

    def __init__(self, spec: Specification, batch: Batch[Rows], places: Places) -> None:
        super().__init__(spec, batch)
        self._places, self._rows = places, batch.unpack()
        if self._rows.weights is not None:
            self.n = int(self._rows.weights[0].sum())
        rates = [places.get(member.rate) for member in spec.model.members]
        if any(each and each.limit.any() for each in rates):
            # A member whose rate has run to zero says no more than one censored at time zero.
            def silenced(both: Any) -> Any:
                return both and tuple(
                    np.where(each.limit == 0, logs, LOG_ZERO) if each else logs
                    for each, logs in zip(rates, both, strict=True)
                )

            log_x, log_y = silenced(self._rows[:2])
            self._rows = self._rows._replace(
                log_x=log_x, log_y=log_y, entry=silenced(self._rows.entry)
            )

    def rough_fit(self) -> tuple[Statistics, np.ndarray]:
        """The rates' slopes by least squares on the log times, and what is left of those."""
        spec, typical = self.spec, self._rows.typical()
        logs = [np.asarray(typical.log_x), np.asarray(typical.log_y)]
        coefficients = np.zeros((self.batch.size, spec.dimension))
        for member in spec.estimated_members:
            # Where failures are rare, the times show only how long each pair was watched.
            if not spec.varies(member.rate) or spec.fails_rarely(member):
                continue
            gram, products = 0.0, 0.0
            sharing = [spec.model.members[column] for column in spec.columns_of(member)]
            for each in sharing:
                timed = logs[each.column][0] > LOG_ZERO
                design = self._design(each.rate, slice(None)) * timed
                counted = design if typical.weights is None else design * typical.weights[0]
                gram, products = gram + counted @ design.T, products + counted @ logs[each.column].T
            slopes = -np.linalg.lstsq(gram, products)[0][1:].T
            coefficients[:, spec.slope_indices(member.rate)] = slopes
            for each in sharing:
                times, coordinates = logs[each.column], self._places[each.rate].coordinates
                logs[each.column] = np.where(
                    times > LOG_ZERO, times + slopes @ coordinates.T, times
                )
        rest = typical._replace(log_x=logs[0], log_y=logs[1])
        statistics = describe(as_batch(rest, self.batch.one_off or not self._rows.is_plain))
        return statistics, coefficients

    def _design(self, name: str, rows: slice) -> np.ndarray:
        """Z', for some rows."""
        ones = np.ones((1, len(range(self.batch.n)[rows])))
        if not self.spec.varies(name):
            return ones
        return np.concatenate([ones, self._places[name].coordinates[rows].T])

    def _sums(
        self, fields: list[str], p: Parameters, slopes: np.ndarray, dataset: np.ndarray, rows: slice
    ) -> Evaluation:
        """Over some rows, in each field's value at the mean covariates followed by its slopes."""
        designs, moved = [self._design(_name(field), rows) for field in fields], {}
        for field, design in zip(fields, designs, strict=True):
            if len(design) > 1:
                offsets = slopes[:, self.spec.slope_indices(_name(field))] @ design[1:]
                at_mean = getattr(p, field)[:, None]
                is_log = field.startswith("log_")
                moved[field] = at_mean + offsets if is_log else at_mean * np.exp(offsets)
        some = select_rows(select_rows(self._rows, (slice(None), rows)), dataset)
        terms = row_derivatives(
            self.spec.model, some, p._replace(**moved), self.batch.one_off, fields
        )

        blocks: dict[tuple[int, int], np.ndarray] = {}
        for i, j in itertools.combinations_with_replacement(range(len(fields)), 2):
            narrow, wide = sorted((i, j), key=lambda k: len(designs[k]))
            weighted = terms[fields[i], fields[j]][:, None] * designs[narrow]
            blocks[narrow, wide] = weighted @ designs[wide].T
            blocks[wide, narrow] = blocks[narrow, wide].mT
        order = range(len(fields))
        return Evaluation(
            terms[()].sum(axis=1),
            np.hstack([terms[(fields[k],)] @ designs[k].T for k in order]),
            np.block([[blocks[i, j] for j in order] for i in order]),
        )

    @np.errstate(all="ignore")
    def __call__(self, points: np.ndarray, frame: Frame) -> Evaluation:
        spec, size, free = self.spec, len(points), len(self.spec.free)
        jets, units = (
            self.coordinates.parameter_jets(points, frame),
            self.coordinates.slope_units(frame),
        )
        fields = [field for field in differentiable_fields(spec.model) if jets[field].slopes]
        fields = fields or ["log_alpha"]  # where all is fixed, the value still comes with one
        in_logs = [jets[k] if k.startswith("log_") else _logarithm(jets[k]) for k in fields]
        _, slopes, curvatures = self.coordinates.stacked(in_logs, size)

        # The Jacobian from the coordinates to what `_sums` differentiates in.
        scaled, parts = units[..., None] * np.eye(spec.dimension), []
        for k, field in enumerate(fields):
            parts.append(np.pad(slopes[:, [k]], ((0, 0), (0, 0), (0, spec.dimension - free))))
            parts.append(scaled[:, spec.slope_indices(_name(field))])
        jacobian = np.concatenate(parts, axis=1)
        at_mean = np.cumsum([0] + [part.shape[1] for part in parts])[:-1:2]

        p, count = parameters_of(jets, frame), jacobian.shape[1]
        sums = Evaluation(np.zeros(size), np.zeros((size, count)), np.zeros((size, count, count)))
        for tasks, rows in _pieces(size, self.batch.n):
            inputs = select_rows((p, units * points, frame.dataset), tasks)
            for total, part in zip(sums, self._sums(fields, *inputs, rows), strict=True):
                total[tasks] += part

        hessian = jacobian.mT @ sums.hessian @ jacobian
        hessian[:, :free, :free] += np.einsum("pk,pkij->pij", sums.gradient[:, at_mean], curvatures)
        loglik = np.where(met_the_ceiling(sums.value), -np.inf, sums.value)
        return Evaluation(loglik, (sums.gradient[:, None] @ jacobian)[:, 0], hessian)
