"""A study's folder: its design record and its finished chunks."""

import io
import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from .._output import UNFINISHED, write_text, writing
from .._warning import warn_caller
from ._design import Design
from ._replicates import Columns, library_versions, run_chunk

FORMAT, VERSION = "afc_jax.study", 3
_OUTPUTS = ("summary.csv", "estimates.csv", "tables.md", "tables.tex", "figure.png", "study.json")


def _read_chunk(path: Path) -> Columns | None:
    """None if it is damaged."""
    try:
        with np.load(io.BytesIO(path.read_bytes())) as stored:
            return dict(stored) if "replicate" in stored else None
    except (
        ValueError,
        EOFError,
        NotImplementedError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ):
        return None


class StudyFolder:
    """Opening one checks that it holds this design or none. The caller holds its lock."""

    def __init__(self, path: Path, design: Design) -> None:
        self.path, self._design = path, design
        self._noticed: list[Any] = []
        stored = self._read_record()
        if stored is None:
            record = design._record()
            # The oldest version that holds it, so that older releases can go on with it.
            stored = {
                "format": FORMAT,
                "version": VERSION if "definitions" in record else 2 if "link" in record else 1,
                "design": record,
            }
            stored["libraries"] = self._libraries_of_matching_chunks() or library_versions()
            write_text(path / "study.json", json.dumps(stored, indent=1))
        elif stored["design"] != design._record():
            raise ValueError(
                f"{path} holds a different design: {stored['design']}. Repeat those options to go "
                "on with it, or choose another folder."
            )
        self._libraries = stored["libraries"]
        self._notice(library_versions())
        (path / "chunks").mkdir(exist_ok=True)
        for leftover in [*path.glob(UNFINISHED), *(path / "chunks").glob(UNFINISHED)]:
            leftover.unlink()

    def _read_record(self) -> dict[str, Any] | None:
        """None if study.json is missing or damaged."""
        try:
            stored = json.loads((self.path / "study.json").read_bytes())
            is_ours, version = stored["format"] == FORMAT, stored["version"]
            is_newer = is_ours and version > VERSION
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return None
        if is_newer:
            raise ValueError(
                f"{self.path} has format version {version}. Upgrade afc_jax to open it."
            )
        design = stored.get("design")
        whole = isinstance(design, dict) and design.keys() >= Design()._record().keys()
        return stored if is_ours and whole and isinstance(stored.get("libraries"), dict) else None

    def _libraries_of_matching_chunks(self) -> dict[str, str] | None:
        """Without a record, chunks prove their design: a replicate of each cell is made again."""
        firsts: dict[str, Columns] = {}
        for path in sorted((self.path / "chunks").glob("*.npz")):
            cell = path.name.rpartition("_")[0]
            if cell not in firsts and (chunk := _read_chunk(path)):
                firsts[cell] = chunk
        if not firsts:
            if any((self.path / name).exists() for name in _OUTPUTS):
                raise ValueError(
                    f"{self.path} holds files of a study, but no usable study.json or chunks. "
                    "Choose another folder."
                )
            return None
        cells = {f"{family}_{n}": (family, n) for family, n in self._design.cells}
        for cell, chunk in firsts.items():
            index = int(chunk["replicate"][0])
            again = cell in cells and run_chunk(self._design, *cells[cell], range(index, index + 1))
            # Another version's optimiser may stop a little further from the same maximum.
            if not again or not all(
                np.allclose(again[name], chunk[name][0], rtol=1e-7, atol=slack, equal_nan=True)
                for name, slack in (("mle.pearson", 1e-8), ("mle.loglik", 0.01))
            ):
                raise ValueError(
                    f"{self.path}/study.json is damaged or missing, and these options do not "
                    f"reproduce the chunks of {cell}. Repeat the options, and the version of JAX, "
                    "that began the study, or choose another folder."
                )
        warn_caller(
            f"{self.path}/study.json was damaged or missing. The chunks match these options, so "
            "they are kept and it is written anew."
        )
        return json.loads(str(firsts[cell].get("libraries", "null")))

    def _notice(self, libraries: dict[str, str]) -> None:
        """Warn once of each set of versions, here or on a worker, that is not the record's."""
        # Every release of this package draws the same replicates.
        differs = libraries | {"afc_jax": ""} != self._libraries | {"afc_jax": ""}
        if differs and libraries not in self._noticed:
            self._noticed.append(libraries)
            warn_caller(
                f"This study began with {self._libraries}, but replicates now come from "
                f"{libraries}, so their data may differ. Install the same versions everywhere."
            )

    def save(self, family: str, n: int, indices: range, columns: Columns) -> None:
        name = f"{family}_{n}_{indices.start}-{indices.stop}.npz"
        with writing(self.path / "chunks" / name) as file:
            np.savez(file, replicate=np.array(indices), **columns)  # type: ignore[arg-type]
        self._notice(json.loads(str(columns["libraries"])))

    def load(self, family: str, n: int) -> list[Columns]:
        """A cell's chunks. A damaged one counts as missing, and so is computed again."""
        chunks = []
        for path in sorted((self.path / "chunks").glob(f"{family}_{n}_*.npz")):
            if chunk := _read_chunk(path):
                chunks.append({name: chunk[name] for name in chunk if name != "libraries"})
            else:
                warn_caller(f"{path} is damaged; its replicates are redone.")
        return chunks
