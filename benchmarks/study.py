"""The default study as a process, against the paper's recipe in R given the same cores.

    python benchmarks/study.py [--replicates R]

R is timed on a few replicates per cell and scaled up as if it used every core perfectly. The
study starts with an empty compilation cache. Needs Rscript and a Unix.
"""

import argparse
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

FAMILIES = ("exponential", "lomax", "weibull", "loglogistic", "halfcauchy", "gamma")
SIZES = (1000, 5000, 10000)
HERE = Path(__file__).parent


def r_seconds(family: str, n: int) -> float:
    """Seconds per replicate on one core, over enough replicates to dilute R's warm-up."""
    rows = 40_000 if family == "gamma" else 150_000
    command = ["Rscript", str(HERE / "baseline.R"), family, str(n), str(rows // n)]
    return float(subprocess.run(command, check=True, capture_output=True, text=True).stdout)


def study_seconds(replicates: int, out: Path) -> float:
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"XDG_CACHE_HOME": cache, "JAX_COMPILATION_CACHE_DIR": cache}
        command = [sys.executable, "-m", "afc_jax.simstudy", "--replicates", str(replicates)]
        start = time.perf_counter()
        subprocess.run(
            [*command, "--out", out], check=True, env=environment, stdout=subprocess.PIPE
        )
        return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=10_000)
    parser.add_argument("--out", type=Path, help="a new folder in which to keep the study")
    options = parser.parse_args()
    if not shutil.which("Rscript"):
        parser.error("Rscript was not found. Install R (Debian: r-base-core).")
    if options.out and options.out.exists():
        parser.error("--out exists, and a resumed study would flatter us. Name a new folder.")

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    r = pd.DataFrame({n: {family: r_seconds(family, n) for family in FAMILIES} for n in SIZES})
    r_total = r.to_numpy().sum() * options.replicates / cores
    with tempfile.TemporaryDirectory() as scratch:
        ours = study_seconds(options.replicates, options.out or Path(scratch) / "study")
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    peak_gb = peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    print(f"{options.replicates} replicates on {cores} cores: R {r_total:.0f} s, ours {ours:.1f} s")
    print(f"{r_total / ours:.1f} times faster; peak memory {peak_gb:.2f} GB", flush=True)


if __name__ == "__main__":
    main()
