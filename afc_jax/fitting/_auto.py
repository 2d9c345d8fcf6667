"""Choosing the margins, the link and the order of the columns, without fitting every combination.

Each margin is first fitted alone to each column. From the best of those, a local search makes one
short optimiser run for each neighbouring model. Only the few best then get a full fit.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._progress import progress
from ..data import Sample, terminal_members
from ..estimation import Alone, Screen, Specification
from ..kernels import in_float64, on_threads
from ..margins import MARGINS
from ..model import Model
from ..uncertainty import stopped_follow_up
from ._ranking import Candidate, Choices, attempt

_MOST_ROUGH_FITS, _AT_ONCE, _FINALISTS = 40, 2, 3
# Dependence can make up for a margin that fits worse alone: by this much AIC, and by this share of
# what it gains in all. Both were chosen against an exhaustive search of public data.
_ROOM, _ROOM_SHARE = 3.0, 0.6


class _Option(NamedTuple):
    """`margins` are those of the first and the second column, whichever of them is X."""

    margins: tuple[str, str]
    link: str | None
    swapped: bool

    @property
    def model(self) -> Model:
        return Model.of(self.margins[::-1] if self.swapped else self.margins)

    @property
    def kind(self) -> tuple[str | None, bool, bool]:
        """Under the time link a Lomax Y is apart: its shape frees the dependence beside tau."""
        return self.link, self.swapped, self.link == "time" and self.model.y.name == "lomax"

    def is_beside(self, other: "_Option") -> bool:
        """Strong dependence favours like margins, so both may change at once to the same one."""
        if (self.link, self.swapped) != (other.link, other.swapped):
            return self.margins == other.margins
        first, second = self.margins
        return first == second or first == other.margins[0] or second == other.margins[1]


_SIMPLEST = _Option(("exponential", "exponential"), None, False)


class _Search:
    def __init__(self, sample: Sample, choices: Choices, count: Callable[[int], Any]) -> None:
        self._choices, self._count = choices, count
        self._samples = [choices.arranged(sample, swapped) for swapped in (False, True)]
        self._screens = [Screen(each) for each in self._samples]
        columns = [0] if choices.shared else [0, 1]
        tasks = list(itertools.product(columns, MARGINS))
        self._alone = dict(zip(tasks, self._run(self._fit_alone, tasks[::-1])[::-1], strict=True))

    def _run(self, work: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
        def counted(task: Any) -> Any:
            result = work(task)
            self._count(1)
            return result

        return on_threads(counted, tasks)

    def _specification(self, option: _Option, choices: Choices) -> Specification | None:
        sample = self._samples[option.swapped]
        try:
            spec = choices.specification(option.model, option.swapped, option.link, sample)
        except ValueError:
            return None
        return spec if spec.dimension < sample.size else None

    def _fit_alone(self, task: tuple[int, str]) -> Alone:
        """As X, beside one and the same Y, whose part of the AIC is then a constant."""
        (column, name), choices = task, self._choices.without_dependence()
        named = {*dict(choices.fixed), *dict(choices.formulas)}
        partner = name if choices.shared else "weibull" if named & {"lam", "nu"} else "exponential"
        option = _Option((partner, name) if column else (name, partner), None, bool(column))
        spec = self._specification(option, choices)
        return self._screens[column].alone(spec) if spec else Alone(math.inf, np.empty(0))

    def _margins_alone(self, option: _Option) -> list[Alone]:
        return [self._alone[key] for key in enumerate(option.margins) if key in self._alone]

    def _aic_alone(self, option: _Option) -> float:
        """Under independence, but for a constant."""
        return sum(each.aic for each in self._margins_alone(option))

    def _options(
        self, choices: Choices, links: Sequence[str | None]
    ) -> dict[_Option, Specification]:
        """All that can be fitted, with the best margins first."""
        orders = (False,) if choices.dependence == "none" else (False, True)
        pairs = [(x, y) for x in MARGINS for y in MARGINS if x == y or not choices.shared]
        options = sorted(
            map(_Option._make, itertools.product(pairs, links, orders)), key=self._aic_alone
        )
        specs = {each: self._specification(each, choices) for each in options}
        return {k: spec for k, spec in specs.items() if spec and self._aic_alone(k) < math.inf}

    def _rough_aics(
        self, option: _Option, spec: Specification, sides: Sequence[int]
    ) -> list[float]:
        margins = self._margins_alone(option)[:: -1 if option.swapped else 1]
        return self._screens[option.swapped].joint(spec, margins, sides)

    def _likely_side(self, options: dict[_Option, Specification]) -> tuple[int, float]:
        """The sign of tau, or 0 if it is fixed; and what `_aic_alone` leaves out."""
        option, spec = max(options.items(), key=lambda pair: (len(pair[1].sides), pair[1].frailty))
        *aics, independent = self._rough_aics(option, spec, (*spec.sides, 0))
        side = min(zip(aics, spec.sides, strict=True), default=(0, 0))[1]
        return side, independent - self._aic_alone(option)

    def _explored(self) -> list[_Option]:
        """The models that the local search looks at, best first."""
        if not (options := self._options(self._choices, self._choices.links)):
            return []
        side, constant = self._likely_side(options)
        # Clayton's model is the same in both orders.
        symmetric = side == -1 and dict(self._choices.fixed).get("tau", -1) == -1
        options = {
            each: spec
            for each, spec in options.items()
            if side in (*spec.sides, 0) and not (symmetric and spec.frailty and each.swapped)
        }
        # The best margins of each kind come first.
        wanted = list({each.kind: each for each in reversed(options)}.values())
        aics: dict[_Option, float] = {}
        while wanted and len(aics) < _MOST_ROUGH_FITS:
            found = self._run(lambda each: self._rough_aics(each, options[each], [side])[0], wanted)
            aics |= zip(wanted, found, strict=True)
            best = min(aics, key=aics.__getitem__)
            gain = max(0.0, *(constant + self._aic_alone(each) - aics[each] for each in aics))
            limit = self._aic_alone(best) + _ROOM + _ROOM_SHARE * gain
            beside = (each for each in options if each not in aics and each.is_beside(best))
            wanted = [each for each in beside if self._aic_alone(each) < limit][:_AT_ONCE]
        return sorted(aics, key=aics.__getitem__)

    def _fit(self, task: tuple[_Option, Choices]) -> Candidate:
        option, choices = task
        return attempt(
            self._samples[option.swapped], option.model, option.swapped, option.link, choices
        )

    def candidates(self) -> list[Candidate]:
        """The few best, the best under each link, and the best independent model."""
        choices, plain = self._choices, self._choices.without_dependence()
        independent = list(self._options(plain, [None])) or [_SIMPLEST]
        if choices.dependence == "none":
            return self._run(self._fit, [(each, plain) for each in independent[:_FINALISTS]])
        explored = self._explored() or [_SIMPLEST._replace(link=choices.links[-1])]
        by_link = {each.link: each for each in reversed(explored)}
        tasks = [
            (each, choices) for each in dict.fromkeys([*explored[:_FINALISTS], *by_link.values()])
        ]
        tasks.append((independent[0], plain))
        return self._run(self._fit, tasks)


def is_automatic(families: object) -> bool:
    return isinstance(families, str) and families.strip().lower() == "auto"


def screening_warnings(sample: Sample) -> tuple[str, ...]:
    if not (terminal := terminal_members(sample)):
        return ()
    return (
        f"{stopped_follow_up(sample, terminal)}, but the automatic search screens each margin "
        "alone, which assumes independent censoring. It may miss the best model: name the "
        "families to compare.",
    )


@in_float64
def rank_automatically(sample: Sample, choices: Choices, in_logs: bool = False) -> list[Candidate]:
    """Best first. `in_logs` is for the progress bar."""
    choices = choices.checked(sample, [Model.of(name) for name in MARGINS])
    most = 2 * len(MARGINS) + _MOST_ROUGH_FITS + 2 * _FINALISTS
    with progress("Models", most, in_logs=in_logs) as count:
        return sorted(_Search(sample, choices, count).candidates(), key=lambda each: each.aic)
