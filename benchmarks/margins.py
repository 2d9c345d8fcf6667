"""How often a flexible margin's 95% intervals cover, where the true hazard has a hump.

    python benchmarks/margins.py [FAMILY ...] [--datasets N]

A data set is 200 pairs in two arms, joined by Clayton's copula at a Kendall's tau of 0.5. Follow-up
ends for both members at one uniform time, which censors 30% of the lifetimes. The intervals are
Wald's, as `coefficients` and `predict` give them. A fit that does not converge counts as a miss.

For the splines the hazard is a log-logistic one of shape 2, which no spline is, and treatment
halves it. The generalised gamma has no constant hazard ratio. Its truth has a q of -0.5, treatment
halves its rate, and its hazard ratio is that at the median time.
"""

import argparse
import collections
import warnings

import numpy as np
from scipy import stats

from afc_jax import FitResult, FitWarning, Pairs, fit

N, THETA, EFFECT, CENSORED, Q = 200, 2.0, 0.5, 0.3, -0.5
ARM = np.arange(N) % 2
LOG_LOGISTIC = stats.fisk(2.0, scale=100)
GENGAMMA = stats.gengamma(Q**-2, 1.2 * Q, scale=100 * abs(Q) ** (2 / (1.2 * Q)))
#: The band is judged where these shares of the untreated have failed.
SHARES = np.array([0.1, 0.5, 0.75])


def lifetimes(family: str, random: np.random.Generator, count: int) -> np.ndarray:
    frailty = random.gamma(1 / THETA, size=(count, N, 1))
    survival = (1 + random.exponential(size=(count, N, 2)) / frailty) ** (-1 / THETA)
    effect = EFFECT ** ARM[:, None]
    if family == "gengamma":
        return GENGAMMA.isf(survival) / effect
    return LOG_LOGISTIC.isf(survival ** (1 / effect))


def hits_of(result: FitResult) -> dict[str, bool]:
    law, effect = LOG_LOGISTIC, result.coefficients.loc[("alpha", "arm")]
    hits = {"factor": effect.factor_lower <= EFFECT <= effect.factor_upper}
    if result.family == "gengamma":
        law = GENGAMMA
        treated, control = (law.pdf(t) / law.sf(t) for t in law.median() * np.array([EFFECT, 1]))
        arms = {"newdata": {"arm": [1]}, "versus": {"arm": [0]}}
        ratio = result.contrast("hazard", law.median(), **arms, of="x", scale="ratio").iloc[0]
        hits["hazard ratio"] = ratio.lower <= EFFECT * treated / control <= ratio.upper
    band = result.predict("survival", law.ppf(SHARES), {"arm": [0]}, of="x")
    for survival, lower, upper in zip(1 - SHARES, band.lower, band.upper, strict=True):
        hits[f"survival of {survival:.0%}"] = lower <= survival <= upper
    return hits


def coverage(family: str, count: int) -> str:
    random, totals = np.random.default_rng(0), collections.Counter()
    xy, uniform = lifetimes(family, random, count), random.random((count, N, 1))
    for times, end in zip(xy, np.quantile(xy / uniform, 1 - CENSORED) * uniform, strict=True):
        pairs = Pairs(np.minimum(times, end), censored=times > end, covariates={"arm": ARM})
        if (result := fit(pairs, family, formula="arm", link="frailty")).converged:
            totals.update({k: int(hit) for k, hit in hits_of(result).items()} | {"converged": 1})
    return ", ".join(f"{name} {100 * total / count:.1f}" for name, total in totals.items())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=["spline2", "spline4", "gengamma"])
    parser.add_argument("--datasets", type=int, default=1000)
    options = parser.parse_args()
    warnings.simplefilter("ignore", FitWarning)
    for name in options.families:
        print(f"{name}: {coverage(name, options.datasets)}", flush=True)
