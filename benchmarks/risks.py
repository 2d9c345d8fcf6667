"""With a terminal failure: how often the tests reject a true model, and the bootstrap covers.

    python benchmarks/risks.py WHAT [CASE ...] [--datasets N]

WHAT is tests, coverage or power. A data set is 300 pairs with Weibull shapes of 1 and 2 and a gamma
frailty whose Kendall's tau is 0.6. Follow-up ends at a uniform time, which a fifth of Y outlive.
"""

import argparse
import collections
import warnings
from collections.abc import Iterator

import numpy as np
from scipy import integrate, special

from afc_jax import FitWarning, Pairs, fit

N, THETA, SHAPES = 300, 3.0, np.array([1.0, 2.0])
#: With 19 replicates a test rejects at 5% only if the data outdo them all, which is exact.
TEST_REPLICATES, REPLICATES = 19, 199
#: Who is terminal, and what the fit is told.
CASES = {
    "semi": ("y", {}),
    "first-fixed": ("both", {"theta": THETA, "tau": -1}),
    "first-free": ("both", {}),
}


def true_incidence(end: float) -> float:
    def density(t: float) -> float:
        x, y = np.exp(THETA * t**SHAPES)
        return x * (x + y - 1) ** (-1 / THETA - 1)

    return integrate.quad(density, 0, end)[0]


def datasets(case: str, count: int, lognormal: bool = False) -> Iterator[Pairs]:
    random, terminal = np.random.default_rng(list(CASES).index(case)), CASES[case][0]
    for _ in range(count):
        frailty = random.gamma(1 / THETA, THETA, (N, 1))
        hazards = np.log1p(THETA * random.exponential(size=(N, 2)) / frailty) / THETA
        xy = (np.exp(-special.ndtri_exp(-hazards) - 0.4) if lognormal else hazards) ** (1 / SHAPES)
        stop = xy.min(axis=1) if terminal == "both" else xy[:, 1]
        end = np.minimum(stop, random.uniform(0.5, 2.5, N))[:, None]
        yield Pairs(np.minimum(xy, end), censored=xy > end, terminal=terminal)


def tests(case: str, count: int, lognormal: bool = False) -> dict[str, list]:
    hits = collections.defaultdict(list)
    for seed, pairs in enumerate(datasets(case, count, lognormal)):
        result = fit(pairs, "weibull", link="frailty", fixed=CASES[case][1])
        hits["converged"].append(result.converged)
        if result.converged:
            options = {"replicates": TEST_REPLICATES, "seed": seed}
            found = [*result.test_margins(**options), result.test_joint(**options)]
            for name, test in zip(("x", "y", "joint"), found, strict=True):
                hits[name].append(test.p_value <= 0.05)
    return hits


def power(case: str, count: int) -> dict[str, list]:
    """The margins are lognormal instead."""
    return tests(case, count, lognormal=True)


def coverage(case: str, count: int) -> dict[str, list]:
    """A fit that does not converge counts as a miss."""
    hits, fixed = collections.defaultdict(list), CASES[case][1]
    truth = {"alpha": 1.0, "lam": SHAPES[0], "gamma": 1.0, "nu": SHAPES[1]}
    truth |= {} if fixed else {"kendall_tau": THETA / (THETA + 2)}
    for seed, pairs in enumerate(datasets(case, count)):
        result = fit(pairs, "weibull", link="frailty", fixed=fixed)
        found = dict.fromkeys([*truth, "incidence"], (np.nan, np.nan))
        if result.converged:
            options = {"method": "bootstrap", "replicates": REPLICATES, "seed": seed}
            found |= result.intervals(list(truth), **options)[["lower", "upper"]].T.to_dict("list")
            row = result.predict("incidence", 1.0, of="x", **options).iloc[0]
            found["incidence"] = row.lower, row.upper
        for name, value in (truth | {"incidence": true_incidence(1.0)}).items():
            hits[name].append(found[name][0] <= value <= found[name][1])
    return hits


if __name__ == "__main__":
    measures = {each.__name__: each for each in (tests, coverage, power)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=measures)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--datasets", type=int, default=1000)
    options = parser.parse_args()
    warnings.simplefilter("ignore", FitWarning)
    for case in options.cases or CASES:
        hits = measures[options.what](case, options.datasets)
        shares = (f"{name} {100 * np.mean(each):.1f}" for name, each in hits.items())
        print(f"{case}: {', '.join(shares)}", flush=True)
