"""A planning study beside a loop over `fit`, and beside an R loop over survreg.

    python benchmarks/scenarios.py [--turns T] [--memory]

It is 2,000 replicates of 200 Weibull pairs with a treatment and frailty, 30% censored. Compilation
is left out. The loop over `fit` runs a tenth of them, and is given its data. R's loop is timed
alone, and shared out among all the cores. Needs Rscript with survival.
"""

import argparse
import os
import resource
import statistics
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from afc_jax import AFCWeibull, fit
from afc_jax.simstudy import Scenario, run_scenarios

N, REPLICATES, LOOPED = 200, 2000, 200
LAW = AFCWeibull(1e-3, 1.5, 1e-3, 1.5, link="frailty", theta=2.0)
TRIAL = Scenario(LAW, {"arm": [0, 1]}, {"alpha:arm": 0.25, "gamma:arm": 0.25}, follow_up=1000)
MODEL = {"family": "weibull", "link": "frailty", "formula": "arm"}


def study(replicates: int = REPLICATES) -> float:
    start = time.perf_counter()
    run_scenarios(TRIAL, [N], {"right": MODEL}, ["alpha:arm"], replicates, progress=False)
    return time.perf_counter() - start


def loop(datasets: list) -> float:
    start = time.perf_counter()
    for pairs in datasets:
        fit(pairs, **MODEL).coefficients  # noqa: B018
    return (time.perf_counter() - start) * REPLICATES / len(datasets)


def in_r(processes: int) -> float:
    script = Path(__file__).with_name("survreg_loop.R")
    command = ["Rscript", str(script), str(N), str(REPLICATES // processes)]
    with ThreadPoolExecutor(processes) as pool:
        return max(map(float, pool.map(subprocess.check_output, [command] * processes)))


def times(turns: int) -> None:
    datasets, cores = [TRIAL.draw(N, k) for k in range(LOOPED)], len(os.sched_getaffinity(0))
    study(), loop(datasets[:5])
    found = [(study(), loop(datasets), in_r(1), in_r(cores)) for _ in range(turns)]
    print(f"run_scenarios: {statistics.median(each[0] for each in found):.2f} s")
    for k, name in enumerate(("a loop over fit", "R's loop", f"R's loop on {cores} cores"), 1):
        ratios = sorted(each[k] / each[0] for each in found)
        spread = f"{ratios[0]:.1f} to {ratios[-1]:.1f}"
        print(f"{name}: {statistics.median(ratios):.1f} times as long ({spread})")


def memory() -> None:
    for replicates in (2000, 2000, 20_000, 200_000):
        study(replicates)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"{replicates:,} replicates: peak {peak:.0f} MB", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--memory", action="store_true")
    options = parser.parse_args()
    memory() if options.memory else times(options.turns)
