"""Where a gradient's time goes in NUTS, beside the formula typed out.

    python benchmarks/gradient.py [--float32] [FAMILY[/COPULA] ...]

The gradient of 1,000 rows is taken again and again within one compiled loop, as in NUTS. The table
gives its microseconds, as the median of turns, and what the compiled program does to each row:
its passes over the rows, its logarithms and exponentials, and its choices between two values.
"""

import functools
import re
import statistics
import timeit

import jax
import likelihood
import pandas as pd

N, STEPS, TURNS = 1000, 2000, 9
#: By heading, the operations that it counts, as XLA names them.
COUNTED = {
    "passes": "fusion",
    "logs and exps": "log|log-plus-one|exponential|exponential-minus-one",
    "choices": "select|maximum|minimum",
}


def steps(rows, family: str, start: dict, *data) -> dict:
    def step(_, p):
        value, gradient = jax.value_and_grad(likelihood.total, 2)(rows, family, p, *data)
        # Each step must depend on the last, or the compiler takes only one.
        return jax.tree.map(lambda at, slope: at + 1e-15 * (slope + value), p, gradient)

    return jax.lax.fori_loop(0, STEPS, step, start)


def profile(family: str, *arguments) -> pd.DataFrame:
    programs = {
        side: jax.jit(functools.partial(steps, rows, family)).lower(*arguments).compile()
        for side, rows in likelihood.SIDES.items()
    }

    def microseconds(program) -> float:
        seconds = timeit.timeit(lambda: jax.block_until_ready(program(*arguments)), number=1)
        return seconds / STEPS * 1e6

    turns = [{side: microseconds(each) for side, each in programs.items()} for _ in range(TURNS)]
    table = {}
    for side, program in programs.items():
        table[side] = {"microseconds": round(statistics.median(turn[side] for turn in turns), 1)}
        text = program.as_text()
        for heading, names in COUNTED.items():
            on_rows = rf"\[{N}[\d,]*\]\S* (?:{names})\("
            table[side][heading] = len(re.findall(on_rows, text))
    return pd.DataFrame(table).T


if __name__ == "__main__":
    found = {
        (family, setting): profile(family, *arguments)
        for family in likelihood.chosen_families(__doc__)
        for setting, arguments in likelihood.settings(family, N).items()
    }
    print(pd.concat(found).to_string())
