"""What each of the engine's tricks gains: the time without it over the time with it.

    python benchmarks/tricks.py [--cold] [TRICK ...]

By default, the CPU time of drawing and fitting replicates of 10,000 rows once compiled, as
the median of several turns taken in alternation. With --cold, new processes with no cache.
"""

import argparse
import contextlib
import math
import re
import statistics
import time
from unittest import mock

import jax
import jax.numpy as jnp
import one_off
import pandas as pd

from afc_jax.estimation import _measures, _simulate, _statistics
from afc_jax.estimation.optimiser import _derivatives
from afc_jax.estimation.search import _moments, _search
from afc_jax.kernels import (
    BLOCK,
    _elementary,
    _kernel,
    _loops,
    _scheduling,
    differentiate,
)
from afc_jax.margins._gamma import Gamma
from afc_jax.simstudy import Design
from afc_jax.simstudy._replicates import run_chunk

FAMILIES = ("weibull", "loglogistic", "halfcauchy", "gamma")
KERNELS = {
    (_simulate, "sampling_kernel"): (0, 1, 2, 3),
    (_statistics, "statistics_kernel"): 0,
    (_derivatives, "likelihood_kernel"): (0, 1, 2),
    (_moments, "moments_kernel"): (0, 1, 2),
    (_measures, "_correlation_kernel"): (0, 1),
}
TURNS = 7


def in_one_stage(stages, rows, p, exposure=None):
    model = stages.model
    places = model.arranged({name: name for name in model.declared}, "", lambda _: "")
    inner = dict(zip(jax.tree.leaves(places), jax.tree.leaves(p), strict=True))

    def whole(**moved):
        at = model.arranged(moved, p.positive, jnp.asarray)
        return (model.log_likelihood(at, *rows[:3], exposure),)

    names = list(model.declared)
    return differentiate(whole, {name: inner[name] for name in names}, names)[0]


def summing_each_block(add_block, initial, *where):
    def add(totals, *block):
        return [
            total + part.sum()
            for total, part in zip(totals, add_block(initial, *block), strict=True)
        ]

    totals = _loops.fold_blocks(add, [jnp.zeros(())] * len(initial), *where)
    return [jnp.full(BLOCK, total / BLOCK) for total in totals]


def lacking(table, *keys):
    return mock.patch.dict(table, {k: v for k, v in table.items() if k not in keys}, clear=True)


patch = mock.patch.object
#: By name, what switches a trick off.
WITHOUT = {
    "stages": patch(_derivatives.JetStages, "of_rows", in_one_stage),
    "totals by place": patch(_derivatives, "fold_blocks", summing_each_block),
    "one run": patch(_search, "_DIRECT_ROWS", math.inf),
    "gamma table": patch(Gamma, "exposure_on_range", lambda margin, *_: margin.exposure),
    "scheduling": patch(_loops, "scheduled_if_tuned", lambda function: function),
    "storing shared": patch(_scheduling, "_COST_OF_STORING", math.inf),
    "storing slow": patch(_scheduling, "_SLOW", set()),
    "inner loops": patch(_scheduling, "_LOOPS", {}),
    "joining": patch(_scheduling, "joined", lambda function: function),
    "vector width": lacking(_kernel._CPU_OPTIONS, "xla_cpu_prefer_vector_width"),
    **{f"own {name}": lacking(_elementary.SUBSTITUTES, name) for name in _elementary.SUBSTITUTES},
}
#: By name, the first call that a trick serves, and what switches it off.
WITHOUT_COLD = {
    "stages compiled apart": ("compare(data(280))", "estimation._rows._ONE_OFF_ROWS = 0"),
    "one Newton step": ("compare(data(280))", "estimation.optimiser._newton._padded = int"),
    "light optimisation": (
        "fit(data(10**4), 'gamma')",
        "kernels._kernel._CPU_OPTIONS.pop('xla_backend_optimization_level', None)",
    ),
    "pilot search": (
        # One optimiser run is not trusted under a heavy tail, so here the whole search is spared.
        "fit(afc_jax.Pairs(data(10**6), covariates={'z': np.arange(1e6)}),"
        " 'loglogistic', formula='z')",
        "estimation.search._pilot._LARGEST_SHARE = 0",
    ),
    "compiling in the background": (
        "fit(data(280), 'weibull')",
        "estimation.search._estimate.compile_in_background = slice",
    ),
}


def variant(switch):
    """The study's work with kernels of its own, as a function from a family to its time."""
    with switch:
        kernels = {
            place: _kernel.Kernel(getattr(*place).__wrapped__, static)
            for place, static in KERNELS.items()
        }

    def seconds(family):
        with switch, contextlib.ExitStack() as stack:
            for place, kernel in kernels.items():
                stack.enter_context(patch(*place, kernel))
            start = time.process_time()
            run_chunk(Design(), family, 10_000, range(51))
            return time.process_time() - start

    return seconds


def compiled(names):
    jax.config.update("jax_enable_compilation_cache", False)  # a stored program has every trick
    usual, rows = variant(contextlib.nullcontext()), {}
    for name in names or WITHOUT:
        without, rows[name] = variant(WITHOUT[name]), {}
        for family in FAMILIES:
            turns = [(without(family), usual(family)) for _ in range(TURNS + 1)]
            rows[name][family] = round(statistics.median(a / b for a, b in turns[1:]), 2)
        print(name, rows[name], flush=True)
    print(f"\nJAX {jax.__version__}\n{pd.DataFrame(rows).T.to_string()}")


def cold(names):
    for name in names or WITHOUT_COLD:
        call, switch = WITHOUT_COLD[name]
        module = re.match(r"[a-z.]+_\w+", switch)[0]
        switch = f"import afc_jax.{module}; afc_jax.{switch}\n"
        ratios = [
            one_off.run(f"{switch}afc_jax.{call}") / one_off.run(f"afc_jax.{call}")
            for _ in range(3)
        ]
        print(f"{name}, for {call}: {statistics.median(ratios):.2f}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tricks", nargs="*")
    parser.add_argument("--cold", action="store_true")
    options = parser.parse_args()
    (cold if options.cold else compiled)(options.tricks)
