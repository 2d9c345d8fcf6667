"""The `sample` command."""

import codecs
import contextlib
import csv
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np

from .._cache import enable_compilation_cache
from .._output import writing
from .._progress import aside, progress
from ..distributions import AFCDistribution, Law, distribution_of
from ..estimation import FitRecord, distribution_at
from ..fitting import load_fit, record_of
from ..kernels import in_float64
from ._terminal import as_text_cell, tell

_ROWS_AT_ONCE = 2**14


def _from_parameters(family: str, params: dict[str, float]) -> AFCDistribution:
    law = Law.of(family)
    needed = [name for name in law.parameter_names if name != "theta"]
    if set(params) - {"theta"} != set(needed):
        options = " ".join(f"--{name}" for name in needed)
        raise ValueError(
            f"The {law.label} model takes exactly these parameters: {options}. --theta is optional."
        )
    return distribution_of(law, params)


def _from_fit(fit: FitRecord, seed: int) -> AFCDistribution:
    if not fit.spec.slopes:
        return distribution_at(fit.law, fit.values)
    tell("Each row is drawn at the covariates of a random one of the fitted pairs.")
    rows = fit.sample.random_units(_ROWS_AT_ONCE, seed, replace=True)
    return distribution_at(fit.law, fit._replace(sample=fit.sample.rows(rows)).pair_values)


@in_float64
def run_sample(
    model: Path | tuple[str, dict[str, float]], n: int, seed: int, out: Path | None, as_json: bool
) -> None:
    enable_compilation_cache()
    if isinstance(model, Path):
        result = load_fit(model)
        d, names = _from_fit(record_of(result), seed), list(result.names)
        if not result.converged:
            tell("Warning: the saved fit did not converge.")
    else:
        d, names = _from_parameters(*model), ["x", "y"]
    shape = () if d.batch_shape else (_ROWS_AT_ONCE,)

    def parts() -> Iterator[list[list[float]]]:
        for start in range(0, n, _ROWS_AT_ONCE):
            key = jax.random.fold_in(jax.random.key(seed), start // _ROWS_AT_ONCE)
            yield np.asarray(d.sample(key, shape))[: n - start].tolist()

    with contextlib.ExitStack() as stack:
        file: Any = (
            codecs.getwriter("utf-8")(stack.enter_context(writing(out))) if out else sys.stdout
        )
        # Unless they go to a file, the rows may reach the screen.
        is_file = file.seekable() and not file.isatty()
        clear = contextlib.nullcontext if is_file else aside
        if as_json:
            rows = [row for part in parts() for row in part]
            text = json.dumps({"n": n, "names": names, "xy": rows})
            with clear():
                print(text, file=file, flush=True)
            return
        writer, header = csv.writer(file, lineterminator="\n"), [list(map(as_text_cell, names))]
        with progress("Drawing", n, unit=" rows", unit_scale=True) as count:
            for index, part in enumerate(parts()):
                with clear():
                    writer.writerows([*header * (index == 0), *part])
                    file.flush()
                count(len(part))
