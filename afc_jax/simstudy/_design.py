"""What a study simulates."""

import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..estimation import MOST_THETA, Specification
from ..margins import PAPER_FAMILIES
from ..model import PARAMETER_NAMES, Model, Values


@dataclass(frozen=True, kw_only=True)
class Design:
    """What a study draws and fits. The defaults are the paper's.

    Parameters
    ----------
    families
        As in `fit`, with a mixed pair written "weibull,gamma".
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
        its true value; "frailty" estimates `theta`, and needs a `tau` of -1 or 1.

    Examples
    --------
    >>> Design(families=["Log-Logistic,weibull"], sizes=[200]).cells
    [('loglogistic,weibull', 200)]
    """

    families: Sequence[str] = PAPER_FAMILIES
    sizes: Sequence[int] = (1000, 5000, 10000)
    alpha: float = 1.0
    lam: float = 3.0
    gamma: float = 2.0
    nu: float = 4.0
    tau: float = 0.5
    censoring: float = 0.0
    sampler: str = "exact"
    seed: int = 0
    link: str | None = None
    theta: float = 1.0

    def __post_init__(self) -> None:
        families = [self.families] if isinstance(self.families, str) else self.families
        models = [Model.of(family) for family in families]
        if not models or not len(self.sizes) or any(n != int(n) or n < 6 for n in self.sizes):
            raise ValueError("A study needs a family and whole sample sizes of at least 6.")
        object.__setattr__(self, "families", tuple(dict.fromkeys(model.name for model in models)))
        object.__setattr__(self, "sizes", tuple(sorted({int(n) for n in self.sizes})))
        for name in ("alpha", "lam", "gamma", "nu"):
            if not 0 < getattr(self, name) < math.inf:
                raise ValueError(f"{name} must be positive and finite, not {getattr(self, name)}.")
        if not -1 <= self.tau <= 1:
            raise ValueError(f"tau must lie in [-1, 1], not {self.tau}.")
        if not (0 < self.theta <= MOST_THETA or (self.theta == 0 and self.link == "frailty")):
            raise ValueError(f"theta must be above 0 and at most {MOST_THETA:g}, not {self.theta}.")
        if self.link == "frailty" and abs(self.tau) != 1:
            raise ValueError(
                f"The frailty link needs a tau of -1 (positive dependence) or 1, not {self.tau}."
            )
        for model in (self._specification(family).model for family in self.families):
            if self.tau < 0 and not model.allows_positive:
                raise ValueError(model.refusal_of_positive("Choose the link 'odds' or 'frailty'"))
        if not 0 <= self.censoring < 1:
            raise ValueError(f"censoring is a share in [0, 1), not {self.censoring}.")
        if self.sampler not in ("exact", "paper"):
            raise ValueError(f"Unknown sampler {self.sampler!r}. Choose 'exact' or 'paper'.")
        if self.sampler == "paper" and self.censoring:
            raise ValueError("The paper's samplers have no censoring. Use the exact sampler.")
        if self.seed < 0:
            raise ValueError(f"The seed must be at least 0, not {self.seed}.")

    @property
    def cells(self) -> list[tuple[str, int]]:
        """Every (family, n)."""
        return [(family, n) for family in self.families for n in self.sizes]

    def _specification(self, family: str) -> Specification:
        held = {"theta": self.theta} if self.theta != 1 and self.link != "frailty" else {}
        spec = Specification.of(Model.of(family), fixed=held, link=self.link)
        return spec.for_failure_shares(1 - self.censoring, 1 - self.censoring)

    @property
    def _truth(self) -> Values:
        return Values._make(np.float64(getattr(self, name)) for name in PARAMETER_NAMES)

    def _record(self) -> dict[str, Any]:
        numbers = {name: float(getattr(self, name)) for name in (*PARAMETER_NAMES, "censoring")}
        lists = {"families": sorted(self.families), "sizes": list(self.sizes)}
        record = asdict(self) | numbers | lists | {"seed": int(self.seed)}
        if self.link in (None, "time") and self.theta == 1:  # as format version 1 has it
            del record["link"], record["theta"]
        return record

    def _digest(self) -> str:
        return hashlib.sha256(json.dumps(self._record(), sort_keys=True).encode()).hexdigest()[:10]
