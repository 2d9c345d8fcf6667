"""The study's command line. Heavy imports wait until the options have been read."""

import argparse
import contextlib
import hashlib
import itertools
import json
import logging
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from .._cache import enable_compilation_cache
from .._named_values import named_values
from .._output import write_text
from .._progress import progress, say

if TYPE_CHECKING:
    from ._study import Study

#: These take several values, and each combination is a study in a folder of its own.
_SEVERAL = ("tau", "theta", "censoring")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"Error: {message}. See --help.\n")


def _parser(program: str) -> argparse.ArgumentParser:
    parser = _Parser(program, description="Run a simulation study; by default the paper's.")
    many: dict = {"nargs": "+", "action": "extend"}
    add = parser.add_argument
    add("file", nargs="?", type=Path, metavar="FILE.toml", help="scenarios of your own")
    add("--scenarios", type=Path, metavar="FILE.toml", help="the same, as an option")
    add(
        "--family",
        dest="families",
        metavar="F",
        help="a name or X,Y (default: the paper's six)",
        **many,
    )
    add("--n", dest="sizes", metavar="N", type=int, help="default: 1000 5000 10000", **many)
    add("--replicates", type=int, help="default: 10000, or the file's")
    for name, default in {"alpha": 1, "lam": 3, "gamma": 2, "nu": 4}.items():
        add(f"--{name}", type=float, help=f"true value (default: {default})")
    add("--tau", type=float, nargs="+", help="true values (default: 0.5)")
    add("--link", help="as in `afc fit` (default: time, where Y has it)")
    add("--theta", type=float, nargs="+", help="true values under the other links (default: 1)")
    add("--parameter", metavar="NAME=VALUE", help="true value of another, as x_q=0.5", **many)
    add("--censoring", type=float, nargs="+", help="shares of each member censored (default: 0)")
    add("--sampler", choices=["exact", "paper"], help="default: exact")
    add("--seed", type=int, help="default: 0")
    add("--quick", action="store_true", help="a first look: 200 replicates at n = 1000")
    add("--out", type=Path, help="folder (default: afc-studies/ and a hash of the design)")
    add("--workers", type=int, help="threads (default: one per core or device)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    return parser


def _digest(record: Any) -> str:
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()[:10]


def _designs(options: dict) -> "dict[tuple[tuple[str, float], ...], Study]":
    """One for each combination of the options that have several values, by those."""
    from ._design import Design
    from ._design_study import DesignStudy

    options["parameters"] = named_values(options.pop("parameter", None), "--parameter")
    lists = {name: dict.fromkeys(options.pop(name)) for name in _SEVERAL if name in options}
    found = {}
    for values in itertools.product(*lists.values()):
        given = dict(zip(lists, values, strict=True))
        varied = tuple((name, value) for name, value in given.items() if len(lists[name]) > 1)
        found[varied] = DesignStudy(Design(**options, **given))
    return dict(found)


def _from_file(path: Path, options: dict, running: dict) -> "Study":
    from ._toml import read_study

    if others := [name for name in options if name not in ("sizes", "seed")]:
        flag = "--family" if others[0] == "families" else f"--{others[0]}"
        raise ValueError(f"{flag} does not go with a file of scenarios. Put it in the file.")
    study, replicates = read_study(path, options)
    running.setdefault("replicates", replicates)
    return study


def _client(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask: install the extra 'cluster'.") from None
    # Dask logs a lost connection as a traceback; the error that follows says it in a line.
    for logger in ("distributed", "distributed.client"):
        logging.getLogger(logger).setLevel(logging.CRITICAL)
    return Client(scheduler)


@progress("Working")
def _run(options: dict) -> None:
    import pandas as pd

    from ._run import run_and_show

    enable_compilation_cache()
    file = options.pop("scenarios", None) or options.pop("file", None)
    if options.pop("quick"):
        options = {"replicates": 200} | ({} if file else {"sizes": [1000]}) | options
    out, scheduler = options.pop("out", None), options.pop("scheduler", None)
    running = {name: options.pop(name) for name in ("replicates", "workers") if name in options}
    studies = {(): _from_file(file, options, running)} if file else _designs(options)
    records = [each.record() for each in studies.values()]
    out = out or Path("afc-studies") / _digest(records if records[1:] else records[0])
    if records[1:] and (out / "study.json").exists():
        raise ValueError(f"{out} holds a single study. For several values choose another folder.")
    summaries = []
    with contextlib.ExitStack() as stack:
        if scheduler:
            running["client"] = stack.enter_context(_client(scheduler))
        for varied, study in studies.items():
            if name := ",".join(f"{key}={value}" for key, value in varied):
                say(name, sys.stdout)
            summary = run_and_show(study, out / name, lambda text: say(text, sys.stdout), **running)
            summaries.append(
                pd.concat([pd.DataFrame(dict(varied), summary.index), summary], axis=1)
            )
    if records[1:]:
        write_text(out / "summary.csv", pd.concat(summaries).to_csv(index=False))
    say(f"Results are in {out}", sys.stderr)


def main(
    arguments: Sequence[str] | None = None, program: str = "python -m afc_jax.simstudy"
) -> None:
    options = vars(_parser(program).parse_args(arguments))
    resume = "Finished chunks are kept; run the same command to go on."
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: say(f"Warning: {message}", sys.stderr)
            _run({name: value for name, value in options.items() if value is not None})
    except ValueError as error:
        sys.exit(f"Error: {error}")
    except (OSError, ImportError) as error:
        sys.exit(f"Error: {error}. {resume}")
    except KeyboardInterrupt:
        print(f"Interrupted. {resume}", file=sys.stderr)
        sys.exit(130)
