"""Three waits once all is compiled, each over its own yardstick in the same run.

    python benchmarks/compiled.py [terms] [bands] [inspected]

terms: 50 on each rate of 5,000 censored Weibull pairs, over R's survreg on the two margins.
bands: survival for 1,000 rows at 50 times, over the estimates alone.
inspected: NUTS on 200 pairs seen at inspections, over the same pairs seen exactly.
"""

import argparse
import functools
import statistics
import subprocess
import tempfile
import timeit
import warnings
from collections.abc import Callable
from pathlib import Path

import jax
import numpy as np
import pandas as pd

from afc_jax import AFCWeibull, FitWarning, Pairs, fit, fit_bayes

TURNS = 3
SURVREG = """
library(survival); table <- read.csv(commandArgs(TRUE)[1]); z <- table[, -(1:4)]
both <- function() for (k in 1:2) survreg(Surv(table[[k]], table[[k + 2]]) ~ ., z)
both(); cat(system.time(both())[["elapsed"]])
"""
Side = Callable[[], float]


def timed(function: Callable[[], object]) -> Side:
    return functools.partial(timeit.timeit, function, "gc.enable()", number=1)


def study(n: int, count: int) -> tuple[pd.DataFrame, str]:
    random = np.random.default_rng(0)
    z = pd.DataFrame(random.normal(size=(n, count))).add_prefix("z")
    rates = np.exp(random.normal(0, 0.5 / count**0.5, (2, count)) @ z.T.to_numpy())
    law = AFCWeibull(rates[0], 1.5, rates[1], 2.0, link="frailty", theta=1.5)
    xy, end = np.asarray(law.sample(jax.random.key(0)), float), random.exponential(2.5, (n, 1))
    times = pd.DataFrame(np.c_[np.minimum(xy, end), xy <= end], columns=["x", "y", "xs", "ys"])
    return times.join(z), " + ".join(z)


def fitted(table: pd.DataFrame, formula: str):
    pairs = Pairs.from_wide(table, x="x", y="y", x_event="xs", y_event="ys")
    return fit(pairs, "weibull", formula=formula, link="frailty")


def terms(folder: Path) -> tuple[Side, Side]:
    table, formula = study(5000, 50)
    table.to_csv(folder / "table.csv", index=False)
    (folder / "fit.R").write_text(SURVREG)
    command = ["Rscript", folder / "fit.R", folder / "table.csv"]
    ours = timed(lambda: fitted(table, formula).coefficients)
    return ours, lambda: float(subprocess.check_output(command))


def bands(_: Path) -> tuple[Side, Side]:
    table, formula = study(1000, 3)
    ask = functools.partial(fitted(table, formula).predict, "survival", np.linspace(0.05, 3, 50))
    return timed(lambda: ask(table)), timed(lambda: ask(table, level=None))


def inspected(_: Path) -> tuple[Side, Side]:
    law = AFCWeibull(1.0, 1.5, 1.0, 2.0, link="frailty", theta=1.5)
    xy = np.asarray(law.sample(jax.random.key(0), (200,)), float)
    lower = np.floor(xy * 4) / 4
    run = functools.partial(fit_bayes, family="weibull", link="frailty", progress_bar=False)
    return timed(lambda: run(Pairs(lower, upper=lower + 0.25))), timed(lambda: run(xy))


if __name__ == "__main__":
    races = {each.__name__: each for each in (terms, bands, inspected)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", nargs="*", default=races)
    warnings.simplefilter("ignore", FitWarning)
    for name in parser.parse_args().what:
        with tempfile.TemporaryDirectory() as folder:
            sides = races[name](Path(folder))
            first, *turns = [[side() for side in sides] for _ in range(1 + TURNS)]
        ours, other = map(statistics.median, zip(*turns, strict=True))
        ratio = statistics.median(a / b for a, b in turns)
        print(
            f"{name}: {ours:.2f} s against {other:.2f} s, {ratio:.1f} times; "
            f"the first turn {first[0]:.1f} s against {first[1]:.1f} s",
            flush=True,
        )
