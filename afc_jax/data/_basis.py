"""A formula's terms, recombined into coordinates that are centred, uncorrelated and free of units.

A fit works in these, so that rescaling or shifting a covariate changes nothing but its own
coefficients.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ._labels import listed

_ROWS_AT_ONCE = 4096
# Beside the terms of its sum, anything this small is rounding error.
_NEGLIGIBLE = 1e-8


class Placement(NamedTuple):
    """Rows of covariates in a basis.

    `limit` is 0 for an ordinary row. It is -inf or inf where the row's parameter has run to that
    limit on its coefficient's scale, and NaN where the data do not decide it. `offset` is what a
    formula adds to the coefficient outright, less its mean in the fitted rows.
    """

    coordinates: np.ndarray
    limit: np.ndarray
    offset: np.ndarray

    def rows(self, which: slice | np.ndarray) -> "Placement":
        return Placement._make(each[which] for each in self)


class Basis(NamedTuple):
    """A log parameter is its value at the `centre`, plus slopes times the coordinates."""

    constant: np.ndarray  # the coefficients of the terms that add 1 to every row
    centre: np.ndarray  # the terms' means
    whitening: np.ndarray  # from centred terms to coordinates
    undecided: np.ndarray  # a column for each combination of coefficients that the data leave open
    vanishing: np.ndarray  # in those combinations, the rows whose coefficient runs to -inf
    mean_offset: float = 0.0

    @property
    def size(self) -> int:
        return self.whitening.shape[1]

    @property
    def to_terms(self) -> np.ndarray:
        """The matrix from the value at the centre and the slopes to the terms' coefficients."""
        slopes = self.whitening - np.outer(self.constant, self.centre @ self.whitening)
        return np.column_stack([self.constant, slopes])

    def along_undecided(self, matrix: np.ndarray) -> np.ndarray:
        along = matrix @ self.undecided
        return along * (np.abs(along) > _NEGLIGIBLE * (np.abs(matrix) @ np.abs(self.undecided)))

    def limits(self, matrix: np.ndarray) -> np.ndarray:
        """`Placement.limit` for rows of terms."""
        if not self.undecided.size:
            return np.zeros(len(matrix))
        from scipy import optimize

        def follows_vanishing(row: np.ndarray) -> bool:
            if not len(self.vanishing):
                return False
            return bool(optimize.nnls(self.vanishing.T, row / np.abs(row).max())[1] < _NEGLIGIBLE)

        def limit(row: np.ndarray) -> float:
            if not row.any():
                return 0.0
            return (
                -np.inf if follows_vanishing(row) else np.inf if follows_vanishing(-row) else np.nan
            )

        distinct, back = np.unique(self.along_undecided(matrix), axis=0, return_inverse=True)
        return np.array([limit(row) for row in distinct])[back.ravel()]

    def place(self, matrix: np.ndarray, offset: np.ndarray) -> Placement:
        # Transposed, so that each coordinate lies together in memory.
        coordinates = (self.whitening.T @ (matrix - self.centre).T).T
        return Placement(coordinates, self.limits(matrix), offset - self.mean_offset)


def _upper(matrix: np.ndarray) -> np.ndarray:
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def _triangle(matrix: np.ndarray, centre: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """R, of the QR decomposition of the standardised matrix."""
    triangle = np.zeros((len(centre), len(centre)))
    for start in range(0, len(matrix), _ROWS_AT_ONCE):
        rows = (matrix[start : start + _ROWS_AT_ONCE] - centre) / scale
        triangle = _upper(np.vstack([triangle, rows]))
    return triangle


def basis_of(matrix: np.ndarray) -> Basis:
    """A term that the earlier ones determine gets no coordinate. `constant` may be all zero."""
    centre, low, high = matrix.mean(axis=0), matrix.min(axis=0), matrix.max(axis=0)
    size, varies = np.maximum(high, -low), high - low > 1e-13 * np.maximum(high, -low)
    scale, unit = np.where(varies, high - low, np.where(size > 0, size, 1.0)), np.eye(len(centre))
    # Each relation is a combination of the terms that is the same in every row.
    relations, kept = list(unit[~varies] / scale), np.flatnonzero(varies)
    full = _triangle(matrix, centre, scale)
    while True:
        triangle = _upper(full[:, kept])
        noise = np.maximum(1e-13 * np.maximum.accumulate((size / scale)[kept]), 1e-10)
        determined = np.abs(np.diag(triangle)) < noise * np.linalg.norm(triangle, axis=0)
        if not determined.any():
            break
        first = determined.argmax()
        weights = np.linalg.solve(triangle[:first, :first], triangle[:first, first])
        weights[np.abs(weights) < _NEGLIGIBLE] = 0
        relations.append((unit[kept[first]] - weights @ unit[kept[:first]]) / scale)
        kept = np.delete(kept, first)

    constant, undecided = np.zeros(len(centre)), []
    for relation in relations:
        value = centre @ relation
        value *= abs(value) > _NEGLIGIBLE * (np.abs(centre) @ np.abs(relation))
        if value and not constant.any():
            constant = relation / value
        else:
            undecided.append(relation - value * constant)
    whitening = np.zeros((len(centre), len(kept)))
    whitening[kept] = np.linalg.inv(triangle) * np.sign(np.diag(triangle)) * np.sqrt(len(matrix))
    return Basis(
        constant,
        centre,
        whitening / scale[:, None],
        np.reshape(undecided, (len(undecided), len(centre))).T,
        np.zeros((0, len(undecided))),
    )


def require_full_rank(basis: Basis, terms: Sequence[str], where: str) -> None:
    """`where` names the formula, for the message."""
    faults = []
    for relation in basis.undecided.T:
        involved = np.flatnonzero(relation).tolist()
        varying = [terms[k] for k in involved if terms[k] != "Intercept"]
        if len(varying) == 1:
            faults.append(f"{varying[0]} is constant")
        else:
            faults.append(f"{varying[-1]} is collinear with {listed(varying[:-1])}")
    if faults:
        raise ValueError(
            f"In {where}, {'; '.join(faults[:10])}. No data can tell such effects apart: leave out "
            "the terms that repeat others."
        )
    if not basis.constant.any():
        raise ValueError(
            f"There is no intercept in {where}, so the fit would depend on the units. Remove the "
            "'0 +' or '- 1'."
        )


def rows_without_failures(coordinates: np.ndarray, failed: np.ndarray) -> np.ndarray:
    """The censored rows whose rate the coefficients can take to zero, and move no failure's.

    The likelihood rises all the way there. A level of a factor with no events is the usual case.
    """
    found, seen = np.zeros(len(failed), bool), coordinates[failed]
    if not failed.any():
        return found
    # Most data are far from it, which the failures' covariance shows at once.
    seen -= (centre := seen.mean(axis=0))
    if (np.linalg.eigvalsh(seen.T @ seen) > 1e-6 * len(seen)).all():
        return found
    from scipy import optimize, sparse

    _, lengths, directions = np.linalg.svd(_triangle(seen, 0 * centre, 1 + 0 * centre))
    along = (coordinates[~failed] - centre) @ directions[lengths < _NEGLIGIBLE].T
    along, back = np.unique(along * (np.abs(along) > 1e-7), axis=0, return_inverse=True)
    count, free = along.shape
    if not along.any():
        return found
    # Lower as many rows as possible by 1 or more, and raise none.
    solution = optimize.linprog(
        np.append(np.zeros(free), -np.ones(count)),
        A_ub=sparse.hstack([along, sparse.identity(count)]),
        b_ub=np.zeros(count),
        bounds=[(None, None)] * free + [(0, 1)] * count,
    )
    if solution.success:
        found[~failed] = solution.x[free:][back.ravel()] > 0.5
    return found
