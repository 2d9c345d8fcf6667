"""JAX's persistent compilation cache, for the command line."""

import contextlib
import functools
import os
from pathlib import Path
from typing import Any

import platformdirs


@functools.cache
def _heal_damaged_entries() -> None:
    """JAX warns of an entry that it cannot read, but never replaces it. Delete it, so it does."""
    import jax

    try:
        from jax._src import compilation_cache

        read = compilation_cache.get_executable_and_time
    except (ImportError, AttributeError):
        return  # JAX has no public hook; without this one a damaged entry only costs time

    def read_or_discard(key: str, *args: Any, **kwargs: Any) -> Any:
        try:
            return read(key, *args, **kwargs)
        except Exception:
            entry = Path(jax.config.values["jax_compilation_cache_dir"], f"{key}-cache")
            with contextlib.suppress(OSError):
                entry.unlink()
                return None, None
            raise

    compilation_cache.get_executable_and_time = read_or_discard  # type: ignore[assignment]


def enable_compilation_cache() -> None:
    """Keep compiled programs in the user's cache folder, unless they chose another."""
    import jax

    try:
        folder = os.environ.get("JAX_COMPILATION_CACHE_DIR") or platformdirs.user_cache_dir(
            "afc_jax", ensure_exists=True
        )
    except OSError:
        return  # a read-only home only costs compile time
    jax.config.update("jax_compilation_cache_dir", folder)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
    _heal_damaged_entries()
