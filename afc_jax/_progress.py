"""A line on stderr for whatever takes two seconds.

Every public call that can be slow opens a `progress`, so a quick one must cost next to nothing.
One thread draws for all of them. It also moves the clock, as a compilation counts nothing.
"""

import contextlib
import contextvars
import importlib
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, TextIO

_PATIENCE, _TICK = 1.5, 0.5


def _is_watched() -> bool:
    """Whether a person waits for this thread. The others work for it."""
    if threading.current_thread() is not threading.main_thread():
        return False
    try:
        return type(sys.stderr).__module__.startswith("ipykernel") or sys.stderr.isatty()
    except (AttributeError, ValueError):  # there is no stderr, or it is closed
        return False


class _Stage:
    """`style` holds tqdm's options."""

    def __init__(self, what: str, total: int | None, style: dict[str, Any]) -> None:
        uncounted = {} if total else {"bar_format": "{desc}: {elapsed}"}
        self.style = {"desc": what, "total": total, "unit": "fit", "leave": False}
        self.style |= uncounted | style
        self.started, self.done = time.time(), style.get("initial", 0)


class _Line:
    """What an outermost `progress` shows: its own stage, or one inside it that counts."""

    def __init__(self, is_shown: bool) -> None:
        self.is_shown, self.lock = is_shown, threading.RLock()
        self._stages: list[_Stage] = []
        self._bar: Any = None
        # Here, as --help would feel it and the thread that draws must not race other imports.
        self._tqdm: Any = is_shown and importlib.import_module("tqdm").tqdm
        self._quiet_since, self._is_watched = time.monotonic(), _is_watched()
        # A notebook finds the cell that output belongs to in the context.
        self.context = contextvars.copy_context()

    def _draw(self) -> None:
        stage = self._stages[-1]
        if self._bar is None:
            self._bar = self._tqdm(**stage.style, mininterval=0, miniters=0)
            self._bar.start_t = self._bar.last_print_t = stage.started
        if more := stage.done - self._bar.n:
            self._bar.update(more)  # whose smoothed rate soon forgets the compilation
        elif self._is_watched:  # a log has no use for a ticking clock
            self._bar.refresh()

    def _close_bar(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    def tick(self, at_once: bool = False) -> None:
        with self.lock:
            is_due = self._bar is not None or time.monotonic() - self._quiet_since >= _PATIENCE
            if self._stages and (is_due or at_once):
                self._draw()

    def make_way(self) -> None:
        """Under the lock: for other output, which itself shows that work goes on."""
        self._close_bar()
        self._quiet_since = time.monotonic()

    @contextlib.contextmanager
    def showing(self, stage: _Stage) -> Iterator[Callable[[int], None]]:
        def count(more: int) -> None:
            with self.lock:
                stage.done += more

        try:
            with self.lock:
                self._stages.append(stage)
                self._close_bar()
                if stage.style["leave"]:
                    self._draw()
            yield count
        finally:
            with self.lock:
                if stage.style["leave"]:
                    self._draw()
                self._stages.pop()
                self._close_bar()


_lines: set[_Line] = set()
#: Held for as long as the thread that draws is running.
_drawing = threading.Lock()
_open_line: contextvars.ContextVar[_Line | None] = contextvars.ContextVar("line", default=None)


def _keep_drawing() -> None:
    while True:
        try:
            while _lines:
                time.sleep(_TICK)
                for line in list(_lines):
                    line.context.run(line.tick)
        finally:
            _drawing.release()
        # A line may have opened just before the release.
        if not (_lines and _drawing.acquire(blocking=False)):
            return


@contextlib.contextmanager
def _opened(line: _Line) -> Iterator[_Line]:
    token = _open_line.set(line)
    try:
        if line.is_shown:
            _lines.add(line)
            if _drawing.acquire(blocking=False):
                threading.Thread(target=_keep_drawing, daemon=True).start()
        yield line
    finally:
        _lines.discard(line)
        _open_line.reset(token)


@contextlib.contextmanager
def progress(
    what: str, total: int | None = None, wanted: bool = True, in_logs: bool = False, **style: Any
) -> Iterator[Callable[[int], None]]:
    """Gives the function that counts the work done. It shows only to a person, unless `in_logs`.

    Inside another it takes over that one's line if it has a `total`. One that is not `wanted` hides
    all inside it. `style` is for tqdm. With `leave`, the bar shows at once and stays.
    """
    with contextlib.ExitStack() as stack:
        line = outer = _open_line.get()
        if not wanted or (not outer and (in_logs or _is_watched())):
            line = stack.enter_context(_opened(_Line(wanted)))
        if line and line.is_shown and (total or not outer):
            yield stack.enter_context(line.showing(_Stage(what, total, style)))
        else:
            yield lambda _: None


@contextlib.contextmanager
def aside() -> Iterator[None]:
    """With no bar on the screen, for output that would run into one."""
    with contextlib.ExitStack() as stack:
        for line in list(_lines):
            stack.enter_context(line.lock)
            stack.callback(line.make_way)
            line.make_way()
        yield


def say(text: str, stream: TextIO) -> None:
    with aside():
        print(text, file=stream, flush=True)


def show_now() -> None:
    """Before a long call that holds Python's lock, as nothing can be drawn during it."""
    if (line := _open_line.get()) and line.is_shown:
        line.tick(at_once=True)
