"""The package's warning category."""

import warnings
from collections.abc import Iterable


class FitWarning(UserWarning):
    """A fit ran, but something about it needs attention.

    >>> issubclass(FitWarning, UserWarning)
    True
    """


def warn(messages: Iterable[str]) -> None:
    """From a public function, pointing at its caller."""
    for message in messages:
        warnings.warn(message, FitWarning, stacklevel=3)
