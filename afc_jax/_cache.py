"""JAX's persistent compilation cache, for the command line."""

import os

import platformdirs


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
