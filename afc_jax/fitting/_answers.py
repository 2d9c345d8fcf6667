"""Tables of predictions and of contrasts, from a fit or from a posterior alike."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._progress import progress
from .._warning import warn
from ..data import Sample, column_number
from ..estimation import Conditions, Specification, completed, conditions_of
from ..uncertainty import SCALES, SYSTEMS, Asked, Contrast, meaning_of
from ._newdata import beyond_the_knots, rows_naming, tested_conditions
from ._predict import OF_BOTH, Plan, Request, at_limits, doubts_of_latent_figures, plan_of


def member_sides(names: tuple[str, str], request: Request, versus: Any) -> tuple[Request, Request]:
    """Of a contrast between two lives of one pair."""
    if request.what in OF_BOTH or (versus is None and request.of in SYSTEMS):
        raise ValueError("Say what to compare it with: give other covariates as versus=.")
    given: list[Any] = [
        k if k in (None, *SYSTEMS) else column_number(names, k)
        for k in list[Any]([request.of, versus])
    ]
    first = given[0] if given[0] is not None else int(given[1] == 0)
    second = given[1] if given[1] is not None else int(first == 0)
    if first == second:
        raise ValueError("of= and versus= name the same life. Give the other as versus=.")
    return request._replace(of=first), request._replace(of=second)


@dataclass
class Answers:
    """`answer` gives a question's estimates, lower and upper limits, and a contrast's p-values.

    The `coefficients` are the fit's, or a posterior's mean. Warnings are added to the `doubts`.
    """

    spec: Specification
    sample: Sample
    coefficients: np.ndarray
    answer: Callable[[Asked], np.ndarray]
    doubts: list[str]

    def _plan(self, request: Request) -> Plan:
        return plan_of(self.spec, self.sample, self.coefficients, request, self.doubts)

    def _numbers(self, asked: Asked) -> np.ndarray:
        """`answer`'s rows and then which are beyond a spline's knots, each of shape (rows, at)."""
        sides = [asked.first, asked.second] if isinstance(asked, Contrast) else [asked]
        shape = asked.size // len(sides[0].at), len(sides[0].at)
        found, beyond = self.answer(asked).reshape(-1, *shape), np.zeros(shape, bool)
        for side in sides:
            if not side.average:
                found[1:] = np.where(at_limits(self.spec, side)[:, None], np.nan, found[1:])
            if self.spec.splines:
                beyond |= beyond_the_knots(self.spec, self.coefficients, side)
        return np.vstack([found, beyond[None]])

    def _meaning(self, asked: Asked) -> str:
        sides = [asked.first, asked.second] if isinstance(asked, Contrast) else [asked]
        return " versus ".join({meaning_of(self.sample, k.quantity, k.of): 0 for k in sides})

    def _table(self, plan: Plan, parts: list[Any]) -> pd.DataFrame:
        spec, rows, at = self.spec, plan.rows, plan.questions[0].at
        found = np.stack(list(map(self._numbers, parts)), axis=2)
        *numbers, beyond = found.reshape(len(found), -1)
        table: dict[str, Any] = {"row": rows.to_flat_index().repeat(len(parts) * len(at))}
        if len(parts) > 1:
            table[plan.heading] = np.tile(np.repeat(plan.labels, len(at)), len(rows))
        table["at"] = np.tile(at, len(rows) * len(parts))
        table |= zip(("estimate", "lower", "upper", "p"), numbers, strict=False)
        wanted = plan.wanted.T.repeat(len(at))
        if self.sample.terminal.members and plan.heading != "state":
            table["meaning"] = np.tile(np.repeat([*map(self._meaning, parts)], len(at)), len(rows))
        if spec.splines:
            table["extrapolated"] = beyond > 0
        if count := np.count_nonzero(beyond[wanted]):
            last = (
                f"{spec.constants[k.knots[-1]]:.5g} for {self.sample.names[k.column]}"
                for k in spec.model.splines
            )
            self.doubts.append(
                f"{count} of {wanted.sum()} answers are extrapolated beyond the last knot "
                f"({', '.join(last)}). There a spline goes on as a Weibull margin, and the "
                "intervals do not allow for another tail."
            )
        return pd.DataFrame({name: column[wanted] for name, column in table.items()})

    def warning_of(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table, once the `doubts` have been raised."""
        warn(dict.fromkeys(self.doubts))
        return table

    def note_latent(self, request: Request) -> None:
        self.doubts += doubts_of_latent_figures(self.spec, self.sample, request)

    @progress("Predicting")
    def predict(self, request: Request) -> pd.DataFrame:
        plan = self._plan(request)
        return self._table(plan, plan.questions)

    def _of_its_own_member(self, request: Request) -> Request:
        """Where its rows all name one member of a long table, it is about that one."""
        naming = rows_naming(self.sample, request.newdata)
        if naming is None or request.of is not None or request.what in (*OF_BOTH, "incidence"):
            return request
        if not naming.all(axis=1).any():
            raise ValueError(
                "The rows on one side of the contrast name different members. Leave out the "
                "column of members, or give each side one member's rows."
            )
        return request._replace(of=int(naming.all(axis=1).argmax()))

    def _sides(self, request: Request, versus: Any) -> tuple[Request, Request]:
        sample = self.sample
        if request.average:
            request = request._replace(newdata=completed(sample, request.newdata))
        if versus is None or isinstance(versus, str | int | np.integer):
            return member_sides(sample.names, request, versus)
        if not sample.effects:
            raise ValueError(
                "This fit has no formula, so no covariate changes it. Refit with one; or leave "
                "versus= out, to compare the two members."
            )
        other = request._replace(newdata=completed(sample, versus, request.newdata))
        sides = self._of_its_own_member(request), self._of_its_own_member(other)
        if (sides[0].of is None) != (sides[1].of is None):
            raise ValueError("Only one side of the contrast names its member. Name it on both.")
        return sides

    def contrasts(self, request: Request, versus: Any, scale: str) -> tuple[Plan, list[Contrast]]:
        """With the plan of the side that has more rows."""
        if scale not in SCALES:
            raise ValueError(f"Unknown scale {scale!r}. Choose from {', '.join(SCALES)}.")
        sides = self._sides(request, versus)
        first, second = map(self._plan, sides)
        sizes = len(first.rows), len(second.rows)
        if min(sizes) > 1 and not first.rows.equals(second.rows):
            raise ValueError(
                "newdata has {} pairs and versus {}, and their labels differ. Give one of them a "
                "single row, or both the same index.".format(*sizes)
            )
        for side in sides:
            self.note_latent(side)
        pairs = zip(first.questions, second.questions, strict=True)
        longer = first if sizes[0] >= sizes[1] else second
        return longer, [Contrast(*each, scale == "ratio") for each in pairs]

    @progress("Predicting")
    def contrast(self, request: Request, versus: Any, scale: str) -> pd.DataFrame:
        return self._table(*self.contrasts(request, versus, scale))

    def acceleration_factors(self, use: Any, stresses: Any) -> pd.DataFrame:
        use = use if isinstance(use, Conditions) else conditions_of(self.sample, use)
        if len(use.table) > 1:
            raise ValueError(f"use has {len(use.table)} rows. Give one set of conditions.")
        tested = tested_conditions(self.sample, list(use.table))
        if stresses is not None:
            tested = conditions_of(self.sample, stresses)
        table = self.contrast(
            Request("median", newdata=use), Conditions(tested.table.reset_index(drop=True)), "ratio"
        )
        shown = tested.table.iloc[table.row].reset_index(drop=True)
        shown = shown.rename(columns=lambda name: f"{name} (covariate)" if name in table else name)
        return pd.concat([shown, table.drop(columns=["row", "at", "p"])], axis=1)
