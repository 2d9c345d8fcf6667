"""The format that an output's name asks for: it is written, or the user is told."""

import bz2
import codecs
import contextlib
import csv
import gzip
import importlib.util
import lzma
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from .._output import writing
from ._terminal import as_text_cell, printable, tell

_PACKERS: dict[str, Callable[[BinaryIO], Any]] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", fileobj=file, mtime=0),
    ".bz2": lambda file: bz2.open(file, "wb"),
    ".xz": lambda file: lzma.open(file, "wb"),
}
_SEPARATORS = {".csv": ",", ".tsv": "\t", ".tab": "\t"}
_ARROW = (".parquet", ".feather", ".arrow")
_WRITTEN = {*_SEPARATORS, *_ARROW, ".xlsx", ".json"}
TABLE_SUFFIXES = {*_SEPARATORS, *_ARROW, *_PACKERS, ".zst", ".zip"}
TABLE_SUFFIXES |= set(".xls .xlsx .xlsb .xlsm .ods .dta .sav .zsav .por .sas7bdat .xpt".split())
#: Any other suffix, such as .txt or .2, promises no format.
_KNOWN = TABLE_SUFFIXES | set(
    ".json .jsonl .ndjson .html .htm .xml .yaml .yml .toml .md .tex .rtf .pdf .doc .docx .odt .pptx"
    " .png .jpg .jpeg .svg .nc .h5 .hdf5 .npy .npz .mat .pkl .pickle .rds .rda .rdata .db .sqlite"
    " .pq .orc .avro .tar .tgz .7z .rar".split()
)
_MOST_SHEET_ROWS = 2**20 - 1


def warn_of_suffix(path: Path | None, option: str, suffixes: Collection[str], what: str) -> None:
    """For an output that has one format, whatever its name."""
    if path and path.suffix.lower() in _KNOWN - set(suffixes):
        tell(f"Warning: {option} writes {what}, not {path.suffix}. Change the file's suffix.")


def is_json(path: Path | None) -> bool:
    return path is not None and path.suffix.lower() == ".json"


def _table_suffix(path: Path) -> str:
    """That of a compressed file's content."""
    return (path.with_suffix("") if path.suffix.lower() in _PACKERS else path).suffix.lower()


def require_table_format(path: Path | None, rows: int = 0) -> None:
    if path is None:
        return
    suffix = _table_suffix(path)
    if suffix in _KNOWN - (set(_SEPARATORS) if path.suffix.lower() in _PACKERS else _WRITTEN):
        raise ValueError(
            f"--out cannot write the format of {path.name!r}. End the name in .csv, .tsv, .xlsx, "
            ".json, .parquet or .feather; the first two may add .gz, .bz2 or .xz."
        )
    if suffix in _ARROW and not importlib.util.find_spec("pyarrow"):
        raise ValueError(f"To write {suffix} install the extra 'formats', or name a .csv file.")
    if suffix == ".xlsx" and rows > _MOST_SHEET_ROWS:
        raise ValueError(f"A sheet holds at most {_MOST_SHEET_ROWS:,} rows. Name a .csv file.")


def csv_rows(rows: Iterable[Sequence[Any]]) -> Iterator[list[Any]]:
    return ([as_text_cell(k) if isinstance(k, str) else k for k in row] for row in rows)


def _write_workbook(file: BinaryIO, names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("afc")

    def cell(value: Any) -> Any:
        if not isinstance(value, str) and value not in (float("inf"), -float("inf")):
            return value
        text = openpyxl.cell.WriteOnlyCell(sheet, printable(str(value)))
        text.data_type = "s"  # or =a would be a formula
        return text

    sheet.append(list(map(cell, names)))
    for row in rows:
        sheet.append(list(map(cell, row)))
    book.save(file)


def write_table(path: Path, names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """In a format that `require_table_format` has let through, JSON apart. None is a blank."""
    suffix = _table_suffix(path)
    with writing(path) as file, contextlib.ExitStack() as stack:
        if suffix == ".xlsx":
            _write_workbook(file, names, rows)
        elif suffix in _ARROW:
            import pandas as pd

            table = pd.DataFrame(rows, columns=list(names))
            (table.to_parquet if suffix == ".parquet" else table.to_feather)(file)
        else:
            if packer := _PACKERS.get(path.suffix.lower()):
                file = stack.enter_context(packer(file))
            text, separator = codecs.getwriter("utf-8")(file), _SEPARATORS.get(suffix, ",")
            writer = csv.writer(text, delimiter=separator, lineterminator="\n")
            writer.writerows(csv_rows([names]))
            writer.writerows(csv_rows(rows))
