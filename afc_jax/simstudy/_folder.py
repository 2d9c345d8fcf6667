"""A study's folder: its design record and its finished chunks."""

import contextlib
import io
import json
import os
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ._design import Design
from ._replicates import Columns, library_versions

FORMAT, VERSION = "afc_jax.study", 1
_OUTPUTS = ("summary.csv", "estimates.csv", "tables.md", "tables.tex", "figure.png", "chunks")


@contextlib.contextmanager
def atomically(path: Path) -> Iterator[BinaryIO]:
    """A file to write, which appears whole or not at all."""
    partial = path.with_name(path.name + ".partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


class StudyFolder:
    """Opening one checks that it holds this design or none."""

    def __init__(self, path: Path, design: Design) -> None:
        self.path = path
        self._versions = library_versions()
        record = {"format": FORMAT, "version": VERSION, "design": design._record()}
        if (path / "study.json").exists():
            self._check(record["design"])
        elif any((path / name).exists() for name in _OUTPUTS):
            raise ValueError(f"{path} holds results but no study.json. Choose another folder.")
        else:
            content = json.dumps(record | {"libraries": self._versions}, indent=1)
            with atomically(path / "study.json") as file:
                file.write(content.encode())
        (path / "chunks").mkdir(exist_ok=True)

    def _check(self, design: object) -> None:
        try:
            stored = json.loads((self.path / "study.json").read_bytes())
            found = (stored["format"], stored["version"])
        except (ValueError, KeyError, TypeError):
            raise ValueError(f"{self.path}/study.json is damaged. Choose another folder.") from None
        if found != (FORMAT, VERSION):
            raise ValueError(f"{self.path} has format {found}. Upgrade afc_jax to open it.")
        if stored["design"] != design:
            raise ValueError(
                f"{self.path} holds a different design: {stored['design']}. Repeat those options "
                "to go on with it, or choose another folder."
            )
        if stored["libraries"] != self._versions:
            warnings.warn(
                f"This study began with {stored['libraries']}; replicates added now may differ "
                "from what those versions would give.",
                stacklevel=2,
            )

    def save(self, family: str, n: int, indices: range, columns: Columns) -> None:
        name = f"{family}_{n}_{indices.start}-{indices.stop}.npz"
        with atomically(self.path / "chunks" / name) as file:
            np.savez(file, replicate=np.array(indices), **columns)  # type: ignore[arg-type]

    def load(self, family: str, n: int) -> list[Columns]:
        """A cell's chunks. A damaged one counts as missing, and so is computed again."""
        chunks = []
        for path in sorted((self.path / "chunks").glob(f"{family}_{n}_*.npz")):
            try:
                with np.load(io.BytesIO(path.read_bytes())) as stored:
                    chunks.append({name: stored[name] for name in stored if name != "libraries"})
            except (ValueError, EOFError, zipfile.BadZipFile):
                warnings.warn(f"{path} is damaged; its replicates are redone.", stacklevel=2)
        return chunks
