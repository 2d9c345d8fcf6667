"""Noticing a process that was forked from one in which JAX runs, where it would hang."""

import os
import sys

_THREADS = "/proc/self/task"
_inherited_jax = False


def _jax_has_started() -> bool:
    # Asking JAX would take a lock that a fork may have left held.
    return bool(getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None))


def _note_fork() -> None:
    global _inherited_jax
    _inherited_jax = _jax_has_started()


def watch_for_forks() -> None:
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_note_fork)
    # Linux also shows a fork from before this import: JAX is up, but its threads are gone.
    if _jax_has_started() and os.path.isdir(_THREADS) and len(os.listdir(_THREADS)) == 1:
        _note_fork()


def refuse_if_forked() -> None:
    if _inherited_jax:
        raise RuntimeError(
            "This process was forked from one that had started JAX, whose threads do not survive "
            'a fork. Start the workers with "spawn": multiprocessing.get_context("spawn").Pool(), '
            'or ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")).'
        )
