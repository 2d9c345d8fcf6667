"""Compiling a kernel: tuned for a CPU where that works, and plainly everywhere else."""

import contextlib
import contextvars
import functools
import importlib
import inspect
from collections.abc import Callable
from typing import Any

import jax

from .._warning import warn_caller
from ._program import Program

# It adds settings to every program's key, so whatever was compiled before it would compile again.
with contextlib.suppress(ImportError):
    importlib.import_module("jax.extend.core")

#: Two vectors a step hide more of the waiting, which saves JAX 0.12 a tenth or more.
_CPU_OPTIONS: dict[str, Any] = {"xla_cpu_prefer_vector_width": 512}
_HURRIED_OPTIONS: dict[str, Any] = {}
if jax.__version_info__ < (0, 12):
    # It takes about a third off a small kernel's compilation.
    _HURRIED_OPTIONS["xla_cpu_use_fusion_emitters"] = False
else:
    # Higher levels compile for longer, and the loops run no faster.
    _CPU_OPTIONS["xla_backend_optimization_level"] = 1
_tracing_tuned = contextvars.ContextVar("tracing_tuned", default=False)


class Kernel:
    """`jax.jit` for a function with a static `width`, in which 1 means a CPU.

    The tuning leans on parts of JAX and XLA that a later release may change. If it fails, the
    kernel is compiled without it.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        static_argnums: int | tuple[int, ...],
        hurried: bool = False,
    ) -> None:
        @functools.wraps(function)
        def traced_as_tuned(*arguments: Any) -> Any:
            token = _tracing_tuned.set(True)
            try:
                return function(*arguments)
            finally:
                _tracing_tuned.reset(token)

        functools.update_wrapper(self, function)
        self._width_at = list(inspect.signature(function).parameters).index("width")
        self._plain = Program(function, static_argnums)
        self._tuned = Program(
            traced_as_tuned,
            static_argnums,
            compiler_options=_CPU_OPTIONS | (_HURRIED_OPTIONS if hurried else {}),
        )

    def _compiler_for(self, arguments: tuple[Any, ...]) -> Any:
        return self._tuned if arguments[self._width_at] == 1 else self._plain

    def lower(self, *arguments: Any) -> Any:
        """As for a jitted function: the program that these arguments would run."""
        return self._compiler_for(arguments).lower(*arguments)

    def __call__(self, *arguments: Any) -> Any:
        compiled = self._compiler_for(arguments)
        if compiled is self._plain:
            return compiled(*arguments)
        try:
            return compiled(*arguments)
        except Exception as error:
            result = self._plain(*arguments)  # raises if the tuning was not to blame
            self._tuned = self._plain
            warn_caller(
                f"The tuning for CPUs fails under JAX {jax.__version__} "
                f"({type(error).__name__}), so fits are slower; the results are the same. "
                "Upgrading afc_jax may mend it.",
                RuntimeWarning,
            )
            return result


def kernel(
    static_argnums: int | tuple[int, ...], hurried: bool = False
) -> Callable[[Callable[..., Any]], Kernel]:
    """The decorator for a function that calls `map_blocks` or `fold_blocks`.

    A `hurried` one spends longer on compiling than on all its runs.
    """
    return functools.partial(Kernel, static_argnums=static_argnums, hurried=hurried)


def scheduled_if_tuned(function: Callable[..., Any]) -> Callable[..., Any]:
    """Inside a kernel: `function`, arranged for a CPU."""
    if not _tracing_tuned.get():
        return function
    from ._scheduling import scheduled  # here, so that a failed import is one more failed tuning

    return scheduled(function)
