"""One way to analyse each replicate: `fit`'s arguments, applied to a batch of data sets."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..data import Sample, Sampling
from ..estimation import (
    Estimates,
    Rows,
    Search,
    Specification,
    as_formulas,
    as_switch,
    require_enough_rows,
    specified,
)
from ..kernels import Batch
from ..model import Model
from ._truth import fingerprint

_USUAL: dict[str, Any] = {"family": None, "link": None, "dependence": "any", "fixed": None}
_USUAL |= {"shared": False, "formula": None, "robust": False, "method": "mle"}


class Fitted:
    """A batch under one specification. Needs float64.

    A `sample` has its covariates. `typical` gives coefficients that spare a run its first steps.
    """

    def __init__(
        self,
        spec: Specification,
        batch: Batch[Rows],
        sample: Sample | None = None,
        typical: Callable[[], np.ndarray | None] = lambda: None,
    ) -> None:
        self.spec, self.search = spec, Search(spec, batch, sample and sample.places)
        self._sample, self._typical = sample, typical

    @cached_property
    def estimates(self) -> Estimates:
        search = self.search
        near = self._typical() if search.is_large_enough_for_one_run else None
        maxima = search.maximum(search.one_run(near))
        if self._sample and self._sample.sampling:
            return search.estimates(maxima, search.score_covariance(maxima, self._sample))
        return search.estimates(maxima)

    @cached_property
    def ratios_to_independence(self) -> np.ndarray:
        """Twice the log-likelihood that the dependence gains."""
        alone = self.search.independent(np.arange(self.search.batch.size))
        return np.where(alone.converged, 2 * (self.estimates.loglik - alone.loglik), np.nan)


class Analysis(NamedTuple):
    spec: Specification
    formulas: dict[str, str]
    robust: bool

    @classmethod
    def of(cls, arguments: Any) -> "Analysis":
        """From a user's dict."""
        if not isinstance(arguments, Mapping) or "family" not in arguments:
            raise ValueError(
                "A fit is a dict of `fit`'s arguments with a family, such as {'family': 'weibull', "
                f"'link': 'frailty'}}; not {arguments!r}."
            )
        if unknown := [name for name in arguments if name not in _USUAL]:
            raise ValueError(f"A fit takes no {unknown[0]!r}. Choose from {', '.join(_USUAL)}.")
        given = _USUAL | dict(arguments)
        model, robust = (
            Model.of(given["family"], given["link"]),
            as_switch(given["robust"], "robust"),
        )
        spec = Specification.of(model, given["dependence"], given["fixed"], given["shared"])
        if given["method"] != "mle":
            raise ValueError("Scenarios are fitted by maximum likelihood. Leave method out.")
        return cls(spec, as_formulas(given["formula"], model, spec.shared), robust)

    def prepared(
        self, sample: Sample, failure_shares: np.ndarray
    ) -> tuple[list[Specification], Sample]:
        """For data sets like a scenario's `sample`. Each chooses among the specifications."""
        if self.formulas and sample.covariates is None:
            raise ValueError("Its formula needs covariates. Give the scenario some.")
        spec, sample = specified(self.spec, sample._replace(effects={}), self.formulas)
        require_enough_rows(spec, sample)
        spec = spec.for_failure_shares(*failure_shares).with_terminals(sample)
        sample = sample._replace(sampling=Sampling() if self.robust else None)
        return [spec] if spec.theta else spec.signs_to_choose, sample

    def record(self) -> dict[str, Any]:
        spec, model = self.spec, self.spec.model
        somewhere = {name: each.value(np.array(0.3)) for name, each in model.declared.items()}
        own = fingerprint(model, somewhere | {"tau": -1.0}) if model.definitions else []
        record = {"family": model.name, "link": spec.link, "dependence": spec.dependence}
        given = {"fixed": dict(spec.fixed) | model.known, "shared": spec.shared, "definitions": own}
        return record | given | {"formula": self.formulas, "robust": self.robust}
