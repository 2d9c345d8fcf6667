"""What a study simulates."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..estimation import MOST_THETA, Specification
from ..margins import PAPER_FAMILIES
from ..model import Link, Model, Values, link_of
from ._truth import fingerprint

_OWN_FIELDS = ("alpha", "lam", "gamma", "nu", "tau", "theta")


@dataclass(frozen=True, kw_only=True)
class Design:
    """What a study draws and fits. The defaults are the paper's.

    Parameters
    ----------
    families
        As in `fit`, with a mixed pair written "weibull,gamma" or given as a tuple.
    sizes
        The numbers of pairs in a replicate.
    alpha, lam, gamma, nu, tau, theta
        The true parameters, as in `AFCDistribution`.
    censoring
        The expected share of each coordinate that is right-censored.
    sampler
        "exact", or "paper" for the paper's own samplers, which have no censoring.
    seed
        Of the random numbers.
    link
        Data are drawn and fitted under it, as in `fit`. "odds" estimates tau and holds `theta` at
        its true value; a copula estimates `theta`, and needs a `tau` of -1, or of 1 to mirror
        Clayton's or Gumbel's; a slowed one estimates both. A `Copula` of your own has its
        parameters estimated, and its data are drawn with a tau of -1.
    parameters
        The true values of any others, such as {"x_q": 0.5}. A spline must be a `Spline`, whose
        knots are then both the truth's and the fits'.

    Examples
    --------
    >>> Design(families=["Log-Logistic,weibull"], sizes=[200]).cells
    [('loglogistic,weibull', 200)]
    """

    families: Sequence[Any] = PAPER_FAMILIES
    sizes: Sequence[int] = (1000, 5000, 10000)
    alpha: float = 1.0
    lam: float = 3.0
    gamma: float = 2.0
    nu: float = 4.0
    tau: float = 0.5
    censoring: float = 0.0
    sampler: str = "exact"
    seed: int = 0
    link: Any = None
    theta: float = 1.0
    parameters: Mapping[str, float] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        is_one = isinstance(self.families, str) or not isinstance(self.families, Iterable)
        given = {Model.of(k, self.link): k for k in ([self.families] if is_one else self.families)}
        if not given or not len(self.sizes) or any(n != int(n) or n < 6 for n in self.sizes):
            raise ValueError("A study needs a family and whole sample sizes of at least 6.")
        if len({model.name for model in given}) < len(given):
            raise ValueError("Two families have one name. Give each margin its own `name`.")
        # A user's margin cannot be found again by its name.
        families = [
            k if model.definitions.keys() - {"link"} else model.name for model, k in given.items()
        ]
        object.__setattr__(self, "families", tuple(families))
        object.__setattr__(self, "parameters", {k: float(v) for k, v in self.parameters.items()})
        object.__setattr__(self, "sizes", tuple(sorted({int(n) for n in self.sizes})))
        self._require_fields()
        if unknown := self.parameters.keys() - {name for each in given for name in each.declared}:
            raise ValueError(f"No family has a {min(unknown)!r}. Leave it out of parameters.")
        for name in self._models:
            self._require_truth(self._specification(name).model)

    def _require_fields(self) -> None:
        for name in ("alpha", "lam", "gamma", "nu"):
            if not 0 < getattr(self, name) < math.inf:
                raise ValueError(f"{name} must be positive and finite, not {getattr(self, name)}.")
        if not -1 <= self.tau <= 1:
            raise ValueError(f"tau must lie in [-1, 1], not {self.tau}.")
        if isinstance(self.link, str | None):
            self._require_dependence(link_of(self.link or "time"))
        if not 0 <= self.censoring < 1:
            raise ValueError(f"censoring is a share in [0, 1), not {self.censoring}.")
        if self.sampler not in ("exact", "paper"):
            raise ValueError(f"Unknown sampler {self.sampler!r}. Choose 'exact' or 'paper'.")
        if self.sampler == "paper" and self.censoring:
            raise ValueError("The paper's samplers have no censoring. Use the exact sampler.")
        if self.seed < 0:
            raise ValueError(f"The seed must be at least 0, not {self.seed}.")

    def _require_dependence(self, link: Link[Any]) -> None:
        theta = next(iter(link.parameters), None)
        if theta is None or "theta" in link.held:
            if not 0 < self.theta <= MOST_THETA:
                raise ValueError(
                    f"theta must be above 0 and at most {MOST_THETA:g}, not {self.theta}."
                )
            return
        if not (theta.holds(self.theta) and abs(self.theta) <= MOST_THETA):
            raise ValueError(
                f"Under {link.name} theta must lie in {theta.range}, and be at most {MOST_THETA:g} "
                f"in size, not {self.theta}."
            )
        if link.is_signed and not (self.tau <= 0 if link.is_slowed else self.tau == -1):
            allowed = "from -1 to 0" if link.is_slowed else "of -1"
            raise ValueError(
                f"The {link.name} link needs a tau {allowed}, as theta has the sign; not "
                f"{self.tau}."
            )
        if not link.is_slowed and abs(self.tau) != 1:
            raise ValueError(
                f"The {link.name} link needs a tau of -1 (positive dependence) or 1, not "
                f"{self.tau}."
            )

    @property
    def cells(self) -> list[tuple[str, int]]:
        """Every (family, n)."""
        return [(family, n) for family in self._models for n in self.sizes]

    @cached_property
    def _models(self) -> dict[str, Model]:
        return {
            model.name: model for each in self.families for model in [Model.of(each, self.link)]
        }

    def _specification(self, family: Any) -> Specification:
        model = self._models.get(family) if isinstance(family, str) else None
        model = model or Model.of(family, self.link)
        theta = self.parameters.get("theta", self.theta)
        held = {"theta": theta} if theta != 1 and model.link.name in ("time", "odds") else {}
        spec = Specification.of(model, fixed=held)
        return spec.for_failure_shares(1 - self.censoring, 1 - self.censoring)

    def _truth(self, model: Model) -> Values:
        given = {name: getattr(self, name) for name in _OWN_FIELDS} | model.known
        if "link" in model.definitions:
            given |= model.link.defaults
        return {
            name: np.float64((given | dict(self.parameters)).get(name, np.nan))
            for name in model.declared
        }

    def _require_truth(self, model: Model) -> None:
        truth = self._truth(model)
        if "link" in model.definitions and (truth["tau"] != -1 or self.tau not in (-1, Design.tau)):
            raise ValueError(f"Under {model.link.name} a fit holds tau at -1. Leave tau out.")
        if {*model.knots} - {*model.known}:
            raise ValueError(
                "A study needs a spline's true knots. Pass Spline(knots), or on the command line "
                "list them, as in 'spline(10 200 900)'."
            )
        if not model.x.can_be_slowed and truth["tau"] % 1:
            raise ValueError(model.refusal_of_slowing("Give a tau of -1 or 1"))
        for name, parameter in model.declared.items():
            if name != "tau" and not parameter.holds(truth[name]):
                raise ValueError(
                    f"The {model.label} model needs a true {name} in {parameter.range}. Give it in "
                    "parameters."
                )
        if truth["tau"] < 0 and not model.allows_positive:
            raise ValueError(model.refusal_of_positive("Choose the link 'odds' or 'frailty'"))
        if not model.is_named and self.sampler == "paper":
            raise ValueError(
                "The paper's samplers take only built-in models with named margins. Use the exact "
                "one."
            )
        if model.has_negative_hazard(truth):
            raise ValueError("The true spline falls at some time. Raise its slope.")
        if model.definitions and (fault := model.fault(truth)):
            raise ValueError(fault)

    def _record(self) -> dict[str, Any]:
        record: dict[str, Any] = {"families": sorted(self._models), "sizes": list(self.sizes)}
        record |= {name: float(getattr(self, name)) for name in (*_OWN_FIELDS[:-1], "censoring")}
        record |= {"sampler": self.sampler, "seed": int(self.seed)}
        if self.link not in (None, "time") or self.theta != 1:  # format version 1 lacks these
            record |= {"link": self.link and link_of(self.link).name, "theta": float(self.theta)}
        if self._fingerprints or self.parameters:  # and version 2 these
            record |= {"parameters": dict(self.parameters), "definitions": self._fingerprints}
        return record

    @cached_property
    def _fingerprints(self) -> dict[str, list[str]]:
        own = {name: model for name, model in self._models.items() if model.definitions}
        return {name: fingerprint(model, self._truth(model)) for name, model in own.items()}
