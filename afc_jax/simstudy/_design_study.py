"""A `Design` as a study for the engine, with the paper's own tables."""

import functools
import itertools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._output import writing
from ..kernels import batch_size, in_float64
from ._csv import csv_rows
from ._design import Design
from ._replicates import run_chunk
from ._run import run_and_show
from ._study import Cell, Columns, Reader
from ._summary import estimates_table, summarise
from ._tables import format_tables, paper_figure

_BATCHES_PER_CHUNK = 2


class DesignStudy:
    """A `Study` of scenarios without covariates, each fitted by its own true model."""

    @in_float64
    def __init__(self, design: Design) -> None:
        self._design, self.cells, self.record = design, list[Cell](), design._record
        for family, n in design.cells:
            step = min(batch_size(n) * _BATCHES_PER_CHUNK, max(batch_size(n), 1024))
            self.cells.append(
                Cell(family, n, step, functools.partial(run_chunk, design, family, n))
            )
        record = self.record()
        self.version = 3 if "definitions" in record else 2 if "link" in record else 1

    def agree(self, again: Columns, stored: Columns) -> bool:
        # Another version's optimiser may stop a little further from the same maximum.
        return all(
            name in stored
            and np.allclose(again[name], stored[name][0], rtol=1e-7, atol=slack, equal_nan=True)
            for name, slack in (("mle.pearson", 1e-8), ("mle.loglik", 0.01))
        )

    def summary(self, read: Reader) -> pd.DataFrame:
        tables = (estimates_table(read(cell), cell.label, cell.n) for cell in self.cells)
        return pd.concat([summarise(each, self._design) for each in tables], ignore_index=True)

    def estimates(self, read: Reader) -> Iterator[bytes]:
        firsts = [
            estimates_table(itertools.islice(read(cell), 1), cell.label, cell.n)[:1]
            for cell in self.cells[:: len(self._design.sizes)]
        ]
        columns = pd.concat(firsts).columns
        yield f"{','.join(columns)}\n".encode()
        for cell in self.cells:
            yield csv_rows(estimates_table(read(cell), cell.label, cell.n).reindex(columns=columns))

    def text(self, summary: pd.DataFrame, style: str = "text") -> str:
        return format_tables(summary, style)

    def draw(self, summary: pd.DataFrame, path: Path) -> None:
        with writing(path) as file:
            paper_figure(summary).savefig(file, format="png")


def run_study(
    design: Design,
    out: str | os.PathLike[str],
    *,
    replicates: int = 10_000,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Run, resume or extend a study.

    Parameters
    ----------
    design
        What to draw and fit.
    out
        The study's folder. Replicates that it already holds are kept.
    replicates
        How many for each family and size.
    workers
        The number of threads.
    client
        A Dask client, whose workers then run the chunks.
    progress
        Whether to show a progress bar.

    Returns
    -------
    DataFrame
        The summary.

    Examples
    --------
    >>> import tempfile
    >>> design = Design(families=["exponential"], sizes=[600])
    >>> with tempfile.TemporaryDirectory() as out:
    ...     int(run_study(design, out, replicates=20, progress=False).failed.sum())
    0
    """
    study = DesignStudy(design)
    return run_and_show(study, out, lambda _: None, replicates, workers, client, progress)
