"""Text for a terminal."""

import re
import sys


def printable(text: str) -> str:
    """With control characters spelt out, so that a column's name cannot drive the terminal."""
    controls = "[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]"
    return re.sub(controls, lambda found: ascii(found[0])[1:-1], text)


def tell(message: str) -> None:
    """One line on stderr."""
    print(printable(" ".join(message.split())), file=sys.stderr, flush=True)
