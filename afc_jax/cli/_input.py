"""The options that say where the data are, shared by `fit` and `compare`."""

import dataclasses
import os
import select
import sys
import threading
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ._groups import numbers_in, option
from ._outputs import require_apart_from_pipe

if TYPE_CHECKING:
    from ..tables import Coordinate, Format, Table

EXAMPLE = "the simulated example"
_PATIENCE = 2.0


def _piped_start() -> bytes | None:
    """What had to be read to see that data are coming; None if none are.

    An idle pipe, as under a scheduler, must not hang the example.
    """
    try:
        ready = select.select([sys.stdin], [], [], _PATIENCE)[0]
        return b"" if ready and sys.stdin.buffer.peek(1) else None  # type: ignore[union-attr]
    except OSError:  # Windows selects only sockets
        descriptor, first = sys.stdin.fileno(), list[bytes]()
        reader = threading.Thread(target=lambda: first.append(os.read(descriptor, 1)), daemon=True)
        reader.start()
        reader.join(_PATIENCE)
        return b"".join(first) or None


@dataclasses.dataclass
class FileFormat:
    sheet: Annotated[str | None, option("A workbook's sheet.", "NAME")] = None
    encoding: Annotated[str | None, option("Such as cp1252.", "NAME")] = None
    delimiter: Annotated[str | None, option("One character, tab or space.", "CHAR")] = None
    decimal: Annotated[str | None, option("The decimal mark: . or ,", "MARK")] = None
    header: Annotated[int | None, option("The header's line; 0 for none.", "LINE")] = None
    row_names: Annotated[
        bool | None,
        option("Whether rows start with a name that has no heading.", show_default=False),
    ] = None
    na: Annotated[list[str] | None, option("A further code for missing; repeatable.", "WORD")] = (
        None
    )

    def format(self) -> "Format":
        from ..tables import Format

        fields = (field.name for field in dataclasses.fields(self))
        given = {name: getattr(self, name) for name in fields if name in Format._fields}
        return Format(**{name: value for name, value in given.items() if value is not None})


@dataclasses.dataclass
class _Columns:
    file: Annotated[
        str | None,
        typer.Argument(help="A table or workbook; - for stdin. Without one, a simulated example."),
    ] = None
    x: Annotated[
        str | None,
        option("X's column, by name or position; or X's member, or its cause.", "COL", "--x"),
    ] = None
    y: Annotated[str | None, option("Y's column, member or cause.", "COL", "--y")] = None
    x_event: Annotated[str | None, option("Flags: yes where X's failure was seen.", "COL")] = None
    y_event: Annotated[str | None, option("Flags: yes where Y's failure was seen.", "COL")] = None
    x_censored: Annotated[str | None, option("Flags: yes where X is censored.", "COL")] = None
    y_censored: Annotated[str | None, option("Flags: yes where Y is censored.", "COL")] = None
    x_upper: Annotated[str | None, option("X failed after its time and by this.", "COL")] = None
    y_upper: Annotated[str | None, option("Y failed after its time and by this.", "COL")] = None
    x_entry: Annotated[str | None, option("X's age at entry.", "COL")] = None
    y_entry: Annotated[str | None, option("Y's age at entry.", "COL")] = None
    id: Annotated[str | None, option("Long form: what pairs the rows.", "COL", "--id")] = None
    member: Annotated[str | None, option("Long form: which member a row is.", "COL")] = None
    time: Annotated[str | None, option("Long form, or with --cause: the times.", "COL")] = None
    event: Annotated[str | None, option("Long form: yes where a failure was seen.", "COL")] = None
    censored: Annotated[str | None, option("Long form: yes where it is censored.", "COL")] = None
    upper: Annotated[str | None, option("Long form: the upper ends.", "COL")] = None
    cause: Annotated[
        str | None, option("Competing risks: which cause ended each unit's --time.", "COL")
    ] = None
    terminal: Annotated[
        str | None, option("Whose failure ends the follow-up: x, y, both or none.", "WHO")
    ] = None
    entry: Annotated[str | None, option("The ages at entry, of both members.", "COL")] = None
    weight: Annotated[
        str | None, option("How many pairs each row stands for.", "COL", "--weight", "--count")
    ] = None
    sampling_weight: Annotated[
        str | None, option("One over each pair's chance of being sampled.", "COL")
    ] = None
    cluster: Annotated[
        str | None, option("The clinic, batch or family that pairs share.", "COL")
    ] = None
    pairwise: Annotated[
        bool, option("An --id is a group of any number of like members.", None, "--pairwise")
    ] = False
    event_values: Annotated[
        list[str] | None, option("A status that means failed; repeatable.", "WORD", "--event-value")
    ] = None
    censored_values: Annotated[
        list[str] | None, option("A status that means still working.", "WORD", "--censored-value")
    ] = None
    negative_censored: Annotated[
        bool, option("A minus sign marks a suspension.", None, "--negative-censored")
    ] = False
    blank_upper: Annotated[
        Literal["censored", "failed"] | None, option("What a missing upper end means.")
    ] = None
    resolution: Annotated[
        list[str] | None, option("The step that failure times were rounded to, or X's,Y's.", "STEP")
    ] = None
    scale: Annotated[float, option("Multiply all times by this.", "FACTOR")] = 1.0
    scale_x: Annotated[float, option("Multiply X by this.", "FACTOR")] = 1.0
    scale_y: Annotated[float, option("Multiply Y by this.", "FACTOR")] = 1.0
    log_x: Annotated[bool, option("Model log X (after scaling).", None, "--log-x")] = False
    log_y: Annotated[bool, option("Model log Y (after scaling).", None, "--log-y")] = False
    drop_nonpositive: Annotated[
        bool, option("Leave out rows with a value of 0 or less.", None, "--drop-nonpositive")
    ] = False


@dataclasses.dataclass
class Input(FileFormat, _Columns):
    def _given(self, names: str) -> list[str]:
        changed = (k for k in names.split() if getattr(self, k) != getattr(_Columns, k))
        return [f"--{name.replace('_', '-')}" for name in changed]

    def _coordinates(self) -> "list[Coordinate]":
        from ..tables import Coordinate

        steps = numbers_in(self.resolution, "--resolution") or [0.0]
        if len(steps) > (2 if self.id is None else 1) or not all(0 <= k < 1e300 for k in steps):
            raise ValueError("--resolution takes one positive step, or in wide form X's and Y's.")
        sided = "{0}_event {0}_censored {0}_upper {0}_entry scale_{0} log_{0} "
        wide = self._given(sided.format("x") + sided.format("y"))
        if self.cause is not None:
            others = wide + self._given("id member event censored upper pairwise")
            others += ["--event-value"] if self.event_values else []
            others += ["--terminal"] if self.terminal not in (None, "both") else []
            others += ["A second --resolution"] if steps[1:] else []
            if others:
                raise ValueError(
                    f"{others[0]} does not go with --cause, which reads one --time for each unit. "
                    "Leave it out; --x and --y name the causes."
                )
        elif self.id is None:
            if long := self._given("member time event censored upper pairwise"):
                raise ValueError(
                    f"{long[0]} is for a table with a row to each member. Add --id; or for a row "
                    "to each pair, use the options that start with --x and --y; or for competing "
                    "risks add --cause."
                )
            return [
                Coordinate(
                    column=getattr(self, k),
                    censored=getattr(self, f"{k}_censored"),
                    event=getattr(self, f"{k}_event"),
                    scale=self.scale * getattr(self, f"scale_{k}"),
                    log=getattr(self, f"log_{k}"),
                    upper=getattr(self, f"{k}_upper"),
                    entry=getattr(self, f"{k}_entry") or self.entry,
                    resolution=step,
                )
                for k, step in zip("xy", (steps[0], steps[-1]), strict=True)
            ]
        elif wide:
            raise ValueError(
                f"{wide[0]} is for a table with a row to each pair. With --id use --time, --event, "
                "--censored, --upper, --entry and --scale."
            )
        elif (self.x or self.y) and not self.member:
            raise ValueError("With --id, --x and --y name members. Add --member, and give --time.")
        return [
            Coordinate(
                self.time,
                self.censored,
                self.cause or self.event,
                self.scale,
                False,
                self.upper,
                self.entry,
                steps[0],
            )
        ]

    def _content(self) -> tuple[str, bytes]:
        from ..tables import read_bytes

        if self.file is not None:
            return "standard input" if self.file == "-" else Path(self.file).name, read_bytes(
                self.file
            )
        try:
            if sys.stdin is None or sys.stdin.isatty():
                start = None
            elif self.x or self.y or self.id or self.cause:
                start = sys.stdin.buffer.read(1) or None
            else:
                start = _piped_start()
        except (OSError, ValueError, AttributeError):
            start = None
        if start is None:
            return EXAMPLE, resources.files(__package__).joinpath("example.csv").read_bytes()
        return "standard input", start + read_bytes("-")

    def read(
        self, formulas: Sequence[str] = (), outputs: Sequence[Path | None] = ()
    ) -> tuple[str, "Table"]:
        """What to call the data, and the data. No output may be the file that they came from."""
        from ..tables import Study, read_pairs

        coordinates, (title, data) = self._coordinates(), self._content()
        if title != EXAMPLE:
            require_apart_from_pipe(outputs, self.file, data)
        members = (self.x, self.y) if len(coordinates) == 1 else (None, None)
        terminal = "both" if self.cause else self.terminal
        sampling = self.cluster, self.sampling_weight, self.pairwise
        study = Study(
            self.id, self.member, members, self.weight, formulas, terminal, self.cause, *sampling
        )
        try:
            table = read_pairs(data, coordinates, self.format(), self.drop_nonpositive, study)
        except ValueError as error:
            hint = " (No file was given.)" if title == EXAMPLE else ""
            raise ValueError(f"{error}{hint}") from None
        if title == EXAMPLE:
            remarks = ["No file was given: these data are simulated.", *table.remarks[-2:]]
            table = table._replace(left_out={}, remarks=remarks)
        return title, table
