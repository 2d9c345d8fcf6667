"""The joint law as a numpyro distribution."""

import copy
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
from ..margins import (
    Exposure,
    ExposureFunction,
    finite_exp,
    met_the_ceiling,
    underflow_to_zero,
)
from ..model import (
    GivenY,
    Model,
    Parameters,
    ReversibleStages,
    TailDependence,
    Values,
    YState,
    correlation,
    covariance,
    kendall_tau,
    spearman_rho,
    tail_dependence,
    tau_for_relative_covariance,
)
from ._common import LifetimeDistribution, extended_log, public, safe_log
from ._inputs import as_real, is_concrete
from ._remaining import Aged, Remaining
from ._univariate import Lifetime
from ._validation import (
    constraints_of,
    is_slowed,
    require_a_law,
    require_in_range,
    require_parameters,
)

# Below this many points, setting up a margin's fast path costs more than it saves.
_MANY_POINTS = 128
#: The parameters that have a field of their own, as numpyro's `vmap_over` needs.
_FIELDS = ("alpha", "lam", "gamma", "nu", "tau", "theta")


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
        The copula's parameter: at least 0 under Clayton's, at least 1 under Gumbel's, any number
        under Frank's, and between -1 and 1 under the Gaussian. The least, or 0, is independence.
    link
        "time"; "odds"; a copula, "frailty" (or "clayton"), "gumbel", "clayton180", "gumbel180",
        "frank" or "gaussian", perhaps after "slowed-"; or a `Copula` of your own. By default it is
        "time", or with a `theta` Clayton's copula. Under a named copula tau is -1 unless it is
        given: a smaller size slows the copula, and a positive sign mirrors it.
    validate_args
        Whether to check the parameters and the values, as in numpyro.
    **parameters
        Those of a flexible margin, such as `x_q` or `x_slope`, and of a `Margin` or a `Copula` of
        your own, such as `x_scale`.

    Examples
    --------
    >>> from afc_jax import AFCDistribution, AFCWeibull
    >>> isinstance(AFCWeibull(alpha=1.0, lam=3.0, gamma=2.0, nu=4.0, tau=0.5), AFCDistribution)
    True
    """

    support = constraints.independent(constraints.positive, 1)
    reparametrized_params: ClassVar[list[str]] = []  # type: ignore[misc]
    pytree_data_fields: tuple[str, ...] = (*_FIELDS, "_others")
    pytree_aux_fields = ("_model",)

    _family: tuple[Any, Any]
    _model: Model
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
        link: Any = None,
        validate_args: bool | None,
        **parameters: Any,
    ) -> None:
        model = Model.of(self._family, link, has_theta=theta is not None)
        given = dict(zip(_FIELDS, (alpha, lam, gamma, nu, tau, theta), strict=True)) | parameters
        given = {k: v for k, v in given.items() if v is not None}
        given = {**model.link.defaults, **model.known, **given}
        require_parameters(model, given)
        for name, value in given.items():
            self._labels = merged_labels(self._labels, labels_of_column(value), name)
        self._model, self.arg_constraints = model.general, constraints_of(model)
        self._others = {name: as_real(value, name) for name, value in given.items()}
        for name in _FIELDS:
            setattr(self, name, self._others.pop(name, None))
        try:
            batch_shape = np.broadcast_shapes(*self._piece_shapes().values())
        except ValueError:
            shapes = {name: jnp.shape(value) for name, value in self._values().items()}
            raise ValueError(
                f"The parameters' shapes do not broadcast: {shapes}. Give each as a scalar or "
                "with one value per row."
            ) from None
        super().__init__(batch_shape, (2,), validate_args)

    def __getattr__(self, name: str) -> Any:
        if name in (others := vars(self).get("_others") or {}):
            return others[name]
        return object.__getattribute__(self, name)

    @classmethod
    def tree_unflatten(cls, aux_data: Any, params: Any) -> Any:
        rebuilt: Any = super().tree_unflatten(aux_data, params)
        rebuilt.arg_constraints = constraints_of(rebuilt._model)
        return rebuilt

    def validate_args(self, strict: bool = True) -> None:
        """Raise if a parameter is out of range; if `strict`, also if one is traced."""
        values = self._values()
        for name, value in values.items():
            if is_concrete(value):
                require_in_range(self._model, name, np.asarray(value), type(self).__name__)
            elif strict:
                raise RuntimeError("Cannot validate arguments inside jitted code.")
        require_a_law(self._model, values)

    @classmethod
    def infer_shapes(cls, *args: Any, **kwargs: Any) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The batch and event shapes that parameters of these shapes give."""
        shapes = [shape for shape in (*args, *kwargs.values()) if isinstance(shape, tuple)]
        return np.broadcast_shapes(*shapes), (2,)

    @property
    def family(self) -> tuple[str, str]:
        """The names of X's and Y's margins."""
        return self._model.x.name, self._model.y.name

    def _values(self) -> Values:
        return {
            k: getattr(self, k) if k in _FIELDS else self._others[k] for k in self._model.declared
        }

    def _shapes(self) -> tuple[Any, ...]:
        """Those of margins that declare no parameters."""
        return ()

    def _parameters(self, *like: Any) -> Parameters:
        dtype = jnp.result_type(float, *like, *jax.tree.leaves(self))
        return self._model.parameters(self._values(), dtype, self._shapes())

    def _checked(self, result: Array, otherwise: float = math.nan) -> Array:
        """Traced parameters cannot raise, so an invalid one must show in the result."""
        valid = True
        for name, value in self._values().items():
            valid &= self._model.declared[name].holds(value)
        if not self._model.x.can_be_slowed:
            valid &= (self.tau == 0) | (abs(self.tau) == 1)
        for member in self._model.splines:
            valid &= member.margin.is_law(self._parameters().of(member.column).shape)
        return self._batched(jnp.where(valid, result, otherwise))

    def _measure(self, value: Array) -> Array:
        """A measure of dependence, exactly zero under independence."""
        zero = self._model.is_independent(self._values()) & ~jnp.isnan(value)
        finite = jnp.where(jnp.isfinite(value), value, 0.0)
        return self._checked(jnp.where(zero, finite - lax.stop_gradient(finite), value))

    def _log_time(self, p: Parameters, column: int, t: Array) -> Array:
        margin, (log_rate, shape) = self._model.members[column].margin, p.of(column)
        return safe_log(t.astype(log_rate.dtype), margin.log_centre(shape) - log_rate)

    def _logs(self, p: Parameters, xy: Array) -> tuple[Array, Array]:
        return self._log_time(p, 0, xy[..., 0]), self._log_time(p, 1, xy[..., 1])

    def _for_many_points(
        self, p: Parameters, log_x: Array
    ) -> tuple[Model, ExposureFunction | None]:
        """The model with its margins' fast paths, where enough points share their shapes."""
        model, using = self._model, None
        if log_x.size < _MANY_POINTS:
            return model, using
        if model.x.zeros(p.x.shape).ndim == p.log_tau.ndim == 0:
            u = log_x + p.x.log_rate
            using = model.x.exposure_on_range(u.min(), u.max(), p.log_tau, p.x.shape)
        if model.y.zeros(p.y.shape).ndim == 0:
            model = replace(model, y=model.y.for_many_points())
        return model, using

    @property
    def _sign(self) -> int:
        """-1 if every tau is known to be -1; 1 if each is known to be that or 1; otherwise 0."""
        if not is_concrete(self.tau) or not np.all(np.abs(np.asarray(self.tau)) == 1):
            return 0
        return -1 if np.all(np.asarray(self.tau) == -1) else 1

    @jax.jit(static_argnums=3)
    def _log_likelihood(self, xy: Array, censored: Array | None, sign: int) -> Array:
        """Its `_sign` must be read outside any jit."""
        p = self._parameters(xy)
        logs = [extended_log(xy[..., k].astype(p.log_tau.dtype)) for k in range(2)]
        flags = unknown = None
        if censored is not None:
            flags = censored[..., 0], censored[..., 1]
            unknown = flags[0] & (logs[0] == -jnp.inf), flags[1] & (logs[1] == -jnp.inf)
            logs = [jnp.where(unknown[k], 0.0, logs[k]) for k in range(2)]
        remoteness = lax.stop_gradient(jnp.abs(logs[0]) + jnp.abs(logs[1]))  # or else inf, or NaN
        log_x, log_y = self._logs(p, xy)
        model, using = self._for_many_points(p, log_x)
        stages = ReversibleStages(unslowed=sign != 0)
        if sign == -1 and model.has_plain_form:
            model = replace(model, x=model.x.for_many_points()) if using else model
            result = model.plain_log_likelihood(p, log_x, log_y, flags, unknown, stages)
        else:
            result = model.log_likelihood(p, log_x, log_y, flags, using, unknown, stages)
        result += jnp.where(met_the_ceiling(result), -jnp.inf, 0.0)
        # Zero in a sound row. Stored, or XLA would repeat its tests for each parameter's gradient.
        fault = self._checked(jnp.where(remoteness < jnp.inf, 0.0, -remoteness), -math.inf)
        # Half the bytes hold 0, -inf and NaN, and put off XLA's splitting the loop between threads.
        fault = lax.optimization_barrier(fault.astype(jnp.float32))
        return jnp.where(fault == 0, result, fault.astype(result.dtype))

    def _log_prob(self, value: Array) -> Array:
        return self._log_likelihood(value, None, self._sign)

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
        may_be_slowed = not is_concrete(self.tau) or is_slowed(self.tau)
        return self._measure(kendall_tau(self._model, self._parameters(), may_be_slowed))

    @property
    @public
    def tail_dependence(self) -> TailDependence:
        """How often the `early` failures coincide, and how often the `late` ones."""
        found = tail_dependence(self._model, self._parameters())
        return TailDependence(*map(self._measure, found))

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
        return jnp.minimum(lowest, highest), jnp.maximum(lowest, highest)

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
        wanted = wanted.astype(p.log_tau.dtype)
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
        target = wanted * jnp.sqrt(model.x.squared_cv(p.x.shape) * model.y.squared_cv(p.y.shape))
        tau = tau_for_relative_covariance(model, p, target)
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
        return self._derived(Lifetime(self._model.x, self._checked(p.x.log_rate), p.x.shape))

    @property
    @public
    def marginal_y(self) -> Lifetime:
        """The law of Y, a univariate numpyro distribution."""
        p = self._parameters()
        return self._derived(Lifetime(self._model.y, self._checked(p.y.log_rate), p.y.shape))

    @jax.jit
    def _exposure(self, x: Array) -> tuple[Parameters, Exposure]:
        """x = 0 is taken as a limit. Y's log rate is NaN wherever x or a parameter is invalid."""
        model, p = self._model, self._parameters(x)
        # Far enough down that every hazard has vanished, near enough that their ratio is exact.
        depth = (-0.45 * math.log(jnp.finfo(p.log_tau.dtype).tiny)) / model.x.lower_index(p.x.shape)
        origin = lax.stop_gradient(model.x.log_centre(p.x.shape) - p.x.log_rate - depth - 1)
        exposure = model.exposure(p, jnp.where(x > 0, self._log_time(p, 0, x), origin))
        log_ratio = exposure.log_ratio - lax.stop_gradient(
            jnp.where(p.log_tau == 0, exposure.log_ratio, jnp.maximum(exposure.log_ratio, 0))
        )
        log_rate = self._checked(jnp.where((x >= 0) & (x < jnp.inf), p.y.log_rate, jnp.nan))
        return p._replace(y=p.y._replace(log_rate=log_rate)), exposure._replace(log_ratio=log_ratio)

    def _given(self, x: Array, failed: bool = False) -> Lifetime:
        p, (_, hazard, log_ratio) = self._exposure(x)
        law, values = self._model.link.given(
            self._model.y, p, hazard, log_ratio if failed else None
        )
        return Lifetime(law, *values)

    def _given_y(self, y: Array, failed: bool) -> Lifetime:
        p = self._parameters(y)
        is_valid = ((y > 0) | ((y == 0) & (not failed))) & (y < jnp.inf)
        log_rate = self._checked(jnp.where(is_valid, p.x.log_rate, jnp.nan))
        standard = p._replace(x=p.x._replace(log_rate=0 * p.x.log_rate))
        state = YState(standard, self._log_time(p, 1, y), y == 0)
        return Lifetime(GivenY(self._model, failed), log_rate, state)

    def _given_either(self, x: Any, y: Any, failed: bool) -> Lifetime:
        if (x is None) == (y is None):
            raise ValueError("Give X's age as x for the law of Y, or Y's as y= for the law of X.")
        if y is None:
            return self._derived(self._given(self._age(x, "x"), failed), x=x)
        age = self._age(y, "y")
        if failed and self._validate_args and is_concrete(age) and not np.all(age):
            raise ValueError("y must be above 0: a lifetime is positive.")
        return self._derived(self._given_y(age, failed), y=y)

    @public
    def acceleration(self, x: Any) -> Array:
        """beta(x): Y's rate given that X has survived to x.

        With `theta` no one rate describes that law, and this is the rate that gives its median.
        A margin of your own counts as having a rate of 1.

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
        given, own = self._given(self._age(x, "x")), self.marginal_y
        if given._margin == own._margin:
            return jnp.exp(given._log_rate)
        return jnp.exp(own._log_rate) * own.icdf(0.5) / given.icdf(0.5)

    @public
    def given_survival(self, x: Any = None, *, y: Any = None) -> Lifetime:
        """The law of Y given that X still works at x, or of X given that Y still works at y.

        Parameters
        ----------
        x, y
            Ages of X or of Y, from 0. Give one of them.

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
        return self._given_either(x, y, failed=False)

    @public
    def given_value(self, x: Any = None, *, y: Any = None) -> Lifetime:
        """The law of Y given that X failed at x, or of X given that Y failed at y.

        Parameters
        ----------
        x, y
            Ages of X from 0, or of Y above 0. Give one of them.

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
        return self._given_either(x, y, failed=True)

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
        age, given = self._age(y, "y"), self._given(self._age(x, "x"))
        age = age.astype(given._log_rate.dtype)
        log_rate = jnp.where((age >= 0) & (age < jnp.inf), given._log_rate, jnp.nan)
        shape = Aged(given._shape, age > 0, given._standardise(age)[1])
        return self._derived(Lifetime(Remaining(given._margin), log_rate, shape), x=x, y=y)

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
        columns = jnp.broadcast_arrays(self.marginal_x.cdf(x), self._given(x, failed=True).cdf(y))
        return jnp.stack(columns, axis=-1)


def model_of(distribution: AFCDistribution) -> Model:
    return distribution._model


def parameters_of(distribution: AFCDistribution) -> Parameters:
    return distribution._parameters()
