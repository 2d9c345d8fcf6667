"""From the options to the model that is fitted, and to its rivals."""

from collections.abc import Sequence
from typing import NamedTuple

from ..data import Sample
from ..estimation import estimate
from ..fitting import (
    Candidate,
    Choices,
    FitResult,
    Option,
    Ranking,
    is_automatic,
    models_for,
    rank,
    rank_automatically,
    record_of,
)
from ..kernels import in_float64
from ..model import LINKS, Model
from ._options import Restrictions
from ._terminal import tell


class Choice(NamedTuple):
    """`candidates` is empty until there is a ranking. `swapped` says if X is the user's Y."""

    result: FitResult
    candidates: list[Candidate] = []
    swapped: bool = False


class Chooser:
    """`families` are as the user typed them; none means the paper's six."""

    def __init__(
        self, sample: Sample, families: Sequence[str], links: Sequence[str], given: Restrictions
    ) -> None:
        self._sample, self.is_automatic = sample, any(map(is_automatic, families))
        if self.is_automatic and len(families) > 1:
            raise ValueError("--family auto tries every family. Give no other beside it.")
        links = list(LINKS) if self.is_automatic and not links else links
        self._choices = Choices.of(
            given.dependence, given.fixed_values, given.shared, given.formulas, links
        )
        wanted = families[0] if len(families) == 1 else families or None
        self._models = [] if self.is_automatic else models_for(wanted, given.shared)

    def _ranking(self, models: list[Model], both_orders: bool = False) -> list[Candidate]:
        if self.is_automatic:
            tell("Searching the margins, the links and the order of X and Y...")
            return rank_automatically(self._sample, self._choices)
        count = len(models) * len(self._choices.links) * (1 + both_orders)
        tell(f"Fitting {count} models to {len(self._sample.times):,} pairs...")
        return rank(self._sample, models, both_orders, self._choices)

    def by_ranking(self, both_orders: bool = False) -> Choice:
        """The independent baseline is not what was asked for, so it is passed over."""
        candidates = self._ranking(self._models, both_orders)
        wanted = [each for each in candidates if each.dependence == self._choices.dependence]
        best = (wanted or candidates)[0]
        if best.result is None:
            raise ValueError(f"No model could be fitted. {best.failure}")
        return Choice(best.result, candidates, best.swapped)

    def by_method(self, method: str) -> Choice:
        """The one family that was named, or the best of several."""
        if method == "mle" and len(self._models) != 1:
            return self.by_ranking()
        if self.is_automatic:
            raise ValueError("--family auto chooses by likelihood. Leave out --method.")
        ranking, results, refusals = Ranking(self._sample, self._choices), [], []
        for model in self._models:
            try:
                option = Option((model.x, model.y), self._choices.links[0], False)
                results.append(FitResult(estimate(*ranking.prepared(option), method)))
            except ValueError as error:
                refusals.append(error)
        if not results:
            raise refusals[0]
        return Choice(min(results, key=lambda result: result.aic))

    def beside_the_six(self, choice: Choice) -> list[Candidate]:
        """Empty if the restrictions suit no ranking."""
        try:
            return self._ranking(
                [*dict.fromkeys([*models_for(None), Model.of(choice.result.family)])]
            )
        except ValueError:
            return []

    @in_float64
    def in_the_other_order(self, choice: Choice) -> FitResult | None:
        """The same margins and link, with X and Y in each other's role."""
        model = record_of(choice.result).model
        option = Option((model.y, model.x), model.link, not choice.swapped)
        return Ranking(self._sample, self._choices).attempt(option).result
