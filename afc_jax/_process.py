"""Running a command as a whole process."""

import gc
from collections.abc import Callable


def run_as_process(main: Callable[[], None]) -> None:
    """With the garbage collector set for a process that ends when `main` does."""
    # Imports and tracing make millions of lasting objects, which the collector would keep visiting.
    gc.set_threshold(1_000_000)
    try:
        main()
    finally:
        gc.freeze()
