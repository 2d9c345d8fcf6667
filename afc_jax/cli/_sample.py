"""The `sample` command."""

import contextlib
import csv
import json
import sys
from collections.abc import Generator, Iterable
from itertools import chain
from pathlib import Path
from typing import Any

import jax
import numpy as np

from .._cache import enable_compilation_cache
from .._output import write_text
from .._progress import aside, progress
from .._warning import warn
from ..distributions import AFCDistribution, distribution_of
from ..estimation import distribution_at
from ..fitting import record_of
from ..kernels import in_float64
from ..model import Model
from ..uncertainty import unidentified
from ._formats import csv_rows, write_table
from ._saved import Saved, read_saved
from ._terminal import show, tell

_ROWS_AT_ONCE = 2**14


def _from_parameters(family: str, link: str | None, params: dict[str, float]) -> AFCDistribution:
    model = Model.of(family, link, has_theta="theta" in params)
    optional = [*model.link.defaults] if link or model.x.knots else ["theta"]
    needed = [name for name in model.declared if name not in (*optional, *model.known)]
    if set(params) - set(optional) != set(needed):
        options = " ".join(f"--parameter {k}=" if "_" in k else f"--{k}" for k in needed)
        raise ValueError(
            f"The {model.label} model takes exactly these parameters: {options}."
            + "".join(f" --{name} is optional." for name in optional)
        )
    return distribution_of(model, params)


def _from_fit(saved: Saved, seed: int) -> AFCDistribution:
    fit = record_of(saved.result)
    if not (fit.spec.slopes or saved.bayes):
        return distribution_at(fit.model, fit.values)
    if fit.spec.slopes:
        tell("Each row is drawn at the covariates of a random one of the fitted pairs.")
    rows = fit.sample.random_units(_ROWS_AT_ONCE, seed, replace=True)
    if not saved.bayes:
        return distribution_at(fit.model, fit._replace(sample=fit.sample.rows(rows)).pair_values)
    from ..fitting import posterior_of

    tell("Each row is drawn at a random one of the posterior's draws.")
    posterior = posterior_of(saved.bayes)
    draws = np.random.default_rng([seed, 1]).choice(posterior.draws, _ROWS_AT_ONCE)
    places = {name: each.rows(rows[:, None]) for name, each in posterior.sample.places.items()}
    values = posterior.spec.values(draws, places)
    return distribution_at(fit.model, {name: each.ravel() for name, each in values.items()})


def _print_csv(parts: Iterable[Iterable[list[Any]]]) -> None:
    # Unless they go to a file, the rows may reach the screen.
    is_file = sys.stdout.seekable() and not sys.stdout.isatty()
    clear = contextlib.nullcontext if is_file else aside
    writer = csv.writer(sys.stdout, lineterminator="\n")
    for part in parts:
        with clear():
            writer.writerows(part)
            sys.stdout.flush()


@in_float64
def run_sample(
    model: Path | tuple[str, str | None, dict[str, float]],
    n: int,
    seed: int,
    out: Path | None,
    as_json: bool,
) -> None:
    enable_compilation_cache()
    if isinstance(model, Path):
        result = (saved := read_saved(model)).result
        d, names = _from_fit(saved, seed), list(result.names)
        if not (saved.bayes or result).converged:
            tell("Warning: the saved fit did not converge.")
        if result.terminal != "none":
            tell("These are whole lifetimes, as if no failure ended the follow-up.")
        warn(unidentified(record_of(result).spec, record_of(result).sample, "these draws"))
    else:
        d, names = _from_parameters(*model), ["x", "y"]
    shape = () if d.batch_shape else (_ROWS_AT_ONCE,)

    def parts() -> Generator[list[list[float]]]:
        with progress("Drawing", n, unit=" rows", unit_scale=True) as count:
            for start in range(0, n, _ROWS_AT_ONCE):
                key = jax.random.fold_in(jax.random.key(seed), start // _ROWS_AT_ONCE)
                yield (part := np.asarray(d.sample(key, shape))[: n - start].tolist())
                count(len(part))

    with contextlib.closing(parts()) as drawn:
        if as_json:
            text = json.dumps({"n": n, "names": names, "xy": list(chain.from_iterable(drawn))})
            if out:
                write_text(out, text + "\n")
            else:
                show(text)
        elif out:
            write_table(out, names, chain.from_iterable(drawn))
        else:
            _print_csv(chain([csv_rows([names])], drawn))
