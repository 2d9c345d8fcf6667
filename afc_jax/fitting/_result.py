"""The result of a fit."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._progress import progress
from .._warning import warn
from ..data import as_numbers
from ..estimation import (
    FitRecord,
    Specification,
    Terms,
    distribution_at,
    places_of,
    require_positive_hazards,
)
from ..kernels import in_float64
from ..model import TailDependence
from ..uncertainty import (
    HypothesisTest,
    Interval,
    TargetLike,
    independence_test,
    intervals,
    joint_test,
    joint_test_caveats,
    margin_tests,
    nested_test,
    unidentified,
    usual_targets,
    wald_coefficients,
    wald_hazard_ratios,
)
from ._storage import read_fit, to_json_values, write_fit
from ._wording import Wording

if TYPE_CHECKING:
    import pandas as pd

    from ..distributions import AFCDistribution
    from ..uncertainty import Asked, Band, Region
    from ._answers import Answers


class FitResult:
    """What `fit` returns; print it for a summary.

    Attributes
    ----------
    params, se
        The estimates and their standard errors, by parameter name. A fixed parameter has no error,
        and a shared one stands under both its names. One with a formula is in `coefficients`
        instead.
    at_boundary
        The parameters on the edge of their range, whose standard error is NaN. An infinite shape
        comes with a rate of 0, and `distribution` then has the exponential margin that is its
        limit.
    loglik, aic, bic
        The log-likelihood and the information criteria. With clusters, sampling weights or
        pairwise groups the criteria count Takeuchi's effective number of parameters.
    converged
        Whether a maximum was found.
    df, n
        The numbers of estimated parameters and of pairs.
    link
        Its name, as in `fit`.
    knots
        X's and Y's, as times; empty but for a spline.
    censored, upper, entry, weights
        As in `Pairs`; None if they say nothing.
    terminal
        Whose failure ends the follow-up, as declared or recognised: "x", "y", "both" or "none".
    robust, clusters
        Whether the errors are the sandwich's; and how many independent units the data have.

    Examples
    --------
    >>> from afc_jax import fit
    >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
    >>> result.params["tau"], result.at_boundary
    (1.0, ('tau',))
    """

    def __init__(self, record: FitRecord) -> None:
        self._record, self._wording, spec = record, Wording(record), record.spec
        self.family, self.method, self.dependence = spec.model.name, record.method, spec.dependence
        self.fixed, self.shared, self.df = dict(spec.fixed), spec.shared, record.df
        self.link, self.knots = spec.link, record.knots
        self.formula = {name: record.sample.effects[name].formula.text for name, _ in spec.slopes}
        sample = record.sample
        self.xy, self.censored, self.names = sample.lower_ends, sample.censored, sample.names
        self.upper, self.terminal = sample.upper, sample.terminal.name
        self.entry, self.weights, self.n = sample.entry, sample.weights, sample.size
        self.robust, self.clusters = sample.sampling is not None, sample.cluster_count
        self._regions: dict[float, Region] = {}
        self.params, self.se, self.at_boundary = record.params, record.se, record.at_boundary
        self.converged, self.loglik = record.converged, record.loglik
        self.aic, self.bic = record.aic, record.bic

    @cached_property
    @progress("Computing")
    def distribution(self) -> "AFCDistribution":
        """The fitted numpyro distribution; with covariates, a batch with one law for each pair."""
        return distribution_at(self._record.model, self._record.pair_values)

    @progress("Computing")
    def distribution_at(self, newdata: Any) -> "AFCDistribution":
        """The fitted distribution at other covariates.

        Parameters
        ----------
        newdata
            As in `predict`.

        Returns
        -------
        AFCDistribution
            A batch with one law for each pair.

        Examples
        --------
        >>> from afc_jax import Pairs, fit
        >>> xy, hot = [(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], [1, 1, 1, 0, 0, 0]
        >>> pairs = Pairs(xy, covariates={"hot": hot})
        >>> result = fit(pairs, "exponential", formula="hot", dependence="none")
        >>> [round(float(x), 3) for x in result.distribution_at({"hot": [0, 1]}).marginal_x.mean]
        [6.0, 2.0]
        """
        fit = self._record
        labels, places = places_of(fit.sample, newdata)
        require_positive_hazards(fit.spec, fit.estimates.coefficients, labels, places)
        values = fit.spec.values(fit.estimates.coefficients, places)
        if not places:
            first = fit.model.members[0].location
            values = {**values, first: np.full(len(labels), values[first])}
        self._warn_of_extrapolation(newdata)
        return distribution_at(fit.model, values)

    def _warn_of_extrapolation(self, newdata: Any) -> None:
        from ._newdata import extrapolation  # here, as a fit alone does not need it

        warn(extrapolation(self._record.sample, newdata).warnings)

    @property
    @progress("Computing")
    def coefficients(self) -> "pd.DataFrame":
        """The terms of each estimated log rate, log shape and log theta, by (parameter, term).

        Gumbel's theta comes as log(theta - 1), Frank's as it is, the Gaussian's as atanh theta, and
        a parameter of your own on its constraint's unconstrained scale.

        `lower`, `upper`, `z` and `p` are Wald's, at 95%. `factor` is exp(`estimate`): for a rate,
        the acceleration factor, which is above 1 where life is shorter. A parameter that may have
        either sign stands as it is, without a factor.

        Where a margin's hazards are proportional there is a `hazard_ratio` too, with its limits:
        for the rate of an exponential or a Weibull, the shape of a Gompertz or a Lomax, and a
        spline's alpha or gamma.

        >>> from afc_jax import fit
        >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
        >>> list(result.coefficients.index)
        [('alpha', 'Intercept'), ('gamma', 'Intercept')]
        """
        from ._tables import coefficient_table

        return coefficient_table(self._record)

    @property
    @progress("Computing")
    def covariance(self) -> "pd.DataFrame":
        """Of the `coefficients`, and labelled as they are; NaN where one has no standard error.

        >>> from afc_jax import fit
        >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1)], "exponential", dependence="none")
        >>> result.covariance.round(3).to_numpy().tolist()
        [[0.25, 0.0], [0.0, 0.25]]
        """
        from ._tables import covariance_table

        return covariance_table(self._record)

    @progress("Computing")
    def residuals(self, kind: str = "deviance") -> "pd.DataFrame":
        """For each pair and member, from its own fitted margin.

        Hazards count from the pair's entry, and within a censoring interval the expected one stands
        for the time's. A member that its partner's failure censors has its cause-specific hazard,
        that is, the one it has while both work.

        Parameters
        ----------
        kind
            "cox_snell" is the cumulative hazard at the member's time and "normal" that time's
            normal score; both are censored where the time is. "martingale" is the failure, 1 or 0,
            less that hazard. "deviance" is its more symmetric form, and is positive for an early
            failure.

        Returns
        -------
        DataFrame
            A row for each pair, and a column for each member.

        Examples
        --------
        >>> from afc_jax import fit
        >>> result = fit([(1, 9), (2, 4), (3, 5), (10, 1)], "exponential", dependence="none")
        >>> result.residuals("cox_snell").x.round(3).tolist()
        [0.25, 0.5, 0.75, 2.5]
        """
        from ._tables import residual_table

        return residual_table(self._record, kind)

    def predict(
        self,
        what: str,
        at: Any = None,
        newdata: Any = None,
        level: float | None = 0.95,
        *,
        of: int | str | None = None,
        ages: Any = None,
        partner_failed: Any = None,
        partner_survived: Any = None,
        average: bool = False,
        method: str | None = None,
        replicates: int = 999,
        seed: int = 0,
    ) -> "pd.DataFrame":
        """Survival, hazards and lives, with their confidence limits.

        Parameters
        ----------
        what
            "survival", "failure", "hazard", "quantile", "median", "mean", or a B life such as
            "B10". "rmst" is the restricted mean, the time expected to be lived before `at`.
            "series" and "parallel" stand for those systems' survival. "cross_ratio" is the
            factor on one member's hazard if the other has just failed, over that if it still works.
            "incidence" is the chance that a member has failed, and before its partner. "states" is
            the chance that neither has failed, one only or both; a terminal failure is final.
        at
            Times; or probabilities for "quantile".
        newdata
            A table of covariates with a row for each pair, a long table like the one that was
            fitted, a tuple of X's table and Y's, or a `Pairs`; by default, the fitted pairs.
        level
            The confidence level. None skips the limits.
        of
            A member, by its name or as 0 or 1, or the "series" or the "parallel" system. By default
            both members, which a `member` column tells apart.
        ages
            Both members still work at this age, or at the ages (X's, Y's). Times count from there.
        partner_failed, partner_survived
            The age at which the other member failed, or still worked.
        average
            Whether to give the one curve of all the pairs. A `newdata` of one row that lacks some
            covariates is then given to every fitted pair, which keeps its others.
        method
            "wald" (the default), "bootstrap" or "profile".
        replicates, seed
            Of a bootstrap.

        Returns
        -------
        DataFrame
            A tidy table of `row`, `at`, `estimate`, `lower` and `upper`, in the order of `newdata`.
            With a spline, `extrapolated` marks the answers that rest on times beyond its last knot.
            With a terminal failure, `meaning` tells what can be seen, such as "failed first", from
            a member's life if its partner were removed.

        Examples
        --------
        >>> from afc_jax import fit
        >>> xy = [(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)]
        >>> fit(xy, "exponential", dependence="none").predict("series", at=[1, 2]).round(2)
           row   at  estimate  lower  upper
        0    0  1.0      0.61   0.41   0.75
        1    0  2.0      0.37   0.17   0.57
        """
        from ._predict import Request

        request = Request(what, at, newdata, of, ages, partner_failed, partner_survived, average)
        answers = answers_of(self, level, method, replicates, seed)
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
        level: float | None = 0.95,
        method: str | None = None,
        replicates: int = 999,
        seed: int = 0,
        **options: Any,
    ) -> "pd.DataFrame":
        """A prediction beside the same one at other covariates, or beside the other member's.

        Parameters
        ----------
        what, at, newdata, level, method, replicates, seed, **options
            As in `predict`. With `average=True`, settings such as {"trt": [1]} and {"trt": [0]} are
            each given to all the fitted pairs, which standardises the contrast.
        versus
            The covariates to compare with: one row, or one for each of `newdata`, from which it
            takes those that it lacks. Or a member or a system, as in `of`; by default the partner.
        scale
            "difference" or "ratio".

        Returns
        -------
        DataFrame
            `predict`'s table, with `p` for the test that the two are equal. That is the bootstrap's
            under that method, and otherwise Wald's. It is the same on both scales.

        Examples
        --------
        >>> from afc_jax import Pairs, fit
        >>> xy, hot = [(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], [1, 1, 1, 0, 0, 0]
        >>> pairs = Pairs(xy, covariates={"hot": hot})
        >>> result = fit(pairs, "exponential", formula="hot", dependence="none")
        >>> result.contrast("hazard", 2, {"hot": [1]}, {"hot": [0]}, of="x", scale="ratio").round(2)
           row   at  estimate  lower  upper     p
        0    0  2.0       3.0   0.61  14.86  0.18
        """
        from ._predict import Request

        answers = answers_of(self, level, method, replicates, seed)
        request = Request(what, at, newdata, **options)
        return answers.warning_of(answers.contrast(request, versus, scale))

    def acceleration_factors(
        self,
        use: Any,
        stresses: Any = None,
        level: float | None = 0.95,
        *,
        method: str | None = None,
        replicates: int = 999,
        seed: int = 0,
    ) -> "pd.DataFrame":
        """How many times longer the median life is at the use conditions than under each stress.

        Unless a shape has a formula, or the margin is a spline, that holds for every quantile.

        Parameters
        ----------
        use
            Such as {"temp": 80}. Terms that read other covariates stay at their means.
        stresses
            A table of the same covariates; by default their settings in the data, or five of many.
        level, method, replicates, seed
            As in `predict`.

        Returns
        -------
        DataFrame
            The stresses, and for each `member` the factor's `estimate`, `lower` and `upper`.

        Examples
        --------
        >>> from afc_jax import Pairs, fit
        >>> xy, load = [(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], [2, 2, 2, 1, 1, 1]
        >>> pairs = Pairs(xy, covariates={"load": load})
        >>> result = fit(pairs, "exponential", formula="load", dependence="none")
        >>> result.acceleration_factors({"load": 1}).estimate.round(2).tolist()
        [1.0, 1.0, 3.0, 0.33]
        """
        answers = answers_of(self, level, method, replicates, seed)
        return answers.warning_of(answers.acceleration_factors(use, stresses))

    @progress("Predicting")
    def sensitivity(
        self,
        what: str,
        at: Any = None,
        newdata: Any = None,
        level: float | None = 0.95,
        *,
        kendall_taus: Any = None,
        link: Any = None,
        method: str | None = None,
        replicates: int = 999,
        seed: int = 0,
        **options: Any,
    ) -> "pd.DataFrame":
        """A prediction at each of several assumed values of Kendall's tau, refitted at each.

        First failures alone cannot show the dependence. This shows how much it matters.

        Parameters
        ----------
        what, at, newdata, level, method, replicates, seed, **options
            As in `predict`.
        kendall_taus
            Values between -1 and 1; by default -0.25, 0, 0.25, 0.5 and 0.75.
        link
            The copula to assume: by default the fit's own without slowing, or else "frailty".

        Returns
        -------
        DataFrame
            `predict`'s table for each `kendall_tau`, with that fit's `loglik`.

        Examples
        --------
        >>> from afc_jax import fit
        >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
        >>> result.sensitivity("parallel", at=5, kendall_taus=[-0.5, 0]).kendall_tau.tolist()
        [-0.5, 0.0]
        """
        from ._predict import Request
        from ._sensitivity import refits, sensitivity_table

        request, doubts = Request(what, at, newdata, **options), list[str]()

        def predict(fit: FitRecord) -> "pd.DataFrame":
            answers = answers_of(FitResult(fit), level, method, replicates, seed, doubts)
            return answers.predict(request)

        table = sensitivity_table(refits(self._record, kendall_taus, link), predict, doubts)
        table.attrs["what"] = what
        warn(dict.fromkeys(doubts))
        return table

    @cached_property
    @progress("Computing")
    def kendall_tau(self) -> float:
        """Kendall's rank correlation of the fitted model."""
        return self._wording.kendall_tau

    @cached_property
    @progress("Computing")
    def tail_dependence(self) -> TailDependence:
        """How often the fitted model's `early` failures coincide, and how often its `late` ones."""
        return self._wording.tail_dependence

    @cached_property
    @progress("Computing")
    def notes(self) -> tuple[str, ...]:
        """Warnings and boundaries, in plain words."""
        return self._wording.notes

    def interval(
        self,
        target: TargetLike,
        *,
        method: str | None = None,
        level: float = 0.95,
        replicates: int = 999,
        seed: int = 0,
        newdata: Any = None,
    ) -> Interval:
        """A confidence interval.

        Parameters
        ----------
        target
            A parameter's name; a coefficient such as "alpha:age" or ("alpha", "age"); "rho",
            "kendall_tau" or "spearman_rho"; "early_tail" or "late_tail", for `tail_dependence`; or
            any function from the distribution to a number.
        method
            "profile" (the default), "wald" or "bootstrap" (the default for moment fits). With
            robust errors it is "wald" (the default) or a "bootstrap" of the clusters.
        level
            The confidence level, between 0 and 1.
        replicates, seed
            Of a bootstrap.
        newdata
            With covariates, a function is given `distribution_at(newdata)`.

        Returns
        -------
        Interval
            The `estimate`, and its `lower` and `upper` limits.

        Examples
        --------
        >>> from afc_jax import fit
        >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
        >>> both_last = result.interval(lambda d: d.series_reliability(2.0))
        >>> 0 < both_last.lower < both_last.estimate < both_last.upper < 1
        True
        """
        found, doubts = intervals(self._record, [target], method, level, replicates, seed, newdata)
        warn(doubts)
        if callable(target):
            self._warn_of_extrapolation(newdata)
        return found[0][1]

    def intervals(
        self,
        targets: Sequence[TargetLike] | None = None,
        *,
        method: str | None = None,
        level: float = 0.95,
        replicates: int = 999,
        seed: int = 0,
        newdata: Any = None,
    ) -> "pd.DataFrame":
        """`interval` for several targets at once.

        Parameters
        ----------
        targets
            By default, the coefficients and the parameters.
        method, level, replicates, seed, newdata
            As in `interval`.

        Returns
        -------
        DataFrame
            A row for each target.

        Examples
        --------
        >>> from afc_jax import fit
        >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
        >>> list(result.intervals())
        ['estimate', 'lower', 'upper']
        """
        import pandas as pd

        if isinstance(targets, str) or callable(targets):
            targets = [targets]
        wanted = list(() if targets is None else targets) or usual_targets(self._record)
        found, doubts = intervals(self._record, wanted, method, level, replicates, seed, newdata)
        warn(doubts)
        if any(map(callable, wanted)):
            self._warn_of_extrapolation(newdata)
        return pd.DataFrame([interval for _, interval in found], [name for name, _ in found])

    @in_float64
    def profile_tau(self, taus: Any) -> np.ndarray:
        """The log-likelihood at each tau, maximised over the other parameters.

        Parameters
        ----------
        taus
            Values that the model allows, between -1 and 1.

        Returns
        -------
        ndarray
            A log-likelihood for each.

        Examples
        --------
        >>> from afc_jax import fit
        >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
        >>> result.profile_tau([0.0, 1.0]).round(1)
        array([-28.6, -26.9])
        """
        spec = self._record.spec
        is_theta = spec.tau_is_a_sign and "theta" not in spec.given
        if is_theta or (spec.copula_parameters and not spec.is_slowed):
            raise ValueError(f"The {spec.link} link estimates theta, not tau. Use profile_theta.")
        taus, lowest = as_numbers(taus, "taus"), -1 if self._record.model.allows_positive else 0
        highest = 0 if spec.is_slowed and spec.model.link.is_signed else 1
        if not (taus.size and ((taus >= lowest) & (taus <= highest)).all()):
            raise ValueError(f"Give values of tau in [{lowest}, {highest}] for this model.")
        return self._profile(spec, taus)

    @in_float64
    def profile_theta(self, thetas: Any) -> np.ndarray:
        """As `profile_tau`, for a copula's theta at the mean covariates, with its sign of tau.

        A fit without dependence has none, and takes the better sign at each theta. Under a `Copula`
        of your own it is for the first parameter that is estimated.

        Parameters
        ----------
        thetas
            Values in the copula's range.

        Returns
        -------
        ndarray
            A log-likelihood for each.

        Examples
        --------
        >>> from afc_jax import fit
        >>> xy = [(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)]
        >>> fit(xy, "exponential", link="frailty").profile_theta([0.0]).round(1)
        array([-28.6])
        """
        spec, link = self._record.spec, self._record.model.link
        if not link.parameters or "theta" in link.held:
            raise ValueError("This fit does not estimate theta. Refit with link='frailty'.")
        thetas = as_numbers(thetas, "thetas")
        spec = spec.with_free((spec.copula_parameters or link.parameters)[0].name)
        if not spec.theta:
            parameter = spec.copula_parameters[0]
            if not (thetas.size and parameter.holds(thetas).all()):
                raise ValueError(f"Give values of {parameter.name} in {parameter.range}.")
            with np.errstate(divide="ignore"):
                positions = parameter.position(
                    np.minimum(parameter.coefficient(thetas), 1e12 if parameter.is_signed else 500)
                )
            if parameter.is_signed:  # the profile goes on where `dependence` would stop it
                spec = replace(spec, dependence="any")
            return self._profile(spec, positions, along_theta=True)
        least = spec.theta_scale.parameter.lower
        if not (thetas.size and ((thetas >= least) & (thetas <= spec.most_theta)).all()):
            raise ValueError(f"Give values of theta in [{least:g}, {spec.most_theta:g}].")
        signs = [np.sign(tau)] if (tau := self._record.values["tau"]) else spec.sides
        strengths = np.multiply.outer(signs, spec.theta_scale.strength_of(thetas - least))
        return self._profile(spec, strengths).max(axis=0)

    @progress("Profile")
    def _profile(
        self, spec: Specification, strengths: np.ndarray, along_theta: bool = False
    ) -> np.ndarray:
        from ..uncertainty import Profile  # here, as a fit alone does not load SciPy's optimisers

        profile = Profile(self._record._replace(spec=spec), along_theta=along_theta)
        logliks = profile.at_strength(strengths.ravel()).loglik.reshape(strengths.shape)
        return logliks * self._record.sample.mean_weight

    @progress("Testing")
    def test_independence(self, *, replicates: int = 499, seed: int = 0) -> HypothesisTest:
        """The likelihood ratio test of independence against the dependence that this fit allows.

        It warns if the data clearly have dependence of the other sign, which it cannot see. With
        clusters, sampling weights or pairwise groups it tests the rank correlation, two-sided.

        Parameters
        ----------
        replicates, seed
            Of the parametric bootstrap that gives the p-value.

        Returns
        -------
        HypothesisTest
            With the `statistic` and its `p_value`.

        Examples
        --------
        >>> from afc_jax import fit
        >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
        >>> round(result.test_independence(replicates=99).statistic, 1)
        3.4
        """
        test = independence_test(self._record, replicates, seed)
        warn(self._wording.blind_spot)
        spec = self._record.spec.with_dependence("any")
        warn(unidentified(spec, self._record.sample, "the test's statistic and p-value"))
        return test

    @progress("Testing")
    def test_wald(self, hypothesis: Any, equals: Any = None) -> HypothesisTest:
        """Wald's test of whole terms, or of linear equations in the `coefficients`.

        Parameters
        ----------
        hypothesis
            A term such as "C(site)" or "bs(age, df=3)", that all its coefficients are 0, or as
            "alpha:C(site)" those of one parameter; an equation such as "alpha:trt = gamma:trt"; or
            a list of those, to test at once. Or a matrix with a column for each coefficient.
        equals
            What such a matrix's rows should give; by default 0.

        Returns
        -------
        HypothesisTest
            With the chi-squared `statistic`, its `df` and its `p_value`.

        Examples
        --------
        >>> from afc_jax import Pairs, fit
        >>> xy, hot = [(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], [1, 1, 1, 0, 0, 0]
        >>> pairs = Pairs(xy, covariates={"hot": hot})
        >>> result = fit(pairs, "exponential", formula="hot", dependence="none")
        >>> result.test_wald("hot").df, round(result.test_wald("alpha:hot = gamma:hot").p_value, 3)
        (2, 0.057)
        """
        from ..uncertainty import wald_test

        return wald_test(self._record, hypothesis, equals)

    @progress("Testing")
    def test_against(
        self, other: "FitResult", *, replicates: int | None = None, seed: int = 0
    ) -> HypothesisTest:
        """The likelihood ratio test of two fits of the same data, one a special case of the other.

        Parameters
        ----------
        other
            The larger fit or the smaller.
        replicates, seed
            Of a bootstrap. Without `replicates` the p-value is chi-squared's, unless the smaller
            model lies on a boundary of the larger, as independence does; then 499 are drawn.

        Returns
        -------
        HypothesisTest
            With the `statistic`, its `df` and its `p_value`.

        Examples
        --------
        >>> from afc_jax import fit
        >>> xy = [(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)]
        >>> fit(xy, "weibull").test_against(fit(xy, "exponential")).df
        2
        """
        if not isinstance(other, FitResult):
            raise TypeError(f"Give another result of `fit`, not {type(other).__name__}.")
        test = nested_test(self._record, other._record, replicates, seed)
        for fit in (self._record, other._record):
            if fit.spec.profiled and fit.df == max(self.df, other.df):
                warn(unidentified(fit.spec, fit.sample, "the test's statistic and p-value"))
        return test

    @progress("Testing")
    def test_margins(self, *, replicates: int = 499, seed: int = 0) -> list[HypothesisTest]:
        """Anderson-Darling tests of X's and of Y's family, each fitted alone.

        With late entry they rest on the whole fit, as a partner's entry tells of a member's life.
        So they do with a terminal failure. A member that it censors is then tested by its
        incidence, beside Aalen and Johansen's estimate.

        Parameters
        ----------
        replicates, seed
            Of the parametric bootstrap that gives the p-values.

        Returns
        -------
        list of HypothesisTest
            X's, then Y's.

        Examples
        --------
        >>> from afc_jax import fit
        >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
        >>> [test.hypothesis for test in result.test_margins(replicates=99)]
        ['x is exponential', 'y is exponential']
        """
        return margin_tests(self._record, replicates, seed)

    @progress("Testing")
    def test_joint(self, *, replicates: int = 499, seed: int = 0) -> HypothesisTest:
        """A test of the whole model, through the Rosenblatt transform.

        Parameters
        ----------
        replicates, seed
            Of the parametric bootstrap that gives the p-value.

        Returns
        -------
        HypothesisTest
            With the `statistic` and its `p_value`.

        Examples
        --------
        >>> from afc_jax import fit
        >>> result = fit([(1, 9), (2, 4), (3, 5), (4, 1), (6, 2), (8, 3)], "exponential")
        >>> result.test_joint(replicates=99).replicates
        99
        """
        test = joint_test(self._record, replicates, seed)
        warn(joint_test_caveats(self._record))
        return test

    @progress("Computing")
    def summary(self) -> str:
        """The estimates, the dependence and the notes as text."""
        return self._wording.summary()

    def __repr__(self) -> str:
        return self.summary()

    @progress("Computing")
    def to_dict(self) -> dict[str, Any]:
        """The findings as strict JSON values: "inf" for an infinity and None for NaN."""
        found, terms = saved_findings(self), Terms(self._record.spec, self._record.sample.effects)
        ratios = wald_hazard_ratios(self._record, terms)
        found["hazard_ratios"] = {
            terms.labels[k]: Interval(*ratios[:, k])._asdict()
            for k in np.flatnonzero(terms.have_hazard_ratios)
        }
        found |= {name: getattr(self, name) for name in ("terminal", "robust", "clusters")}
        found["covariance"] = terms.covariance(self._record.estimates)
        return to_json_values(found | {"tail_dependence": self.tail_dependence._asdict()})

    @progress("Saving")
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with its data, as versioned JSON that `load_fit` reads.

        Parameters
        ----------
        path
            A failure leaves an earlier file there whole.
        """
        write_fit(self._record, saved_findings(self), path)


def saved_findings(result: FitResult) -> dict[str, Any]:
    fields = "family method dependence n names params se loglik aic bic converged"
    fields += " at_boundary kendall_tau notes fixed shared df formula link"
    terms = Terms(result._record.spec, result._record.sample.effects)
    columns = wald_coefficients(result._record, terms)._asdict()
    coefficients = [
        {"parameter": name, "term": term} | {key: each[k] for key, each in columns.items()}
        for k, (name, term) in enumerate(terms.names)
    ]
    findings = {name: getattr(result, name) for name in fields.split()}
    if any(result.knots):
        findings["knots"] = dict(zip("xy", result.knots, strict=True))
    return to_json_values(findings | {"coefficients": coefficients})


def answers_of(
    result: FitResult,
    level: float | None,
    method: str | None,
    replicates: int,
    seed: int,
    doubts: list[str] | None = None,
) -> "Answers":
    """Its bands are worked out once, when the first is wanted."""
    from ..uncertainty import Region, predictions  # here, as a fit alone needs neither
    from ._answers import Answers

    fit, doubts = result._record, [] if doubts is None else doubts

    @cache
    def band() -> "Band | None":
        if level is None:
            return None
        region = result._regions.setdefault(level, Region(fit, level))
        return region.band(method, replicates, seed, doubts)

    @in_float64
    def answer(question: "Asked") -> np.ndarray:
        return predictions(fit, question, band())

    return Answers(fit.spec, fit.sample, fit.estimates.coefficients, answer, doubts)


def record_of(result: FitResult) -> FitRecord:
    """What the package's other folders compute from."""
    return result._record


def wording_of(result: FitResult) -> Wording:
    return result._wording


@progress("Reading")
def load_fit(path: str | os.PathLike[str], family: Any = None, link: Any = None) -> FitResult:
    """Read a fit written by `FitResult.save`.

    Parameters
    ----------
    path
        A file that this release or an earlier one saved. No code in it is run.
    family, link
        Any `Margin` and `Copula` of your own that it was fitted with, as they were given to `fit`.

    Returns
    -------
    FitResult
        With its data, so that intervals, tests and predictions work as before.

    Examples
    --------
    >>> import tempfile
    >>> from afc_jax import fit
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit([(1, 9), (2, 4), (3, 5), (4, 1)], "exponential").save(f"{folder}/fit.json")
    ...     load_fit(f"{folder}/fit.json").n
    4
    """
    return FitResult(read_fit(path, family, link))
