"""The log-likelihood with its gradient, as NUTS asks for it, beside the formula typed out.

    python benchmarks/likelihood.py [--float32] [FAMILY[/COPULA] ...]

Nanoseconds per row of 10,000, each the median of turns taken in one process. The data are
arguments of the compiled function, and about 30% of them are censored where any are.
"""

import argparse
import functools
import statistics
import time

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import typed_out

from afc_jax import AFCMixed, Censored

N, TURNS = 10_000, 15


def model(case: str, p: dict) -> AFCMixed:
    family, _, link = case.partition("/")
    return AFCMixed(family, family, **p, link=link or None)


def ours(family: str, p: dict, xy: jax.Array, censored: jax.Array | None) -> jax.Array:
    d = model(family, p)
    return (d if censored is None else Censored(d, censored)).log_prob(xy)


SIDES = {"afc_jax": ours, "typed out": typed_out.log_likelihood}


def total(rows, family: str, p: dict, xy: jax.Array, censored, load) -> jax.Array:
    if load is not None:
        p = p | {name: p[name] * jnp.exp(p[f"{name}:load"] * load) for name in ("alpha", "gamma")}
    return rows(family, {k: v for k, v in p.items() if ":" not in k}, xy, censored).sum()


def settings(family: str, n: int) -> dict[str, tuple]:
    """The arguments of `total` that follow the family."""
    truth = jax.tree.map(lambda value: jnp.array(value, float), typed_out.TRUTHS[family])
    d = model(family, truth)
    xy, ends = d.sample(jax.random.key(0), (n,)), d.sample(jax.random.key(1), (n,)) * 1.3
    slopes = dict.fromkeys(["alpha:load", "gamma:load"], jnp.array(0.05, float))
    censored = jnp.minimum(xy, ends), xy > ends
    return {
        "plain": (truth, xy, None, None),
        "censored": (truth, *censored, None),
        "with covariates": (truth | slopes, *censored, jnp.linspace(-1, 1, n)),
    }


def nanoseconds(family: str) -> pd.DataFrame:
    calls = {}
    for setting, arguments in settings(family, N).items():
        for side, rows in SIDES.items():
            compiled = jax.jit(jax.value_and_grad(functools.partial(total, rows, family)))
            calls[setting, side] = functools.partial(compiled, *arguments)
        np.testing.assert_allclose(
            calls[setting, "afc_jax"]()[0], calls[setting, "typed out"]()[0], 1e-3
        )
    seconds = {name: [] for name in calls}
    for _ in range(TURNS):
        for name, call in calls.items():
            start, count = time.perf_counter(), 0
            while time.perf_counter() < start + 0.02:
                jax.block_until_ready(call())
                count += 1
            seconds[name].append((time.perf_counter() - start) / count)
    table = pd.Series({k: statistics.median(v) / N * 1e9 for k, v in seconds.items()}).unstack()
    return table.assign(
        **{
            "over typed out": table.afc_jax / table["typed out"],
            "over plain": table.afc_jax / table.afc_jax["plain"],
        }
    )


def chosen_families(description: str) -> list[str]:
    """From the command line, which also sets the precision."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("families", nargs="*", default=typed_out.TRUTHS)
    parser.add_argument("--float32", action="store_true")
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", not options.float32)
    return options.families


if __name__ == "__main__":
    print(pd.concat({k: nanoseconds(k) for k in chosen_families(__doc__)}).round(2).to_string())
