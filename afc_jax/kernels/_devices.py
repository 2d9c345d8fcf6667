"""Where fits compute: the user's chosen devices, in double precision."""

import contextlib
import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import ParamSpec, TypeVar

import jax
import numpy as np

from .._promotion import with_standard_promotion
from .._warning import warn_caller

_P = ParamSpec("_P")
_R = TypeVar("_R")
_Task = TypeVar("_Task")


def core_count() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def usable_devices() -> list[jax.Device]:
    """The device that `jax.default_device` names, or else all of its platform or the default."""
    chosen = jax.default_device.value
    if chosen is None or isinstance(chosen, str):
        return jax.local_devices(backend=chosen)
    return [chosen]


def is_cpu(device: jax.Device) -> bool:
    return bool(device.platform == "cpu")


def worker_count(devices: list[jax.Device]) -> int:
    """One XLA loop keeps one core busy, so each core or accelerator gets a thread."""
    return max(len(devices), core_count() if is_cpu(devices[0]) else 1)


def _has_float64(device: jax.Device) -> bool:
    """An emulated double can lack the digits or the range, so try both."""
    exact = np.array([1 + 2.0**-50, 1e300])
    try:
        with jax.enable_x64(True):
            return np.array_equal(jax.device_put(exact, device) * 2, exact * 2)
    except Exception:  # each plugin refuses in its own way
        return False


@functools.cache
def _stand_in(device: jax.Device) -> jax.Device | None:
    """The CPU, if `device` cannot compute in float64; otherwise None."""
    if is_cpu(device) or _has_float64(device):
        return None
    lack = f"Fits need float64, which the device {device} lacks"
    try:
        cpu = jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        raise ValueError(f"{lack}. Add cpu to JAX_PLATFORMS, so that they can run there.") from None
    warn_caller(f"{lack}, so they run on the CPU.", RuntimeWarning)
    return cpu


def in_float64(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Run `function` in double precision, without touching the caller's settings."""

    @with_standard_promotion
    @functools.wraps(function)
    def wrapped(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        stand_in = _stand_in(usable_devices()[0])
        with (
            jax.default_device(stand_in) if stand_in else contextlib.nullcontext(),
            jax.enable_x64(True),
            jax.default_prng_impl("threefry2x32"),  # so that a seed means one thing
            # A search tries hopeless points on purpose, and lives on transfers.
            jax.debug_nans(False),
            jax.debug_infs(False),
            jax.transfer_guard("allow"),
        ):
            return function(*args, **kwargs)

    return wrapped


def on_device(device: jax.Device, function: Callable[_P, _R]) -> Callable[_P, _R]:
    """`in_float64` on one device, for another thread: JAX's settings are each thread's own."""
    # The setting is part of each program's key, so naming the default anew would compile again.
    setting = jax.default_device.value if device == usable_devices()[0] else device

    def wrapped(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        with jax.default_device(setting):
            return in_float64(function)(*args, **kwargs)

    return wrapped


def on_threads(
    work: Callable[[_Task], _R], tasks: Sequence[_Task], head_start: float = 0.0
) -> list[_R]:
    """Threads share the compiling and the kernels' work, though not Python's.

    Tasks that are mostly Python only hinder each other. With a `head_start` the next one waits so
    many seconds, and then runs beside one that must be compiling.
    """
    pool, work = ThreadPoolExecutor(min(core_count(), 8)), on_device(usable_devices()[0], work)
    futures: list[Future[_R]] = []
    try:
        for task in tasks:
            wait(futures[-1:], head_start)
            futures.append(pool.submit(work, task))
        return [each.result() for each in futures]
    finally:
        pool.shutdown(cancel_futures=True)
