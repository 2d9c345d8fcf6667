"""The joint law, written once over a pair of margins and a link.

P(X > x, Y > y) = F0(x) P(Y > y | X > x). X reaches Y only through its exposure, F0(|tau| x), and
the link says how. The distributions, the fits and the study all reach these functions.
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import DTypeLike

from ..kernels import Jet
from ..margins import (
    MARGINS,
    Bundle,
    Definition,
    Exposure,
    ExposureFunction,
    FlexibleMargin,
    Margin,
    MarginLaw,
    NamedMargin,
    Parameter,
    Spline,
    TimeMargin,
    bundled,
    margin_of,
)
from ._copula_link import CopulaLink, margin_terms
from ._interval_censoring import CensoringInterval, far, interval_mixture, share_of
from ._link import Link
from ._member import Member, NamedMember, SplineMember, member_of, twin_of
from ._parameters import Flags, Parameters, Values, stand_in_for_zero
from ._registry import LINKS, link_of
from ._stages import VALUES_ONLY, Stages, Term
from .copulas._law import PlainForm, Spent

Family = str | Margin | Spline | Sequence[str | Margin | Spline]
_TAU = Parameter(
    "tau", "dependence; its sign is the opposite of the correlation's", -1.0, 1.0, True, 0.0
)
#: These mean something else in a distribution, a fit's intervals or a posterior.
_RESERVED = ("tau", "kendall_tau", "spearman_rho", "link", "validate_args", "xy")


@dataclass(frozen=True)
class Model:
    """A value: equal models share their compiled programs. Lifetimes come and go as logarithms."""

    x: MarginLaw
    y: MarginLaw
    link: Link[Any]

    @classmethod
    def of(cls, family: Any, link: Any = None, has_theta: bool = False) -> "Model":
        """From "weibull", "loglogistic,weibull", ("loglogistic", "weibull") or a user's `Margin`s.

        By default the link is the time link, or the odds link if Y's margin has no time link or the
        caller `has_theta`. Both leave tau free, so for a spline X it is the frailty link.
        """
        given = family.split(",") if isinstance(family, str) else family
        if isinstance(family, Margin | Spline | MarginLaw | type):
            given = [family]
        if not isinstance(given, list | tuple) or len(given) not in (1, 2):
            raise ValueError(
                f"A family is one name or a pair of names (X's, then Y's), not {family!r}. "
                f"Choose from {', '.join(MARGINS)}."
            )
        x, y = margin_of(given[0]), margin_of(given[-1])
        usual = "time" if isinstance(y, TimeMargin) and not has_theta else "odds"
        model = cls(x, y, link_of(("frailty" if x.knots else usual) if link is None else link))
        if model.link == LINKS["time"] and not isinstance(y, TimeMargin):
            remedy = "link='odds' or link='frailty'" if x.can_be_slowed else "link='frailty'"
            raise ValueError(f"A {y.label} Y has no time link. Use {remedy}.")
        names = [each.name for each in model.link.parameters]
        if taken := [name for name in names if name in _RESERVED or twin_of(name) != name]:
            raise ValueError(
                f"The name {taken[0]!r} is taken. Call {model.link.name}'s parameter something "
                "else, such as theta."
            )
        return model

    # What it is

    @property
    def name(self) -> str:
        return self.x.name if self.x == self.y else f"{self.x.name},{self.y.name}"

    @property
    def label(self) -> str:
        return self.x.label if self.x == self.y else f"{self.x.label} X, {self.y.label} Y"

    @property
    def general(self) -> "Model":
        """The same law, under the link whose compiled programs serve it."""
        return replace(self, link=self.link.general)

    @cached_property
    def members(self) -> tuple[Member, Member]:
        return member_of(0, self.x), member_of(1, self.y)

    @cached_property
    def named_members(self) -> tuple[NamedMember, ...]:
        return tuple(each for each in self.members if isinstance(each, NamedMember))

    @cached_property
    def splines(self) -> tuple[SplineMember, ...]:
        return tuple(each for each in self.members if isinstance(each, SplineMember))

    @property
    def is_flexible(self) -> bool:
        return isinstance(self.x, FlexibleMargin) or isinstance(self.y, FlexibleMargin)

    @property
    def is_named(self) -> bool:
        """Whether both margins are named ones and the link is built in, so moments are cheap."""
        return len(self.named_members) == 2 and not self.definitions

    @cached_property
    def rates(self) -> tuple[str, ...]:
        return tuple(each.rate for each in self.members if each.rate)

    @cached_property
    def logged(self) -> tuple[str, ...]:
        return tuple(each.logged for each in self.members if each.logged)

    @cached_property
    def knots(self) -> tuple[str, ...]:
        return self.members[0].knots + self.members[1].knots

    @cached_property
    def known(self) -> dict[str, float]:
        """The knots that were given."""
        return {m.name_of(k): each for m in self.members for k, each in m.margin.known.items()}

    @cached_property
    def definitions(self) -> dict[str, Definition]:
        """Those of its "x", "y" and "link" that a user wrote."""
        parts = {"x": self.x, "y": self.y, "link": getattr(self.link, "copula", None)}
        return {k: each.definition for k, each in parts.items() if hasattr(each, "definition")}  # type: ignore[union-attr]

    @cached_property
    def declared(self) -> dict[str, Parameter]:
        """Every parameter by its name: X's, Y's, tau, and the link's own."""
        tau = _TAU if self.allows_positive else replace(_TAU, lower=0.0)
        found = (
            *self.members[0].parameters,
            *self.members[1].parameters,
            tau,
            *self.link.parameters,
        )
        return {each.name: each for each in found}

    @cached_property
    def dependence_names(self) -> tuple[str, ...]:
        return "tau", *(each.name for each in self.link.parameters)

    @property
    def theta(self) -> Parameter | None:
        """A built-in copula's parameter."""
        return next((each for each in self.link.parameters if each.independence is not None), None)

    @property
    def allows_positive(self) -> bool:
        return self.link.allows_positive(self.y)

    @property
    def has_closed_moments(self) -> bool:
        """Whether Pearson's correlation can exist, and is cheap enough for thousands of models."""
        return self.is_named and all(each.margin.has_variance for each in self.named_members)

    def has_moments(self, values: Values, order: int) -> bool:
        """Whether both margins have finite moments of this order."""
        return all(m.margin.tail_index(m.values(values).shape) > order for m in self.members)

    def is_independent(self, values: Values) -> Any:
        """For each of the values."""
        known = [each for each in self.declared.values() if each.independence is not None]
        return reduce(operator.or_, (values[each.name] == each.independence for each in known))

    def fault(self, values: Values) -> str:
        """Why a user's margin or copula is no law at these scalar values, if it is none."""
        faults = [k.margin.fault(k.values(values).shape) for k in self.members if k.parameters]
        if isinstance(self.link, CopulaLink):
            faults.append(self.link.copula.fault([values[k] for k in self.dependence_names[1:]]))
        return next(filter(None, faults), "")

    def has_negative_hazard(self, values: Values) -> np.ndarray:
        """For each of the values, at some time. Only a spline can."""
        least = (each.least_slope(values) for each in self.splines)
        return reduce(operator.or_, (~(each > -1e-9) for each in least), np.array(False))

    def refusal_of_positive(self, remedy: str) -> str:
        takers = [k for k, each in MARGINS.items() if getattr(each, "allows_positive", False)]
        return (
            f"Positive dependence (a negative tau) is impossible where Y's margin is "
            f"{self.y.label}, under the time link. {remedy}, or give Y one of these margins: "
            f"{', '.join(takers)}."
        )

    def refusal_of_slowing(self, remedy: str) -> str:
        return (
            f"With a tau between -1 and 1 there is no law unless t h(t), X's hazard times its age, "
            f"never falls; but {self.x.label}'s can. {remedy}, or swap the columns."
        )

    # Its parameters

    def from_origins(self, values: Values) -> dict[str, Any]:
        moved = (each for each in self.link.parameters if each.origin)
        return {**values, **{each.name: values[each.name] - each.origin for each in moved}}

    def arranged(
        self, inner: Mapping[str, Any], positive: Any, constant: Callable[[float], Any]
    ) -> Parameters:
        """From the parameters `from_origins`, with the log of each `logged` one and of |tau|."""
        x, y = (member.arranged(inner, constant) for member in self.members)
        theta = bundled([inner[each.name] for each in self.link.parameters])
        return Parameters(x, y, inner["tau"], theta, positive)

    def parameters(
        self, values: Values, dtype: DTypeLike | None = None, shapes: Sequence[Bundle] = ()
    ) -> Parameters:
        """Margins that declare no parameters are given their `shapes`."""
        dtype = dtype or jnp.result_type(float, *(values[name] for name in self.declared))
        inner = self.from_origins(
            {name: jnp.asarray(values[name], dtype) for name in self.declared}
        )
        inner |= {name: jnp.log(inner[name]) for name in self.logged}
        for name in (
            each.name for each in self.link.parameters if each.independence == each.lower == 0
        ):
            least = stand_in_for_zero(dtype)
            inner[name] = jnp.where(inner[name] < least, inner[name] + least, inner[name])
        tau = inner["tau"]
        p = self.arranged(inner, tau < 0, lambda number: jnp.full((), number, dtype))
        if shapes:
            p = p._replace(x=p.x._replace(shape=shapes[0]), y=p.y._replace(shape=shapes[1]))
        # A tau too small to show in any value stands in for zero and keeps its one-sided slope.
        zero = tau == 0
        log_tau = jnp.log(jnp.where(zero, tau + jnp.finfo(dtype).tiny ** 0.45, jnp.abs(tau)))
        if not isinstance(self.x, NamedMargin):  # whose lower tail may be any power
            return p._replace(log_tau=jnp.where(zero, 10 * log_tau, log_tau))
        index = lax.stop_gradient(jnp.minimum(self.x.lower_index(p.x.shape), 1))
        return p._replace(log_tau=jnp.where(zero, log_tau / index, log_tau))

    # The law

    def exposure(
        self, p: Parameters, log_x: Array, using: ExposureFunction | None = None
    ) -> Exposure:
        return (using or self.x.exposure)(log_x + p.x.log_rate, p.log_tau, p.x.shape)

    def exposure_on_range(self, p: Parameters, low: Array, high: Array) -> ExposureFunction:
        """A faster `using` for many log x in [low, high]; the parameters must be scalars."""
        log_rate, shape = p.x
        return self.x.exposure_on_range(low + log_rate, high + log_rate, p.log_tau, shape)

    def y_hazard(
        self, p: Parameters, log_y: Array, hazard: Array, log_ratio: Array | None = None
    ) -> Array:
        """Y's cumulative hazard, where X survived its slowed `hazard`; with `log_ratio`, failed."""
        law, (log_rate, shape) = self.link.given(self.y, p, hazard, log_ratio)
        return law.hazards(log_y + log_rate, shape).cumulative

    def log_likelihood(
        self,
        p: Parameters,
        log_x: Array,
        log_y: Array,
        censored: Flags = None,
        using: ExposureFunction | None = None,
        unknown: Flags = None,
        stages: Stages = VALUES_ONLY,
    ) -> Term:
        """The log density, or with `censored` whichever of the four terms a row calls for.

        A member that is `unknown` is censored at time zero, whatever its log time.
        """
        p = stages.terms(p)
        margin, u, shape = stages.locate(self.x, p.x, log_x)
        is_unslowed = stages.is_unslowed(p.log_tau)
        is_joined = isinstance(self.link, CopulaLink) and using is None
        if is_joined and stages.is_independent(p.log_tau):
            own = _own_terms(stages, margin, log_x, censored and censored[0], u, shape)[0]
            margin, v, shape = stages.locate(self.y, p.y, log_y)
            return own + _own_terms(stages, margin, log_y, censored and censored[1], v, shape)[0]
        if is_joined and is_unslowed:
            flags = censored and censored[0]
            term, hazard, log_odds = _own_terms(stages, margin, log_x, flags, u, shape)
        else:
            term, hazard, log_ratio = stages.run(
                _x_terms, margin, log_x, censored, using, u=u, shape=shape, log_tau=p.log_tau
            )
            if self.link.reads_odds:
                inputs = {"v": u + p.log_tau, "shape": shape}
                log_odds = stages.run(margin_terms, margin, log_x, censored, **inputs)[1]
        if is_unslowed:  # as a difference, its gradient in reverse would swamp all the rest
            log_ratio = stages.constant(0 * log_x)
        slowed, at_zero = (log_odds, -far(log_x)) if self.link.reads_odds else (hazard, 0.0)
        if unknown is not None:
            term, slowed = jnp.where(unknown[0], 0.0, term), jnp.where(unknown[0], at_zero, slowed)
        y_term = self.link.y_term(stages, self.y, p, log_y, slowed, log_ratio, censored)
        return term + (y_term if unknown is None else jnp.where(unknown[1], 0.0, y_term))

    @property
    def has_plain_form(self) -> bool:
        return isinstance(self.link, CopulaLink) and isinstance(self.link.copula, PlainForm)

    def plain_log_likelihood(
        self,
        p: Parameters,
        log_x: Array,
        log_y: Array,
        censored: Flags,
        unknown: Flags = None,
        stages: Stages = VALUES_ONLY,
    ) -> Term:
        """`log_likelihood` at a tau of -1, which needs no slowed hazard, mixture or mirror."""
        p, seen = (
            stages.terms(p),
            (True, True) if censored is None else (~censored[0], ~censored[1]),
        )

        def alone(member: Member, log_t: Array) -> tuple[Term, Term, Term]:
            margin, u, shape = stages.locate(member.margin, p.of(k := member.column), log_t)
            return stages.run(
                _spent, margin, log_t, seen[k], unknown and unknown[k], u=u, shape=shape
            )

        x, y = map(alone, self.members, (log_x, log_y))
        copula = cast(Any, self.link).copula
        return x[0] + y[0] + stages.run(_plain_term, copula, seen, x=x[1:], y=y[1:], theta=p.theta)

    def interval_log_likelihood(
        self,
        p: Parameters,
        x: CensoringInterval,
        y: CensoringInterval,
        stages: Stages = VALUES_ONLY,
    ) -> Term:
        """The log-likelihood where each member is known to lie in an interval, or is seen."""
        p, upright = stages.terms(p), np.broadcast_to(True, x.span.shape)
        margin, u, shape = stages.locate(self.x, p.x, x.log_time, x.span)
        if stages.is_independent(p.log_tau):
            y_margin, v, y_shape = stages.locate(self.y, p.y, y.log_time, y.span)
            own = stages.run(share_of, margin, x, upright, u=u, shape=shape)
            other = stages.run(share_of, y_margin, y, upright, u=v, shape=y_shape)
            return own.log_probability + other.log_probability
        if stages.is_unslowed(p.log_tau):
            own = slowed = stages.run(share_of, margin, x, upright, u=u, shape=shape)
            log_ratio = stages.constant(0 * x.log_time)
        else:
            both = [{"u": u}, {"u": u + p.log_tau}]
            own, slowed = stages.run_for_each(share_of, margin, x, upright, each=both, shape=shape)
            log_ratio = slowed.log_chance - own.log_chance
        first, log_tilt, spent = self.link.y_interval_parts(stages, self.y, p, y, slowed)
        mixture = stages.run(
            interval_mixture, None, x.censored | spent, log_ratio=log_ratio, log_tilt=log_tilt
        )
        return own.log_probability + (first + mixture)

    def log_survival(self, p: Parameters, log_x: Array, log_y: Array) -> Array:
        x = self.exposure(p, log_x)
        return -x.hazard - self.y_hazard(p, log_y, x.slowed_hazard)

    def cdf(self, p: Parameters, log_x: Array, log_y: Array) -> Array:
        total = self.link.cdf(self.y, p, log_y + p.y.log_rate, self.exposure(p, log_x))
        return jnp.where(total < 0, 0.0, jnp.where(total > 1, 1.0, total))

    def draw(
        self,
        key: Array,
        p: Parameters,
        size: tuple[int, ...],
        using: ExposureFunction | None = None,
    ) -> tuple[Array, Array]:
        """Exact, independent draws of (log X, log Y)."""
        x_key, y_key = jax.random.split(key)
        log_x = self.x.draw(x_key, p.x.shape, size) - p.x.log_rate
        return log_x, self.link.draw(y_key, self.y, p, self.exposure(p, log_x, using), size)


def _hazard_at(log_odds: Any) -> Jet:
    """For an array of either library."""
    xp = np if isinstance(log_odds, np.ndarray) else jnp
    hazard, rest = (xp.logaddexp(0, sign * log_odds) for sign in (1, -1))
    curvatures: dict[tuple[str, ...], Any] = {("log_odds", "log_odds"): xp.exp(-hazard - rest)}
    return Jet(hazard, {"log_odds": xp.exp(-rest)}, curvatures)


def _own_terms(
    stages: Stages, margin: MarginLaw, log_t: Array, censored: Any, u: Term, shape: Term
) -> tuple[Term, Term, Term]:
    """A member's log-likelihood alone, its hazard and its log odds, by the stage that Y needs."""
    flags = None if censored is None else (censored, censored)
    term, log_odds = stages.run(margin_terms, margin, log_t, flags, v=u, shape=shape)
    hazard = stages.run_by_hand(_hazard_at, log_odds=log_odds)
    return term if censored is None else term - hazard * censored, hazard, log_odds


def _spent(
    margin: MarginLaw, log_t: Array, seen: Any, unknown: Array | None, u: Array, shape: Bundle
) -> tuple[Array, Array, Array]:
    """A member's log hazard rate if it is seen, its cumulative hazard, and the log of that."""
    (hazard, log_slope), log_hazard = margin.hazards(u, shape), margin.log_cumulative(u, shape)
    if unknown is not None:
        hazard = jnp.where(unknown, 0.0, hazard)
        log_hazard = jnp.where(unknown, -far(u), log_hazard)
    term = margin.log_hazard_scale(shape) + log_slope - log_t
    return jnp.where(seen, term, 0.0), hazard, log_hazard


def _plain_term(copula: PlainForm, seen: Any, x: Any, y: Any, theta: Array) -> Array:
    return copula.plain_term(Spent(x[0], x[1], seen[0]), Spent(y[0], y[1], seen[1]), theta)


def _x_terms(
    margin: MarginLaw,
    log_x: Array,
    censored: Flags,
    using: ExposureFunction | None,
    u: Array,
    shape: Bundle,
    log_tau: Array,
) -> tuple[Array, Array, Array]:
    """X's part of the log-likelihood, then the slowed hazard and log r, which Y's needs."""
    exposure = (using or margin.exposure)(u, log_tau, shape)
    term = margin.log_density(u, shape) - log_x
    if censored is not None:
        term = jnp.where(censored[0], -exposure.hazard, term)
    return term, exposure.slowed_hazard, exposure.log_ratio
