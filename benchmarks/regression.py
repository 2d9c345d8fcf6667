"""A regression on many pairs, against R's survreg on the two margins apart.

    python benchmarks/regression.py [--rows N ...]

Weibull pairs, about 30% censored, with ten covariates on each rate. Each side is timed in a new
process from a table in memory to its standard errors; ours has no compilation cache. Needs Linux,
and Rscript with the survival package.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

TERMS = [f"z{k}" for k in range(10)]
COLUMNS = ["x", "y", "x_seen", "y_seen", *TERMS]
TURNS = 3
OURS = f"""
import resource, sys, time, numpy as np, pandas as pd
from afc_jax import Pairs, fit
table = pd.DataFrame(np.fromfile(sys.argv[1]).reshape({len(COLUMNS)}, -1).T, columns={COLUMNS})
for _ in range(2):
    start = time.perf_counter()
    pairs = Pairs.from_wide(table, x="x", y="y", x_event="x_seen", y_event="y_seen")
    result = fit(pairs, "weibull", formula="{" + ".join(TERMS)}")
    slope, converged = result.coefficients.estimate["alpha", "z0"], result.converged
    print(time.perf_counter() - start)
    del pairs, result
assert converged
print(resource.getrusage(0).ru_maxrss * 1024 / 1e9, slope)
"""
THEIRS = f"""
library(survival)
path <- commandArgs(TRUE)[1]
table <- as.data.frame(matrix(readBin(path, "double", file.size(path) / 8), ncol = {len(COLUMNS)}))
names(table) <- c({", ".join(map(repr, COLUMNS))})
seconds <- system.time({{
  first <- coef(survreg(Surv(x, x_seen) ~ {" + ".join(TERMS)}, table))
  second <- coef(survreg(Surv(y, y_seen) ~ {" + ".join(TERMS)}, table))
}})[["elapsed"]]
cat(seconds, -first[["z0"]])
"""


def write_table(path: Path, n: int, tau: float) -> None:
    """Drawn in NumPy, from the mixture in the manual."""
    random = np.random.default_rng(0)
    z = np.vstack([random.normal(size=(7, n)), random.random((3, n)) < 0.4])
    hazard, weight = random.exponential(size=n), tau**1.5
    second = random.exponential(size=n) * (random.random(n) < weight)
    other = (random.exponential(size=n) + second) * np.exp(-weight * hazard)
    xy = np.stack([hazard ** (1 / 1.5), other ** (1 / 2)])
    xy *= np.exp(-np.stack([np.linspace(0.3, -0.3, 10), np.linspace(-0.1, 0.2, 10)]) @ z)
    end = random.exponential(2.5, n)
    np.vstack([np.minimum(xy, end), xy <= end, z]).tofile(path)


def numbers(command: list[str]) -> list[float]:
    environment = os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false"}
    return [float(each) for each in subprocess.check_output(command, env=environment).split()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[250_000, 500_000, 10**6, 2 * 10**6])
    parser.add_argument("--tau", type=float, default=0.6)
    parser.add_argument("--turns", type=int, default=TURNS)
    options = parser.parse_args()
    if not shutil.which("Rscript"):
        parser.error("Rscript was not found. Install R (Debian: r-base-core, r-cran-survival).")
    with tempfile.TemporaryDirectory() as folder:
        path, script = Path(folder) / "table", Path(folder) / "survreg.R"
        script.write_text(THEIRS)
        for n in options.rows:
            write_table(path, n, options.tau)
            turns = [
                numbers([sys.executable, "-c", OURS, str(path)])
                + numbers(["Rscript", str(script), str(path)])
                for _ in range(options.turns)
            ]
            first, again, peak, slope, r, r_slope = map(statistics.median, zip(*turns, strict=True))
            print(
                f"n = {n:,}: survreg {r:.1f} s; ours {first:.1f} s ({first / r:.2f} of that), "
                f"{again:.1f} s once compiled ({again / r:.2f}), peak {peak:.2f} GB; "
                f"first slope {slope:.4f} against {r_slope:.4f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
