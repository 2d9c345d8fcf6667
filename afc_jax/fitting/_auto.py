"""Choosing the margins, the link and the order of the columns, without fitting every combination.

Each margin is first fitted alone to each column. From the best of those, a local search makes one
short optimiser run for each neighbouring model. Only the few best then get a full fit.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._progress import progress
from ..data import Sample, terminal_members
from ..estimation import Alone, Screen, Specification
from ..kernels import in_float64, on_threads
from ..margins import MARGINS, MarginLaw
from ..model import LINKS, Model
from ..uncertainty import stopped_follow_up
from ._candidates import Candidate
from ._ranking import Choices, Option, Ranking

_MOST_ROUGH_FITS, _AT_ONCE, _FINALISTS = 40, 2, 3
# Dependence can make up for a margin that fits worse alone: by this much AIC, and by this share of
# what it gains in all. Both were chosen against an exhaustive search of public data.
_ROOM, _ROOM_SHARE = 3.0, 0.6
_PARTNERS = MARGINS["exponential"], MARGINS["weibull"]


def _kind(option: Option) -> tuple[Any, bool, bool]:
    """Under the time link a Lomax Y is apart: its shape frees the dependence beside tau."""
    is_apart = option.link == LINKS["time"] and option.margins[1] == MARGINS["lomax"]
    return option.link, option.swapped, is_apart


def _are_neighbours(option: Option, other: Option) -> bool:
    """Strong dependence favours like margins, so both may change at once to the same one."""
    shared = set(option.by_column) & set(other.by_column)
    if (option.link, option.swapped) != (other.link, other.swapped):
        return len(shared) == 2
    return bool(shared) or option.margins[0] == option.margins[1]


class _Shortlist:
    def __init__(self, ranking: Ranking, count: Callable[[int], Any]) -> None:
        self._ranking, self._choices, self._count = ranking, ranking.choices, count
        self._screens: dict[int, Screen] = {}
        tasks = list(itertools.product([0] if self._choices.shared else [0, 1], MARGINS.values()))
        self._alone = dict(zip(tasks, self._run(self._fit_alone, tasks[::-1])[::-1], strict=True))

    def _run(self, work: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
        def counted(task: Any) -> Any:
            result = work(task)
            self._count(1)
            return result

        return on_threads(counted, tasks)

    def _specification(self, option: Option) -> Specification | None:
        try:
            spec, sample = self._ranking.prepared(option)
        except ValueError:
            return None
        return spec if spec.dimension < sample.size else None

    def _screen(self, option: Option) -> Screen:
        if id(sample := self._ranking.prepared(option)[1]) not in self._screens:
            self._screens[id(sample)] = Screen(sample)
        return self._screens[id(sample)]

    def _fit_alone(self, task: tuple[int, MarginLaw]) -> Alone:
        """As X, beside one and the same Y, whose part of the AIC is then a constant."""
        column, margin = task
        # The partner has a shape only if the choices say something of it.
        for partner in [margin] if self._choices.shared else _PARTNERS:
            option = Option((margin, partner), None, bool(column), independent=True)
            if spec := self._specification(option):
                return self._screen(option).alone(spec)
        return Alone(math.inf, np.empty(0))

    def _margins_alone(self, option: Option) -> list[Alone]:
        return [self._alone[key] for key in option.by_column if key in self._alone]

    def _aic_alone(self, option: Option) -> float:
        """Under independence, but for a constant."""
        return sum(each.aic for each in self._margins_alone(option))

    def _options(self, independent: bool) -> dict[Option, Specification]:
        """All that can be fitted, with the best margins first."""
        pairs = itertools.product(MARGINS.values(), repeat=2)
        variants = (
            [(None, False)]
            if independent
            else [*itertools.product(self._choices.links, (False, True))]
        )
        options = [
            Option((second, first) if swapped else (first, second), link, swapped, independent)
            for first, second in pairs
            if first == second or not self._choices.shared
            for link, swapped in variants
        ]
        specs = {each: self._specification(each) for each in sorted(options, key=self._aic_alone)}
        return {k: spec for k, spec in specs.items() if spec and self._aic_alone(k) < math.inf}

    def _rough_aics(self, option: Option, spec: Specification, sides: Sequence[int]) -> list[float]:
        return self._screen(option).joint(spec, self._margins_alone(option), sides)

    def _likely_side(self, options: dict[Option, Specification]) -> tuple[int, float]:
        """The sign of tau, or 0 if it is fixed; and what `_aic_alone` leaves out."""
        option, spec = max(
            options.items(), key=lambda pair: (len(pair[1].sides), pair[1].tau_is_a_sign)
        )
        *aics, independent = self._rough_aics(option, spec, (*spec.sides, 0))
        side = min(zip(aics, spec.sides, strict=True), default=(0, 0))[1]
        return side, independent - self._aic_alone(option)

    def _explored(self) -> list[Option]:
        """The models that the local search looks at, best first."""
        if not (options := self._options(independent=False)):
            return []
        side, constant = self._likely_side(options)
        # Clayton's model is the same in both orders.
        symmetric = side == -1 and self._choices.fixed.get("tau", -1) == -1
        options = {
            each: spec
            for each, spec in options.items()
            if (side in (*spec.sides, 0) or not spec.sides)
            and not (symmetric and spec.tau_is_a_sign and each.swapped)
        }
        # The best margins of each kind come first.
        wanted = list({_kind(each): each for each in reversed(options)}.values())
        aics: dict[Option, float] = {}
        while wanted and len(aics) < _MOST_ROUGH_FITS:
            found = self._run(lambda each: self._rough_aics(each, options[each], [side])[0], wanted)
            aics |= zip(wanted, found, strict=True)
            best = min(aics, key=aics.__getitem__)
            gain = max(0.0, *(constant + self._aic_alone(each) - aics[each] for each in aics))
            limit = self._aic_alone(best) + _ROOM + _ROOM_SHARE * gain
            beside = (each for each in options if each not in aics and _are_neighbours(each, best))
            wanted = [each for each in beside if self._aic_alone(each) < limit][:_AT_ONCE]
        return sorted(aics, key=aics.__getitem__)

    def finalists(self, with_dependence: bool) -> list[Option]:
        """The few best, the best under each link, and the best independent model."""
        simplest = Option((MARGINS["exponential"],) * 2, None, False, independent=True)
        independent = list(self._options(independent=True)) or [simplest]
        if not with_dependence:
            return independent[:_FINALISTS]
        explored = self._explored() or [Option(simplest.margins, self._choices.links[-1], False)]
        by_link = {each.link: each for each in reversed(explored)}
        return [*dict.fromkeys([*explored[:_FINALISTS], *by_link.values()]), independent[0]]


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
    ranking = Ranking(sample, choices)
    with_dependence = ranking.allows_dependence([Model.of(name) for name in MARGINS])
    most = 2 * len(MARGINS) + _MOST_ROUGH_FITS + 2 * _FINALISTS
    with progress("Models", most, in_logs=in_logs) as count:
        return ranking.of(_Shortlist(ranking, count).finalists(with_dependence), count)
