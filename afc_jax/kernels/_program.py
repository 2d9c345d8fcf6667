"""`jax.jit`, with its programs kept in the store where there is one."""

import contextlib
import functools
import secrets
import threading
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
from jax.extend.backend import register_backend_cache

from . import _store


class _Slot:
    """One program, which the first thread that wants it finds."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.run: Any = None


@functools.cache
def _slot(*key: Any) -> _Slot:
    return _Slot()


register_backend_cache(_slot, "afc_jax's programs")  # so that `jax.clear_caches` frees them


def _described(value: Any) -> str:
    """With an address in it, unless it is the same thing in every process."""
    is_ours = isinstance(value, types.FunctionType) and value.__module__.startswith("afc_jax.")
    if is_ours and "<" not in value.__qualname__:
        return f"{value.__module__}.{value.__qualname__}"
    return repr(value)


class Program:
    """Only a CPU's programs are stored, and none with a user's own formula in it."""

    def __init__(
        self, function: Callable[..., Any], static_argnums: int | tuple[int, ...], **options: Any
    ) -> None:
        functools.update_wrapper(self, function)
        self._static = (static_argnums,) if isinstance(static_argnums, int) else static_argnums
        self._function, self._jit = (
            function,
            functools.partial(jax.jit, static_argnums=self._static, **options),
        )
        self._jitted = self._jit(function)
        self._name = f"{_described(getattr(function, '__wrapped__', function))} {options}"
        self.lower, self.eval_shape = self._jitted.lower, self._jitted.eval_shape

    def __get__(self, owner: Any, kind: Any = None) -> Any:
        return self if owner is None else types.MethodType(self, owner)

    def _compiled_afresh(self, folder: Path, arguments: tuple[Any, ...]) -> Any:
        """What JAX takes from its own cache cannot be stored again. A new name is never in it."""

        def renamed(*arguments: Any) -> Any:
            return self._function(*arguments)

        renamed.__name__ = f"{self._function.__name__}_{secrets.token_hex(8)}"
        compiled = self._jit(renamed).lower(*arguments).compile()
        with contextlib.suppress(OSError):
            for copy in folder.parent.glob(f"jit_{renamed.__name__}-*"):
                copy.unlink()
        return compiled

    def _found(self, folder: Path, arguments: tuple[Any, ...], signature: Any) -> Any:
        static = [_described(arguments[k]) for k in self._static]
        description = f"{self._name} {static} {signature}"
        if " at 0x" in description or jax.default_backend() != "cpu":
            return self._jitted
        key = _store.key_of(description)
        if (compiled := _store.load(folder, key)) is None:
            _store.save(folder, key, compiled := self._compiled_afresh(folder, arguments))
        return compiled

    def __call__(self, *arguments: Any) -> Any:
        settings: Any = jax.config
        is_elsewhere = settings.jax_default_device is not None or settings.jax_disable_jit
        if is_elsewhere or not settings.jax_compilation_cache_dir:
            return self._jitted(*arguments)
        dynamic = [each for k, each in enumerate(arguments) if k not in self._static]
        leaves, structure = jax.tree.flatten(dynamic)
        if any(isinstance(each, jax.core.Tracer) for each in leaves):
            return self._jitted(*arguments)
        kinds: Any = tuple(
            (each.shape, each.dtype, getattr(each, "weak_type", False))
            if hasattr(each, "dtype")
            else type(each)
            for each in leaves
        )
        modes = settings.jax_enable_x64, settings.jax_threefry_partitionable
        slot = _slot(self, structure, kinds, modes, *(arguments[k] for k in self._static))
        if slot.run is None:
            with slot.lock:
                if slot.run is None:
                    folder, signature = _store.store_folder(), (structure, kinds)
                    slot.run = self._found(folder, arguments, signature) if folder else self._jitted
        return slot.run(*(arguments if slot.run is self._jitted else dynamic))


def program(static_argnums: int | tuple[int, ...] = ()) -> Callable[[Callable[..., Any]], Any]:
    """The decorator, for a function that is called from the host with positional arguments."""
    return functools.partial(Program, static_argnums=static_argnums)
