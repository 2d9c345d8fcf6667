import os
import tempfile
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

os.environ.setdefault("MPLBACKEND", "Agg")
# One cache for this run, shared by its workers and subprocesses, so that each kernel compiles once.
if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
    _cache = tempfile.TemporaryDirectory()
    os.environ["JAX_COMPILATION_CACHE_DIR"] = _cache.name
jax.config.update("jax_compilation_cache_dir", os.environ["JAX_COMPILATION_CACHE_DIR"])
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def pytest_collection_modifyitems(items):
    """The long simulations go first, or one worker would end up running them alone."""
    items.sort(key=lambda item: "datasets" not in getattr(item, "fixturenames", ()))


@pytest.fixture(autouse=True, scope="module")
def release_compiled_programs():
    """Thousands of them would exhaust a process's 65,530 memory maps, but tracing anew is slow."""
    yield
    maps = Path("/proc/self/maps")
    if not maps.exists() or maps.read_bytes().count(b"\n") > 30_000:
        jax.clear_caches()


@pytest.fixture
def unoptimised():
    """Halves the time of a test that compiles much and computes little."""
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)


@pytest.fixture
def float64():
    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="session")
def paper_folder():
    """The paper's data belong to third parties, so they are not shipped."""
    folder = Path(os.environ.get("AFC_PAPER_DATA", ""))
    if not (folder / "vix_gold.csv").exists():
        pytest.skip("set AFC_PAPER_DATA to a folder with the paper's two data sets")
    return folder


@pytest.fixture(scope="session")
def tiktok(paper_folder):
    songs = pd.read_csv(paper_folder / "tiktok_songs_2020.csv").query("track_pop > 0")
    return np.column_stack([songs.speechiness, songs.track_pop / 100])


@pytest.fixture(scope="session")
def vix_gold(paper_folder):
    return np.log(pd.read_csv(paper_folder / "vix_gold.csv")[["vix", "gold"]].to_numpy())
