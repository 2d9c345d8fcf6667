"""Effective samples per second of `fit_bayes`, beside a plain numpyro model of the same data.

    python benchmarks/nuts.py [FAMILY ...]

Both run 4 chains of 1000 + 1000 steps in float64, and count the least bulk ESS of any parameter.
"""

import sys
import time

import arviz as az
import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd

from afc_jax import AFCMixed, fit_bayes

N = 300
SHAPELESS = {"alpha": 1.0, "gamma": 2.0, "tau": 0.8}
TRUTHS = dict.fromkeys(["exponential", "halfcauchy"], SHAPELESS)
TRUTHS |= dict.fromkeys(
    ["lomax", "weibull", "loglogistic", "gamma"], SHAPELESS | {"lam": 3, "nu": 4}
)


def plain(xy: np.ndarray, family: str) -> dict[str, np.ndarray]:
    def model() -> None:
        priors = dict.fromkeys(TRUTHS[family], dist.LogNormal(0, 2)) | {"tau": dist.Uniform()}
        params = {name: numpyro.sample(name, prior) for name, prior in priors.items()}
        numpyro.sample("xy", AFCMixed(family, family, **params), obs=xy)

    steps = {"num_warmup": 1000, "num_samples": 1000, "num_chains": 4, "chain_method": "sequential"}
    mcmc = numpyro.infer.MCMC(numpyro.infer.NUTS(model), progress_bar=False, **steps)
    mcmc.run(jax.random.key(1))
    return mcmc.get_samples(group_by_chain=True)


def ours(xy: np.ndarray, family: str) -> dict[str, np.ndarray]:
    return fit_bayes(xy, family, progress_bar=False).idata["posterior"]


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    rows = {}
    for family in sys.argv[1:] or TRUTHS:
        truth = TRUTHS[family]
        xy = np.asarray(AFCMixed(family, family, **truth).sample(jax.random.key(0), (N,)))
        rows[family] = {}
        for name, run in (("first call", ours), ("next call", ours), ("plain numpyro", plain)):
            start = time.perf_counter()
            draws = run(xy, family)
            ess = min(float(az.ess(np.asarray(draws[parameter]))) for parameter in truth)
            rows[family][name] = ess / (time.perf_counter() - start)
    print(pd.DataFrame(rows).T.round(0))


if __name__ == "__main__":
    main()
