"""Calibration under censoring, inspections, late entry and rounding, by simulation.

    python benchmarks/incomplete.py WHAT [--datasets N] [--replicates B] [--rows ROW ...]

WHAT is tests, coverage or notes. Every data set has 300 pairs.
"""

import argparse
import functools
import warnings

import jax
import numpy as np
import pandas as pd

from afc_jax import AFCMixed, FitWarning, Pairs, fit

N = 300


def censored(share, xy, random, entry, **options):
    """Each member at an exponential time of its own."""
    unit = random.exponential(size=xy.shape)
    end = entry + unit * np.quantile((xy - entry) / unit, 1 - share, axis=0)
    return Pairs(np.minimum(xy, end), censored=xy > end, entry=entry, **options)


def stopped(xy, random, entry, **options):
    """When 30% are left."""
    end = np.quantile(xy, 0.7, axis=0)
    return Pairs(np.minimum(xy, end), censored=xy > end, **options)


def visited(xy, random, entry, seen=0.0, **options):
    """Both members at the same two to six irregular visits; a share of the failures is `seen`."""
    gaps = np.median(xy) * random.uniform(0.15, 0.7, (len(xy), 1, 6))
    gaps *= np.arange(6) < random.integers(2, 7, (len(xy), 1, 1))
    visits = entry[..., None] + gaps.cumsum(axis=-1)
    before = visits < xy[..., None]
    lower, upper = np.where(before, visits, 0).max(-1), np.where(before, np.inf, visits).min(-1)
    exact = (random.random(xy.shape) < seen) & (upper < np.inf)
    return Pairs(
        np.where(exact, xy, lower), upper=np.where(exact, xy, upper), entry=entry, **options
    )


def rounded(xy, random, entry, **options):
    return Pairs((4 * xy).round() / 4, resolution=0.25, **options)


#: By name: how the lifetimes are observed, whether pairs enter late, and whether a load acts.
SCHEMES = {
    "30% censored": (functools.partial(censored, 0.3), False, False),
    "70% censored": (functools.partial(censored, 0.7), False, False),
    "30% at one time": (stopped, False, False),
    "late, 70% censored": (functools.partial(censored, 0.7), True, False),
    "visits": (visited, False, False),
    "rounded": (rounded, False, False),
    "all, with a covariate": (functools.partial(visited, seen=0.4), True, True),
}
#: By name: the family, tau and theta.
MODELS = {
    "weibull": ("weibull", 0.9, None),
    "weibull, independent": ("weibull", 0.0, None),
    "weibull, frailty": ("weibull", -1.0, 2.0),
    "weibull, negative frailty": ("weibull", 1.0, 2.0),
    "weibull, odds": ("weibull", -1.0, 1.0),
    "loglogistic": ("loglogistic", 0.9, None),
    "loglogistic, frailty": ("loglogistic", -1.0, 2.0),
}


def study(model, scheme, index, family="weibull", **options):
    (source, tau, theta), (observe, late, loaded) = MODELS[model], SCHEMES[scheme]
    random = np.random.default_rng(index)
    load = random.normal(size=4 * N) * loaded
    truth = AFCMixed(source, source, np.exp(0.3 * load), 2.0, np.exp(0.2 * load), 3.0, tau, theta)
    xy = np.asarray(truth.sample(jax.random.key(index)))
    entry = late * 0.8 * random.random((4 * N, 1)) * random.uniform(0.7, 1, xy.shape)
    kept = np.flatnonzero((xy > entry).all(axis=1))[:N]
    pairs = observe(xy[kept], random, entry[kept], covariates={"load": load[kept]})
    return fit(pairs, family, formula="load" if loaded else None, **options)


TESTS = [
    ("weibull", "30% censored", "time"),
    ("weibull", "70% censored", "time"),
    ("weibull, frailty", "late, 70% censored", "frailty"),
    ("weibull, frailty", "visits", "frailty"),
    ("weibull, frailty", "rounded", "frailty"),
    ("weibull, frailty", "all, with a covariate", "frailty"),
    ("loglogistic", "30% censored", "time"),
    ("loglogistic", "30% at one time", "time"),
    ("loglogistic, frailty", "visits", "frailty"),
    ("weibull, frailty", "30% censored", "odds"),
    ("weibull, negative frailty", "30% censored", "time"),
    ("weibull", "30% censored", "frailty"),
]
COVERAGE = [("visits",), ("late, 70% censored",)]
NOTES = [
    (model, scheme, link)
    for model, link in (("weibull, independent", None), ("weibull, odds", "odds"))
    for scheme in ("visits", "late, 70% censored", "all, with a covariate")
] + [("weibull, frailty", "visits", "odds")]


def tests(model, scheme, link, index, replicates):
    """Whether each test of a Weibull fit rejects at 5%."""
    result, options = (
        study(model, scheme, index, link=link),
        {"replicates": replicates, "seed": index},
    )
    found = [*result.test_margins(**options), result.test_joint(**options)]
    return {
        name: test.p_value <= 0.05 for name, test in zip(("x", "y", "joint"), found, strict=True)
    }


def coverage(scheme, index, replicates):
    result, truth = (
        study("weibull, frailty", scheme, index, link="frailty"),
        {"lam": 2.0, "theta": 2.0},
    )
    covered = {}
    for method in ("wald", "bootstrap"):
        found = result.intervals(list(truth), method=method, replicates=replicates, seed=index)
        covered |= {
            f"{k} {method}": found.lower[k] <= v <= found.upper[k] for k, v in truth.items()
        }
    return covered


def notes(model, scheme, link, index, replicates):
    """Independent pairs are fitted as such, so that a correlation of either sign is noted."""
    result = study(model, scheme, index, link="odds", dependence="any" if link else "none")
    return {
        "noted": any(k in note for k in ("correlated", "stronger than") for note in result.notes)
    }


if __name__ == "__main__":
    studies = {"tests": (tests, TESTS), "coverage": (coverage, COVERAGE), "notes": (notes, NOTES)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=studies)
    parser.add_argument("--datasets", type=int, default=400)
    parser.add_argument("--replicates", type=int, default=39)
    parser.add_argument("--rows", type=int, nargs="+", help="of the table, counting from 0")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", FitWarning)
    outcome, settings = studies[arguments.what]
    for row in arguments.rows or range(len(settings)):
        found = [
            outcome(*settings[row], k, arguments.replicates) for k in range(arguments.datasets)
        ]
        print(row, settings[row], (100 * pd.DataFrame(found).mean()).round(1).to_dict(), flush=True)
