"""numpyro's contract, as every distribution here keeps it."""

import copy
import functools
import sys
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Concatenate, ParamSpec, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpyro.distributions import Distribution
from numpyro.distributions.batch_util import promote_batch_shape
from numpyro.distributions.distribution import MaskedDistribution

from .._progress import progress
from .._promotion import with_standard_promotion
from .._warning import warn_caller
from ..data import Labels, labels_of_column, labels_of_pairs, merged_labels
from ._inputs import as_float_array, as_pairs, is_concrete

_D = TypeVar("_D", bound="LifetimeDistribution")
_P = ParamSpec("_P")
_R = TypeVar("_R")


def _rebind_numpyro() -> None:
    """ArviZ 1.x leaves numpyro half imported. A subpackage that is imported next runs twice and
    loses the names of its modules, after which `numpyro.factor`, and so NUTS, fails.
    """
    for name, module in list(sys.modules.items()):
        parent, _, child = name.rpartition(".")
        if parent.startswith("numpyro.") and parent in sys.modules:
            vars(sys.modules[parent]).setdefault(child, module)


_rebind_numpyro()


@jax.custom_jvp
def extended_log(value: Array) -> Array:
    """-inf from zero down, and with no slope wherever it is not finite."""
    return jnp.log(jnp.maximum(value, 0))


@extended_log.defjvp
@with_standard_promotion
def _extended_log_jvp(primals, tangents):  # type: ignore[no-untyped-def]
    (value,), log = primals, extended_log(*primals)
    return log, tangents[0] / jnp.where(jnp.isfinite(log), value, jnp.inf)


def safe_log(value: Array, log_stand_in: Array) -> Array:
    """log(value), with a harmless stand-in off the support so that no gradient is NaN."""
    log = extended_log(value)
    return jnp.where(jnp.isfinite(log), log, lax.stop_gradient(log_stand_in))


def public(method: Callable[Concatenate[_D, _P], _R]) -> Callable[Concatenate[_D, _P], _R]:
    """For a distribution's public methods: they see it `_promoted`, under standard promotion.

    A first call compiles, so each shows progress.
    """

    @with_standard_promotion
    @functools.wraps(method)
    def wrapped(self: _D, /, *args: _P.args, **kwargs: _P.kwargs) -> _R:
        with progress("Computing"):
            return method(self._promoted(), *args, **kwargs)

    return wrapped


@jax.jit
def _density_at_one(law: Distribution) -> Any:
    return law.log_prob(1.0)


def density_like(law: Distribution) -> Any:
    """Its shape and type. Under vmap and scan a distribution's own batch shape is stale."""
    return _density_at_one.eval_shape(law)


def _pieces(field: Any) -> tuple[list[Any], Any]:
    return jax.tree.flatten(field, is_leaf=lambda each: isinstance(each, Distribution))


def _spaced(piece: Any, stacked: int, rank: int, own_rank: int) -> Any:
    """With `rank` batch axes after the `stacked` ones."""

    def spaced(leaf: Array) -> Array:
        missing = rank - min(own_rank, leaf.ndim - stacked)
        return jnp.expand_dims(leaf, tuple(range(stacked, stacked + missing)))

    return jax.tree.map(spaced, piece)


class _OrderedFields(Distribution):
    """numpyro orders fields through a set, so compiled programs would differ between processes."""

    @classmethod
    def gather_pytree_data_fields(cls) -> tuple[str, ...]:
        return tuple(sorted(super().gather_pytree_data_fields()))

    @classmethod
    def gather_pytree_aux_fields(cls) -> tuple[str, ...]:
        return tuple(sorted(super().gather_pytree_aux_fields()))


class LifetimeDistribution(_OrderedFields):
    """A distribution that keeps its methods, and its fields' shapes, under `expand` and `mask`.

    Shared parameters stay scalars, which is what makes a large plate fast. So an axis that vmap
    or scan stacks onto the fields lands at a different depth in each, and `_promoted` lines them
    up from the ranks that they had before.
    """

    pytree_aux_fields: tuple[str, ...] = ("_batch_rank", "_field_ranks")
    #: The fields that hold a value for each member of a pair.
    _paired_fields: ClassVar[tuple[str, ...]] = ()
    #: Those of the tables that the fields came from. They do not pass through jit.
    _labels = Labels()
    #: The mask that it lies under, if any. A row that is not used may hold anything.
    _used: Any = True

    def __init__(
        self, batch_shape: tuple[int, ...], event_shape: tuple[int, ...], validate_args: bool | None
    ) -> None:
        self._set_batch_shape(batch_shape)
        super().__init__(batch_shape, event_shape, validate_args=validate_args)

    def _piece_shapes(self) -> dict[tuple[str, int], tuple[int, ...]]:
        """The batch shape of each array or distribution in each field."""

        def shape(name: str, piece: Any) -> tuple[int, ...]:
            if isinstance(piece, LifetimeDistribution):
                return piece._promoted().batch_shape
            if isinstance(piece, Distribution):
                return density_like(piece).shape
            return np.shape(piece)[:-1] if name in self._paired_fields else np.shape(piece)

        return {
            (name, k): shape(name, piece)
            for name in self.gather_pytree_data_fields()
            for k, piece in enumerate(_pieces(getattr(self, name))[0])
        }

    def _set_batch_shape(self, shape: tuple[int, ...]) -> None:
        self._batch_shape, self._batch_rank = shape, len(shape)
        self._field_ranks = tuple((key, len(each)) for key, each in self._piece_shapes().items())

    def _promoted(self, rank: int | None = None) -> Self:
        """With the axes that vmap or scan stacked onto the fields leading the batch shape.

        `rank` batch axes follow them: its own number, or that of a distribution that wraps it.
        """
        shapes = self._piece_shapes()
        gained = {key: len(shapes[key]) - before for key, before in self._field_ranks}
        if not any(gained.values()):
            return self
        promoted = copy.copy(self)
        if min(gained.values()) < 0:  # vmap or scan is running over its batch
            promoted._set_batch_shape(np.broadcast_shapes(*shapes.values()))
            return promoted
        rank = self._batch_rank if rank is None else rank
        for (name, k), before in self._field_ranks:
            pieces, structure = _pieces(getattr(promoted, name))
            if isinstance(pieces[k], LifetimeDistribution):
                pieces[k] = pieces[k]._promoted(rank)
            elif stacked := gained[name, k]:
                pieces[k] = _spaced(pieces[k], stacked, rank, before)
            setattr(promoted, name, structure.unflatten(pieces))
        own = self.batch_shape[len(self.batch_shape) - self._batch_rank :]
        promoted._set_batch_shape(np.broadcast_shapes(own, *promoted._piece_shapes().values()))
        return promoted

    @public
    def expand(self, batch_shape: Sequence[int]) -> Self:
        """The same distribution over a larger batch."""
        try:
            shape = np.broadcast_shapes(self.batch_shape, tuple(batch_shape))
        except ValueError:
            shape = None
        if shape is None or len(batch_shape) < len(self.batch_shape):
            raise ValueError(
                f"Cannot broadcast distribution of shape {self.batch_shape} to shape "
                f"{tuple(batch_shape)}."
            )
        expanded = copy.copy(self)
        expanded._set_batch_shape(shape)
        return expanded

    @public
    def mask(self, mask: Any) -> Any:
        """The same distribution with `log_prob` zero wherever `mask` is false."""
        if isinstance(mask, bool):
            return self if mask else _Masked(self, mask)
        labelled = copy.copy(self)
        labelled._labels = merged_labels(self._labels, labels_of_column(mask), "the mask")
        mask = mask if isinstance(mask, Array) else np.asarray(mask, bool)
        labelled._used = mask
        return _Masked(labelled, mask)

    @property
    def has_rsample(self) -> bool:
        return False

    def _batched(self, values: Array) -> Array:
        return jnp.broadcast_to(values, jnp.broadcast_shapes(values.shape, self.batch_shape))

    # Values, and numpyro's validation of them

    def _column(self, value: Any, name: str) -> Array:
        merged_labels(self._labels, labels_of_column(value), name)
        return as_float_array(value, name)

    def _event(self, value: Any) -> Array:
        """A value of this distribution: pairs, or single lifetimes."""
        if not self.event_shape:
            return self._column(value, "The times")
        pairs = as_pairs(value)
        merged_labels(self._labels, labels_of_pairs(value), "The pairs")
        return pairs

    def _log_prob(self, value: Array) -> Array:
        raise NotImplementedError

    def _in_support(self, value: np.ndarray) -> np.ndarray:
        inside = (value > 0) & (value < np.inf)
        return np.asarray(inside.all(axis=-1)) if self.event_shape else inside

    def _warn_outside_support(self, value: Array) -> np.ndarray:
        inside = self._in_support(np.asarray(value))
        if not inside.all():
            warn_caller(
                "Out-of-support values provided to log prob method. Lifetimes must be positive "
                "and finite."
            )
        return inside

    @public
    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        """The log density; -inf outside the support, with a warning while validation is on."""
        value = self._event(value)
        if self._validate_args and is_concrete(value):
            self._warn_outside_support(value)
        return self._log_prob(value)

    @public
    def _validate_sample(self, value: Any) -> Any:
        """numpyro calls this, and shows its warnings, when it cannot find initial parameters."""
        value = self._event(value)
        if not is_concrete(self, value):
            return super()._validate_sample(value)
        inside = self._warn_outside_support(value)
        if (inside & np.isneginf(self._log_prob(value))).any():
            warn_caller(
                "The density of these lifetimes underflows at the starting values, which are far "
                "from their scale. Pass init_strategy=afc_jax.init_to_data(model, *args) to NUTS."
            )
        return inside


@promote_batch_shape.register
def _promote(distribution: LifetimeDistribution) -> LifetimeDistribution:
    return distribution._promoted()


class _Masked(_OrderedFields, MaskedDistribution):
    """numpyro's mask, with the wrapped distribution's own methods still in view."""

    base_dist: LifetimeDistribution

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "base_dist":
            raise AttributeError(name)
        return getattr(self.base_dist, name)

    @with_standard_promotion
    def expand(self, batch_shape: Sequence[int]) -> "_Masked":
        return _Masked(self.base_dist.expand(batch_shape), self._mask)

    @with_standard_promotion
    def log_prob(self, value: Any, intermediates: Any = None) -> Any:
        return super().log_prob(self.base_dist._event(value))

    @with_standard_promotion
    def _validate_sample(self, value: Any) -> Any:
        kept = jnp.asarray(self._mask)[(..., *[None] * self.event_dim)]
        return self.base_dist._validate_sample(jnp.where(kept, self.base_dist._event(value), 1.0))

    def cdf(self, value: Any) -> Array:
        return self.base_dist.cdf(value)

    def icdf(self, q: Any) -> Array:
        return self.base_dist.icdf(q)
