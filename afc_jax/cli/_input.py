"""The options that say where the data are, shared by `fit` and `compare`."""

import dataclasses
import functools
import inspect
import select
import sys
from collections.abc import Callable
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from ..tables import Pairs

EXAMPLE = "the simulated example"


def _option(help: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=help, metavar=metavar)


@dataclasses.dataclass
class Input:
    file: Annotated[
        str | None,
        typer.Argument(help="CSV, TSV or xlsx; - for stdin. Without one, a simulated example."),
    ] = None
    x: Annotated[str | None, _option("X's column, by name or position.", "COL", "--x")] = None
    y: Annotated[str | None, _option("Y's column.", "COL", "--y")] = None
    x_censored: Annotated[str | None, _option("Flags: yes where X is censored.", "COL")] = None
    y_censored: Annotated[str | None, _option("Flags: yes where Y is censored.", "COL")] = None
    x_event: Annotated[str | None, _option("Flags: yes where X's failure was seen.", "COL")] = None
    y_event: Annotated[str | None, _option("Flags: yes where Y's failure was seen.", "COL")] = None
    scale_x: Annotated[float, _option("Multiply X by this.", "FACTOR")] = 1.0
    scale_y: Annotated[float, _option("Multiply Y by this.", "FACTOR")] = 1.0
    log_x: Annotated[bool, _option("Model log X (after scaling).", None, "--log-x")] = False
    log_y: Annotated[bool, _option("Model log Y (after scaling).", None, "--log-y")] = False
    drop_nonpositive: Annotated[
        bool, _option("Leave out rows with a value of 0 or less.", None, "--drop-nonpositive")
    ] = False
    sheet: Annotated[str | None, _option("A workbook's sheet.", "NAME")] = None
    encoding: Annotated[str | None, _option("Such as cp1252.", "NAME")] = None
    delimiter: Annotated[str | None, _option("One character, tab or space.", "CHAR")] = None
    decimal: Annotated[str | None, _option("The decimal mark: . or ,", "MARK")] = None
    header: Annotated[int | None, _option("The header's line; 0 for none.", "LINE")] = None
    na: Annotated[list[str] | None, _option("A further word for missing; repeatable.", "WORD")] = (
        None
    )

    def _stdin_has_data(self) -> bool:
        """An idle pipe, as under a scheduler, must not hang the example."""
        try:
            if sys.stdin is None or sys.stdin.isatty():
                return False
            ready = self.x or self.y or select.select([sys.stdin], [], [], 2)[0]
            return bool(ready and sys.stdin.buffer.peek(1))  # type: ignore[union-attr]
        except (OSError, ValueError, AttributeError):
            return False

    def read(self) -> tuple[str, "Pairs"]:
        """What to call the data, and the data."""
        from ..tables import Coordinate, Format, read_bytes, read_pairs

        file = self.file if self.file is not None else "-" if self._stdin_has_data() else None
        if file is None:
            title, data = EXAMPLE, resources.files(__package__).joinpath("example.csv").read_bytes()
        else:
            title, data = "standard input" if file == "-" else Path(file).name, read_bytes(file)
        coordinates = (
            Coordinate(self.x, self.x_censored, self.x_event, self.scale_x, self.log_x),
            Coordinate(self.y, self.y_censored, self.y_event, self.scale_y, self.log_y),
        )
        form = Format(
            self.sheet, self.encoding, self.delimiter, self.decimal, self.header, self.na or ()
        )
        try:
            pairs = read_pairs(data, coordinates, form, self.drop_nonpositive)
        except ValueError as error:
            raise ValueError(f"{error} (No file was given.)" if file is None else error) from None
        if file is None:
            pairs = pairs._replace(
                left_out={}, remarks=["No file was given: these data are simulated."]
            )
        return title, pairs


def with_input(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command all of `Input`'s options, and hand them to it as its first argument."""
    shared = list(inspect.signature(Input).parameters.values())
    own = list(inspect.signature(command).parameters.values())[1:]

    @functools.wraps(command)
    def wrapped(**options: Any) -> None:
        command(Input(**{each.name: options.pop(each.name) for each in shared}), **options)

    parameters = shared[:3] + own + shared[3:]
    wrapped.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapped.__annotations__ = {each.name: each.annotation for each in parameters}
    return wrapped
