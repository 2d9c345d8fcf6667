"""The commands and their options. Heavy imports wait until the options have been read."""

import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal

import typer

from .. import __version__
from ._input import Input, with_input
from ._terminal import tell

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Dependence = Annotated[
    Literal["any", "negative", "positive", "none"], typer.Option(help="The dependence to allow.")
]
Link = Annotated[
    Literal["time", "odds", "frailty"] | None,
    typer.Option(help="How X acts on Y. frailty reaches any strength of either sign."),
]
Report = Annotated[
    Path | None, typer.Option(metavar="FILE.html", help="Write a page with tests and plots.")
]
Seed = Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Seed of the random draws.")]
Replicates = Annotated[int, typer.Option(min=39, help="Bootstrap samples for tests and intervals.")]
_FAMILIES = (
    "exponential, lomax, weibull, loglogistic, halfcauchy, gamma, lognormal, gompertz, or X,Y"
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


def _require_writable(*paths: Path | None, source: str | Path | None) -> None:
    """Before the work, so that none is lost."""
    taken = [Path(source).resolve()] if source else []
    for path in filter(None, paths):
        holder = path if path.exists() else path.parent
        if path.is_dir() or not path.parent.is_dir() or not os.access(holder, os.W_OK):
            raise ValueError(
                f"Cannot write {str(path)!r}. Name a file in an existing, writable folder."
            )
        if any(
            path.resolve() == other or (path.exists() and other.exists() and path.samefile(other))
            for other in taken
        ):
            raise ValueError(
                f"{str(path)!r} is already an input or output here. Choose another name."
            )
        taken.append(path.resolve())


@app.command()
@with_input
def fit(
    source: Input,
    family: Annotated[
        str | None,
        typer.Option(metavar="F", help=f"{_FAMILIES}. Default: the best of the first six."),
    ] = None,
    method: Annotated[
        Literal["mle", "mme", "moments", "nuts"], typer.Option(case_sensitive=False)
    ] = "mle",
    dependence: Dependence = "any",
    link: Link = None,
    check: Annotated[
        bool, typer.Option("--check", help="Add intervals, tests and a verdict, as --report does.")
    ] = False,
    intervals: Annotated[
        Literal["profile", "wald", "bootstrap"] | None, typer.Option(help="Add 95% intervals.")
    ] = None,
    report: Report = None,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the fit: JSON, or netCDF for NUTS.")
    ] = None,
    as_json: AsJson = False,
    replicates: Replicates = 499,
    draws: Annotated[int, typer.Option(min=4, help="NUTS draws in each chain.")] = 1000,
    warmup: Annotated[int, typer.Option(min=0, help="NUTS warm-up steps.")] = 1000,
    chains: Annotated[int, typer.Option(min=1, help="NUTS chains.")] = 4,
    seed: Seed = 0,
) -> None:
    """Fit a model to two columns."""
    _require_writable(report, save, source=source.file)
    if method == "nuts" and intervals:
        raise ValueError("NUTS gives posterior intervals of its own. Leave out --intervals.")
    if method == "nuts" and save and save.suffix == ".json":
        raise ValueError("A NUTS fit is saved as netCDF, not JSON. Name a .nc file.")
    title, pairs = source.read()
    from ._commands import run_fit

    run_fit(
        title,
        pairs,
        family,
        method="mme" if method == "moments" else method,
        dependence=dependence,
        link=link,
        check=check,
        intervals=intervals,
        report=report,
        save=save,
        as_json=as_json,
        replicates=replicates,
        nuts=(warmup, draws, chains),
        seed=seed,
    )


@app.command()
@with_input
def compare(
    source: Input,
    family: Annotated[
        list[str] | None, typer.Option(metavar="F", help=f"Repeatable: {_FAMILIES}.")
    ] = None,
    all_pairs: Annotated[bool, typer.Option("--all-pairs", help="Try all 36 pairs.")] = False,
    both_orders: Annotated[
        bool, typer.Option("--both-orders", help="Also try the columns swapped.")
    ] = False,
    dependence: Dependence = "any",
    link: Link = None,
    report: Report = None,
    as_json: AsJson = False,
    replicates: Replicates = 499,
    seed: Seed = 0,
) -> None:
    """Rank models by AIC; by default the six families."""
    _require_writable(report, source=source.file)
    if all_pairs and family:
        raise ValueError("Give --all-pairs or --family, not both.")
    title, pairs = source.read()
    from ._commands import run_compare

    families = "all" if all_pairs or family == ["all"] else family or None
    run_compare(
        title, pairs, families, both_orders, dependence, link, report, as_json, replicates, seed
    )


@app.command()
def sample(
    saved: Annotated[
        Path | None, typer.Option("--fit", metavar="FILE", help="A fit saved by `fit --save`.")
    ] = None,
    family: Annotated[str | None, typer.Option(metavar="F", help=_FAMILIES)] = None,
    alpha: Annotated[float | None, typer.Option(help="X's rate.")] = None,
    lam: Annotated[float | None, typer.Option(help="X's shape.")] = None,
    gamma: Annotated[float | None, typer.Option(help="Y's rate.")] = None,
    nu: Annotated[float | None, typer.Option(help="Y's shape.")] = None,
    tau: Annotated[float | None, typer.Option(help="Dependence; above 0 is negative.")] = None,
    theta: Annotated[float | None, typer.Option(help="Power of the link on Y's odds.")] = None,
    n: Annotated[int, typer.Option("--n", "-n", min=1, help="Rows.")] = 1000,
    seed: Seed = 0,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: stdout.")] = None,
    as_json: AsJson = False,
) -> None:
    """Draw pairs as CSV, from a saved fit or from a family and its parameters."""
    given = {"alpha": alpha, "lam": lam, "gamma": gamma, "nu": nu, "tau": tau, "theta": theta}
    params = {name: value for name, value in given.items() if value is not None}
    if bool(saved) == bool(family or params) or not (saved or family):
        raise ValueError("Give either --fit FILE, or --family with its parameters.")
    _require_writable(out, source=saved)
    from ._sample import run_sample

    run_sample(saved or (family or "", params), n, seed, out, as_json)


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
            warnings.showwarning = lambda message, *_: tell(f"Warning: {message}")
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
