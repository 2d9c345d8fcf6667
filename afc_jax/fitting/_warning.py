"""The package's warning category."""

from collections.abc import Iterable

from .._warning import warn_caller


class FitWarning(UserWarning):
    """A fit ran, but something about it needs attention.

    >>> issubclass(FitWarning, UserWarning)
    True
    """


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        warn_caller(message, FitWarning)
