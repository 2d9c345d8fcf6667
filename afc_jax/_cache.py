"""JAX's persistent compilation cache."""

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


def enable_compilation_cache(folder: str | os.PathLike[str] | None = None) -> Path | None:
    """Keep compiled programs on disk, as `afc` does, so that a later process starts sooner.

    It holds for all that JAX compiles from now on, your own models included.

    Parameters
    ----------
    folder
        By default JAX's own setting, or else the user's cache folder.

    Returns
    -------
    Path or None
        The folder in use. None if there is none to write to, which only costs time.

    Examples
    --------
    >>> enable_compilation_cache()  # doctest: +SKIP
    """
    import jax
    from jax.experimental.compilation_cache import compilation_cache

    before = jax.config.values["jax_compilation_cache_dir"]
    if folder is not None:
        Path(folder).expanduser().mkdir(parents=True, exist_ok=True)
    try:
        folder = folder or before or platformdirs.user_cache_dir("afc_jax", ensure_exists=True)
    except OSError:
        return None
    folder = os.path.expanduser(folder)
    if folder != before:
        compilation_cache.reset_cache()  # JAX looks for its folder only once
    jax.config.update("jax_compilation_cache_dir", folder)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    _heal_damaged_entries()
    return Path(folder)
