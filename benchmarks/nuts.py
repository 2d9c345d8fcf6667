"""Effective samples per second in numpyro's NUTS, with our likelihood and with it typed out.

    python benchmarks/nuts.py [--float32] [FAMILY[/COPULA] ...]

One model serves both sides: 1,000 pairs, one chain of 500 + 500 steps from the truth, a dense mass
matrix. A figure is the least bulk ESS of any parameter over the seconds, compiling left out: the
mean over five seeds. All the families take half an hour.
"""

import functools
import statistics
import time

import arviz as az
import jax
import likelihood
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
from numpyro.infer import NUTS, init_to_value

N, STEPS, TURNS = 1000, 500, 5


def chain(rows, family: str, truth: dict, data: tuple, key: jax.Array) -> dict[str, jax.Array]:
    def model() -> None:
        priors = {name: dist.Normal() if ":" in name else dist.LogNormal(0, 2) for name in truth}
        priors |= {"tau": dist.Uniform()} if "tau" in truth else {}
        p = {name: numpyro.sample(name, prior) for name, prior in priors.items()}
        numpyro.factor("xy", likelihood.total(rows, family, p, *data))

    kernel = NUTS(model, dense_mass=True, init_strategy=init_to_value(values=truth))

    def step(state, _):
        state = kernel.sample(state, (), {})
        return state, state.z

    return jax.lax.scan(step, kernel.init(key, STEPS), length=2 * STEPS)[1]


def per_second(run, seed: int) -> float:
    start = time.perf_counter()
    draws = jax.device_get(run(jax.random.key(seed)))
    seconds = time.perf_counter() - start
    return (
        min(float(az.ess(np.reshape(each[STEPS:], (2, -1)))) for each in draws.values()) / seconds
    )


def race(family: str, truth: dict, *data) -> dict[str, float]:
    runs = {}
    for side, rows in likelihood.SIDES.items():
        program = jax.jit(functools.partial(chain, rows, family, truth))
        runs[side] = functools.partial(program.lower(data, jax.random.key(0)).compile(), data)
    turns = [{side: per_second(run, seed) for side, run in runs.items()} for seed in range(TURNS)]
    return {side: statistics.mean(turn[side] for turn in turns) for side in runs}


if __name__ == "__main__":
    for family in likelihood.chosen_families(__doc__):
        settings = likelihood.settings(family, N)
        table = pd.DataFrame({name: race(family, *each) for name, each in settings.items()}).T
        ratio = table.afc_jax / table["typed out"]
        print(f"{family}: mean ratio {ratio.mean():.2f}")
        print(table.round(0).assign(ratio=ratio.round(2)).to_string(), end="\n\n", flush=True)
