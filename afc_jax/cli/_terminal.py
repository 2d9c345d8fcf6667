"""Text that is safe to show."""

import re
import sys

from .._progress import say
from ._option_words import in_options


def printable(text: str) -> str:
    """With control characters spelt out, so that a column's name cannot drive the terminal."""
    controls = "[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]"
    return re.sub(controls, lambda found: ascii(found[0])[1:-1], text)


def tell(message: str) -> None:
    """One line on stderr."""
    say(printable(in_options(" ".join(message.split()))), sys.stderr)


def show(text: str) -> None:
    """On stdout, whose encoding may lack a sign."""
    if not "\u2264".encode(sys.stdout.encoding or "ascii", "ignore"):
        text = text.replace("\u2264", "<=")
    say(text, sys.stdout)


def as_text_cell(text: str) -> str:
    """For CSV, in which a spreadsheet would take these for the start of a formula."""
    return "'" + printable(text) if re.match(r"\s*[-=+@]", text) else printable(text)
