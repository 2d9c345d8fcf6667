"""How covariates move one parameter."""

from typing import TYPE_CHECKING, NamedTuple

from ._basis import Basis, Placement

if TYPE_CHECKING:
    import pandas as pd

    from ._formula import Formula


class Effect(NamedTuple):
    """`column` is the member whose covariates it reads; `placement` holds the sample's rows."""

    formula: "Formula"
    basis: Basis
    column: int
    placement: Placement

    @classmethod
    def of(cls, formula: "Formula", basis: Basis, column: int, table: "pd.DataFrame") -> "Effect":
        placement = basis.place(formula.matrix([table]), formula.offset([table]))
        return cls(formula, basis, column, placement)

    def place(self, table: "pd.DataFrame") -> Placement:
        return Effect.of(self.formula, self.basis, self.column, table).placement
