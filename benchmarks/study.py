"""The default study as a process, against the paper's recipe in R given the same cores.

    python benchmarks/study.py [--replicates R] [--turns T] [--study-only]

R runs a few replicates per cell on every core at once, before and after each study, and is scaled
up. Each study starts with an empty compilation cache. Then come the one-off timings, and each
family's costs beside the SciPy and optax baselines. Needs Rscript and Linux.
"""

import argparse
import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import one_off
import pandas as pd

FAMILIES = ("exponential", "lomax", "weibull", "loglogistic", "halfcauchy", "gamma")
SIZES = (1000, 5000, 10000)
HERE = Path(__file__).parent
RESULT = "R {:.0f} s, ours {:.1f} s, {:.1f} times faster"


def r_seconds(processes: int) -> pd.DataFrame:
    """Seconds per replicate of each cell, over enough replicates to dilute R's warm-up."""

    def cell(family: str, n: int) -> float:
        rows = 20_000 if family == "gamma" else 100_000
        command = ["Rscript", str(HERE / "baseline.R"), family, str(n), str(rows // n)]
        with ThreadPoolExecutor(processes) as pool:
            return sum(map(float, pool.map(subprocess.check_output, [command] * processes)))

    return pd.DataFrame({n: {f: cell(f, n) / processes for f in FAMILIES} for n in SIZES})


def study_seconds(replicates: int, out: Path) -> float:
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"XDG_CACHE_HOME": cache, "JAX_COMPILATION_CACHE_DIR": cache}
        command = [sys.executable, "-m", "afc_jax.simstudy", "--replicates", str(replicates)]
        start = time.perf_counter()
        subprocess.run(
            [*command, "--out", out], check=True, env=environment, stdout=subprocess.PIPE
        )
        return time.perf_counter() - start


def print_families(r: pd.Series) -> None:
    import per_family

    costs = pd.DataFrame({f: per_family.microseconds_per_row(f) for f in FAMILIES}).T
    costs.insert(0, "R", r * 1e6 / per_family.N)
    print(f"\nMicroseconds per row on one core, n = {per_family.N}, compilation left out")
    print(costs.round(3).to_string())
    print("\nTimes faster than R")
    print(costs.rdiv(costs.R, axis=0).iloc[:, 2:].round(1).to_string(), end="\n\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=10_000)
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--out", type=Path, help="a new folder in which to keep the first study")
    parser.add_argument("--study-only", action="store_true")
    options = parser.parse_args()
    if not shutil.which("Rscript"):
        parser.error("Rscript was not found. Install R (Debian: r-base-core).")
    if options.out and options.out.exists():
        parser.error("--out exists, and a resumed study would flatter us. Name a new folder.")

    cores = os.sched_getaffinity(0)
    r, turns, kept = [r_seconds(len(cores))], [], options.out
    for _ in range(options.turns):
        with tempfile.TemporaryDirectory() as scratch:
            ours, kept = study_seconds(options.replicates, kept or Path(scratch) / "study"), None
        r.append(r_seconds(len(cores)))
        theirs = (r[-2] + r[-1]).to_numpy().sum() / 2 * options.replicates / len(cores)
        turns.append((theirs, ours, theirs / ours))
        print(RESULT.format(*turns[-1]), flush=True)
    medians = map(statistics.median, zip(*turns, strict=True))
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e9
    print(f"Medians, {options.replicates} replicates on {len(cores)} cores:")
    print(f"{RESULT.format(*medians)}; peak memory {peak:.2f} GB", flush=True)
    if not options.study_only:
        print()
        one_off.main()
        os.sched_setaffinity(0, {min(cores)})
        print_families(pd.concat([each[max(SIZES)] for each in r], axis=1).median(axis=1))


if __name__ == "__main__":
    main()
