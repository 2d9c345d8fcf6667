"""The one routine that writes every output file."""

import contextlib
import errno
import os
import secrets
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ._progress import aside

#: What a killed process may leave beside its output.
UNFINISHED = ".afc-*.partial"


def _own_stream(status: os.stat_result) -> int | None:
    """The descriptor of stdout or stderr, if it leads to this file, as /dev/stdout does."""
    for descriptor in (1, 2):
        with contextlib.suppress(OSError):
            if os.path.samestat(status, os.fstat(descriptor)):
                return descriptor
    return None


@contextlib.contextmanager
def _in_place(path: Path) -> Iterator[BinaryIO]:
    """For a file that cannot be replaced: gather the new bytes first, and undo a failure."""
    with (
        path.open("r+b", buffering=0) as target,
        tempfile.TemporaryFile() as new,
        tempfile.TemporaryFile() as old,
    ):

        def overwrite_with(source: BinaryIO) -> None:
            source.seek(0)
            target.seek(0)
            while part := source.read(2**20):
                while part:
                    part = part[target.write(part) :]
            target.truncate()
            os.fsync(target.fileno())

        yield new
        shutil.copyfileobj(target, old)
        try:
            overwrite_with(new)
        except BaseException:
            overwrite_with(old)
            raise


def _twin(target: Path, existing: os.stat_result | None) -> tuple[Path, BinaryIO]:
    """A new file beside `target`, with its owner and permissions before it holds anything."""
    twin = target.with_name(UNFINISHED.replace("*", secrets.token_hex(6)))
    mode = 0o600 if existing else 0o666
    file = open(twin, "xb", opener=lambda name, flags: os.open(name, flags, mode))
    try:
        if existing:
            made = twin.stat()
            if (made.st_uid, made.st_gid) != (existing.st_uid, existing.st_gid):
                os.chown(twin, existing.st_uid, existing.st_gid)
            shutil.copystat(target, twin)
            os.utime(twin)
    except BaseException:
        file.close()
        twin.unlink()
        raise
    return twin, file


@contextlib.contextmanager
def _by_renaming(twin: Path, file: BinaryIO, target: Path) -> Iterator[BinaryIO]:
    try:
        with file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        twin.replace(target)
    finally:
        twin.unlink(missing_ok=True)


def _opened(path: Path) -> contextlib.AbstractContextManager[BinaryIO]:
    try:
        existing = path.stat()
    except FileNotFoundError:
        existing = None
    if existing:
        if descriptor := _own_stream(existing):
            with aside():
                (sys.stdout if descriptor == 1 else sys.stderr).flush()
            return open(descriptor, "wb", closefd=False)
        if not stat.S_ISREG(existing.st_mode):
            return path.open("wb")
        if not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        if existing.st_nlink != 1:
            return _in_place(path)
    target = Path(os.path.realpath(path))
    try:
        return _by_renaming(*_twin(target, existing), target)
    except PermissionError:  # another user's file, or a writable one in a closed folder
        if not existing:
            raise
        return _in_place(path)


@contextlib.contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary file whose content reaches `path` whole, or leaves what was there.

    Links are written through, and a file keeps its owner and mode. Pipes and devices are written
    to directly.
    """
    try:
        with _opened(Path(path)) as file:
            yield file
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """`writing`, for text as UTF-8."""
    with writing(path) as file:
        file.write(text.encode())
