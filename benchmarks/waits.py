"""A first fit and the command line's report, each as a whole process over its imports.

    python benchmarks/waits.py FOLDER

FOLDER holds tiktok_songs_2020.csv. A cold run has no stored programs, and the cached one follows
it. Each figure is the median of the ratios within the turns.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TURNS, CHECKOUT = 5, Path(__file__).resolve().parents[1]
FIRST_FIT = """
import numpy as np, afc_jax
random = np.random.default_rng(0)
xy = random.weibull(2.0, (200, 2)) / random.gamma(1.0, size=(200, 1)) ** 0.5
afc_jax.fit(np.minimum(xy, 2), "weibull", censored=xy > 2, link="frailty")
"""
REPORTS = {
    "report": "tiktok_songs_2020.csv --x speechiness --y track_pop --scale-y 0.01"
    " --drop-nonpositive",
    "annuities": "annuities.csv --x man_exit --x-event man_died --x-entry man_entry --y woman_exit"
    " --y-event woman_died --y-entry woman_entry --family gompertz --link frailty",
}
IMPORTS = {"fit": "import jax, pandas", "report": "import jax, numpyro, pandas, matplotlib.pyplot"}


def environment(cache: Path) -> dict[str, str]:
    own = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(cache)}
    own.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    return own


def seconds(checkout: Path, cache: Path, *arguments: str | Path) -> float:
    start, command = time.perf_counter(), [sys.executable, *arguments]
    subprocess.run(command, cwd=checkout, env=environment(cache), check=True, capture_output=True)
    return time.perf_counter() - start


def arguments_of(what: str, data: Path, out: Path) -> tuple[str | Path, ...]:
    if what == "fit":
        return "-c", FIRST_FIT
    file, *options = REPORTS[what].split()
    return "-m", "afc_jax", "fit", data.resolve() / file, *options, "--report", out / "report.html"


def show(name: str, turns: list[tuple[float, float]]) -> None:
    """Each turn has our seconds and the other side's."""
    ours, theirs = map(statistics.median, zip(*turns, strict=True))
    ratios = sorted(own / other for own, other in turns)
    print(
        f"{name}: {ours:.1f} s against {theirs:.1f} s; "
        f"ratio {statistics.median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})",
        flush=True,
    )


def over_imports(what: str, data: Path) -> None:
    turns = {"cold": [], "cached": []}
    for _ in range(TURNS):
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            for own in turns.values():
                imports = seconds(CHECKOUT, folder, "-c", IMPORTS[what])
                own.append((seconds(CHECKOUT, folder, *arguments_of(what, data, folder)), imports))
    for state, own in turns.items():
        show(f"{what}, {state}", own)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    options = parser.parse_args()
    for each in IMPORTS:
        over_imports(each, options.folder)
