"""The joint law as a numpyro distribution."""

import copy
import functools
import math
from dataclasses import replace
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpyro.distributions import constraints

from .._promotion import with_standard_promotion
from ..data import labels_of_column, merged_labels
from ..margins import Exposure, ExposureFunction, finite_exp, met_the_ceiling, underflow_to_zero
from ..model import (
    PARAMETER_NAMES,
    Model,
    Odds,
    Parameters,
    Values,
    correlation,
    covariance,
    kendall_tau,
    log_speedup,
    spearman_rho,
    tau_for_relative_covariance,
)
from ._common import LifetimeDistribution, extended_log, public, safe_log
from ._given_odds import GivenOdds, RemainingGivenOdds
from ._inputs import as_real, is_concrete
from ._univariate import GivenValue, Lifetime, RemainingLife

# Below this many points, setting up a margin's fast path costs more than it saves.
_MANY_POINTS = 128
_model_of = functools.cache(Model.of)


@functools.cache
def constraints_of(model: Model) -> dict[str, Any]:
    """numpyro's `arg_constraints` for a model."""
    tau = constraints.interval(-1.0, 1.0) if model.allows_positive else constraints.unit_interval
    special = {"tau": tau, "theta": constraints.nonnegative}
    return {name: special.get(name, constraints.positive) for name in model.parameter_names}


class AFCDistribution(LifetimeDistribution):
    """The base of every joint distribution here: P(X > x, Y > y) = F0(x) F1(beta(x) y).

    Parameters
    ----------
    alpha, lam
        X's rate and shape, both positive. All parameters broadcast into the batch shape.
    gamma, nu
        Y's rate and shape.
    tau
        In (0, 1] for negative dependence and 0 for independence. In [-1, 0) for positive
        dependence, where Y's margin is Lomax, log-logistic or half-Cauchy, or there is a `theta`.
    theta
        At least 0. With it, X's survival acts on Y's odds instead of its time, and at tau = -1 or 1
        Kendall's tau is theta / (theta + 2) in size. tau = -1 is Clayton's shared frailty model,
        and theta = 0 is independence.
    validate_args
        Whether to check the parameters and the values, as in numpyro.

    Examples
    --------
    >>> from afc_jax import AFCDistribution, AFCWeibull
    >>> isinstance(AFCWeibull(alpha=1.0, lam=3.0, gamma=2.0, nu=4.0, tau=0.5), AFCDistribution)
    True
    """

    support = constraints.independent(constraints.positive, 1)
    reparametrized_params: ClassVar[list[str]] = []  # type: ignore[misc]
    pytree_data_fields = PARAMETER_NAMES
    _family: tuple[str, str]
    alpha: Any
    lam: Any
    gamma: Any
    nu: Any
    tau: Any
    theta: Any

    @with_standard_promotion
    def __init__(
        self,
        alpha: Any,
        lam: Any,
        gamma: Any,
        nu: Any,
        tau: Any,
        theta: Any = None,
        *,
        validate_args: bool | None,
    ) -> None:
        self.theta = theta = (
            1.0 if theta is None and _model_of(self._family).link.has_theta else theta
        )
        self.arg_constraints = constraints_of(self._model)
        for name, value in zip(PARAMETER_NAMES, (alpha, lam, gamma, nu, tau, theta), strict=True):
            if value is None and name in self._model.parameter_names:
                raise ValueError(f"The {self._model.label} model needs a value for {name}.")
            setattr(self, name, None if value is None else as_real(value, name))
            self._labels = merged_labels(self._labels, labels_of_column(value), name)
        shapes = {name: jnp.shape(getattr(self, name)) for name in self._model.parameter_names}
        try:
            batch_shape = np.broadcast_shapes(*shapes.values())
        except ValueError:
            raise ValueError(
                f"The parameters' shapes do not broadcast: {shapes}. Give each as a scalar or "
                "with one value per row."
            ) from None
        super().__init__(batch_shape, (2,), validate_args)

    @classmethod
    def tree_unflatten(cls, aux_data: Any, params: Any) -> Any:
        rebuilt: Any = super().tree_unflatten(aux_data, params)
        rebuilt.arg_constraints = constraints_of(rebuilt._model)
        return rebuilt

    @property
    def _model(self) -> Model:
        return _model_of(self._family, self.theta is not None)

    def validate_args(self, strict: bool = True) -> None:
        """Raise if a parameter is out of range; if `strict`, also if one is traced."""
        for name in self._model.parameter_names:
            if is_concrete(value := getattr(self, name)):
                self._check(name, np.asarray(value))
            elif strict:
                raise RuntimeError("Cannot validate arguments inside jitted code.")

    def _is_valid(self, name: str, value: Any) -> Any:
        if name == "tau":
            return (value >= (-1 if self._model.allows_positive else 0)) & (value <= 1)
        return ((value >= 0) if name == "theta" else (value > 0)) & (value < math.inf)

    def _check(self, name: str, value: np.ndarray) -> None:
        wrong = value[~self._is_valid(name, value)]
        if not wrong.size:
            return
        if name == "theta":
            remedy = "It must be finite and at least 0; tau gives the dependence its sign."
        elif name != "tau":
            remedy = "Rates and shapes must be positive and finite."
        elif wrong[0] < 0 and not self._model.allows_positive:
            remedy = self._model.refusal_of_positive("Pass theta, such as theta=1")
        else:
            remedy = f"It must lie in [{-1 if self._model.allows_positive else 0}, 1]."
        raise ValueError(f"{type(self).__name__} got invalid {name} = {wrong[0]}. {remedy}")

    @classmethod
    def infer_shapes(cls, *args: Any, **kwargs: Any) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The batch and event shapes that parameters of these shapes give."""
        shapes = [shape for shape in (*args, *kwargs.values()) if isinstance(shape, tuple)]
        return np.broadcast_shapes(*shapes), (2,)

    @property
    def family(self) -> tuple[str, str]:
        """The names of X's and Y's margins."""
        return self._family

    def _values(self) -> Values:
        return Values(self.alpha, self.lam, self.gamma, self.nu, self.tau, self.theta)

    def _parameters(self, *like: Any) -> Parameters:
        dtype = jnp.result_type(float, *like, *jax.tree.leaves(self))
        return self._model.parameters(self._values(), dtype)

    def _checked(self, result: Array, otherwise: float = math.nan) -> Array:
        """Traced parameters cannot raise, so an invalid one must show in the result."""
        valid = True
        for name in self._model.parameter_names:
            valid &= self._is_valid(name, getattr(self, name))
        return self._batched(jnp.where(valid, result, otherwise))

    def _measure(self, value: Array) -> Array:
        """A measure of dependence, exactly zero under independence."""
        zero = ((self.tau == 0) | (self.theta == 0)) & ~jnp.isnan(value)
        finite = jnp.where(jnp.isfinite(value), value, 0.0)
        return self._checked(jnp.where(zero, finite - lax.stop_gradient(finite), value))

    def _log_x(self, p: Parameters, x: Array) -> Array:
        return safe_log(x.astype(p.lam.dtype), self._model.x.log_centre(p.lam) - p.log_alpha)

    def _logs(self, p: Parameters, xy: Array) -> tuple[Array, Array]:
        y = xy[..., 1].astype(p.nu.dtype)
        return self._log_x(p, xy[..., 0]), safe_log(y, self._model.y.log_centre(p.nu) - p.log_gamma)

    def _for_many_points(
        self, p: Parameters, log_x: Array
    ) -> tuple[Model, ExposureFunction | None]:
        """The model with its margins' fast paths, where enough points share their shapes."""
        model, using = self._model, None
        if log_x.size < _MANY_POINTS:
            return model, using
        if p.lam.ndim == p.log_tau.ndim == 0:
            u = log_x + p.log_alpha
            using = model.x.exposure_on_range(u.min(), u.max(), p.log_tau, p.lam)
        return replace(model, y=model.y.for_many_points()) if p.nu.ndim == 0 else model, using

    @jax.jit
    def _log_likelihood(self, xy: Array, censored: Array | None) -> Array:
        p = self._parameters(xy)
        logs = [extended_log(xy[..., k].astype(p.lam.dtype)) for k in range(2)]
        flags = unknown = None
        if censored is not None:
            flags = censored[..., 0], censored[..., 1]
            unknown = flags[0] & (logs[0] == -jnp.inf), flags[1] & (logs[1] == -jnp.inf)
            logs = [jnp.where(unknown[k], 0.0, logs[k]) for k in range(2)]
        remoteness = lax.stop_gradient(jnp.abs(logs[0]) + jnp.abs(logs[1]))  # or else inf, or NaN
        log_x, log_y = self._logs(p, xy)
        model, using = self._for_many_points(p, log_x)
        result = model.log_likelihood(p, log_x, log_y, flags, using, unknown)
        result += jnp.where(met_the_ceiling(result), -jnp.inf, 0.0)
        # Zero in a sound row. Stored, or XLA would repeat its tests for each parameter's gradient.
        fault = self._checked(jnp.where(remoteness < jnp.inf, 0.0, -remoteness), -math.inf)
        # Half the bytes hold 0, -inf and NaN, and put off XLA's splitting the loop between threads.
        fault = lax.optimization_barrier(fault.astype(jnp.float32))
        return jnp.where(fault == 0, result, fault.astype(result.dtype))

    def _log_prob(self, value: Array) -> Array:
        return self._log_likelihood(value, None)

    @jax.jit
    def _log_survival(self, xy: Array) -> Array:
        p = self._parameters(xy)
        joint = underflow_to_zero(self._model.log_survival(p, *self._logs(p, xy)))
        edge = self.marginal_x.log_survival(xy[..., 0]) + self.marginal_y.log_survival(xy[..., 1])
        return self._checked(jnp.where(((xy > 0) & (xy < jnp.inf)).all(-1), joint, edge))

    @public
    def log_survival(self, value: Any) -> Array:
        """log P(X > x, Y > y).

        Parameters
        ----------
        value
            Pairs (x, y), along the last axis.

        Returns
        -------
        Array
            Without that axis.

        Examples
        --------
        >>> from afc_jax import AFCExponential
        >>> d = AFCExponential(alpha=1.0, gamma=2.0, tau=0.5)
        >>> round(float(d.log_survival([1.0, 0.0])), 3)
        -1.0
        """
        return self._log_survival(self._event(value))

    @jax.jit
    def _cdf(self, xy: Array) -> Array:
        p = self._parameters(xy)
        joint = self._model.cdf(p, *self._logs(p, xy))
        edge = self.marginal_x.cdf(xy[..., 0]) * self.marginal_y.cdf(xy[..., 1])
        return self._checked(jnp.where(((xy > 0) & (xy < jnp.inf)).all(-1), joint, edge))

    @public
    def cdf(self, value: Any) -> Array:
        """P(X <= x, Y <= y).

        Parameters
        ----------
        value
            Pairs (x, y), along the last axis.

        Returns
        -------
        Array
            Without that axis.

        Examples
        --------
        >>> from afc_jax import AFCExponential
        >>> d = AFCExponential(alpha=1.0, gamma=2.0, tau=0.5)
        >>> round(float(d.cdf([1.0, float("inf")])), 3)
        0.632
        """
        return self._cdf(self._event(value))

    @jax.jit(static_argnums=2)
    def _sample(self, key: Array, sample_shape: tuple[int, ...]) -> Array:
        logs = self._model.draw(key, self._parameters(), sample_shape + self.batch_shape)
        return jnp.stack([self._checked(finite_exp(value)) for value in logs], axis=-1)

    @public
    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        """Exact, independent draws. They are not differentiable in the parameters.

        Parameters
        ----------
        key
            A JAX random key.
        sample_shape
            How many draws, such as (100,).

        Returns
        -------
        Array
            Of shape `sample_shape + batch_shape + (2,)`.

        Examples
        --------
        >>> import jax
        >>> from afc_jax import AFCExponential
        >>> AFCExponential(alpha=1.0, gamma=2.0, tau=0.5).sample(jax.random.key(0), (5,)).shape
        (5, 2)
        """
        return self._sample(key, tuple(sample_shape))

    # Moments and dependence

    @property
    @public
    def mean(self) -> Array:
        """(E[X], E[Y]); inf where a mean diverges."""
        return jnp.stack([self.marginal_x.mean, self.marginal_y.mean], axis=-1)

    @property
    @public
    def variance(self) -> Array:
        """(Var X, Var Y); inf where a variance diverges."""
        return jnp.stack([self.marginal_x.variance, self.marginal_y.variance], axis=-1)

    @property
    @public
    def covariance_matrix(self) -> Array:
        """Shape (..., 2, 2). The covariance is NaN without both means, inf if E[XY] diverges."""
        cross = self._measure(covariance(self._model, self._parameters()))
        return jnp.where(jnp.eye(2, dtype=bool), self.variance[..., None], cross[..., None, None])

    @property
    @public
    def correlation(self) -> Array:
        """Pearson's correlation, rho; NaN where a variance diverges."""
        return self._measure(correlation(self._model, self._parameters()))

    @property
    @public
    def kendall_tau(self) -> Array:
        """Kendall's rank correlation. Its sign is opposite to the parameter tau's."""
        return self._measure(kendall_tau(self._model, self._parameters()))

    @property
    @public
    def spearman_rho(self) -> Array:
        """Spearman's rank correlation."""
        return self._measure(spearman_rho(self._model, self._parameters()))

    @property
    @public
    def correlation_range(self) -> tuple[Array, Array]:
        """The lowest and highest correlation that any tau gives at these shapes and theta."""
        lowest, highest = (
            self._with_tau(tau).correlation for tau in (1.0, -1.0 * self._model.allows_positive)
        )
        return lowest, highest

    def _with_tau(self, tau: float) -> "AFCDistribution":
        changed = copy.copy(self)
        changed.tau = tau
        changed._set_batch_shape(self.batch_shape)
        return changed

    @public
    def tau_for_correlation(self, correlation: Any) -> Array:
        """The tau that gives a Pearson correlation at these shapes.

        Parameters
        ----------
        correlation
            Outside `correlation_range` it raises, or under jit gives NaN.

        Returns
        -------
        Array
            Between -1 and 1.

        Examples
        --------
        >>> from afc_jax import AFCExponential
        >>> d = AFCExponential(alpha=1.0, gamma=2.0, tau=0.0)
        >>> round(float(d.tau_for_correlation(-0.2)), 4)
        0.25
        """
        wanted = self._column(correlation, "The correlation")
        model, p = self._model, self._parameters(wanted)
        wanted = wanted.astype(p.lam.dtype)
        lowest, highest = self.correlation_range
        slack = 100 * jnp.finfo(wanted.dtype).eps
        reachable = (wanted >= lowest - slack) & (wanted <= highest + slack)
        if is_concrete(reachable) and not reachable.all():
            if jnp.isnan(lowest).any():
                raise ValueError(
                    f"This {model.label} model has an infinite variance, so no Pearson "
                    "correlation. Describe its dependence by kendall_tau instead."
                )
            raise ValueError(
                f"A correlation of {correlation} is out of reach: these shapes allow "
                f"{np.round(np.asarray(lowest), 4)} to {np.round(np.asarray(highest), 4)}. "
                "Choose a value in that range, or a larger theta."
            )
        target = wanted * jnp.sqrt(model.x.squared_cv(p.lam) * model.y.squared_cv(p.nu))
        tau = tau_for_relative_covariance(model, p.lam, p.nu, p.theta, target)
        return jnp.where(reachable, tau, jnp.nan)

    # Margins, conditionals and reliability

    def _age(self, value: Any, name: str) -> Array:
        age = self._column(value, name)
        if self._validate_args and is_concrete(age):
            if not np.all((np.asarray(age) >= 0) & np.isfinite(np.asarray(age))):
                raise ValueError(
                    f"{name} is a time, so it must be finite and at least 0, not {value}."
                )
        return age

    def _derived(self, lifetime: Lifetime, **ages: Any) -> Lifetime:
        """A margin or a conditional law keeps these rows' labels, and this choice of validation."""
        lifetime._labels = self._labels
        for name, age in ages.items():
            lifetime._labels = merged_labels(lifetime._labels, labels_of_column(age), name)
        if "_validate_args" in vars(self):
            lifetime._validate_args = self._validate_args
        return lifetime

    @property
    @public
    def marginal_x(self) -> Lifetime:
        """The law of X, a univariate numpyro distribution."""
        p = self._parameters()
        return self._derived(Lifetime(self._model.x, self._checked(p.log_alpha), p.lam))

    @property
    @public
    def marginal_y(self) -> Lifetime:
        """The law of Y, a univariate numpyro distribution."""
        p = self._parameters()
        return self._derived(Lifetime(self._model.y, self._checked(p.log_gamma), p.nu))

    @jax.jit
    def _given(self, x: Array) -> tuple[Parameters, Exposure, Array]:
        """The parameters, X's exposure and Y's log rate; x = 0 is taken as a limit."""
        model, p = self._model, self._parameters(x)
        # Far enough down that every hazard has vanished, near enough that their ratio is exact.
        depth = (-0.45 * math.log(jnp.finfo(p.lam.dtype).tiny)) / model.x.lower_index(p.lam)
        origin = lax.stop_gradient(model.x.log_centre(p.lam) - p.log_alpha - depth - 1)
        exposure = model.exposure(p, jnp.where(x > 0, self._log_x(p, x), origin))
        log_rate = p.log_gamma
        if self.theta is None:
            log_rate += log_speedup(model.y, p, exposure.slowed_hazard)
        return p, exposure, self._checked(jnp.where((x >= 0) & (x < jnp.inf), log_rate, jnp.nan))

    def _given_survival(self, x: Array) -> Lifetime:
        p, exposure, log_rate = self._given(x)
        if self.theta is None:
            return Lifetime(self._model.y, log_rate, p.nu)
        return GivenOdds(self._model.y, log_rate, p.nu, Odds.at(p, exposure.slowed_hazard), None)

    @public
    def acceleration(self, x: Any) -> Array:
        """beta(x): Y's rate given that X has survived to x.

        With `theta` no one rate describes that law, and this is the rate that gives its median.

        Parameters
        ----------
        x
            Ages of X, from 0.

        Returns
        -------
        Array
            gamma at x = 0.

        Examples
        --------
        >>> from afc_jax import AFCExponential
        >>> d = AFCExponential(alpha=1.0, gamma=2.0, tau=0.5)
        >>> round(float(d.acceleration(2.0)), 3)
        5.437
        """
        age = self._age(x, "x")
        if self.theta is None:
            return jnp.exp(self._given(age)[2])
        return self.gamma * self.marginal_y.icdf(0.5) / self._given_survival(age).icdf(0.5)

    @public
    def given_survival(self, x: Any) -> Lifetime:
        """The law of Y given that X still works at x.

        Parameters
        ----------
        x
            Ages of X, from 0.

        Returns
        -------
        Distribution
            A univariate one of numpyro's kind.

        Examples
        --------
        >>> from afc_jax import AFCExponential
        >>> d = AFCExponential(alpha=1.0, gamma=2.0, tau=0.5)
        >>> round(float(d.given_survival(2.0).mean), 4)
        0.1839
        """
        return self._derived(self._given_survival(self._age(x, "x")), x=x)

    def _given_value(self, x: Array) -> Lifetime:
        p, exposure, log_rate = self._given(x)
        log_ratio = exposure.log_ratio - lax.stop_gradient(
            jnp.where(p.log_tau == 0, exposure.log_ratio, jnp.maximum(exposure.log_ratio, 0))
        )
        if self.theta is None:
            return GivenValue(self._model.y, log_rate, p.nu, log_ratio, p.positive)
        return GivenOdds(
            self._model.y, log_rate, p.nu, Odds.at(p, exposure.slowed_hazard), log_ratio
        )

    @public
    def given_value(self, x: Any) -> Lifetime:
        """The law of Y given that X failed at x.

        Parameters
        ----------
        x
            Ages of X, from 0.

        Returns
        -------
        Distribution
            A univariate one of numpyro's kind.

        Examples
        --------
        >>> from afc_jax import AFCExponential
        >>> d = AFCExponential(alpha=1.0, gamma=2.0, tau=0.5)
        >>> round(float(d.given_value(2.0).mean), 4)
        0.2759
        """
        return self._derived(self._given_value(self._age(x, "x")), x=x)

    @public
    def remaining_life(self, x: Any, y: Any) -> Lifetime:
        """The law of Y - y given that X has survived to x and Y to y.

        Parameters
        ----------
        x, y
            Ages of X and of Y, from 0.

        Returns
        -------
        Distribution
            A univariate one of numpyro's kind.

        Examples
        --------
        >>> from afc_jax import AFCWeibull
        >>> d = AFCWeibull(alpha=1.0, lam=3.0, gamma=2.0, nu=4.0, tau=0.5)
        >>> round(float(d.remaining_life(0.4, 0.4).icdf(0.5)), 3)
        0.112
        """
        age = self._age(y, "y")
        p, exposure, log_rate = self._given(self._age(x, "x"))
        margin, age = self._model.y, age.astype(log_rate.dtype)
        log_rate = jnp.where((age >= 0) & (age < jnp.inf), log_rate, jnp.nan)
        if self.theta is None:
            return self._derived(RemainingLife(margin, log_rate, p.nu, age), x=x, y=y)
        odds = Odds.at(p, exposure.slowed_hazard)
        return self._derived(RemainingGivenOdds(margin, log_rate, p.nu, odds, age), x=x, y=y)

    @public
    def series_reliability(self, t: Any) -> Array:
        """P(both still work at time t).

        Parameters
        ----------
        t
            Times.

        Returns
        -------
        Array
            A probability for each.

        Examples
        --------
        >>> from afc_jax import AFCExponential
        >>> d = AFCExponential(alpha=1.0, gamma=2.0, tau=0.5)
        >>> round(float(d.series_reliability(0.1)), 3)
        0.733
        """
        t = self._column(t, "t")
        return jnp.exp(self.log_survival(jnp.stack([t, t], axis=-1)))

    @public
    def parallel_reliability(self, t: Any) -> Array:
        """P(at least one still works at time t).

        Parameters
        ----------
        t
            Times.

        Returns
        -------
        Array
            A probability for each.

        Examples
        --------
        >>> from afc_jax import AFCExponential
        >>> d = AFCExponential(alpha=1.0, gamma=2.0, tau=0.5)
        >>> round(float(d.parallel_reliability(0.1)), 3)
        0.99
        """
        x_works, y_works = (jnp.exp(m.log_survival(t)) for m in (self.marginal_x, self.marginal_y))
        return jnp.minimum(x_works + y_works - self.series_reliability(t), 1.0)

    @public
    def rosenblatt(self, value: Any) -> Array:
        """(P(X <= x), P(Y <= y | X = x)): independent uniforms if the pairs follow this law.

        Parameters
        ----------
        value
            Pairs (x, y), along the last axis.

        Returns
        -------
        Array
            With the two probabilities along that axis.

        Examples
        --------
        >>> from afc_jax import AFCExponential
        >>> d = AFCExponential(alpha=1.0, gamma=2.0, tau=0.5)
        >>> round(float(d.rosenblatt([1.0, 0.5])[0]), 3)
        0.632
        """
        xy = self._event(value)
        x, y = xy[..., 0], xy[..., 1]
        columns = jnp.broadcast_arrays(self.marginal_x.cdf(x), self._given_value(x).cdf(y))
        return jnp.stack(columns, axis=-1)
