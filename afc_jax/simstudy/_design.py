"""What a study simulates."""

import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..distributions import PARAMETER_NAMES, Law, Values
from ..margins import MARGINS


@dataclass(frozen=True, kw_only=True)
class Design:
    """Families, sample sizes and true parameters; the defaults are the paper's.

    `censoring` is the expected share of each coordinate that is right-censored.

    >>> Design(families=["Log-Logistic,weibull"], sizes=[200]).cells
    [('loglogistic,weibull', 200)]
    """

    families: Sequence[str] = tuple(MARGINS)
    sizes: Sequence[int] = (1000, 5000, 10000)
    alpha: float = 1.0
    lam: float = 3.0
    gamma: float = 2.0
    nu: float = 4.0
    tau: float = 0.5
    censoring: float = 0.0
    sampler: str = "exact"
    seed: int = 0

    def __post_init__(self) -> None:
        families = [self.families] if isinstance(self.families, str) else self.families
        laws = [Law.of(family) for family in families]
        if not laws or not len(self.sizes) or any(n != int(n) or n < 6 for n in self.sizes):
            raise ValueError("A study needs a family and whole sample sizes of at least 6.")
        object.__setattr__(self, "families", tuple(dict.fromkeys(law.name for law in laws)))
        object.__setattr__(self, "sizes", tuple(sorted({int(n) for n in self.sizes})))
        for name in (name for name in PARAMETER_NAMES if name != "tau"):
            if not 0 < getattr(self, name) < math.inf:
                raise ValueError(f"{name} must be positive and finite, not {getattr(self, name)}.")
        if not -1 <= self.tau <= 1:
            raise ValueError(f"tau must lie in [-1, 1], not {self.tau}.")
        for law in laws:
            if self.tau < 0 and not law.y.allows_positive:
                raise ValueError(law.refusal_of_positive())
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

    @property
    def _truth(self) -> Values:
        return Values._make(np.float64(getattr(self, name)) for name in PARAMETER_NAMES)

    def _record(self) -> dict[str, Any]:
        numbers = {name: float(getattr(self, name)) for name in (*PARAMETER_NAMES, "censoring")}
        lists = {"families": sorted(self.families), "sizes": list(self.sizes)}
        return asdict(self) | numbers | lists | {"seed": int(self.seed)}

    def _digest(self) -> str:
        return hashlib.sha256(json.dumps(self._record(), sort_keys=True).encode()).hexdigest()[:10]
