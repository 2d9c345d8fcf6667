"""How often the intervals cover the truth, and how often the tests reject, by simulation.

python benchmarks/calibration.py coverage|tests [--datasets N]
"""

import argparse
import warnings

import jax
import numpy as np
import pandas as pd

from afc_jax import AFCLogLogistic, AFCWeibull, FitWarning, fit

METHODS = ("wald", "profile", "bootstrap")


def weibull(tau: float) -> AFCWeibull:
    return AFCWeibull(1.0, 3.0, 2.0, 4.0, tau)


def loglogistic(tau: float) -> AFCLogLogistic:
    return AFCLogLogistic(1.0, 3.0, 2.0, 4.0, tau)


def fitted(truth, family: str, n: int, index: int, censor: bool):
    """Censoring ends both lifetimes of a pair at one random time."""
    xy = np.asarray(truth.sample(jax.random.key(index), (n,)))
    end = np.random.default_rng(index).exponential(3.0, (n, 1)) if censor else np.inf
    return fit(np.minimum(xy, end), family, censored=xy > end)


def survival(d):
    return np.exp(d.log_survival([1.0, 0.5]))


def coverage(datasets: int) -> None:
    settings = [(weibull(tau), n, False) for tau in (0.8, 0.98) for n in (100, 1000)]
    settings += [(weibull(0.3), 100, False), (loglogistic(-0.8), 100, True)]
    for truth, n, censor in settings:
        values = {"tau": truth.tau, "lam": truth.lam, "rho": truth.correlation}
        values = pd.Series(values | {"survival": survival(truth)}, dtype=float)
        covered = {method: [] for method in METHODS}
        for index in range(datasets):
            result = fitted(truth, truth.family[0], n, index, censor)
            for method in METHODS:
                targets = ["tau", "lam", "rho", survival]
                found = result.intervals(targets, method=method, replicates=199, seed=index)
                inside = (found.lower <= values) & (values <= found.upper)
                covered[method].append(inside.astype(float).where(found.lower.notna()))
        table = pd.DataFrame(
            {method: pd.DataFrame(rows).mean() for method, rows in covered.items()}
        )
        missing = pd.DataFrame(covered["wald"]).tau.isna().mean()
        print(f"{truth.family[0]}, tau {truth.tau}, n {n}, censored {censor}")
        print(f"{(100 * table.T).round(1)}\nno Wald interval for tau: {missing:.0%}\n", flush=True)


def tests(datasets: int) -> None:
    for truth, family, n, censor in (
        (weibull(0.0), "weibull", 100, False),
        (weibull(0.0), "weibull", 500, False),
        (loglogistic(0.0), "loglogistic", 100, True),
        (weibull(0.7), "weibull", 100, False),
        (weibull(1.0), "weibull", 100, False),
        (loglogistic(-0.8), "loglogistic", 100, False),
        (loglogistic(0.7), "weibull", 100, False),
        (weibull(0.7), "loglogistic", 100, False),
    ):
        rows = []
        for index in range(datasets):
            result, options = (
                fitted(truth, family, n, index, censor),
                {"replicates": 99, "seed": index},
            )
            found = {"independence": result.test_independence(**options)}
            if not censor:
                found["x"], found["y"] = result.test_margins(**options)
                found["joint"] = result.test_joint(**options)
            rows.append({name: test.p_value <= 0.05 for name, test in found.items()})
        rates = (100 * pd.DataFrame(rows).mean()).round(1).to_dict()
        setting = f"{truth.family[0]} data, tau {truth.tau}, n {n}, censored {censor}"
        print(f"{setting}, fitted as {family}: {rates}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["coverage", "tests"])
    parser.add_argument("--datasets", type=int, default=400)
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", FitWarning)
    {"coverage": coverage, "tests": tests}[arguments.what](arguments.datasets)
