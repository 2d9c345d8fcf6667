"""The law that a scenario's lifetimes follow, and how covariates move it."""

import math
import re
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..data import Basis, Effect, Sample, listed
from ..estimation import FitRecord, Specification, Terms
from ..kernels import in_float64
from ..model import Model, Parameters, Values

if TYPE_CHECKING:
    from ..data import Covariates, Formula


@in_float64
def fingerprint(model: Model, values: Values) -> list[str]:
    """A few quantiles and joint survivals, which show whether a user's formula has changed."""

    def figures(p: Parameters) -> Array:
        log_x, log_y = (
            margin.log_quantile(jnp.array([0.3, 1.5]), own.shape) - own.log_rate
            for margin, own in ((model.x, p.x), (model.y, p.y))
        )
        return jnp.exp(jnp.concatenate([log_x, log_y, model.log_survival(p, log_x, log_y)]))

    return [f"{each:.7g}" for each in np.asarray(jax.jit(figures)(model.parameters(values)))]


class Moved(NamedTuple):
    """A parameter's formula, and what each of its terms adds to the parameter's coefficient."""

    formula: "Formula"
    coefficients: np.ndarray


def _checked(effects: Mapping[str, Any], takers: list[str]) -> dict[str, dict[str, float]]:
    """By parameter, and then by term."""
    found: dict[str, dict[str, float]] = {}
    for label, value in effects.items():
        name, _, term = (
            ":".join(label).partition(":")
            if isinstance(label, tuple)
            else str(label).partition(":")
        )
        if name not in takers or not term:
            raise ValueError(
                f"effects has {label!r}. Write each as parameter:term, such as '{takers[0]}:arm', "
                f"with one of the parameters {', '.join(takers)}."
            )
        if (
            isinstance(value, bool)
            or not isinstance(value, int | float | np.number)
            or not math.isfinite(value)
        ):
            raise ValueError(f"effects must give {label!r} one finite number, not {value!r}.")
        found.setdefault(name, {})[term] = float(value)
    return found


class Truth:
    """`values` are the parameters where all terms are 0. If `shared`, Y's are X's."""

    def __init__(
        self, model: Model, values: Values, moved: Mapping[str, Moved] = {}, shared: bool = False
    ) -> None:
        self.model, self.moved, self.shared = model.general, moved, shared
        self.values = {name: np.float64(values[name]) for name in model.declared}

    @classmethod
    def of_fit(cls, fit: FitRecord) -> "Truth":
        if not fit.converged:
            raise ValueError(
                "truth is a fit that did not converge. Try another model of the pilot."
            )
        terms, values, moved = Terms(fit.spec, fit.sample.effects), dict(fit.values), {}
        estimates = terms.values(fit.estimates.coefficients)
        for name, _ in fit.spec.slopes:
            own = estimates[[parameter == name for parameter, _ in terms.names]]
            if not np.isfinite(own).all():
                raise ValueError(
                    f"truth is a fit in which a coefficient of {name} is not finite. See its "
                    "notes, and fit the pilot with a simpler formula."
                )
            moved[name] = Moved(fit.sample.effects[name].formula, own)
            values[name] = fit.model.declared[name].value(np.zeros(()))
        return cls(fit.model, values, moved, fit.spec.shared)

    def _columns_of(self, name: str) -> list[int]:
        """The members whose covariates a parameter's formula reads."""
        own = [each.column for each in self.model.members if name in each.names]
        return [0, 1] if own and self.shared else own or [0]

    def with_effects(self, effects: Mapping[str, Any], covariates: "Covariates | None") -> "Truth":
        """They replace a pilot's coefficients, or give a parameter that has none a formula."""
        from ..data import Formula

        idle = ("tau", *self.model.knots, *(self.model.members[1].names if self.shared else ()))
        takers, moved = [name for name in self.model.declared if name not in idle], dict(self.moved)
        for name, terms in _checked(effects, takers).items():
            if covariates is None:
                raise ValueError("effects need covariates, such as {'arm': [0, 1]}. Add them.")
            if name not in moved:
                wholes = dict.fromkeys(re.sub(r"\[[^][]*\](?=:|$)", "", term) for term in terms)
                text = " + ".join(
                    f"`{k}`" if k in covariates.x and not k.isidentifier() else k
                    for k in wholes
                    if k != "Intercept"
                )
                tables = [covariates.of(k) for k in self._columns_of(name)]
                formula = Formula.learn(text or "1", tables)[0]
                moved[name] = Moved(formula, np.zeros(len(formula.terms)))
            formula, coefficients = moved[name]
            if unknown := [term for term in terms if term not in formula.terms]:
                labels = [f"{name}:{term}" for term in formula.terms]
                raise ValueError(
                    f"effects has '{name}:{unknown[0]}', which is no term of the formula "
                    f"{formula.text!r}. Choose from {listed(labels, 30)}."
                )
            own = zip(formula.terms, coefficients, strict=True)
            moved[name] = Moved(formula, np.array([terms.get(*each) for each in own]))
        return Truth(self.model, self.values, moved, self.shared)

    @cached_property
    def spec(self) -> Specification:
        """With every term as a slope, so that whatever a fit can be asked, the truth can."""
        sizes = {name: len(each.coefficients) for name, each in self.moved.items()}
        return Specification(
            self.model,
            fixed=(("tau", float(self.values["tau"])),),
            shared=self.shared,
            slopes=tuple(sizes.items()),
            knots=tuple((name, float(self.values[name])) for name in self.model.knots),
        )

    @cached_property
    def coefficients(self) -> np.ndarray:
        slopes = (each.coefficients for each in self.moved.values())
        return np.concatenate([self.spec.free_coefficients(self.values), *slopes])

    def placed(self, sample: Sample) -> Sample:
        """With the true effects."""
        effects = {}
        for name in (name for name in self.model.declared if self.moved and self.spec.varies(name)):
            assert sample.covariates
            formula = self.moved[self.spec.source(name)].formula
            column, size = int(name in self.model.members[1].names), len(formula.terms)
            zeros = np.zeros(size)
            basis = Basis(zeros, zeros, np.eye(size), np.zeros((size, 0)), np.zeros((0, 0)))
            effects[name] = Effect.of(formula, basis, column, sample.covariates.of(column))
        return sample._replace(effects=effects)

    def pair_values(self, sample: Sample) -> Values:
        """For a sample that is `placed`."""
        return self.spec.values(self.coefficients, sample.places) if self.moved else self.values

    def stated(self, label: str) -> float:
        """A parameter or a coefficient by its own name; NaN if there is no such one."""
        name, _, term = label.partition(":")
        if not (moved := self.moved.get(self.spec.source(name))):
            return math.nan if term else float(self.values.get(name, math.nan))
        has_it = term != "Intercept" and term in moved.formula.terms
        return float(moved.coefficients[moved.formula.terms.index(term)]) if has_it else math.nan

    def record(self) -> dict[str, Any]:
        """What a study's folder knows it by."""
        values = {name: float(each) for name, each in self.values.items()}
        effects = {
            f"{name}:{term}": float(coefficient)
            for name, (formula, coefficients) in self.moved.items()
            for term, coefficient in zip(formula.terms, coefficients, strict=True)
        }
        own = fingerprint(self.model, self.values) if self.model.definitions else []
        law = {"family": self.model.name, "link": self.model.link.name, "shared": self.shared}
        return law | {"values": values, "effects": effects, "definitions": own}
