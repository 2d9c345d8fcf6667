"""Bayesian fits by NUTS."""

import functools
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from .._progress import progress
from .._warning import warn
from ..bayes import BayesModel, InferenceData, Posterior, Priors, Run, sample_posterior
from ..data import Sample, as_sample
from ..estimation import Formulas, Specification, specified
from ..model import Copula, Family, Model
from ..uncertainty import check_level, posterior_predictions
from ._answers import Answers
from ._predict import Request
from ._result import FitResult, record_of, saved_findings, wording_of
from ._stored_posterior import read_posterior, write_posterior
from ._summary import knot_lines
from ._wording import wrapped_notes


@dataclass(frozen=True, repr=False)
class BayesResult:
    """What `fit_bayes` returns; print it for a summary.

    Attributes
    ----------
    idata
        The draws, for ArviZ.
    table
        Each quantity's posterior mean, sd, median, central 95% interval, R-hat and effective sample
        sizes.
    converged
        False if `notes` holds a warning about the sampler.
    notes
        Warnings, in plain words.
    mle
        The maximum likelihood fit that the chains started around.

    Examples
    --------
    >>> result = fit_bayes(xy, "weibull")  # doctest: +SKIP
    >>> result.table.loc["tau", "mean"], result.idata.posterior["rho"]  # doctest: +SKIP
    """

    idata: InferenceData
    table: pd.DataFrame
    converged: bool
    notes: tuple[str, ...]
    mle: FitResult
    _posterior: Posterior = field(kw_only=True, default=None)  # type: ignore[assignment]

    def predict(
        self, what: str, at: Any = None, newdata: Any = None, level: float = 0.95, **options: Any
    ) -> pd.DataFrame:
        """As `FitResult.predict`, from the posterior.

        Parameters
        ----------
        what, at, newdata, level
            As there.
        **options
            Its `of`, `ages`, `partner_failed`, `partner_survived` and `average`.

        Returns
        -------
        DataFrame
            With the posterior's medians and central intervals.

        Examples
        --------
        >>> result.predict("series", at=[1, 2, 5])  # doctest: +SKIP
        """
        answers, request = posterior_answers(self, level), Request(what, at, newdata, **options)
        table = answers.predict(request)
        answers.note_latent(request)
        return answers.warning_of(table)

    def contrast(
        self,
        what: str,
        at: Any = None,
        newdata: Any = None,
        versus: Any = None,
        *,
        scale: str = "difference",
        level: float = 0.95,
        **options: Any,
    ) -> pd.DataFrame:
        """As `FitResult.contrast`, from the posterior.

        Parameters
        ----------
        what, at, newdata, versus, scale, level, **options
            As there, and in `predict`.

        Returns
        -------
        DataFrame
            With the posterior's medians and central intervals. `p` is twice the posterior chance of
            the less likely sign.

        Examples
        --------
        >>> result.contrast("rmst", 60, {"trt": [1]}, {"trt": [0]})  # doctest: +SKIP
        """
        answers, request = posterior_answers(self, level), Request(what, at, newdata, **options)
        return answers.warning_of(answers.contrast(request, versus, scale))

    def acceleration_factors(
        self, use: Any, stresses: Any = None, level: float = 0.95
    ) -> pd.DataFrame:
        """As `FitResult.acceleration_factors`, from the posterior.

        Parameters
        ----------
        use, stresses, level
            As there.

        Returns
        -------
        DataFrame
            With the posterior's medians and central intervals.

        Examples
        --------
        >>> result.acceleration_factors({"temp": 80})  # doctest: +SKIP
        """
        answers = posterior_answers(self, level)
        return answers.warning_of(answers.acceleration_factors(use, stresses))

    def summary(self) -> str:
        """The table and the notes as text."""
        title = f"AFC {record_of(self.mle).spec.label} model, by NUTS (n = {self.mle.n})"
        known = [f"{name} is fixed at {value:g}." for name, value in self.mle.fixed.items()]
        if self.mle.shared:
            known.append("X and Y share one margin.")
        known += knot_lines(record_of(self.mle))
        table = self.table.to_string(float_format="{:.5g}".format)
        return "\n".join([title, "", table, *known, *wrapped_notes(self.notes)])

    @progress("Saving")
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `idata` as netCDF, for `arviz.from_netcdf`, with the model that `load_bayes` needs.

        Parameters
        ----------
        path
            A failure leaves an earlier file there whole.

        Examples
        --------
        >>> result.save("posterior.nc")  # doctest: +SKIP
        """
        write_posterior(self._posterior._replace(idata=self.idata), saved_findings(self.mle), path)

    def __repr__(self) -> str:
        return self.summary()


def posterior_of(result: BayesResult) -> Posterior:
    return result._posterior


def posterior_answers(result: BayesResult, level: float) -> Answers:
    check_level(level)
    posterior = result._posterior
    answer = functools.partial(posterior_predictions, posterior.spec, posterior.draws, level)
    return Answers(posterior.spec, posterior.sample, posterior.draws.mean(axis=0), answer, [])


def posterior_warnings(result: BayesResult) -> tuple[str, ...]:
    posterior = result._posterior
    return posterior.faults + wording_of(result.mle).beside_a_posterior + posterior.omissions


def _result_of(posterior: Posterior) -> BayesResult:
    mle = FitResult(posterior.mle)
    result = BayesResult(
        posterior.idata, posterior.table, not posterior.faults, (), mle, _posterior=posterior
    )
    remarks = wording_of(mle).remarks_on_the_terminal + posterior.notes
    return replace(result, notes=posterior_warnings(result) + remarks)


@progress("Reading")
def load_bayes(path: str | os.PathLike[str], family: Any = None, link: Any = None) -> BayesResult:
    """Read a fit written by `BayesResult.save`.

    Parameters
    ----------
    path, family, link
        As in `load_fit`.

    Returns
    -------
    BayesResult
        With its data, so that predictions and contrasts work as before.

    Examples
    --------
    >>> load_bayes("posterior.nc").predict("B10")  # doctest: +SKIP
    """
    return _result_of(read_posterior(path, family, link))


def bayes_result(
    sample: Sample, bayes_model: BayesModel, run: Run, pointwise: bool | None = None
) -> tuple[BayesResult, tuple[str, ...]]:
    """`fit_bayes` on checked data, and its warnings."""
    result = _result_of(sample_posterior(sample, bayes_model, run, pointwise))
    return result, posterior_warnings(result)


def fit_bayes(
    xy: Any,
    family: Family,
    *,
    censored: Any = None,
    observed: Any = None,
    dependence: str = "any",
    fixed: Mapping[str, float] | None = None,
    shared: bool = False,
    formula: Formulas = None,
    link: str | Copula | None = None,
    priors: Priors | None = None,
    num_warmup: int = 1000,
    num_samples: int = 1000,
    num_chains: int = 4,
    target_accept_prob: float = Run.target_accept_prob,
    seed: int = 0,
    progress_bar: bool = True,
    pointwise: bool | None = None,
) -> BayesResult:
    """Sample the posterior of `afc_model` by NUTS, in float64.

    Parameters
    ----------
    xy, family, censored, observed, dependence, fixed, shared, formula, link
        As in `fit`.
    priors
        numpyro distributions that replace the default priors one by one, by a parameter's name or a
        coefficient's, such as "alpha:age".
    num_warmup, num_samples
        The steps of each chain that tune the sampler, and those that are kept.
    num_chains
        They run in parallel, one to a core or accelerator.
    target_accept_prob
        Between 0 and 1. Raise it if the sampler diverges.
    seed
        Of the random numbers.
    progress_bar
        Whether to show one.
    pointwise
        Whether to keep the log-likelihood and predictive draws of every row. By default they are
        kept up to 40 million draws times rows.

    Returns
    -------
    BayesResult
        With the draws for ArviZ in `idata`.

    Examples
    --------
    >>> import numpyro.distributions as dist
    >>> fit_bayes(xy, "weibull", priors={"tau": dist.Beta(2, 2)}).idata  # doctest: +SKIP
    """
    run = Run(num_warmup, num_samples, num_chains, seed, target_accept_prob)
    spec = Specification.of(Model.of(family, link), dependence, fixed, shared)
    with progress("Fitting", wanted=progress_bar):
        spec, sample = specified(spec, as_sample(xy, censored, observed), formula)
        bayes_model = BayesModel(spec, tuple((priors or {}).items()))
        result, warnings = bayes_result(sample, bayes_model, run, pointwise)
    warn(warnings)
    return result
