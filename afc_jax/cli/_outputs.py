"""Checks on the outputs, made before the work so that none is lost."""

import os
from collections.abc import Sequence
from pathlib import Path

from ._formats import TABLE_SUFFIXES

_MOST_COMPARED = 2**28


def _taken(path: Path) -> ValueError:
    return ValueError(f"{str(path)!r} is already an input or output here. Choose another name.")


def require_writable(outputs: Sequence[Path | None], sources: Sequence[str | Path | None]) -> None:
    taken = [Path(source).resolve() for source in sources if source]
    for path in filter(None, outputs):
        holder = path if path.exists() else path.parent
        if path.is_dir() or not path.parent.is_dir() or not os.access(holder, os.W_OK):
            raise ValueError(
                f"Cannot write {str(path)!r}. Name a file in an existing, writable folder."
            )
        if any(
            path.resolve() == other or (path.exists() and other.exists() and path.samefile(other))
            for other in taken
        ):
            raise _taken(path)
        taken.append(path.resolve())


def require_apart_from_pipe(
    outputs: Sequence[Path | None], source: str | None, data: bytes
) -> None:
    """A pipe does not say which file fed it, so no file that may have is overwritten."""
    if source not in (None, "-") and Path(source).is_file():
        return
    lines = data[-4096:].strip().splitlines()[-3:]
    for path in filter(None, outputs):
        if path.is_file() and path.stat().st_size and os.access(path, os.R_OK):
            with path.open("rb") as file:
                content = file.read(_MOST_COMPARED)
            has_rows = len(lines) > 1 and all(line in content for line in lines)
            if has_rows or data.startswith(content) or path.suffix.lower() in TABLE_SUFFIXES:
                raise ValueError(
                    f"{str(path)!r} may be the input that was piped in, and is not overwritten. "
                    "Choose another name."
                )
