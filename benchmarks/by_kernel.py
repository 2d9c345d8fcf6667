"""Where a study's time goes, once compiled.

    python benchmarks/by_kernel.py

CPU nanoseconds per row for one batch of replicates of 10,000 rows, each the median of three
turns. The time of XLA's own threads counts too.
"""

import collections
import time
from unittest import mock

import jax
import pandas as pd

from afc_jax.kernels import _kernel, batch_size
from afc_jax.simstudy import Design
from afc_jax.simstudy._replicates import run_chunk

N, TURNS = 10_000, 3


def nanoseconds(family: str) -> pd.Series:
    seconds, call = collections.Counter(), _kernel.Kernel.__call__

    def timed(kernel, *arguments):
        start = time.process_time()
        result = jax.block_until_ready(call(kernel, *arguments))
        seconds[kernel.__name__.strip("_").removesuffix("_kernel")] += time.process_time() - start
        return result

    start = time.process_time()
    with mock.patch.object(_kernel.Kernel, "__call__", timed):
        run_chunk(Design(), family, N, range(batch_size(N)))
    seconds["the rest"] = time.process_time() - start - seconds.total()
    return pd.Series(seconds) / (N * batch_size(N)) * 1e9


if __name__ == "__main__":
    medians = {}
    for family in Design().families:
        _, *turns = (nanoseconds(family) for _ in range(TURNS + 1))
        medians[family] = pd.concat(turns, axis=1).median(axis=1)
    table = pd.DataFrame(medians).fillna(0)
    print(f"JAX {jax.__version__}\n{table.assign(mean=table.mean(axis=1)).round().to_string()}")
