"""The commands and their options. Heavy imports wait until the options have been read."""

import functools
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from .. import __version__
from .._named_values import named_values
from .._process import run_as_process
from .._progress import progress
from ._formats import is_json, require_table_format, warn_of_suffix
from ._groups import option, with_groups
from ._input import FileFormat, Input
from ._options import (
    FAMILIES,
    LINK_HELP,
    AsJson,
    Enquiry,
    Fitting,
    Prediction,
    Restrictions,
    Seed,
)
from ._outputs import require_writable
from ._terminal import tell

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Models for pairs of dependent lifetimes. Try `afc fit --report report.html`."""
    if version or context.invoked_subcommand is None:
        print(__version__ if version else context.get_help())
        raise typer.Exit


def _check_page_name(report: Path | None) -> None:
    warn_of_suffix(report, "--report", [".html", ".htm"], "a web page (.html)")


@app.command()
@with_groups
@progress("Working")
def fit(fitting: Fitting, restrictions: Restrictions, enquiry: Enquiry, source: Input) -> None:
    """Fit a model to pairs of lifetimes."""
    outputs = [enquiry.report, fitting.save]
    require_writable(outputs, [source.file])
    title, table = source.read(list(restrictions.formulas.values()), outputs)
    _check_page_name(enquiry.report)
    if fitting.method == "nuts":
        warn_of_suffix(fitting.save, "--save", [".nc", ".h5", ".hdf5"], "netCDF (.nc) for NUTS")
    else:
        warn_of_suffix(fitting.save, "--save", [".json"], "JSON (.json)")
    from ._commands import run_fit

    run_fit(title, table, fitting, restrictions, enquiry)


@app.command()
@with_groups
@progress("Working")
def compare(
    *,
    family: Annotated[list[str] | None, option(f"Repeatable: {FAMILIES}; or auto.", "F")] = None,
    all_pairs: Annotated[bool, option("Try all 36 pairs.", None, "--all-pairs")] = False,
    both_orders: Annotated[
        bool, option("Also try X and Y swapped.", None, "--both-orders")
    ] = False,
    link: Annotated[list[str] | None, option(f"Repeatable. {LINK_HELP}", "LINK")] = None,
    restrictions: Restrictions,
    enquiry: Enquiry,
    source: Input,
) -> None:
    """Rank models by AIC; by default the six families."""
    require_writable([enquiry.report], [source.file])
    if all_pairs and family:
        raise ValueError("Give --all-pairs or --family, not both.")
    title, table = source.read(list(restrictions.formulas.values()), [enquiry.report])
    _check_page_name(enquiry.report)
    from ._commands import run_compare

    families = ["all"] if all_pairs else family or []
    run_compare(title, table, families, both_orders, link or [], restrictions, enquiry)


@app.command()
@with_groups
@progress("Working")
def predict(
    *,
    file: Annotated[Path | None, typer.Argument(help="A fit saved by `fit --save`.")] = None,
    saved: Annotated[Path | None, option("The same, as an option.", "FILE", "--fit")] = None,
    prediction: Prediction,
    form: FileFormat,
) -> None:
    """Life figures and reliability, with intervals, from a saved fit."""
    path = file or saved
    if path is None or (file and saved):
        raise ValueError("Name one saved fit, as in `afc predict fit.json --at 1000`.")
    require_writable([prediction.out], [path, prediction.newdata])
    require_table_format(prediction.out)
    from ._predict import run_predict

    run_predict(path, prediction, form)


@app.command()
@progress("Working")
def sample(
    saved: Annotated[
        Path | None, typer.Option("--fit", metavar="FILE", help="A fit saved by `fit --save`.")
    ] = None,
    family: Annotated[str | None, typer.Option(metavar="F", help=FAMILIES)] = None,
    alpha: Annotated[float | None, typer.Option(help="X's rate.")] = None,
    lam: Annotated[float | None, typer.Option(help="X's shape.")] = None,
    gamma: Annotated[float | None, typer.Option(help="Y's rate.")] = None,
    nu: Annotated[float | None, typer.Option(help="Y's shape.")] = None,
    tau: Annotated[float | None, typer.Option(help="Dependence; above 0 is negative.")] = None,
    theta: Annotated[float | None, typer.Option(help="The copula's; by default Clayton's.")] = None,
    n: Annotated[int, typer.Option("--n", "-n", min=1, help="Rows.")] = 1000,
    seed: Seed = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Its suffix names the format.")
    ] = None,
    as_json: AsJson = False,
    link: Annotated[str | None, option(LINK_HELP, "LINK")] = None,
    parameter: Annotated[
        list[str] | None, option("A flexible margin's, as x_q=0.5; repeatable.", "NAME=VALUE")
    ] = None,
) -> None:
    """Draw pairs from a saved fit or from a family and its parameters."""
    given = {"alpha": alpha, "lam": lam, "gamma": gamma, "nu": nu, "tau": tau, "theta": theta}
    params = {name: value for name, value in given.items() if value is not None}
    params |= named_values(parameter, "--parameter")
    if bool(saved) == bool(family or params or link) or not (saved or family):
        raise ValueError("Give either --fit FILE, or --family with its parameters.")
    require_writable([out], [saved])
    if as_json:
        warn_of_suffix(out, "With --json, --out", [".json"], "JSON (.json)")
    require_table_format(out, n)
    from ._sample import run_sample

    run_sample(saved or (family or "", link, params), n, seed, out, as_json or is_json(out))


@app.command(
    add_help_option=False,
    context_settings={"allow_extra_args": True, "ignore_unknown_options": True},
)
def simstudy(context: typer.Context) -> None:
    """Run a simulation study; by default the paper's."""
    from ..simstudy.__main__ import main

    main(context.args, "afc simstudy")


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. A user's error is one line on stderr and a non-zero exit."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            once = functools.cache(tell)
            warnings.showwarning = lambda message, *_: once(f"Warning: {message}")
            status = app(arguments, prog_name="afc", standalone_mode=False)
    except typer.Abort:
        status = 130
    except (ValueError, OSError, MemoryError, ImportError) as error:
        tell(f"Error: {str(error) or 'Out of memory. Use fewer rows.'}")
        status = 1
    except typer.TyperException as error:
        tell(f"Error: {error.format_message()} See --help.")
        status = 2
    if status:
        sys.exit(status)


def run() -> None:
    run_as_process(main)
