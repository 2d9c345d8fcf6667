"""A study's folder: its design record and its finished chunks."""

import functools
import io
import json
import re
import zipfile
import zlib
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from .._output import UNFINISHED, write_text, writing
from .._warning import warn_caller
from ._study import Cell, Columns, Study

FORMAT, VERSION = "afc_jax.study", 4
_OUTPUTS = ("summary.csv", "estimates.csv", "tables.md", "tables.tex", "figure.png", "study.json")
#: The keys that a whole record of a `Design` has, and one of scenarios.
_WHOLE = (
    {*"families sizes alpha lam gamma nu tau censoring sampler seed".split()},
    {*"scenarios fits sizes targets seed level".split()},
)


@functools.cache
def library_versions() -> dict[str, str]:
    """Those that a replicate's values can depend on."""
    libraries = {name: version(name) for name in ("jax", "jaxlib", "numpy", "optax")}
    return {"afc_jax": __version__, **libraries}


def _first_replicate(path: Path) -> int:
    found = re.search(r"_(\d+)-\d+$", path.stem)
    return int(found[1]) if found else 0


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

    def __init__(self, path: Path, study: Study) -> None:
        self.path, self._study, self._damaged = path, study, set[Path]()
        self._noticed: list[Any] = []
        stored = self._read_record()
        if stored is None:
            # The oldest version that holds it, so that older releases can go on with it.
            stored = {"format": FORMAT, "version": study.version, "design": study.record()}
            stored["libraries"] = self._libraries_of_matching_chunks() or library_versions()
            write_text(path / "study.json", json.dumps(stored, indent=1))
        elif (design := stored["design"]) != (record := study.record()):
            if "scenarios" in design:  # which is too long to show
                keys = ", ".join(key for key in design if design[key] != record.get(key))
                design = f"see the {keys} in its study.json"
            raise ValueError(
                f"{path} holds a different design: {design}. Repeat those options to go "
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
        whole = isinstance(design, dict) and any(design.keys() >= each for each in _WHOLE)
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
        cells = {f"{each.label}_{each.n}": each for each in self._study.cells}
        for cell, chunk in firsts.items():
            index = int(chunk["replicate"][0])
            again = cell in cells and cells[cell].run(range(index, index + 1))
            if not again or not self._study.agree(again, chunk):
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

    def save(self, cell: Cell, indices: range, columns: Columns) -> None:
        name = f"{cell.label}_{cell.n}_{indices.start}-{indices.stop}.npz"
        with writing(self.path / "chunks" / name) as file:
            np.savez(file, replicate=np.array(indices), **columns)  # type: ignore[arg-type]
        self._notice(json.loads(str(columns["libraries"])))

    def load(self, cell: Cell, replicates: int) -> Iterator[Columns]:
        """Each replicate once, in order. A damaged chunk counts as missing, and so is redone."""
        paths, reached = (self.path / "chunks").glob(f"{cell.label}_{cell.n}_*.npz"), 0
        for path in sorted(paths, key=_first_replicate):
            if not (chunk := _read_chunk(path)):
                if path not in self._damaged:
                    warn_caller(f"{path} is damaged; its replicates are redone.")
                self._damaged.add(path)
            elif (new := (reached <= chunk["replicate"]) & (chunk["replicate"] < replicates)).any():
                reached = chunk["replicate"][new][-1] + 1
                yield {name: each[new] for name, each in chunk.items() if name != "libraries"}
