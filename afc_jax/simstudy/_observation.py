"""How a planned study watches its pairs."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..data import Terminal, as_numbers, logs_of, spans_of
from ..estimation import Rows

_TERMINALS = {"none": (0.0, 0.0), "x": (1.0, 0.0), "y": (0.0, 1.0), "both": (1.0, 1.0)}
_LONGEST = 1e300


def _numbers(given: Any, name: str) -> tuple[float, ...]:
    """Flat, or else NaN, which no rule allows."""
    numbers = np.atleast_1d(as_numbers(() if given is None else given, name))
    return tuple(numbers.tolist()) if numbers.ndim == 1 else (math.nan,)


@dataclass(frozen=True)
class Observation:
    """As in `Scenario`. Inspections are at multiples of a `step`, or at the times of `visits`."""

    follow_up: tuple[float, ...] = ()
    censoring: float = 0.0
    dropout: float = 0.0
    step: float = 0.0
    visits: tuple[float, ...] = ()
    terminal_name: str = "none"

    @classmethod
    def of(
        cls, follow_up: Any, censoring: Any, dropout: Any, inspections: Any, terminal: Any
    ) -> "Observation":
        """From a user's arguments."""
        ends = _numbers(None if np.array_equal(follow_up, math.inf) else follow_up, "follow_up")
        if ends and not (len(ends) < 3 and 0 <= ends[0] <= ends[-1] < math.inf and ends[-1]):
            raise ValueError(
                "follow_up is a positive time, or with staggered entry the shortest and the "
                f"longest, as in [500, 1500]; not {follow_up!r}."
            )
        share, rate = _numbers(censoring, "censoring"), _numbers(dropout, "dropout")
        if len(share) != 1 or not 0 <= share[0] < 1:
            raise ValueError(f"censoring is a share in [0, 1), not {censoring!r}.")
        if len(rate) != 1 or not 0 <= rate[0] < math.inf:
            raise ValueError(f"dropout is a rate of at least 0 per unit of time, not {dropout!r}.")
        times = _numbers(inspections, "inspections")
        if inspections is not None and not (times and all(0 < k < math.inf for k in times)):
            raise ValueError(
                "inspections is the positive time between two, or a list of their times; not "
                f"{inspections!r}."
            )
        if not isinstance(terminal, str) or terminal not in _TERMINALS:
            raise ValueError(
                "terminal says whose failure ends the other's follow-up. Choose 'x', 'y', 'both' "
                f"or 'none', not {terminal!r}."
            )
        if times and not np.ndim(inspections):
            return cls(ends, share[0], rate[0], times[0], (), terminal)
        return cls(ends, share[0], rate[0], 0.0, tuple(sorted(set(times))), terminal)

    @property
    def terminal(self) -> Terminal:
        return Terminal(_TERMINALS[self.terminal_name], is_declared=True)

    @property
    def has_inspections(self) -> bool:
        return bool(self.step or self.visits)

    @property
    def is_only_censored(self) -> bool:
        """Whether nothing but the share `censoring`, if any, hides a lifetime."""
        return self == Observation(censoring=self.censoring)

    @property
    def is_random(self) -> bool:
        """Whether chance, beyond the lifetimes themselves, decides what is seen."""
        return bool(self.censoring or self.dropout or len(set(self.follow_up)) > 1)

    def _around(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The last inspection before each time, or 0; and the first from then on, or infinity."""
        if self.step:
            count = np.ceil(times / self.step).clip(1)
            return (count - 1) * self.step, count * self.step
        ends, places = np.array([0, *self.visits, np.inf]), np.searchsorted(self.visits, times)
        return ends[places], ends[places + 1]

    def _inspected(self, times: np.ndarray, end: np.ndarray, lost: np.ndarray) -> Rows:
        """The end of follow-up is an inspection too. A lone terminal failure needs none."""
        ending, (lower, upper) = self.terminal.members, self._around(times)
        upper = np.minimum(upper, end)
        first: np.ndarray = lost.min(axis=0)
        if len(ending) == 2:
            lost = np.broadcast_to(first, lost.shape)
        elif ending:
            k, lost = ending[0], lost.copy()
            lost[1 - k] = np.minimum(first, times[k])
        last = np.where((lost >= end) & (end < np.inf), end, self._around(lost)[0])
        if len(ending) == 2:
            last = np.minimum(last, upper.min(axis=0))
        elif ending:
            last[k], lower[k], upper[k] = np.minimum(end, lost[k]), times[k], times[k]
        flags = times > last
        logs = logs_of(np.where(flags, last, upper))
        spans = np.where(flags, 0.0, spans_of(lower, upper))
        return Rows(logs[0], logs[1], (flags[0], flags[1]), (spans[0], spans[1]))

    @np.errstate(all="ignore")
    def observed(self, logs: np.ndarray, limits: np.ndarray, uniforms: np.ndarray) -> Rows:
        """From log lifetimes and the `censoring`'s log times. All have shape (2, size, n)."""
        shortest, longest = (self.follow_up[0], self.follow_up[-1]) if self.follow_up else (0, 0)
        end = longest - (longest - shortest) * uniforms[0] if longest else np.array(np.inf)
        if self.dropout:
            limits = np.minimum(limits, np.log(-np.log(uniforms[1]) / self.dropout))
        if self.has_inspections:
            return self._inspected(np.exp(logs).clip(max=_LONGEST), end, np.exp(limits))
        limits = np.minimum(limits, np.log(end))
        for k in self.terminal.members:
            limits[1 - k] = np.minimum(limits.min(axis=0), logs[k])
        seen, flags = np.minimum(logs, limits), logs > limits
        return Rows(seen[0], seen[1], (flags[0], flags[1]))
