"""What the joint law needs from a link: the way in which X's survival acts on Y."""

from abc import ABC, abstractmethod
from typing import ClassVar

from jax import Array

from ..margins import Exposure, Margin
from ._interval_censoring import CensoringInterval, Share
from ._parameters import Flags, Parameters
from ._stages import Inputs, Stages, Term


class Link(ABC):
    """`margin` is Y's. `hazard` is X's slowed one, -log F0(|tau| x), and v is log(gamma y)."""

    has_theta: ClassVar[bool]

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other)

    def __hash__(self) -> int:
        return hash(self.has_theta)

    @abstractmethod
    def y_term(
        self,
        stages: Stages,
        margin: Margin,
        at: Inputs,
        log_y: Array,
        hazard: Term,
        log_ratio: Term,
        censored: Flags,
    ) -> Term:
        """Y's part of the log-likelihood."""

    @abstractmethod
    def y_interval_parts(
        self, stages: Stages, margin: Margin, at: Inputs, y: CensoringInterval, x: Share
    ) -> tuple[Term, Term, Array]:
        """Where each member lies in an interval, and `x` is X's share under the slowed hazard.

        The log of the mixture's first part, its log tilt, and where X's interval is spent.
        """

    @abstractmethod
    def hazard_given_survival(
        self, margin: Margin, p: Parameters, v: Array, hazard: Array
    ) -> Array:
        """-log P(Y > y | X > x)."""

    @abstractmethod
    def hazard_given_value(self, margin: Margin, p: Parameters, v: Array, x: Exposure) -> Array:
        """-log P(Y > y | X = x), to full relative precision in both tails."""

    @abstractmethod
    def cdf(self, margin: Margin, p: Parameters, v: Array, x: Exposure) -> Array:
        """P(X <= x, Y <= y), without the cancellation in 1 - F0 - G1 + survival."""

    @abstractmethod
    def draw(
        self, key: Array, margin: Margin, p: Parameters, x: Exposure, size: tuple[int, ...]
    ) -> Array:
        """Draws of log Y, given X."""

    @abstractmethod
    def log_mean_ratio(self, margin: Margin, p: Parameters, hazard: Array) -> Array:
        """log(E[Y | X > x] / E[Y])."""

    @abstractmethod
    def mean_growth(self, margin: Margin, p: Parameters) -> Array:
        """The rate at which `log_mean_ratio` rises with a large hazard; 0 if it falls."""

    @abstractmethod
    def kendall_reach(self, margin: Margin, p: Parameters) -> Array:
        """Kendall's tau at |tau| = 1, where X's margin plays no part."""

    @abstractmethod
    def survival_excess(self, margin: Margin, p: Parameters, hazards: Array) -> Array:
        """E[P(Y > y | X > x) - G1(y)] over Y's margin, for each of `hazards`' first axis."""
