"""The study's command line. Heavy imports wait until the options have been read."""

import argparse
import contextlib
import logging
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from .._cache import enable_compilation_cache
from .._named_values import named_values
from .._progress import progress, say


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"Error: {message}. See --help.\n")


def _parser(program: str) -> argparse.ArgumentParser:
    parser = _Parser(program, description="Run a simulation study; by default the paper's.")
    many: dict = {"nargs": "+", "action": "extend"}
    add = parser.add_argument
    add(
        "--family",
        dest="families",
        metavar="F",
        help="a name or X,Y (default: the paper's six)",
        **many,
    )
    add("--n", dest="sizes", metavar="N", type=int, help="default: 1000 5000 10000", **many)
    add("--replicates", type=int, help="default: 10000")
    for name, default in {"alpha": 1, "lam": 3, "gamma": 2, "nu": 4, "tau": 0.5}.items():
        add(f"--{name}", type=float, help=f"true value (default: {default})")
    add("--link", help="as in `afc fit` (default: time, where Y has it)")
    add("--theta", type=float, help="true value under the other links (default: 1)")
    add("--parameter", metavar="NAME=VALUE", help="true value of another, as x_q=0.5", **many)
    add("--censoring", type=float, help="share of each coordinate censored (default: 0)")
    add("--sampler", choices=["exact", "paper"], help="default: exact")
    add("--seed", type=int, help="default: 0")
    add("--quick", action="store_true", help="a first look: 200 replicates at n = 1000")
    add("--out", type=Path, help="folder (default: afc-studies/ and a hash of the design)")
    add("--workers", type=int, help="threads (default: one per core or device)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    return parser


@progress("Working")
def _run(options: dict) -> None:
    from ._design import Design
    from ._run import run_and_show
    from ._tables import format_tables

    if options.pop("quick"):
        options = {"replicates": 200, "sizes": [1000]} | options
    out, scheduler = options.pop("out", None), options.pop("scheduler", None)
    running = {name: options.pop(name) for name in ("replicates", "workers") if name in options}
    parameters = named_values(options.pop("parameter", None), "--parameter")
    design = Design(**options, parameters=parameters)
    out = out or Path("afc-studies") / design._digest()
    enable_compilation_cache()
    with contextlib.ExitStack() as stack:
        if scheduler:
            try:
                from distributed import Client
            except ImportError:
                raise ValueError("--scheduler needs Dask: install the extra 'cluster'.") from None
            # Dask logs a lost connection as a traceback; the error that follows says it in a line.
            for logger in ("distributed", "distributed.client"):
                logging.getLogger(logger).setLevel(logging.CRITICAL)
            running["client"] = stack.enter_context(Client(scheduler))
        run_and_show(
            design, out, lambda summary: say(format_tables(summary), sys.stdout), **running
        )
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
