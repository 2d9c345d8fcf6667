import os
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(autouse=True, scope="module")
def release_compiled_programs():
    """Thousands of them in one process would exhaust its memory maps."""
    yield
    jax.clear_caches()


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
