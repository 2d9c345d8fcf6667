"""Warnings that point at the user's own line, however deep they arise."""

import inspect
import warnings
from collections.abc import Iterable

from ._progress import aside

#: Decorators put the libraries' frames between the package's own.
_NOT_THE_USER = (__package__, "contextlib", "functools", "numpy")


class FitWarning(UserWarning):
    """A fit ran, or its data were read, but something needs attention.

    >>> issubclass(FitWarning, UserWarning)
    True
    """


def warn_caller(message: str, category: type[Warning] = UserWarning) -> None:
    frame, level = inspect.currentframe(), 1
    while frame and str(frame.f_globals.get("__name__")).partition(".")[0] in _NOT_THE_USER:
        frame, level = frame.f_back, level + 1
    with aside():
        warnings.warn(message, category, stacklevel=level)


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        warn_caller(message, FitWarning)
