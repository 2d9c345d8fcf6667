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

    def place(self, table: "pd.DataFrame") -> Placement:
        return self.basis.place(self.formula.matrix([table]))
