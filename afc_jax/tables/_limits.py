"""How large a table may be. A file is measured before it is kept in memory."""

from collections.abc import Iterator
from typing import IO

MAX_BYTES, MAX_ROWS = 4 * 10**9, 30_000_000
#: Past this size a file may unpack to only so many times its own. Tables reach 3 to 30 times.
_UNPACKED_FREELY, _MAX_EXPANSION = 10**8, 100


def require_within_limits(size: int = 0, rows: int = 0) -> None:
    if size > MAX_BYTES or rows > MAX_ROWS:
        raise ValueError(
            f"The table is over the limit of {MAX_BYTES / 1e9:g} GB or {MAX_ROWS:,} rows. Keep "
            "only the columns that you need, or a random sample of the rows."
        )


def require_modest_expansion(size: int, packed_size: int) -> None:
    require_within_limits(size)
    if size > max(_UNPACKED_FREELY, _MAX_EXPANSION * packed_size):
        raise ValueError(
            f"The file is over the limit for compressed files: it unpacks to more than "
            f"{_UNPACKED_FREELY / 1e6:g} MB and {_MAX_EXPANSION} times its size. If that is as it "
            "should be, give the table as plain CSV."
        )


def parts_within_limits(stream: IO[bytes], packed: IO[bytes] | None = None) -> Iterator[bytes]:
    """`packed` is the file that `stream` unpacks."""
    size = lines = 0
    while part := stream.read(2**22):
        size += len(part)
        lines += max(part.count(b"\n"), part.count(b"\r"))
        require_within_limits(size, lines)
        if packed is not None:
            require_modest_expansion(size, packed.tell())
        yield part
