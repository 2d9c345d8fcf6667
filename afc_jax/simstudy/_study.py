"""What the engine needs of a study, be it the paper's or a user's."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

Columns = dict[str, np.ndarray]


class Cell(NamedTuple):
    """One kind of data set of `n` pairs. `run` draws and fits some replicates, `step` at most."""

    label: str
    n: int
    step: int
    run: Callable[[range], Columns]


#: A cell's finished replicates, in order and in parts. It may be asked more than once.
Reader = Callable[[Cell], Iterator[Columns]]


class Study(Protocol):
    @property
    def cells(self) -> Sequence[Cell]: ...

    @property
    def version(self) -> int:
        """The oldest version of the folder's format that can hold it."""

    def record(self) -> dict[str, Any]:
        """JSON values that differ if any replicate would."""

    def agree(self, again: Columns, stored: Columns) -> bool:
        """Whether a replicate that was made anew is the first of a stored chunk."""

    def summary(self, read: Reader) -> pd.DataFrame: ...

    def estimates(self, read: Reader) -> Iterator[bytes]:
        """The parts of estimates.csv."""

    def text(self, summary: pd.DataFrame, style: str = "text") -> str:
        """The `style` is also "markdown" or "latex"."""

    def draw(self, summary: pd.DataFrame, path: Path) -> None: ...
