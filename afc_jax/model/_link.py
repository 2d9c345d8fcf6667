"""What the joint law needs from a link: the way in which X's survival acts on Y."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Generic, TypeVar

import numpy as np
from jax import Array

from ..margins import Exposure, MarginLaw, Parameter
from ._interval_censoring import CensoringInterval, Share
from ._parameters import Flags, MarginValues, Parameters
from ._stages import Stages, Term

_Y = TypeVar("_Y", bound=MarginLaw)


class Link(ABC, Generic[_Y]):
    """`margin` is Y's. `hazard` is X's slowed one, -log F0(|tau| x), and v is log(gamma y)."""

    @property
    @abstractmethod
    def name(self) -> str: ...

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """Its own. Every link has tau besides."""
        return ()

    @property
    def defaults(self) -> Mapping[str, float]:
        """The values that a distribution need not be given."""
        return {}

    @property
    def held(self) -> Mapping[str, float]:
        """Those of them that a fit does not estimate."""
        return {}

    @property
    def strength(self) -> str:
        """What a fit moves to either side of independence. If it is not tau, tau is a sign."""
        return "tau"

    @property
    def is_signed(self) -> bool:
        """Whether its own parameters give the sign of the dependence, so that tau need not."""
        return False

    @property
    def is_slowed(self) -> bool:
        """Whether a fit estimates tau beside its own parameters."""
        return False

    @property
    def unslowed(self) -> "Link[_Y]":
        """If it `is_slowed`, the link that holds tau's size instead."""
        return self

    @property
    def general(self) -> "Link[_Y]":
        """The one among those with the same law whose compiled programs serve them all."""
        return self

    @property
    def starts(self) -> np.ndarray:
        """Rows of its own parameters' coefficients, for optimiser runs that have no `strength`."""
        return np.zeros((1, len(self.parameters)))

    @abstractmethod
    def allows_positive(self, margin: _Y) -> bool:
        """Whether tau may be below 0."""

    # The likelihood

    @property
    def reads_odds(self) -> bool:
        """Whether it needs X's log odds, which tell apart ages whose hazard underflows."""
        return False

    @abstractmethod
    def y_term(
        self,
        stages: Stages,
        margin: _Y,
        p: Parameters,
        log_y: Array,
        slowed: Term,
        log_ratio: Term,
        censored: Flags,
    ) -> Term:
        """Y's part of the log-likelihood. `slowed` is `hazard`, unless the link `reads_odds`."""

    @abstractmethod
    def y_interval_parts(
        self, stages: Stages, margin: _Y, p: Parameters, y: CensoringInterval, x: Share
    ) -> tuple[Term, Term, Array]:
        """Where each member lies in an interval, and `x` is X's share under the slowed hazard.

        The log of the mixture's first part, its log tilt, and where X's interval is spent.
        """

    # The law

    @abstractmethod
    def given(
        self, margin: _Y, p: Parameters, hazard: Array, log_ratio: Array | None = None
    ) -> tuple[MarginLaw, MarginValues]:
        """Y's law given that X survived to x; with `log_ratio`, that it failed there."""

    @abstractmethod
    def cdf(self, margin: _Y, p: Parameters, v: Array, x: Exposure) -> Array:
        """P(X <= x, Y <= y), without the cancellation in 1 - F0 - G1 + survival."""

    @abstractmethod
    def draw(
        self, key: Array, margin: _Y, p: Parameters, x: Exposure, size: tuple[int, ...]
    ) -> Array:
        """Draws of log Y, given X."""

    # Measures of dependence

    @abstractmethod
    def log_mean_ratio(self, margin: _Y, p: Parameters, hazard: Array) -> Array:
        """log(E[Y | X > x] / E[Y])."""

    @abstractmethod
    def mean_growth(self, margin: _Y, p: Parameters) -> Array:
        """The rate at which `log_mean_ratio` rises with a large hazard; 0 if it falls."""

    @abstractmethod
    def kendall_reach(self, margin: _Y, p: Parameters) -> Array:
        """Kendall's tau at |tau| = 1, where X's margin plays no part."""

    def theta_at(self, kendall: Any) -> Array:
        """The value of its one parameter at which the `kendall_reach` of a tau of -1 is this."""
        raise NotImplementedError

    @property
    def has_constant_concordance(self) -> bool:
        """Whether `concordance` is `kendall_reach` at every hazard, and so is never called."""
        return True

    def concordance(self, margin: _Y, p: Parameters, hazards: Array) -> Array:
        """2 P(Y is shorter where X failed than where it survived) - 1, at |tau| = 1."""
        raise NotImplementedError

    @abstractmethod
    def tail_dependence(
        self, margin: _Y, p: Parameters, log_ratios: tuple[Array, Array]
    ) -> tuple[Array, Array]:
        """Of early and of late failures.

        `log_ratios` are the limits of log((1 - u) / (1 - F0)) at 0 and of log(F0 / u) at infinity.
        """

    @abstractmethod
    def survival_excess(self, margin: _Y, p: Parameters, hazards: Array) -> Array:
        """E[P(Y > y | X > x) - G1(y)] over Y's margin, for each of `hazards`' first axis."""
