"""A bar on stderr for whatever takes over two seconds."""

import contextlib
import contextvars
import sys
import threading
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any

from tqdm import tqdm

_PATIENCE, _TICK = 2.0, 0.25
_open_bar: contextvars.ContextVar[Any] = contextvars.ContextVar("open_bar", default=None)


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


@contextlib.contextmanager
def _new_bar(what: str, total: int | None) -> Iterator[Any]:
    """It ticks by itself, as a compilation counts nothing."""
    style = None if total else "{desc}: {elapsed}"
    bar = tqdm(
        desc=what,
        total=total,
        unit="fit",
        delay=_PATIENCE,
        leave=False,
        bar_format=style,
        miniters=0,
    )
    done, token = threading.Event(), _open_bar.set(bar)

    def tick() -> None:
        while not done.wait(_TICK):
            bar.update(0)

    (ticker := threading.Thread(target=tick, daemon=True)).start()
    try:
        yield bar
    finally:
        done.set()
        ticker.join()
        _open_bar.reset(token)
        bar.close()


@contextlib.contextmanager
def progress(
    what: str, total: int | None = None, shown: bool | None = None
) -> Iterator[Callable[[int], Any]]:
    """Gives the function that counts the fits done. By default it shows only to a person.

    Inside another it takes over that one's bar, or stays hidden with it.
    """
    if (bar := _open_bar.get()) is not None:
        if total:
            bar.desc, bar.total, bar.n, bar.bar_format = what, total, 0, None
        yield bar.update
    elif _is_watched() if shown is None else shown:
        with _new_bar(what, total) as bar:
            yield bar.update
    else:
        token = _open_bar.set(SimpleNamespace(update=lambda _: None) if shown is False else None)
        try:
            yield lambda _: None
        finally:
            _open_bar.reset(token)
