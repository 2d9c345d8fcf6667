"""What can be predicted, and the answers for rows of covariates under many models at once."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

from ..estimation import Places, Specification
from ._lives import Life, log_hazard


class Quantity(NamedTuple):
    """`on_scale` takes a life and the `at`. Its scale resolves both tails; `back` undoes it."""

    on_scale: Callable[[Life, np.ndarray], np.ndarray]
    back: Callable[[np.ndarray], np.ndarray]
    #: Roughly how many evaluations of the model it holds in memory at once.
    breadth: int = 1
    #: Whether a member's own figure rests on its partner's life too.
    is_joint: bool = False
    #: From its scale to its logarithm.
    log: Callable[[np.ndarray], np.ndarray] = np.asarray


def _log_hazard(life: Life, at: np.ndarray) -> np.ndarray:
    return log_hazard(life.log_survival(np.log(at)))


def _chance(method: Callable[[Life, np.ndarray], np.ndarray], breadth: int = 1) -> Quantity:
    return Quantity(lambda life, at: method(life, np.log(at)), np.exp, breadth, is_joint=True)


def _failure(scaled: np.ndarray) -> np.ndarray:
    return -np.expm1(-np.exp(scaled))


def _log_failure(scaled: np.ndarray) -> np.ndarray:
    early = np.where(scaled < -40, scaled, np.log(_failure(scaled)))
    return np.where(scaled < 0, early, np.log1p(-np.exp(-np.exp(scaled))))


QUANTITIES = {
    "survival": Quantity(_log_hazard, lambda k: np.exp(-np.exp(k)), log=lambda k: -np.exp(k)),
    "failure": Quantity(_log_hazard, _failure, log=_log_failure),
    "hazard": Quantity(lambda life, at: np.log(life.hazard(np.log(at))), np.exp),
    "quantile": Quantity(Life.log_quantile, np.exp),
    "mean": Quantity(lambda life, _: life.log_mean(), np.exp, breadth=64),
    "rmst": Quantity(lambda life, at: life.log_restricted_mean(np.log(at)), np.exp, breadth=64),
    "cross_ratio": Quantity(lambda life, at: life.log_cross_ratio(np.log(at)), np.exp),
    "incidence": _chance(Life.log_incidence, breadth=128),
    "failed_second": _chance(Life.log_failed_second, breadth=128),
    "failed_alone": _chance(Life.log_failed_alone),
}
EVALUATIONS_AT_ONCE = 2**17
# The width of an average's band is taken from at most this many of its pairs.
_PAIRS_FOR_A_BAND = 1000


class Question(NamedTuple):
    """A quantity of one `Life` at each of `at`: for each pair, or for their `average`.

    `places`, `counts` and `ages`, of shape (pairs, 2), describe the pairs. Answers run through `at`
    first.
    """

    quantity: str
    of: int | str
    at: np.ndarray
    places: Places
    ages: np.ndarray
    partner_failed: bool
    average: bool
    counts: np.ndarray

    @property
    def size(self) -> int:
        return len(self.at) * (1 if self.average else len(self.ages))

    @property
    def members(self) -> tuple[int, ...]:
        """Those whose lives it follows."""
        is_joint = isinstance(self.of, str) or QUANTITIES[self.quantity].is_joint
        return (0, 1) if is_joint else (int(self.of),)

    def moved_by(self, spec: Specification) -> list[int]:
        """The coefficients that its answers depend on."""
        if len(self.members) > 1 or self.ages.any():
            return list(range(spec.dimension))
        return spec.indices_of(spec.model.members[self.members[0]])

    def _of_pairs(self, kept: np.ndarray, counts: np.ndarray) -> "Question":
        places = {name: each.rows(kept) for name, each in self.places.items()}
        return self._replace(places=places, ages=self.ages[kept], counts=counts)

    def merged(self) -> "Question":
        """The same average, with like pairs as one."""
        if not self.average or len(self.ages) == 1:
            return self
        described = np.column_stack([self.ages, *jax.tree.leaves(self.places)])
        _, kept, kind = np.unique(described, axis=0, return_index=True, return_inverse=True)
        return self._of_pairs(kept, np.bincount(kind, self.counts))

    def thinned(self) -> "Question":
        """An average of fewer pairs: `merged`, or where that leaves very many, drawn."""
        merged = self.merged()
        if not self.average or len(merged.ages) <= _PAIRS_FOR_A_BAND:
            return merged
        reached = np.cumsum(self.counts)
        count = max(round(reached[-1]), len(reached))  # sampling weights are not whole
        units = np.random.default_rng(0).choice(count, _PAIRS_FOR_A_BAND, replace=False)
        kept = np.searchsorted(reached * (count / reached[-1]), units + 0.5)
        return self._of_pairs(kept, np.ones_like(kept))

    def _answers(
        self, spec: Specification, coefficients: np.ndarray, numbers: np.ndarray
    ) -> np.ndarray:
        row, time = np.divmod(numbers, len(self.at))
        pairs = slice(None) if self.average else row[:, None]
        values = spec.values(
            coefficients, {name: each.rows(pairs) for name, each in self.places.items()}
        )
        ages = self.ages[None] if self.average else self.ages[pairs]
        values, ages = jax.tree.map(
            lambda each: np.broadcast_to(
                each.reshape(len(each), -1), (len(coefficients), ages.shape[1])
            ),
            (values, (ages[..., 0], ages[..., 1])),
        )
        shares = self.counts / self.counts.sum() if self.average else np.ones(1)
        life = Life(spec.model, self.of, self.partner_failed, values, ages, shares)
        return QUANTITIES[self.quantity].on_scale(life, self.at[time])

    @np.errstate(all="ignore")
    def answers(
        self, spec: Specification, coefficients: np.ndarray, numbers: np.ndarray
    ) -> np.ndarray:
        """On the quantity's scale: the answers with these numbers, each under its own model."""
        cost = QUANTITIES[self.quantity].breadth * (len(self.ages) if self.average else 1)
        step = max(EVALUATIONS_AT_ONCE // cost, 1)
        parts = (slice(start, start + step) for start in range(0, len(numbers), step))
        return np.concatenate(
            [self._answers(spec, coefficients[part], numbers[part]) for part in parts]
        )

    def back(self, scaled: np.ndarray) -> np.ndarray:
        return QUANTITIES[self.quantity].back(scaled)
