"""Running a study's missing chunks on threads or a Dask cluster."""

import contextlib
import itertools
import os
import queue
from collections.abc import Callable, Generator
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any

import filelock
import numpy as np
import pandas as pd

from .. import _progress
from .._output import writing
from ..kernels import batch_size, in_float64, on_device, usable_devices, worker_count
from ._csv import csv_rows
from ._design import Design
from ._folder import StudyFolder
from ._replicates import Columns, run_chunk
from ._summary import estimates_table, summarise
from ._tables import write_tables

Chunk = tuple[str, int, range]
#: Chunks as they finish. Closing it stops the work.
Results = Generator[tuple[Chunk, Columns], None, None]
_BATCHES_PER_CHUNK = 2


def _missing_chunks(folder: StudyFolder, design: Design, replicates: int) -> list[Chunk]:
    by_cell = []
    # Backwards, the default design starts with gamma, which takes longest to compile.
    for family, n in sorted(reversed(design.cells), key=lambda cell: cell[1]):
        done = [index for chunk in folder.load(family, n) for index in chunk["replicate"]]
        missing = np.setdiff1d(np.arange(replicates), done)
        step = min(batch_size(n) * _BATCHES_PER_CHUNK, max(batch_size(n), 1024))
        runs = np.split(missing, np.flatnonzero(np.diff(missing) > 1) + 1)
        parts = [run[start : start + step] for run in runs for start in range(0, len(run), step)]
        by_cell.append([(family, n, range(part[0], part[-1] + 1)) for part in parts])
    # Taking turns lets the workers compile different families at the same time.
    return [chunk for turn in itertools.zip_longest(*by_cell) for chunk in turn if chunk]


def _on_threads(design: Design, chunks: list[Chunk], workers: int | None) -> Results:
    devices = usable_devices()
    workers = workers or worker_count(devices)
    idle: queue.SimpleQueue = queue.SimpleQueue()
    for device in itertools.islice(itertools.cycle(devices), workers):
        idle.put(device)

    def work(chunk: Chunk) -> tuple[Chunk, Columns]:
        device = idle.get()
        try:
            return chunk, on_device(device, run_chunk)(design, *chunk)
        finally:
            idle.put(device)

    pool = ThreadPoolExecutor(workers)
    try:
        for future in as_completed(pool.submit(work, chunk) for chunk in chunks):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _on_cluster(design: Design, chunks: list[Chunk], client: Any) -> Results:
    import cloudpickle
    import distributed

    # The scheduler unpickles every task. Sealed like this, only workers need the package.
    def unseal_and_run(sealed: bytes) -> Any:
        function, *arguments = cloudpickle.loads(sealed)
        return function(*arguments)

    pending: dict[Any, Chunk] = {}
    try:
        for chunk in chunks:
            sealed = cloudpickle.dumps((run_chunk, design, *chunk))
            pending[client.submit(unseal_and_run, sealed, pure=False)] = chunk
        for future in distributed.as_completed(list(pending), loop=client.loop):
            columns = future.result()
            yield pending.pop(future), columns
    except distributed.KilledWorker:
        raise ConnectionError(
            "Workers died while computing a chunk, perhaps for want of memory"
        ) from None
    except (CancelledError, distributed.client.ClosedClientError):
        raise ConnectionError("The Dask scheduler was lost, or cancelled the work") from None
    except ImportError as error:
        raise ConnectionError(
            f"A worker needs this version of afc_jax installed ({error})"
        ) from None
    finally:
        if client.status == "running":
            with contextlib.suppress(OSError):  # the scheduler may be what failed
                client.cancel(list(pending))


def _write_estimates(folder: StudyFolder, design: Design, replicates: int) -> pd.DataFrame:
    """Write estimates.csv, holding one cell in memory at a time, and return the summary."""
    firsts = [estimates_table(folder, *cell, 1) for cell in design.cells[:: len(design.sizes)]]
    columns = pd.concat(firsts).columns
    summaries: list[pd.DataFrame] = []
    with writing(folder.path / "estimates.csv") as file:
        file.write(f"{','.join(columns)}\n".encode())
        for family, n in design.cells:
            cell = estimates_table(folder, family, n, replicates)
            file.write(csv_rows(cell.reindex(columns=columns)))
            summaries.append(summarise(cell, design))
    return pd.concat(summaries, ignore_index=True)


def _compute(
    folder: StudyFolder, design: Design, replicates: int, workers: int | None, client: Any
) -> None:
    chunks = _missing_chunks(folder, design, replicates)
    total = replicates * sum(n for _, n in design.cells)
    done = total - sum(n * len(indices) for _, n, indices in chunks)
    results = (
        _on_cluster(design, chunks, client) if client else _on_threads(design, chunks, workers)
    )
    style: dict[str, Any] = {"initial": done, "unit": " rows", "unit_scale": True, "leave": True}
    bar = _progress.progress("", total, in_logs=True, **style)
    with bar as count, contextlib.closing(results):
        for (family, n, indices), columns in results:
            folder.save(family, n, indices, columns)
            count(n * len(indices))


@in_float64
def run_and_show(
    design: Design,
    out: str | os.PathLike[str],
    show: Callable[[pd.DataFrame], None],
    replicates: int = 10_000,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> pd.DataFrame:
    """`run_study`, which shows the summary even if the files cannot then be written."""
    if replicates < 1 or (workers is not None and workers < 1):
        raise ValueError("The numbers of replicates and of workers must be at least 1.")
    path = Path(out)
    path.mkdir(parents=True, exist_ok=True)
    try:
        lock = filelock.FileLock(path / ".lock").acquire(timeout=0)
    except filelock.Timeout:
        raise ValueError(
            f"Another study is running in {path}. Wait, or use another folder."
        ) from None
    with lock, _progress.progress("Reading and writing", wanted=progress):
        folder = StudyFolder(path, design)
        _compute(folder, design, replicates, workers, client)
        try:
            summary = _write_estimates(folder, design, replicates)
        except OSError:
            cells = (estimates_table(folder, *cell, replicates) for cell in design.cells)
            show(pd.concat([summarise(cell, design) for cell in cells], ignore_index=True))
            raise
        show(summary)
        write_tables(summary, path)
    return summary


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
    return run_and_show(design, out, lambda _: None, replicates, workers, client, progress)
