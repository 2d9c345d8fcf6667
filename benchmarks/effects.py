"""How often robust intervals, and those of contrasts, cover.

    python benchmarks/effects.py WHAT [--datasets N]

WHAT is robust or contrasts. A data set is 200 pairs in two arms, with Weibull margins and a random
end of follow-up that censors about 30% of the times.
"""

import argparse
import collections
import warnings

import jax
import numpy as np
from scipy import integrate

from afc_jax import AFCWeibull, FitWarning, Pairs, fit

N, MANY, EFFECT, SHAPES = 200, 400_000, 0.4, (1.5, 2.0)
#: The true copula and its theta, what is fitted, and how many pairs share a cluster's own rate.
WRONG = {
    "gumbel as frailty": ("gumbel", 3.0, {"link": "frailty"}, 1),
    "frailty as gumbel": ("frailty", 4.0, {"link": "gumbel"}, 1),
    "frailty as independent": ("frailty", 4.0, {"dependence": "none", "shared": True}, 1),
    "clusters of four": ("frailty", 1.0, {"link": "frailty"}, 4),
}


def draw(seed: int, n: int, link: str, theta: float, size: int = 1) -> tuple[np.ndarray, ...]:
    random, arm = np.random.default_rng(seed), np.arange(n) // size % 2
    rate = np.exp(EFFECT * arm + (size > 1) * random.normal(0, 0.4, n // size).repeat(size))
    with jax.enable_x64(True):
        law = AFCWeibull(rate, SHAPES[0], rate, SHAPES[1], link=link, theta=theta)
        xy = np.asarray(law.sample(jax.random.key(seed)))
    end = random.uniform(0, 2.5, (n, 1))
    return np.minimum(xy, end), xy > end, arm


def robust(count: int) -> None:
    """Of the estimates' limit, which is taken from one fit of 400,000 pairs."""
    for name, (link, theta, options, size) in WRONG.items():

        def fitted(seed: int, n: int, is_robust: bool):
            xy, censored, arm = draw(seed, n, link, theta, size)  # noqa: B023
            cluster = np.arange(n) // size if is_robust and size > 1 else None  # noqa: B023
            pairs = Pairs(xy, censored=censored, covariates={"arm": arm}, cluster=cluster)
            return fit(pairs, "weibull", formula="arm", robust=is_robust, **options).coefficients  # noqa: B023

        limit = fitted(count, MANY, False).estimate
        for is_robust in (False, True):
            tables = [fitted(seed, N, is_robust) for seed in range(count)]
            hits = 100 * np.mean([(k.lower <= limit) & (limit <= k.upper) for k in tables], axis=0)
            shares = (f"{':'.join(k)} {hit:.1f}" for k, hit in zip(limit.index, hits, strict=True))
            print(f"{name}, {'robust' if is_robust else 'plain'}: {', '.join(shares)}", flush=True)


def survival(t: float, arm: int, member: int) -> float:
    return np.exp(-((np.exp(EFFECT * arm) * t) ** SHAPES[member]))


def contrasts(count: int) -> None:
    def series(arm: int) -> float:
        return (survival(0.5, arm, 0) ** -2 + survival(0.5, arm, 1) ** -2 - 1) ** -0.5

    rmst = [integrate.quad(survival, 0, 1, (arm, 0))[0] for arm in (1, 0)]
    arms = {"newdata": {"arm": [1]}, "versus": {"arm": [0]}}
    asked = {
        "rmst": (("rmst", 1), {**arms, "of": "x"}, rmst[0] - rmst[1]),
        "hazard ratio": (
            ("hazard", 0.5),
            {**arms, "of": "x", "scale": "ratio"},
            np.exp(EFFECT * SHAPES[0]),
        ),
        "series": (("series", 0.5), arms, series(1) - series(0)),
        "members, averaged": (
            ("survival", 0.4),
            {"average": True},
            np.mean([survival(0.4, arm, 0) - survival(0.4, arm, 1) for arm in (0, 1)]),
        ),
    }
    hits = collections.defaultdict(list)
    for seed in range(count):
        xy, censored, arm = draw(seed, N, "frailty", 2.0)
        pairs = Pairs(xy, censored=censored, covariates={"arm": arm})
        for is_robust in (False, True):
            result = fit(pairs, "weibull", formula="arm", link="frailty", robust=is_robust)
            for name, (arguments, options, truth) in asked.items():
                row = result.contrast(*arguments, **options).iloc[0]
                hits[name, is_robust].append(row.lower <= truth <= row.upper)
    for (name, is_robust), each in hits.items():
        print(f"{name}, {'robust' if is_robust else 'plain'}: {100 * np.mean(each):.1f}")


if __name__ == "__main__":
    measures = {each.__name__: each for each in (robust, contrasts)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=measures)
    parser.add_argument("--datasets", type=int, default=2000)
    options = parser.parse_args()
    warnings.simplefilter("ignore", FitWarning)
    measures[options.what](options.datasets)
