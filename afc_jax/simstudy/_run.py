"""Running a study's missing chunks on threads or a Dask cluster."""

import contextlib
import functools
import itertools
import json
import math
import os
import queue
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

import filelock
import numpy as np
import pandas as pd

from .. import _progress
from .._output import write_text, writing
from ..kernels import in_float64, on_device, usable_devices, worker_count
from ._folder import StudyFolder, library_versions
from ._study import Cell, Columns, Reader, Study

_AHEAD = 4
Chunk = tuple[Cell, range]
#: Chunks as they finish. Closing it stops the work.
Results = Generator[tuple[Chunk, Columns], None, None]


def run_chunk(cell: Cell, indices: range) -> Columns:
    return cell.run(indices) | {"libraries": np.array(json.dumps(library_versions()))}


def _missing_chunks(folder: StudyFolder, study: Study, replicates: int) -> list[Chunk]:
    by_cell = []
    # Backwards, the default design starts with gamma, which takes longest to compile.
    for cell in sorted(reversed(study.cells), key=lambda cell: cell.n):
        gaps, start = [], 0
        for chunk in folder.load(cell, replicates):
            gaps.append(range(start, chunk["replicate"][0]))
            start = int(chunk["replicate"][-1]) + 1
        gaps.append(range(start, replicates))
        # Chunks of one length end together, so that no worker waits long for the last.
        step = math.ceil(replicates / math.ceil(replicates / cell.step))
        by_cell.append(
            [(cell, gap[k : k + step]) for gap in gaps for k in range(0, len(gap), step)]
        )
    # Taking turns lets the workers compile different families at the same time.
    return [chunk for turn in itertools.zip_longest(*by_cell) for chunk in turn if chunk]


def _on_threads(chunks: list[Chunk], workers: int | None) -> Results:
    devices = usable_devices()
    workers = workers or worker_count(devices)
    idle: queue.SimpleQueue = queue.SimpleQueue()
    for device in itertools.islice(itertools.cycle(devices), workers):
        idle.put(device)

    def work(chunk: Chunk) -> tuple[Chunk, Columns]:
        device = idle.get()
        try:
            return chunk, on_device(device, run_chunk)(*chunk)
        finally:
            idle.put(device)

    pool, waiting, pending = ThreadPoolExecutor(workers), iter(chunks), set[Future]()
    try:
        while True:
            # Only a few at a time, or results would pile up where the disk is slow.
            wanted = itertools.islice(waiting, _AHEAD * workers - len(pending))
            if not (pending := pending | {pool.submit(work, chunk) for chunk in wanted}):
                return
            done, pending = wait(pending, return_when=FIRST_COMPLETED)
            yield from (future.result() for future in done)
    finally:
        pool.shutdown(cancel_futures=True)


def _on_cluster(chunks: list[Chunk], client: Any) -> Results:
    import cloudpickle
    import distributed

    # The scheduler unpickles every task. Sealed like this, only workers need the package.
    def unseal_and_run(sealed: bytes) -> Any:
        function, *arguments = cloudpickle.loads(sealed)
        return function(*arguments)

    pending: dict[Any, Chunk] = {}
    try:
        for chunk in chunks:
            sealed = cloudpickle.dumps((run_chunk, *chunk))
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


def _compute(
    folder: StudyFolder, study: Study, replicates: int, workers: int | None, client: Any
) -> None:
    chunks = _missing_chunks(folder, study, replicates)
    total = replicates * sum(cell.n for cell in study.cells)
    done = total - sum(cell.n * len(indices) for cell, indices in chunks)
    results = _on_cluster(chunks, client) if client else _on_threads(chunks, workers)
    style: dict[str, Any] = {"initial": done, "unit": " rows", "unit_scale": True, "leave": True}
    bar = _progress.progress("", total, in_logs=True, **style)
    with bar as count, contextlib.closing(results):
        for (cell, indices), columns in results:
            folder.save(cell, indices, columns)
            count(cell.n * len(indices))


def require_counts(replicates: Any, workers: Any) -> None:
    counts = replicates, 1 if workers is None else workers
    if not all(isinstance(each, int | np.integer) and each >= 1 for each in counts):
        raise ValueError("The numbers of replicates and of workers must be whole, and at least 1.")


@contextlib.contextmanager
def finished(
    study: Study,
    out: str | os.PathLike[str],
    replicates: int,
    workers: int | None,
    client: Any,
    progress: bool,
) -> Iterator[Reader]:
    """Compute the chunks that the folder lacks, and hold its lock while they are read."""
    require_counts(replicates, workers)
    path = Path(out)
    path.mkdir(parents=True, exist_ok=True)
    try:
        lock = filelock.FileLock(path / ".lock").acquire(timeout=0)
    except filelock.Timeout:
        raise ValueError(
            f"Another study is running in {path}. Wait, or use another folder."
        ) from None
    with lock, _progress.progress("Reading and writing", wanted=progress):
        folder = StudyFolder(path, study)
        in_float64(_compute)(folder, study, replicates, workers, client)
        yield functools.partial(folder.load, replicates=replicates)


@in_float64
def run_and_show(
    study: Study,
    out: str | os.PathLike[str],
    show: Callable[[str], None],
    replicates: int = 10_000,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> pd.DataFrame:
    """The summary is shown even if the files cannot then be written."""
    path = Path(out)
    with finished(study, path, replicates, workers, client, progress) as read:
        summary = study.summary(read)
        show(study.text(summary))
        with writing(path / "estimates.csv") as file:
            file.writelines(study.estimates(read))
        write_text(path / "summary.csv", summary.to_csv(index=False))
        write_text(path / "tables.md", study.text(summary, "markdown"))
        write_text(path / "tables.tex", study.text(summary, "latex"))
        study.draw(summary, path / "figure.png")
    return summary
