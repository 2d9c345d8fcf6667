"""From a path to a file's bytes, unpacked, and to the ways of reading them."""

import bz2
import contextlib
import gzip
import importlib.util
import io
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ._limits import parts_within_limits, require_modest_expansion, require_within_limits
from ._packages import package_reading
from ._reading import Reading
from ._request import Format
from ._text import text_readings
from ._workbook import is_workbook, sheets

_MOST_LAYERS = 3
_UNREADABLE = {
    rb"RD[XAB]\d\n|X\n\x00\x00\x00": "an R data file. In R, save the table with write.csv",
    rb"(?s).{257}ustar": "a tar archive. Unpack it",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7z or RAR archive. Unpack it",
    rb"\x89HDF|CDF[\x01\x02]": "HDF5 or netCDF. Save the table as CSV",
    rb"\*\*COMPRESSED\*\*": "from SAS's PROC CPORT. Export the table with the XPORT engine",
    rb"%PDF": "a PDF. Give the table as CSV or xlsx",
}


def _whole(stream: Any) -> bytes:
    content = io.BytesIO()
    content.writelines(parts_within_limits(stream))
    return content.getvalue()


def read_bytes(file: str) -> bytes:
    """The whole of a file, or of standard input for "-"."""
    if file != "-":
        if not Path(file).exists() or Path(file).is_dir():
            raise ValueError(
                f"There is no file {file!r}. Give the path of a CSV, TSV or xlsx file."
            )
        require_within_limits(Path(file).stat().st_size)
    with contextlib.nullcontext(sys.stdin.buffer) if file == "-" else open(file, "rb") as stream:
        return _whole(stream)


def _only_member(packed: io.BytesIO) -> Any:
    archive = zipfile.ZipFile(packed)
    names = [name for name in archive.namelist() if not re.search(r"(^|/)(\.|__MACOSX|$)", name)]
    if len(names) != 1:
        raise ValueError(f"The zip archive holds {len(names)} files. Unpack the one to read.")
    require_modest_expansion(archive.getinfo(names[0]).file_size, len(packed.getvalue()))
    return archive.open(names[0])


def _require_pyarrow(what: str) -> None:
    if not importlib.util.find_spec("pyarrow"):
        raise ValueError(
            f"This is a {what} file. To read it install the extra 'formats', or save it as CSV."
        )


def _zstandard(packed: io.BytesIO) -> Any:
    _require_pyarrow("Zstandard")
    import pyarrow

    return pyarrow.CompressedInputStream(packed, "zstd")


_PACKINGS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": _zstandard,
    rb"PK\x03\x04": _only_member,
}
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def _unpacked(data: bytes) -> bytes:
    for _ in range(_MOST_LAYERS):
        opener = next((each for mark, each in _PACKINGS.items() if re.match(mark, data)), None)
        if opener is None or is_workbook(data):
            break
        try:
            # Measured first, so that what is refused is never held.
            for _ in parts_within_limits(opener(packed := io.BytesIO(data)), packed):
                pass
            data = _whole(opener(io.BytesIO(data)))
        except _DAMAGE as error:
            raise ValueError(
                f"The file is compressed, but cannot be unpacked ({error}). Get a whole copy, "
                "without a password."
            ) from None
    return data


def readings(data: bytes, form: Format) -> Iterator[Reading]:
    """The ways to read these bytes, likeliest first."""
    if form.decimal not in (None, ".", ","):
        raise ValueError(f"--decimal takes '.' or ',', not {form.decimal!r}.")
    data = _unpacked(data)
    if is_workbook(data):
        return sheets(data, form.sheet)
    if form.sheet is not None:
        raise ValueError("--sheet is for workbooks, and this is none. Leave it out.")
    for kind, start in (("Parquet", b"PAR1\x15"), ("Feather", b"ARROW1\x00")):
        if data.startswith(start):
            _require_pyarrow(kind)
            from ._arrow import arrow_reading

            return iter([arrow_reading(data, kind)])
    if reading := package_reading(data, form.encoding):
        return iter([reading])
    for mark, advice in _UNREADABLE.items():
        if re.match(mark, data):
            raise ValueError(f"The file is {advice}.")
    return text_readings(data, form.encoding, form.delimiter)
