"""The life that a member or a system has left, for many models and pairs at once.

Everything comes from the model's censored likelihood. With both members censored that is the joint
survival, and with the partner seen it is what remains once the partner has failed.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import integrate, special
from scipy.optimize import elementwise

from ..estimation import margin_function
from ..kernels import by_rows, in_float64, map_lanes, program
from ..margins import met_the_ceiling
from ..model import Model, Values

SYSTEMS = ("series", "parallel")
#: For each life, the sets of members whose survival it is made from.
_AGEING: dict[int | str, list[tuple[int, ...]]] = {
    0: [(0,)],
    1: [(1,)],
    "series": [(0, 1)],
    "parallel": [(0,), (1,), (0, 1)],
}
# Stands for log 0. No acceleration by the partner can make up for it.
_NEVER = -1e290
# Log times beyond this are taken for 0 and infinity.
_FARTHEST = 600.0
_MOST_HAZARD = 1e9
#: From a life and log times to the logs of a function of time.
_Integrand = Callable[["Life", np.ndarray], np.ndarray]


class _Rule(NamedTuple):
    """Of a quadrature in log time, which starts this `depth` below the first median."""

    depth: float
    tolerance: float
    levels: tuple[int, int]


# SciPy's estimate of the error is often a thousand times too small, and two coarse levels may agree
# by chance. So these ask for more than they need.
_FOR_SURVIVALS = _Rule(60, 1e-11, (4, 6))
# A density may fall to 0 as a low power, and under strong dependence the cause changes abruptly.
_FOR_FIRST_FAILURES = _Rule(np.inf, 1e-13, (5, 8))


@program(static_argnums=(0, 1, 2, 3))
def _model_kernel(
    model: Model, cdf: bool, rates: bool, width: int, blocks: Any, count: Array
) -> Array:
    """The joint `cdf`, or else minus the log-likelihood; with `rates`, its rise as the log times
    move at the given speeds.
    """

    def term(block: Any) -> Array:
        values, logs, speeds, seen = block
        p = model.parameters(values)
        # The model's own stand-in for independence would be felt in a heavy tail.
        p = p._replace(log_tau=jnp.where(model.is_independent(values), _NEVER, p.log_tau))

        def at(log_x: Array, log_y: Array) -> Array:
            if cdf:
                return model.cdf(p, log_x, log_y)
            return -model.log_likelihood(p, log_x, log_y, (~seen[0], ~seen[1]))

        if not rates:
            return at(*logs)
        value, slope = jax.jvp(at, logs, speeds)
        return jnp.where(met_the_ceiling(-value), jnp.inf, slope)

    return map_lanes(term, blocks, count, width)


def log_hazard(log_survival: np.ndarray) -> np.ndarray:
    """The log of the cumulative hazard."""
    return np.log(0.0 - log_survival)


class Life(NamedTuple):
    """Of X (0), of Y (1) or of one of the `SYSTEMS`, counted from the members' `ages`.

    `values` and `ages` have shape (cases, pairs), and a case is the average over its pairs, in
    these `shares`. If `partner_failed`, it did so at its age. Times come as logarithms, one to a
    case. Needs float64.
    """

    model: Model
    of: int | str
    partner_failed: bool
    values: Values
    ages: tuple[np.ndarray, np.ndarray]
    shares: np.ndarray

    @property
    def _members(self) -> tuple[int, ...]:
        return (0, 1) if isinstance(self.of, str) else (self.of,)

    def _cases(self, which: np.ndarray) -> "Life":
        values, ages = jax.tree.map(lambda each: each[which], (self.values, self.ages))
        return self._replace(values=values, ages=ages)

    def _apart(self) -> "Life":
        """With each pair as a case of its own."""
        values, ages = jax.tree.map(lambda each: each.reshape(-1, 1), (self.values, self.ages))
        return self._replace(values=values, ages=ages, shares=np.ones(1))

    def terms(
        self,
        log_t: np.ndarray,
        ageing: tuple[int, ...],
        cdf: bool = False,
        rates: bool = False,
        seen: tuple[int, ...] = (),
    ) -> np.ndarray:
        """`_model_kernel` when these members are older by t, with its rates to a unit of log t."""
        logs, speeds = [np.log(age).clip(_NEVER) for age in self.ages], [np.zeros(())] * 2
        for k in ageing:
            logs[k] = np.logaddexp(logs[k], log_t[:, None]).clip(_NEVER)
            speeds[k] = np.exp(log_t[:, None] - logs[k])
        shape = self.ages[0].shape
        flat = jax.tree.map(
            lambda each: np.broadcast_to(each, shape).reshape(1, -1),
            (self.values, tuple(logs), tuple(speeds)),
        )
        seen = seen or tuple(self.partner_failed and k != self.of for k in range(2))
        flags = [np.array(bool(each)) for each in seen]
        terms: Any = by_rows(
            functools.partial(_model_kernel, self.model.general, cdf, rates), (*flat, flags)
        )
        return terms.reshape(shape)

    def _spent(self, log_t: np.ndarray) -> np.ndarray:
        """Minus the log-likelihood of each pair's present state."""
        spent = self.terms(log_t, ()) if np.any(self.ages) else np.zeros(())
        return np.where(met_the_ceiling(-spent), np.nan, spent)

    def _lasting(self, log_t: np.ndarray) -> list[np.ndarray]:
        """Each pair's log survival: of the member or in series, or of X, of Y and in series."""
        spent = self._spent(log_t)
        return [np.minimum(spent - self.terms(log_t, each), 0.0) for each in _AGEING[self.of]]

    def _combined(self, log_t: np.ndarray, parts: list[np.ndarray]) -> np.ndarray:
        if self.of != "parallel":
            return parts[0]
        x, y, both = parts
        if np.any(self.ages):
            failure = (np.expm1(both) - np.expm1(x) - np.expm1(y)).clip(0)
        else:  # the same, without the cancellation
            failure = self.terms(log_t, (0, 1), cdf=True)
        either = np.logaddexp(x, y)
        far = either + np.log1p(-np.exp(np.minimum(both - either, -math.log(2))))
        return np.where(failure < 0.5, np.log1p(-failure), far)

    def log_survival(self, log_t: np.ndarray) -> np.ndarray:
        each = self._combined(log_t, self._lasting(log_t))
        if each.shape[1] == 1:
            return each[:, 0]
        failure = -np.expm1(each) @ self.shares
        far = special.logsumexp(each + np.log(self.shares), axis=1)
        return np.where(failure < 0.5, np.log1p(-failure), far)

    def _hazard_after_zero(self, log_t: np.ndarray) -> np.ndarray:
        parts = self._lasting(log_t)
        survival = self._combined(log_t, parts)
        if self.of == "parallel":
            x, y, both = (
                np.where(share > 0, share * self.terms(log_t, ageing, rates=True), 0.0)
                for part, ageing in zip(parts, _AGEING[self.of], strict=True)
                for share in [np.exp(part - survival)]
            )
            each = np.where(np.isinf(x + y), np.inf, (x + y - both).clip(0))
            if not np.any(self.ages):
                early = self.terms(log_t, (0, 1), cdf=True, rates=True) * np.exp(-survival)
                each = np.where(survival > -0.5, early, each)
        else:
            each = self.terms(log_t, _AGEING[self.of][0], rates=True)
        weights = special.softmax(survival + np.log(self.shares), axis=1)
        return np.where(weights == 0, 0.0, weights * each).sum(axis=1) * np.exp(-log_t)

    def hazard(self, log_t: np.ndarray) -> np.ndarray:
        at_zero = log_t == -np.inf
        hazard = self._hazard_after_zero(np.where(at_zero, -400.0, log_t))
        if at_zero.any():  # where it is a power of t, which decides its limit
            later = self._cases(at_zero)._hazard_after_zero(np.full(at_zero.sum(), -200.0))
            ratio = hazard[at_zero] / later
            hazard[at_zero] *= np.where(ratio > 1 + 1e-9, np.inf, ~(ratio < 1 - 1e-9))
        return hazard

    def log_cross_ratio(self, log_t: np.ndarray) -> np.ndarray:
        """log(S S_xy / (S_x S_y)), where both members are older by t."""
        spent = self._spent(log_t)
        terms = [self.terms(log_t, (0, 1), seen=each) for each in np.ndindex(2, 2)]
        neither, only_y, only_x, both = (
            special.logsumexp(spent - each + np.log(self.shares), axis=1) for each in terms
        )
        # Beyond this the four terms have lost the digits of their difference.
        return np.where(neither > -_MOST_HAZARD, (both - only_x) - (only_y - neither), np.nan)

    def _margin(self, method: str, *arguments: np.ndarray) -> np.ndarray | None:
        """A log time of each pair in closed form, if this is a new member's life."""
        if isinstance(self.of, str) or np.any(self.ages):
            return None
        member = self.model.members[self.of]
        log_rate, shape = member.values(self.values)
        return margin_function(member.margin, method, *arguments, shape) - log_rate

    def log_quantile(self, probability: np.ndarray) -> np.ndarray:
        hazards = -np.log1p(-probability)
        if self.ages[0].shape[1] == 1:
            if (found := self._margin("log_quantile", hazards[:, None])) is not None:
                return np.where(found > _FARTHEST, np.inf, found)[:, 0]

        def excess(log_t: np.ndarray, case: np.ndarray) -> np.ndarray:
            case = case.astype(int)
            reached = log_hazard(self._cases(case).log_survival(log_t))
            return np.arcsinh((reached - np.log(hazards[case])).clip(-1e3, 1e3))

        root = elementwise.find_root(
            excess,
            (-_FARTHEST, _FARTHEST),
            args=(np.arange(len(hazards)),),
            tolerances={"xatol": 1e-12},
        )
        low, high = root.f_bracket
        return np.select([root.success, high < 0, low > 0], [root.x, np.inf, -np.inf], np.nan)

    def _log_integrals(
        self, integrand: _Integrand, log_end: np.ndarray, falling: tuple[int, ...], rule: _Rule
    ) -> np.ndarray:
        """Of each case, in log time, cut at the medians of the members that are `falling`."""
        count = len(log_end)

        def of_cases(log_t: np.ndarray, case: np.ndarray) -> np.ndarray:
            cases, flat = np.broadcast_to(case, log_t.shape).ravel(), log_t.clip(-1e6, 1e6).ravel()
            return (flat + integrand(self._cases(cases.astype(int)), flat)).reshape(log_t.shape)

        medians = [self._replace(of=k).log_quantile(np.full(count, 0.5)) for k in falling]
        log_end = log_end.clip(-1e5)
        cuts = np.minimum(np.sort(np.clip(medians, -_FARTHEST, _FARTHEST), axis=0), log_end)
        pieces = integrate.tanhsinh(
            of_cases,
            np.vstack([cuts[:1] - rule.depth, cuts]),
            np.vstack([cuts, log_end]),
            args=(np.arange(count),),
            log=True,
            rtol=math.log(rule.tolerance),
            minlevel=rule.levels[0],
            maxlevel=rule.levels[1],
        )
        return special.logsumexp(pieces.integral, axis=0)

    def _log_means_by_quadrature(self) -> np.ndarray:
        count = len(self.ages[0])
        means = self._log_integrals(
            Life.log_survival, np.full(count, np.inf), self._members, _FOR_SURVIVALS
        )
        far, farther = (k + self.log_survival(np.full(count, k)) for k in (2e4, 4e4))
        return np.where((farther > far - 1e-6) & ~met_the_ceiling(far), np.inf, means)

    def _averaged(self, logs: np.ndarray) -> np.ndarray:
        return np.logaddexp.reduce(logs + np.log(self.shares), axis=1)

    def _log_failing_first(self, log_t: np.ndarray) -> np.ndarray:
        """The density of this member's failing while its partner works, for one pair to a case."""
        return -self.terms(log_t, (0, 1), seen=(self.of == 0, self.of == 1))[:, 0]

    def _log_incidences(self, log_t: np.ndarray) -> np.ndarray:
        shape = self.ages[0].shape
        found = self._apart()._log_integrals(
            Life._log_failing_first, log_t.repeat(shape[1]), (0, 1), _FOR_FIRST_FAILURES
        )
        found = found.reshape(shape) + self._spent(log_t)
        return np.where(log_t[:, None] == -np.inf, -np.inf, np.minimum(found, 0.0))

    def log_incidence(self, log_t: np.ndarray) -> np.ndarray:
        """The chance that this member has failed, and did so before its partner."""
        return self._averaged(self._log_incidences(log_t))

    def log_failed_second(self, log_t: np.ndarray) -> np.ndarray:
        """The chance that this member has failed, and did so after its partner."""
        failed = -np.expm1(self._lasting(log_t)[0])
        return self._averaged(np.log((failed - np.exp(self._log_incidences(log_t))).clip(0)))

    def log_failed_alone(self, log_t: np.ndarray) -> np.ndarray:
        """The chance that this member has failed, and its partner works."""
        *own, both = self._replace(of="parallel")._lasting(log_t)
        partner = own[self.of == 0]
        return self._averaged(partner + np.log(-np.expm1(np.fmin(both - partner, 0.0))))

    def log_first_hazard(self, log_t: np.ndarray) -> np.ndarray:
        """This member's cumulative hazard while both work, for one pair to a case."""

        def hazard(life: Life, log_t: np.ndarray) -> np.ndarray:
            return life._log_failing_first(log_t) + life.terms(log_t, (0, 1))[:, 0]

        return self._log_integrals(hazard, log_t, (0, 1), _FOR_FIRST_FAILURES)

    def log_restricted_mean(self, log_t: np.ndarray) -> np.ndarray:
        """The integral of the survival up to t."""
        shape = self.ages[0].shape
        found = self._apart()._log_integrals(
            Life.log_survival, log_t.repeat(shape[1]), self._members, _FOR_SURVIVALS
        )
        return np.minimum(self._averaged(found.reshape(shape)), log_t)

    def log_mean(self) -> np.ndarray:
        if (each := self._margin("log_mean")) is None:
            each = self._apart()._log_means_by_quadrature().reshape(self.ages[0].shape)
        return self._averaged(np.where(each > _FARTHEST, np.inf, each))


@in_float64
@np.errstate(all="ignore")
def coincidences(model: Model, values: Values, share: float) -> tuple[float, float]:
    """The chance that Y is among the first `share` to fail, if X is; then among the last."""
    values = {name: np.full((2, 1), each) for name, each in values.items()}
    new, failed = np.zeros((2, 1)), np.array([share, 1 - share])
    x, y = (Life(model, k, False, values, (new, new), np.ones(1)) for k in range(2))
    given_x = y._replace(ages=(np.exp(x.log_quantile(failed))[:, None], new))
    early, late = np.exp(given_x.log_survival(y.log_quantile(failed)))
    return float((2 * share - 1 + (1 - share) * early) / share), float(late)
