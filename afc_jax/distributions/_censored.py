"""Censoring and late entry as a numpyro likelihood."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import constraints

from .._promotion import with_standard_promotion
from ..data import (
    Fault,
    as_numbers,
    entry_faults,
    given_flags,
    labels_of_column,
    labels_of_pairs,
    merged_labels,
    refuse,
    require_counts,
    upper_faults,
)
from ..margins import finite_exp, underflow_to_zero
from ..model import CensoringInterval, ReversibleStages, draw_beyond, log_or_zero
from ._common import LifetimeDistribution, public
from ._inputs import as_flags, as_float_array, as_pairs, is_concrete
from ._joint import AFCDistribution


def _spans(lower: Array, times: Array) -> Array:
    inside = (lower > 0) & (times > lower)
    lower, times = jnp.where(inside, lower, 1.0), jnp.where(inside, times, 1.0)
    near = times < 2 * lower
    close = jnp.log1p(jnp.where(near, times - lower, lower) / lower)
    return jnp.where(near, close, jnp.log(times) - jnp.log(lower))


def _interval_log_likelihood(d: AFCDistribution, lower: Array, upper: Array, sign: int) -> Array:
    """For ends that have the whole shape of the result."""
    p, censored = d._parameters(lower, upper), upper == jnp.inf
    lower, upper = lower.astype(p.log_tau.dtype), upper.astype(p.log_tau.dtype)
    times = jnp.where(censored, lower, upper)
    spans = jnp.where(lower > 0, _spans(lower, times), jnp.inf)
    x, y = (
        CensoringInterval(logs, censored[..., k], spans[..., k])
        for k, logs in enumerate(d._logs(p, times))
    )
    possible = ((upper >= lower) & (upper > 0) & (lower < jnp.inf)).all(-1)
    result = d._model.interval_log_likelihood(p, x, y, ReversibleStages(unslowed=sign != 0))
    result = jnp.where(possible, underflow_to_zero(result), -jnp.inf)
    return d._checked(jnp.where(jnp.isnan(lower + times).any(-1), jnp.nan, result), -math.inf)


class Censored(LifetimeDistribution):
    """The likelihood of pairs that were censored, inspected now and then, or entered late.

    As with numpyro's own censored distributions, `sample` draws the lifetimes themselves,
    uncensored; but beyond their entry.

    Parameters
    ----------
    base_dist
        The lifetimes' joint distribution.
    censored, observed
        Right censoring, as flags of shape (..., 2). Give one of them: True in `censored` means
        censored, as in numpyro, and in `observed` that the failure was seen, as in lifelines and R.
        A member censored at time zero is one of which nothing is known.
    upper
        The observed value is then the lower end, and each member failed in (value, upper]. Equal
        ends are a time that was seen, an infinite upper end is right censoring, and a lower end of
        0 left censoring.
    entry
        The pair is in the data only because both members survived to these ages.
    weights
        How many identical pairs each row stands for. They multiply its log-likelihood.
    validate_args
        As in `AFCDistribution`.

    Examples
    --------
    >>> from afc_jax import AFCExponential
    >>> d = AFCExponential(alpha=1.0, gamma=2.0, tau=0.0)
    >>> round(float(Censored(d, [True, True]).log_prob([1.0, 1.0])), 3)
    -3.0
    >>> inspected = Censored(d, upper=[2.0, np.inf], entry=[1.0, 0.0])
    >>> round(float(np.exp(inspected.log_prob([1.0, 0.0]))), 3)
    0.632
    """

    support = constraints.independent(constraints.nonnegative, 1)
    pytree_data_fields = ("base_dist", "censored", "upper", "entry", "weights")
    _paired_fields = ("censored", "upper", "entry")

    @with_standard_promotion
    def __init__(
        self,
        base_dist: AFCDistribution,
        censored: Any = None,
        *,
        observed: Any = None,
        upper: Any = None,
        entry: Any = None,
        weights: Any = None,
        validate_args: bool | None = None,
    ) -> None:
        if not isinstance(base_dist, AFCDistribution):
            raise TypeError(
                f"Censored wraps one of the AFC distributions, not {type(base_dist).__name__}. "
                "Apply mask() or to_event() to the Censored distribution instead."
            )
        name, flags = given_flags(censored, observed)
        given = {name: flags, "upper": upper, "entry": entry, "weights": weights}
        if all(each is None for each in given.values()):
            raise ValueError(
                "Censored needs flags: pass censored= or observed=; or upper=, entry= or weights=."
            )
        self.base_dist = base_dist = base_dist._promoted()
        self.censored = None if flags is None else as_flags(flags, name)
        self.upper = None if upper is None else as_pairs(upper, "upper")
        self.entry = None if entry is None else as_pairs(entry, "entry")
        self.weights = None if weights is None else as_float_array(weights, "weights")
        if weights is not None and is_concrete(weights):
            require_counts(as_numbers(weights, "weights"), labels_of_column(weights).rows)
        self._labels, batch_shape = base_dist._labels, base_dist.batch_shape
        for argument, field in zip(given, self.pytree_data_fields[1:], strict=True):
            labels_of = labels_of_pairs if field in self._paired_fields else labels_of_column
            self._labels = merged_labels(self._labels, labels_of(given[argument]), argument)
            try:
                batch_shape = np.broadcast_shapes(
                    batch_shape, self._piece_shapes().get((field, 0), ())
                )
            except ValueError:
                raise ValueError(
                    f"The values of {argument}, of shape {np.shape(getattr(self, field))}, do not "
                    f"fit the batch shape {batch_shape}. Give one for each row."
                ) from None
        if validate_args is None:
            validate_args = vars(base_dist).get("_validate_args")
        super().__init__(batch_shape, (2,), validate_args)

    def validate_args(self, strict: bool = True) -> None:
        """Raise if a parameter is out of range; if `strict`, also if one is traced."""
        self.base_dist.validate_args(strict)

    def _upper_ends(self, lower: Any, xp: Any = jnp) -> Any:
        """Flags decide wherever `upper` is missing, or only repeats the time."""
        upper = lower if self.upper is None else xp.asarray(self.upper)
        if self.censored is None:
            return upper
        upper = xp.where(xp.isnan(upper), lower, upper)
        return xp.where(xp.asarray(self.censored) & (upper == lower), np.inf, upper)

    def _in_support(self, value: np.ndarray) -> np.ndarray:
        """Raises for an upper end or an entry that contradicts these lower ends."""
        if not is_concrete(self.censored, self.upper, self.entry, self._used):
            return super()._in_support(np.where(value == 0, 1.0, value))
        upper, faults = self._upper_ends(value, np), list[Fault]()
        if self.upper is not None:
            flagged = self.censored is not None
            flags = np.asarray(self.censored if flagged else False)
            faults += upper_faults(value, np.asarray(self.upper), flags, flagged)
        if self.entry is not None:
            faults += entry_faults(value, upper, np.asarray(self.entry))
        used = np.asarray(self._used)[..., None]
        refuse([(wrong & used, what, remedy) for wrong, what, remedy in faults], ("x", "y"), None)
        return super()._in_support(np.where((upper > 0) & (value == 0), 1.0, value))

    def _log_prob(self, value: Array) -> Array:
        sign = self.base_dist._sign
        if self.upper is None and self.entry is None:
            flags = None if self.censored is None else jnp.asarray(self.censored)
            result = self.base_dist.expand(self.batch_shape)._log_likelihood(value, flags, sign)
        else:
            result = self._log_incomplete(value, sign)
        if self.weights is None:
            return result
        return self.weights * jnp.where(self.weights == 0, 0.0, result)

    @jax.jit(static_argnums=2)
    def _log_incomplete(self, value: Array, sign: int) -> Array:
        base = self.base_dist.expand(self.batch_shape)
        lower = jnp.broadcast_to(value, jnp.broadcast_shapes(value.shape, (*self.batch_shape, 2)))
        upper, impossible = self._upper_ends(lower), jnp.array(False)
        if self.entry is not None:
            entry, censored = self.entry, upper == jnp.inf
            impossible = (entry > jnp.where(censored & (lower > 0), lower, upper)) | (
                (entry == upper) & (lower < upper)
            )
            lower = jnp.where(lower < entry, entry, lower)
        if self.upper is None:
            result = base._log_likelihood(
                lower, None if self.censored is None else upper == jnp.inf, sign
            )
        else:
            result = _interval_log_likelihood(base, lower, upper, sign)
            if self.censored is not None:
                result = jnp.where((self.censored != (upper == jnp.inf)).any(-1), jnp.nan, result)
        if self.entry is None:
            return result
        spent = jnp.where(result == -jnp.inf, 0.0, base._log_survival(self.entry))
        return jnp.where(impossible.any(-1), -jnp.inf, result - spent)

    @jax.jit(static_argnums=2)
    def _sample_beyond(self, key: Array, sample_shape: tuple[int, ...]) -> Array:
        assert self.entry is not None
        base = self.base_dist
        p = base._parameters(self.entry)
        entry = jnp.broadcast_to(self.entry, (*sample_shape, *self.batch_shape, 2))
        logs = log_or_zero(entry.astype(p.log_tau.dtype))
        drawn = draw_beyond(base._model, p, key, (logs[..., 0], logs[..., 1]))
        return jnp.maximum(jnp.stack([base._checked(finite_exp(k)) for k in drawn], axis=-1), entry)

    @public
    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        """Draws of the uncensored lifetimes, given that both members survived to their entry."""
        if self.entry is None:
            return self.base_dist.expand(self.batch_shape).sample(key, sample_shape)
        return self._sample_beyond(key, tuple(sample_shape))
