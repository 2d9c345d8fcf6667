"""Choosing the margins, the link and the order of the columns, without fitting every combination.

Each margin is first fitted alone to each column. From the best of those, a local search makes one
short optimiser run for each neighbouring model. A copula is slowed only once the best plain one
is known, and flexible margins are tried last. Only the few best then get a full fit.

A column that its partner's failure censors cannot be fitted alone, unless they are independent. Its
margins are screened again, each in a joint fit.
"""

import functools
import itertools
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from .._progress import progress
from ..data import Sample
from ..estimation import Alone, Rough, Screen, Specification
from ..kernels import in_float64
from ..margins import FLEXIBLE_MARGINS, MARGINS, NAMED_MARGINS, MarginLaw
from ..model import LINKS, Link, Model
from ._candidates import Candidate
from ._ranking import Choices, Option, Ranking

_MOST_ROUGH_FITS, _AT_ONCE, _FINALISTS, _PATIENCE = 60, 2, 3, 12
# Dependence can make up for a margin that fits worse alone: by this much AIC, and by this share of
# what it gains in all. Both were chosen against an exhaustive search of public data.
_ROOM, _ROOM_SHARE = 3.0, 0.6
# Other margins may let a link catch up that lags by this share of the leader's gain. The second
# best link tries its own neighbours if it lags by no more than the second share.
_RIVAL_SHARE, _CLOSE = 0.25, 0.05
#: Slowing costs 2 in AIC. Where it wins back this much under the best copula, all are slowed.
_PROMISE = 0.5
#: A model that lags by this much AIC has no support.
_FAR = 15.0
#: No other link or partner makes up for a margin that lags by this much AIC in a joint fit.
_HOPELESS = 75.0
#: A flexible margin is tried where it has this many failures for each coefficient. The best two
#: for each column then get this many more short runs.
_FAILURES_PER_COEFFICIENT, _FLEXIBLE_FITS = 10, 10
_ALWAYS_SHOWN = LINKS["time"], LINKS["odds"], LINKS["frailty"]
_PARTNERS = MARGINS["exponential"], MARGINS["weibull"]
_NO_FIT = Alone(math.inf, np.empty(0))
_Margins = tuple[MarginLaw, MarginLaw]


def _kind(option: Option) -> tuple[Any, bool, bool]:
    """Under the time link a Lomax Y is apart: its shape frees the dependence beside tau."""
    is_apart = option.link is LINKS["time"] and option.margins[1] is MARGINS["lomax"]
    return option.link, option.swapped, is_apart


def _placed(margins: _Margins, link: Link[Any] | None, swapped: bool) -> Option:
    """With these margins for the user's first and second column."""
    return Option((margins[1], margins[0]) if swapped else margins, link, swapped)


def _margins_of(option: Option) -> _Margins:
    """The inverse of `_placed`."""
    return _placed(option.margins, None, option.swapped).margins


def _is_plain_copula(link: Link[Any] | None) -> bool:
    return bool(link and "tau" in link.defaults and not link.is_slowed)


def _is_named(option: Option) -> bool:
    return all(each.name in NAMED_MARGINS for each in option.margins)


class _Shortlist:
    def __init__(self, ranking: Ranking, count: Callable[[int], Any]) -> None:
        self._ranking, self._choices, self._count = ranking, ranking.choices, count
        self._screens: dict[int, Screen] = {}
        self._specification = functools.cache(self._specified)
        self._aic_alone = functools.cache(self._sum_alone)
        #: By short runs, and what `_aic_alone` lacks of an independent model's.
        self._aics, self._constant, self._side = dict[Option, float](), 0.0, 0
        self._fits: dict[Option, Rough] = {}
        self._columns = [0] if self._choices.shared else [0, 1]
        slowest_first = self._run(self._fit_alone, list(MARGINS.values())[::-1])
        self._alone = {key: fit for each in slowest_first[::-1] for key, fit in each.items()}
        #: By column, the margins that a joint fit has shown to be far behind.
        self._hopeless: set[tuple[int, MarginLaw]] = set()
        #: Those in play that fit at all, best first.
        self._pairs = self._pairs_with([[], []])

    def _has_failures(self, column: int, margin: MarginLaw) -> bool:
        sample, columns = self._ranking.sample, [0, 1] if self._choices.shared else [column]
        failures = sum(sample.counted(~sample.flags[:, k]) for k in columns)
        needed = _FAILURES_PER_COEFFICIENT * (len(margin.parameters) - len(margin.knots))
        return margin.name in NAMED_MARGINS or failures >= needed

    def _pairs_with(self, flexible: Sequence[Sequence[MarginLaw]]) -> list[_Margins]:
        """Of the named margins, and of these for each column."""
        pairs = itertools.product(*([*NAMED_MARGINS.values(), *each] for each in flexible))
        alone = {
            (x, y): self._aic_alone(Option((x, y), None, False))
            for x, y in pairs
            if (x == y or not self._choices.shared) and not self._hopeless & {(0, x), (1, y)}
        }
        return [each for each in sorted(alone, key=alone.__getitem__) if alone[each] < math.inf]

    def _flexible(self, column: int) -> list[MarginLaw]:
        """The best spline alone and the generalised gamma, if they rival the named margins."""
        column = min(column, self._columns[-1])
        aics = {k: each.aic for (own, k), each in self._alone.items() if own == column}
        limit = _ROOM + min(aics[each] for each in NAMED_MARGINS.values())
        rivals = [each for each in FLEXIBLE_MARGINS.values() if aics.get(each, math.inf) < limit]
        worst_first = sorted(rivals, key=aics.__getitem__, reverse=True)
        return list({type(each): each for each in worst_first}.values())

    def _run(self, work: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
        def counted(task: Any) -> Any:
            result = work(task)
            self._count(1)
            return result

        return self._ranking.run_each(counted, tasks)

    def _specified(self, option: Option) -> Specification | None:
        try:
            spec, sample = self._ranking.prepared(option)
            if spec.open_knots:
                spec.for_failures_of(sample)
        except ValueError:
            return None
        return spec if spec.dimension < sample.size else None

    def _screen(self, option: Option) -> Screen:
        if id(sample := self._ranking.prepared(option)[1]) not in self._screens:
            self._screens[id(sample)] = Screen(sample)
        return self._screens[id(sample)]

    def _option_alone(self, column: int, margin: MarginLaw) -> Option | None:
        """As X, beside one and the same Y, whose part of the AIC is then a constant."""
        # The partner has a shape only if the choices say something of it.
        partners = [margin] if self._choices.shared else _PARTNERS
        options = (Option((margin, each), None, bool(column), True) for each in partners)
        return next(filter(self._specification, options), None)

    def _fit_alone(self, margin: MarginLaw) -> dict[tuple[int, MarginLaw], Alone]:
        """To each column that has the failures for it."""
        columns = [k for k in self._columns if self._has_failures(k, margin)]
        options = {k: each for k in columns if (each := self._option_alone(k, margin))}
        found, is_plain = (
            dict.fromkeys(columns, _NO_FIT),
            not (self._choices.fixed or self._choices.formula),
        )
        for column, option in options.items():
            spec, sample = self._ranking.prepared(option)
            if (
                len(options) == 2
                and is_plain
                and not spec.for_failures_of(sample).has_rare_failures
            ):
                found = dict(enumerate(self._screen(option).alone(spec, both_columns=True)))
                break
            (found[column],) = self._screen(option).alone(spec)
        return {(column, margin): each for column, each in found.items()}

    def _margins_alone(self, option: Option) -> list[Alone]:
        return [self._alone[key] for key in option.by_column if key in self._alone]

    def _sum_alone(self, option: Option) -> float:
        """Under independence, but for a constant."""
        return sum(each.aic for each in self._margins_alone(option))

    def _possible(self, options: Iterable[Option]) -> Iterator[Option]:
        """Those that can be fitted, and can have the data's sign."""
        for option in options:
            if spec := self._specification(option):
                if self._side in (*spec.sides, 0) or not spec.sides or spec.model.link.is_signed:
                    yield option

    def _start(self, option: Option) -> Rough:
        """From the best fit under its link so far; or else, and for other margins, those alone."""
        margins = [each.coordinates for each in self._margins_alone(option)]
        alike = [k for k in self._fits if _kind(k) == _kind(option) and self._aics[k] < math.inf]
        if not alike:
            return Rough(math.inf, margins, None)
        nearest = min(alike, key=self._aics.__getitem__)
        for k, own in enumerate(self._fits[nearest].margins):
            margins[k] = own if nearest.margins[k] == option.margins[k] else margins[k]
        return self._fits[nearest]._replace(margins=margins)

    def _rough_fits(self, option: Option, sides: Sequence[int]) -> list[Rough]:
        spec = self._ranking.prepared(option)[0]
        best = min(self._aics.values(), default=math.inf)
        return self._screen(option).joint(spec, self._start(option), sides, best)

    def _keep(self, option: Option, fit: Rough) -> None:
        self._fits[option], self._aics[option] = fit, fit.aic

    def _try(self, options: Iterable[Option]) -> None:
        new = [each for each in dict.fromkeys(options) if each not in self._aics]
        found = self._run(lambda each: self._rough_fits(each, [self._side])[0], new)
        for option, fit in zip(new, found, strict=True):
            self._keep(option, fit)

    def _gain(self, option: Option) -> float:
        """In AIC, over independence."""
        return self._constant + self._aic_alone(option) - self._aics[option]

    def _best_margins(self, link: Link[Any] | None, swapped: bool) -> list[Option]:
        """The first option of each `_kind`."""
        options = [_placed(each, link, swapped) for each in self._pairs]
        kinds = dict.fromkeys(map(_kind, options))
        firsts = (
            next(self._possible(k for k in options if _kind(k) == kind), None) for kind in kinds
        )
        return [each for each in firsts if each]

    def _find_the_side(self) -> None:
        """The sign of tau, or 0 if it is fixed, under the link that is likeliest to show it."""
        specs = {
            option: self._ranking.prepared(option)[0]
            for link, swapped in itertools.product(self._choices.links, (False, True))
            for option in self._best_margins(link, swapped)
        }
        if not specs:
            return
        option = max(specs, key=lambda k: (len(specs[k].sides), specs[k].tau_is_a_sign))
        sides = specs[option].sides
        fits = dict(zip((*sides, 0), self._rough_fits(option, (*sides, 0)), strict=True))
        self._side = min(sorted(sides), key=lambda side: fits[side].aic, default=0)
        self._constant = fits[0].aic - self._aic_alone(option)
        self._keep(option, fits[self._side])

    def _orders(self, link: Link[Any] | None) -> tuple[bool, ...]:
        """A plain copula is the same in both; mirrored and swapped, it is its own rotation."""
        links, tau = self._choices.links, self._choices.fixed.get("tau", -1)
        plain = list(filter(_is_plain_copula, LINKS.values()))
        if link not in plain or abs(tau) != 1:
            return False, True
        is_symmetric = link.is_signed or (self._side == -1 and tau == -1)
        return (False,) if is_symmetric or set(plain) <= set(links) else (False, True)

    def _loss(self, margins: _Margins, to: _Margins) -> float:
        """The least by which they fell short of those under any link; NaN if none had both."""
        rivals = {
            k: _placed(to, k.link, k.swapped) for k in self._aics if _margins_of(k) == margins
        }
        losses = (self._aics[k] - self._aics[j] for k, j in rivals.items() if j in self._aics)
        return min(losses, default=math.nan)

    def _neighbours(self, leader: Option) -> Iterator[Option]:
        """Its margins under the links that are not far behind; then its link with other margins.

        Strong dependence favours like margins, so both may change at once to the same one.
        """
        gain, own = max(0.0, *map(self._gain, self._aics)), _margins_of(leader)
        rivals = (k for k in self._aics if self._gain(k) > (1 - _RIVAL_SHARE) * gain - _ROOM)
        options = [_placed(own, each.link, each.swapped) for each in rivals]
        limit = self._aic_alone(leader) + _ROOM + _ROOM_SHARE * gain
        for margins in self._pairs:
            option = _placed(margins, leader.link, leader.swapped)
            if self._aic_alone(option) >= limit:
                break
            is_beside = margins[0] == own[0] or margins[1] in (own[1], margins[0])
            if is_beside and not self._loss(margins, own) > _ROOM + min(_CLOSE * gain, _FAR):
                options.append(option)
        options.sort(key=self._aic_alone)
        return self._possible(each for each in dict.fromkeys(options) if each not in self._aics)

    def _ranked(self) -> list[Option]:
        """Best first. A slowed copula counts only where it shows promise."""
        ranked = sorted(self._aics, key=self._aics.__getitem__)
        plain = next((k for k in ranked if not self._is_variant(k.link)), None)
        limit = self._aics[plain] + 2 - _PROMISE if plain else math.inf
        return [k for k in ranked if not self._is_variant(k.link) or self._aics[k] < limit]

    def _is_variant(self, link: Link[Any] | None) -> bool:
        """Whether it slows another of the links."""
        return bool(link and link.is_slowed and link.unslowed in self._choices.links)

    def _untried(self, leader: Option, patience: int) -> Iterator[Option]:
        """Its neighbours, until so many of its link have failed to beat it."""
        since = itertools.dropwhile(leader.__ne__, self._aics)
        failures = sum(each.link == leader.link for each in since) - 1
        return itertools.islice(self._neighbours(leader), max(patience - failures, 0))

    def _descend(self, most: int = _MOST_ROUGH_FITS) -> None:
        """From the best model, and from the best under another link if that is close behind."""
        while self._aics and len(self._aics) < most:
            first, *others = self._ranked()
            beside = [self._untried(first, _PATIENCE)]
            second = next((each for each in others if each.link != first.link), None)
            close = self._aics[first] + _ROOM + _CLOSE * self._gain(first)
            if second and self._aics[second] < close:
                beside.append(self._untried(second, _PATIENCE // 3))
            if not (wanted := list(itertools.islice(itertools.chain(*beside), _AT_ONCE))):
                return
            self._try(wanted)

    def _slow(self, links: Sequence[Link[Any]]) -> None:
        """The best copula in both orders, and if that shows promise the others too."""
        plain = {each.link: each for each in reversed(self._ranked())}
        best = min((plain[k.unslowed] for k in links), key=self._aics.__getitem__)
        margins = _margins_of(best)
        own = next(each for each in links if each.unslowed == best.link)
        probes = list(self._possible(_placed(margins, own, swapped) for swapped in (False, True)))
        self._try(probes)
        for probe in probes:
            if self._aics[probe] < self._aics[best] + 2 - _PROMISE:
                self._try(self._possible(_placed(margins, each, probe.swapped) for each in links))

    def _screen_again(self, margins: Collection[MarginLaw]) -> None:
        """For each column that its partner censors, under the best plain copula so far.

        The AICs that these margins have there, less a constant, replace those `_alone`.
        """
        terminal, shared = self._ranking.sample.terminal, self._choices.shared
        for column in self._columns if self._aics else ():
            if not (terminal.members if shared else terminal.censors(column)):
                continue
            base = min(self._aics, key=lambda k: (not _is_plain_copula(k.link), self._aics[k]))
            own, options = _margins_of(base), {}
            for each in margins:
                if self._alone.get((column, each), _NO_FIT).coordinates.size:
                    x, y = (each if shared or k == column else own[k] for k in range(2))
                    options[each] = _placed((x, y), base.link, base.swapped)
            self._try(self._possible(options.values()))
            constant = self._aics[base] - self._alone[column, own[column]].aic
            aics = {k: self._aics[each] for k, each in options.items() if each in self._aics}
            for each, aic in aics.items():
                self._alone[column, each] = self._alone[column, each]._replace(aic=aic - constant)
                if aic > min(aics.values()) + _HOPELESS:
                    self._hopeless.add((column, each))
            self._aic_alone.cache_clear()

    def _explore(self) -> None:
        self._find_the_side()
        links = self._choices.links
        later = [each for each in links if each and self._is_variant(each)]
        self._try(
            option
            for link in links
            if link not in later
            for swapped in self._orders(link)
            for option in self._best_margins(link, swapped)
        )
        self._screen_again(NAMED_MARGINS.values())
        self._pairs = self._pairs_with([[], []])
        self._descend()
        if later := [each for each in later if any(k.link == each.unslowed for k in self._aics)]:
            self._slow(later)
            self._descend()

    def _widen(self, flexible: Sequence[Sequence[MarginLaw]]) -> None:
        """Give each of the best three links the best margins, which may now be flexible."""
        most, leaders = len(self._aics) + _FLEXIBLE_FITS, self._ranked()
        self._pairs = self._pairs_with(flexible)
        kinds = list(dict.fromkeys((each.link, each.swapped) for each in leaders))
        # A spline X cannot be slowed, so the best plain copula has its turn too.
        plain = [kind for kind in kinds if not self._is_variant(kind[0])]
        trials = [k for kind in kinds[:2] + plain[:2] for k in self._best_margins(*kind)]
        own, (link, swapped) = _margins_of(leaders[0]), kinds[0]
        changed = [(each, own[1]) for each in flexible[0]] + [(own[0], k) for k in flexible[1]]
        changed = [each for each in changed if each in self._pairs]
        self._try([*trials, *self._possible(_placed(each, link, swapped) for each in changed)])
        if not _is_named(self._ranked()[0]):
            self._descend(most)

    def _independent(self, flexible: Sequence[Sequence[MarginLaw]]) -> list[Option]:
        pairs = self._pairs_with(flexible)
        options = self._possible(Option(each, None, False, True) for each in pairs)
        return list(itertools.islice(options, _FINALISTS))

    def finalists(self, with_dependence: bool) -> list[Option]:
        """The few best, the best with named margins, the best under each link that has any
        support, and the best independent.
        """
        simplest = Option((MARGINS["exponential"],) * 2, None, False, independent=True)
        independent = self._independent([self._flexible(0), self._flexible(1)]) or [simplest]
        if not with_dependence:
            return [*dict.fromkeys([*independent, *self._independent([[], []])[:1]])]
        self._explore()
        named = self._ranked()[:1]
        self._screen_again(FLEXIBLE_MARGINS.values())
        if named and any(flexible := [self._flexible(0), self._flexible(1)]):
            self._widen(flexible)
        ranked = self._ranked() or [Option(simplest.margins, self._choices.links[-1], False)]
        by_link = {k.link: k for k in reversed(ranked) if not self._is_variant(k.link)}
        least = self._aics.get(ranked[0], math.inf)
        shown = [
            each
            for link, each in by_link.items()
            if link in _ALWAYS_SHOWN
            or len(by_link) <= _FINALISTS
            or self._aics[each] < least + _FAR
        ]
        plain = [each for each in ranked if not self._is_variant(each.link)]
        # A slowed copula's fit is slow, and its best is all that is wanted of it.
        slowed = [each for each in ranked[:_FINALISTS] if each not in plain]
        slowed = [each for each in slowed[:2] if self._aics[each] < least + _ROOM] or slowed[:1]
        best = [each for each in ranked[:_FINALISTS] if each in plain] or plain[:1]
        return [*dict.fromkeys([*slowed, *best, *named, *shown]), independent[0]]


def is_automatic(families: object) -> bool:
    return isinstance(families, str) and families.strip().lower() == "auto"


@in_float64
def rank_automatically(sample: Sample, choices: Choices, in_logs: bool = False) -> list[Candidate]:
    """Best first. `in_logs` is for the progress bar."""
    ranking = Ranking(sample, choices)
    with_dependence = ranking.allows_dependence([Model.of(name) for name in NAMED_MARGINS])
    most = len(MARGINS) + _MOST_ROUGH_FITS + _FLEXIBLE_FITS + _FINALISTS + len(choices.links)
    most += len(sample.terminal.members) * len(FLEXIBLE_MARGINS)
    with progress("Models", most, in_logs=in_logs) as count:
        return ranking.of(_Shortlist(ranking, count).finalists(with_dependence), count)
