"""Noticing a process that was forked from one in which JAX runs, where it would hang."""

import os
import sys

_inherited_jax = False


def _note_fork() -> None:
    global _inherited_jax
    bridge = sys.modules.get("jax._src.xla_bridge")
    # Asking JAX would take a lock that the fork may have left held.
    _inherited_jax = bool(getattr(bridge, "_backends", None))


def watch_for_forks() -> None:
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_note_fork)


def refuse_if_forked() -> None:
    if _inherited_jax:
        raise RuntimeError(
            "This process was forked from one that had started JAX, whose threads do not survive "
            'a fork. Start the workers with "spawn": multiprocessing.get_context("spawn").Pool(), '
            'or ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")).'
        )
